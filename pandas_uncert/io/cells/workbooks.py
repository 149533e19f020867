"""Read the sheets of an xlsx, xls or ods workbook into grids."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells import limits
from pandas_uncert.io.cells.archives import Archive, Kept, with_short_gaps
from pandas_uncert.io.cells.decoding import compose
from pandas_uncert.io.cells.grid import Grid, assemble, chunk_from_rows
from pandas_uncert.io.cells.kinds import NUMBER
from pandas_uncert.io.cells.merged import fill_down, merged_areas, spanned_cells

# The first bytes of xlsx and ods files, and those of xls files.
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
# So many rows show whether a sheet holds a table.
_GLANCED_ROWS = 500
# Up to this width, empty columns cost less than looking for them.
_NARROW_SHEET = 100


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


@contextmanager
def _damage_explained() -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except BaseException as error:
        expected = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
        # A failed check inside calamine arrives as a PanicException, which cannot be imported.
        if not isinstance(error, expected) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"the workbook is damaged, or protected by a password ({error}); "
            "open it in a spreadsheet program and save a plain copy"
        ) from None


class Workbook:
    """An open workbook, whose sheets are read when they are asked for."""

    def __init__(self, data: bytes) -> None:
        from python_calamine import CalamineWorkbook

        with _damage_explained():
            self._archive = Archive(data) if data.startswith(_ZIP) else None
            file = io.BytesIO(self._archive.data if self._archive else data)
            self._book = CalamineWorkbook.from_filelike(file)
        self.format = self._archive.format if self._archive else "xls"
        # Charts and macros are sheets too, but have no cells.
        about = [s for s in self._book.sheets_metadata if str(s.typ).endswith("WorkSheet")]
        self.sheets = [sheet.name for sheet in about]
        self._visible = [s.name for s in about if str(s.visible).endswith(".Visible")]

    def name_of(self, sheet: str | int) -> str:
        """The sheet that a name or a position means."""
        names: list[str] = self._book.sheet_names
        if isinstance(sheet, Integral) and -len(names) <= int(sheet) < len(names):
            return names[int(sheet)]
        if not isinstance(sheet, str) or sheet not in names:
            raise ValueError(f"there is no sheet={sheet!r}; the workbook has {names}")
        return sheet

    def first_with_numbers(self) -> str:
        """The first visible sheet with rows of numbers, with a warning if there are several."""
        names = self._visible or self._book.sheet_names
        if not names:
            raise ValueError("the workbook has no sheet")
        if len(names) == 1:
            return names[0]
        tops = {name: self._read(name, _GLANCED_ROWS) for name in names}
        counts = {name: int((top.kinds == NUMBER).any(axis=0).sum()) for name, top in tops.items()}
        with_tables = [name for name in names if counts[name] > 1]
        if not with_tables:
            return max(names, key=lambda name: (counts[name], len(tops[name]) > 0))
        if len(with_tables) > 1:
            warn(
                f"the sheets {with_tables} all hold numbers; {with_tables[0]!r} was read. "
                "Choose with sheet=, or get every table from pu.read_tables"
            )
        return with_tables[0]

    def grid(self, sheet: str) -> Grid:
        if self._archive:
            self._archive.warn_of_formulas(sheet)
        return self._read(sheet)

    def _read(self, name: str, most_rows: int | None = None) -> Grid:
        if self._archive:
            self._archive.check_sheet(name)
        kept = self._archive.kept.get(name) if self._archive else None
        with _damage_explained():
            sheet = self._book.get_sheet_by_name(name)
            cells, lines, columns = _cells(sheet, kept, most_rows)
            merged = merged_areas(sheet.merged_cell_ranges or [], lines, columns)
        fill_down(cells, merged)
        texts = [[_as_text(cell) for cell in row] for row in cells]
        chunk = chunk_from_rows(texts, lines.tolist(), limits.MAX_SHEET_CELLS)
        grid = assemble([chunk], limits.MAX_SHEET_CELLS)
        grid.column_numbers = columns
        grid.spanned = spanned_cells(grid.kinds == NUMBER, merged)
        grid.merged = [grid.range_of(area) for area in merged]
        grid.stored = np.array(cells, dtype=object).reshape(len(lines), len(columns)).T
        grid.formulas = self._archive.formulas.get(name) if self._archive else None
        # The formats of an xls file are not looked at, so any cell may be a percentage.
        grid.percent_formats = self._archive.percent_formats if self._archive else True
        return replace(grid, whole=grid)


def _cells(
    sheet: Any, kept: Kept | None, most_rows: int | None
) -> tuple[list[list[Any]], np.ndarray, np.ndarray]:
    """The rows from A1 on, but for long gaps, and the numbers of those rows and of the columns."""
    if not sheet.height:
        return [], np.empty(0, np.int64), np.empty(0, np.int64)
    width = sheet.end[1] + 1
    # calamine gives every row from the first, but no columns before the first that is used.
    margin = [""] * sheet.start[1]
    numbered = enumerate(sheet.iter_rows(), 1)
    rows = ((line, margin + row) for line, row in numbered if row.count("") < len(row))
    filled = dict(islice(rows, most_rows))
    lines = with_short_gaps(np.array(list(filled), np.int64))
    columns = np.arange(1, width + 1 if filled else 1)
    if width > _NARROW_SHEET:
        used = {at for row in filled.values() for at, cell in enumerate(row, 1) if cell != ""}
        columns = with_short_gaps(np.array(list(used), np.int64))
        places = (columns - 1).tolist()
        filled = {line: [row[at] for at in places] for line, row in filled.items()}
    cells = [filled.get(line) or [""] * len(columns) for line in lines.tolist()]
    if kept is None:
        return cells, lines, columns
    return (
        cells,
        kept.lines[lines - 1],
        columns if kept.columns is None else kept.columns[columns - 1],
    )


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return compose(cell).replace("\0", "") if isinstance(cell, str) else str(cell)

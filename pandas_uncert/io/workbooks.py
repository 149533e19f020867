"""Read one sheet of an xlsx, xls or ods workbook into a grid."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io import limits
from pandas_uncert.io.decoding import compose
from pandas_uncert.io.grid import NUMBER, Grid, assemble, block_from_rows

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_PERCENT_FORMAT = rb'<(?:\w+:)?xf [^>]*numFmtId="(?:9|10)"|formatCode="[^"]*%|percentage"'
_UNCOMPUTED = rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_workbook(data: bytes, sheet: str | int | None) -> tuple[Grid, str, str]:
    """The cells of the sheet, the workbook's format and the sheet's name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        kind, percent_formats = _inspect(data) if data.startswith(_ZIP) else ("xls", True)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name, grid = _choose(book, sheet)
    except BaseException as error:
        expected = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
        # A failed check inside calamine arrives as a PanicException, which cannot be imported.
        if not isinstance(error, expected) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"the workbook is damaged, or protected by a password ({error}); "
            "open it in a spreadsheet program and save a plain copy"
        ) from None
    grid.percent_formats = percent_formats
    return grid, kind, name


def _inspect(data: bytes) -> tuple[str, bool]:
    """Refuse an archive that would exhaust memory. Give its format, and if it shows percentages."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > limits.MAX_UNPACKED_BYTES:
            raise ValueError(
                f"the workbook unpacks to {unpacked // 2**20:,} MiB, and the limit is "
                f"{limits.MAX_UNPACKED_BYTES // 2**20} MiB; save the sheet as CSV"
            )
        names = archive.namelist()
        kind = "ods" if "content.xml" in names else "xlsx"
        if kind == "xlsx" and not any("workbook." in name.lower() for name in names):
            raise ValueError("the file is a zip archive but not a workbook; unpack it first")
        percent_formats = False
        for name in names:
            if not name.lower().endswith(".xml"):
                continue
            # Reading each part also proves that it is no larger than it declares.
            xml = archive.read(name)
            if name == "content.xml":
                for size in _ods_extents(xml):
                    limits.check_size(*size, limits.MAX_SHEET_CELLS)
            elif b"sheetData" in xml:
                limits.check_size(*_xlsx_extent(xml), limits.MAX_SHEET_CELLS)
                if b"</f>" in xml and (cell := re.search(_UNCOMPUTED, xml)):
                    warn(
                        f"the formula in cell {cell[1].decode()} has no stored result and reads "
                        "as empty; open the workbook in a spreadsheet program and save it"
                    )
            if name.endswith(("styles.xml", "content.xml")):
                percent_formats |= re.search(_PERCENT_FORMAT, xml) is not None
    return kind, percent_formats


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    """The rectangle that holds a sheet's values: calamine allocates all of it."""
    rows = columns = 0
    for start in range(0, len(xml), 2**22):
        piece = xml[start : start + 2**22 + 200]
        cells = re.findall(rb""" r=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]{0,200}>""", piece)
        rows = max(rows, max((int(row) for _, row in cells), default=0))
        for letters in {letters for letters, _ in cells}:
            place = sum((c - 64) * 26**at for at, c in enumerate(reversed(letters.upper())))
            columns = max(columns, place)
    return rows, columns


def _ods_extents(xml: bytes) -> Iterator[tuple[int, int]]:
    row = column = rows = columns = 0
    for tag in re.finditer(rb"<table:(?:covered-)?table(-row|-cell|)[ >/]([^<>]*)", xml):
        repeated = re.search(rb'number-(?:rows|columns)-repeated="(\d{1,18})"', tag[2])
        count = int(repeated[1]) if repeated else 1
        if not tag[1]:
            yield rows, columns
            row = rows = columns = 0
        elif tag[1] == b"-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in tag[2]:
                rows, columns = row, max(columns, column)
    yield rows, columns


def _choose(book: Any, sheet: str | int | None) -> tuple[str, Grid]:
    names: list[str] = book.sheet_names
    if sheet is not None:
        if isinstance(sheet, Integral) and -len(names) <= int(sheet) < len(names):
            sheet = names[int(sheet)]
        if not isinstance(sheet, str) or sheet not in names:
            raise ValueError(f"there is no sheet={sheet!r}; the workbook has {names}")
        return sheet, _grid(book.get_sheet_by_name(sheet))

    shown = [
        about.name
        for about in book.sheets_metadata
        if str(about.typ).endswith("WorkSheet") and str(about.visible).endswith(".Visible")
    ]
    if len(shown) == 1:
        return shown[0], _grid(book.get_sheet_by_name(shown[0]))
    tops = {name: _grid(book.get_sheet_by_name(name), rows=500) for name in shown or names}
    if not tops:
        raise ValueError("the workbook has no sheet")
    valued = {name: int((top.kinds == NUMBER).any(axis=0).sum()) for name, top in tops.items()}
    tables = [name for name, rows in valued.items() if rows > 1]
    name = tables[0] if tables else max(tops, key=lambda name: (valued[name], len(tops[name]) > 0))
    if len(tables) > 1:
        warn(f"the sheets {tables} all hold numbers; {name!r} was read. Choose with sheet=")
    return name, _grid(book.get_sheet_by_name(name))


def _grid(sheet: Any, rows: int | None = None) -> Grid:
    cells = sheet.to_python(skip_empty_area=False, nrows=rows) if sheet.height else []
    # A cell merged down several rows, such as one length for five timings, belongs to each.
    for (top, left), (bottom, right) in getattr(sheet, "merged_cell_ranges", None) or ():
        if left == right and top < len(cells) and left < len(cells[top]):
            for row in cells[top + 1 : bottom + 1]:
                row[left] = cells[top][left]
    texts = [[_as_text(cell) for cell in row] for row in cells]
    block = block_from_rows(texts, range(1, len(texts) + 1), limits.MAX_SHEET_CELLS)
    grid = assemble([block], limits.MAX_SHEET_CELLS)
    grid.stored = list(np.array(cells, dtype=object).T)
    return grid


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return compose(cell).replace("\0", "") if isinstance(cell, str) else str(cell)

"""Read a table as a spreadsheet or an instrument saved it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
import pandas as pd

from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.io.body import data_rows
from pandas_uncert.io.columns import Cells, Column, convert, find_decimal
from pandas_uncert.io.decoding import decode
from pandas_uncert.io.delimited import read_text
from pandas_uncert.io.grid import NUMBER, WORD, Grid
from pandas_uncert.io.heading import Heading, is_setting, read_heading, unique_labels, with_unit
from pandas_uncert.io.layout import Table, find_table
from pandas_uncert.io.pairing import pair_columns
from pandas_uncert.io.workbooks import is_workbook, read_workbook
from pandas_uncert.text.options import check_decimal

Source = str | os.PathLike[str] | IO[bytes] | IO[str]
Uncertainties = Literal["auto"] | bool | Mapping[str, str]


@dataclass(frozen=True, repr=False)
class Findings:
    """How `read_table` reads a file. What does not apply to its format is None."""

    format: str
    sheet: str | None
    encoding: str | None
    sep: str | None
    decimal: str
    header: int | Literal[False]
    units: int | None
    rows: int
    columns: list[str]
    uncertainties: dict[str, str]
    skipped: list[int]
    warnings: list[str]

    def __repr__(self) -> str:
        shown = {field.name: getattr(self, field.name) for field in fields(self)}
        if len(self.skipped) > 12:
            shown["skipped"] = [*self.skipped[:12], ...]
        return "\n".join(
            f"{name:<14}{value!r}".replace("Ellipsis]", "...]")
            for name, value in shown.items()
            if value not in (None, [], {})
        )


@one_warning()
def read_table(
    path: Source,
    sheet: str | int | None = None,
    uncertainties: Uncertainties = "auto",
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | bool | None = None,
) -> pd.DataFrame:
    """Read delimited text or an xlsx, xls or ods workbook, from a path or an open file.

    Whatever is left as None is found from the content: the `sheet` (a name or a position), `sep`
    (" " for aligned columns), `decimal`, `encoding` and `header` (the line of the names, counted
    from 0, or False for none). Titles, comments and notes are skipped, and a row of units goes
    into the labels. An ambiguous file raises a ValueError that names the argument to pass.

    Cells such as `1.23 ± 0.04` make an uncertain column, and so does a column beside its `u(x)`.
    `uncertainties={"x": "dx"}` adds pairs that the labels leave in doubt; False pairs nothing.

    >>> import io, pandas_uncert as pu
    >>> file = io.StringIO("Diode\\nU;I;u(I)\\nV;A;mA\\n0,62;0,0105;0,2\\n0,70;0,0480;0,5\\n")
    >>> pu.read_table(file)
       U (V)              I (A)
    0   0.62  0.01050 ± 0.00020
    1   0.70  0.04800 ± 0.00050
    """
    from pandas_uncert.column.array import UncertainArray

    columns, _ = _read(path, sheet, uncertainties, sep, decimal, encoding, header)
    data = {
        column.label: column.values
        if column.u is None
        else UncertainArray._measured(column.values.astype(float), column.u, label=column.label)
        for column in columns
    }
    return pd.DataFrame(data, copy=False)


def sniff(
    path: Source,
    sheet: str | int | None = None,
    uncertainties: Uncertainties = "auto",
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | bool | None = None,
) -> Findings:
    """Show how `read_table` reads a file, given the same arguments.

    The result has the attributes `format`, `sheet`, `encoding`, `sep`, `decimal`, `header` and
    `units` (lines, counted from 0), `rows`, `columns`, `uncertainties` (the pairs), `skipped`
    (the other lines that are not data) and `warnings`. An open file is left where it was.

    >>> import io, pandas_uncert as pu
    >>> found = pu.sniff(io.StringIO("Diode\\nU;I\\nV;A\\n0,62;0,0105\\n0,70;0,0480\\n"))
    >>> found.sep, found.decimal, found.header, found.columns
    (';', ',', 1, ['U (V)', 'I (A)'])
    """
    file: Any = path
    position = file.tell() if hasattr(file, "seekable") and file.seekable() else None
    try:
        with one_warning() as messages:
            _, findings = _read(path, sheet, uncertainties, sep, decimal, encoding, header)
            findings.warnings.extend(messages)
            messages.clear()
    finally:
        if position is not None:
            file.seek(position)
    return findings


def _read(
    path: Source,
    sheet: str | int | None,
    uncertainties: Uncertainties,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header: int | bool | None,
) -> tuple[list[Column], Findings]:
    check_decimal(decimal)
    if not isinstance(uncertainties, Mapping | bool) and uncertainties != "auto":
        raise ValueError(
            f'uncertainties must be "auto", False or a mapping such as {{"x": "dx"}}, '
            f"not {uncertainties!r}"
        )
    data = _load(path)
    if isinstance(data, str):
        data, encoding = data.encode(errors="replace"), "utf-8"
    if is_workbook(data):
        grid, kind, sheet = read_workbook(data, sheet)
        sep = encoding = None
    elif sheet not in (None, 0):
        raise ValueError(f"the file is text, so it has no sheet={sheet!r}")
    else:
        data, encoding = decode(data, encoding)
        (grid, sep), kind, sheet = read_text(data, sep, decimal), "text", None
    del data

    row = _header_row(grid, header)
    told = row is not None and row is not False
    table = find_table(grid, row)
    heading = read_heading(grid, table.header, table.start, table.used, told)
    table.start = max(table.start, (heading.unit_row or -1) + 1)
    rows = data_rows(grid, table, keep_totals=told)
    filled = _columns_in_use(grid, table, heading, rows)
    if not told:
        _check_heading(grid, table, heading)
    _check_fields(grid, heading, rows, sep)

    kept = [at for at, name in enumerate(heading.names) if filled[at] or name]
    names = [heading.names[at] for at in kept]
    labels = unique_labels(names)
    cells = [Cells(grid, at, rows, label) for at, label in zip(kept, labels, strict=True)]
    if any(column.unit for column in cells):
        names = [with_unit(n or c.label, c.unit) for n, c in zip(names, cells, strict=True)]
        for column, label in zip(cells, unique_labels(names), strict=True):
            column.label = label
    mark = decimal or find_decimal(cells)
    columns = [convert(column, mark, told=decimal is not None) for column in cells]
    columns, pairs = pair_columns(columns, names, uncertainties, grid.percent_formats)

    skipped = grid.kinds.any(axis=0)
    skipped[rows] = False
    skipped[[at for at in (heading.row, heading.unit_row) if at is not None]] = False
    return columns, Findings(
        format=kind,
        sheet=sheet if isinstance(sheet, str) else None,
        encoding=encoding,
        sep=sep,
        decimal=mark,
        header=False if heading.row is None else int(grid.lines[heading.row]) - 1,
        units=None if heading.unit_row is None else int(grid.lines[heading.unit_row]) - 1,
        rows=len(rows),
        columns=[column.label for column in columns],
        uncertainties=pairs,
        skipped=(grid.lines[skipped] - 1).tolist(),
        warnings=[],
    )


def _load(path: Source) -> bytes | str:
    if isinstance(path, str) and "\n" in path:
        raise ValueError("path is the text of a table, not a file's name; wrap it in io.StringIO")
    if isinstance(path, str | os.PathLike):
        return Path(path).expanduser().read_bytes()
    if not hasattr(path, "read"):
        raise TypeError(f"path must be a path or an open file, not {type(path).__name__}")
    return path.read()


def _header_row(grid: Grid, header: int | bool | None) -> int | Literal[False] | None:
    if header is None or header is False:
        return header
    if header is True or not isinstance(header, Integral) or header < 0:
        raise ValueError(f"header must be a line number from 0, False or None, not {header!r}")
    row = int(np.searchsorted(grid.lines, header + 1))
    if row >= len(grid) or not grid.kinds[:, row].any():
        raise ValueError(f"header={header} is line {header + 1}, which holds no names")
    return row


def _columns_in_use(grid: Grid, table: Table, heading: Heading, rows: np.ndarray) -> np.ndarray:
    inside = np.zeros(len(grid), bool)
    inside[rows] = True
    filled = ((grid.kinds != 0) & inside).any(axis=1)
    # Two blocks of different lengths, with an empty column between them, are two tables.
    used = np.flatnonzero(filled)
    gaps = (
        [at for at in range(used[0], used[-1]) if not filled[at] and not heading.names[at]]
        if len(used)
        else []
    )
    if gaps:
        left, right = (
            ((part == NUMBER).any(axis=0) & inside).sum() for part in np.split(grid.kinds, gaps[:1])
        )
        sides = table.numeric[: gaps[0]].sum(), table.numeric[gaps[0] :].sum()
        if (
            left
            and right
            and left != right
            and (min(sides) > 1 or min(left, right) * 2 < max(left, right))
        ):
            warn(
                f"there seem to be several tables side by side, of {left} and {right} rows; they "
                "were read as one, so select the columns you need and use dropna()"
            )
    return filled


def _check_heading(grid: Grid, table: Table, heading: Heading) -> None:
    """Warn where the row taken for the names may be the first row of data."""
    row = heading.row
    if row is None or heading.unit_row is not None or not table.size:
        return
    cells, kinds = grid.row(row), grid.kinds[:, row]
    line = int(grid.lines[row])
    numbers = [cell for cell, kind in zip(cells, kinds, strict=True) if kind == NUMBER]
    if numbers and not all(number.isdigit() for number in numbers):
        warn(f"line {line} was taken for the names; if it is data, pass header=False")
    elif row and table.numeric.sum() == 1 and table.used.sum() > 1:
        above = grid.kinds[:, row - 1]
        alike = ((above == WORD) == (kinds == WORD)).all() and (above == WORD).sum() > 1
        if alike and not is_setting(grid.row(row - 1)) and not grid.text(row - 1).startswith("#"):
            warn(f"line {line} was taken for the names; if it is data, pass header={line - 2}")


def _check_fields(grid: Grid, heading: Heading, rows: np.ndarray, sep: str | None) -> None:
    """Numbers beyond the last name mean that cells have moved."""
    if heading.row is None or sep is None:
        return
    count = max(
        int(grid.fields[heading.row]),
        max(at + 1 for at, n in enumerate(["", *heading.names]) if n or not at) - 1,
    )
    beyond = (grid.kinds[count:] == NUMBER).any(axis=0)[rows]
    if not beyond.any():
        return
    row = rows[beyond.argmax()]
    problem = (
        f"line {grid.lines[row]} has {grid.fields[row]} cells, but line "
        f"{grid.lines[heading.row]} names only {count}"
    )
    if sep == ",":
        raise ValueError(
            f"{problem}; a decimal comma may have split a number. Quote it or add the missing "
            "name, or pass sep= if commas are not the separator"
        )
    warn(f"{problem}; check that each name stands over its own column")

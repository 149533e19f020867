"""From a grid of cells to labelled, typed columns."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.body import data_rows
from pandas_uncert.io.columns import Cells, Column, convert, find_decimal
from pandas_uncert.io.grid import NUMBER, WORD, Grid
from pandas_uncert.io.heading import Heading, is_setting, read_heading
from pandas_uncert.io.labels import stem_and_unit, unique_labels, with_unit
from pandas_uncert.io.layout import Table, find_table


@dataclass
class Extract:
    columns: list[Column]
    names: list[str]  # as in the file, before repeats are numbered
    positions: list[int]  # of the columns in the grid
    rows: np.ndarray
    heading: Heading
    decimal: str


def extract(grid: Grid, sep: str | None, decimal: str | None, header: int | bool | None) -> Extract:
    """The grid's table. `sep` is None for a workbook."""
    row = _header_row(grid, header)
    told = row is not None and row is not False
    table = find_table(grid, row)
    heading = read_heading(grid, table.header, table.start, table.used, table.numeric, told)
    table.start = max(table.start, heading.last + 1)
    rows = data_rows(grid, table, keep_totals=told)
    inside = np.zeros(len(grid), bool)
    inside[rows] = True
    filled = ((grid.kinds != 0) & inside).any(axis=1)
    kept = [at for at, name in enumerate(heading.names) if filled[at] or name]
    _check_side_by_side(grid, table, kept, inside)
    if not told:
        _check_heading(grid, table, heading)
    _check_fields(grid, heading, rows, sep)

    names = [heading.names[at] for at in kept]
    labels = unique_labels(names)
    cells = [Cells(grid, at, rows, label) for at, label in zip(kept, labels, strict=True)]
    if any(column.unit for column in cells):
        names = [with_unit(n or c.label, c.unit) for n, c in zip(names, cells, strict=True)]
        for column, label in zip(cells, unique_labels(names), strict=True):
            column.label = label
    mark = decimal or find_decimal(cells, sep)
    columns = [convert(column, mark, told=decimal is not None) for column in cells]
    return Extract(columns, names, kept, rows, heading, mark)


def _check_side_by_side(grid: Grid, table: Table, kept: list[int], inside: np.ndarray) -> None:
    """Blocks of different lengths, with an empty column between them, are not one table."""
    gaps = np.flatnonzero(np.diff(kept) > 1)
    if not len(gaps):
        return
    gap = kept[gaps[0]] + 1
    left, right = (((p == NUMBER).any(axis=0) & inside).sum() for p in np.split(grid.kinds, [gap]))
    tables = min(table.numeric[:gap].sum(), table.numeric[gap:].sum()) > 1
    if left and right and left != right and (tables or min(left, right) * 2 < max(left, right)):
        warn(
            f"there seem to be several tables side by side, of {left} and {right} rows; they "
            "were read as one, so select the columns you need and use dropna()"
        )


def _header_row(grid: Grid, header: int | bool | None) -> int | Literal[False] | None:
    if header is None or header is False:
        return header
    if header is True or not isinstance(header, Integral) or header < 0:
        raise ValueError(f"header must be a line number from 0, False or None, not {header!r}")
    row = int(np.searchsorted(grid.lines, header + 1))
    if row >= len(grid) or not grid.kinds[:, row].any():
        raise ValueError(f"header={header} is line {header + 1}, which holds no names")
    return row


def _check_heading(grid: Grid, table: Table, heading: Heading) -> None:
    """Warn where the row taken for the names may be the first row of data."""
    row = heading.row
    if row is None or heading.unit_row is not None or not table.size:
        return
    cells, kinds = grid.row(row), grid.kinds[:, row]
    line = int(grid.lines[row])
    numbers = [cell for cell, kind in zip(cells, kinds, strict=True) if kind == NUMBER]
    if grid.stored is not None and all(isinstance(column[row], str) for column in grid.stored):
        numbers = []  # typed as text
    if numbers and (kinds[0] == NUMBER or not all(number.isdigit() for number in numbers)):
        warn(f"line {line} was taken for the names; if it is data, pass header=False")
    elif row and table.numeric.sum() < table.used.sum():
        above = grid.kinds[:, row - 1]
        alike = ((above == WORD) == (kinds == WORD)).all() and (above == WORD).sum() > 1
        if len(set(cells)) < len(cells):  # repeated names under those of their groups, or data
            distinct = len(set(grid.row(row - 1))) == len(cells)
            alike = alike and distinct and not any(stem_and_unit(cell)[1] for cell in cells)
        if alike and not is_setting(grid.row(row - 1)) and not grid.text(row - 1).startswith("#"):
            warn(f"line {line} was taken for the names; if it is data, pass header={line - 2}")


def _check_fields(grid: Grid, heading: Heading, rows: np.ndarray, sep: str | None) -> None:
    """Numbers beyond the last name mean that cells have moved."""
    if heading.row is None or sep is None:
        return
    named = [at + 1 for at, name in enumerate(heading.names) if name]
    count = max([int(grid.fields[heading.row]), *named])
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

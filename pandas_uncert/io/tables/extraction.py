"""From a grid of cells to labelled, typed columns."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells.grid import Grid
from pandas_uncert.io.cells.kinds import EMPTY, NUMBER, WORD
from pandas_uncert.io.tables.body import data_rows
from pandas_uncert.io.tables.catalogue import Catalogue
from pandas_uncert.io.tables.choice import choose_table
from pandas_uncert.io.tables.columns import Column, convert
from pandas_uncert.io.tables.doubts.last_rows import warn_of_means
from pandas_uncert.io.tables.heading import Heading, read_heading
from pandas_uncert.io.tables.layout import Table
from pandas_uncert.io.tables.raw_columns import RawColumn, find_decimal
from pandas_uncert.io.tables.vocabulary import is_category, is_parameter, is_setting
from pandas_uncert.units.labels import stem_and_unit, unique_labels, with_unit


@dataclass
class Extract:
    """A table's columns, and where in the grid they were found."""

    grid: Grid  # without the cells beside the table
    columns: list[Column]
    names: list[str]  # as in the file, before repeats are numbered
    positions: list[int]  # of the columns in the grid
    rows: np.ndarray
    heading: Heading
    decimal: str


def extract(
    catalogue: Catalogue,
    sep: str | None,
    decimal: str | None,
    header: int | bool | None,
    *,
    whole: bool = False,
    as_it_stands: bool = False,
) -> Extract:
    """The main table of a grid, or the one under `header`. `sep` is None for a workbook."""
    row = _header_row(catalogue.grid, header)
    told = row is not None and row is not False
    grid, table = choose_table(catalogue, row, whole=whole, as_it_stands=as_it_stands)
    heading = read_heading(grid, table.header, table.start, table.used, table.numeric, told)
    table.start = max(table.start, heading.last + 1)
    rows = data_rows(grid, table, keep_totals=told)
    inside = np.zeros(len(grid), bool)
    inside[rows] = True
    filled = ((grid.kinds != EMPTY) & inside).any(axis=1)
    kept = [at for at, name in enumerate(heading.names) if filled[at] or name]
    if not told:
        _check_heading(grid, table, heading)
    _check_fields(grid, heading, rows, sep)
    warn_of_means(grid, rows, kept)

    if whole and heading.row is not None:
        _spread_merged_names(grid, heading, filled)
    names = [heading.names[at] for at in kept]
    labels = unique_labels(names)
    cells = [RawColumn(grid, at, rows, label) for at, label in zip(kept, labels, strict=True)]
    if any(column.unit for column in cells):
        names = [with_unit(n or c.label, c.unit) for n, c in zip(names, cells, strict=True)]
        for column, label in zip(cells, unique_labels(names), strict=True):
            column.label = label
    mark = decimal or find_decimal(cells, sep)
    columns = [convert(column, mark, told=decimal is not None) for column in cells]
    return Extract(grid, columns, names, kept, rows, heading, mark)


def _spread_merged_names(grid: Grid, heading: Heading, filled: np.ndarray) -> None:
    """A name that is merged across several columns of readings names each of them.

    Without a range they stay `column_2` and so on, by which released programs know them.
    """
    assert heading.row is not None
    for cells in grid.merged:
        area = grid.area_of(grid.oriented(cells))
        if area.top <= heading.row < area.stop and area.left < area.right:
            for at in np.flatnonzero(filled[area.columns]) + area.left:
                heading.names[at] = heading.names[at] or heading.names[area.left]


def _header_row(grid: Grid, header: int | bool | None) -> int | Literal[False] | None:
    if header is None or header is False:
        return header
    if header is True or not isinstance(header, Integral) or header < 0:
        raise ValueError(f"header must be a line number from 0, False or None, not {header!r}")
    row = int(np.searchsorted(grid.lines, header + grid.first_line))
    if row >= len(grid) or not grid.kinds[:, row].any():
        raise ValueError(
            f"header={header} is line {header + grid.first_line}, which holds no names"
        )
    return row


def _check_heading(grid: Grid, table: Table, heading: Heading) -> None:
    """Warn where the row taken for the names may be the first row of data."""
    row = heading.row
    if row is None or heading.unit_row is not None or not table.size:
        return
    cells, kinds = grid.row(row), grid.kinds[:, row]
    line, upper = grid.place(row), grid.header_of(row - 1)
    numbers = [cell for cell, kind in zip(cells, kinds, strict=True) if kind == NUMBER]
    if grid.stored is not None and all(isinstance(column[row], str) for column in grid.stored):
        numbers = []  # typed as text
    if numbers and (kinds[0] == NUMBER or not all(number.isdigit() for number in numbers)):
        warn(f"{line} was taken for the names; if it is data, pass header=False")
    elif heading.first == row and _are_names_too(grid, table, row - 1):
        warn(
            f"{grid.place(row - 1)} seems to hold names too, and was left out; rename the "
            f"columns if you need them. header={grid.header_of(row)} silences this"
        )
    elif row and table.numeric.sum() < table.used.sum():
        above = grid.kinds[:, row - 1]
        alike = ((above == WORD) == (kinds == WORD)).all() and (above == WORD).sum() > 1
        if len(set(cells)) < len(cells):  # repeated names under those of their groups, or data
            distinct = len(set(grid.row(row - 1))) == len(cells)
            alike = alike and distinct and not any(stem_and_unit(cell)[1] for cell in cells)
        if alike and not is_setting(grid.row(row - 1)) and not grid.text(row - 1).startswith("#"):
            warn(f"{line} was taken for the names; if it is data, pass header={upper}")


def _are_names_too(grid: Grid, table: Table, row: int) -> bool:
    """Whether the row above the names has a word over each column, and is no title or setting."""
    if row < 0 or table.used.sum() < 2 or (table.numeric != table.used).any():
        return False
    kinds, cells = grid.kinds[:, row], grid.row(row)
    if (kinds[table.used] != WORD).any() or kinds[~table.used].any():
        return False
    words = [cell for cell in cells if cell]
    if is_setting(cells) or words[0].startswith(("#", "%", "//")) or len(set(words)) == 1:
        return False
    if len(words) > 2:
        # A title that commas have split goes on in lower case.
        return grid.is_sheet or not (
            words[0][0].isupper()
            and all(w[0].islower() for w in words[1:])
            and " " in "".join(words)
        )
    # Of two words, the second may be the value of a setting, as in "Sample, foil".
    in_a_list = row > 0 and np.count_nonzero(grid.kinds[:, row - 1]) == 2
    alike = words[0][0].isupper() == words[1][0].isupper()
    return alike and not in_a_list and not (is_parameter(words[0]) or is_category(words[0]))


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

"""Choose the one table that `read_table` gives."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Literal

import numpy as np

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import EMPTY, NUMBER
from pandas_uncert.io.tables.beside import columns_beside
from pandas_uncert.io.tables.catalogue import SHORT_LIST, Catalogue, Entry
from pandas_uncert.io.tables.inventory.tables import to_offer
from pandas_uncert.io.tables.layout import Table, describe, table_without_numbers
from pandas_uncert.io.tables.leftovers import warn_of_leftovers
from pandas_uncert.io.tables.vocabulary import decimals

# More values of `header=` than this would only lengthen the message.
_MOST_HEADERS = 6


class SeveralTables(ValueError):
    """The file has tables one under another, and no argument says which to read."""

    def __init__(self, catalogue: Catalogue, other_ways: str = "") -> None:
        catalogue = to_offer(catalogue)
        super().__init__(f"there are several tables; {catalogue.choices(other_ways)}")
        first = catalogue.tables[0]
        # The `range` and `transpose` that read the first of them.
        self.first = catalogue.key(first), first.block.is_sideways


def choose_table(
    catalogue: Catalogue, header: int | Literal[False] | None, *, whole: bool, as_it_stands: bool
) -> tuple[Grid, Table]:
    """The table whose names are in row `header`, or else the main one, without the cells beside it.

    If the user gave the grid as a range, it is `whole`, and no rows are left out for their pattern.
    If the user said whether to turn it, it is read `as_it_stands` without a word about that.
    """
    grid = catalogue.grid
    told = None if header is None or header is False else header
    entries = [e for e in catalogue.entries if told is None or e.block.area.stop > told + 1]
    if not entries:
        return grid, table_without_numbers(grid, header)
    main = _main_entry(catalogue) if told is None else _entry_under(entries, told)
    group = _read_together(catalogue, main)
    others = [entry for entry in catalogue.entries if entry not in group]
    data = reduce(Area.hull, [entry.block.area for entry in group])

    # The table keeps only its own columns, and its heading stops at the block above.
    heading = min(entry.area.top for entry in group) if told is None else told
    names = main.names_row if told is None else told
    beside = columns_beside(grid, group, others, data._replace(top=heading), names)
    grid = grid.without(beside)
    above = [e.area.stop for e in others if _is_above(e, data, heading)]
    ceiling = max(above, default=0) if told is None else told + 1
    in_use = ~beside & grid.kinds[:, data.rows].any(axis=1)
    if told is not None:
        data = data._replace(top=max(data.top, ceiling))
    rows = catalogue.valued_rows(data, ceiling, in_use)
    if not len(rows):
        return grid, table_without_numbers(grid, header)
    table = describe(grid, rows, catalogue.under_settings(int(rows[0]), ceiling, in_use))

    # Its data ends where its pattern does; notes may follow, up to the next block with names.
    table.reach = max(entry.block.reach for entry in group)
    below = [e.area.top for e in others if e.is_named and e.area.top >= table.reach]
    table.stop = min(below, default=len(grid))
    if whole:
        table.reach = table.stop
        table.numeric = table.numeric | _numeric_below(grid, table, data.stop)
    if told is not None:
        return grid, replace(table, header=told, start=told + 1)
    warn_of_leftovers(catalogue, main, group, table, whole=whole, as_it_stands=as_it_stands)
    if header is False and table.header is not None:
        is_data = (grid.kinds[table.used, table.header] != EMPTY).all()
        return grid, replace(table, header=None, start=table.header if is_data else table.start)
    return grid, table


def _numeric_below(grid: Grid, table: Table, start: int) -> np.ndarray:
    """Columns whose numbers only begin under a gap."""
    return ~table.used & (grid.kinds[:, start : table.stop] == NUMBER).any(axis=1)


def _is_above(entry: Entry, data: Area, heading: int) -> bool:
    tall = entry.block.area.stop - entry.block.area.top > 1
    return tall and entry.area.stop <= heading and entry.area.shares_columns(data)


def _entry_under(entries: list[Entry], header: int) -> Entry:
    """The largest block that has this row in its heading, or else the first one under it."""
    headed = [e for e in entries if e.area.top <= header < e.block.area.top and e.rows]
    if headed:
        return max(headed, key=_rank)
    return min(entries, key=lambda entry: (max(entry.block.area.top, header + 1), -entry.cells))


def _rank(entry: Entry) -> tuple[bool, bool, int]:
    return entry.is_named, entry.width > 1, entry.cells


def _main_entry(catalogue: Catalogue) -> Entry:
    """The largest table with names, unless one as good lies above or below it."""
    tables = catalogue.tables or [max(catalogue.entries, key=lambda entry: entry.cells)]
    upright = [entry for entry in tables if not entry.block.is_sideways]
    largest = max(tables, key=lambda entry: entry.cells)
    if largest.block.is_sideways and not any(entry.is_named for entry in upright):
        return largest
    largest = max(upright, key=lambda entry: entry.cells)

    def is_rival(entry: Entry) -> bool:
        # The data is the largest table, or else the last: settings may outnumber a few readings.
        likely = {largest, upright[-1]} - {entry}
        return not any(_is_aside(catalogue.grid, entry, data) for data in likely)

    rivals = list(filter(is_rival, upright)) or [largest]
    main = max(rivals, key=_rank)
    if all(rival.area.shares_rows(main.area) for rival in rivals):
        return main
    raise SeveralTables(catalogue, _headers(catalogue))


def _is_aside(grid: Grid, entry: Entry, main: Entry) -> bool:
    """Whether `entry` is a list of settings or results that goes with `main`."""
    if entry.rows == 1 and main.rows > 2 and entry.labels != main.labels:
        return True
    if not entry.is_named:
        narrower = entry.width < main.width or main.is_named
        return bool(entry.keys) or entry.rows == 1 or (narrower and entry.cells < main.cells)
    if entry.keys and (not main.keys or main.width > entry.width):
        is_above = entry.area.top < main.area.top
        if is_above and entry.rows * SHORT_LIST <= main.rows and not _one_quantity(grid, entry):
            return True
        if entry.width <= 3 and entry.numeric == 1 and not _one_quantity(grid, entry):
            return is_above or entry.rows < main.rows
    return False


def _one_quantity(grid: Grid, entry: Entry) -> bool:
    """Whether the first numbers are readings of one kind, as settings are not."""
    data = entry.block.area
    at = int(np.argmax((grid.kinds[data.columns, data.rows] == NUMBER).any(axis=1)))
    name = entry.labels[at]
    cells = [grid.row(row)[data.left + at] for row in range(data.top, data.stop)[:9]]
    digits = {decimals(cell) for cell in cells if cell}
    named = name.endswith((")", "]")) or len(name) == 1
    return entry.rows > 1 and (named or (len(digits) == 1 and 0 not in digits))


def _headers(catalogue: Catalogue) -> str:
    """`header=` tells tables apart only if each has names, and its lines to itself."""
    tables = catalogue.tables
    others = [e for e in catalogue.entries if e not in tables]
    crowded = any(a.area.stop > b.area.top for a, b in pairwise(tables))
    if (
        crowded
        or len(tables) > _MOST_HEADERS
        or any(e.area.stop > tables[0].area.top for e in others)
        or to_offer(catalogue).tables != tables
    ):
        return ""
    choices = []
    for entry in tables:
        kinds = catalogue.grid.kinds[:, entry.area.rows]
        has_neighbours = np.count_nonzero(kinds) > np.count_nonzero(kinds[entry.area.columns])
        # With `header=`, a last row labelled as a mean would be kept.
        has_footer = entry.block.area.stop > entry.area.stop
        if entry.names_row is None or has_neighbours or has_footer:
            return ""
        choices.append(f"header={catalogue.grid.header_of(entry.names_row)}")
    return f"; or with {' or '.join(choices)}"


def _read_together(catalogue: Catalogue, main: Entry) -> list[Entry]:
    """Tables that start in the same row make one frame, and so do all that lie sideways."""
    if main.block.is_sideways:
        columns = main.area
        return [
            e for e in catalogue.tables if e.block.is_sideways and e.area.shares_columns(columns)
        ]
    if not catalogue.tables:
        return catalogue.longest_list()
    group = [
        entry
        for entry in catalogue.entries
        if entry is main or (_starts_with(entry, main) and not entry.block.is_sideways)
    ]
    hull = reduce(Area.hull, [entry.area for entry in group])
    for entry in catalogue.tables:
        inside = entry.area.shares_rows(hull) and any(
            entry.area.shares_columns(e.area) for e in group
        )
        if inside and entry not in group:
            return [main]
    return sorted(group, key=lambda entry: entry.area.left)


def _starts_with(entry: Entry, main: Entry) -> bool:
    """Whether `entry` has its names in the row of those of `main`, or else its first numbers."""
    if entry.is_settings and entry.rows < main.rows:
        return False
    if entry.names_row is not None and main.names_row is not None:
        return entry.names_row == main.names_row
    # Columns without names belong to a named table only if they keep within its rows.
    fits = 2 * entry.rows > main.rows and (entry.rows <= main.rows or not main.is_named)
    return fits and entry.block.area.top == main.block.area.top

"""Give a table the columns beside it that its formulas work out from it, row by row."""

from __future__ import annotations

import numpy as np

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.cells.kinds import NUMBER
from pandas_uncert.io.tables.blocks.sheet import SHORTEST_SERIES
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.worked_out.links import reads_row_by_row

# Across more empty columns than this, even what is worked out from a table is one of its own.
WIDEST_SPACE = 2
# So many rows show whether a column is the copy of another.
_COMPARED_ROWS = 30


def with_derived_columns(catalogue: Catalogue) -> list[Entry]:
    """The tables, each widened for as long as the next columns belong to it."""
    tables = list(catalogue.tables)
    if not catalogue.grid.formulas:
        return tables
    # A list with a label in each row is a table after all, if columns are worked out from it.
    lists = [e for e in catalogue.entries if e.is_settings and e.rows >= SHORTEST_SERIES]
    lists = [e for e in lists if not any(e.area.overlaps(table.area) for table in tables)]
    for source in sorted(tables + lists, key=lambda entry: entry.area.left):
        if source.block.is_sideways or source not in tables + lists:
            continue
        while parts := _next_parts(catalogue, source, tables):
            wider = _widened(catalogue, source, parts)
            if wider is None:
                break
            rests = [rest for part in parts if (rest := _rest(catalogue, part, wider.data.stop))]
            tables = [table for table in tables if table not in (source, *parts)] + [wider, *rests]
            source = wider
    return tables


def _next_parts(catalogue: Catalogue, source: Entry, tables: list[Entry]) -> list[Entry]:
    """The nearest tables on its right, if formulas tie each of them to its rows."""
    data = source.data
    near = [
        table
        for table in tables
        if table.data.shares_rows(data) and 0 <= table.area.left - data.right <= WIDEST_SPACE
    ]
    return near if all(_is_tied(catalogue, source, table) for table in near) else []


def _is_tied(catalogue: Catalogue, source: Entry, part: Entry) -> bool:
    grid, ours = catalogue.grid, source.data
    theirs = part.data._replace(stop=min(part.data.stop, ours.stop))
    # Under the table they may go on for the next one, but only after an empty row.
    runs_on = part.data.stop > ours.stop and NUMBER in grid.kinds[theirs.columns, ours.stop]
    if part.block.is_sideways or theirs.top < ours.top or runs_on:
        return False
    if set(filter(None, source.labels)) & set(part.labels) or _starts_anew(catalogue, ours, theirs):
        return False
    beside = ours._replace(top=theirs.top, stop=theirs.stop)
    return reads_row_by_row(grid, theirs, beside) or reads_row_by_row(grid, beside, theirs)


def _starts_anew(catalogue: Catalogue, ours: Area, theirs: Area) -> bool:
    """Whether their first column repeats our first, as in a table that is made for a plot."""
    rows = theirs._replace(stop=min(theirs.stop, theirs.top + _COMPARED_ROWS))
    return catalogue.grid.column(rows, 0) == catalogue.grid.column(rows._replace(left=ours.left), 0)


def _widened(catalogue: Catalogue, source: Entry, parts: list[Entry]) -> Entry | None:
    """The table with these parts, unless that takes in other numbers or costs it a name."""
    data = source.data._replace(right=max(part.area.right for part in parts))
    top = min(entry.area.top for entry in (source, *parts))
    is_other = catalogue.grid.kinds > 0
    for entry in (source, *parts):
        is_other[entry.area.columns, entry.area.rows] = False
    is_other[:, : data.top] &= catalogue.numbers[:, : data.top]
    if is_other[data.columns, top : data.stop].any():
        return None
    headed = min((source, *parts), key=lambda entry: entry.area.top)
    wider = catalogue.part_of(headed, data)
    names = {label for entry in (source, *parts) for label in entry.labels if label}
    keeps_names = len(set(filter(None, wider.labels))) >= len(names)
    return wider if keeps_names and wider.data.rows == data.rows else None


def _rest(catalogue: Catalogue, part: Entry, stop: int) -> Entry | None:
    """The rows of a part that lie under row `stop`."""
    data = part.data
    columns, rows = np.nonzero(catalogue.numbers[data.columns, stop : data.stop])
    if not len(rows):
        return None
    left, right = data.left + int(columns.min()), data.left + int(columns.max()) + 1
    return catalogue.part_of(part, Area(stop + int(rows.min()), data.stop, left, right))

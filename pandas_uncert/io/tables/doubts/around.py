"""Warn of cells around a table that were not read with it, but may be its own."""

from __future__ import annotations

import re

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import NUMBER, WORD
from pandas_uncert.io.masks import leading
from pandas_uncert.io.tables.blocks.results import is_in_scale, is_result
from pandas_uncert.io.tables.catalogue import Catalogue, Entry, listed
from pandas_uncert.io.tables.vocabulary import (
    has_unit,
    is_monotonic,
    is_setting,
    steps_evenly,
)
from pandas_uncert.io.tables.worked_out.idle import is_idle
from pandas_uncert.io.tables.worked_out.statistics import row_sums_up

# Names stand at most so many rows above their numbers.
_NEAR_ROWS = 3
# So many rows show that numbers go on.
_USUAL_ROWS = 30
# Two blocks of so many columns do not have the very same ones by chance.
_MANY_COLUMNS = 6
# A footer without labels has fewer rows than this.
_LONG_FOOTER = 4


def warn_of_neighbours(catalogue: Catalogue) -> None:
    in_table = catalogue.in_table()
    _warn_of_touching(catalogue)
    _warn_of_lone_columns(catalogue)
    _warn_of_unfinished_rows(catalogue)
    _warn_of_more_rows(catalogue)
    for entry in catalogue.tables:
        if not entry.block.is_sideways:
            _warn_of_names_above(catalogue, entry, in_table)
            _warn_of_names_below(catalogue, entry)
            _warn_of_rows_below(catalogue, entry, in_table)


def _warn_of_touching(catalogue: Catalogue) -> None:
    """Numbers without names that touch another table may be more of it."""
    upright = [entry for entry in catalogue.tables if not entry.block.is_sideways]
    edges: dict[tuple[str, int], list[Entry]] = {}
    for entry in upright:
        edges.setdefault(("right", entry.area.right), []).append(entry)
        edges.setdefault(("stop", entry.area.stop), []).append(entry)
    pairs = []
    for entry in upright:
        area = entry.area
        pairs += [
            (left, entry)
            for left in edges.get(("right", area.left), [])
            if _rows_shared(left.data, entry.data) > 1 and not (left.is_named and entry.is_named)
        ]
        pairs += [
            (upper, entry)
            for upper in edges.get(("stop", area.top), [])
            if upper.area.shares_columns(area) and not entry.is_named
        ]
    if pairs:
        offers = (
            f"{catalogue.key(first)} and {catalogue.grid.range_of(second.area)}"
            for first, second in pairs
        )
        warn(
            f"tables that touch were read as two, though one has no names: {listed(offers)}. "
            "If they are one, give pu.read_table the range= of its readings"
        )


def _warn_of_lone_columns(catalogue: Catalogue) -> None:
    """A single column with a name that touches a table may be its own, with an odd first row."""
    named = [entry for entry in catalogue.tables if entry.names_row is not None]
    ending_at: dict[int, list[Entry]] = {}
    for entry in named:
        ending_at.setdefault(entry.area.right, []).append(entry)
    pairs = [(left, right) for right in named for left in ending_at.get(right.area.left, [])]
    for left, right in pairs:
        if left.names_row == right.names_row:
            continue
        if min(left.width, right.width) == 1 and _rows_shared(left.data, right.data) > _NEAR_ROWS:
            warn(
                f"{catalogue.key(left)} and {catalogue.grid.range_of(right.area)} touch, and were "
                "read as two since their names are in different rows; if they are one, give "
                "pu.read_table the range= of its readings"
            )


def _warn_of_unfinished_rows(catalogue: Catalogue) -> None:
    """Columns one row shorter, with no settings of their own, may be readings for those before."""
    grid = catalogue.grid
    named = [entry for entry in catalogue.tables if entry.names_row is not None]
    starting_at = {(entry.data.top, entry.area.left): entry for entry in named}
    for left in named:
        right = starting_at.get((left.data.top, left.area.right))
        if right is None or right.rows != left.rows - 1 or set(left.labels) & set(right.labels):
            continue
        is_planned = any(steps_evenly(grid.column(left.data, at)) for at in range(left.width))
        if is_planned and not is_monotonic(grid.column(right.data, 0)):
            warn(
                f"{catalogue.key(left)} and {grid.range_of(right.area)} touch, and were read as "
                "two for their lengths; if only the last reading is missing, pass "
                f"{catalogue.argument(left.area.hull(right.area))} to pu.read_table"
            )


def _rows_shared(a: Area, b: Area) -> int:
    return min(a.stop, b.stop) - max(a.top, b.top)


def _warn_of_more_rows(catalogue: Catalogue) -> None:
    """Numbers without names, a little under a table that has some, may be more of its rows."""
    named: dict[int, list[Entry]] = {}
    for entry in catalogue.tables:
        if entry.names_row is not None:
            for gap in range(1, _NEAR_ROWS + 1):
                named.setdefault(entry.area.stop + gap, []).append(entry)
    # Those that are not among the entries were parted from the table above for a reason.
    for entry in catalogue.entries:
        for upper in named.get(entry.area.top, []) if not entry.is_named else []:
            both = upper.area.hull(entry.area)
            if both.columns != upper.area.columns or _is_aside(catalogue, entry, upper):
                continue
            is_as_wide = entry.width == upper.width >= _MANY_COLUMNS
            if is_as_wide or is_in_scale(catalogue.grid, entry.data, upper.data):
                warn(
                    f"{catalogue.key(entry)} has no names, and may be more rows of "
                    f"{catalogue.key(upper)}; if so, pass {catalogue.argument(both)} to "
                    "pu.read_table"
                )


def _is_aside(catalogue: Catalogue, entry: Entry, upper: Entry) -> bool:
    """Whether a block is one column, a list, under a title, or worked out from the table."""
    has_title = catalogue.grid.kinds[upper.area.columns, upper.area.stop : entry.area.top].any()
    if has_title or entry.numeric < 2 or (entry.keys and entry not in catalogue.tables):
        return True
    return is_result(catalogue.grid, upper.data, entry.area.top, set_apart=True)


def _warn_of_names_above(catalogue: Catalogue, entry: Entry, in_table: np.ndarray) -> None:
    """Words above a table, which were left out as a title, may be its names."""
    grid, area = catalogue.grid, entry.area
    rows = range(area.top - 1, max(area.top - _NEAR_ROWS, 0) - 1, -1)
    for row in rows[:1] if entry.is_named else rows:
        kinds, cells = grid.kinds[area.columns, row], grid.row(row)[area.columns]
        if in_table[area.columns, row].any():
            return
        words = [cell for cell, kind in zip(cells, kinds, strict=True) if kind == WORD]
        has_value = NUMBER in grid.kinds[area.left : area.right + 1, row]
        if not words or has_value or is_setting(cells) or words[0].endswith(":"):
            continue
        if entry.is_named:
            are_names = len(set(words)) == entry.width > 2
        else:
            are_names = 2 * len(words) > entry.width or any(map(has_unit, words))
            are_names = are_names or len(words) > 1 or _lists_names(words[0], entry.width)
        if are_names:
            warn(
                f"{grid.place(row)}, {' '.join(words)[:60]!r}, may hold names for "
                f"{catalogue.key(entry)}, and was left out; rename the columns if you need them"
            )
        return


def _lists_names(cell: str, width: int) -> bool:
    """Whether one cell is like "P range err_range", with a name for each column."""
    return len(cell.split()) == width > 1 and re.search(r"[_/(\[]", cell) is not None


def _warn_of_names_below(catalogue: Catalogue, entry: Entry) -> None:
    """Words straight under a table without names, with an empty row under them, may name it."""
    grid, data = catalogue.grid, entry.data
    kinds = grid.kinds[data.columns, data.stop : data.stop + 2]
    if entry.is_named or not kinds.size or kinds[:, 1:].any() or NUMBER in kinds:
        return
    if 2 * np.count_nonzero(kinds[:, 0] == WORD) > max(entry.numeric, 2):
        warn(
            f"{grid.place(data.stop)}, {grid.text(data.stop)[:60]!r}, may hold names for "
            f"{catalogue.key(entry)} above it; rename the columns if you need them"
        )


def _warn_of_rows_below(catalogue: Catalogue, entry: Entry, in_table: np.ndarray) -> None:
    """Many rows straight under a table, with numbers alone, are no footer."""
    data = entry.data
    below = data._replace(top=data.stop, stop=data.stop + _USUAL_ROWS)
    kinds = catalogue.grid.kinds[below.columns, below.rows]
    is_bare = (kinds == NUMBER).any(axis=0) & (kinds <= NUMBER).all(axis=0)
    height = int(leading(is_bare & ~in_table[below.columns, below.rows].any(axis=0)))
    if height >= _LONG_FOOTER and not _are_worked_out(catalogue.grid, below):
        warn(
            f"the numbers under {catalogue.key(entry)} were left out as results; if they are "
            f"readings, pass {catalogue.argument(entry.area._replace(stop=data.stop + height))} "
            "to pu.read_table"
        )


def _are_worked_out(grid: Grid, below: Area) -> bool:
    """Whether the formulas of the first row prove that it holds no reading."""
    return row_sums_up(grid, below.columns, below.top) or is_idle(grid.crop(below), 0)

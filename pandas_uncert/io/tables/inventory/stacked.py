"""Tell whether the rows under a gap in a table are more of it, or another series."""

from __future__ import annotations

from enum import Enum, auto
from itertools import pairwise

import numpy as np

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import WORD
from pandas_uncert.io.masks import runs
from pandas_uncert.io.tables.blocks.results import holds_mean
from pandas_uncert.io.tables.blocks.sheet import SHORTEST_SERIES
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.vocabulary import (
    is_failure,
    is_monotonic,
    is_total_or_spread,
    steps_evenly,
)

# So many rows on either side of a gap show whether the readings go on across it.
_NEAR_ROWS = 20
# Each gap costs a Python step. A table with more has them by habit.
_MOST_GAPS = 200
# The results under a series take at most so many rows.
_RESULT_ROWS = 8
# So many empty rows are more than a pause, even under the same names.
_WIDE_GAP = 3


class Gap(Enum):
    PAUSE = auto()
    DOUBT = auto()
    BREAK = auto()


def parted(catalogue: Catalogue, entry: Entry) -> list[Entry]:
    """The series of a table, or the table itself if it has only one."""
    data = entry.data
    if entry.width == 1 and data.left and catalogue.grid.kinds[data.left - 1, data.top] == WORD:
        return [entry]  # a label at the side names no column, so `doubts` lists each with its own
    areas = series(catalogue, entry, Gap.BREAK)
    if len(areas) == 1 and areas[0].stop == data.stop:
        return [entry]
    return [catalogue.part_of(entry, _narrowed(catalogue, entry, area)) for area in areas]


def _narrowed(catalogue: Catalogue, entry: Entry, area: Area) -> Area:
    """A series without names keeps only the columns that it fills."""
    if entry.is_named and not catalogue.numbers[area.columns, entry.data.top : area.top].any():
        return area
    used = np.flatnonzero(catalogue.grid.kinds[area.columns, area.rows].any(axis=1))
    return area._replace(left=area.left + int(used[0]), right=area.left + int(used[-1]) + 1)


def series(catalogue: Catalogue, entry: Entry, parted_at: Gap) -> list[Area]:
    """The data rows of a table, parted at the gaps of one kind."""
    data = entry.data
    if entry.block.is_sideways or not (stretches := _stretches(catalogue, data)):
        return [data]
    # With a title between the names and the first rows, all the titled groups share those names.
    between = catalogue.grid.kinds[data.columns, max(data.top - 1, 0)]
    has_groups = entry.names_row is not None and entry.names_row < data.top - 1
    has_groups = has_groups and between[0] == WORD and not between[1:].any()
    found = stretches[:1]
    for above, below in pairwise(stretches):
        gap = _judge(catalogue.grid, above, below, entry.is_named)
        if (Gap.DOUBT if has_groups and gap is Gap.BREAK else gap) is parted_at:
            found.append(below)
        else:
            found[-1] = found[-1]._replace(stop=below.stop)
    if not _has_results(catalogue.grid, stretches[-1], data.stop):
        found[-1] = found[-1]._replace(stop=data.stop)
    return found


def _stretches(catalogue: Catalogue, data: Area) -> list[Area]:
    """The unbroken runs of readings, without the results under each. None if they are too many."""
    numbers = catalogue.numbers[data.columns, data.rows]
    has_lead = numbers[np.argmax(numbers.any(axis=1))]
    is_reading = np.asarray(numbers.any(axis=0))
    led = [_rows_of(data, run) for run in runs(has_lead)]
    stops = [area.top for area in led[1:]] + [data.stop]
    for area, stop in zip(led[:_MOST_GAPS], stops, strict=False):
        if _has_results(catalogue.grid, area, stop):
            is_reading[area.stop - data.top : stop - data.top] = False
    found = runs(is_reading)
    return [_rows_of(data, run) for run in found] if len(found) <= _MOST_GAPS else []


def _rows_of(data: Area, run: slice) -> Area:
    return data._replace(top=data.top + run.start, stop=data.top + run.stop)


def _has_results(grid: Grid, readings: Area, stop: int) -> bool:
    """Whether a few rows under the readings, down to row `stop`, have their mean or its label."""
    rows = range(readings.stop, stop)
    if readings.stop - readings.top < SHORTEST_SERIES or not 0 < len(rows) <= _RESULT_ROWS:
        return False
    labels = (cell for row in rows for cell in grid.row(row)[readings.columns])
    return any(map(is_total_or_spread, labels)) or any(
        holds_mean(grid, readings, row) for row in rows
    )


def _judge(grid: Grid, above: Area, below: Area, is_named: bool) -> Gap:
    if min(above.stop - above.top, below.stop - below.top) < SHORTEST_SERIES:
        return Gap.PAUSE
    between = grid.kinds[above.columns, above.stop : below.top]
    height, has_title = between.shape[1], WORD in between
    if _has_results(grid, above, below.top):
        return Gap.BREAK
    # Programs leave empty lines in their data, and marks such as NA stand for a failed reading.
    if not has_title and (between.any() or (height == 1 and not grid.is_sheet)):
        return Gap.PAUSE
    words = [cell for cell in grid.row(below.top - 1)[below.columns] if cell]
    if words and is_failure(words):
        return Gap.PAUSE
    last = above._replace(top=max(above.top, above.stop - _NEAR_ROWS))
    first = below._replace(stop=min(below.stop, below.top + _NEAR_ROWS))
    columns = [
        (grid.column(last, at), grid.column(first, at)) for at in range(above.right - above.left)
    ]
    if any(steps_evenly(upper + lower) for upper, lower in columns):
        return Gap.PAUSE
    if any(is_monotonic(upper + lower) or _is_key(upper, lower) for upper, lower in columns):
        # A few numbers go on in order by chance, and without names nothing else joins them.
        return Gap.DOUBT if height >= _WIDE_GAP and grid.is_sheet and not is_named else Gap.PAUSE
    starts_again = any(is_monotonic(upper) and is_monotonic(lower) for upper, lower in columns)
    if len(columns) == 1 and has_title and height == 1:
        return Gap.PAUSE  # a remark in place of a reading
    if starts_again and (height > 1 or has_title or not is_named):
        return Gap.BREAK
    if not is_named and (height > 1 or not has_title):
        return Gap.BREAK
    return Gap.DOUBT if starts_again or height >= _WIDE_GAP else Gap.PAUSE


def _is_key(upper: list[str], lower: list[str]) -> bool:
    """Whether the column tells the groups of one table apart, in each row or in their first."""
    groups = set(upper) - {""}, set(lower) - {""}
    return len(groups[0]) == len(groups[1]) == 1 and groups[0] != groups[1] and bool(lower[0])

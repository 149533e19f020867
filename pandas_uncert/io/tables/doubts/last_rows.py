"""Warn of last rows and cells that were read with a sheet's table, but may be its results."""

from __future__ import annotations

import re

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import EMPTY, NUMBER, WORD
from pandas_uncert.io.cells.ranges import column_letters
from pandas_uncert.io.masks import leading, runs
from pandas_uncert.io.tables.blocks.results import is_in_scale, mean_among, row_of_means
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.vocabulary import as_floats, only_count
from pandas_uncert.io.tables.worked_out.statistics import results_among

# So many rows are a series of readings, and no longer a few results.
_SERIES = 4
# Means that follow each group of readings show within so many rows.
_SEARCHED_ROWS = 50
# A mean that was rounded by hand lies within this share of a standard deviation of the true one.
_NEAR_MEAN = 0.1
# So many rows show what a column holds just above a gap.
_RECENT_ROWS = 30
# "2024-03-18" and "007" are not worked out from other cells.
_DATE_OR_CODE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|0[0-9]+$")


def warn_of_last_rows(catalogue: Catalogue, entry: Entry) -> bool:
    """A sheet's last rows may be results if they stand apart, or lack some cells. True if so."""
    grid, area = catalogue.grid, entry.area
    if not grid.is_sheet or entry.block.is_sideways or entry.rows < _SERIES:
        return False
    kinds = catalogue.grid.kinds[area.columns, entry.data.rows]
    filled = np.count_nonzero(kinds, axis=0)
    stretches = runs(filled > 0)
    if len(stretches) == 2:
        above, tail = stretches
        # One empty row more often parts two series than a table from its results.
        most = 1 if tail.start - above.stop == 1 else _SERIES - 1
        lost = (kinds[:, above] == NUMBER).all(axis=1) & ~kinds[:, tail].any(axis=1)
        is_narrower = lost.any() and above.stop > 2 and tail.stop - tail.start >= _SERIES
        is_short = tail.stop - tail.start <= most < above.stop
        doubtful = is_narrower or (is_short and not _is_reading(grid, entry.data, above, tail))
    else:
        count = max(int(leading(kinds[0] != EMPTY)), 1)
        above, tail = slice(0, count), slice(count, len(filled))
        doubtful = _ends_in_sparse_rows(grid, entry, count)
    top = entry.data.top
    if not doubtful or WORD in kinds[1:, tail] or _goes_on(catalogue, entry, top + tail.start):
        return False
    _warn_of_rows_apart(catalogue, entry, top + above.stop, top + tail.start)
    return True


def _ends_in_sparse_rows(grid: Grid, entry: Entry, count: int) -> bool:
    """Whether a few rows under the first `count` lack the first cell and half of the others."""
    data = entry.data
    kinds = grid.kinds[data.columns, data.rows]
    filled = np.count_nonzero(kinds, axis=0)
    extra = len(filled) - count
    if not 0 < extra <= min(count, _SERIES - 1) or kinds[0, count:].any():
        return False
    are_replicates = entry.is_named and entry.width > 1 and only_count(entry.labels)
    if are_replicates or 2 * filled[count:].max() > filled[:count].min():
        return False
    # A column may well be a few readings longer than the others.
    edge = data.top + count
    return extra == 1 or not is_in_scale(grid, data._replace(top=edge), data._replace(stop=edge))


def _is_reading(grid: Grid, data: Area, above: slice, tail: slice) -> bool:
    """Whether the tail starts with a full row like those above, which is not their rounded mean."""
    upper = data._replace(
        top=data.top + max(above.stop - _RECENT_ROWS, 0), stop=data.top + above.stop
    )
    row = data._replace(top=data.top + tail.start, stop=data.top + tail.start + 1)
    are_means = []
    for at in range(data.right - data.left):
        readings, cell = as_floats(grid.column(upper, at)), as_floats(grid.column(row, at))
        if readings and not cell:
            return False
        if len(set(readings)) > 1:
            are_means.append(abs(cell[0] - np.mean(readings)) < _NEAR_MEAN * np.std(readings))
    return not all(are_means) and is_in_scale(grid, row, upper)


def warn_of_second_row(catalogue: Catalogue, entry: Entry) -> None:
    """A second and last row may be a stray one if it stands apart and lacks some cells."""
    data = entry.block.area
    if catalogue.grid.is_sheet and entry.rows == 2 and not entry.block.is_sideways:
        filled = np.count_nonzero(catalogue.grid.kinds[data.columns, data.rows], axis=0)
        if len(filled) > 2 and not filled[1:-1].any() and filled[-1] < filled[0]:
            _warn_of_rows_apart(catalogue, entry, data.top + 1, data.stop - 1)


def _goes_on(catalogue: Catalogue, entry: Entry, row: int) -> bool:
    """Whether the row has a date, a code or a name like those above it, as no result has."""
    data = entry.block.area
    above = [catalogue.grid.row(at) for at in range(data.top, row)[-_RECENT_ROWS:]]
    for column in range(data.left, data.right):
        cell, earlier = catalogue.grid.row(row)[column], [cells[column] for cells in above]
        if catalogue.grid.kinds[column, row] == WORD and cell in earlier:
            return True
        if _DATE_OR_CODE.match(cell) and any(map(_DATE_OR_CODE.match, earlier)):
            return True
    return False


def _warn_of_rows_apart(catalogue: Catalogue, entry: Entry, stop: int, apart: int) -> None:
    shorter = catalogue.argument(entry.area._replace(stop=stop))
    warn(
        f"{catalogue.grid.place(apart)} is set apart from the rows above it, but was read with "
        f"them; if the table ends before it, pass {shorter}, and if not, "
        f"{catalogue.argument(entry.area)}"
    )


def warn_of_means(grid: Grid, rows: np.ndarray, columns: list[int]) -> None:
    """Under a short column, its mean may stand in a row where the others still have readings."""
    if grid.stored is None or grid.is_turned or not columns:
        return
    means = [
        (column, int(rows[at]))
        for column in columns
        if (at := mean_among(grid.stored[column, rows])) is not None
    ]
    others = [cell for cell in results_among(grid, columns, rows) if cell not in means]
    if means or others:
        places = [
            f"{column_letters(int(grid.column_numbers[column]))}{grid.lines[row]}"
            for column, row in (means + others)[:_RECENT_ROWS]
        ]
        what = "a result from" if others else "the mean of"
        warn(
            f"{', '.join(places)} holds {what} the cells above it, and was read as one more "
            "reading; move it out of the table, or end a range= above it"
        )
    elif (at := row_of_means(grid.stored[:, rows[:_SEARCHED_ROWS]][columns])) is not None:
        warn(
            f"{grid.place(rows[at])} holds the means of the rows just above it, and was read as "
            "one more reading; drop such rows from the frame, or end a range= above it"
        )

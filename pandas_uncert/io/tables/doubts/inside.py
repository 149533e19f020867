"""Warn of rows that were read with a table, but break its pattern."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import EMPTY, NUMBER, WORD
from pandas_uncert.io.masks import leading
from pandas_uncert.io.tables.blocks.sheet import LABEL_COLUMNS, SHORTEST_SERIES
from pandas_uncert.io.tables.catalogue import MOST_LISTED, Catalogue, Entry, listed
from pandas_uncert.io.tables.doubts.last_rows import warn_of_last_rows, warn_of_second_row
from pandas_uncert.io.tables.inventory.first_row import is_far, signs_of_heading
from pandas_uncert.io.tables.inventory.stacked import Gap, series
from pandas_uncert.io.tables.inventory.turning import Orientation, orientation_of, runs_across
from pandas_uncert.io.tables.vocabulary import (
    as_floats,
    is_failure,
    is_monotonic,
)

# So many rows from an end of a table show its pattern there.
_NEAR_ROWS = 50
# Three columns or more that all change by this factor from one row to the next hold other things.
_JUMP, _JUMPING_COLUMNS = 30, 3


def warn_of_odd_rows(catalogue: Catalogue) -> None:
    in_table = catalogue.in_table()
    for entry in catalogue.tables:
        if entry.block.is_sideways:
            continue
        _warn_of_rows_as_quantities(catalogue, entry)
        _warn_of_gaps(catalogue, entry)
        _warn_of_captions(catalogue, entry)
        _warn_of_numbers_on_top(catalogue, entry)
        _warn_of_first_rows(catalogue, entry, in_table)
        warn_of_second_row(catalogue, entry)
        if not warn_of_last_rows(catalogue, entry) and catalogue.grid.is_sheet:
            _warn_of_other_numbers(catalogue, entry)


def _warn_of_rows_as_quantities(catalogue: Catalogue, entry: Entry) -> None:
    area, orientation = orientation_of(catalogue, entry)
    if orientation is not Orientation.UPRIGHT or runs_across(catalogue.grid, entry):
        warn(
            f"{catalogue.key(entry)} was read as it stands, but may have its quantities in rows; "
            f"if so, pass {catalogue.argument(area)}, transpose=True to pu.read_table"
        )


def _warn_of_other_numbers(catalogue: Catalogue, entry: Entry) -> None:
    grid, data = catalogue.grid, entry.data
    row = _jump(grid, data) or _first_without_key(grid, data) or _odd_last_number(grid, data)
    row = row or _lone_tail(grid, entry)
    if row:
        parts = entry.area._replace(stop=row), data._replace(top=row)
        warn(
            f"{catalogue.key(entry)} changes its pattern in {grid.place(row)}, but was read as one "
            f"table; pu.read_table gives each part with {listed(map(catalogue.argument, parts))}"
        )


def _jump(grid: Grid, data: Area) -> int | None:
    """The one row in which the numbers of all the columns become far smaller or larger."""
    if grid.stored is None or not SHORTEST_SERIES < data.stop - data.top <= _NEAR_ROWS:
        return None
    cells = grid.stored[data.columns, data.rows]
    sizes = [[abs(c) if type(c) in (int, float) and c else np.nan for c in row] for row in cells]
    steps = np.diff(np.log(sizes), axis=1)
    counts = np.isfinite(steps).sum(axis=0)
    falls, rises = ((sign * steps > np.log(_JUMP)).sum(axis=0) for sign in (-1, 1))
    rises[0] = 0  # readings may start near zero
    jumps = np.flatnonzero((np.maximum(falls, rises) == counts) & (counts >= _JUMPING_COLUMNS))
    is_alone = len(jumps) == 1 and (falls + rises).sum() == counts[jumps[0]]
    return data.top + int(jumps[0]) + 1 if is_alone else None


def _first_without_key(grid: Grid, data: Area) -> int | None:
    """The first of the last rows that lack the label or the setting which all the others have."""
    kinds = grid.kinds[data.columns, data.rows]
    count = int(leading(kinds[0] != EMPTY))
    if count <= SHORTEST_SERIES or kinds[0, count:].any() or NUMBER not in kinds[:, count:]:
        return None
    keys = grid.column(data._replace(stop=data.top + count), 0)[-_NEAR_ROWS:]
    return data.top + count if (kinds[0, :count] == WORD).all() or is_monotonic(keys) else None


def _odd_last_number(grid: Grid, data: Area) -> int | None:
    """The last row, if it has only its first number, and that is far from those above it."""
    filled = np.count_nonzero(grid.kinds[data.columns, data.rows][:, -_NEAR_ROWS:], axis=0)
    if len(filled) < 2 or filled[-1] != 1 or filled[:-1].min() < _JUMPING_COLUMNS:
        return None
    cells = grid.column(data._replace(top=data.stop - len(filled)), 0)
    last, above = as_floats(cells[-1:]), as_floats(cells[:-1])
    return data.stop - 1 if last and above and is_far(last[0], np.array(above)) else None


def _lone_tail(grid: Grid, entry: Entry) -> int | None:
    """The first of the last rows that fill one column alone, after a gap, in a wider table."""
    data = entry.data
    filled = np.count_nonzero(grid.kinds[data.columns, data.rows], axis=0)
    count = int(leading(np.flip(filled <= 1)))
    if not 1 < count < len(filled) or entry.numeric < _JUMPING_COLUMNS or filled.all():
        return None
    # One full row may stand between the gap and the column.
    gap = int(filled.argmin())
    return data.top + gap if gap >= len(filled) - count - 2 else None


def _warn_of_gaps(catalogue: Catalogue, entry: Entry) -> None:
    first, *others = series(catalogue, entry, Gap.DOUBT)
    if others:
        offers = map(catalogue.argument, [first._replace(top=entry.area.top), *others])
        warn(
            f"{catalogue.key(entry)} was read as one table, but another series seems to start at "
            f"{catalogue.grid.place(others[0].top)}; pu.read_table gives each with "
            f"{listed(offers)}"
        )


def _warn_of_captions(catalogue: Catalogue, entry: Entry) -> None:
    """A row that has words where the others have numbers may open another table."""
    data = entry.data
    kinds = catalogue.grid.kinds[data.columns, data.rows]
    kinds = kinds[(kinds == NUMBER).sum(axis=1) > (kinds == WORD).sum(axis=1)]
    words, numbers = (kinds == WORD).sum(axis=0), (kinds == NUMBER).sum(axis=0)
    # A row that has one word and nothing else is a remark, and is left out.
    wordy = np.flatnonzero((words >= numbers) & (words + numbers > 1) & (words > 0)) + data.top
    for row in wordy[:MOST_LISTED].tolist():
        cells = catalogue.grid.row(row)[data.columns]
        is_word = catalogue.grid.kinds[data.columns, row] == WORD
        if row > data.top and not is_failure(np.array(cells)[is_word].tolist()):
            warn(
                f"{catalogue.key(entry)} has words among its numbers in "
                f"{catalogue.grid.place(row)}; if the table ends above them, pu.read_table gives "
                f"it with {catalogue.argument(entry.area._replace(stop=row))}"
            )
            return


def _warn_of_numbers_on_top(catalogue: Catalogue, entry: Entry) -> None:
    if signs_of_heading(catalogue, entry):
        warn(
            f"the first row of {catalogue.key(entry)} is unlike the others, but was read with "
            "them; if it is a heading, pu.read_table gives the rest with "
            + catalogue.argument(entry.area._replace(top=entry.area.top + 1))
        )


def _warn_of_first_rows(catalogue: Catalogue, entry: Entry, in_table: np.ndarray) -> None:
    """If only the first rows have a label in front, they may be the settings of each column."""
    data = entry.data
    if not data.left or all(entry.labels[1:] or entry.labels):
        return
    beside = data._replace(left=max(data.left - LABEL_COLUMNS, 0), right=data.left)
    kinds = catalogue.grid.kinds[beside.columns, beside.rows]
    nearest = np.where(kinds[-1] != EMPTY, kinds[-1], kinds[0])
    is_taken = in_table[beside.columns, beside.rows].any(axis=0)
    count = int(leading((nearest == WORD) & ~is_taken))
    if count > 1 and len(nearest) - count >= SHORTEST_SERIES and WORD not in nearest[count:]:
        warn(
            f"the first {count} rows of {catalogue.key(entry)} have labels in front, and were read "
            "as readings; if they are settings, pu.read_table gives the rest with "
            + catalogue.argument(data._replace(top=data.top + count))
        )

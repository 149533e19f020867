"""Tell a result that was worked out under a column of a sheet from one more reading."""

from __future__ import annotations

import math

import numpy as np

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.tables.vocabulary import as_floats, decimals
from pandas_uncert.io.tables.worked_out.statistics import row_sums_up, sums_up

# A spreadsheet's mean and ours differ only by rounding.
_SAME_NUMBER = 1e-9
# Nobody types a reading with more digits than this.
_TYPED_DIGITS = 9
# A number this many times beyond all the others of its column is of another quantity.
_OUT_OF_SCALE = 30
# Fewer readings than this show no pattern.
_FEWEST_ABOVE = 2
# So many last numbers of a column may be its mean, its spread and the like.
_RESULT_ROWS = 4
# Readings that go on keep within this factor of those before them, in so many rows of each.
_SCALE, _FIRST_ROWS, _LAST_ROWS = 3, 3, 30
# A reading falls on the rounded mean in about one in (range / last digit) cases for each column.
_NO_CHANCE = 0.05
# A longer column would be slow to parse for that, and nobody types a mean under it.
_MOST_AVERAGED = 1000
# A row of means inside a table follows at most so many repeated readings.
_MOST_REPEATS = 10
# A single reading shows no spread, so a number has to be this many times off to be unlike it.
_FAR_FROM_ONE = 1000


def is_unlike(grid: Grid, reading: Area, row: int) -> bool:
    """Whether the first number of `row` is of quite another size than the one reading above it."""
    if grid.stored is None:
        return False
    pair = grid.stored[reading.left, [reading.top, row]]
    if not all(type(cell) in (int, float) and cell for cell in pair):
        return False
    small, large = sorted(map(abs, pair))
    return bool(large > _FAR_FROM_ONE * small)


def is_in_scale(grid: Grid, below: Area, above: Area) -> bool:
    """Whether the first numbers below are about as large as the last ones above them."""
    first = below._replace(stop=min(below.stop, below.top + _FIRST_ROWS))
    last = below._replace(top=max(above.top, above.stop - _LAST_ROWS), stop=above.stop)
    alike = []
    for at in range(below.right - below.left):
        lower, upper = (np.abs(as_floats(grid.column(area, at))) for area in (first, last))
        if len(lower):
            size = np.median(lower)
            alike.append(len(upper) and upper.min() / _SCALE <= size <= upper.max() * _SCALE)
    return bool(np.mean(alike or [0]) > 2 / 3)


def is_result(grid: Grid, above: Area, row: int, set_apart: bool) -> bool:
    """Whether the numbers of `row` were worked out from the readings in `above`.

    A row is `set_apart` if it follows a gap or leaves columns empty. Any other has to be a mean
    or a sum to many digits: readings that go up and come back also pass through their mean.
    """
    if row_sums_up(grid, above.columns, row):
        return True
    if set_apart and _is_rounded_mean(grid, above, row):
        return True
    if grid.stored is None:
        return False
    cells, kinds = grid.stored[above.columns], grid.kinds[above.columns]
    columns = [at for at, cell in enumerate(cells[:, row]) if type(cell) in (int, float)]
    # A mean may come with its uncertainty, in columns that the readings leave empty.
    extra = [at for at in columns if not kinds[at, above.rows].any()]
    if not set_apart and len(extra) < 2 and all(map(_is_typed, cells[columns, row])):
        return False
    verdicts = []
    for at in columns:
        readings = np.array([cell for cell in cells[at, above.rows] if type(cell) in (int, float)])
        value = cells[at, row]
        # A constant is its own mean, which proves nothing by itself.
        if len(readings) >= _FEWEST_ABOVE and (
            extra or not _is_constant(np.append(readings, value))
        ):
            verdicts.append(_judge(value, readings))
        elif len(readings) == 1:
            return False
    if not verdicts:
        return False
    is_total, foreign, computed = np.transpose(verdicts)
    if extra and is_total.all():
        return True
    if set_apart:
        return bool((is_total | foreign).all() or (is_total & computed).any())
    return bool(is_total.all() and computed.any())


def _is_rounded_mean(grid: Grid, above: Area, row: int) -> bool:
    """Whether the row has each column's mean to its last digit, and that is no chance."""
    if above.stop - above.top > _MOST_AVERAGED:
        return False
    chances = []
    for at, cell in enumerate(grid.row(row)[above.columns]):
        if not (value := as_floats([cell])):
            continue
        readings, digit = as_floats(grid.column(above, at)), 10.0 ** -decimals(cell)
        if len(readings) <= _FEWEST_ABOVE:
            return False
        if abs(value[0] - np.mean(readings)) > digit * (1 / 2 + _SAME_NUMBER):
            return False
        chances.append(digit / max(float(np.ptp(readings)), digit))
    # One number alone is often the last reading of a longer series.
    return math.prod(chances) < (_NO_CHANCE if len(chances) > 1 else _NO_CHANCE**2)


def are_worked_out(grid: Grid, area: Area) -> bool:
    """Whether the first column of the area has numbers that nobody typed."""
    if grid.stored is None:
        return False
    return not all(_is_typed(c) for c in grid.stored[area.left, area.rows] if type(c) is float)


def _judge(value: float, readings: np.ndarray) -> tuple[bool, bool, bool]:
    """Whether it is their mean or sum, whether it is unlike them, and whether it is not typed."""
    is_total = np.isclose(value, [readings.mean(), readings.sum()], _SAME_NUMBER, 0).any()
    # The third of x, 2x, 3x is also the sum of the first two.
    step = readings[-1] - readings[-2]
    is_total &= not (step and np.isclose(value, readings[-1] + step, _SAME_NUMBER, 0))
    sizes = np.abs(readings)
    in_scale = sizes.min() / _OUT_OF_SCALE <= abs(value) <= sizes.max() * _OUT_OF_SCALE
    crosses_zero = readings.min() <= 0 <= readings.max() and abs(value) < sizes.max()
    computed = not _is_typed(value)
    foreign = not (in_scale or crosses_zero or value == 0) or (
        computed and all(map(_is_typed, readings[-20:]))
    )
    return bool(is_total), bool(foreign) and len(readings) > _FEWEST_ABOVE, computed


def _is_typed(value: float) -> bool:
    return math.isclose(float(f"{value:.{_TYPED_DIGITS}g}"), value, rel_tol=1e-14)


def holds_mean(grid: Grid, readings: Area, row: int) -> bool:
    """Whether some cell of the row is the mean of the readings in its column, and none of them."""
    if grid.stored is None:
        return False
    if any(sums_up(grid, at, row) for at in range(readings.left, readings.right)):
        return True
    for cells in grid.stored[readings.columns]:
        numbers = [cell for cell in cells[readings.rows] if type(cell) in (int, float)]
        if type(cells[row]) in (int, float) and _is_mean(cells[row], np.array(numbers)):
            # A longer series may come upon the mean of its first readings, but hardly in its last.
            is_last = row + 1 == len(cells) or type(cells[row + 1]) not in (int, float)
            if is_last or not _is_typed(cells[row]):
                return True
    return False


def _is_mean(value: float, readings: np.ndarray) -> bool:
    if len(readings) <= _FEWEST_ABOVE or np.isclose(value, readings, _SAME_NUMBER, 0).any():
        return False
    return math.isclose(value, readings.mean(), rel_tol=_SAME_NUMBER)


def mean_among(cells: np.ndarray) -> int | None:
    """Where one of a column's last numbers is the mean of all those above it."""
    places = np.flatnonzero([type(cell) in (int, float) for cell in cells])
    numbers = cells[places].astype(float)
    for count in range(max(len(places) - _RESULT_ROWS, _FEWEST_ABOVE + 1), len(places)):
        readings, value = numbers[:count], numbers[count]
        stands_out = not _is_typed(value) or places[count] - places[count - 1] > 1
        if stands_out and _is_mean(value, readings):
            return int(places[count])
    return None


def row_of_means(cells: np.ndarray) -> int | None:
    """The first row that has, in several columns, the mean of the few rows just above it."""
    numbers = [[cell if type(cell) in (int, float) else np.nan for cell in row] for row in cells]
    columns = np.array(numbers, float)
    found = []
    for count in range(_FEWEST_ABOVE + 1, min(_MOST_REPEATS + 1, columns.shape[1])):
        windows = np.lib.stride_tricks.sliding_window_view(columns, count + 1, axis=1)
        readings, last = windows[..., :-1], windows[..., -1]
        is_mean = np.isclose(last, readings.mean(axis=2), _SAME_NUMBER, 0)
        is_mean &= ~np.isclose(last[..., None], readings, _SAME_NUMBER, 0).any(axis=2)
        for row in np.flatnonzero(is_mean.sum(axis=0) > 1):
            # Where the readings are typed, their mean shows by its many digits.
            means = windows[is_mean[:, row], row].tolist()
            if any(all(map(_is_typed, rest)) and not _is_typed(mean) for *rest, mean in means):
                found.append(int(row) + count)
    return min(found, default=None)


def _is_constant(numbers: np.ndarray) -> bool:
    return bool(np.allclose(numbers, numbers[0], _SAME_NUMBER, 0))

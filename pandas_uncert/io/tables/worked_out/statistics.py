"""Tell a mean, a sum or the like under a column from one more reading."""

from __future__ import annotations

import re

import numpy as np

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import NUMBER, WORD
from pandas_uncert.io.tables.worked_out.copies import (
    CELL_ABOVE,
    SAMPLED,
    are_copies,
    is_copied_down,
)

# Results that follow each group of readings show within so many rows.
_SEARCHED = 50
# A result is worked out from cells at most so many rows above it, or from a range.
_RECENT_ROWS = 8
# A remainder as in `100-SUM(…)`, a count as in `MAX(…)+1` and an extrapolation are one more row.
_NEXT_VALUE = re.compile(r"^(?:of:)?=?[0-9.]+ ?-|\) ?\+ ?1$|TREND|FORECAST|GROWTH")


def sums_up(grid: Grid, column: int, row: int) -> bool:
    """Whether the cell is a statistic of the rows above it in its own column, such as their mean.

    A formula that is copied down, such as a running mean, makes a column like any other.
    """
    formula = grid.formula(column, row)
    if formula is None or _NEXT_VALUE.search(formula.pattern):
        return False
    own = [reach for reach in formula.reads if reach.left <= 0 <= reach.right and reach.bottom < 0]
    if not own or any(reach.top <= 0 <= reach.bottom for reach in formula.reads):
        return False
    # Under names of its own, a list of means is another table.
    last_read = row + max(reach.bottom for reach in own)
    if last_read < 0 or WORD in grid.kinds[column, last_read + 1 : row]:
        return False
    # Two single cells are as often the last step of a series, or two readings of one quantity.
    has_range = any(reach.top < reach.bottom for reach in own)
    return (has_range or len(set(own)) > 2) and not is_copied_down(grid, column, row)


def results_among(grid: Grid, columns: list[int], rows: np.ndarray) -> list[tuple[int, int]]:
    """The column and the row of each cell that sums up, near either end of its column."""
    found = []
    for column in columns if grid.formulas else ():
        numbers = rows[grid.kinds[column, rows] == NUMBER].tolist()
        ends = dict.fromkeys(numbers[1:_SEARCHED] + numbers[1:][-SAMPLED:])
        found += [(column, row) for row in ends if sums_up(grid, column, row)]
    return found


def row_sums_up(grid: Grid, columns: slice, row: int) -> bool:
    """Whether the row has a cell that sums up, and no reading.

    Under a short column, a mean may stand beside the further readings of a longer one.
    """
    if not grid.formulas:
        return False
    numbers = _numbers_in(grid, columns, row)
    results = [at for at in numbers if sums_up(grid, at, row)]
    recent = slice(max(row - _RECENT_ROWS, 0), row)
    others = [at for at in numbers if at not in results and NUMBER in grid.kinds[at, recent]]
    readings = [at for at in others if not _follows_from(grid, columns, at, row)]
    # Among several results, one more formula is a result too, whatever it reads.
    are_results_too = all(
        grid.formula(at, row) and not is_copied_down(grid, at, row) for at in readings
    )
    return len(results) > 2 * len(readings) and are_results_too


def starts_results(grid: Grid, area: Area) -> bool:
    """Whether the area's first row sums up, and each row under it is worked out as well."""
    return row_sums_up(grid, area.columns, area.top) and all(
        any(_follows_from(grid, area.columns, at, row) for at in numbers)
        and not _continues_formulas(grid, area.columns, row)
        for row in range(area.top + 1, area.stop)
        if (numbers := _numbers_in(grid, area.columns, row))
    )


def _numbers_in(grid: Grid, columns: slice, row: int) -> list[int]:
    return [
        columns.start + at for at in np.flatnonzero(grid.kinds[columns, row] == NUMBER).tolist()
    ]


def _follows_from(grid: Grid, columns: slice, column: int, row: int) -> bool:
    """Whether the cell is worked out from numbers in these columns, and does not just count on.

    A reading may be a formula too, as in `=5.05-$F$1`, but takes its numbers from elsewhere.
    """
    formula = grid.formula(column, row)
    if formula is None or (CELL_ABOVE in formula.reads and is_copied_down(grid, column, row)):
        return False
    return any(
        columns.start <= column + reach.left < columns.stop
        and 0 <= row + reach.bottom < len(grid)
        and (reach.top < reach.bottom or reach.bottom >= -_RECENT_ROWS)
        and grid.kinds[column + reach.left, row + reach.bottom] == NUMBER
        for reach in formula.reads
    )


def _continues_formulas(grid: Grid, columns: slice, row: int) -> bool:
    """Whether the row has the formulas of the one above it, and something typed to work on."""
    if not grid.formulas:
        return False
    numbers = _numbers_in(grid, columns, row)
    formulas = {at: formula for at in numbers if (formula := grid.formula(at, row))}
    return 0 < len(formulas) < len(numbers) and all(
        are_copies(formula, grid.formula(at, row - 1)) for at, formula in formulas.items()
    )

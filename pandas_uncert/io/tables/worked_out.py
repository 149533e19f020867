"""What a workbook's formulas say about its cells.

Values only suggest that a cell is a mean, or that two columns belong together. A formula proves it.
Text files, xls files and pasted values have none, and then each answer here is no.
"""

from __future__ import annotations

import re
from bisect import bisect_left

import numpy as np

from pandas_uncert.io.cells.formulas import Formula, Reach
from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import MISSING, NUMBER, WORD
from pandas_uncert.io.masks import leading

# So many rows or columns of an area show how its formulas were copied.
_SAMPLED = 30
# Results that follow each group of readings show within so many rows.
_SEARCHED = 50
# A result is worked out from cells at most so many rows above it, or from a range.
_RECENT_ROWS = 8
# A remainder as in `100-SUM(…)`, a count as in `MAX(…)+1` and an extrapolation are one more row.
_NEXT_VALUE = re.compile(r"^(?:of:)?=?[0-9.]+ ?-|\) ?\+ ?1$|TREND|FORECAST|GROWTH")
_LOOKS_UP = re.compile(r"!|ROW\(|INDIRECT|OFFSET")
_CELL_ABOVE = Reach(-1, -1, 0, 0)


def are_formulas(grid: Grid, area: Area) -> bool:
    rows, columns = range(area.top, area.stop)[:_SAMPLED], range(area.left, area.right)
    return bool(columns) and all(grid.formula(at, row) for row in rows for at in columns)


def is_copied_down(grid: Grid, column: int, row: int) -> bool:
    """Whether the cell has the formula of the one above or below it."""
    formula = grid.formula(column, row)
    return any(_are_copies(formula, grid.formula(column, at)) for at in (row - 1, row + 1))


def _are_copies(first: Formula | None, second: Formula | None) -> bool:
    return first is not None and second is not None and first.pattern == second.pattern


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
    """The column and the row of each such cell, among the first and the last of each column."""
    found = []
    for column in columns if grid.formulas else ():
        numbers = rows[grid.kinds[column, rows] == NUMBER].tolist()
        ends = dict.fromkeys(numbers[1:_SEARCHED] + numbers[1:][-_SAMPLED:])
        found += [(column, row) for row in ends if sums_up(grid, column, row)]
    return found


def row_sums_up(grid: Grid, columns: slice, row: int) -> bool:
    """Whether the row has such a cell, and no reading.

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
    if formula is None or (_CELL_ABOVE in formula.reads and is_copied_down(grid, column, row)):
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
        _are_copies(formula, grid.formula(at, row - 1)) for at, formula in formulas.items()
    )


def idle_rows(grid: Grid, rows: np.ndarray) -> int:
    """How many of the last rows have only formulas that were copied past the readings."""
    end = len(rows)
    while end > 1 and is_idle(grid, int(rows[end - 1])):
        # Looking at each formula would be slow, so rows that fill the same cells go together.
        filled = grid.kinds[:, rows[1:end]] > MISSING
        alike = int(leading(np.flip((filled == filled[:, -1:]).all(axis=0))))
        end -= _count_idle(grid, rows[end - alike : end])
    return len(rows) - end


def _count_idle(grid: Grid, rows: np.ndarray) -> int:
    """How many of the last rows are idle, where all under the first such row are."""
    return len(rows) - bisect_left(rows, True, key=lambda row: is_idle(grid, int(row)))


def is_idle(grid: Grid, row: int) -> bool:
    """Whether the row has only copied formulas, and the cells that they work on are empty."""
    if not grid.formulas:
        return False
    filled = np.flatnonzero(grid.kinds[:, row] > MISSING).tolist()
    inputs: set[int] = set()
    for at in filled:
        formula = grid.formula(at, row)
        if formula is None or not is_copied_down(grid, at, row):
            return False
        own = _read_in_row(formula, int(grid.column_numbers[at]))
        # A formula that goes on from the row above, or looks a value up, has something to work on.
        goes_on = any(reach.bottom == -1 for reach in formula.reads)
        if not own or goes_on or _LOOKS_UP.search(formula.pattern):
            return False
        inputs |= own
    inputs -= set(grid.column_numbers[filled].tolist())
    return bool(inputs) and not any(grid.sheet_has(number, row) for number in inputs)


def _read_in_row(formula: Formula, number: int) -> set[int]:
    """The numbers of the columns that a formula in column `number` reads in its own row alone."""
    in_row = (reach for reach in formula.reads if reach.top == reach.bottom == 0)
    return {number + at for reach in in_row for at in range(reach.left, reach.right + 1)}


def reads_row_by_row(grid: Grid, area: Area, other: Area) -> bool:
    """Whether most rows of the area are worked out from the same rows of the other."""
    if not grid.formulas:
        return False
    rows = range(area.top, area.stop)[:_SAMPLED]
    theirs = set(grid.column_numbers[other.columns].tolist())
    linked = [
        other.top <= row < other.stop
        and any(
            (formula := grid.formula(at, row))
            and is_copied_down(grid, at, row)
            and theirs & _read_in_row(formula, int(grid.column_numbers[at]))
            for at in range(area.left, area.right)
        )
        for row in rows
    ]
    return 2 * sum(linked) > len(linked) > 1


def copies(grid: Grid, area: Area) -> tuple[int, int]:
    """How many formulas of the area were copied down, and how many across."""
    down = across = 0
    for row in range(area.top, area.stop)[:_SAMPLED] if grid.formulas else ():
        for at in range(area.left, area.right)[:_SAMPLED]:
            formula = grid.formula(at, row)
            if formula is None or sums_up(grid, at, row):
                continue
            # A formula that only counts on from its neighbour may number rows as well as columns.
            reads = set(formula.reads)
            if row > area.top and reads - {_CELL_ABOVE}:
                down += _are_copies(formula, grid.formula(at, row - 1))
            if at > area.left and reads - {_CELL_ABOVE.turned()}:
                across += _are_copies(formula, grid.formula(at - 1, row))
    return down, across

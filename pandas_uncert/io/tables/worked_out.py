"""What a workbook's formulas say about its cells.

Values only suggest that a cell is a mean, or that two columns belong together. A formula proves it.
Text files, xls files and pasted values have none, and then each answer here is no.
"""

from __future__ import annotations

import numpy as np

from pandas_uncert.io.cells.formulas import Formula, Reach
from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import MISSING, NUMBER

# So many rows or columns of an area show how its formulas were copied.
_SAMPLED = 30
# Results that follow each group of readings show within so many rows.
_SEARCHED = 200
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
    """Whether the cell is worked out from several rows above it in its own column, as a mean is.

    A formula that is copied down, such as a running mean, makes a column like any other.
    """
    formula = grid.formula(column, row)
    if formula is None:
        return False
    own = [reach for reach in formula.reads if reach.left <= 0 <= reach.right]
    if not own or any(reach.top <= 0 <= reach.bottom for reach in formula.reads):
        return False
    # Two single cells are as often the last step of a series, or two readings of one quantity.
    has_range = any(reach.top < reach.bottom < 0 for reach in own)
    lists_cells = len({reach.top for reach in own if reach.top < 0}) > 2
    return (has_range or lists_cells) and not is_copied_down(grid, column, row)


def results_among(grid: Grid, columns: list[int], rows: np.ndarray) -> list[tuple[int, int]]:
    """The column and the row of each such cell, among the first and the last of each column."""
    found = []
    for column in columns if grid.formulas else ():
        numbers = rows[grid.kinds[column, rows] == NUMBER].tolist()
        ends = dict.fromkeys(numbers[1:_SEARCHED] + numbers[1:][-_SAMPLED:])
        found += [(column, row) for row in ends if sums_up(grid, column, row)]
    return found


def row_sums_up(grid: Grid, columns: slice, row: int) -> bool:
    """Whether the row has such a cell, and no number that was typed under a reading.

    Under a short column, a mean may stand beside the further readings of a longer one.
    """
    if not grid.formulas:
        return False
    numbers = [at for at in range(columns.start, columns.stop) if grid.holds_number(at, row)]
    results = [at for at in numbers if sums_up(grid, at, row)]
    others = [at for at in numbers if at not in results and grid.holds_number(at, row - 1)]
    return bool(results) and not any(_is_entered(grid, at, row) for at in others)


def starts_results(grid: Grid, area: Area) -> bool:
    """Whether the area's first row sums up, and each row under it has a formula and no reading."""
    columns = range(area.left, area.right)
    return row_sums_up(grid, area.columns, area.top) and all(
        any(grid.holds_number(at, row) and not _is_entered(grid, at, row) for at in columns)
        and not continues_formulas(grid, area.columns, row)
        for row in range(area.top + 1, area.stop)
        if NUMBER in grid.kinds[area.columns, row]
    )


def _is_entered(grid: Grid, column: int, row: int) -> bool:
    """Whether the cell was typed, perhaps as a sum such as `=12+0.5`, or counts on from above."""
    formula = grid.formula(column, row)
    if formula is None or not formula.reads:
        return True
    return _CELL_ABOVE in formula.reads and is_copied_down(grid, column, row)


def continues_formulas(grid: Grid, columns: slice, row: int) -> bool:
    """Whether the row has the formulas of the one above it, and something typed to work on."""
    if not grid.formulas:
        return False
    numbers = [at for at in range(columns.start, columns.stop) if grid.holds_number(at, row)]
    formulas = {at: formula for at in numbers if (formula := grid.formula(at, row))}
    return 0 < len(formulas) < len(numbers) and all(
        _are_copies(formula, grid.formula(at, row - 1)) for at, formula in formulas.items()
    )


def is_idle(grid: Grid, columns: slice, row: int) -> bool:
    """Whether the row has only formulas that were copied past the readings, and read nothing."""
    if not grid.formulas:
        return False
    filled = (np.flatnonzero(grid.kinds[columns, row] > MISSING) + columns.start).tolist()
    inputs: set[int] = set()
    for at in filled:
        formula = grid.formula(at, row)
        if formula is None or not is_copied_down(grid, at, row):
            return False
        own = _read_in_row(formula, at, len(grid.columns))
        if not own:
            return False
        inputs |= own
    inputs.difference_update(filled)
    return bool(inputs) and not (grid.kinds[list(inputs), row] > MISSING).any()


def _read_in_row(formula: Formula, column: int, width: int) -> set[int]:
    """The columns that a formula in this one reads in its own row alone."""
    return {
        at
        for reach in formula.reads
        if reach.top == reach.bottom == 0
        for at in range(max(column + reach.left, 0), min(column + reach.right + 1, width))
    }


def reads_row_by_row(grid: Grid, area: Area, other: Area) -> bool:
    """Whether most rows of the area are worked out from the same rows of the other."""
    if not grid.formulas:
        return False
    rows = range(area.top, area.stop)[:_SAMPLED]
    theirs = set(range(other.left, other.right))
    linked = [
        other.top <= row < other.stop
        and any(
            (formula := grid.formula(at, row))
            and theirs & _read_in_row(formula, at, len(grid.columns))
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

"""Which formulas are copies of their neighbours, and what they read in their own row."""

from __future__ import annotations

from pandas_uncert.io.cells.formulas import Formula, Reach
from pandas_uncert.io.cells.grid import Grid

# So many rows or columns of an area show how its formulas were copied.
SAMPLED = 30
CELL_ABOVE = Reach(-1, -1, 0, 0)


def is_copied_down(grid: Grid, column: int, row: int) -> bool:
    """Whether the cell has the formula of the one above or below it."""
    formula = grid.formula(column, row)
    return any(are_copies(formula, grid.formula(column, at)) for at in (row - 1, row + 1))


def are_copies(first: Formula | None, second: Formula | None) -> bool:
    return first is not None and second is not None and first.pattern == second.pattern


def read_in_row(formula: Formula, number: int) -> set[int]:
    """The numbers of the columns that a formula in column `number` reads in its own row alone."""
    in_row = (reach for reach in formula.reads if reach.top == reach.bottom == 0)
    return {number + at for reach in in_row for at in range(reach.left, reach.right + 1)}

"""Which parts of a sheet the formulas tie together, and whether they run down or across."""

from __future__ import annotations

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.tables.worked_out.copies import (
    CELL_ABOVE,
    SAMPLED,
    are_copies,
    is_copied_down,
    read_in_row,
)
from pandas_uncert.io.tables.worked_out.statistics import sums_up


def are_formulas(grid: Grid, area: Area) -> bool:
    """Whether every cell of the area has one."""
    rows, columns = range(area.top, area.stop)[:SAMPLED], range(area.left, area.right)
    return bool(columns) and all(grid.formula(at, row) for row in rows for at in columns)


def reads_row_by_row(grid: Grid, area: Area, other: Area) -> bool:
    """Whether most rows of the area are worked out from the same rows of the other."""
    if not grid.formulas:
        return False
    rows = range(area.top, area.stop)[:SAMPLED]
    theirs = set(grid.column_numbers[other.columns].tolist())
    linked = [
        other.top <= row < other.stop
        and any(
            (formula := grid.formula(at, row))
            and is_copied_down(grid, at, row)
            and theirs & read_in_row(formula, int(grid.column_numbers[at]))
            for at in range(area.left, area.right)
        )
        for row in rows
    ]
    return 2 * sum(linked) > len(linked) > 1


def count_copies(grid: Grid, area: Area) -> tuple[int, int]:
    """How many formulas of the area were copied down, and how many across."""
    down = across = 0
    for row in range(area.top, area.stop)[:SAMPLED] if grid.formulas else ():
        for at in range(area.left, area.right)[:SAMPLED]:
            formula = grid.formula(at, row)
            if formula is None or sums_up(grid, at, row):
                continue
            # A formula that only counts on from its neighbour may number rows as well as columns.
            reads = set(formula.reads)
            if row > area.top and reads - {CELL_ABOVE}:
                down += are_copies(formula, grid.formula(at, row - 1))
            if at > area.left and reads - {CELL_ABOVE.turned()}:
                across += are_copies(formula, grid.formula(at - 1, row))
    return down, across

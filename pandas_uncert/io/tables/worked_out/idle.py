"""Find the last rows whose formulas were copied past the readings, and have nothing to work on."""

from __future__ import annotations

import re
from bisect import bisect_left

import numpy as np

from pandas_uncert.io.cells.grid import Grid
from pandas_uncert.io.cells.kinds import MISSING
from pandas_uncert.io.masks import leading
from pandas_uncert.io.tables.worked_out.copies import is_copied_down, read_in_row

# What takes its value from another sheet, or from a cell that it does not name.
_LOOKS_UP = re.compile(r"!|ROW\(|INDIRECT|OFFSET")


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
        own = read_in_row(formula, int(grid.column_numbers[at]))
        # A formula that goes on from the row above, or looks a value up, has something to work on.
        goes_on = any(reach.bottom == -1 for reach in formula.reads)
        if not own or goes_on or _LOOKS_UP.search(formula.pattern):
            return False
        inputs |= own
    inputs -= set(grid.column_numbers[filled].tolist())
    return bool(inputs) and not any(grid.sheet_has(number, row) for number in inputs)

"""What the merged cells of a sheet mean for the cells that they cover."""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.masks import run_around

# The first and the last cell of a merged range, each as a row and a column from 0.
Corners = tuple[tuple[int, int], tuple[int, int]]


def merged_areas(merged: list[Corners], lines: np.ndarray, columns: np.ndarray) -> list[Area]:
    """Those of the ranges whose first cell is in a grid with these rows and columns."""
    areas = []
    for (first_row, first_column), (last_row, last_column) in merged:
        top, stop = np.searchsorted(lines, [first_row + 1, last_row + 2]).tolist()
        left, right = np.searchsorted(columns, [first_column + 1, last_column + 2]).tolist()
        if first_row + 1 in lines[top : top + 1] and first_column + 1 in columns[left : left + 1]:
            areas.append(Area(top, stop, left, right))
    return areas


def fill_down(cells: list[list[Any]], areas: list[Area]) -> None:
    """A cell merged down several rows, such as one length for five timings, belongs to each.

    Where all of its neighbours are merged down as well, that only makes one row taller.
    """
    tall = [area for area in areas if area.stop - area.top > 1 and area.right - area.left == 1]
    if not tall:
        return
    in_use = np.array([[cell != "" for cell in row] for row in cells])
    from_above = np.zeros_like(in_use)
    for area in areas:
        in_use[area.rows, area.columns] = True
        from_above[area.top + 1 : area.stop, area.columns] = True
    is_own = in_use & ~from_above
    for area in tall:
        neighbours = run_around(np.asarray(in_use[area.rows].any(axis=0)), area.left)
        is_own_row = ~from_above[area.rows, neighbours].all(axis=1)
        if neighbours == area.columns:
            is_own_row = is_own[area.rows].any(axis=1)
        for row in np.flatnonzero(is_own_row) + area.top:
            cells[row][area.left] = cells[area.top][area.left]


def spanned_cells(is_number: np.ndarray, areas: list[Area]) -> np.ndarray:
    """The cells that a number, or the label before one, reaches across, indexed [column, row]."""
    spanned = np.zeros_like(is_number)
    for area in areas:
        if is_number[area.left, area.top] or is_number[area.right : area.right + 1, area.top].any():
            spanned[area.left + 1 : area.right, area.rows] = True
    return spanned

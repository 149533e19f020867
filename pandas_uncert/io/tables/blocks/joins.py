"""Join blocks side by side that are parts of one table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import EMPTY, NUMBER, WORD
from pandas_uncert.io.masks import leading
from pandas_uncert.io.tables.blocks.sheet import Block
from pandas_uncert.units.symbols import is_unit

# Fewer numbers than this beside a table are a side calculation.
_SHORTEST_COLUMN = 4


def join_blocks(grid: Grid, blocks: list[Block]) -> list[Block]:
    joined: list[Block] = []
    # The place in `joined` of the last block with an edge at each column.
    by_left: dict[int, int] = {}
    by_right: dict[int, int] = {}
    for block in blocks:
        places = (by_left.get(block.area.right), by_right.get(block.area.left))
        touching = (at for at in places if at is not None)
        at = next((at for at in touching if _starts_late(grid, joined[at], block)), None)
        if at is None and joined and _goes_with(grid, joined[-1], block):
            at = len(joined) - 1
        if at is None:
            at = len(joined)
            joined.append(block)
        first = joined[at]
        area = first.area.hull(block.area)
        joined[at] = replace(first, area=area, reach=max(first.reach, block.reach))
        by_left[area.left] = by_right[area.right] = at
    return joined


def _starts_late(grid: Grid, table: Block, column: Block) -> bool:
    """Whether a lone column without a name runs along most of the table that it touches."""
    a, b = table.area, column.area
    if table.is_sideways or column.names is not None or b.right - b.left > 1:
        return False
    height = int(leading(grid.kinds[b.left, b.rows] != EMPTY))
    is_along = a.top < b.top and b.stop <= a.stop and 2 * height > a.stop - a.top
    return is_along and height >= _SHORTEST_COLUMN


def _goes_with(grid: Grid, left: Block, right: Block) -> bool:
    """A lone column with the rows of its neighbour joins it, across one empty column.

    So does a wider block, if the column between them is only sparse.
    """
    a, b = left.area, right.area
    if left.names != right.names or left.is_sideways or right.is_sideways:
        return False
    # A column under the same row of names may lack its first readings.
    is_late = left.names is not None and b.right - b.left == 1 and a.top < b.top < b.stop - 1
    if a.top != b.top and not is_late:
        return False
    is_lone = min(a.right - a.left, b.right - b.left) == 1
    if a.right == b.left:
        fits = abs(a.stop - b.stop) <= 1 if is_lone else a.stop == b.stop and left.names is None
    else:
        is_near = b.left == a.right + 1 and a.stop == b.stop
        fits = is_near and (is_lone or _is_sparse_column(grid, a, a.right))
    if not fits or left.names is None:
        return fits
    ours, theirs = grid.row(left.names)[a.columns], grid.row(left.names)[b.columns]
    return WORD in grid.kinds[b.columns, left.names] and set(ours).isdisjoint(theirs)


def _is_sparse_column(grid: Grid, beside: Area, column: int) -> bool:
    """Whether some of the rows have a number or a unit in this column, and none has a note."""
    kinds = grid.kinds[column, beside.rows]
    words = grid.columns[column][beside.rows].filter(kinds > NUMBER).unique().to_pylist()
    return bool(np.count_nonzero(kinds) > 1) and all(map(is_unit, words))

"""Find every block of numbers in a grid.

The first number in reading order that belongs to no block starts one, in four steps:

1. `width`: it takes the columns around that number that have a name or a number.
2. `splits`: those are parted where the names start again, or where columns end together.
3. `depth`: each part goes down for as long as its rows keep their pattern.
4. `sideways`: a block with names on its left and none above may have its quantities in rows.

Before these, `settings` takes a list off the top of a table that it touches.
Last, `joins` puts together what an empty or a sparse column has parted.
Whether a block is a table, a list of settings or a side calculation is decided afterwards.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import NUMBER, WORD
from pandas_uncert.io.tables.blocks.depth import grow_down
from pandas_uncert.io.tables.blocks.joins import join_blocks
from pandas_uncert.io.tables.blocks.settings import settings_on_top
from pandas_uncert.io.tables.blocks.sheet import Block, Sheet
from pandas_uncert.io.tables.blocks.sideways import sideways_blocks
from pandas_uncert.io.tables.blocks.splits import split_columns
from pandas_uncert.io.tables.blocks.width import (
    columns_around,
    heading_with_numbers,
    names_above,
    settle_edges,
)


def find_blocks(grid: Grid, numbers: np.ndarray) -> list[Block]:
    """The blocks in reading order. Each cell that `numbers` marks is in one, or in a heading."""
    sheet = Sheet(grid, numbers)
    blocks: list[Block] = []
    while start := sheet.next_number():
        row, column = start
        if settings := settings_on_top(sheet, row, column):
            sheet.take(settings.area)
            blocks.append(settings)
            continue
        names = names_above(sheet, row, column)
        if heading := heading_with_numbers(sheet, row, column, names):
            cells = sheet.kinds[heading, row]
            cells[cells == NUMBER] = WORD
            continue
        columns = columns_around(sheet, row, column, names)
        first_row = Area(row, row + 1, columns.start, columns.stop)
        found = sideways_blocks(sheet, first_row, names) or [
            grow_down(sheet, part, names) for part in split_columns(sheet, first_row, names)
        ]
        for block in found:
            sheet.take(block.area)
        blocks += [replace(block, area=settle_edges(sheet, block)) for block in found]
    return join_blocks(grid, blocks)

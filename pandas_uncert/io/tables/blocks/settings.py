"""Settings that stand straight above a table, whose numbers go on in the same column."""

from __future__ import annotations

import numpy as np

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.cells.kinds import EMPTY, NUMBER, WORD
from pandas_uncert.io.masks import leading
from pandas_uncert.io.tables.blocks.sheet import Block, Sheet

# Longer lists end where their pattern does, as any block.
_MOST_SETTINGS = 30
# A row with a label and so many numbers is a series.
_LONG_ROW = 5


def settings_on_top(sheet: Sheet, row: int, column: int) -> Block | None:
    """The rows such as "Gain, 10" from this number on, if a table without names comes next."""
    kinds = sheet.kinds[max(column - 1, 0) : column + _LONG_ROW, row : row + _MOST_SETTINGS]
    if not column or len(kinds) < 3:
        return None
    # A setting is a label and a value, perhaps with a unit.
    is_setting = (kinds[0] == WORD) & (kinds[1] != EMPTY) & (kinds[2:] != NUMBER).all(axis=0)
    count = int(leading(is_setting & (kinds[3:] == EMPTY).all(axis=0)))
    below = kinds[:, count : count + 2]
    # A last row of words alone holds the table's names.
    if not count or kinds[1, count - 1] != NUMBER or below.shape[1] < 2:
        return None
    if not _is_table(below):
        return None
    right = column + 1 + bool(kinds[2, :count].any())
    return Block(Area(row, row + count, column - 1, right), None, row + count)


def _is_table(kinds: np.ndarray) -> bool:
    """Whether two rows have numbers in three columns from the labels' on, or long series."""
    if (kinds[0] == WORD).all():
        return len(kinds) > _LONG_ROW and bool((kinds[1:] == NUMBER).all())
    return bool((kinds[:3] == NUMBER).all())

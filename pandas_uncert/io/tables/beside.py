"""Find the cells beside a table that are not its own."""

from __future__ import annotations

import numpy as np

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import NUMBER, WORD
from pandas_uncert.io.masks import runs
from pandas_uncert.io.tables.blocks.sheet import is_text
from pandas_uncert.io.tables.catalogue import Entry


def columns_beside(
    grid: Grid, group: list[Entry], others: list[Entry], area: Area, names: int | None
) -> np.ndarray:
    """The columns that, in the table's rows, hold notes, settings or another table."""
    inside = np.zeros(len(grid.columns), bool)
    for entry in group:
        inside[entry.area.columns] = True
    if group[0].block.is_sideways:
        inside[max(area.left - 1, 0)] = True
    in_table, in_list = np.zeros_like(inside), np.zeros_like(inside)
    for entry in others:
        if entry.area.shares_rows(area):
            in_list[entry.area.columns] |= entry.is_settings
            in_table[entry.area.columns] |= (
                entry.is_named and entry.rows > 1 and not entry.is_settings
            )

    kinds = grid.kinds[:, area.rows]
    data_rows = (kinds[inside] == NUMBER).any(axis=0)
    beside = np.zeros_like(inside)
    for run in runs(kinds.any(axis=1) & ~inside):
        cells = kinds[run]
        touches = inside[max(run.start - 1, 0) : run.stop + 1].any()
        is_full = 2 * cells.any(axis=0).sum() > cells.shape[1] + 1
        if names is None:
            is_column = is_full
        else:
            under = grid.kinds[run, names + 1 : area.stop]
            is_column = bool(is_text(grid.kinds[run, names]).any() and under.any())
        is_list = in_list[run].any() or ((cells[:-1] == WORD) & (cells[1:] == NUMBER)).any()
        # Cells that touch the table in every one of its rows are its own, whatever they look like.
        in_every_row = touches and data_rows.sum() > 1 and cells[:, data_rows].any(axis=0).all()
        # So are those that fill the space between two of its columns, if nothing has a name.
        is_between = run.start > 0 and inside[run.start - 1] and inside[run.stop :][:1].any()
        is_list = is_list and not in_every_row and not (is_between and names is None)
        beside[run] = in_table[run].any() or is_list or not (touches or is_column)
    return beside

"""Warn of labelled numbers that are in no table."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import EMPTY, NUMBER, WORD
from pandas_uncert.io.masks import leading
from pandas_uncert.io.tables.blocks.sheet import SHORTEST_SERIES
from pandas_uncert.io.tables.catalogue import MOST_LISTED, Catalogue, listed
from pandas_uncert.io.tables.inventory.row_series import labelled_rows
from pandas_uncert.io.tables.vocabulary import (
    is_summary,
)


def warn_of_left_out(catalogue: Catalogue) -> None:
    _warn_of_labelled_series(catalogue)
    _warn_of_labelled_rows(catalogue)


def _warn_of_labelled_series(catalogue: Catalogue) -> None:
    """Series with a label at their side may be too short for a table, or run into one another."""
    tables = {entry.block.area: entry for entry in catalogue.tables}
    is_free = ~catalogue.in_table()
    offers = []
    for area in dict.fromkeys([*(entry.block.area for entry in catalogue.entries), *tables]):
        has_keys = catalogue.grid.kinds[area.left, area.top] == WORD and area.right - area.left > 2
        if area in tables and (tables[area].is_named or has_keys):
            continue
        found = _labelled_series(catalogue.grid, area)
        if area not in tables or len(found) == 1:
            found = [(label, run) for label, run in found if is_free[run.left, run.top]]
        offers += [f"{catalogue.argument(run)} ({label!r})" for label, run in found]
    if offers:
        warn(
            "series with a label at their side were not read as tables of their own; "
            f"pu.read_table gives each with {listed(offers)}"
        )


def _warn_of_labelled_rows(catalogue: Catalogue) -> None:
    """Rows with a label and a few numbers may be readings, samples or results."""
    offers = [
        f"{catalogue.argument(rows.area)} ({rows.labels[0][:30]!r}"
        f"{', ...' * (len(rows.labels) > 1)})"
        for rows in labelled_rows(catalogue)
        if not rows.is_aside
    ]
    if offers:
        warn(
            "numbers with a label in front are in no table, and were left out; pu.read_table "
            f"gives them with {listed(offers)}. Add transpose=True if each row is a quantity, "
            "and transpose=False if not"
        )


def _labelled_series(grid: Grid, block: Area) -> list[tuple[str, Area]]:
    """Each run of numbers down a column that has a label left of its first, and of no other."""
    found = []
    for column in range(max(block.left, 1), block.right):
        beside, own = grid.kinds[column - 1 : column + 1, block.rows]
        for at in np.flatnonzero((beside == WORD) & (own == NUMBER))[:MOST_LISTED].tolist():
            length = 1 + int(leading((own[at + 1 :] == NUMBER) & (beside[at + 1 :] == EMPTY)))
            top = block.top + at
            label = grid.row(top)[column - 1]
            if length >= SHORTEST_SERIES and not is_summary(label):
                found.append((label, Area(top, top + length, column, column + 1)))
    return found

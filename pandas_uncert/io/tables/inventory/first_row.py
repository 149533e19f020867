"""Tell whether the first row of a table without names is a heading made of numbers."""

from __future__ import annotations

import numpy as np

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.vocabulary import as_floats, steps_evenly

# Fewer rows under the first show no pattern, and more than the most add nothing.
_FEWEST_ROWS, _MOST_ROWS = 4, 200
# A number is out of line if it lies so many times the others' range outside it.
_RANGES_AWAY = 10


def signs_of_heading(catalogue: Catalogue, entry: Entry) -> int:
    """How many signs of that the first row shows. Any one of them may be chance."""
    data = entry.data
    if entry.is_named or entry.keys or entry.rows <= _FEWEST_ROWS or not catalogue.grid.is_sheet:
        return 0
    data = data._replace(stop=min(data.stop, data.top + _MOST_ROWS))
    is_out_of_line = _is_out_of_line(catalogue.grid, data)
    filled = catalogue.grid.kinds[data.columns, data.rows] > 0
    lacks_lead = not filled[0, 0] and filled[0, 1:].all()
    # A first reading may well lack what is worked out from the one before it.
    is_lone = is_out_of_line and filled[:, 0].sum() == 1 < filled[:, 1:].sum(axis=0).min()
    first, second = (catalogue.grid.row(row)[data.columns] for row in (data.top, data.top + 1))
    numbers_columns = entry.width > 3 and steps_evenly(first) and not steps_evenly(second)
    signs = is_out_of_line + bool(lacks_lead or is_lone) + numbers_columns
    # Beside a whole table, this sign alone is too often chance.
    return signs + any(signs or table.width == 1 for table in _named_beside(catalogue, entry))


def _named_beside(catalogue: Catalogue, entry: Entry) -> list[Entry]:
    """The neighbours that have their names in its first row, and end where it does."""
    area = entry.area
    return [
        table
        for table in catalogue.tables
        if (table.names_row, table.area.stop) == (area.top, area.stop)
        and max(table.area.left - area.right, area.left - table.area.right) <= 1
    ]


def _is_out_of_line(grid: Grid, data: Area) -> bool:
    """Whether each number of the first row is far from all those under it."""
    verdicts = []
    for at in range(data.right - data.left):
        cells = grid.column(data, at)
        first, rest = as_floats(cells[:1]), np.array(as_floats(cells[1:]))
        if first and len(rest) >= _FEWEST_ROWS and np.ptp(rest):
            verdicts.append(is_far(first[0], rest))
    return bool(verdicts) and all(verdicts)


def is_far(value: float, others: np.ndarray) -> bool:
    """A start from zero is not far, nor is one more step of a series that spans decades."""
    if not value:
        return False
    is_outside = max(others.min() - value, value - others.max()) > _RANGES_AWAY * np.ptp(others)
    ratios = others / value
    is_alike = ratios.max() > 1 / 2 and ratios.min() < 2
    return bool(is_outside and not is_alike)

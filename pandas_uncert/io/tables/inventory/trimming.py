"""Take off a table the titles, results and settings that cling to its edges."""

from __future__ import annotations

import numpy as np

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.cells.kinds import NUMBER, WORD
from pandas_uncert.io.tables.blocks.results import is_result
from pandas_uncert.io.tables.blocks.sheet import LABEL_COLUMNS
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.inventory.first_row import signs_of_heading
from pandas_uncert.io.tables.vocabulary import as_floats, is_monotonic, is_summary, is_total
from pandas_uncert.io.tables.worked_out.statistics import starts_results

# With fewer rows above it, a last row shows no break of pattern.
_FEWEST_ROWS = 3
# A column with fewer cells than one in so many rows holds side results.
_STRAY_ROWS = 20
# So many last cells of a row may be its results, and so many before them are compared.
_RESULT_COLUMNS, _SEARCHED_READINGS = 4, 200


def trimmed(catalogue: Catalogue, entry: Entry) -> Entry:
    data = area = entry.data
    if entry.rows <= _FEWEST_ROWS:
        return entry
    if entry.block.is_sideways:
        return _without_last_results(catalogue, entry)
    area = area._replace(stop=_first_labelled_result(catalogue, area))
    if area.right - area.left > 2 and _lists_values(catalogue, area, area.right - 1):
        area = area._replace(right=area.right - 1)
    if area.right - area.left > 2 and _lists_values(catalogue, area, area.left):
        area = area._replace(left=area.left + 1)
    while area.right - area.left > 2 and _is_stray(catalogue, entry, area.right - 1):
        area = area._replace(right=area.right - 1)
    if area.right - area.left > 2 and _is_setting(catalogue, entry, area.left):
        area = area._replace(left=area.left + 1)
    if signs_of_heading(catalogue, entry) > 1:
        area = area._replace(top=area.top + 1)
    if _ends_in_a_lone_number(catalogue, area):
        area = area._replace(stop=area.stop - 1)
    return entry if area == data else catalogue.part_of(entry, area)


def _without_last_results(catalogue: Catalogue, entry: Entry) -> Entry:
    """A table that lies sideways, without the means and the like at the ends of its rows."""
    area = entry.area
    first = max(area.left + 1, area.right - _SEARCHED_READINGS)
    turned = catalogue.grid.crop(area._replace(left=first)).turned()
    for row in range(max(len(turned) - _RESULT_COLUMNS, _FEWEST_ROWS), len(turned)):
        readings = Area(0, row, 0, len(turned.columns))
        lacks_setting = bool(turned.kinds[0, row - 1] and not turned.kinds[0, row:].any())
        if is_result(turned, readings, row, lacks_setting):
            return catalogue.sideways(area._replace(right=first + row))
    return entry


def _first_labelled_result(catalogue: Catalogue, area: Area) -> int:
    """Where last rows begin that each have a label in front, which no row above them has."""
    kinds = catalogue.grid.kinds
    labels = np.flatnonzero(kinds[area.left - 1, area.rows]) + area.top
    if not area.left or not len(labels) or labels[0] < area.top + 2:
        return area.stop
    first = int(labels[0])
    rows = np.flatnonzero(kinds[area.columns, first : area.stop].any(axis=0)) + first
    if not np.array_equal(rows, labels) or (kinds[area.left - 1, rows] != WORD).any():
        return area.stop
    is_apart = not kinds[area.columns, first - 1].any()
    above = area._replace(stop=first)
    return first if is_apart or is_result(catalogue.grid, above, first, True) else area.stop


def _lists_values(catalogue: Catalogue, area: Area, column: int) -> bool:
    """Whether each number of the column stands alone under a name of its own."""
    top = max(area.top - 1, 0)
    kinds = catalogue.grid.kinds[column, top : area.stop]
    numbers = np.flatnonzero(kinds == NUMBER)
    if len(numbers) < 2 or numbers[0] == 0 or (kinds[numbers - 1] != WORD).any() or kinds.all():
        return False
    names = catalogue.grid.columns[column].take(top + numbers - 1).to_pylist()
    return len(set(names)) == len(names)


def _is_stray(catalogue: Catalogue, entry: Entry, column: int) -> bool:
    """Whether a column of a table with names has none, and only a few cells in many rows."""
    count = np.count_nonzero(catalogue.grid.kinds[column, entry.data.rows])
    has_name = not entry.is_named or entry.labels[column - entry.area.left]
    return not has_name and bool(count * _STRAY_ROWS < entry.rows)


def _is_setting(catalogue: Catalogue, entry: Entry, column: int) -> bool:
    """Whether the column's name is the value of a setting, with hardly anything under it."""
    kinds = catalogue.grid.kinds
    if entry.names_row is None or not column or kinds[column, entry.names_row] != NUMBER:
        return False
    count = np.count_nonzero(kinds[column, entry.data.rows])
    return bool(kinds[column - 1, entry.names_row] == WORD and 2 * count < entry.rows)


def _ends_in_a_lone_number(catalogue: Catalogue, area: Area) -> bool:
    """Whether the last row has one number, which is a result or the title of the next table."""
    kinds = catalogue.grid.kinds[area.columns, area.rows]
    filled = np.count_nonzero(kinds, axis=0)
    filled = filled[filled > 0]
    if filled[-1] != 1 or NUMBER not in kinds[:, -1] or filled[:-1].min() < 2:
        return False
    if kinds[0, -1]:
        corners = {(table.area.top, table.area.left) for table in catalogue.tables}
        return (area.stop, area.left) in corners
    # Of two columns, one may well be a reading longer than the other.
    is_full = kinds[0, :-1].all() and filled[:-1].min() > 2
    return bool(is_full) and catalogue.grid.is_sheet and not _starts_with_readings(catalogue, area)


def _starts_with_readings(catalogue: Catalogue, area: Area) -> bool:
    """Whether the columns are series of readings, with no first one that sets the rows."""
    first = catalogue.grid.column(area._replace(stop=area.stop - 1), 0)
    return len(as_floats(first)) == len(first) and not is_monotonic(first)


def is_footer(catalogue: Catalogue, entry: Entry) -> bool:
    """Whether a block without names is the mean, the spread and the like of a table above it."""
    area, grid = entry.area, catalogue.grid
    above = (t.area for t in catalogue.tables if t.area.stop <= area.top)
    if entry.names_row is not None or not any(map(area.shares_columns, above)):
        return False
    if entry.block.is_sideways:
        return is_total(entry.labels[0])
    if starts_results(grid, area):
        return True
    if entry.rows > 2 * _FEWEST_ROWS:
        return False
    for column in range(max(area.left - LABEL_COLUMNS, 0), area.left + 1):
        are_labels = (grid.kinds[column, area.rows] == WORD).all()
        if are_labels and is_summary(grid.row(area.top)[column]):
            return True
    return False

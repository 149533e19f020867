"""Revise the tables of a catalogue, each with the others in view.

The catalogue keeps together whatever may belong together, so that `read_table` loses no row of a
file with one table. Here each table is to stand alone:

1. `turning`: it is turned if its numbers or formulas show that it lies sideways.
2. `stacked`: it is parted where another series starts under a gap, or under its results.
3. `trimming`: it loses the titles, results and settings that cling to its edges.
4. `spaced`: parts side by side whose rows go together become one.
5. `derived`: it gains the columns that its formulas work out beside it.
6. It gains the labels of its groups on its left, and those of its rows on its right.
7. `row_series`: short series in rows join the tables.

`doubts` then says where these rules may have been wrong.
"""

from __future__ import annotations

import copy

import numpy as np

from pandas_uncert.io.cells.kinds import WORD
from pandas_uncert.io.tables.blocks.sheet import has_numbers
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.inventory.derived import with_derived_columns
from pandas_uncert.io.tables.inventory.row_series import add_row_series
from pandas_uncert.io.tables.inventory.spaced import joined
from pandas_uncert.io.tables.inventory.stacked import parted
from pandas_uncert.io.tables.inventory.trimming import is_footer, trimmed
from pandas_uncert.io.tables.inventory.turning import turn_tables
from pandas_uncert.io.tables.vocabulary import as_floats, only_count

# Repeated readings lie within this factor of each other; numbered settings rarely do.
_REPEATS_WITHIN = 1.5
_FEWEST_REPEATS = 3


def inventory(catalogue: Catalogue) -> Catalogue:
    """A copy of the catalogue with the revised tables."""
    found = copy.copy(catalogue)
    others = [entry for entry in catalogue.entries if entry not in catalogue.tables]
    found.tables = with_numbers(
        found,
        [entry for entry in catalogue.tables if not is_footer(catalogue, entry)]
        + _over_one_row(catalogue, others)
        + [entry for entry in others if _lists_repeats(catalogue, entry)],
    )
    turn_tables(found)
    found.tables = [trimmed(found, part) for entry in found.tables for part in parted(found, entry)]
    found.tables = joined(found)
    found.tables = with_derived_columns(found)
    is_free = ~found.in_table()
    found.tables = [_with_keys(found, entry, is_free) for entry in found.tables]
    found.tables = [_with_labels_behind(found, entry, is_free) for entry in found.tables]
    add_row_series(found)
    return found


def to_offer(catalogue: Catalogue) -> Catalogue:
    """The tables that a message lists: the revised ones, unless none of them is left."""
    found = inventory(catalogue)
    return found if found.tables else catalogue


def with_numbers(catalogue: Catalogue, entries: list[Entry]) -> list[Entry]:
    """Notes such as "2y = 2 cells" may pass for readings on the whole sheet, and not alone."""
    return [e for e in entries if e.rows and has_numbers(catalogue.grid.crop(e.area))]


def _over_one_row(catalogue: Catalogue, others: list[Entry]) -> list[Entry]:
    """Names over one row are no settings of what comes under them, if that is one row as well."""
    single = [e for e in catalogue.entries if e.rows == 1 and e.numeric > 2 and e.is_named]
    single = [entry for entry in single if all(entry.labels) and not entry.is_settings]
    tops = {entry.area.top for entry in single}
    return [entry for entry in single if entry.area.stop in tops and entry in others]


def _with_keys(catalogue: Catalogue, entry: Entry, is_free: np.ndarray) -> Entry:
    """The table with the column on its left, if that names each group of rows in its first."""
    data = entry.data
    if entry.block.is_sideways or not 1 < entry.numeric < entry.rows or not data.left:
        return entry
    kinds = catalogue.grid.kinds[data.left - 1, data.rows]
    rows = np.flatnonzero(kinds)
    are_keys = len(rows) > 1 and rows[0] == 0 and rows[1] > 1 and (kinds[rows] == WORD).all()
    if not are_keys or not is_free[data.left - 1, data.rows].all():
        return entry
    # Beside a table with names they may be notes, unless each follows an empty row.
    if entry.is_named and catalogue.grid.kinds[data.columns, data.top + rows[1:] - 1].any():
        return entry
    return catalogue.part_of(entry, data._replace(left=data.left - 1))


def _with_labels_behind(catalogue: Catalogue, entry: Entry, is_free: np.ndarray) -> Entry:
    """The table with the column on its right, if that has a word in each row and nothing more."""
    data, kinds = entry.data, catalogue.grid.kinds
    if entry.block.is_sideways or entry.keys or entry.rows < _FEWEST_REPEATS:
        return entry
    behind = slice(data.right, data.right + 1)
    are_labels = (kinds[behind, data.rows] == WORD) & is_free[behind, data.rows]
    around = kinds[data.right : data.right + 2, entry.area.top : data.stop + 1]
    if not are_labels.size or not are_labels.all() or np.count_nonzero(around) > are_labels.size:
        return entry
    wider = catalogue.part_of(entry, data._replace(right=data.right + 1))
    # Over two columns, a single name would pass for a title.
    return wider if wider.names_row == entry.names_row else entry


def _lists_repeats(catalogue: Catalogue, entry: Entry) -> bool:
    """Whether a list is like "t1, 17.9" over "t2, 17.8" and "t3, 17.1"."""
    if entry.width != 2 or len(set(entry.keys)) < _FEWEST_REPEATS or not only_count(entry.keys):
        return False
    sizes = [abs(size) for size in as_floats(catalogue.grid.column(entry.block.area, 1))]
    return len(set(sizes)) > 1 and max(sizes) < _REPEATS_WITHIN * min(sizes)

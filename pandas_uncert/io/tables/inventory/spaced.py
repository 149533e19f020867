"""Join tables side by side that are parts of one."""

from __future__ import annotations

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.inventory.derived import WIDEST_SPACE
from pandas_uncert.io.tables.vocabulary import count_from_one, steps_evenly
from pandas_uncert.io.tables.worked_out.links import are_formulas

# So many tables side by side, of so many rows, do not have the same length by chance.
_SPACED_PARTS, _SPACED_ROWS = 3, 12
# A column of the default width shows about so many characters.
_COLUMN_CHARACTERS = 9


def joined(catalogue: Catalogue) -> list[Entry]:
    """The tables, with those made one that spacing or unfinished rows have parted."""
    tables: list[Entry] = []
    for entry in _joined_by_length(catalogue):
        if tables and _belongs_to(catalogue, tables[-1], entry):
            both = _as_one(catalogue, tables[-1], entry)
            if both.area == tables[-1].area.hull(entry.area):  # or else a heading was lost
                tables[-1] = both
                continue
        tables.append(entry)
    return tables


def _as_one(catalogue: Catalogue, first: Entry, last: Entry) -> Entry:
    headed = min(first, last, key=lambda entry: entry.area.top)
    return catalogue.part_of(headed, first.data.hull(last.data))


def _joined_by_length(catalogue: Catalogue) -> list[Entry]:
    chains: list[list[Entry]] = []
    for entry in sorted(catalogue.tables, key=lambda entry: (entry.data.top, entry.area.left)):
        if chains and _follows(chains[-1], entry):
            chains[-1].append(entry)
        else:
            chains.append([entry])
    tables = []
    for chain in chains:
        first, last = chain[0], chain[-1]
        is_one = len(chain) >= _SPACED_PARTS and first.rows >= _SPACED_ROWS
        # Without names, parts of one width are rather the same measurement made again.
        is_one = is_one and (first.is_named or len({entry.width for entry in chain}) > 1)
        is_one = is_one or (len(chain) == 2 and first.area.right == last.area.left)
        tables += [_as_one(catalogue, first, last)] if is_one else chain
    return tables


def _follows(chain: list[Entry], entry: Entry) -> bool:
    """Whether the table has the very rows of the last, at most one column on, and new names."""
    last = chain[-1]
    is_next = entry.area.rows == last.area.rows and entry.area.left - last.area.right in (0, 1)
    if (
        not is_next
        or entry.block.is_sideways
        or (entry.names_row is None) != (last.names_row is None)
    ):
        return False
    if entry.names_row is None:
        return entry.area.left > last.area.right and not last.block.is_sideways
    return {label for table in chain for label in table.labels}.isdisjoint(entry.labels)


def _belongs_to(catalogue: Catalogue, left: Entry, right: Entry) -> bool:
    """Whether two tables that start in the same row show that their rows go together."""
    ours, theirs = left.data, right.data
    space = theirs.left - ours.right
    if left.block.is_sideways or right.block.is_sideways or ours.top != theirs.top:
        return False
    if not 0 <= space <= WIDEST_SPACE or not _can_be_one(catalogue, left, right):
        return False
    if (
        left.numeric == 1
        and ours.stop == theirs.stop
        and count_from_one(catalogue.grid.column(ours, 0))
    ):
        return True  # a table that only numbers its rows
    if not space:
        return _were_prepared(catalogue, ours, theirs.stop)
    # People leave columns empty so that a long name shows in full.
    spills = left.is_named and len(left.labels[-1]) > space * _COLUMN_CHARACTERS
    is_lone = min(left.width, right.width) == 1
    return spills and is_lone and right.is_named and ours.stop == theirs.stop


def _can_be_one(catalogue: Catalogue, left: Entry, right: Entry) -> bool:
    """Whether they share a heading, repeat no name, and take in nothing else if they are joined."""
    if left.is_named and right.is_named and left.names_row != right.names_row:
        return False
    if set(filter(None, left.labels)) & set(right.labels):
        return False
    both = left.area.hull(right.area)
    filled = catalogue.grid.kinds[both.columns, both.rows] > 0
    for part in (left.area, right.area):
        columns = slice(part.left - both.left, part.right - both.left)
        filled[columns, part.top - both.top : part.stop - both.top] = False
    return not filled.any()


def _were_prepared(catalogue: Catalogue, data: Area, stop: int) -> bool:
    """Whether the rows from `stop` on have only the next settings and what follows from them."""
    unused = data._replace(top=stop, left=data.left + 1)
    is_planned = steps_evenly(catalogue.grid.column(data, 0))
    return stop < data.stop and is_planned and are_formulas(catalogue.grid, unused)

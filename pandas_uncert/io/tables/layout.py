"""Find the row of names above the data rows of one table."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pandas_uncert.io.cells.grid import Grid
from pandas_uncert.io.cells.kinds import EMPTY, MISSING, NUMBER, NUMBERISH, WORD
from pandas_uncert.io.tables.blocks.depth import MAX_ODD_ROWS
from pandas_uncert.io.tables.heading import is_setting_apart, is_unit_row
from pandas_uncert.io.tables.vocabulary import (
    is_counter,
    is_failure,
    is_monotonic,
    is_preamble,
    is_setting,
    steps_evenly,
)

# So many rows from each end of a long table show which of its columns hold numbers.
_END_ROWS = 2000
# No list of settings beside the data is longer than this.
_MOST_SETTINGS = 100


@dataclass
class Table:
    """Rows `start` to `stop` of the grid, and the lowest row of their heading."""

    header: int | None
    start: int
    stop: int
    reach: int  # rows from here to `stop` lie outside the table's pattern, and are no data
    numeric: np.ndarray  # per column: mostly numbers
    used: np.ndarray  # per column: not empty
    keyed: bool  # every row starts with a word, as in "Gain, 10"
    size: int  # rows that hold a number


def table_without_numbers(grid: Grid, header: int | bool | None) -> Table:
    filled = (grid.kinds != EMPTY).sum(axis=0)
    if not filled.any():
        raise ValueError("the file is empty")
    if header is None or header is False:
        first = int(np.argmax(filled >= min(2, filled.max())))
        header, start = (None, first) if header is False else (first, first + 1)
    else:
        start = header + 1
    used = np.asarray(grid.kinds[:, start:].any(axis=1))
    return Table(header, start, len(grid), len(grid), np.zeros_like(used), used, False, 0)


def describe(grid: Grid, rows: np.ndarray, top: int) -> Table:
    """Describe these data rows, and look for their heading from row `top` on."""
    ends = rows if len(rows) < 2 * _END_ROWS else rows[np.r_[:_END_ROWS, -_END_ROWS:0]]
    kinds = grid.kinds[:, ends]
    numbers, words = (kinds == NUMBER).sum(axis=1), (kinds >= NUMBERISH).sum(axis=1)
    numeric = (numbers > words) | ((numbers == words) & (kinds[:, -1] == NUMBER))
    if not numeric.any():
        numeric = (kinds == NUMBER).any(axis=1) | (kinds == NUMBERISH).any(axis=1)
    # A column that only the first rows fill, with their settings, is not the table's.
    late = np.asarray(kinds[:, kinds.shape[1] // 2 :].any(axis=1)) | (numbers > _MOST_SETTINGS)
    # Rows that were numbered in advance and never filled do not count.
    lead = grid.columns[0].take(rows[:_END_ROWS]).to_pylist() if late[0] and late.sum() == 1 else []
    if grid.is_sheet and steps_evenly(lead):
        late = np.asarray(kinds.any(axis=1))
    numeric = numeric & late if (numeric & late).any() else numeric
    header = _header_above(grid, int(rows[0]), top, numeric, late)
    start = int(rows[0]) if header is None else header + 1

    # A few words further up are less likely the names than a full row such as "flat, 5, 4, 3".
    is_weak = header is not None and header < rows[0] - 1 and not grid.kinds[numeric, header].all()
    if header is None or is_setting(grid.row(header)) or (is_weak and grid.is_sheet):
        # Names may be numbers, as in "time, 1, 2", and settings may run straight into the data.
        misfit = (kinds[numeric] == WORD).any(axis=0) | (kinds[numeric] == NUMBERISH).all(axis=0)
        count = int(np.argmin(misfit))
        if count:
            last, start = int(rows[count - 1]), int(rows[count])
            alone = count == 1 or grid.fields[rows[count - 2]] != grid.fields[last]
            whole = (grid.kinds[numeric, last] != EMPTY).all()
            named = whole and (alone or late.sum() > 2) and not is_setting(grid.row(last))
            header = last if named and start == last + 1 else None
            kinds = kinds[:, count:]
        elif header is None and _numbered_names(grid, rows, numeric):
            header, start = start, start + 1
    elif len(rows) > 1 and rows[0] == start and _numbers_trials(grid, start):
        header, start = start, start + 1
    used = np.asarray(kinds.any(axis=1))
    keyed = bool((kinds[np.argmax(used)] == WORD).all())
    stop = int(rows[-1]) + 1
    return Table(header, start, stop, stop, numeric, used, keyed, len(rows))


def _header_above(
    grid: Grid, first: int, top: int, numeric: np.ndarray, used: np.ndarray
) -> int | None:
    """The nearest row that names the numeric columns; failing that, one that names half of them."""
    above = range(first - 1, max(top, first - MAX_ODD_ROWS) - 1, -1)
    found: list[tuple[int, int]] = []
    for row in above:
        kinds = grid.kinds[:, row]
        named = kinds[numeric] >= NUMBER
        filled = np.flatnonzero(kinds >= NUMBER)
        if not len(filled) or all(re.fullmatch("[-=_: ]*", cell) for cell in grid.row(row)):
            continue
        if is_preamble([grid.row(row)[at] for at in filled]) or is_setting_apart(grid, row, first):
            break
        title = len(filled) == 1 and used.sum() > 1 and filled[0] <= np.argmax(used)
        # On a sheet, people may name only the column that numbers the rows, or only the first row.
        counts = grid.is_sheet and named[0] and is_counter(grid.row(row)[filled[0]])
        counts = counts or (grid.is_turned and named[0])
        title = title and not counts
        title = title and not (used.sum() == 3 and "±" in grid.row(first))
        under_names = row > top and (grid.kinds[used, row - 1] == WORD).all()
        if title and under_names and named.any() and is_unit_row(grid.row(row)):
            return row  # only one column has a unit
        failed = under_names and _failed(grid, row, numeric) and not is_setting(grid.row(row - 1))
        if title or failed or not named.any():
            continue
        # A unit with nothing above it is a note, if names have been found under it.
        are_units = is_unit_row(grid.row(row))
        are_units = are_units and not (found and len(filled) == 1 and not under_names)
        if ((kinds[numeric] == WORD).any() and named.all()) or are_units:
            comment = grid.row(row)[filled[0]].startswith("#")
            if not found or not (comment or is_setting(grid.row(row))):
                # A comment between the names and the data yields to the names.
                if not comment or not _plain_names_above(grid, row, top, numeric):
                    return row
                continue
        if named.mean() >= 0.5 or len(filled) > 1 or counts:
            found.append((len(filled), row))
    return max(found)[1] if found else None


def _failed(grid: Grid, row: int, numeric: np.ndarray) -> bool:
    cells = [grid.row(row)[at] for at in np.flatnonzero(numeric & (grid.kinds[:, row] > MISSING))]
    return is_failure(cells)


def _plain_names_above(grid: Grid, row: int, top: int, numeric: np.ndarray) -> bool:
    if row <= top or is_unit_row(grid.row(row)) or is_setting(grid.row(row - 1)):
        return False
    named = (grid.kinds[numeric, row - 1] == WORD).all() and numeric.sum() > 1
    return bool(named) and not grid.text(row - 1).startswith("#")


def _numbers_trials(grid: Grid, row: int) -> bool:
    """Whether the row is like ", 1, 2, 3" under "L, T, , ", where one name spans the trials."""
    places = np.flatnonzero(grid.kinds[:, row] == NUMBER)
    count, first = 0, grid.kinds[places, row - 1] != EMPTY
    for at, restart in zip(places, first, strict=True):
        count = 1 if restart else count + 1
        if grid.row(row)[at] != str(count):
            return False
    return bool(len(places) > 1 and first[0] and not first[1] and places[0] > 0)


def _numbered_names(grid: Grid, rows: np.ndarray, numeric: np.ndarray) -> bool:
    """Whether the first row is like "sample, 1, 2, 3" above decimals, or text above numbers."""
    if grid.stored is not None and len(rows) > 1:
        types = [[type(grid.stored[at][row]) for at in np.flatnonzero(numeric)] for row in rows[:2]]
        if set(types[0]) == {str} and float in types[1]:
            return True
    # A pivot table has nothing above the labels of its rows.
    if numeric[0] and grid.kinds[0, rows[0]] == EMPTY and grid.kinds[0, rows[1:]].all():
        numeric = np.r_[False, numeric[1:]]
    if len(rows) < 3 or numeric.sum() < 2 or numeric[0]:
        return False
    first, *later = ([grid.row(row)[at] for at in np.flatnonzero(numeric)] for row in rows[:3])
    if not all(re.fullmatch("[0-9]{1,4}", cell) for cell in first):
        return False
    whole = [
        cells for cells in (first, *later) if all(re.fullmatch("[0-9]{1,9}", c) for c in cells)
    ]
    is_ordered = all(int(a) < int(b) for a, b in pairwise(first)) or is_monotonic(first)
    counting = [{int(b) - int(a) for a, b in pairwise(cells)} == {1} for cells in whole]
    trials_or_years = (len(first) > 2 and first[0] == "1") or 1900 < int(first[0]) < 2100
    if trials_or_years and counting[0] and not any(counting[1:]):
        return True
    return is_ordered and not any(cell.isdigit() for cells in later for cell in cells)

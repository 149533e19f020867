"""Which columns belong to the block that starts at a number."""

from __future__ import annotations

import re

import numpy as np

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.cells.kinds import EMPTY, MISSING, NUMBER, WORD
from pandas_uncert.io.masks import leading, run_around, runs
from pandas_uncert.io.tables.blocks.sheet import TAKEN, Block, Sheet, is_text
from pandas_uncert.io.tables.heading import is_setting_apart, is_unit_row
from pandas_uncert.io.tables.vocabulary import (
    count_from_one,
    is_failure,
    is_monotonic,
    is_preamble,
    is_total,
    steps_evenly,
)
from pandas_uncert.units.symbols import is_unit, trailing_unit

# So many rows show what a column holds: a first cell may be empty or mistyped.
_FIRST_ROWS = 3
# Words further above than this are a title, unless there is one over every number.
_NEAR_ROWS = 3
_FAR_ROWS = 12
# A column of remarks shows its first within so many rows.
_SPARSE_ROWS = 200


def names_above(sheet: Sheet, row: int, column: int) -> int | None:
    """The row with words over this number or its neighbours, across empty rows."""
    columns = run_around(sheet.kinds[:, row] == NUMBER, column)
    # A sheet's first row names its columns, however many readings were deleted under it.
    is_first = row <= _SPARSE_ROWS and not sheet.kinds[:, 1:row].any()
    is_first = is_first and np.array_equal(sheet.kinds[:, 0] > 0, sheet.kinds[:, row] > 0)
    for above in range(row - 1, -1 if is_first else max(row - _FAR_ROWS, 0) - 1, -1):
        kinds = sheet.kinds[columns, above]
        cells = sheet.cells(above, columns)
        if (kinds <= MISSING).all() or all(re.fullmatch("[-=_: ]*", cell) for cell in cells):
            continue
        words = is_text(kinds)
        if row - above > 1 and all(trailing_unit(cell) for cell in cells):
            return None  # a setting, such as the 0.2 cm of "Caliper, 0.2 cm"
        if is_setting_apart(sheet.grid, above, row):
            return None
        near = row - above <= _NEAR_ROWS or (words.all() and len(words) > 1)
        return above if words.any() and near and not is_preamble(cells) else None
    return None


def heading_with_numbers(sheet: Sheet, row: int, column: int, names: int | None) -> slice | None:
    """The cells around this number, if they are like "time, 1, 2" or "Gain, 10" above the data."""
    if row + 1 == sheet.height:
        return None
    kinds = sheet.kinds[:, row]
    cells = run_around((kinds != EMPTY) & (kinds != TAKEN), column)
    heads = (kinds[cells] == WORD) & (sheet.kinds[cells, row + 1] == NUMBER)
    over_numbers = (sheet.kinds[cells, row + 1] == NUMBER) & (kinds[cells] == NUMBER)
    if is_total(sheet.cells(row, cells)[0]):
        return None
    if heads.any() and sheet.cells(row, cells)[0].endswith((":", "=")):
        return cells
    numbers = np.array(sheet.cells(row, cells))[over_numbers].tolist()
    trials = [sheet.cells(row, cells)[run] for run in runs(over_numbers)]
    if heads.any() and len(trials) > 1 and all(len(t) > 1 and count_from_one(t) for t in trials):
        return cells
    if names is not None and (sheet.kinds[cells, names] != EMPTY)[heads | over_numbers].any():
        # One name over "none, 5, 4, 3" says what those numbers are.
        spans = np.count_nonzero(sheet.kinds[cells, names][heads | over_numbers]) == 1
        return cells if spans and heads.any() and is_monotonic(numbers) else None
    words = np.array(sheet.cells(row, cells))[heads].tolist()
    if heads.any() and steps_evenly(numbers) and not is_failure(words):
        return cells
    # Two numbers or more over numbers, with two names or more beside them, are two tables.
    return cells if heads.any() and (heads.sum() == 1 or over_numbers.sum() < 2) else None


def columns_around(sheet: Sheet, row: int, column: int, names: int | None) -> slice:
    """The unbroken run of columns that have a name, or numbers, or the labels of the rows."""
    first = sheet.kinds[:, row : row + _FIRST_ROWS]
    depth = max(int(leading(np.isin(first[column], (NUMBER, MISSING)))), 1)
    first = first[:, :depth]
    words, numbers = is_text(first), first == NUMBER
    # A word above a column's first number would be the name of a column in another table.
    has_numbers = numbers.any(axis=1) & (leading(~numbers) < leading(~words))
    has_labels = np.array(words[:, 1:].all(axis=1) if depth > 1 else words[:, 0])
    is_left = np.arange(sheet.width) < column

    if names is None:
        belongs = has_numbers | (has_labels & (is_left | words[:, 0]))
        belongs &= has_numbers | ~_names_across_a_gap(sheet, row, column)
    else:
        named = is_text(sheet.kinds[:, names]) & (sheet.grid.kinds[:, names] != NUMBER)
        if names:  # a row of units has gaps, so the names may be one higher
            rows = _SPARSE_ROWS if is_unit_row(sheet.grid.row(names)) else depth
            below = sheet.kinds[:, row : row + rows]
            named |= is_text(sheet.kinds[:, names - 1]) & (below != EMPTY).any(axis=1)
        # The units of a list on the left are no labels of these rows.
        if column and not named[column - 1] and _are_units(sheet, column - 1, row, depth):
            has_labels[column - 1] &= sheet.kinds[column - 2, row] != TAKEN
        # Text between numbers is a unit or a sign, as in "1.2, ±, 0.1".
        between = has_labels & np.roll(has_numbers, -1)
        for at in np.flatnonzero(between & np.roll(named, -1) & ~named).tolist():
            # Before a named column, words that differ are the row labels of another table.
            cells = {sheet.grid.row(row + down)[at] for down in range(depth)}
            between[at] = len(cells) == 1 or _are_units(sheet, at, row, depth)
        named &= ~_headed_lower(sheet, row)
        belongs = named | has_numbers | (has_labels & is_left) | between
        belongs &= ~_settings_in(sheet, names, row)
    if sheet.grid.spanned is not None:
        # Without names above, labels that are merged across are as often those of settings.
        is_label = is_left & (names is None)
        belongs |= sheet.grid.spanned[:, row] & ~is_label
    return run_around(belongs & (first != TAKEN).all(axis=1), column)


def _are_units(sheet: Sheet, column: int, row: int, depth: int) -> bool:
    """Whether the column's first cells are the units of the numbers on their left."""
    rows = [at for at in range(row, row + depth) if sheet.grid.kinds[column, at] != EMPTY]
    if not column or not rows or (sheet.grid.kinds[column - 1, rows] != NUMBER).any():
        return False
    return all(is_unit(sheet.grid.row(at)[column]) for at in rows)


def _names_across_a_gap(sheet: Sheet, row: int, column: int) -> np.ndarray:
    """The words of the row that have an empty cell and then numbers under them.

    The word just before the number in `column` is that number's own label.
    """
    below = sheet.kinds[:, row + 1 : row + 1 + _FIRST_ROWS]
    if below.shape[1] < _FIRST_ROWS:
        return np.zeros(sheet.width, bool)
    is_far = np.arange(sheet.width) != column - 1
    return is_far & (below[:, 0] == EMPTY) & (below[:, 1:] == NUMBER).all(axis=1)


def _headed_lower(sheet: Sheet, row: int) -> np.ndarray:
    """Neighbouring columns whose own names come in this row or just under it."""
    found = np.zeros(sheet.width, bool)
    no_number_yet = np.ones(sheet.width, bool)
    for lower in range(row, min(row + _FIRST_ROWS, sheet.height - 1)):
        no_number_yet &= sheet.kinds[:, lower] != NUMBER
        heads = no_number_yet & (sheet.kinds[:, lower] == WORD)
        heads &= sheet.kinds[:, lower + 1] == NUMBER
        for at in np.flatnonzero(heads[:-1] & heads[1:]):
            pair = sheet.grid.row(lower)[at : at + 2]
            found[at : at + 2] |= pair[0] != pair[1] and not is_failure(pair)
    return found


def _settings_in(sheet: Sheet, names: int, row: int) -> np.ndarray:
    """The columns of each pair such as "g, 9.81" that stands in the row of the names."""
    kinds = sheet.grid.kinds[:, names]
    is_number = np.append(kinds == NUMBER, False)
    lone_number = is_number[1:-1] & ~is_number[2:]
    below = sheet.kinds[:, row : row + _FIRST_ROWS]
    filled = (below == NUMBER).all(axis=1)
    pairs = (kinds[:-1] == WORD) & lone_number & ~(below[:-1] == NUMBER).any(axis=1)
    # In "name, 2024", the number has a full column under it, and no other names are needed.
    others = (is_text(kinds) & filled).any()
    pairs &= others & (~filled[1:] | _are_settings_below(sheet, row)[:-1])
    return np.append(pairs, False) | np.insert(pairs, 0, False)


def _are_settings_below(sheet: Sheet, row: int) -> np.ndarray:
    """The columns that end before the longest one does, as a list beside the data would."""
    lengths = leading(sheet.kinds[:, row : row + 10 * _FAR_ROWS] != EMPTY)
    return lengths < lengths.max()


def settle_edges(sheet: Sheet, block: Block) -> Area:
    """The block's area without a stray number that touches it, and with columns that start late."""
    area, kinds = block.area, sheet.grid.kinds
    height = area.stop - area.top

    def is_stray(column: int) -> bool:
        if block.names is None or kinds[column, max(block.names - 1, 0) : area.top].any():
            return False
        count = np.count_nonzero(kinds[column, area.rows])
        return bool(2 * count < height and (count == 1 or kinds[column, area.top] == EMPTY))

    def starts_late(column: int) -> bool:
        around = sheet.kinds[column, max(area.top - 1, 0) : area.stop + 1]
        inside = sheet.kinds[column, area.rows]
        count = np.count_nonzero(inside == NUMBER)
        stands_free = (around <= NUMBER).all() and count == np.count_nonzero(around == NUMBER)
        return bool(stands_free and 2 * count >= height > _FIRST_ROWS)

    left, right = area.left, area.right
    if block.names is not None:
        # A note such as "g =" may follow the names, with nothing under it.
        names = sheet.grid.row(block.names)
        while right - left > 1 and not kinds[right - 1, area.rows].any():
            right -= 1
        notes = (at for at in range(right, area.right) if names[at].endswith(("=", ":")))
        right = next(notes, area.right)
    if not block.is_sideways:
        while right - left > 1 and is_stray(right - 1):
            right -= 1
        while right - left > 1 and is_stray(left):
            left += 1
        while right < sheet.width and starts_late(right):
            sheet.take(area._replace(left=right, right=right + 1))
            right += 1
    return area._replace(left=left, right=right)

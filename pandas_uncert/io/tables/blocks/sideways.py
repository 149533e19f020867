"""Recognise a table that plainly has its quantities in rows."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.cells.kinds import MISSING, NUMBER, NUMBERISH
from pandas_uncert.io.masks import leading
from pandas_uncert.io.tables.blocks.sheet import Block, Sheet, is_text
from pandas_uncert.io.tables.blocks.splits import repeats
from pandas_uncert.io.tables.heading import is_unit_row
from pandas_uncert.io.tables.vocabulary import (
    as_floats,
    count_from_one,
    has_unit,
    is_category,
    is_counter,
    is_summary,
    only_count,
    rises,
    steps_evenly,
)

# Nobody lays more quantities than this in rows; more rows are samples, or settings.
MOST_QUANTITIES = 40
# With fewer numbers, a row is as likely a value with its uncertainty.
_FEWEST_READINGS = 3
# A value with its uncertainties has at most so many numbers, and they differ by this factor.
_MOST_PARTS, _DECADES = 4, 50


def sideways_blocks(sheet: Sheet, first_row: Area, names: int | None) -> list[Block]:
    """The tables that start in this row and lie sideways, one under another. Mostly none."""
    top = first_row.top
    text = is_text(sheet.kinds[first_row.columns, top])
    # The names, and perhaps their units, are the last one or two words before the numbers.
    first = first_row.left + int(leading(text))
    if not first_row.left < first <= first_row.right - _FEWEST_READINGS:
        return []
    window = sheet.kinds[:, top : top + MOST_QUANTITIES + 1]
    left = first - 1
    if left > first_row.left and window[left, 0] == NUMBERISH:  # a first reading with its unit
        left, first = left - 1, first - 1
    has_numbers = (window[first : first_row.right] == NUMBER).any(axis=0)
    no_words = ~is_text(window[first : first + _FEWEST_READINGS]).all(axis=0)
    has_label = is_text(window[max(left - 1, first_row.left) : first]).any(axis=0)
    height = int(leading(has_numbers & no_words & has_label))
    counts = (window[first : first_row.right, :height] == NUMBER).sum(axis=0)
    # Results under the long rows have one number, or a few that each follow a word.
    is_result = (counts == 1) | is_text(window[first, :height])
    while height > 1 and is_result[height - 1] and counts[0] > max(_MOST_PARTS, counts[height - 1]):
        height -= 1
    if not 0 < height <= MOST_QUANTITIES:
        return []
    rows = range(top, top + height)
    labels = [sheet.grid.row(row)[left] for row in rows]
    with_units = [has_unit(label) for label in labels]
    if left > first_row.left and is_unit_row(labels) and is_text(window[left - 1, :height]).all():
        left -= 1
        labels, with_units = [sheet.grid.row(row)[left] for row in rows], [True] * height
    area = Area(top, top + height, left, _last_column(window[:, :height], first))
    if area.right - first < _FEWEST_READINGS or not all(labels):
        return []

    heads = [] if names is None else sheet.cells(names, slice(first, area.right))
    if names is not None and _has_names(sheet, names, area._replace(left=first)):
        # Names such as "run 1, run 2, run 3" may stand over the readings.
        plainly = (
            height > 1 and all(with_units) and len(set(labels)) == height and only_count(heads)
        )
        if not plainly or names != top - 1:
            return []
        return [Block(area._replace(top=top - 1), None, area.stop, is_sideways=True)]
    cells = [sheet.cells(row, slice(first, area.right)) for row in rows]
    restarts = [at for at in repeats(labels) if with_units[at] or labels[at + 1] == labels[1]]
    edges = [0, *(restarts or _new_settings(cells)), height]
    if not _are_quantities(labels[: edges[1]], with_units[: edges[1]], cells[: edges[1]]):
        return []
    blocks = []
    for start, stop in pairwise(edges):
        part = Area(top + start, top + stop, left, _last_column(window[:, start:stop], first))
        blocks.append(Block(part, None, part.stop, is_sideways=True))
    return blocks


def _new_settings(cells: list[list[str]]) -> list[int]:
    """Where two or more rows of one length meet two or more of another, the first in even steps."""
    lengths = [len(as_floats(row)) for row in cells]
    return [
        at
        for at in range(2, len(cells) - 1)
        if lengths[at - 2] == lengths[at - 1] != lengths[at] == lengths[at + 1] > _MOST_PARTS
        and steps_evenly(list(filter(None, cells[at])))
    ]


def _has_names(sheet: Sheet, names: int, area: Area) -> bool:
    """Whether half of the columns have a name, in this row or over its units."""
    named = is_text(sheet.kinds[area.columns, max(names - 1, 0) : names + 1]).any(axis=1)
    return bool(named.mean() >= 1 / 2)


def _last_column(kinds: np.ndarray, first: int) -> int:
    """Where the readings that start in column `first` stop."""
    kinds = kinds[first:]
    readings = np.isin(kinds, (NUMBER, MISSING)).sum(axis=1)
    goes_on = 2 * readings > (kinds > NUMBER).sum(axis=1)
    goes_on[0] = True  # the first readings may carry their units
    return first + int(leading(goes_on))


def _are_quantities(labels: list[str], with_units: list[bool], cells: list[list[str]]) -> bool:
    """Whether rows with these labels are quantities, and not samples or settings."""
    readings = len(cells[0])
    if 2 * sum(len(set(row)) == 1 for row in cells) > len(cells):
        return False  # one setting, the same for each channel
    if len(set(labels)) < len(labels):
        return False
    fall_steeply = 2 * sum(map(_spans_decades, cells)) > len(cells)
    if readings <= _MOST_PARTS and fall_steeply and not rises(cells[0]):
        return False  # values, each with its absolute and relative uncertainty
    if len(labels) == 1:
        counts = count_from_one(cells[0])
        return readings > _FEWEST_READINGS and not is_summary(labels[0]) and not counts
    if any(with_units[1:]) or is_counter(labels[0]):
        return True
    if re.fullmatch("(?:(?:19|20)[0-9]{2} ?)+", " ".join(cells[0])):
        return False  # years name the columns
    if is_category(labels[0]) or only_count(labels) or all(map(is_summary, labels)):
        return False
    # Three numbers often rise by chance, so then the labels must be symbols as well.
    is_telling = readings > _FEWEST_READINGS or all(len(label) == 1 for label in labels)
    return with_units[0] or readings > len(labels) or (is_telling and rises(cells[0]))


def _spans_decades(cells: list[str]) -> bool:
    """Whether the first number is the largest by far."""
    sizes = [abs(number) for number in as_floats(cells) if number]
    return len(sizes) > 1 and sizes[0] > sizes[1] and max(sizes) > _DECADES * min(sizes)

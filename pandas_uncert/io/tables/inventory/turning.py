"""Find the tables that lie sideways, but lack the labels that would show it at once.

The search for blocks turns only rows that each have a label. Here the numbers and the formulas
decide: along a quantity they change little or in order, and from one quantity to the next they
jump. What the search made of such rows, often several pieces, gives way to one table.
"""

from __future__ import annotations

from enum import Enum, auto
from itertools import pairwise

import numpy as np

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import MISSING, NUMBER, WORD
from pandas_uncert.io.masks import run_around
from pandas_uncert.io.tables.blocks.sheet import LABEL_COLUMNS, is_text
from pandas_uncert.io.tables.blocks.sideways import MOST_QUANTITIES
from pandas_uncert.io.tables.blocks.splits import repeats
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.vocabulary import (
    as_floats,
    count_from_one,
    has_unit,
    is_counter,
    is_monotonic,
    steps_evenly,
)
from pandas_uncert.io.tables.worked_out.links import count_copies

# So many numbers in a row are in order by chance once in sixty times, and fewer show nothing.
_FEWEST_READINGS = 5
# So many are in order by chance too rarely to matter.
_LONG_ROW = 8
# A row of the table has at least this share of the readings of its longest.
_SHORTEST_ROW = 1 / 3
# Numbers jump in one direction if they change so many times more than in the other.
_JUMP = 3
# By the measure of `_usual_change`, numbers that differ by a factor of four.
_UNLIKE = 0.6
# Names stand at most so many rows above their numbers.
_NEAR_ROWS = 3
# So many readings show how a row goes.
_USUAL_READINGS = 200


class Orientation(Enum):
    UPRIGHT = auto()
    IN_DOUBT = auto()
    SIDEWAYS = auto()


def turn_tables(catalogue: Catalogue) -> None:
    """Replace each table, or the pieces of one, whose numbers show that it lies sideways."""
    for entry in sorted(catalogue.tables, key=lambda entry: -entry.cells):
        if entry not in catalogue.tables:
            continue
        area, orientation = orientation_of(catalogue, entry)
        if orientation is not Orientation.SIDEWAYS:
            continue
        pieces = [table for table in catalogue.tables if table.area.overlaps(area)]
        if _are_pieces(catalogue, pieces, area):
            catalogue.tables = [table for table in catalogue.tables if table not in pieces]
            catalogue.tables += map(catalogue.sideways, _series(catalogue.grid, area))


def orientation_of(catalogue: Catalogue, entry: Entry) -> tuple[Area, Orientation]:
    """The rows of numbers that the table is part of, with their labels, and how they lie."""
    band = _band(catalogue, entry)
    if band is None or _is_headed(catalogue.grid, band):
        return entry.area, Orientation.UPRIGHT
    grid = catalogue.grid
    area = band._replace(left=_first_label_column(grid, band))
    copied_down, copied_across = count_copies(grid, band)
    if copied_across > max(_JUMP * copied_down, _FEWEST_READINGS - 2):
        return area, Orientation.SIDEWAYS
    labels = [_label(grid, row, area.left, band.left) for row in range(band.top, band.stop)]
    if copied_down > copied_across or _are_samples(entry, band, labels):
        return area, Orientation.UPRIGHT
    return area, _judge(grid, band, labels)


def _label(grid: Grid, row: int, left: int, right: int) -> str:
    """The last of the row's labels in these columns, if it has any."""
    return next(filter(None, reversed(grid.row(row)[left:right])), "")


def _are_samples(entry: Entry, band: Area, labels: list[str]) -> bool:
    """Whether each row is a sample or a setting, under names that are numbers or under none."""
    if is_counter(labels[0]) or 2 * sum(map(has_unit, labels[1:])) >= len(labels[1:]):
        return False
    if entry.is_named and entry.area.left <= band.left and band.right <= entry.area.right:
        return True
    # Labels that come again in turn, as in "U, I, U, I", are those of quantities.
    return all(labels[1:]) and not repeats(labels)


def runs_across(grid: Grid, entry: Entry) -> bool:
    """Whether a flat table without names has a long first row in order, but for its first cell."""
    data = entry.data
    if entry.is_named or entry.keys or entry.width < max(_LONG_ROW, 2 * entry.rows):
        return False
    along, down = _changes(grid, data)
    first_row = grid.row(data.top)[data.columns][1:]
    return along <= down and is_monotonic(first_row) and not count_from_one(first_row)


def _band(catalogue: Catalogue, entry: Entry) -> Area | None:
    """The table's longest run of numbers in a row, with the like rows above and below it."""
    data = entry.data
    if entry.block.is_sideways or not 0 < data.stop - data.top <= MOST_QUANTITIES:
        return None
    numbers, kinds = catalogue.numbers, catalogue.grid.kinds
    counts = numbers[data.columns, data.rows].sum(axis=0)
    seed = data.top + int(counts.argmax())
    is_reading = numbers[:, seed] | (kinds[:, seed] == MISSING)
    span = run_around(is_reading, data.left + int(numbers[data.columns, seed].argmax()))
    if span.stop - span.start < _FEWEST_READINGS:
        return None
    top = max(seed - MOST_QUANTITIES - 1, 0)
    window = slice(top, seed + MOST_QUANTITIES + 1)
    readings = numbers[span, window].sum(axis=0)
    words = (is_text(kinds[span, window]) & ~numbers[span, window]).sum(axis=0)
    is_series = readings >= max(_SHORTEST_ROW * (span.stop - span.start), _FEWEST_READINGS - 1)
    rows = run_around(is_series & (2 * words < readings), seed - top)
    if not 1 < rows.stop - rows.start <= MOST_QUANTITIES:
        return None
    return Area(top + rows.start, top + rows.stop, span.start, span.stop)


def _is_headed(grid: Grid, band: Area) -> bool:
    """Whether names stand over a third of the columns or more, a little above them."""
    for row in range(band.top - 1, max(band.top - _NEAR_ROWS, 0) - 1, -1):
        kinds = grid.kinds[band.columns, row]
        is_word, is_number = is_text(kinds), kinds == NUMBER
        # In "gain, 10, rate, 50" each word has its value behind it.
        settings = (is_word[:-1] & is_number[1:]).sum()
        if settings > 1 or (settings and not is_word[-1] and is_word.sum() == 1):
            return False
        if is_word.sum() > 1 and 3 * is_word.sum() > len(kinds):
            return True
    return False


def _first_label_column(grid: Grid, band: Area) -> int:
    """Labels stand in one or two columns, perhaps with an empty one behind them."""
    left = band.left
    for column in range(band.left - 1, max(band.left - LABEL_COLUMNS, 0) - 1, -1):
        kinds = grid.kinds[column, band.rows]
        if NUMBER in kinds or (WORD not in kinds and left < band.left):
            break
        if WORD in kinds:
            left = column
    return left


def _judge(grid: Grid, band: Area, labels: list[str]) -> Orientation:
    """How the rows lie, by their numbers."""
    cells = [grid.row(row)[band.columns] for row in range(band.top, band.stop)]
    along, down = _changes(grid, band)
    # An empty corner is that of a cross table, whose first row and column are both settings.
    if not cells[0][0] or along > _JUMP * down or np.isnan(along + down):
        return Orientation.UPRIGHT
    height, width = len(cells), len(cells[0])
    if is_monotonic([row[0] for row in cells]) and height >= _FEWEST_READINGS:
        return Orientation.UPRIGHT
    first_row = list(filter(None, cells[0]))
    is_even = len(first_row) >= _FEWEST_READINGS and steps_evenly(first_row)
    is_ordered = is_even or (len(first_row) > _FEWEST_READINGS and is_monotonic(first_row))
    # A first row that counts may as well number the columns, as on a plate of wells.
    is_ordered = is_ordered and (bool(labels[0]) or not count_from_one(first_row))
    is_wide, jumps = width >= 2 * height, down > _JUMP * along
    if is_ordered and (jumps or has_unit(labels[0]) or (is_wide and (is_even or any(labels)))):
        return Orientation.SIDEWAYS
    if is_wide and jumps and any(labels):
        return Orientation.SIDEWAYS
    # Repeated readings side by side also change little along a row, but their rows are alike.
    are_unlike = jumps and down > _UNLIKE and height <= 2 * width
    is_doubtful = are_unlike or (is_ordered and width > height and down > along)
    return Orientation.IN_DOUBT if is_doubtful else Orientation.UPRIGHT


def _changes(grid: Grid, area: Area) -> tuple[float, float]:
    """How much the numbers change from one to the next along the rows, and down the columns."""
    cells = [grid.row(row)[area.columns][:_USUAL_READINGS] for row in range(area.top, area.stop)]
    values = np.array([[(as_floats([cell]) or [np.nan])[0] for cell in row] for row in cells])
    return _usual_change(values), _usual_change(values.T)


def _usual_change(values: np.ndarray) -> float:
    """The median over the rows of the mean of |a − b|/(|a| + |b|), for neighbours a and b."""
    changes = []
    for row in values:
        row = row[np.isfinite(row)]
        sizes = np.abs(row[:-1]) + np.abs(row[1:])
        if len(sizes):
            changes.append(np.mean(np.abs(np.diff(row)) / np.where(sizes, sizes, 1)))
    return float(np.median(changes)) if changes else np.nan


def _are_pieces(catalogue: Catalogue, pieces: list[Entry], area: Area) -> bool:
    """Whether these tables have most of their numbers in the area, so that they can give way."""
    is_outside = np.zeros_like(catalogue.numbers)
    for piece in pieces:
        is_outside[piece.data.columns, piece.data.rows] = True
    is_outside[area.columns, area.rows] = False
    inside = catalogue.numbers[area.columns, area.rows].sum()
    return bool(2 * catalogue.numbers[is_outside].sum() <= inside)


def _series(grid: Grid, area: Area) -> list[Area]:
    """The area, parted where the label of its first row comes again."""
    labelled = np.flatnonzero(grid.kinds[area.columns, area.top][:LABEL_COLUMNS] == WORD)
    # Without labels, the same first settings mark the start of a series.
    key = slice(labelled[-1], labelled[-1] + 1) if len(labelled) else slice(_FEWEST_READINGS)
    starts = [tuple(grid.row(row)[area.columns][key]) for row in range(area.top, area.stop)]
    edges = [0, *repeats(starts)]
    parts = []
    for start, stop in pairwise([*edges, len(starts)]):
        part = area._replace(top=area.top + start, stop=area.top + stop)
        used = np.flatnonzero(grid.kinds[part.columns, part.rows].any(axis=1))
        parts.append(part._replace(right=part.left + int(used[-1]) + 1))
    return parts

"""The map of a grid that the search for blocks works on."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import NUMBER, NUMBERISH, WORD
from pandas_uncert.text.parsing import matches
from pandas_uncert.units.symbols import is_unit

# A further kind of cell: one that a block has taken.
TAKEN = WORD + 1
# A row's label stands at most so many columns before its first number.
LABEL_COLUMNS = 2
# Fewer numbers than this show no pattern, and may be a value with its uncertainty.
SHORTEST_SERIES = 3
_NUMBER_FIRST = r"^[-+−(.,]*[0-9][-+0-9.,±/() ]*(?:[eE][-+]?[0-9]+)? ?"
_COMMENT = r"^(?:#[^0-9]|% |//)"


@dataclass
class Block:
    """A rectangle of data rows, without their heading."""

    area: Area
    # The row just above the data, if it has words over the numbers: names, units or a title.
    names: int | None
    # Rows from `area.stop` up to this one hang on to the block: totals, notes or mistyped readings.
    reach: int
    # Whether the quantities are in rows, with their names on the left.
    is_sideways: bool = False


def is_text(kinds: np.ndarray) -> np.ndarray:
    return (kinds == WORD) | (kinds == NUMBERISH)


def number_cells(grid: Grid) -> np.ndarray:
    """Where the grid holds data: numbers, and readings such as "1.5 V" in a series of them."""
    numbers = grid.kinds == NUMBER
    numberish = grid.kinds == NUMBERISH
    if numbers.any(axis=0).sum() < 2 <= numberish.any(axis=0).sum():
        numbers |= numberish  # there is nothing else to go by
    for column in np.flatnonzero((numberish[:, 1:] & numberish[:, :-1]).any(axis=1)):
        rows = np.flatnonzero(numberish[column])
        rows = rows[_have_units(grid.columns[column].take(pa.array(rows)))]
        # One alone may be a name, as in "t, 5 V, 10 V".
        in_series = np.isin(rows + 1, rows) | np.isin(rows - 1, rows)
        numbers[column, rows[in_series]] = True
    numbers[:, comment_rows(grid)] = False
    return numbers


def has_numbers(grid: Grid) -> bool:
    return bool((grid.kinds == NUMBER).any() or number_cells(grid).any())


def _have_units(cells: pa.Array) -> np.ndarray:
    endings = pc.dictionary_encode(pc.replace_substring_regex(cells, _NUMBER_FIRST, ""))
    # Many different endings mean names, which would be slow to try one by one.
    if len(endings.dictionary) > 50:
        return np.zeros(len(cells), bool)
    known = np.array([is_unit(ending) for ending in endings.dictionary.to_pylist()], bool)
    return known[endings.indices.to_numpy()]


def comment_rows(grid: Grid) -> np.ndarray:
    if not grid.kinds.size:
        return np.empty(0, np.intp)
    rows = np.flatnonzero(grid.kinds[0] == WORD)
    rows = rows[matches(grid.columns[0].take(pa.array(rows)), _COMMENT)]
    # Among other labels, "% yield" or "#A" names a row of data.
    labelled = (grid.kinds[0] == WORD) & (grid.kinds[1:] == NUMBER).any(axis=0)
    labelled[rows] = False
    above = np.maximum(rows - 1, 0)
    return rows[~(labelled[above] & (grid.kinds[1:, rows] == NUMBER).any(axis=0))]


class Sheet:
    """The kinds of a grid's cells, with those crossed out that belong to a block."""

    def __init__(self, grid: Grid, numbers: np.ndarray) -> None:
        self.grid = grid
        self.kinds = grid.kinds.copy()
        self.kinds[(self.kinds == NUMBER) & ~numbers] = WORD
        self.kinds[numbers] = NUMBER
        self.width, self.height = self.kinds.shape
        self._unsearched = bytearray(numbers.any(axis=0).tobytes())
        self._row = 0

    def next_number(self) -> tuple[int, int] | None:
        """The row and the column of the first number, in reading order, that no block has."""
        while (row := self._unsearched.find(1, self._row)) >= 0:
            self._row = row
            numbers = self.kinds[:, row] == NUMBER
            if numbers.any():
                return row, int(numbers.argmax())
            self._unsearched[row] = 0
        return None

    def take(self, area: Area) -> None:
        self.kinds[area.columns, area.rows] = TAKEN
        self._unsearched[area.rows] = (self.kinds[:, area.rows] == NUMBER).any(axis=0).tobytes()

    def cells(self, row: int, columns: slice) -> list[str]:
        return self.grid.row(row)[columns]

    def is_comment(self, row: int) -> bool:
        return re.match(_COMMENT, self.grid.row(row)[0]) is not None

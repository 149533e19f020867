"""Every cell of a file as text, with a first idea of what each one holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pandas_uncert.io.cells import limits
from pandas_uncert.io.cells.formulas import Formula, Formulas, Reach
from pandas_uncert.io.cells.kinds import EMPTY, MISSING, classify
from pandas_uncert.io.cells.ranges import Range, column_letters


class Area(NamedTuple):
    """A rectangle of a grid: the rows `top:stop` of the columns `left:right`."""

    top: int
    stop: int
    left: int
    right: int

    @property
    def rows(self) -> slice:
        return slice(self.top, self.stop)

    @property
    def columns(self) -> slice:
        return slice(self.left, self.right)

    def shares_rows(self, other: Area) -> bool:
        return self.top < other.stop and other.top < self.stop

    def shares_columns(self, other: Area) -> bool:
        return self.left < other.right and other.left < self.right

    def overlaps(self, other: Area) -> bool:
        return self.shares_rows(other) and self.shares_columns(other)

    def hull(self, other: Area) -> Area:
        """The smallest rectangle around both."""
        tops, stops, lefts, rights = zip(self, other, strict=True)
        return Area(min(tops), max(stops), min(lefts), max(rights))


@dataclass
class Grid:
    """The cells of a text file, of a sheet, or of a part of either.

    A long run of empty rows or columns may be shortened, so `lines` and `column_numbers` say
    where each row and column is in the file.
    """

    columns: list[pa.Array]  # trimmed text, never null
    kinds: np.ndarray  # indexed [column, row]; see `kinds.py`
    lines: np.ndarray  # where each row starts in the file, from 1
    column_numbers: np.ndarray  # from 1
    fields: np.ndarray  # how many cells the file gave each row
    # Workbooks only: the cells as stored, indexed [column, row].
    stored: np.ndarray | None = None
    # Workbooks only: the empty cells that a merged number or label on their left reaches across.
    spanned: np.ndarray | None = None
    # Workbooks only: the merged cells of the whole sheet.
    merged: list[Range] = field(default_factory=list)
    # xlsx and ods only: the formulas of the whole sheet.
    formulas: Formulas | None = None
    # Workbooks only: the whole sheet, which a formula may read outside this part of it.
    whole: Grid | None = field(default=None, repr=False, compare=False)
    # Whether some cell of the workbook is shown as a percentage, and so stored as a fraction.
    percent_formats: bool = False
    # The line that `header=0` means.
    first_line: int = 1
    # Whether its rows are the file's columns.
    is_turned: bool = False
    _rows: dict[int, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def is_sheet(self) -> bool:
        return self.stored is not None

    def row(self, index: int) -> list[str]:
        if index not in self._rows:
            self._rows[index] = [column[index].as_py() for column in self.columns]
        return self._rows[index]

    def column(self, area: Area, at: int) -> list[str]:
        """The cells of the area's column `at`, counted from its left."""
        return self.columns[area.left + at][area.rows].to_pylist()

    def formula(self, column: int, row: int) -> Formula | None:
        """The cell's formula, if it has one. A row outside the grid has none."""
        if self.formulas is None or not 0 <= row < len(self):
            return None
        line, number = int(self.lines[row]), int(self.column_numbers[column])
        if not self.is_turned:
            return self.formulas.at((line, number))
        found = self.formulas.at((number, line))
        return found and found._replace(reads=tuple(map(Reach.turned, found.reads)))

    def sheet_has(self, column_number: int, row: int) -> bool:
        """Whether the sheet has something in this row and that column, inside the grid or not."""
        whole, line = self.whole or self, int(self.lines[row])
        cell = whole.area_of(self.oriented(Range(line, column_number, line, column_number)))
        return bool((whole.kinds[cell.columns, cell.rows] > MISSING).any())

    def text(self, index: int) -> str:
        return " ".join(cell for cell in self.row(index) if cell)

    def place(self, row: int) -> str:
        """Where a reader of a message finds this row in the file."""
        line = int(self.lines[row])
        return f"column {column_letters(line)}" if self.is_turned else f"line {line}"

    def header_of(self, row: int) -> int:
        """The value of `header=` that means this row."""
        return int(self.lines[row]) - self.first_line

    def range_of(self, area: Area) -> Range:
        top, bottom = self.lines[[area.top, area.stop - 1]].tolist()
        left, right = self.column_numbers[[area.left, area.right - 1]].tolist()
        return self.oriented(Range(top, left, bottom, right))

    def oriented(self, cells: Range) -> Range:
        """The range with rows for columns, if the grid is turned: from the file's way, or to it."""
        return Range(cells.left, cells.top, cells.right, cells.bottom) if self.is_turned else cells

    def area_of(self, cells: Range) -> Area:
        """The part of the range that the grid has, which may be empty."""
        top, stop = np.searchsorted(self.lines, [cells.top, (cells.bottom or np.inf) + 1])
        ends = [cells.left, (cells.right or np.inf) + 1]
        left, right = np.searchsorted(self.column_numbers, ends)
        return Area(int(top), int(stop), int(left), int(right))

    def crop(self, area: Area) -> Grid:
        """The area as a grid of its own, which shares the cells."""
        return replace(
            self,
            columns=[column[area.rows] for column in self.columns[area.columns]],
            kinds=self.kinds[area.columns, area.rows],
            lines=self.lines[area.rows],
            column_numbers=self.column_numbers[area.columns],
            fields=np.clip(self.fields[area.rows] - area.left, 0, area.right - area.left),
            stored=None if self.stored is None else self.stored[area.columns, area.rows],
            spanned=None if self.spanned is None else self.spanned[area.columns, area.rows],
            first_line=int(self.lines[area.top]),
            _rows={},
        )

    def without(self, columns: np.ndarray) -> Grid:
        """The grid with those columns emptied that the mask marks."""
        if not columns.any():
            return self
        empty = pa.repeat(pa.scalar("", pa.large_string()), len(self))
        return replace(
            self,
            columns=[empty if gone else c for c, gone in zip(self.columns, columns, strict=True)],
            kinds=np.where(columns[:, None], np.int8(EMPTY), self.kinds),
            _rows={},
        )

    def turned(self) -> Grid:
        """The grid with rows for columns."""
        limits.check_size(len(self.columns), len(self), limits.MAX_TEXT_CELLS)
        cells = pa.concat_arrays(self.columns)
        starts = np.arange(len(self.columns)) * len(self)
        return replace(
            self,
            columns=[cells.take(pa.array(starts + row)) for row in range(len(self))],
            kinds=self.kinds.T,
            lines=self.column_numbers,
            column_numbers=self.lines,
            fields=np.full(len(self.columns), len(self), np.int32),
            stored=None if self.stored is None else self.stored.T,
            spanned=None,
            first_line=int(self.column_numbers[0]),
            is_turned=not self.is_turned,
            _rows={},
        )


class Chunk(NamedTuple):
    """Consecutive rows of a file, split into cells."""

    columns: list[pa.Array]
    lines: np.ndarray
    fields: np.ndarray


def chunk_from_rows(rows: Sequence[Sequence[str]], lines: Sequence[int], max_cells: int) -> Chunk:
    """Turn rows of any lengths into columns, with empty cells after the end of a short row."""
    fields = np.array([len(row) for row in rows], dtype=np.int32)
    width = int(fields.max(initial=0))
    limits.check_size(len(rows), width, max_cells)
    # Each column is taken from one array of all the cells, whose last serves as the empty one.
    cells = pa.array([cell for row in rows for cell in row] + [""], pa.large_string())
    starts = np.cumsum(fields) - fields
    columns = [
        cells.take(pa.array(np.where(fields > at, starts + at, len(cells) - 1)))
        for at in range(width)
    ]
    return Chunk(columns, np.array(lines, dtype=np.int64), fields)


def assemble(chunks: Sequence[Chunk], max_cells: int) -> Grid:
    """Stack the chunks, and classify their cells."""
    lines = np.concatenate([chunk.lines for chunk in chunks])
    fields = np.concatenate([chunk.fields for chunk in chunks])
    width = max(len(chunk.columns) for chunk in chunks)
    limits.check_size(len(lines), width, max_cells)
    kinds = np.zeros((width, len(lines)), np.int8)
    blank = pa.scalar("", pa.large_string())
    pieces: list[list[pa.Array]] = [[] for _ in range(width)]
    start = 0
    for columns, chunk_lines, _ in chunks:
        size = len(chunk_lines)
        if size and columns:
            columns, kinds[: len(columns), start : start + size] = classify(columns, chunk_lines)
        for at, piece in enumerate(pieces):
            piece.append(columns[at] if at < len(columns) else pa.repeat(blank, size))
        start += size
    columns = [pa.concat_arrays(piece) for piece in pieces]
    return Grid(columns, kinds, lines, np.arange(1, width + 1), fields)

"""Tell which blocks of a grid are tables, and how far their headings go."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pandas_uncert.core.warning import held_warnings
from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import NUMBER, WORD
from pandas_uncert.io.cells.ranges import with_sheet
from pandas_uncert.io.masks import leading
from pandas_uncert.io.tables.blocks.search import find_blocks
from pandas_uncert.io.tables.blocks.sheet import Block, number_cells
from pandas_uncert.io.tables.body import data_rows
from pandas_uncert.io.tables.heading import is_unit_row, read_heading
from pandas_uncert.io.tables.layout import describe
from pandas_uncert.io.tables.vocabulary import is_parameter, is_setting, is_total

# A heading has at most groups, names, units and descriptions.
_HEADING_ROWS = 4
# Without names, a block of fewer rows or cells is a side calculation.
_UNNAMED_ROWS, _UNNAMED_CELLS = 4, 6
# A list that has so many times fewer rows than the data under it holds that data's settings.
SHORT_LIST = 10
# So many labels, of so many tables, are enough for a message.
_LISTED_LABELS, MOST_LISTED = 3, 30


@dataclass(eq=False)
class Entry:
    """A block with its heading."""

    block: Block
    area: Area  # from the top of the heading to the last data row
    names_row: int | None
    labels: list[str]
    rows: int
    numeric: int  # how many of its columns hold numbers
    keys: list[str]  # the first words of its first rows, if every row starts with one
    is_settings: bool = False

    @property
    def data(self) -> Area:
        """The area without its heading."""
        under_names = self.area.top if self.names_row is None else self.names_row + 1
        return self.area._replace(top=min(max(self.block.area.top, under_names), self.area.stop))

    @property
    def width(self) -> int:
        return self.area.right - self.area.left

    @property
    def cells(self) -> int:
        return self.rows * self.numeric

    @property
    def is_named(self) -> bool:
        return self.names_row is not None or self.block.is_sideways


class Catalogue:
    """Every block of a grid as an entry, and those of them that are tables, in reading order."""

    def __init__(
        self, grid: Grid, sheet: str | None = None, blocks: list[Block] | None = None
    ) -> None:
        self.grid, self.sheet = grid, sheet
        self.numbers = number_cells(grid)
        self.entries: list[Entry] = []
        # For each column, the row under the last block so far: no heading reaches above it.
        ceilings = np.zeros(len(grid.columns), np.intp)
        for block in blocks or find_blocks(grid, self.numbers):
            area = block.area
            ceiling = min(int(ceilings[area.columns].max()), area.top)
            self.entries.append(entry := self.entry(block, ceiling))
            if area.stop - area.top > 1:
                ceilings[area.columns] = entry.area.stop
        self.entries.sort(key=lambda entry: (entry.area.top, entry.area.left))
        _extend_settings(grid, self.entries)
        _mark_preambles(self.entries)
        self.tables = _tables(grid, self.entries)

    def key(self, entry: Entry) -> str:
        return with_sheet(self.sheet, self.grid.range_of(entry.area))

    def argument(self, area: Area) -> str:
        return f'range="{with_sheet(self.sheet, self.grid.range_of(area))}"'

    def in_table(self) -> np.ndarray:
        """The cells that some table covers, indexed [column, row]."""
        covered = np.zeros(self.grid.kinds.shape, bool)
        for table in self.tables:
            covered[table.area.columns, table.area.rows] = True
        return covered

    def longest_list(self) -> list[Entry]:
        """The largest block, with those in the same columns that empty rows have parted from it."""
        largest = max(self.entries, key=lambda entry: entry.cells)
        alike = [e for e in self.entries if e.area.columns == largest.area.columns]
        return [e for e in alike if e is largest or (e.keys and largest.keys and not e.is_named)]

    def listing(self) -> str:
        """The tables as arguments to pass, each with its first labels."""
        return listed(map(self.offer, self.tables))

    def choices(self, other_ways: str = "") -> str:
        """The end of each message about several tables."""
        return f"choose one with {self.listing()}{other_ways}. pu.read_tables gives them all"

    def offer(self, entry: Entry) -> str:
        labels = [repr(label[:30]) for label in entry.labels if label]
        shown = labels[:_LISTED_LABELS] + ["..."] * (len(labels) > _LISTED_LABELS)
        turn = ", transpose=True" if entry.block.is_sideways else ""
        return f"{self.argument(entry.area)}{turn} ({', '.join(shown) or 'no names'})"

    def valued_rows(self, area: Area, ceiling: int, columns: slice | np.ndarray) -> np.ndarray:
        """The rows of the area with numbers, and those directly above: names may be numbers."""
        lowest = max(ceiling, area.top - _HEADING_ROWS**3)
        above = self.numbers[columns, lowest : area.top].any(axis=0)
        top = area.top - int(leading(np.flip(above)))
        return np.flatnonzero(self.numbers[columns, top : area.stop].any(axis=0)) + top

    def under_settings(self, first: int, ceiling: int, columns: slice | np.ndarray) -> int:
        """The highest row that may name the data from row `first` on: not "Gain, 2" or above it."""
        valued = np.flatnonzero(self.numbers[columns, ceiling:first].any(axis=0))
        if not len(valued):
            return ceiling
        row = ceiling + int(valued[-1])
        kinds = self.grid.kinds[columns, row]
        # A full row may be names of which some are numbers.
        is_full = kinds.all() and len(kinds) > 2
        is_result = any(map(is_total, self.grid.row(row)))
        return row if is_full and not (is_result or is_parameter(self.grid.text(row))) else row + 1

    def part_of(self, entry: Entry, data: Area) -> Entry:
        """Some data rows and columns of a table. The first rows keep its heading."""
        is_first = not self.numbers[data.columns, entry.data.top : data.top].any()
        if data.top == entry.data.top:  # names that are numbers are part of the block
            data = data._replace(top=min(data.top, entry.block.area.top))
        block = Block(data, entry.block.names if is_first else None, data.stop)
        return self.entry(block, entry.area.top if is_first else data.top)

    def sideways(self, area: Area) -> Entry:
        """The area as a table with its quantities in rows."""
        return self.entry(Block(area, None, area.stop, is_sideways=True), area.top)

    def entry(self, block: Block, ceiling: int) -> Entry:
        """The block with its heading, which starts no higher than row `ceiling`."""
        area, grid = block.area, self.grid
        if block.is_sideways:
            labels = [grid.row(row)[area.left] for row in range(area.top, area.stop)]
            return Entry(block, area, None, labels, area.right - area.left - 1, len(labels), [])
        top = area.top if block.names is None else block.names - _HEADING_ROWS + 1
        top = max(top, ceiling)
        rows = self.valued_rows(area, top, area.columns) - top
        if not len(rows):
            return Entry(block, area, None, [], 0, 0, [])
        part = grid.crop(area._replace(top=top))
        table = replace(
            describe(part, rows, self.under_settings(top + rows[0], top, area.columns) - top),
            stop=len(part),
            reach=len(part),
        )
        heading = read_heading(part, table.header, table.start, table.used, table.numeric, False)
        table.start = max(table.start, heading.last + 1)
        with held_warnings():
            rows = data_rows(part, table, keep_totals=False)
        first = table.start if heading.first is None else heading.first
        lead = int(np.argmax(table.used))
        entry = Entry(
            block,
            area._replace(top=top + first, stop=top + int(rows[-1]) + 1) if len(rows) else area,
            None if heading.row is None else top + heading.row,
            heading.names,
            len(rows),
            int(table.numeric.sum()),
            [part.row(row)[lead] for row in rows[:20]] if table.keyed else [],
        )
        entry.is_settings = _is_settings(entry, part, heading.row)
        return entry


def listed(offers: Iterable[str]) -> str:
    """As many of them as a message has room for."""
    offers = list(offers)
    more = len(offers) - MOST_LISTED
    return "; ".join(offers[:MOST_LISTED]) + (f"; and {more} more" if more > 0 else "")


def _is_settings(entry: Entry, part: Grid, names: int | None) -> bool:
    """Whether the block lists names and values. Its first line may look like a heading."""
    if names is not None and is_setting(part.row(names)):
        entry.names_row, entry.labels = None, []
    if not entry.keys or 2 * len(set(entry.keys)) <= len(entry.keys):
        return False  # settings have names, each its own
    if names is None or entry.names_row is None:
        # Several lists may stand side by side, each with its own names.
        has_pairs = ((part.kinds[:-1] == WORD) & (part.kinds[1:] == NUMBER)).any(axis=1).sum() > 1
        return (
            has_pairs
            or entry.numeric < 3
            or entry.cells < _UNNAMED_CELLS * 2
            or _are_parameters(entry.keys)
        )
    values = [cell for cell in part.row(names)[1:] if cell]
    by_channel = len(values) > 1 and len(set(values)) == 1  # "Unit, V, V" is one more setting
    inside_a_list = names > 0 and bool((part.kinds[:2, names - 1] >= NUMBER).all())
    listed = _are_parameters([part.row(names)[0], *entry.keys])
    return (
        by_channel or listed or (inside_a_list and entry.numeric == 1 and not _is_quantity(values))
    )


def _extend_settings(grid: Grid, entries: list[Entry]) -> None:
    """A list of settings may widen part way down, with a value for each further channel."""
    lists = {entry.area.right: entry.area for entry in entries if entry.is_settings}
    for entry in entries:
        area, beside = entry.area, lists.get(entry.area.left)
        if beside and beside.top < area.top and area.stop <= beside.stop + 1:
            names = grid.row(area.top)[area.columns]
            has_names = WORD in grid.kinds[area.columns, area.top] and not is_unit_row(names)
            entry.is_settings |= not has_names


def _mark_preambles(entries: list[Entry]) -> None:
    """Names and values that run straight into a long table of numbers are its settings."""
    long = {(entry.area.top, entry.area.left): entry for entry in entries if not entry.keys}
    for entry in entries:
        under = long.get((entry.block.reach, entry.area.left))
        if under and entry.keys and entry.numeric == 1:
            entry.is_settings |= entry.rows * SHORT_LIST <= under.rows


def _are_parameters(labels: list[str]) -> bool:
    return 2 * sum(map(is_parameter, labels)) > len(labels)


def _is_quantity(names: list[str]) -> bool:
    return any(re.fullmatch(r".|.*[)\]]", name) for name in names)


def _tables(grid: Grid, entries: list[Entry]) -> list[Entry]:
    """The entries that are plainly tables. If none is, those that come nearest."""
    lists = [entry for entry in entries if entry.rows and not entry.is_settings]
    return (
        [entry for entry in lists if _is_table(grid, entry)]
        or [entry for entry in lists if entry.rows > 1]
        or [entry for entry in lists if entry.is_named]
    )


def _is_table(grid: Grid, entry: Entry) -> bool:
    if not entry.is_named:
        enough = _UNNAMED_CELLS if entry.rows >= _UNNAMED_ROWS else 2 * _UNNAMED_CELLS
        return entry.rows > 1 and entry.cells >= enough
    if entry.rows > 1:
        return entry.width > 1 or entry.rows > 2  # two numbers under a word are constants
    # One row is the settings of what comes under it, or else a table if it has several columns.
    under = grid.kinds[entry.area.columns, entry.area.stop : entry.area.stop + 1]
    return entry.numeric > 2 and all(entry.labels) and not under.any()

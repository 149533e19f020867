"""Find the labelled numbers in rows that are too few to make a table by their pattern alone.

To `read_table` they are cells around the one table.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.cells.kinds import WORD
from pandas_uncert.io.masks import runs
from pandas_uncert.io.tables.blocks.sheet import is_text
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.heading import is_unit_row
from pandas_uncert.io.tables.vocabulary import (
    as_floats,
    count_from_one,
    has_unit,
    is_counter,
    is_parameter,
    is_summary,
    is_total,
)

# An uncertainty is at least so many times smaller than the value that it follows.
_VALUE_TO_U = 4
# So many values, each with its uncertainty, are results and no longer a few constants.
_LIST_OF_VALUES = 3
# So many numbers in a row are readings, whatever its label.
_LONG_ROW = 8
# A series may have a row of working under it. More rows under one label are an upright table.
_SERIES_ROWS = 2
# Each row costs a Python step, so only so many of a block are looked at.
_MOST_ROWS = 200


@dataclass
class LabelledRows:
    """Rows one under another, each with a label and then two numbers or more."""

    area: Area  # with the labels
    labels: list[str]
    cells: list[list[str]]

    @property
    def is_aside(self) -> bool:
        """Whether they are settings, a footer, or a few constants with their uncertainties."""
        rows = [row for row in zip(self.labels, self.cells, strict=True) if not _is_aside(*row)]
        are_constants = all(len(cells) == 2 and _is_value_with_u(cells) for _, cells in rows)
        if len(self.labels) > 1 and is_total(self.labels[0]):
            return True  # the mean opens a list of statistics
        return 2 * len(rows) < len(self.labels) or (are_constants and len(rows) < _LIST_OF_VALUES)

    @property
    def numbers_columns(self) -> bool:
        """Whether it is one row such as "No., 1, 2, 3"."""
        return len(self.cells) == 1 and count_from_one(self.cells[0])

    @property
    def are_quantities(self) -> bool:
        """Whether each row plainly holds the readings of one quantity."""
        height = len(self.labels)
        if self.is_aside or 2 * sum(map(_is_value_with_u, self.cells)) >= height:
            return False
        if any(len(as_floats(cells)) < len(cells) for cells in self.cells):
            return False
        if height == 1:
            return len(self.cells[0]) > 2
        is_even = len(set(map(len, self.cells))) == 1 and len(set(self.labels)) == height
        is_long = len(self.cells[0]) >= _LONG_ROW
        return is_even and (is_counter(self.labels[0]) or _have_units(self.labels) or is_long)


def _is_aside(label: str, cells: list[str]) -> bool:
    """A label with a unit names readings, unless an instrument lists it for each channel."""
    is_listed, is_constant = is_parameter(label.rstrip(":= ")), len(set(cells)) == 1
    if has_unit(label):
        return is_summary(label) or (is_listed and (is_constant or len(cells) == 2))
    return is_summary(label) or is_listed or is_constant or "=" in label.rstrip("= ")


def _is_value_with_u(cells: list[str]) -> bool:
    value, *rest = as_floats(cells) or [0.0]
    return bool(rest) and all(0 <= _VALUE_TO_U * number <= abs(value) for number in rest)


def _have_units(labels: list[str]) -> bool:
    return 2 * sum(map(has_unit, labels)) > len(labels)


def add_row_series(catalogue: Catalogue) -> None:
    """Count what plainly is a series in a row among the tables, to be turned."""
    tables = []
    for entry in catalogue.tables:
        areas = _joined_series(catalogue, entry) or numbered_series(catalogue, entry)
        tables += [catalogue.sideways(area) for area in areas] or [entry]
    catalogue.tables = tables
    for rows in labelled_rows(catalogue):
        if rows.are_quantities and not _hangs_on(rows.area, tables):
            tables.append(catalogue.sideways(_with_names(catalogue, rows.area)))
    tables.sort(key=lambda entry: (entry.area.top, entry.area.left))


def labelled_rows(catalogue: Catalogue) -> list[LabelledRows]:
    """Those that are in none of the tables."""
    grid = catalogue.grid
    is_free = ~catalogue.in_table()
    blocks = [entry.block.area for entry in set(catalogue.entries) - set(catalogue.tables)]
    found: list[LabelledRows] = []
    ending_at: dict[tuple[int, int], LabelledRows] = {}
    for row in sorted({row for area in blocks for row in range(area.top, area.stop)[:_MOST_ROWS]}):
        for left, label, run in _series_in_row(catalogue, row, is_free[:, row]):
            rows = ending_at.pop((row, left), None)
            if rows is None:
                found.append(rows := LabelledRows(Area(row, row, left, run.stop), [], []))
            rows.area = rows.area._replace(stop=row + 1, right=max(rows.area.right, run.stop))
            rows.labels.append(label)
            rows.cells.append(grid.row(row)[run])
            ending_at[row + 1, left] = rows
    tops = {(table.area.top, table.area.left) for table in catalogue.tables}
    return [
        rows
        for rows in found
        if not _starts_columns(catalogue, rows)
        and not (rows.numbers_columns and (rows.area.stop, rows.area.left) in tops)
    ]


def _series_in_row(
    catalogue: Catalogue, row: int, is_free: np.ndarray
) -> Iterator[tuple[int, str, slice]]:
    """The column of each label, the label, and the columns of its numbers."""
    cells = catalogue.grid.row(row)
    numbers = catalogue.numbers[:, row] & is_free
    words = (catalogue.grid.kinds[:, row] == WORD) & is_free
    # A series goes on across one reading that is missing or mistyped.
    bridged = numbers.copy()
    bridged[1:-1] |= numbers[:-2] & numbers[2:] & ~words[1:-1] & is_free[1:-1]
    for run in runs(bridged):
        left = run.start - 1
        fewest = 2 if numbers[run].all() else 3
        if left < 0 or not words[left] or numbers[run].sum() < fewest:
            continue
        if left and words[left - 1] and is_unit_row([cells[left]]):
            yield left - 1, f"{cells[left - 1]} ({cells[left].strip('()[]')})", run
        else:
            yield left, cells[left], run


def _starts_columns(catalogue: Catalogue, rows: LabelledRows) -> bool:
    """Whether the row is only the first of several under one label."""
    area = rows.area
    under = slice(area.stop, area.stop + _SERIES_ROWS)
    below = catalogue.numbers[area.left + 1 : area.right, under].all(axis=0)
    return len(rows.labels) == 1 and int(below.sum()) == _SERIES_ROWS


def _hangs_on(area: Area, tables: list[Entry]) -> bool:
    """Whether the rows touch a table above them, of which they may be a footer."""
    return any(table.area.stop == area.top and table.area.shares_columns(area) for table in tables)


def _with_names(catalogue: Catalogue, area: Area) -> Area:
    """The area with the row above it, if that has a word over each reading."""
    taller = area._replace(top=max(area.top - 1, 0))
    has_names = is_text(catalogue.grid.kinds[area.left + 1 : area.right, taller.top]).all()
    return taller if has_names else area


def _joined_series(catalogue: Catalogue, table: Entry) -> list[Area]:
    """The rows of a table without names, if empty rows part it into series with a label each."""
    area = table.block.area
    if table.is_named or not area.left or area.stop - area.top > _MOST_ROWS:
        return []
    numbers = catalogue.numbers[area.columns, area.rows]
    parts = []
    for run in runs(np.asarray(numbers.any(axis=0))):
        readings = int(np.flatnonzero(numbers[:, run].any(axis=1))[-1]) + 1
        part = Area(area.top + run.start, area.top + run.stop, area.left - 1, area.left + readings)
        has_label = catalogue.grid.kinds[part.left, part.top] == WORD and numbers[0, run.start]
        if not has_label or not run.stop - run.start <= _SERIES_ROWS < readings:
            return []
        parts.append(part)
    rows = [p._replace(top=top, stop=top + 1) for p in parts for top in range(p.top, p.stop)]
    return rows if len(parts) > 1 else []


def numbered_series(catalogue: Catalogue, table: Entry) -> list[Area]:
    """The table itself, if its names only count 1, 2, 3 over a few rows that are quantities."""
    names = list(takewhile(lambda name: not is_summary(name), table.labels[1:]))
    area = table.area._replace(right=table.area.left + 1 + len(names))
    if not count_from_one(names) or len(names) < max(area.stop - area.top, 3):
        return []
    labels = [catalogue.grid.row(row)[area.left] for row in range(area.top + 1, area.stop)]
    return [area] if len(set(labels)) == len(labels) and all(map(has_unit, labels)) else []

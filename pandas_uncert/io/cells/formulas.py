"""Which cells each formula of an xlsx or ods sheet reads.

calamine gives the results alone. The formulas are never evaluated here: they only tell a mean
from a reading, and which columns belong together.
"""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import NamedTuple

from pandas_uncert.io.cells.ranges import column_number

# A line and a column of a sheet, each from 1.
Place = tuple[int, int]

_XLSX_FORMULA = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,3})(\d{1,7})["'][^<>]*(?<!/)>\s*"""
    rb"""<(?:\w+:)?f\b([^<>]*?)(?:/>|>([^<]*))"""
)
_SHARED_INDEX = re.compile(rb"""\bsi=["'](\d+)""")
_CELL = r"(\$?)([A-Z]{1,3})(\$?)([0-9]{1,7})"
# A cell or a range. `LOG10(` is a function, and what follows `!` is on another sheet.
_REFERENCE = re.compile(rf"(?<![\w.!:$]){_CELL}(?::{_CELL})?(?![\w(!:])")
_QUOTED = re.compile(r""" "[^"]*"|'[^']*' """.strip())
# An ods file writes `[.B2:.B9]`, and `[$Other.B2]` for another sheet.
_ODS_REFERENCE = re.compile(r"\[([^\[\]]*?)\.([$A-Z0-9]+)(?::[^\[\]]*?\.([$A-Z0-9]+))?\]")


class Reach(NamedTuple):
    """The rows and columns that a reference covers, ends included, counted from its formula."""

    top: int
    bottom: int
    left: int
    right: int

    def turned(self) -> Reach:
        return Reach(self.left, self.right, self.top, self.bottom)


class Formula(NamedTuple):
    # The text with its references counted from the cell, which all copies of a formula share.
    pattern: str
    reads: tuple[Reach, ...]


class Written(NamedTuple):
    """A formula's text, and the cell that it was written for and copied from."""

    text: str
    origin: Place


class Formulas:
    """The formulas of a sheet. They are looked for when the first is asked for."""

    def __init__(self, find: Callable[[], dict[Place, Written]]) -> None:
        self._find = find
        self._parsed: dict[Place, Formula] = {}

    @cached_property
    def _written(self) -> dict[Place, Written]:
        return self._find()

    def __bool__(self) -> bool:
        return bool(self._written)

    def at(self, place: Place) -> Formula | None:
        if place not in self._written:
            return None
        if place not in self._parsed:
            self._parsed[place] = _parse(self._written[place], place)
        return self._parsed[place]


def _parse(written: Written, place: Place) -> Formula:
    reads = []

    def offset(number: int, fixed: str, axis: int) -> int:
        """A copy moves each reference along with it, unless a `$` fixes that."""
        return number - (place if fixed else written.origin)[axis]

    def relative(reference: re.Match[str]) -> str:
        first, last = reference.groups()[:4], reference.groups()[4:]
        rows, columns, pattern = [], [], ""
        for fixed_column, letters, fixed_row, digits in (first, last if last[1] else first):
            rows.append(offset(int(digits), fixed_row, 0))
            columns.append(offset(column_number(letters), fixed_column, 1))
            pattern += f"R{digits}" if fixed_row else f"R[{rows[-1]}]"
            pattern += f"C{letters}" if fixed_column else f"C[{columns[-1]}]"
        reads.append(Reach(min(rows), max(rows), min(columns), max(columns)))
        return pattern

    pattern = _REFERENCE.sub(relative, _QUOTED.sub("_", html.unescape(written.text)))
    return Formula(pattern, tuple(reads))


def in_xlsx(xml: bytes) -> dict[Place, Written]:
    """Of the copies of a shared formula, only the first has the text."""
    found: dict[Place, Written] = {}
    shared: dict[bytes, Written] = {}
    for letters, line, attributes, text in _XLSX_FORMULA.findall(xml):
        place = int(line), _column_of(letters)
        written = Written(text.decode(errors="replace"), place)
        if attributes and (index := _SHARED_INDEX.search(attributes)):
            written = shared.setdefault(index[1], written)
        found[place] = written
    return found


@cache
def _column_of(letters: bytes) -> int:
    return column_number(letters.decode())


def in_ods(cells: Iterable[tuple[Place, bytes]]) -> dict[Place, Written]:
    def as_in_xlsx(reference: re.Match[str]) -> str:
        sheet, first, last = reference.groups()
        return "_!" * bool(sheet) + first + (f":{last}" if last else "")

    return {
        place: Written(_ODS_REFERENCE.sub(as_in_xlsx, text.decode(errors="replace")), place)
        for place, text in cells
    }

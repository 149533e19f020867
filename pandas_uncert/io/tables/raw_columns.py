"""The cells of one column before conversion, and the decimal mark that they prove."""

from __future__ import annotations

import re
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.core.warning import warn
from pandas_uncert.io.arrow_text import joined_bytes
from pandas_uncert.io.cells.grid import Grid
from pandas_uncert.io.cells.kinds import MISSING, NUMBER, QUANTITY
from pandas_uncert.text import notation
from pandas_uncert.text.parsing import matches
from pandas_uncert.units.symbols import is_unit, trailing_unit

# So many cells of a long column are enough for a first judgement.
_SAMPLE = 200
_PLAIN = re.compile(r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")
_NUMERALS = b"0123456789.,eE+-"
OTHER_MARK = {".": ",", ",": "."}


class RawColumn:
    """One column of the table, before conversion.

    `text`, `kinds` and `stored` have an entry for each row. `strings` has only the
    cells that need parsing, which `written` marks, without a unit that they all repeat.
    """

    def __init__(self, grid: Grid, column: int, rows: np.ndarray, label: str) -> None:
        self.label = label
        consecutive = len(rows) > 0 and rows[-1] - rows[0] == len(rows) - 1
        where = slice(rows[0], rows[-1] + 1) if consecutive else rows
        self.text = (
            grid.columns[column][where]
            if consecutive
            else grid.columns[column].take(pa.array(rows))
        )
        self.kinds, self._grid, self._rows = grid.kinds[column, where], grid, rows
        self.stored = None if grid.stored is None else grid.stored[column][where]
        # A workbook's own numbers need no parsing, and say nothing about the decimal mark.
        self.native = np.zeros(len(rows), bool)
        if self.stored is not None:
            self.native[:] = [type(cell) in (float, int) for cell in self.stored]
        self.written = (self.kinds > MISSING) & ~self.native
        self.strings = self.text if self.written.all() else self.text.filter(pa.array(self.written))
        self.unit = ""
        self._strip_affixes()

    def _strip_affixes(self) -> None:
        """Take off a leading ±, or a unit that every cell repeats."""
        if not len(self.strings):
            return
        first = self.strings[0].as_py()
        if first.startswith(("±", "+/-")) and len(first) > 3:
            self.strings = pc.replace_substring_regex(self.strings, r"^(?:±|\+/-) ?", "")
        twice = re.fullmatch(r"[-+−\d.,]+ ?([^\d\s]+) ?± ?[\d.,]+ ?\1", first[:80])
        strings = self.strings
        if twice and is_unit(twice[1]):  # 1.5 V ± 0.1 V
            strings = pc.replace_substring_regex(strings, rf"([0-9]) ?\Q{twice[1]}\E ?±", r"\1 ±")
        unit = trailing_unit(strings[0].as_py())
        # 200 ± 5 % is relative, unless the quantity is itself in percent.
        in_percent = twice or self.label.endswith(("(%)", "[%]"))
        relative = unit == "%" and "±" in first and not in_percent
        if not unit or relative or self.native.any():
            return
        if re.fullmatch(r"\d+[A-Za-z]", first):  # a name such as 12A
            return
        if pc.all(pc.ends_with(strings, unit)).as_py():
            bare = pc.utf8_rtrim(pc.utf8_slice_codeunits(strings, 0, -len(unit)), notation.SPACES)
            if matches(bare, QUANTITY).all():
                self.strings, self.unit = bare, unit

    @cached_property
    def raw(self) -> bytes:
        return joined_bytes(self.strings)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the cells are numbers."""
        if self.unit or not len(self.strings):
            return True
        # So many of the strings must be numbers, beside the workbook's own.
        needed = (len(self.strings) + self.native.sum()) / 2 - self.native.sum()
        if ((self.kinds == NUMBER) & self.written).sum() < needed:
            return False
        if _PLAIN.fullmatch(self.strings[0].as_py()) and not self.raw.translate(None, _NUMERALS):
            return True
        step = max(1, len(self.strings) // _SAMPLE)
        spread = self.strings.take(pa.array(np.arange(0, len(self.strings), step)))
        return bool(matches(spread, QUANTITY).mean() * len(self.strings) >= needed)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if the column's own cells prove it."""
        present = [mark for mark in ".," if self.is_numeric and mark.encode() in self.raw]
        for strings in (self.strings[:_SAMPLE], self.strings) if present else ():
            counts = {mark: matches(strings, _proof(mark)).sum() for mark in present}
            if any(counts.values()):
                return max(counts, key=counts.__getitem__)
        return None

    def where(self, written: int) -> str:
        """Name the place of one of `strings`."""
        row = int(np.flatnonzero(self.written)[written])
        text, place = self.text[row].as_py(), self._grid.place(self._rows[row])
        return f"{text[:40]!r} in column {self.label!r}, row {row} ({place})"


def _proof(mark: str) -> str:
    """Matches a number in which `mark` cannot be grouping thousands."""
    point, grouping = f"[{mark}]", f"[{OTHER_MARK[mark]}'’{notation.SPACES}]"
    proofs = (
        f"(?:^|[^0-9.,])0?{point}[0-9]",  # 0,125
        f"[0-9]{{4}}{point}[0-9]",  # 1234,125
        f"{point}(?:[0-9]{{1,2}}|[0-9]{{4,}})(?:[^0-9.,]|$)",  # 1,12 and 1,1250
        f"{point}[0-9]{{3}}[eE(]",  # 1,125e3 and 1,125(4)
        f"[0-9]{grouping}[0-9]{{3}}{point}[0-9]",  # 1.234,125
    )
    return "|".join(proofs)


def find_decimal(columns: list[RawColumn], sep: str | None) -> str:
    """The decimal mark of the columns that do not prove their own."""
    marks = {column.mark for column in columns} - {None}
    unproved = [column for column in columns if column.is_numeric and column.mark is None]
    if len(marks) == 1:
        return marks.pop() or "."
    if not marks:
        for mark in ".,":
            if any(_groups_thousands(column, mark) for column in unproved):
                return OTHER_MARK[mark]
    for column in unproved:
        if b"," in column.raw and (doubtful := matches(column.strings, ",[0-9]{3}")).any():
            raise ValueError(
                f"{column.where(int(doubtful.argmax()))} may have a decimal comma or a thousands "
                'separator; pass decimal="," or decimal="."'
            )
        if not marks and sep != "," and b"." in column.raw:
            pointed = matches(column.strings, "[.]")
            if matches(column.strings, "^-?[0-9]{2,3}$").any():  # as in 950, 1.350
                warn(
                    f"{column.where(int(pointed.argmax()))} was read with a decimal point; if "
                    'that groups thousands, pass decimal=","; decimal="." silences this'
                )
    return "."


def _groups_thousands(column: RawColumn, mark: str) -> bool:
    """Whether a cell has the mark twice, as 1,250,000 does."""
    twice = f"[{mark}][0-9]{{3}}[{mark}][0-9]{{3}}"
    return mark.encode() in column.raw and bool(matches(column.strings, twice).any())

"""Give each column of cells its type: numbers, quantities, dates or text."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.core.warning import warn
from pandas_uncert.io.grid import MISSING, NUMBER, NUMBERISH, QUANTITY, Grid, buffers
from pandas_uncert.io.spreadsheet_safety import GUARDED
from pandas_uncert.io.units import is_unit, trailing_unit
from pandas_uncert.text import notation
from pandas_uncert.text.parsing import Fault, matches, read_cells

_PEEK = 200
_PLAIN, _NUMERALS = re.compile(r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"), b"0123456789.,eE+-"
_OTHER = {".": ",", ",": "."}


@dataclass
class Column:
    label: str
    values: Any  # a NumPy array of numbers, or a Series of anything else
    u: np.ndarray | None = None
    unit: str = ""  # written in every cell

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.values, np.ndarray)


class Cells:
    """One column of the table, before conversion."""

    def __init__(self, grid: Grid, column: int, rows: np.ndarray, label: str) -> None:
        self.label = label
        run = len(rows) > 0 and rows[-1] - rows[0] == len(rows) - 1
        where = slice(rows[0], rows[-1] + 1) if run else rows
        self.text = (
            grid.columns[column][where] if run else grid.columns[column].take(pa.array(rows))
        )
        self.kinds, self.lines = grid.kinds[column, where], grid.lines[where]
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
        bounds, data = buffers(self.strings)
        return data[bounds[0] : bounds[-1]].tobytes()

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the cells are numbers."""
        if self.unit or not len(self.strings):
            return True
        needed = (len(self.strings) + self.native.sum()) / 2 - self.native.sum()
        if ((self.kinds == NUMBER) & self.written).sum() < needed:
            return False
        if _PLAIN.fullmatch(self.strings[0].as_py()) and not self.raw.translate(None, _NUMERALS):
            return True
        step = max(1, len(self.strings) // _PEEK)
        spread = self.strings.take(pa.array(np.arange(0, len(self.strings), step)))
        return bool(matches(spread, QUANTITY).mean() * len(self.strings) >= needed)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if the column's own cells prove it."""
        present = [mark for mark in ".," if self.is_numeric and mark.encode() in self.raw]
        for strings in (self.strings[:_PEEK], self.strings) if present else ():
            counts = {mark: matches(strings, _proof(mark)).sum() for mark in present}
            if any(counts.values()):
                return max(counts, key=counts.__getitem__)
        return None

    def where(self, written: int) -> str:
        """Name the place of one of `strings`."""
        row = int(np.flatnonzero(self.written)[written])
        text = self.text[row].as_py()
        return f"{text[:40]!r} in column {self.label!r}, row {row} (line {self.lines[row]})"


def _proof(mark: str) -> str:
    """Matches a number in which `mark` cannot be grouping thousands."""
    m, other = f"[{mark}]", _OTHER[mark]
    return (
        f"(?:^|[^0-9.,])0?{m}[0-9]|[0-9]{{4}}{m}[0-9]|{m}(?:[0-9]{{1,2}}|[0-9]{{4,}})(?:[^0-9.,]|$)"
        f"|{m}[0-9]{{3}}[eE(]|[0-9][{other}'’{notation.SPACES}][0-9]{{3}}{m}[0-9]"
    )


def find_decimal(columns: list[Cells], sep: str | None) -> str:
    """The decimal mark of the columns that do not prove their own."""
    marks = {column.mark for column in columns} - {None}
    unproved = [column for column in columns if column.is_numeric and column.mark is None]
    if len(marks) == 1:
        return marks.pop() or "."
    for mark in ".," if not marks else "":
        twice = f"[{mark}][0-9]{{3}}[{mark}][0-9]{{3}}"
        if any(mark.encode() in c.raw and matches(c.strings, twice).any() for c in unproved):
            return _OTHER[mark]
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


def convert(cells: Cells, decimal: str, told: bool) -> Column:
    """Numbers if every cell is one or is missing; otherwise the cells as they are."""
    if not cells.is_numeric or _is_identifier(cells):
        if not cells.is_numeric:
            _warn_of_units(cells)
        return Column(cells.label, _as_they_are(cells))
    mark = decimal if told else cells.mark or decimal
    numbers, u = _plain_numbers(cells, mark), None
    if numbers is None:
        strings = cells.strings
        found = read_cells(strings, mark)
        numbers, u = found.value, found.u if found.stated.any() else None
        faults = found.fault != 0
        if (negative := found.fault == Fault.NEGATIVE).any():
            raise ValueError(f"{cells.where(int(negative.argmax()))} has a negative uncertainty")
        if not told:
            faults |= _slips(cells, mark)
        if faults.any():
            others = f", nor are {faults.sum() - 1} more" if faults.sum() > 1 else ""
            warn(
                f"{cells.where(int(faults.argmax()))} is not a number with decimal={mark!r}"
                f"{others}; the column stays text until that is corrected"
            )
            return Column(cells.label, _as_they_are(cells))
        whole = not re.search(f"[{mark}eEnNiI×^]".encode(), cells.raw)
        if u is None and whole and (np.abs(numbers) < 2**53).all():
            numbers = numbers.astype(np.int64)
    if cells.written.all() and len(numbers):
        return Column(cells.label, numbers, u, cells.unit)

    values = np.full(len(cells.written), np.nan)
    values[cells.written] = numbers
    if cells.stored is not None:
        values[cells.native] = cells.stored[cells.native]
    if u is not None:
        spread = np.where(cells.native, 0.0, np.nan)
        spread[cells.written] = u
        return Column(cells.label, values, spread, cells.unit)
    if cells.native.any() and ((np.abs(values) < 2**53) & (values == np.floor(values))).all():
        return Column(cells.label, values.astype(np.int64))  # workbooks store integers as floats
    return Column(cells.label, values, None, cells.unit)


def _is_identifier(cells: Cells) -> bool:
    """Whether the cells are digits that a number would not keep, as in 007."""
    if not len(cells.strings) or b"." in cells.raw or b"," in cells.raw or cells.unit:
        return False
    bounds, data = buffers(cells.strings)
    lengths = np.diff(bounds)
    padded = ((data.take(bounds[:-1], mode="clip") == ord("0")) & (lengths > 1)).any()
    long = lengths.max() > (19 if cells.written.all() else 15)
    if not (padded or long or lengths.max() == 19) or not cells.raw.isdigit():
        return False
    if padded or long:
        return True
    return bool(pc.any(pc.greater(pc.ascii_lpad(cells.strings, 19, "0"), str(2**63 - 1))).as_py())


def _plain_numbers(cells: Cells, mark: str) -> np.ndarray | None:
    """The quick way, for cells that Arrow reads as they are."""
    raw, strings = cells.raw, cells.strings
    if not len(strings):
        return np.empty(0)
    if any(sign in raw for sign in (_OTHER[mark].encode(), b"x", b"X", b"(", b" ", b"\xc2")):
        return None
    if mark == "," and b"," in raw:
        bounds = buffers(strings)[0]
        data = np.frombuffer(raw, np.uint8)
        pointed = data + (data == ord(",")).view(np.uint8) * np.uint8(ord(".") - ord(","))
        parts = [None, pa.py_buffer(bounds - bounds[0]), pa.py_buffer(pointed)]
        strings = pa.Array.from_buffers(pa.large_string(), len(strings), parts)
    whole = not any(sign in raw for sign in (mark.encode(), b"e", b"E", b"n", b"N"))
    if whole and b"+" in raw:
        strings = pc.replace_substring_regex(strings, r"^\+([0-9])", r"\1")
    for kind in ("int64", "float64") if whole else ("float64",):
        try:
            return np.array(strings.cast(kind).to_numpy())
        except pa.ArrowInvalid:
            continue
    return None


def _slips(cells: Cells, mark: str) -> np.ndarray:
    """Cells such as 1.419 among decimal commas: a slip of the hand, or else 1419."""
    other = _OTHER[mark]
    doubtful = np.zeros(len(cells.strings), bool)
    if other.encode() not in cells.raw:
        return doubtful
    doubtful = matches(cells.strings, notation.doubtful(other))
    if not doubtful.any() or matches(cells.strings, f"[{other}][0-9]{{3}}[.,][0-9]").any():
        return np.zeros_like(doubtful)
    if mark.encode() in cells.raw:
        return doubtful
    if doubtful.all() and other == ".":
        warn(
            f"{cells.where(0)} was read as thousands, because other columns have decimal commas; "
            'pass decimal="," to confirm'
        )
    return np.zeros_like(doubtful)


def _warn_of_units(cells: Cells) -> None:
    """Numbers with mixed units, or mostly mistyped, are still worth a word."""
    kinds = cells.kinds[cells.written]
    if not (kinds == NUMBERISH).any() or ((kinds == NUMBERISH) | (kinds == NUMBER)).mean() < 0.9:
        return
    at = int((kinds == NUMBERISH).argmax())
    cell = cells.strings[at].as_py()
    if re.match(r"[<>~(]?[-+−]?\d*[.,]\d+(?![.,\d])", cell) or (
        " " in cell and trailing_unit(cell)
    ):
        warn(f"{cells.where(at)} is not a number; the column stays text until that is corrected")


def _as_they_are(cells: Cells) -> pd.Series:
    present = cells.kinds > MISSING
    if cells.stored is not None:
        types = set(map(type, cells.stored[present]))
        stored = pd.Series(cells.stored, dtype=object).where(present, None)
        if types <= {datetime.date, datetime.datetime}:
            try:
                return pd.to_datetime(stored)
            except pd.errors.OutOfBoundsDatetime:
                return stored
        if types == {datetime.timedelta}:
            return pd.to_timedelta(stored)
        if types == {datetime.time}:
            return stored
    text = cells.text
    if len(cells.strings) and cells.strings[0].as_py().lower() in ("true", "false"):
        lower = pc.ascii_lower(text)
        true, false = (pc.equal(lower, w).to_numpy(zero_copy_only=False) for w in ("true", "false"))
        if ((true | false) == present).all():
            flags = pd.Series(true)
            return flags if present.all() else flags.astype("boolean").where(present)
    if cells.stored is None and b"'" in cells.raw:
        guarded = pc.match_substring_regex(text, GUARDED)
        text = pc.if_else(guarded, pc.replace_substring_regex(text, "^'((?s:.*))", r"\1"), text)
    empty = cells.kinds == 0
    if empty.any():
        text = pc.if_else(pa.array(empty), pa.scalar(None, text.type), text)
    return as_series(text)


def as_series(text: pa.Array | pa.ChunkedArray) -> pd.Series:
    """Text in the dtype that `pd.read_csv` would give it."""
    series = text.to_pandas()
    return (
        series.where(series.notna(), np.nan)
        if text.null_count and series.dtype == object
        else series
    )

"""Give each column of cells its type: numbers, quantities, dates or text."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.core.warning import warn
from pandas_uncert.io.arrow_text import buffers, with_gaps
from pandas_uncert.io.cells.kinds import EMPTY, MISSING, NUMBER, NUMBERISH
from pandas_uncert.io.spreadsheet_safety import GUARDED
from pandas_uncert.io.tables.raw_columns import OTHER_MARK, RawColumn
from pandas_uncert.text import notation
from pandas_uncert.text.parsing import Fault, matches, read_cells
from pandas_uncert.units.symbols import trailing_unit

# A float holds every whole number below this one, and so every number of up to 15 digits.
_EXACT_INTEGERS, _FLOAT_DIGITS = 2**53, 15
# An int64 holds some numbers of 19 digits, and none of more.
_INT64_DIGITS = 19
# A column in which this share of the cells start like a number was meant to hold numbers.
_MEANT_AS_NUMBERS = 0.9


@dataclass
class Column:
    """One column of the table, converted."""

    label: str
    values: Any  # a NumPy array of numbers, or a Series of anything else
    u: np.ndarray | None = None
    unit: str = ""  # written in every cell
    dof: np.ndarray | None = None

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.values, np.ndarray)


def convert(cells: RawColumn, decimal: str, told: bool) -> Column:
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
                f"{others}; the column stays text until that is corrected, or left out by a range="
            )
            return Column(cells.label, _as_they_are(cells))
        if u is not None and (spaced := matches(strings, r"^[-+]?[0-9]+ \([0-9]+\)$")).any():
            warn(
                f"{cells.where(int(spaced.argmax()))} was read as a value with its uncertainty, "
                "but may be a count with a percentage; if it is that, read it with pandas, and if "
                "not, write it without the space or with ±"
            )
        whole = not re.search(f"[{mark}eEnNiI×^]".encode(), cells.raw)
        if u is None and whole and (np.abs(numbers) < _EXACT_INTEGERS).all():
            numbers = numbers.astype(np.int64)
    return _in_their_rows(cells, numbers, u)


def _in_their_rows(cells: RawColumn, numbers: np.ndarray, u: np.ndarray | None) -> Column:
    """Put the numbers that were parsed among the gaps and the workbook's own numbers."""
    if cells.written.all() and len(numbers):
        return Column(cells.label, numbers, u, cells.unit)

    values = np.full(len(cells.written), np.nan)
    values[cells.written] = numbers
    if cells.stored is not None:
        values[cells.native] = cells.stored[cells.native]
    if u is not None:
        all_u = np.where(cells.native, 0.0, np.nan)
        all_u[cells.written] = u
        return Column(cells.label, values, all_u, cells.unit)
    if (
        cells.native.any()
        and ((np.abs(values) < _EXACT_INTEGERS) & (values == np.floor(values))).all()
    ):
        return Column(cells.label, values.astype(np.int64))  # workbooks store integers as floats
    return Column(cells.label, values, None, cells.unit)


def _is_identifier(cells: RawColumn) -> bool:
    """Whether the cells are digits that a number would not keep, as in 007."""
    if not len(cells.strings) or b"." in cells.raw or b"," in cells.raw or cells.unit:
        return False
    bounds, data = buffers(cells.strings)
    lengths = np.diff(bounds)
    padded = ((data.take(bounds[:-1], mode="clip") == ord("0")) & (lengths > 1)).any()
    long = lengths.max() > (_INT64_DIGITS if cells.written.all() else _FLOAT_DIGITS)
    if not (padded or long or lengths.max() == _INT64_DIGITS) or not cells.raw.isdigit():
        return False
    if padded or long:
        return True
    # Digits of equal length compare as text in the order of their numbers.
    aligned = pc.ascii_lpad(cells.strings, _INT64_DIGITS, "0")
    return bool(pc.any(pc.greater(aligned, str(np.iinfo(np.int64).max))).as_py())


def _plain_numbers(cells: RawColumn, mark: str) -> np.ndarray | None:
    """The quick way, for cells that Arrow reads as they are."""
    raw, strings = cells.raw, cells.strings
    if not len(strings):
        return np.empty(0)
    # Thousands, hexadecimal, 1.23(4), spaces and ± (whose first byte is 0xc2) go the long way.
    if any(sign in raw for sign in (OTHER_MARK[mark].encode(), b"x", b"X", b"(", b" ", b"\xc2")):
        return None
    if mark == "," and b"," in raw:
        strings = _with_decimal_points(strings, raw)
    whole = not any(sign in raw for sign in (mark.encode(), b"e", b"E", b"n", b"N"))
    if whole and b"+" in raw:
        strings = pc.replace_substring_regex(strings, r"^\+([0-9])", r"\1")
    for kind in ("int64", "float64") if whole else ("float64",):
        try:
            return np.array(strings.cast(kind).to_numpy())
        except pa.ArrowInvalid:
            continue
    return None


def _with_decimal_points(strings: pa.Array, raw: bytes) -> pa.Array:
    """Swap commas for points in the bytes themselves, which is far quicker than cell by cell."""
    bounds = buffers(strings)[0]
    parts = [None, pa.py_buffer(bounds - bounds[0]), pa.py_buffer(raw.replace(b",", b"."))]
    return pa.Array.from_buffers(pa.large_string(), len(strings), parts)


def _slips(cells: RawColumn, mark: str) -> np.ndarray:
    """Cells such as 1.419 among decimal commas: a slip of the hand, or else 1419."""
    other = OTHER_MARK[mark]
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


def _warn_of_units(cells: RawColumn) -> None:
    """Numbers with mixed units, or mostly mistyped, are still worth a word."""
    kinds = cells.kinds[cells.written]
    if (
        not (kinds == NUMBERISH).any()
        or ((kinds == NUMBERISH) | (kinds == NUMBER)).mean() < _MEANT_AS_NUMBERS
    ):
        return
    at = int((kinds == NUMBERISH).argmax())
    cell = cells.strings[at].as_py()
    if re.match(r"[<>~(]?[-+−]?\d*[.,]\d+(?![.,\d])", cell) or (
        " " in cell and trailing_unit(cell)
    ):
        warn(f"{cells.where(at)} is not a number; the column stays text until that is corrected")


def _as_they_are(cells: RawColumn) -> pd.Series:
    """A column that is not numbers: a workbook's dates or times, booleans, or else text."""
    present = cells.kinds > MISSING
    if cells.stored is not None:
        types = set(map(type, cells.stored[present]))
        stored = pd.Series(cells.stored, dtype=object).where(present, None)
        _warn_of_false_dates(cells, present)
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
    empty = cells.kinds == EMPTY
    if empty.any():
        text = with_gaps(text, empty)
    return as_series(text)


def _warn_of_false_dates(cells: RawColumn, present: np.ndarray) -> None:
    """A workbook counts days from 1900, so that is the year of a small number shown as a date."""
    assert cells.stored is not None
    for at, cell in enumerate(cells.stored[present]):
        if isinstance(cell, datetime.date) and cell.year == 1900:
            warn(
                f"{cells.where(at)} may be a number whose cell is formatted as a date; if so, give "
                "the column a number format in a spreadsheet program"
            )
            return


def as_series(text: pa.Array | pa.ChunkedArray) -> pd.Series:
    """Text in the dtype that `pd.read_csv` would give it."""
    series = text.to_pandas()
    if text.null_count and series.dtype == object:
        return series.where(series.notna(), np.nan)  # Arrow gives None
    return series

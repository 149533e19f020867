"""Read quantities from text: one string with `re`, or a whole column with Arrow."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from enum import IntEnum
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pandas_uncert.text import notation
from pandas_uncert.text.options import check_decimal, settings

if TYPE_CHECKING:
    import pyarrow as pa

# What `to_csv` writes, which Arrow can convert without the full grammar.
_FLOAT = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]{1,3})?"
_USUAL = f"^-?{_FLOAT} ± {_FLOAT}$"


class Fault(IntEnum):
    """Why a text cannot be read."""

    NONE = 0
    UNREADABLE = 1
    NEGATIVE = 2
    DOUBTFUL_MARK = 3
    DOUBTFUL_POWER = 4
    TOO_LONG = 5
    OVERFLOW = 6


_REASONS = {
    Fault.UNREADABLE: "write it as 1.23 ± 0.04, 1.23(4), (1.2 ± 0.3)e-5, 200 ± 5 % or a bare "
    "number, with one kind of decimal mark and no unit",
    Fault.NEGATIVE: "an uncertainty cannot be negative",
    Fault.DOUBTFUL_MARK: "its mark may be decimal or may group thousands; say which is the "
    'decimal mark, with pu.parse(..., decimal=",") or decimal="."',
    Fault.DOUBTFUL_POWER: "the power of ten may apply to both numbers or to u alone; use "
    "brackets, as in (1.2 ± 0.3) × 10^5, or write u as 0.3e5",
    Fault.TOO_LONG: f"it is longer than {notation.MAX_LENGTH} characters",
    Fault.OVERFLOW: "it is too large for a float",
}


class Cells(NamedTuple):
    """What `read_cells` found in each row. Missing and faulty rows have a NaN value."""

    value: np.ndarray
    u: np.ndarray
    stated: np.ndarray  # whether the text gave a u
    fault: np.ndarray


def parse_quantity(text: str, *, decimal: str | None = None) -> tuple[float, float]:
    """The value and u that the text states. A bare number is exact; "NA" gives two NaN.

    >>> parse_quantity("1.234(5)"), parse_quantity("(−4,20 ± 0,15) × 10⁻³")
    ((1.234, 0.005), (-0.0042, 0.00015))
    """
    check_decimal(decimal)
    if not isinstance(text, str):
        raise TypeError(f"expected text such as '1.23 ± 0.04', not {type(text).__name__}")
    value, u, fault = _read_one(text, decimal)
    if fault:
        raise ValueError(f"cannot read {_quote(text)} as a quantity: {_REASONS[fault]}")
    return value, u


def parse_quantities(
    texts: Sequence[Any] | np.ndarray, *, decimal: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """`parse_quantity` for each row. None and NaN are missing, and a number is exact.

    Without `decimal`, the other rows settle whether `1,234` has a decimal comma.
    """
    check_decimal(decimal)
    strings = _as_strings(texts, decimal)
    value, u, _, fault = read_cells(strings, decimal)
    faulty = np.flatnonzero(fault)
    if len(faulty):
        row = int(faulty[0])
        others = f" ({len(faulty)} rows cannot be read)" if len(faulty) > 1 else ""
        raise ValueError(
            f"cannot read {_quote(strings[row].as_py())} in row {row} as a quantity{others}: "
            f"{_REASONS[Fault(fault[row])]}"
        )
    return value, u


def read_cells(strings: pa.Array, decimal: str | None) -> Cells:
    """Read an Arrow string array, marking faults instead of raising."""
    import pyarrow.compute as pc

    size = len(strings)
    cells = Cells(
        np.full(size, np.nan), np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, np.int8)
    )
    strings = strings.fill_null("")
    too_long = _mask(pc.greater(pc.utf8_length(strings), notation.MAX_LENGTH))
    cells.fault[too_long] = Fault.TOO_LONG
    strings = pc.utf8_lower(pc.utf8_trim(strings, notation.SPACES))
    left = ~too_long & ~_mask(pc.is_in(strings, options=_missing_options()))

    if decimal != ",":
        usual = left & matches(strings, _USUAL)
        pairs = pc.split_pattern(_pick(strings, usual), " ± ").flatten().cast("float64").to_numpy()
        cells.value[usual], cells.u[usual], cells.stated[usual] = pairs[::2], pairs[1::2], True
        # A number that overflowed goes the long way, which reports it.
        left &= ~usual | np.isinf(cells.value) | np.isinf(cells.u)

    rows = np.flatnonzero(left)
    if len(rows):
        rewritten = _rewrite(_pick(strings, left))
        cells.fault[rows] = Fault.UNREADABLE
        for mark in _marks_to_try(decimal):
            unread = cells.fault[rows] == Fault.UNREADABLE
            _read_rows(_pick(rewritten, unread), rows[unread], mark, decimal is not None, cells)
        if decimal is None:
            _settle_marks(strings, rewritten, rows, cells)
    cells.value[cells.fault != 0] = np.nan
    cells.u[np.isnan(cells.value)] = np.nan
    return cells


def matches(strings: pa.Array, pattern: str) -> np.ndarray:
    """Which strings hold the pattern. A null does not."""
    import pyarrow.compute as pc

    return _mask(pc.match_substring_regex(strings, pattern))


def _mask(flags: pa.Array) -> np.ndarray:
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def _pick(strings: pa.Array, mask: np.ndarray) -> pa.Array:
    import pyarrow as pa

    return strings.filter(pa.array(mask))


def _missing_options() -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    return pc.SetLookupOptions(pa.array(notation.MISSING))


def _quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _as_strings(texts: Sequence[Any] | np.ndarray, decimal: str | None) -> pa.Array:
    import pyarrow as pa

    def as_text(cell: Any) -> str | None:
        if isinstance(cell, Real) and not isinstance(cell, bool):
            # The exponent keeps 1.234 from looking like grouped thousands.
            return f"{float(cell):.17e}".replace(".", decimal or ".")
        return None if cell is None else str(cell).encode(errors="replace").decode()

    cells = np.asarray(texts, dtype=object)
    if cells.ndim != 1:
        raise ValueError(f"expected one column of text, not an array of shape {cells.shape}")
    try:
        return pa.array(cells, pa.large_string(), from_pandas=True)
    except (pa.ArrowException, UnicodeError):
        return pa.array([as_text(cell) for cell in cells], pa.large_string())


def _read_one(text: str, decimal: str | None) -> tuple[float, float, Fault]:
    def refuse(fault: Fault) -> tuple[float, float, Fault]:
        return math.nan, math.nan, fault

    if len(text) > notation.MAX_LENGTH:
        return refuse(Fault.TOO_LONG)
    text = text.strip(notation.SPACES).lower()
    if text in notation.MISSING:
        return refuse(Fault.NONE)
    if re.search(notation.REWRITTEN, text):
        for pattern, replacement in notation.REWRITES:
            text = re.sub(pattern, replacement, text)
    if decimal is None and settings().decimal != "," and re.match(notation.doubtful(","), text):
        return refuse(Fault.DOUBTFUL_MARK)
    for mark in _marks_to_try(decimal):
        if found := re.match(notation.quantity(mark, decimal is not None), text):
            break
    else:
        return refuse(Fault.UNREADABLE)

    parts = found.groupdict("")
    has = {name: np.bool_(part != "") for name, part in parts.items()}
    if fault := _misfit(has, u_times_ten=parts["times"] == "#"):
        return refuse(Fault(int(fault)))

    def digits(name: str) -> str:
        return re.sub(_grouping(mark), "", parts[name]).replace(",", ".")

    def scaled(number: str, power: int) -> float:
        return float(number if number in ("inf", "nan") else f"{number or 0}e{power}")

    # The power of ten that applies to both numbers. A closing % is a factor of 10⁻².
    common = int(parts["power"] or 0) - 2 * bool(parts["all_percent"])
    power = common + int(parts["value_power"] or 0)
    value = scaled(digits("value"), power)
    if parts["last_digits"]:
        # In 1.234(5), u counts in the last digits; in 12.3(1.2), it is written in full.
        places = 0 if "." in digits("last_digits") else len(digits("value").partition(".")[2])
        u = scaled(digits("last_digits"), power - places)
    elif parts["percent"]:
        u = value * scaled(digits("u"), int(parts["u_power"] or 0)) / 100
    else:
        u = scaled(digits("u"), common + int(parts["u_power"] or 0))
    if parts["u_sign"] == "-" and u > 0:
        return refuse(Fault.NEGATIVE)
    if (math.isinf(value) or math.isinf(u)) and "inf" not in text:
        return refuse(Fault.OVERFLOW)
    if math.isnan(value):
        return refuse(Fault.NONE)
    return -value if parts["sign"] == "-" else value, u, Fault.NONE


def _marks_to_try(decimal: str | None) -> tuple[str, ...]:
    return (decimal,) if decimal else (".", ",")


def _grouping(decimal: str) -> str:
    """Matches what groups thousands beside that decimal mark."""
    return "[ '’,]" if decimal == "." else "[ '’.]"


def _misfit(has: dict[str, Any], u_times_ten: Any) -> np.ndarray:
    """The fault of a match whose parts do not fit together, for one row or for arrays of rows.

    `has` says which parts of `notation.quantity` are there, and `u_times_ten` that u is followed by
    × 10ⁿ rather than by an e.
    """
    enclosed = has["open"] | has["last_digits"]
    unreadable = (
        (has["open"] != has["close"])
        | (has["open"] & ~has["u"])  # (5) is an accountant's −5
        | ((has["power"] | has["all_percent"]) & ~enclosed)
        | (has["percent"] & has["all_percent"])
    )
    doubtful = u_times_ten & ~has["value_power"] & ~has["open"]
    otherwise = np.where(doubtful, Fault.DOUBTFUL_POWER, Fault.NONE)
    return np.where(unreadable, Fault.UNREADABLE, otherwise)


def _rewrite(strings: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    unusual = pc.match_substring_regex(strings, notation.REWRITTEN)
    some = strings.filter(unusual)
    if not len(some):
        return strings
    for pattern, replacement in notation.REWRITES:
        if matches(some, pattern).any():  # far cheaper than a replacement that finds nothing
            some = pc.replace_substring_regex(some, pattern, replacement)
    return pc.replace_with_mask(strings, unusual, some)


def _read_rows(strings: pa.Array, rows: np.ndarray, mark: str, certain: bool, cells: Cells) -> None:
    """The column form of `_read_one`: fill in `cells` at the rows that match."""
    import pyarrow as pa
    import pyarrow.compute as pc

    fits = matches(strings, notation.quantity(mark, certain))
    if not fits.any():
        return
    strings, rows = _pick(strings, fits), rows[fits]
    found = pc.extract_regex(strings, notation.quantity(mark, certain))
    parts = {field.name: found.field(field.name).cast(pa.string()) for field in found.type}
    has = {name: pc.binary_length(part).to_numpy() > 0 for name, part in parts.items()}

    def integer(name: str) -> np.ndarray:
        return pc.if_else(has[name], parts[name], "0").cast("float64").to_numpy().astype(np.int64)

    def digits(name: str) -> pa.Array:
        part = pc.if_else(has[name], parts[name], "0")
        if matches(part, _grouping(mark)).any():
            part = pc.replace_substring_regex(part, _grouping(mark), "")
        return pc.replace_substring(part, ",", ".")

    def scaled(number: pa.Array, power: np.ndarray) -> np.ndarray:
        # Going through text rounds once; multiplying by a power of ten would round twice.
        joined = pc.binary_join_element_wise(number, pa.array(power).cast(pa.string()), "e")
        return pc.if_else(pc.ascii_is_alpha(number), number, joined).cast("float64").to_numpy()

    common = integer("power") - 2 * has["all_percent"]
    power = common + integer("value_power")
    written, last = digits("value"), digits("last_digits")
    value = scaled(written, power)
    point = pc.find_substring(written, ".").to_numpy()
    places = np.where(point < 0, 0, pc.binary_length(written).to_numpy() - point - 1)
    places[_mask(pc.match_substring(last, "."))] = 0
    u_digits = pc.if_else(has["last_digits"], last, digits("u"))
    u_power = integer("u_power") + np.where(has["percent"], 0, common)
    u = scaled(u_digits, np.where(has["last_digits"], power - places, u_power))
    with np.errstate(all="ignore"):
        u = np.where(has["percent"], value * u / 100, u)

    fault = np.zeros(len(rows), np.int8)
    fault[(np.isinf(value) | np.isinf(u)) & ~matches(strings, "inf")] = Fault.OVERFLOW
    fault[_mask(pc.equal(parts["u_sign"], "-")) & (u > 0)] = Fault.NEGATIVE
    misfit = _misfit(has, u_times_ten=_mask(pc.equal(parts["times"], "#")))
    cells.fault[rows] = np.where(misfit, misfit, fault)
    cells.value[rows] = np.where(_mask(pc.equal(parts["sign"], "-")), -value, value)
    cells.u[rows] = u
    cells.stated[rows] = has["u"] | has["last_digits"]


def _settle_marks(strings: pa.Array, rewritten: pa.Array, rows: np.ndarray, cells: Cells) -> None:
    """Rows such as `1,234` were read as decimals: keep those that the column bears out."""
    comma = matches(strings, ",") & (cells.fault == 0)
    if not comma.any():
        return
    point = matches(strings, "[.]") & (cells.fault == 0)
    doubtful_comma, doubtful_point = np.zeros((2, len(strings)), bool)
    doubtful_comma[rows] = matches(rewritten, notation.doubtful(","))
    doubtful_point[:] = matches(strings, notation.doubtful("."))
    doubtful_point[rows] = matches(rewritten, notation.doubtful("."))
    # A row that groups its thousands, as 1.234,5 and 1.234.567 do, shows its decimal mark.
    grouped_by_points = matches(strings, r"\.[0-9]{3},|^[^,]*\.[0-9]{3}\.[0-9]{3}")
    grouped_by_commas = matches(strings, r",[0-9]{3}\.|^[^.]*,[0-9]{3},[0-9]{3}")
    # So does a row whose mark cannot group thousands, such as 1,5.
    comma_shown = ((comma & ~doubtful_comma & ~grouped_by_commas) | grouped_by_points).any()
    point_shown = ((point & ~doubtful_point & ~grouped_by_points) | grouped_by_commas).any()
    if grouped_by_commas.any() and not comma_shown:
        again = doubtful_comma[rows]
        _read_rows(_pick(rewritten, again), rows[again], ".", True, cells)
    elif grouped_by_points.any() and not point_shown:
        again = np.flatnonzero(doubtful_point)
        _read_rows(_rewrite(_pick(strings, doubtful_point)), again, ",", True, cells)
    elif comma_shown and not point_shown:
        cells.fault[doubtful_point] = Fault.DOUBTFUL_MARK
    elif point_shown or doubtful_point.any() or settings().decimal != ",":
        cells.fault[doubtful_comma] = Fault.DOUBTFUL_MARK

"""Round u to a few significant digits, and the value to the same place (GUM 7.2.6).

Numbers are rounded as they are written in decimal, with halves going away from zero, as by hand
or in a spreadsheet: 2.675 gives 2.68 although the nearest float is just below it.
"""

from __future__ import annotations

from decimal import ROUND_HALF_UP, ROUND_UP, Context, Decimal

import numpy as np

# Contexts of our own, so that a program's decimal settings do not reach the display. 800 digits
# span the whole range of floats.
_EXACT = Context(prec=800, rounding=ROUND_HALF_UP)
_UPWARD = Context(prec=800, rounding=ROUND_UP)
# Past this many digits u is float noise, which is no reason to round up: 0.1 * 3 gives 0.3.
_TRUSTED_DIGITS = 12
# Limits within which float arithmetic rounds as decimal arithmetic does. The relative error of
# scaling a number by a power of ten is within the first. Scaled values below the second are whole
# numbers that a float holds with digits to spare.
_SCALING_ERROR = 1e-15
_LARGEST_SCALED = 1e14
_EXACT_POWERS = 22  # powers of ten below this one are exact as floats
_SAFE_POWERS = 290  # and below this one they neither overflow nor lose digits to underflow


def round_quantity(value: float, u: float, digits: int, rounding: str) -> tuple[int, int, int]:
    """Give (n, m, place) for the rounded quantity (n ± m) × 10**place. Needs 0 < u < inf."""
    written = Decimal(f"{u:.{max(_TRUSTED_DIGITS, digits) - 1}e}")
    place = written.adjusted() - digits + 1
    context = _UPWARD if rounding == "up" else _EXACT
    m = int(context.to_integral_value(_EXACT.scaleb(written, -place)))
    if m == 10**digits:
        m, place = m // 10, place + 1
    return round_to_place(value, place), m, place


def round_to_place(number: float, place: int) -> int:
    """The n for which n × 10**place is nearest to the number."""
    return int(_EXACT.to_integral_value(_EXACT.scaleb(Decimal(repr(number)), -place)))


def round_quantities(
    value: np.ndarray, u: np.ndarray, digits: int, rounding: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`round_quantity` on arrays, with a mask of the rows that float arithmetic can settle."""
    with np.errstate(all="ignore"):
        m, place, u_sure = _round_uncertainties(u, digits, rounding)
        n, value_sure = _round_values(value, place)
        sure = u_sure & value_sure & (np.abs(place) < _SAFE_POWERS) & (digits < _TRUSTED_DIGITS)
    n, m, place = (np.where(sure, part, 0).astype(np.int64) for part in (n, m, place))
    return n, m, place, sure


def _round_uncertainties(
    u: np.ndarray, digits: int, rounding: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(m, place, sure), where u rounds to m × 10**place."""
    place = np.floor(np.log10(u)) - (digits - 1)
    scaled = u * 10.0**-place
    # Half a unit of the last trusted digit, in units of the last digit kept.
    noise = 0.5 * 10.0 ** (digits - _TRUSTED_DIGITS)
    # Both kinds of rounding are a ceiling, after a shift.
    shifted = scaled - noise if rounding == "up" else scaled + noise - 0.5
    m = np.ceil(shifted)
    sure = np.abs(shifted - np.rint(shifted)) > 10 * _SCALING_ERROR * scaled
    # 0.0997 rounds to 0.10, which has one place less than 0.100.
    carried = m == 10**digits
    m[carried] /= 10
    return m, place + carried, sure


def _round_values(value: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, sure), where the value rounds to n × 10**place."""
    scaled = np.abs(value) * 10.0**-place
    below = np.floor(scaled)
    # Near a half, compare with the float that the half itself would be read as.
    near_half = np.abs(scaled - below - 0.5) <= _SCALING_ERROR * scaled
    half = (below + 0.5) * 10.0 ** np.maximum(place, 0) / 10.0 ** np.maximum(-place, 0)
    n = np.where(near_half, below + (np.abs(value) >= half), np.floor(scaled + 0.5))
    sure = (scaled < _LARGEST_SCALED) & (~near_half | (np.abs(place) < _EXACT_POWERS))
    return np.copysign(n, value), sure


def significant(number: float, digits: int) -> tuple[int, int]:
    """Give (n, place) for `number` to at most that many digits, without trailing zeros."""
    if number == 0:
        return 0, 0
    written = _EXACT.normalize(Decimal(f"{number:.{digits - 1}e}"))
    place = int(written.as_tuple().exponent)
    return int(_EXACT.scaleb(written, -place)), place

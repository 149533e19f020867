"""Round u to a few significant digits, and the value to the same place (GUM 7.2.6).

Numbers are rounded as they are written in decimal, with halves going away from zero, as by hand
or in a spreadsheet: 2.675 gives 2.68 although the nearest float is just below it.
"""

from __future__ import annotations

from decimal import ROUND_HALF_UP, ROUND_UP, Context, Decimal

import numpy as np

# Contexts of our own, so that a program's decimal settings do not reach the display.
_EXACT = Context(prec=800, rounding=ROUND_HALF_UP)
_UPWARD = Context(prec=800, rounding=ROUND_UP)
# Past this many digits u is float noise, which is no reason to round up: 0.1 * 3 gives 0.3.
_TRUSTED_DIGITS = 12


def round_quantity(value: float, u: float, digits: int, rounding: str) -> tuple[int, int, int]:
    """Give (n, m, place) for the rounded quantity (n ± m) × 10**place. Needs 0 < u < inf."""
    written = Decimal(f"{u:.{max(_TRUSTED_DIGITS, digits) - 1}e}")
    place = written.adjusted() - digits + 1
    context = _UPWARD if rounding == "up" else _EXACT
    m = int(context.to_integral_value(_EXACT.scaleb(written, -place)))
    if m == 10**digits:
        m, place = m // 10, place + 1
    n = int(_EXACT.to_integral_value(_EXACT.scaleb(Decimal(repr(value)), -place)))
    return n, m, place


def round_quantities(
    value: np.ndarray, u: np.ndarray, digits: int, rounding: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`round_quantity` on arrays, with a mask of the rows that float arithmetic can settle."""
    with np.errstate(all="ignore"):
        place = np.floor(np.log10(u)) - (digits - 1)
        scaled = u * 10.0**-place
        # The same noise floor as above, in units of the last digit kept.
        noise = 0.5 * 10.0 ** (digits - _TRUSTED_DIGITS)
        shifted = scaled - noise if rounding == "up" else scaled + noise - 0.5
        m = np.ceil(shifted)
        sure = np.abs(shifted - np.rint(shifted)) > 1e-14 * scaled
        carried = m == 10**digits
        m[carried] /= 10
        place += carried

        size = np.abs(value) * 10.0**-place
        n = np.floor(size + 0.5)
        # Near a half, compare with the float that the half itself would be read as.
        near_half = np.abs(size - np.floor(size) - 0.5) <= 1e-15 * size
        half = (np.floor(size) + 0.5) * 10.0 ** np.maximum(place, 0) / 10.0 ** np.maximum(-place, 0)
        n = np.where(near_half, np.floor(size) + (np.abs(value) >= half), n)
        sure &= ~near_half | (np.abs(place) < 22)
        sure &= (size < 1e14) & (np.abs(place) < 290) & (digits < _TRUSTED_DIGITS)
        n = np.copysign(n, value)
    n, m, place = (np.where(sure, part, 0).astype(np.int64) for part in (n, m, place))
    return n, m, place, sure


def significant(number: float, digits: int) -> tuple[int, int]:
    """Give (n, place) for `number` to at most that many digits, without trailing zeros."""
    if number == 0:
        return 0, 0
    written = _EXACT.normalize(Decimal(f"{number:.{digits - 1}e}"))
    place = int(written.as_tuple().exponent)
    return int(_EXACT.scaleb(written, -place)), place

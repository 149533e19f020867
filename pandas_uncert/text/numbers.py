"""Write plain numbers, in the styles and with the decimal mark of quantities."""

from __future__ import annotations

import math
from collections.abc import Iterable

from pandas_uncert.text.formatting import common_exponent, fixed_point, latex_number, styled_mark
from pandas_uncert.text.options import Settings, settings
from pandas_uncert.text.rounding import round_quantity, round_to_place, significant

# A number is taken as typed if, once float noise past the first count of digits is dropped, it
# has no more than the second. A computed one passes by chance once in 10,000 times.
_CLEAN_DIGITS, _TYPED_DIGITS = 14, 10
# A computed number keeps this many digits, and more where a column's spread needs them for its own.
_COMPUTED_DIGITS, _SPREAD_DIGITS = 4, 3
# 0.2 beside 0.25 was read as 0.20, but 1000 beside 0.001 was hardly read as 1000.000.
_MOST_PADDING = 2


def with_mark(text: str) -> str:
    """A number that Python wrote, with the decimal mark of `pu.options`."""
    return text.replace(".", settings().decimal)


def format_count(count: int) -> str:
    """A count in groups of thousands. Beside decimal commas, spaces part the groups."""
    return f"{count:,}" if settings().decimal == "." else f"{count:,}".replace(",", " ")


def in_style(text: str, style: str, decimal: str) -> str:
    """A number such as "1.5e-7", "inf" or "NaN", in one of the styles of `format`."""
    if text == "NaN":
        return text
    if style == "siunitx" and "inf" not in text:
        return rf"\num{{{text.replace('.', decimal)}}}"
    if style in ("latex", "siunitx"):
        return f"${latex_number(text).replace('.', styled_mark('latex', decimal))}$"
    return text.replace(".", decimal)


def beside_quantity(number: float, value: float, u: float, chosen: Settings) -> str:
    """The number, to the place and with the power of ten that value ± u is written with.

    >>> beside_quantity(1.00729e-7, 1.032e-7, 1.2e-9, settings())
    '1.007e-7'
    """
    n, m, place = round_quantity(value, u, chosen.digits, chosen.rounding)
    leading = place + len(str(max(abs(n), m))) - 1
    return _written(round_to_place(number, place), place, common_exponent(leading, place))


def as_uncertainty(u: float, chosen: Settings) -> str:
    """A positive, finite u alone, rounded as it is in a quantity."""
    _, m, place = round_quantity(0.0, u, chosen.digits, chosen.rounding)
    return _alone(m, place)


def sensible_texts(numbers: Iterable[float]) -> list[str]:
    """A column of numbers with no u: typed ones keep their digits, and computed ones keep few.

    >>> sensible_texts([0.2, 0.25, 0.1 * 3]), sensible_texts([25.0, 10 / 3, 1e-7 / 3])
    (['0.20', '0.25', '0.30'], ['25', '3.333', '3.333e-8'])
    """
    numbers = list(numbers)
    clean = {x: significant(x, _CLEAN_DIGITS) for x in set(numbers) if math.isfinite(x)}
    if look_typed(clean):
        rounded = _padded(clean)
    else:
        spread = max(clean) - min(clean)
        rounded = {x: _shortened(x, *clean[x], spread) for x in clean}
    texts = {x: _alone(n, place) for x, (n, place) in rounded.items()}
    return [texts.get(x) or repr(x).replace("nan", "NaN") for x in numbers]


def look_typed(numbers: Iterable[float]) -> bool:
    """Whether all have so few digits that they were typed or read off, and not computed."""
    finite = (x for x in numbers if math.isfinite(x))
    return all(abs(significant(x, _CLEAN_DIGITS)[0]) < 10**_TYPED_DIGITS for x in finite)


def _padded(clean: dict[float, tuple[int, int]]) -> dict[float, tuple[int, int]]:
    """The same numbers as (n, place), all with as many decimals if that takes few zeros."""
    places = [min(place, 0) for _, place in clean.values()]
    has_power = any(_exponent(n, place) for n, place in clean.values())
    if not places or has_power or max(places) - min(places) > _MOST_PADDING:
        return clean
    last = min(places)
    return {x: (n * 10 ** (place - last), last) for x, (n, place) in clean.items()}


def _shortened(x: float, n: int, place: int, spread: float) -> tuple[int, int]:
    """(n, place) for a number in a computed column, from its clean digits."""
    leading = place + len(str(abs(n))) - 1
    if place >= 0 and abs(n) < 10**_TYPED_DIGITS:
        return n, place
    last = leading - _COMPUTED_DIGITS + 1
    if abs(x) * 10.0**-_TYPED_DIGITS < spread < math.inf:
        last = min(last, math.floor(math.log10(spread)) - _SPREAD_DIGITS + 1)
    if 0 < 1 - abs(x) < 1e-3 and leading < 0:
        # An r² of 0.99996 must not read as 1.000.
        last = min(last, math.floor(math.log10(1 - abs(x))))
    if not common_exponent(leading, last):
        last = min(last, 0)
    return round_to_place(x, last), last


def _exponent(n: int, place: int) -> int:
    return common_exponent(place + len(str(abs(n))) - 1, place) if n else 0


def _alone(n: int, place: int) -> str:
    return _written(n, place, _exponent(n, place))


def _written(n: int, place: int, exponent: int) -> str:
    mantissa = fixed_point(n, place - exponent)
    return f"{mantissa}e{exponent}" if exponent else mantissa

"""What each step of a formula asks of units, and how a message spells the step."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from pandas_uncert.core import derivatives
from pandas_uncert.formulas import syntax

SUMS = frozenset({"add", "subtract"})
COMPARISONS = frozenset({"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"})
# Both arguments are in one unit, and so is the result.
CHOICES = derivatives.CHOICES
ALIKE = SUMS | CHOICES | {"hypot", "remainder", "fmod"}
# Both arguments are in one unit, and the result is a pure number.
RATIOS = COMPARISONS | {"arctan2", "floor_divide"}
# The result is in the unit of the first argument.
ROUNDINGS = frozenset({"floor", "ceil", "trunc", "rint"})
KEEP_THE_UNIT = (
    ROUNDINGS
    | syntax.REDUCTIONS
    | {"positive", "negative", "conjugate", "absolute", "fabs", "copysign"}
)
# Only the sign of each argument matters.
SIGNS = frozenset({"sign", "heaviside", "logical_and", "logical_or", "logical_not"})
POWERS = frozenset({"power", "float_power"})
FIXED_POWERS = {
    "square": Fraction(2),
    "sqrt": Fraction(1, 2),
    "cbrt": Fraction(1, 3),
    "reciprocal": Fraction(-1),
}
LOGARITHMS = frozenset({"log", "log2", "log10"})
TAKE_RADIANS = frozenset({"sin", "cos", "tan"})
TAKE_DEGREES = frozenset({"sindg", "cosdg", "tandg"})
GIVE_RADIANS = frozenset({"arcsin", "arccos", "arctan", "arctan2"})
TO_RADIANS = frozenset({"radians", "deg2rad"})
TO_DEGREES = frozenset({"degrees", "rad2deg"})
# Every other function takes pure numbers, and gives one.

_INFIX = {
    "add": " + ",
    "subtract": " - ",
    "multiply": "*",
    "divide": "/",
    "power": "^",
    "less": " < ",
    "less_equal": " <= ",
    "greater": " > ",
    "greater_equal": " >= ",
    "equal": " == ",
    "not_equal": " != ",
}
# In characters: enough to find the step in the formula.
_LONGEST_STEP = 120
# The numbers of geometry and mechanics, as in 4π²L/T², mv²/2 and bh³/12. None has a factor of 5,
# which every conversion between prefixes, times or angles has.
_SMALL = (1, 2, 3, 4, 6, 8, 12, 16)
_PLAIN_NUMBERS = np.array(
    sorted({p / q * math.pi**k for p in _SMALL for q in _SMALL for k in range(-3, 4)})
)
# A number within this share of one of those is that number, computed by another route.
_ROUNDING = 1e-12


def spelt(function: str, *arguments: str) -> str:
    """A step as text, from the text of its arguments."""
    if function == "negative":
        text = "-" + _bracketed(arguments[0], " ")
    elif function in ("multiply", "divide", "power"):
        signs = {"multiply": (" ", " "), "divide": (" ", " */"), "power": (" */^-", " */^")}
        text = _INFIX[function].join(map(_bracketed, arguments, signs[function]))
    elif function in _INFIX:
        text = arguments[0] + _INFIX[function] + _bracketed(arguments[1], " ")
    else:
        text = f"{function}({', '.join(arguments)})"
    return text if len(text) <= _LONGEST_STEP else "…" + text[-_LONGEST_STEP:]


def _bracketed(text: str, signs: str) -> str:
    """The text, in brackets if it holds one of these signs outside its own brackets."""
    depth = 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if depth <= 0 and character in signs:
            return f"({text})"
    return text


@lru_cache(maxsize=1024)
def is_plain(number: float) -> bool:
    """Whether a number looks like part of a law, such as 1/2 or 4π², and not like a conversion."""
    size = abs(number)
    if not size < _PLAIN_NUMBERS[-1] * 2:
        return False
    # Roots count too, as in U/sqrt(2).
    distances = np.abs(np.array([[size], [size * size]]) / _PLAIN_NUMBERS - 1)
    return bool(distances.min() < _ROUNDING)


def value_of(function: str, *numbers: float | None) -> float | None:
    """The step's value, if those of its arguments are known and it is finite."""
    if None in numbers or function in syntax.REDUCTIONS:
        return None
    with np.errstate(all="ignore"):
        value = float(syntax.on_floats(function, *numbers))
    return value if math.isfinite(value) else None


def built_in_number(label: Any, values: Any) -> float | None:
    """pi or e, if that is what the input with this label and these values is."""
    number = syntax.CONSTANTS.get(label) if isinstance(label, str) else None
    return number if len(values) == 1 and values[0] == number else None


def as_power(number: float) -> Fraction:
    """The exponent of a unit: 1/3 for 0.333…, so that cubing gives the unit back."""
    return Fraction(number).limit_denominator(100_000)

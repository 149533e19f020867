"""The symbols that have a meaning, and their size in the SI.

A symbol that is not listed here is a unit of its own. pint is never handed a user's text, since it
would find a meaning for too much: picohenry for pH, and a year in "u.a.". It gives the size of the
units outside the SI. Loading it takes longer than loading pandas, so the SI's own units, which are
exact by definition, do without it.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any, NamedTuple

from pandas_uncert.units.unit import ONE, Unit, tidy

BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")
# The derived units with names of their own (SI Brochure, table 4). Angles are pure numbers.
_DERIVED: dict[str, dict[str, int]] = {
    "N": {"kg": 1, "m": 1, "s": -2},
    "Pa": {"N": 1, "m": -2},
    "J": {"N": 1, "m": 1},
    "W": {"J": 1, "s": -1},
    "C": {"A": 1, "s": 1},
    "V": {"W": 1, "A": -1},
    "F": {"C": 1, "V": -1},
    "Ω": {"V": 1, "A": -1},
    "S": {"Ω": -1},
    "Wb": {"V": 1, "s": 1},
    "T": {"Wb": 1, "m": -2},
    "H": {"Wb": 1, "A": -1},
    "Hz": {"s": -1},
    "Bq": {"s": -1},
    "Gy": {"J": 1, "kg": -1},
    "Sv": {"J": 1, "kg": -1},
    "kat": {"mol": 1, "s": -1},
    "lm": {"cd": 1},
    "lx": {"lm": 1, "m": -2},
    "rad": {},
    "sr": {},
}
# The units that are in use beside those, each as a multiple of a product of them.
_MULTIPLES: dict[str, tuple[float, dict[str, int]]] = {
    "g": (1e-3, {"kg": 1}),
    "L": (1e-3, {"m": 3}),
    "M": (1e3, {"mol": 1, "m": -3}),
    "min": (60, {"s": 1}),
    "h": (3600, {"s": 1}),
    "d": (86400, {"s": 1}),
    "°": (math.pi / 180, {"rad": 1}),
    "°C": (1, {"K": 1}),
    "°F": (5 / 9, {"K": 1}),
    "%": (1e-2, {}),
    "‰": (1e-3, {}),
    "ppm": (1e-6, {}),
    "ppb": (1e-9, {}),
    # pint takes a turn for 2π, and the gauss for a unit of another system.
    "tr": (1, {}),
    "rpm": (1 / 60, {"Hz": 1}),
    "G": (1e-4, {"T": 1}),
}
# For each SI unit, the symbols that pint converts to it, and pint's names for them.
_FROM_PINT: list[tuple[dict[str, int], dict[str, str]]] = [
    ({"m": 1}, {"Å": "angstrom", "in": "inch", "ft": "foot", "yd": "yard", "mi": "mile"}),
    ({"m": 1}, {"nmi": "nautical_mile", "ly": "light_year", "pc": "parsec"}),
    ({"m": 2}, {"ha": "hectare", "acre": "acre", "barn": "barn"}),
    ({"kg": 1}, {"t": "metric_ton", "lb": "pound", "oz": "ounce", "Da": "dalton"}),
    ({"s": 1}, {"week": "week", "yr": "year"}),
    ({"m": 1, "s": -1}, {"mph": "mile_per_hour", "knot": "knot"}),
    ({"N": 1}, {"dyn": "dyne", "kgf": "force_kilogram", "gf": "force_gram", "lbf": "force_pound"}),
    ({"Pa": 1}, {"bar": "bar", "atm": "atmosphere", "Torr": "torr", "psi": "psi", "ksi": "ksi"}),
    ({"Pa": 1}, {"mmHg": "mmHg", "cmHg": "cmHg", "inHg": "inHg"}),
    ({"Pa": 1}, {"mmH2O": "0.1 cmH2O", "cmH2O": "cmH2O"}),
    ({"J": 1}, {"eV": "electron_volt", "cal": "calorie", "Wh": "watt_hour", "erg": "erg"}),
    ({"J": 1}, {"Btu": "Btu"}),
    ({"W": 1}, {"hp": "horsepower"}),
    ({"C": 1}, {"Ah": "ampere_hour"}),
    ({"Bq": 1}, {"Ci": "curie"}),
    ({"Sv": 1}, {"rem": "rem"}),
    ({"Pa": 1, "s": 1}, {"cP": "centipoise", "poise": "poise"}),
    ({"m": 2, "s": -1}, {"cSt": "centistokes"}),
    ({"rad": 1}, {"arcmin": "arcminute", "arcsec": "arcsecond", "gon": "grade"}),
]
_PINT_NAMES = {symbol: (name, si) for si, names in _FROM_PINT for symbol, name in names.items()}

PREFIXES = {"f": -15, "p": -12, "n": -9, "µ": -6, "m": -3, "k": 3, "M": 6, "G": 9, "T": 12}
_TAKE_PREFIXES = [
    *("m", "s", "A", "K", "mol", "cd", "g", "L", "M", "G"),
    *_DERIVED,
    *("eV", "cal", "Wh", "Ah", "bar", "Torr", "Da", "Ci", "rem", "pc"),
]
# Deci, centi and hecto go with few units. With others they make differentials, such as dV.
_RARE_PREFIXES = {
    "d": (-1, ["m", "g", "L", "S", "bar"]),
    "c": (-2, ["m", "g", "L", "s", "N", "mol", "Gy"]),
    "h": (2, ["m", "g", "L", "Pa"]),
}
_PREFIXED = {
    prefix + symbol: (exponent, symbol)
    for prefix, exponent in PREFIXES.items()
    for symbol in _TAKE_PREFIXES
} | {
    prefix + symbol: (exponent, symbol)
    for prefix, (exponent, symbols) in _RARE_PREFIXES.items()
    for symbol in symbols
}
# pH is acidity, Grad is German for a degree, and the kilogram is a base unit.
del _PREFIXED["pH"], _PREFIXED["Grad"], _PREFIXED["kg"]

# What 0 on each scale of temperature is, in its own degrees above absolute zero.
TEMPERATURE_ZEROS = {"°C": 273.15, "°F": 459.67}
ANGLES = frozenset({"rad", "mrad", "µrad", "nrad", "°", "arcmin", "arcsec", "gon"})
# These count whole turns or cycles, each of which is an angle of 2π.
CYCLES = frozenset({"tr", "rpm", "Hz", *(prefix + "Hz" for prefix in PREFIXES)})


class Level(NamedTuple):
    """A logarithmic unit: the level of x is `per_decade`·log₁₀(x/`reference`)."""

    per_decade: float
    reference: Unit


# Plain dB is not among them, since it does not say whether it compares powers or amplitudes.
DECIBELS = {
    "dBm": Level(10, Unit.of("mW")),
    "dBW": Level(10, Unit.of("W")),
    "dBV": Level(20, Unit.of("V")),
    "dBmV": Level(20, Unit.of("mV")),
    "dBµV": Level(20, Unit.of("µV")),
}
LEVELS = DECIBELS | {"pH": Level(-1, Unit.of("mol") / Unit.of("L"))}


def is_known(symbol: str) -> bool:
    """Whether the symbol is a multiple of an SI unit."""
    tables = (BASE_UNITS, _DERIVED, _MULTIPLES, _PINT_NAMES, _PREFIXED)
    return any(symbol in table for table in tables)


def si_unit(symbol: str) -> Unit:
    """The SI unit of the same kind: Pa for mbar. A unit of its own stands for itself."""
    if symbol in _PREFIXED:
        return si_unit(_PREFIXED[symbol][1])
    if symbol in _MULTIPLES:
        return _product(_MULTIPLES[symbol][1])
    if symbol in _PINT_NAMES:
        return _product(_PINT_NAMES[symbol][1])
    return Unit.of(symbol)


@lru_cache(maxsize=1024)
def size(symbol: str) -> float:
    """How many of its SI unit the symbol is."""
    if symbol in _PREFIXED:
        exponent, unprefixed = _PREFIXED[symbol]
        return tidy(10.0**exponent * size(unprefixed))
    if symbol in _MULTIPLES:
        return _MULTIPLES[symbol][0]
    if symbol in _PINT_NAMES:
        quantity = _registry().Quantity(_PINT_NAMES[symbol][0])
        return tidy(float(quantity.to_base_units().magnitude))
    return 1.0


@lru_cache(maxsize=1024)
def base_units(symbol: str) -> Unit:
    """The symbol's dimension, as a product of base units and of units of their own."""
    unit = _product(_DERIVED[symbol]) if symbol in _DERIVED else si_unit(symbol)
    if unit.lone_symbol == symbol:
        return unit
    result = ONE
    for part, power in unit.powers:
        result *= base_units(part) ** power
    return result


def _product(powers: dict[str, int]) -> Unit:
    return Unit(tuple((symbol, Fraction(power)) for symbol, power in powers.items()))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(system="SI")

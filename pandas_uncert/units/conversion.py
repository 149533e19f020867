"""Whether one unit converts to another, by what arithmetic, and which unit suits a result."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from pandas_uncert.units import catalogue
from pandas_uncert.units.catalogue import ANGLES, CYCLES, DECIBELS, LEVELS, TEMPERATURE_ZEROS
from pandas_uncert.units.unit import ONE, Unit, tidy

KELVIN = Unit.of("K")
DECIBEL = Unit.of("dB")
# The names that a product of other units may go by. Hz, Gy and their like are left out, since they
# say more than the dimension does.
_NAMED = ("N", "Pa", "J", "W", "C", "V", "F", "Ω", "S", "Wb", "T", "H")


class Operation(NamedTuple):
    """One step of a conversion: NumPy's function of this name, on the value and the number."""

    function: str
    number: float | None = None


@lru_cache(maxsize=4096)
def dimension(unit: Unit) -> Unit:
    """The unit's base units, sorted, so that equal dimensions compare equal."""
    result = ONE
    for symbol, power in unit.powers:
        result *= catalogue.base_units(symbol) ** power
    return Unit(tuple(sorted(result.powers)))


def is_dimensionless(unit: Unit) -> bool:
    return dimension(unit).is_one


def own_symbols(unit: Unit) -> list[str]:
    """The symbols that are units of their own."""
    return [symbol for symbol in unit.symbols if not catalogue.is_known(symbol)]


@lru_cache(maxsize=4096)
def step_factor(unit: Unit, target: Unit) -> float | None:
    """How many of `target` a step of one `unit` is. None if their dimensions differ."""
    if all(one.lone_symbol in (*DECIBELS, "dB") for one in (unit, target)):
        return 1.0
    ratio = unit / target
    if not is_dimensionless(ratio):
        return None
    sizes = [catalogue.size(symbol) ** float(power) for symbol, power in ratio.powers]
    factor = tidy(ratio.scale * math.prod(sizes))
    if not 0 < factor < math.inf:
        raise OverflowError(f"The factor between {unit} and {target} is beyond floating point.")
    return factor


def zero_of(unit: Unit) -> float:
    """How far the 0 of a scale of temperature lies above absolute zero; 0 for any other unit."""
    return TEMPERATURE_ZEROS.get(unit.lone_symbol or "", 0.0)


def operations(unit: Unit, target: Unit, *, difference: bool = False) -> list[Operation] | None:
    """The arithmetic that converts a value, or None if there is none.

    A temperature t becomes (t + zero)·factor − the target's zero, and a `difference` takes the
    factor alone. A level L becomes 10^(L/per_decade) of its reference.
    """
    factor = step_factor(unit, target)
    if unit.lone_symbol in LEVELS or target.lone_symbol in LEVELS:
        if unit == target or difference:
            return None if factor is None else []
        return _between_levels(unit, target)
    if factor is None:
        return None
    offset = 0.0 if difference else round(zero_of(unit) * factor - zero_of(target), 12)
    return scaling(factor) + ([Operation("add", offset)] if offset else [])


def scaling(factor: float) -> list[Operation]:
    """Dividing by 100 is exact where multiplying by 0.01 is not: 35 cm is 0.35 m."""
    if factor == 1:
        return []
    divisor = tidy(1 / factor)
    if divisor > 1 and divisor.is_integer():
        return [Operation("divide", divisor)]
    return [Operation("multiply", factor)]


def _between_levels(unit: Unit, target: Unit) -> list[Operation] | None:
    level, target_level = LEVELS.get(unit.lone_symbol or ""), LEVELS.get(target.lone_symbol or "")
    factor = step_factor(
        level.reference if level else unit, target_level.reference if target_level else target
    )
    if factor is None:
        return None
    if level and target_level:
        return [Operation("add", level.per_decade * math.log10(factor))]
    if level:
        to_exponent = Operation("multiply", math.log(10) / level.per_decade)
        return [to_exponent, Operation("exp"), *scaling(factor)]
    assert target_level
    return [*scaling(factor), Operation("log10"), Operation("multiply", target_level.per_decade)]


def mixes_turns_and_angles(unit: Unit, target: Unit) -> bool:
    """Whether one counts cycles and the other an angle, as Hz and rad/s do: 2π lies between."""

    def counts_only(one: Unit, these: frozenset[str], others: frozenset[str]) -> bool:
        return not these.isdisjoint(one.symbols) and others.isdisjoint(one.symbols)

    return any(
        counts_only(a, CYCLES, ANGLES) and counts_only(b, ANGLES, CYCLES)
        for a, b in ((unit, target), (target, unit))
    )


def in_si(unit: Unit) -> Unit:
    """The unit with each symbol's SI unit in its place: km/h gives m/s, and mbar gives Pa."""
    if unit.lone_symbol in DECIBELS:
        return in_si(DECIBELS[unit.lone_symbol].reference)
    result = ONE
    for symbol, power in unit.powers:
        result *= catalogue.si_unit(symbol) ** power
    return result


def natural(unit: Unit) -> Unit:
    """The unit in which a person would give a product: g for %·g, Ω for mV/A, and g/cm³ as is."""
    if len(unit.powers) == 1 and not is_dimensionless(unit):
        return Unit(unit.powers)
    if is_dimensionless(unit):
        return unit if unit.lone_symbol else ONE
    unit = _without_pure_numbers(_with_like_symbols_merged(unit))
    if any(catalogue.base_units(symbol).is_one for symbol in unit.symbols):
        return unit
    # N·m may be a torque, which is not given in joules.
    if sorted(unit.powers) == [("N", 1), ("m", 1)]:
        return unit
    for symbol in unit.symbols:
        power = _power_between(Unit.of(symbol), unit)
        if power is not None and (power == 1 or len(unit.powers) == 1):
            return Unit.of(symbol) ** power
    for symbol in _NAMED:
        if dimension(Unit.of(symbol)) == dimension(unit):
            return Unit.of(symbol)
    return dimension(unit) if len(dimension(unit).powers) == 1 else unit


def _power_between(root: Unit, unit: Unit) -> Fraction | None:
    """The p for which root**p has the unit's dimension, if there is one."""
    ours, theirs = dimension(root), dimension(unit)
    if ours.is_one or ours.symbols != theirs.symbols:
        return None
    power = theirs.powers[0][1] / ours.powers[0][1]
    return power if ours**power == theirs else None


def _with_like_symbols_merged(unit: Unit) -> Unit:
    """Each symbol as the first one of its dimension: cm·m gives cm²."""
    first: dict[Unit, str] = {}
    result = ONE
    for symbol, power in unit.powers:
        kind = dimension(Unit.of(symbol))
        result *= Unit.of(symbol if kind.is_one else first.setdefault(kind, symbol)) ** power
    return result


def _without_pure_numbers(unit: Unit) -> Unit:
    """A percentage of a mass is a mass, and rad·m is a length. %/min and V/° stay as they are."""
    pure = {symbol for symbol in unit.symbols if catalogue.base_units(symbol).is_one}
    if all(symbol in pure for symbol, power in unit.powers if power > 0):
        return unit
    return Unit(tuple(item for item in unit.powers if item[0] not in pure or item[1] < 0))


def described(unit: Unit) -> str:
    """How a message goes on after "is"."""
    return "a pure number" if unit.is_one else f"in {unit}"


def why_not(*units: Unit) -> str:
    """Sentences on what may have kept these units apart, each with a space before it."""
    hints = []
    own = dict.fromkeys(symbol for unit in units for symbol in own_symbols(unit))
    for symbol in own:
        if symbol not in LEVELS:
            hints.append(f" {symbol!r} is not a known unit, so it converts only to itself.")
    if any(dimension(unit) == KELVIN for unit in units):
        for unit in units:
            if unit.lone_symbol in ("C", "F"):
                hints.append(f" If {unit} is a temperature, write °{unit}.")
    return "".join(hints)

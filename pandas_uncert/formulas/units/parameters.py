"""The units that a model's parameters must have for its formula to hold on the bare numbers.

Each part of the formula has the unit K·Π pᵢ^kᵢ, where K is known and the pᵢ are the unknown units.
A sum makes two of those equal, and a function makes one a pure number. In the exponents these are
linear equations, which are solved by elimination as they come.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

from pandas_uncert.formulas.syntax import CONSTANTS, Expression
from pandas_uncert.formulas.units import steps
from pandas_uncert.units import conversion
from pandas_uncert.units.catalogue import TEMPERATURE_ZEROS
from pandas_uncert.units.unit import ONE, Unit

# The first characters of the symbols that stand for unknown units: of a parameter, and of anything
# else. No label's unit starts so.
_PARAMETER, _OTHER = "\0", "\1"


class ParameterUnit(NamedTuple):
    unit: Unit
    # Whether it is added to y or taken from x, and so counts from the zero of their scale.
    is_position: bool = False


class _Part(NamedTuple):
    unit: Unit
    number: float | None = None
    # The name, if it is nothing else.
    name: str | None = None
    # The parameters that stand alone as terms of it, with a plus and with a minus.
    added: tuple[str, ...] = ()
    subtracted: tuple[str, ...] = ()


def units_of_parameters(
    formula: Expression,
    parameters: Sequence[Hashable],
    known: Mapping[str, Unit | None],
    result: Unit | None,
) -> dict[Hashable, ParameterUnit]:
    """The units that follow from those of the other names and of the result. None is unknown."""
    solver = _Solver()
    inputs = {}
    for name in formula.names:
        if name in parameters:
            inputs[name] = _Part(Unit.of(_PARAMETER + name), None, name, (name,))
        elif name in known or name not in CONSTANTS:
            inputs[name] = _Part(known.get(name) or solver.unknown(), None, name)
        else:
            inputs[name] = solver.part(CONSTANTS[name])
    try:
        whole = solver.part(formula.evaluate(inputs, solver.step))
        if not solver.equate(whole.unit, result or solver.unknown()):
            return {}
        solver.settle_logarithms()
    except ArithmeticError:
        return {}
    is_offset = len(whole.added) == 1 and not whole.subtracted
    positions = solver.positions.union(whole.added if is_offset else ())
    found: dict[Hashable, ParameterUnit] = {}
    for name in formula.names:
        unit = solver.solved(inputs[name].unit)
        if name in parameters and not _unknowns(unit):
            is_phase = unit.is_one and name in solver.phases
            found[name] = ParameterUnit(Unit.of("rad") if is_phase else unit, name in positions)
    return found


def _unknowns(unit: Unit) -> list[str]:
    return [symbol for symbol in unit.symbols if symbol.startswith((_PARAMETER, _OTHER))]


def _has_parameter(unit: Unit) -> bool:
    return any(symbol.startswith(_PARAMETER) for symbol in unit.symbols)


class _Solver:
    def __init__(self) -> None:
        # Each unknown that has been eliminated, in terms of those that are left.
        self.solutions: dict[str, Unit] = {}
        self.logarithms: list[Unit] = []
        self.phases: set[str] = set()
        self.positions: set[str] = set()
        self.numbers = count()

    def unknown(self) -> Unit:
        return Unit.of(f"{_OTHER}{next(self.numbers)}")

    def part(self, item: Any) -> _Part:
        """A number such as 1000 or 9.81 may be a conversion, or a quantity in any unit."""
        if isinstance(item, _Part):
            return item
        return _Part(ONE if steps.is_plain(item) else self.unknown(), item)

    def solved(self, unit: Unit) -> Unit:
        result = Unit(scale=unit.scale)
        for symbol, power in unit.powers:
            result *= self.solutions.get(symbol, Unit.of(symbol)) ** power
        return result

    def equate(self, a: Unit, b: Unit) -> bool:
        """Require the two to be one unit. False if they cannot be."""
        ratio = self.solved(a / b)
        unknowns = _unknowns(ratio)
        if not unknowns:
            return conversion.step_factor(ratio, ONE) == 1
        # Parameters sort first, so that they are the ones to be eliminated.
        symbol = min(unknowns)
        power = dict(ratio.powers)[symbol]
        self.solutions[symbol] = (ratio / Unit.of(symbol) ** power) ** (-1 / power)
        self.solutions = {name: self.solved(unit) for name, unit in self.solutions.items()}
        return True

    def settle_logarithms(self) -> None:
        """The x0 of log(x/x0) is in x's unit. It comes last, since log(x - x0) needs no ratio."""
        for unit in self.logarithms:
            if _has_parameter(self.solved(unit)):
                self.equate(unit, ONE)

    def step(self, function: str, *items: Any) -> _Part:
        parts = [self.part(item) for item in items]
        number = steps.value_of(function, *(part.number for part in parts))
        if number is not None:
            return self.part(number)
        first, last = parts[0], parts[-1]
        if function in ("multiply", "divide"):
            return _Part(first.unit * last.unit ** (1 if function == "multiply" else -1))
        if function in steps.ALIKE or function in steps.RATIOS or function == "where":
            return self.of_two_alike(function, *parts[-2:])
        if function in steps.FIXED_POWERS:
            return _Part(first.unit ** steps.FIXED_POWERS[function])
        if function in steps.POWERS:
            return self.power(first, last)
        if function in steps.KEEP_THE_UNIT:
            return _Part(first.unit)
        if function in steps.LOGARITHMS:
            self.logarithms.append(first.unit)
        elif function not in steps.SIGNS:
            self.of_pure_numbers(function, parts)
        return _Part(Unit.of("°") if function in steps.TO_DEGREES else ONE)

    def of_two_alike(self, function: str, a: _Part, b: _Part) -> _Part:
        if function == "subtract" and a.name and b.name and not (a.added and b.added):
            self.positions.update(a.added + b.added)
        unit = self.common_unit(a, b)
        if function in steps.RATIOS:
            return _Part(ONE)
        if function == "add":
            return _Part(unit, added=a.added + b.added, subtracted=a.subtracted + b.subtracted)
        if function == "subtract":
            return _Part(unit, added=a.added + b.subtracted, subtracted=a.subtracted + b.added)
        return _Part(unit)

    def common_unit(self, a: _Part, b: _Part) -> Unit:
        for number, other in ((a, b), (b, a)):
            if number.number is None:
                continue
            # 1 + x/K makes a pure number of x/K. The 273.15 of x + 273.15 is in x's unit.
            if number.number == 1 and _has_parameter(self.solved(other.unit)):
                self.equate(other.unit, ONE)
            if conversion.zero_of(self.solved(other.unit)) == number.number != 0:
                is_celsius = number.number == TEMPERATURE_ZEROS["°C"]
                return conversion.KELVIN if is_celsius else self.unknown()
            return other.unit
        return a.unit if self.equate(a.unit, b.unit) else self.unknown()

    def power(self, base: _Part, exponent: _Part) -> _Part:
        if exponent.number is not None:
            return _Part(base.unit ** steps.as_power(exponent.number))
        self.of_pure_numbers("power", [exponent])
        if base.number is not None:
            return _Part(ONE)
        # The b of a*b^x is a factor for each unit of x, and has no unit itself.
        if _has_parameter(self.solved(base.unit)):
            self.equate(base.unit, ONE)
        return _Part(ONE if self.solved(base.unit).is_one else self.unknown())

    def of_pure_numbers(self, function: str, parts: list[_Part]) -> None:
        takes_degrees = function in steps.TO_RADIANS | steps.TAKE_DEGREES
        for part in parts:
            self.equate(part.unit, Unit.of("°") if takes_degrees else ONE)
            if function in steps.TAKE_RADIANS:
                self.phases.update(part.added + part.subtracted)

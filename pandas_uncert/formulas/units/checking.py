"""`units=None`: a warning where the labels prove a result wrong, and nothing else.

Formulas may convert by hand, so whatever could be a conversion makes the unit of its product
unknown: a name with no unit, or a number other than the plain ones of a law. What is unknown proves
nothing.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from pandas_uncert.core.warning import warn
from pandas_uncert.formulas.evaluation import Line, Model
from pandas_uncert.formulas.syntax import Expression
from pandas_uncert.formulas.units import steps
from pandas_uncert.formulas.units.operand import Operand
from pandas_uncert.formulas.units.rules import DEGREE, RADIAN
from pandas_uncert.units import conversion, evidence
from pandas_uncert.units.catalogue import DECIBELS, LEVELS
from pandas_uncert.units.conversion import KELVIN, described, zero_of
from pandas_uncert.units.labels import parse_label
from pandas_uncert.units.reader import names_a_difference, names_a_ph
from pandas_uncert.units.unit import ONE, Unit


class _Seen(NamedTuple):
    """What the labels show of a part of a formula."""

    unit: Unit | None = None
    text: str = ""
    # Its value, if it is made of written numbers alone.
    number: float | None = None
    # Whether a plain number multiplies it, and whether pi does.
    has_number: bool = False
    has_pi: bool = False
    # The product of those numbers. Together they may be a conversion, as in hours/2/12.
    factor: float = 1.0
    # As `Operand.zeros`.
    zeros: float | None = None
    # If it is a logarithm, what that was taken of.
    logarithm_of: _Seen | None = None

    @property
    def has_own_zero(self) -> bool:
        """Whether adding a number to it could be a conversion, as in T + 273.15."""
        if self.unit is None:
            return False
        return conversion.dimension(self.unit) == KELVIN or self.unit.lone_symbol in DECIBELS


def warn_of_wrong_units(
    model: Model, columns: list[Hashable], stated: Mapping[Hashable, Operand | None]
) -> None:
    labels = [*model.labels, *(line.name for line in model.lines)]
    if not stated and all(parse_label(label).unit is None for label in labels):
        return
    known = []
    for label, q in zip(model.labels, model.inputs, strict=True):
        number = steps.built_in_number(label, q.value)
        if number is not None:
            known.append(_number(number)._replace(has_pi=label != "e"))
        elif label in stated:
            operand = stated[label]
            known.append(_Seen() if operand is None else _Seen(operand.unit, zeros=operand.zeros))
        else:
            known.append(_labelled(label, columns))
    for line in model.lines:
        result = _labelled(line.name, columns)
        if isinstance(line.body, Expression):
            # A power so high that its factor overflows proves nothing.
            with suppress(ArithmeticError):
                result = _Check(line, result).result(line.body, line.arguments(known))
        known.append(result)


def _labelled(label: Hashable, columns: list[Hashable]) -> _Seen:
    unit = evidence.sure_unit(label, columns)
    return _Seen() if unit is None else _Seen(unit, zeros=Operand.labelled(label, unit).zeros)


def _number(number: float) -> _Seen:
    return _Seen(
        ONE if steps.is_plain(number) else None,
        f"{number:g}",
        number,
        has_number=True,
        factor=number,
    )


def _disagrees(part: _Seen, unit: Unit | None, *others: _Seen) -> bool:
    """Whether taking the part to be in this unit is surely wrong."""
    if part.unit is None or unit is None:
        return False
    has_number = any(one.has_number for one in (part, *others))
    factor = conversion.step_factor(part.unit, unit)
    if factor is None:
        # The 2 of U/2 may be 2 Ω. That of 2*pi is no quantity.
        may_hold_a_unit = any(one.has_number and not one.has_pi for one in (part, *others))
        return not may_hold_a_unit and evidence.differ(part.unit, unit)
    if has_number and (steps.is_plain(factor) or steps.is_plain(factor / part.factor)):
        return False
    return evidence.differ(part.unit, unit)


class _Check:
    """Follows the units through one line, and warns of the first step that is wrong."""

    def __init__(self, line: Line, labelled: _Seen) -> None:
        self.line = line
        self.labelled = labelled
        self.has_warned = False
        # How many additions and subtractions the line has.
        self.sums = 0

    def result(self, body: Expression, arguments: dict[str, _Seen]) -> _Seen:
        """What later lines know of this one."""
        self.sums = sum(step.arguments > 0 and step.what in steps.SUMS for step in body.steps)
        inputs = {name: part._replace(text=name) for name, part in arguments.items()}
        found = body.evaluate(inputs, self.step)
        if not isinstance(found, _Seen) or found.number is not None:
            return self.labelled
        asked = self.labelled.unit
        if asked is None:
            return _Seen() if self.has_warned else found
        if found.unit is not None and (_disagrees(found, asked) or self.lacks_offset(found, asked)):
            self.warn(f"{found.text} is {described(found.unit)}, and not {described(asked)}")
        return self.labelled._replace(zeros=0) if found.zeros == 0 else self.labelled

    def lacks_offset(self, found: _Seen, asked: Unit) -> bool:
        if found.unit is None or names_a_difference(self.line.name) or not found.has_own_zero:
            return False
        is_temperature = found.zeros == 1 or found.text in self.line.reads
        return is_temperature and found.zeros != 0 and zero_of(found.unit) != zero_of(asked)

    def warn(self, problem: str) -> None:
        if not self.has_warned:
            warn(
                f"By the labels, {self.line.name!r} is wrong: {problem}. Pass units=True to "
                "convert and check the units, or units=False if the bare numbers are meant."
            )
        self.has_warned = True

    def step(self, function: str, *items: Any) -> _Seen:
        parts = [item if isinstance(item, _Seen) else _number(item) for item in items]
        text = steps.spelt(function, *(part.text for part in parts))
        number = steps.value_of(function, *(part.number for part in parts))
        if number is not None:
            has_pi = any(part.has_pi for part in parts)
            return _number(number)._replace(text=text, has_pi=has_pi)
        return self.unit_of_step(function, text, *parts)._replace(text=text, number=None)

    def unit_of_step(self, function: str, text: str, *parts: _Seen) -> _Seen:
        first = parts[0]
        if function in ("multiply", "divide"):
            return _product(first, parts[1], power=1 if function == "multiply" else -1)
        if function == "subtract" and first.logarithm_of and parts[1].logarithm_of:
            self.check_logarithms(text, first.logarithm_of, parts[1].logarithm_of)
        if function in steps.ALIKE or function in steps.RATIOS:
            alike = self.of_two_alike(function, text, *parts)
            if function in steps.ALIKE:
                return alike
            return _Seen(RADIAN) if function in steps.GIVE_RADIANS else _Seen()
        if function == "where":
            return self.of_two_alike(function, text, *parts[1:])
        if function in steps.FIXED_POWERS:
            return _raised(first, float(steps.FIXED_POWERS[function]))
        if function in steps.POWERS and parts[1].number is not None:
            return _raised(first, parts[1].number)
        if function in steps.KEEP_THE_UNIT:
            return first if function == "mean" or not first.zeros else first._replace(zeros=None)
        if function in steps.SIGNS:
            return _Seen()
        if function == "log10" and names_a_ph(self.line.name) and not self.sums:
            self.check_logarithms(
                text, first, _Seen(LEVELS["pH"].reference, "the argument of a pH")
            )
        result = self.of_pure_numbers(function, text, *parts)
        return result._replace(logarithm_of=first) if function in steps.LOGARITHMS else result

    def check_logarithms(self, text: str, a: _Seen, b: _Seen) -> None:
        """log(a) - log(b) is log(a/b), unless a number in another term converts between them."""
        if a.unit is None or b.unit is None or self.sums > 1:
            return
        if conversion.step_factor(a.unit, b.unit) is not None and _disagrees(a, b.unit, b):
            self.warn_of_step(text, a, b)

    def warn_of_step(self, text: str, a: _Seen, b: _Seen) -> None:
        assert a.unit is not None and b.unit is not None
        self.warn(
            f"in the step {text}, {a.text} is {described(a.unit)} and {b.text} is "
            f"{described(b.unit)}"
        )

    def of_two_alike(self, function: str, text: str, a: _Seen, b: _Seen) -> _Seen:
        labelled = [part for part in (a, b) if part.unit is not None and part.number is None]
        if len(labelled) < 2:
            if not labelled or labelled[0].has_own_zero or function not in steps.SUMS:
                return _Seen()
            return labelled[0]
        assert a.unit is not None and b.unit is not None
        # x^2 + x is a polynomial, whose coefficients of 1 carry the units.
        is_polynomial = a.unit.symbols == b.unit.symbols and a.unit.powers != b.unit.powers
        if (_disagrees(a, b.unit, b) and not is_polynomial) or self.mixes_scales(function, a, b):
            self.warn_of_step(text, a, b)
        if conversion.step_factor(a.unit, b.unit) != 1 or a.unit.lone_symbol in DECIBELS:
            return _Seen()
        zeros = None
        if a.zeros is not None and b.zeros is not None and function in steps.SUMS:
            zeros = a.zeros + b.zeros if function == "add" else a.zeros - b.zeros
        kept = b if a.zeros == 0 else a
        return kept._replace(zeros=zeros, has_number=a.has_number or b.has_number)

    def mixes_scales(self, function: str, a: _Seen, b: _Seen) -> bool:
        """Whether a temperature in °C meets one in K. What is added may be a difference in K."""
        assert a.unit is not None and b.unit is not None
        if function == "add" or 0 in (a.zeros, b.zeros) or 1 not in (a.zeros, b.zeros):
            return False
        if function == "subtract" and a.zeros == 1 and self.labelled.zeros == 1:
            return False
        is_named = all(part.text in self.line.reads for part in (a, b))
        return is_named and a.has_own_zero and b.has_own_zero and zero_of(a.unit) != zero_of(b.unit)

    def of_pure_numbers(self, function: str, text: str, *parts: _Seen) -> _Seen:
        takes_degrees = function in steps.TO_RADIANS | steps.TAKE_DEGREES
        # A number added to a logarithm may convert its argument, as in 2 - log10(T) for T in %.
        is_excused = function in steps.LOGARITHMS and self.sums > 0
        for part in parts[1:] if function in steps.POWERS else parts:
            if part.unit is None or part.unit.is_one or is_excused:
                continue
            if function in steps.LOGARITHMS and part.unit.lone_symbol:
                continue
            wanted = DEGREE if takes_degrees else ONE
            # exp(-t) may hold a time constant of 1 s.
            if conversion.is_dimensionless(part.unit) and _disagrees(part, wanted):
                need = "degrees" if takes_degrees else "a pure number"
                self.warn(
                    f"in the step {text}, {part.text} is in {part.unit}, where {function} takes "
                    f"{'radians' if function in steps.TAKE_RADIANS else need}"
                )
        if function in steps.TO_DEGREES | steps.TO_RADIANS:
            # They also turn rad/s into °/s and back.
            is_angle = parts[0].unit is not None and conversion.is_dimensionless(parts[0].unit)
            return _Seen((RADIAN if takes_degrees else DEGREE) if is_angle else None)
        if function in steps.GIVE_RADIANS:
            return _Seen(RADIAN)
        if function in steps.TAKE_RADIANS | steps.TAKE_DEGREES:
            return _Seen(ONE)
        return _Seen()


def _product(a: _Seen, b: _Seen, power: int) -> _Seen:
    if a.unit is None or b.unit is None:
        return _Seen()
    zeros = None
    if a.zeros is not None and b.number:
        zeros = a.zeros * b.number**power
    elif b.zeros is not None and a.number and power == 1:
        zeros = a.number * b.zeros
    return _Seen(
        a.unit * b.unit**power,
        has_number=a.has_number or b.has_number,
        has_pi=a.has_pi or b.has_pi,
        factor=a.factor * b.factor**power,
        zeros=zeros,
    )


def _raised(base: _Seen, exponent: float) -> _Seen:
    if base.unit is None:
        return _Seen()
    return base._replace(unit=base.unit ** steps.as_power(exponent), zeros=None)

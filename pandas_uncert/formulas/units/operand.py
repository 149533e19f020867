"""A part of a formula, with its unit, and the steps that compute it in that unit."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace

from pandas_uncert.formulas.syntax import Step
from pandas_uncert.formulas.units.steps import is_plain
from pandas_uncert.units import conversion
from pandas_uncert.units.catalogue import DECIBELS
from pandas_uncert.units.conversion import KELVIN, Operation
from pandas_uncert.units.reader import names_a_difference
from pandas_uncert.units.unit import ONE, Unit

_PI = re.compile(r"\b(?:pi|π)\b")


class Mismatch(Exception):
    """The units do not allow a step. The message says why, and is completed with the step."""


@dataclass(frozen=True)
class Operand:
    unit: Unit = ONE
    text: str = ""
    steps: tuple[Step, ...] = ()
    # Of a temperature: how many times its scale's zero is in it. That is 1 for T, 0 for T1 - T2
    # and 2 for T1 + T2. It is None for what could be a temperature or a difference, as in kelvin.
    zeros: float | None = None
    # Whether `zeros` is None for a reason that makes a difference as likely as a temperature.
    in_doubt: bool = False
    # Its value, if it is the same exact number in all rows.
    number: float | None = None
    # Whether it is made only of numbers that are written in the formula, and of pi and e.
    is_literal: bool = False
    # The product of the written numbers that multiply it and that could be conversions.
    written_factor: float = 1.0
    # Whether a factor of it could be the 2π between turns and an angle.
    may_hold_pi: bool = False
    # The position in `steps` of a written number that multiplies (1) or divides (-1) all of it.
    slot: tuple[int, int] | None = None
    # If it is a logarithm, the unit of what that was taken of.
    logarithm_of: Unit | None = None

    @classmethod
    def labelled(cls, label: Hashable, unit: Unit) -> Operand:
        """What a column with this label and unit holds."""
        if conversion.dimension(unit) != KELVIN:
            return cls(unit)
        if names_a_difference(label):
            return cls(unit, zeros=0)
        return cls(unit, zeros=1 if conversion.zero_of(unit) else None)

    @classmethod
    def literal(cls, number: float) -> Operand:
        return cls(
            text=f"{number:g}",
            steps=(Step(number),),
            number=number,
            is_literal=True,
            written_factor=1.0 if is_plain(number) else abs(number) or 1.0,
            # Round numbers, such as 2 and 60, cannot.
            may_hold_pi=float(f"{number:.2g}") != number,
            slot=(0, 1),
        )

    @property
    def is_temperature(self) -> bool:
        """Whether it has that dimension, be it a difference or not."""
        return conversion.dimension(self.unit) == KELVIN

    @property
    def has_offset(self) -> bool:
        """Whether it surely counts from the zero of °C or °F."""
        return bool(self.zeros and conversion.zero_of(self.unit))

    @property
    def is_level(self) -> bool:
        return self.unit.lone_symbol in DECIBELS

    @property
    def is_written_with_pi(self) -> bool:
        """A written number that is, such as pi/2, is an angle in radians."""
        return bool(_PI.search(self.text))

    @property
    def described(self) -> str:
        return f"{self.text} is {conversion.described(self.unit)}"

    def after(self, operations: list[Operation], unit: Unit) -> Operand:
        """The same quantity in another unit, to which these operations convert it."""
        steps, slot = list(self.steps), self.slot
        for function, number in operations:
            if number is None:
                steps.append(Step(function, 1))
                slot = None
            elif function != "add" and slot is not None:
                # Changing a number that is there already costs nothing for each row or draw.
                position, power = slot
                written = float(steps[position].what)
                grows = (function == "multiply") == (power == 1)
                steps[position] = Step(written * number if grows else written / number)
            else:
                slot = {"multiply": (len(steps), 1), "divide": (len(steps), -1)}.get(function)
                steps += [Step(float(number)), Step(function, 2)]
        value = None if operations else self.number
        return replace(self, unit=unit, steps=tuple(steps), slot=slot, number=value)

    def scaled_to(self, unit: Unit) -> Operand:
        """In a unit of the same dimension, by the factor alone."""
        factor = conversion.step_factor(self.unit, unit)
        assert factor is not None
        return self.after(conversion.scaling(factor), unit)

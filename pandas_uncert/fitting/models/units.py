"""The units of a model's coefficients, as they follow from the labels of x, y and the constants.

A fit works on the bare numbers, so a slope of cm against ms is in cm/ms.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import NamedTuple

from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.models.constrained import Constrained
from pandas_uncert.fitting.models.formula import Formula
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.formulas.units.operand import Operand
from pandas_uncert.formulas.units.parameters import ParameterUnit, units_of_parameters
from pandas_uncert.units import evidence
from pandas_uncert.units.conversion import KELVIN, described, dimension, in_si, step_factor, zero_of
from pandas_uncert.units.reader import names_a_difference, unit_of
from pandas_uncert.units.unit import ONE, Unit


class FitUnits(NamedTuple):
    model: Model
    x_labels: list[Hashable]
    y_label: Hashable
    # For each constant's name in the model, its key in `constants`.
    constant_labels: Mapping[Hashable, Hashable]

    def texts(self) -> dict[Hashable, str]:
        """Each coefficient's unit; "" for a pure number, and where the labels do not give it."""
        found = self._solve(unlabelled=None)
        return {name: str(found[name].unit) if name in found else "" for name in self.model.names}

    def operands(self, unlabelled: Unit | None) -> dict[Hashable, Operand | None]:
        """The coefficients as inputs of a formula. None has no known unit.

        `unlabelled` is the unit of a column whose label has none.
        """
        found = self._solve(unlabelled)
        return {
            name: self._operand(found[name]) if name in found else None for name in self.model.names
        }

    def warn_of_constants(self) -> None:
        """Where a constant's key has another unit than the model needs it in."""
        for name, label in self.constant_labels.items():
            given = unit_of(label) if label != name else None
            if given is None:
                continue
            others = {other: key for other, key in self.constant_labels.items() if other != name}
            needed = self._replace(constant_labels=others)._solve(unlabelled=None).get(name)
            if needed and evidence.differ(given, needed.unit):
                warn(
                    f"The constant {label!r} is {described(given)}, but by the labels of x and y "
                    f"the model takes its number to be {described(needed.unit)}. A fit converts "
                    "nothing: give the constant in that unit, or convert the columns with "
                    "df.unc.to(...)."
                )

    def warn_of_unseen_unit(self, result: Hashable) -> None:
        """A scalar has no label, so it is read as in SI or in a unit that the fit shows."""
        unit = unit_of(result)
        if unit is None or step_factor(unit, in_si(unit)) == 1:
            return
        shown = [found.unit for found in self._solve(unlabelled=ONE).values()]
        shown += [self._unit(label, None) or ONE for label in (*self.x_labels, self.y_label)]
        if all(step_factor(unit, other) != 1 for other in shown):
            warn(
                f"The result is in {unit}, and a scalar has no label to show that. Name it with "
                f'the unit that you want, as in "result ({in_si(unit)}) = ...".'
            )

    def _operand(self, found: ParameterUnit) -> Operand:
        """With x or y in °C, a coefficient may count from that scale's zero, or may not."""
        on_a_scale = [
            label
            for label in (*self.x_labels, self.y_label)
            if zero_of(self._unit(label, None) or ONE) and not names_a_difference(label)
        ]
        if dimension(found.unit) != KELVIN:
            return Operand(found.unit, in_doubt=any(x in on_a_scale for x in self.x_labels))
        if not zero_of(found.unit):
            return Operand(found.unit, zeros=0 if names_a_difference(self.y_label) else None)
        if not on_a_scale:
            return Operand(found.unit, zeros=0)
        if found.is_position:
            return Operand(found.unit, zeros=1)
        return Operand(found.unit, in_doubt=True)

    def _unit(self, label: Hashable, unlabelled: Unit | None) -> Unit | None:
        beside = [*self.x_labels, self.y_label]
        if unlabelled is None:
            return evidence.sure_unit(label, beside)
        return unit_of(label, beside) or unlabelled

    def _solve(self, unlabelled: Unit | None) -> dict[Hashable, ParameterUnit]:
        model = self.model.plain if isinstance(self.model, Constrained) else self.model
        x = [self._unit(label, unlabelled) for label in self.x_labels]
        y = self._unit(self.y_label, unlabelled)
        if y is None and not any(x):
            return {}
        if isinstance(model, Linear):
            return _of_linear(model, x, y)
        constants = {
            name: ParameterUnit(unit, is_position=not names_a_difference(label))
            for name, label in self.constant_labels.items()
            if (unit := unit_of(label)) is not None
        }
        if not constants and all(unit == ONE for unit in (*x, y)):
            return dict.fromkeys(model.names, ParameterUnit(ONE))
        if not isinstance(model, Formula):
            return dict(constants)
        known = {name: x[position] for name, position in model.predictors.items()}
        known |= {str(name): constant.unit for name, constant in constants.items()}
        unknown = [name for name in model.names if name not in constants]
        return units_of_parameters(model.expression, unknown, known, y) | constants


def _of_linear(
    model: Linear, x: list[Unit | None], y: Unit | None
) -> dict[Hashable, ParameterUnit]:
    """The coefficient of xᵖ is in the unit of y/xᵖ."""
    found = {}
    for name, (predictor, power) in zip(model.names, model.terms, strict=True):
        x_unit = x[predictor] if power else ONE
        if y is None or x_unit is None:
            continue
        # A high power of a scale such as 10^99 overflows.
        with suppress(ArithmeticError):
            found[name] = ParameterUnit(y / x_unit**power, is_position=power == 0)
    return found

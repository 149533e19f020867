"""`units=True`: formulas rewritten, once, with the conversions that their units call for."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from pandas_uncert.formulas.evaluation import Line, Model
from pandas_uncert.formulas.syntax import Expression, Step
from pandas_uncert.formulas.units import rules, steps, temperatures
from pandas_uncert.formulas.units.checking import warn_of_wrong_units
from pandas_uncert.formulas.units.operand import Mismatch, Operand
from pandas_uncert.units import conversion
from pandas_uncert.units.catalogue import ANGLES, CYCLES, DECIBELS, LEVELS
from pandas_uncert.units.labels import relabelled
from pandas_uncert.units.reader import names_a_ph, read_unit, unit_of
from pandas_uncert.units.unit import ONE, Unit


def with_units(
    model: Model,
    units: bool | None,
    columns: Iterable[Hashable],
    stated: Mapping[Hashable, Operand | None] | None = None,
) -> Model:
    """The model as the argument `units` asks: converted, checked, or left alone.

    `columns` are the frame's labels. `stated` gives the units of inputs whose labels do not,
    with None for one that is not known.
    """
    if units is None:
        warn_of_wrong_units(model, list(columns), stated or {})
        return model
    if units not in (True, False):
        raise TypeError(
            f"units is True, False or None; got {units!r:.80}. Units themselves go in labels, as "
            'in "g (m/s²) = ..." and constants={"R (kΩ)": 4.7}.'
        )
    return _converted(model, list(columns), stated or {}) if units else model


def _converted(
    model: Model, columns: list[Hashable], stated: Mapping[Hashable, Operand | None]
) -> Model:
    known = []
    for label, q, is_scalar in zip(model.labels, model.inputs, model.scalar, strict=False):
        operand = stated.get(label, Operand.labelled(label, unit_of(label, columns) or ONE))
        if operand is None:
            raise ValueError(
                f"The unit of {label!r} does not follow from the model and the labels. Leave "
                "units=True out, or pass it with its unit, as in "
                f"constants={{'{label}_fit (unit)': fit[{label!r}]}}."
            )
        if (number := steps.built_in_number(label, q.value)) is not None:
            operand = Operand.literal(number)
        elif is_scalar and not q.terms:
            operand = replace(operand, number=steps.value_of("positive", q.value[0]))
        known.append(operand)
    lines = []
    for line in model.lines:
        try:
            rewritten, result = _converted_line(line, line.arguments(known), columns)
        except Mismatch as error:
            raise ValueError(f"The units do not fit in {line.name!r}: {error}") from None
        except ArithmeticError:
            raise ValueError(
                f"The factor that converts {line.name!r} is beyond floating point. Convert the "
                "columns first, with to_si()."
            ) from None
        lines.append(rewritten)
        known.append(result)
        columns = [*columns, rewritten.name]
    return replace(model, lines=lines)


def _converted_line(
    line: Line, arguments: dict[str, Operand], columns: list[Hashable]
) -> tuple[Line, Operand]:
    """The line with its conversions and its result's label, and what later lines know of it."""
    asked = unit_of(line.name, columns)
    if not isinstance(line.body, Expression):
        return line, Operand.labelled(line.name, asked or ONE)
    inputs = {
        name: replace(operand, text=name, steps=operand.steps or (Step(name),))
        for name, operand in arguments.items()
    }
    result = _as_operand(line.body.evaluate(inputs, partial(_step, line.name, asked)))
    if _is_concentration_from_ph(line.body, inputs) and asked and not asked.is_one:
        result = replace(result, unit=LEVELS["pH"].reference)
    result = _as_result(result, line.name, asked)
    name = line.name
    if asked is None and not result.unit.is_one:
        name = relabelled(name, str(result.unit))
    body = line.body._replace(steps=result.steps)
    # pi and e have become numbers.
    reads = {name: line.reads[name] for name in body.names}
    remembered = Operand(
        result.unit, zeros=result.zeros, in_doubt=result.in_doubt, logarithm_of=result.logarithm_of
    )
    if result.unit.is_one:
        remembered = replace(remembered, number=result.number)
    return replace(line, name=name, body=body, reads=reads), remembered


def _as_operand(item: Any) -> Operand:
    return item if isinstance(item, Operand) else Operand.literal(item)


def _step(name: Hashable, asked: Unit | None, function: str, *items: Any) -> Operand:
    """One step of the line whose result has this name and unit."""
    operands = [_as_operand(item) for item in items]
    if function == "log10" and names_a_ph(name):
        operands = [rules.converted(operands[0], LEVELS["pH"].reference) or operands[0]]
    try:
        result = rules.apply(function, *operands)
    except Mismatch as error:
        step = steps.spelt(function, *(operand.text for operand in operands))
        raise Mismatch(f"in the step {step}, {error}") from None
    if function in ("multiply", "divide") and any(operand.is_literal for operand in operands):
        return rules.without_factor_to_si(result, asked)
    return result


def _is_concentration_from_ph(body: Expression, inputs: dict[str, Operand]) -> bool:
    """10^(-pH) is in mol/L, by the definition of pH."""
    match body.steps:
        case (Step(10.0), Step(str(name), 0), Step("negative"), Step("power")):
            return names_a_ph(name) or inputs[name].unit == Unit.of("pH")
    return False


def _as_result(operand: Operand, name: Hashable, asked: Unit | None) -> Operand:
    if operand.is_temperature and (asked is None or conversion.step_factor(operand.unit, asked)):
        return temperatures.as_result(operand, name, asked)
    if asked is None:
        return operand.scaled_to(_natural_unit(operand))
    # A written number takes the unit of its name, as in "d (mm) = 5".
    if operand.is_literal and not conversion.is_dimensionless(asked):
        return replace(Operand.labelled(name, asked), steps=operand.steps)
    if operand.is_literal and not operand.is_written_with_pi:
        return replace(operand, unit=asked)
    if operand.unit.is_one and _is_logarithm_in(operand, asked):
        return replace(operand, unit=asked)
    result = rules.converted(operand, asked)
    if result is None:
        raise Mismatch(
            f"{operand.described}, which does not convert to {str(asked) or 'a pure number'}."
            f"{conversion.why_not(operand.unit, asked)} Correct the formula or the labels. A name "
            'with no unit is a pure number; a constant has its unit in its key, as in {"g (m/s²)": '
            "9.81}."
        )
    return result


def _natural_unit(operand: Operand) -> Unit:
    """2*pi*f is not a count of turns, nor is omega/(2*pi) an angle: both are in 1/s."""
    unit = conversion.natural(operand.unit)
    # A later call would not read kg/ms and W/mK as per millisecond and per millikelvin.
    if not (read_unit(str(unit)) / unit).is_one:
        unit = conversion.in_si(unit)
    is_rotation = not (ANGLES | CYCLES).isdisjoint(unit.symbols)
    if is_rotation and operand.is_written_with_pi and not conversion.is_dimensionless(unit):
        return conversion.dimension(unit)
    return unit


def _is_logarithm_in(operand: Operand, unit: Unit) -> bool:
    if operand.logarithm_of is None:
        return False
    level = DECIBELS.get(str(unit))
    return rules.is_logarithmic(unit) or bool(
        level and operand.logarithm_of in (ONE, level.reference)
    )

"""The unit of each step of a formula, and the conversions that its arguments need first."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from pandas_uncert.core.warning import warn
from pandas_uncert.formulas.syntax import Step
from pandas_uncert.formulas.units import steps, temperatures
from pandas_uncert.formulas.units.operand import Mismatch, Operand
from pandas_uncert.units import conversion
from pandas_uncert.units.catalogue import ANGLES, DECIBELS
from pandas_uncert.units.conversion import DECIBEL, is_dimensionless, step_factor
from pandas_uncert.units.unit import ONE, Unit

RADIAN = Unit.of("rad")
DEGREE = Unit.of("°")
_GIVE_IT_A_UNIT = 'A number with a unit goes in constants=, as in constants={"x0 (cm)": 5}.'
# What may be left of a conversion beside its odd number, as of pi/180 beside the 180. The 2 and the
# 4 undo the halving of a diameter that is written into the same number, as in d/2000.
_BESIDE_A_CONVERSION = (1, 2, 4, math.pi, 2 * math.pi, 1 / math.pi, 1 / (2 * math.pi))
# People round their conversions, as to 57.3 degrees in a radian or 1.6e-19 J in an eV.
_ROUNDED = 2e-3


def apply(function: str, *operands: Operand) -> Operand:
    """The result of one step. Raises `Mismatch`."""
    if all(operand.is_literal for operand in operands):
        result = _of_literals(function, *operands)
        if result is not None:
            return result
    if function in ("multiply", "divide"):
        return _product(function, *operands)
    if function in steps.ALIKE or function in steps.RATIOS:
        return _of_two_alike(function, *operands)
    if function == "where":
        condition, a, b = operands
        a, b = _in_one_unit(a, b)
        return _one_of(_joined(function, a.unit, condition, a, b), a, b)
    if function in steps.POWERS:
        return _power(function, *operands)
    if function in steps.FIXED_POWERS:
        return _raised(function, steps.FIXED_POWERS[function], *operands)
    if function in steps.KEEP_THE_UNIT:
        return _keeping_the_unit(function, *operands)
    if function in steps.SIGNS:
        return _joined(function, ONE, *operands)
    if function in steps.LOGARITHMS:
        return _logarithm(function, *operands)
    if function in steps.TO_RADIANS | steps.TO_DEGREES:
        return _to_other_angle(function, *operands)
    if function in steps.TAKE_DEGREES:
        return _joined(function, ONE, _in_degrees(*operands))
    pure = [_pure(operand) for operand in operands]
    return _joined(function, RADIAN if function in steps.GIVE_RADIANS else ONE, *pure)


def converted(operand: Operand, unit: Unit, beside_factor: float = 1.0) -> Operand | None:
    """The operand in this unit, or None if it does not convert. Temperatures take no offset here.

    `beside_factor` is the written factor of what it is about to be added to.
    """
    operations = conversion.operations(operand.unit, unit, difference=operand.is_temperature)
    if operations is None:
        return None
    if conversion.mixes_turns_and_angles(operand.unit, unit) and not operand.may_hold_pi:
        raise Mismatch(
            f"{operand.described}, and one of {operand.unit} and {unit} counts turns where the "
            "other counts an angle. Write out the 2*pi between them."
        )
    factor = step_factor(operand.unit, unit)
    if operations and factor is not None:
        _warn_if_converted_by_hand(operand.text, operand.written_factor / beside_factor, factor)
    return operand.after(operations, unit)


def _warn_if_converted_by_hand(text: str, written: float, factor: float) -> None:
    if written != 1 and any(
        math.isclose(written * rest, factor, rel_tol=_ROUNDED) for rest in _BESIDE_A_CONVERSION
    ):
        _warn_of_second_conversion(text)


def without_factor_to_si(product: Operand, asked: Unit | None) -> Operand:
    """Warn of a product such as L/100 with L in cm, and forget its number, so as to warn once.

    If the result is asked for in that very unit, the hundredth is meant.
    """
    symbol = product.unit.lone_symbol
    if symbol is None or product.written_factor == 1 or (asked and symbol in asked.symbols):
        return product
    to_si = step_factor(product.unit, conversion.in_si(product.unit))
    if to_si is None or not math.isclose(product.written_factor, to_si, rel_tol=_ROUNDED):
        return product
    _warn_of_second_conversion(product.text)
    return replace(product, written_factor=1.0)


def _warn_of_second_conversion(text: str) -> None:
    warn(
        f"A number in the formula, near {text}, looks like a conversion of units, and units=True "
        "converts a second time. Leave the number out, or if it is no conversion, pass it in "
        "constants=."
    )


def _joined(function: str, unit: Unit, *operands: Operand) -> Operand:
    """The step applied to operands that are in the right units already."""
    return Operand(
        unit,
        steps.spelt(function, *(operand.text for operand in operands)),
        (*(step for operand in operands for step in operand.steps), Step(function, len(operands))),
        number=steps.value_of(function, *(operand.number for operand in operands)),
    )


def _of_literals(function: str, *operands: Operand) -> Operand | None:
    """Arithmetic on written numbers gives another, so that a conversion can be folded into it."""
    result = _joined(function, ONE, *operands)
    gives_an_angle = function in steps.GIVE_RADIANS | steps.TO_RADIANS | steps.TO_DEGREES
    if result.number is None or gives_an_angle:
        return None
    literal = replace(Operand.literal(result.number), text=result.text)
    if function not in ("multiply", "divide"):
        return literal
    a, b = (operand.written_factor for operand in operands)
    return replace(literal, written_factor=a * b if function == "multiply" else a / b)


def _pure(operand: Operand) -> Operand:
    result = converted(operand, ONE)
    if result is None:
        raise Mismatch(
            f"{operand.described}, where a pure number is needed."
            f"{conversion.why_not(operand.unit)} {_GIVE_IT_A_UNIT}"
        )
    return result


def _in_degrees(operand: Operand) -> Operand:
    """For a function of degrees. It takes a number with no angle in its unit as degrees."""
    if ANGLES.isdisjoint(operand.unit.symbols):
        return _pure(operand)
    return converted(operand, DEGREE) or _pure(operand)


def _to_other_angle(function: str, operand: Operand) -> Operand:
    """`radians` and `degrees` convert the angle in a unit, such as °/s, from whatever it is in."""
    source, target = (DEGREE, RADIAN) if function in steps.TO_RADIANS else (RADIAN, DEGREE)
    angles = Unit(tuple(item for item in operand.unit.powers if item[0] in ANGLES))
    if angles.lone_symbol is None:
        return _joined(function, target, _pure(operand))
    rest = operand.unit / angles
    return _joined(function, target * rest, operand.scaled_to(source * rest))


def _product(function: str, a: Operand, b: Operand) -> Operand:
    power = 1 if function == "multiply" else -1
    a, b = _linear(a, b), _linear(b, a)
    # A number may scale a temperature on the way to a mean, as in (T1 + T2)/2.
    zeros = None
    if a.zeros and b.is_literal and b.number:
        zeros = a.zeros * b.number**power
    elif b.zeros and a.is_literal and a.number is not None and power == 1:
        zeros = a.number * b.zeros
    else:
        temperatures.refuse_offset(a)
        temperatures.refuse_offset(b)
    slot = a.slot
    if slot is None and b.slot is not None:
        slot = len(a.steps) + b.slot[0], b.slot[1] * power
    result = replace(
        _joined(function, a.unit * b.unit**power, a, b),
        written_factor=a.written_factor * b.written_factor**power,
        may_hold_pi=any(
            one.may_hold_pi or (one.unit.is_one and not one.is_literal) for one in (a, b)
        ),
        slot=slot,
        in_doubt=a.in_doubt or b.in_doubt,
        logarithm_of=a.logarithm_of or b.logarithm_of,
    )
    if zeros is not None:
        return replace(result, zeros=zeros)
    return temperatures.of_product(result, a, b) if result.is_temperature else result


def _linear(operand: Operand, other: Operand) -> Operand:
    """A level in a product is the power or the voltage that it stands for."""
    if not operand.is_level:
        return operand
    reference = DECIBELS[str(operand.unit)].reference
    if other.is_level or is_dimensionless(other.unit):
        raise Mismatch(
            f"{operand.described}, and could be meant as a level or as so many {reference}. "
            f'Convert it first, as with a line "P_linear ({reference}) = P", or compute on the '
            "bare numbers with units=False."
        )
    result = converted(operand, reference)
    assert result is not None
    return result


def _of_two_alike(function: str, a: Operand, b: Operand) -> Operand:
    if function in steps.SUMS and (a.is_level or b.is_level):
        return _sum_of_levels(function, a, b)
    if function not in steps.SUMS | steps.CHOICES | steps.COMPARISONS:
        temperatures.refuse_offset(a)
        temperatures.refuse_offset(b)
    if function == "subtract" and a.logarithm_of and b.logarithm_of:
        b = _logarithm_like(a, b)
    if function == "add":
        temperatures.refuse_added_zero(a, b)
        temperatures.refuse_added_zero(b, a)
    a, b = _in_one_unit(a, b)
    result = _joined(function, a.unit, a, b)
    if function in steps.SUMS:
        logarithm_of = a.logarithm_of or b.logarithm_of
        if function == "subtract" and a.logarithm_of and a.logarithm_of == b.logarithm_of:
            logarithm_of = ONE
        result = replace(result, logarithm_of=logarithm_of, in_doubt=a.in_doubt or b.in_doubt)
        if a.is_temperature:
            result = temperatures.of_sum(result, a, b, 1 if function == "add" else -1)
    else:
        result = _one_of(result, a, b)
    if function in steps.RATIOS:
        return _joined(function, RADIAN if function in steps.GIVE_RADIANS else ONE, a, b)
    same_factor = a.written_factor if a.written_factor == b.written_factor else 1.0
    return replace(
        result,
        written_factor=same_factor,
        may_hold_pi=a.may_hold_pi and b.may_hold_pi,
    )


def _logarithm_like(a: Operand, b: Operand) -> Operand:
    """log(x) - log(x0) is the logarithm of a ratio, so x0 has to be in x's unit."""
    assert a.logarithm_of and b.logarithm_of
    factor = step_factor(b.logarithm_of, a.logarithm_of)
    if factor is None or factor == 1:
        return b
    *argument, last = b.steps
    if last != a.steps[-1] or not last.arguments or last.what not in steps.LOGARITHMS:
        raise Mismatch(
            f"{a.text} is a logarithm of {a.logarithm_of}, and {b.text} one of {b.logarithm_of}. "
            "Take the logarithm of their ratio instead."
        )
    scaled = (*argument, Step(factor), Step("multiply", 2), last)
    return replace(b, steps=scaled, logarithm_of=a.logarithm_of)


def _one_of(result: Operand, a: Operand, b: Operand) -> Operand:
    return temperatures.of_choice(result, a, b) if a.is_temperature else result


def _in_one_unit(a: Operand, b: Operand) -> tuple[Operand, Operand]:
    a, b = _beside(a, b), _beside(b, a)
    if a.is_temperature and b.is_temperature:
        return temperatures.on_one_scale(a, b)
    # A pure number sets the unit, so that 1 + p is a ratio and no percentage.
    first: Operand | None
    second: Operand | None
    if b.unit.is_one or (a.is_level and not b.is_level):
        first, second = converted(a, b.unit, b.written_factor), b
    else:
        first, second = a, converted(b, a.unit, 1.0 if a.is_literal else a.written_factor)
    if first is None or second is None:
        way_out = _GIVE_IT_A_UNIT
        if a.unit.is_one == b.unit.is_one or not (a.is_literal or b.is_literal):
            way_out = "Correct the formula or the labels. A name with no unit is a pure number."
        raise Mismatch(
            f"{a.described} and {b.described}.{conversion.why_not(a.unit, b.unit)} {way_out}"
        )
    return first, second


def _beside(operand: Operand, other: Operand) -> Operand:
    """A written number, or a logarithm, as it is to be understood beside the other operand."""
    if operand.unit.is_one and operand.logarithm_of and is_logarithmic(other.unit):
        return replace(operand, unit=other.unit)
    if not operand.is_literal or other.unit.is_one:
        return operand
    if operand.number == 0 and not (other.has_offset or other.is_level):
        return replace(other, text="0", steps=operand.steps, slot=None, number=0.0)
    # The 90 of 90 - a is no angle in radians, and the 100 of 100 - p is no ratio.
    if is_dimensionless(other.unit) and step_factor(other.unit, ONE) != 1:
        is_angle = not ANGLES.isdisjoint(other.unit.symbols)
        if not (operand.is_written_with_pi if is_angle else abs(operand.number or 0) <= 1):
            raise Mismatch(
                f"{other.described}, and {operand.text} could be in {other.unit} too, or a pure "
                f'number. Say which in constants=, as in {{"x0 ({other.unit})": {operand.text}}}.'
            )
    return operand


def is_logarithmic(unit: Unit) -> bool:
    """Whether a logarithm may be given in it as it is: dB, pH, or another unit of its own."""
    return bool(unit.lone_symbol and conversion.own_symbols(unit)) and str(unit) not in DECIBELS


def _sum_of_levels(function: str, a: Operand, b: Operand) -> Operand:
    """A level and a gain in dB give a level, and two levels differ by so many dB."""
    if a.is_level and (b.unit == DECIBEL or (b.unit.is_one and b.logarithm_of)):
        return _joined(function, a.unit, a, b)
    if a.unit == DECIBEL and function == "add":
        return _joined(function, b.unit, a, b)
    if a.is_level and b.is_level and function == "add":
        reference = DECIBELS[str(a.unit)].reference
        raise Mismatch(
            f"{a.described} and {b.described}, and levels do not add. Convert them to {reference} "
            "first. A gain is in dB."
        )
    a, b = _in_one_unit(a, b)
    return _joined(function, DECIBEL if a.is_level else a.unit, a, b)


def _power(function: str, base: Operand, exponent: Operand) -> Operand:
    # 10^(G/20) and 10^(-pH) undo a logarithm.
    if not (base.is_literal and exponent.unit.lone_symbol in ("dB", "pH")):
        exponent = _pure(exponent)
    if is_dimensionless(base.unit) and (exponent.number is None or len(base.unit.powers) != 1):
        return _joined(function, ONE, _pure(base), exponent)
    if exponent.number is None:
        raise Mismatch(
            f"{base.described}, so its exponent must be one exact number. Divide it by a quantity "
            f"in the same unit first. {_GIVE_IT_A_UNIT}"
        )
    return _raised(function, steps.as_power(exponent.number), base, exponent)


def _raised(function: str, power: Fraction, base: Operand, *exponent: Operand) -> Operand:
    temperatures.refuse_offset(base)
    base = _linear(base, Operand())
    result = replace(
        _joined(function, base.unit**power, base, *exponent),
        written_factor=base.written_factor ** float(power),
        may_hold_pi=base.may_hold_pi,
        in_doubt=base.in_doubt,
    )
    return temperatures.of_product(result, base) if result.is_temperature else result


def _keeping_the_unit(function: str, operand: Operand, *others: Operand) -> Operand:
    if function in steps.ROUNDINGS:
        # Whole turns, and not whole ms/s.
        operand = operand.scaled_to(conversion.natural(operand.unit))
    elif function not in ("mean", "positive", "negative", "conjugate"):
        temperatures.refuse_offset(operand)
    if function == "sum":
        operand = _linear(operand, Operand())
    joined = _joined(function, operand.unit, operand, *others)
    is_odd = function in ("positive", "negative", "mean", "sum")
    return replace(
        operand,
        text=joined.text,
        steps=joined.steps,
        number=joined.number,
        is_literal=False,
        slot=operand.slot if is_odd else None,
        zeros=-operand.zeros if operand.zeros and function == "negative" else operand.zeros,
    )


def _logarithm(function: str, operand: Operand) -> Operand:
    """Of a ratio, or else of the number in the unit of the labels."""
    temperatures.refuse_offset(operand)
    if is_dimensionless(operand.unit):
        operand = _pure(operand)
    return replace(_joined(function, ONE, operand), logarithm_of=operand.unit)

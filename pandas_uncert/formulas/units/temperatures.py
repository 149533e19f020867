"""Temperatures in formulas, where the zeros of °C and °F have to be kept count of.

A value t on a scale whose zero lies z degrees above absolute zero stands for t + n·z, where n is
the operand's `zeros`. A result makes sense if n is 1, a temperature, or 0, a difference.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace

from pandas_uncert.formulas.units.operand import Mismatch, Operand
from pandas_uncert.units import conversion
from pandas_uncert.units.conversion import KELVIN, Operation, zero_of
from pandas_uncert.units.reader import names_a_difference
from pandas_uncert.units.unit import Unit

# In degrees. People write 273 for 273.15, and 460 for 459.67.
_ROUNDED_ZERO = 0.5


def refuse_offset(operand: Operand) -> None:
    """Where the zero of the scale would matter, as in a product."""
    if operand.has_offset:
        raise Mismatch(
            f"{operand.described}, and could be meant as a temperature or as a difference. For a "
            'temperature, convert it to K first, as with df.unc.to(T="K") or a line "T_abs (K) = '
            'T". For a difference, subtract two temperatures, or start its name with Δ or delta.'
        )


def refuse_added_zero(temperature: Operand, added: Operand) -> None:
    """T + 273.15 converts by hand, also where that number is a constant in K."""
    if not temperature.has_offset or added.number is None or added.zeros is not None:
        return
    if abs(added.number - zero_of(temperature.unit)) < _ROUNDED_ZERO:
        raise Mismatch(
            f"{temperature.described}, and {added.described}. Adding it would convert a second "
            f'time. Leave it out, and write a line such as "T_abs (K) = {temperature.text}".'
        )


def on_one_scale(a: Operand, b: Operand) -> tuple[Operand, Operand]:
    """Two temperatures or differences in one unit.

    A value in kelvin may be either. On its own scale that makes no odds, so that scale is taken.
    """
    in_kelvin = [one for one in (a, b) if one.zeros is None and not zero_of(one.unit)]
    no_difference = [one for one in (a, b) if one.zeros != 0]
    scale = [*in_kelvin, *no_difference, a][0].unit
    return _on_scale(a, scale), _on_scale(b, scale)


def _on_scale(operand: Operand, scale: Unit) -> Operand:
    if operand.unit == scale:
        return operand
    if operand.zeros is None and (zero_of(operand.unit) or (zero_of(scale) and operand.in_doubt)):
        raise Mismatch(
            f"{operand.described}, and could be a temperature or a difference, so it does not "
            f"convert to {scale}. For a difference, start its name with Δ or delta. For a "
            f"temperature, ask for it in {operand.unit}, and convert that result."
        )
    factor = conversion.step_factor(operand.unit, scale)
    assert factor is not None
    zeros = 1 if operand.zeros is None else operand.zeros
    offset = round(zeros * (zero_of(operand.unit) * factor - zero_of(scale)), 12)
    shift = [Operation("add", offset)] if offset else []
    return operand.after(conversion.scaling(factor) + shift, scale)


def of_sum(result: Operand, a: Operand, b: Operand, sign: int) -> Operand:
    """The result of a + sign·b, with its count of zeros."""
    if a.zeros is not None and b.zeros is not None:
        return replace(result, zeros=round(a.zeros + sign * b.zeros, 12))
    a_is_temperature, b_is_temperature = (one.zeros != 0 and not one.in_doubt for one in (a, b))
    if sign > 0:
        in_doubt = not (a_is_temperature or b_is_temperature)
    else:
        in_doubt = b_is_temperature or not a_is_temperature
    return replace(result, zeros=None, in_doubt=in_doubt)


def of_choice(result: Operand, a: Operand, b: Operand) -> Operand:
    """The result of comparing a and b, or of taking one of them."""
    if a.zeros is None or b.zeros is None:
        return replace(result, zeros=None, in_doubt=a.in_doubt or b.in_doubt)
    if not math.isclose(a.zeros, b.zeros):
        raise Mismatch(
            f"of {a.text} and {b.text}, one is a temperature and the other a difference. The name "
            "of a difference starts with Δ or delta."
        )
    return replace(result, zeros=a.zeros)


def of_product(result: Operand, *factors: Operand) -> Operand:
    """A product that has the dimension of temperature, in one symbol and with its count of zeros.

    °C within a product, as in °C/min times min, is a difference.
    """
    result = result.scaled_to(conversion.natural(result.unit))
    others = [one for one in factors if not conversion.is_dimensionless(one.unit)]
    in_doubt = any(one.in_doubt for one in factors)
    is_difference = all(one.zeros == 0 for one in others) or (zero_of(result.unit) and not in_doubt)
    return replace(result, zeros=0 if is_difference else None, in_doubt=in_doubt)


def as_result(operand: Operand, name: Hashable, unit: Unit | None) -> Operand:
    """In the unit that the result's name asks for, or else in the natural one."""
    if operand.zeros is not None and math.isclose(operand.zeros, 1):
        operand = replace(operand, zeros=1)
    if operand.zeros != 1 or names_a_difference(name):
        refuse_offset(operand)
    if operand.zeros == 0 or names_a_difference(name):
        natural = KELVIN if zero_of(operand.unit) else conversion.natural(operand.unit)
        return replace(operand.scaled_to(unit or natural), zeros=0, in_doubt=False)
    result = _on_scale(operand, unit or conversion.natural(operand.unit))
    if not zero_of(result.unit):
        return replace(result, zeros=None)
    return result if result.in_doubt else replace(result, zeros=1)

"""The chain rule: the one kernel through which every function propagates.

For y = f(x₁, x₂, …), first order gives δy = Σᵢ (∂f/∂xᵢ)·δxᵢ (GUM 5.1.2). Each δxᵢ is a list of
terms, so the terms of y are those of its inputs, with each coefficient times the slope.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pandas_uncert.core import fused
from pandas_uncert.core.arrays import Floats, fill
from pandas_uncert.core.derivatives import CHOICES, PARTIALS, SPECIAL, STEPS
from pandas_uncert.core.quantities import Quantities, where
from pandas_uncert.core.sources import refuse_summaries
from pandas_uncert.core.terms import Term, Terms, merge
from pandas_uncert.core.warning import warn

Operand = Quantities | Floats | float


def apply(ufunc: np.ufunc, *operands: Operand) -> Quantities:
    """A ufunc to first order. Operands of one row broadcast."""
    name = ufunc.__name__
    values = [values_of(operand) for operand in operands]
    if name not in PARTIALS and name not in SPECIAL:
        return _without_derivative(ufunc, operands, values)
    terms = [operand.terms if isinstance(operand, Quantities) else () for operand in operands]
    if name in PARTIALS:
        try:
            # Floating-point flags find the singular rows at no cost to the ordinary case.
            with np.errstate(all="raise", under="ignore"):
                q = _assemble(terms, *_in_one_pass(ufunc, values, terms))
        except FloatingPointError:
            pass
        else:
            inherit_completeness(q, operands)
            return q
    with np.errstate(all="ignore"):
        result, *coefficients = _in_one_pass(ufunc, values, terms)
    return _assemble(terms, result, *_check_singular(name, terms, result, coefficients))


def first_order(ufunc: np.ufunc, values: Sequence[Any], coefficients: Sequence[Any]) -> list[Any]:
    """The ufunc's value, and then each coefficient of each operand times that operand's slope."""
    name = ufunc.__name__
    # The operator has fast paths for squares and roots.
    result = values[0] ** values[1] if ufunc is np.power else ufunc(*values)
    found = [result]
    for of_operand, partial in zip(coefficients, PARTIALS.get(name) or SPECIAL[name], strict=True):
        if not of_operand:
            continue
        if partial is None:
            raise TypeError(f"The first argument of {name} must be exact. Pass its .value.")
        slope = partial(*values, result)
        for coefficient in of_operand:
            found.append(times_slope(coefficient, slope))
    return found


def times_slope(coefficient: Any, slope: Any) -> Any:
    """`slope` is what `derivatives` gives: a number or an array, or (numerator, denominator)."""
    if type(slope) is tuple:
        slope, divisor = slope
        coefficient = coefficient / divisor
    # A slope of 1 costs nothing: the result shares the operand's array.
    return coefficient if isinstance(slope, float) and slope == 1.0 else coefficient * slope


def values_of(operand: Operand) -> Any:
    """An array, or a NumPy scalar for one row."""
    value = operand.value if isinstance(operand, Quantities) else operand
    if isinstance(value, np.ndarray):
        return value[0] if len(value) == 1 else value
    return np.float64(value)


def quantities_of(operand: Operand) -> Quantities:
    """Plain numbers become exact quantities."""
    if isinstance(operand, Quantities):
        return operand
    return Quantities(np.array(operand, dtype=float, ndmin=1))


def inherit_completeness(result: Quantities, operands: Sequence[Operand]) -> None:
    """Arithmetic that raised no floating-point flag has made no NaN. That spares a search."""
    if len(result.value) < fused.LONG:
        return
    for operand in operands:
        if isinstance(operand, Quantities) and len(operand) > 1:
            if not operand.complete:
                return
        elif np.ndim(value := values_of(operand)) or np.isnan(value):
            return
    result.complete = True


def resized(term: Term, coefficient: Any) -> Term:
    """The term with this coefficient, which becomes a float unless it is one for each row."""
    is_array = isinstance(coefficient, np.ndarray) and coefficient.ndim
    return Term(term.basis, term.index, coefficient if is_array else float(coefficient))


def _in_one_pass(ufunc: np.ufunc, values: list[Any], terms: list[Terms]) -> list[Any]:
    """`first_order` for these operands' terms."""
    coefficients = [[term.coefficient for term in of_operand] for of_operand in terms]
    size = max(values[0].size, values[-1].size)
    if size < fused.LONG:
        return first_order(ufunc, values, coefficients)

    def on_numbers(*numbers: Any) -> list[Any]:
        rest = iter(numbers[len(values) :])
        regrouped = [[next(rest) for _ in of_operand] for of_operand in terms]
        return first_order(ufunc, numbers[: len(values)], regrouped)

    return fused.evaluate(on_numbers, [*values, *itertools.chain(*coefficients)], size)


def _check_singular(name: str, terms: list[Terms], result: Any, scaled: list[Any]) -> list[Any]:
    """Warn of rows that have a value but no finite slope, and mend the coefficients there."""
    mended = []
    singular: Any = False
    for term, coefficient in zip(itertools.chain(*terms), scaled, strict=True):
        # An exact input stays exact even where the slope is infinite.
        mended.append(np.where(term.coefficient == 0, 0.0, coefficient))
        singular = singular | (np.isfinite(term.coefficient) & ~np.isfinite(mended[-1]))
    if len(rows := np.flatnonzero(singular & np.isfinite(result))):
        place = f" in {len(rows)} of {result.size} rows, first at position {rows[0]}"
        warn(
            f"{name} has no finite slope at the measured value{place if result.ndim else ''}, so "
            'first order gives no finite u. Use propagate(..., method="monte-carlo").'
        )
    return mended


def _assemble(terms: list[Terms], result: Any, *coefficients: Any) -> Quantities:
    value = result if result.ndim else np.array([result], dtype=np.float64)
    scaled = list(map(resized, itertools.chain(*terms), coefficients))
    if 0 < len(terms[0]) < len(scaled):
        # Both operands are uncertain, and may read the same errors.
        refuse_summaries([term.basis.pool for term in scaled])
        scaled = merge(scaled, len(value))
    return Quantities(value, scaled)


def _without_derivative(
    ufunc: np.ufunc, operands: Sequence[Operand], values: list[Any]
) -> Quantities:
    name = ufunc.__name__
    if name not in STEPS and name not in CHOICES:
        raise TypeError(
            f"{name} has no known derivative, so first order cannot propagate through it. Use "
            'propagate(..., method="monte-carlo") with a callable, or apply it to .unc.value.'
        )
    with np.errstate(all="ignore"):
        result = fill(ufunc(*values), 1)
    inputs = [
        operand if isinstance(operand, Quantities) else Quantities(fill(operand, 1))
        for operand in operands
    ]
    if name in CHOICES:
        return where(result == values[0], *inputs).with_value(result)
    if any(q.terms and np.any((q.u != 0) & ~np.isnan(q.value)) for q in inputs):
        warn(
            f"{name} is flat between its steps, so first order gives u = 0. Use "
            'propagate(..., method="monte-carlo"), or apply it to .unc.value.'
        )
    return Quantities(result)

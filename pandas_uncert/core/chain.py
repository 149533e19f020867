"""The chain rule: the one kernel through which every function propagates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import BLOCK, Floats, blocks, fill, part
from pandas_uncert.core.derivatives import CHOICES, PARTIALS, SPECIAL, STEPS, Partial
from pandas_uncert.core.quantities import Quantities, where
from pandas_uncert.core.sources import refuse_summaries
from pandas_uncert.core.terms import Term, Terms, merge
from pandas_uncert.core.warning import warn

Operand = Quantities | Floats | float


def apply(ufunc: np.ufunc, *operands: Operand) -> Quantities:
    """A ufunc to first order. Operands of one row broadcast."""
    name = ufunc.__name__
    values = [_values(operand) for operand in operands]
    partials = PARTIALS.get(name) or SPECIAL.get(name)
    if partials is None:
        return _without_derivative(ufunc, operands, values)
    try:
        # Floating-point flags find the singular rows at no cost to the ordinary case.
        if name not in SPECIAL:
            with np.errstate(all="raise", under="ignore"):
                result = _evaluate(ufunc, values)
                terms = _propagate(name, partials, operands, values, result, careful=False)
            return _assemble(result, terms, operands)
    except FloatingPointError:
        pass
    with np.errstate(all="ignore"):
        result = _evaluate(ufunc, values)
        terms = _propagate(name, partials, operands, values, result, careful=True)
    return _assemble(result, terms, operands)


def _values(operand: Operand) -> Any:
    value = operand.value if isinstance(operand, Quantities) else operand
    if isinstance(value, np.ndarray):
        return value[0] if len(value) == 1 else value
    return np.float64(value)


def _evaluate(ufunc: np.ufunc, values: list[Any]) -> Any:
    # The operator has fast paths for squares and roots.
    return values[0] ** values[1] if ufunc is np.power else ufunc(*values)


def _propagate(
    name: str,
    partials: Sequence[Partial],
    operands: Sequence[Operand],
    values: list[Any],
    result: Any,
    careful: bool,
) -> list[Term]:
    terms: list[Term] = []
    singular: Any = False
    for operand, partial in zip(operands, partials, strict=True):
        if not isinstance(operand, Quantities) or not operand.terms:
            continue
        if partial is None:
            raise TypeError(f"The first argument of {name} must be exact. Pass its .value.")
        if result.size > 4 * BLOCK and not careful:
            terms += _in_blocks(operand.terms, partial, [*values, result])
            continue
        slope = partial(*values, result)
        for term in operand.terms:
            coefficient = _scale(term.coefficient, slope)
            if careful:
                # An exact input stays exact even where the slope is infinite.
                coefficient = np.where(term.coefficient == 0, 0.0, coefficient)
                singular |= np.isfinite(term.coefficient) & ~np.isfinite(coefficient)
            if not isinstance(coefficient, np.ndarray) or not coefficient.ndim:
                coefficient = float(coefficient)
            terms.append(Term(term.basis, term.index, coefficient))
    if careful and len(rows := np.flatnonzero(singular & np.isfinite(result))):
        place = f" in {len(rows)} of {result.size} rows, first at position {rows[0]}"
        warn(
            f"{name} has no finite slope at the measured value{place if result.ndim else ''}, so "
            'first order gives no finite u. Use propagate(..., method="monte-carlo").'
        )
    return terms


def _in_blocks(terms: Terms, partial: Callable[..., Any], arguments: list[Any]) -> list[Term]:
    """Scale long terms without a full-length slope or temporary."""
    slope = partial(*(part(argument, slice(1)) for argument in arguments))
    if not any(map(np.ndim, slope if isinstance(slope, tuple) else [slope])):
        return [term.sized(_scale(term.coefficient, slope)) for term in terms]
    coefficients = [np.empty(len(arguments[-1])) for _ in terms]
    for block in blocks(len(arguments[-1])):
        slope = partial(*(part(argument, block) for argument in arguments))
        slope, divisor = slope if isinstance(slope, tuple) else (slope, None)
        for term, whole in zip(terms, coefficients, strict=True):
            coefficient, out = part(term.coefficient, block), whole[block]
            if divisor is not None:
                coefficient = np.divide(coefficient, divisor, out=out)
            if divisor is None or not _is_one(slope):
                np.multiply(coefficient, slope, out=out)
    return [term.sized(whole) for term, whole in zip(terms, coefficients, strict=True)]


def _is_one(slope: Any) -> bool:
    return isinstance(slope, float) and slope == 1.0


def _scale(coefficient: Any, slope: Any) -> Any:
    if isinstance(slope, tuple):
        slope, divisor = slope
        coefficient = coefficient / divisor
    return coefficient if _is_one(slope) else coefficient * slope


def _assemble(result: Any, terms: list[Term], operands: Sequence[Operand]) -> Quantities:
    value = result if result.ndim else np.array([result], dtype=np.float64)
    first = operands[0]
    if isinstance(first, Quantities) and 0 < len(first.terms) < len(terms):
        refuse_summaries([term.basis.pool for term in terms])
        terms = merge(terms, len(value))
    return Quantities(value, terms)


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

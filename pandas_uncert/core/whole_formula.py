"""A whole row-wise formula to first order in one pass, so that no step is held at full length."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core import chain, fused, limits
from pandas_uncert.core.derivatives import PARTIALS
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import refuse_summaries
from pandas_uncert.core.terms import merge

# formula(inputs, step), where step(name of a ufunc, *operands) does the arithmetic.
Formula = Callable[[Sequence[Any], Callable[..., Any]], Any]


class _Dual(NamedTuple):
    """A value, and its coefficient for each term of the inputs, by that term's number."""

    value: Any
    coefficients: dict[int, Any]


class _NotSmooth(Exception):
    """A step is a condition, a choice or another function that needs more than its slope."""


def evaluate(formula: Formula, inputs: Sequence[Quantities], size: int) -> Quantities | None:
    """None if the formula has to go step by step.

    That is so for few rows, for functions that are not smooth, and for a singular row, which
    `chain.apply` handles and warns of.
    """
    terms = [term for q in inputs for term in q.terms]
    if size < fused.LONG or len(terms) > limits.MAX_TERMS:
        return None

    def on_numbers(*numbers: Any) -> list[Any]:
        values, coefficients = numbers[: len(inputs)], enumerate(numbers[len(inputs) :])
        duals = [
            _Dual(value, dict(next(coefficients) for _ in q.terms))
            for value, q in zip(values, inputs, strict=True)
        ]
        result = _as_dual(formula(duals, _step))
        return [result.value, *(result.coefficients.get(n, 0.0) for n in range(len(terms)))]

    numbers = [*map(chain.values_of, inputs), *(term.coefficient for term in terms)]
    try:
        with np.errstate(all="raise", under="ignore"):
            value, *coefficients = fused.evaluate(on_numbers, numbers, size)
    except (FloatingPointError, _NotSmooth):
        return None
    if not np.ndim(value):
        return None
    if sum(bool(q.terms) for q in inputs) > 1:
        refuse_summaries(term.basis.pool for term in terms)
    result = Quantities(value, merge(map(chain.resized, terms, coefficients), size))
    chain.inherit_completeness(result, inputs)
    return result


def _as_dual(operand: Any) -> _Dual:
    return operand if isinstance(operand, _Dual) else _Dual(np.float64(operand), {})


def _step(name: str, *operands: Any) -> _Dual:
    if name not in PARTIALS or None in PARTIALS[name]:
        raise _NotSmooth
    duals = [_as_dual(operand) for operand in operands]
    value, *scaled = chain.first_order(
        getattr(np, name),
        [dual.value for dual in duals],
        [list(dual.coefficients.values()) for dual in duals],
    )
    total: dict[int, Any] = {}
    numbers = [number for dual in duals for number in dual.coefficients]
    for number, coefficient in zip(numbers, scaled, strict=True):
        total[number] = total[number] + coefficient if number in total else coefficient
    return _Dual(value, total)

"""The chain rule and u for one row, in Python's own floats.

NumPy takes a microsecond for each call, however short its arrays, and the general kernels make
dozens. These two functions cover the ordinary cases with none, and answer None to any other: a
singular point, a step that may bend, an overflow, long sums that overlap.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pandas_uncert.core import history, limits, remainders, step_bends
from pandas_uncert.core.chain import times_slope
from pandas_uncert.core.derivatives import LINEAR, PARTIALS
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Errors
from pandas_uncert.core.terms import Term

ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": math.pow,
}
_UFUNCS = {name: getattr(np, name) for name in ARITHMETIC}


def apply(name: str, a: Quantities | float, b: Quantities | float) -> Quantities | None:
    """One of `ARITHMETIC` to first order."""
    x = a if isinstance(a, float) else a.value.item()
    y = b if isinstance(b, float) else b.value.item()
    bound = math.inf
    if name not in LINEAR:
        found = step_bends.straight_step(name, (a, b), step_bends.relative_bound)
        if found is None:
            return None
        bound = found
    if remainders.LIVE:
        return None
    coefficient: Any
    # Coefficients are added up for the terms that read the same error, or the same stored sum.
    terms: dict[Any, Term] = {}
    try:
        # The total of all numbers shows at the end whether each of them is finite.
        total = value = ARITHMETIC[name](x, y)
        for operand, partial in zip((a, b), PARTIALS[name], strict=True):
            if isinstance(operand, float) or not operand.terms:
                continue
            slope = partial(x, y, value)  # type: ignore[misc]
            for term in operand.terms:
                basis, index, before = term
                plain = type(basis) is Errors
                if (basis if plain else basis.pool).has_summary:  # type: ignore[union-attr]
                    return None
                key = index if plain else (basis, index)
                coefficient = before * slope if type(slope) is float else times_slope(before, slope)
                if key in terms:
                    other = terms[key].coefficient
                    if coefficient * other < 0 and _may_peak(name, a, b, coefficient, other):
                        return None
                    coefficient += other
                if not coefficient:
                    terms.pop(key, None)
                elif coefficient == before:
                    terms[key] = term
                else:
                    terms[key] = _new_term(Term, (basis, index, coefficient))
                total += coefficient
    except (ArithmeticError, ValueError):
        return None
    if not math.isfinite(total) or len(terms) > limits.MAX_TERMS:
        return None
    result = Quantities.one_row(value, [*terms.values()])
    if bound < math.inf:
        result.relative_bound = bound
    history.record(_UFUNCS[name], (a, b), result)
    return result


def _may_peak(name: str, a: Any, b: Any, first: Any, second: Any) -> bool:
    """Whether a step needs a closer look, given two coefficients of one error that cancel."""
    if name == "multiply":
        return True
    is_left = abs(first + second) >= history.CANCELLED * max(abs(first), abs(second))
    return not is_left and not (history.is_linear(a) and history.is_linear(b))


# What `Term(...)` does, without the Python call in between.
_new_term = tuple.__new__


def standard_uncertainty(q: Quantities) -> float | None:
    """u = √Σcᵢ², if the terms are plainly independent."""
    coefficients = {}
    for basis, index, coefficient in q.terms:
        if type(basis) is not Errors or index in coefficients:
            return None
        coefficients[index] = coefficient
    u = math.hypot(*coefficients.values())
    return u if math.isfinite(u + q.value.item()) else None

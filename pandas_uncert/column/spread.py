"""The standard deviation of a column as a quantity, for use inside a formula.

Elsewhere `std` and `var` describe the values and are plain numbers. In a formula such as
x / x.std() they are a step like any other, and their errors belong to the result.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from pandas_uncert.column import reductions
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import scaled

_in_formula: ContextVar[bool] = ContextVar("in_formula", default=False)


@contextmanager
def propagated() -> Iterator[None]:
    token = _in_formula.set(True)
    try:
        yield
    finally:
        _in_formula.reset(token)


def is_propagated(how: str) -> bool:
    return how in ("std", "var") and _in_formula.get()


def with_errors(q: Quantities, how: str, value: float, ddof: float) -> Quantities:
    """δ(s²) = 2·Σ (xᵢ − x̄)·δxᵢ / (n − ddof), and δs = δ(s²) / 2s. `value` is s or s²."""
    if not value > 0:
        return Quantities(np.array([value], dtype=float))
    present = ~np.isnan(q.value)
    slope = np.where(present, q.value - q.value[present].mean(), 0.0) / (present.sum() - ddof)
    slope *= 2 if how == "var" else 1 / value
    total = reductions.reduce(Quantities(q.value, scaled(q.terms, slope)), "sum", 0, 1)
    return total.with_value(np.array([value], dtype=float))

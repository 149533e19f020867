"""Differences, integrals, derivatives and interpolation of sampled quantities.

The errors of both axes count. NumPy's functions and the accessor's methods both end here.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from pandas_uncert.column import reductions
from pandas_uncert.core import chain, step_bends
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.terms import merge, scaled


def step(ufunc: np.ufunc, *operands: chain.Operand) -> Quantities:
    """A ufunc to first order, with the warning where that fails, as an operator gives it."""
    result = chain.apply(ufunc, *operands)
    step_bends.check(ufunc, operands, result)
    return result


add = partial(step, np.add)
subtract = partial(step, np.subtract)
multiply = partial(step, np.multiply)
divide = partial(step, np.divide)


def rows(q: Quantities, start: int | None, stop: int | None) -> Quantities:
    """`q[start:stop]`."""
    return q.take(range(len(q))[start:stop])


def total(q: Quantities) -> Quantities:
    """The sum of all rows, which is missing if any of them is."""
    return reductions.reduce(q, "sum", 0, 1, skipna=False)


def differences(q: Quantities) -> Quantities:
    """Each row less the one before it."""
    return subtract(rows(q, 1, None), rows(q, None, -1))


def trapezoid(y: Quantities, x: Quantities) -> Quantities:
    """∫y dx = Σᵢ yᵢ·(xᵢ₊₁ − xᵢ₋₁)/2, where either end stands in for the neighbour that it lacks.

    This is the trapezoidal rule with one weight for each y, so that each error is read once.
    """
    position = np.arange(len(y))
    after, before = np.minimum(position + 1, len(y) - 1), np.maximum(position - 1, 0)
    return total(divide(multiply(y, subtract(x.take(after), x.take(before))), 2.0))


def gradient(y: Quantities, x: Quantities) -> Quantities:
    """dy/dx from the parabola through each point and its neighbours; at the ends, from a chord.

    With steps h and slopes s to the left and the right, dy/dx = (h₊·s₋ + h₋·s₊)/(h₊ + h₋).
    """
    steps = differences(x)
    slopes = divide(differences(y), steps)
    left, right = rows(steps, None, -1), rows(steps, 1, None)
    weighted = add(multiply(right, rows(slopes, None, -1)), multiply(left, rows(slopes, 1, None)))
    inner = divide(weighted, add(right, left))
    return concat([rows(slopes, None, 1), inner, rows(slopes, -1, None)])


def interpolate(x: Quantities, xp: Quantities, fp: Quantities) -> Quantities:
    """The straight line between the two points (xp, fp) around each x, level beyond the ends.

    With t = (x − x₀)/(x₁ − x₀) and slope s, y = (1 − t)·f₀ + t·f₁, and to first order
    δy = (1 − t)·δf₀ + t·δf₁ + s·(δx − (1 − t)·δx₀ − t·δx₁).
    """
    value = np.interp(x.value, xp.value, fp.value)
    low = np.clip(np.searchsorted(xp.value, x.value, side="right") - 1, 0, max(len(xp) - 2, 0))
    high = np.minimum(low + 1, len(xp) - 1)
    width = xp.value[high] - xp.value[low]
    inside = (width > 0) & (x.value >= xp.value[0]) & (x.value <= xp.value[-1])
    with np.errstate(all="ignore"):
        t = np.where(inside, (x.value - xp.value[low]) / width, x.value >= xp.value[-1])
        slope = np.where(inside, (fp.value[high] - fp.value[low]) / width, 0.0)
    terms = [*reductions.between(fp, low, high, t).terms, *scaled(x.terms, slope)]
    if xp.terms:
        terms += scaled(reductions.between(xp, low, high, t).terms, -slope)
    return Quantities(value, merge(terms, len(value)))

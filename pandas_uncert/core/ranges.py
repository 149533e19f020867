"""Showing that a step is straight in all rows at once, from the range that they lie in.

Interval arithmetic: a few numbers stand for a whole column, so nothing here passes over the rows
once the inputs' ranges are known. It errs only towards "not shown".
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.quantities import Quantities

# A function of one argument is tried at this many points of the range, this many u to each side.
_POINTS, _REACH = np.linspace(0, 1, 33), 2.5
_OFFSETS = np.linspace(-1, 1, 5)
# The slopes around a point may differ by this factor, as those of exp do for a u of 0.2. u is a
# fifth too small only from 0.55.
_SLOPES_DIFFER = 2.1
# The slope at a point and that to the next may differ by this factor. More may hide a crest.
_RESOLVED = 3.0
# A step is at least this share of the values, or rounding would decide.
_SHORTEST = 1e-9


class Range(NamedTuple):
    """Every row's value is between `low` and `high`, and its u is at most `u`."""

    low: float
    high: float
    u: float

    @classmethod
    def of(cls, q: Quantities) -> Range:
        return cls(float(np.fmin.reduce(q.value)), float(np.fmax.reduce(q.value)), largest_u(q))

    @property
    def size(self) -> float:
        return max(abs(self.low), abs(self.high))

    @property
    def relative_u(self) -> float:
        if not self.u:
            return 0.0
        keeps_its_sign = self.low > 0 or self.high < 0
        return self.u / min(abs(self.low), abs(self.high)) if keeps_its_sign else math.inf


UNKNOWN = Range(-math.inf, math.inf, math.inf)


def largest_u(q: Quantities) -> float:
    """From u ≤ Σ|coefficient|, which holds whatever the terms' correlations."""
    return sum(largest(term.coefficient) for term in q.terms)


def largest(numbers: Any) -> float:
    """The largest magnitude. NaN is passed over, since such a row is missing or has no known u."""
    if not isinstance(numbers, np.ndarray):
        return 0.0 if math.isnan(numbers) else abs(float(numbers))
    return float(max(np.fmax.reduce(numbers, initial=0), -np.fmin.reduce(numbers, initial=0)))


def arithmetic(name: str, a: Range, b: Range) -> Range:
    """The range of a + b, a − b, a·b or a/b."""
    if name == "add":
        return Range(a.low + b.low, a.high + b.high, a.u + b.u)
    if name == "subtract":
        return Range(a.low - b.high, a.high - b.low, a.u + b.u)
    if name == "divide":
        if not (b.low > 0 or b.high < 0):
            return UNKNOWN
        nearest = min(abs(b.low), abs(b.high))
        b = Range(1 / b.high, 1 / b.low, b.u / nearest / nearest)
    corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    result = Range(min(corners), max(corners), a.u * b.size + b.u * a.size)
    return result if math.isfinite(sum(corners) + result.u) else UNKNOWN


def if_straight(function: Callable[[Any], Any], x: Range) -> Range | None:
    """The range of a function of one argument, if it is monotonic and nearly straight all over."""
    step = max(_REACH * x.u, _SHORTEST * x.size)
    with np.errstate(all="ignore"):
        points = x.low + (x.high - x.low) * _POINTS
        values = function(points + step * _OFFSETS[:, None])
        at, slopes = values[2], np.diff(values, axis=0) / (step / 2)
        if not _within(slopes[:, None] / slopes, _SLOPES_DIFFER):
            return None
        if points[1] - points[0] > step:
            between = np.diff(at) / np.diff(points)
            if not _within(np.append(between / slopes[2, :-1], between / slopes[1, 1:]), _RESOLVED):
                return None
    return Range(float(at.min()), float(at.max()), largest(slopes.ravel()) * x.u)


def _within(ratios: Any, factor: float) -> bool:
    return bool(1 / factor < ratios.min() and ratios.max() < factor)

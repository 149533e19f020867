"""A short cut for a line with errors on both axes: York's iteration on the slope alone."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.search import Problem
from pandas_uncert.fitting.weights import RowWeights

_MOST_STEPS = 8


def york(problem: Problem, start: Floats, precision: float) -> tuple[Floats, Mask]:
    """As `minimise`, to `precision` times the slope's u.

    Where it does not apply or does not settle quickly, it leaves the start as it is.
    """
    model, segments, weights = problem.model, problem.segments, problem.weights
    settled = np.zeros(start.shape[1:], dtype=bool)
    is_line = model.straight and len(problem.t) == 1 and len(start) > model.has_intercept
    if not (is_line and isinstance(weights, RowWeights) and weights.x_u):
        return start, settled
    assert weights.y_u is not None
    spread, (x,), y = segments.spread, problem.t, problem.y
    v_x, v_y = weights.x_u[0] ** 2, weights.y_u**2
    common = weights.rho[0, 1] * weights.x_u[0] * weights.y_u if weights.rho else None
    # Draws start from one slope, which spares the first step a weight for each.
    slope = start[-1][:, :1] if (start[-1] == start[-1][:, :1]).all() else start[-1]
    before, x_mean, y_mean = None, np.zeros((1, 1)), np.zeros((1, 1))
    # Over many draws, allocating these anew would cost more than the arithmetic.
    across, misfit, work = np.empty((3, segments.rows, start.shape[2]))
    for _ in range(_MOST_STEPS):
        b = spread(slope)
        pull = b * v_x if common is None else b * v_x - common
        w = b * (pull if common is None else pull - common)
        w += v_y
        np.reciprocal(w, out=w)
        if model.has_intercept:
            total = segments.sum(w)
            x_mean, y_mean = segments.dot(w, x) / total, segments.dot(w, y) / total
        np.subtract(x, spread(x_mean) if model.has_intercept else 0.0, out=across)
        np.subtract(y, spread(y_mean) if model.has_intercept else 0.0, out=misfit)
        misfit -= np.multiply(b, across, out=work)
        misfit *= w
        adjusted = np.multiply(pull, misfit, out=work)
        adjusted += across
        across *= w
        information = segments.dot(across, adjusted)
        step = segments.dot(misfit, adjusted) / information
        slope, size = slope + step, np.abs(step) * np.sqrt(information)
        if before is not None:
            # Each step is about the same share of the one before, which tells what is left.
            settled = (size < precision) | ((size < before / 2) & (size**2 < precision * before))
            if settled.all():
                break
        before = size
    found = [y_mean - slope * x_mean, slope] if model.has_intercept else [slope]
    return np.where(settled, found, start), settled

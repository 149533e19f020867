"""Short cuts for a line with errors on both axes, where the search is for the slope alone."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.search import Problem
from pandas_uncert.fitting.weights import RowWeights

_MOST_STEPS, _DIRECTIONS = 8, 64


def _applies(problem: Problem) -> bool:
    model, weights = problem.model, problem.weights
    is_line = model.straight and len(problem.t) == 1 and len(model.names) > model.has_intercept
    return is_line and isinstance(weights, RowWeights) and bool(weights.x_u)


def best_direction(problem: Problem, start: Floats) -> Floats:
    """The start, or a better line among a fan of them.

    Where the errors of x rival its spread, chi² can have several minima, on both sides of vertical.
    """
    if not _applies(problem):
        return start
    segments, (x,), y = problem.segments, problem.t, problem.y
    spread, centred = segments.spread, problem.model.has_intercept
    across, up = (
        segments.norm(v - centred * spread(segments.sum(v) / segments.counts[:, None]))
        for v in (x, y)
    )
    doubtful = segments.norm(problem.weights.x_u[0]) > 0.2 * across
    if not doubtful.any():
        return start
    best, least = start, segments.norm(problem.linearise(list(start)).misfit)
    for angle in (np.arange(_DIRECTIONS) + 0.5) * np.pi / _DIRECTIONS:
        slope = np.tan(angle) * up / across
        whiten = problem.weights.at([spread(slope)]).apply
        level, misfit = whiten(np.ones(x.shape)), whiten(y - spread(slope) * x)
        offset = centred * segments.dot(level, misfit) / segments.dot(level, level)
        size = segments.norm(misfit - spread(offset) * level)
        better = doubtful & (size < least)
        best = np.where(better, [offset, slope][1 - centred :], best)
        least = np.where(better, size, least)
    return best


def york(problem: Problem, start: Floats, precision: float) -> tuple[Floats, Mask]:
    """As `minimise`, to `precision` times the slope's u.

    Where it does not apply or does not settle quickly, it leaves the start as it is.
    """
    model, segments, weights = problem.model, problem.segments, problem.weights
    settled = np.zeros(start.shape[1:], dtype=bool)
    if not _applies(problem):
        return start, settled
    assert isinstance(weights, RowWeights) and weights.y_u is not None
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

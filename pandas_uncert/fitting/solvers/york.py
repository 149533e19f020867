"""A line with errors on both axes, where the search is for the slope alone.

These are short cuts in front of the trust region, which checks or finishes what they find.
"""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.solvers.problem import Problem
from pandas_uncert.fitting.solvers.weights import RowWeights

# York's iteration gains a digit or more in a step. What takes longer is left to the trust region.
_MOST_STEPS = 8
# Where u(x) is above this share of the spread of x, chi² may have several minima.
_DOUBTFUL_X = 0.2
# The lines that are then tried lie about 3° apart, once both axes have the same spread.
_DIRECTIONS = 64


def _applies(problem: Problem) -> bool:
    """Whether this is a line in one x that has errors, with each row weighted on its own."""
    model, weights = problem.model, problem.weights
    has_slope = len(model.names) > model.has_intercept
    is_line = model.straight and len(problem.t) == 1 and has_slope
    return is_line and isinstance(weights, RowWeights) and bool(weights.x_u)


def best_direction(problem: Problem, start: Floats) -> Floats:
    """The start, or a better line among a fan of them.

    Where the errors of x rival its spread, chi² can have several minima, on both sides of vertical.
    """
    if not _applies(problem):
        return start
    segments, (x,), y = problem.segments, problem.t, problem.y
    has_intercept = problem.model.has_intercept

    def extent(values: Floats) -> Floats:
        """The root sum of squares about the point that the line turns on."""
        if has_intercept:
            values = values - segments.spread(segments.sum(values) / segments.counts[:, None])
        return segments.norm(values)

    width, height = extent(x), extent(y)
    doubtful = segments.norm(problem.weights.x_u[0]) > _DOUBTFUL_X * width
    if not doubtful.any():
        return start
    best = start
    least = segments.norm(problem.linearise(list(start)).misfit)
    for angle in (np.arange(_DIRECTIONS) + 0.5) * np.pi / _DIRECTIONS:
        slope = np.tan(angle) * height / width
        whiten = problem.weights.at([segments.spread(slope)]).apply
        misfit = whiten(y - segments.spread(slope) * x)
        line = [slope]
        if has_intercept:
            # For a given slope, the best intercept is the weighted mean of y − slope·x.
            ones = whiten(np.ones(x.shape))
            intercept = segments.dot(ones, misfit) / segments.dot(ones, ones)
            misfit = misfit - segments.spread(intercept) * ones
            line = [intercept, slope]
        size = segments.norm(misfit)
        better = doubtful & (size < least)
        best = np.where(better, line, best)
        least = np.where(better, size, least)
    return best


def york(problem: Problem, start: Floats, precision: float) -> tuple[Floats, Mask]:
    """The line's coefficients, and which of them have settled to `precision` times the slope's u.

    Where it does not apply or does not settle quickly, it leaves the start as it is. From York,
    Evensen, Martínez and Delgado, Am. J. Phys. 72, 367 (2004), with the slope b:

        W = 1/(u²(y) + b²·u²(x) − 2b·cov(x, y))
        U, V = x, y less their means weighted by W
        β = U + W·(b·u²(x) − cov(x, y))·(V − b·U),  the adjusted U
        b ← Σ W β V/Σ W β U,  which is the step Σ W β (V − b·U)/Σ W β U
    """
    segments, weights = problem.segments, problem.weights
    settled = np.zeros(start.shape[1:], dtype=bool)
    if not _applies(problem):
        return start, settled
    assert isinstance(weights, RowWeights) and weights.y_u is not None
    spread, (x,), y = segments.spread, problem.t, problem.y
    has_intercept = problem.model.has_intercept
    x_variance, y_variance = weights.x_u[0] ** 2, weights.y_u**2
    covariance = weights.rho[0, 1] * weights.x_u[0] * weights.y_u if weights.rho else None
    slope = start[-1]
    if (slope == slope[:, :1]).all():
        # Draws that start from one slope can share the weights of the first step.
        slope = slope[:, :1]
    x_mean = y_mean = np.zeros((1, 1))
    previous_size = None
    # Over many draws, allocating these in each step would cost more than the arithmetic.
    centred_x, misfit, work = np.empty((3, segments.rows, start.shape[2]))
    for _ in range(_MOST_STEPS):
        b = spread(slope)
        lever = b * x_variance if covariance is None else b * x_variance - covariance
        w = b * (lever if covariance is None else lever - covariance)
        w += y_variance
        np.reciprocal(w, out=w)
        if has_intercept:
            total = segments.sum(w)
            x_mean, y_mean = segments.dot(w, x) / total, segments.dot(w, y) / total
        np.subtract(x, spread(x_mean) if has_intercept else 0.0, out=centred_x)
        # misfit = W·(V − b·U)
        np.subtract(y, spread(y_mean) if has_intercept else 0.0, out=misfit)
        misfit -= np.multiply(b, centred_x, out=work)
        misfit *= w
        beta = np.multiply(lever, misfit, out=work)
        beta += centred_x
        # Σ W β U is close to 1/u² of the slope.
        centred_x *= w
        information = segments.dot(centred_x, beta)
        step = segments.dot(misfit, beta) / information
        slope = slope + step
        size = np.abs(step) * np.sqrt(information)
        if previous_size is not None:
            # Each step is about the same share of the one before, which tells what is left.
            next_is_small = (size < previous_size / 2) & (size**2 < precision * previous_size)
            settled = (size < precision) | next_is_small
            if settled.all():
                break
        previous_size = size
    found = [y_mean - slope * x_mean, slope] if has_intercept else [slope]
    return np.where(settled, found, start), settled

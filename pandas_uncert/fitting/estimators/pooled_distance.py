"""odr with one u(x) and one u(y) for all of a group's rows.

For a line that is the moment estimator Sxy/(Sxx − Σu(x)²) of Fuller, Measurement Error Models
(1987), section 1.2. It needs no row's u to be well known, and none at all for y.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.fitting.estimators.base import Choice, Estimator
from pandas_uncert.fitting.estimators.solution import Solution, solve
from pandas_uncert.fitting.estimators.weights import own_weights
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.weights import RowWeights

# A plain y keeps this share of the residuals' s as its u, so that no weight is infinite where the
# curve is flat. It moves a line by 1e-4 of the correction.
_LEAST_SCATTER = 0.01
# The scatter of a plain y is found in two or three steps, to this share of chi².
_MOST_STEPS, _SETTLED = 12, 1e-6
# On a curve each step is a long search, and Newton's may overshoot. So the variance falls by at
# most this factor at a time, and is found to this share, far less than the data can tell.
_LARGEST_FALL, _SETTLED_ON_A_CURVE = 4, 1e-2


class PooledDistance(Estimator):
    """odr with the root mean square of each group's u, and for a plain y the scatter that is left.

    It also solves the groups of ols, wls and odr, when they are in one fit with its own.
    """

    name = "odr"
    adjusts_x = pools_weights = True

    def __init__(self, first: Estimator, solution: Solution) -> None:
        """`first` gave this solution, with x held fixed. Its pattern of y's scatter is kept."""
        self._first, self._pattern = first, first.scatter_pattern(solution)

    def scatter_pattern(self, solution: Solution) -> Floats | float:
        return self._pattern

    def is_best_fit(self, choice: Choice, weighable: Mask) -> bool:
        return np.ndim(self._pattern) > 0 and not weighable.any()

    def scatter_at(self, estimates: Any, groups: Ints, y: Floats, x: Any) -> Floats | None:
        return self._first.scatter_at(estimates, groups, y, x)

    def solve(
        self, model: Model, points: Points, choice: Choice, start: list[Floats] | None
    ) -> Solution:
        segments, plain = points.segments, choice.pools_weights & ~choice.y_stated
        assert start is not None
        residual = points.y.value - model.evaluate(segments, points.t, start).value
        dof = np.maximum(whole_fit(model, segments.counts - model.own) - model.common, 1)
        s = fit_norm(model, segments, residual / self._pattern) / np.sqrt(dof)
        y_u = np.where(plain, s, _root_mean_square(points, points.y.u))
        solved_at, searching = y_u, plain
        settled = _SETTLED if model.straight else _SETTLED_ON_A_CURVE
        for _ in range(_MOST_STEPS):
            weights = _pooled_weights(points, choice, y_u, self._pattern)
            solution = solve(model, points, weights, start)
            # Newton's step on 1/chi² towards chi² = dof, which is exact under equal weights.
            chi2 = fit_norm(model, segments, solution.misfit) ** 2
            of_y = segments.each(s) * self._pattern / solution.u
            falls = fit_norm(model, segments, solution.misfit * of_y) ** 2
            step = (chi2 / dof - 1) * chi2 / falls
            now = (y_u / s) ** 2
            least = 0.0 if model.straight else now / _LARGEST_FALL
            share = np.maximum(np.maximum(now + step, least), _LEAST_SCATTER**2)
            # With too little scatter, a point above a peak has no place on it: go back, and stop.
            lost = searching & ~solution.solved & (y_u != solved_at)
            solved_at = np.where(solution.solved, y_u, solved_at)
            searching = searching & solution.solved
            moving = searching & (np.abs(share - now) > settled * share)
            if not (moving | lost).any():
                break
            y_u = np.where(moving, s * np.sqrt(share), solved_at)
        return solution


def whole_fit(model: Model, by_group: np.ndarray) -> np.ndarray:
    """Groups with common parameters are one fit, so each gets the sum over all."""
    return np.full_like(by_group, by_group.sum()) if model.pooled else by_group


def fit_norm(model: Model, segments: Segments, values: Floats) -> Floats:
    norms = segments.norm(values)
    return np.full_like(norms, np.hypot.reduce(norms)) if model.pooled else norms


def _root_mean_square(points: Points, values: Floats) -> Floats:
    return points.segments.norm(values) / np.sqrt(points.segments.counts)


def _pooled_weights(points: Points, choice: Choice, pooled_y_u: Floats, pattern: Any) -> RowWeights:
    """The rows' own weights, but in the groups that pool them."""
    segments, pools = points.segments, choice.pools_weights
    own = own_weights(points, choice.weighted | pools, choice.adjusts_x)
    assert own.y_u is not None
    if np.ndim(pattern):
        # Rows of unequal weight cannot share one u(x).
        return RowWeights(
            (segments.each(np.where(pools, pooled_y_u, 1)) * pattern)[:, None], own.x_u
        )
    by_row = [u[:, 0] for u in (own.y_u, *own.x_u)]
    pooled = [pooled_y_u, *(_root_mean_square(points, u) for u in by_row[1:])]

    def chosen(by_group: Floats, of_row: Floats) -> Floats:
        return np.where(segments.each(pools), segments.each(by_group), of_row)[:, None]

    rho = {}
    for (i, j), correlation in own.rho.items():
        relative = by_row[i] / segments.each(pooled[i]) * by_row[j] / segments.each(pooled[j])
        mean = segments.sum(np.nan_to_num(correlation[:, 0] * relative)) / segments.counts
        rho[i, j] = chosen(mean, correlation[:, 0])
    y_u, *x_u = (chosen(*pair) for pair in zip(pooled, by_row, strict=True))
    return RowWeights(y_u, x_u, rho)

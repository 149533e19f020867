"""Choosing each group's estimator, and solving with it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.budget import degrees_of_freedom
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import Terms
from pandas_uncert.fitting import covariance
from pandas_uncert.fitting.covariance import FullWeights
from pandas_uncert.fitting.models import Evaluation, Linear, Model
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.search import Problem, minimise
from pandas_uncert.fitting.solve import Factors, factorise, least_squares, refined
from pandas_uncert.fitting.weights import RowWeights, Weights, Whitening, own_weights
from pandas_uncert.fitting.york import best_direction, york

ESTIMATORS = ("ols", "wls", "odr", "gls", "ratio")
OLS, WLS, ODR, GLS, RATIO = range(len(ESTIMATORS))
# Weights from fewer degrees of freedom are so noisy that intervals cover too little.
ENOUGH_DOF = 20


class Plan(NamedTuple):
    """For each group: its estimator, whether u is from scatter, and which axes have own errors."""

    estimator: Ints
    scatter: Mask
    y_stated: Mask
    x_stated: Mask
    # Whether some row's own u rests on few degrees of freedom.
    noisy: Mask

    def only(self, keep: Mask) -> Plan:
        return Plan._make(field[keep] for field in self)

    def uses(self, estimator: int) -> bool:
        return bool((self.estimator == estimator).any())


def row_dof(terms: Terms, size: int) -> Floats | None:
    """None if all are infinite."""
    if not any(s.has_finite_dof for term in terms for s in term.basis.pool.sources):
        return None
    return degrees_of_freedom(Quantities(np.zeros(size), terms))


def choose(points: Points, estimator: str, u_from: str) -> Plan:
    segments = points.segments
    y_stated = segments.any(points.y.u > 0)
    x_stated, noisy = np.zeros((2, segments.size), dtype=bool)
    for variable in points.x:
        if variable.own:
            x_stated |= segments.any(variable.u > 0)
    for variable in (points.y, *points.x):
        if (dof := row_dof(variable.own, segments.rows)) is not None:
            noisy |= segments.any(dof < ENOUGH_DOF)
    if estimator == "auto":
        chosen = np.where(y_stated & ~noisy, np.where(x_stated, ODR, WLS), OLS)
    else:
        chosen = np.full(segments.size, ESTIMATORS.index(estimator))
    scatter = np.full(segments.size, u_from == "scatter")
    if u_from == "auto" and estimator != "gls":
        scatter = ~y_stated
    return Plan(chosen, scatter, y_stated, x_stated, noisy)


def weights_for(model: Model, points: Points, plan: Plan) -> Weights:
    if plan.uses(RATIO):
        # The mean of y/x is the weighted fit for errors proportional to x.
        return RowWeights(np.abs(points.x[0].value)[:, None])
    if not plan.uses(GLS):
        return own_weights(points, plan.estimator != OLS, plan.estimator == ODR)
    variables = [variable.terms for variable in (points.y, *points.x)]
    if not covariance.affordable(points.segments, len(variables) if any(variables[1:]) else 1):
        raise ValueError(
            f"gls takes at most {covariance.MAX_ROWS:,} points in a fit, and "
            f"{covariance.MAX_ENTRIES:,} covariances in all; there are "
            f"{points.segments.rows:,} points, {points.segments.counts.max():,} in the largest. "
            'Use estimator="wls": shared errors still reach its coefficients in full.'
        )
    return FullWeights.of(points.segments, variables, model.has_intercept)


@dataclass(frozen=True)
class Solution:
    """The model linearised at the minimum. Arrays have one axis: the rows, or the groups."""

    problem: Problem
    a: list[Floats]
    converged: Mask
    # The predictors, adjusted if the weights allow for their errors.
    t: list[Floats]
    at: Evaluation
    whitening: Whitening
    # Of the whitened design.
    factors: Factors
    misfit: Floats

    @property
    def solved(self) -> Mask:
        return self.converged & self.factors.full_rank

    @property
    def u(self) -> Floats | float:
        """What each row's misfit was divided by."""
        return 1.0 if self.whitening.u is None else self.whitening.u[:, 0]


def problem_of(model: Model, points: Points, weights: Weights) -> Problem:
    t, y = [column[:, None] for column in points.t], points.y.value[:, None]
    return Problem(model, points.segments, t, y, weights, points.tolerance(model)[:, None])


def solve(model: Model, points: Points, weights: Weights, start: list[Floats] | None) -> Solution:
    """`start` is needed for a nonlinear model only."""
    problem = problem_of(model, points, weights)
    segments, t = problem.segments, problem.t
    if isinstance(model, Linear) and not weights.x_u:
        whitening = weights.at([])
        design, y = (
            [whitening.apply(column) for column in model.design(t)],
            whitening.apply(problem.y),
        )
        a, factors, misfit = least_squares(segments, design, y, problem.tolerance)
        if (segments.norm(misfit) < 1e-9 * segments.norm(y)).any():
            a, misfit = refined(segments, design, y, a, factors)
        at, converged = model.evaluate(segments, t, a), np.ones((segments.size, 1), dtype=bool)
    else:
        if weights.x_u:
            # Far from the curve, points have no clear place on it: get near with x held fixed.
            start = solve(model, points, _without_x(points, weights), start).a
        near = york(problem, best_direction(problem, np.array(start)[:, :, None]), 1e-12)[0]
        found, converged = minimise(problem, near)
        if (again := ~converged[:, 0]).any() and not model.linear:
            part = problem.only(again, np.ones(1, dtype=bool))
            second, converged[again] = minimise(part, near[:, again], timid=True)
            found[:, again] = np.where(converged[again], second, found[:, again])
        a = list(found)
        t, at, whitening, misfit = problem.linearise(a)
        design = [whitening.apply(column) for column in at.design]
        factors = factorise(segments, design, problem.tolerance)
    at = Evaluation(at.value[:, 0], _flat(at.design), _flat(at.slopes))
    factors = Factors(_flat(factors.q), [_flat(c) for c in factors.r], _flat(factors.independent))
    return Solution(
        problem, _flat(a), converged[:, 0], _flat(t), at, whitening, factors, misfit[:, 0]
    )


def _flat(arrays: list) -> list:
    return [array[:, 0] for array in arrays]


def _without_x(points: Points, weights: Weights) -> RowWeights:
    if not isinstance(weights, RowWeights) or weights.y_u is None:
        return RowWeights()
    lacking = points.segments.spread(points.segments.any(weights.y_u == 0))
    return RowWeights(np.where(lacking, 1.0, weights.y_u))

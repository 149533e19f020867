"""Weighted least squares on a fit's points: the minimum, and the model linearised there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.models.interface import Evaluation, Model
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.solvers.common import (
    common_positions,
    coupled,
    holding_common,
    minimise_jointly,
    outer_problem,
)
from pandas_uncert.fitting.solvers.deviance import CountProblem
from pandas_uncert.fitting.solvers.gauss_newton import descend
from pandas_uncert.fitting.solvers.problem import Linearised, Problem
from pandas_uncert.fitting.solvers.qr import (
    Factors,
    back_substitute,
    factorise,
    least_squares,
    refined,
)
from pandas_uncert.fitting.solvers.ratio_steps import by_ratios
from pandas_uncert.fitting.solvers.trust_region import minimise
from pandas_uncert.fitting.solvers.weights import RowWeights, Weights, Whitening
from pandas_uncert.fitting.solvers.york import best_direction, york

# A misfit below this share of y is mostly rounding, which one step of refinement removes.
_NEARLY_EXACT = 1e-9
# A bend of less than this share of the curve may be rounding: 1 − exp(−z) loses digits as z → 0.
_RUN_OFF = 1e-7
# A search ends within this share of the misfit, near rounding, or else after this many steps.
_PRECISION, _STEPS = 1e-11, 1000
# York's iteration stops at this share of the slope's u, near the limit of double precision.
_YORK_PRECISION = 1e-12
# The refit of a draw stops within this share of the misfit, which is far less than u.
_REFIT_PRECISION = 1e-4
# For York's iteration that is a share of the slope's u, so it may be wider.
_YORK_REFIT_PRECISION = 30 * _REFIT_PRECISION
# A refit starts next to its answer. One that needs more steps than this is lost.
_REFIT_STEPS = 100
# Entries of covariance matrices that gls may hold for a block of draws: 32 MB.
_MOST_ENTRIES = 1 << 22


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
    # With constraints: which coefficients are constants or lie on a bound, by group.
    held: Mask | None = None
    # With common parameters: the factors of their design, with all rows as one group.
    common: Factors | None = None
    # What was minimised, if that was not `problem` itself.
    likelihood: Problem | None = None

    @property
    def solved(self) -> Mask:
        return self.converged & self.factors.full_rank

    @property
    def u(self) -> Floats | float:
        """What each row's misfit was divided by."""
        return 1.0 if self.whitening.u is None else self.whitening.u[:, 0]


def problem_of(model: Model, points: Points, weights: Weights) -> Problem:
    t, y = [column[:, None] for column in points.t], points.y.value[:, None]
    bounds = None if points.constraints is None else points.constraints.bounds
    return Problem(model, points.segments, t, y, weights, points.tolerance(model)[:, None], bounds)


def solve(model: Model, points: Points, weights: Weights, start: list[Floats] | None) -> Solution:
    """Minimise |W (y − f(x; a))|², with W the whitening. Only a nonlinear model needs `start`."""
    problem = problem_of(model, points, weights)
    segments = problem.segments
    if isinstance(model, Linear) and not weights.x_u:
        t, whitening = problem.t, weights.at([])
        design = [whitening.apply(column) for column in model.design(t)]
        y = whitening.apply(problem.y)
        a, factors, misfit = least_squares(segments, design, y, problem.tolerance)
        if (segments.norm(misfit) < _NEARLY_EXACT * segments.norm(y)).any():
            a, misfit = refined(segments, design, y, a, factors)
        at, converged = model.evaluate(segments, t, a), np.ones((segments.size, 1), dtype=bool)
        return _solution(problem, a, converged, Linearised(t, at, whitening, misfit), factors)
    if weights.x_u:
        # Far from the curve, points have no clear place on it: get near with x held fixed.
        start = solve(model, points, _without_x(points, weights), start).a
    return linearised(problem, *search(problem, np.array(start)[:, :, None]))


def search(problem: Problem, start: Floats) -> tuple[Floats, Mask]:
    """The coefficients, and where they converged. A search that fails gets a second, timid try."""
    if problem.model.common and problem.segments.size:
        return minimise_jointly(problem, start)
    near = york(problem, best_direction(problem, start), _YORK_PRECISION)[0]
    found, converged = descend(problem, near, _PRECISION, _STEPS)
    failed = ~converged[:, 0]
    if failed.any() and not problem.model.linear:
        part = problem.only(failed, np.ones(1, dtype=bool))
        second, converged[failed] = minimise(part, near[:, failed], timid=True)
        found[:, failed] = np.where(converged[failed], second, found[:, failed])
    return found, converged


def linearised(problem: Problem, a: Floats, converged: Mask) -> Solution:
    """The solution at the coefficients where a search ended."""
    model, here = problem.model, problem.linearise(list(a))
    inner = (holding_common(problem, a) if model.common else problem).factorised(here, a)
    if inner.held is None:
        if len(a) > 1 and not model.linear:
            converged = converged & ~_has_run_off(problem, a, here.at)
        return _solution(problem, list(a), converged, here, inner.factors)
    factors = coupled(problem.segments, inner, model.own)
    held, common = inner.held[:, :, 0].copy(), None
    if model.common and problem.segments.size:
        outer, positions = outer_problem(problem, inner, a), common_positions(problem)
        assert outer.held is not None
        held[positions], common = outer.held[:, :, 0], _flat_factors(outer.factors)
        if np.isfinite(inner.misfit).all():
            factors.independent[positions] = [
                np.broadcast_to(is_new, converged.shape) for is_new in outer.factors.independent
            ]
    return replace(_solution(problem, list(a), converged, here, factors), held=held, common=common)


def _has_run_off(problem: Problem, a: Floats, at: Evaluation) -> Mask:
    """Whether scaling all the coefficients leaves the curve where it is: Σ aₖ·∂f/∂aₖ ≈ 0.

    So it is with A·(1 − exp(−x/tau)) on a straight line, once A and tau have grown together so far
    that the model's rounding hides its bend. The search may take that for a minimum.
    """
    segments = problem.segments
    with np.errstate(all="ignore"):
        parts = [segments.spread(ak) * column for ak, column in zip(a, at.design, strict=True)]
        size = np.minimum(segments.norm(at.value), segments.norm(parts[0]))
        return segments.norm(np.sum(parts, axis=0)) < _RUN_OFF * size


def _solution(
    problem: Problem, a: list[Floats], converged: Mask, here: Linearised, factors: Factors
) -> Solution:
    at = Evaluation(here.at.value[:, 0], _flat(here.at.design), _flat(here.at.slopes))
    return Solution(
        problem=problem,
        a=_flat(a),
        converged=converged[:, 0],
        t=_flat(here.t),
        at=at,
        whitening=here.whitening,
        factors=_flat_factors(factors),
        misfit=here.misfit[:, 0],
    )


def _flat_factors(factors: Factors) -> Factors:
    return Factors(_flat(factors.q), [_flat(c) for c in factors.r], _flat(factors.independent))


def solve_draws(problem: Problem, measured: list[Floats]) -> list[Floats]:
    """The coefficients of each draw of the points, or NaN. `measured` are those of the data."""
    model, segments, weights = problem.model, problem.segments, problem.weights
    if isinstance(model, Linear) and not weights.x_u and not isinstance(problem, CountProblem):
        whiten = weights.at([]).apply
        factors = factorise(segments, [whiten(v) for v in model.design(problem.t)], 0.0)
        y = whiten(problem.y)
        components = [segments.dot(q, y) for q in factors.q]
        return list(np.broadcast_arrays(*back_substitute(factors.r, components)))
    draws = max(v.shape[-1] for v in (problem.y, *problem.t, *(problem.bounds or ())))
    start = np.repeat(np.array(measured)[:, :, None], draws, axis=2)
    a, settled = york(problem, start, _YORK_REFIT_PRECISION)
    unsettled = np.flatnonzero(~settled.all(axis=0))
    every_group = np.ones(segments.size, dtype=bool)
    block = max(_MOST_ENTRIES // getattr(weights, "entries", 1), 1) if weights.x_u else draws
    for first in range(0, len(unsettled), block):
        chosen = np.zeros(draws, dtype=bool)
        chosen[unsettled[first : first + block]] = True
        part = problem if chosen.all() else problem.only(every_group, chosen)
        found, converged = _refit(part, a[:, :, chosen])
        a[:, :, chosen] = np.where(converged, found, np.nan)
    return list(a)


def _refit(problem: Problem, start: Floats) -> tuple[Floats, Mask]:
    """A draw that is lost gets a second try, since leaving it out would shrink u."""
    if problem.model.common:
        return minimise_jointly(problem, start, _REFIT_PRECISION, _REFIT_STEPS)
    found, converged = descend(problem, start, _REFIT_PRECISION, _REFIT_STEPS)
    if converged.all() or problem.model.linear:
        return found, converged
    groups, draws = np.asarray(~converged.all(axis=1)), np.asarray(~converged.all(axis=0))
    part = problem.only(groups, draws)
    place: Any = np.ix_(groups, draws)
    nearer = by_ratios(part, start[:, *place], _REFIT_PRECISION)
    second, arrived = descend(part, nearer, _REFIT_PRECISION, _REFIT_STEPS)
    found[:, *place] = np.where(converged[place], found[:, *place], second)
    converged[place] |= arrived
    return found, converged


def _flat(arrays: list) -> list:
    """Without the axis of draws, on which the measured values are the only entry."""
    return [array[:, 0] for array in arrays]


def _without_x(points: Points, weights: Weights) -> RowWeights:
    if not isinstance(weights, RowWeights) or weights.y_u is None:
        return RowWeights()
    lacking = points.segments.spread(points.segments.any(weights.y_u == 0))
    return RowWeights(np.where(lacking, 1.0, weights.y_u))

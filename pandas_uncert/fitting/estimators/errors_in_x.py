"""Errors in x where the weights leave them out: y is plain, or its u rest on few readings.

Noise in x flattens a least-squares slope by the factor 1 − Σu(x)²/Sxx, which more points do not
mend. Where that matters, "auto" turns to `PooledDistance`. This module finds how much it matters,
and what large errors of x add to the first-order uncertainty.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, fill
from pandas_uncert.fitting.estimators.base import Choice
from pandas_uncert.fitting.estimators.pooled_distance import PooledDistance, fit_norm, whole_fit
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.estimators.weights import own_weights
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.solvers.qr import forward_substitute, length

# A curve that is off by less than this share of its u still covers 94.3 % of the time, and stays
# that of plain least squares.
NEGLIGIBLE_FLATTENING = 0.25
# Errors of x that explain less than this share of a plain y's variance are left inside its scatter.
NEGLIGIBLE_SHARE = 0.02
# The step in x, in units of its u, over which the design is differentiated.
_STEP = 1e-3
# odr's first-order variance stands while it lacks less than this share, which is a tenth of u.
_TOLERATED_SHORTFALL = 0.2
# odr's bias on a bend is up to twice its leading term, in simulated peaks, sines and parabolas.
_BEND_MARGIN = 2
# While that term is below this share of a u, the bias costs a few points of coverage at most.
_TOLERATED_BEND = 0.35
# Beyond this share of noise in the spread of x, no slope is determined and no formula holds.
_MOST_NOISE = 0.9


def allow_for_x(
    model: Model, points: Points, choice: Choice, solution: Solution, estimator: str, u_from: str
) -> tuple[Choice, Solution]:
    """The choice and the solution, once a first fit has shown how much the errors of x matter."""
    unweighted = choice.x_stated & ~(choice.weighted & choice.y_stated)
    if not unweighted.any():
        return choice, solution
    segments = points.segments
    if u_from == "auto":
        from_x = fit_norm(
            model, segments, stated_misfit(points, solution) * room(solution.factors.q)
        )
        choice = keeping_x(choice, from_x, fit_norm(model, segments, solution.misfit))
    if estimator != "auto" and (estimator != "weights" or choice.y_stated.any()):
        return choice, solution
    pools = unweighted & (segments.counts > model.own)
    pools &= flattening(points, choice, solution) > NEGLIGIBLE_FLATTENING
    pools = unweighted & whole_fit(model, pools)
    while pools.any():
        estimators = (PooledDistance(choice.estimator, solution), *choice.estimators)
        index = choice.index + 1
        pooled = replace(choice, estimators=estimators, index=np.where(pools, 0, index))
        corrected = pooled.estimator.solve(model, points, pooled, solution.a)
        if corrected.solved.all():
            return pooled, corrected
        if model.pooled or corrected.solved[pools].all():
            break
        # These groups stay as they were, and the fit will warn of them.
        pools &= corrected.solved
    return choice, solution


def keeping_x(choice: Choice, from_x: Floats, scatter: Floats) -> Choice:
    """The choice, with the stated errors of x kept wherever they are a part of y's scatter."""
    matters = (from_x > np.sqrt(NEGLIGIBLE_SHARE) * scatter) & (from_x < np.inf)
    return replace(choice, keeps_x=choice.scatter & ~choice.y_stated & matters)


def own_misfit(points: Points, slopes: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
    """Each residual's u from its row's own errors, and the likeliest errors of x if it is +1 u."""
    every = np.ones(points.segments.size, dtype=bool)
    whitening = own_weights(points, every, every).at([slope[:, None] for slope in slopes])
    assert whitening.u is not None
    x_errors = whitening.x_errors(np.ones((1, 1)))
    return whitening.u[:, 0], [np.nan_to_num(error[:, 0]) for error in x_errors]


def stated_misfit(points: Points, solution: Solution) -> Floats:
    """The standard deviation that each row's own errors give to its whitened misfit."""
    return own_misfit(points, solution.at.slopes)[0] / solution.u


def room(q: Sequence[Floats]) -> Floats:
    """The root of 1 − leverage: the share of each row's error that stays in its residual."""
    return np.sqrt(np.maximum(1 - sum(column * column for column in q), 0))


def design_shifts(model: Linear, t: Sequence[Floats], shifts: Sequence[Floats]) -> list[Floats]:
    """J′ δx: how far each column of the design moves when the predictors do."""
    moves = [np.zeros(len(t[0])) for _ in model.names]
    for predictor, shift in enumerate(shifts):
        for move, slope in zip(moves, model.design_slopes(t, predictor), strict=True):
            move += slope * shift
    return moves


def _turns(points: Points, solution: Solution, shifts: Sequence[Floats]) -> list[Floats]:
    """How far each row of Q, the orthonormal design, moves when its predictors do: R⁻ᵀ J′ δx/u."""
    model, segments = solution.problem.model, points.segments
    if isinstance(model, Linear):
        moves = design_shifts(model, solution.t, shifts)
    else:
        t = [now + _STEP * shift for now, shift in zip(solution.t, shifts, strict=True)]
        there = model.evaluate(segments, t, solution.a).design
        moves = [(new - old) / _STEP for new, old in zip(there, solution.at.design, strict=True)]
    r = [[segments.spread(entry) for entry in column] for column in solution.factors.r]
    turns = forward_substitute(r, moves)
    turns = [np.nan_to_num(turn / solution.u) for turn in turns]
    if solution.held is None:
        return turns
    return [turn * segments.each(~held) for turn, held in zip(turns, solution.held, strict=True)]


def flattening(points: Points, choice: Choice, solution: Solution) -> Floats:
    """The bias of a fit that holds x fixed, in units of the curve's u.

    The normal equations set Σ J(x)·residual/u² to zero. With errors δx, its expected value at the
    true curve is Σ J′·cov(δx, residual)/u² instead.
    """
    segments = points.segments
    u, x_errors = own_misfit(points, solution.at.slopes)
    stated = u / solution.u
    own = solution.problem.model.own
    pulls = [segments.dot(turn, stated) for turn in _turns(points, solution, x_errors)]
    bias = length([np.zeros(segments.size), *pulls[:own]])
    if solution.common is not None:
        of_all = [pull.sum(keepdims=True) for pull in pulls[own : own + len(solution.common.r)]]
        bias = length([bias, *forward_substitute(solution.common.r, of_all)])
    root_dof = np.sqrt(np.maximum(segments.counts - solution.problem.model.own, 1))
    expected = segments.norm(stated * room(solution.factors.q)) / root_dof
    scatter = segments.norm(solution.misfit) / root_dof
    return flattening_in_u(bias * left_by_fit(segments.counts, own), expected, scatter, choice)


def left_by_fit(counts: Ints, coefficients: int) -> Floats:
    """Few points take up part of their own noise: the bias goes with n − p − 1, not with n."""
    return np.maximum(counts - coefficients - 1, 0) / counts


def flattening_in_u(bias: Floats, stated: Floats, scatter: Floats, choice: Choice) -> Floats:
    """`stated` and `scatter` are the expected and the found size of the whitened misfits."""
    unit = np.where(choice.y_stated, scatter, np.maximum(scatter, stated))
    return bias / np.where(choice.scatter, unit, stated)


def second_order_share(points: Points, choice: Choice, solution: Solution) -> list[Floats]:
    """For each b, the variance that first order lacks where x is adjusted, as a share of its own.

    The adjusted points keep a noise τ² = u(x)² − (likeliest error)², which first order takes for
    spread in x. If that is a share θ of the spread, the variance is 1/(1 − θ)² times larger. A
    scatter that is estimated too adds a factor 1 + 2ω, with ω the share that the adjustment took
    away (Fuller, theorems 1.2.1 and 1.3.1).
    """
    segments, weights = points.segments, solution.problem.weights
    zero = np.zeros(segments.rows)
    likeliest = [np.nan_to_num(e[:, 0]) for e in solution.whitening.x_errors(np.ones((1, 1)))]
    taken = np.array([segments.dot(t, t) for t in _turns(points, solution, likeliest)])
    noise = -taken
    for predictor, u in enumerate(weights.x_u):
        shifts = [
            fill(u[:, 0], len(zero)) if k == predictor else zero for k in range(len(points.x))
        ]
        noise += [segments.dot(turn, turn) for turn in _turns(points, solution, shifts)]
    estimated: Mask = choice.pools_weights & ~choice.y_stated
    share = (1 + 2 * taken * estimated) / (1 - np.clip(noise, 0, _MOST_NOISE)) ** 2 - 1
    counts = choice.pools_weights | (choice.adjusts_x & (share > _TOLERATED_SHORTFALL))
    # The b of a common parameter or a constant is that value itself, and has no such share.
    return list(np.where(counts, share, 0.0)[: solution.problem.model.own])


def bend_allowance(
    points: Points, choice: Choice, solution: Solution, unit: Floats
) -> list[Floats]:
    """For each b, how far odr may be off because the curve bends within the errors of x.

    Points that scatter along a bend lie outside it on average, by −f″τ²/2, and more points do not
    mend that (Fuller, section 3.2). `unit` is the u of each b.
    """
    model, segments = solution.problem.model, points.segments
    if model.straight:
        return []
    likeliest = solution.whitening.x_errors(np.ones((1, 1)))
    outside = np.zeros(segments.rows)
    for k, x_u in enumerate(solution.problem.weights.x_u):
        u, t = x_u[:, 0], list(solution.t)
        t[k] = t[k] + _STEP * u
        change = model.evaluate(segments, t, solution.a).slopes[k] - solution.at.slopes[k]
        left = 1 - (likeliest[k][:, 0] / u) ** 2
        outside -= np.nan_to_num(change / _STEP * u * left / 2)
    bias = [segments.dot(q, outside / solution.u) for q in solution.factors.q[: model.own]]
    size = length([np.zeros(segments.size), *bias])
    counts = choice.pools_weights | (choice.adjusts_x & (size > _TOLERATED_BEND * unit))
    return [np.where(counts, _BEND_MARGIN * each, 0.0) for each in bias]

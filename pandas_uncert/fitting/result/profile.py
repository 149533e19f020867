"""Profile intervals: how far a coefficient can move before the fit gets significantly worse.

The coefficient is held at a trial value, the others are fitted again, and an end of the interval is
where chi² (or the deviance) has risen by (k·σ)². k is Student's factor, and σ is 1 for stated
uncertainties or else the scatter. See Bates and Watts, "Nonlinear Regression Analysis and Its
Applications", section 6.1. chi² knows nothing of shared errors or of those of constants: their part
of u widens each side in quadrature.

Arrays are groups × 2, for the lower and the upper end.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.student import coverage_factor
from pandas_uncert.fitting.estimators.constraints import ConstrainedEstimates
from pandas_uncert.fitting.estimators.count_estimates import CountEstimates
from pandas_uncert.fitting.estimators.propagation import Estimates
from pandas_uncert.fitting.models.constrained import Constrained
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.solvers.bounds import Bounds
from pandas_uncert.fitting.solvers.common import holding_common, minimise_jointly
from pandas_uncert.fitting.solvers.problem import Problem
from pandas_uncert.fitting.solvers.qr import forward_substitute, length
from pandas_uncert.fitting.solvers.trust_region import minimise

_SIDES = np.array([-1.0, 1.0])
# An end is found to this share of its distance. Bisection would need 25 trials for it.
_END_PRECISION, _MOST_TRIALS = 1e-7, 60
# Until an end is passed, each trial goes at most this many times further. If chi² has not risen
# enough at _ENDLESS times the first-order distance, it never will.
_MOST_GROWTH, _ENDLESS = 4, 1e6
# Where the first-order distance is above this share of the value, the ends may be sought as ratios.
# A refit then follows a change by a factor of e² without losing its way.
_POORLY_KNOWN, _MOST_E_FOLDS = 0.5, 2.0
# A part of u below this share, from other errors than those in chi², is rounding.
_NO_REST = 1e-6
# A refit's chi² is off by the square of its precision.
_REFIT_PRECISION, _REFIT_STEPS = 1e-6, 200
# With common parameters, each group's end takes a fit of all groups. Above this many rows in all
# those fits, the common ones are held, and their errors count as shared.
_MOST_JOINT_ROWS = 200_000


def is_parabolic(estimates: object) -> bool:
    """Whether chi² is a parabola in the coefficients, so that its profile is Student's interval."""
    if not isinstance(estimates, Estimates):
        return True
    solution = estimates.solution
    is_least_squares = solution.likelihood is None and not solution.problem.weights.x_u
    return not estimates.size or (estimates.model.linear and is_least_squares)


@np.errstate(all="ignore")
def interval(estimates: Any, position: int, p: float, wanted: Mask) -> Floats:
    """The ends for one coefficient in the wanted groups. One that is never reached is infinite."""
    q, model = estimates[position], estimates.model
    problem, a, unit = _in_plain_coefficients(estimates, position)
    joint = 2 * estimates.size * problem.segments.rows <= _MOST_JOINT_ROWS or position >= model.own
    on_bound = np.isnan(q.u) & _is_held(estimates, position)

    # The u that chi²'s curvature gives for σ = 1. On a bound it only sets the first trial.
    column = estimates.solution.whitening.apply(estimates.solution.at.design[position][:, None])
    alone = unit / estimates.segments.norm(column[:, 0])
    if position >= model.own:
        alone = np.full(estimates.size, alone.min())
    curvature_u = np.where(on_bound, alone, _curvature_u(estimates, position, joint))
    sigma = misfit_unit(estimates)
    # No σ may give more than the whole u. Where that is unknown, so is the interval.
    sigma = np.where(on_bound, sigma, np.minimum(sigma, q.u / curvature_u))
    k = coverage_factor(p, np.where(on_bound, _scatter_dof(estimates), welch_satterthwaite(q)))
    rest = np.where(on_bound, 0.0, np.sqrt(np.maximum(q.u**2 - (sigma * curvature_u) ** 2, 0)))

    assert problem.bounds is not None
    limits = np.hstack([limit[position] for limit in problem.bounds])
    centre = a[position]
    path = _Path(problem, a, position, joint, (k * sigma)[:, None] ** 2)
    # The groups of a common coefficient share one search.
    wanted = wanted | (position >= model.own)
    first = np.where(wanted, k * sigma * curvature_u / unit, np.nan)[:, None]
    ends = _ends(path, centre, first, limits)
    widened = np.hypot((ends - centre) * unit[:, None], (k * rest)[:, None])
    # An end many powers of ten below the centre would be lost in a difference from it.
    is_plain = (on_bound | (rest <= _NO_REST * q.u))[:, None] & (not model.linear)
    ends = np.where(is_plain, ends, q.value[:, None] + _SIDES * widened)
    return np.where(_SIDES * (ends - limits) >= 0, limits, ends)


def _is_held(estimates: Estimates, position: int) -> Mask:
    held = estimates.solution.held
    return np.zeros(estimates.size, dtype=bool) if held is None else held[position]


def misfit_unit(estimates: Estimates) -> Floats:
    """What the whitened misfits are measured by.

    Where the weights are not those of the stated u, it is the root mean square of the whitened u.
    """
    choice, segments = estimates.choice, estimates.segments
    typical = segments.norm(estimates.points.y.u / estimates.solution.u) / np.sqrt(segments.counts)
    stated = np.where(choice.weighted | choice.full_covariance, 1.0, typical)
    return np.where(choice.scatter, estimates.unit_misfit, stated)


def _scatter_dof(estimates: Estimates) -> Floats:
    dof: Any = estimates.dof
    if isinstance(estimates, ConstrainedEstimates) and estimates.model.pooled:
        dof = estimates.pooled_dof
    return np.where(estimates.choice.scatter, dof, np.inf)


def _curvature_u(estimates: Estimates, position: int, joint: bool) -> Floats:
    model, common = estimates.model, estimates.solution.common
    conversion = model.conversion(estimates.x_centre, estimates.x_scale)
    gradient = forward_substitute(estimates.r, conversion[position])
    if isinstance(estimates, CountEstimates) and not estimates.choice.scatter.any():
        observed = estimates.information.observed(gradient)
        return length([np.zeros(estimates.size), *(observed if joint else observed[: model.own])])
    parts = [np.zeros(estimates.size), *gradient[: model.own]]
    if common is not None and joint:
        outer = forward_substitute(common.r, gradient[model.own : model.own + model.common])
        parts += [part * ~_is_held(estimates, model.own + j) for j, part in enumerate(outer)]
    return length(parts)


def _in_plain_coefficients(estimates: Estimates, position: int) -> tuple[Problem, Floats, Floats]:
    """The problem, with bounds; its solution; and the user's coefficient for each unit of it.

    A linear model's local coefficients mix the user's. With t counted from x = 0 they do not.
    """
    solution, model = estimates.solution, estimates.model
    problem, a = solution.likelihood or solution.problem, np.array(estimates.a)
    unit = np.ones(estimates.size)
    if isinstance(model, Linear):
        shifts = [x.centre / x.scale for x in estimates.points.x]
        t = [
            v + problem.segments.spread(s[:, None]) for v, s in zip(problem.t, shifts, strict=True)
        ]
        rows = model.conversion(shifts, [unit] * len(shifts))
        a = np.array([sum(m * entry for m, entry in zip(row, a, strict=True)) for row in rows])
        predictor, power = model.terms[position]
        unit = estimates.x_scale[predictor] ** -float(power)
        problem = replace(problem, model=Constrained(model, (), (), ()), t=t)
    if problem.bounds is None:
        problem = replace(problem, bounds=Bounds.none(len(a), estimates.size))
    return problem, a[:, :, None], unit


class _Path:
    """The least chi² with one coefficient held, followed outwards from the solution on each side.

    A refit starts from the furthest point that lay inside the interval. One from outside may lie in
    another valley, from which no search finds its way back.
    """

    def __init__(
        self, problem: Problem, a: Floats, position: int, joint: bool, limit: Floats
    ) -> None:
        """`limit` is the rise of chi² at an end."""
        model, size = problem.model, a.shape[1]
        self._pooled = model.common > 0 and joint
        self._problem = holding_common(problem, a) if model.common and not joint else problem
        # Which coefficient of which group each draw holds. Draws are ends, or else groups × ends.
        self._chosen = np.zeros((len(a), size, 2), dtype=bool)
        self._chosen[position] = True
        self._draw_for_each_group = self._pooled and position < model.own
        if self._draw_for_each_group:
            own_group = np.repeat(np.eye(size, dtype=bool), 2, axis=1)
            self._chosen = np.tile(self._chosen, size) & own_group
        self._inside = np.repeat(a, self._chosen.shape[2], axis=2)
        self._least, self._limit = self._chi2(self._problem, a), limit

    def _chi2(self, problem: Problem, a: Floats) -> Floats:
        misfit = problem.linearise(list(a)).misfit
        of_groups = problem.segments.dot(misfit, misfit)
        return of_groups.sum(axis=0, keepdims=True) if self._pooled else of_groups

    def _by_draw(self, by_end: Any) -> Any:
        return by_end.reshape(1, -1) if self._draw_for_each_group else by_end

    def reach(self, values: Floats, wanted: Mask, *, follow: bool = True) -> Floats:
        """The root of the rise at these values, over that at an end. It is nearly linear in them.

        Only the `wanted` entries count. Without `follow`, later refits do not start from here.
        """
        problem, groups = self._problem, np.asarray(wanted.any(axis=1)) | self._pooled
        assert problem.bounds is not None
        fixed = replace(problem, bounds=problem.bounds.fixing(self._chosen, self._by_draw(values)))
        if not groups.all():
            fixed = fixed.only(groups, np.ones(2, dtype=bool))
        search, found = minimise_jointly if self._pooled else minimise, self._inside.copy()
        found[:, groups], _ = search(fixed, found[:, groups], _REFIT_PRECISION, _REFIT_STEPS)
        least = self._least if self._pooled else self._least[groups]
        rise = np.full(values.shape, np.nan)
        rise[groups] = (self._chi2(fixed, found[:, groups]) - least).reshape(-1, 2)
        reach = np.sqrt(np.maximum(rise, 0) / self._limit)
        if follow:
            is_inside = self._by_draw(wanted & (reach < 1))
            # Groups that share a coefficient move together.
            is_inside = is_inside.all(axis=0) if self._pooled else is_inside
            self._inside = np.where(is_inside, found, self._inside)
        return reach


def _ends(path: _Path, centre: Floats, first: Floats, limits: Floats) -> Floats:
    """Where the path reaches 1, or else the limits. `first` is the first-order distance.

    A poorly known coefficient that cannot be 0 may span many powers of ten, as the amplitude of an
    exponential does. Its distances are sought as logarithms of the ratio to the centre.
    """
    size, outwards = np.abs(centre), _SIDES * np.sign(centre)
    room = _SIDES * (limits - centre)
    as_ratio = np.broadcast_to((first > _POORLY_KNOWN * size) & (size > 0), room.shape)
    if as_ratio.any():
        # Where a bound keeps the coefficient from 0, the trial stops there.
        nearest = centre + _SIDES * np.where(as_ratio & (outwards < 0), np.minimum(size, room), 0)
        is_outside = ~(path.reach(nearest, as_ratio, follow=False) < 1)
        as_ratio = as_ratio & is_outside.any(axis=1, keepdims=True)

    def value(distance: Floats) -> Floats:
        return np.where(as_ratio, centre * np.exp(outwards * distance), centre + _SIDES * distance)

    room = np.where(as_ratio, np.abs(np.log(np.maximum(limits / centre, 0))), room)
    endless_ratio = np.log(_ENDLESS) + _MOST_GROWTH * first / size
    distance = _root(
        lambda distance, wanted: path.reach(value(distance), wanted),
        first=np.where(as_ratio, first / size, first),
        room=room,
        stride=np.where(as_ratio, _MOST_E_FOLDS, np.inf),
        endless=np.where(as_ratio, endless_ratio, _ENDLESS * first),
    )
    ends = value(distance)
    # A ratio gets no further than 0.
    return np.where((distance >= room) & ((ends != 0) | ~as_ratio), limits, ends)


def _root(
    reach: Callable[[Floats, Mask], Floats],
    *,
    first: Floats,
    room: Floats,
    stride: Floats,
    endless: Floats,
) -> Floats:
    """The distance at which `reach` is 1, or the whole `room` if it stays below that.

    The secant method, kept within the distances that are known to lie inside and outside. No trial
    goes more than a `stride` further than the last. Where the model is undefined counts as outside.
    """
    inside, outside = np.zeros(room.shape), np.full(room.shape, np.inf)
    previous, previous_reach = inside, inside
    distance = np.minimum(np.minimum(first, stride), room)
    done = ~(distance > 0)
    for _ in range(_MOST_TRIALS):
        if done.all():
            break
        found = reach(np.where(done, inside, distance), ~done)
        is_inside = found < 1
        inside = np.where(~done & is_inside, distance, inside)
        outside = np.where(done | is_inside, outside, distance)
        secant = distance + (1 - found) * (distance - previous) / (found - previous_reach)
        furthest = np.minimum(np.minimum(_MOST_GROWTH * distance, distance + stride), outside)
        fallback = np.where(np.isinf(outside), furthest, (inside + outside) / 2)
        following = np.where((secant >= inside) & (secant <= furthest), secant, fallback)
        following = np.minimum(np.where(inside > endless, np.inf, following), room)
        previous, previous_reach = distance, found
        settled = np.isinf(following) | (np.abs(following - distance) <= _END_PRECISION * distance)
        distance = np.where(done, distance, following)
        done = done | settled
    return np.where(done | np.isfinite(outside), distance, room)

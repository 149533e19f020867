"""Choosing each group's estimator, and solving with it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pandas_uncert.column.labels import listing
from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.budget import degrees_of_freedom
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import Terms
from pandas_uncert.fitting import covariance
from pandas_uncert.fitting.covariance import FullWeights
from pandas_uncert.fitting.models import Evaluation, Linear, Model
from pandas_uncert.fitting.points import NoConvergence, Origin, Points
from pandas_uncert.fitting.search import Problem, minimise
from pandas_uncert.fitting.solve import EPSILON, Factors, factorise, least_squares
from pandas_uncert.fitting.weights import RowWeights, Weights, Whitening, own_weights

ESTIMATORS = ("ols", "wls", "odr", "gls", "ratio")
OLS, WLS, ODR, GLS, RATIO = range(len(ESTIMATORS))
# Weights from fewer degrees of freedom are so noisy that intervals cover too little.
_ENOUGH_DOF = 20


class Plan(NamedTuple):
    """For each group: its estimator, whether u comes from scatter, and which axes have own errors."""

    estimator: Ints
    scatter: Mask
    y_stated: Mask
    x_stated: Mask
    # Whether some row's own u rests on few degrees of freedom.
    noisy: Mask

    def only(self, keep: Mask) -> Plan:
        return Plan(*(field[keep] for field in self))  # type: ignore[arg-type]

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
            noisy |= segments.any(dof < _ENOUGH_DOF)
    if estimator == "auto":
        chosen = np.where(y_stated & ~noisy, np.where(x_stated, ODR, WLS), OLS)
    else:
        chosen = np.full(segments.size, ESTIMATORS.index(estimator))
    scatter = np.full(segments.size, u_from == "scatter")
    if u_from == "auto" and estimator != "gls":
        scatter = ~y_stated
    return Plan(chosen, scatter, y_stated, x_stated, noisy)


def screen(origin: Origin, model: Model, points: Points, plan: Plan) -> Mask:
    """The groups that can go on to be solved. The others are refused, each with its cause."""
    segments, y, keep = points.segments, points.y, np.ones(points.segments.size, dtype=bool)

    def refuse(groups: Mask, why: str, rows: Mask | None = None) -> None:
        """`why` has a place for the first of the flagged rows."""
        groups = groups & keep
        if groups.any():
            if rows is not None:
                why = why.replace("\0", origin.row_name(points, rows & segments.each(groups)))
            origin.refuse(points.members[groups], lambda: why)
            keep[groups] = False

    count = len(model.names)
    refuse(
        plan.scatter & (segments.counts == count),
        f"Too few points: the curve passes through all {count}, which leaves no scatter to give "
        f"the coefficients an uncertainty. Add points, or state the u of {y.label!r} with measure.",
    )
    if not any(v.own or v.shared for v in (y, *points.x)):
        refuse(
            ~plan.scatter | (plan.estimator == GLS),
            f"No uncertainty is stated for {y.label!r}. State it with measure, or use "
            'estimator="ols" with u_from="scatter".',
        )
    if isinstance(model, Linear) and model.has_intercept and model.degree:
        for x in points.x:
            deviation = segments.norm(x.value - segments.spread(x.value[segments.starts]))
            refuse(
                deviation <= EPSILON * np.sqrt(segments.counts) * np.abs(x.centre) / x.scale,
                f"Column {x.label!r} is constant, so nothing shows how y depends on it. A fit needs "
                "different values of x; for the mean of repeated readings, use type_a.",
            )
    if plan.uses(RATIO):
        zero = points.x[0].value == 0
        refuse(
            segments.any(zero),
            f"Column {points.x[0].label!r} is 0 in row \0, so y/x is undefined there. Drop that "
            'row, or use model="proportional" with another estimator.',
            zero,
        )
    weighted = (plan.estimator == WLS) | (plan.estimator == ODR)
    if weighted.any() or plan.uses(GLS):
        way_out = 'Give every row one with measure, drop such rows, or use estimator="ols"'
        zero = y.u == 0
        for v in (y, *points.x):
            counted = (weighted if v is y else plan.estimator == ODR) | (plan.estimator == GLS)
            if counted.any():
                unknown = ~np.isfinite(Quantities(v.value, v.terms).u if plan.uses(GLS) else v.u)
                refuse(
                    counted & segments.any(unknown),
                    f"Column {v.label!r} cannot give weights: its uncertainty in row \0 is unknown. "
                    f'{way_out} with u_from="scatter".',
                    unknown,
                )
                if v is not y:
                    zero &= ~(segments.each(counted) & (v.u > 0))
        refuse(
            weighted & segments.any(zero),
            f"Column {y.label!r} cannot give weights: its uncertainty in row \0, apart from what "
            f"that row shares with others, is zero. {way_out}.",
            zero,
        )
    return keep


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
            f"{points.segments.rows:,} points, {points.segments.counts.max():,} in the largest fit. "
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
        design = [whitening.apply(column) for column in model.design(t)]
        a, factors, misfit = least_squares(
            segments, design, whitening.apply(problem.y), problem.tolerance
        )
        at, converged = model.evaluate(segments, t, a), np.ones((segments.size, 1), dtype=bool)
    else:
        if weights.x_u:
            # Far from the curve, points have no clear place on it: get near with x held fixed.
            start = solve(model, points, _without_x(points, weights), start).a
        found, converged = minimise(problem, np.array(start)[:, :, None])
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


def refuse_unsolved(origin: Origin, points: Points, solution: Solution) -> None:
    model, segments, failed = solution.problem.model, points.segments, ~solution.solved
    if not failed.any():
        return
    first = int(np.argmax(failed))
    mine = segments.codes == first
    defined = np.isfinite([solution.at.value, *solution.at.design]).all(axis=0)
    dependent = [
        n
        for n, new in zip(model.names, solution.factors.independent, strict=True)
        if not new[first]
    ]
    reached = ", ".join(
        f"{n} = {a[first]:.6g}" for n, a in zip(model.names, solution.a, strict=True)
    )
    advice = "Pass start= with values near the answer, as in start=" + repr(
        dict.fromkeys(model.names[:3], 1.0)
    ).replace("1.0", "...")
    error: type = ValueError if model.linear else NoConvergence
    unweighable = ~np.isfinite(solution.whitening.apply(np.ones((segments.rows, 1)))[mine]).all()
    if unweighable and (model.linear or defined[mine].all()) and solution.whitening.u is None:
        error, why = (
            ValueError,
            (
                "gls cannot be used: the points' covariance matrix is singular, as it is when they have "
                'only shared errors or some are exact. Give every row its own error, or use estimator="ols".'
            ),
        )
    elif not model.linear and not defined[mine].all():
        why = (
            f"The fit did not converge: the model or its slope is not finite in row "
            f"{origin.row_name(points, mine & ~defined)} at {reached}. {advice}."
        )
    elif (
        unweighable and solution.whitening.u is not None and (solution.whitening.u[mine] == 0).any()
    ):
        error, why = (
            ValueError,
            (
                f"Row {origin.row_name(points, mine & (solution.u == 0))} cannot be weighted: its errors "
                'move it along the curve, or not at all. Give y an error of its own, or use estimator="ols".'
            ),
        )
    elif model.linear and dependent:
        why = _undetermined(model, points, dependent)
    elif model.linear:
        error, why = (
            NoConvergence,
            (
                "The fit did not converge: the errors of x are too large beside its range to fix the "
                'curve. Check them, or use estimator="wls".'
            ),
        )
    elif dependent:
        why = (
            f"The fit did not converge: at {reached}, the data do not determine {listing(dependent)} "
            f"apart from the other parameters. {advice}. If that fails, a parameter is redundant "
            "(collinear with others), or x takes too few different values."
        )
    else:
        why = f"The fit did not converge; it stopped at {reached}. {advice}."
    origin.refuse(points.members[failed], lambda: why, error)


def _undetermined(model: Model, points: Points, dependent: list) -> str:
    if len(points.x) > 1:
        return (
            f"The predictors are collinear: {listing(dependent)} is a linear combination of the "
            "others, so their coefficients cannot be told apart. Leave it out of x."
        )
    if not model.has_intercept:
        return f"Column {points.x[0].label!r} is constant at 0, so it gives no slope."
    return (
        f"Column {points.x[0].label!r} has too few distinct values for {len(model.names)} "
        "coefficients, or nearly all the weight is on too few of them. Use a lower degree."
    )

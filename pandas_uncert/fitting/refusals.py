"""Why a group cannot be fitted: before solving, and after."""

from __future__ import annotations

import numpy as np

from pandas_uncert.column.labels import listing
from pandas_uncert.core.arrays import Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.fitting.estimators import GLS, ODR, OLS, RATIO, WLS, Plan, Solution
from pandas_uncert.fitting.models import Linear, Model
from pandas_uncert.fitting.points import Origin, Points
from pandas_uncert.fitting.solve import EPSILON


class NoConvergence(ValueError, RuntimeError):
    """Both, since SciPy's users expect the second."""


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
            ~plan.scatter | (plan.estimator != OLS) & (plan.estimator != RATIO),
            f"No uncertainty is stated for {y.label!r}. State it with measure, or use "
            'estimator="ols" with u_from="scatter".',
        )
    if isinstance(model, Linear) and model.has_intercept and model.degree:
        for x in points.x:
            deviation = segments.norm(x.value - segments.spread(x.value[segments.starts]))
            refuse(
                deviation <= EPSILON * np.sqrt(segments.counts) * np.abs(x.centre) / x.scale,
                f"Column {x.label!r} is constant, so nothing shows how y depends on it. A fit "
                "needs different values of x; for the mean of repeated readings, use type_a.",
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
                    f"Column {v.label!r} cannot give weights: its uncertainty in row \0 is "
                    f'unknown. {way_out} with u_from="scatter".',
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


def refuse_unsolved(origin: Origin, points: Points, solution: Solution) -> None:
    failed = ~solution.solved
    error = _cause(origin, points, solution, int(np.argmax(failed)))
    origin.refuse(points.members[failed], lambda: str(error), type(error))


def _cause(origin: Origin, points: Points, solution: Solution, group: int) -> ValueError:
    model, mine = solution.problem.model, points.segments.codes == group
    undefined = mine & ~np.isfinite([solution.at.value, *solution.at.design]).all(axis=0)
    whitened = solution.whitening.apply(np.ones((len(mine), 1)))[mine]
    pairs = zip(model.names, solution.factors.independent, strict=True)
    dependent = [name for name, is_new in pairs if not is_new[group]]
    if not np.isfinite(whitened).all() and (model.linear or not undefined.any()):
        if solution.whitening.u is None:
            return ValueError(
                "gls cannot be used: the points' covariance matrix is singular, as when they have "
                "only shared errors. Give every row its own error, or use "
                'estimator="ols".'
            )
        if (zero := mine & (solution.u == 0)).any():
            return ValueError(
                f"Row {origin.row_name(points, zero)} cannot be weighted: its errors move it along "
                'the curve, or not at all. Give y an error of its own, or use estimator="ols".'
            )
    if model.linear and dependent:
        return ValueError(_undetermined(model, points, dependent))
    if model.linear:
        return NoConvergence(
            "The fit did not converge: the errors of x are too large beside its range to fix the "
            'curve. Check them, or use estimator="wls".'
        )
    values = zip(model.names, solution.a, strict=True)
    reached = ", ".join(f"{name} = {a[group]:.6g}" for name, a in values)
    example = ", ".join(f"{name!r}: ..." for name in model.names[:3])
    advice = f"Pass values near the answer, as in start={{{example}}}."
    fixed = ' Or hold x fixed with estimator="wls".' if solution.problem.weights.x_u else ""
    if undefined.any():
        return NoConvergence(
            "The fit did not converge: the model or its slope is not finite in row "
            f"{origin.row_name(points, undefined)} at {reached}. {advice}{fixed}"
        )
    if (lost := mine & np.isnan(solution.misfit)).any():
        return NoConvergence(
            f"The fit did not converge: row {origin.row_name(points, lost)} has no clear place on "
            f"the curve at {reached}. {advice}{fixed}"
        )
    if dependent:
        return NoConvergence(
            f"The fit did not converge: at {reached}, the data do not determine "
            f"{listing(dependent)} apart from the other parameters. {advice} If that fails, a "
            "parameter is redundant (collinear with others), or x takes too few different values."
        )
    return NoConvergence(f"The fit did not converge; it stopped at {reached}. {advice}")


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

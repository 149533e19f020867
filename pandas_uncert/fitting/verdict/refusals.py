"""Why a group cannot be fitted: before solving, and after."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from pandas_uncert.core.arrays import Mask
from pandas_uncert.fitting.estimators.base import ROW, Choice, Refusal
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.survey import Survey
from pandas_uncert.frames.columns import listing


class NoConvergence(ValueError, RuntimeError):
    """Both, since SciPy's users expect the second."""


def screen(survey: Survey, model: Model, choice: Choice, usable: Mask | None = None) -> Mask:
    """The groups that can go on to be solved. The others are refused, each with its first cause."""
    keep = np.ones(len(survey.members), dtype=bool) if usable is None else usable.copy()
    for groups, why, rows in _refusals(survey, model, choice):
        refused = groups & keep
        if refused.any():
            row = "" if rows is None else survey.first_row(rows, refused)
            survey.data.refuse(survey.members[refused], why.replace(ROW, row))
            keep &= ~refused
    return keep


def _refusals(survey: Survey, model: Model, choice: Choice) -> Iterator[Refusal]:
    count, y = model.own, survey.data.y_label
    # With common parameters the scatter is pooled, so any group's spare points will do.
    spare = survey.counts - count
    if model.pooled:
        spare = np.full(len(spare), spare.sum() - model.common)
    yield Refusal(
        choice.scatter & (spare <= 0),
        f"Too few points: the curve passes through all {'of them' if model.pooled else count}, "
        "which leaves no scatter to give "
        f"the coefficients an uncertainty. Add points, or state the u of {y!r} with measure.",
    )
    if not survey.has_errors:
        yield Refusal(
            ~choice.scatter | choice.weighted | choice.full_covariance,
            f"No uncertainty is stated for {y!r}. State it with measure, or use "
            'estimator="ols" with u_from="scatter".',
        )
    if isinstance(model, Linear) and model.has_intercept and model.degree:
        for predictor, label in enumerate(survey.data.x):
            yield Refusal(
                survey.is_constant(predictor),
                f"Column {label!r} is constant, so nothing shows how y depends on it. A fit "
                "needs different values of x; for the mean of repeated readings, use type_a.",
            )
    for estimator, groups in choice.in_use():
        for refusal in estimator.requirements(survey):
            yield refusal._replace(groups=refusal.groups & groups)


def refuse_unsolved(data: FitData, points: Points, solution: Solution) -> None:
    failed = ~solution.solved
    error = _cause(data, points, solution, int(np.argmax(failed)))
    data.refuse(points.members[failed], str(error), type(error))


def _cause(data: FitData, points: Points, solution: Solution, group: int) -> ValueError:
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
                f"Row {data.row_name(points, zero)} cannot be weighted: its errors move it along "
                'the curve, or not at all. Give y an error of its own, or use estimator="ols".'
            )
    if model.linear and dependent:
        return ValueError(undetermined(model, list(data.x), dependent))
    if model.linear:
        return NoConvergence(
            "The fit did not converge: the errors of x are too large beside its range to fix the "
            'curve. Check them, or use estimator="wls".'
        )
    values = zip(model.names, solution.a, strict=True)
    reached = ", ".join(f"{name} = {a[group]:.6g}" for name, a in values)
    example = ", ".join(f"{name!r}: ..." for name in model.names[: model.own + model.common][:3])
    advice = f"Pass values near the answer, as in start={{{example}}}."
    if getattr(model, "guess", None) and undefined.any():
        advice = _why_a_named_model_is_undefined(solution, group, undefined) or advice
    fixed = ' Or hold x fixed with estimator="wls".' if solution.problem.weights.x_u else ""
    if undefined.any():
        return NoConvergence(
            "The fit did not converge: the model or its slope is not finite in row "
            f"{data.row_name(points, undefined)} at {reached}. {advice}{fixed}"
        )
    if (lost := mine & np.isnan(solution.misfit)).any():
        return NoConvergence(
            f"The fit did not converge: row {data.row_name(points, lost)} has no clear place on "
            f"the curve at {reached}. {advice}{fixed}"
        )
    if dependent:
        return NoConvergence(
            f"The fit did not converge: at {reached}, the data do not determine "
            f"{listing(dependent)} apart from the other parameters. {advice} If that fails, a "
            "parameter is redundant (collinear with others), or x takes too few different values."
        )
    return NoConvergence(f"The fit did not converge; it stopped at {reached}. {advice}")


def _why_a_named_model_is_undefined(solution: Solution, group: int, rows: Mask) -> str | None:
    """Its start was guessed, so the cause lies in x."""
    coefficients = dict(zip(solution.problem.model.names, solution.a, strict=True))
    if "b" in coefficients and (solution.t[0][rows] <= 0).any():
        return (
            "A power needs a positive x. Leave out the other rows, or if x is a logarithm, fit "
            "against the quantity itself."
        )
    if "tau" in coefficients and abs(coefficients["A"][group]) in (0, np.inf):
        return (
            "The curve's value at x = 0 is beyond the range of floats. Subtract a nearby origin "
            "from x, as in x - x.min()."
        )
    return None


def undetermined(model: Model, predictors: list[Hashable], dependent: list[Hashable]) -> str:
    """Why the data cannot tell these coefficients of a linear model from the others."""
    if len(predictors) > 1:
        return (
            f"The predictors are collinear: {listing(dependent)} is a linear combination of the "
            "others, so their coefficients cannot be told apart. Leave it out of x."
        )
    if not model.has_intercept:
        return f"Column {predictors[0]!r} is constant at 0, so it gives no slope."
    return (
        f"Column {predictors[0]!r} has too few distinct values for {len(model.names)} "
        "coefficients, or nearly all the weight is on too few of them. Use a lower degree."
    )

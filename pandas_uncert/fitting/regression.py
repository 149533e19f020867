"""`fit`: from the user's arguments to a result."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.convert import read
from pandas_uncert.column.groups import group
from pandas_uncert.column.labels import find_label, listing, matching, suggestion
from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.warning import one_warning
from pandas_uncert.fitting import estimators, models
from pandas_uncert.fitting.checks import Checks
from pandas_uncert.fitting.coefficients import Estimates
from pandas_uncert.fitting.draws import Draws
from pandas_uncert.fitting.models import Model
from pandas_uncert.fitting.nonlinear import Formula, Function, Nonlinear
from pandas_uncert.fitting.points import Origin, Points, gather
from pandas_uncert.fitting.result import Fit
from pandas_uncert.montecarlo import sampling
from pandas_uncert.montecarlo.propagation import check_method

_HIGHEST_DEGREE = 50


@one_warning()
def fit(
    df: pd.DataFrame,
    x: Any,
    y: Any,
    model: Any,
    estimator: str,
    method: str,
    u_from: str,
    by: Any,
    start: Any,
    draws: Any,
    seed: Any,
) -> Fit:
    check_method(method)
    _check_choice("estimator", estimator, ("auto", *estimators.ESTIMATORS))
    _check_choice("u_from", u_from, ("auto", "stated", "scatter"))
    settings = (
        sampling.settings(draws, seed) if method == "monte-carlo" or draws is not None else None
    )
    several = isinstance(x, list | pd.Index) or (
        isinstance(x, tuple) and not matching(df.columns, x)
    )
    labels, y_label = [find_label(df, name) for name in (x if several else [x])], find_label(df, y)
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(
            f"x names the predictors, each of them once (or they are collinear); got {x!r:.100}."
        )
    described = describe(model, labels, several, estimator, start)
    columns = {label: read(df[label]) for label in labels}
    origin = Origin(df.index, group(df, by), columns, y_label, read(df[y_label]))
    with np.errstate(all="ignore"):
        checks = Checks(_estimate(origin, described, estimator, u_from, start))
        checks.warn(origin, automatic=u_from == "auto")
        if settings is None or method != "monte-carlo" or not checks.segments.size:
            return Fit(origin, checks, None)
        return Fit(origin, checks, Draws(origin, checks.estimates, settings))


def _check_choice(name: str, given: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise ValueError(f"{name} is one of {listing(choices)}; got {given!r:.80}.")


def describe(
    model: Any, labels: list[Hashable], several: bool, estimator: str, start: Any
) -> Model:
    """The model that the user means. `several` says that x was a list."""
    named = isinstance(model, str) and model in ("line", "proportional")
    if estimator == "ratio" and not (named and len(labels) == 1):
        raise ValueError(
            'estimator="ratio" is the mean of y/x: it fits model="proportional" to one x.'
        )
    if named:
        return models.line(labels if several else None, model == "line" and estimator != "ratio")
    if isinstance(model, str):
        return Formula(model, labels, start if isinstance(start, Mapping) else ())
    if callable(model):
        return Function(model, labels)
    if (
        not isinstance(model, Integral)
        or isinstance(model, bool)
        or not 0 <= int(model) <= _HIGHEST_DEGREE
    ):
        raise ValueError(
            f'model is "line", "proportional", a degree from 0 to {_HIGHEST_DEGREE}, a formula such '
            f'as "A*exp(-x/tau)", or a callable f(x, A, tau); got {model!r:.80}.'
        )
    if len(labels) > 1:
        raise ValueError(
            "A polynomial has one predictor. For several, write the model as a formula."
        )
    return models.polynomial(int(model))


def _estimate(origin: Origin, model: Model, estimator: str, u_from: str, start: Any) -> Estimates:
    points = gather(origin, model)
    plan = estimators.choose(points, estimator, u_from)
    keep = estimators.screen(origin, model, points, plan)
    points, plan = points.only(keep), plan.only(keep)
    a = None
    if isinstance(model, Nonlinear):
        a = _starting_values(origin, model, points, start)
        if points.segments.size:
            model.prepare(points.segments, points.t, a, any(v.own or v.shared for v in points.x))
    while True:
        solution = estimators.solve(model, points, estimators.weights_for(model, points, plan), a)
        keep = solution.solved
        if keep.all():
            return Estimates(points, plan, solution)
        estimators.refuse_unsolved(origin, points, solution)
        points, plan, a = points.only(keep), plan.only(keep), [entry[keep] for entry in solution.a]


def _starting_values(origin: Origin, model: Nonlinear, points: Points, start: Any) -> list[Floats]:
    """Each is a number or a quantity, or with `by` a Series indexed by group."""
    names = model.names
    if isinstance(start, Fit | pd.Series):
        start = {name: start[name] for name in (start if isinstance(start, Fit) else start.index)}
    elif start is not None and not isinstance(start, Mapping):
        if not pd.api.types.is_list_like(start) or len(start) != len(names):
            raise ValueError(
                f"start maps parameters to values, or lists one for each of {listing(names)}; got "
                f"{start!r:.80}."
            )
        start = dict(zip(names, start, strict=True))
    given = model.defaults | dict(start or {})
    for name in given:
        if name not in names:
            raise ValueError(
                f"start has {name!r}, which is no parameter of the model.{suggestion(name, names)} "
                f"Its parameters are {listing(names)}."
            )
    values = []
    for name in names:
        item, size = given.get(name, 1.0), origin.groups.size
        by_group = isinstance(item, pd.Series) and origin.grouped
        value = read(
            item.reindex(origin.group_index) if by_group else item, f"start[{name!r}]"
        ).value
        if not by_group and not (len(value) == 1 and np.isfinite(value[0])):
            raise ValueError(f"start[{name!r}] must be one finite number; got {item!r:.80}.")
        values.append(np.broadcast_to(np.where(np.isnan(value), 1.0, value), size)[points.members])
    return values

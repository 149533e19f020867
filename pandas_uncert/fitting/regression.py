"""`fit`: from the user's arguments to a result."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.convert import read
from pandas_uncert.column.groups import group
from pandas_uncert.column.labels import find_label, listing, matching, suggestion
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.sources import new_uuid
from pandas_uncert.core.warning import held_warnings, one_warning
from pandas_uncert.fitting import estimators, models, refusals
from pandas_uncert.fitting.cautions import caution, of_blind_start
from pandas_uncert.fitting.checks import Checks
from pandas_uncert.fitting.coefficients import Estimates
from pandas_uncert.fitting.draws import Draws
from pandas_uncert.fitting.models import Model
from pandas_uncert.fitting.nonlinear import Formula, Function, Nonlinear
from pandas_uncert.fitting.points import Origin, gather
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
    check_choices(estimator, method, u_from)
    settings = (
        sampling.settings(draws, seed) if method == "monte-carlo" or draws is not None else None
    )
    labels, y_label, described = resolve(df, x, y, model, estimator, start)
    columns = {label: read(df[label]) for label in labels}
    origin = Origin(df.index, group(df, by), columns, y_label, read(df[y_label]))
    settings = settings if method == "monte-carlo" else None
    start = getattr(described, "defaults", {}) | _named(start, described)
    recipe = Recipe(origin, described, estimator, u_from, start, settings, new_uuid())
    return recipe.run()


class Recipe(NamedTuple):
    """All that a fit is made from. It gives the same fit, with the same errors, in any process."""

    origin: Origin
    model: Model
    estimator: str
    u_from: str
    start: dict[Hashable, Any]
    settings: sampling.Settings | None
    # Names the errors that come from scatter.
    uuid: str

    def run(self) -> Fit:
        with np.errstate(all="ignore"):
            checks, draws = Checks(self._estimate()), None
            caution(self.origin, checks, automatic=self.u_from == "auto")
            if not self.model.linear and not self.start and checks.segments.size:
                of_blind_start(self.origin, checks, self._start_at(checks.points.members))
            if self.settings is not None and checks.segments.size:
                draws = Draws(self.origin, checks.estimates, self.settings)
        return Fit(self.origin, checks, draws, self.run_again)

    def run_again(self) -> Fit:
        with held_warnings():
            return self.run()

    def _estimate(self) -> Estimates:
        origin, model = self.origin, self.model
        points = gather(origin, model)
        plan = estimators.choose(points, self.estimator, self.u_from)
        keep = refusals.screen(origin, model, points, plan)
        points, plan, a = points.only(keep), plan.only(keep), None
        if isinstance(model, Nonlinear):
            a = self._start_at(points.members)
            if points.segments.size:
                model.prepare(points.segments, points.t, a)
            if model.mixes_rows and any(x.own or x.shared for x in points.x):
                raise ValueError(
                    "The model's value in one row depends on the x of other rows, so the errors of "
                    "x cannot be propagated. Compute that part as a column first."
                )
        while True:
            weights = estimators.weights_for(model, points, plan)
            solution = estimators.solve(model, points, weights, a)
            keep = solution.solved
            if keep.all():
                return Estimates(points, plan, solution, self.uuid)
            refusals.refuse_unsolved(origin, points, solution)
            points, plan, a = points.only(keep), plan.only(keep), [v[keep] for v in solution.a]

    def _start_at(self, members: Ints) -> list[Floats]:
        return [self._start_of(name)[members] for name in self.model.names]

    def _start_of(self, name: Hashable) -> Floats:
        """For each group, from a number or a quantity, or from a Series indexed by group."""
        origin, what = self.origin, f"start[{name!r}]"
        item = self.start.get(name, 1.0)
        if isinstance(item, pd.Series) and origin.grouped:
            return np.nan_to_num(read(item.reindex(origin.group_index), what).value, nan=1.0)
        value = read(item, what).value
        if len(value) != 1 or not np.isfinite(value[0]):
            raise ValueError(f"{what} must be one finite number; got {item!r:.80}.")
        return np.full(origin.groups.size, value[0])


def check_choices(estimator: Any, method: Any, u_from: Any) -> None:
    check_method(method)
    for name, given, choices in [
        ("estimator", estimator, ("auto", *estimators.ESTIMATORS)),
        ("u_from", u_from, ("auto", "stated", "scatter")),
    ]:
        if not isinstance(given, str) or given not in choices:
            raise ValueError(f"{name} is one of {listing(choices)}; got {given!r:.80}.")


def resolve(
    df: pd.DataFrame, x: Any, y: Any, model: Any, estimator: str, start: Any
) -> tuple[list[Hashable], Hashable, Model]:
    """The labels of the predictors and of y, and the model."""
    several = isinstance(x, list | pd.Index) or (
        isinstance(x, tuple) and not matching(df.columns, x)
    )
    labels, y_label = [find_label(df, name) for name in (x if several else [x])], find_label(df, y)
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(
            f"x names the predictors, each of them once (or they are collinear); got {x!r:.100}."
        )
    return labels, y_label, _describe(model, labels, several, estimator, start)


def _describe(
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
            f'model is "line", "proportional", a degree from 0 to {_HIGHEST_DEGREE}, a formula '
            f'such as "A*exp(-x/tau)", or a callable f(x, A, tau); got {model!r:.80}.'
        )
    if len(labels) > 1:
        raise ValueError(
            "A polynomial has one predictor. For several, write the model as a formula."
        )
    return models.polynomial(int(model))


def _named(start: Any, model: Model) -> dict[Hashable, Any]:
    """`start` is a mapping, an earlier fit, or a list in the order of the parameters."""
    names = model.names
    if start is None or model.linear:
        return {}
    if isinstance(start, Fit):
        return {name: start[name] for name in start if name in names}
    if not isinstance(start, Mapping | pd.Series):
        if not pd.api.types.is_list_like(start) or len(start) != len(names):
            raise ValueError(
                f"start maps parameters to values, or lists one for each of {listing(names)}; got "
                f"{start!r:.80}."
            )
        return dict(zip(names, start, strict=True))
    for name in dict(start):
        if name not in names:
            raise ValueError(
                f"start has {name!r}, which is no parameter of the model.{suggestion(name, names)} "
                f"Its parameters are {listing(names)}."
            )
    return dict(start)

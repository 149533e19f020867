"""`fit`: from the user's arguments to a result."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import named_after, new_uuid
from pandas_uncert.core.warning import held_warnings, one_warning
from pandas_uncert.fitting.estimators.base import Choice
from pandas_uncert.fitting.estimators.choice import ESTIMATORS, choose_in_memory
from pandas_uncert.fitting.estimators.constraints import ConstrainedDrawing, ConstrainedEstimates
from pandas_uncert.fitting.estimators.count_estimates import CountDrawing, CountEstimates
from pandas_uncert.fitting.estimators.counts import as_counts
from pandas_uncert.fitting.estimators.curve_weights import solve_on_curve, with_first_weights
from pandas_uncert.fitting.estimators.drawing import Drawing
from pandas_uncert.fitting.estimators.errors_in_x import allow_for_x
from pandas_uncert.fitting.estimators.monte_carlo import Draws
from pandas_uncert.fitting.estimators.propagation import Estimates
from pandas_uncert.fitting.estimators.relative import RelativeWeights
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.models.choice import model_for
from pandas_uncert.fitting.models.formula import Formula
from pandas_uncert.fitting.models.interface import Model, Nonlinear
from pandas_uncert.fitting.options import FitOptions
from pandas_uncert.fitting.parameters import Parameters, names_given
from pandas_uncert.fitting.points import FitData, Points, gather
from pandas_uncert.fitting.result import tables
from pandas_uncert.fitting.result.fit import Fit
from pandas_uncert.fitting.result.record import FitRecord
from pandas_uncert.fitting.starts import conventional, starting_values
from pandas_uncert.fitting.survey import PointSurvey
from pandas_uncert.fitting.times import Clock
from pandas_uncert.fitting.verdict import refusals
from pandas_uncert.fitting.verdict.constraints import ConstrainedGoodnessOfFit
from pandas_uncert.fitting.verdict.counts import CountGoodnessOfFit
from pandas_uncert.fitting.verdict.goodness_of_fit import GoodnessOfFit
from pandas_uncert.fitting.verdict.plain_scatter import warn_of_plain_scatter
from pandas_uncert.fitting.verdict.warnings import warn_of_fit, warn_of_local_minimum
from pandas_uncert.frames.columns import find_label, matching
from pandas_uncert.frames.convert import read
from pandas_uncert.frames.groups import group
from pandas_uncert.montecarlo import sampling


@one_warning()
def fit(df: pd.DataFrame, x: Any, y: Any, options: FitOptions) -> Fit:
    settings = _monte_carlo_settings(options)
    labels, y_label, model = resolve(df, x, y, options)
    columns, clocks = _predictors(df, labels)
    data = FitData(df.index, group(df, options.by), columns, y_label, read(df[y_label]))
    parameters = Parameters.of(options, model, data, clocks)
    if type(model) is Formula:
        model.warn_of_names(df.columns, names_given(options) | set(parameters.start))
    if options.estimator == "poisson":
        data = replace(data, y=as_counts(data))
    weights = None if options.weights is None else RelativeWeights.of(options.weights, df, data)
    return Recipe(
        data=data,
        model=parameters.applied_to(model),
        parameters=parameters,
        estimator=options.estimator,
        u_from=options.u_from,
        weights=weights,
        clocks=clocks,
        settings=settings,
        uuid=new_uuid(),
    ).run()


def _predictors(
    df: pd.DataFrame, labels: list[Hashable]
) -> tuple[dict[Hashable, Quantities], list[Clock]]:
    """The predictors by their labels, with times as seconds, and the clocks of those."""
    columns, clocks = {}, []
    for label in labels:
        column = df[label]
        clock = Clock.of(column)
        if clock is not None:
            clocks.append(clock)
            label, column = clock.label, clock.seconds(column)
        columns[label] = read(column)
    return columns, clocks


def _monte_carlo_settings(options: FitOptions) -> sampling.Settings | None:
    """None to first order, where a bad `draws` is an error all the same."""
    wanted = options.method == "monte-carlo"
    if not wanted and options.draws is None:
        return None
    settings = sampling.settings(options.draws, options.seed)
    return settings if wanted else None


class Recipe(NamedTuple):
    """All that a fit is made from. It gives the same fit, with the same errors, in any process."""

    data: FitData
    model: Model
    parameters: Parameters
    estimator: str
    u_from: str
    weights: RelativeWeights | None
    clocks: list[Clock]
    settings: sampling.Settings | None
    # Names the errors that come from scatter.
    uuid: str

    def run(self) -> Fit:
        data, draws = self.data, None
        with np.errstate(all="ignore"):
            points, choice, solution = self._solve()
            estimates, findings, drawing = _results(points, choice, solution, self.uuid)
            if estimates.size:
                choice.estimator.warn(data, points, solution)
                self._warn(estimates, findings)
            if self.settings is not None and estimates.size:
                with named_after(self.uuid, "draws"):
                    draws = Draws(data, drawing, self.settings)
        counts = estimates.counts if estimates.size == data.groups.size else data.complete_counts()
        residuals = partial(tables.residuals, data, findings)
        labels = self.parameters.constant_labels
        record = FitRecord(data, estimates, findings, counts, residuals, draws, self.clocks, labels)
        record.units.warn_of_constants()
        return Fit(record, self.run_again)

    def run_again(self) -> Fit:
        with held_warnings():
            return self.run()

    def _warn(self, estimates: Estimates, findings: GoodnessOfFit) -> None:
        model = self.model
        if isinstance(estimates, ConstrainedEstimates):
            estimates.warn_of_bounds(self.data)
        warn_of_fit(self.data, estimates, findings, self._estimator_asked, self.u_from)
        warn_of_plain_scatter(self.data, findings, self.estimator)
        if isinstance(model, Nonlinear) and not (self.parameters.start or model.defaults):
            blind = [np.ones(estimates.size)] * len(model.names)
            warn_of_local_minimum(self.data, findings, blind)

    def _gather(self) -> Points:
        data = self.data
        if self.weights is not None:
            data = replace(data, y=data.y.missing_where(self.weights.weight == 0))
        points = gather(data, self.model)
        return replace(points, constraints=self.parameters.constraints(self.model, points.members))

    def _solve(self) -> tuple[Points, Choice, Solution]:
        """Choose, refuse what cannot be fitted, and solve until only solved groups are left."""
        data, model, points = self.data, self.model, self._gather()
        survey = PointSurvey(data, points)
        choice = choose_in_memory(survey, model, self.estimator, self.u_from, self.weights)
        keep = refusals.screen(PointSurvey(data, with_first_weights(points, choice)), model, choice)
        points, choice = points.only(keep), choice.only(keep)
        start, is_tidy = None, True
        if isinstance(model, Nonlinear):
            start, is_tidy = self._start(model, points, choice), False
        while True:
            if not points.segments.size:
                # With no group left, equal weights give the empty result that any estimator would.
                return points, choice, ESTIMATORS["ols"].solve(model, points, choice, start)
            weighted, solution = solve_on_curve(
                model, points, choice, start, self.estimator == "auto"
            )
            keep = solution.solved
            if not keep.all():
                refusals.refuse_unsolved(data, points, solution)
                points, choice = points.only(keep), choice.only(keep)
                start = [a[keep] for a in solution.a]
                continue
            if is_tidy or not isinstance(model, Nonlinear):
                break
            start, is_tidy = conventional(model, self.parameters, points, solution.a), True
            if start is None:
                break
        asked = self._estimator_asked
        return weighted, *allow_for_x(model, weighted, choice, solution, asked, self.u_from)

    @property
    def _estimator_asked(self) -> str:
        return self.estimator if self.weights is None else "weights"

    def _start(self, model: Nonlinear, points: Points, choice: Choice) -> list[Floats]:
        start = starting_values(model, self.parameters, points, choice)
        if points.segments.size:
            model.prepare(points.segments, points.t, start)
        if model.mixes_rows and any(x.own or x.shared for x in points.x):
            raise ValueError(
                "The model's value in one row depends on the x of other rows, so the errors of "
                "x cannot be propagated. Compute that part as a column first."
            )
        return start


def _results(
    points: Points, choice: Choice, solution: Solution, uuid: str
) -> tuple[Estimates, GoodnessOfFit, Drawing]:
    """The coefficients, the tests and the draws, of the kind that the solution calls for."""
    estimates: Estimates
    if solution.likelihood is not None:
        estimates = CountEstimates(points, choice, solution, uuid)
        return estimates, CountGoodnessOfFit(estimates), CountDrawing(estimates)
    if points.constraints is not None:
        estimates = ConstrainedEstimates(points, choice, solution, uuid)
        return estimates, ConstrainedGoodnessOfFit(estimates), ConstrainedDrawing(estimates)
    estimates = Estimates(points, choice, solution, uuid)
    return estimates, GoodnessOfFit(estimates), Drawing(estimates)


def resolve(
    df: pd.DataFrame, x: Any, y: Any, options: FitOptions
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
    model = options.model
    if options.estimator in ESTIMATORS:
        model = ESTIMATORS[options.estimator].model_argument(model, len(labels))
    return labels, y_label, model_for(model, labels, several=several, given=names_given(options))

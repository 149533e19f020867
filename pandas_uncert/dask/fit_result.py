"""The record of a fit, filled from the partitions' sums."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.row_sums import group_terms
from pandas_uncert.core.terms import Term, merge, scaled
from pandas_uncert.dask.fit_sums import FitState, Rows, Sums
from pandas_uncert.dask.fit_survey import PartitionSurvey
from pandas_uncert.dask.partitions import Task
from pandas_uncert.dask.standins import StandIns
from pandas_uncert.evaluation.agreement import NEGLIGIBLE_CHI2, chi2_tail
from pandas_uncert.fitting.estimators import weight_bias
from pandas_uncert.fitting.estimators.coefficients import Coefficients, along_curve
from pandas_uncert.fitting.estimators.errors_in_x import flattening_in_u, left_by_fit
from pandas_uncert.fitting.points import FitData
from pandas_uncert.fitting.result import tables
from pandas_uncert.fitting.result.fit import Fit
from pandas_uncert.fitting.result.record import FitRecord
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import EPSILON, length
from pandas_uncert.fitting.survey import has_finite_dof, is_exact, y_u_is_unknown
from pandas_uncert.fitting.verdict import significance
from pandas_uncert.fitting.verdict.findings import chi2_screen
from pandas_uncert.frames.convert import read

# What is left of a sum of squares after the curve has taken its part is rounding below this share.
_ROUNDING = 1e-10
# A column adds a direction when more than this share of it is new, as in the test on points.
_NEW_DIRECTION = 1e-7
# Points lie on the curve when s is within this many roundings of the largest y.
_ROUNDINGS = 64


class SummedFit(NamedTuple):
    """All that the passes found. It gives the same fit, with the same errors, in any process."""

    ddf: dd.DataFrame
    survey: PartitionSurvey
    state: FitState
    sums: Sums

    @np.errstate(all="ignore")
    def record(self) -> FitRecord:
        estimates = SummedEstimates(self)
        findings = SummedFindings(self, estimates)

        def residuals() -> dd.DataFrame:
            return self._residuals(estimates, findings)

        return FitRecord(self.survey.data, estimates, findings, self.survey.counts, residuals)

    def result(self) -> Fit:
        return Fit(self.record(), self.result)

    def triangle(self, name: str) -> Floats:
        """Of the groups that were fitted."""
        return self.sums.triangles[name][self.state.usable]

    def summed_errors(self, name: str) -> list[Quantities]:
        """Errors that the partitions passed on, added up for each group that was fitted."""
        errors: StandIns = self.sums.errors[name]
        size, members = self.state.size, np.flatnonzero(self.state.usable)
        return [
            Quantities(np.zeros(size), group_terms(q.terms, len(q), errors.codes, size)).take(
                members
            )
            for q in errors.quantities
        ]

    def _residuals(self, estimates: SummedEstimates, findings: SummedFindings) -> dd.DataFrame:
        state = self.state
        b = [
            UncertainArray._of(tables.placed(q, estimates.members, state.size)) for q in estimates.b
        ]
        scatter = np.where(estimates.choice.scatter, estimates.unit_misfit, findings.s)
        task = Task(
            _residual_table, state, b, tables.placed(scatter, estimates.members, state.size)
        )
        meta = task(self.ddf._meta)
        return self.ddf.map_partitions(task, meta=meta, enforce_metadata=False, token="residuals")


class SummedEstimates(Coefficients):
    in_memory = False

    def __init__(self, summed: SummedFit) -> None:
        state, usable = summed.state, summed.state.usable
        super().__init__(
            model=state.model,
            choice=state.choice.only(usable),
            members=np.flatnonzero(usable),
            counts=summed.survey.counts[usable],
            a=list(state.a[:, usable]),
            r=[list(column) for column in state.r[..., usable]],
            x_centre=list(state.centre[:-1, usable]),
            x_scale=list(state.scale[:-1, usable]),
            y_centre=state.centre[-1, usable],
            y_label=state.labels[-1],
            uuid=state.name,
        )
        self._summed = summed
        self.b = summed.summed_errors("fit")
        if self.choice.scatter.any():
            self.b = [q.plus([new]) for q, new in zip(self.b, self.scatter_errors(), strict=True)]

    @property
    def ranges(self) -> list[tuple[Floats, Floats]]:
        survey, state = self._summed.survey.sums, self._summed.state
        low, high = ((end - state.centre) / state.scale for end in (survey.low, survey.high))
        return list(zip(low[:-1, state.usable], high[:-1, state.usable], strict=True))

    @cached_property
    def unit_misfit(self) -> Floats:
        dof = np.where(self.dof > 0, self.dof, np.nan)
        return np.abs(self._summed.triangle("fit")[:, -1, -1]) / np.sqrt(dof)

    @property
    def weight_spread(self) -> Floats:
        largest = self._summed.sums.largest
        return (largest["weight"] * largest["inverse weight"])[self.members]

    @property
    def misfit_from_x(self) -> Floats:
        return np.abs(self._summed.triangle("stated")[:, 0, 0]) / np.sqrt(np.maximum(self.dof, 1))

    def terms_of(self, gradient: Sequence[Floats]) -> list[Term]:
        terms: list[Term] = []
        for weight, b in zip(gradient, self.b, strict=True):
            terms += scaled(b.terms, weight)
        return merge(terms, self.size)


class SummedFindings:
    """The `Findings`. Where a test would need the rows themselves, its result is NaN."""

    def __init__(self, summed: SummedFit, estimates: SummedEstimates) -> None:
        self._summed, self._estimates = summed, estimates
        survey, members, dof = summed.survey, estimates.members, estimates.dof
        residual = np.abs(summed.triangle("residual")[:, 0, 0])
        self.s = residual / np.sqrt(np.where(dof > 0, dof, np.nan))
        lacking = survey.any(is_exact) | survey.any(y_u_is_unknown)
        self.weighable = estimates.choice.has_bars & ~lacking[members]
        self.shared_misfit = self._shared_misfit()
        self.moved = self.shared_misfit > NEGLIGIBLE_CHI2
        misfit, extra = self._misfit()
        testable = summed.state.weighable[members] & ~self.moved & ~estimates.choice.x_stated
        self.chi2 = np.where(testable, misfit.chi2, np.nan)
        self.chi2_screen = chi2_screen(dof)
        estimated = survey.any(has_finite_dof)[members]
        self.p_value = np.where(estimated, np.nan, chi2_tail(self.chi2, dof))
        largest_y = np.maximum(np.abs(survey.sums.low[-1]), np.abs(survey.sums.high[-1]))[members]
        self.exact = self.s <= _ROUNDINGS * EPSILON * largest_y
        curvature = significance.curvature(misfit, extra, dof)
        self._curvature = np.where(self.moved | self.exact, np.nan, curvature)

    def _shared_misfit(self) -> Floats:
        """What shared errors add to chi², beyond what the curve takes up."""
        summed = self._summed
        if "shared" not in summed.sums.errors:
            return np.zeros(self._estimates.size)
        whole = summed.triangle("shared")[:, 0, 0] ** 2
        added = whole - sum(q.u**2 for q in summed.summed_errors("shared"))
        unit = np.where(summed.state.weighable[self._estimates.members], 1, self.s**2)
        return np.where(added > _ROUNDING * whole, added / unit, 0.0)

    def _misfit(self) -> tuple[significance.Misfit, list[Floats]]:
        """The best fit's misfit and the next order's columns.

        A triangle's rows stand for the rows of the data. Those below the design's own rows hold all
        that the curve has not taken up.
        """
        triangle, count = self._summed.triangle("bend"), len(self._estimates.a)
        rest = triangle[:, count:, count:]
        segments = Segments(np.full(len(rest), rest.shape[1]))
        *extra, residual = (column.ravel() for column in rest.transpose(2, 0, 1))
        diagonal = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
        is_new = diagonal > _NEW_DIRECTION * np.abs(triangle).sum(axis=1)
        extra = [column * segments.each(is_new[:, count + k]) for k, column in enumerate(extra)]
        return significance.Misfit(segments, [], residual), extra

    def p_value_of(self, groups: Mask) -> Floats:
        return self.p_value[groups]

    def curvature_p_value(self, groups: Mask | None = None) -> Floats:
        return self._curvature if groups is None else self._curvature[groups]

    def first_unweighable(self, data: FitData, groups: Mask) -> tuple[str, bool]:
        survey = self._summed.survey
        first = survey.members == self._estimates.members[np.argmax(groups)]
        zero = bool(survey.any(is_exact)[first].any())
        return survey.first_row(is_exact if zero else y_u_is_unknown, first), zero

    @property
    def max_gap(self) -> Floats:
        estimates, choice = self._estimates, self._estimates.choice
        largest = {name: top[estimates.members] for name, top in self._summed.sums.largest.items()}
        stated = np.where(choice.y_stated, largest["gap"], largest["residual"] / self.s)
        return np.where(choice.scatter, largest["misfit"] / estimates.unit_misfit, stated)

    @property
    def weight_bias(self) -> Floats:
        estimates, triangle = self._estimates, self._summed.triangle("log u")
        segments = Segments(np.full(len(triangle), triangle.shape[1]))
        columns = [column.ravel() for column in triangle.transpose(2, 0, 1)]
        pulls = self._summed.sums.totals["pulls"][..., estimates.members]
        bias = weight_bias.weight_bias(segments, columns, pulls, estimates.counts)
        bias *= self._summed.sums.largest["as read"][estimates.members]
        return bias / np.where(estimates.choice.scatter, estimates.unit_misfit, 1.0)

    @property
    def flattening(self) -> Floats:
        estimates = self._estimates
        bias = length(list(self._summed.sums.totals["flattening"][:, estimates.members]))
        bias *= left_by_fit(estimates.counts, len(estimates.a))
        return flattening_in_u(
            bias, estimates.misfit_from_x, estimates.unit_misfit, estimates.choice
        )

    @property
    def has_gain(self) -> Mask:
        none = np.zeros(self._summed.state.size)
        return self._summed.sums.largest.get("gain", none)[self._estimates.members] > 0

    @property
    def correlation(self) -> dict[str, Floats]:
        """From the triangle of the columns 1, x and y."""
        model, line = self._estimates.model, self._summed.triangle("line")
        (_, _, level), (_, x_spread, along), (_, _, across) = line.transpose(1, 2, 0)
        deviation = np.hypot(along, across)
        total = deviation if model.has_intercept else length([level, deviation])
        terms = len(model.names) - model.has_intercept
        misfit = self._summed.triangle("fit")[:, -1, -1]
        found = significance.explained(misfit, total, terms, self._estimates.dof)
        if model.straight and terms == 1:
            return {"r": np.sign(x_spread) * along / deviation, **found}
        return {"r": np.sqrt(np.maximum(found["r2"], 0)), **found}


@np.errstate(all="ignore")
def _residual_table(
    df: pd.DataFrame, state: FitState, b: list[UncertainArray], scatter: Floats
) -> pd.DataFrame:
    rows, choice = Rows.usable(df, state), state.choice
    fitted, u = Quantities(np.zeros(0)), np.zeros(0)
    if rows.segments.rows:
        at = rows.at(state.a)
        terms = along_curve(state.r, [part._q.terms for part in b], at.design, rows.codes)
        fitted = Quantities(at.value, terms)
        u = rows.each(scatter) / rows.weights(choice.weighted & choice.scatter)
        u = np.where(rows.each(choice.y_stated & ~choice.scatter), rows.own_u(at), u)
    residual = rows.y.value - fitted.value
    fitted = fitted.with_value(fitted.value + rows.each(state.centre[-1]))
    *x, y = (read(df[label]).value for label in state.labels)
    parts = fitted, residual, u, residual / u
    found = (tables.placed(part, rows.order, len(df)) for part in parts)
    keys = {label: df[label].array for label in state.by}
    predictors = dict(zip(state.labels, x, strict=False))
    return tables.residual_table(df.index, keys, predictors, y, *found)

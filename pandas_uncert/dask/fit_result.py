"""A fit that was made from partial sums."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.convert import like, read
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.linear import group_terms
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import derived_uuid
from pandas_uncert.core.terms import Terms, merge, scaled, take
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.dask.fit_sums import Plan, Rows, Sums, Survey
from pandas_uncert.dask.partitions import Task
from pandas_uncert.dask.standins import StandIns
from pandas_uncert.fitting import diagnose, queries, tables
from pandas_uncert.fitting.checks import NEGLIGIBLE_CHI2
from pandas_uncert.fitting.coefficients import scatter_errors
from pandas_uncert.fitting.estimators import OLS, WLS
from pandas_uncert.fitting.points import Origin
from pandas_uncert.fitting.result import Fit
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solve import EPSILON, combine, forward_substitute, length


def _summed(errors: StandIns, size: int) -> list[Quantities]:
    return [
        Quantities(np.zeros(size), group_terms(q.terms, len(q), errors.codes, size))
        for q in errors.quantities
    ]


def _curve(plan: Plan, b: Sequence[UncertainArray], design: Any, groups: Ints) -> Quantities:
    """Σ design × coefficient in these groups. `b` has the errors in the orthonormal basis."""
    weights = forward_substitute(plan.r[..., groups], design)
    terms = [
        t
        for w, part in zip(weights, b, strict=True)
        for t in scaled(take(part._q.terms, groups), w)
    ]
    value = np.where(
        plan.usable[groups] & (groups >= 0), combine(design, plan.a[:, groups]), np.nan
    )
    return Quantities(value, merge(terms, len(value)))


def _unsupported(name: str) -> Any:
    def method(self: Any, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError(
            f"{name} is not supported on a fit from Dask's partial sums. Compute with the "
            "coefficients, or fit the means that type_a gives, after compute()."
        )

    return method


class PartitionedFit(Fit):
    """As the pandas fit, but `residuals()` is a Dask frame, and there is no `inverse` or plot."""

    _draws = None
    inverse, plot, plot_residuals = map(_unsupported, ["inverse", "plot", "plot_residuals"])
    plot_gaps, plot_draws = map(_unsupported, ["plot_gaps", "plot_draws"])

    def __init__(
        self, origin: Origin, plan: Plan, survey: Survey, sums: Sums, ddf: Any, automatic: bool
    ) -> None:
        self._origin, self._model, self._plan, self._ddf = origin, plan.model, plan, ddf
        self._survey, self._sums = survey, sums
        self._dof = survey.n - len(plan.model.names)
        root = np.sqrt(np.where(self._dof > 0, self._dof, np.nan))
        self._s = np.abs(sums.triangles["residual"][:, 0, 0]) / root
        self._unit = np.abs(sums.triangles["fit"][:, -1, -1]) / root
        self._b = [
            UncertainArray._of(q.plus(self._from_scatter(k)))
            for k, q in enumerate(_summed(sums.errors["fit"], plan.size))
        ]
        self._table = self._checked(automatic)

    def __reduce__(self) -> Any:
        return object.__new__, (type(self),), self.__dict__

    def _from_scatter(self, k: int) -> Terms:
        plan = self._plan
        if not plan.scatter.any():
            return []
        u, uuid = np.where(plan.scatter, self._unit, 0.0), derived_uuid(plan.name, "scatter", k)
        groups = range(plan.size)
        return [scatter_errors(u, groups, self._dof, self._origin.y_label, plan.name, uuid)]

    @np.errstate(all="ignore")
    def _coefficient(self, name: Hashable) -> Quantities:
        plan, position = self._plan, self._model.names.index(name)
        gradient = self._model.conversion(plan.centre, plan.scale)[position]
        q = _curve(plan, self._b, gradient, np.arange(plan.size))
        return q.with_value(q.value + plan.centre[-1]) if position == 0 else q

    def _in_all_groups(self, q: Quantities) -> Quantities:
        return q

    def _quality(self) -> dict[str, Any]:
        return self._table

    def _moved(self) -> Mask:
        """Whether shared errors add more than a little to chi², beyond what the curve takes up."""
        plan, sums = self._plan, self._sums
        if "shared" not in sums.errors:
            return np.zeros(plan.size, dtype=bool)
        whole = sums.triangles["shared"][:, 0, 0] ** 2
        added = whole - sum(q.u**2 for q in _summed(sums.errors["shared"], plan.size))
        return (added > 1e-10 * whole) & (
            added > NEGLIGIBLE_CHI2 * np.where(plan.weighable, 1, self._s**2)
        )

    def _checked(self, automatic: bool) -> dict[str, Any]:
        plan, triangles, top = self._plan, self._sums.triangles, self._survey.top
        count, dof, moved = len(self._model.names), self._dof, self._moved() & plan.usable
        # The triangle's rows stand for the data's: all but the design's are its misfit.
        rest = triangles["bend"][:, count:, count:]
        segments = Segments(np.full(plan.size, rest.shape[1]))
        *extra, residual = (column.ravel() for column in rest.transpose(2, 0, 1))
        new = np.abs(np.diagonal(triangles["bend"], axis1=1, axis2=2)) > 1e-7 * np.abs(
            triangles["bend"]
        ).sum(axis=1)
        extra = [column * segments.each(new[:, count + k]) for k, column in enumerate(extra)]
        misfit = diagnose.Misfit(segments, [], residual)
        last = len(plan.labels) - 1
        exact = self._s <= 64 * EPSILON * np.maximum(
            np.abs(top["high", last]), np.abs(top["low", last])
        )
        curvature = np.where(moved | exact, np.nan, diagnose.curvature(misfit, extra, dof))
        chi2 = np.where(plan.weighable & ~moved & ~(top["x_stated"] > 0), misfit.chi2, np.nan)
        p_value = np.where(top["estimated"] > 0, np.nan, diagnose.chi2_tail(chi2, dof))
        verdict = diagnose.verdicts(p_value, curvature)
        self._caution(
            moved, automatic & plan.usable & ~plan.scatter & (verdict == diagnose.TOO_SMALL)
        )
        largest = self._sums.largest
        stated = np.where(top["y_stated"] > 0, largest["gap"], largest["residual"] / self._s)
        table = tables.quality_columns(
            estimator=np.where(plan.weighted, WLS, OLS),
            scatter=plan.scatter,
            n=self._survey.n,
            dof=dof,
            chi2=chi2,
            p_value=p_value,
            s=self._s,
            correlation=self._correlation(),
            max_gap=np.where(plan.scatter, largest["misfit"] / self._unit, stated),
            curvature=curvature,
        )
        if plan.usable.all():
            return table
        return {k: v if k == "n" else np.where(plan.usable, v, np.nan) for k, v in table.items()}

    def _correlation(self) -> dict[str, Floats]:
        model, triangles = self._model, self._sums.triangles
        (_, _, level), (_, spread, along), (_, _, across) = triangles["line"].transpose(1, 2, 0)
        deviation = np.hypot(along, across)
        total = deviation if model.has_intercept else length([level, deviation])
        terms = len(model.names) - model.has_intercept
        found = diagnose.explained(triangles["fit"][:, -1, -1], total, terms, self._dof)
        straight = model.straight and terms == 1
        r = np.sign(spread) * along / deviation if straight else np.sqrt(np.maximum(found["r2"], 0))
        return {"r": r, **found}

    def _caution(self, moved: Mask, too_small: Mask) -> None:
        origin = self._origin
        if moved.any():
            warn(
                f"Errors shared between rows move the residuals of {origin.y_label!r}"
                f"{origin.among(np.flatnonzero(moved))}, so the model is not tested. Fit the means "
                'that type_a gives with estimator="gls", after compute().'
            )
        if too_small.any():
            warn(
                f"The error bars of {origin.y_label!r} are too small for the scatter about the fit"
                f"{origin.among(np.flatnonzero(too_small))}, and so are the coefficients' u. Look "
                'for a missing source of error, or use u_from="scatter".'
            )

    @one_warning()
    def predict(self, x: Any, repeats: Any = None) -> Any:
        if repeats is not None:
            _unsupported("repeats=")(self)
        plan = self._plan
        columns, groups, template = queries.request(self._origin, x, plan.labels[:-1])
        t = [
            (q.value - plan.centre[k, groups]) / plan.scale[k, groups]
            for k, q in enumerate(columns)
        ]
        with np.errstate(all="ignore"):
            result = _curve(plan, self._b, plan.model.design(t), groups)
            for k, q in enumerate(columns):
                slope = combine(plan.model.design_slopes(t, k), plan.a[:, groups])
                result = result.plus(scaled(q.terms, slope / plan.scale[k, groups]))
        answer = like(template, result.with_value(result.value + plan.centre[-1, groups]))
        return answer.rename(self._origin.y_label) if isinstance(answer, pd.Series) else answer

    @one_warning()
    def derive(self, formula: Any, *, constants: Mapping[str, Any] | None = None) -> Any:
        groups = self._origin.group_index if self._origin.grouped else None
        values = {name: self._coefficient(name) for name in self}
        model = queries.of_coefficients(formula, values, groups, constants)
        result = model.first_order()[-1]
        return (
            Uncertain._of(result) if model.scalar[-1] else self._boxed(result, model.lines[-1].name)
        )

    def residuals(self) -> dd.DataFrame:
        plan = self._plan
        scatter = np.where(plan.scatter, self._unit, self._s)
        has_bars = ~plan.scatter & (self._survey.top["y_stated"] > 0)
        task = Task(_residuals, plan, self._b, scatter, has_bars)
        meta = task(self._ddf._meta)
        return self._ddf.map_partitions(task, meta=meta, enforce_metadata=False, token="residuals")


@np.errstate(all="ignore")
def _residuals(
    df: pd.DataFrame, plan: Plan, b: list[UncertainArray], scatter: Floats, has_bars: Mask
) -> pd.DataFrame:
    rows = Rows.usable(df, plan)
    fitted, u = Quantities(np.zeros(0)), np.zeros(0)
    if rows.segments.rows:
        at = rows.at(plan.a)
        fitted = _curve(plan, b, at.design, rows.codes)
        u = rows.each(scatter) / rows.weights(plan.weighted & plan.scatter)
        u = np.where(rows.each(has_bars), rows.own_u(at), u)
    residual = rows.y.value - fitted.value
    fitted = fitted.with_value(fitted.value + rows.each(plan.centre[-1]))
    *x, y = (read(df[label]).value for label in plan.labels)
    found = (
        tables.placed(part, rows.order, len(df)) for part in (fitted, residual, u, residual / u)
    )
    keys = {label: df[label].array for label in plan.by}
    return tables.residual_table(df.index, keys, dict(zip(plan.labels, x, strict=False)), y, *found)

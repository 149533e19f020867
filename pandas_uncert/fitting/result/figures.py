"""The plain records that `plotting` draws a fit from."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints, index_array
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.fitting.result import tables
from pandas_uncert.fitting.result.curve import Curve
from pandas_uncert.fitting.result.record import FitRecord
from pandas_uncert.fitting.verdict.residuals import Residuals
from pandas_uncert.frames.convert import read
from pandas_uncert.plotting.fit_records import CurvePoints, DrawsPanel, FitDraws, FitPoints, Summary

# A polynomial looks smooth with the first number of points, and a peak or an oscillation with the
# second. Many groups share a budget, down to a few each.
_LINEAR_POINTS, _NONLINEAR_POINTS = 300, 1000
_ALL_CURVE_POINTS, _FEWEST_CURVE_POINTS = 60_000, 5
# Over a wider ratio of x, even steps would show as corners on a logarithmic axis.
_WIDEST_EVEN_RATIO = 10
# At most about this many of the data's own x are added to a nonlinear curve.
_DETAIL_POINTS = 1500
# More histograms than this do not fit on a page.
_MOST_PANELS = 24


def _residuals_of(record: FitRecord) -> Residuals:
    if not isinstance(record.findings, Residuals):
        raise NotImplementedError(
            "A fit from Dask's partial sums keeps no points to draw. Plot a sample of "
            "residuals(), or fit the means that type_a gives, after compute()."
        )
    if not record.estimates.size:
        raise ValueError("There is nothing to draw: no group could be fitted.")
    return record.findings


@np.errstate(all="ignore")
def fit_points(record: FitRecord) -> FitPoints:
    """With several predictors, the fitted value takes the place of x."""
    data, residuals = record.data, _residuals_of(record)
    rows = index_array(residuals.points.rows, 0)
    y = data.y.take(rows)
    (label, x), *others = data.x.items()
    origin = record.clocks[0].origin if record.clocks and not others else None
    if origin is not None:
        label = record.clocks[0].column
    return FitPoints(
        x=Quantities(y.value - residuals.residual) if others else x.take(rows),
        y=y,
        x_label=None if others else label,
        y_label=data.y_label,
        groups=residuals.segments.codes,
        keys=data.groups.keys.take(record.estimates.members) if data.grouped else None,
        residual=residuals.residual,
        u=residuals.row_u,
        gap=residuals.gap,
        origin=origin,
    )


@np.errstate(all="ignore")
def curve_points(record: FitRecord, points: FitPoints, span: Any = None) -> CurvePoints | None:
    """Each group's curve across the span, or else its data. Several predictors have no curve."""
    residuals, x = _residuals_of(record), points.x.value
    has_one_predictor = len(record.data.x) == 1
    if span is not None and (record.estimates.model.mixes_rows or not has_one_predictor):
        raise ValueError(
            "span= needs a curve that can be drawn at any x: a fit with one predictor, whose model "
            "does not mix rows. Leave it out."
        )
    if not has_one_predictor:
        return None
    if record.estimates.model.mixes_rows:
        # Such a model has values at the data's own x only.
        order = np.lexsort((x, points.groups))
        return CurvePoints(points.groups[order], x[order], residuals.fitted.take(order))
    if record.clocks and isinstance(span, tuple | list):
        span = [end if end is None else record.clocks[0].seconds(end) for end in span]
    groups, across = _grid(residuals, x, span)
    return CurvePoints(
        groups, across, Curve(record.estimates, groups).forward([Quantities(across)])
    )


def _grid(residuals: Residuals, x: Floats, span: Any) -> tuple[Ints, Floats]:
    """Places along each curve that leave it smooth on a linear or a logarithmic axis."""
    model, segments = residuals.model, residuals.segments
    first, last = segments.min(x), segments.max(x)
    if model.linear and not model.has_intercept:
        # A proportional fit to a single x is drawn from the origin.
        from_origin = [np.minimum(first, 0), np.maximum(last, 0)]
        first, last = np.where(first == last, from_origin, [first, last])
    low, high = _ends(span, first, last)
    most = _LINEAR_POINTS if model.linear else _NONLINEAR_POINTS
    count = int(np.clip(_ALL_CURVE_POINTS // segments.size, _FEWEST_CURVE_POINTS, most))
    # Each grid has a row for each group.
    grids = [np.linspace(low, high, count, axis=1)]
    least = np.where(low > 0, low, segments.min(np.where(x > 0, x, np.inf)))
    if (is_wide := high > _WIDEST_EVEN_RATIO * least).any():
        steps = np.linspace(0, 1, count)[1:-1]
        geometric = least[:, None] * (high / least)[:, None] ** steps
        grids.append(np.where(is_wide[:, None], geometric, np.nan))
    if span is not None and not model.linear:
        # A wide span must not step over a narrow peak.
        grids.append(np.linspace(first, last, count, axis=1))
    grid = np.hstack(grids)
    groups, across = np.repeat(np.arange(segments.size), grid.shape[1]), grid.ravel()
    if not model.linear:
        # Where the points crowd, the curve needs more detail.
        some = slice(None, None, segments.rows // _DETAIL_POINTS + 1)
        across, groups = np.append(across, x[some]), np.append(groups, segments.codes[some])
    inside = np.flatnonzero((across >= low[groups]) & (across <= high[groups]))
    order = inside[np.lexsort((across[inside], groups[inside]))]
    return groups[order], across[order]


def _ends(span: Any, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """Where each curve starts and stops. An end that is None is that of the group's data."""
    if span is None:
        return first, last
    wrong = (
        f"span is (low, high), two values of x in rising order, or None for either; got {span!r}."
    )
    try:
        low, high = (
            ends if end is None else np.full(len(ends), read(end).value.item())
            for end, ends in zip(span, (first, last), strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(wrong) from None
    if not (np.isfinite(low + high).all() and (low < high).any()):
        raise ValueError(wrong)
    return low, np.maximum(low, high)


def summary(record: FitRecord) -> Summary:
    verdicts = pd.Series(tables.quality(record)["verdict"]).fillna("no fit")
    names = _fitted_names(record)
    if record.data.grouped:
        names = [name for name in names if record.is_for_all_groups(name)]
    coefficients = {name: Uncertain._of(record.coefficient(name)) for name in names}
    return Summary(record.estimates.model.title, verdicts, coefficients, record.units.texts())


def _fitted_names(record: FitRecord) -> list[Hashable]:
    """The coefficients, but for the constants."""
    model = record.estimates.model
    return [model.names[k] for k in model.shown if k < model.own + model.common]


def fit_draws(record: FitRecord) -> FitDraws:
    """One panel for each coefficient of each group, as far as they fit."""
    data, estimates, draws = record.data, record.estimates, record.draws
    if draws is None:
        raise ValueError('This fit made no draws. Fit with method="monte-carlo" first.')
    names, units = _fitted_names(record), record.units.texts()
    shown = min(max(_MOST_PANELS // len(names), 1), estimates.size)
    samples = draws.samples(slice(shown))
    panels = []
    for group in range(shown):
        member = estimates.members[group]
        keys = [(label, column.iloc[member]) for label, column in data.groups.keys.items()]
        for name in names:
            is_common, k = record.is_for_all_groups(name), estimates.model.names.index(name)
            if is_common and group:
                continue
            panel = DrawsPanel(
                group=[] if is_common else keys,
                name=name,
                unit=units[name],
                samples=samples[k, group],
                result=Uncertain._of(draws.coefficients[k], group),
                first_order=Uncertain._of(estimates[k], group),
            )
            panels.append(panel)
    return FitDraws(panels, shown, estimates.size)

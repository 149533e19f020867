"""A fit's data and curve, its residuals, and its normalised gaps.

With several predictors, the fitted value takes the place of x.
"""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pandas_uncert.column.labels import split_unit
from pandas_uncert.core.arrays import Floats, Ints, spell
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.fitting.curve import Curve
from pandas_uncert.fitting.result import Fit
from pandas_uncert.plotting import canvas, gap_panel, marks
from pandas_uncert.plotting.hues import Hues
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes, name
from pandas_uncert.plotting.styles import ink

_CURVE_POINTS, _ALL_CURVE_POINTS = 300, 60_000
_MOST_IN_TITLE = 4


class _Picture:
    """What is drawn of a fit. Arrays are over the rows that were fitted."""

    def __init__(self, fit: Fit, k: float = 1) -> None:
        if not isinstance(k, int | float | np.number) or not 0 < k < np.inf:
            raise ValueError(f"The coverage factor k must be a positive number; got {k!r}.")
        self.fit, self.k, self.origin, self.checks = fit, k, fit._origin, fit._checks
        points = self.checks.points
        self.codes = points.segments.codes
        if not len(self.codes):
            raise ValueError("There is nothing to draw: no group could be fitted.")
        rows = spell(points.rows, 0)
        self.y = self.origin.y.take(rows)
        (label, x), *others = self.origin.x.items()
        self.x, self.x_label, self.several = x.take(rows), name(label), bool(others)
        with np.errstate(all="ignore"):
            self.residual, self.u, self.gap = (
                self.checks.residual,
                self.checks.row_u,
                self.checks.gap,
            )
        if others:
            self.x = Quantities(self.y.value - self.residual)
            self.x_label = f"fitted {name(self.origin.y_label)}"

    def hues(self, ax: Axes) -> Hues:
        if not self.origin.grouped:
            return Hues(None, len(self.codes), ax)
        keys = self.origin.groups.keys.take(self.checks.points.members)
        series = keys.iloc[:, 0]
        if len(keys.columns) > 1:
            names = [name(key) for key in keys.itertuples(index=False, name=None)]
            series = pd.Series(names, name=tuple(keys.columns))
        return Hues(series.take(self.codes), len(self.codes))

    def curves(self) -> tuple[Ints, Floats, Quantities]:
        """Points on each group's curve across its data: their group, x and y."""
        estimates, segments = self.checks.estimates, self.checks.segments
        low, high = segments.min(self.x.value), segments.max(self.x.value)
        if estimates.model.mixes_rows:
            # Such a model has values at the data's own x only.
            order = np.lexsort((self.x.value, self.codes))
            return self.codes[order], self.x.value[order], self.checks.fitted.take(order)
        if estimates.model.linear and not estimates.model.has_intercept:
            low, high = np.where(
                low == high, [np.minimum(low, 0), np.maximum(high, 0)], [low, high]
            )
        count = int(np.clip(_ALL_CURVE_POINTS // segments.size, 5, _CURVE_POINTS))
        x = np.linspace(low, high, count, axis=1).ravel()
        groups = np.repeat(np.arange(segments.size), count)
        if not estimates.model.linear:
            # Where the points crowd, as on a logarithmic scale, the curve needs more detail.
            some = slice(None, None, len(self.codes) // 1500 + 1)
            x, groups = np.append(x, self.x.value[some]), np.append(groups, self.codes[some])
            order = np.lexsort((x, groups))
            x, groups = x[order], groups[order]
        with np.errstate(all="ignore"):
            return groups, x, Curve(estimates, groups).forward([Quantities(x)])

    def draw_data(self, ax: Axes, hues: Hues) -> list[Entry]:
        k, x, y = self.k, self.x, self.y
        entries: list[Entry] = []
        if self.several:
            ends = [x.value.min(), x.value.max()]
            entries = [(ax.plot(ends, ends, color=ink(), linewidth=1)[0], "fit")]
        else:
            groups, across, curve = self.curves()
        for key, style, rows in hues.split(np.arange(len(y))):
            data = x.value[rows], y.value[rows], k * x.u[rows], k * y.u[rows]
            hues.handles[key] = marks.draw_points(ax, *data, style=style, among=len(y))
            if self.several:
                continue
            mine = np.flatnonzero(np.isin(groups, np.unique(self.codes[rows])))
            breaks = np.flatnonzero(np.diff(groups[mine])) + 1
            lines = np.array([across[mine], curve.value[mine], k * curve.u[mine]])
            dense = len(y) > marks.DENSE and not self.origin.grouped
            style = style._replace(color=ink()) if dense else style
            handle = marks.draw_band(ax, *np.insert(lines, breaks, np.nan, axis=1), style=style)
            if dense:
                ax.lines[-1].set_zorder(4)
            entries = [(handle, f"fit ± {'' if k == 1 else f'{k:g}'}u")]
        label_axes(ax, y=name(self.origin.y_label))
        if self.origin.grouped:
            return []
        return [(hues.handles[0], "data"), *entries]

    def draw_residuals(self, ax: Axes, hues: Hues) -> None:
        ax.axhline(0, color=ink(), linewidth=0.8, zorder=1)
        for key, style, rows in hues.split(np.arange(len(self.codes))):
            data = self.x.value[rows], self.residual[rows], 0.0, self.k * self.u[rows]
            hues.handles[key] = marks.draw_points(ax, *data, style=style, among=len(self.codes))
        unit = split_unit(self.origin.y_label)[1]
        label_axes(ax, y="residual" + (f" ({unit})" if unit else ""))

    def draw_gaps(self, ax: Axes, hues: Hues) -> list[Entry]:
        x = self.x.value
        for key, style, rows in hues.split(np.arange(len(x))):
            hues.handles[key] = gap_panel.draw_gaps(
                ax, x[rows], self.gap[rows], style=style, among=len(x)
            )
        return gap_panel.finish_gaps(ax, x, self.gap)

    def notes(self) -> list[Entry]:
        """What a reader could not tell from the marks."""
        notes = [] if np.isfinite(self.x.u + self.y.u).all() else [marks.unknown_entry()]
        if self.k != 1:
            notes.append((Line2D([], [], linestyle=""), f"bars: ±{self.k:g}u"))
        return notes

    def title(self) -> str:
        fit = self.fit
        verdicts = pd.Series(fit._quality()["verdict"]).fillna("no fit")
        if self.origin.grouped:
            tally = ", ".join(f"{n:,} {verdict}" for verdict, n in verdicts.value_counts().items())
            return f"{fit._model.title}: {tally}"
        heading = f"{fit._model.title}: {verdicts.iloc[0]}"
        if len(fit) > _MOST_IN_TITLE:
            return heading
        # Spaces that do not break keep each result on one line.
        results = (f"{name(term)} = {fit[term]!r}".replace(" ", "\xa0") for term in fit)
        return f"{heading}\n{',  '.join(results)}"


def plot_fit(fit: Fit, k: float) -> Figure:
    picture = _Picture(fit, k)
    # Starting from one axes makes the figure one that a long legend may widen.
    spare = canvas.one_axes(None, 1.5)
    figure: Any = spare.figure
    spare.remove()
    axes = top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2.6, 1, 1])
    hues = picture.hues(top)
    entries = picture.draw_data(top, hues)
    picture.draw_residuals(middle, hues)
    rings = picture.draw_gaps(bottom, hues)[1:]
    label_axes(bottom, x=picture.x_label)
    label_axes(top, title=picture.title())
    top.title.set_fontsize(mpl.rcParams["axes.labelsize"])
    figure.align_ylabels(axes)
    rings = [(handle, f"gaps {text}") for handle, text in rings]
    entries = hues.explain(list(axes)) + entries + picture.notes() + rings
    add_legend(top, entries, hues.title, figure=len(entries) > 6)
    return figure


def plot_residuals(fit: Fit, k: float, ax: Any) -> Axes:
    picture = _Picture(fit, k)
    ax = canvas.one_axes(ax, 0.7)
    hues = picture.hues(ax)
    picture.draw_residuals(ax, hues)
    label_axes(ax, x=picture.x_label)
    add_legend(ax, hues.explain([ax]) + picture.notes(), hues.title)
    return ax


def plot_gaps(fit: Fit, ax: Any) -> Axes:
    picture = _Picture(fit)
    ax = canvas.one_axes(ax, 0.7)
    hues = picture.hues(ax)
    entries = picture.draw_gaps(ax, hues)
    label_axes(ax, x=picture.x_label)
    add_legend(ax, hues.explain([ax]) + entries, hues.title)
    return ax

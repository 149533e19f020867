"""A fit's data and curve, its residuals, and its normalised gaps.

With several predictors, the fitted value takes the place of x.
"""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import SEC_PER_DAY
from matplotlib.figure import Figure

from pandas_uncert.core.arrays import Floats
from pandas_uncert.plotting import canvas, gap_panel, marks, scales
from pandas_uncert.plotting.fit_records import CurvePoints, FitPoints, Summary
from pandas_uncert.plotting.keywords import MarkOptions
from pandas_uncert.plotting.labels import Entry, label_axes, title_letters
from pandas_uncert.plotting.overlays import Layer, Overlay, overlay_of
from pandas_uncert.plotting.positions import date_places, show_dates
from pandas_uncert.plotting.styles import Look, Style, ink
from pandas_uncert.plotting.wording import joined, listed, name, phrase, with_unit, word
from pandas_uncert.units.labels import split_unit

# More coefficients than this would crowd the title.
_MOST_IN_TITLE = 4
# A longer legend goes beside the panels.
_MOST_IN_PANEL_LEGEND = 6
# The panels and their relative heights. All three make a figure 1.5 times as tall as usual.
_PANELS = {"curve": 2.6, "residuals": 1.0, "gaps": 1.0}
# Curves with more points than this become an image inside a PDF or SVG.
_MOST_VECTOR_POINTS = 10_000


class _Picture:
    """Draws one fit on the panels that it is given, and keeps its layer."""

    def __init__(self, points: FitPoints, look: Look, y_name: str, overlay: Overlay) -> None:
        self.points, self.look, self.k = points, look, look.k
        self.grouped = points.keys is not None
        self.rows = np.arange(len(points.groups))
        self.x = self._places(points.x.value)
        if points.x_label is None:
            x_name = phrase("[fitted] {}", name(points.y_label))
        else:
            x_name = name(points.x_label)
        self.layer = Layer(x_name, y_name, look, is_fit=True)
        self.hues = overlay.hues(self.layer, _group_of_each(points), len(self.rows))

    def _places(self, x: Floats) -> Floats:
        """A fit counts dates in seconds, but they are drawn where `df.unc.plot` draws them."""
        origin = self.points.origin
        return x if origin is None else date_places(pd.DatetimeIndex([origin])) + x / SEC_PER_DAY

    def _ready(self, ax: Axes, logy: bool = False) -> None:
        scales.set_scales(ax, self.look.logx, logy)
        if self.points.origin is not None:
            show_dates(ax.xaxis, self.points.origin.tz)

    def draw_data(self, ax: Axes, curve: CurvePoints | None, data: bool = True) -> None:
        """The points and the curve. Against the fitted value, the curve is the diagonal."""
        k, x, y, layer = self.k, self.points.x, self.points.y, self.layer
        self._ready(ax, self.look.logy)
        if curve is None:
            ends = [self.x.min(), self.x.max()]
            (layer.curve,) = ax.plot(ends, ends, color=ink(), linewidth=1)
            layer.curve_name = word("fit")
        else:
            curve = curve._replace(x=self._places(curve.x))
            layer.curve_name = phrase("[fit] ± {}u", "" if k == 1 else float(k))
        for key, style, rows in self.hues.split(self.rows):
            if data:
                values = self.x[rows], y.value[rows], k * x.u[rows], k * y.u[rows]
                self.hues.handles[key] = marks.draw_points(ax, *values, style=style, among=len(y))
            if curve is not None:
                layer.curve = self._draw_curve(ax, curve, self.points.groups[rows], style)
            if self.grouped and not data:
                self.hues.handles[key] = layer.curve
        if self.grouped:
            layer.curve = None
        heights = y.value
        if curve is not None:
            # Where a span reaches beyond the points, the curve belongs in the view too.
            beyond = (curve.x < self.x.min()) | (curve.x > self.x.max())
            heights = np.append(heights, curve.y.value[[0, -1]][beyond[[0, -1]]])
        scales.limit_dive(ax, heights)

    def _draw_curve(self, ax: Axes, curve: CurvePoints, groups: Any, style: Style) -> Any:
        is_mine = np.isin(curve.groups, np.unique(groups))
        if ax.get_xscale() == "log" and curve.x.min() <= 0 < self.x.max():
            # A curve from x = 0 has no left end on this axis, so it starts at the first point.
            is_mine &= curve.x >= self.x[self.x > 0].min()
        mine = np.flatnonzero(is_mine)
        # Groups of one hue share a line, with a NaN to lift the pen between them.
        breaks = np.flatnonzero(np.diff(curve.groups[mine])) + 1
        lines = np.array([curve.x[mine], curve.y.value[mine], self.k * curve.y.u[mine]])
        if len(self.rows) > marks.DENSE and not self.grouped:
            # A dense cloud would hide a curve of its own colour.
            style = style._replace(color=ink(), options=MarkOptions(line={"zorder": 4}))
        x, y, half_width = np.insert(lines, breaks, np.nan, axis=1)
        return marks.draw_band(ax, x, y, half_width, style=style, most=_MOST_VECTOR_POINTS)

    def draw_residuals(self, ax: Axes) -> None:
        self._ready(ax)
        ax.axhline(0, color=ink(), linewidth=0.8, zorder=1)
        for key, style, rows in self.hues.split(self.rows):
            values = self.x[rows], self.points.residual[rows], 0.0, self.k * self.points.u[rows]
            self.hues.handles[key] = marks.draw_points(ax, *values, style=style, among=len(self.x))

    def draw_gaps(self, ax: Axes, before: str = "") -> list[Entry]:
        """Returns the legend's entries for the band and the rings."""
        self._ready(ax)
        for key, style, rows in self.hues.split(self.rows):
            self.hues.handles[key] = gap_panel.draw_gaps(
                ax, self.x[rows], self.points.gap[rows], style=style, among=len(self.x)
            )
        return gap_panel.finish_gaps(ax, self.x, self.points.gap, before=before)

    def notes(self, ax: Axes) -> list[Entry]:
        x, y = self.points.x, self.points.y
        return marks.notes(x.u + y.u, self.k, scales.off_scale(ax, self.x, y.value))

    def title(self, summary: Summary, ax: Axes) -> str:
        model = word(summary.title)
        width = title_letters(ax)
        if self.grouped:
            counts = summary.verdicts.value_counts()
            tally = [phrase("{} {}", int(n), word(verdict)) for verdict, n in counts.items()]
            heading = phrase("{}: {}", model, listed(tally, ", ", width - len(model)))
        else:
            heading = phrase("{}: {}", model, word(summary.verdicts.iloc[0]))
        if not 0 < len(summary.coefficients) <= _MOST_IN_TITLE:
            return heading
        results = []
        for term, q in summary.coefficients.items():
            # Spaces that do not break keep each result on one line.
            result = f" = {q.format(unit=summary.units[term])}".replace(" ", "\xa0")
            results.append(joined([name(term), result]))
        return joined([heading, listed(results, ",  ", width)], "\n")


def _check_scale(points: FitPoints, look: Look) -> None:
    if look.logx and points.origin is not None:
        raise ValueError(
            f"A logarithmic axis needs numbers, and {points.x_label!r} holds dates. Subtract a "
            "start from them, and fit against the durations."
        )


def _group_of_each(points: FitPoints) -> pd.Series | None:
    keys = points.keys
    if keys is None:
        return None
    if len(keys.columns) == 1:
        return keys.iloc[:, 0].take(points.groups)
    names = [name(key) for key in keys.itertuples(index=False, name=None)]
    return pd.Series(names, dtype=object, name=tuple(keys.columns)).take(points.groups)


def _residual_name(points: FitPoints) -> str:
    return with_unit("residual", split_unit(points.y_label)[1])


def _chosen_panels(panels: Any) -> list[str]:
    if panels is None:
        return list(_PANELS)
    chosen = list(panels) if pd.api.types.is_list_like(panels) else [panels]
    is_known = all(isinstance(panel, str) and panel in _PANELS for panel in chosen)
    if not chosen or not is_known or len(set(chosen)) < len(chosen):
        raise ValueError(
            f'panels is "curve", "residuals" or "gaps", or a list with each at most once; '
            f"got {panels!r}."
        )
    return chosen


def plot_fit(
    points: FitPoints,
    curve: CurvePoints | None,
    summary: Summary,
    look: Look,
    panels: Any,
    title: Any,
) -> Figure:
    """The panels one above the other. A title of True is the model, its verdict and results."""
    panels = _chosen_panels(panels)
    _check_scale(points, look)
    if look.logy and "curve" not in panels:
        raise ValueError('logy is for the "curve" panel: residuals and gaps have both signs.')
    overlay = Overlay()
    picture = _Picture(points, look, name(points.y_label), overlay)
    # The curve alone is as tall as a usual figure, and each lower panel adds a quarter.
    height = 0.25 * len(panels) + (0.75 if "curve" in panels else 0.45)
    figure, axes = canvas.stacked([_PANELS[panel] for panel in panels], height)
    rings = []
    for panel, ax in zip(panels, axes, strict=True):
        if panel == "curve":
            picture.draw_data(ax, curve)
            label_axes(ax, y=name(points.y_label))
        elif panel == "residuals":
            picture.draw_residuals(ax)
            label_axes(ax, y=_residual_name(points))
        else:
            rings = picture.draw_gaps(ax, before="[gaps] ")[1:]
    layer = picture.layer
    label_axes(axes[-1], x=layer.x_name)
    if title:
        label_axes(axes[0], title=picture.title(summary, axes[0]) if title is True else name(title))
        axes[0].title.set_fontsize(mpl.rcParams["axes.labelsize"])
    figure.align_ylabels(axes)

    main = axes[panels.index("curve") if "curve" in panels else 0]
    layer.explain(picture.hues, axes)
    layer.notes = picture.notes(main) + rings
    # Kept on the panel, so that a later `plot_curve` on it adds to this fit. Its labels stay.
    overlay.keep_on(main)
    overlay.axis_labels = {"x": None, "y": None}
    count = len(Overlay([layer]).entries())
    # In a journal's column, the long lines of the notes would cover the points.
    is_cramped = bool(layer.notes) and canvas.is_narrow(figure)
    overlay.add(main, layer, figure=count > _MOST_IN_PANEL_LEGEND or is_cramped)
    return figure


def plot_curve(
    points: FitPoints, curve: CurvePoints | None, look: Look, data: bool, ax: Any
) -> Axes:
    _check_scale(points, look)
    ax = canvas.one_axes(ax)
    overlay = overlay_of(ax)
    picture = _Picture(points, look, name(points.y_label), overlay)
    picture.draw_data(ax, curve, data)
    layer = picture.layer
    layer.explain(picture.hues, [ax])
    if data:
        layer.notes = picture.notes(ax)
    elif look.k != 1 and (layer.label or picture.grouped or overlay.layers):
        layer.notes = [marks.reach_note("band", look.k)]
    # Labels that the user has set beforehand stay.
    overlay.axis_labels = {"x": "", "y": ""} | overlay.axis_labels
    overlay.add(ax, layer, ax.lines)
    return ax


def plot_residuals(points: FitPoints, look: Look, ax: Any) -> Axes:
    _check_scale(points, look)
    ax = canvas.one_axes(ax, 0.7)
    overlay = overlay_of(ax)
    picture = _Picture(points, look, _residual_name(points), overlay)
    picture.draw_residuals(ax)
    picture.layer.explain(picture.hues, [ax])
    picture.layer.notes = picture.notes(ax)
    overlay.add(ax, picture.layer, ax.collections)
    return ax


def plot_gaps(points: FitPoints, look: Look, ax: Any) -> Axes:
    _check_scale(points, look)
    ax = canvas.one_axes(ax, 0.7)
    overlay = overlay_of(ax)
    picture = _Picture(points, look, word("normalised gap"), overlay)
    picture.layer.notes = picture.draw_gaps(ax)
    picture.layer.explain(picture.hues, [ax])
    overlay.add(ax, picture.layer, gap_panel.gap_markers(ax))
    return ax

"""`df.unc.plot`: columns against each other, with error bars or a band."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.frames.convert import is_uncertain, read
from pandas_uncert.plotting import canvas, marks, scales
from pandas_uncert.plotting.hues import Hues
from pandas_uncert.plotting.keywords import MarkOptions, sort_keywords
from pandas_uncert.plotting.labels import add_legend, label_axes
from pandas_uncert.plotting.overlays import Layer, Overlay, common_name, overlay_of
from pandas_uncert.plotting.positions import (
    Positions,
    column,
    is_numeric,
    levels,
    pad_categories,
    positions,
)
from pandas_uncert.plotting.styles import Look, Style
from pandas_uncert.plotting.wording import name, phrase


def plot_frame(
    df: pd.DataFrame,
    x: Any,
    y: Any,
    hue: Any,
    col: Any,
    kind: str,
    look: Look,
    keywords: Mapping[str, Any],
    ax: Any,
) -> Any:
    if kind not in ("errorbar", "band"):
        raise ValueError(f'kind is "errorbar" or "band"; got {kind!r}.')
    if col is not None and ax is not None:
        raise ValueError("col= makes a figure of several axes. Leave out ax= or col=.")
    options = sort_keywords(keywords, kind)
    ys = _y_columns(df, x, y, hue, col)
    if len(ys) > 1 and hue is not None:
        raise ValueError("Several y columns already take a colour each. Use col= in place of hue=.")

    def stacked(label: Any) -> pd.Series:
        """The column, once for each y: several y columns are drawn as one long one."""
        series = column(df, label)
        return series if len(ys) == 1 else series.take(np.tile(np.arange(len(df)), len(ys)))

    across = positions(stacked(x), look.logx)
    up = _y_positions(ys, kind == "errorbar" and is_uncertain(column(df, x)), look.logy)
    if len(ys) > 1:
        groups = pd.Series([name(series.name) for series in ys], dtype=object).repeat(len(df))
    else:
        groups = None if hue is None else stacked(hue)
    axes, panel_of = _facets(None if col is None else stacked(col), len(up.u), ax)
    overlay = overlay_of(axes[0]) if col is None else Overlay()
    layer = Layer(across.label, up.label, look)
    hues = overlay.hues(layer, groups, len(up.u))
    for number, panel in enumerate(axes):
        scales.set_scales(panel, look.logx, look.logy)
        _draw(panel, across, up, hues, np.flatnonzero(panel_of == number), kind, look.k, options)

    layer.explain(hues, axes)
    places = across.place(axes[0].xaxis), up.place(axes[0].yaxis)
    u = (across.u + up.u)[np.isfinite(places[0] + places[1])]
    reaching = "band" if kind == "band" else "bars"
    layer.notes = marks.notes(u, look.k, scales.off_scale(axes[0], *places), reaching)
    if col is None:
        overlay.add(axes[0], layer, axes[0].lines if kind == "band" else axes[0].collections)
        return axes[0]
    _label_grid(axes, layer)
    return axes[0].figure


def _label_grid(axes: list[Axes], layer: Layer) -> None:
    """Only the outer panels have labels, and the figure has the legend."""
    for panel in axes:
        is_lowest = panel.xaxis.get_major_ticks(1)[0].label1.get_visible()
        is_leftmost = panel.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        label_axes(
            panel, layer.x_name if is_lowest else None, layer.y_name if is_leftmost else None
        )
    add_legend(axes[0], Overlay([layer]).entries(), layer.title, figure=True)


def _y_columns(df: pd.DataFrame, x: Any, y: Any, *others: Any) -> list[pd.Series]:
    """The columns named in y or, by default, the uncertain ones that have no other role."""
    if y is None:
        used = [column(df, label).name for label in (x, *others) if label is not None]
        ys = [series for label, series in df.items() if label not in used and is_uncertain(series)]
    else:
        labels = y if isinstance(y, list | pd.Index) else [y]
        ys = [column(df, label) for label in labels]
    if not ys:
        raise ValueError("There is no uncertain column to draw. Name a column with y=.")
    return ys


def _y_positions(ys: list[pd.Series], may_be_categories: bool, log: bool) -> Positions:
    first = ys[0]
    if len(ys) == 1:
        # Numbers with a typo among them are not categories: `read` raises, and names the cell.
        if not is_numeric(first) and (not may_be_categories or _is_mostly_numbers(first)):
            read(first)
        return positions(first, log)
    qs = [read(series) for series in ys]
    label = common_name([series.name for series in ys])
    values = np.concatenate([q.value for q in qs])
    return Positions(label, np.concatenate([q.u for q in qs]), lambda axis: values)


def _is_mostly_numbers(series: pd.Series) -> bool:
    if series.dtype.kind != "O" or isinstance(series.dtype, pd.CategoricalDtype):
        return False
    cells = series.dropna().head(1000).astype(str)
    return bool(cells.str.fullmatch(r"[-+−\d\s.,eE±/()]*\d\)?").mean() > 0.5)


def _facets(series: pd.Series | None, size: int, ax: Any) -> tuple[list[Axes], Ints]:
    """The axes, and which of them each row goes to."""
    if series is None or not size:
        return [canvas.one_axes(ax)], np.zeros(size, dtype=np.int64)
    codes, found = levels(series)
    if len(found) > canvas.MOST_PANELS:
        raise ValueError(
            f"col={series.name!r} would make {len(found):,} panels, and the limit is "
            f"{canvas.MOST_PANELS}. Choose some rows first, or use hue=."
        )
    axes = canvas.panels(len(found), share=True)[1]
    for panel, level in zip(axes, found, strict=True):
        label_axes(panel, title=phrase("{} = {}", name(series.name), name(level)))
    return axes, codes


def _draw(
    ax: Axes,
    across: Positions,
    up: Positions,
    hues: Hues,
    rows: Ints,
    kind: str,
    k: float,
    options: MarkOptions,
) -> None:
    x, y = across.place(ax.xaxis), up.place(ax.yaxis)
    if kind == "errorbar" and across.categorical:
        x = x + hues.dodge()
    elif up.categorical:
        y = y + hues.dodge()
    for key, style, some in hues.split(rows):
        style = style._replace(options=options)
        data = np.array([x[some], y[some], k * across.u[some], k * up.u[some]])
        if kind == "band":
            hues.handles[key] = _draw_curves(ax, _in_order(data, hues.groups[some]), style)
            continue
        handle = marks.draw_points(ax, *data, style=style, among=len(rows))
        if options.line.keys() & {"linestyle", "drawstyle"}:
            joined_x, joined_y, *_ = _in_order(data, hues.groups[some])
            handle = marks.draw_band(ax, joined_x, joined_y, 0.0, style=style), handle
        hues.handles[key] = handle
    scales.limit_dive(ax, y[rows])
    for axis, along in ((ax.xaxis, across), (ax.yaxis, up)):
        if along.categorical:
            pad_categories(axis)


def _in_order(data: Floats, groups: Ints) -> Floats:
    """Each group from left to right, with a NaN to lift the pen between groups."""
    order = np.lexsort((data[0], groups))
    breaks = np.flatnonzero(np.diff(groups[order])) + 1
    return np.insert(data[:, order], breaks, np.nan, axis=1)


def _draw_curves(ax: Axes, data: Floats, style: Style) -> Any:
    """`data` has the lines x, y, and their half-widths."""
    x, y, u_x, u_y = data
    handle = marks.draw_band(ax, x, y, u_y, style=style)
    # A band cannot show a point with no neighbour, two at one x, an unknown u, or the u of x.
    # The first three get a point with its bars, and the last a bar across the band.
    banded = np.isfinite(x + y + u_y)
    padded = np.pad(banded, 1)
    has_neighbour = padded[:-2] | padded[2:]
    same_x = np.pad(x[1:] == x[:-1], 1)
    repeated = same_x[1:] | same_x[:-1]
    apart = ~(banded & has_neighbour) | repeated | ~np.isfinite(u_x)
    if "marker" in style.options.points:
        # A marker that was asked for is drawn at every point.
        marks.draw_points(ax, x[~apart], y[~apart], style=style, among=len(x))
    marks.draw_points(ax, x[apart], y[apart], u_x[apart], u_y[apart], style=style, among=len(x))
    rest = ~apart
    no_bars = np.zeros(rest.sum())
    marks.draw_bars(ax, x[rest], y[rest], u_x[rest], no_bars, style=style, among=len(x))
    return handle

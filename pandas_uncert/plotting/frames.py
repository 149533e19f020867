"""`df.unc.plot`: columns against each other, with error bars or a band."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pandas_uncert.column.convert import is_uncertain, read
from pandas_uncert.column.labels import split_unit
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.plotting import canvas, marks
from pandas_uncert.plotting.hues import Hues
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes, name
from pandas_uncert.plotting.positions import (
    Positions,
    column,
    is_numeric,
    levels,
    pad_categories,
    positions,
)
from pandas_uncert.plotting.styles import Style


def plot_frame(
    df: pd.DataFrame, x: Any, y: Any, hue: Any, col: Any, kind: str, k: float, ax: Any
) -> Any:
    if kind not in ("errorbar", "band"):
        raise ValueError(f'kind is "errorbar" or "band"; got {kind!r}.')
    if not isinstance(k, Real) or not 0 < k < np.inf:
        raise ValueError(f"The coverage factor k must be a positive number; got {k!r}.")
    if col is not None and ax is not None:
        raise ValueError("col= makes a figure of several axes. Leave out ax= or col=.")
    ys = _y_columns(df, x, y, hue, col)
    if len(ys) > 1 and hue is not None:
        raise ValueError("Several y columns already take a colour each. Use col= in place of hue=.")

    def stacked(label: Any) -> pd.Series:
        series = column(df, label)
        return series if len(ys) == 1 else series.take(np.tile(np.arange(len(df)), len(ys)))

    across = positions(stacked(x))
    up = _y_positions(ys, kind == "errorbar" and is_uncertain(column(df, x)))
    if len(ys) > 1:
        colors = pd.Series(np.repeat([name(series.name) for series in ys], len(df)))
    else:
        colors = None if hue is None else stacked(hue)
    axes, panel_of = _facets(None if col is None else stacked(col), len(up.u), ax)
    hues = Hues(colors, len(up.u), axes[0] if col is None else None)
    for number, panel in enumerate(axes):
        _draw(panel, across, up, hues, np.flatnonzero(panel_of == number), kind, k)
        x_shown = col is None or panel.xaxis.get_major_ticks(1)[0].label1.get_visible()
        y_shown = col is None or panel.get_subplotspec().is_first_col()
        label_axes(panel, across.label if x_shown else None, up.label if y_shown else None)
    drawn = np.isfinite(across.place(axes[0].xaxis) + up.place(axes[0].yaxis))
    entries = hues.explain(axes) + _notes(across.u[drawn] + up.u[drawn], kind, k)
    add_legend(axes[0], entries, hues.title, figure=col is not None)
    return axes[0] if col is None else axes[0].figure


def _y_columns(df: pd.DataFrame, x: Any, y: Any, *others: Any) -> list[pd.Series]:
    if y is None:
        used = [column(df, label).name for label in (x, *others) if label is not None]
        ys = [series for label, series in df.items() if label not in used and is_uncertain(series)]
    else:
        ys = [column(df, label) for label in (y if isinstance(y, list | pd.Index) else [y])]
    if not ys:
        raise ValueError("There is no uncertain column to draw. Name a column with y=.")
    return ys


def _y_positions(ys: list[pd.Series], may_be_categories: bool) -> Positions:
    first = ys[0]
    if len(ys) == 1:
        # Numbers with a typo among them are a fault to report, not categories.
        if not is_numeric(first) and (not may_be_categories or _is_mostly_numbers(first)):
            read(first)
        return positions(first)
    qs = [read(series) for series in ys]
    units = {split_unit(series.name)[1] for series in ys}
    label = f"value ({units.pop()})" if len(units) == 1 and None not in units else "value"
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
        label_axes(panel, title=f"{name(series.name)} = {name(level)}")
    return axes, codes


def _draw(
    ax: Axes, across: Positions, up: Positions, hues: Hues, rows: Ints, kind: str, k: float
) -> None:
    x, y = across.place(ax.xaxis), up.place(ax.yaxis)
    if kind == "errorbar" and across.categorical:
        x = x + hues.dodge()
    elif up.categorical:
        y = y + hues.dodge()
    for key, style, some in hues.split(rows):
        data = x[some], y[some], k * across.u[some], k * up.u[some]
        if kind == "errorbar":
            hues.handles[key] = marks.draw_points(ax, *data, style=style, among=len(rows))
        else:
            hues.handles[key] = _draw_curves(ax, np.array(data), hues.groups[some], style)
    for axis, along in ((ax.xaxis, across), (ax.yaxis, up)):
        if along.categorical:
            pad_categories(axis)


def _draw_curves(ax: Axes, data: Floats, groups: Ints, style: Style) -> Any:
    """Each group from left to right. `data` has the lines x, y, and their half-widths."""
    order = np.lexsort((data[0], groups))
    breaks = np.flatnonzero(np.diff(groups[order])) + 1
    x, y, u_x, u_y = np.insert(data[:, order], breaks, np.nan, axis=1)
    handle = marks.draw_band(ax, x, y, u_y, style=style)
    # A band cannot show a point with no neighbour, two at one x, an unknown u, or the u of x.
    banded = np.pad(np.isfinite(x + y + u_y), 1)
    apart = ~(banded[1:-1] & (banded[:-2] | banded[2:])) | ~np.isfinite(u_x)
    repeated = np.pad(x[1:] == x[:-1], 1)
    apart |= repeated[1:] | repeated[:-1]
    marks.draw_points(ax, x[apart], y[apart], u_x[apart], u_y[apart], style=style, among=len(x))
    rest = ~apart
    marks.draw_bars(ax, x[rest], y[rest], u_x[rest], 0 * x[rest], color=style.color, among=len(x))
    return handle


def _notes(u: Floats, kind: str, k: float) -> list[Entry]:
    """What a reader could not tell from the marks."""
    notes = [] if np.isfinite(u).all() else [marks.unknown_entry()]
    if k != 1:
        notes.append(
            (Line2D([], [], linestyle=""), f"{'band' if kind == 'band' else 'bars'}: ±{k:g}u")
        )
    return notes

"""Whether results agree: two distributions side by side, or a column's normalised gaps."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pandas_uncert.column.convert import like, read
from pandas_uncert.column.correlations import correlation
from pandas_uncert.column.labels import find_label
from pandas_uncert.column.operators import is_scalar
from pandas_uncert.evaluation.comparison import Comparison, compare_column
from pandas_uncert.plotting import canvas
from pandas_uncert.plotting.densities import HEADROOM, bell, draw_curve, finish_density
from pandas_uncert.plotting.gap_panel import draw_gaps, finish_gaps
from pandas_uncert.plotting.hues import Hues
from pandas_uncert.plotting.labels import add_legend, label_axes, name, number
from pandas_uncert.plotting.positions import column, pad_categories, positions
from pandas_uncert.plotting.styles import styles

# Past this ratio of their u, the broader density would lie flat along the axis.
_MOST_UNEQUAL = 12


def plot_comparison(comparison: Comparison, ax: Any = None) -> Axes:
    results = {"a": comparison.a, "b": comparison.b}
    for label, result in results.items():
        if not np.isfinite(result.value):
            raise ValueError(f"There is nothing to draw: {label} is {result.value}.")
    ax = canvas.one_axes(ax, 0.8)
    widths = [result.u for result in results.values() if 0 < result.u < np.inf]
    to_peak = bool(widths) and max(widths) > _MOST_UNEQUAL * min(widths)
    entries = []
    for (label, result), style, dashes in zip(results.items(), styles(2), ("-", "--"), strict=True):
        style = style._replace(linestyle=dashes)
        if 0 < result.u < np.inf:
            x, density = bell(result.value, result.u, result.dof)
            handle = draw_curve(ax, x, density / density.max() if to_peak else density, style, True)
        else:
            handle = ax.axvline(
                result.value, 0, 1.04 / HEADROOM, color=style.color, linestyle=dashes
            )
        entries.append((handle, f"{label} = {_shown(result)}"))
    finish_density(ax, HEADROOM)
    up = "density, scaled to its peak" if to_peak else "probability density"
    label_axes(ax, "value", up, _verdict(comparison, correlated=len(widths) == 2))
    add_legend(ax, entries, loc="upper right", width=44)
    return ax


def _shown(quantity: Any) -> str:
    return repr(quantity).removesuffix(" ± 0").replace("± NaN", "(u unknown)")


def _verdict(comparison: Comparison, correlated: bool) -> str:
    if comparison.compatible is None:
        return "no verdict: u is unknown"
    verdict = "compatible" if comparison.compatible else "not compatible"
    text = (
        f"normalised gap {number(comparison.gap, 0.1, 2)}: {verdict} (limit {comparison.limit:g})"
    )
    # Curves that overlap can still be far apart, when their errors move together.
    if correlated and abs(r := correlation(comparison.a, comparison.b)) >= 0.005:
        text += f"\na and b are correlated (r = {number(r, 0.1, 2)})"
    return text


def plot_gaps(
    df: pd.DataFrame, label: Any, reference: Any, x: Any, hue: Any, limit: float, ax: Any
) -> Axes:
    series = df[find_label(df, label)]
    if isinstance(reference, str):
        reference = df[find_label(df, reference)]
    table = compare_column(series.to_frame(), series.name, reference, limit, f"{series.name} ")
    difference, gap = table.iloc[:, 1], table.iloc[:, 2]
    gap, present = gap.to_numpy(), difference.notna().to_numpy()
    if present.any() and not read(difference).u[present].any() and gap[present].any():
        raise ValueError(
            f"Column {series.name!r} less its reference has no uncertainty, so its gaps are "
            "infinite. State one first, with df.unc.measure(...)."
        )
    across = positions(column(df, x))
    hues = Hues(None if hue is None else column(df, hue), len(df))
    ax = canvas.one_axes(ax, 0.8)
    places = across.place(ax.xaxis) + hues.dodge() * across.categorical
    for key, style, rows in hues.split(np.arange(len(df))):
        hues.handles[key] = draw_gaps(ax, places[rows], gap[rows], style=style, among=len(df))
    notes = finish_gaps(ax, places, gap, limit)
    if unknown := int((present & np.isnan(gap)).sum()):
        notes.append((Line2D([], [], linestyle=""), f"u unknown: {unknown:,} not drawn"))
    if across.categorical:
        pad_categories(ax.xaxis)
    against = (
        _shown(like(0, read(reference)))
        if is_scalar(reference)
        else name(getattr(reference, "name", None))
    )
    title = f"{name(series.name)} against {against or 'its reference'}"
    label_axes(ax, across.label, title=title)
    entries = hues.explain([ax]) + notes
    if len(entries) > 1:
        add_legend(ax, entries, hues.title, outside=not hues.has_colour_bar)
    return ax

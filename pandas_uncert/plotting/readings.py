"""`series.unc.hist`: repeated readings, with their mean, s and u."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pandas_uncert.column.convert import read, row_label
from pandas_uncert.evaluation.type_a import type_a
from pandas_uncert.plotting import canvas
from pandas_uncert.plotting.densities import HEADROOM, bin_edges, draw_histogram
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes, name, number
from pandas_uncert.plotting.styles import ink, styles


def plot_readings(series: pd.Series, bins: Any, stated: str, ax: Any) -> Axes:
    values = read(series).value
    what = "The column" if series.name is None else f"Column {series.name!r}"
    if np.isinf(values).any():
        row = row_label(series, int(np.isinf(values).argmax()))
        raise ValueError(f"{what} is infinite in row {row}. Correct that reading, or drop it.")
    values = values[~np.isnan(values)]
    if not len(values):
        raise ValueError(f"{what} has no readings to draw.")
    mean = type_a(series, stated)
    counts, edges = np.histogram(values, bin_edges(values) if bins is None else bins)
    ax = canvas.one_axes(ax, 0.85)
    bars, accent = styles(2)
    entries: list[Entry] = [
        (
            draw_histogram(ax, edges, counts, bars.color),
            f"{len(values):,} reading{'s' * (len(values) > 1)}",
        )
    ]
    top = 1.04 / HEADROOM
    centre = ax.axvline(mean.value, 0, top, color=ink())
    if np.isfinite(mean.u):
        low, high = mean.interval(k=1)
        band = ax.axvspan(low, high, 0, top, color=accent.color, alpha=0.45, linewidth=0)
        entries.append(((band, centre), f"mean ± u: {mean!r}"))
    else:
        entries.append((centre, f"mean: {mean.value:.8g}, u unknown"))
    if len(values) > 1:
        # Scaled first, so that the squares stay within the range of floats.
        scale = np.ptp(values) or 1.0
        s = scale * np.std((values - values[0]) / scale, ddof=1)
        sides = [
            ax.axvline(mean.value + side, 0, top, color=ink(), linestyle="--", linewidth=1)
            for side in (-s, s)
        ]
        entries.append((sides[0], f"mean ± s: s = {number(s, s)}"))
    ax.set_ylim(0, max(HEADROOM * ax.dataLim.y1, 1))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    label_axes(ax, name(series.name) or "reading", "count")
    add_legend(ax, entries, loc="upper right", width=44)
    return ax

"""`series.unc.hist`: repeated readings, with their mean, s and u."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats
from pandas_uncert.frames.convert import read, row_label
from pandas_uncert.plotting import canvas
from pandas_uncert.plotting.densities import HEADROOM, LINE_HEIGHT, bin_edges, draw_histogram
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes
from pandas_uncert.plotting.positions import whole_number_ticks
from pandas_uncert.plotting.styles import Look, ink, styles
from pandas_uncert.plotting.wording import name, number, phrase

_LINE_TOP = LINE_HEIGHT / HEADROOM  # as a share of the axes' height


class ReadingsRecord(NamedTuple):
    label: Hashable
    values: Floats
    mean: Uncertain


def drawable_readings(series: pd.Series) -> Floats:
    """The values that are present. An infinite one, or none at all, is an error."""
    values = read(series).value
    what = "The column" if series.name is None else f"Column {series.name!r}"
    if np.isinf(values).any():
        row = row_label(series, int(np.isinf(values).argmax()))
        raise ValueError(f"{what} is infinite in row {row}. Correct that reading, or drop it.")
    values = values[~np.isnan(values)]
    if not len(values):
        raise ValueError(f"{what} has no readings to draw.")
    return values


def plot_readings(readings: ReadingsRecord, bins: Any, look: Look, ax: Any) -> Axes:
    label, values, mean = readings
    counts, edges = np.histogram(values, bin_edges(values) if bins is None else bins)
    ax = canvas.one_axes(ax, 0.85)
    bar_style, mean_style = styles(2)
    bars = draw_histogram(ax, edges, counts, bar_style.color if look.color is None else look.color)
    entries: list[Entry] = [
        (bars, phrase("{} [reading]" if len(values) == 1 else "{} [readings]", len(values))),
        _draw_mean(ax, mean, mean_style.color),
    ]
    if len(values) > 1:
        entries.append(_draw_spread(ax, mean.value, _standard_deviation(values)))
    ax.set_ylim(0, max(HEADROOM * ax.dataLim.y1, 1))
    whole_number_ticks(ax.yaxis)
    label_axes(ax, name(label) or "reading", "count")
    add_legend(ax, entries, loc="upper right", width=44)
    return ax


def _draw_mean(ax: Axes, mean: Uncertain, color: Any) -> Entry:
    line = ax.axvline(mean.value, 0, _LINE_TOP, color=ink())
    if not np.isfinite(mean.u):
        return line, phrase("[mean]: {}, [u unknown]", number(mean.value, mean.u))
    low, high = mean.interval(k=1)
    band = ax.axvspan(low, high, 0, _LINE_TOP, color=color, alpha=0.45, linewidth=0)
    return (band, line), phrase("[mean] ± u: {}", repr(mean))


def _draw_spread(ax: Axes, mean: float, s: float) -> Entry:
    for place in (mean - s, mean + s):
        line = ax.axvline(place, 0, _LINE_TOP, color=ink(), linestyle="--", linewidth=1)
    return line, phrase("[mean] ± s: s = {}", number(s, s))


def _standard_deviation(values: Floats) -> float:
    # Scaled first, so that the squares stay within the range of floats.
    scale = np.ptp(values) or 1.0
    return scale * np.std((values - values[0]) / scale, ddof=1)

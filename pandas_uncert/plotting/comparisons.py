"""Whether results agree: two distributions side by side, or a column's normalised gaps."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats
from pandas_uncert.plotting import canvas, marks, scales
from pandas_uncert.plotting.densities import (
    HEADROOM,
    LINE_HEIGHT,
    density_curve,
    draw_curve,
    finish_density,
)
from pandas_uncert.plotting.gap_panel import draw_gaps, finish_gaps, gap_markers
from pandas_uncert.plotting.labels import add_legend, label_axes, note
from pandas_uncert.plotting.overlays import Layer, overlay_of
from pandas_uncert.plotting.positions import column, pad_categories, positions
from pandas_uncert.plotting.styles import Look, Style, styles
from pandas_uncert.plotting.wording import name, number, phrase, word

# Past this ratio of their u, the broader density would lie flat along the axis.
_MOST_UNEQUAL = 12
# A smaller correlation would print as 0.00.
_LEAST_CORRELATION = 0.005


class ComparisonRecord(NamedTuple):
    a: Uncertain
    b: Uncertain
    correlation: float
    gap: float
    limit: float
    compatible: bool | None


class GapsRecord(NamedTuple):
    """A column's gaps from its reference, which is a quantity or the label of a column."""

    label: Hashable
    reference: Any
    gap: Floats
    unknown: int  # how many rows have a difference but no u
    limit: float


def plot_comparison(comparison: ComparisonRecord, ax: Any = None) -> Axes:
    results = {"a": comparison.a, "b": comparison.b}
    for label, result in results.items():
        if not np.isfinite(result.value):
            raise ValueError(f"There is nothing to draw: {label} is {result.value}.")
    ax = canvas.one_axes(ax, 0.8)
    widths = [result.u for result in results.values() if 0 < result.u < np.inf]
    to_peak = bool(widths) and max(widths) > _MOST_UNEQUAL * min(widths)
    entries = []
    for (label, result), style, dashes in zip(results.items(), styles(2), ("-", "--"), strict=True):
        handle = _draw_distribution(ax, result, style._replace(linestyle=dashes), to_peak)
        entries.append((handle, phrase("{} = {}", word(label), _quoted(result))))
    finish_density(ax, HEADROOM)
    y_label = "density, scaled to its peak" if to_peak else "probability density"
    label_axes(ax, "value", y_label, _verdict(comparison))
    add_legend(ax, entries, loc="upper right", width=44)
    return ax


def _draw_distribution(ax: Axes, result: Uncertain, style: Style, to_peak: bool) -> Any:
    """A density or, for a result with no u to draw, a vertical line. Gives the legend handle."""
    if not 0 < result.u < np.inf:
        top = LINE_HEIGHT / HEADROOM
        return ax.axvline(result.value, 0, top, color=style.color, linestyle=style.linestyle)
    x, density = density_curve(result.value, result.u, result.dof)
    return draw_curve(ax, x, density / density.max() if to_peak else density, style, fill=True)


def _quoted(quantity: Uncertain) -> str:
    text = repr(quantity).removesuffix(" ± 0")
    before, unknown, after = text.partition("± NaN")
    return phrase("{}([u unknown]){}", before, after) if unknown else text


def _verdict(comparison: ComparisonRecord) -> str:
    if comparison.compatible is None:
        return word("no verdict: u is unknown")
    verdict = "compatible" if comparison.compatible else "not compatible"
    gap = number(comparison.gap, 0.1, 2)
    limit = float(comparison.limit)
    text = phrase("[normalised gap] {}: {} ([limit] {})", gap, word(verdict), limit)
    # Curves that overlap can still be far apart, when their errors move together.
    if abs(comparison.correlation) >= _LEAST_CORRELATION:
        r = number(comparison.correlation, 0.1, 2)
        return phrase("{}\n[a] [and] [b] [are correlated] (r = {})", text, r)
    return text


def plot_gaps(df: pd.DataFrame, gaps: GapsRecord, x: Any, hue: Any, look: Look, ax: Any) -> Axes:
    """The gaps of the frame's rows, placed by its column `x` and coloured by `hue`."""
    across = positions(column(df, x), look.logx)
    groups = None if hue is None else column(df, hue)
    ax = canvas.one_axes(ax, 0.8)
    scales.set_scales(ax, look.logx)
    overlay, layer = overlay_of(ax), Layer(across.label, word("normalised gap"), look)
    hues = overlay.hues(layer, groups, len(df))
    places = across.place(ax.xaxis)
    if across.categorical:
        places = places + hues.dodge()
    for key, style, rows in hues.split(np.arange(len(df))):
        hues.handles[key] = draw_gaps(ax, places[rows], gaps.gap[rows], style=style, among=len(df))
    layer.explain(hues, [ax])
    layer.notes = finish_gaps(ax, places, gaps.gap, gaps.limit)
    layer.notes += marks.notes(np.zeros(0), 1, scales.off_scale(ax, places, np.ones(len(df))))
    if gaps.unknown:
        layer.notes.append(note(phrase("[u unknown]: {} [not drawn]", gaps.unknown)))
    if len(layer.notes) == 1 and not layer.groups and not layer.label:
        # The band alone needs no legend.
        layer.notes = []
    if across.categorical:
        pad_categories(ax.xaxis)
    if isinstance(gaps.reference, Uncertain):
        reference = _quoted(gaps.reference)
    else:
        reference = name(gaps.reference) or word("its reference")
    label_axes(ax, title=phrase("{} [against] {}", name(gaps.label), reference))
    overlay.add(ax, layer, gap_markers(ax), outside=not hues.has_colour_bar)
    return ax

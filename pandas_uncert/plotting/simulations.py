"""Monte Carlo draws: their histogram and coverage interval, under first order's curve."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats
from pandas_uncert.plotting import canvas
from pandas_uncert.plotting.densities import (
    HEADROOM,
    LINE_HEIGHT,
    bin_edges,
    density_curve,
    draw_curve,
    draw_histogram,
    finish_density,
)
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes
from pandas_uncert.plotting.styles import Style, ink, styles
from pandas_uncert.plotting.wording import as_text, name, number, phrase, word

# Past a grid of three by four, the panels are too small to read.
MOST_PANELS = 12
# Draws further than this many widths beyond the 95 % interval are out of view: about 4.3 u from
# the mean of a normal. The tails of 1/x reach so far that all else would fall in one bin.
_VIEW_BEYOND_INTERVAL = 0.6
# First order's curve may be this many times as tall as the draws, and is cut off above that.
_TALLEST_CURVE = 2.5


class DrawsRecord(NamedTuple):
    """One result of a simulation."""

    label: Any
    # The names of the index and the row's label, or None for a scalar result.
    row: tuple[tuple[Any, ...], Any] | None
    result: Uncertain | None  # None if its u did not settle
    samples: Floats
    first_order: Uncertain | None
    student: bool  # whether errors with finite dof were drawn from Student's t


def plot_result(result: DrawsRecord, p: float, ax: Any = None) -> Axes:
    ax = canvas.one_axes(ax, 0.9)
    add_legend(ax, _draw_result(ax, result, p, figures=True), loc="upper right", width=48)
    return ax


def plot_results(results: Iterable[DrawsRecord], shown: int, total: int, p: float) -> Figure:
    """A panel for each of the `shown` results, which were chosen among `total`."""
    figure, axes = canvas.panels(shown)
    entries = []
    for panel, result in zip(axes, results, strict=True):
        entries += _draw_result(panel, result, p, figures=False)
    add_legend(axes[0], entries, figure=True)
    if shown < total:
        count = phrase("{} [of] {} [results: choose with quantity= and row=]", shown, total)
        figure.suptitle(as_text(count, 80))
    return figure


def _draw_result(ax: Axes, result: DrawsRecord, p: float, figures: bool) -> list[Entry]:
    title = word("u did not settle") if result.result is None else repr(result.result)
    if result.row is not None:
        index, row = map(name, result.row)
        title = (
            phrase("{} = {}: {}", index, row, title)
            if index
            else phrase("[row] {}: {}", row, title)
        )
    label_axes(ax, name(result.label), title=title)
    return draw_draws(
        ax, result.samples, p, result.first_order, student=result.student, figures=figures
    )


def draw_draws(
    ax: Axes,
    samples: Floats,
    p: float,
    first_order: Uncertain | None,
    *,
    student: bool = False,
    figures: bool = True,
) -> list[Entry]:
    """One result's draws, and the legend's entries: with `figures`, they quote the numbers."""
    valid = samples[np.isfinite(samples)]
    if not len(valid):
        canvas.write_instead(ax, "missing, or u unknown")
        return []
    if valid.min() == valid.max():
        canvas.write_instead(ax, "exact: all draws are equal")
        return []

    # Hazen's quantiles are those of JCGM 101, 7.7: draw r of M stands at probability (r − ½)/M.
    low, high = np.quantile(valid, [(1 - p) / 2, (1 + p) / 2], method="hazen")
    edges, density = _histogram(valid, low, high, p)
    bar_style, curve_style = styles(2)
    headroom = HEADROOM if figures else LINE_HEIGHT
    line_top = LINE_HEIGHT / headroom
    for end in (low, high):
        dashes = ax.axvline(end, ymax=line_top, color=ink(), linestyle="--", linewidth=1)
    bars = draw_histogram(ax, edges, density, bar_style.color)

    draws_text, interval_text = word("Monte Carlo"), phrase("{} % [interval]", 100.0 * p)
    if figures:
        draws_text = phrase("{}: {} [draws]", draws_text, len(samples))
        if invalid := len(samples) - len(valid):
            draws_text = phrase("{}, {} [invalid]", draws_text, invalid)
        ends = (number(end, (high - low) / 4) for end in (low, high))
        interval_text = phrase("{}: {} [to] {}", interval_text, *ends)
    entries: list[Entry] = [(bars, draws_text), (dashes, interval_text)]

    top = density.max()
    if first_order is not None and np.isfinite(first_order.value + first_order.u):
        if first_order.u > 0:
            curve, peak = _draw_first_order(ax, first_order, student, curve_style)
            top = np.clip(peak, top, _TALLEST_CURVE * top)
        else:
            curve = ax.axvline(first_order.value, ymax=line_top, color=curve_style.color)
        text = phrase("[first order]: {}", repr(first_order)) if figures else word("first order")
        entries.append((curve, text))
    finish_density(ax, headroom, top)
    label_axes(ax, y="probability density" if figures else "density")
    return entries


def _histogram(valid: Floats, low: float, high: float, p: float) -> tuple[Floats, Floats]:
    """Edges and heights. Draws that are out of view still count in the density's total."""
    # An interval of smaller p is narrower, so the view reaches more of its widths.
    reach = _VIEW_BEYOND_INTERVAL * (high - low) * max(1, 0.95 / p) ** 2
    in_view = valid[(valid >= low - reach) & (valid <= high + reach)] if reach else valid
    counts, edges = np.histogram(in_view, bin_edges(in_view))
    return edges, counts / len(valid) / np.diff(edges)


def _draw_first_order(
    ax: Axes, quantity: Uncertain, student: bool, style: Style
) -> tuple[Any, float]:
    """The curve's legend handle, and the height of its peak."""
    left, right = ax.get_xlim()
    x, density = density_curve(quantity.value, quantity.u, quantity.dof if student else np.inf)
    handle = draw_curve(ax, x, density, style)
    # The view widens by at most half on each side, or a far curve would squash the draws.
    half = (right - left) / 2
    ax.set_xlim(np.clip(x[0], left - half, left), np.clip(x[-1], right, right + half))
    return handle, density.max()

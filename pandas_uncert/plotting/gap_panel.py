"""The panel of normalised gaps: a band of ±2, with a ring round each point outside it."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pandas_uncert.core.arrays import Floats
from pandas_uncert.plotting.labels import Entry, label_axes
from pandas_uncert.plotting.marks import DENSE, draw_points, shrink
from pandas_uncert.plotting.scales import off_scale
from pandas_uncert.plotting.styles import ALERT, Style, ink
from pandas_uncert.plotting.wording import phrase

# Where the arrow of an infinite gap stands, as a share of the way to the axes' edge.
_ARROW_PLACE = 0.94


def draw_gaps(
    ax: Axes, x: Floats, gap: Floats, *, style: Style, among: int | None = None
) -> Line2D:
    """One group's gaps, and its legend handle. Call `finish_gaps` once all groups are drawn."""
    return draw_points(ax, x, gap, style=style, among=among)


def finish_gaps(
    ax: Axes, x: Floats, gap: Floats, limit: float = 2, before: str = ""
) -> list[Entry]:
    """The band, the rings, symmetric limits and the y label, given the gaps of every group.

    An infinite gap is an arrow at the edge. Returns legend entries for the band and the rings,
    whose count starts with the phrase `before`.
    """
    x, gap = np.asarray(x, dtype=float), np.asarray(gap, dtype=float)
    present = np.isfinite(x) & ~np.isnan(gap) & ~off_scale(ax, x, np.ones(len(x)))
    x, gap = x[present], gap[present]
    finite = np.isfinite(gap)
    band = ax.axhspan(-limit, limit, color=ink(), alpha=0.1, linewidth=0, zorder=0.9)
    ax.axhline(0, color=ink(), linewidth=0.8, zorder=1)
    reach = max(1.5 * limit, 1.2 * np.abs(gap[finite]).max(initial=0))
    # A later plot on the same axes may widen the limits, but never narrows them.
    if ax.get_autoscaley_on() or reach > ax.get_ylim()[1]:
        ax.set_ylim(-reach, reach)
    label_axes(ax, y=None if ax.get_ylabel() else "normalised gap")
    entries: list[Entry] = [(band, phrase("±{}", float(limit)))]
    outside = np.abs(gap) > limit
    if not outside.any():
        return entries
    ring = _draw_rings(ax, x[outside & finite], gap[outside & finite], among=len(x))
    for sign, marker in ((1, "^"), (-1, "v")):
        if (rows := gap == sign * np.inf).any():
            edge = np.full(rows.sum(), _ARROW_PLACE * sign * reach)
            ax.scatter(x[rows], edge, marker=marker, color=ALERT, zorder=4, gid="infinite")
    count = phrase(before + "[outside]: {} [of] {}", int(outside.sum()), len(x))
    return [*entries, (ring, count)]


def gap_markers(ax: Axes) -> list[Any]:
    """The points on the axes, without their rings and arrows."""
    return [marks for marks in ax.collections if marks.get_gid() is None]


def _draw_rings(ax: Axes, x: Floats, gap: Floats, among: int) -> Line2D:
    size, scale = 1.9 * mpl.rcParams["lines.markersize"], shrink(among)
    ax.scatter(
        x,
        gap,
        s=(size * scale) ** 2,
        facecolor="none",
        edgecolor=ALERT,
        linewidth=1.3 * scale,
        zorder=4,
        rasterized=among > DENSE,
        gid="outside",
    )
    return Line2D([], [], color=ALERT, marker="o", markersize=size, fillstyle="none", linestyle="")

"""The panel of normalised gaps: a band of ±2, with a ring round each point outside it."""

from __future__ import annotations

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pandas_uncert.core.arrays import Floats
from pandas_uncert.plotting.labels import Entry, label_axes
from pandas_uncert.plotting.marks import DENSE, draw_points, shrink
from pandas_uncert.plotting.styles import ALERT, Style, ink


def draw_gaps(
    ax: Axes, x: Floats, gap: Floats, *, style: Style, among: int | None = None
) -> Line2D:
    """One group's gaps, and its legend handle. Call `finish_gaps` once all groups are drawn."""
    return draw_points(ax, x, gap, style=style, among=among)


def finish_gaps(ax: Axes, x: Floats, gap: Floats, limit: float = 2) -> list[Entry]:
    """The band, the rings, symmetric limits and the y label, given the gaps of every group.

    An infinite gap is an arrow at the edge. Returns legend entries for the band and the rings.
    """
    x, gap = np.asarray(x, dtype=float), np.asarray(gap, dtype=float)
    present = np.isfinite(x) & ~np.isnan(gap)
    x, gap = x[present], gap[present]
    finite = np.isfinite(gap)
    band = ax.axhspan(-limit, limit, color=ink(), alpha=0.1, linewidth=0, zorder=0.9)
    ax.axhline(0, color=ink(), linewidth=0.8, zorder=1)
    reach = max(1.5 * limit, 1.2 * np.abs(gap[finite]).max(initial=0))
    if ax.get_autoscaley_on() or reach > ax.get_ylim()[1]:
        ax.set_ylim(-reach, reach)
    label_axes(ax, y="normalised gap")
    entries: list[Entry] = [(band, f"±{limit:g}")]
    outside = np.abs(gap) > limit
    if not outside.any():
        return entries
    size = 1.9 * mpl.rcParams["lines.markersize"]
    ringed, scale = outside & finite, shrink(len(x))
    ax.scatter(
        x[ringed],
        gap[ringed],
        s=(size * scale) ** 2,
        facecolor="none",
        edgecolor=ALERT,
        linewidth=1.3 * scale,
        zorder=4,
        rasterized=len(x) > DENSE,
        gid="outside",
    )
    for sign, marker in ((1, "^"), (-1, "v")):
        if (rows := gap == sign * np.inf).any():
            edge = np.full(rows.sum(), 0.94 * sign * reach)
            ax.scatter(x[rows], edge, marker=marker, color=ALERT, zorder=4, gid="infinite")
    ring = Line2D([], [], color=ALERT, marker="o", markersize=size, fillstyle="none", linestyle="")
    return [*entries, (ring, f"outside: {outside.sum():,} of {len(x):,}")]

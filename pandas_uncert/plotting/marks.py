"""Points with error bars, and lines with bands. Everything here takes plain floats."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pandas_uncert.core.arrays import Floats
from pandas_uncert.plotting.labels import Entry
from pandas_uncert.plotting.styles import Style, ink

# Past this many points, marks become an image inside a PDF or SVG, and bars share their paths.
DENSE = 2_000
_BARS_PER_PATH = 200
_BAND_ALPHA = 0.25


def shrink(count: int) -> float:
    """The factor by which marks get smaller as they get many."""
    return float(np.clip((100 / max(count, 1)) ** 0.3, 0.25, 1))


def draw_points(
    ax: Axes,
    x: Floats,
    y: Floats,
    u_x: Any = 0.0,
    u_y: Any = 0.0,
    *,
    style: Style,
    among: int | None = None,
) -> Line2D:
    """Points with bars of those half-lengths, and their legend handle.

    Missing points are left out, and a point whose u is unknown is hollow. `among` is the number of
    points in the whole axes, where this is one group of several.
    """
    x, y, u_x, u_y = np.broadcast_arrays(x, y, u_x, u_y)
    present = np.isfinite(x) & np.isfinite(y)
    x, y, u_x, u_y = x[present], y[present], u_x[present], u_y[present]
    among = among or len(x)
    draw_bars(ax, x, y, u_x, u_y, color=style.color, among=among)
    known = np.isfinite(u_x) & np.isfinite(u_y)
    size = 0.85 * mpl.rcParams["lines.markersize"]
    looks: list[tuple[Any, dict[str, Any]]] = [
        (known, {"color": style.color, "linewidth": 0}),
        (~known, {"facecolor": "none", "edgecolor": style.color, "linewidth": shrink(among)}),
    ]
    for rows, look in looks:
        if rows.any():
            look |= {"s": (size * shrink(among)) ** 2, "rasterized": among > DENSE, "zorder": 3}
            sns.scatterplot(x=x[rows], y=y[rows], marker=style.marker, legend=False, ax=ax, **look)
    return Line2D([], [], color=style.color, marker=style.marker, markersize=size, linestyle="")


def draw_bars(
    ax: Axes, x: Floats, y: Floats, u_x: Floats, u_y: Floats, *, color: Any, among: int
) -> None:
    """A bar wherever a half-length is positive and finite."""
    u_x, u_y = (np.where(np.isfinite(u) & (u > 0), u, np.nan) for u in (u_x, u_y))
    has_x, has_y = ~np.isnan(u_x), ~np.isnan(u_y)
    width = 0.8 * mpl.rcParams["lines.linewidth"] * shrink(among)
    if among <= DENSE:
        if has_x.any() or has_y.any():
            across, up = (u if has.any() else None for u, has in ((u_x, has_x), (u_y, has_y)))
            ax.errorbar(x, y, up, across, fmt="none", color=color, elinewidth=width)
        return
    gap, none = np.full(len(x), np.nan), np.zeros(len(x))
    for rows, across, up in ((has_x, u_x, none), (has_y, none, u_y)):
        if rows.any():
            ends = np.column_stack([x - across, y - up, x + across, y + up, gap, gap])[rows]
            # A path for each bar is slow to make, and one for all of them overflows the renderer.
            ends, step = ends.reshape(-1, 2), 3 * _BARS_PER_PATH
            paths = [ends[start : start + step] for start in range(0, len(ends), step)]
            bars = LineCollection(paths, colors=color, linewidths=width, alpha=0.3, rasterized=True)
            ax.add_collection(bars, autolim=False)
            ax.update_datalim([np.nanmin(ends, axis=0), np.nanmax(ends, axis=0)])
    ax.autoscale_view()


def draw_band(ax: Axes, x: Floats, y: Floats, half_width: Floats, *, style: Style) -> Any:
    """A line through the points as they come, in its band, and their legend handle.

    A missing y breaks both, and an unknown half-width breaks the band.
    """
    dense = len(x) > DENSE
    (line,) = ax.plot(x, y, color=style.color, linestyle=style.linestyle, rasterized=dense)
    if dense:
        line.set_linewidth(line.get_linewidth() * shrink(len(x)))
    handle = Line2D([], [], color=style.color, linestyle=style.linestyle)
    if not (np.isfinite(half_width) & (half_width > 0)).any():
        return handle
    look: dict[str, Any] = {"color": style.color, "alpha": _BAND_ALPHA, "linewidth": 0}
    with np.errstate(invalid="ignore"):
        ax.fill_between(x, y - half_width, y + half_width, rasterized=dense, **look)
    return Patch(**look), handle


def unknown_entry() -> Entry:
    """Explains the hollow points."""
    return Line2D([], [], color=ink(), marker="o", fillstyle="none", linestyle=""), "u unknown"

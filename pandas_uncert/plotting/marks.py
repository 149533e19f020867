"""Points with error bars, and lines with bands. Everything here takes plain floats."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.plotting.labels import Entry, note
from pandas_uncert.plotting.scales import off_scale
from pandas_uncert.plotting.styles import Style, ink
from pandas_uncert.plotting.wording import phrase, word

# Past this many points, marks become an image inside a PDF or SVG, and bars share their paths.
DENSE = 2_000
_BARS_PER_PATH = 200
_BAND_ALPHA = 0.25


def shrink(count: int) -> float:
    """The factor by which marks get smaller as they get many: 1 up to 100 points."""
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
) -> Any:
    """Points with bars of those half-lengths, and their legend handle.

    Missing points are left out, and a point whose u is unknown is hollow. `among` is the number of
    points in the whole axes, where this is one group of several.
    """
    x, y, u_x, u_y = np.broadcast_arrays(x, y, u_x, u_y)
    present = np.isfinite(x) & np.isfinite(y) & ~off_scale(ax, x, y)
    x, y, u_x, u_y = x[present], y[present], u_x[present], u_y[present]
    among = among or len(x)
    draw_bars(ax, x, y, u_x, u_y, style=style, among=among)
    known = np.isfinite(u_x) & np.isfinite(u_y)
    filled = _point_look(style, among)
    hollow = {key: value for key, value in filled.items() if key != "color"}
    hollow |= {"facecolor": "none", "edgecolor": style.color, "linewidth": shrink(among)}
    for rows, look in ((known, filled), (~known, hollow)):
        if rows.any():
            sns.scatterplot(x=x[rows], y=y[rows], legend=False, ax=ax, **look)
    return _point_handle(style)


def _point_size() -> float:
    return 0.85 * mpl.rcParams["lines.markersize"]


def _point_look(style: Style, among: int) -> dict[str, Any]:
    """The keywords of `scatter`: the style's, with those that the user gave on top."""
    given = style.options.points
    look = {"color": style.color, "marker": style.marker, "linewidth": 0, "zorder": 3}
    look |= {"s": (_point_size() * shrink(among)) ** 2, "rasterized": among > DENSE}
    if not MarkerStyle(given.get("marker", style.marker)).is_filled():
        # Such markers as "x" are all outline.
        look["linewidth"] = 1
    elif given.keys() & {"facecolor", "edgecolor"}:
        look |= {"linewidth": 1, "edgecolor": style.color}
    return look | given


def _point_handle(style: Style) -> Line2D:
    given = style.options.points
    size = given.get("s", _point_size() ** 2)
    return Line2D(
        [],
        [],
        color=style.color,
        linestyle="",
        marker=given.get("marker", style.marker),
        markersize=float(np.sqrt(np.median(size))),
        markerfacecolor=given.get("facecolor"),
        markeredgecolor=given.get("edgecolor"),
        alpha=given.get("alpha"),
    )


def draw_bars(
    ax: Axes, x: Floats, y: Floats, u_x: Floats, u_y: Floats, *, style: Style, among: int
) -> None:
    """A bar wherever a half-length is positive and finite."""
    u_x, u_y = _drawable(u_x), _drawable(u_y)
    has_x, has_y = ~np.isnan(u_x), ~np.isnan(u_y)
    width = 0.8 * mpl.rcParams["lines.linewidth"] * shrink(among)
    look = {"color": style.color, "elinewidth": width} | style.options.bars
    if among > DENSE:
        _draw_segments(ax, np.column_stack([x - u_x, y, x + u_x, y])[has_x], look)
        _draw_segments(ax, np.column_stack([x, y - u_y, x, y + u_y])[has_y], look)
        ax.autoscale_view()
    elif has_x.any() or has_y.any():
        x_bars = u_x if has_x.any() else None
        y_bars = u_y if has_y.any() else None
        ax.errorbar(x, y, y_bars, x_bars, fmt="none", **look)


def _drawable(half_length: Floats) -> Floats:
    return np.where(np.isfinite(half_length) & (half_length > 0), half_length, np.nan)


def _draw_segments(ax: Axes, segments: Floats, look: dict[str, Any]) -> None:
    """Very many bars, each a row of (x₁, y₁, x₂, y₂)."""
    if not len(segments):
        return
    # Each bar is three vertices: its ends, and a NaN that lifts the pen.
    vertices = np.pad(segments, ((0, 0), (0, 2)), constant_values=np.nan).reshape(-1, 2)
    # A path for each bar is slow to make, and one for all of them overflows the renderer.
    step = 3 * _BARS_PER_PATH
    paths = [vertices[start : start + step] for start in range(0, len(vertices), step)]
    bars = LineCollection(
        paths,
        colors=look.get("ecolor", look["color"]),
        linewidths=look["elinewidth"],
        alpha=look.get("alpha", 0.3),
        rasterized=look.get("rasterized", True),
        zorder=look.get("zorder", 2),
    )
    ax.add_collection(bars, autolim=False)
    ax.update_datalim([np.nanmin(vertices, axis=0), np.nanmax(vertices, axis=0)])


def draw_band(
    ax: Axes, x: Floats, y: Floats, half_width: Any, *, style: Style, most: int = DENSE
) -> Any:
    """A line through the points as they come, in its band, and their legend handle.

    A missing y breaks both, and an unknown half-width breaks the band. Past the `most` points, they
    are drawn thinner and as an image.
    """
    x = np.where(off_scale(ax, x, np.ones(len(x))), np.nan, x)
    dense = len(x) > most
    line = {"color": style.color, "linestyle": style.linestyle} | style.options.line
    handle = Line2D([], [], **line)
    width = mpl.rcParams["lines.linewidth"] * (shrink(len(x)) if dense else 1)
    ax.plot(x, y, **{"linewidth": width, "rasterized": dense} | line)
    if not (np.isfinite(half_width) & (half_width > 0)).any():
        return handle
    alpha = _BAND_ALPHA * line.get("alpha", 1)
    look: dict[str, Any] = {"color": style.color, "alpha": alpha, "linewidth": 0}
    with np.errstate(invalid="ignore"):
        ax.fill_between(x, y - half_width, y + half_width, rasterized=dense, **look)
    return Patch(**look), handle


def notes(u: Floats, k: float, lost: Mask, reaching: str = "bars") -> list[Entry]:
    """What a reader could not tell from the marks. `lost` are the points that have no place."""
    entries: list[Entry] = []
    if not np.isfinite(u).all():
        hollow = Line2D([], [], color=ink(), marker="o", fillstyle="none", linestyle="")
        entries.append((hollow, word("u unknown")))
    if lost.any():
        entries.append(note(phrase("≤ 0: {} [not drawn]", int(lost.sum()))))
    if k != 1:
        entries.append(reach_note(reaching, k))
    return entries


def reach_note(reaching: str, k: float) -> Entry:
    return note(phrase(f"[{reaching}]: ±{{}}u", float(k)))

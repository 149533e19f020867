"""Histograms and probability curves."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.student import coverage_factor
from pandas_uncert.plotting.styles import Style

_MOST_BINS = 80
_ALPHA = 0.55
# The height of axes with a legend, over that of their marks.
HEADROOM = 1.48


def bin_edges(values: Floats) -> Floats:
    """NumPy's "auto" bins, but never too many, and whole steps wide for readings on a grid.

    Otherwise some bins would hold two marks of the instrument's scale and others one.
    """
    distinct = np.unique(values)
    low, span = distinct[0], distinct[-1] - distinct[0]
    if span <= 200 * np.spacing(abs(low)):
        return low + np.array([-0.005, 0.005]) * (abs(low) or 1)
    quartiles = np.diff(np.quantile(values, [0.25, 0.75]))[0]
    width = min(span / (math.log2(len(values)) + 1), 2 * quartiles / len(values) ** (1 / 3) or span)
    width = max(width, span / min(_MOST_BINS, 2 * math.sqrt(len(values))))
    step = np.diff(distinct).min()
    if step > 1e-4 * span:
        marks = (distinct - low) / step
        if np.abs(marks - marks.round()).max() < 0.01:
            each = max(round(width / step), 1)
            return low + step * (each * np.arange(round(marks[-1]) // each + 2) - 0.5)
    return np.linspace(low, distinct[-1], math.ceil(span / width) + 1)


def draw_histogram(ax: Axes, edges: Floats, heights: Floats, color: Any) -> Patch:
    """Bars of those heights, and their legend handle."""
    look = {"linewidth": 0} if len(heights) > 40 else {"edgecolor": ax.get_facecolor()}
    centres = edges[:-1] + np.diff(edges) / 2
    sns.histplot(
        x=centres, weights=heights, bins=edges.tolist(), color=color, alpha=_ALPHA, ax=ax, **look
    )
    if len(heights) == 1:
        ax.set_xmargin(1)
    return Patch(color=color, alpha=_ALPHA, linewidth=0)


def bell(value: float, u: float, dof: float = np.inf) -> tuple[Floats, Floats]:
    """Points of the normal density, or of Student's t scaled by u where dof is finite."""
    reach = min(float(coverage_factor(0.9999, dof)), 7)
    t = np.linspace(-reach, reach, 401)
    if dof > 1e6:
        return value + u * t, np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi) / u
    peak = math.exp(math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2)) / math.sqrt(dof * math.pi)
    return value + u * t, peak * (1 + t**2 / dof) ** (-(dof + 1) / 2) / u


def draw_curve(ax: Axes, x: Floats, density: Floats, style: Style, fill: bool = False) -> Line2D:
    look = {"color": style.color, "linestyle": style.linestyle}
    sns.lineplot(x=x, y=density, estimator=None, sort=False, legend=False, ax=ax, **look)
    if fill:
        ax.fill_between(x, density, color=style.color, alpha=0.2, linewidth=0)
    return Line2D([], [], **look)


def finish_density(ax: Axes, headroom: float, top: float | None = None) -> None:
    """Start at zero, and leave room above for the legend. A density's own figures say little."""
    top = ax.dataLim.y1 if top is None else top
    ax.set_ylim(0, headroom * top if 0 < top < np.inf else 1)
    ax.set_yticks([])
    ax.locator_params(axis="x", nbins=6)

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

# Heights, as multiples of the tallest bar or curve: of axes with room for a legend above their
# marks, and of a vertical line that marks a value.
HEADROOM = 1.48
LINE_HEIGHT = 1.04

_MOST_BINS = 80
_MOST_OUTLINED_BINS = 40  # outlines would hide narrower bars
_BAR_ALPHA = 0.55
# Values this few floats apart differ by rounding alone, and cannot be cut into bins.
_ROUNDING_FLOATS = 200
# Readings lie on a grid if each is this near a mark, in steps. A grid with more steps than the
# second number is too fine to show in the counts.
_OFF_GRID = 0.01
_MOST_GRID_STEPS = 10_000
# A curve reaches as far as this probability, but Student's t at few dof would reach too far.
_CURVE_PROBABILITY, _CURVE_MOST_U = 0.9999, 7
_SMALL_PANEL_INCHES = 1.8  # six ticks would run into one another
_NORMAL_DOF = 1e6  # from here Student's t is normal to the eye


def bin_edges(values: Floats) -> Floats:
    """NumPy's "auto" bins, but never too many, and whole steps wide for readings on a grid.

    Otherwise some bins would hold two marks of the instrument's scale and others one.
    """
    distinct = np.unique(values)
    low, high = distinct[0], distinct[-1]
    span = high - low
    if span <= _ROUNDING_FLOATS * np.spacing(abs(low)):
        return low + np.array([-0.005, 0.005]) * (abs(low) or 1)
    width = _bin_width(values, span)
    step = _grid_step(distinct)
    if step is None:
        return np.linspace(low, high, math.ceil(span / width) + 1)
    steps_per_bin = max(round(width / step), 1)
    bins = round(span / step) // steps_per_bin + 1
    # The edges fall halfway between marks.
    return low + step * (steps_per_bin * np.arange(bins + 1) - 0.5)


def _bin_width(values: Floats, span: float) -> float:
    """The narrower of Sturges' span/(log₂n + 1) and Freedman and Diaconis' 2·IQR/n^⅓."""
    n = len(values)
    lower, upper = np.quantile(values, [0.25, 0.75])
    sturges = span / (math.log2(n) + 1)
    freedman_diaconis = 2 * (upper - lower) / n ** (1 / 3)
    width = min(sturges, freedman_diaconis) if freedman_diaconis else sturges
    return max(width, span / min(_MOST_BINS, 2 * math.sqrt(n)))


def _grid_step(distinct: Floats) -> float | None:
    """The step of the scale that these sorted values were read on, if they show one."""
    step = np.diff(distinct).min()
    if distinct[-1] - distinct[0] >= _MOST_GRID_STEPS * step:
        return None
    marks = (distinct - distinct[0]) / step
    return step if np.abs(marks - marks.round()).max() < _OFF_GRID else None


def draw_histogram(ax: Axes, edges: Floats, heights: Floats, color: Any) -> Patch:
    """Bars of those heights, and their legend handle."""
    look: dict[str, Any] = {"color": color, "alpha": _BAR_ALPHA}
    if len(heights) > _MOST_OUTLINED_BINS:
        look["linewidth"] = 0
    else:
        look["edgecolor"] = ax.get_facecolor()
    centres = edges[:-1] + np.diff(edges) / 2
    sns.histplot(x=centres, weights=heights, bins=edges.tolist(), ax=ax, **look)
    if len(heights) == 1:
        ax.set_xmargin(1)
    return Patch(color=color, alpha=_BAR_ALPHA, linewidth=0)


def density_curve(value: float, u: float, dof: float = np.inf) -> tuple[Floats, Floats]:
    """Points of the normal density, or of Student's t scaled by u where dof is finite.

    With t = (x − value)/u and ν = dof (JCGM 101, 6.4.9):

        g(x) = Γ((ν + 1)/2) / (Γ(ν/2)·√(νπ)·u) · (1 + t²/ν)^(−(ν + 1)/2)
    """
    reach = min(float(coverage_factor(_CURVE_PROBABILITY, dof)), _CURVE_MOST_U)
    t = np.linspace(-reach, reach, 401)
    if dof > _NORMAL_DOF:
        density = np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
    else:
        gammas = math.exp(math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2))
        density = gammas / math.sqrt(dof * math.pi) * (1 + t**2 / dof) ** (-(dof + 1) / 2)
    return value + u * t, density / u


def draw_curve(ax: Axes, x: Floats, density: Floats, style: Style, fill: bool = False) -> Line2D:
    """A density's line, and its legend handle."""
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
    is_small = ax.bbox.width / ax.figure.dpi < _SMALL_PANEL_INCHES
    ax.locator_params(axis="x", nbins=3 if is_small else 6)

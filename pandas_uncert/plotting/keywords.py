"""A plot's further keywords, sorted by the mark that each is for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D

_FOR_ALL = ("alpha", "zorder", "rasterized", "clip_on")
_FOR_BARS = ("capsize", "capthick", "ecolor", "elinewidth")
# What `errorbar` and `scatter` each call the parts of a marker, and the name that is used here.
_FOR_POINTS = {
    "marker": "marker",
    "s": "s",
    "markerfacecolor": "facecolor",
    "facecolor": "facecolor",
    "facecolors": "facecolor",
    "markeredgecolor": "edgecolor",
    "edgecolor": "edgecolor",
    "edgecolors": "edgecolor",
    "markeredgewidth": "linewidth",
    "linewidths": "linewidth",
}


@dataclass(frozen=True)
class MarkOptions:
    """Keywords for matplotlib's `scatter`, `errorbar` and `plot`."""

    points: dict[str, Any] = field(default_factory=dict)
    bars: dict[str, Any] = field(default_factory=dict)
    line: dict[str, Any] = field(default_factory=dict)


def sort_keywords(keywords: Mapping[str, Any], kind: str) -> MarkOptions:
    """Keywords that name no mark go to the points or, if `kind` is "band", to the line."""
    options = MarkOptions()
    for key, value in normalize_kwargs(dict(keywords), Line2D).items():
        if key in _FOR_ALL:
            options.points[key] = options.bars[key] = options.line[key] = value
        elif key in _FOR_BARS:
            options.bars[key] = value
        elif key == "linewidth":
            options.line[key] = value
            options.bars.setdefault("elinewidth", value)
        elif key in ("linestyle", "drawstyle"):
            options.line[key] = value
        elif key == "markersize":
            options.points["s"] = value**2
        elif key in _FOR_POINTS:
            options.points[_FOR_POINTS[key]] = value
        elif key == "color":
            raise TypeError(
                "Write color= in full, in place of c=. To colour by a column, use hue=."
            )
        elif kind == "band" and hasattr(Line2D, f"set_{key}"):
            options.line[key] = value
        elif hasattr(PathCollection, f"set_{key}"):
            options.points[key] = value
        else:
            raise TypeError(
                f"plot has no argument {key!r}. Its marks take such keywords as marker, alpha, "
                "markersize, linestyle, linewidth and capsize. Set the rest, such as a title, on "
                "the axes that it returns."
            )
    return options

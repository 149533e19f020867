"""New figures, sized from the user's theme."""

from __future__ import annotations

import io
import math
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pandas_uncert.plotting.wording import as_text

# Past a grid of six by six, a figure fits no page.
MOST_PANELS = 36
# The width of one of several stacks of axes, as a share of the usual figure's.
_STACK_WIDTH = 0.7
# A journal's column is about 3.4 inches wide. A figure below this width has no room at its side.
_NARROW_INCHES = 4.5
# In such a column, this many panels in rows of two, or stacks one under another, still fit a page.
_PANELS_IN_COLUMN, _STACKS_IN_COLUMN = 8, 3
# The figures made here, with the inches that each has been given beside and below its axes.
_room: WeakKeyDictionary[Any, tuple[float, float]] = WeakKeyDictionary()


class ShownOnce(Figure):
    """A figure that a notebook does not show again at the end of the cell that has displayed it."""

    def _repr_mimebundle_(self, **options: Any) -> None:
        # IPython asks for this just before it draws the image in the usual way. At the end of a
        # cell, the inline backend shows and closes every figure that is still open.
        if "inline" in mpl.get_backend():
            plt.close(self)

    def _repr_png_(self) -> bytes | None:
        # IPython falls back on this where it has no way to draw figures yet. With matplotlib 3.8,
        # that is so in the cell that makes a notebook's first figure.
        if "inline" not in mpl.get_backend():
            return None
        image = io.BytesIO()
        self.savefig(image, format="png", bbox_inches="tight")
        return image.getvalue()


def _new_figure(width: float, height: float) -> Figure:
    """The sizes are multiples of the usual ones."""
    usual_width, usual_height = mpl.rcParams["figure.figsize"]
    size = usual_width * width, usual_height * height
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=ShownOnce)
    _room[figure] = 0, 0
    return figure


def one_axes(ax: Any = None, height: float = 1) -> Axes:
    """The user's axes, or those of a new figure whose height is that share of the usual one."""
    if ax is None:
        ax = _new_figure(1, height).subplots()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax is one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def panels(count: int, share: bool = False, scale: float = 0.55) -> tuple[Figure, list[Axes]]:
    """A new figure with that many axes in a grid, each `scale` times the usual figure."""
    if _theme_is_narrow() and count <= _PANELS_IN_COLUMN:
        columns, width = min(count, 2), 1.0
    else:
        columns = count if count <= 3 else math.ceil(math.sqrt(count))
        width = max(columns * scale, 1)
    rows = math.ceil(count / columns)
    figure = _new_figure(width, rows * scale + 0.15)
    grid = figure.subplots(rows, columns, sharex=share, sharey=share, squeeze=False)
    axes = list(grid.flat)
    # The last row may be short. The panel above each hole then needs its own tick labels.
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def stacked(ratios: list[float], height: float) -> tuple[Figure, list[Axes]]:
    """A new figure of axes one above the other, with heights in those ratios and a shared x."""
    figure, (axes,) = stacks(ratios, height, 1)
    return figure, axes


def stacks(ratios: list[float], height: float, count: int) -> tuple[Figure, list[list[Axes]]]:
    """That many stacks as `stacked` makes them: side by side, or down a journal's column."""
    if _theme_is_narrow() and 1 < count <= _STACKS_IN_COLUMN:
        figure = _new_figure(1, height * count)
        axes = figure.subplots(len(ratios) * count, height_ratios=ratios * count)
        parts = axes.reshape(count, -1).tolist()
        for *upper, lowest in parts:
            for ax in upper:
                ax.sharex(lowest)
                ax.tick_params(labelbottom=False)
        return figure, parts
    figure = _new_figure(max(_STACK_WIDTH * count, 1), height)
    grid = figure.subplots(len(ratios), count, sharex="col", squeeze=False, height_ratios=ratios)
    return figure, grid.T.tolist()


def _theme_is_narrow() -> bool:
    return mpl.rcParams["figure.figsize"][0] < _NARROW_INCHES


def is_narrow(figure: Any) -> bool:
    """Whether the figure is about as wide as a journal's column, and so should not grow wider."""
    return figure.bbox.width / figure.dpi < _NARROW_INCHES


def make_room(figure: Any, beside: float = 0, below: float = 0) -> None:
    """Add inches for a legend or long tick labels. A user's own figure keeps its size."""
    if figure not in _room:
        return
    given = _room[figure]
    needed = max(beside, given[0]), max(below, given[1])
    figure.set_size_inches(figure.get_size_inches() + needed - given)
    _room[figure] = needed


def write_instead(ax: Axes, reason: str) -> None:
    """Say in the middle of the axes why there is nothing to draw."""
    ax.text(0.5, 0.5, as_text(reason), ha="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])

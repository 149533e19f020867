"""New figures, sized from the user's theme."""

from __future__ import annotations

import math
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

MOST_PANELS = 36
# The figures made here, with the inches that each has been given beside and below its axes.
_room: WeakKeyDictionary[Any, tuple[float, float]] = WeakKeyDictionary()


def one_axes(ax: Any = None, height: float = 1) -> Axes:
    """The user's axes, or those of a new figure whose height is that share of the usual one."""
    if ax is None:
        wide, high = mpl.rcParams["figure.figsize"]
        figure, ax = plt.subplots(figsize=(wide, high * height), layout="constrained")
        _room[figure] = 0, 0
    if not isinstance(ax, Axes):
        raise TypeError(f"ax is one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def panels(count: int, share: bool = False, scale: float = 0.55) -> tuple[Figure, list[Axes]]:
    """A new figure with that many axes in a grid, each `scale` times the usual figure."""
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    wide, high = mpl.rcParams["figure.figsize"]
    figure, grid = plt.subplots(
        rows,
        columns,
        figsize=(wide * max(columns * scale, 1), high * (rows * scale + 0.15)),
        sharex=share,
        sharey=share,
        squeeze=False,
        layout="constrained",
    )
    _room[figure] = 0, 0
    axes = list(grid.flat)
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def make_room(figure: Any, beside: float = 0, below: float = 0) -> None:
    """Add inches for a legend or long tick labels. A user's own figure keeps its size."""
    if (given := _room.get(figure)) is not None:
        _room[figure] = needed = max(beside, given[0]), max(below, given[1])
        figure.set_size_inches(figure.get_size_inches() + needed - given)

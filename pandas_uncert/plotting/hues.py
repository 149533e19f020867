"""Which style each row is drawn in, and the legend or colour bar that explains it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pandas_uncert.column.convert import read
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.plotting.labels import MOST_ENTRIES, Entry, as_text, name
from pandas_uncert.plotting.positions import is_numeric, levels
from pandas_uncert.plotting.styles import Style, styles

# Rows are drawn a style at a time, so these bound the work however many groups there are.
_MOST_STYLES = 40
_SHADES = 32
_MOST_NUMBERS = 13
_plots_on: WeakKeyDictionary[Axes, int] = WeakKeyDictionary()


class Hues:
    """`groups` numbers each row's group. Many different numbers get shades of one colour map."""

    def __init__(self, series: pd.Series | None, size: int, ax: Axes | None = None) -> None:
        self.title = None if series is None else name(series.name)
        self.handles: dict[int, Any] = {}
        self.names: list[Any] = []
        self._scale: Any = None
        if series is None:
            self.groups = np.zeros(size, dtype=np.int64)
            self._style_of, self._styles = self.groups, styles(1, _earlier_plots(ax))
            return
        self.groups, self.names = levels(series)
        # Whole numbers are more often names, as of teams, than amounts.
        most = MOST_ENTRIES if series.dtype.kind in "iu" else _MOST_NUMBERS
        if len(self.names) > most and is_numeric(series):
            self._shade(read(series).value)
        else:
            self._style_of = self.groups % _MOST_STYLES
            self._styles = styles(min(len(self.names), _MOST_STYLES))

    @property
    def has_colour_bar(self) -> bool:
        return self._scale is not None

    def _shade(self, values: Floats) -> None:
        finite = np.isfinite(values)
        norm = mpl.colors.Normalize(values[finite].min(), values[finite].max())
        colors = mpl.colormaps[mpl.rcParams["image.cmap"]].resampled(_SHADES)
        if mpl.rcParams["image.cmap"] == "rocket":
            # Seaborn's default for images ends in the colour of its background.
            colors = mpl.colormaps["flare"].resampled(_SHADES)
        self._scale = mpl.cm.ScalarMappable(norm, colors)
        shades = np.minimum(np.asarray(norm(values)) * _SHADES, _SHADES - 1)
        self._style_of = np.where(finite, shades, _SHADES).astype(np.int64)
        self._styles = [*(Style(colors(i)) for i in range(_SHADES)), Style("0.6")]

    def split(self, rows: Ints) -> Iterator[tuple[int, Style, Ints]]:
        """The rows of each style, with the key under which to put its legend handle."""
        style_of = self._style_of[rows]
        for key in np.unique(style_of).tolist():
            yield key, self._styles[key], rows[style_of == key]

    def dodge(self) -> Floats:
        """Each row's offset from its category, so that groups stand side by side."""
        count = len(self.names)
        if count < 2 or self.has_colour_bar:
            return np.zeros(len(self.groups))
        return (self.groups - (count - 1) / 2) * min(0.15, 0.7 / count)

    def explain(self, axes: list[Axes]) -> list[Entry]:
        """The legend's entries; or none, and a colour bar beside the axes."""
        if not self.has_colour_bar:
            return [
                (self.handles[group % _MOST_STYLES], name(level))
                for group, level in enumerate(self.names)
            ]
        axes[0].figure.colorbar(self._scale, ax=axes, label=as_text(self.title, 40))
        self.title, missing = None, self.handles.get(_SHADES)
        return [] if missing is None else [(missing, "missing")]


def _earlier_plots(ax: Axes | None) -> int:
    """A second plot on the same axes takes the next colour."""
    if ax is None:
        return 0
    earlier = _plots_on.get(ax, 0) if ax.has_data() else 0
    _plots_on[ax] = earlier + 1
    return earlier

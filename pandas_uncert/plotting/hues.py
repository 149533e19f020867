"""Which style each row is drawn in, and the legend or colour bar that explains it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.frames.convert import read
from pandas_uncert.plotting.labels import MOST_ENTRIES, Entry
from pandas_uncert.plotting.positions import is_numeric, levels
from pandas_uncert.plotting.scales import use_decimal_mark
from pandas_uncert.plotting.styles import Style, styles
from pandas_uncert.plotting.wording import as_text, name, word

# Rows are drawn a style at a time, so these bound the work however many groups there are.
_MOST_STYLES = 40
_SHADES = 32
# More different numbers than this are amounts, which a colour bar explains better than a legend.
_MOST_NUMBERS = 13
_MISSING_GREY = "0.6"


class Hues:
    """The styles of a plot's rows, from the column that groups them, if there is one.

    Each group has a style, but many different numbers get shades of one colour map. `groups`
    numbers each row's group. Draw what `split` gives, put each legend handle in `handles`, and then
    call `explain`.
    """

    def __init__(
        self, series: pd.Series | None, size: int, start: int = 0, color: Any = None
    ) -> None:
        """Styles are taken from `start` on. With a `color`, only their markers differ."""
        self.grouped = series is not None
        self.title = None if series is None else name(series.name)
        self.handles: dict[int, Any] = {}
        self.names: list[Any] = []
        self._colour_scale: Any = None
        if series is None:
            self.groups = np.zeros(size, dtype=np.int64)
            self._style_of, self._styles = self.groups, styles(1, start, color)
            return
        self.groups, self.names = levels(series)
        # Whole numbers are more often names, as of teams, than amounts.
        most = MOST_ENTRIES if series.dtype.kind in "iu" else _MOST_NUMBERS
        if len(self.names) > most and color is None and is_numeric(series):
            self._shade(read(series).value)
        else:
            self._style_of = self.groups % _MOST_STYLES
            self._styles = styles(min(len(self.names), _MOST_STYLES), start, color)

    @property
    def styles_taken(self) -> int:
        return 0 if self.has_colour_bar else len(self._styles)

    @property
    def has_colour_bar(self) -> bool:
        return self._colour_scale is not None

    def _shade(self, values: Floats) -> None:
        finite = np.isfinite(values)
        norm = mpl.colors.Normalize(values[finite].min(), values[finite].max())
        colour_map = mpl.rcParams["image.cmap"]
        if colour_map == "rocket":
            # Seaborn's default for images ends in the colour of its background.
            colour_map = "flare"
        colors = mpl.colormaps[colour_map].resampled(_SHADES)
        self._colour_scale = mpl.cm.ScalarMappable(norm, colors)
        shades = np.minimum(np.asarray(norm(values)) * _SHADES, _SHADES - 1)
        self._style_of = np.where(finite, shades, _SHADES).astype(np.int64)
        self._styles = [*(Style(colors(i)) for i in range(_SHADES)), Style(_MISSING_GREY)]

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
        # Categories are 1 apart, and the groups of one take up at most 0.7 of that.
        step = min(0.15, 0.7 / count)
        return (self.groups - (count - 1) / 2) * step

    def explain(self, axes: list[Axes]) -> list[Entry]:
        """The legend's entries; or none, and a colour bar beside the axes."""
        if not self.has_colour_bar:
            return [
                (self.handles[group % _MOST_STYLES], name(level))
                for group, level in enumerate(self.names)
            ]
        bar = axes[0].figure.colorbar(self._colour_scale, ax=axes, label=as_text(self.title, 40))
        use_decimal_mark(bar.ax.yaxis)
        self.title, missing = None, self.handles.get(_SHADES)
        return [] if missing is None else [(missing, word("missing"))]

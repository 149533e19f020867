"""Logarithmic axes, and the decimal mark of tick labels."""

from __future__ import annotations

import re
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogFormatterSciNotation, ScalarFormatter

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.text.options import settings

# A curve or a band that dives towards 0 may pull a logarithmic axis this many times below the
# lowest point.
_DEEPEST_DIVE = 10
# A label such as 2 × 10⁻² takes this many font sizes along the x axis.
_LOG_LABEL_WIDTH = 5


class _SpacedLog(LogFormatterSciNotation):
    """Minor labels of an x axis within a decade, without those that would run into another."""

    def format_ticks(self, values: Any) -> list[str]:
        labels = super().format_ticks(values)
        axis: Any = self.axis
        font = mpl.font_manager.FontProperties(size=mpl.rcParams["xtick.labelsize"])
        pixels = _LOG_LABEL_WIDTH * font.get_size_in_points() * axis.figure.dpi / 72
        low, high = np.sort(np.log10(axis.get_view_interval()))
        least_gap = pixels / axis.axes.bbox.width * (high - low)
        # A power of ten has a label of half that width.
        decades = np.arange(np.ceil(low), np.floor(high) + 1)
        latest = -np.inf
        for tick, place in enumerate(np.log10(values)):
            if place - latest < least_gap or (np.abs(decades - place) < 0.75 * least_gap).any():
                labels[tick] = ""
            elif labels[tick] and low <= place:
                latest = place
        return labels


def set_scales(ax: Axes, logx: bool = False, logy: bool = False) -> None:
    """False leaves an axis as it is, so that a later call on the same axes need not repeat it."""
    if logx and ax.get_xscale() != "log":
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(_SpacedLog(labelOnlyBase=False))
    if logy and ax.get_yscale() != "log":
        ax.set_yscale("log")


def off_scale(ax: Axes, x: Floats, y: Floats) -> Mask:
    """The points that a logarithmic axis has no place for."""
    return ((ax.get_xscale() == "log") & (x <= 0)) | ((ax.get_yscale() == "log") & (y <= 0))


def limit_dive(ax: Axes, heights: Floats) -> None:
    """On a logarithmic y axis, keep the view near these heights, and near all the points drawn."""
    if ax.get_yscale() != "log" or not ax.get_autoscaley_on():
        return
    points = [np.asarray(c.get_offsets())[:, 1] for c in ax.collections]
    heights = np.concatenate([heights, *points])
    if not (heights > 0).any():
        return
    floor = heights[heights > 0].min() / _DEEPEST_DIVE
    if ax.get_ylim()[0] < floor:
        top = ax.dataLim.y1
        margin = (top / floor) ** mpl.rcParams["axes.ymargin"]
        ax.set_ylim(floor, top * margin, auto=None)


def _with_commas(text: str) -> str:
    # In mathematics, a bare comma would be spaced as punctuation.
    return re.sub(r"\.(?=\d)", "{,}" if "$" in text else ",", text)


class _ScalarCommas(ScalarFormatter):
    def __call__(self, x: Any, pos: Any = None) -> str:
        return _with_commas(super().__call__(x, pos))

    def get_offset(self) -> str:
        return _with_commas(super().get_offset())


class _LogCommas(LogFormatterSciNotation):
    def __call__(self, x: Any, pos: Any = None) -> str:
        return _with_commas(super().__call__(x, pos))


class _SpacedLogCommas(_SpacedLog, _LogCommas):
    pass


_WITH_COMMAS: dict[type, type] = {
    ScalarFormatter: _ScalarCommas,
    LogFormatterSciNotation: _LogCommas,
    _SpacedLog: _SpacedLogCommas,
}


def use_decimal_mark(axis: Axis) -> None:
    """Give matplotlib's own tick labels the mark of `pu.options`. A user's formatter stays."""
    if settings().decimal != ",":
        return
    for formatter in (axis.get_major_formatter(), axis.get_minor_formatter()):
        # Changing the class keeps every setting that the formatter has been given.
        formatter.__class__ = _WITH_COMMAS.get(type(formatter), type(formatter))

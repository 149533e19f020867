"""Where a column's rows go along an axis: numbers, dates or categories."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from pandas_uncert.column.convert import is_uncertain, read
from pandas_uncert.column.labels import find_label, matching
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.plotting.canvas import make_room
from pandas_uncert.plotting.labels import as_text, name

_MOST_TICKS = 30
_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "empty")


def column(df: pd.DataFrame, label: Any) -> pd.Series:
    """A column or, failing that, a level of the index. None is the index itself."""
    if label is None:
        title = name(tuple(df.index.names)) or "row"
        return pd.Series(df.index.to_flat_index(), name=title)
    if pd.api.types.is_hashable(label) and not matching(df.columns, label):
        levels = matching(df.index.names, label)
        if len(levels) == 1:
            return pd.Series(df.index.get_level_values(levels[0]))
    return df[find_label(df, label)]


def is_numeric(series: pd.Series) -> bool:
    if series.dtype == object:
        kind = pd.api.types.infer_dtype(series)
        return kind in _NUMBERS or any(isinstance(item, Uncertain) for item in series)
    return series.dtype.kind in "iuf" or is_uncertain(series)


def levels(series: pd.Series) -> tuple[Ints, list[Any]]:
    """Each row's level, and the levels: sorted if they have an order, else as they come.

    Rows with no level make a last one, "missing", so that none of them vanishes.
    """
    if series.dtype.kind not in "iuf" and is_numeric(series):
        series = pd.Series(read(series).value)
    ordered = series.dtype.kind in "biufmM" or isinstance(series.dtype, pd.CategoricalDtype)
    codes, found = pd.factorize(series, sort=ordered)
    if series.dtype.kind == "f":
        # As a Python float, the float32 0.1 would read 0.10000000149.
        found = found.to_numpy()
    if (codes < 0).any():
        return np.where(codes < 0, len(found), codes), [*found, "missing"]
    return codes, list(found)


@dataclass(frozen=True)
class Positions:
    """`place(axis)` readies an axis for the column, and gives the rows' coordinates on it."""

    label: str
    u: Floats
    place: Callable[[Axis], Floats]
    categorical: bool = False


def positions(series: pd.Series) -> Positions:
    label, exact = name(series.name), np.zeros(len(series))
    if is_numeric(series):
        q, whole = read(series), series.dtype.kind in "iu"
        return Positions(label, q.u, lambda axis: _numbers(axis, q.value, whole))
    if series.dtype.kind == "m":
        seconds = series.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
        return Positions(f"{label} (s)".strip(), exact, lambda axis: seconds)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if series.dtype.kind == "M" or pd.api.types.infer_dtype(series) in ("date", "datetime"):
        return Positions(label, exact, lambda axis: _dates(axis, series))
    codes, found = levels(series)
    names = [name(level) for level in found]
    return Positions(label, exact, lambda axis: _categories(axis, names)[codes], True)


def _numbers(axis: Axis, values: Floats, whole: bool) -> Floats:
    if whole and axis.isDefault_majloc and axis.get_scale() == "linear":
        steps = [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=steps, min_n_ticks=1))
        axis.isDefault_majloc = True
    return values


def _dates(axis: Axis, series: pd.Series) -> Floats:
    dates = pd.DatetimeIndex(series)
    if not axis.have_units():
        axis.update_units(np.array(["2000-01-01"], dtype="datetime64[D]"))
        locator = mdates.AutoDateLocator(tz=dates.tz, minticks=3, maxticks=8)
        axis.set_major_locator(locator)
        axis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=dates.tz))
    return mdates.date2num((dates if dates.tz is None else dates.tz_convert(None)).to_numpy())


def _categories(axis: Axis, names: list[str]) -> Floats:
    """Through matplotlib's own categories, so that a second plot on the axes lines up."""
    if not names:
        return np.zeros(0)
    axis.update_units(np.array(names, dtype=object))
    places = np.asarray(axis.convert_units(np.array(names, dtype=object)), dtype=float)
    known = list(axis.get_units()._mapping)
    ticks = range(0, len(known), math.ceil(len(known) / _MOST_TICKS))
    texts = dict(zip(ticks, _fitted(axis, [known[tick] for tick in ticks]), strict=True))
    axis.set_major_locator(FixedLocator(list(ticks)))
    axis.set_major_formatter(FuncFormatter(lambda place, _: texts.get(round(place), "")))
    return places


def _fitted(axis: Axis, names: list[str]) -> list[str]:
    """Tick labels: wrapped where they fit side by side, and else turned on end."""
    ax, lines = axis.axes, 2 if len(names) <= 12 else 1
    if axis is ax.yaxis:
        return [as_text(text, 28, lines) for text in names]
    font = mpl.font_manager.FontProperties(size=mpl.rcParams["xtick.labelsize"])
    letter = 0.58 * font.get_size_in_points() / 72
    room = max(int(ax.bbox.width / ax.figure.dpi / len(names) / letter), 1)
    wrapped = [textwrap.wrap(text, room, break_long_words=False) for text in names]
    if all(len(parts) <= 3 and all(len(part) <= room for part in parts) for parts in wrapped):
        return [as_text(text, room) for text in names]
    axis.set_tick_params(labelrotation=90)
    make_room(ax.figure, below=letter * min(max(map(len, names)), 22))
    return [as_text(text, 22, lines) for text in names]


def pad_categories(axis: Axis) -> None:
    """Half a step at each end; down the y axis, the first category is on top."""
    if axis.have_units():
        ends = -0.5, len(axis.get_units()._mapping) - 0.5
        if axis is axis.axes.xaxis:
            axis.axes.set_xlim(ends, auto=None)
        else:
            axis.axes.set_ylim(ends[::-1], auto=None)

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
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.frames.columns import find_label, matching
from pandas_uncert.frames.convert import is_uncertain, read
from pandas_uncert.plotting.canvas import make_room
from pandas_uncert.plotting.wording import as_text, name

_MOST_TICKS = 30
# Letters in a category's label, when it stands beside the y axis or is turned on end.
_LETTERS_BESIDE, _LETTERS_TURNED = 28, 22
# Labels side by side may fill this share of the axis, which the layout may yet shorten.
_FULLEST = 0.9
# What pandas calls an object column of numbers.
_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "empty")


def column(df: pd.DataFrame, label: Any) -> pd.Series:
    """A column or, failing that, a level of the index. None is the index itself."""
    if label is None:
        names = tuple(name for name in df.index.names if name is not None) or ("row",)
        return pd.Series(df.index.to_flat_index(), name=names if len(names) > 1 else names[0])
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


def positions(series: pd.Series, log: bool = False) -> Positions:
    if log and not is_numeric(series) and series.dtype.kind != "m":
        raise ValueError(
            f"A logarithmic axis needs numbers, and {series.name!r} holds dates or categories."
        )
    label, exact = name(series.name), np.zeros(len(series))
    if is_numeric(series):
        q, whole = read(series), series.dtype.kind in "iu"
        return Positions(label, q.u, lambda axis: _numbers(axis, q.value, whole))
    if series.dtype.kind == "m":
        seconds = series.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
        return Positions(
            name(f"{'' if series.name is None else series.name} (s)".strip()),
            exact,
            lambda axis: seconds,
        )
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if series.dtype.kind == "M" or pd.api.types.infer_dtype(series) in ("date", "datetime"):
        return Positions(label, exact, lambda axis: _dates(axis, series))
    codes, found = levels(series)
    names = [name(level) for level in found]
    return Positions(label, exact, lambda axis: _categories(axis, names)[codes], True)


def _numbers(axis: Axis, values: Floats, whole: bool) -> Floats:
    if whole and axis.isDefault_majloc and axis.get_scale() == "linear":
        whole_number_ticks(axis, least=1)
        # Marked as the default, so that a later plot or a change of scale may replace it.
        axis.isDefault_majloc = True
    return values


def whole_number_ticks(axis: Axis, least: int = 2) -> None:
    """Ticks at integers only, where at least that many are in view."""
    axis.set_major_locator(
        MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=least)
    )


def _dates(axis: Axis, series: pd.Series) -> Floats:
    dates = pd.DatetimeIndex(series)
    show_dates(axis, dates.tz)
    return date_places(dates)


def show_dates(axis: Axis, zone: Any) -> None:
    """Ready an axis for `date_places`, unless an earlier plot has."""
    if not axis.have_units():
        # Any date will do: it gives the axis matplotlib's converter for dates.
        axis.update_units(np.array(["2000-01-01"], dtype="datetime64[D]"))
        locator = mdates.AutoDateLocator(tz=zone, minticks=3, maxticks=8)
        axis.set_major_locator(locator)
        axis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=zone))


def date_places(dates: pd.DatetimeIndex) -> Floats:
    """matplotlib's coordinates, which count in days."""
    in_utc = dates if dates.tz is None else dates.tz_convert(None)
    return mdates.date2num(in_utc.to_numpy())


def _categories(axis: Axis, names: list[str]) -> Floats:
    """Through matplotlib's own categories, so that a second plot on the axes lines up."""
    if not names:
        return np.zeros(0)
    axis.update_units(np.array(names, dtype=object))
    places = np.asarray(axis.convert_units(np.array(names, dtype=object)), dtype=float)
    known = list(axis.get_units()._mapping)
    ticks = range(0, len(known), math.ceil(len(known) / _MOST_TICKS))
    texts = dict(zip(ticks, _tick_labels(axis, [known[tick] for tick in ticks]), strict=True))
    axis.set_major_locator(FixedLocator(list(ticks)))
    axis.set_major_formatter(FuncFormatter(lambda place, _: texts.get(round(place), "")))
    return places


def _tick_labels(axis: Axis, names: list[str]) -> list[str]:
    """Tick labels: wrapped where they fit side by side, and else turned on end."""
    ax = axis.axes
    lines = 2 if len(names) <= 12 else 1
    if axis is ax.yaxis:
        return [as_text(text, _LETTERS_BESIDE, lines) for text in names]
    font = mpl.font_manager.FontProperties(size=mpl.rcParams["xtick.labelsize"])
    letter_inches = 0.58 * font.get_size_in_points() / 72
    tick_inches = ax.bbox.width / ax.figure.dpi / len(names)
    letters = max(int(tick_inches / letter_inches), 1)
    if all(_wraps_within(text, letters) for text in names):
        # Capitals are wider than the average letter, so the labels are measured too.
        widths = np.array([_inches(textwrap.wrap(text, letters), font) for text in names])
        if ((widths[:-1] + widths[1:]) / 2 <= _FULLEST * tick_inches).all():
            return [as_text(text, letters) for text in names]
    axis.set_tick_params(labelrotation=90)
    longest = min(max(map(len, names)), _LETTERS_TURNED)
    make_room(ax.figure, below=letter_inches * longest)
    return [as_text(text, _LETTERS_TURNED, lines) for text in names]


def _inches(lines: list[str], font: Any) -> float:
    """The width of the widest line."""
    measure = text_to_path.get_text_width_height_descent
    return max((measure(line, font, ismath=False)[0] for line in lines), default=0) / 72


def _wraps_within(text: str, letters: int) -> bool:
    """Whether three lines of that width hold the text, with no word cut."""
    lines = textwrap.wrap(text, letters, break_long_words=False)
    return len(lines) <= 3 and all(len(line) <= letters for line in lines)


def pad_categories(axis: Axis) -> None:
    """Half a step at each end; down the y axis, the first category is on top."""
    if axis.have_units():
        ends = -0.5, len(axis.get_units()._mapping) - 0.5
        if axis is axis.axes.xaxis:
            axis.axes.set_xlim(ends, auto=None)
        else:
            axis.axes.set_ylim(ends[::-1], auto=None)

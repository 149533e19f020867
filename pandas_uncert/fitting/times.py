"""Dates and durations as predictors. They count in seconds, dates from the earliest."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.frames.columns import matching
from pandas_uncert.units.labels import split_unit

_DATES = ("datetime64", "datetime", "date", "period")
_DURATIONS = ("timedelta64", "timedelta")
_SCALARS = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64 | pd.Period
_SECOND = pd.Timedelta(1, "s")


class Clock(NamedTuple):
    """How one column of times is turned into numbers."""

    # The column's label, and that of its seconds.
    column: Hashable
    label: str
    # None for durations.
    origin: pd.Timestamp | None

    @classmethod
    def of(cls, column: pd.Series) -> Clock | None:
        """None for a column that holds no times."""
        times = _as_times(column)
        if times is None:
            return None
        name = split_unit(column.name)[0]
        if times.dtype.kind == "m":
            return cls(column.name, f"{name} (s)", None)
        origin = times.min()
        since = str(origin).removesuffix(" 00:00:00")
        return cls(column.name, f"{name} (since {since}) (s)", origin)

    def seconds(self, given: Any) -> Any:
        """Times as seconds, in the form in which they came. Numbers are seconds already."""
        if isinstance(given, _SCALARS | str) or given is pd.NaT:
            return self.seconds(pd.Series([given])).iloc[0]
        if not pd.api.types.is_list_like(given) or np.ndim(given) != 1:
            return given
        series = given if isinstance(given, pd.Series) else pd.Series(given)
        if pd.api.types.infer_dtype(series) == "string":
            series = pd.to_timedelta(series) if self.origin is None else pd.to_datetime(series)
        times = _as_times(series)
        if times is None:
            return given
        seconds = (self._elapsed(times) / _SECOND).astype(float)
        return seconds if isinstance(given, pd.Series) else seconds.to_numpy()

    def _elapsed(self, times: pd.Series) -> pd.Series:
        if (times.dtype.kind == "m") != (self.origin is None):
            kinds = ["dates", "durations"]
            fitted, given = kinds[::-1] if self.origin is None else kinds
            raise TypeError(
                f"Column {self.column!r} was fitted as {fitted}; got {given}. Give {fitted}, or "
                "plain seconds."
            )
        if self.origin is None:
            return times
        if self.origin is not pd.NaT and (times.dt.tz is None) != (self.origin.tz is None):
            raise TypeError(
                f"Either column {self.column!r} or the new dates have a time zone, but not both. "
                "Make them alike with tz_localize."
            )
        return times - self.origin


def _as_times(column: pd.Series) -> pd.Series | None:
    """The column with one of NumPy's dtypes for times, or None if it holds something else."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    dtype = column.dtype
    if isinstance(dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if dtype.kind in "mM" and not isinstance(dtype, pd.ArrowDtype):
        return column
    if dtype.kind not in "mM" and not pd.api.types.is_object_dtype(dtype):
        return None
    objects = column.astype(object)
    kind = pd.api.types.infer_dtype(objects.dropna())
    if kind in _DURATIONS:
        return pd.to_timedelta(objects.where(objects.notna(), None))
    if kind not in _DATES:
        return None
    if kind == "period":
        return objects.infer_objects().dt.to_timestamp()
    # Dates with different offsets, as across a change to summer time, have no one zone but UTC.
    has_zone = getattr(objects.dropna().iloc[0], "tzinfo", None) is not None
    return pd.to_datetime(objects.where(objects.notna(), None), utc=has_zone)


def parameter_in_seconds(clocks: Sequence[Clock], given: Any) -> Any:
    """A start, constant or bound in seconds, if it is a duration, or a date on the one clock."""
    is_series = isinstance(given, pd.Series)
    if not clocks or not (is_series or isinstance(given, _SCALARS)):
        return given
    times = _as_times(given if is_series else pd.Series([given]))
    if times is None or (times.dtype.kind == "M" and len(clocks) > 1):
        return given
    clock = clocks[0] if times.dtype.kind == "M" else clocks[0]._replace(origin=None)
    return clock.seconds(given)


def in_seconds(clocks: Sequence[Clock], given: Any) -> Any:
    """New points for `predict`, with their times as seconds under the labels of those."""
    if not clocks:
        return given
    if not isinstance(given, pd.DataFrame | Mapping):
        return clocks[0].seconds(given)
    result = given.copy() if isinstance(given, pd.DataFrame) else dict(given)
    for clock in clocks:
        names = [name for name in given if matching([clock.column], name)]
        for name in names[:1]:
            result[clock.label] = clock.seconds(result.pop(name))
    return result

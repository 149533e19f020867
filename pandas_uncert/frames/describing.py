"""Descriptive methods for which pandas offers a dtype no hook."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column import reductions
from pandas_uncert.core.warning import one_warning
from pandas_uncert.frames.columns import find_labels
from pandas_uncert.frames.convert import is_uncertain, map_uncertain, numeric_labels, read, restore
from pandas_uncert.frames.groups import group


def values(df: pd.DataFrame) -> pd.DataFrame:
    """The frame with plain floats in place of its uncertain columns."""
    return map_uncertain(df, lambda array: array.value)


def numeric_values(df: pd.DataFrame) -> pd.DataFrame:
    """`values`, of the columns of numbers or quantities alone."""
    return values(df[numeric_labels(df)])


def detach(df: pd.DataFrame) -> pd.DataFrame:
    """The frame with every cell's correlations cut."""
    return map_uncertain(df, lambda array: array.detach())


def describe_series(series: pd.Series, percentiles: Any) -> pd.Series:
    """The rows of `Series.describe`, as quantities."""
    if not is_uncertain(series):
        return series.describe(percentiles)
    series = restore(series)
    levels = np.unique([0.25, 0.5, 0.75] if percentiles is None else percentiles)
    plain = series.astype(float).describe(levels)
    if "50%" in plain.index:
        # pandas 2 adds the median unasked.
        levels = np.union1d(levels, 0.5)
    rows = [
        plain["count"],
        series.mean(),
        plain["std"],
        series.min(),
        *series.quantile(levels),
        series.max(),
    ]
    return pd.Series(rows, plain.index, dtype=series.dtype, name=series.name)


def describe(df: pd.DataFrame, percentiles: Any) -> pd.DataFrame:
    """`describe_series` of each column of numbers or quantities."""
    labels = numeric_labels(df)
    if not labels:
        return df.describe(percentiles)
    return pd.concat([describe_series(df[label], percentiles) for label in labels], axis=1)


def extreme_rows(data: Any, how: str, n: int, columns: Any, keep: str) -> Any:
    """`nlargest` or `nsmallest`, by value."""
    if isinstance(data, pd.Series):
        found = getattr(pd.Series(read(data).value), how)(n, keep=keep)
    else:
        labels = find_labels(data, columns)
        keys = values(data[labels]).reset_index(drop=True)
        found = getattr(keys, how)(n, labels, keep=keep)
    return data.take(found.index)


@one_warning()
def quantile(df: pd.DataFrame, q: Any, columns: Any, by: Any, interpolation: str) -> pd.DataFrame:
    """One row for each group and level: the keys, `quantile` and the columns."""
    levels = np.array(q, dtype=float, ndmin=1)
    groups = group(df, by)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(f"Quantiles lie between 0 and 1; got {q!r}.")
    table: dict[Any, Any] = {"quantile": np.tile(levels, groups.size)}
    labels = numeric_labels(df, groups.labels) if columns is None else find_labels(df, columns)
    for label in labels:
        found = reductions.quantiles(
            read(df[label]), groups.codes, groups.size, levels, interpolation
        )
        table[label] = found if is_uncertain(df[label]) else found.value
    return groups.table(table, repeat=len(levels))

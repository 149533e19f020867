"""Integrals and derivatives of sampled data, with the errors of both axes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.convert import read, read_pair, row_label
from pandas_uncert.column.operators import is_scalar
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Ints
from pandas_uncert.core.quantities import Quantities, concat


def _points(y: pd.Series, x: Any) -> tuple[UncertainArray, UncertainArray, Ints]:
    """The rows that have both x and y, and their positions."""
    if x is None:
        x = y.index
    elif is_scalar(x):
        x = x * np.arange(len(y))
    elif isinstance(x, pd.Series) and not x.index.equals(y.index):
        x = x.reindex(y.index)
    if getattr(x, "dtype", np.dtype(float)).kind in "mM":
        times = pd.Index(x)
        x = (times - times.min()).total_seconds()
    read(x, "x (the index, unless given)")
    ordinate, abscissa, _ = read_pair(y, x)
    rows = np.flatnonzero(~np.isnan(ordinate.value) & ~np.isnan(abscissa.value))
    if len(rows) < len(y):
        ordinate, abscissa = ordinate.take(rows), abscissa.take(rows)
    return UncertainArray._of(abscissa), UncertainArray._of(ordinate), rows


def _in_place(result: Quantities, rows: Ints, like: pd.Series) -> pd.Series:
    positions = np.full(len(like), -1)
    positions[rows] = np.arange(len(rows))
    return pd.Series(
        UncertainArray._of(result.take_or_missing(positions)), like.index, name=like.name
    )


def trapezoid(series: pd.Series, x: Any, cumulative: bool) -> Any:
    x, y, rows = _points(series, x)
    if not cumulative:
        # Written as one weight for each y, so that each error is read once.
        inner = np.arange(len(rows))
        widths = x[np.minimum(inner + 1, len(rows) - 1)] - x[np.maximum(inner - 1, 0)]
        total = (y * widths / 2)._reduce("sum", keepdims=True, min_count=1)
        return Uncertain._of(total._q)
    areas = ((x[1:] - x[:-1]) * (y[1:] + y[:-1]) / 2).cumsum()
    return _in_place(concat([Quantities(np.zeros(1)), areas._q]), rows, series)


def gradient(series: pd.Series, x: Any) -> pd.Series:
    x, y, rows = _points(series, x)
    if len(rows) < 2:
        raise ValueError(f"A gradient needs at least two points; there are {len(rows)}.")
    steps = x[1:] - x[:-1]
    turns = np.sign(steps.value) != np.sign(steps.value[0]) if steps.value[0] else steps.value == 0
    if turns.any():
        raise ValueError(
            f"x repeats or turns back in row {row_label(series, rows[np.argmax(turns) + 1])}, so "
            "there is no gradient. Sort by x, and average repeated points with type_a(by=...)."
        )
    slopes = (y[1:] - y[:-1]) / steps
    inner = (steps[1:] * slopes[:-1] + steps[:-1] * slopes[1:]) / (steps[1:] + steps[:-1])
    return _in_place(concat([slopes[:1]._q, inner._q, slopes[-1:]._q]), rows, series)

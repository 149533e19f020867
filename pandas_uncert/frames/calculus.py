"""Integrals and derivatives of sampled data, with the errors of both axes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column import calculus
from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.coerce import is_scalar
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Ints
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.frames.convert import holds_times, like, read, read_pair, row_label
from pandas_uncert.units.labels import relabelled
from pandas_uncert.units.reader import unit_of
from pandas_uncert.units.unit import Unit


def trapezoid(series: pd.Series, x: Any, cumulative: bool) -> Any:
    """The trapezoid rule: I = Σ (xᵢ₊₁ − xᵢ)·(yᵢ + yᵢ₊₁)/2."""
    label = _label(series, x, power=1)
    x, y, rows = _complete_points(series, x)
    if cumulative:
        areas = (x[1:] - x[:-1]) * (y[1:] + y[:-1]) / 2
        from_zero = concat([Quantities(np.zeros(1)), areas.cumsum()._q])
        return _back_in_rows(from_zero, rows, series).rename(label)
    return Uncertain._of(calculus.trapezoid(y._q, x._q)) if len(rows) else Uncertain(np.nan)


def gradient(series: pd.Series, x: Any) -> pd.Series:
    """Central differences on an uneven grid, one-sided at its ends, as `numpy.gradient`."""
    label = _label(series, x, power=-1)
    x, y, rows = _complete_points(series, x)
    if len(rows) < 2:
        raise ValueError(f"A gradient needs at least two points; there are {len(rows)}.")
    directions = np.sign(np.diff(x.value))
    turns = (directions == 0) | (directions != directions[0])
    if turns.any():
        raise ValueError(
            f"x repeats or turns back in row {row_label(series, rows[np.argmax(turns) + 1])}, so "
            "there is no gradient. Sort by x, and average repeated points with type_a(by=...)."
        )
    return _back_in_rows(calculus.gradient(y._q, x._q), rows, series).rename(label)


def _label(y: pd.Series, x: Any, power: int) -> Hashable:
    """y's label, with its unit times that of x to this power, if both have one."""
    x = y.index if x is None else x
    y_unit = unit_of(y.name)
    x_unit = Unit.of("s") if holds_times(x) else unit_of(getattr(x, "name", None))
    if y_unit is None or x_unit is None:
        return y.name
    return relabelled(y.name, str(y_unit * x_unit**power))


def _complete_points(y: pd.Series, x: Any) -> tuple[UncertainArray, UncertainArray, Ints]:
    """x and y of the rows that have both, and the positions of those rows."""
    ordinate, abscissa, _ = read_pair(y, _abscissa(y, x))
    rows = np.flatnonzero(~np.isnan(ordinate.value) & ~np.isnan(abscissa.value))
    if len(rows) < len(y):
        ordinate, abscissa = ordinate.take(rows), abscissa.take(rows)
    return UncertainArray._of(abscissa), UncertainArray._of(ordinate), rows


def _abscissa(y: pd.Series, x: Any) -> Any:
    """One x for each row of y: from the index, a constant spacing or a column. Times in seconds."""
    if x is None:
        x = y.index
    elif is_scalar(x):
        x = x * np.arange(len(y))
    elif isinstance(x, pd.Series) and not x.index.equals(y.index):
        x = x.reindex(y.index)
    if holds_times(x):
        times = pd.Index(x)
        x = (times - times.min()).total_seconds()
    # Reading it here gives an index of text an error that says where x came from.
    read(x, "x (the index, unless given)")
    return x


def _back_in_rows(result: Quantities, rows: Ints, template: pd.Series) -> pd.Series:
    """A Series like the template, with the result in these rows and the others missing."""
    positions = np.full(len(template), -1)
    positions[rows] = np.arange(len(rows))
    return like(template, result.take_or_missing(positions))

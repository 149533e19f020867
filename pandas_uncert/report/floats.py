"""Which digits each column of plain floats gets in a report's table.

An interval's ends, and a value whose u has a column of its own, are rounded as that quantity would
be. Columns are recognised by the names that the package's own results give them.
"""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.arrays import Floats
from pandas_uncert.frames.convert import restore
from pandas_uncert.text.numbers import as_uncertainty, beside_quantity, look_typed, sensible_texts
from pandas_uncert.text.options import Settings
from pandas_uncert.units.labels import parse_label

# `low` and `high`, alone or after a prefix such as "g_".
_LOW = re.compile(r"(.*[ _])?low")
# Columns that always hold a standard uncertainty. `u` alone might be a velocity.
_UNCERTAINTIES = ("u_first_order", "contribution")
# Columns whose uncertainty is in the column `u`. Beside a residual, so is that of y.
_VALUES_OF_U = ("value", "mean", "residual")
# A 95 % interval is about this many u wide.
_WIDTH_IN_U = 4
# `to_latex` and `to_html` of pandas write floats with six decimals.
_PANDAS_RESOLUTION = 1e-6


class Estimate(NamedTuple):
    """The quantities that set the last digit of a column, row by row."""

    value: Floats
    u: Floats


def floats_of(cells: pd.Series) -> Floats:
    if cells.dtype.kind == "f" and getattr(cells.dtype, "itemsize", 8) < 8:
        # Through text, or the float32 0.1 would read 0.10000000149.
        narrow = cells.to_numpy(dtype=np.float32, na_value=np.nan)
        return narrow.astype(str).astype(float)
    return cells.to_numpy(dtype=float, na_value=np.nan)


def float_texts(df: pd.DataFrame, chosen: Settings, k: float) -> dict[int, list[str]]:
    """The numbers of each float column, by its position, as Python would read them."""
    floats = _float_columns(df)
    measured = _values_with_u(df, floats)
    estimates = measured | _interval_ends(df, floats, measured, k)
    texts = {}
    for position, numbers in floats.items():
        column = sensible_texts(numbers.tolist())
        if position in estimates:
            value, u = estimates[position]
            for row in np.flatnonzero(np.isfinite(numbers + value + u) & (u > 0)):
                pair = float(value[row]), float(u[row])
                column[row] = beside_quantity(float(numbers[row]), *pair, chosen)
        elif _is_uncertainty(df.columns[position], df.columns):
            for row in np.flatnonzero(np.isfinite(numbers) & (numbers > 0)):
                column[row] = as_uncertainty(float(numbers[row]), chosen)
        texts[position] = column
    return texts


def pandas_would_lose_an_interval(df: pd.DataFrame, chosen: Settings, k: float) -> bool:
    """Whether six decimals are too few for the ends of some interval in the frame."""
    floats = _float_columns(df)
    ends = _interval_ends(df, floats, _values_with_u(df, floats), k)
    least_u = _PANDAS_RESOLUTION * math.pow(10, chosen.digits - 1)
    return any(((u > 0) & (u < least_u)).any() for _, u in ends.values())


def _float_columns(df: pd.DataFrame) -> dict[int, Floats]:
    columns = enumerate(cells for _, cells in df.items())
    return {position: floats_of(cells) for position, cells in columns if cells.dtype.kind == "f"}


def _is_uncertainty(label: object, labels: pd.Index) -> bool:
    if not isinstance(label, str):
        return False
    if label == "u":
        return any(value in labels for value in _VALUES_OF_U)
    return label in _UNCERTAINTIES or label.startswith("u(")


def _values_with_u(df: pd.DataFrame, floats: dict[int, Floats]) -> dict[int, Estimate]:
    """Columns such as `mean` beside `u`, and `x (m)` beside `u(x) (m)`."""
    positions = {df.columns[position]: position for position in floats}
    found = {}
    for label, position in positions.items():
        parsed = parse_label(label)
        partners = [f"u({parsed.name}){parsed.suffix}", f"u({label})"]
        if label in _VALUES_OF_U or (label == "y" and "residual" in positions):
            partners.append("u")
        for partner in partners:
            if partner in positions:
                found[position] = Estimate(floats[position], floats[positions[partner]])
                break
    return found


def _interval_ends(
    df: pd.DataFrame, floats: dict[int, Floats], measured: dict[int, Estimate], k: float
) -> dict[int, Estimate]:
    """Each `low` and `high`, with the nearest column of estimates that lie between them."""
    positions = {df.columns[position]: position for position in floats}
    found = {}
    for label, at_low in positions.items():
        name, _, suffix = parse_label(label)
        match = _LOW.fullmatch(name) if isinstance(name, str) else None
        at_high = positions.get(f"{match[1] or ''}high{suffix}") if match else None
        if at_high is None:
            continue
        low, high = floats[at_low], floats[at_high]
        candidates = measured | _quantity_columns(df, k)
        # Those to the left come first, as in `coefficients()`.
        order = sorted(candidates, key=lambda at: (at > at_low, abs(at - at_low)))
        estimate = next(
            (candidates[at] for at in order if _between(candidates[at], low, high)), None
        )
        if estimate is None and look_typed([*low.tolist(), *high.tolist()]):
            # A day's lowest and highest temperatures are no interval.
            continue
        if estimate is None:
            with np.errstate(invalid="ignore"):
                estimate = Estimate((low + high) / 2, (high - low) / _WIDTH_IN_U)
        found[at_low] = found[at_high] = estimate
    return found


def _quantity_columns(df: pd.DataFrame, k: float) -> dict[int, Estimate]:
    arrays = enumerate(restore(cells).array for _, cells in df.items())
    return {
        position: Estimate(array.value, k * array.u)
        for position, array in arrays
        if isinstance(array, UncertainArray)
    }


def _between(estimate: Estimate, low: Floats, high: Floats) -> bool:
    """Whether most rows are inside. The value of a skewed Monte Carlo result may lie outside."""
    inside = (estimate.value >= low) & (estimate.value <= high)
    outside = (estimate.value < low) | (estimate.value > high)
    return bool(inside.sum() > outside.sum())

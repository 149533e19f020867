"""Reductions and accumulations, whole or by group, under pandas' names for them.

`codes` gives each row's group, or -1 to leave it out; the int 0 puts all rows in one group. Values
come from pandas' own float kernels, so they equal those of a float column.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.core import remainders, step_bends
from pandas_uncert.core.arrays import Floats, Ints, index_array, order_by, rank_within
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.row_sums import group_terms, window_terms
from pandas_uncert.core.terms import Term, merge, scaled, take

# The reductions and accumulations whose results carry an uncertainty.
PROPAGATED = frozenset({"sum", "mean", "prod", "min", "max", "median", "first", "last"})
CUMULATIVE = frozenset({"cumsum", "cumprod", "cummin", "cummax"})


def on_floats(values: Floats, how: str, codes: Ints, size: int, **options: Any) -> np.ndarray:
    """What `groupby(...).<how>()` gives for plain floats."""
    options = {"min_count": -1, "has_dropped_na": True, **options}
    masked = pd.arrays.FloatingArray(values, np.isnan(values))
    result = masked._groupby_op(how=how, ngroups=size, ids=codes, **options)
    if isinstance(result, np.ndarray):
        return result
    if result.dtype.kind == "b":
        return result.to_numpy(dtype=bool, na_value=True)
    return result.to_numpy(dtype=np.float64, na_value=np.nan)


def counts(codes: int | Ints, size: int, rows: int) -> Ints:
    """How many of the rows each of `size` groups has."""
    if isinstance(codes, int):
        return np.array([rows])
    if rows and codes.min() < 0:
        return np.bincount(codes + 1, minlength=size + 1)[1:]
    return np.bincount(codes, minlength=size)


def reduce(
    q: Quantities, how: str, codes: int | Ints, size: int, skipna: bool = True, min_count: int = 0
) -> Quantities:
    """One of `PROPAGATED` for each group."""
    if how in ("first", "last") and not skipna:
        return _choose(q, how, index_array(codes, len(q)), size)
    used = np.where(np.isnan(q.value), -1, codes) if q.has_missing() else codes
    n = counts(used, size, len(q))
    if how == "median":
        result = quantiles(q, index_array(used, len(q)), size, np.array([0.5]), "linear")
    elif how in ("min", "max", "first", "last"):
        result = _choose(q, how, index_array(used, len(q)), size)
    else:
        remainders.check_sum(q)
        result = _add_or_multiply(q, how, codes, used, n)
    unwanted = n < min_count
    if not skipna:
        unwanted |= n < counts(codes, size, len(q))
    return result.missing_where(unwanted) if unwanted.any() else result


def _add_or_multiply(
    q: Quantities, how: str, codes: int | Ints, used: int | Ints, n: Ints
) -> Quantities:
    """The sum, mean or product. `used` is `codes` without the missing rows, which `n` counts."""

    def total(values: Floats, how: str) -> Floats:
        if isinstance(codes, int):
            kept = values if used is codes else values[used == 0]
            return np.array([getattr(np, how)(kept)], dtype=float)
        return on_floats(values, how, used, len(n), min_count=0)  # type: ignore[arg-type]

    def add(terms: list[Term]) -> list[Term]:
        return group_terms(terms, len(q), used, len(n))

    with np.errstate(all="ignore"):
        if how == "prod":
            return _product(q, total, add)
        value, terms = total(q.value, "sum"), add(list(q.terms))
        if how == "sum":
            return Quantities(value, terms)
        return Quantities(value / n, [t.sized(t.coefficient / np.maximum(n, 1)) for t in terms])


def _product(
    q: Quantities, total: Callable[[Floats, str], Floats], add: Callable[[list[Term]], list[Term]]
) -> Quantities:
    """For y = Πxᵢ, δy = y·Σ δxᵢ/xᵢ.

    With one factor of zero, δy is that factor's error times the product of the others. With two,
    it is 0. `total` reduces plain values and `add` sums terms, by group or cumulatively.
    """
    zero = q.value == 0
    factors = np.where(zero, 1.0, q.value)
    others, zeros = total(factors, "prod"), total(zero * 1.0, "sum")
    relative = [term.sized(term.coefficient / factors) for term in q.terms]
    terms = scaled(add(scaled(relative, ~zero)), np.where(zeros == 0, others, 0.0))
    if zero.any():
        terms += scaled(add(scaled(relative, zero)), np.where(zeros == 1, others, 0.0))
    result = Quantities(total(q.value, "prod"), merge(terms, len(others)))
    step_bends.check_product(q, result, total)
    return result


def _choose(q: Quantities, how: str, codes: Ints, size: int) -> Quantities:
    """The row that is each group's min, max, first or last. Of equal values the first wins."""
    candidate = codes >= 0
    if how in ("min", "max") and size:
        candidate &= q.value == on_floats(q.value, how, codes, size)[codes]
    rows = np.flatnonzero(candidate)
    # Of several assignments to one group, the last one stands.
    rows = rows if how == "last" else rows[::-1]
    chosen = np.full(size, -1)
    chosen[codes[rows]] = rows
    return q.take_or_missing(chosen)


def between(q: Quantities, left: Ints, right: Ints, share: Floats) -> Quantities:
    """(1 − share) of row `left` plus `share` of row `right`; missing where left is -1."""
    a, b = q.take_or_missing(left), q.take_or_missing(right)
    with np.errstate(invalid="ignore"):
        value = np.where(share == 0, a.value, a.value + share * (b.value - a.value))
    terms = scaled(a.terms, 1 - share) + (scaled(b.terms, share) if share.any() else [])
    return Quantities(value, merge(terms, len(value)))


def quantiles(q: Quantities, codes: Ints, size: int, levels: Floats, how: str) -> Quantities:
    """Each group's quantiles in turn: the rows at those ranks, errors and all."""
    rows = np.flatnonzero((codes >= 0) & ~np.isnan(q.value))
    if not len(rows):
        return Quantities(np.full(size * len(levels), np.nan))
    rows = rows[np.argsort(q.value[rows], kind="stable")]
    rows = rows[order_by(codes[rows], size)]
    n = np.bincount(codes[rows], minlength=size)[:, None]
    # NumPy's default: quantile p lies at rank (n − 1)·p among a group's sorted rows.
    rank = (n - 1) * levels
    if how in ("lower", "higher", "nearest"):
        rank = {"lower": np.floor, "higher": np.ceil, "nearest": np.rint}[how](rank)
    elif how == "midpoint":
        rank = (np.floor(rank) + np.ceil(rank)) / 2
    elif how != "linear":
        raise ValueError(
            f"interpolation is 'linear', 'lower', 'higher', 'nearest' or 'midpoint'; got {how!r}."
        )
    start = np.cumsum(n)[:, None] - n

    def row_at(whole_rank: Floats) -> Ints:
        found = rows.take((start + whole_rank).astype(np.int64), mode="clip")
        return np.where(n > 0, found, -1).ravel()

    left, right = row_at(np.floor(rank)), row_at(np.ceil(rank))
    return between(q, left, right, (rank - np.floor(rank)).ravel())


def accumulate(
    q: Quantities, how: str, codes: int | Ints, size: int, skipna: bool = True
) -> Quantities:
    """One of `CUMULATIVE` within each group."""
    if not len(q):
        return q
    every = np.broadcast_to(codes, len(q))

    def total(values: Floats, how: str) -> Floats:
        if isinstance(codes, int):
            return getattr(pd.Series(values, copy=False), f"cum{how}")().to_numpy()
        return on_floats(values, f"cum{how}", every, size, skipna=True)

    def add(terms: list[Term]) -> list[Term]:
        high = np.arange(1, len(q) + 1)
        if isinstance(codes, int):
            return window_terms(Quantities(q.value, terms), np.broadcast_to(0, len(q)), high)
        # Sorted by group, a running sum is a window from the group's first row. Then sort back.
        order = order_by(every + 1, size + 1)
        ordered = Quantities(np.where(every < 0, np.nan, q.value), terms).take(order)
        sums = window_terms(ordered, high - 1 - rank_within(every[order]), high)
        back = np.empty_like(order)
        back[order] = high - 1
        return take(sums, back)

    with np.errstate(all="ignore"):
        if how == "cumsum":
            result = Quantities(total(q.value, "sum"), add(list(q.terms)))
        elif how == "cumprod":
            result = _product(q, total, add)
        else:
            # The running minimum or maximum has the errors of the latest row that reached it.
            value = total(q.value, how.removeprefix("cum"))
            latest = total(np.where(value == q.value, np.arange(len(q)), -1.0), "max")
            result = q.take(np.fmax(latest, 0).astype(np.int64)).with_value(value)
    return result if skipna else result.missing_where(total(np.isnan(q.value) * 1.0, "sum") > 0)


def interpolate(q: Quantities, method: str, index: pd.Index, **options: Any) -> Quantities:
    """pandas interpolates the known rows' ranks, which tells each gap its two ends and weights."""
    if method not in ("linear", "time", "index", "values", "slinear", "nearest", "zero"):
        raise ValueError(
            f"interpolate(method={method!r}) cannot carry uncertainties. Use 'linear', 'index', "
            "'time' or 'nearest', or fit a curve with df.unc.fit and call predict."
        )
    if options.get("fill_value") not in (None, "extrapolate"):
        raise ValueError("Leave out fill_value, and call fillna on the interpolated column.")
    known = np.flatnonzero(~np.isnan(q.value))
    if len(known) in (0, len(q)):
        return q
    if method != "linear":
        known = known[index[known].argsort(kind="stable")]
    ranks = np.full(len(q), np.nan)
    ranks[known] = np.arange(len(known))
    rank = pd.Series(ranks, index).interpolate(method=method, **options).to_numpy()
    gaps = np.flatnonzero(np.isnan(q.value) & ~np.isnan(rank))
    low = np.clip(np.floor(rank[gaps]), 0, max(len(known) - 2, 0)).astype(np.int64)
    filled = between(q, known[low], known.take(low + 1, mode="clip"), rank[gaps] - low)
    return q.put(gaps, filled) if len(gaps) else q

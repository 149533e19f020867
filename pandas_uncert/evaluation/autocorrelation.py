"""Readings that remember the ones before them, and so tell less than their number suggests.

With the autocorrelation rₖ at lag k, summed up to its first zero (Zięba and Ramza, Metrology and
Measurement Systems 18, 2011):

    n_eff   = n / (1 + 2·Σ (1 − k/n)·rₖ)
    u²(mean) = Σ(x − mean)² / (n·(n_eff − 1))

The readings of a group are taken in the order of the rows, at equal steps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, norms, runs
from pandas_uncert.evaluation.grouped_series import GroupedSeries
from pandas_uncert.evaluation.scatter import Scatter

# In a shorter series, only a correlation above 0.66 would stand out from chance.
LONG_SERIES = 20
# Fewer readings than this that never turn back may be a sorted list as well as a drift.
SHOWS_DRIFT = 50
# The chance that a call on independent readings is suspected, however many groups it has.
_FALSE_ALARM = 0.002
# A memory with a smaller r₁ than this makes u too small by less than a tenth.
_WEAK = 0.1
# u needs n_eff > 1, and an interval needs a degree of freedom.
_LEAST_EFFECTIVE = 2.0
# Neighbouring gaps a and b of a sorted sample have a mean |a − b|/(a + b) of 0.5. Those of a drift
# that is too steady ever to turn back stay below this.
_ROUGH = 0.35
# The lowest and the highest quarter of a steady drift span as much as each of the middle ones. In a
# sample from a bell they span more than twice that, and seldom less than this many times.
_LONG_TAIL = 1.25


class Steps(NamedTuple):
    """The differences between each group's successive readings. Partitions can add these up."""

    count: Ints  # type: ignore[assignment]
    root_sum_squares: Floats

    @classmethod
    def of(cls, series: GroupedSeries) -> Steps:
        steps = np.empty(len(series.values))
        with np.errstate(all="ignore"):
            np.subtract(series.values[1:], series.values[:-1], out=steps[:-1])
        # The step from one group to the next belongs to neither.
        steps[np.cumsum(series.n[series.n > 0]) - 1] = 0.0
        return cls(np.maximum(series.n - 1, 0), series.norms(steps))

    @classmethod
    def join(cls, parts: list[Steps], codes: Ints, size: int) -> Steps:
        """`codes` are the groups of all the parts' entries. Steps between parts are left out."""
        counts = np.concatenate([part.count for part in parts])
        roots = np.concatenate([part.root_sum_squares for part in parts])
        count = np.bincount(codes, counts, size).astype(np.int64)
        return cls(count, norms(codes, roots, size, len(codes)))

    def first_autocorrelation(self, scatter: Scatter) -> Floats:
        """r₁ = 1 − (mean square step)/2s², from von Neumann's ratio."""
        with np.errstate(all="ignore"):
            return 1 - (self.root_sum_squares / scatter.std) ** 2 / (2 * self.count)

    def stand_out(self, scatter: Scatter) -> Mask:
        """The long series whose r₁ is beyond chance. Of independent readings, it is 0 ± 1/√n."""
        from scipy import special

        r = self.first_autocorrelation(scatter)
        is_long = (scatter.n >= LONG_SERIES) & np.isfinite(r)
        if not is_long.any():
            return is_long
        r, count = np.where(is_long, r, 0.0), self.count * is_long
        limit = -special.ndtri(_FALSE_ALARM / np.count_nonzero(is_long))
        found = r * np.sqrt(count) > limit
        # Many series can show together what none of them shows alone.
        common_r = np.average(r, weights=count)
        if common_r > _WEAK and common_r * np.sqrt(count.sum()) > -special.ndtri(_FALSE_ALARM):
            found |= r >= common_r
        return found


def effective_readings(values: Floats, codes: Ints, scatter: Scatter) -> Floats:
    """n_eff of each group, which is never above n."""
    values, n = GroupedSeries.of(values, codes, len(scatter.n))
    with np.errstate(all="ignore"):
        deviations = (values - scatter.mean.repeat(n)) / scatter.root_sum_squares.repeat(n)
    deviations = np.nan_to_num(deviations, posinf=0, neginf=0)
    starts, sums = np.cumsum(n) - n, np.zeros(len(n))
    # Groups of about the same length are transformed together, in rows of the next power of two.
    widths = 2 ** np.ceil(np.log2(np.maximum(n, 1))).astype(np.int64)
    for width in np.unique(widths[n > 2]):
        groups = np.flatnonzero((widths == width) & (n > 2))
        row, position = runs(starts[groups], n[groups])
        series = np.zeros((len(groups), width))
        series[row, position - starts[groups][row]] = deviations[position]
        sums[groups] = _sum_to_first_zero(series, n[groups])
    return np.minimum(np.maximum(n / (1 + 2 * sums), _LEAST_EFFECTIVE), n)


def are_sorted_by_value(values: Floats, codes: Ints, size: int) -> Mask:
    """The groups whose readings were put in order, which makes them look like a drift."""
    values, n = GroupedSeries.of(values, codes, size)
    found, ends = np.zeros(size, dtype=bool), np.cumsum(n)
    for group in np.flatnonzero(n):
        found[group] = _is_sorted_sample(values[ends[group] - n[group] : ends[group]])
    return found


def _is_sorted_sample(series: Floats) -> bool:
    """It never turns back and, unlike a drift, has two long tails or gaps of random size."""
    if series[0] > series[-1]:
        series = series[::-1]
    gaps = np.diff(series)
    if (gaps < 0).any():
        return False
    if len(series) < SHOWS_DRIFT:
        return True
    quarter = len(series) // 4
    low, high = series[quarter], series[-1 - quarter]
    if min(low - series[0], series[-1] - high) > _LONG_TAIL * (high - low) / 2:
        return True
    # Equal readings come from rounding, which makes the gaps of a slow drift uneven too.
    a, b = gaps[:-1], gaps[1:]
    contrast = np.where((a > 0) & (b > 0), np.abs(a - b) / (a + b), 0.0)
    return bool(contrast.mean() > _ROUGH)


def u_per_std(n: Ints, effective: Floats) -> Floats:
    """u(mean)/s, which is 1/√n where all readings count."""
    with np.errstate(all="ignore"):
        return np.where(n > 1, np.sqrt((n - 1) / (n * (effective - 1))), 1.0)


def _sum_to_first_zero(series: Floats, n: Ints) -> Floats:
    """Σ (1 − k/n)·rₖ for rows of unit length, by the Wiener–Khinchin theorem."""
    width = series.shape[1]
    # Padding to twice the width keeps the end of a series from wrapping round to its start.
    power = np.abs(np.fft.rfft(series, 2 * width)) ** 2
    r = np.fft.irfft(power)[:, 1:width]
    before_zero = np.logical_and.accumulate(r > 0, axis=1)
    return np.sum((1 - np.arange(1, width) / n[:, None]) * r, axis=1, where=before_zero)

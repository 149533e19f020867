"""The mean and the scatter of readings by group, to the last digit that the input allows."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, has_missing, index_array, norms, totals
from pandas_uncert.evaluation.grouped_series import GroupedSeries

_Step = Callable[[Floats], Floats]

# Deviations from a mean that is off by c have a root sum of squares that is too large by the
# fraction n·c²/(2·root²). Below this value of √n·c/root, that is less than a float's last digit.
_NEGLIGIBLE_CORRECTION = 1e-9


class Scatter(NamedTuple):
    """Each group's readings in three numbers."""

    n: Ints
    mean: Floats
    # √Σ(x − mean)². Unlike the sum of squares, it stays within the range of floats.
    root_sum_squares: Floats

    @property
    def std(self) -> Floats:
        """The standard deviation s, which is NaN for fewer than two readings."""
        return self.root_sum_squares / np.sqrt(np.where(self.n > 1, self.n - 1, np.nan))


class Observed(NamedTuple):
    """What the values of several columns show, with one entry of each list for each column."""

    # Each row's group, or -1 where the row does not count.
    codes: list[Ints]
    scatters: list[Scatter]
    # For paired columns, each group's matrix of correlations between their readings.
    correlations: Floats | None


def without_missing(values: Floats, codes: Ints) -> Ints:
    """The group codes, with -1 for missing readings too."""
    return np.where(np.isnan(values), -1, codes) if has_missing(values) else codes


def scatter(values: Floats, codes: Ints, size: int) -> tuple[Scatter, Floats]:
    """Each group's scatter, and the deviations of the rows whose code is not -1."""
    if codes.min(initial=0) < 0:
        values, codes = values[codes >= 0], codes[codes >= 0]
    count = len(values)
    # With one group, a constant code lets `totals` use a plain sum.
    group = 0 if size == 1 else codes
    n = np.array([count]) if size == 1 else np.bincount(codes, minlength=size)
    return _two_passes(
        values,
        n,
        total=lambda v: totals(group, v, size, count),
        norm=lambda v: norms(group, v, size, count),
        spread=lambda each: each.take(index_array(group, count)),
    )


def scatter_of_series(series: GroupedSeries) -> Scatter:
    """The same, and faster, for readings that are laid out by group anyway."""
    values, n = series
    return _two_passes(values, n, series.totals, series.norms, lambda each: each.repeat(n))[0]


def _two_passes(
    values: Floats, n: Ints, total: _Step, norm: _Step, spread: _Step
) -> tuple[Scatter, Floats]:
    """The corrected two-pass algorithm. `spread` gives each row its group's entry.

    The first mean m carries the rounding of a long sum, which its deviations reveal:
    mean = m + Σ(x − m)/n.
    """
    with np.errstate(all="ignore"):
        first_mean = total(values) / n
        deviations = spread(first_mean)
        np.subtract(values, deviations, out=deviations)
        correction = total(deviations) / n
        root = norm(deviations)
        if (np.abs(correction) * np.sqrt(n) > _NEGLIGIBLE_CORRECTION * root).any():
            deviations -= spread(correction)
            root = norm(deviations)
    mean = first_mean + np.where(np.isinf(first_mean), 0.0, correction)
    return Scatter(n, mean, root), deviations


def observe(columns: list[Floats], codes: Ints, size: int, paired: bool) -> Observed:
    """The scatter of each column. Of paired columns, only complete rows count."""
    if not paired or len(columns) < 2:
        each = [without_missing(values, codes) for values in columns]
        scatters = [scatter(v, used, size)[0] for v, used in zip(columns, each, strict=True)]
        return Observed(each, scatters, None)
    for values in columns:
        codes = without_missing(values, codes)
    kept = codes[codes >= 0]
    scatters, unit_deviations = [], []
    for values in columns:
        found, deviations = scatter(values, codes, size)
        scatters.append(found)
        unit_deviations.append(fractions(deviations, found.root_sum_squares[kept]))
    return Observed([codes] * len(columns), scatters, scalar_products(unit_deviations, kept, size))


def combine(parts: Scatter, codes: Ints, size: int) -> tuple[Scatter, Floats]:
    """The scatter of groups that were seen in parts, and each part's √nₖ·(meanₖ − mean).

    Σ(x − mean)² = Σₖ [Σ(x − meanₖ)² + nₖ·(meanₖ − mean)²]
    """
    n = totals(codes, parts.n.astype(float), size, 0).astype(np.int64)
    filled = parts.n > 0
    # Counting from one of the parts' means keeps the digits that they have in common.
    origin = np.zeros(size)
    origin[codes[filled]] = np.nan_to_num(parts.mean[filled], posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        distance = np.where(filled, parts.mean - origin[codes], 0.0)
        mean_distance = totals(codes, distance * parts.n, size, 0) / n
        offsets = np.where(filled, (distance - mean_distance[codes]) * np.sqrt(parts.n), 0.0)
        root = norms(codes, np.hypot(parts.root_sum_squares, offsets), size, len(codes))
    return Scatter(n, origin + mean_distance, root), offsets


def pooled_std(scatter: Scatter, dof: Floats) -> tuple[float, float]:
    """s = √(Σ(x − meanⱼ)² / Σ(nⱼ − 1)) over the groups that show a scatter, and its dof."""
    shown = (scatter.n > 1) & np.isfinite(scatter.root_sum_squares)
    if not shown.any():
        return np.nan, 0.0
    root = norms(0, scatter.root_sum_squares[shown], 1, int(shown.sum()))[0]
    return root / np.sqrt((scatter.n[shown] - 1).sum()), float(dof[shown].sum())


def pooled_correlations(scatters: list[Scatter], correlations: Floats) -> Floats:
    """The correlation matrix of all groups' deviations together, once for each group."""
    roots = np.nan_to_num([scatter.root_sum_squares for scatter in scatters], posinf=0).T
    shares = fractions(roots, np.hypot.reduce(roots, axis=0, initial=0.0))
    pooled = np.nansum(correlations * shares[:, :, None] * shares[:, None, :], axis=0)
    return np.broadcast_to(pooled, correlations.shape)


def fractions(parts: Floats, wholes: Floats) -> Floats:
    """parts/wholes, and 0 where the whole is 0."""
    with np.errstate(all="ignore"):
        return np.where(wholes > 0, parts / wholes, 0.0)


def scalar_products(columns: list[Floats], codes: Ints, size: int) -> Floats:
    """For each group, the matrix of the columns' scalar products."""
    result = np.empty((size, len(columns), len(columns)))
    for i, j in zip(*np.tril_indices(len(columns)), strict=True):
        result[:, i, j] = result[:, j, i] = totals(codes, columns[i] * columns[j], size, 0)
    return result

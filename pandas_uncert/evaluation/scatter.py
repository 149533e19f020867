"""The mean and the scatter of readings by group, to the last digit that the input allows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, has_missing, norms, spell, totals


class Scatter(NamedTuple):
    n: Ints
    mean: Floats
    # The root sum of squared deviations from the mean.
    root: Floats

    @property
    def std(self) -> Floats:
        """NaN for fewer than two readings."""
        return self.root / np.sqrt(np.where(self.n > 1, self.n - 1, np.nan))


def present(values: Floats, codes: Ints) -> Ints:
    """The codes, with -1 for missing readings too."""
    return np.where(np.isnan(values), -1, codes) if has_missing(values) else codes


def scatter(values: Floats, codes: Ints, size: int) -> tuple[Scatter, Floats]:
    """Also the deviations, of the rows whose code is not -1."""
    if codes.min(initial=0) < 0:
        values, codes = values[codes >= 0], codes[codes >= 0]
    count = len(values)
    key = 0 if size == 1 else codes
    n = np.array([count]) if size == 1 else np.bincount(codes, minlength=size)
    with np.errstate(all="ignore"):
        mean = totals(key, values, size, count) / n
        deviations = mean.take(spell(key, count))
        np.subtract(values, deviations, out=deviations)
        # The first mean carries the rounding of a long sum, which the deviations reveal.
        correction = totals(key, deviations, size, count) / n
        root = norms(key, deviations, size, count)
        if (np.abs(correction) * np.sqrt(n) > 1e-9 * root).any():
            deviations -= correction[key]
            root = norms(key, deviations, size, count)
    return Scatter(n, mean + np.where(np.isinf(mean), 0.0, correction), root), deviations


def observe(
    columns: list[Floats], codes: Ints, size: int, paired: bool
) -> tuple[list[Ints], list[Scatter], Floats | None]:
    """Each column's codes and scatter, and if they are paired, each group's correlation matrix."""
    if paired:
        for values in columns:
            codes = present(values, codes)
    used = [present(values, codes) for values in columns]
    if not paired or len(columns) < 2:
        return used, [scatter(*pair, size)[0] for pair in zip(columns, used, strict=True)], None
    seen, deviations = zip(*(scatter(values, codes, size) for values in columns), strict=True)
    kept = codes[codes >= 0]
    units = [shares(d, found.root[kept]) for d, found in zip(deviations, seen, strict=True)]
    return used, list(seen), products(units, kept, size)


def shares(parts: Floats, wholes: Floats) -> Floats:
    """parts/wholes, and 0 where there is nothing to share."""
    with np.errstate(all="ignore"):
        return np.where(wholes > 0, parts / wholes, 0.0)


def products(columns: list[Floats], codes: Ints, size: int) -> Floats:
    """For each group, the matrix of the columns' scalar products."""
    result = np.empty((size, len(columns), len(columns)))
    for i, j in zip(*np.tril_indices(len(columns)), strict=True):
        result[:, i, j] = result[:, j, i] = totals(codes, columns[i] * columns[j], size, 0)
    return result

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

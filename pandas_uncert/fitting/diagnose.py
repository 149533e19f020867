"""The tests behind a verdict. Plain arrays only, with one entry for each row or for each group."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solve import factorise, project

LEVEL = 0.01
VERDICTS = ("curved", "bars too small", "bars too large", "consistent", "unchecked")
CURVED, TOO_SMALL, TOO_LARGE, CONSISTENT, UNCHECKED = range(len(VERDICTS))


class Curvature(NamedTuple):
    """An F statistic for `added` next-order terms, with `left` degrees of freedom of scatter."""

    f: Floats
    added: Ints
    left: Ints

    def p_value(self, which: Any = slice(None)) -> Floats:
        return f_tail(self.f[which], self.added[which], self.left[which])


def f_tail(f: Floats, above: Any, below: Any) -> Floats:
    """NaN where either count of degrees of freedom is not positive."""
    from scipy import special

    valid = (above > 0) & (below > 0)
    tail = special.fdtrc(np.where(valid, above, 1.0), np.where(valid, below, 1.0), np.maximum(f, 0))
    return np.where(valid, tail, np.nan)


def curvature(
    segments: Segments, q: Sequence[Floats], extra: Sequence[Floats], misfit: Floats, dof: Ints
) -> Curvature:
    """Whether extra columns explain more of the misfit than chance would. All are whitened."""
    factors = factorise(segments, extra, 1e-7, after=q)
    whole = segments.norm(misfit)
    added, explained = np.zeros(segments.size, dtype=np.int64), np.zeros(segments.size)
    for column, is_new in zip(factors.q, factors.independent, strict=True):
        # Keep at least half the degrees of freedom to judge by.
        used = is_new & (added < np.maximum(dof // 2, 1))
        (part,), misfit = project(
            segments, [column if used.all() else column * segments.spread(used)], misfit
        )
        added, explained = added + used, explained + (part / whole) ** 2
    rest = (segments.norm(misfit) / whole) ** 2
    return Curvature(explained / added / (rest / (dof - added)), added, dof - added)


def weight_noise(segments: Segments, q: Sequence[Floats], row_dof: Floats) -> Floats:
    """Σ (1 − leverage)²/dof: how far noise in the weights widens the distribution of chi²."""
    return segments.sum((1 - sum(column * column for column in q)) ** 2 / row_dof)


def chi2_tail(chi2: Floats, dof: Ints, noise: Floats) -> Floats:
    """The probability of a chi² at least this large: Welch–James, or exact without noise."""
    from scipy import special

    k = np.where(dof > 0, dof, np.nan)
    tail = special.chdtrc(k, chi2)
    noisy = noise > 1e-9
    if noisy.any():
        k, a = k[noisy], noise[noisy]
        tail[noisy] = f_tail(chi2[noisy] / (k + 2 * a - 6 * a / (k + 2)), k, k * (k + 2) / (3 * a))
    return tail


def verdicts(p_value: Floats, curvature_p_value: Floats) -> Ints:
    tests = [curvature_p_value < LEVEL, p_value < LEVEL, p_value > 1 - LEVEL, ~np.isnan(p_value)]
    return np.select(tests, [CURVED, TOO_SMALL, TOO_LARGE, CONSISTENT], UNCHECKED)


def explained(residual: Floats, total: Floats, terms: Any, dof: Ints) -> dict[str, Floats]:
    """r², and the F test against no dependence on x, from two root sums of squares."""
    left = (residual / total) ** 2
    f = np.where((dof > 0) & (terms > 0), (1 - left) / terms / (left / dof), np.nan)
    return {"r2": 1 - left, "f": f, "f_p_value": f_tail(f, terms, dof)}

"""The tests behind a verdict. Plain arrays only, with one entry for each row or for each group."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solve import factorise, least_squares, project

LEVEL = 0.01
VERDICTS = ("curved", "bars too small", "bars too large", "consistent", "unchecked")
CURVED, TOO_SMALL, TOO_LARGE, CONSISTENT, UNCHECKED = range(len(VERDICTS))
# Welch–James serves alone while what it neglects is below this many standard deviations of chi².
_WELCH_HOLDS = 0.15


class Misfit(NamedTuple):
    """A fit as the tests see it, all whitened: its orthonormal design and its residuals."""

    segments: Segments
    q: Sequence[Floats]
    residual: Floats

    @classmethod
    def of(
        cls,
        segments: Segments,
        design: Sequence[Floats],
        residual: Floats,
        whiten: Callable[[Floats], Floats],
    ) -> Misfit:
        """The same fit under other weights."""
        design = [whiten(column) for column in design]
        _, factors, left = least_squares(segments, design, whiten(residual), 0.0)
        return cls(segments, factors.q, left)

    @property
    def chi2(self) -> Floats:
        return self.segments.dot(self.residual, self.residual)


def f_tail(f: Floats, above: Any, below: Any) -> Floats:
    """NaN where either count of degrees of freedom is not positive."""
    from scipy import special

    valid = (above > 0) & (below > 0)
    tail = special.fdtrc(np.where(valid, above, 1.0), np.where(valid, below, 1.0), np.maximum(f, 0))
    return np.where(valid, tail, np.nan)


def chi2_tail(chi2: Floats, dof: Ints) -> Floats:
    from scipy import special

    return special.chdtrc(np.where(dof > 0, dof, np.nan), chi2)


def curvature(fit: Misfit, extra: Sequence[Floats], dof: Ints) -> Floats:
    """The p value of an F test: do extra columns explain more of the misfit than chance would?"""
    segments, residual = fit.segments, fit.residual
    factors = factorise(segments, extra, 1e-7, after=fit.q)
    whole = segments.norm(residual)
    added, explained = np.zeros(segments.size, dtype=np.int64), np.zeros(segments.size)
    for column, is_new in zip(factors.q, factors.independent, strict=True):
        # Keep at least half the degrees of freedom to judge by.
        used = is_new & (added < np.maximum(dof // 2, 1))
        column = column if used.all() else column * segments.spread(used)
        (part,), residual = project(segments, [column], residual)
        added, explained = added + used, explained + (part / whole) ** 2
    rest = (segments.norm(residual) / whole) ** 2
    return f_tail(explained / added / (rest / (dof - added)), added, dof - added)


def misfit_tail(fit: Misfit, dof: Ints, row_dof: Floats | None) -> Floats:
    """The probability of so large a misfit, when each row's u has these degrees of freedom.

    The Welch–James F is right to first order in 1/dof. With many points of few readings it is not
    enough: it rejects 10 % of true lines through 20 means of three. There it gives way to Student's
    likelihood, which errs on the other side for few points. Their blend was checked by simulation.
    """
    segments, chi2, count = fit.segments, fit.chi2, len(fit.q)
    if row_dof is None:
        return chi2_tail(chi2, dof)
    a = segments.sum((1 - sum(column * column for column in fit.q)) ** 2 / row_dof)
    welch = f_tail(chi2 / (dof + 2 * a - 6 * a / (dof + 2)), dof, dof * (dof + 2) / (3 * a))
    tail = np.where(a > 1e-9, welch, chi2_tail(chi2, dof))
    neglected = segments.sum(4 / row_dof**2) * (dof / (dof + count)) ** 6 / np.sqrt(2 * dof)
    share = np.where(neglected > _WELCH_HOLDS, np.minimum(2 * count / dof, 1) ** 1.25, 1.0)
    if (share < 1).any():
        return tail**share * chi2_tail(_student_deviance(fit, row_dof), dof) ** (1 - share)
    return tail


def _student_deviance(fit: Misfit, row_dof: Floats) -> Floats:
    """The least Σ log(1 + gap²/dof), with each row's term scaled to a mean of 1 as in chi²."""
    from scipy import special

    dof = np.minimum(row_dof, 1e6)
    unit, gap = 1 / (special.psi((dof + 1) / 2) - special.psi(dof / 2)), fit.residual
    for _ in range(12):
        root = np.sqrt(unit / (dof + gap * gap))
        gap = least_squares(fit.segments, [q * root for q in fit.q], gap * root, 0.0)[2] / root
    return fit.segments.sum(unit * np.log1p(gap * gap / dof))


def steadied(segments: Segments, u: Floats, row_dof: Floats, along: Floats) -> Floats:
    """u without the differences between rows that its few degrees of freedom would explain.

    Its logarithm is a trend plus a rest, and each is shrunk by the share that is noise.
    """
    from scipy import special

    half = np.minimum(row_dof, 1e6) / 2
    log = np.log(u) - (special.psi(half) - np.log(half)) / 2
    noise = segments.sum(special.zeta(2, half) / 4) / segments.counts
    level, trend = factorise(segments, [np.ones(len(u)), along], 1e-7).q
    (mean, rise), rest = project(segments, [level, trend], log)
    # A trend or a rest has to stand clear of its noise before any of it is believed.
    rise = rise * np.clip(1 - 2 * noise / rise**2, 0, 1)
    free = np.maximum(segments.counts - 2, 1)
    kept = np.clip(1 - (free + 2 * np.sqrt(2 * free)) * noise / segments.dot(rest, rest), 0, 1)
    spread = segments.spread
    return np.exp(spread(mean) * level + spread(rise) * trend + spread(kept) * rest)


def verdicts(p_value: Floats, curvature_p_value: Floats) -> Ints:
    tests = [curvature_p_value < LEVEL, p_value < LEVEL, p_value > 1 - LEVEL, ~np.isnan(p_value)]
    return np.select(tests, [CURVED, TOO_SMALL, TOO_LARGE, CONSISTENT], UNCHECKED)


def explained(residual: Floats, total: Floats, terms: Any, dof: Ints) -> dict[str, Floats]:
    """r², and the F test against no dependence on x, from two root sums of squares."""
    left = (residual / total) ** 2
    f = np.where((dof > 0) & (terms > 0), (1 - left) / terms / (left / dof), np.nan)
    return {"r2": 1 - left, "f": f, "f_p_value": f_tail(f, terms, dof)}

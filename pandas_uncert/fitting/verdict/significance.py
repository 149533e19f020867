"""The tests behind a verdict. Plain arrays only, with one entry for each row or for each group."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.evaluation import agreement
from pandas_uncert.evaluation.agreement import LEVEL, MANY_DOF, WeightDof, f_tail
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import factorise, least_squares, project

VERDICTS = ("curved", "bars too small", "bars too large", "consistent", "unchecked")
CURVED, TOO_SMALL, TOO_LARGE, CONSISTENT, UNCHECKED = range(len(VERDICTS))
# A test's column must be new by this share of its length, well above the error of a derivative.
_NEW_COLUMN = 1e-7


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

    def tail(self, dof: Ints, weights: WeightDof | None) -> Floats:
        """The probability of so large a misfit, by the test of agreement that means have too."""
        if weights is None:
            return agreement.chi2_tail(self.chi2, dof)

        def refit(root_weight: Floats, values: Floats) -> Floats:
            design = [column * root_weight for column in self.q]
            return least_squares(self.segments, design, values * root_weight, 0.0)[2]

        leverage = np.sum(np.square(self.q), axis=0)
        residuals = agreement.Residuals(
            self.segments.codes, self.residual, leverage, len(self.q), refit
        )
        return agreement.misfit_tail(residuals, dof, weights)


def curvature(fit: Misfit, extra: Sequence[Floats], dof: Ints) -> Floats:
    """The p value of an F test: do extra columns explain more of the misfit than chance would?

    With k columns added, F = (explained/k)/(rest/(dof − k)), where `explained` and `rest` are the
    shares of chi² that they take and leave. It does not depend on the size of the error bars.
    """
    segments, residual = fit.segments, fit.residual
    factors = factorise(segments, extra, _NEW_COLUMN, after=fit.q)
    whole = segments.norm(residual)
    added = np.zeros(segments.size, dtype=np.int64)
    explained = np.zeros(segments.size)
    for column, is_new in zip(factors.q, factors.independent, strict=True):
        # Keep at least half the degrees of freedom to judge by.
        used = is_new & (added < np.maximum(dof // 2, 1))
        column = column if used.all() else column * segments.spread(used)
        (part,), residual = project(segments, [column], residual)
        added = added + used
        explained = explained + (part / whole) ** 2
    rest = (segments.norm(residual) / whole) ** 2
    return f_tail(explained / added / (rest / (dof - added)), added, dof - added)


def steadied(segments: Segments, u: Floats, row_dof: Floats, along: Floats) -> Floats:
    """u without the differences between rows that its few degrees of freedom would explain.

    From normal readings with ν degrees of freedom, log u has the bias (ψ(ν/2) − log(ν/2))/2 and the
    variance ψ′(ν/2)/4. Less that bias, it is split into a mean, a linear trend in `along` and a
    rest. The last two are shrunk by the share of them that is noise, as by James and Stein.
    """
    from scipy import special

    half = np.minimum(row_dof, MANY_DOF) / 2
    log_u = np.log(u) - (special.psi(half) - np.log(half)) / 2
    # Hurwitz's ζ(2, z) is ψ′(z).
    noise = segments.sum(special.zeta(2, half) / 4) / segments.counts
    level, trend = factorise(segments, [np.ones(len(u)), along], _NEW_COLUMN).q
    (mean, rise), rest = project(segments, [level, trend], log_u)
    # The trend is believed once its square is twice its noise.
    rise = rise * np.clip(1 - 2 * noise / rise**2, 0, 1)
    # The rest is believed once its squares exceed what noise gives by two standard deviations.
    free = np.maximum(segments.counts - 2, 1)
    from_noise = (free + 2 * np.sqrt(2 * free)) * noise
    kept = np.clip(1 - from_noise / segments.dot(rest, rest), 0, 1)
    spread = segments.spread
    return np.exp(spread(mean) * level + spread(rise) * trend + spread(kept) * rest)


def verdicts(p_value: Floats, curvature_p_value: Floats) -> Ints:
    """Each group's position in VERDICTS. The first test that speaks decides."""
    tests = [curvature_p_value < LEVEL, p_value < LEVEL, p_value > 1 - LEVEL, ~np.isnan(p_value)]
    return np.select(tests, [CURVED, TOO_SMALL, TOO_LARGE, CONSISTENT], UNCHECKED)


def explained(residual: Floats, total: Floats, terms: Any, dof: Ints) -> dict[str, Floats]:
    """r², and the F test against no dependence on x, from two root sums of squares.

    r² = 1 − (residual/total)², and F = (r²/terms)/((1 − r²)/dof).
    """
    unexplained = (residual / total) ** 2
    r2 = 1 - unexplained
    f = np.where((dof > 0) & (terms > 0), r2 / terms / (unexplained / dof), np.nan)
    return {"r2": r2, "f": f, "f_p_value": f_tail(f, terms, dof)}

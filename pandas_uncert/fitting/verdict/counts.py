"""The tests of a Poisson fit, which hold down to a few counts a bin and fewer.

The deviance follows chi² only where every bin has many counts. Each bin adds about 1.15 to it at a
mean of 1.5, and nearly nothing at a mean of 0.01. So its mean and variance are computed from the
fitted means, given the fitted coefficients (McCullagh, JASA 81, 104, 1986), and a scaled chi²
distribution with those two moments gives the p value.
"""

from __future__ import annotations

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.evaluation.agreement import chi2_tail
from pandas_uncert.fitting.estimators.count_estimates import CountEstimates
from pandas_uncert.fitting.solvers.deviance import LEAST_MEAN, deviance_residuals
from pandas_uncert.fitting.solvers.qr import combine
from pandas_uncert.fitting.verdict import significance
from pandas_uncert.fitting.verdict.constraints import ConstrainedGoodnessOfFit

# The moments are tabulated at this many means, evenly in their logarithm, up to one at which they
# are those of chi² to a thousandth.
_TABLE_SIZE, _LARGEST_MEAN = 400, 400.0


class _Moments(NamedTuple):
    """Of one bin's deviance d, with z = (N − μ)/√μ."""

    mean: Floats
    variance: Floats
    # cov(d, z): the part of d that the fitted coefficients fix.
    with_score: Floats
    # E[d·(z² − N/μ)]/2: what fitting takes from d for each unit of leverage. It tends to 1.
    lost_to_fit: Floats


@cache
def _table() -> tuple[Floats, _Moments]:
    from scipy import special

    means = np.geomspace(LEAST_MEAN, _LARGEST_MEAN, _TABLE_SIZE)
    counts = np.arange(2 * _LARGEST_MEAN)[:, None]
    probability = np.exp(counts * np.log(means) - means - special.gammaln(counts + 1))
    d = 2 * (means - counts + special.xlogy(counts, counts / means))
    z = (counts - means) / np.sqrt(means)

    def expected(values: Floats) -> Floats:
        return (probability * values).sum(axis=0)

    mean = expected(d)
    lost = expected(d * (z * z - counts / means)) / 2
    return np.log(means), _Moments(mean, expected((d - mean) ** 2), expected(d * z), lost)


def _moments_at(means: Floats) -> _Moments:
    logarithms, table = _table()
    return _Moments._make(np.interp(np.log(means), logarithms, column) for column in table)


class CountGoodnessOfFit(ConstrainedGoodnessOfFit):
    """Where shared errors move the residuals, the tests are those of the full covariance."""

    estimates: CountEstimates

    @cached_property
    def gap(self) -> Floats:
        """The deviance residuals, over their scatter if u comes from that."""
        estimates = self.estimates
        scale = np.where(self.choice.scatter, estimates.unit_misfit, 1.0)
        return self._deviance_residuals * np.sign(estimates.per_count) / self.segments.spread(scale)

    @cached_property
    def _deviance_residuals(self) -> Floats:
        return deviance_residuals(self.estimates.observed, self.estimates.means)[0]

    @property
    def weight_bias(self) -> Floats:
        return np.zeros(self.segments.size)

    @cached_property
    def _deviance(self) -> Floats:
        """Less what the errors of constants account for."""
        pearson = self.segments.dot(self._best.misfit, self._best.misfit)
        allowed_for = np.where(pearson > 0, self._misfit.chi2 / pearson, 1.0)
        return self.segments.dot(self._deviance_residuals, self._deviance_residuals) * allowed_for

    @cached_property
    def chi2(self) -> Floats:
        return np.where(self.moved, super().chi2, self._deviance)

    @cached_property
    def _expected(self) -> tuple[Floats, Floats]:
        """The deviance's mean and variance in each group, given the fitted coefficients."""
        segments, solution = self.segments, self._best
        moments = _moments_at(self.estimates.means)
        columns = [*solution.factors.q, *(solution.common.q if solution.common else [])]
        lost = segments.dot(combine(columns, columns), moments.lost_to_fit)
        with_score = moments.with_score * np.sign(self.estimates.per_count)
        fixed = sum(segments.dot(q, with_score) ** 2 for q in solution.factors.q)
        whole_mean, whole_variance = segments.sum(moments.mean), segments.sum(moments.variance)
        # Fitting takes the same share of the variance as of the mean, as it does from chi².
        kept = 1 - np.maximum(lost, 0) / whole_mean
        return whole_mean - lost, (whole_variance - fixed) * kept

    @cached_property
    def p_value(self) -> Floats:
        mean, variance = self._expected
        usable = (self.dof > 0) & (mean > 0) & (variance > 0)
        dof = np.where(usable, 2 * mean * mean / variance, 0)
        tail = chi2_tail(self._deviance * dof / mean, dof)
        return np.where(self.moved, self._full.p_value, tail) if self.moved.any() else tail

    @property
    def chi2_screen(self) -> Floats:
        """At few counts a bin, even a deviance below its degrees of freedom can be too large."""
        return np.zeros(self.segments.size)

    def p_value_of(self, groups: Mask) -> Floats:
        return self.p_value[groups]

    def curvature_p_value(self, groups: Mask | None = None) -> Floats:
        """The F test of a next-order term, in which bins of hardly any counts hardly take part.

        One stray count in such a bin would pass for a bend, and their residuals of nearly 0 would
        make the scatter look small.
        """
        means = self.estimates.means
        filled = means / (means + 1)
        extra = [column / self._best.u * filled for column in self.next_order()]
        bins = self.segments.sum(np.minimum(means, 1))
        dof = np.floor(bins - (self.segments.counts - self.dof))
        tail = significance.curvature(self._misfit, extra, np.maximum(dof, 0))
        if self.moved.any():
            tail = np.where(self.moved, self._full.curvature, tail)
        tail = np.where(self.exact, np.nan, tail)
        return tail if groups is None else tail[groups]

"""Which coefficients are too skewed for an interval of ± k·u.

In the fit's orthonormal basis Q, a coefficient grows along a unit vector g, and row i has the share
w = (Q g)ᵢ in its error. Two things skew it:

    the bend         −Σ w·f″/σ, where f″ is the whitened curve's second derivative by steps of σ·g;
    too few counts   Σ w³/√μ, which is 1/√μ for a single count.

The bend is Bates and Watts's curvature from the choice of parameters, for one coefficient. It is
u/A for a log-normal A, such as the amplitude of an exponential that is measured far from x = 0.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.quantities import Profile, Quantities
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.estimators.count_estimates import CountEstimates
from pandas_uncert.fitting.estimators.propagation import Estimates
from pandas_uncert.fitting.result import profile
from pandas_uncert.fitting.result.record import FitRecord
from pandas_uncert.fitting.solvers.qr import back_substitute, combine, forward_substitute, length

# A log-normal coefficient with this bend has a 95 % interval that covers 91 %.
_MUCH_BEND = 0.5
# A coefficient whose u is below this share of its value is fixed too well to bend so much.
_POORLY_KNOWN = 0.4
# From this share on, a log-normal coefficient's 95 % interval covers less than 90 %.
_MISLEADING_U = 0.7
# N ± 2·√N covers 93 % or less where the mean is below about this.
_FEW_COUNTS = 10
# The second difference is taken over this many u, which keeps it above a model's numerical noise.
_STEP = 0.25
# The probability of the interval that a warning quotes.
_LEVEL = 0.95


def is_skewed(record: FitRecord, name: Hashable) -> Mask:
    """For each fitted group, whether the coefficient needs its profile interval."""
    return _is_bent(record, name) | _rests_on_few_counts(record, name)


def with_profile(record: FitRecord, name: Hashable) -> Quantities:
    """The coefficient, whose `interval()` is the profile in the groups where it is skewed."""
    q, estimates = record.coefficient(name), record.estimates
    if name not in record.names or profile.is_parabolic(estimates):
        return q
    skewed = is_skewed(record, name)
    if not skewed.any():
        return q

    @lru_cache(maxsize=1)
    def ends(p: float) -> Floats:
        found = profile.interval(estimates, estimates.model.names.index(name), p, skewed)
        return np.where(skewed[:, None], found, np.nan)

    q = q.with_value(q.value)
    q.profile = Profile(ends, np.arange(len(q)))
    return q


@np.errstate(all="ignore")
def _is_bent(record: FitRecord, name: Hashable) -> Mask:
    """For each fitted group, whether the coefficient's u says little of how far off it may be."""
    estimates, position = record.estimates, record.estimates.model.names.index(name)
    model = estimates.model
    if not isinstance(estimates, Estimates) or model.linear or position not in model.shown:
        return np.zeros(estimates.size, dtype=bool)
    q = estimates[position]
    suspect = q.u > _POORLY_KNOWN * np.abs(q.value)
    if not suspect.any():
        return suspect
    return suspect & (np.abs(_Direction(estimates, position).bend()) > _MUCH_BEND)


@np.errstate(all="ignore")
def _rests_on_few_counts(record: FitRecord, name: Hashable) -> Mask:
    estimates = record.estimates
    if not isinstance(estimates, CountEstimates):
        return np.zeros(estimates.size, dtype=bool)
    direction = _Direction(estimates, estimates.model.names.index(name))
    skewness = direction.sum(
        direction.shares**3 * np.sign(estimates.per_count) / np.sqrt(estimates.means)
    )
    return np.abs(skewness) > 1 / np.sqrt(_FEW_COUNTS)


def warn_of_bend(record: FitRecord, name: Hashable) -> None:
    """A coefficient whose u rivals it, although the data rule out 0, is known only to a factor.

    Only who takes this coefficient is warned, since the others and the curve may be sound.
    """
    estimates, position = record.estimates, record.estimates.model.names.index(name)
    if record.draws is not None or not (found := _is_bent(record, name)).any():
        return
    found &= estimates[position].u > _MISLEADING_U * np.abs(estimates[position].value)
    if not found.any():
        return
    low, high = profile.interval(estimates, position, _LEVEL, found).T
    found &= (low > 0) | (high < 0)
    for k in np.flatnonzero(found)[:1]:
        warn(
            f"{name!r} is poorly known and skewed{record.data.among(estimates.members[found])}, so "
            f"its u misleads: the 95 % interval in coefficients() is {low[k]:.3g} to "
            f"{high[k]:.3g}. If it is the curve's size at x = 0, far from the data, subtract a "
            "nearby origin from x, or use predict."
        )


class _Direction:
    """The unit vector along which one coefficient grows, in each group."""

    def __init__(self, estimates: Estimates, position: int) -> None:
        model, solution = estimates.model, estimates.solution
        own, fitted = model.own, model.own + model.common
        self._estimates, self._is_common = estimates, position >= own
        row = model.conversion(estimates.x_centre, estimates.x_scale)[position]
        g, basis = forward_substitute(estimates.r, row), list(solution.factors.q[:own])
        if solution.common is not None:
            g[own:fitted] = forward_substitute(solution.common.r, g[own:fitted])
            basis += solution.common.q
        unit = np.zeros((len(g), estimates.size))
        for k in range(fitted):
            unit[k] = g[k] if solution.held is None else np.where(solution.held[k], 0.0, g[k])
        unit /= length(list(unit))
        self.shares = combine([estimates.segments.spread(v) for v in unit[:fitted]], basis)
        if solution.common is not None:
            unit[own:fitted] = back_substitute(solution.common.r, list(unit[own:fitted]))
        self._of_coefficients = np.array(back_substitute(estimates.r, list(unit)))

    def sum(self, rows: Floats) -> Floats:
        """Over each group's rows, or for a common coefficient over all."""
        of_groups = self._estimates.segments.sum(rows)
        return np.full_like(of_groups, of_groups.sum()) if self._is_common else of_groups

    def bend(self) -> Floats:
        estimates, solution = self._estimates, self._estimates.solution
        sigma = profile.misfit_unit(estimates)
        step = _STEP * sigma * self._of_coefficients
        try:
            above, below = (
                estimates.model.without_slopes(estimates.segments, solution.t, list(a)).value
                for a in (solution.a + step, solution.a - step)
            )
        except Exception:
            # A callable may refuse coefficients that the search never tried.
            return np.zeros(estimates.size)
        difference = above + below - 2 * solution.at.value
        second = solution.whitening.apply(difference[:, None])[:, 0] / _STEP**2
        return -self.sum(self.shares * second) / sigma

"""The test of agreement: do rows lie as close to their mean, or to a curve, as their u promises?

It is chi² where every u is known exactly and the rows share nothing that the curve cannot take up.
This module allows for a u that is itself an estimate, and for errors that only some rows share.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, fill, number_pairs, totals
from pandas_uncert.core.terms import Term, Terms, expand, restrict
from pandas_uncert.evaluation.weighting import estimated_apart, readers_of_each_error, row_dof

# A test speaks up below this p value, so that it doubts one sound analysis in a hundred.
LEVEL = 0.01
# Shared errors that add less than this to chi², on average, cannot sway a verdict.
NEGLIGIBLE_CHI2 = 0.1
# Stands in for infinite degrees of freedom, where formulas would give ∞ − ∞.
MANY_DOF = 1e6
# Welch–James serves alone while what it neglects is below this many standard deviations of chi².
_WELCH_HOLDS = 0.15
# How fast the weight of Welch–James falls as points outnumber coefficients. It has no derivation:
# it was tuned on simulated fits of true models to means of few readings, so that about 1 % of them
# are rejected at LEVEL. A larger exponent trusts Student's likelihood sooner.
_BLEND_EXPONENT = 1.25
# Below this, Welch's correction A is nothing, and the F distribution is that of chi².
_NO_CORRECTION = 1e-9
# Rounds of reweighting for Student's likelihood. It is flat at its maximum, so few are enough.
_REWEIGHTINGS = 12
# What is left of a sum of squares after a projection is rounding below this share of it.
_ROUNDING = 1e-12


class Residuals(NamedTuple):
    """A mean or a fit as the test sees it. The arrays have an entry for each row."""

    codes: Ints
    # The residuals in units of their u, and each row's share in its own fitted value.
    whitened: Floats
    leverage: Floats
    coefficients: int
    # refit(w, v): the residuals of w·v after a least-squares fit of w × the whitened design.
    refit: Callable[[Floats, Floats], Floats]


class WeightDof(NamedTuple):
    """How well the u behind the weights is known."""

    # Each row's degrees of freedom, in groups whose rows have estimates of their own.
    each: Floats
    # Each group's, where one estimate serves all its rows. Both are infinite elsewhere.
    common: Floats


def f_tail(f: Floats, above: Any, below: Any) -> Floats:
    """P(F > f), with the degrees of freedom of the numerator (`above`) and the denominator.

    It is NaN where either is not positive.
    """
    from scipy import special

    valid = (above > 0) & (below > 0)
    tail = special.fdtrc(np.where(valid, above, 1.0), np.where(valid, below, 1.0), np.maximum(f, 0))
    return np.where(valid, tail, np.nan)


def chi2_tail(chi2: Floats, dof: Ints) -> Floats:
    """P(χ² > chi2), or NaN with no degrees of freedom."""
    from scipy import special

    return np.where(dof > 0, special.chdtrc(np.where(dof > 0, dof, 1), chi2), np.nan)


def beyond_chance(p_values: Floats, level: float = LEVEL) -> Mask:
    """The groups to warn of: those below the level, if chance does not explain them.

    Among many sound groups, that share is below it. So they count only if there are too many of
    them, or if one is too low even for the least of so many.
    """
    from scipy import special

    low, tested = p_values < level, max(int(np.count_nonzero(~np.isnan(p_values))), 1)
    if not low.any():
        return low
    too_many = special.bdtrc(int(low.sum()) - 1, tested, level) < level
    return low if too_many else p_values < level / tested


def weight_dof(own: Terms, codes: Ints, size: int) -> WeightDof | None:
    """From the own errors of rows that all count. None if every u is known exactly."""
    rows = len(codes)
    whole = row_dof(own, rows)
    if whole is None:
        return None
    estimated = restrict(own, lambda source: source.has_finite_dof, rows)
    part = fill(row_dof(estimated, rows), rows)
    counted = part < np.inf
    with np.errstate(all="ignore"):
        # Readings that agree by chance leave a row to its type B errors, which would make it look
        # well known. So the share of u that is estimated is taken as the group's average.
        share = totals(codes, np.where(counted, part / whole, 0.0), size, 0)
        share /= totals(codes, counted.astype(float), size, 0)
        each = np.where(counted, part / share[codes], np.inf)
        common = np.bincount(codes, minlength=size) / totals(codes, 1 / each, size, 0)
    apart = estimated_apart(own, codes, size)
    return WeightDof(np.where(apart[codes], each, np.inf), np.where(apart, np.inf, common))


def misfit_tail(residuals: Residuals, dof: Ints, weights: WeightDof | None) -> Floats:
    """For each group, the probability of so large a misfit. `dof` is its rows less coefficients.

    With exactly known u, it is the tail of chi². With one estimate for all rows, chi²/dof is F.
    With an estimate for each, the Welch–James F is right to first order in 1/dof. For many points
    of few readings that is not enough: it rejects 10 % of true lines through 20 means of three.
    Student's likelihood errs on the other side, for few points. So there the two are blended, by
    a rule that is empirical:

        p = p(Welch–James)ʷ · p(Student)¹⁻ʷ,  w = min(2·coefficients/dof, 1)^_BLEND_EXPONENT
    """
    codes, size = residuals.codes, len(dof)
    chi2 = totals(codes, residuals.whitened**2, size, 0)
    if weights is None:
        return chi2_tail(chi2, dof)
    with np.errstate(all="ignore"):
        tail = _welch_james_tail(residuals, chi2, dof, weights.each)
        # The terms in 1/dof² that Welch–James leaves out, in standard deviations of chi². They fade
        # as the fit takes up a larger share of the points.
        free_share = dof / (dof + residuals.coefficients)
        neglected = totals(codes, 4 / weights.each**2, size, 0) * free_share**6 / np.sqrt(2 * dof)
        blended = np.minimum(2 * residuals.coefficients / dof, 1) ** _BLEND_EXPONENT
        weight = np.where(neglected > _WELCH_HOLDS, blended, 1.0)
        if (weight < 1).any():
            student = chi2_tail(_student_deviance(residuals, weights.each, size), dof)
            tail = tail**weight * student ** (1 - weight)
        one_estimate = weights.common < MANY_DOF
        if one_estimate.any():
            tail = np.where(one_estimate, f_tail(chi2 / dof, dof, weights.common), tail)
    return tail


def _welch_james_tail(residuals: Residuals, chi2: Floats, dof: Ints, each_dof: Floats) -> Floats:
    """The tail of chi² when the weights are estimates. Johansen, Biometrika 67, 85 (1980).

    With each row's leverage h and the fit's degrees of freedom ν, let A = Σ (1 − h)²/each_dof. Then
    chi²/(ν + 2A − 6A/(ν + 2)) follows F with ν and ν(ν + 2)/3A degrees of freedom.
    """
    a = totals(residuals.codes, (1 - residuals.leverage) ** 2 / each_dof, len(dof), 0)
    f = chi2 / (dof + 2 * a - 6 * a / (dof + 2))
    tail = f_tail(f, dof, dof * (dof + 2) / (3 * a))
    return np.where(a > _NO_CORRECTION, tail, chi2_tail(chi2, dof))


def _student_deviance(residuals: Residuals, each_dof: Floats, size: int) -> Floats:
    """The least Σ log(1 + gap²/ν) over the coefficients, by iteratively reweighted least squares.

    For a gap that follows Student's t, a term has the mean ψ((ν + 1)/2) − ψ(ν/2). Each is divided
    by that, so that it has a mean of 1 as a term of chi² does.
    """
    from scipy import special

    dof = np.minimum(each_dof, MANY_DOF)
    factor = 1 / (special.psi((dof + 1) / 2) - special.psi(dof / 2))
    gap = residuals.whitened
    for _ in range(_REWEIGHTINGS):
        root_weight = np.sqrt(factor / (dof + gap * gap))
        gap = residuals.refit(root_weight, gap) / root_weight
    return totals(residuals.codes, factor * np.log1p(gap * gap / dof), size, 0)


def added_chi2(term: Term, codes: Ints, size: int, q: Sequence[Floats], u: Floats) -> Floats:
    """For each group, what a shared term adds on average to the chi² of residuals divided by u.

    With Q the orthonormal whitened design, an error with whitened weights v adds |v|² − |Qᵀv|²:
    all that the curve cannot take up. A common offset adds nothing; two meters' offsets do.
    """
    readers, count = readers_of_each_error(term, codes)
    rows = np.flatnonzero(readers >= 0)
    readers, v = readers[rows], fill(term.coefficient / u, len(codes))[rows]
    whole = np.bincount(readers, v * v, count)
    left = whole - sum(np.bincount(readers, v * column[rows], count) ** 2 for column in q)
    group = np.zeros(count, dtype=np.int64)
    group[readers] = codes[rows]
    return totals(group, np.where(left > _ROUNDING * whole, left, 0.0), size, 0)


class SharedErrorWhitening:
    """Whitening for own errors u plus a few shared ones, in time linear in the rows.

    Each shared error is estimated from a column and taken out of it, and the estimate joins the
    column as one more row: sums of products are then those of the full covariance (Woodbury).
    The longer columns are sorted by group, and `codes` are their groups.
    """

    def __init__(self, terms: Terms, codes: Ints, u: Floats) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        links = expand(terms, len(codes))
        links = links.select(np.isfinite(links.weights))
        numbers, first = number_pairs(codes[links.rows], links.errors)
        entries = links.weights / u[links.rows], (links.rows, numbers)
        self._u, self._v = u, sparse.csc_matrix(entries, shape=(len(codes), len(first)))
        self._system = splu(sparse.csc_matrix(self._v.T @ self._v + sparse.identity(len(first))))
        codes = np.concatenate([codes, codes[links.rows[first]]])
        self._order = np.argsort(codes, kind="stable")
        self.codes = codes[self._order]

    def whiten(self, column: Floats) -> Floats:
        errors = self._system.solve(self._v.T @ (column / self._u))
        return np.concatenate([column / self._u - self._v @ errors, errors])[self._order]

    def pad(self, weights: WeightDof | None) -> WeightDof | None:
        """The rows' degrees of freedom, with infinite ones for the added rows."""
        if weights is None:
            return None
        each = np.append(weights.each, np.full(self._v.shape[1], np.inf))
        return weights._replace(each=each[self._order])

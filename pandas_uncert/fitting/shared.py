"""Shared errors that move the residuals, and the whitening that allows for them.

A common offset or gain moves the whole curve and leaves the residuals alone. Two meters, each with
its own offset, do not.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, fill, number_pairs, spell, totals
from pandas_uncert.core.terms import Term, Terms, expand, merge, scaled
from pandas_uncert.fitting.estimators import Solution
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.segments import Segments


def _patterns(term: Term, segments: Segments) -> tuple[Ints, Ints, Ints]:
    """The rows that read anything, a number for each (group, error), and each number's group."""
    rows = np.flatnonzero(fill(term.coefficient, segments.rows))
    if isinstance(term.index, int):
        return rows, segments.codes[rows], np.arange(segments.size)
    numbers, first = number_pairs(segments.codes[rows], spell(term.index, segments.rows)[rows])
    return rows, numbers, segments.codes[rows[first]]


def at_fitted(terms: Terms, segments: Segments, measured: Floats, fitted: Floats) -> list[Term]:
    """The terms with each gain acting on the fitted values, as it does on the true ones.

    Acting on the measured values, it would seem able to explain their noise.
    """
    result = []
    for term in terms:
        if isinstance(term.coefficient, np.ndarray):
            rows, numbers, owners = _patterns(term, segments)

            def total(values: Floats, numbers: Ints = numbers, size: int = len(owners)) -> Floats:
                return totals(numbers, values, size, 0)[numbers]

            count, weight, value = total(np.ones(len(rows))), term.coefficient[rows], measured[rows]
            size, value = total(np.abs(weight)), value - total(value) / count
            weight, spread = (weight - total(weight) / count) / size, total(np.abs(value))
            gain = total(weight * value / spread) / total((value / spread) ** 2)
            is_gain = (count > 2) & (total(np.abs(weight - gain * value / spread)) < 1e-9)
            coefficient = term.coefficient.copy()
            coefficient[rows] += np.where(
                is_gain, gain * size * ((fitted - measured)[rows] / spread), 0
            )
            term = term.sized(coefficient)
        result.append(term)
    return result


def on_misfit(y: Terms, x: Sequence[Terms], slopes: Sequence[Floats]) -> list[Term]:
    """The terms of y − Σ slope × x."""
    moved = [term for terms, slope in zip(x, slopes, strict=True) for term in scaled(terms, -slope)]
    return merge([*y, *moved], len(slopes[0]))


def shared_terms(points: Points, best: Solution) -> list[Term]:
    """What the shared errors do to each row's misfit."""
    y, *x = (
        at_fitted(variable.shared, points.segments, variable.value, fitted)
        for variable, fitted in zip((points.y, *points.x), (best.at.value, *best.t), strict=True)
    )
    return on_misfit(y, x, best.at.slopes)


def added_chi2(term: Term, segments: Segments, q: Sequence[Floats], u: Floats) -> Floats:
    """For each group, what a term adds on average to the chi² of residuals divided by u."""
    rows, numbers, owners = _patterns(term, segments)
    v = (term.coefficient / u)[rows]
    whole = np.bincount(numbers, v * v, len(owners))
    left = whole - sum(np.bincount(numbers, v * column[rows], len(owners)) ** 2 for column in q)
    return totals(owners, np.where(left > 1e-12 * whole, left, 0.0), segments.size, 0)


def gain_bias(points: Points, gls: Solution) -> Floats:
    """For each group, about how many u the shared gains move a fit by the full covariance."""
    segments, total = points.segments, np.zeros(points.segments.size)
    pull = gls.whitening.transposed(gls.misfit[:, None])[:, 0]
    for v, fitted, slope in zip(
        (points.y, *points.x), (gls.at.value, *gls.t), (np.ones(1), *gls.at.slopes), strict=True
    ):
        for term, true in zip(
            v.shared, at_fitted(v.shared, segments, v.value, fitted), strict=True
        ):
            rows, numbers, owners = _patterns(term, segments)
            spurious = ((term.coefficient - true.coefficient) * slope * pull)[rows]
            total += np.bincount(
                owners, np.bincount(numbers, spurious, len(owners)) ** 2, len(total)
            )
    return np.sqrt(total)


class Penalised:
    """Whitening for own errors u plus a few shared ones, in time linear in the rows.

    Each shared error is estimated from a column and taken out of it, and the estimate joins the
    column as one more row: sums of products are then those of the full covariance (Woodbury).
    """

    def __init__(self, terms: Terms, segments: Segments, u: Floats) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        links = expand(terms, segments.rows)
        links = links.select(np.isfinite(links.weights))
        numbers, first = number_pairs(segments.codes[links.rows], links.errors)
        entries = links.weights / u[links.rows], (links.rows, numbers)
        self._u, self._v = u, sparse.csc_matrix(entries, shape=(segments.rows, len(first)))
        self._system = splu(sparse.csc_matrix(self._v.T @ self._v + sparse.identity(len(first))))
        codes = np.concatenate([segments.codes, segments.codes[links.rows[first]]])
        self._order, self.segments = np.argsort(codes, kind="stable"), Segments(np.bincount(codes))

    def whiten(self, column: Floats) -> Floats:
        errors = self._system.solve(self._v.T @ (column / self._u))
        return np.concatenate([column / self._u - self._v @ errors, errors])[self._order]

    def pad(self, row_dof: Floats) -> Floats:
        """The rows' degrees of freedom, and infinite ones for the added rows."""
        return np.append(row_dof, np.full(self._v.shape[1], np.inf))[self._order]


def overlap(a: Terms, b: Terms) -> bool:
    return any(first.basis.pool.overlaps(second.basis.pool) for first in a for second in b)

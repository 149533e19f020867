"""Linear least squares for all groups and draws at once, by QR factorisation.

With the design A = QR, where Q has orthonormal columns and R is upper triangular, the least
|y − A a| is at a = R⁻¹ Qᵀ y. Unlike the normal equations, this does not square the condition
number. See Björck, "Numerical Methods for Least Squares Problems" (1996), chapter 2.

SciPy and LAPACK factorise one matrix at a time, or a stack of matrices of one shape. Here there are
thousands of tiny ones, in groups of unequal size, and each needs its own verdict on its rank.
Gram–Schmidt needs only sums over each group's rows, so it loops over the few columns alone.

A matrix is a list of columns, and a vector a list of entries: each is an array over the rows or
over the groups, perhaps with draws on a second axis.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.segments import Segments

EPSILON = float(np.finfo(float).eps)
# A column that keeps less than this share of its length has lost two digits of its orthogonality,
# and is projected again. Twice is enough.
_REORTHOGONALISE_BELOW = 0.01


class Factors(NamedTuple):
    """Q and R. `r[k]` is column k of R down to its diagonal."""

    q: list[Floats]
    r: list[list[Floats]]
    # Whether each column adds a direction. One that does not has a column of zeros in Q.
    independent: list[Mask]

    @property
    def full_rank(self) -> Mask:
        return reduce(np.logical_and, self.independent)


def combine(weights: Sequence[Any], columns: Sequence[Any]) -> Any:
    """Σ weight × column."""
    total = weights[0] * columns[0]
    for weight, column in zip(weights[1:], columns[1:], strict=True):
        total = total + weight * column
    return total


def length(entries: Sequence[Floats]) -> Floats:
    """The length of a short vector, at any magnitude."""
    total = np.abs(entries[0])
    for entry in entries[1:]:
        total = np.hypot(total, entry)
    return total


def project(segments: Segments, q: Sequence[Floats], v: Floats) -> tuple[list[Floats], Floats]:
    """The components of v along orthonormal columns, and what is left of it."""
    components = []
    for column in q:
        components.append(segments.dot(column, v))
        v = v - segments.spread(components[-1]) * column
    return components, v


def factorise(
    segments: Segments, columns: Sequence[Floats], tolerance: Any, after: Sequence[Floats] = ()
) -> Factors:
    """Modified Gram–Schmidt, run twice where once loses orthogonality.

    A column is dependent when less than `tolerance` of its length is new. The columns `after`
    are orthonormal already, and come first.
    """
    q, r, independent = list(after), [], []
    for column in columns:
        above, rest = project(segments, q, column)
        # How much of the column is a new direction, and how much lies along the earlier ones.
        new = segments.norm(rest)
        old = sum(np.abs(entry) for entry in above)
        if np.count_nonzero(new < _REORTHOGONALISE_BELOW * old):
            again, rest = project(segments, q, rest)
            above = [first + second for first, second in zip(above, again, strict=True)]
            new = segments.norm(rest)
        is_independent = new > tolerance * old
        independent.append(is_independent)
        q.append(rest / segments.spread(np.where(is_independent, new, np.inf)))
        r.append([*above, new])
    return Factors(q[len(after) :], r, independent)


def back_substitute(r: Sequence[Sequence[Floats]], b: Sequence[Floats]) -> list[Floats]:
    """R⁻¹ b."""
    a = list(b)
    for k in reversed(range(len(a))):
        a[k] = a[k] / r[k][k]
        for j in range(k):
            a[j] = a[j] - r[k][j] * a[k]
    return a


def forward_substitute(r: Sequence[Sequence[Floats]], v: Sequence[Any]) -> list[Floats]:
    """R⁻ᵀ v. If v is a function's gradient by the coefficients a, this is its gradient by R a."""
    solved: list[Floats] = []
    for k, entry in enumerate(v):
        rest = entry - combine(r[k][:k], solved) if k > 0 else entry
        solved.append(rest / r[k][k])
    return solved


def least_squares(
    segments: Segments, design: Sequence[Floats], y: Floats, tolerance: Any
) -> tuple[list[Floats], Factors, Floats]:
    """The coefficients, the design's factors, and the residuals of a whitened problem."""
    factors = factorise(segments, design, tolerance)
    components, residual = project(segments, factors.q, y)
    return back_substitute(factors.r, components), factors, residual


def refined(
    segments: Segments, design: Sequence[Floats], y: Floats, a: list[Floats], factors: Factors
) -> tuple[list[Floats], Floats]:
    """The coefficients and residuals after one step of iterative refinement.

    The residuals of the rounded solution are fitted in turn, so points on y = 2x give exactly 2.
    """

    def residual(a: list[Floats]) -> Floats:
        return y - combine([segments.spread(entry) for entry in a], design)

    components, _ = project(segments, factors.q, residual(a))
    steps = back_substitute(factors.r, components)
    a = [entry + step for entry, step in zip(a, steps, strict=True)]
    _, rest = project(segments, factors.q, residual(a))
    return a, rest

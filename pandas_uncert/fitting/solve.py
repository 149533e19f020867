"""Linear least squares for all groups at once, by QR. Plain arrays only.

A matrix is a list of columns, and a vector a list of entries: each is an array over the rows or
over the groups, perhaps with draws on a second axis.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.segments import Segments

EPSILON = float(np.finfo(float).eps)


class Factors(NamedTuple):
    """Q and R. `r[k]` is column k of R down to its diagonal."""

    q: list[Floats]
    r: list[list[Floats]]
    # Whether each column adds a direction. One that does not has a column of zeros in Q.
    independent: list[Mask]

    @property
    def full_rank(self) -> Mask:
        return np.all(np.broadcast_arrays(*self.independent), axis=0)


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
        new = segments.norm(rest)
        old = sum(np.abs(entry) for entry in above)
        if np.any(new < 0.01 * old):
            again, rest = project(segments, q, rest)
            above = [first + second for first, second in zip(above, again, strict=True)]
            new = segments.norm(rest)
        independent.append(new > tolerance * old)
        q.append(rest / segments.spread(np.where(independent[-1], new, np.inf)))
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
    """R⁻ᵀ v: the gradient in the orthonormal basis of a function whose gradient is v."""
    m: list[Floats] = []
    for k, entry in enumerate(v):
        m.append((entry - combine(r[k][:k], m) if k else entry) / r[k][k])
    return m


def least_squares(
    segments: Segments, design: Sequence[Floats], y: Floats, tolerance: Any
) -> tuple[list[Floats], Factors, Floats]:
    """The coefficients, the design's factors, and the residuals. Weigh the arguments first."""
    factors = factorise(segments, design, tolerance)
    components, residual = project(segments, factors.q, y)
    return back_substitute(factors.r, components), factors, residual


def refined(
    segments: Segments, design: Sequence[Floats], y: Floats, a: list[Floats], factors: Factors
) -> tuple[list[Floats], Floats]:
    """The coefficients and residuals after one more step: points on y = 2x then give exactly 2."""

    def residual(a: list[Floats]) -> Floats:
        return y - combine([segments.spread(entry) for entry in a], design)

    steps = back_substitute(factors.r, project(segments, factors.q, residual(a))[0])
    a = [entry + step for entry, step in zip(a, steps, strict=True)]
    return a, project(segments, factors.q, residual(a))[1]

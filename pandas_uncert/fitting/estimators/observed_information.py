"""The covariance of a Poisson fit from the deviance's own curvature.

In the orthonormal bases of the fit, b for a group's own coefficients and z for the common ones, the
counts' errors give a covariance of 1: the inverse of the expected information. The observed
information H, half the deviance's Hessian, suits the data at hand better (Efron and Hinkley,
Biometrika 65, 457, 1978), and is what MINUIT reports:

    H = Σ (N/μ²)·∇μ ∇μᵀ + Σ (1 − N/μ)·∇∇μ

Each group has a block A for its own coefficients, and a block B that links them to the common ones.
With S = C − Σ Bᵀ A⁻¹ B, where C is the block of the common ones, a function whose gradient is
(g, h) has the variance |A^−½ g|² + |S^−½ (h − Bᵀ A⁻¹ g)|².
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.solvers.qr import back_substitute, combine, forward_substitute

# Second derivatives are differences of first ones over this share of the coefficients' u.
_STEP = 1e-3
# A direction in which the observed information is below this share of the expected has none.
_NO_INFORMATION = 1e-12
# A curve has sunk to 0 where bins below the first mean have the leverage of half a coefficient.
# Its bins below the second are then bare. Their sum is under 3 with 95 % confidence, which is 2 u.
_SUNK_MEAN, _BARE_MEAN, _U_OF_NO_COUNTS = 1e-3, 0.1, 1.5


class ObservedInformation:
    def __init__(
        self, solution: Solution, counts: Floats, means: Floats, per_count: Floats
    ) -> None:
        self._solution, self._segments = solution, solution.problem.segments
        model, size = solution.problem.model, self._segments.size
        self._own, self._fitted = model.own, model.own + model.common
        self._free = np.ones((self._fitted, size), dtype=bool)
        if solution.held is not None:
            self._free = ~solution.held[: self._fitted]
        self._q = [
            *solution.factors.q[: model.own],
            *(solution.common.q if solution.common else []),
        ]

        hessian = self._hessian(counts / means, per_count)
        hessian += self._of_empty_bins(counts, means, per_count)
        # As groups × coefficients × coefficients. What is held takes no part.
        both_free = (self._free[:, None] & self._free[None, :]).T
        hessian = np.where(both_free, hessian.T, np.eye(self._fitted))
        own = self._own
        self._root_of_own = _inverse_root(hessian[:, :own, :own])
        self._links = self._root_of_own @ np.nan_to_num(hessian[:, :own, own:])
        of_common = hessian[:, own:, own:] - self._links.swapaxes(1, 2) @ self._links
        self._root_of_common = _inverse_root(of_common.sum(axis=0, keepdims=True))

    def expected(self, gradient: Sequence[Floats]) -> Floats:
        """(g, h) as coefficients × groups, from the gradient in b = R a."""
        parts, common = list(gradient[: self._own]), self._solution.common
        if common is not None:
            parts += forward_substitute(common.r, gradient[self._own : self._fitted])
        return np.array([np.where(free, v, 0.0) for free, v in zip(self._free, parts, strict=True)])

    def observed(self, gradient: Sequence[Floats]) -> Floats:
        """As `expected`, turned so that its length is the u from the observed information."""
        both = self.expected(gradient).T[:, :, None]
        own = self._root_of_own @ both[:, : self._own]
        common = self._root_of_common @ (both[:, self._own :] - self._links.swapaxes(1, 2) @ own)
        return np.concatenate([own, common], axis=1)[:, :, 0].T

    def _hessian(self, ratio: Floats, per_count: Floats) -> Floats:
        """Each group's part of H, as coefficients × coefficients × groups. `ratio` is N/μ."""
        segments, solution, model = self._segments, self._solution, self._solution.problem.model
        hessian = np.array([[segments.dot(ratio * i, j) for j in self._q] for i in self._q])
        if model.linear:
            return hessian
        weight = (1 - ratio) / per_count / (2 * _STEP)
        for k in range(self._fitted):
            step = _STEP * self._direction(k)
            above, below = (
                model.without_slopes(segments, solution.t, list(solution.a + sign * step)).design
                for sign in (1, -1)
            )
            change = [
                segments.dot(weight, up - down) for up, down in zip(above, below, strict=True)
            ]
            hessian[k] += self.expected(forward_substitute(solution.factors.r, change))
        return (hessian + hessian.swapaxes(0, 1)) / 2

    def _direction(self, k: int) -> Floats:
        """How the coefficients a change along one axis of (b, z)."""
        solution, own, fitted = self._solution, self._own, self._fitted
        b = np.zeros(np.shape(solution.a))
        b[k] = self._free[k]
        if solution.common is not None:
            b[own:fitted] = back_substitute(solution.common.r, list(b[own:fitted]))
        return np.array(back_substitute(solution.factors.r, list(b)))

    def _of_empty_bins(self, counts: Floats, means: Floats, per_count: Floats) -> Floats:
        """Where the curve has sunk to 0, the deviance is no parabola and H misses the empty bins.

        They say that their means add up to less than 3, with 95 % confidence. That is entered as
        one more reading of this sum.
        """
        segments, q = self._segments, self._q
        leverage = segments.sum(np.where(means < _SUNK_MEAN, combine(q, q), 0.0))
        if self._solution.common is not None:
            leverage = np.full_like(leverage, leverage.sum())
        bare = (counts == 0) & (means < _BARE_MEAN) & segments.spread(leverage > 0.5)
        weight = bare * np.sign(per_count) * np.sqrt(means) / _U_OF_NO_COUNTS
        gradient = np.array([segments.dot(weight, column) for column in q])
        return gradient[:, None] * gradient[None, :]


def _inverse_root(matrices: Floats) -> Floats:
    """M^−½ for each. Where there is no curvature to go by it is 1: the expected information."""
    known: Any = np.isfinite(matrices).all(axis=(1, 2), keepdims=True)
    values, vectors = np.linalg.eigh(np.where(known, matrices, np.eye(matrices.shape[1])))
    values = np.where(values[:, :1] > _NO_INFORMATION, values, 1.0)
    return (vectors / np.sqrt(values)[:, None, :]) @ vectors.swapaxes(1, 2)

"""How the solvers see weights, and the weights of rows that are independent of one another.

Arrays are rows × draws, with one draw for the measured values. Where x has errors, a row's misfit
is that of y − Σ slope·x, so the weights depend on the model's slopes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask

# An exact y has to lie on the curve. This share of the row's whole u says that well enough.
_EXACT_Y = 1e-4
# Added to a correlation matrix's diagonal, so that fully correlated errors can be inverted.
_RIDGE = 1e-8
# The root of a variance that is only rounding (1e-16) is 1e-8: below this share, errors cancel.
_CANCELLED = 1e-7


class Whitening(NamedTuple):
    """A matrix W that makes the rows' misfits independent and of unit variance."""

    # v → W v
    apply: Callable[[Floats], Floats]
    # v → Wᵀ v
    transposed: Callable[[Floats], Floats]
    # From whitened misfits to the likeliest error of each predictor.
    x_errors: Callable[[Floats], list[Floats]]
    # Each row's standard uncertainty, where rows are weighted one by one.
    u: Floats | None = None


class Weights(Protocol):
    @property
    def x_u(self) -> Sequence[Floats]:
        """The predictors' uncertainties; empty unless the fit adjusts x."""

    def at(self, slopes: Sequence[Floats]) -> Whitening:
        """The whitening where the curve has these derivatives by the predictors."""

    def only(self, keep: Mask, rows: Ints) -> Weights:
        """The weights of the groups `keep`, whose rows are `rows`."""

    def distance(self, near: Whitening) -> Callable[[list[Floats]], Floats]:
        """From errors of y and the predictors to each row's chi², or 0 if rows have none alone."""


@dataclass(frozen=True)
class RowWeights:
    """Each row is weighted by its own errors."""

    # None gives equal weights.
    y_u: Floats | None = None
    x_u: Sequence[Floats] = ()
    # The correlation within a row of two variables' errors. y is number 0, the predictors follow.
    rho: dict[tuple[int, int], Floats] = field(default_factory=dict)

    def only(self, keep: Mask, rows: Ints) -> RowWeights:
        return RowWeights(
            None if self.y_u is None else self.y_u[rows],
            [u[rows] for u in self.x_u],
            {pair: rho[rows] for pair, rho in self.rho.items()},
        )

    def at(self, slopes: Sequence[Floats]) -> Whitening:
        if self.y_u is None:
            return Whitening(lambda v: v, lambda v: v, lambda misfit: [])
        if not self.x_u:
            u = self.y_u
            return Whitening(lambda v: v / u, lambda v: v / u, lambda misfit: [], u)
        return self._effective(self.y_u, slopes)

    def _effective(self, y_u: Floats, slopes: Sequence[Floats]) -> Whitening:
        """The effective variance u² = Σᵢⱼ pᵢ ρᵢⱼ pⱼ, with p = (u(y), −slope·u(x), …).

        Orear, Am. J. Phys. 50, 912 (1982). The parts p are scaled so that no square overflows.
        """
        parts = [y_u]
        for slope, x_u in zip(slopes, self.x_u, strict=True):
            # An exact x stays out of it even where the slope is infinite.
            parts.append(np.where(x_u == 0, 0.0, -slope * x_u))
        scale = sum(np.abs(part) for part in parts)
        parts = [part / scale for part in parts]
        # Σⱼ ρᵢⱼ pⱼ: the covariance of variable i's standardised error with the scaled misfit.
        pulls = list(parts)
        for (i, j), rho in self.rho.items():
            pulls[i] = pulls[i] + rho * parts[j]
            pulls[j] = pulls[j] + rho * parts[i]
        variance = sum(part * pull for part, pull in zip(parts, pulls, strict=True))
        share = np.sqrt(np.maximum(variance, 0))
        u = np.where(scale == 0, 0.0, scale * np.where(share < _CANCELLED, 0.0, share))

        def x_errors(misfit: Floats) -> list[Floats]:
            return [v * pull / share * misfit for v, pull in zip(self.x_u, pulls[1:], strict=True)]

        return Whitening(lambda v: v / u, lambda v: v / u, x_errors, u)

    def distance(self, near: Whitening) -> Callable[[list[Floats]], Floats]:
        """The squared Mahalanobis distance zᵀ ρ⁻¹ z, where z is each error over its u."""
        assert self.y_u is not None and near.u is not None
        units = [np.maximum(self.y_u, _EXACT_Y * near.u)]
        units += [np.where(u > 0, u, 1.0) for u in self.x_u]
        inverse = None
        if self.rho:
            matrix = np.tile((1 + _RIDGE) * np.eye(len(units)), (len(self.y_u), 1, 1))
            for (i, j), rho in self.rho.items():
                matrix[:, i, j] = matrix[:, j, i] = np.nan_to_num(rho[:, 0])
            inverse = np.linalg.inv(matrix)

        def chi2(errors: list[Floats]) -> Floats:
            standardised = (error / u for error, u in zip(errors, units, strict=True))
            z = np.array(np.broadcast_arrays(*standardised))
            weighted = z if inverse is None else np.einsum("nij,jnd->ind", inverse, z)
            return (z * weighted).sum(axis=0)

        return chi2

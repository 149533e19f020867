"""The weights of a fit: from each row's own errors, or from the full covariance.

Arrays are rows × draws, with one draw for the measured values. Where x has errors, the weights
depend on the model's slopes, and a row's misfit is that of y − Σ slope × x.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.variance import correlation
from pandas_uncert.fitting.points import Points


class Whitening(NamedTuple):
    """A matrix W that makes the rows' misfits independent and of unit variance."""

    apply: Callable[[Floats], Floats]
    transposed: Callable[[Floats], Floats]
    # From whitened misfits to the likeliest error of each predictor.
    x_errors: Callable[[Floats], list[Floats]]
    # Each row's standard uncertainty, where rows are weighted one by one.
    u: Floats | None = None


class Weights(Protocol):
    @property
    def x_u(self) -> Sequence[Floats]:
        """The predictors' uncertainties; empty unless the fit adjusts x."""

    def at(self, slopes: Sequence[Floats]) -> Whitening: ...

    def only(self, keep: Mask, rows: Ints) -> Weights: ...

    def distance(self, near: Whitening) -> Callable[[list[Floats]], Floats]:
        """From errors of y and the predictors to each row's chi², or 0 if rows have none alone."""


@dataclass(frozen=True)
class RowWeights:
    """`y_u` is None for equal weights. `rho` correlates a row's errors, with y as number 0."""

    y_u: Floats | None = None
    x_u: Sequence[Floats] = ()
    rho: dict[tuple[int, int], Floats] = field(default_factory=dict)

    def only(self, keep: Mask, rows: Ints) -> RowWeights:
        return RowWeights(
            None if self.y_u is None else self.y_u[rows],
            [u[rows] for u in self.x_u],
            {pair: rho[rows] for pair, rho in self.rho.items()},
        )

    def distance(self, near: Whitening) -> Callable[[list[Floats]], Floats]:
        assert self.y_u is not None and near.u is not None
        # An exact y has to lie on the curve, which a very small u says well enough.
        units = [np.maximum(self.y_u, 1e-4 * near.u), *(np.where(u > 0, u, 1.0) for u in self.x_u)]
        inverse = None
        if self.rho:
            matrix = np.tile((1 + 1e-8) * np.eye(len(units)), (len(self.y_u), 1, 1))
            for (i, j), rho in self.rho.items():
                matrix[:, i, j] = matrix[:, j, i] = np.nan_to_num(rho[:, 0])
            inverse = np.linalg.inv(matrix)

        def chi2(errors: list[Floats]) -> Floats:
            z = np.array(np.broadcast_arrays(*(e / u for e, u in zip(errors, units, strict=True))))
            return (z * (z if inverse is None else np.einsum("nij,jnd->ind", inverse, z))).sum(
                axis=0
            )

        return chi2

    def at(self, slopes: Sequence[Floats]) -> Whitening:
        if self.y_u is None:
            return Whitening(lambda a: a, lambda a: a, lambda a: [])
        u = self.y_u
        if self.x_u:
            # An exact x stays out of it even where the slope is infinite.
            parts = [
                u,
                *(np.where(v == 0, 0.0, -s * v) for s, v in zip(slopes, self.x_u, strict=True)),
            ]
            scale = sum(np.abs(part) for part in parts)
            parts = [part / scale for part in parts]
            pulls = list(parts)
            for (i, j), rho in self.rho.items():
                pulls[i], pulls[j] = pulls[i] + rho * parts[j], pulls[j] + rho * parts[i]
            share = np.sqrt(np.maximum(sum(a * b for a, b in zip(parts, pulls, strict=True)), 0))
            u = np.where(scale == 0, 0.0, scale * np.where(share < 1e-7, 0.0, share))

        def x_errors(misfit: Floats) -> list[Floats]:
            return [v * pull / share * misfit for v, pull in zip(self.x_u, pulls[1:], strict=True)]

        return Whitening(lambda a: a / u, lambda a: a / u, x_errors, u)


def own_weights(points: Points, by_y: Mask, by_x: Mask) -> RowWeights:
    """Weights from y's own errors in the groups `by_y`, and from x's too in the groups `by_x`."""
    if not by_y.any():
        return RowWeights()
    each = points.segments.each
    y_u = points.y.u if by_y.all() else np.where(each(by_y), points.y.u, 1.0)
    if not by_x.any() or not any(variable.own for variable in points.x):
        return RowWeights(y_u[:, None])
    counted = each(by_x)
    x_u = [np.where(counted, variable.u, 0.0)[:, None] for variable in points.x]
    rho = {}
    for (i, a), (j, b) in combinations(enumerate([points.y, *points.x]), 2):
        if any(s.basis.pool.overlaps(t.basis.pool) for s in a.own for t in b.own):
            rho[i, j] = np.where(counted, correlation(a.own, a.u, b.own, b.u), 0.0)[:, None]
    return RowWeights(y_u[:, None], x_u, rho)

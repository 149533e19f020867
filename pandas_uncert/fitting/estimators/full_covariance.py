"""Weights from the full covariance of each group's points: generalised least squares.

The misfit of row i has the error e(yᵢ) − Σ slopeᵢ·e(xᵢ). With C the covariance of those errors and
C = L Lᵀ its Cholesky factorisation, the whitening is W = L⁻¹, so that chi² = rᵀ C⁻¹ r.

In subscripts, g is a group, d a draw, i and j are rows, and a and b are variables, y being first.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.terms import Terms
from pandas_uncert.core.variance import correlation_matrix
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.weights import Whitening

# The time to factorise a matrix grows with the cube of its rows.
MAX_ROWS = 2_000
# Numbers in all the groups' matrices together: 400 MB.
MAX_ENTRIES = 50_000_000
# Small groups have their correlations computed together, about this many rows at a time.
_CHUNK_ROWS = 256
# From this size on, a call of LAPACK for each triangle is faster than NumPy's batched inverse.
_LARGE_MATRIX = 256
# A row with less than this share of its variance to itself makes the matrix singular.
_SINGULAR = 1e-13
# An exact point is given this share of the group's largest u. That pins the curve to it, and its
# square stays well above _SINGULAR.
_PINNED = 1e-5


class _Block(NamedTuple):
    """The groups of one size n."""

    # Each group's rows: groups × n.
    rows: Ints
    # The correlations within each group: groups × variables × n × variables × n.
    rho: Floats


class FullWeights:
    """`u` has the whole uncertainty of y, and then of each predictor if any has errors.

    With `free_offset` the model has a constant term. A common offset then changes no estimate, and
    adding one lifts the singularity of differences such as `y - y.mean()`.
    """

    def __init__(self, blocks: list[_Block], u: list[Floats], free_offset: bool) -> None:
        self._blocks = blocks
        self._u = u
        self._free_offset = free_offset
        self.x_u = [v[:, None] for v in u[1:]]
        self.entries = sum(block.rho.size for block in blocks)
        # With exact x the whitening does not depend on the slopes, and is computed once.
        self._fixed: Whitening | None = None

    @classmethod
    def of(cls, segments: Segments, variables: Sequence[Terms], free_offset: bool) -> FullWeights:
        """`variables` has the errors of y, and then of each predictor."""
        if not any(variables[1:]):
            variables = variables[:1]
        columns = [Quantities(np.zeros(segments.rows), terms) for terms in variables]
        blocks = []
        for n in np.unique(segments.counts):
            rows = segments.starts[segments.counts == n, None] + np.arange(n)
            chunks = np.array_split(rows, min(math.ceil(rows.size / _CHUNK_ROWS), len(rows)))
            rho = np.concatenate([_correlations_within(columns, chunk) for chunk in chunks])
            blocks.append(_Block(rows, rho))
        return cls(blocks, [q.u for q in columns], free_offset)

    def only(self, keep: Mask, rows: Ints) -> FullWeights:
        # Each row's position among those that are kept, or -1.
        place = np.full(len(self._u[0]), -1)
        place[rows] = np.arange(len(rows))
        blocks = []
        for block in self._blocks:
            kept = place[block.rows[:, 0]] >= 0
            if kept.any():
                blocks.append(_Block(place[block.rows[kept]], block.rho[kept]))
        return FullWeights(blocks, [u[rows] for u in self._u], self._free_offset)

    def distance(self, near: Whitening) -> Callable[[list[Floats]], Floats]:
        """Correlated rows have no chi² of their own."""
        return lambda errors: 0 * errors[0]

    def at(self, slopes: Sequence[Floats]) -> Whitening:
        if self.x_u:
            return self._whitening(slopes)
        if self._fixed is None:
            self._fixed = self._whitening([])
        return self._fixed

    def _whitening(self, slopes: Sequence[Floats]) -> Whitening:
        # What one standard error of each variable does to its row's misfit.
        effects = [self._u[0][:, None]]
        effects += [-slope * u for slope, u in zip(slopes, self.x_u, strict=True)]
        stacked = np.array(np.broadcast_arrays(*effects))
        matrices, pulls = [], []
        for rows, rho in self._blocks:
            matrix, pull = self._whiten_block(stacked[:, rows].transpose(1, 3, 0, 2), rho)
            matrices.append(matrix)
            pulls.append(pull)

        def transposed(a: Floats) -> Floats:
            return self._times([matrix.swapaxes(2, 3) for matrix in matrices], a)

        def x_errors(misfit: Floats) -> list[Floats]:
            """The expected errors of x given the misfits r, cov(x, r) C⁻¹ r."""
            weighted = transposed(misfit)
            return [
                u * self._times([pull[:, :, k] for pull in pulls], weighted)
                for k, u in enumerate(self.x_u, 1)
            ]

        return Whitening(lambda a: self._times(matrices, a), transposed, x_errors)

    def _whiten_block(self, effects: Floats, rho: Floats) -> tuple[Floats, Floats]:
        """W, and the covariance of each variable's standardised errors with each row's misfit.

        `effects` is groups × draws × variables × n. Each row is scaled to about 1 while C is
        factorised, so that rows of very different u keep their digits.
        """
        scale = np.abs(effects).sum(axis=2)
        largest = scale.max(axis=-1, keepdims=True)
        exact = scale == 0
        scale = np.where(exact, largest * (1.0 if self._free_offset else _PINNED), scale)
        effects = effects / scale[:, :, None]
        pull = np.einsum("gaibj,gdbj->gdaij", rho, effects)
        covariance = np.einsum("gdai,gdaij->gdij", effects, pull)
        # This is a view: adding to it changes the covariance.
        diagonal = np.einsum("...ii->...i", covariance)
        diagonal += exact * (_PINNED * largest / scale) ** 2
        if self._free_offset:
            offset = scale.min(axis=-1, keepdims=True) / scale
            covariance += offset[..., None] * offset[..., None, :]
        return _inverse_root(covariance) / scale[:, :, None], pull * scale[:, :, None, None]

    def _times(self, matrices: list[Floats], a: Floats) -> Floats:
        """Each block's matrices, groups × draws × n × n, times its rows of a."""
        result = np.empty((len(a), max([a.shape[1], *(m.shape[1] for m in matrices)])))
        for (rows, _), matrix in zip(self._blocks, matrices, strict=True):
            if matrix.shape[1] == 1:
                # One matrix serves all draws.
                result[rows] = matrix[:, 0] @ a[rows]
            else:
                vectors = a[rows].swapaxes(1, 2)[..., None]
                result[rows] = (matrix @ vectors)[..., 0].swapaxes(1, 2)
        return result


def affordable(segments: Segments, variables: int) -> bool:
    """Whether the groups' matrices are within MAX_ROWS and MAX_ENTRIES."""
    entries = (segments.counts**2.0).sum() * variables**2
    return segments.counts.max(initial=0) <= MAX_ROWS and entries <= MAX_ENTRIES


def _correlations_within(columns: list[Quantities], rows: Ints) -> Floats:
    """The correlations within each of a few groups."""
    joined = concat([q.take(rows.ravel()) for q in columns])
    matrix = correlation_matrix(joined.terms, joined.u).reshape((len(columns), *rows.shape) * 2)
    return np.einsum("agibgj->gaibj", matrix)


def _inverse_triangle(lower: Any) -> Any:
    if lower.shape[-1] <= _LARGE_MATRIX:
        return np.linalg.inv(lower)
    from scipy.linalg.lapack import dtrtri

    # NumPy does not know that they are triangles, and would do eight times the work.
    matrices = lower.reshape(-1, *lower.shape[-2:])
    return np.reshape([dtrtri(matrix.T)[0].T for matrix in matrices], lower.shape)


def _inverse_root(covariance: Floats) -> Floats:
    """W with W C Wᵀ = 1 for each matrix of a stack, and NaN for a singular one."""
    known: Any = np.isfinite(covariance).all(axis=(-2, -1))
    covariance = np.where(known[..., None, None], covariance, np.eye(covariance.shape[-1]))
    try:
        lower = np.linalg.cholesky(covariance)
        least_pivot = np.einsum("...ii->...i", lower).min(axis=-1)
        known &= least_pivot**2 > _SINGULAR * lower.shape[-1]
        root = _inverse_triangle(lower)
    except np.linalg.LinAlgError:
        # One singular matrix fails the whole stack. Eigenvalues tell which it is.
        values, vectors = np.linalg.eigh(covariance)
        known &= values[..., 0] > _SINGULAR * values[..., -1]
        root = vectors.swapaxes(-2, -1) / np.sqrt(np.abs(values))[..., None]
    return np.where(known[..., None, None], root, np.nan)

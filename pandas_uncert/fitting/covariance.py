"""Weights from the full covariance of each group's points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.terms import Terms
from pandas_uncert.core.variance import correlation_matrix
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.weights import Whitening

MAX_ROWS = 2_000
# Numbers in all the groups' matrices together: 400 MB.
MAX_ENTRIES = 50_000_000
_CHUNK_ROWS = 256
# A row with less than this share of its variance to itself makes the matrix singular.
_SINGULAR = 1e-13
_PINNED = 1e-5


class _Block(NamedTuple):
    """The groups of one size n."""

    # groups × n
    rows: Ints
    # groups × variables × n × variables × n, where y is the first variable.
    rho: Floats


class FullWeights:
    """`u` has the whole uncertainty of y, and then of each predictor if any has errors.

    With `free_offset` the model has a constant term. A common offset then changes no estimate, and
    adding one lifts the singularity of differences such as `y - y.mean()`.
    """

    def __init__(self, blocks: list[_Block], u: list[Floats], free_offset: bool) -> None:
        self._blocks, self._u, self._free_offset = blocks, u, free_offset
        self.x_u = [v[:, None] for v in u[1:]]
        self.entries = sum(block.rho.size for block in blocks)
        self._fixed: Whitening | None = None

    @classmethod
    def of(cls, segments: Segments, variables: Sequence[Terms], free_offset: bool) -> FullWeights:
        columns = [Quantities(np.zeros(segments.rows), terms) for terms in variables]
        columns = columns if any(variables[1:]) else columns[:1]
        blocks = []
        for n in np.unique(segments.counts):
            rows = segments.starts[segments.counts == n, None] + np.arange(n)
            parts = np.array_split(rows, min(-(-rows.size // _CHUNK_ROWS), len(rows)))
            blocks.append(_Block(rows, np.concatenate([_within(columns, part) for part in parts])))
        return cls(blocks, [q.u for q in columns], free_offset)

    def only(self, keep: Mask, rows: Ints) -> FullWeights:
        place = np.full(len(self._u[0]), -1)
        place[rows] = np.arange(len(rows))
        blocks = [
            _Block(place[block.rows[kept]], block.rho[kept])
            for block in self._blocks
            if (kept := place[block.rows[:, 0]] >= 0).any()
        ]
        return FullWeights(blocks, [u[rows] for u in self._u], self._free_offset)

    def distance(self, near: Whitening) -> Callable[[list[Floats]], Floats]:
        return lambda errors: 0 * errors[0]

    def at(self, slopes: Sequence[Floats]) -> Whitening:
        if self.x_u:
            return self._whitening(slopes)
        self._fixed = self._fixed or self._whitening([])
        return self._fixed

    def _whitening(self, slopes: Sequence[Floats]) -> Whitening:
        sizes = [self._u[0][:, None], *(-s * u for s, u in zip(slopes, self.x_u, strict=True))]
        stacked = np.array(np.broadcast_arrays(*sizes))
        matrices, pulls = [], []
        for rows, rho in self._blocks:
            parts = stacked[:, rows].transpose(1, 3, 0, 2)
            scale = np.abs(parts).sum(axis=2)
            largest = scale.max(axis=-1, keepdims=True)
            # An exact point pins the curve, as one with a very small error does.
            exact = scale == 0
            scale = np.where(exact, largest * (1.0 if self._free_offset else _PINNED), scale)
            parts = parts / scale[:, :, None]
            # The correlation of each variable's errors with each row's misfit.
            pull = np.einsum("gaibj,gdbj->gdaij", rho, parts)
            covariance = np.einsum("gdai,gdaij->gdij", parts, pull)
            diagonal = np.einsum("...ii->...i", covariance)
            diagonal += exact * (_PINNED * largest / scale) ** 2
            if self._free_offset:
                offset = scale.min(axis=-1, keepdims=True) / scale
                covariance += offset[..., None] * offset[..., None, :]
            root = _inverse_root(covariance)
            matrices.append(root / scale[:, :, None])
            pulls.append(pull * scale[:, :, None, None])

        def transposed(a: Floats) -> Floats:
            return self._times([matrix.swapaxes(2, 3) for matrix in matrices], a)

        def x_errors(misfit: Floats) -> list[Floats]:
            force = transposed(misfit)
            return [
                u * self._times([pull[:, :, k] for pull in pulls], force)
                for k, u in enumerate(self.x_u, 1)
            ]

        return Whitening(lambda a: self._times(matrices, a), transposed, x_errors)

    def _times(self, matrices: list[Floats], a: Floats) -> Floats:
        """Each block's matrices, groups × draws × n × n, times its rows of a."""
        result = np.empty((len(a), max([a.shape[1], *(m.shape[1] for m in matrices)])))
        for (rows, _), matrix in zip(self._blocks, matrices, strict=True):
            if matrix.shape[1] == 1:
                result[rows] = matrix[:, 0] @ a[rows]
            else:
                result[rows] = (matrix @ a[rows].swapaxes(1, 2)[..., None])[..., 0].swapaxes(1, 2)
        return result


def affordable(segments: Segments, variables: int) -> bool:
    entries = (segments.counts**2.0).sum() * variables**2
    return segments.counts.max(initial=0) <= MAX_ROWS and entries <= MAX_ENTRIES


def _within(columns: list[Quantities], rows: Ints) -> Floats:
    """The correlations within each of a few groups."""
    joined = concat([q.take(rows.ravel()) for q in columns])
    matrix = correlation_matrix(joined.terms, joined.u).reshape((len(columns), *rows.shape) * 2)
    return np.einsum("agibgj->gaibj", matrix)


def _inverse_triangle(lower: Any) -> Any:
    if lower.shape[-1] <= _CHUNK_ROWS:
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
        known &= np.einsum("...ii->...i", lower).min(axis=-1) ** 2 > _SINGULAR * lower.shape[-1]
        root = _inverse_triangle(lower)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        known &= values[..., 0] > _SINGULAR * values[..., -1]
        root = vectors.swapaxes(-2, -1) / np.sqrt(np.abs(values))[..., None]
    return np.where(known[..., None, None], root, np.nan)

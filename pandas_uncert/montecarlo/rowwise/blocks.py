"""One block of standardised draws, reused by every row of a row-wise formula."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, pick
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.montecarlo.convergence import FIRST_DRAWS
from pandas_uncert.montecarlo.rowwise.dimensions import Dimension
from pandas_uncert.montecarlo.sampling import NORMAL, Settings, Sobol, standardise

# Floats in the standardised draws that are held at once, and in their tables by law.
_CHUNK = 1 << 23
_LARGEST_BLOCK = 1 << 21
# With fewer draws for each dimension, forcing their moments would distort their distribution.
DRAWS_TO_MATCH_MOMENTS = 32


class Block:
    """`z` has a row of ones and then a row for each dimension.

    A dimension whose law differs between rows has its uniform points there, for `varying`.
    """

    def __init__(self, dimensions: Sequence[Dimension], scrambles: list[Floats]) -> None:
        self.dimensions = dimensions
        self._hold(np.concatenate([self._standardise(points) for points in scrambles], axis=1))

    def _hold(self, z: Floats) -> None:
        self.z, self.count = z, z.shape[1]
        self._table = lru_cache(max(_CHUNK // self.count, 1))(
            lambda d, shape, parameter: standardise(z[1 + d], shape, parameter)
        )

    def only(self, draws: Ints) -> Block:
        """A block of just these draws."""
        block = copy(self)
        block._hold(self.z[:, draws])
        return block

    def at(self, z: Floats) -> Block:
        """A block of these standardised points (dimensions × points), in place of draws."""
        block = copy(self)
        block._hold(np.concatenate([np.ones((1, z.shape[1])), z]))
        return block

    def _standardise(self, points: Floats) -> Floats:
        z = np.concatenate([np.ones((1, points.shape[1])), points])
        normal, others = [], [0]
        for row, dimension in enumerate(self.dimensions, 1):
            if not dimension.varies:
                shape, parameter = dimension.laws.shape[0], dimension.laws.parameter[0]
                z[row] = standardise(z[row], shape, parameter)
                if shape == NORMAL:
                    normal.append(row)
                elif parameter == 0:
                    others.append(row)
        # Moment matching: with L·Lᵀ the draws' matrix of second moments, L⁻¹·z has exactly mean 0,
        # variance 1 and no correlation. Only normal draws change, so bounded ones stay in bounds.
        if normal and z.shape[1] >= DRAWS_TO_MATCH_MOMENTS * len(z):
            every = z[others + normal]
            factor = np.linalg.cholesky(every @ every.T / z.shape[1])
            z[normal] = np.linalg.inv(factor)[len(others) :] @ every
        return z

    def varying(self, d: int, rows: Ints) -> Floats:
        """Dimension d as rows × draws, each row by its own law."""
        laws = self.dimensions[d].laws.select(rows)
        pairs = zip(laws.shape.tolist(), laws.parameter.tolist(), strict=True)
        return np.array([self._table(d, *law) for law in pairs])


def chunk_size(dimensions: Sequence[Dimension]) -> int:
    """The most draws in one block: a power of two."""
    fitting = 1 << max((_CHUNK // (len(dimensions) + 1)).bit_length() - 1, 0)
    return max(min(fitting, _LARGEST_BLOCK), FIRST_DRAWS)


def blocks(
    dimensions: Sequence[Dimension], settings: Settings, draws: int, scrambles: int
) -> Iterator[Block]:
    """The draws in blocks, each with an equal piece of every scramble."""
    engines = [Sobol(len(dimensions), settings.generator(number)) for number in range(scrambles)]
    step = chunk_size(dimensions)
    for start in range(0, draws, step):
        count = min(step, draws - start) // scrambles
        yield Block(dimensions, [engine.next(count) for engine in engines])


class Scratch(threading.local):
    """The same arrays for all of a thread's tiles: fresh memory costs more than the arithmetic."""

    def __init__(self) -> None:
        self._arrays: list[Floats] = []
        self.used = 0

    def empty(self, shape: tuple[int, ...]) -> Floats:
        if self.used == len(self._arrays) or self._arrays[self.used].shape != shape:
            self._arrays[self.used : self.used + 1] = [np.empty(shape)]
        self.used += 1
        return self._arrays[self.used - 1]


class Evaluator:
    """The formulas on some rows, for all the draws of a block. A call overwrites the last one's."""

    def __init__(
        self,
        inputs: Sequence[Quantities],
        dimensions: Sequence[Dimension],
        function: Callable[..., list[Any]],
        block: Block,
        rows: Ints,
        scratch: Scratch | None = None,
    ) -> None:
        self.function, self.block, self.rows = function, block, rows
        self._scratch = scratch or Scratch()
        self.varying = [d for d, dimension in enumerate(dimensions) if dimension.varies]
        # For each input: the dimensions that reach it, and its value and weights in these rows.
        self.reach: list[list[int]] = []
        self.weights: list[Floats] = []
        for position, q in enumerate(inputs):
            reach = [d for d, dimension in enumerate(dimensions) if position in dimension.weights]
            # Those with one law come first, since one matrix product draws them all.
            reach.sort(key=lambda d: d in self.varying)
            weights = np.empty((len(rows), 1 + len(reach)))
            weights[:, 0] = q.value[rows] if len(q) > 1 else q.value[0]
            for column, d in enumerate(reach, 1):
                weights[:, column] = pick(dimensions[d].weights[position], rows)
            self.reach.append(reach)
            self.weights.append(weights)
        self._spare = {position for position, reach in enumerate(self.reach) if reach}
        self.common = [
            block.z[[0, *(1 + d for d in reach if d not in self.varying)]] for reach in self.reach
        ]
        # An exact scalar stays a number, so that NumPy's fast paths for x**2 apply.
        self.numbers = [q.value[0] if len(q) == 1 and not q.terms else None for q in inputs]

    def hold(self, fixed: dict[int, Any]) -> None:
        """Stop drawing these dimensions, and keep each at a number, or one for each row."""
        for reach, weights in zip(self.reach, self.weights, strict=True):
            for column, d in enumerate(reach, 1):
                if d in fixed:
                    weights[:, 0] += weights[:, column] * fixed[d]
                    weights[:, column] = 0

    def draw_varying(self, part: slice) -> dict[int, Floats]:
        return {d: self.block.varying(d, self.rows[part]) for d in self.varying}

    def __call__(self, part: slice, varying: dict[int, Floats]) -> list[Any]:
        """Each input is drawn as x = value + Σ weight·z, over the dimensions that reach it."""
        self._scratch.used = 0
        drawn, empty = [], self._scratch.empty
        for reach, weights, z, number in zip(
            self.reach, self.weights, self.common, self.numbers, strict=True
        ):
            if not reach:
                drawn.append(weights[part] if number is None else number)
                continue
            common = weights[part, : len(z)]
            x = np.matmul(common, z, out=empty((len(common), self.block.count)))
            for column in range(len(z), 1 + len(reach)):
                x += weights[part, column, None] * varying[reach[column - 1]]
            drawn.append(x)
        return self.function(drawn, empty=empty, spare=self._spare)

"""The row-wise path: a row needs only its own distribution, so all rows reuse the same draws."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, cholesky_rows, fill
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind
from pandas_uncert.core.terms import Term, fresh, merge, scaled
from pandas_uncert.montecarlo import running
from pandas_uncert.montecarlo.blocks import Block, Evaluator, blocks, chunk_size
from pandas_uncert.montecarlo.dimensions import dimensions
from pandas_uncert.montecarlo.moments import Moments
from pandas_uncert.montecarlo.remainders import SharedRemainders
from pandas_uncert.montecarlo.running import Outcome
from pandas_uncert.montecarlo.sampling import SCRAMBLES, Settings
from pandas_uncert.montecarlo.threads import run_tasks, serial_blas

_FIRST_DRAWS, _MOST_DRAWS = 1 << 13, 1 << 23
# Evaluations that a further round may cost, or sixteen times the first if that is more.
_MOST_WORK = 1 << 31
# Floats in the arrays that a formula works on, which should stay in the cache.
_TILE = 1 << 17
_TILES_PER_TASK = 16
# As a share of a row's variance.
_NOTABLE_REMAINDER = 0.1


class RowWise:
    """Draws of `function`, which is a model's `on_floats`. Inputs of one row broadcast."""

    def __init__(
        self,
        inputs: Sequence[Quantities],
        function: Callable[..., list[Any]],
        values: Floats,
        settings: Settings,
        threads: bool = True,
    ) -> None:
        """`values` are the results at the measured values, as results × rows."""
        self.inputs, self.function, self.values = inputs, function, values
        self.settings, self.threads = settings, threads
        self.results, self.size = values.shape
        self.dimensions = dimensions(inputs, self.size, settings.student)
        # An input of unknown u is held still, and the results that it reaches are marked below.
        self.unknown = np.zeros((len(inputs), self.size), dtype=bool)
        for dimension in self.dimensions:
            for position, weight in dimension.weights.items():
                if not np.all(finite := np.isfinite(weight)):
                    self.unknown[position] |= ~finite
                    dimension.weights[position] = np.where(finite, fill(weight, self.size), 0.0)
        self.scrambles = SCRAMBLES if settings.draws is None else 1
        # A formula of few arrays can afford longer ones, which let threads meet less often.
        self._tile = _TILE * (2 if len(self.dimensions) + self.results <= 3 else 1)
        self.draws = np.zeros(self.size, dtype=np.int64)

    def _evaluator(self, block: Block, rows: Ints) -> Evaluator:
        return Evaluator(self.inputs, self.dimensions, self.function, block, rows)

    def _blocks(self, draws: int) -> Iterator[Block]:
        return blocks(self.dimensions, self.settings, draws, self.scrambles)

    @serial_blas
    def remainders(self, rows: Ints) -> SharedRemainders:
        def pilot() -> Block:
            return next(self._blocks(_FIRST_DRAWS))

        arguments = self.dimensions, rows, self.size, self._evaluator
        return SharedRemainders(*arguments, pilot, self.settings)

    @serial_blas
    def run(
        self, names: Sequence[Hashable], reads: Sequence[Sequence[int]], intervals: bool
    ) -> list[tuple[Quantities, Outcome]]:
        """`reads` lists the inputs behind each result."""
        unknown = np.array([self.unknown[list(positions)].any(axis=0) for positions in reads])
        wanted = np.isfinite(self.values) & ~unknown
        rows = np.flatnonzero(wanted.any(axis=0))
        shared = self.remainders(rows)
        shape = self.results, self.size
        outcome = Outcome(
            np.full(shape, np.nan), np.full(shape, np.nan), np.broadcast_to(self.draws, shape),
            np.zeros(shape, dtype=np.int64), np.ones(shape, dtype=bool),
        )  # fmt: skip
        count = len(self.dimensions) + shared.count + self.results
        coefficients = np.zeros((self.results, count, self.size))
        draws = self.settings.draws or _FIRST_DRAWS
        budget = max(_MOST_WORK, 16 * draws * len(rows))
        while len(rows):
            done = self._round(rows, draws, shared, wanted, intervals, outcome, coefficients)
            rows, draws = rows[~done], 4 * draws
            if self.scrambles == 1 or draws > _MOST_DRAWS or draws * len(rows) > budget:
                break
        own = np.square(coefficients[:, -self.results :]).sum(axis=1)
        shared.report(list(compress(reads, (own > _NOTABLE_REMAINDER).any(axis=1))))
        label = ", ".join(map(str, names)) + " (nonlinear)"
        units = [dimension.unit for dimension in self.dimensions]
        units += [[term] for term in shared.units(Kind(label=label, shared=True))]
        units += [
            [fresh(1.0, range(self.size), Kind(label=f"{name} (nonlinear)"))] for name in names
        ]
        results = []
        for k, positions in enumerate(reads):
            mine = Outcome(*(field[k] for field in outcome))
            for d, dimension in enumerate(self.dimensions):
                if dimension.weights.keys().isdisjoint(positions):
                    coefficients[k, d] = 0
            results.append((self._assemble(k, units, coefficients[k], mine.u), mine))
        return results

    def _assemble(
        self, k: int, units: list[list[Term]], coefficients: Floats, u: Floats
    ) -> Quantities:
        """Scale the projection so that its u is the standard deviation of the draws."""
        for d, dimension in enumerate(self.dimensions):
            coefficients[d] *= dimension.unit[0].coefficient != 0 if dimension.unit else 0
        length = np.sqrt(np.einsum("ij,ij->j", coefficients, coefficients))
        known = ~np.isnan(u)
        coefficients *= np.where(known & (length > 0), u / np.where(length > 0, length, 1), 0.0)
        coefficients[len(units) - self.results + k, ~known] = np.nan
        parts = [scaled(unit, c) for unit, c in zip(units, coefficients, strict=True) if c.any()]
        return Quantities(
            self.values[k], merge([term for part in parts for term in part], self.size)
        )

    def _round(
        self,
        rows: Ints,
        draws: int,
        shared: SharedRemainders,
        wanted: Any,
        intervals: bool,
        outcome: Outcome,
        coefficients: Floats,
    ) -> Any:
        """Draw these rows, fill in their results, and say which need no more draws."""
        self.draws[rows] = draws
        single = draws <= chunk_size(self.dimensions)
        step = max(self._tile // draws, 1)
        starts = range(0, len(rows), step * _TILES_PER_TASK)
        kept: dict[int, Moments] = {}
        done = np.zeros(len(rows), dtype=bool)
        # Late rounds refine u alone: the shared functions would cost far more than their few rows.
        projecting = not shared.count or self.scrambles == 1 or draws <= 16 * _FIRST_DRAWS
        seen = 0
        for block in self._blocks(draws):
            features = block.z
            if shared.count and projecting:
                features = np.concatenate([features, shared.functions(block)])
            gram = features @ features.T
            seen += block.count

            def work(
                start: int,
                block: Block = block,
                features: Floats = features,
                gram: Floats = gram,
                last: bool = seen == draws,
            ) -> None:
                part = slice(start, start + starts.step)
                mine = rows[part]
                evaluate, own_only = self._evaluator(block, mine), None
                if shared.shared and projecting:
                    own_only = self._evaluator(block, mine)
                    own_only.hold(dict.fromkeys(shared.shared, 0.0))
                moments = kept.pop(start, None) or Moments(
                    self.values[:, mine],
                    len(features),
                    self.scrambles,
                    bool(evaluate.varying),
                    intervals and single and self.scrambles > 1,
                )
                moments.add(evaluate, own_only, features, gram, step)
                if not last:
                    kept[start] = moments
                    return
                found, finished = moments.outcome(
                    wanted[:, mine], draws, patient=draws == _FIRST_DRAWS
                )
                for field, values in zip(outcome, found, strict=True):
                    if field is not outcome.draws:
                        field[:, mine] = values
                done[part] = finished
                if not projecting:
                    return
                on_shared = [*shared.shared, *range(len(self.dimensions), len(features) - 1)]
                linear, remainder = moments.project(on_shared, wanted[:, mine])
                both = np.concatenate([linear, cholesky_rows(remainder, 1e-9)], axis=2)
                coefficients[:, :, mine] = both.transpose(1, 2, 0)

            for _ in run_tasks(work, starts, len(starts), self.threads):
                pass
        return done

    @serial_blas
    def samples(self, rows: Ints) -> Floats:
        """Results × rows × draws, for rows that all had the same number of draws."""
        draws = int(self.draws[rows[0]])
        running.check_samples(self.results * len(rows) * draws)
        samples, start = np.empty((self.results, len(rows), draws)), 0
        step = max(_TILE // draws, 1)
        with np.errstate(all="ignore"):
            for block in self._blocks(draws):
                evaluate = self._evaluator(block, rows)
                for first in range(0, len(rows), step):
                    part = slice(first, first + step)
                    for k, y in enumerate(evaluate(part, evaluate.draw_varying(part))):
                        samples[k, part, start : start + block.count] = y
                start += block.count
        return samples

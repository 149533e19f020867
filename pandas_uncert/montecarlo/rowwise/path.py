"""The row-wise path: a row needs only its own distribution, so all rows reuse the same draws."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, cholesky_rows, fill
from pandas_uncert.core.derivatives import CHOICES, STEPS
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import Term, merge, scaled
from pandas_uncert.formulas.evaluation import Model
from pandas_uncert.formulas.syntax import CONDITIONS
from pandas_uncert.montecarlo import convergence
from pandas_uncert.montecarlo.convergence import FIRST_DRAWS, Outcome
from pandas_uncert.montecarlo.rowwise import straight
from pandas_uncert.montecarlo.rowwise.blocks import Block, Evaluator, Scratch, blocks, chunk_size
from pandas_uncert.montecarlo.rowwise.dimensions import dimensions
from pandas_uncert.montecarlo.rowwise.moments import Moments
from pandas_uncert.montecarlo.rowwise.new_errors import NOTABLE, new_errors
from pandas_uncert.montecarlo.rowwise.remainders import SharedRemainders
from pandas_uncert.montecarlo.sampling import Settings
from pandas_uncert.montecarlo.threads import run_tasks, serial_blas

# However many rows there are, a later round may cost this many times the first.
_AFFORDABLE_GROWTH = 16
# Rounds beyond this refine u alone: the shared functions would cost far more than their few rows.
_MOST_DRAWS_TO_PROJECT = 16 * FIRST_DRAWS
# The draws that find the shared functions of a slow callable. They reach beyond 3 u.
_SLOW_PILOT = 1 << 10
# Floats in the arrays that a formula works on, which should stay in the cache.
_TILE = 1 << 17
# A formula of up to this many dimensions and results has longer tiles: threads meet less often.
_FEW_ARRAYS = 3
# Enough work for a thread that handing it over costs little.
_TILES_PER_TASK = 16
# A result's remainder is that of the results before it, if they leave less than this share of it.
_SAME_REMAINDER = 1e-9
# With these, a formula may do something in a narrow window that no probe falls into.
_ABRUPT = CONDITIONS | STEPS | CHOICES | {"remainder", "fmod"}


@dataclass
class _Findings:
    """What the rounds fill in, as results × rows.

    A result is a sum over errors of unit variance: the dimensions, the functions of shared errors,
    and then one new error in each row for each result. `coefficients` has those as its middle axis.
    """

    wanted: Mask
    shared: SharedRemainders
    outcome: Outcome
    coefficients: Floats


class RowWise:
    """Draws of a model whose rows stand alone. Inputs of one row broadcast."""

    def __init__(self, model: Model, values: Floats, settings: Settings) -> None:
        """`values` are the results at the measured values, as results × rows."""
        self.model, self.values, self.settings = model, values, settings
        self.inputs = inputs = model.inputs
        self.results, self.size = values.shape
        self.dimensions = dimensions(inputs, self.size, settings.student)
        # An input of unknown u is held still, and the results that it reaches get an unknown u.
        self.unknown = np.zeros((len(inputs), self.size), dtype=bool)
        for dimension in self.dimensions:
            for position, weight in dimension.weights.items():
                if not np.all(finite := np.isfinite(weight)):
                    self.unknown[position] |= ~finite
                    dimension.weights[position] = np.where(finite, fill(weight, self.size), 0.0)
        self.scrambles = convergence.scrambles_for(settings.draws)
        self._tile = _TILE * (2 if len(self.dimensions) + self.results <= _FEW_ARRAYS else 1)
        self._tiles_per_task = _TILES_PER_TASK
        if model.takes_rows_one_by_one:
            # Such a callable is slow, and a row at a time lets the progress show.
            self._tile = self._tiles_per_task = 1
        self.draws = np.zeros(self.size, dtype=np.int64)

    def __getstate__(self) -> dict[str, Any]:
        # Drawing again takes each dimension's weights and laws, but not the numbers of its errors.
        return self.__dict__ | {
            "dimensions": [replace(d, unit=[], index=0) for d in self.dimensions]
        }

    def _evaluator(self, block: Block, rows: Ints, scratch: Scratch | None = None) -> Evaluator:
        return Evaluator(self.inputs, self.dimensions, self.model.on_floats, block, rows, scratch)

    def _blocks(self, draws: int) -> Iterator[Block]:
        return blocks(self.dimensions, self.settings, draws, self.scrambles)

    @serial_blas
    def remainders(self, rows: Ints) -> SharedRemainders:
        def pilot() -> Block:
            slow = self.model.takes_rows_one_by_one
            return next(self._blocks(_SLOW_PILOT if slow else FIRST_DRAWS))

        arguments = self.dimensions, rows, self.size, self._evaluator
        return SharedRemainders(*arguments, pilot, self.settings)

    @serial_blas
    def run(self, intervals: bool) -> list[tuple[Quantities, Outcome]]:
        """Each result as a quantity, and what its draws say."""
        behind = self.model.inputs_behind[len(self.inputs) :]
        unknown = np.array([self.unknown[positions].any(axis=0) for positions in behind])
        wanted = np.isfinite(self.values) & ~unknown
        rows = np.flatnonzero(wanted.any(axis=0))
        shared = self.remainders(rows)
        shape = self.results, self.size
        outcome = Outcome(
            mean=np.full(shape, np.nan),
            u=np.full(shape, np.nan),
            draws=np.broadcast_to(self.draws, shape),
            invalid=np.zeros(shape, dtype=np.int64),
            settled=np.ones(shape, dtype=bool),
        )
        errors = len(self.dimensions) + shared.count + self.results
        found = _Findings(wanted, shared, outcome, np.zeros((self.results, errors, self.size)))
        self._draw_until_settled(rows, found, intervals)

        coefficients = found.coefficients
        own = np.square(coefficients[:, -self.results :]).sum(axis=1)
        shared.report(list(compress(behind, (own > NOTABLE).any(axis=1))))
        for k, positions in enumerate(behind):
            # On an error that a result does not read, its projection is only sampling noise.
            for d, dimension in enumerate(self.dimensions):
                if dimension.weights.keys().isdisjoint(positions):
                    coefficients[k, d] = 0
        units = [dimension.unit for dimension in self.dimensions]
        names = [str(line.name) for line in self.model.lines]
        units += [[term] for term in new_errors(names, coefficients, shared)]
        return [
            (self._assemble(k, units, coefficients[k], outcome.u[k]), outcome.select(k))
            for k in range(self.results)
        ]

    def _draw_until_settled(self, rows: Ints, found: _Findings, intervals: bool) -> None:
        if self.settings.draws is None and not intervals:
            rows = np.setdiff1d(rows, self._draw_straight_rows(rows, found), assume_unique=True)
        draws: int | None = self.settings.draws or FIRST_DRAWS
        affordable = _AFFORDABLE_GROWTH * FIRST_DRAWS * len(rows)
        costly = self.model.takes_rows_one_by_one
        while len(rows) and draws is not None:
            done = self._round(rows, self._blocks(draws), draws, found, intervals)
            if self.settings.draws is not None:
                break
            rows = rows[~done]
            draws = convergence.next_draws(draws, len(rows), costly, affordable)

    def _draw_straight_rows(self, rows: Ints, found: _Findings) -> Ints:
        """Settle the nearly straight rows with few draws, and give those rows."""
        model, shared = self.model, found.shared
        # A callable may hide a step that no probe finds. Only a slow one is worth that risk.
        may_be_abrupt = model.calls(_ABRUPT) or (
            model.has_callable and not model.takes_rows_one_by_one
        )
        # The variance of Student's t is not 1, and its tails are long.
        if may_be_abrupt or self.settings.student or shared.count > straight.MOST_SHARED_FUNCTIONS:
            return rows[:0]
        block = straight.few_draws(self.dimensions, self.settings)
        if block is None or not len(rows):
            return rows[:0]
        probes = block.at(straight.probes(len(self.dimensions)))
        step = max(self._tile // probes.count, 1)

        def straight_among(start: int) -> Ints:
            mine = rows[start : start + step]
            evaluate = self._evaluator(probes, mine)
            return mine[
                straight.are_straight(evaluate, self.values[:, mine], found.wanted[:, mine])
            ]

        chosen = np.concatenate(list(self._tasks(straight_among, range(0, len(rows), step))))
        done = self._round(chosen, [block], block.count, found, intervals=False)
        if shared.count:
            # A mean of many rows keeps only their shared errors, so those must be straight too.
            squares = np.square(found.coefficients[:, :, chosen])
            bent = squares[:, len(self.dimensions) : -self.results].sum(axis=1)
            done &= (bent <= straight.MOST_REMAINDER * squares[:, shared.shared].sum(1)).all(axis=0)
        return chosen[done]

    def _tasks(self, work: Callable[[int], Any], starts: range) -> Iterator[Any]:
        # A user's callable may not be safe in threads.
        return run_tasks(work, starts, len(starts), threads=not self.model.has_callable)

    def _assemble(
        self, k: int, units: list[list[Term]], coefficients: Floats, u: Floats
    ) -> Quantities:
        """Scale the projection so that its u is the standard deviation of the draws."""
        for d, dimension in enumerate(self.dimensions):
            coefficients[d] *= dimension.unit[0].coefficient != 0 if dimension.unit else 0
        length = np.sqrt(np.einsum("ij,ij->j", coefficients, coefficients))
        known = ~np.isnan(u)
        coefficients *= np.where(known & (length > 0), u / np.where(length > 0, length, 1), 0.0)
        # An unknown u is an unknown coefficient of the result's own new error.
        coefficients[len(units) - self.results + k, ~known] = np.nan
        parts = [scaled(unit, c) for unit, c in zip(units, coefficients, strict=True) if c.any()]
        return Quantities(
            self.values[k], merge([term for part in parts for term in part], self.size)
        )

    def _round(
        self, rows: Ints, drawn: Iterable[Block], draws: int, found: _Findings, intervals: bool
    ) -> Mask:
        """Draw these rows, fill in their results, and say which need no more draws."""
        self.draws[rows] = draws
        shared = found.shared
        are_few = self.settings.draws is None and draws < FIRST_DRAWS
        scrambles = 1 if are_few else self.scrambles
        intervals = intervals and scrambles > 1 and draws <= chunk_size(self.dimensions)
        projecting = not shared.count or scrambles == 1 or draws <= _MOST_DRAWS_TO_PROJECT
        step = max(self._tile // draws, 1)
        starts = range(0, len(rows), step * self._tiles_per_task)
        # The sums of each task's rows, from one block to the next.
        kept: dict[int, Moments] = {}
        done = np.zeros(len(rows), dtype=bool)
        scratch, own_scratch = Scratch(), Scratch()

        def work(block: Block, features: Floats, gram: Floats, start: int) -> None:
            part = slice(start, start + starts.step)
            mine = rows[part]
            evaluate, own_only = self._evaluator(block, mine, scratch), None
            if shared.shared and projecting:
                own_only = self._evaluator(block, mine, own_scratch)
                own_only.hold(dict.fromkeys(shared.shared, 0.0))
            moments = kept.pop(start, None) or Moments(
                self.values[:, mine], len(features), scrambles, bool(evaluate.varying), intervals
            )
            moments.add(evaluate, own_only, features, gram, step)
            if moments.count < draws:
                kept[start] = moments
                return
            wanted = found.wanted[:, mine]
            if are_few:
                outcome, done[part] = moments.outcome_of_few(wanted, len(self.dimensions))
            else:
                outcome, done[part] = moments.outcome(wanted, self.model.takes_rows_one_by_one)
            for field, values in zip(found.outcome, outcome, strict=True):
                if field is not found.outcome.draws:
                    field[:, mine] = values
            if projecting:
                on_shared = [*shared.shared, *range(len(self.dimensions), len(features) - 1)]
                linear, remainder = moments.project(on_shared, wanted)
                both = np.concatenate([linear, cholesky_rows(remainder, _SAME_REMAINDER)], axis=2)
                found.coefficients[:, :, mine] = both.transpose(1, 2, 0)

        for block in drawn if len(rows) else ():
            features = block.z
            if shared.count and projecting:
                features = np.concatenate([features, shared.functions(block)])
            for _ in self._tasks(partial(work, block, features, features @ features.T), starts):
                pass
        return done

    @serial_blas
    def samples(self, rows: Ints) -> Floats:
        """Results × rows × draws, for rows that all had the same number of draws."""
        draws = int(self.draws[rows[0]])
        convergence.check_samples(self.results * len(rows) * draws)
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

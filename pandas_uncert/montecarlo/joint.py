"""The joint path: every error is drawn separately, for formulas that mix rows and for fits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, spell
from pandas_uncert.core.bases import Sums
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Errors, Kind, refuse_summaries
from pandas_uncert.core.terms import Term, errors_read, fresh, pool_of, scaled
from pandas_uncert.montecarlo import running
from pandas_uncert.montecarlo.running import Outcome
from pandas_uncert.montecarlo.sampling import NORMAL, SCRAMBLES, Laws, Settings, Sobol, standardise
from pandas_uncert.montecarlo.threads import run_tasks, serial_blas

# Past this many errors Sobol points cost more than they gain, and plain random ones take over.
_MAX_SOBOL = 1024
# Past this many, the linearisation serves as a control variate.
_FEW_ERRORS = 32
_BLOCK = 1 << 18
_FIRST_DRAWS, _MOST_DRAWS, _MOST_WORK = 1 << 13, 1 << 23, 1 << 31


class Joint:
    """Draws of `function(inputs)`: from a list of arrays rows × draws to one of results × draws.

    An input of one row, or without errors, comes with an axis of length 1. `linear` holds the
    results at the measured values, with their first-order terms where those are known. The same
    object makes the same draws every time.
    """

    def __init__(
        self,
        inputs: Sequence[Quantities],
        function: Callable[[list[Floats]], Floats],
        linear: Quantities,
        settings: Settings,
        threads: bool = True,
    ) -> None:
        self.function, self.linear, self.settings, self.threads = (
            function,
            linear,
            settings,
            threads,
        )
        self.inputs = [Quantities(q.value, scaled(q.terms, ~np.isnan(q.value))) for q in inputs]
        terms = [(term, len(q)) for q in self.inputs for term in q.terms]
        refuse_summaries(term.basis.pool for term, _ in terms)
        self.errors = np.unique(
            np.concatenate([np.zeros(0, np.int64), *(errors_read(*t) for t in terms)])
        )
        self.laws = (
            Laws.of(pool_of(t for t, _ in terms), self.errors, settings.student) if terms else None
        )
        self.maps = [[self._map(term, len(q)) for term in q.terms] for q in self.inputs]
        self.control = None
        usable = np.isfinite(linear.u)
        if len(self.errors) > _FEW_ERRORS and linear.terms and not settings.student:
            units = scaled(
                linear.terms,
                np.where(usable & (linear.u > 0), 1 / np.where(linear.u > 0, linear.u, 1), 0),
            )
            if all(np.isin(errors_read(term, len(linear)), self.errors).all() for term in units):
                self.control = [self._map(term, len(linear)) for term in units]
        self.width = max(len(self.errors), len(linear), *map(len, inputs), 1)
        self.scrambles = SCRAMBLES if settings.draws is None else 1
        self.draws = settings.draws or _FIRST_DRAWS

    def _map(self, term: Term, size: int) -> Callable[[Floats], Floats]:
        """The function from standardised draws to the term's deviations."""
        from scipy import sparse

        basis, coefficient = term.basis, np.reshape(term.coefficient, (-1, 1))
        index = spell(term.index, 1)

        def position(errors: Any) -> Any:
            return np.minimum(np.searchsorted(self.errors, errors), len(self.errors) - 1)

        if not len(self.errors):
            return lambda z: 0 * coefficient
        if isinstance(basis, Errors):
            at = position(index)
            return lambda z: coefficient * z[at]
        used, rows = np.unique(index % basis.size, return_inverse=True)
        coefficient = coefficient / basis.norm[index, None]
        if isinstance(basis, Sums):
            links = basis.expand(used, basis.norm[used])
            shape = len(used), len(self.errors)
            matrix = sparse.csr_array((links.weights, (links.rows, position(links.errors))), shape)
            return lambda z: coefficient * (matrix @ z)[rows]
        at, weights = position(spell(basis.errors, basis.count)), basis.weights[:, None]

        def spans(z: Floats) -> Floats:
            sums = np.concatenate([np.zeros((1, z.shape[1])), np.cumsum(weights * z[at], axis=0)])
            return coefficient * (sums[basis.high[index]] - sums[basis.low[index]])

        return spans

    def _tasks(self) -> tuple[int, Iterator[tuple[int, int, Any]]]:
        """Blocks of draws as (scramble, count, its points or the generator for them)."""
        each = self.draws // self.scrambles
        step = 1 << max((_BLOCK // self.width).bit_length() - 1, 0)

        def tasks() -> Iterator[tuple[int, int, Any]]:
            for scramble in range(self.scrambles):
                sobol = None
                if len(self.errors) <= _MAX_SOBOL:
                    sobol = Sobol(len(self.errors), self.settings.generator(scramble))
                for start in range(0, each, step):
                    count = min(step, each - start)
                    yield (
                        scramble,
                        count,
                        sobol.next(count) if sobol else self.settings.generator(scramble, start),
                    )

        return self.scrambles * -(-each // step), tasks()

    def _standardised(self, count: int, points: Any) -> Floats:
        if self.laws is None or not len(self.errors):
            return np.zeros((0, count))
        uniform = self.laws.is_uniform
        if not isinstance(points, np.ndarray):
            if uniform and self.laws.shape[0] == NORMAL:
                return points.standard_normal((len(self.errors), count))
            points = np.maximum(points.random((len(self.errors), count)), 2.0**-54)
        if uniform:
            return standardise(points, self.laws.shape[0], self.laws.parameter[0])
        for rows in self._by_law:
            points[rows] = standardise(
                points[rows], self.laws.shape[rows[0]], self.laws.parameter[rows[0]]
            )
        return points

    @cached_property
    def _by_law(self) -> list[Any]:
        assert self.laws is not None
        numbers, _ = self.laws.classes()
        return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])

    def _evaluate(self, z: Floats) -> Floats:
        drawn = [
            sum((apply(z) for apply in maps), q.value[:, None])
            for q, maps in zip(self.inputs, self.maps, strict=True)
        ]
        return np.broadcast_to(self.function(drawn), (len(self.linear), z.shape[1]))

    @serial_blas
    def samples(self, results: Any = slice(None)) -> Floats:
        """The draws behind the last `run`, as results × draws."""
        chosen = np.arange(len(self.linear))[results]
        running.check_samples(len(chosen) * self.draws)
        samples, start = np.empty((len(chosen), self.draws)), 0
        count, tasks = self._tasks()
        for block in run_tasks(
            lambda task: self._evaluate(self._standardised(*task[1:]))[chosen],
            tasks,
            count,
            self.threads,
        ):
            samples[:, start : start + block.shape[1]] = block
            start += block.shape[1]
        return samples

    @serial_blas
    def run(self, intervals: bool = False) -> Outcome:
        """Draw until u settles, and with `intervals` the 95 % intervals too if they fit memory."""
        while True:
            outcome, hopeless = self._summarise()
            if self.settings.draws is not None:
                return outcome
            done = outcome.settled | hopeless
            if intervals and done.all() and len(done) * self.draws <= running.MAX_SAMPLES // 8:
                samples = self.samples().reshape(len(done), SCRAMBLES, -1)
                done = running.interval_agrees(samples, outcome.u) | hopeless
            if done.all() or self.draws >= _MOST_DRAWS or 4 * self.draws * self.width > _MOST_WORK:
                return outcome
            self.draws *= 4

    def _summarise(self) -> tuple[Outcome, Any]:
        value, size = self.linear.value, len(self.linear)
        wanted = np.isfinite(value)
        with np.errstate(all="ignore"):
            pilot = self._evaluate(self._standardised(4, self.settings.generator(SCRAMBLES)))
            scale = running.deviation_scale(pilot - value[:, None])

        def work(task: tuple[int, int, Any]) -> tuple[int, Floats, Floats]:
            z = self._standardised(*task[1:])
            d = (self._evaluate(z) - value[:, None]) / scale[:, None]
            valid = np.isfinite(d)
            d[~valid] = 0
            parts = [valid.sum(1), d.sum(1), np.einsum("ij,ij->i", d, d)]
            if self.control is not None:
                c = np.broadcast_to(sum(apply(z) for apply in self.control), d.shape)
                parts += [c.sum(1), np.einsum("ij,ij->i", c, c), np.einsum("ij,ij->i", c, d)]
            return task[0], np.array(parts), np.abs(d).max(1)

        sums, peak = (
            np.zeros((3 if self.control is None else 6, size, self.scrambles)),
            np.zeros(size),
        )
        count, tasks = self._tasks()
        for scramble, parts, top in run_tasks(work, tasks, count, self.threads):
            sums[:, :, scramble] += parts
            np.maximum(peak, top, out=peak)

        with np.errstate(all="ignore"):
            whole = sums.sum(axis=2)
            valid, shift = whole[0], whole[1] / whole[0]
            variance, by_scramble = running.variance(*whole[:3]), running.variance(*sums[:3])
            peak -= np.abs(shift)
            dominated = running.is_dominated(peak, variance, valid)
            if self.control is not None:
                # The linearisation's variance is known to be 1, so its sampling error is too.
                drawn = running.variance(valid, *whole[3:5])
                slope = (whole[5] / valid - shift * whole[3] / valid) / drawn
                gain = np.where((valid == self.draws) & (drawn > 0), slope**2, 0.0)
                variance = np.maximum(variance + gain * (1 - drawn), 0)
                by_scramble += gain[:, None] * (1 - running.variance(sums[0], *sums[3:5]))
            settled = ~dominated & (
                self.scrambles == 1 or running.u_agrees(by_scramble, peak, valid)
            )
            u = np.where(wanted & (valid > 1), np.sqrt(variance) * scale, np.nan)
        invalid = np.where(wanted, self.draws - valid, 0).astype(np.int64)
        draws = np.full(size, self.draws)
        outcome = Outcome(value + shift * scale, u, draws, invalid, settled | np.isnan(u))
        return outcome, dominated & (self.draws > _FIRST_DRAWS)


def with_uncertainty(structure: Quantities, u: Floats, label: str | None) -> Quantities:
    """Quantities correlated as `structure` is, scaled to the u that the draws gave."""
    with np.errstate(all="ignore"):
        usable = np.isfinite(structure.u) & (structure.u > 0)
        terms = scaled(structure.terms, np.where(usable, u / structure.u, 0.0))
    rest = np.where(usable | np.isnan(structure.value), 0.0, u)
    if rest.any():
        terms.append(fresh(rest, range(len(u)), Kind(label=label)))
    return Quantities(structure.value, terms)

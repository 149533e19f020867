"""The joint path: every error is drawn separately, for formulas that mix rows and for fits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, index_array
from pandas_uncert.core.bases import Sums
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Errors, Kind, refuse_pickling, refuse_summaries
from pandas_uncert.core.terms import Term, errors_read, fresh, pool_of, scaled
from pandas_uncert.montecarlo import convergence
from pandas_uncert.montecarlo.convergence import SCRAMBLES, Outcome
from pandas_uncert.montecarlo.sampling import NORMAL, Laws, Settings, Sobol, standardise
from pandas_uncert.montecarlo.threads import run_tasks, serial_blas

# Past this many errors Sobol points cost more than they gain, and plain random ones take over.
_MAX_SOBOL = 1024
# Past this many errors Sobol points alone settle slowly, and first order is a control variate.
_FEW_ERRORS = 32
# Floats in one block of draws, which should stay in the cache.
_BLOCK = 1 << 18
# Draws that are enough to see the order of magnitude of the results' deviations.
_PILOT_DRAWS = 4
# Half the step between uniform random floats. It replaces 0, which has no finite normal quantile.
_SMALLEST_UNIFORM = 2.0**-54

# From standardised draws (errors × draws) to the deviations that one term makes (rows × draws).
Deviations = Callable[[Floats], Floats]


class _Block(NamedTuple):
    scramble: int
    draws: int
    # Sobol points, or the generator of plain random ones.
    points: Floats | np.random.Generator


class Joint:
    """Draws of `function(inputs)`: from a list of arrays rows × draws to one of results × draws.

    An input of one row, or without errors, comes with an axis of length 1. `linear` holds the
    results at the measured values, with their first-order terms where those are known. The same
    object makes the same draws every time. `costly` says that a draw takes a search or a loop.
    """

    __reduce__ = refuse_pickling

    def __init__(
        self,
        inputs: Sequence[Quantities],
        function: Callable[[list[Floats]], Floats],
        linear: Quantities,
        settings: Settings,
        threads: bool = True,
        costly: bool = False,
    ) -> None:
        self.function = function
        self.linear = linear
        self.settings = settings
        self.threads = threads
        self.costly = costly
        # The terms of a missing row mean nothing, so they are not drawn.
        self.inputs = [Quantities(q.value, scaled(q.terms, ~np.isnan(q.value))) for q in inputs]
        terms = [term for q in self.inputs for term in q.terms]
        refuse_summaries(term.basis.pool for term in terms)
        read = [errors_read(term, len(q)) for q in self.inputs for term in q.terms]
        self.errors = np.unique(np.concatenate([np.zeros(0, np.int64), *read]))
        self.laws = Laws.of(pool_of(terms), self.errors, settings.student) if terms else None
        self._deviations = [[self._deviations_of(t, len(q)) for t in q.terms] for q in self.inputs]
        self._control = self._control_variate()
        # The floats that one draw takes in the longest array.
        self.width = max(len(self.errors), len(linear), *map(len, inputs), 1)
        self.scrambles = convergence.scrambles_for(settings.draws)
        self.draws = settings.draws or convergence.FIRST_DRAWS

    @serial_blas
    def run(self, intervals: bool = False) -> Outcome:
        """Draw until u settles, and with `intervals` the 95 % intervals too if they fit memory."""
        while True:
            outcome, hopeless = self._round()
            if self.settings.draws is not None:
                return outcome
            done = outcome.settled | hopeless
            fits_memory = len(done) * self.draws <= convergence.MAX_SAMPLES // SCRAMBLES
            if intervals and done.all() and fits_memory:
                samples = self.samples().reshape(len(done), SCRAMBLES, -1)
                done = convergence.interval_agrees(samples, outcome.u) | hopeless
            more = convergence.next_draws(self.draws, self.width, self.costly)
            if done.all() or more is None:
                return outcome
            self.draws = more

    @serial_blas
    def samples(self, results: Any = slice(None)) -> Floats:
        """The draws behind the last `run`, as results × draws."""
        chosen = np.arange(len(self.linear))[results]
        convergence.check_samples(len(chosen) * self.draws)
        samples, start = np.empty((len(chosen), self.draws)), 0
        for part in self._on_blocks(lambda block: self._evaluate(self._draw(block))[chosen]):
            samples[:, start : start + part.shape[1]] = part
            start += part.shape[1]
        return samples

    @cached_property
    def fewest_dof(self) -> float:
        """The fewest degrees of freedom of any input's row."""
        dof = np.concatenate([[np.inf], *(welch_satterthwaite(q) for q in self.inputs)])
        return float(np.nanmin(dof))

    def _control_variate(self) -> list[Deviations] | None:
        """First order's deviations over its u, where they help and can be drawn."""
        linear = self.linear
        if len(self.errors) <= _FEW_ERRORS or not linear.terms or self.settings.student:
            return None
        usable = np.isfinite(linear.u) & (linear.u > 0)
        units = scaled(linear.terms, 1 / np.where(usable, linear.u, np.inf))
        if not all(np.isin(errors_read(term, len(linear)), self.errors).all() for term in units):
            return None
        return [self._deviations_of(term, len(linear)) for term in units]

    def _deviations_of(self, term: Term, size: int) -> Deviations:
        from scipy import sparse

        basis, coefficient = term.basis, np.reshape(term.coefficient, (-1, 1))
        index = index_array(term.index, 1)

        def position(errors: Any) -> Ints:
            # An error that is not drawn has a coefficient of 0, so any position will do for it.
            return np.minimum(np.searchsorted(self.errors, errors), len(self.errors) - 1)

        if not len(self.errors):
            return lambda z: 0 * coefficient
        if isinstance(basis, Errors):
            at = position(index)
            return lambda z: coefficient * z[at]
        coefficient = coefficient / basis.norm[index, None]
        if isinstance(basis, Sums):
            used, rows = np.unique(index % basis.size, return_inverse=True)
            links = basis.expand(used, basis.norm[used])
            shape = len(used), len(self.errors)
            matrix = sparse.csr_array((links.weights, (links.rows, position(links.errors))), shape)
            return lambda z: coefficient * (matrix @ z)[rows]
        at, weights = position(index_array(basis.errors, basis.count)), basis.weights[:, None]

        def spans(z: Floats) -> Floats:
            """The sum over a span is the difference of two running sums."""
            sums = np.concatenate([np.zeros((1, z.shape[1])), np.cumsum(weights * z[at], axis=0)])
            return coefficient * (sums[basis.high[index]] - sums[basis.low[index]])

        return spans

    def _on_blocks(self, work: Callable[[_Block], Any]) -> Iterator[Any]:
        """`work` on each block of the present round, in order."""
        per_scramble = self.draws // self.scrambles
        per_block = 1 << max((_BLOCK // self.width).bit_length() - 1, 0)
        starts = range(0, per_scramble, per_block)

        def blocks() -> Iterator[_Block]:
            for scramble in range(self.scrambles):
                sobol = None
                if len(self.errors) <= _MAX_SOBOL:
                    sobol = Sobol(len(self.errors), self.settings.generator(scramble))
                for start in starts:
                    draws = min(per_block, per_scramble - start)
                    if sobol is None:
                        yield _Block(scramble, draws, self.settings.generator(scramble, start))
                    else:
                        yield _Block(scramble, draws, sobol.next(draws))

        return run_tasks(work, blocks(), self.scrambles * len(starts), self.threads)

    def _draw(self, block: _Block) -> Floats:
        """The standardised errors, as errors × draws."""
        laws, points, shape = self.laws, block.points, (len(self.errors), block.draws)
        if laws is None or not len(self.errors):
            return np.zeros(shape)
        alike = laws.are_alike
        if not isinstance(points, np.ndarray):
            if alike and laws.shape[0] == NORMAL:
                return points.standard_normal(shape)
            points = np.maximum(points.random(shape), _SMALLEST_UNIFORM)
        if alike:
            return standardise(points, laws.shape[0], laws.parameter[0])
        for rows in self._errors_by_law:
            points[rows] = standardise(points[rows], laws.shape[rows[0]], laws.parameter[rows[0]])
        return points

    @cached_property
    def _errors_by_law(self) -> list[Ints]:
        assert self.laws is not None
        return self.laws.classes()

    def _evaluate(self, z: Floats) -> Floats:
        drawn = [
            sum((deviations(z) for deviations in of_input), q.value[:, None])
            for q, of_input in zip(self.inputs, self._deviations, strict=True)
        ]
        return np.broadcast_to(self.function(drawn), (len(self.linear), z.shape[1]))

    def _sums(self, scale: Floats) -> tuple[Floats, Floats]:
        """Sums over a round's draws, as kinds × results × scrambles, and each result's largest |d|.

        With d a result's deviation over `scale` and c the control variate, the kinds are the
        number of valid draws, Σd and Σd², and then Σc, Σc² and Σcd if there is a c.
        """
        value = self.linear.value

        def work(block: _Block) -> tuple[int, Floats, Floats]:
            z = self._draw(block)
            d = (self._evaluate(z) - value[:, None]) / scale[:, None]
            valid = np.isfinite(d)
            d[~valid] = 0
            parts = [valid.sum(1), d.sum(1), np.einsum("ij,ij->i", d, d)]
            if self._control is not None:
                c = np.broadcast_to(sum(deviations(z) for deviations in self._control), d.shape)
                parts += [c.sum(1), np.einsum("ij,ij->i", c, c), np.einsum("ij,ij->i", c, d)]
            return block.scramble, np.array(parts), np.abs(d).max(1)

        sums = np.zeros((3 if self._control is None else 6, len(value), self.scrambles))
        peak = np.zeros(len(value))
        for scramble, parts, largest in self._on_blocks(work):
            sums[:, :, scramble] += parts
            np.maximum(peak, largest, out=peak)
        return sums, peak

    def _round(self) -> tuple[Outcome, Mask]:
        """What `self.draws` draws say, and for which results more would not help."""
        value = self.linear.value
        wanted = np.isfinite(value)
        with np.errstate(all="ignore"):
            # The pilot takes the stream after those of the scrambles.
            pilot = _Block(0, _PILOT_DRAWS, self.settings.generator(SCRAMBLES))
            scale = convergence.deviation_scale(self._evaluate(self._draw(pilot)) - value[:, None])
        sums, peak = self._sums(scale)
        with np.errstate(all="ignore"):
            whole = sums.sum(axis=2)
            valid, shift = whole[0], whole[1] / whole[0]
            variance = convergence.variance(*whole[:3])
            by_scramble = convergence.variance(*sums[:3])
            if self._control is not None:
                # The variance of c is known to be 1, so its sampling error is known too:
                # var(d) ← var(d) + b²·(1 − var(c)), where b = cov(c, d)/var(c).
                of_control = convergence.variance(valid, *whole[3:5])
                slope = (whole[5] / valid - shift * whole[3] / valid) / of_control
                gain = np.where((valid == self.draws) & (of_control > 0), slope**2, 0.0)
                variance = np.maximum(variance + gain * (1 - of_control), 0)
                by_scramble += gain[:, None] * (1 - convergence.variance(sums[0], *sums[3:5]))
            u = np.where(wanted & (valid > 1), np.sqrt(variance) * scale, np.nan)
            peak -= np.abs(shift)
        verdict = convergence.judge(
            variance,
            by_scramble if self.scrambles > 1 else None,
            peak,
            valid,
            self.draws,
            self.costly,
        )
        outcome = Outcome(
            mean=value + shift * scale,
            u=u,
            draws=np.full(len(value), self.draws),
            invalid=np.where(wanted, self.draws - valid, 0).astype(np.int64),
            settled=verdict.settled | np.isnan(u),
        )
        return outcome, verdict.hopeless


def with_uncertainty(
    structure: Quantities, u: Floats, label: str | None, dof: float = np.inf
) -> Quantities:
    """Quantities correlated as `structure` is, scaled to the u that the draws gave.

    A row in which `structure` has no u to scale gets a new error, named `label`, with this `dof`.
    """
    with np.errstate(all="ignore"):
        usable = np.isfinite(structure.u) & (structure.u > 0)
        terms = scaled(structure.terms, np.where(usable, u / structure.u, 0.0))
    rest = np.where(usable | np.isnan(structure.value), 0.0, u)
    if rest.any():
        terms.append(fresh(rest, range(len(u)), Kind(label=label, dof=dof)))
    return Quantities(structure.value, terms)

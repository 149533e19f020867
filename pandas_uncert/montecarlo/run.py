"""Running a model by Monte Carlo, on whichever path its formulas need."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from pandas_uncert.core import step_bends, widening
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.warning import held_warnings, warn
from pandas_uncert.formulas.branches import ANGLES, continued
from pandas_uncert.formulas.evaluation import Model
from pandas_uncert.montecarlo import convergence, warnings
from pandas_uncert.montecarlo.convergence import Outcome
from pandas_uncert.montecarlo.floats import OnFloats
from pandas_uncert.montecarlo.joint import Joint, with_uncertainty
from pandas_uncert.montecarlo.rowwise.path import RowWise
from pandas_uncert.montecarlo.sampling import Settings
from pandas_uncert.montecarlo.stages import Stages

# Samples that are held at once while working through all rows.
_BATCH = 1 << 24
# The joint path draws all rows again for each batch, so its batches are this much larger.
_JOINT_BATCHES = 4
# Correlations are called rough when the u that they give is off by this share, beyond this many
# times the sampling error 1/√draws and beyond rounding of the value.
_ROUGH, _SAMPLING_ERRORS, _ROUNDING = 0.1, 5, 1e-12
# The stream of random numbers for shuffling, beyond those of the scrambles and the pilot.
_SHUFFLE_STREAM = convergence.SCRAMBLES + 1


class Run:
    """`results` and `outcomes` have an entry for each of the model's lines."""

    def __init__(self, model: Model, settings: Settings, intervals: bool = False) -> None:
        self.model = model = continued(model, ANGLES)
        self.settings, self._intervals = settings, intervals
        self._on_floats = OnFloats(model)
        self.values, self._sizes = self._on_floats.values, self._on_floats.sizes
        self._path: RowWise | Joint
        if not model.size and not all(self._sizes):
            empty = Outcome(*(np.zeros(0, dtype) for dtype in (float, float, int, int, bool)))
            pairs = [(Quantities(value), empty) for value in self.values]
        elif self._on_floats.mixes_rows:
            pairs = self._run_joint(intervals)
        else:
            pairs = self._run_rowwise(intervals)
        self.results = [widening.marked(q) if settings.student else q for q, _ in pairs]
        self.outcomes = [outcome for _, outcome in pairs]

    def __getstate__(self) -> dict[str, Any]:
        stored = dict(self.__dict__)
        if isinstance(stored.get("_path"), Joint):
            stored["_joint_draws"] = stored.pop("_path").draws
        return stored

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self.__dict__.update(stored)
        # The joint path lists errors by their numbers in a process, so each process makes its own.
        if draws := self.__dict__.pop("_joint_draws", None):
            self._path = self._joint()
            self._path.draws = draws

    @cached_property
    def first_order(self) -> list[Quantities] | None:
        """None if a callable mixes rows and only works on plain floats."""
        try:
            with held_warnings(), step_bends.unchecked():
                results = self.model.first_order()
        except Exception:
            if not self.model.has_callable:
                raise
            return None
        return results

    def _run_rowwise(self, intervals: bool) -> list[tuple[Quantities, Outcome]]:
        model, size = self.model, max(self._sizes)
        values = np.array([np.broadcast_to(value, size) for value in self.values])
        self._path = RowWise(model, values, self.settings)
        pairs = self._path.run(intervals)
        # A scalar line was drawn in every row alike, and keeps the first.
        return [
            (q, outcome) if rows == size else (q.take(0), outcome.select(slice(1)))
            for (q, outcome), rows in zip(pairs, self._sizes, strict=True)
        ]

    def _joint(self) -> Joint:
        linear = self.first_order
        centre = np.concatenate(self.values)
        whole = concat(linear).with_value(centre) if linear else Quantities(centre)
        return Joint(
            self.model.inputs,
            self._on_floats.stacked,
            whole,
            self.settings,
            threads=not self.model.has_callable,
            costly=self.model.takes_rows_one_by_one,
        )

    def _run_joint(self, intervals: bool) -> list[tuple[Quantities, Outcome]]:
        """u comes from the joint draws, and correlations from first order or from stages.

        Projecting the joint draws on each of a million errors would give mostly noise.
        """
        if self._on_floats.one_by_one:
            structures = self.first_order
        else:
            structures = Stages(self.model).evaluate(self._run_stage)
        if structures is None:
            raise ValueError(
                "A callable mixes rows and does not work on uncertain arrays, so its result cannot "
                "be correlated with its inputs. Use mean(...) and sum(...) in a text formula."
            )
        self._path = self._joint()
        whole, ends = self._path.run(intervals), np.cumsum(self._sizes)
        pairs = []
        for line, structure, value, end in zip(
            self.model.lines, structures, self.values, ends, strict=True
        ):
            outcome = whole.select(slice(end - len(value), end))
            # Draws of an unknown u are all NaN, which is no fault of the formula's domain.
            unknown = np.isnan(structure.u) & np.isnan(outcome.u)
            outcome = outcome._replace(invalid=np.where(unknown, 0, outcome.invalid))
            share = _ROUGH + _SAMPLING_ERRORS / np.sqrt(outcome.draws)
            allowed = share * outcome.u + _ROUNDING * np.abs(value)
            if (outcome.settled & (np.abs(outcome.u - structure.u) > allowed)).any():
                warn(
                    f"{line.name!r} mixes rows in a strongly nonlinear way. Its u and intervals "
                    "hold, but its correlations are approximate: put further steps in this call."
                )
            structure = structure.with_value(value)
            dof = np.inf if self.settings.student else self._path.fewest_dof
            pairs.append((with_uncertainty(structure, outcome.u, str(line.name), dof), outcome))
        return pairs

    def _run_stage(self, stage: Model) -> list[Quantities]:
        # One round is enough: the joint draws give the u, and tell if the correlations are rough.
        with held_warnings():
            return Run(stage, self.settings._replace(draws=convergence.FIRST_DRAWS)).results

    def samples(self, k: int, rows: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Line k's draws again, in batches of (rows, rows × draws). Missing rows are left out."""
        outcome = self.outcomes[k]
        rows = rows[~np.isnan(outcome.u[rows])]
        if isinstance(getattr(self, "_path", None), RowWise):
            batch_size = _BATCH // len(self._sizes)
        else:
            batch_size = _BATCH * _JOINT_BATCHES
        for draws in np.unique(outcome.draws[rows]):
            alike = rows[outcome.draws[rows] == draws]
            step = max(int(batch_size // draws), 1)
            for start in range(0, len(alike), step):
                batch = alike[start : start + step]
                if isinstance(self._path, RowWise):
                    yield batch, self._path.samples(batch)[k]
                else:
                    yield batch, self._path.samples(batch + sum(self._sizes[:k]))

    def trials(self, k: int) -> Iterator[tuple[Ints, Floats]]:
        """As `samples` of all rows, but such that the rows are correlated as their errors are.

        The row-wise path reuses one set of draws, which would make all rows move together.
        """
        every = np.arange(self._sizes[k])
        if max(self._sizes) <= 1 or self._on_floats.mixes_rows:
            yield from self.samples(k, every)
        elif _rows_are_independent(self.model):
            for rows, samples in self.samples(k, every):
                for row, draws in zip(rows, samples, strict=True):
                    # A row is shuffled alike in every result.
                    self.settings.generator(_SHUFFLE_STREAM, row).shuffle(draws)
                yield rows, samples
        else:
            outcome, centre = self.outcomes[k], Quantities(np.concatenate(self.values))
            for draws in np.unique(outcome.draws[~np.isnan(outcome.u)]).tolist():
                rows = every[(outcome.draws == draws) & ~np.isnan(outcome.u)]
                settings = self.settings._replace(draws=draws)
                joint = Joint(self.model.inputs, self._on_floats.stacked, centre, settings, False)
                yield rows, joint.samples(rows + sum(self._sizes[:k]))

    def report(self, row_label: Callable[[int], str]) -> None:
        model = self.model
        model.report_undefined(self.results, row_label)
        may_jump = model.has_callable or model.calls(warnings.MAY_JUMP)
        for k, (line, result, outcome) in enumerate(
            zip(model.lines, self.results, self.outcomes, strict=True)
        ):
            position = len(model.inputs) + k
            label = None if model.scalar[position] else row_label
            convergence.report(line.name, outcome, label)
            if not len(result):
                continue
            inputs = [model.inputs[p] for p in model.inputs_behind[position]]
            warnings.of_earlier_calls(line, inputs, result, self._intervals, label)
            if may_jump and self.first_order is not None:
                warnings.of_jumps(line, result, self.first_order[k], outcome.settled, label)
        warnings.of_chains(model, self.results, row_label)
        warnings.of_rounding(model.inputs)
        if self.settings.student:
            warnings.of_student_twice(model.inputs)


def _rows_are_independent(model: Model) -> bool:
    """Whether each row plainly reads errors of its own alone, as freshly measured rows do."""
    terms = [term for q in model.inputs for term in q.terms]
    if any(term.factored or not isinstance(term.index, range) for term in terms):
        return False
    pairs = combinations(terms, 2)
    return all(a.index == b.index or not a.basis.pool.overlaps(b.basis.pool) for a, b in pairs)


def probe_rows(model: Model, settings: Settings) -> Ints:
    """A few complete rows, which show all that shared errors do to a row-wise model."""
    with np.errstate(all="ignore"), held_warnings():
        model = continued(model, ANGLES)
        results = model.on_floats([q.value[:, None] for q in model.inputs])
        values = np.array([np.broadcast_to(y, (model.size, 1))[:, 0] for y in results])
        rows = np.flatnonzero(np.isfinite(values).any(axis=0))
        if len(rows) > 1:
            path = RowWise(model, values, settings)
            known = rows[~path.unknown[:, rows].any(axis=0)]
            rows = path.remainders(known if len(known) else rows).probes
    return rows

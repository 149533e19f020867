"""Running a model by Monte Carlo, on whichever path its formulas need."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.warning import held_warnings, warn
from pandas_uncert.montecarlo import running
from pandas_uncert.montecarlo.joint import Joint, with_uncertainty
from pandas_uncert.montecarlo.model import Line, Model, is_scalar_line, on_quantities
from pandas_uncert.montecarlo.rowwise import RowWise
from pandas_uncert.montecarlo.running import Outcome
from pandas_uncert.montecarlo.sampling import Settings
from pandas_uncert.text.formulas import REDUCTIONS, Expression, Step

# Samples that are held at once while working through all rows.
_BATCH = 1 << 24


class Run:
    """`results` and `outcomes` have an entry for each of the model's lines."""

    def __init__(self, model: Model, settings: Settings, intervals: bool = False) -> None:
        self.model, self.settings = model, settings
        self._sizes = [model.rows_of(len(model.inputs) + k) for k in range(len(model.lines))]
        self._has_callable = not all(isinstance(line.body, Expression) for line in model.lines)
        # Which rows each mean and sum takes in; the same in every draw.
        self._present: list[Any] = []
        with np.errstate(all="ignore"):
            measured = [q.value[:, None] for q in model.inputs]
            values = model.on_floats(measured, self._reduce_measured)
            self.values = [
                np.broadcast_to(v, (n, 1))[:, 0].copy()
                for v, n in zip(values, self._sizes, strict=True)
            ]
            self._one_by_one = self._has_callable and not self._is_elementwise()
        self._path: RowWise | Joint
        if not model.size and not all(self._sizes):
            empty = Outcome(*(np.zeros(0, dtype) for dtype in (float, float, int, int, bool)))
            pairs = [(Quantities(value), empty) for value in self.values]
        elif model.mixes_rows or self._one_by_one:
            pairs = self._run_joint(intervals)
        else:
            pairs = self._run_rowwise(intervals)
        self.results, self.outcomes = [q for q, _ in pairs], [outcome for _, outcome in pairs]

    @cached_property
    def first_order(self) -> list[Quantities] | None:
        """None if a callable only works on plain floats."""
        try:
            with held_warnings():
                results = self.model.first_order()
        except Exception:
            if not self._has_callable:
                raise
            return None
        return results

    def _reduce_measured(self, name: str, values: Any) -> Any:
        self._present.append(~np.isnan(np.atleast_2d(values)[:, 0]))
        return _reduce(name, values, self._present[-1])

    def _on_draws(self, inputs: list[Any], one_by_one: bool) -> list[Any]:
        masks = iter(self._present)
        return self.model.on_floats(
            inputs, lambda name, v: _reduce(name, v, next(masks)), one_by_one
        )

    def _is_elementwise(self) -> bool:
        """Whether callables treat each element alone, judged on three trial draws."""
        generator = np.random.default_rng(0)
        trial = [
            q.value[:, None] + np.nan_to_num(q.u)[:, None] * generator.uniform(-1, 1, (len(q), 3))
            for q in self.model.inputs
        ]
        try:
            apart = self._on_draws(trial, True)
            versions = [(self._on_draws(trial, False), slice(None))]
            if not self.model.mixes_rows:
                versions.append((self._on_draws([x[-1:] for x in trial], False), slice(-1, None)))
        except Exception:
            return False
        return all(
            np.allclose(a, np.atleast_2d(b)[rows], rtol=1e-14, atol=0, equal_nan=True)
            for together, rows in versions
            for a, b in zip(together, apart, strict=True)
        )

    def _reads(self) -> list[list[int]]:
        """The inputs behind each line."""
        behind = [{position} for position in range(len(self.model.inputs))]
        for line in self.model.lines:
            behind.append(set().union(*line.arguments(behind).values()))
        return [sorted(positions) for positions in behind[len(self.model.inputs) :]]

    def _run_rowwise(self, intervals: bool) -> list[tuple[Quantities, Outcome]]:
        model, size = self.model, max(self._sizes)
        values = np.array([np.broadcast_to(value, size) for value in self.values])
        # A user's callable may not be safe in threads.
        self._path = RowWise(
            model.inputs, model.on_floats, values, self.settings, not self._has_callable
        )
        pairs = self._path.run([line.name for line in model.lines], self._reads(), intervals)
        return [
            (q, outcome)
            if n == size
            else (q.take(0), Outcome._make(field[:1] for field in outcome))
            for (q, outcome), n in zip(pairs, self._sizes, strict=True)
        ]

    def _run_joint(self, intervals: bool) -> list[tuple[Quantities, Outcome]]:
        linear = self.first_order
        structures = linear if self._one_by_one else _staged(self.model, self.settings)
        if structures is None:
            raise ValueError(
                "A callable mixes rows and does not work on uncertain arrays, so its result cannot "
                "be correlated with its inputs. Use mean(...) and sum(...) in a text formula."
            )

        def function(inputs: list[Floats]) -> Floats:
            results = self._on_draws(inputs, self._one_by_one)
            draws = max(np.shape(x)[1] for x in inputs)
            return np.concatenate(
                [np.broadcast_to(y, (n, draws)) for y, n in zip(results, self._sizes, strict=True)]
            )

        centre = np.concatenate(self.values)
        whole = concat(linear).with_value(centre) if linear else Quantities(centre)
        self._path = Joint(
            self.model.inputs, function, whole, self.settings, not self._has_callable
        )
        parts = [
            np.split(field, np.cumsum(self._sizes)[:-1]) for field in self._path.run(intervals)
        ]
        pairs = []
        for line, structure, value, *fields in zip(
            self.model.lines, structures, self.values, *parts, strict=True
        ):
            outcome = Outcome(*fields)
            # Draws of an unknown u are all NaN, which is no fault of the formula's domain.
            unknown = np.isnan(structure.u) & np.isnan(outcome.u)
            outcome = outcome._replace(invalid=np.where(unknown, 0, outcome.invalid))
            allowed = 0.1 + 5 / np.sqrt(outcome.draws)
            if (np.abs(outcome.u - structure.u) > allowed * outcome.u + 1e-12 * np.abs(value))[
                outcome.settled
            ].any():
                warn(
                    f"{line.name!r} mixes rows in a strongly nonlinear way. Its u and intervals "
                    "hold, but its correlations are approximate: put further steps in this call."
                )
            pairs.append(
                (with_uncertainty(structure.with_value(value), outcome.u, str(line.name)), outcome)
            )
        return pairs

    def samples(self, k: int, rows: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Line k's draws again, in batches of (rows, rows × draws). Missing rows are left out."""
        outcome = self.outcomes[k]
        rows = rows[~np.isnan(outcome.u[rows])]
        for draws in np.unique(outcome.draws[rows]):
            alike = rows[outcome.draws[rows] == draws]
            shared_out = len(self._sizes) if isinstance(self._path, RowWise) else 0.25
            step = max(int(_BATCH / (draws * shared_out)), 1)
            for start in range(0, len(alike), step):
                batch = alike[start : start + step]
                if isinstance(self._path, RowWise):
                    yield batch, self._path.samples(batch)[k]
                else:
                    yield batch, self._path.samples(batch + sum(self._sizes[:k]))

    def report(self, row_label: Callable[[int], str]) -> None:
        model = self.model
        model.report_undefined(self.results, row_label)
        for k, (line, outcome) in enumerate(zip(model.lines, self.outcomes, strict=True)):
            running.report(
                line.name, outcome, None if model.scalar[len(model.inputs) + k] else row_label
            )
        with np.errstate(all="ignore"):
            if any(
                ((q.u > 0) & (q.u < 1e-14 * np.abs(q.value))).any() for q in model.inputs if q.terms
            ):
                warn(
                    "An input's u is below 1e-14 of its value, so its draws are lost in rounding. "
                    "Use first order, or subtract a reference value first."
                )


def probe_rows(model: Model, settings: Settings) -> Ints:
    """A few complete rows, which show all that shared errors do to a row-wise model."""
    with np.errstate(all="ignore"), held_warnings():
        results = model.on_floats([q.value[:, None] for q in model.inputs])
        values = np.array([np.broadcast_to(y, (model.size, 1))[:, 0] for y in results])
        rows = np.flatnonzero(np.isfinite(values).any(axis=0))
        if len(rows) > 1:
            path = RowWise(model.inputs, model.on_floats, values, settings)
            known = rows[~path.unknown[:, rows].any(axis=0)]
            rows = path.remainders(known if len(known) else rows).probes
    return rows


def _reduce(name: str, values: Any, present: Any) -> Any:
    values = np.atleast_2d(values)
    if not present.any():
        return np.full((1, values.shape[1]), np.nan)
    return getattr(np, name)(values if present.all() else values[present], axis=0, keepdims=True)


def _staged(model: Model, settings: Settings) -> list[Quantities]:
    """The results' correlations, from the row-wise path between one mean or sum and the next.

    Projecting the joint draws on each of a million errors would give mostly noise.
    """
    lines, scalar, stage, outputs = _without_reductions(model)
    known: list[Any] = [*model.inputs, *[None] * len(lines)]
    first = len(model.inputs)
    for number in sorted(set(stage[first:])):
        mine = [p for p in range(first, len(known)) if stage[p] == number]
        if number % 2:
            for position in mine:
                line = lines[position - first]
                known[position] = line.body.evaluate(line.arguments(known), on_quantities)  # type: ignore[union-attr]
            continue
        earlier = sorted({p for q in mine for p in lines[q - first].reads.values()} - set(mine))
        order = earlier + mine
        moved = [
            replace(line, reads={name: order.index(p) for name, p in line.reads.items()})
            for line in (lines[p - first] for p in mine)
        ]
        part = Model([known[p] for p in earlier], moved, model.size, [scalar[p] for p in order])
        # The joint draws give the u, and tell if these correlations are rough.
        with held_warnings():
            results = Run(part, settings._replace(draws=1 << 13)).results
        for position, result in zip(mine, results, strict=True):
            known[position] = result
    return [known[position] for position in outputs]


def _without_reductions(model: Model) -> tuple[list[Line], list[bool], list[int], list[int]]:
    """Lines in which each mean or sum, and its argument, stands alone.

    Also, by position, what is scalar and its stage (odd for a mean or sum), and where the model's
    own lines went.
    """
    first = len(model.inputs)
    lines: list[Line] = []
    scalar, stage, places = model.scalar[:first], [0] * first, list(range(first))

    def add(line: Line, reduces: bool = False) -> int:
        latest = max((stage[p] for p in line.reads.values()), default=0)
        stage.append(latest + 1 if reduces else latest + latest % 2)
        scalar.append(is_scalar_line(line, scalar))
        lines.append(line)
        return len(stage) - 1

    for line in model.lines:
        reads = line.arguments(places)
        if not isinstance(line.body, Expression):
            places.append(add(replace(line, reads=reads)))
            continue

        def as_line(steps: Any, line: Line = line, reads: dict[str, int] = reads) -> Line:
            body = Expression("", _steps(steps))
            return Line(line.name, body, {name: reads[name] for name in body.names})

        def rewrite(name: str, *arguments: Any, reads: dict[str, int] = reads) -> tuple[Step, ...]:
            if name not in REDUCTIONS:
                return (
                    *(step for steps in arguments for step in _steps(steps)),
                    Step(name, len(arguments)),
                )
            inner = f"`{len(stage)}"
            reads[inner] = add(as_line(arguments[0]))
            reads[f"`{inner}"] = add(as_line((Step(inner), Step(name, 1))), reduces=True)
            return (Step(f"`{inner}"),)

        places.append(
            add(as_line(line.body.evaluate({name: (Step(name),) for name in line.reads}, rewrite)))
        )
    return lines, scalar, stage, places[first:]


def _steps(operand: Any) -> tuple[Step, ...]:
    return operand if isinstance(operand, tuple) else (Step(operand),)

"""A model with means or sums, cut into row-wise stages between one of them and the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pandas_uncert.core.quantities import Quantities
from pandas_uncert.formulas.evaluation import Line, Model, is_scalar_line, on_quantities
from pandas_uncert.formulas.syntax import REDUCTIONS, Expression, Step

Steps = tuple[Step, ...]


class Stages:
    """The model rewritten so that each mean or sum, and its argument, is a line of its own.

    Positions count the inputs and then the lines. An even stage holds row-wise lines, and an odd
    one the means and sums of what came before.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        inputs = len(model.inputs)
        self._lines: dict[int, Line] = {}
        self._scalar = model.scalar[:inputs]
        self._stage = [0] * inputs
        # Where each of the model's own inputs and lines went.
        self._places = list(range(inputs))
        for line in model.lines:
            moved = replace(line, reads=line.arguments(self._places))
            self._places.append(self._add(self._without_reductions(moved)))

    def evaluate(self, row_wise: Callable[[Model], list[Quantities]]) -> list[Quantities]:
        """The model's results, with each row-wise stage done by `row_wise`."""
        known: list[Any] = [*self.model.inputs, *[None] * len(self._lines)]
        for stage in sorted({self._stage[position] for position in self._lines}):
            lines = {p: line for p, line in self._lines.items() if self._stage[p] == stage}
            if stage % 2:
                # A mean or a sum is linear, so first order is exact.
                for position, line in lines.items():
                    assert isinstance(line.body, Expression)
                    known[position] = line.body.evaluate(line.arguments(known), on_quantities)
            else:
                results = row_wise(self._as_model(lines, known))
                for position, result in zip(lines, results, strict=True):
                    known[position] = result
        return [known[position] for position in self._places[len(self.model.inputs) :]]

    def _as_model(self, lines: dict[int, Line], known: list[Quantities]) -> Model:
        """One stage, with what it reads from earlier ones as its inputs."""
        earlier = sorted({p for line in lines.values() for p in line.reads.values()} - set(lines))
        order = [*earlier, *lines]
        renumbered = [
            replace(line, reads={name: order.index(p) for name, p in line.reads.items()})
            for line in lines.values()
        ]
        scalar = [self._scalar[position] for position in order]
        return Model([known[position] for position in earlier], renumbered, self.model.size, scalar)

    def _add(self, line: Line, reduces: bool = False) -> int:
        """Put a line in the earliest stage that can hold it, and give its position."""
        latest = max((self._stage[position] for position in line.reads.values()), default=0)
        position = len(self._stage)
        self._stage.append(latest + 1 if reduces else latest + latest % 2)
        self._scalar.append(is_scalar_line(line, self._scalar))
        self._lines[position] = line
        return position

    def _without_reductions(self, line: Line) -> Line:
        """Add a line's means and sums as lines, and give what is left of it."""
        if not isinstance(line.body, Expression):
            return line
        reads = dict(line.reads)

        def as_line(steps: Any) -> Line:
            body = Expression("", _as_steps(steps))
            return Line(line.name, body, {name: reads[name] for name in body.names})

        def named(position: int) -> Step:
            # No name in a user's formula can hold a backtick.
            reads[f"`{position}"] = position
            return Step(f"`{position}")

        def rewrite(function: str, *arguments: Any) -> Steps:
            if function in REDUCTIONS:
                argument = named(self._add(as_line(arguments[0])))
                return (named(self._add(as_line((argument, Step(function, 1))), reduces=True)),)
            pushes = [step for argument in arguments for step in _as_steps(argument)]
            return (*pushes, Step(function, len(arguments)))

        return as_line(line.body.evaluate({name: (Step(name),) for name in line.reads}, rewrite))


def _as_steps(operand: Steps | float) -> Steps:
    return operand if isinstance(operand, tuple) else (Step(operand),)

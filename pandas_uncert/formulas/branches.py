"""Keeping the draws of a periodic result on the branch of its measured value.

An angle of 179.7° ± 1° has draws beyond 180°, which arctan2 reports near −180°. They are the same
directions as 180.3° and so on, and only in that form do they have a meaningful spread.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from pandas_uncert.core.quantities import Quantities
from pandas_uncert.formulas import syntax
from pandas_uncert.formulas.evaluation import Line, Model
from pandas_uncert.formulas.syntax import REDUCTIONS, UNWRAP, Expression, Step

ANGLES = frozenset({"arctan2"})
# The period of the other two is their second argument.
PERIODIC = ANGLES | {"remainder", "fmod"}


def continued(model: Model, functions: Collection[str]) -> Model:
    """The model with each of these functions continued across its jump.

    The function's measured value and its period become exact inputs, after the model's own.
    """
    if not model.calls(functions) or model.calls([UNWRAP]):
        return model
    added: list[Quantities] = []
    rewritten: list[tuple[Any, dict[str, int]]] = []
    with np.errstate(all="ignore"):
        measured = [q.value[:, None] for q in model.inputs]
        known = [*measured, *model.on_floats(measured, _reduce)]
        for line in model.lines:
            if isinstance(line.body, Expression):
                rewritten.append(_continue(line.body, line.arguments(known), functions, added))
            else:
                rewritten.append((line.body, {}))
    first = len(model.inputs)
    lines: list[Line] = []
    for line, (body, extra) in zip(model.lines, rewritten, strict=True):
        reads = {name: p if p < first else p + len(added) for name, p in line.reads.items()}
        reads |= {name: first + number for name, number in extra.items()}
        lines.append(replace(line, body=body, reads=reads))
    scalar = [*model.scalar[:first], *(len(q) == 1 for q in added), *model.scalar[first:]]
    return replace(model, inputs=[*model.inputs, *added], lines=lines, scalar=scalar)


def _continue(
    body: Expression, measured: dict[str, Any], functions: Collection[str], added: list[Quantities]
) -> tuple[Expression, dict[str, int]]:
    """The expression rewritten, and the number in `added` of each new name that it reads."""
    # The measured value and the period of each periodic call, in the order of the steps.
    branches = []

    def call(name: str, *arguments: Any) -> Any:
        if name in REDUCTIONS:
            return _reduce(name, *arguments)
        result = syntax.on_floats(name, *arguments)
        if name in functions:
            branches.append((result, 2 * math.pi if name in ANGLES else arguments[1]))
        return result

    body.evaluate(measured, call)
    steps: list[Step] = []
    extra: dict[str, int] = {}
    for step in body.steps:
        steps.append(step)
        if step.arguments and step.what in functions:
            for values in branches.pop(0):
                # No name in a user's formula can hold a backtick.
                name = f"`branch {len(added)}"
                extra[name] = len(added)
                added.append(Quantities(np.array(values, dtype=float).ravel()))
                steps.append(Step(name))
            steps.append(Step(UNWRAP, 3))
    return Expression(body.text, tuple(steps)), extra


def _reduce(name: str, values: Any) -> Any:
    values = np.atleast_2d(values)
    total = np.nansum(values, axis=0, keepdims=True)
    return total if name == "sum" else total / np.sum(~np.isnan(values))

"""Showing that text formulas are straight enough for first order, without a look at each row.

Each step is cleared by its operands' relative u, as products are, or else by their range.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core import ranges, step_bends
from pandas_uncert.core.derivatives import LINEAR
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.ranges import UNKNOWN, Range
from pandas_uncert.core.sources import Source
from pandas_uncert.core.terms import pool_of
from pandas_uncert.formulas import syntax
from pandas_uncert.formulas.evaluation import Model
from pandas_uncert.formulas.syntax import REDUCTIONS, Expression

_ARITHMETIC = frozenset({"add", "subtract", "multiply", "divide"})


class _Bounds(NamedTuple):
    """What is known of a step's result. The first two cost a pass over an input, so they wait."""

    relative_u: Callable[[], float]
    range: Callable[[], Range]
    sources: frozenset[Source]
    is_linear: bool


class _MayBend(Exception):
    pass


def is_plainly_straight(model: Model) -> bool:
    """False only means that the rows have to be looked at."""
    if not any(q.terms for q in model.inputs):
        return True
    known: list[Any] = list(map(_of_input, model.inputs))
    try:
        for line in model.lines:
            if not isinstance(line.body, Expression):
                return False
            known.append(line.body.evaluate(line.arguments(known), _step))
    except _MayBend:
        return False
    return True


def _of_input(q: Quantities) -> _Bounds | float:
    if len(q) == 1 and not q.terms:
        return q.value.item()
    relative_u, whole = lambda: step_bends.relative_bound(q), cache(lambda: Range.of(q))
    return _Bounds(relative_u, whole, pool_of(q.terms).sources, True)


def _relative_u(operand: _Bounds | float) -> float:
    return operand.relative_u() if isinstance(operand, _Bounds) else 0.0


def _range(operand: _Bounds | float) -> Range:
    return operand.range() if isinstance(operand, _Bounds) else Range(operand, operand, 0.0)


def _step(name: str, *operands: Any) -> _Bounds | float:
    if name not in REDUCTIONS and not any(isinstance(x, _Bounds) for x in operands):
        with np.errstate(all="ignore"):
            return float(syntax.on_floats(name, *operands))
    uncertain = [x for x in operands if isinstance(x, _Bounds) and x.sources]
    sources = frozenset[Source]().union(*(x.sources for x in uncertain))
    whole = cache(lambda: _range_of(name, operands) or UNKNOWN)
    if not uncertain:
        return _Bounds(lambda: 0.0, whole, sources, True)

    adds = name in LINEAR or name in REDUCTIONS
    only_first = len(uncertain) == 1 and uncertain[0] is operands[0]
    scales = (name == "multiply" and len(uncertain) == 1) or (name == "divide" and only_first)
    of_linear = all(x.is_linear for x in uncertain)
    # An error that arrives twice may cancel to first order and leave a bend, as in x·(2 − x). In a
    # quotient of straight lines, the bend cancels with it.
    meets_itself = name in REDUCTIONS or sum(len(x.sources) for x in uncertain) > len(sources)
    if meets_itself and not (of_linear and (adds or name == "divide")):
        raise _MayBend
    if scales or name == "negative":
        return _Bounds(uncertain[0].relative_u, whole, sources, of_linear)
    if adds:
        return _Bounds(lambda: whole().relative_u, whole, sources, of_linear)
    bound = step_bends.straight_step(name, operands, _relative_u)
    if bound is None and (name in _ARITHMETIC or whole() is UNKNOWN):
        raise _MayBend
    if bound is None or bound == math.inf:
        return _Bounds(lambda: whole().relative_u, whole, sources, False)
    return _Bounds(lambda: bound, whole, sources, False)


def _range_of(name: str, operands: tuple[Any, ...]) -> Range | None:
    """None for a function that is not shown to be straight."""
    if name == "mean":
        return _range(operands[0])
    if name in _ARITHMETIC:
        return ranges.arithmetic(name, *map(_range, operands))
    columns = [x for x in operands if isinstance(x, _Bounds)]
    if name == "sum" or len(columns) != 1 or name in syntax.CONDITIONS or name == "where":
        return None

    def function(x: Any) -> Any:
        return syntax.on_floats(name, *(x if item is columns[0] else item for item in operands))

    return ranges.if_straight(function, columns[0].range())

"""The last few steps behind a result, kept to find a bend that spans several of them.

x + 1/x is flat at 1 although neither step is, and sin²x + cos²x is flat everywhere. The tangents
that the last step adds cannot tell the two apart. So a short result remembers its steps, and where
their errors cancel, `bends` judges them as one formula.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core import bends, chain
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.derivatives import LINEAR
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.variance import correlation

# A history keeps its operands in memory, so it is for short columns and ends after so many steps.
_MOST_ROWS, _MOST_STEPS = 4096, 24
# A step cancels if it leaves less than this share of an operand's part in its u. A larger rest is
# too small by a fifth only beside an earlier step that comes close to a warning of its own.
CANCELLED = 0.25
# A smaller correlation than this is rounding.
_INDEPENDENT = 1e-9


def record(function: Callable[..., Any], operands: Sequence[Any], result: Quantities) -> None:
    """Note that `result` is `function(*operands)`, where those are quantities or floats."""
    steps = 1
    for operand in operands:
        if type(operand) is Quantities and operand.history:
            steps += operand.history[0]
    if steps <= _MOST_STEPS:
        result.history = steps, function, operands


def record_rows(function: Callable[..., Any], operands: Sequence[Any], result: Quantities) -> None:
    """As `record`, for any number of rows. A caller's array is copied, since it may change."""
    if len(result) <= _MOST_ROWS:
        kept = [x.copy() if isinstance(x, np.ndarray) else x for x in operands]
        record(function, kept, result)


def is_linear(operand: Any) -> bool:
    """Whether the remembered steps, if any, only add and scale."""
    if not getattr(operand, "history", None):
        return True
    _, step, operands = operand.history
    is_exact = [not isinstance(x, Quantities) or not (x.terms or x.history) for x in operands]
    scales = (step is np.multiply and any(is_exact)) or (step is np.divide and is_exact[1])
    return (scales or step.__name__ in LINEAR) and all(map(is_linear, operands))


def meet(a: Any, b: Any) -> bool:
    """Whether both come from one uncertain input, and not by linear steps alone."""
    if is_linear(a) and is_linear(b):
        return False
    others = _inputs(b)
    return any(q.terms and key in others for key, q in _inputs(a).items())


def cancels(ufunc: np.ufunc, operands: Sequence[Any], result: Quantities) -> bool:
    """Whether two operands `meet`, and their errors cancel in some row."""
    if len(operands) != 2 or not all(isinstance(x, Quantities) and x.terms for x in operands):
        return False
    if not meet(*operands):
        return False
    with np.errstate(all="ignore"):
        values, u = [x.value for x in operands], [[x.u] for x in operands]
        _, first, second = chain.first_order(ufunc, values, u)
        return bool((result.u < CANCELLED * np.maximum(np.abs(first), np.abs(second))).any())


class Formula(NamedTuple):
    """A result's remembered steps, as one function of the quantities at which they begin."""

    result: Quantities
    inputs: dict[Hashable, Quantities]

    @classmethod
    def of(cls, result: Quantities) -> Formula | None:
        """None if the inputs are correlated.

        One may then be the tangent of a function of another, and would not cancel against that
        function as it should.
        """
        inputs = _inputs(result)
        if any(_are_correlated(a, b) for a, b in combinations(inputs.values(), 2)):
            return None
        return cls(result, inputs)

    def bent_rows(self) -> Ints:
        """Some rows in which the result's u is too small."""
        inputs = list(self.inputs.values())
        return bends.bent_rows(self._on_floats, inputs, [self.result], len(self.result))[0]

    def spread(self, rows: Ints) -> Floats:
        return bends.spread_of_rows(self._on_floats, list(self.inputs.values()), rows)

    def _on_floats(self, moved: list[Floats]) -> list[Any]:
        return [_evaluate(self.result, dict(zip(self.inputs, moved, strict=True)))]


def _inputs(operand: Any) -> dict[Hashable, Quantities]:
    """The quantities at which the operand's history begins."""
    if not isinstance(operand, Quantities):
        return {}
    if not operand.history:
        return {_key(operand): operand}
    return {key: q for x in operand.history[2] for key, q in _inputs(x).items()}


def _key(q: Quantities) -> Hashable:
    """A scalar that is a row of a column is a new object each time, so it goes by its content."""
    return (q.value.tobytes(), *q.terms) if len(q) == 1 else q


def _evaluate(operand: Any, inputs: dict[Hashable, Floats]) -> Any:
    if not isinstance(operand, Quantities):
        return operand
    if not operand.history:
        return inputs[_key(operand)]
    _, function, operands = operand.history
    return function(*(_evaluate(x, inputs) for x in operands))


def _are_correlated(a: Quantities, b: Quantities) -> bool:
    if not bends.share_errors(a, b):
        return False
    a, b = (q.broadcast(max(len(a), len(b))) for q in (a, b))
    with np.errstate(all="ignore"):
        return bool((np.abs(correlation(a.terms, a.u, b.terms, b.u)) > _INDEPENDENT).any())

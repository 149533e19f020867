"""A whole row-wise formula on a block of rows at a time, so that no step is held at full length."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pandas_uncert.core import limits
from pandas_uncert.core.arrays import BLOCK, blocks, part
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import Term, merge
from pandas_uncert.core.warning import held_warnings


def evaluate(
    formula: Callable[[Sequence[Quantities]], Quantities], inputs: Sequence[Quantities], size: int
) -> Quantities:
    """`formula(inputs)`, where each row of the result depends on that row of the inputs alone."""
    terms = [term for q in inputs for term in q.terms]
    if size <= 4 * BLOCK or len(terms) > limits.MAX_TERMS:
        return formula(inputs)
    value = np.empty(size)
    coefficients: list[Any] = [0.0] * len(terms)
    with held_warnings() as messages:
        for block in blocks(size):
            result = formula(_stand_ins(inputs, block))
            value[block] = result.value
            found = {term.index: term.coefficient for term in result.terms}
            for number, whole in enumerate(coefficients):
                coefficients[number] = _extend(whole, block, found.get(number, 0.0), size)
    # A warning has to count its rows in the whole column.
    if messages:
        return formula(inputs)
    return Quantities(value, merge(map(Term.sized, terms, coefficients), size))


def _stand_ins(inputs: Sequence[Quantities], block: slice) -> list[Quantities]:
    """The inputs in a block, with each term's running number in place of its index."""
    result, start = [], 0
    for q in inputs:
        terms = [
            Term(term.basis.pool, number, part(term.coefficient, block))
            for number, term in enumerate(q.terms, start)
        ]
        result.append(Quantities(q.value if len(q) == 1 else q.value[block], terms))
        start += len(terms)
    return result


def _extend(whole: Any, block: slice, new: Any, size: int) -> Any:
    """A coefficient stays a constant for as long as the blocks agree on it."""
    if not isinstance(whole, np.ndarray):
        if not isinstance(new, np.ndarray) and (not block.start or new == whole):
            return new
        before, whole = whole, np.empty(size)
        whole[: block.start] = before
    whole[block] = new
    return whole

"""Formulas that read the results of earlier calls, judged together with the steps behind those.

After a = x², a call for a − 2x sees two straight lines. Only the history of `a` shows the bend.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from pandas_uncert.core import bends, history, remainders
from pandas_uncert.core.arrays import Ints
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import warn
from pandas_uncert.formulas import syntax
from pandas_uncert.formulas.branches import PERIODIC
from pandas_uncert.formulas.evaluation import Line, Model, in_rows
from pandas_uncert.formulas.syntax import Expression

# A u is too large from this many times the spread. The shape of an error explains less than that.
_TOO_LARGE = 2.0


def record(model: Model, results: Sequence[Quantities]) -> None:
    """Give each result its formula as its history, if the model is text that goes row by row."""
    if model.has_callable or model.mixes_rows or model.calls(PERIODIC):
        return
    known = list(model.inputs)
    for line, result in zip(model.lines, results, strict=True):
        # A formula that is a bare name hands on the very object.
        if not any(result is q for q in known):
            history.record_rows(_as_function(line), list(line.arguments(known).values()), result)
        known.append(result)


def _as_function(line: Line) -> Callable[..., Any]:
    body, names = line.body, list(line.reads)
    assert isinstance(body, Expression)
    return lambda *values: body.evaluate(dict(zip(names, values, strict=True)), syntax.on_floats)


def wrong_rows(model: Model, results: Sequence[Quantities]) -> list[Ints | None]:
    """For each result, some rows whose u is not the spread of its whole chain.

    None for one whose history adds nothing to the model, or cannot be judged.
    """
    found: list[Ints | None] = []
    for behind, result in zip(model.inputs_behind[len(model.inputs) :], results, strict=True):
        pairs = combinations((model.inputs[position] for position in behind), 2)
        is_chained = bool(result.history) and any(history.meet(a, b) for a, b in pairs)
        formula = history.Formula.of(result) if is_chained else None
        found.append(np.union1d(formula.bent_rows(), _inflated_rows(formula)) if formula else None)
    return found


def _inflated_rows(formula: history.Formula) -> Ints:
    """Where u is mostly remainders that would cancel in one call, as in R·I after R = U/I."""
    result = formula.result
    # Without its remainders, such a u would be that many times smaller.
    rows = bends.most_suspect(remainders.share(result) / (1 - _TOO_LARGE**-2))
    return rows[result.u[rows] > _TOO_LARGE * formula.spread(rows)] if len(rows) else rows


def warn_of_chain(line: Line, rows: Ints, label: Callable[[int], str] | None) -> None:
    warn(
        f"The u of {line.name!r} is wrong{in_rows(rows[:1], label)}: together with the steps "
        "that gave its inputs, the formula bends within the spread of the readings. Give the whole "
        'chain to one call, as several formulas, with method="monte-carlo".'
    )

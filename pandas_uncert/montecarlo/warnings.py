"""The warnings of a Monte Carlo run whose draws do not stand for what the user means."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pandas_uncert.core import bends, remainders, widening
from pandas_uncert.core.arrays import Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import pool_of
from pandas_uncert.core.variance import correlation
from pandas_uncert.core.warning import warn
from pandas_uncert.formulas import chains
from pandas_uncert.formulas.evaluation import Line, Model, in_rows

RowLabel = Callable[[int], str] | None

# A relative u below this is some tens of steps between floats, too few for draws.
_LOST_IN_ROUNDING = 1e-14
# Shares of a variance. An input with so large a remainder is far from the normal that it is drawn
# as, and a result with this one bends enough for that to change its u.
_LARGE_REMAINDER, _BENDS = 0.25, 0.1
# Functions that can wrap round. arctan2 is not among them, since it is continued across its jump.
MAY_JUMP = frozenset({"remainder", "fmod", "arctan"})
# A result has wrapped round if its draws run against its slope, beyond their noise, and spread this
# many times as far as the slope says.
_AGAINST_THE_SLOPE, _JUMP = -0.03, 1.25


def of_rounding(inputs: Sequence[Quantities]) -> None:
    with np.errstate(all="ignore"):
        for q in inputs:
            if q.terms and ((q.u > 0) & (q.u < _LOST_IN_ROUNDING * np.abs(q.value))).any():
                warn(
                    "An input's u is below 1e-14 of its value, so its draws are lost in rounding. "
                    "Use first order, or subtract a reference value first."
                )


def of_student_twice(inputs: Sequence[Quantities]) -> None:
    if any(widening.is_mark(source) for q in inputs for source in pool_of(q.terms).sources):
        warn(
            "An input was itself drawn with student=True, so Student's t widens it twice. Give "
            "the whole chain to one call, as several formulas."
        )


def of_earlier_calls(
    line: Line, inputs: Sequence[Quantities], result: Quantities, intervals: bool, label: RowLabel
) -> None:
    """An input's remainder is drawn as an independent normal error, which it is not.

    That gives the right u for as long as the formula is straight, but not the right interval.
    """
    remainders.check_operands(inputs)
    old = {s for q in inputs for s in pool_of(q.terms).sources if remainders.is_remainder(s)}
    if not old:
        return
    carried = np.zeros(len(result), dtype=bool)
    for q in inputs:
        large = remainders.share(q, old.__contains__) > _LARGE_REMAINDER
        carried |= large if len(q) == len(result) else large.any()
    matters = (
        remainders.share(result, lambda s: remainders.is_remainder(s) and s not in old) > _BENDS
    )
    if intervals:
        matters |= remainders.share(result, old.__contains__) > _LARGE_REMAINDER
    if len(rows := np.flatnonzero(carried & matters)):
        warn(
            f"An input of {line.name!r}{in_rows(rows, label)} has a large nonlinear part from "
            "another Monte Carlo call. Its shape and its tie to the readings are lost, so the "
            "result may be wrong. Give the whole chain to one call, as several formulas."
        )


def of_chains(model: Model, results: Sequence[Quantities], row_label: RowLabel) -> None:
    """An input from an earlier step is drawn along its tangent, which may hide a bend."""
    chains.record(model, results)
    for k, rows in enumerate(chains.wrong_rows(model, results)):
        if rows is None or not len(rows):
            continue
        # The look takes all errors as normal. If that alone spreads this call's formula more than
        # its own draws did, the chain is not the cause.
        alone = bends.bent_rows(model.on_floats, model.inputs, results, max(map(len, results)))[k]
        if len(rows := np.setdiff1d(rows, alone)):
            label = None if model.scalar[len(model.inputs) + k] else row_label
            chains.warn_of_chain(model.lines[k], rows, label)
    for result in results:
        # A large remainder has warnings of its own, and normal draws may misjudge its size.
        if result.history and (remainders.share(result) > _LARGE_REMAINDER).any():
            result.history = None


def of_jumps(
    line: Line, result: Quantities, linear: Quantities, settled: Mask, label: RowLabel
) -> None:
    """`linear` is first order's result. A u that has not settled has its own warning."""
    with np.errstate(all="ignore"):
        jumps = settled & (result.u > _JUMP * linear.u) & (linear.u > 0)
        if jumps.any():
            jumps &= (
                correlation(result.terms, result.u, linear.terms, linear.u) < _AGAINST_THE_SLOPE
            )
    if len(rows := np.flatnonzero(jumps)):
        warn(
            f"The draws of {line.name!r}{in_rows(rows, label)} straddle a jump, as those of an "
            "angle do at 180°, and u is mostly that jump. If the result only wraps round, move the "
            "jump away from it, or use arctan2 in a text formula, which follows the angle across."
        )

"""The warning that one operator or ufunc bends within the spread of its operands.

Nearly all steps are plainly straight, and a rule for each kind of function shows that at almost no
cost. What the rules do not clear goes to `bends`. A bend that spans steps is found by `history`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from pandas_uncert.core import bends, chain, history, product_bends, ranges, remainders
from pandas_uncert.core.arrays import Floats, Ints, Mask, blocks, part
from pandas_uncert.core.derivatives import LINEAR, STEPS
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.variance import correlation
from pandas_uncert.core.warning import warn

# A product is straight enough while one factor's relative u is below this: it fails from 0.75.
STRAIGHT_FACTOR = 0.5
# So is a divisor, or the argument of a root or a logarithm, below this: 1/x fails from about 0.2.
STRAIGHT_RELATIVE = 0.15
# A bound from a column's range that is below this leaves room for several more steps.
_ROOMY_BOUND = STRAIGHT_RELATIVE / 10
# A wave bends only near its crests while the u of its phase is below this.
_SMALL_PHASE = 0.15
# Near the crest of a wave, u fails within half a u of it. Rows within this many are looked at.
_NEAR_CREST = 2.0
# A correction estimated as exactly 0, times a poorly known factor, is a small part of a sum. The
# GUM takes it to first order, as δα·θ in H.1, where θ has a relative u of 4. It passes up to this.
_FACTOR_OF_A_NULL_CORRECTION = 5.0
# A divisor has cancelled if the quotient keeps less than this share of its error.
_CANCELLED = 0.25

# Folding an input over, or wrapping it round, never spreads it. A flat step has its own warning.
_NEVER_TOO_SMALL = STEPS | {"absolute", "fabs", "copysign", "remainder", "fmod"}
_EXPONENTS = {"square": 2.0, "sqrt": 0.5, "cbrt": 1 / 3, "reciprocal": -1.0}
_LOGARITHMS = frozenset({"log", "log2", "log10"})

_checking: ContextVar[bool] = ContextVar("checking_bends", default=True)


@contextmanager
def unchecked() -> Iterator[None]:
    """For callers that judge the whole formula, or whose errors only stand for derivatives."""
    token = _checking.set(False)
    try:
        yield
    finally:
        _checking.reset(token)


def is_checking() -> bool:
    return _checking.get()


def check(ufunc: np.ufunc, operands: Sequence[Any], result: Quantities) -> None:
    """Warn if the u of `result`, which is `ufunc(*operands)` to first order, is too small."""
    name = ufunc.__name__
    if len(operands) > 1:
        remainders.check_operands(operands)
    if name in _NEVER_TOO_SMALL or not _checking.get():
        return
    bent = None if name in LINEAR else _bent_rows(ufunc, operands, result)
    if bent is not None and len(bent):
        warn_of_step(name, bent[0], len(result))
        return
    history.record_rows(ufunc, operands, result)
    if not result.history or all(map(history.is_linear, operands)):
        return
    # A step that came close to bending may do so together with those before it.
    if bent is not None or history.cancels(ufunc, operands, result):
        formula = history.Formula.of(result)
        if formula and len(rows := formula.bent_rows()):
            # The later steps need not say it again.
            result.history = None
            warn_of_step(f"The formula that ends in this {name}", rows[0], len(result))


def _bent_rows(ufunc: np.ufunc, operands: Sequence[Any], result: Quantities) -> Ints | None:
    """Some rows in which this one step bends, or None if a rule shows it to be straight."""
    name = ufunc.__name__
    if name == "multiply" and _are_related(*operands):
        peaks = product_bends.peak_rows(operands[0], operands[1], result)
        if len(peaks):
            return peaks
    if _needs_no_bound(name, operands):
        return None
    # The rule's own bound on the result spares the next step a pass over the rows.
    bound = straight_step(name, operands, relative_bound)
    if bound is not None:
        if bound < math.inf:
            result.relative_bound = bound
        return None
    inputs = [chain.quantities_of(operand) for operand in operands]
    if not any(q.terms for q in inputs) or not len(result):
        return None
    if name == "multiply" and (_scales_a_null(*inputs) or _scales_a_null(*inputs[::-1])):
        return None
    with np.errstate(all="ignore"):
        rows = _rows_to_look_at(ufunc, inputs, result)
    looked_at = result
    if rows is not None:
        if not len(rows):
            return None
        inputs, looked_at = [inputs[0].take(rows)], result.take(rows)
    (bent,) = bends.bent_rows(lambda x: [ufunc(*x)], inputs, [looked_at], len(looked_at))
    if len(bent) and name == "divide":
        bent = bent[
            ~_divisor_cancels(inputs[1].broadcast(len(result)).take(bent), result.take(bent))
        ]
    return bent if rows is None else rows[bent]


def check_product(factors: Quantities, result: Quantities, total: Callable[..., Floats]) -> None:
    """The same for `prod` and `cumprod`. `total` reduces plain values as they do."""
    # Nothing bends while the squares of the relative u add up to little.
    if _checking.get() and relative_bound(factors) * math.sqrt(len(factors)) >= STRAIGHT_FACTOR:
        bent = product_bends.bent_products(factors, result.u, total)
        if len(bent):
            warn_of_step("prod", bent[0], len(result))


def _are_related(a: Any, b: Any) -> bool:
    """Two different quantities with errors in common."""
    both = isinstance(a, Quantities) and isinstance(b, Quantities)
    return both and a is not b and bends.share_errors(a, b)


def _needs_no_bound(name: str, operands: Sequence[Any]) -> bool:
    """Whether one operand settles a product or a quotient, so that the other need not be read.

    If the other's bound is known already, `straight_step` passes it on for nothing.
    """
    if name not in ("multiply", "divide"):
        return False
    first, second = operands
    if name == "divide":
        return _has_no_bound_yet(first) and relative_bound(second) < STRAIGHT_RELATIVE
    if _has_no_bound_yet(second):
        first, second = second, first
    if not _has_no_bound_yet(first) or _has_no_bound_yet(second):
        return False
    return relative_bound(second) < STRAIGHT_FACTOR


def _has_no_bound_yet(operand: Any) -> bool:
    uncertain = isinstance(operand, Quantities) and bool(operand.terms)
    return uncertain and operand.relative_bound is None


def warn_of_step(name: str, position: int, size: int) -> None:
    place = f", as at position {position}" if size > 1 else ""
    warn(
        f"{name} bends within the spread of its input{place}, so first order's u is too small. "
        "Give the whole formula to df.unc.propagate, which judges its result, and use "
        'method="monte-carlo" if that warns too. For scalars there is pu.simulate.'
    )


def straight_step(
    name: str, operands: Sequence[Any], bound_of: Callable[[Any], float]
) -> float | None:
    """A bound on the result's relative u if the operands' show the step to be straight, else None.

    The relative u of x·y or x/y is at most the sum of theirs, and that of xᵖ is |p| times that of
    x. A straight step that has no such bound gives infinity.
    """
    if name == "multiply":
        first, second = map(bound_of, operands)
        return first + second if min(first, second) < STRAIGHT_FACTOR else None
    if name == "divide":
        dividend, divisor = map(bound_of, operands)
        return dividend + divisor if divisor < STRAIGHT_RELATIVE else None
    if name == "arctan2":
        return math.inf if max(map(bound_of, operands)) < STRAIGHT_RELATIVE else None
    if name == "hypot":
        larger = max(map(bound_of, operands))
        return larger if larger < STRAIGHT_RELATIVE else None
    if name in _LOGARITHMS:
        return math.inf if bound_of(operands[0]) < STRAIGHT_RELATIVE else None
    exponent = _EXPONENTS.get(name)
    if name in ("power", "float_power"):
        exponent = operands[1] if isinstance(operands[1], float) else None
    if exponent is None:
        return None
    base = bound_of(operands[0])
    # The slope of xᵖ changes by |p − 1| times the relative change of x, and that of 1/x by twice.
    straight = base * max(abs(exponent - 1) / 2, 1) < STRAIGHT_RELATIVE
    return abs(exponent) * base if straight else None


def relative_bound(operand: Any) -> float:
    """A number that u/|value| exceeds in no row. It is found once, and kept with the quantities."""
    if not isinstance(operand, Quantities) or not operand.terms:
        return 0.0
    if operand.relative_bound is None:
        operand.relative_bound = _relative_bound(operand)
    return operand.relative_bound


def _relative_bound(q: Quantities) -> float:
    if len(q) == 1:
        size = abs(q.value.item())
        return ranges.largest_u(q) / size if size else math.inf
    bound = ranges.Range.of(q).relative_u
    if bound < _ROOMY_BOUND:
        return bound
    # The largest u may not belong to the smallest value, so going row by row may give a lower one.
    with np.errstate(all="ignore"):
        return sum(
            max(
                ranges.largest(part(term.coefficient, block) / q.value[block])
                for block in blocks(len(q))
            )
            for term in q.terms
        )


def _divisor_cancels(divisor: Quantities, quotient: Quantities) -> Mask:
    """As in (a·g)/g. The draws see only the tangent of a·g, in which g does not cancel."""
    with np.errstate(all="ignore"):
        left = correlation(quotient.terms, quotient.u, divisor.terms, divisor.u) * quotient.u
        return np.abs(left) < _CANCELLED * np.abs(quotient.value / divisor.value) * divisor.u


def _scales_a_null(correction: Quantities, factor: Quantities) -> bool:
    """Whether this is a correction of 0 ± u, times a factor that is known well enough."""
    if correction.value.any():
        return False
    return bool((factor.u < _FACTOR_OF_A_NULL_CORRECTION * np.abs(factor.value)).all())


def _rows_to_look_at(ufunc: np.ufunc, inputs: list[Quantities], result: Quantities) -> Any:
    """The rows in which a function of one argument may bend, or None for all."""
    if len(inputs) > 1:
        return None
    if ufunc in (np.sin, np.cos) and (u := ranges.largest_u(inputs[0])) < _SMALL_PHASE:
        return np.flatnonzero(np.abs(result.value) >= math.cos(_NEAR_CREST * u))
    return [] if ranges.if_straight(ufunc, ranges.Range.of(inputs[0])) else None

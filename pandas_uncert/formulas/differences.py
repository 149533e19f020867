"""First order for a function of plain floats, with derivatives from finite differences.

With the central difference D(h) = (f(x + h) − f(x − h))/2h, Richardson's extrapolation

    f′(x) ≈ (D(r·h) − r²·D(h))/(1 − r²)

has an error of order h⁴. The step is a part of the input's u, and far longer than the usual √ε·|x|:
a solver that stops within some tolerance of its answer then spoils the result's u by no more than
a few times that tolerance.

With the bend C(h) = (f(x + h) − 2·f(x) + f(x − h))/2h, a parabola has D(r·h) = D(h) and
C(r·h) = r·C(h). The mismatch in these two shows whether the step suits. Noise would often pass
one of them by chance, and seldom passes both.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import refuse_summaries
from pandas_uncert.core.terms import Term, merge, scaled
from pandas_uncert.core.warning import warn

# From one column for each input to an array of results × rows, with NaN outside its domain.
Function = Callable[[list[Floats]], Floats]

# The first step, in u. With a relative u of 10 %, a power's slope is then right to about 1e-7.
_STEP = 0.25
# The second step's ratio r to it. With a simple fraction, the two differences of a solver whose
# answers lie on a grid would often agree by chance.
_RATIO = (5**0.5 - 1) / 2
# A step is at least this many times the spacing of floats at x.
_FEWEST_SPACINGS = 64
# A step suits if its mismatch is below this share of the slope.
_SUITS = 1e-4
# A mismatch up to this share still gives a usable u. A step beyond it replaces no other, since at a
# crest or a kink every step is.
_TOLERATED = 0.05
# Where the function is flat, another step has to be this good: it may really be a staircase.
_BEATS_FLAT = 1e-2
# Noise in a result goes unmentioned below this share of another result's u. Such a result is a
# by-product, as is the error estimate of an integral.
_BY_PRODUCT = 1e-4
# Further steps, as multiples of the first: shorter for a bend or the edge of a domain, and longer
# for noise.
_OTHER_STEPS = (2.0**-4, 2.0**3, 2.0**5, 2.0**10, 2.0**-10, 2.0**20)
# A step may reach 2u, over which first order has to hold anyway, or else this share of |x|.
_ALWAYS_ALLOWED, _LONGEST = 2 / _STEP, 1e-2
# A function that is flat is looked at this far away, as shares of |x|, or near 0 of so many u.
_FAR_STEPS, _FAR_IN_U = (1e-2, 0.1, 0.5), 1e2
# Fewer steps than this among them are classes, such as low, middle and high.
_FEWEST_STAIRS = 3
_EPSILON = np.finfo(float).eps


class _Slopes(NamedTuple):
    """Derivatives by one input, as results × rows."""

    slope: Floats
    # How far the two steps disagree, over the slope: infinite where there is none to compare with.
    error: Floats
    # The same in the slope's unit, where a jump or noise is the cause, and otherwise 0.
    doubt: Floats


def first_order(
    name: str, function: Function, inputs: Sequence[Quantities], values: Floats
) -> list[Quantities]:
    """The results, whose `values` are known. All inputs have the same number of rows."""
    columns, size = [q.value for q in inputs], values.shape[1]
    refuse_summaries(term.basis.pool for q in inputs for term in q.terms)
    terms: list[list[Term]] = [[] for _ in values]
    present = ~np.isnan(values).all(axis=0)
    no_slope = np.zeros(size, dtype=bool)
    doubt_of_u = np.zeros(values.shape)
    for position, q in enumerate(inputs):
        if not q.terms:
            continue
        rows = np.flatnonzero(present & (q.u > 0))
        # An unknown u stays unknown, whatever the slope.
        slopes = np.tile(np.where(np.isnan(q.u), np.nan, 0.0), (len(values), 1))
        if len(rows):
            with np.errstate(all="ignore"):
                at = [column[rows] for column in columns]
                found = _slopes(function, at, values[:, rows], position, q.u[rows])
                doubt_of_u[:, rows] += found.doubt * q.u[rows]
            slopes[:, rows] = found.slope
            no_slope[rows] |= (np.isnan(found.slope) & ~np.isnan(values[:, rows])).any(axis=0)
        for of_result, slope in zip(terms, slopes, strict=True):
            of_result += scaled(q.terms, slope)
    results = [Quantities(v, merge(own, size)) for v, own in zip(values, terms, strict=True)]
    if no_slope.any():
        warn(
            f"{name} is not defined on both sides of the measured value{_place(no_slope)}, so "
            'first order gives no u. Use propagate(..., method="monte-carlo").'
        )
    if doubt_of_u.any():
        _check_doubt(name, doubt_of_u, np.array([q.u for q in results]))
    return results


def _place(rows: Mask) -> str:
    return f" at position {np.argmax(rows)}" if len(rows) > 1 else ""


def _check_doubt(name: str, doubt_of_u: Floats, u: Floats) -> None:
    least = np.maximum(_TOLERATED * u, _BY_PRODUCT * np.fmax.reduce(u, axis=0))
    spoilt = (doubt_of_u > least).any(axis=0)
    if spoilt.any():
        warn(
            f"{name} has no steady slope at the measured value{_place(spoilt)}, so its u may be "
            "far off. If it holds a solver, tighten the solver's tolerance. If it has a jump or a "
            'kink there, use propagate(..., method="monte-carlo").'
        )


def _slopes(
    function: Function, at: list[Floats], values: Floats, position: int, u: Floats
) -> _Slopes:
    """The derivatives by the input at `position`, each from the step that suits it best."""
    x = np.abs(at[position])
    shortest = _FEWEST_SPACINGS * np.spacing(x)
    first = np.maximum(_STEP * np.where(np.isfinite(u), u, _LONGEST * x), shortest)
    longest = np.maximum(_LONGEST * x, _ALWAYS_ALLOWED * first)
    best = _richardson(function, at, values, position, first)
    for factor in _OTHER_STEPS:
        step = first * factor
        allowed = (shortest <= step) & (step <= longest)
        retry = np.flatnonzero(allowed & (best.error > _SUITS).any(axis=0))
        if len(retry):
            there = [column[retry] for column in at]
            other = _richardson(function, there, values[:, retry], position, step[retry])
            error = best.error[:, retry]
            to_beat = np.where(np.isinf(error), _BEATS_FLAT, np.minimum(error, _TOLERATED))
            is_better = (other.error < to_beat) | np.isnan(best.slope[:, retry])
            for kept, new in zip(best, other, strict=True):
                kept[:, retry] = np.where(is_better, new, kept[:, retry])
    is_flat = (best.slope == 0) & (best.doubt == 0)
    for share in _FAR_STEPS:
        rows = np.flatnonzero(is_flat.any(axis=0))
        if len(rows):
            far = share * np.maximum(x, _FAR_IN_U * first / _STEP)[rows]
            there = [column[rows] for column in at]
            hidden = _slope_of_stairs(function, there, values[:, rows], position, far, first[rows])
            best.doubt[:, rows] += np.where(is_flat[:, rows], hidden, 0.0)
            is_flat[:, rows] &= hidden == 0
    return best


def _slope_of_stairs(
    function: Function, at: list[Floats], values: Floats, position: int, far: Floats, near: Floats
) -> Floats:
    """The mean |slope| of a staircase, as a coarse solver's answers are, and 0 for anything else.

    It climbs among five points, and is flat again at an outer one, which the sides of a plateau
    are not. Stairs of whole numbers are counts or classes, whose steps are meant.
    """
    shifts = [-far - near, -far, -far / 2, far / 2, far, far + near]
    try:
        below, *inner, above = (
            function([*at[:position], at[position] + shift, *at[position + 1 :]])
            for shift in shifts
        )
    except Exception:
        # A function may refuse values that are so far from any that it was meant for.
        return np.zeros(values.shape)
    levels = np.array([*inner[:2], values, *inner[2:]])
    climbs = np.abs(np.sign(np.diff(levels, axis=0)).sum(axis=0)) >= _FEWEST_STAIRS
    is_stairs = climbs & ((below == levels[0]) | (above == levels[-1])) & (levels % 1).any(axis=0)
    return np.where(is_stairs, np.abs(levels[-1] - levels[0]) / (2 * far), 0.0)


def _richardson(
    function: Function, at: list[Floats], values: Floats, position: int, step: Floats
) -> _Slopes:
    def central(h: Floats) -> tuple[Floats, Floats]:
        """D(h) and C(h)."""
        high, low = at[position] + h, at[position] - h
        up, down = (function([*at[:position], x, *at[position + 1 :]]) for x in (high, low))
        return (up - down) / (high - low), ((up - values) + (down - values)) / (high - low)

    (long, long_bend), (short, short_bend) = central(step), central(_RATIO * step)
    slope = (short - _RATIO**2 * long) / (1 - _RATIO**2)
    mismatch = np.abs(long - short) + np.abs(_RATIO * long_bend - short_bend)
    rounding = _EPSILON * np.abs(values) / (_RATIO * step)
    error = (mismatch + rounding) / np.abs(slope)
    # At a smooth crest the slope is lost in the mismatch too, but the bend is steady.
    is_rough = mismatch > _TOLERATED * np.maximum(np.abs(slope), np.abs(short_bend))
    return _Slopes(
        np.where(np.isfinite(slope), slope, np.nan),
        np.where(np.isnan(error), np.inf, error),
        np.where(is_rough & (mismatch > _FEWEST_SPACINGS * rounding), mismatch, 0.0),
    )

"""When Monte Carlo stops: one rule for the row-wise path, the joint path and fits.

An adaptive run draws in rounds. Each round takes several independent scrambles of the Sobol
sequence, whose disagreement measures the error of u. `judge` says which results need no further
round, and `next_draws` how large that round is, or that it would cost too much.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.warning import warn
from pandas_uncert.formulas.evaluation import in_rows

# u has settled when this many of its standard errors, from this many scrambles, are within this
# share of it. Two digits of u need 0.5 %, and Student's t for 7 degrees of freedom exceeds 5 in
# one run of 600.
SCRAMBLES = 8
_STANDARD_ERRORS = 5.0
_TOLERANCE = 0.005
# Where a draw costs a search or a Python call, halving the error costs minutes, and this will do.
_COSTLY_TOLERANCE = 0.025

# Sobol points are balanced at powers of two, so each round's draws are one.
FIRST_DRAWS = 1 << 13
_GROWTH = 4
_MOST_DRAWS = 1 << 23
# Evaluations of a formula that one round may cost: some tens of seconds.
_MOST_WORK = 1 << 31
# What a costly draw counts for each row, in such evaluations: a call of a Python function on single
# floats, or an iterative fit.
_COSTLY = 1 << 11

# One draw that holds this share of the variance shows a tail too heavy for u to exist. Among fewer
# draws than this, even a normal distribution has one that large.
DOMINANT_SHARE = 0.1
_DRAWS_TO_JUDGE_A_TAIL = 500
# The square of the farthest that normal draws reach, 4.5 standard deviations. A draw beyond that
# stands for a tail with a few times its own share of the variance.
_NORMAL_REACH_SQUARED = 20
_TAIL_OVER_PEAK = 3
# An interval's end has settled when this many of its standard errors are within two digits of u.
_INTERVAL_STANDARD_ERRORS = 3

# Squares of numbers between the inverse of this and this can be summed without leaving the floats.
SAFE_TO_SQUARE = 1e100
# Floats that samples may take at once: 800 MB.
MAX_SAMPLES = 100_000_000


class Outcome(NamedTuple):
    """What the draws say of each result."""

    mean: Floats
    u: Floats
    draws: Ints
    invalid: Ints
    settled: Mask

    def select(self, which: Any) -> Outcome:
        return Outcome._make(field[which] for field in self)


class Verdict(NamedTuple):
    settled: Mask
    # More draws will not help, since u does not seem to exist.
    hopeless: Mask


def scrambles_for(draws: int | None) -> int:
    """A fixed number of draws promises no accuracy, and is best spent on one sequence."""
    return SCRAMBLES if draws is None else 1


def judge(
    variances: Floats,
    by_scramble: Floats | None,
    peak: Floats,
    valid: Floats,
    draws: int,
    costly: bool,
) -> Verdict:
    """Whether each result's u is known well enough.

    `by_scramble` has each scramble's variance along its last axis, and is None for a fixed number
    of draws. `peak` is the farthest draw from the mean, and `valid` counts the finite draws.
    """
    with np.errstate(all="ignore"):
        dominated = (
            (valid >= _DRAWS_TO_JUDGE_A_TAIL)
            & (variances > 0)
            & (peak**2 > DOMINANT_SHARE * variances * valid)
        )
        settled = ~dominated
        if by_scramble is not None:
            settled &= _scrambles_agree(
                by_scramble, peak, valid, _COSTLY_TOLERANCE if costly else _TOLERANCE
            )
    # A tail that is long but finite may dominate the first round, so it is given a second.
    return Verdict(settled, dominated & (draws > FIRST_DRAWS))


def next_draws(draws: int, rows: int, costly: bool, always_afford: float = 0) -> int | None:
    """The draws of the next round, or None if they are too many.

    A round of up to `always_afford` evaluations of the formula is never too much work.
    """
    # Costly draws always get a second round, which is what a skewed result takes.
    if costly and draws == FIRST_DRAWS:
        return draws * _GROWTH
    draws *= _GROWTH
    affordable = draws * rows * (_COSTLY if costly else 1) <= max(_MOST_WORK, always_afford)
    return draws if affordable and draws <= _MOST_DRAWS else None


def _scrambles_agree(by_scramble: Floats, peak: Floats, valid: Floats, tolerance: float) -> Mask:
    """Whether the variance's error, from the spread between the scrambles, is within tolerance.

    Scrambles that all miss a long tail agree too, so the tail beyond `peak` counts as error.
    """
    mean = by_scramble.mean(axis=-1)
    standard_error = by_scramble.std(axis=-1, ddof=1) / np.sqrt(SCRAMBLES)
    unseen_tail = _TAIL_OVER_PEAK * (peak**2 - _NORMAL_REACH_SQUARED * mean) / valid
    # A variance has twice the relative error of its root.
    return np.maximum(_STANDARD_ERRORS * standard_error, unseen_tail) <= 2 * tolerance * mean


def interval_agrees(samples: Floats, u: Floats) -> Mask:
    """Whether the scrambles (the last axis but one) pin the 95 % interval to two digits of u."""
    with np.errstate(all="ignore"):
        ends = np.array(coverage_interval(samples, 0.95))
        standard_error = ends.std(axis=-1, ddof=1).max(axis=0) / np.sqrt(SCRAMBLES)
        return ~(_INTERVAL_STANDARD_ERRORS * standard_error > numerical_tolerance(u, 2))


def numerical_tolerance(u: Floats, digits: int) -> Floats:
    """Half a unit in the last of that many digits of u (JCGM 101, 7.9.2)."""
    with np.errstate(all="ignore"):
        place = np.floor(np.log10(u)) - digits + 1
        rounds_up_a_digit = u / 10**place >= 10**digits - 0.5
        return 0.5 * 10 ** (place + rounds_up_a_digit)


def variance(count: Floats, total: Floats, squares: Floats) -> Floats:
    """Σd²/n − (Σd/n)². The d are deviations from the measured value, so little cancels."""
    with np.errstate(all="ignore"):
        return np.maximum(squares / count - (total / count) ** 2, 0)


def deviation_scale(deviations: Floats) -> Floats:
    """1, or the deviations' size where their squares would leave the range of floats."""
    size = np.where(np.isfinite(deviations), np.abs(deviations), 0).max(axis=-1)
    extreme = (size > SAFE_TO_SQUARE) | ((size > 0) & (size < 1 / SAFE_TO_SQUARE))
    return np.where(extreme, size, 1.0)


def coverage_interval(samples: Floats, p: float, shortest: bool = False) -> tuple[Floats, Floats]:
    """Along the last axis, of the finite samples (JCGM 101, 7.7). Sorts them in place."""
    samples[np.isinf(samples)] = np.nan
    samples.sort(axis=-1)
    valid = (~np.isnan(samples)).sum(axis=-1, keepdims=True)

    def at(rank: Floats) -> Floats:
        """The sample of this rank, interpolated between its neighbours."""
        rank = np.clip(rank, 0, np.maximum(valid - 1, 0))
        below = np.take_along_axis(samples, np.floor(rank).astype(np.int64), -1)
        above = np.take_along_axis(samples, np.ceil(rank).astype(np.int64), -1)
        return below + (above - below) * (rank % 1)

    low = (1 - p) / 2 * valid - 0.5
    if shortest:
        starts = np.arange(int((1 - p) * samples.shape[-1]) + 1, dtype=float)
        ends = starts + p * valid
        widths = at(ends) - at(np.broadcast_to(starts, ends.shape))
        widths[np.isnan(widths) | (ends > valid - 1)] = np.inf
        low = widths.argmin(axis=-1, keepdims=True).astype(float)
    return at(low)[..., 0], at(low + p * valid)[..., 0]


def check_samples(count: int, copies: int = 1) -> None:
    if count * copies > MAX_SAMPLES:
        raise ValueError(
            f"{count:,} samples would take {count * copies * 8e-9:.1f} GB of memory, and the limit "
            f"is {MAX_SAMPLES // copies:,} samples. Simulate fewer rows, or pass a smaller draws=."
        )


def report(
    name: Any,
    outcome: Outcome,
    row_label: Callable[[int], str] | None = None,
    way_out: str = "quote the interval from simulate(...).summary()",
) -> None:
    """Warn of invalid draws and of a u that did not settle. Scalars have no `row_label`."""
    if len(rows := np.flatnonzero(outcome.invalid)):
        invalid, draws = outcome.invalid[rows].sum(), outcome.draws[rows].sum()
        warn(
            f"{invalid} of {draws} draws of {name!r}{in_rows(rows, row_label)} were invalid "
            f"({100 * invalid / draws:.2g} %): they fell outside the formula's domain, and are "
            "left out of u. Check that the inputs' distributions are physically possible."
        )
    if len(rows := np.flatnonzero(~outcome.settled)):
        warn(
            f"The u of {name!r}{in_rows(rows, row_label)} did not settle in "
            f"{outcome.draws[rows[0]]} draws. Its distribution may have no standard deviation, as "
            f"for 1/x near 0: {way_out}, or pass a larger draws=."
        )

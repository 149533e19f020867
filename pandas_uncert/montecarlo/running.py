"""What both Monte Carlo paths share: intervals, and judging whether u has settled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.warning import warn
from pandas_uncert.montecarlo.sampling import SCRAMBLES, STANDARD_ERRORS, TOLERANCE

# Floats that samples may take at once: 800 MB.
MAX_SAMPLES = 100_000_000
# One draw holding this share of the variance shows a tail too heavy for u to exist.
_DOMINANT = 0.1


def check_samples(count: int, copies: int = 1) -> None:
    if count * copies > MAX_SAMPLES:
        raise ValueError(
            f"{count:,} samples would take {count * copies * 8e-9:.1f} GB of memory, and the limit "
            f"is {MAX_SAMPLES // copies:,} samples. Simulate fewer rows, or pass a smaller draws=."
        )


class Outcome(NamedTuple):
    """What the draws say of each result."""

    mean: Floats
    u: Floats
    draws: Ints
    invalid: Ints
    settled: Mask


def deviation_scale(deviations: Floats) -> Floats:
    """1, or the deviations' size where their squares would leave the range of floats."""
    size = np.where(np.isfinite(deviations), np.abs(deviations), 0).max(axis=-1)
    return np.where((size > 1e100) | ((size > 0) & (size < 1e-100)), size, 1.0)


def variance(count: Floats, total: Floats, squares: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.maximum(squares / count - (total / count) ** 2, 0)


def u_agrees(by_scramble: Floats, peak: Floats, count: Any) -> Mask:
    """Whether the scrambles' variances (the last axis) pin u down to the tolerance.

    Scrambles that all miss a long tail agree too. The tail beyond the farthest draw, `peak`, holds
    a few times the variance of that draw, which counts where a normal tail would not reach it.
    """
    mean, error = by_scramble.mean(axis=-1), by_scramble.std(axis=-1, ddof=1) / np.sqrt(SCRAMBLES)
    tail = 3 * (peak**2 - 20 * mean) / count
    return np.maximum(STANDARD_ERRORS * error, tail) <= 2 * TOLERANCE * mean


def is_dominated(peak: Floats, variances: Floats, count: Any) -> Mask:
    """Among few draws, even a normal distribution has one that large."""
    with np.errstate(all="ignore"):
        return (count >= 500) & (variances > 0) & (peak**2 > _DOMINANT * variances * count)


def numerical_tolerance(u: Floats, digits: int) -> Floats:
    """Half a unit in the last of that many digits of u (JCGM 101, 7.9.2)."""
    with np.errstate(all="ignore"):
        place = np.floor(np.log10(u)) - digits + 1
        place += u / 10**place >= 10**digits - 0.5
        return 0.5 * 10**place


def coverage_interval(samples: Floats, p: float, shortest: bool = False) -> tuple[Floats, Floats]:
    """Along the last axis, of the finite samples (JCGM 101, 7.7). Sorts them in place."""
    samples[np.isinf(samples)] = np.nan
    samples.sort(axis=-1)
    valid = (samples == samples).sum(axis=-1, keepdims=True)

    def at(rank: Floats) -> Floats:
        rank = np.clip(rank, 0, np.maximum(valid - 1, 0))
        below = np.take_along_axis(samples, np.floor(rank).astype(np.int64), -1)
        above = np.take_along_axis(samples, np.ceil(rank).astype(np.int64), -1)
        return below + (above - below) * (rank % 1)

    low = (1 - p) / 2 * valid - 0.5
    if shortest:
        starts = np.arange(int((1 - p) * samples.shape[-1]) + 1, dtype=float)
        widths = at(starts + p * valid) - at(starts + 0 * valid)
        widths[np.isnan(widths) | (starts + p * valid > valid - 1)] = np.inf
        low = widths.argmin(axis=-1, keepdims=True) * 1.0
    return at(low)[..., 0], at(low + p * valid)[..., 0]


def interval_agrees(samples: Floats, u: Floats) -> Mask:
    """Whether the scrambles (the last axis but one) pin the 95 % interval to two digits of u."""
    with np.errstate(all="ignore"):
        ends = np.array(coverage_interval(samples, 0.95))
        error = ends.std(axis=-1, ddof=1).max(axis=0) / np.sqrt(SCRAMBLES)
        return ~(3 * error > numerical_tolerance(u, 2))


def place(rows: Ints, row_label: Callable[[int], str] | None) -> str:
    """How a warning names these rows."""
    if row_label is None:
        return ""
    others = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
    return f" in row {row_label(rows[0])}{others}"


def report(name: Any, outcome: Outcome, row_label: Callable[[int], str] | None = None) -> None:
    """Warn of invalid draws and of a u that did not settle. Scalars have no `row_label`."""
    if len(rows := np.flatnonzero(outcome.invalid)):
        invalid, draws = outcome.invalid[rows].sum(), outcome.draws[rows].sum()
        warn(
            f"{invalid} of {draws} draws of {name!r}{place(rows, row_label)} were invalid "
            f"({100 * invalid / draws:.2g} %): they fell outside the formula's domain, and are "
            "left out of u. Check that the inputs' distributions are physically possible."
        )
    if len(rows := np.flatnonzero(~outcome.settled)):
        warn(
            f"The u of {name!r}{place(rows, row_label)} did not settle in "
            f"{outcome.draws[rows[0]]} draws. Its distribution may have no standard deviation, as "
            "for 1/x near 0: quote the interval from simulate(...).summary(), or pass a larger "
            "draws=."
        )

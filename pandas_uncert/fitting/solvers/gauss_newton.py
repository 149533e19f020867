"""Whole Gauss–Newton steps: a short cut in front of the trust region, for a start that is near.

Each step solves the normal equations JᵀJ δ = Jᵀ r, with J the whitened design and r the whitened
misfits. That takes a third of the work of a QR factorisation. It squares the condition number, but
only the steps suffer from that, and not the point at which they end, where Jᵀ r = 0.

These are the steps that the trust region would take too. At the first that it would not take
whole or that crosses a bound, or where JᵀJ is nearly singular, the problem is left to it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_uncert.core.arrays import TINY, Floats, Mask
from pandas_uncert.fitting.solvers.problem import Problem
from pandas_uncert.fitting.solvers.trust_region import minimise

# Each step gains a digit or two. What takes longer than this is no easy problem.
_MOST_STEPS = 20
# A step must bring this share of the fall in chi² that it predicts, as a first step in the trust
# region must. A fall below _HIDDEN of chi² is too near rounding to be checked.
_LEAST_GAIN, _HIDDEN = 0.5, 1e-10
# The first steps may shrink far faster than later ones will, so no smaller ratio is believed.
_LEAST_RATE = 1e-6
# The steps end within this share of the misfit at best, which is some 1e-8 of a u.
_BEST_PRECISION = 1e-9
# With columns of length 1, a determinant of JᵀJ above this leaves a step six good digits.
_LEAST_DETERMINANT = 1e-10
# Many groups are solved in parts of at most this many rows, whose arrays stay in the cache.
_CACHED_ROWS, _MOST_PARTS = 16_000, 8
# Finished problems are dropped from the arrays once that halves the work.
_WORTH_DROPPING = 0.5


def descend(problem: Problem, start: Floats, precision: float, steps: int) -> tuple[Floats, Mask]:
    """As `minimise`, which is called only for what whole Gauss–Newton steps do not settle."""
    a, settled = gauss_newton(problem, start, max(precision, _BEST_PRECISION))
    if not settled.any():
        return minimise(problem, a, precision, steps)
    if not settled.all():
        groups, draws = np.asarray(~settled.all(axis=1)), np.asarray(~settled.all(axis=0))
        place: Any = np.ix_(groups, draws)
        part = problem.only(groups, draws)
        a[:, *place], settled[place] = minimise(part, a[:, *place], precision, steps)
    return a, settled


def gauss_newton(problem: Problem, start: Floats, precision: float) -> tuple[Floats, Mask]:
    """The best coefficients that were reached, and which of them have settled, as in `minimise`."""
    best, settled = start.copy(), np.zeros(start.shape[1:], dtype=bool)
    free = len(start)
    if problem.bounds is not None:
        best = start = problem.bounds.clip(start)
        # Constants come last. A coefficient that is fixed anywhere else cannot be stepped round.
        fixed = problem.bounds.lower == problem.bounds.upper
        free -= int(fixed.all(axis=(1, 2)).sum())
        free = 0 if fixed[:free].any() else free
    if not free or problem.weights.x_u or not problem.segments.size:
        return best, settled
    if len(parts := cached_parts(problem, start.shape[2])) > 1:
        for run, part in parts:
            best[:, run], settled[run] = gauss_newton(part, start[:, run], precision)
        return best, settled
    # The groups and draws that the arrays still hold.
    groups, draws = np.arange(start.shape[1]), np.arange(start.shape[2])
    place: Any = (slice(None), slice(None))
    a, active = start.copy(), ~settled
    # Of the step before: the highest chi² that it may lead to, and the fall that it predicted.
    allowed, previous = np.full(active.shape, np.inf), np.zeros(active.shape)
    for _ in range(_MOST_STEPS):
        chi2, step, fall = _step(problem, a, free)
        active = active & (chi2 <= allowed)
        # Each fall is about the same share of the one before, which tells what the step will leave.
        left = fall * np.fmin(np.maximum(fall / previous, _LEAST_RATE), 1)
        done = active & (left <= precision**2 * chi2)
        best[:, *place] = np.where(done, a + step, np.where(active, a, best[:, *place]))
        settled[place] |= done
        active &= ~done & np.isfinite(fall)
        if not active.any():
            break
        a = np.where(active, a + step, a)
        allowed, previous = (1 + _HIDDEN) * chi2 - _LEAST_GAIN * fall, fall
        if active.size == 1:
            continue
        busy_groups, busy_draws = np.asarray(active.any(axis=1)), np.asarray(active.any(axis=0))
        if busy_groups.mean() * busy_draws.mean() <= _WORTH_DROPPING:
            problem = problem.only(busy_groups, busy_draws)
            groups, draws = groups[busy_groups], draws[busy_draws]
            place = np.ix_(groups, draws)
            busy: Any = np.ix_(busy_groups, busy_draws)
            a, active, allowed, previous = a[:, *busy], active[busy], allowed[busy], previous[busy]
    return best, settled


def cached_parts(problem: Problem, draws: int) -> list[tuple[slice, Problem]]:
    """Runs of groups whose arrays stay in the cache, and their problems.

    Taking out a part costs a pass over all rows, so a large problem is split in stages.
    """
    size, rows = problem.segments.size, problem.segments.rows
    if size == 1 or rows <= _CACHED_ROWS or draws > 1:
        return [(slice(0, size), problem)]
    count = min(rows // _CACHED_ROWS + 1, _MOST_PARTS, size)
    numbers, parts = np.arange(size) * count // size, []
    for number in range(count):
        first = int(np.searchsorted(numbers, number))
        for run, part in cached_parts(problem.only(numbers == number, np.ones(1, dtype=bool)), 1):
            parts.append((slice(first + run.start, first + run.stop), part))
    return parts


def _step(problem: Problem, a: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """chi², the step, and the fall in chi² that it predicts. That is NaN for no good step.

    Only the first `count` coefficients move. Gaussian elimination on the products of the columns
    [J r] solves the normal equations.
    """
    *design, misfit = problem.whitened(a)
    products = problem.segments.products([*design[:count], misfit])
    chi2, determinant, fall = products[count, count].copy(), 1.0, 0.0
    squares = products[range(count), range(count)]
    for k in range(count):
        pivot, row = products[k, k], products[k, k + 1 :]
        ratios = row / pivot
        determinant = determinant * (pivot / squares[k])
        fall = fall + ratios[-1] * row[-1]
        products[k + 1 : count, k + 1 :] -= ratios[:-1, None] * row
        row[...] = ratios
    step = np.zeros(a.shape)
    step[:count] = products[:count, count]
    for k in range(count - 1, 0, -1):
        step[:k] -= products[:k, k] * step[k]
    is_good = (determinant > _LEAST_DETERMINANT) & (np.minimum(squares.min(axis=0), chi2) > TINY**2)
    if problem.bounds is not None:
        is_good &= (problem.bounds.clip(a + step) == a + step).all(axis=0)
    return chi2, step, np.where(is_good & (chi2 < np.inf), fall, np.nan)

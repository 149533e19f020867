"""Where a function bends so much within its inputs' spread that first order's u is too small.

Two looks, the second only at the rows that the first suspects most:

1. The screen evaluates f at x ± v, where v moves every input by about two u. The even part,
   f(x + v) + f(x − v) − 2·f(x) ≈ vᵀ·H·v, shows a curvature H. An odd part beyond what u allows
   shows an inflection.
2. A fixed set of normal draws gives the standard deviation of f, which is compared with u.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, blocks, cholesky_rows
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.variance import correlation

# From one array for each input to one for each result, element by element.
Function = Callable[[list[Floats]], Sequence[Any]]

# The true u is this many times first order's when that is a fifth too small.
TOO_SMALL = 1.25
# The steps of the screen, in u. Unequal steps keep the curvatures of two inputs from cancelling.
SHORTEST_STEP, LONGEST_STEP = 1.7, 2.3
# A parabola that makes u a fifth too small has an even part of 4·u. A tenth of that is suspect,
# which leaves room for a direction that shows little of it.
_SUSPECT_EVEN_PART = 0.4
# Steps that change f by less than this share of u, in every direction, have jumped over a pole.
_BEYOND_A_POLE = 0.25
# The score of a row that is suspect for another reason than its curvature.
_SUSPECT = 2.0
# So many of the most suspect rows are drawn, so many times. That gives their spread to a few
# percent, and reaches 3.1 u.
_ROWS_DRAWN, DRAWS = 32, 512
# Near a pole the spread is infinite, whatever the draws give. There the farthest hundredth of them
# holds over this share of the variance, which no bend does that leaves u right.
_POLE_SHARE = 0.4
# That of a straight line holds 8 %, and stays below this.
_NORMAL_TAIL = 0.15
# A spread below this share of the value may be the formula's rounding.
_ROUNDING = 1e-13
# So is one that is stirred up when the draws are made this many times as wide.
NUDGE = 1.0001
# A draw is stirred if that moves it by this share of its distance from the median.
_STIR = 0.1
# Noise stirs over this share of the draws: usually half or more.
_STIRRED_SHARE = 0.25
# A full turn in radians and in degrees.
_TURNS = (2 * math.pi, 360.0)
# The draws of an angle stay within this share of a turn.
_GAP = 0.4


def bent_rows(
    function: Function,
    inputs: Sequence[Quantities],
    results: Sequence[Quantities],
    size: int,
    most: int = _ROWS_DRAWN,
) -> list[Ints]:
    """For each result, some rows in which its u is too small: of the `most` suspect, in order.

    `results` are first order's. Inputs and results of one row stand for all `size` rows.
    """
    with np.errstate(all="ignore"):
        scores = np.empty((len(results), size))
        for block in blocks(size):
            rows = range(size)[block]
            scores[:, block] = _screen(function, _Spread(inputs, rows), results, rows)
        found = []
        for k, result in enumerate(results):
            suspects = most_suspect(scores[k, : len(result)], most)
            if len(suspects):
                at = _rows_of(result, suspects)
                spread, z = _Spread(inputs, suspects), _normal_draws(len(inputs))
                draws = spread.evaluate(function, z)[k]
                bent = understates(at.u, at.value, draws)
                if bent.any():
                    bent &= ~is_rounding(draws, spread.evaluate(function, NUDGE * z)[k])
                suspects = suspects[bent]
            found.append(suspects)
    return found


def spread_of_rows(function: Function, inputs: Sequence[Quantities], rows: Ints) -> Floats:
    """The standard deviation of the first result in a few rows, from the second look's draws."""
    with np.errstate(all="ignore"):
        return _Spread(inputs, rows).evaluate(function, _normal_draws(len(inputs)))[0].std(axis=1)


def suspicion(up: Floats, down: Floats, value: Floats, u: Floats, reach: float) -> Floats:
    """Above 1 where f(x + v) and f(x − v) are not those of a straight line. `reach` is |v| in u."""
    up, down = up - value, down - value
    even = np.abs(up + down) / _SUSPECT_EVEN_PART
    odd = np.abs(up - down) / (2 * reach * TOO_SMALL)
    score = np.maximum(even, odd) / (u + _ROUNDING * np.abs(value) + np.finfo(float).tiny)
    if np.isnan(score).any():
        # A step that leaves the domain is suspect, and a missing value or an unknown u is not.
        judged = np.isfinite(value) & np.isfinite(u)
        score = np.where(judged, np.where(np.isnan(score), _SUSPECT, score), 0.0)
    return score


def most_suspect(scores: Floats, most: int = _ROWS_DRAWN) -> Ints:
    """The rows with the highest `suspicion`, in order."""
    rows = np.flatnonzero(scores > 1)
    if len(rows) > most:
        rows = np.sort(rows[np.argsort(-scores[rows], kind="stable")[:most]])
    return rows


def understates(u: Floats, value: Floats, draws: Floats, allowance: float = 0.0) -> Mask:
    """Whether the draws (rows × draws) spread too far for u, by a further `allowance` of it."""
    scale = np.where(u > 0, u, np.where(value != 0, np.abs(value), 1.0))
    deviations = draws - value[:, None]
    spread, tail = _spread_and_tail(deviations / scale[:, None])
    u, rounding = u / scale, _ROUNDING * np.abs(value) / scale
    limit = (TOO_SMALL + allowance) * u
    near_pole = (tail > _POLE_SHARE) & (draws.shape[1] >= DRAWS)
    bent = ((spread > limit) | near_pole) & (spread > rounding)
    # An angle whose draws cross its branch cut has only gone round, and first order is right.
    for turn in _TURNS:
        turns = np.rint(deviations / turn)
        unwrapped = deviations - turn * turns
        # A long tail may reach a turn too, but it leaves no gap on the way there.
        crosses = (np.abs(turns) == 1).any(axis=1) & (np.abs(unwrapped) < _GAP * turn).all(axis=1)
        spread, tail = _spread_and_tail(unwrapped / scale[:, None])
        is_straight = (spread <= limit) & (spread * TOO_SMALL >= u) & (tail < _NORMAL_TAIL)
        bent &= ~(crosses & is_straight)
    return bent


def is_rounding(draws: Floats, nudged: Floats) -> Mask:
    """Whether the spread is noise, as in log(exp(x)) − x, whose value of 0 gives it no scale.

    A bend moves no draw by much, and a pole or a jump only the nearest one. Most draws of noise
    may be exactly 0, so only the others are counted.
    """
    median = np.sort(draws, axis=1)[:, [draws.shape[1] // 2]]
    distance = np.maximum(np.abs(draws - median), np.abs(nudged - median))
    stirred = np.abs(nudged - draws) > _STIR * distance
    return stirred.sum(axis=1) > _STIRRED_SHARE * (distance > 0).sum(axis=1)


def _spread_and_tail(deviations: Floats) -> tuple[Floats, Floats]:
    """The standard deviation of the finite draws, and the variance's share in the farthest 1 %."""
    valid = np.isfinite(deviations)
    count = valid.sum(axis=1)
    mean = np.where(valid, deviations, 0.0).sum(axis=1) / count
    squares = np.sort(np.where(valid, deviations - mean[:, None], 0.0) ** 2, axis=1)
    total = squares.sum(axis=1)
    return np.sqrt(total / count), squares[:, -max(squares.shape[1] // 100, 1) :].sum(1) / total


def _rows_of(q: Quantities, rows: range | Ints) -> Quantities:
    return q if len(q) == 1 or len(rows) == len(q) else q.take(rows)


class _Spread:
    """Some rows of the inputs as x = value + u·L·z, where L·Lᵀ is their correlation matrix."""

    def __init__(self, inputs: Sequence[Quantities], rows: range | Ints) -> None:
        self.size = len(rows)
        self.inputs = [_rows_of(q, rows) for q in inputs]
        # An input of unknown u is held still. The results that it reaches are not judged.
        self.u = [np.where(np.isfinite(q.u), q.u, 0.0) if q.terms else None for q in self.inputs]
        # The inputs that share errors with another, and their L for each row.
        pairs = [
            (i, j)
            for i, j in combinations(range(len(inputs)), 2)
            if share_errors(self.inputs[i], self.inputs[j])
        ]
        self.linked = sorted({position for pair in pairs for position in pair})
        if pairs:
            matrices = np.tile(np.eye(len(self.linked)), (self.size, 1, 1))
            for pair in pairs:
                a, b = (self.inputs[position].broadcast(self.size) for position in pair)
                i, j = map(self.linked.index, pair)
                rho = np.nan_to_num(correlation(a.terms, a.u, b.terms, b.u))
                matrices[:, i, j] = matrices[:, j, i] = rho
            self.factor = cholesky_rows(matrices)

    def moved(self, z: Floats) -> list[Floats]:
        """The inputs as draws × rows, at the standardised points z (inputs × draws)."""
        moved = []
        for position, (q, u) in enumerate(zip(self.inputs, self.u, strict=True)):
            if u is None:
                moved.append(q.value[None])
            elif position in self.linked:
                weights = self.factor[:, self.linked.index(position)]
                moved.append(q.value + u * (z[self.linked].T @ weights.T))
            else:
                moved.append(q.value + u * z[position, :, None])
        return moved

    def evaluate(self, function: Function, z: Floats) -> list[Floats]:
        """Each result as rows × draws."""
        shape = z.shape[1], self.size
        return [np.broadcast_to(result, shape).T for result in function(self.moved(z))]


def share_errors(a: Quantities, b: Quantities) -> bool:
    return any(s.basis.pool.overlaps(t.basis.pool) for s in a.terms for t in b.terms)


def _screen(
    function: Function, spread: _Spread, results: Sequence[Quantities], rows: range
) -> Floats:
    """Each result's highest `suspicion` along the directions."""
    drawn = [u is not None for u in spread.u]
    directions = _directions(len(drawn))[:, : 1 if sum(drawn) == 1 else 2]
    scores, changes = np.zeros((2, len(results), len(rows)))
    at = [_rows_of(result, rows) for result in results]
    for v in directions.T:
        reach = float(np.linalg.norm(v[drawn]))
        ups, downs = (spread.evaluate(function, sign * v[:, None]) for sign in (1, -1))
        for score, change, up, down, q in zip(scores, changes, ups, downs, at, strict=True):
            np.maximum(change, np.abs(up[:, 0] - down[:, 0]), out=change)
            np.maximum(score, suspicion(up[:, 0], down[:, 0], q.value, q.u, reach), out=score)
    for score, change, q in zip(scores, changes, at, strict=True):
        stalls = (change < _BEYOND_A_POLE * q.u) & np.isfinite(q.u)
        score[stalls] = np.maximum(score[stalls], _SUSPECT)
    return scores


@cache
def _directions(inputs: int) -> Floats:
    """Two steps for each input. In the second, every other input moves the opposite way."""
    steps = np.random.default_rng(0).uniform(SHORTEST_STEP, LONGEST_STEP, (inputs, 2))
    steps[:2] = [[LONGEST_STEP, SHORTEST_STEP], [SHORTEST_STEP, LONGEST_STEP]][:inputs]
    steps[1::2, 1] *= -1
    return steps


@cache
def _normal_draws(inputs: int) -> Floats:
    """A Latin hypercube of inputs × draws: evenly spaced normal quantiles, shuffled for each."""
    from statistics import NormalDist

    quantiles = [NormalDist().inv_cdf((k + 0.5) / DRAWS) for k in range(DRAWS)]
    z = np.random.default_rng(0).permuted(np.tile(quantiles, (inputs, 1)), axis=1)
    if 2 * inputs > DRAWS:
        return z
    # Chance correlations between the inputs would pass for a bend, and are taken out.
    return np.linalg.solve(np.linalg.cholesky(z @ z.T / DRAWS), z)

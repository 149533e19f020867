"""Starting values for a curve that is a sum of shapes, for all groups at once.

Such a curve is y = Σ amplitude·shape(x; θ) + c. For given θ, the amplitudes and the baseline c
follow from linear least squares, so only θ has to be sought: that is variable projection (Golub and
Pereyra, SIAM J. Numer. Anal. 10, 413, 1973). Many candidates for θ are tried, and the best few are
refined. Candidates are set relative to each group's x, so no scale or offset matters.

Arrays are rows × candidates or groups × candidates.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import combine, least_squares, project

# From each row's θ, as keywords, to the shapes in each row.
Shapes = Callable[..., list[Floats]]
Values = dict[str, Floats]

# Floats in one block of candidates, which should stay in the cache. NumPy is slow along a short
# last axis, so a narrower block than this is done one candidate at a time.
_BLOCK, _NARROWEST_BLOCK = 1 << 17, 16
# So many families of candidates have their best one refined.
_FINALISTS = 4
# Refining stops when a step would move the curve by less than this share of the misfit, which is
# well within one u, or after this many steps. The solver proper does the rest.
_NEAR_ENOUGH, MOST_STEPS = 0.02, 12
# The step of a forward difference, near the square root of the machine's epsilon.
_STEP = 1e-7
# Shapes that differ by less than this share would get huge amplitudes that cancel.
_DISTINCT = 1e-9


class Found(NamedTuple):
    """The best curve of each group, as groups × 1."""

    theta: Values
    amplitudes: list[Floats]
    c: Floats


@dataclass(frozen=True)
class Sample:
    """The points that a guess is made from, and what the user has said of the parameters."""

    segments: Segments
    x: Floats
    y: Floats
    # The relative uncertainty of each y.
    u: Floats
    # Constants and starting values, which the guess takes as they are.
    given: Mapping[Hashable, Floats]
    bounds: Mapping[Hashable, tuple[Floats, Floats]]

    @cached_property
    def low(self) -> Floats:
        return self.segments.min(self.x)

    @cached_property
    def span(self) -> Floats:
        return self.segments.max(self.x) - self.low

    @cached_property
    def from_low(self) -> Floats:
        """x, counted from each group's lowest."""
        return self.x - self.segments.spread(self.low)

    @cached_property
    def magnitudes(self) -> tuple[Floats, Floats]:
        """Each group's least and greatest |x|, apart from 0."""
        size = np.abs(self.x)
        return self.segments.min(np.where(size > 0, size, np.inf)), self.segments.max(size)

    @cached_property
    def in_order(self) -> tuple[Floats, Floats]:
        """x and y as flat arrays, sorted by x within each group."""
        order = np.lexsort((self.x[:, 0], self.segments.codes))
        return self.x[order, 0], self.y[order, 0]

    @cached_property
    def spacing(self) -> Floats:
        """Each group's median distance between neighbouring different x."""
        segments, (x, _) = self.segments, self.in_order
        gaps = np.diff(x, prepend=x[0])
        gaps[segments.starts] = 0
        ranked = gaps[np.lexsort((-gaps, segments.codes))]
        different = segments.sum(np.sign(gaps)).astype(np.int64)
        return ranked[segments.starts + different // 2, None]

    def search(
        self, shapes: Shapes, *, baseline: bool = True, steps: int = MOST_STEPS, **candidates: Any
    ) -> Found:
        """The best curve that these shapes make, from candidates for each of their parameters.

        The candidates broadcast to groups × members, or to groups × families × members. Different
        families may lead to different minima, so each one's best member competes, after being
        refined in at most `steps` steps.
        """
        curves = _Curves(self, shapes, baseline)
        theta = self._grid(candidates)
        size, families, members = next(iter(theta.values())).shape
        theta = {name: values.reshape(size, -1) for name, values in theta.items()}
        cost = curves.scan(theta).reshape(size, families, members)
        best_members = np.arange(families) * members + cost.argmin(axis=2)
        best_families = np.argsort(cost.min(axis=2), axis=1)[:, :_FINALISTS]
        if len(theta) == families == 1 and members > 2:
            theta = {name: _between(values, cost[:, 0]) for name, values in theta.items()}
        else:
            theta = _chosen(theta, best_members[np.arange(size)[:, None], best_families])
        theta, amplitudes, cost = curves.refine(theta, steps)
        if families > 1:
            theta = _chosen(theta, cost.argmin(axis=1)[:, None])
            theta, amplitudes, _ = curves.refine(theta, 0)
        return Found(theta, amplitudes, curves.baseline(theta, amplitudes))

    def _grid(self, candidates: dict[str, Any]) -> Values:
        """All as groups × families × members, with given values in place and within the bounds."""
        arrays = []
        for name, values in candidates.items():
            values = self.given.get(name, values)
            values = values[:, None, :] if values.ndim == 2 else values
            if name in self.bounds:
                low, high = (limit[:, :, None] for limit in self.bounds[name])
                values = _within(values, low, high)
            arrays.append(values)
        return dict(zip(candidates, np.broadcast_arrays(*arrays), strict=True))


def _within(values: Floats, low: Floats, high: Floats) -> Floats:
    """Candidates beyond a bound are spread between the two bounds, or else put on the one."""
    shares = (np.arange(values[0].size).reshape(values.shape[1:]) + 0.5) / values[0].size
    replaced = np.where(np.isfinite(high - low), low + shares * (high - low), values)
    return np.clip(np.where((values < low) | (values > high), replaced, values), low, high)


def _between(values: Floats, cost: Floats) -> Floats:
    """The vertex, in log θ, of the parabola through the best candidate and its two neighbours.

    The best one itself serves where it does not lie between two of its own sign.
    """
    groups, best = np.arange(len(cost))[:, None], cost.argmin(axis=1)[:, None]
    beside = np.clip(best + np.array([-1, 1]), 0, cost.shape[1] - 1)
    left, right = np.log(values[groups, beside] / values[groups, best]).T
    rise_left, rise_right = (cost[groups, beside] - cost[groups, best]).T
    shift = (rise_left * right**2 - rise_right * left**2) / (rise_left * right - rise_right * left)
    shift = np.where((left * right < 0) & np.isfinite(shift), shift / 2, 0.0)
    return values[groups, best] * np.exp(shift)[:, None]


def _chosen(theta: Values, positions: Any) -> Values:
    groups = np.arange(len(positions))[:, None]
    return {name: values[groups, positions] for name, values in theta.items()}


class _Curves:
    """The curves of one set of shapes, with their amplitudes and baseline projected out."""

    def __init__(self, sample: Sample, shapes: Shapes, baseline: bool) -> None:
        self.sample, self.shapes, self.segments = sample, shapes, sample.segments
        self.weight = self.segments.spread(self.segments.min(sample.u)) / sample.u
        # A baseline that is sought is one orthonormal column; any other is taken from y.
        self.level: list[Floats] = []
        self.c = sample.given.get("c", 0 * sample.low) if baseline else 0 * sample.low
        if baseline and "c" not in sample.given:
            self.level = [self.weight / self.segments.spread(self.segments.norm(self.weight))]
        self.y = self._whitened(sample.y - self.segments.spread(self.c))

    def _whitened(self, column: Floats) -> Floats:
        return project(self.segments, self.level, column * self.weight)[1]

    def _columns(self, theta: Values) -> list[Floats]:
        return self.shapes(**{name: self.segments.spread(v) for name, v in theta.items()})

    def _solve(self, theta: Values) -> tuple[list[Floats], Floats, Floats]:
        """The amplitudes, the residuals, and their root sum of squares or else infinity."""
        columns = [self._whitened(column) for column in self._columns(theta)]
        amplitudes, factors, residual = least_squares(self.segments, columns, self.y, _DISTINCT)
        cost = self.segments.norm(residual)
        usable = factors.full_rank & np.isfinite(cost) & self._may_be(amplitudes[0], theta)
        return amplitudes, residual, np.where(usable, cost, np.inf)

    def _may_be(self, amplitude: Floats, theta: Values) -> Any:
        """A bound on the amplitude says whether a peak or a dip is meant."""
        if "A" not in self.sample.bounds or "mu" not in theta:
            return True
        low, high = self.sample.bounds["A"]
        return np.where(amplitude < 0, low < 0, high > 0)

    def _rank(self, theta: Values) -> Floats:
        """A number that is lower for a better curve. For a lone shape v it is −|v·y|/|v|."""
        column, *others = self._columns(theta)
        if others:
            return self._solve(theta)[2]
        dot, column = self.segments.dot, column * self.weight
        whole, along = dot(column, column), dot(column, self.y)
        apart = whole - sum(dot(column, level) ** 2 for level in self.level)
        usable = (apart > _DISTINCT * whole) & self._may_be(along, theta)
        return np.where(usable, -np.abs(along) / np.sqrt(apart), np.inf)

    def scan(self, theta: Values) -> Floats:
        count, rows = next(iter(theta.values())).shape[1], self.segments.rows
        width = 1 if rows * _NARROWEST_BLOCK > _BLOCK else _BLOCK // rows
        parts = [
            self._rank({name: v[:, first : first + width] for name, v in theta.items()})
            for first in range(0, count, width)
        ]
        return np.concatenate(parts, axis=1)

    def refine(self, theta: Values, steps: int) -> tuple[Values, list[Floats], Floats]:
        """θ, the amplitudes and the misfit after Gauss–Newton steps, each halved until it helps."""
        segments, spread = self.segments, self.segments.spread
        sought = [name for name in theta if name not in self.sample.given]
        amplitudes, residual, cost = self._solve(theta)
        share = np.ones(cost.shape)
        for _ in range(steps if sought else 0):
            # A position has no size of its own, so its step follows the range of x.
            nudges = [_STEP * (self.sample.span if n == "mu" else theta[n]) for n in sought]
            changes = [
                residual - self._solve(theta | {name: theta[name] + nudge})[1]
                for name, nudge in zip(sought, nudges, strict=True)
            ]
            moves, _, rest = least_squares(segments, changes, residual, _DISTINCT)
            if not (share * segments.norm(residual - rest) > _NEAR_ENOUGH * cost).any():
                break
            trial = dict(theta)
            for name, move, nudge in zip(sought, moves, nudges, strict=True):
                low, high = self.sample.bounds.get(name, (-np.inf, np.inf))
                trial[name] = np.clip(theta[name] + share * move * nudge, low, high)
            new_amplitudes, new_residual, new_cost = self._solve(trial)
            better = new_cost < cost
            theta = {name: np.where(better, trial[name], theta[name]) for name in theta}
            amplitudes = list(np.where(better, new_amplitudes, amplitudes))
            residual = np.where(spread(better), new_residual, residual)
            cost = np.where(better, new_cost, cost)
            share = np.where(better, np.minimum(2 * share, 1), share / 2)
        return theta, amplitudes, cost

    def baseline(self, theta: Values, amplitudes: list[Floats]) -> Floats:
        """The weighted mean of what the shapes leave of y."""
        if not self.level:
            return self.c
        shapes = combine([self.segments.spread(a) for a in amplitudes], self._columns(theta))
        return self.segments.dot(self.level[0] ** 2, self.sample.y - shapes)

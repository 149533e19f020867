"""The fitted curve, read forwards and backwards at new points."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pandas_uncert.core.arrays import Floats, Index, Ints, Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import merge, scaled
from pandas_uncert.fitting.coefficients import Estimates
from pandas_uncert.fitting.models import Evaluation
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solve import EPSILON

_CELLS = 256
_MOST_STEPS = 100


class Curve:
    """Point i lies on the curve of fitted group `groups[i]`. The groups are in order."""

    def __init__(self, estimates: Estimates, groups: Ints) -> None:
        if estimates.model.mixes_rows:
            raise ValueError(
                "The model's value in one row depends on the x of other rows, so it has no value "
                "at new points. Compute that part as a column first, and fit against it."
            )
        self.estimates, self.groups = estimates, groups
        counts = np.bincount(groups, minlength=estimates.segments.size)
        self._present = counts > 0
        self._segments = Segments(counts[self._present])
        self._index: Index = 0 if estimates.segments.size == 1 else groups
        points = estimates.points
        self._frames = [(v.centre[groups], v.scale[groups]) for v in points.x]
        self._offset = points.y.centre[groups]

    def _at(self, t: Sequence[Floats], a: Sequence[Floats] | None = None) -> Evaluation:
        a = self.estimates.solution.a if a is None else a
        return self.estimates.model.evaluate(self._segments, t, [v[self._present] for v in a])

    def _local(self, x: Sequence[Floats]) -> list[Floats]:
        return [
            ((v.T - centre) / scale).T for v, (centre, scale) in zip(x, self._frames, strict=True)
        ]

    def forward(self, x: Sequence[Quantities]) -> Quantities:
        at = self._at(self._local([q.value for q in x]))
        terms = self.estimates.curve_terms(at.design, self._index)
        for q, slope, (_, scale) in zip(x, at.slopes, self._frames, strict=True):
            terms += scaled(q.terms, slope / scale)
        return Quantities(at.value + self._offset, merge(terms, len(self.groups)))

    def forward_in_draws(self, a: list[Floats], inputs: list[Floats]) -> Floats:
        """The inputs are the predictors, and then an error to add."""
        return self._at(self._local(inputs[:-1]), a).value + self._offset[:, None] + inputs[-1]

    def backward(self, y: Quantities, name: Callable[[int], str]) -> Quantities:
        """`name` gives a point's name in a message."""
        target, (centre, scale) = y.value - self._offset, self._frames[0]
        t, found = self._newton(target, *self._bracket(target, name))
        t = np.where(np.isnan(target), np.nan, t)
        at = self._at([t])
        lost = ~np.isnan(target) & ~(found & (at.slopes[0] != 0))
        if lost.any():
            raise ValueError(
                f"The fitted curve is flat at {name(int(np.argmax(lost)))}, or never gets there, "
                "so it cannot be read backwards. Check the value against the calibrated range."
            )
        terms = [*y.terms, *scaled(self.estimates.curve_terms(at.design, self._index), -1.0)]
        terms = scaled(terms, scale / at.slopes[0])
        return Quantities(centre + scale * t, merge(terms, len(t)))

    def backward_in_draws(self, measured: Floats, a: list[Floats], inputs: list[Floats]) -> Floats:
        centre, scale = (v[:, None] for v in self._frames[0])
        start = self._local([measured])[0][:, None]
        t, found = self._newton(inputs[0] - self._offset[:, None], start, -np.inf, np.inf, a)
        return np.where(found, centre + scale * t, np.nan)

    def _bracket(self, target: Floats, name: Callable[[int], str]) -> tuple[Floats, Floats, Floats]:
        """A start and bounds for each root: a cell of the data's range, or past the nearer end."""
        estimates, groups = self.estimates, self.groups
        low, high = estimates.points.ranges[0]
        unbounded = np.full(len(groups), np.inf)
        if estimates.model.straight:
            return low[groups], -unbounded, unbounded
        grid = np.linspace(low, high, _CELLS + 1, axis=1)
        cells = Segments(np.full(len(grid), _CELLS + 1))
        values = estimates.model.evaluate(cells, [grid.ravel()], estimates.solution.a).value
        values = values.reshape(grid.shape)
        crossings, cell = np.zeros((2, len(groups)), dtype=np.int64)
        before = np.sign(values[groups, 0] - target)
        crossings += before == 0
        for k in range(_CELLS):
            after = np.sign(values[groups, k + 1] - target)
            crosses = (before * after < 0) | (after == 0)
            crossings, cell, before = crossings + crosses, np.where(crosses, k, cell), after
        if (crossings > 1).any():
            raise ValueError(
                f"The fitted curve reaches {name(int(np.argmax(crossings > 1)))} more than once "
                "within the range of the data. Fit only the rows on one side of its turning point."
            )
        left, right = grid[groups, cell], grid[groups, cell + 1]
        upper = np.abs(values[groups, -1] - target) < np.abs(values[groups, 0] - target)
        end, inside = np.where(upper, high[groups], low[groups]), crossings == 1
        return (
            np.where(inside, (left + right) / 2, end),
            np.where(inside, left, np.where(upper, end, -unbounded)),
            np.where(inside, right, np.where(upper, unbounded, end)),
        )

    def _newton(
        self,
        target: Floats,
        t: Floats,
        low: Floats | float,
        high: Floats | float,
        a: Sequence[Floats] | None = None,
    ) -> tuple[Floats, Mask]:
        """Newton's method within bounds, with a step halved until it brings the curve nearer."""
        first, last = self.estimates.points.ranges[0]
        width = (last - first)[self.groups].reshape(-1, *[1] * (t.ndim - 1))
        at = self._at([t], a)
        miss, slope, share = target - at.value, at.slopes[0], np.ones(1)
        if self.estimates.model.straight:
            return t + miss / slope, np.isfinite(miss / slope)
        for _ in range(_MOST_STEPS):
            step = miss / slope
            moving = np.abs(step) > 1e-13 * width + 4 * EPSILON * (
                np.abs(t) + np.abs(target / slope)
            )
            if not (moving & (share > 1e-9)).any():
                break
            trial = np.clip(t + share * step, low, high)
            at = self._at([trial], a)
            better = np.abs(target - at.value) < np.abs(miss)
            t, miss = np.where(better, trial, t), np.where(better, target - at.value, miss)
            slope, share = np.where(better, at.slopes[0], slope), np.where(better, 1.0, share / 2)
        return t, np.abs(miss / slope) <= 1e-8 * width + 1e3 * EPSILON * np.abs(t)

"""The fitted curve, read forwards and backwards at new points."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pandas_uncert.core.arrays import Floats, Index, Ints, Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import merge, scaled
from pandas_uncert.fitting.estimators.coefficients import Coefficients
from pandas_uncert.fitting.models.interface import Evaluation
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import EPSILON

# The data's range is cut into this many cells, to count how often the curve reaches a value.
_CELLS = 256
# Newton's method takes a handful of steps, and more only where it has to halve them.
_MOST_STEPS = 100
# As shares of the data's range: the step at which the search stops, near rounding, and the one up
# to which a root still counts as found, far below any u.
_SOUGHT, _ACCEPTED = 1e-13, 1e-8
# A step that does not help after 30 halvings never will.
_LEAST_SHARE = 1e-9


class Curve:
    """Point i lies on the curve of fitted group `groups[i]`. The groups are in order."""

    def __init__(self, estimates: Coefficients, groups: Ints) -> None:
        if estimates.model.mixes_rows:
            raise ValueError(
                "The model's value in one row depends on the x of other rows, so it has no value "
                "at new points. Compute that part as a column first, and fit against it."
            )
        self.estimates = estimates
        self.groups = groups
        counts = np.bincount(groups, minlength=estimates.size)
        self._present = counts > 0
        self._segments = Segments(counts[self._present])
        self._index: Index = 0 if estimates.size == 1 else groups
        # Each point's local coordinates: a centre and a scale for each predictor, and y's offset.
        self._frames = [
            (centre[groups], scale[groups])
            for centre, scale in zip(estimates.x_centre, estimates.x_scale, strict=True)
        ]
        self._offset = estimates.y_centre[groups]

    def _at(self, t: Sequence[Floats], a: Sequence[Floats] | None = None) -> Evaluation:
        """The model at local predictors, with the fitted coefficients unless others are given."""
        a = self.estimates.a if a is None else a
        return self.estimates.model.evaluate(self._segments, t, [v[self._present] for v in a])

    def _local(self, x: Sequence[Floats]) -> list[Floats]:
        # Transposed, the rows are the last axis, whether or not there are draws.
        return [
            ((v.T - centre) / scale).T for v, (centre, scale) in zip(x, self._frames, strict=True)
        ]

    def forward(self, x: Sequence[Quantities]) -> Quantities:
        """y = f(x; a), with the errors δy = Σ ∂f/∂a·δa + Σ ∂f/∂x·δx."""
        at = self._at(self._local([q.value for q in x]))
        terms = self.estimates.curve_terms(at.design, self._index)
        for q, slope, (_, scale) in zip(x, at.slopes, self._frames, strict=True):
            terms += scaled(q.terms, slope / scale)
        return Quantities(at.value + self._offset, merge(terms, len(self.groups)))

    def forward_in_draws(self, a: list[Floats], inputs: list[Floats]) -> Floats:
        """`forward` in each draw. The inputs are the predictors, and then an error to add."""
        *x, error = inputs
        return self._at(self._local(x), a).value + self._offset[:, None] + error

    def backward(self, y: Quantities, name: Callable[[int], str]) -> Quantities:
        """The x at which f(x; a) = y, with the errors δx = (δy − Σ ∂f/∂a·δa)/(∂f/∂x).

        `name` gives a point's name in a message.
        """
        target = y.value - self._offset
        centre, scale = self._frames[0]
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
        """`backward` in each draw, from the x that was `measured`. The one input is y."""
        centre, scale = (v[:, None] for v in self._frames[0])
        start = self._local([measured])[0][:, None]
        t, found = self._newton(inputs[0] - self._offset[:, None], start, -np.inf, np.inf, a)
        return np.where(found, centre + scale * t, np.nan)

    def _bracket(self, target: Floats, name: Callable[[int], str]) -> tuple[Floats, Floats, Floats]:
        """A start and bounds for each root: a cell of the data's range, or past the nearer end."""
        estimates, groups = self.estimates, self.groups
        low, high = estimates.ranges[0]
        unbounded = np.full(len(groups), np.inf)
        if estimates.model.straight:
            return low[groups], -unbounded, unbounded
        grid = np.linspace(low, high, _CELLS + 1, axis=1)
        cells = Segments(np.full(len(grid), _CELLS + 1))
        values = estimates.model.evaluate(cells, [grid.ravel()], estimates.a).value
        values = values.reshape(grid.shape)
        # For each point, how many cells the curve crosses its value in, and the last of them.
        crossings, cell = np.zeros((2, len(groups)), dtype=np.int64)
        before = np.sign(values[groups, 0] - target)
        crossings += before == 0
        for k in range(_CELLS):
            after = np.sign(values[groups, k + 1] - target)
            crosses = (before * after < 0) | (after == 0)
            crossings = crossings + crosses
            cell = np.where(crosses, k, cell)
            before = after
        if (crossings > 1).any():
            raise ValueError(
                f"The fitted curve reaches {name(int(np.argmax(crossings > 1)))} more than once "
                "within the range of the data. Fit only the rows on one side of its turning point."
            )
        left, right = grid[groups, cell], grid[groups, cell + 1]
        inside = crossings == 1
        # A value that is not reached is sought beyond the end at which the curve is nearer to it.
        upper = np.abs(values[groups, -1] - target) < np.abs(values[groups, 0] - target)
        end = np.where(upper, high[groups], low[groups])
        start = np.where(inside, (left + right) / 2, end)
        lowest = np.where(inside, left, np.where(upper, end, -unbounded))
        highest = np.where(inside, right, np.where(upper, unbounded, end))
        return start, lowest, highest

    def _newton(
        self,
        target: Floats,
        t: Floats,
        low: Floats | float,
        high: Floats | float,
        a: Sequence[Floats] | None = None,
    ) -> tuple[Floats, Mask]:
        """Newton's method, t ← t + (target − f)/f′, within bounds. Gives t, and if it is a root.

        A step is halved until it brings the curve nearer.
        """
        first, last = self.estimates.ranges[0]
        width = (last - first)[self.groups].reshape(-1, *[1] * (t.ndim - 1))
        at = self._at([t], a)
        miss, slope = target - at.value, at.slopes[0]
        if self.estimates.model.straight:
            return t + miss / slope, np.isfinite(miss / slope)
        # The share of the whole step that is tried next.
        share = np.ones(1)
        for _ in range(_MOST_STEPS):
            step = miss / slope
            rounding = 4 * EPSILON * (np.abs(t) + np.abs(target / slope))
            moving = np.abs(step) > _SOUGHT * width + rounding
            if not (moving & (share > _LEAST_SHARE)).any():
                break
            trial = np.clip(t + share * step, low, high)
            at = self._at([trial], a)
            better = np.abs(target - at.value) < np.abs(miss)
            t = np.where(better, trial, t)
            miss = np.where(better, target - at.value, miss)
            slope = np.where(better, at.slopes[0], slope)
            share = np.where(better, 1.0, share / 2)
        return t, np.abs(miss / slope) <= _ACCEPTED * width + 1e3 * EPSILON * np.abs(t)

"""Maximum likelihood for counts, posed as least squares.

The Poisson likelihood of counts N with means μ is greatest where the deviance is least:

    D = Σ d,  d = 2·(μ − N + N·ln(N/μ)),  and d = 2μ where N = 0.

With the deviance residuals r = sign(N − μ)·√d, that is D = Σ r², which the trust region minimises
like any other sum of squares. See McCullagh and Nelder, "Generalized Linear Models", section 2.4.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.solvers.problem import Linearised, Problem
from pandas_uncert.fitting.solvers.weights import RowWeights

# A mean below this is as good as none. A curve may pass through such means and negative ones while
# it is sought, and a baseline under empty bins may end at 0, so d is continued smoothly there.
LEAST_MEAN = 1e-7
# Where μ/N − 1 is below this, the closed form of d cancels and its series takes over.
_SERIES_BELOW = 1e-4


@dataclass(frozen=True, kw_only=True)
class CountProblem(Problem):
    """Each y is `per_count`·N plus something known, such as a background that was taken off."""

    counts: Floats
    per_count: Floats

    def only(self, keep: Mask, draws: Mask) -> CountProblem:
        rows = self.segments.each(keep)
        counts = self.counts[rows][:, draws] if self.counts.shape[1] > 1 else self.counts[rows]
        part = super().only(keep, draws)
        return replace(part, counts=counts, per_count=self.per_count[rows])  # type: ignore

    def means(self, fitted: Floats) -> Floats:
        """The mean count of each row, where the curve has these values."""
        return self.counts + (fitted - self.y) / self.per_count

    def _with_x_fixed(self, a: Floats) -> Linearised:
        return self.linearise(list(a))

    def linearise(self, a: Sequence[Floats], precision: float = 1e-10) -> Linearised:
        at = self.model.without_slopes(self.segments, self.t, a)
        residual, slope = deviance_residuals(self.counts, self.means(at.value))
        whitening = RowWeights(self.per_count / slope).at([])
        return Linearised(self.t, at, whitening, residual)


def deviance_residuals(counts: Floats, means: Floats) -> tuple[Floats, Floats]:
    """r, and −dr/dμ."""
    # A bin with counts: μ is made positive, by a map that changes nothing well above LEAST_MEAN.
    root = np.hypot(means, 2 * LEAST_MEAN)
    positive = np.where(means > 0, (means + root) / 2, 2 * LEAST_MEAN**2 / (root - means))
    # With e = μ/N − 1, d = N·e²·g, where g = 2·(e − ln(1 + e))/e² is near 1.
    e = (positive - counts) / counts
    logarithm = np.where(e > -0.5, np.log1p(e), np.log(positive / counts))
    g = np.where(np.abs(e) < _SERIES_BELOW, 1 - 2 * e / 3 + e * e / 2, 2 * (e - logarithm) / e / e)
    residual, slope = -e * np.sqrt(counts * g), np.sqrt(counts / g) / root
    empty = counts < LEAST_MEAN
    if not empty.any():
        return residual, slope
    # An empty bin: d = 2μ turns into a parabola at LEAST_MEAN, a wall against a negative μ.
    size = np.sqrt(np.maximum(2 * means - LEAST_MEAN, LEAST_MEAN))
    of_empty = np.where(means > LEAST_MEAN, -size, -means / size)
    return np.where(empty, of_empty, residual), np.where(empty, 1 / size, slope)

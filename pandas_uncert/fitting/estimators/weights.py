"""The weights that each row's own errors give."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from pandas_uncert.core.arrays import Mask
from pandas_uncert.core.variance import correlation
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.solvers.weights import RowWeights


def own_weights(points: Points, by_y: Mask, by_x: Mask) -> RowWeights:
    """Weights from y's own errors in the groups `by_y`, and from x's too in the groups `by_x`."""
    if not by_y.any():
        return RowWeights()
    each = points.segments.each
    y_u = points.y.u if by_y.all() else np.where(each(by_y), points.y.u, 1.0)
    if not by_x.any() or not any(variable.own for variable in points.x):
        return RowWeights(y_u[:, None])
    counted = each(by_x)
    x_u = [np.where(counted, variable.u, 0.0)[:, None] for variable in points.x]
    rho = {}
    for (i, a), (j, b) in combinations(enumerate([points.y, *points.x]), 2):
        if any(s.basis.pool.overlaps(t.basis.pool) for s in a.own for t in b.own):
            rho[i, j] = np.where(counted, correlation(a.own, a.u, b.own, b.u), 0.0)[:, None]
    return RowWeights(y_u[:, None], x_u, rho)

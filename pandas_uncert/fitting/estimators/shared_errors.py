"""Shared errors that move the residuals.

A common offset or gain moves the whole curve and leaves the residuals alone. Two meters, each with
its own offset, do not.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.terms import Term, Terms, merge, scaled
from pandas_uncert.evaluation.weighting import gains_at, readers_of_each_error
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.points import Points


def reads_gain(shared: Terms, codes: Ints, values: Floats) -> Mask:
    """The rows with a shared error that grows with the reading."""
    found = np.zeros(len(codes), dtype=bool)
    for term, doubled in zip(shared, gains_at(shared, codes, values, 2 * values), strict=True):
        found |= np.abs(doubled.coefficient - term.coefficient) > 0
    return found


def on_misfit(y: Terms, x: Sequence[Terms], slopes: Sequence[Floats]) -> list[Term]:
    """The terms of y − Σ slope × x."""
    moved = [term for terms, slope in zip(x, slopes, strict=True) for term in scaled(terms, -slope)]
    return merge([*y, *moved], len(slopes[0]))


def shared_terms(points: Points, best: Solution) -> list[Term]:
    """What the shared errors do to each row's misfit."""
    y, *x = (
        gains_at(variable.shared, points.segments.codes, variable.value, fitted)
        for variable, fitted in zip((points.y, *points.x), (best.at.value, *best.t), strict=True)
    )
    return on_misfit(y, x, best.at.slopes)


def gain_bias(points: Points, gls: Solution) -> Floats:
    """For each group, about how many u the shared gains move a fit by the full covariance.

    A gain on the measured values differs from one on the fitted values by a multiple of the
    residuals. The fit takes that part for evidence about the gain.
    """
    codes, total = points.segments.codes, np.zeros(points.segments.size)
    pull = gls.whitening.transposed(gls.misfit[:, None])[:, 0]
    fitted, slopes = [gls.at.value, *gls.t], [np.ones(1), *gls.at.slopes]
    for variable, on_curve, slope in zip(points.variables, fitted, slopes, strict=True):
        true_terms = gains_at(variable.shared, codes, variable.value, on_curve)
        for term, true in zip(variable.shared, true_terms, strict=True):
            readers, count = readers_of_each_error(term, codes)
            rows = np.flatnonzero(readers >= 0)
            spurious = ((term.coefficient - true.coefficient) * slope * pull)[rows]
            group = np.zeros(count, dtype=np.int64)
            group[readers[rows]] = codes[rows]
            total += np.bincount(
                group, np.bincount(readers[rows], spurious, count) ** 2, len(total)
            )
    return np.sqrt(total)


def overlap(a: Terms, b: Terms) -> bool:
    return any(first.basis.pool.overlaps(second.basis.pool) for first in a for second in b)

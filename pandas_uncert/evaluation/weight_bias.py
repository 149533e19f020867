"""The bias of a weighted mean whose weights follow the readings in a way that is not known."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import Floats, norms
from pandas_uncert.core.warning import warn
from pandas_uncert.evaluation import agreement
from pandas_uncert.evaluation.weighted_rows import WeightedRows
from pandas_uncert.evaluation.weighting import (
    MATERIAL_BIAS,
)

# The chance that a call is warned of weights that follow the readings when they do not.
_FALSE_ALARM = 0.005
# A ratio is a whole number if it is this close to one, and this many of them are no accident.
_WHOLE, _FEWEST_WHOLE = 1e-12, 8


def warn_of_following_weights(rows: WeightedRows, u: Floats) -> None:
    """Where u grows or falls with the value, as a u column of √N does, the mean is biased."""
    if not len(u) or (u == u[0]).all():
        return
    with np.errstate(all="ignore"):
        weights = rows.weights(u)
        seen, expected = _seen_bias(rows, u, weights), _count_bias(rows, u, weights)
        bias = np.where(rows.u_follows, 0.0, np.fmax(np.abs(seen), np.abs(expected)))
        own_u = norms(rows.codes, weights * u, rows.size, len(u))
        if not (bias > MATERIAL_BIAS * own_u).any():
            return
        shift = bias / np.fmax(rows.mean(u).u, own_u)
    found = shift > MATERIAL_BIAS
    if found.any():
        warn(
            f"The u of each row{rows.which(found)} follows its value, so the weights pull the "
            f"mean by about {shift[found][0]:.2g} u. Measure counts with pu.counts() and "
            "average them before taking a logarithm or a ratio, or use type_a, which needs no "
            "weights."
        )


def _seen_bias(rows: WeightedRows, u: Floats, weights: Floats) -> Floats:
    """The weighted mean less the plain one, where the residuals have a slope on log u.

    The slope is tested by weighted least squares and Student's t. Elsewhere this is 0.
    """
    gaps, log_u = rows.residuals(weights) / u, np.log(u)
    trend = np.sqrt(weights) * (log_u - rows.total(weights * log_u)[rows.codes])
    r2 = rows.total(gaps * trend) ** 2 / rows.total(gaps**2) / rows.total(trend**2)
    p_value = agreement.f_tail(r2 * (rows.n - 2) / np.maximum(1 - r2, 0), 1, rows.n - 2)
    has_slope = p_value < _FALSE_ALARM / max(rows.size, 1)
    return np.where(has_slope, rows.total(weights * rows.deviations), 0.0)


def _count_bias(rows: WeightedRows, u: Floats, weights: Floats) -> Floats:
    """What weights from counts do, also where unequal counting times hide it from the data.

    To first order, each row is pulled by (1 − its weight)·d(u²)/dy.
    """
    counts = rows.fitted.of_counts
    if counts is not None:
        slope = np.nan_to_num(counts.slope) * (counts.u / u) ** 2
    else:
        # With u = √N/t and y = N/t, (y/u)² is the whole number N.
        ratio = (rows.values / u) ** 2
        are_counts = ~rows.groups_with(~np.isclose(ratio, np.rint(ratio), rtol=_WHOLE, atol=0))
        are_counts &= rows.n >= _FEWEST_WHOLE
        slope = np.where(are_counts[rows.codes] & (ratio > 0), u * (u / rows.values), 0.0)
        # Whole readings with one round u give whole numbers too, and their weights are equal.
        slope *= rows.groups_with(np.abs(weights * rows.n[rows.codes] - 1) > _WHOLE)[rows.codes]
    return rows.total(weights * (1 - weights) * slope)

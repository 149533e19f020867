"""The limits of a calibration line: critical value, detection and quantification (DIN 32645).

Let u(x) be the standard uncertainty of x, read backwards from the mean of m new readings. For an
unweighted line with slope b and scatter s, u(x) = (s/|b|)·√(1/m + 1/n + (x − x̄)²/Sxx). Then:

    critical value x_c:  x_c = t(1 − α)·u(0)           a blank exceeds it with probability α
    detection limit:     x − t(1 − α)·u(x) = x_c       a sample there exceeds x_c but for α
    quantification:      x = 3·t(1 − α/2)·u(x)         its interval reaches a third of it
"""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.core import chain
from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.student import coverage_factor
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.result.curve import Curve
from pandas_uncert.fitting.result.queries import Queries, read_repeats, warn_if_points_are_means
from pandas_uncert.fitting.result.record import FitRecord

# DIN 32645's k: at the limit of quantification, the result is this many times its half-interval.
_QUANTIFICATION_FACTOR = 3
# The search for a limit moves up from the critical value in steps of this factor. They are small,
# since on a poor line the condition holds only within a range of x.
_GROWTH = 1.2
# That many steps reach 10⁶ times the critical value, far past any calibrated range.
_MOST_STEPS = 76
# Halving the last step this often leaves twelve digits.
_BISECTIONS = 40
# Where a formula or a callable is tried for being straight, as shares of the range of x. They are
# uneven, so that no symmetric curve passes. It may miss the line by this share of its rise.
_TRIED_AT = (0.3, 0.6, 0.85)
_STRAIGHT = 1e-9
_COLUMNS = ("critical", "detection", "quantification")


def limits(record: FitRecord, alpha: float, repeats: Any) -> pd.DataFrame:
    if isinstance(alpha, bool) or not isinstance(alpha, Real) or not 0 < alpha < 0.5:
        raise ValueError(f"alpha is a risk between 0 and 0.5, such as 0.05; got {alpha!r}.")
    if repeats is None or np.ndim(repeats):
        raise ValueError(f"repeats is the number of readings of a sample; got {repeats!r:.80}.")
    data, estimates = record.data, record.estimates
    columns = {name: np.full(data.groups.size, np.nan) for name in _COLUMNS}
    if estimates.size:
        slope = _slope(record)
        warn_if_points_are_means(data)
        for name, found in zip(_COLUMNS, _solve(record, slope, alpha, repeats), strict=True):
            columns[name][estimates.members] = found
    return data.groups.table(columns)


def _slope(record: FitRecord) -> Quantities:
    """The rise over the range of x, for any model that is a straight line."""
    estimates = record.estimates
    if len(record.data.x) == 1:
        curve = Curve(estimates, np.arange(estimates.size))
        low, high = (estimates.x_centre[0] + estimates.x_scale[0] * t for t in estimates.ranges[0])
        # A line through the origin may rest on one standard.
        low = np.where(low == high, 0.0, low)

        def at(share: float) -> Quantities:
            return curve.forward([Quantities(low + share * (high - low))])

        start = at(0)
        rise = chain.apply(np.subtract, at(1), start)
        misses = [at(share).value - start.value - share * rise.value for share in _TRIED_AT]
        if estimates.model.straight or (np.abs(misses) <= _STRAIGHT * np.abs(rise.value)).all():
            return chain.apply(np.divide, rise, Quantities(high - low))
    raise ValueError(
        'Limits are those of a straight calibration line. Fit model="line" to one predictor, '
        "on the lowest standards if the response bends."
    )


def _solve(record: FitRecord, slope: Quantities, alpha: float, repeats: Any) -> list[Floats]:
    data, estimates = record.data, record.estimates
    curve, counts = Curve(estimates, np.arange(estimates.size)), read_repeats(repeats, len(slope))

    def half_interval(x: Floats, p: float) -> Floats:
        """t·u(x) for the coverage probability p."""
        y = curve.forward([Quantities(x)])
        y = y.plus(Queries(record).new_readings(curve, counts, y.value, lambda: [x]).terms)
        return coverage_factor(p, welch_satterthwaite(y)) * y.u / np.abs(slope.value)

    one_sided, two_sided = 1 - 2 * alpha, 1 - alpha
    slope_margin = coverage_factor(one_sided, welch_satterthwaite(slope)) * slope.u
    is_flat = np.abs(slope.value) <= slope_margin
    _refuse(
        record,
        is_flat,
        f"the slope cannot be told from 0, so {data.y_label!r} says nothing of x. Add standards, "
        "or spread them wider.",
    )
    critical = np.where(is_flat, np.nan, half_interval(np.zeros(len(slope)), one_sided))
    is_unknown = ~is_flat & ~((critical > 0) & (critical < np.inf))
    _refuse(
        record,
        is_unknown,
        "it gives a blank no uncertainty, or an unknown one. Fit the lowest standards without "
        'weights: estimator="ols", u_from="scatter".',
    )
    critical[is_unknown] = np.nan
    detection = _first_root(lambda x: x - half_interval(x, one_sided) - critical, critical)
    quantification = _first_root(
        lambda x: x - _QUANTIFICATION_FACTOR * half_interval(x, two_sided), critical
    )
    if (never := np.isnan(quantification) & ~np.isnan(critical)).any():
        warn(
            f"The calibration is too uncertain{data.among(estimates.members[never])} to give any "
            f"x to within 1/{_QUANTIFICATION_FACTOR} of itself, so there is no limit of "
            "quantification. Add standards, or spread them wider."
        )
    return [critical, detection, quantification]


def _refuse(record: FitRecord, groups: Mask, why: str) -> None:
    """An error or, with `by`, a warning."""
    if groups.any():
        where = record.data.among(record.estimates.members[groups])
        message = f"The calibration has no limits{where}: {why}"
        if not record.data.grouped:
            raise ValueError(message)
        warn(message)


def _first_root(excess: Callable[[Floats], Floats], start: Floats) -> Floats:
    """For each group, the least x > 0 at which `excess` reaches 0 from below, or else NaN."""
    low, high = np.zeros(len(start)), start.copy()
    for _ in range(_MOST_STEPS):
        short = excess(high) < 0
        if not short.any():
            break
        low, high = np.where(short, high, low), np.where(short, high * _GROWTH, high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        below = excess(middle) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(short, np.nan, high)

"""What is known of each group's points before they are fitted.

The choice of estimator and the refusals read nothing else, so they serve a frame in memory and a
Dask frame alike. A question about single rows is a *row test*: a function that flags points.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pandas_uncert.core.arrays import Ints, Mask
from pandas_uncert.core.ownership import is_linked
from pandas_uncert.core.sources import Source
from pandas_uncert.core.terms import Terms, pool_of, restrict
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.evaluation import weighting
from pandas_uncert.fitting.estimators.full_covariance import FullWeights, affordable
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.solvers.qr import EPSILON

RowTest = Callable[[Points], Mask]


class Survey(Protocol):
    """Arrays have one entry for each group."""

    @property
    def data(self) -> FitData: ...

    @property
    def members(self) -> Ints:
        """The groups' numbers among all those of the frame."""

    @property
    def counts(self) -> Ints: ...

    @property
    def has_errors(self) -> bool:
        """Whether x or y has any uncertainty at all."""

    @property
    def has_covariance_matrix(self) -> bool:
        """Whether the points came with one, from `pu.correlated`, and gls can take it."""

    def any(self, test: RowTest) -> Mask:
        """The groups in which the test flags a point."""

    def first_row(self, test: RowTest, groups: Mask) -> str:
        """The first point that the test flags in these groups, as a message names it."""

    def is_constant(self, predictor: int) -> Mask: ...


class PointSurvey(NamedTuple):
    """The survey of points in memory, which answers each question when it is asked."""

    data: FitData
    points: Points

    @property
    def members(self) -> Ints:
        return self.points.members

    @property
    def counts(self) -> Ints:
        return self.points.segments.counts

    @property
    def has_errors(self) -> bool:
        return any(variable.own or variable.shared for variable in self.points.variables)

    @property
    def has_covariance_matrix(self) -> bool:
        segments, y = self.points.segments, self.points.y
        if not any(_is_from_matrix(v.shared, segments.rows) for v in self.points.variables):
            return False
        variables = len(self.points.variables) if any(x.terms for x in self.points.x) else 1
        is_stated = y.own or _is_from_matrix(y.shared, segments.rows)
        if not (is_stated and affordable(segments, variables)):
            return False
        # A singular or unknown covariance whitens to NaN.
        whitening = FullWeights.of(segments, [y.terms], free_offset=False).at([])
        return bool(np.isfinite(whitening.apply(np.ones((segments.rows, 1)))).all())

    def any(self, test: RowTest) -> Mask:
        return self.points.segments.any(test(self.points))

    def first_row(self, test: RowTest, groups: Mask) -> str:
        points = self.points
        return self.data.row_name(points, test(points) & points.segments.each(groups))

    def is_constant(self, predictor: int) -> Mask:
        """Whether the values differ by no more than their own rounding."""
        x, segments = self.points.x[predictor], self.points.segments
        deviation = segments.norm(x.value - segments.spread(x.value[segments.starts]))
        return deviation <= EPSILON * np.sqrt(segments.counts) * np.abs(x.centre) / x.scale


def _is_from_matrix(shared: Terms, rows: int) -> bool:
    """Whether `pu.correlated` gave these rows as many errors as there are rows.

    A correlated pair of calibration constants gives them two, and is an ordinary shared error.
    """

    def is_correlated(source: Source) -> bool:
        kind = source.kind
        return kind.family is not None and kind.component is None and kind.ordinal >= 0

    return any(is_linked(term, rows) for term in restrict(shared, is_correlated, rows))


def y_has_own_error(points: Points) -> Mask:
    return points.y.u > 0


def x_has_own_error(points: Points) -> Mask:
    flags = np.zeros(points.segments.rows, dtype=bool)
    for x in points.x:
        if x.own:
            flags |= x.u > 0
    return flags


def y_is_exact(points: Points) -> Mask:
    return points.y.u == 0


def is_exact(points: Points) -> Mask:
    """The points with no own error on any axis."""
    return y_is_exact(points) & ~x_has_own_error(points)


def is_copy(points: Points) -> Mask:
    """The points whose y is another's too, as after `ffill`, which leaves neither an own error."""
    y, rows = points.y, points.segments.rows
    readings = pool_of(y.own).sources
    copied = restrict(y.shared, lambda source: source in readings and not source.kind.shared, rows)
    return (y.u == 0) & (standard_uncertainty(copied, rows) > 0)


def y_u_is_unknown(points: Points) -> Mask:
    return ~np.isfinite(points.y.u)


def rests_on_few_readings(points: Points) -> Mask:
    return _has_dof_below(points, weighting.ENOUGH_DOF)


def has_noisy_weight(points: Points) -> Mask:
    """As `rests_on_few_readings`, but not where one estimate scales all weights alike."""
    segments, noisy = points.segments, np.zeros(points.segments.size, dtype=bool)
    for variable in points.variables:
        noisy |= weighting.rests_on_few_readings(variable.own, segments.codes, segments.size)
    return segments.each(noisy)


def has_finite_dof(points: Points) -> Mask:
    return _has_dof_below(points, np.inf)


def _has_dof_below(points: Points, limit: float) -> Mask:
    flags = np.zeros(points.segments.rows, dtype=bool)
    for variable in points.variables:
        dof = weighting.row_dof(variable.own, points.segments.rows)
        if dof is not None:
            flags |= dof < limit
    return flags


# A Dask frame is read once for its survey, so it answers these tests and no others.
SURVEYED_OUT_OF_CORE: list[RowTest] = [
    y_has_own_error,
    x_has_own_error,
    y_is_exact,
    is_exact,
    is_copy,
    y_u_is_unknown,
    rests_on_few_readings,
    has_noisy_weight,
    has_finite_dof,
]

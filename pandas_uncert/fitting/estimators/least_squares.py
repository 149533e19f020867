"""ols, wls and odr: least squares with equal weights, or with those of each row's own errors."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np

from pandas_uncert.core.arrays import Mask
from pandas_uncert.fitting.estimators.base import ROW, Choice, Estimator, Refusal
from pandas_uncert.fitting.estimators.weights import own_weights
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.solvers.weights import Weights
from pandas_uncert.fitting.survey import RowTest, Survey, is_exact, y_is_exact, y_u_is_unknown

_WAY_OUT = 'Give every row one with measure, drop such rows, or use estimator="ols"'


def unknown_weight(survey: Survey, label: Hashable, test: RowTest) -> Refusal:
    why = (
        f"Column {label!r} cannot give weights: its uncertainty in row {ROW} is unknown. "
        f'{_WAY_OUT} with u_from="scatter".'
    )
    return Refusal(survey.any(test), why, test)


def infinite_weight(survey: Survey, test: RowTest) -> Refusal:
    why = (
        f"Column {survey.data.y_label!r} cannot give weights: its uncertainty in row {ROW}, apart "
        f"from what that row shares with others, is zero. {_WAY_OUT}."
    )
    return Refusal(survey.any(test), why, test)


class OrdinaryLeastSquares(Estimator):
    """Minimises Σ (y − f(x))²."""

    name = "ols"
    reweights = from_partial_sums = True

    def weights(self, model: Model, points: Points, choice: Choice) -> Weights:
        return own_weights(points, choice.weighted, choice.adjusts_x)

    def is_best_fit(self, choice: Choice, weighable: Mask) -> bool:
        ignores_x = weighable & choice.x_stated & ~choice.adjusts_x
        return bool((choice.weighted == weighable).all() and not ignores_x.any())


class WeightedLeastSquares(OrdinaryLeastSquares):
    """Minimises Σ (y − f(x))²/u(y)²."""

    name = "wls"
    weighted = True

    def requirements(self, survey: Survey) -> Iterator[Refusal]:
        yield unknown_weight(survey, survey.data.y_label, y_u_is_unknown)
        yield infinite_weight(survey, y_is_exact)


class OrthogonalDistance(OrdinaryLeastSquares):
    """Minimises Σ (y − f(ξ))²/u(y)² + (x − ξ)²/u(x)², also over the true ξ (ISO/TS 28037)."""

    name = "odr"
    weighted = adjusts_x = True
    from_partial_sums = False

    def requirements(self, survey: Survey) -> Iterator[Refusal]:
        yield unknown_weight(survey, survey.data.y_label, y_u_is_unknown)
        for predictor, label in enumerate(survey.data.x):
            yield unknown_weight(survey, label, partial(_x_u_is_unknown, predictor))
        yield infinite_weight(survey, is_exact)


def _x_u_is_unknown(predictor: int, points: Points) -> Mask:
    return ~np.isfinite(points.x[predictor].u)

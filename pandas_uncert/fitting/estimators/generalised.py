"""gls: least squares weighted by the full covariance of the points."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from pandas_uncert.core.arrays import Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.estimators import full_covariance
from pandas_uncert.fitting.estimators.base import Choice, Estimator, Refusal
from pandas_uncert.fitting.estimators.full_covariance import FullWeights
from pandas_uncert.fitting.estimators.least_squares import unknown_weight
from pandas_uncert.fitting.estimators.shared_errors import gain_bias
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.solvers.weights import Weights
from pandas_uncert.fitting.survey import Survey

# A bias of half a u takes a 95 % interval down to 92 %.
_TOLERATED_BIAS = 0.5


class GeneralisedLeastSquares(Estimator):
    """Minimises rᵀ C⁻¹ r, with C the covariance of the residuals r = y − f(x)."""

    name = "gls"
    full_covariance = reweights = True

    def requirements(self, survey: Survey) -> Iterator[Refusal]:
        for position, label in enumerate([survey.data.y_label, *survey.data.x]):
            yield unknown_weight(survey, label, partial(_whole_u_is_unknown, position))

    def weights(self, model: Model, points: Points, choice: Choice) -> Weights:
        segments = points.segments
        y, *x = (variable.terms for variable in points.variables)
        if not full_covariance.affordable(segments, 1 + len(x) if any(x) else 1):
            raise ValueError(
                f"gls takes at most {full_covariance.MAX_ROWS:,} points in a fit, and "
                f"{full_covariance.MAX_ENTRIES:,} covariances in all; there are "
                f"{segments.rows:,} points, {segments.counts.max():,} in the largest. "
                'Use estimator="wls": shared errors still reach its coefficients in full.'
            )
        return FullWeights.of(segments, [y, *x], model.has_intercept)

    def is_best_fit(self, choice: Choice, weighable: Mask) -> bool:
        return True

    def warn(self, data: FitData, points: Points, solution: Solution) -> None:
        biased = gain_bias(points, solution) > _TOLERATED_BIAS
        if biased.any():
            weighted = "odr" if any(x.own for x in points.x) else "wls"
            other = weighted if (points.y.u > 0).all() else "auto"
            warn(
                f"gls is biased by a shared gain{data.among(points.members[biased])}: it finds "
                "that a smaller gain would shrink the scatter too, and moves the curve by more "
                f'than half its u (Peelle\'s puzzle). Use estimator="{other}", which the gain '
                "reaches in full and without bias."
            )


def _whole_u_is_unknown(position: int, points: Points) -> Mask:
    variable = points.variables[position]
    return ~np.isfinite(Quantities(variable.value, variable.terms).u)

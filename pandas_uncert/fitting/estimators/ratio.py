"""ratio: the mean of y/x."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.fitting.estimators.base import ROW, Choice, Estimator, Refusal
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.solvers.problem import Problem
from pandas_uncert.fitting.solvers.weights import RowWeights, Weights
from pandas_uncert.fitting.survey import Survey


class MeanRatio(Estimator):
    """slope = Σ (y/x)/n, which is the weighted proportional fit for errors proportional to x."""

    name = "ratio"
    weights_r2 = False

    def model_argument(self, model: Any, predictors: int) -> Any:
        if predictors == 1 and isinstance(model, str) and model in ("line", "proportional"):
            return "proportional"
        raise ValueError(
            'estimator="ratio" is the mean of y/x: it fits model="proportional" to one x.'
        )

    def requirements(self, survey: Survey) -> Iterator[Refusal]:
        (label,) = survey.data.x
        why = (
            f"Column {label!r} is 0 in row {ROW}, so y/x is undefined there. Drop that row, or "
            'use model="proportional" with another estimator.'
        )
        yield Refusal(survey.any(_x_is_zero), why, _x_is_zero)

    def weights(self, model: Model, points: Points, choice: Choice) -> Weights:
        return RowWeights(np.abs(points.x[0].value)[:, None])

    def refit(self, drawn: Problem, solution: Solution) -> list[Floats]:
        return [drawn.segments.sum(drawn.y / drawn.t[0]) / drawn.segments.counts[:, None]]

    def x_sensitivity(
        self,
        points: Points,
        choice: Choice,
        solution: Solution,
        predictor: int,
        gradient: Sequence[Floats],
        y_sensitivity: Floats,
    ) -> Floats:
        return -y_sensitivity * points.y.value / points.x[0].value

    def scatter_at(self, estimates: Any, groups: Ints, y: Floats, x: Any) -> Floats:
        return (estimates.unit_misfit / np.abs(estimates.a[0]))[groups] * np.abs(y)


def _x_is_zero(points: Points) -> Mask:
    return points.x[0].value == 0

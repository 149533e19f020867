"""poisson: maximum likelihood for counts, empty bins included."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.estimators import solution as solving
from pandas_uncert.fitting.estimators.base import Choice, Estimator, Refusal
from pandas_uncert.fitting.estimators.counts import Counts, counts_behind
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.solvers.deviance import LEAST_MEAN, CountProblem
from pandas_uncert.fitting.solvers.qr import length
from pandas_uncert.fitting.solvers.weights import RowWeights
from pandas_uncert.fitting.survey import Survey

# A search that stalls with a step of less than this many u left has found the answer.
_NEAR_ENOUGH = 0.01
# Errors of x matter once they add this share to the variance of the rows, on average.
_X_MATTERS = 0.1


class Poisson(Estimator):
    """Minimises the deviance. At that minimum it is least squares with the fitted u = √μ."""

    name = "poisson"
    weighted = True

    def requirements(self, survey: Survey) -> Iterator[Refusal]:
        yield Refusal(
            ~survey.any(lambda points: _counts(points).counts > 0),
            f"Column {survey.data.y_label!r} holds no counts at all, so there is no curve to fit.",
        )

    def rough_u(self, points: Points, choice: Choice) -> Floats:
        found = _counts(points)
        return np.abs(found.per_count) * np.sqrt(found.counts + 1)

    def solve(
        self, model: Model, points: Points, choice: Choice, start: list[Floats] | None
    ) -> Solution:
        found = _counts(points)
        rough = RowWeights(self.rough_u(points, choice)[:, None])
        near = solving.solve(model, points, rough, start)
        deviance = CountProblem(
            **vars(near.problem), counts=found.counts[:, None], per_count=found.per_count[:, None]
        )
        # Least squares gets near from afar, but where it failed the start is the better place.
        a = np.array(near.a) if start is None else np.where(near.solved, near.a, start)
        a, converged = solving.search(deviance, a[:, :, None])
        if not converged.all() and not model.common:
            converged = converged | _is_near_enough(deviance, a)
        means = deviance.means(model.evaluate(points.segments, deviance.t, list(a)).value)
        fitted = RowWeights(np.abs(deviance.per_count) * np.sqrt(np.maximum(means, LEAST_MEAN)))
        solution = solving.linearised(replace(near.problem, weights=fitted), a, converged)
        return replace(solution, likelihood=deviance)

    def is_best_fit(self, choice: Choice, weighable: Mask) -> bool:
        return True

    def scatter_at(self, estimates: Any, groups: Ints, y: Floats, x: Any) -> Floats | None:
        """New counts scatter by the root of their mean, if all rows were scaled alike."""
        segments, per_count = estimates.segments, estimates.per_count
        offset = estimates.points.y.value - per_count * estimates.observed
        scale, offset_of_first = per_count[segments.starts], offset[segments.starts]
        differences = (
            per_count - segments.spread(scale),
            offset - segments.spread(offset_of_first),
        )
        if not np.allclose(np.array(differences) / per_count, 0, atol=LEAST_MEAN):
            return None
        means = (y - (estimates.y_centre + offset_of_first)[groups]) / scale[groups]
        dispersion = np.where(estimates.choice.scatter, estimates.unit_misfit, 1.0)
        return np.abs(scale * dispersion)[groups] * np.sqrt(np.maximum(means, 0))

    def warn(self, data: FitData, points: Points, solution: Solution) -> None:
        segments, found = points.segments, _counts(points)
        if found.borrowed.any():
            warn(
                f"The rows of {data.y_label!r} are counts scaled by different factors, and a count "
                f"of 0, as in row {data.row_name(points, found.borrowed)}, does not show its own, "
                "so it was given that of its neighbour. Fit the raw counts instead, with the "
                'counting time as a predictor: x=["t", "duration"], "duration*(A*exp(-t/tau) + c)".'
            )
        if any(x.own for x in points.x):
            pairs = zip(points.x, solution.at.slopes, strict=True)
            added = (length([x.u * slope for x, slope in pairs]) / solution.u) ** 2
            matters = segments.sum(added) > _X_MATTERS * segments.counts
            if matters.any():
                warn(
                    f"The errors of x rival the counts' own{data.among(points.members[matters])}"
                    ". They reach the coefficients, but neither the likelihood nor the verdict "
                    'allows for them. Measure the counts with pu.counts(), and use estimator="odr".'
                )


def _is_near_enough(deviance: CountProblem, a: Floats) -> Mask:
    """Where an empty bin's mean only just sinks to 0, the search creeps and never arrives."""
    _, misfit, factors, _ = deviance.linear_problem(a, _NEAR_ENOUGH)
    step = length([deviance.segments.dot(q, misfit) for q in factors.q])
    return factors.full_rank & (step < _NEAR_ENOUGH)


def _counts(points: Points) -> Counts:
    found = counts_behind(points)
    assert found is not None
    return found

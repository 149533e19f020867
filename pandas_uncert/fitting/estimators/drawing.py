"""What Monte Carlo draws of a fit's points, and the problem that each draw poses."""

from __future__ import annotations

from dataclasses import replace

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.fitting.estimators.propagation import Estimates
from pandas_uncert.fitting.solvers.problem import Problem


class Drawing:
    """A fit with constants or counts has more to draw, and a subclass for that."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates = estimates

    def inputs(self) -> list[Quantities]:
        """y and the predictors. Errors from scatter move y along the curve's own directions."""
        estimates = self.estimates
        points, segments = estimates.points, estimates.segments
        y, *x = (
            Quantities(variable.value, terms)
            for variable, terms in zip(points.variables, estimates.stated, strict=True)
        )
        groups = 0 if segments.size == 1 else segments.codes
        return [y.plus(estimates.scatter_along_curve(estimates.solution.at.design, groups)), *x]

    def problem(self, drawn: list[Floats]) -> Problem:
        """`drawn` has the draws of each of the inputs."""
        y, *t = drawn
        return replace(self.estimates.solution.problem, y=y, t=t)

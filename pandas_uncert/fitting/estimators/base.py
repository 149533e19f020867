"""What an estimator is, and the record of which one each group got."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.fitting.estimators.solution import Solution, solve, solve_draws
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.solvers.problem import Problem
from pandas_uncert.fitting.solvers.qr import combine, forward_substitute
from pandas_uncert.fitting.solvers.weights import Weights
from pandas_uncert.fitting.survey import RowTest, Survey


class Refusal(NamedTuple):
    """Groups that cannot be fitted, and why. With a row test, `why` has `ROW` for a row's name."""

    groups: Mask
    why: str
    rows: RowTest | None = None


# No column's label holds this character, as it might hold braces.
ROW = "\0"


class Estimator:
    """A way to turn points into coefficients. Give a subclass a `name` and `weights`.

    The other methods are those of weighted least squares, and are there to be overridden.
    """

    name: str
    # Whether it weights by the own errors of y, and whether by those of x too.
    weighted = False
    adjusts_x = False
    # Whether errors that follow the reading are taken at the fitted curve, and the fit repeated.
    reweights = False
    # Whether all rows of a group get the same weights, pooled from their own.
    pools_weights = False
    # Whether its weights allow for the errors that rows share.
    full_covariance = False
    # Whether r, r² and F are computed with its weights.
    weights_r2 = True
    # Whether Dask can compute it from the partitions' sums.
    from_partial_sums = False

    def model_argument(self, model: Any, predictors: int) -> Any:
        """The model that it fits when the user gives this one."""
        return model

    def requirements(self, survey: Survey) -> Iterator[Refusal]:
        """What it cannot fit."""
        yield from ()

    def weights(self, model: Model, points: Points, choice: Choice) -> Weights:
        raise NotImplementedError

    def rough_u(self, points: Points, choice: Choice) -> Floats:
        """Each y's relative uncertainty, for a first approach to the curve."""
        u, segments = points.y.u, points.segments
        usable = (choice.weighted | choice.full_covariance) & ~segments.any(~(u > 0) | np.isinf(u))
        return np.where(segments.spread(usable), u, 1.0)

    def solve(
        self, model: Model, points: Points, choice: Choice, start: list[Floats] | None
    ) -> Solution:
        return solve(model, points, self.weights(model, points, choice), start)

    def refit(self, drawn: Problem, solution: Solution) -> list[Floats]:
        """The coefficients of each Monte Carlo draw of the points."""
        return solve_draws(drawn, solution.a)

    def x_sensitivity(
        self,
        points: Points,
        choice: Choice,
        solution: Solution,
        predictor: int,
        gradient: Sequence[Floats],
        y_sensitivity: Floats,
    ) -> Floats:
        """The derivative of Σ gradient × b by each row's predictor, given that by its y.

        The normal equations are Jᵀ W² (y − f) = 0. Moving x changes f as a change of −f′ in y
        would, and it changes the design J, which acts on the residual. An estimator that adjusts x
        lacks the second part: it is linearised at points that lie on the curve.
        """
        model, spread = solution.problem.model, points.segments.spread
        through_curve = -y_sensitivity * solution.at.slopes[predictor]
        if not isinstance(model, Linear) or self.full_covariance:
            return through_curve
        r = [[spread(entry) for entry in column] for column in solution.factors.r]
        turn = forward_substitute(r, model.design_slopes(solution.t, predictor))
        through_design = combine([spread(g) for g in gradient], turn) * solution.misfit / solution.u
        return through_curve + np.where(spread(choice.adjusts_x), 0.0, through_design)

    def is_best_fit(self, choice: Choice, weighable: Mask) -> bool:
        """Whether the model's tests can use its solution, or need a weighted fit of their own."""
        return False

    def scatter_pattern(self, solution: Solution) -> Floats | float:
        """The relative size, in each row, of the scatter of a y that has no stated errors."""
        return 1.0

    def scatter_at(
        self, estimates: Any, groups: Ints, y: Floats, x: Callable[[], list[Floats]]
    ) -> Floats | None:
        """The standard deviation of new readings near y, or None if it is s all along the curve.

        `x()` gives the predictors there, for an estimator that needs them.
        """
        return None

    def warn(self, data: FitData, points: Points, solution: Solution) -> None:
        """Give the warnings that only this estimator has."""


@dataclass(frozen=True)
class Choice:
    """How each group is fitted: with `estimators[index]`, and with u from scatter or as stated.

    Groups differ in their estimator only among ols, wls and odr. The first of them solves all the
    groups at once, each with its own kind of weights.
    """

    estimators: tuple[Estimator, ...]
    index: Ints
    scatter: Mask
    # Which axes have own errors, and whether some row's u rests on few readings.
    y_stated: Mask
    x_stated: Mask
    few_readings: Mask
    # Where y is plain: whether the errors of x stay as stated, with scatter for what they leave.
    keeps_x: Mask
    # Whether weights from the rows' own errors would be noise, each being a poor estimate.
    noisy_weights: Mask
    # Whether some rows are copies of one reading.
    copies: Mask

    def only(self, keep: Mask) -> Choice:
        by_group = [field.name for field in fields(self) if field.name != "estimators"]
        return replace(self, **{name: getattr(self, name)[keep] for name in by_group})

    @property
    def estimator(self) -> Estimator:
        """The one that solves for all groups."""
        return self.estimators[0]

    def in_use(self) -> Iterator[tuple[Estimator, Mask]]:
        """Each estimator that has groups, with those groups."""
        for position, estimator in enumerate(self.estimators):
            groups = self.index == position
            if groups.any():
                yield estimator, groups

    @property
    def names(self) -> np.ndarray:
        return np.array([each.name for each in self.estimators], dtype=object)[self.index]

    @cached_property
    def weighted(self) -> Mask:
        return np.array([each.weighted for each in self.estimators])[self.index]

    @cached_property
    def adjusts_x(self) -> Mask:
        return np.array([each.adjusts_x for each in self.estimators])[self.index]

    @cached_property
    def pools_weights(self) -> Mask:
        return np.array([each.pools_weights for each in self.estimators])[self.index]

    @property
    def full_covariance(self) -> bool:
        return self.estimator.full_covariance and len(self.index) > 0

    @cached_property
    def has_bars(self) -> Mask:
        """Errors on x alone count as bars only where the fit was told to rely on them."""
        return self.y_stated | (
            self.x_stated & (~self.scatter | self.adjusts_x & ~self.pools_weights)
        )

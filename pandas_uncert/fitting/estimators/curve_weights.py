"""Weights from the fitted curve, for errors whose size follows the reading.

A count that came out low has a smaller √N, and would weigh more for it. So the errors of counts and
percentages are given the size that they have on the curve, and the fit is repeated until it
settles. For counts that is iteratively reweighted least squares, whose limit is the Poisson
maximum of likelihood (Nelder and Wedderburn, J. R. Stat. Soc. A 135, 370 (1972)).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.terms import Term, clusters, pool_of, take
from pandas_uncert.evaluation.weighting import FittedU, gains_at
from pandas_uncert.fitting.estimators.base import Choice
from pandas_uncert.fitting.estimators.shared_errors import overlap
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.points import Points, Variable
from pandas_uncert.fitting.segments import Segments

# Each round gains a digit or more. The fit has settled when the curve moves by this share of a u.
MOST_ROUNDS, SETTLED = 30, 1e-6
# A curve that still moves after this many rounds swings between two states, which half steps end.
_WHOLE_STEPS = 10
# A percentage is taken of a value within this many u of the reading. A curve that lies further off
# is a wrong model, and might pass through zero, where the weight is infinite.
_FURTHEST = 6
# The rows of a group that the screen looks at, once it has this many times more.
_SAMPLE, _WORTH_SAMPLING = 200, 10


class Resizer:
    """Gives one variable's own errors the size that they would have at other values."""

    def __init__(self, variable: Variable, segments: Segments) -> None:
        self._variable, self._segments = variable, segments
        self._rule: FittedU | None = None
        self.follows = np.zeros(segments.size, dtype=bool)
        if _may_follow(variable, segments):
            # A percentage is one of the reading itself, not of its distance from the centre.
            self._origin = segments.spread(variable.centre / variable.scale)
            readings = variable.value + self._origin
            self._rule = FittedU.of(variable.own, readings, segments.codes, segments.size)
            self.follows = self._rule.follows

    def at(self, fitted: Floats, groups: Mask) -> Variable:
        """The variable, with the errors of these groups as they are at the fitted local values."""
        variable, each = self._variable, self._segments.each
        if self._rule is None or not (self.follows & groups).any():
            return variable
        reach = np.where(each(self._rule.counts), np.inf, _FURTHEST * variable.u)
        shift = np.clip(fitted - variable.value, -reach, reach)
        shift = np.where(each(groups) & np.isfinite(shift), shift, 0.0)
        own = self._rule.terms_at(variable.value + shift + self._origin)
        return replace(variable, own=own, is_on_curve=not self._rule.counts.any())

    def to_start(self, groups: Mask) -> Variable:
        """As it was read, but a count of 0, which has no u, is taken at its group's mean."""
        variable, segments = self._variable, self._segments
        empty = variable.u == 0
        if self._rule is None or not empty.any():
            return variable
        mean = segments.each(segments.sum(variable.value) / segments.counts)
        return self.at(np.where(empty, mean, variable.value), groups & self._rule.counts)


def _may_follow(variable: Variable, segments: Segments) -> bool:
    """A cheap screen: errors that follow the reading vary, and do so in a sample of rows too."""
    if not any(np.ndim(term.coefficient) for term in variable.own):
        return False
    is_counts = any(s.kind.distribution == "poisson" for s in pool_of(variable.own).sources)
    if is_counts or segments.rows < _WORTH_SAMPLING * _SAMPLE * segments.size:
        return True
    sample, rows = segments.sample(_SAMPLE)
    readings = variable.value[rows] + sample.spread(variable.centre / variable.scale)
    rule = FittedU.of(take(variable.own, rows), readings, sample.codes, sample.size)
    return bool(rule.follows.any())


def _weighted(choice: Choice) -> Mask:
    return (choice.weighted | choice.full_covariance) & choice.estimator.reweights


def u_follows_reading(points: Points) -> Mask:
    """A row test: whether y's errors are those of counts or percentages."""
    return points.segments.each(Resizer(points.y, points.segments).follows)


def with_first_weights(points: Points, choice: Choice) -> Points:
    """The points as the first round sees them."""
    if not (_weighted(choice).any() and (points.y.u == 0).any()):
        return points
    groups = _weighted(choice) & ~choice.copies
    return replace(points, y=Resizer(points.y, points.segments).to_start(groups))


def solve_on_curve(
    model: Model, points: Points, choice: Choice, start: list[Floats] | None, gains: bool
) -> tuple[Points, Solution]:
    """The solution, and the points with the errors that it was weighted by.

    With `gains`, shared gains act on the curve too, which keeps gls from Peelle's puzzle.
    """
    segments, weighted = points.segments, _weighted(choice)
    current = with_first_weights(points, choice)
    solution = choice.estimator.solve(model, current, choice, start)
    if not weighted.any():
        return current, solution
    adjusted = choice.adjusts_x | choice.full_covariance
    counted = [weighted, *[adjusted & weighted] * len(points.x)]
    resizers = [Resizer(variable, segments) for variable in points.variables]
    gains = gains and choice.full_covariance
    if choice.full_covariance and overlap(points.y.own, points.y.shared):
        # In y/y[0] an error is both a row's own and all rows'. Only as they are do the two cancel.
        return current, solution
    if not gains and not any((r.follows & c).any() for r, c in zip(resizers, counted, strict=True)):
        return current, solution
    fitted = np.array([solution.at.value, *solution.t])
    for count in range(MOST_ROUNDS):
        if not solution.solved.all():
            break
        variables = [
            resizer.at(on_curve, groups)
            for resizer, on_curve, groups in zip(resizers, fitted, counted, strict=True)
        ]
        if gains:
            variables = [
                _with_gains_at(v, segments, on_curve)
                for v, on_curve in zip(variables, fitted, strict=True)
            ]
        current = replace(points, y=variables[0], x=variables[1:])
        solution = choice.estimator.solve(model, current, choice, solution.a)
        step = np.array([solution.at.value, *solution.t]) - fitted
        if not (np.abs(solution.whitening.apply(step[0][:, None])) > SETTLED).any():
            break
        fitted += step if count < _WHOLE_STEPS else step / 2
    return current, solution


def _with_gains_at(variable: Variable, segments: Segments, fitted: Floats) -> Variable:
    """An error that other terms read too is a reference row's, and stays as it is."""
    shared: list[Term] = []
    for related in clusters(variable.shared):
        is_alone = len(related) == 1
        shared += gains_at(related, segments.codes, variable.value, fitted) if is_alone else related
    return replace(variable, shared=shared)

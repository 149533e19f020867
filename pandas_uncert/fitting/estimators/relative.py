"""`weights=`: least squares with relative weights that the user gives, as a formula or a column."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.core.arrays import Floats, Ints, Mask, pick
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.estimators.base import Choice, Estimator
from pandas_uncert.fitting.estimators.solution import Solution, solve
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.solvers.qr import length
from pandas_uncert.fitting.solvers.weights import RowWeights, Weights
from pandas_uncert.formulas.syntax import CONSTANTS, Expression, on_floats, parse_expression
from pandas_uncert.frames.columns import find_label, listing, matching, suggestion
from pandas_uncert.frames.convert import read

# What a name in the formula may stand for, beside a predictor's position and a column of numbers.
_Y, _FITTED = "y", "fitted"
# Weights from the fitted curve are renewed until they change by less than this share.
_SETTLED, _MOST_ROUNDS = 1e-10, 100
# The relative step of the difference that tells how a weight follows its reading.
_STEP = 1e-6
# A bias of half a u takes a 95 % interval down to 92 %.
_TOLERATED_BIAS = 0.5


@dataclass(eq=False)
class RelativeWeights(Estimator):
    """Minimises Σ w·(y − f(x))². Only the weights' ratios matter: u comes from the scatter."""

    expression: Expression
    # For each name that the formula reads: a predictor's position, _Y, _FITTED, or its numbers.
    reads: dict[str, Any]
    # In every row of the frame, with the reading in place of the fitted value.
    weight: Floats
    # Each row's predictors, as the user has them.
    x: list[Floats]

    name = "wls"

    @classmethod
    def of(cls, given: Any, df: pd.DataFrame, data: FitData) -> RelativeWeights:
        if isinstance(given, str) and not matching(df.columns, given):
            expression = parse_expression(given)
            if expression.mixes_rows:
                raise ValueError(
                    f"weights={given!r:.80} must be a formula for one row, with no mean or sum. "
                    "Only the ratios of the weights matter, so they need no normalising."
                )
            reads = {name: _meaning(name, df, data) for name in expression.names}
        else:
            expression, reads = parse_expression("w"), {"w": _column(given, df)}
        x = [q.value for q in data.x.values()]
        estimator = cls(expression, reads, np.zeros(0), x)
        estimator.weight = estimator._at(x, data.y.value, data.y.value, slice(None))
        estimator._check(data)
        return estimator

    def _at(self, x: list[Floats], y: Floats, fitted: Floats, rows: Any) -> Floats:
        """The weights at these points, which are these rows of the frame."""

        def value(meaning: Any) -> Any:
            if isinstance(meaning, np.ndarray):
                return meaning[rows]
            if isinstance(meaning, str):
                return y if meaning == _Y else fitted
            return x[meaning] if isinstance(meaning, int) else meaning

        with np.errstate(all="ignore"):
            inputs = {name: value(meaning) for name, meaning in self.reads.items()}
            return np.broadcast_to(self.expression.evaluate(inputs, on_floats), len(y))

    def _reads(self, what: str) -> bool:
        return any(isinstance(meaning, str) and meaning == what for meaning in self.reads.values())

    @property
    def _columns(self) -> list[Floats]:
        return [meaning for meaning in self.reads.values() if isinstance(meaning, np.ndarray)]

    def _check(self, data: FitData) -> None:
        if self._reads(_FITTED):
            # The readings only stand in for the curve, so the first round does without odd ones.
            usable = (self.weight > 0) & (self.weight < np.inf)
            typical = np.median(self.weight[usable]) if usable.any() else 1.0
            self.weight = np.where(usable, self.weight, typical)
        present = ~np.isnan([data.y.value, *self.x, *self._columns]).any(axis=0)
        self.weight = np.where(present & (data.groups.codes >= 0), self.weight, 0.0)
        checks = [
            (self.weight < 0, "negative", "A weight is 1/variance, and 0 leaves a row out."),
            (np.isinf(self.weight), "infinite", "Leave that row out, as a blank is with 1/x^2."),
            (np.isnan(self.weight), "undefined", "Change the formula, or leave that row out."),
        ]
        for wrong, what, advice in checks:
            for row in np.flatnonzero(wrong)[:1]:
                raise ValueError(
                    f"weights is {what} in row {data.index[[row]].tolist()[0]!r}. {advice}"
                )

    def rough_u(self, points: Points, choice: Choice) -> Floats:
        return pick(self.weight, points.rows) ** -0.5

    def weights(self, model: Model, points: Points, choice: Choice) -> Weights:
        return RowWeights(self.rough_u(points, choice)[:, None])

    def _u_with(self, points: Points, y: Floats, fitted: Floats) -> Floats:
        """The points' relative uncertainty, for local values of y and of the curve."""
        rows, centre = np.asarray(points.rows), points.segments.spread(points.y.centre)
        return self._at([x[rows] for x in self.x], y + centre, fitted + centre, rows) ** -0.5

    def solve(
        self, model: Model, points: Points, choice: Choice, start: list[Floats] | None
    ) -> Solution:
        solution = super().solve(model, points, choice, start)
        for _ in range(_MOST_ROUNDS if self._reads(_FITTED) else 0):
            u = self._u_with(points, points.y.value, solution.at.value)
            if not (np.abs(u / solution.u - 1) > _SETTLED).any():
                break
            solution = solve(model, points, RowWeights(u[:, None]), solution.a)
        return solution

    def is_best_fit(self, choice: Choice, weighable: Mask) -> bool:
        return not weighable.any()

    def scatter_pattern(self, solution: Solution) -> Floats | float:
        return solution.u

    def scatter_at(
        self, estimates: Any, groups: Ints, y: Floats, x: Callable[[], list[Floats]]
    ) -> Floats:
        points, solution = estimates.points, estimates.solution
        pattern = estimates.choice.estimator.scatter_pattern(solution)
        fitted = estimates.model.evaluate(points.segments, points.t, solution.a).value
        size = estimates.standard_deviation((points.y.value - fitted) / pattern)[groups]
        if self._columns:
            return size * self._interpolated(estimates, pattern, groups, y, x())
        weight = self._at(x(), y, y, None)
        if ((weight <= 0) | np.isinf(weight)).any():
            raise ValueError(
                f"repeats= needs the weight at the new point, where {self.expression.text!r} is "
                "not a positive number. Give the new reading its own u with pu.measured instead."
            )
        return size / np.sqrt(weight)

    def _interpolated(
        self, estimates: Any, pattern: Floats, groups: Ints, y: Floats, x: list[Floats]
    ) -> Floats:
        """A column has no value at a new point, so 1/√w is interpolated between the fitted ones."""
        points, segments = estimates.points, estimates.segments
        old, new = pick(self.x[0], points.rows), x[0]
        if len(x) > 1:
            old, new = estimates.solution.at.value + segments.spread(points.y.centre), y
        low, span = segments.min(old), segments.max(old) - segments.min(old)
        span = np.where(span > 0, span, 1.0)
        share = (new - low[groups]) / span[groups]
        if (np.abs(share - 0.5) > 0.5 + _STEP).any():
            warn(
                "The new point lies beyond the fitted ones, where the column of weights says "
                "nothing, so repeats= took the nearest weight. Give weights as a formula in x."
            )
        # The groups lie side by side on one axis, and replicates give their mean.
        places = 2 * segments.codes + (old - segments.spread(low)) / segments.spread(span)
        places, replicate = np.unique(places, return_inverse=True)
        u = np.bincount(replicate, pattern) / np.bincount(replicate)
        return np.interp(2 * groups + np.clip(share, 0, 1), places, u)

    def warn(self, data: FitData, points: Points, solution: Solution) -> None:
        """Weights that follow the readings pull each by variance·d(ln w)/dy, to first order."""
        segments, dof = points.segments, points.segments.counts - solution.problem.model.own
        if not self._reads(_Y):
            return
        reading = points.y.value + segments.spread(points.y.centre)
        nudged = self._u_with(points, points.y.value + _STEP * reading, solution.at.value)
        pull = np.nan_to_num(-2 * (nudged - solution.u) / (_STEP * reading))
        s = segments.norm(solution.misfit) / np.sqrt(np.maximum(dof, 1))
        bias = s * length([segments.dot(q, pull) for q in solution.factors.q])
        biased = bias > _TOLERATED_BIAS
        if biased.any():
            warn(
                f"The weights follow each reading's own fluctuation, which biases the curve by "
                f"about {bias[biased][0]:.2g} u{data.among(points.members[biased])}. Take them "
                'from the curve: write fitted in place of y, as in weights="1/fitted^2".'
            )


def _meaning(name: str, df: pd.DataFrame, data: FitData) -> Any:
    predictors: list[Hashable] = list(data.x)
    if found := matching(predictors, name):
        return predictors.index(found[0])
    if name == "x" and len(predictors) == 1:
        return 0
    if name == "y" or matching([data.y_label], name):
        return _Y
    if matching(df.columns, name):
        return _column(name, df)
    if name == _FITTED:
        return _FITTED
    if name in CONSTANTS:
        return CONSTANTS[name]
    raise ValueError(
        f"weights has the unknown name {name!r}.{suggestion(name, df.columns)} It is a column, or "
        f"a formula in x, y, fitted and the columns {listing(df.columns)}."
    )


def _column(given: Any, df: pd.DataFrame) -> Floats:
    """The values of a column, given by its label or as numbers for the rows."""
    if callable(given):
        raise TypeError('weights is a formula as text, such as "1/x^2", a column, or numbers.')
    if isinstance(given, pd.Series):
        if not given.index.equals(df.index):
            if not (given.index.is_unique and df.index.isin(given.index).all()):
                raise ValueError("weights lacks a row's label. Set its index, or pass its .array.")
            given = given.reindex(df.index)
    elif not pd.api.types.is_list_like(given) or (
        isinstance(given, tuple) and matching(df.columns, given)
    ):
        given = df[find_label(df, given)]
    values = read(given, "weights").value
    if len(values) != len(df):
        raise ValueError(f"weights has {len(values)} entries for {len(df)} rows.")
    return values

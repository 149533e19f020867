"""What each partition adds to a linear fit, after the survey, and how those parts are joined.

Rows are summed up as the triangle R of their QR factorisation. Triangles stack like rows, and have
the rows' least-squares solution without the loss of digits that normal equations bring.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.core.arrays import Floats, Ints, Mask, fill, order_by
from pandas_uncert.core.ownership import split_declared, split_own
from pandas_uncert.core.terms import Term, Terms, merge, scaled
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.dask.keys import locate
from pandas_uncert.dask.standins import StandIns
from pandas_uncert.evaluation.weighting import gains_at
from pandas_uncert.fitting.estimators import weight_bias
from pandas_uncert.fitting.estimators.curve_weights import Resizer
from pandas_uncert.fitting.estimators.errors_in_x import design_shifts, own_misfit, room
from pandas_uncert.fitting.estimators.shared_errors import on_misfit, reads_gain
from pandas_uncert.fitting.models.interface import Evaluation
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.points import Points, Variable
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import factorise, forward_substitute, length
from pandas_uncert.frames.convert import read

# A column is dropped from a partition's triangle only if nothing but rounding is new in it.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class FitState:
    """What the passes so far have settled. Arrays have the groups on their last axis."""

    name: str
    model: Linear
    # The predictors, and then y.
    labels: list[Hashable]
    by: list[Hashable]
    # Whether errors that follow the reading are taken at the curve with these local coefficients.
    reweights: bool = False
    curve: Any = None
    keys: pd.DataFrame = field(default_factory=pd.DataFrame)
    usable: Any = None
    centre: Any = None
    scale: Any = None
    choice: Any = None
    # The lowest y, its range, and the number of points.
    y_low: Any = None
    y_range: Any = None
    counts: Any = None
    # Whether every row's y has an own error to weight it by.
    weighable: Any = None
    # The local coefficients and the design's triangle: of the fit, and of the best weighted one.
    a: Any = None
    r: Any = None
    best_a: Any = None
    best_r: Any = None

    @property
    def size(self) -> int:
        return len(self.keys)


class Rows:
    """A partition's complete rows, sorted by group. `members` are the groups that it has."""

    def __init__(self, df: pd.DataFrame, state: FitState, codes: Ints, size: int) -> None:
        self.state, columns = state, [read(df[label]) for label in state.labels]
        for q in columns:
            codes = np.where(np.isnan(q.value), -1, codes)
        counts = np.bincount(codes + 1, minlength=size + 1)[1:]
        self.members = np.flatnonzero(counts)
        self.segments = Segments(counts[self.members])
        self.order = order_by(codes + 1, size + 1)[len(codes) - self.segments.rows :]
        self.variables = [self._variable(k, q.take(self.order)) for k, q in enumerate(columns)]
        *self.x, self.y = self.variables
        if state.reweights and self.segments.rows:
            self.y = self.variables[-1] = self._on_curve(self.y)
        self.points = Points(self.segments, self.members, self.order, self.x, self.y)
        self.t = self.points.t

    @classmethod
    def usable(cls, df: pd.DataFrame, state: FitState) -> Rows:
        codes = locate(df, state.keys)
        return cls(
            df, state, np.where(np.append(state.usable, False)[codes], codes, -1), state.size
        )

    def _variable(self, k: int, q: Any) -> Variable:
        # An error that was declared shared is so even if this partition has one row of it.
        declared, others = split_declared(q.terms, len(q))
        own, shared = split_own(others, self.segments.codes)
        ones = np.ones(self.segments.size)
        variable = Variable(k, q.value, own, [*declared, *shared], 0 * ones, ones)
        if self.state.centre is None:
            return variable
        factor = 1 / self.each(self.state.scale[k])
        value = (q.value - self.each(self.state.centre[k])) * factor
        own, shared = scaled(own, factor), scaled(variable.shared, factor)
        centre, scale = self.state.centre[k, self.members], self.state.scale[k, self.members]
        return Variable(k, value, own, shared, centre, scale)

    def _on_curve(self, y: Variable) -> Variable:
        state, resizer = self.state, Resizer(y, self.segments)
        if state.choice is None:
            return resizer.to_start(np.ones(self.segments.size, dtype=bool))
        weighted = state.choice.weighted[self.members]
        if state.curve is None:
            return resizer.to_start(weighted)
        t, a = [x.value for x in self.x], list(state.curve[:, self.members])
        return resizer.at(state.model.evaluate(self.segments, t, a).value, weighted)

    def each(self, by_group: Any) -> Any:
        """From all groups, on the last axis, to these rows."""
        return by_group[..., self.codes]

    @cached_property
    def codes(self) -> Ints:
        return self.members[self.segments.codes]

    def at(self, a: Floats) -> Evaluation:
        return self.state.model.evaluate(self.segments, self.t, list(a[:, self.members]))

    def weights(self, weighted: Mask) -> Floats:
        return 1 / np.where(self.each(weighted), self.y.u, 1.0)

    def own_u(self, at: Evaluation) -> Floats:
        """Of each row's residual."""
        terms = on_misfit(self.y.own, [x.own for x in self.x], at.slopes)
        return fill(standard_uncertainty(terms, self.segments.rows), self.segments.rows)

    def orthonormal(self, r: Floats, columns: Sequence[Any]) -> list[Floats]:
        """R⁻ᵀ times each row's entries."""
        return forward_substitute(self.each(r), columns)

    def triangle(self, columns: Sequence[Floats], weights: Any = 1.0) -> Floats:
        result = np.zeros((self.state.size, len(columns), len(columns)))
        found = factorise(self.segments, [column * weights for column in columns], _ROUNDING).r
        for k, column in enumerate(found):
            result[self.members, : k + 1, k] = np.transpose(column)
        return result

    def total(self, by_member: Floats) -> Floats:
        """From an entry for each of the partition's groups, on the last axis, to one for all."""
        result = np.zeros((*by_member.shape[:-1], self.state.size))
        result[..., self.members] = by_member
        return result

    def largest(self, values: Floats) -> Floats:
        result = np.zeros(self.state.size)
        result[self.members] = self.segments.max(np.abs(values))
        return result


class Sums(NamedTuple):
    """By name, and each for all groups. A partition without rows has none."""

    triangles: dict[str, Floats]
    largest: dict[str, Floats]
    errors: dict[str, StandIns]
    # Plain sums, with the groups on the last axis.
    totals: dict[str, Floats]


def _stacked(triangles: list[Floats]) -> Any:
    return np.linalg.qr(np.concatenate(triangles, axis=1), mode="r")


def join_sums(parts: list[Sums], state: FitState) -> Sums:
    def all_of(found: list[dict[str, Any]]) -> dict[str, list[Any]]:
        names = dict.fromkeys(name for part in found for name in part)
        return {name: [part[name] for part in found if name in part] for name in names}

    triangles = all_of([part.triangles for part in parts])
    largest = all_of([part.largest for part in parts])
    errors = all_of([part.errors for part in parts])
    totals = all_of([part.totals for part in parts])
    same = np.arange(state.size)
    return Sums(
        {name: _stacked(r) for name, r in triangles.items()},
        {name: np.max(values, axis=0) for name, values in largest.items()},
        {name: StandIns.join(e, [same] * len(e), state.name, False) for name, e in errors.items()},
        {name: np.sum(values, axis=0) for name, values in totals.items()},
    )


@np.errstate(all="ignore")
def design_sums(df: pd.DataFrame, state: FitState) -> Sums:
    """The second pass: the triangles that give the coefficients."""
    rows = Rows.usable(df, state)
    if not rows.segments.rows:
        return Sums({}, {}, {}, {})
    y, weights = rows.y.value, rows.weights(state.choice.weighted)
    columns = [*state.model.design(rows.t), y]
    triangles = {"fit": rows.triangle(columns, weights)}
    triangles["line"] = rows.triangle([np.ones(len(y)), rows.t[0], y], weights)
    if (state.weighable != state.choice.weighted).any():
        triangles["best"] = rows.triangle(columns, rows.weights(state.weighable))
    return Sums(triangles, {}, {}, {})


@np.errstate(all="ignore")
def residual_sums(df: pd.DataFrame, state: FitState) -> Sums:
    """The third pass: the coefficients' errors, and what the tests of the model need."""
    rows = Rows.usable(df, state)
    if not rows.segments.rows:
        return Sums({}, {}, {}, {})
    at, best = rows.at(state.a), rows.at(state.best_a)
    residual, weights = rows.y.value - at.value, rows.weights(state.weighable)
    extra = state.model.next_order(rows.t, best, best.value / rows.each(length(list(state.best_a))))
    triangles = {
        "residual": rows.triangle([residual]),
        "bend": rows.triangle([*best.design, *extra, rows.y.value - best.value], weights),
    }
    largest = {"residual": rows.largest(residual), "gap": rows.largest(residual / rows.own_u(at))}
    used = rows.weights(state.choice.weighted)
    largest["misfit"] = rows.largest(residual * used)
    largest["weight"], largest["inverse weight"] = rows.largest(used), rows.largest(1 / used)
    errors = {"fit": StandIns.of(_propagated(rows, at, residual), rows.codes, state.name, False)}
    if any(variable.shared for variable in rows.variables):
        *x, y = (
            gains_at(variable.shared, rows.segments.codes, variable.value, fitted)
            for variable, fitted in zip(rows.variables, [*rows.t, best.value], strict=True)
        )
        moving = scaled(on_misfit(y, x, best.slopes), weights)
        u = fill(standard_uncertainty(moving, len(residual)), len(residual))
        triangles["shared"] = rows.triangle([np.nan_to_num(u, posinf=0)])
        along = [scaled(moving, q * weights) for q in rows.orthonormal(state.best_r, best.design)]
        errors["shared"] = StandIns.of(list(along), rows.codes, state.name, False)
        gains = [reads_gain(v.shared, rows.segments.codes, v.value) for v in rows.variables]
        largest["gain"] = rows.largest(np.logical_or.reduce(gains) * 1.0)
    sums = Sums(triangles, largest, errors, {})
    if state.choice.weighted.any():
        _add_weight_bias(sums, rows, at, used)
    if state.choice.x_stated.any():
        _add_errors_in_x(sums, rows, at, used)
    return sums


def _add_weight_bias(sums: Sums, rows: Rows, at: Evaluation, weights: Floats) -> None:
    state, y = rows.state, rows.y
    offset, low, scale, counts = map(
        rows.each, (state.centre[-1], state.y_low, state.y_range, state.counts)
    )
    columns = weight_bias.regression_columns(
        y.value + offset, at.value + offset, y.u, low, scale, counts
    )
    q = [column * weights for column in rows.orthonormal(state.r, at.design)]
    misfit = (y.value - at.value) * weights
    sums.largest["as read"] = rows.largest(np.full(len(misfit), float(not y.is_on_curve)))
    sums.triangles["log u"] = rows.triangle([np.nan_to_num(column) for column in columns])
    sums.totals["pulls"] = rows.total(weight_bias.pulls(rows.segments, columns, q, misfit))


def _add_errors_in_x(sums: Sums, rows: Rows, at: Evaluation, weights: Floats) -> None:
    state = rows.state
    u, x_errors = own_misfit(rows.points, at.slopes)
    q = [column * weights for column in rows.orthonormal(state.r, at.design)]
    turns = rows.orthonormal(state.r, design_shifts(state.model, rows.t, x_errors))
    sums.triangles["stated"] = rows.triangle([np.nan_to_num(u * weights * room(q))])
    bias = [rows.segments.dot(turn * weights, np.nan_to_num(u * weights)) for turn in turns]
    sums.totals["flattening"] = rows.total(np.array(bias))


def _propagated(rows: Rows, at: Evaluation, residual: Floats) -> list[Terms]:
    """What each row's errors give to the coefficients of the design's orthonormal columns."""
    state, size = rows.state, rows.segments.rows
    weights, kept = (
        rows.weights(state.choice.weighted),
        rows.each(~state.choice.scatter | state.choice.keeps_x),
    )
    *of_x, of_y = ([*scaled(v.own, kept), *v.shared] for v in rows.variables)
    by_y = [q * weights * weights for q in rows.orthonormal(state.r, at.design)]
    result: list[list[Term]] = [scaled(of_y, weight) for weight in by_y]
    for j, moved in enumerate(of_x):
        # Moving x also changes the design, which acts on the residual.
        turns = rows.orthonormal(state.r, state.model.design_slopes(rows.t, j)) if moved else []
        for terms, weight, turn in zip(result, by_y, turns, strict=False):
            terms += scaled(moved, turn * weights * residual * weights - weight * at.slopes[j])
    return [merge(terms, size) for terms in result]

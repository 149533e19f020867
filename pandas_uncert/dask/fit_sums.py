"""What each partition adds to a linear fit, in three passes, and how those parts are joined.

Rows are summed up as the triangle R of their QR factorisation. Triangles stack like rows, and have
the rows' least-squares solution without the loss of digits that normal equations bring.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.convert import read
from pandas_uncert.column.groups import group
from pandas_uncert.core.arrays import Floats, Ints, Mask, fill, order_by
from pandas_uncert.core.ownership import split_own
from pandas_uncert.core.terms import Term, Terms, merge, pool_of, restrict, scaled
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.dask.keys import join_keys, locate
from pandas_uncert.dask.standins import Ledger, StandIns, origin
from pandas_uncert.fitting.estimators import ENOUGH_DOF, row_dof
from pandas_uncert.fitting.models import Evaluation, Linear
from pandas_uncert.fitting.points import Variable
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.shared import at_fitted, on_misfit
from pandas_uncert.fitting.solve import factorise, forward_substitute, length


@dataclass(frozen=True)
class Plan:
    """What the passes so far have settled. Arrays have the groups on their last axis."""

    name: str
    model: Linear
    # The predictors, and then y.
    labels: list[Hashable]
    by: list[Hashable]
    keys: pd.DataFrame = field(default_factory=pd.DataFrame)
    usable: Any = None
    centre: Any = None
    scale: Any = None
    # Whether the fit is weighted, whether it could be, and whether its u comes from scatter.
    weighted: Any = None
    weighable: Any = None
    scatter: Any = None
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

    def __init__(self, df: pd.DataFrame, plan: Plan, codes: Ints, size: int) -> None:
        self.plan, columns = plan, [read(df[label]) for label in plan.labels]
        for q in columns:
            codes = np.where(np.isnan(q.value), -1, codes)
        counts = np.bincount(codes + 1, minlength=size + 1)[1:]
        self.members = np.flatnonzero(counts)
        self.segments = Segments(counts[self.members])
        self.order = order_by(codes + 1, size + 1)[len(codes) - self.segments.rows :]
        self.variables = [self._variable(k, q.take(self.order)) for k, q in enumerate(columns)]
        *self.x, self.y = self.variables
        self.t = [x.value for x in self.x]

    @classmethod
    def usable(cls, df: pd.DataFrame, plan: Plan) -> Rows:
        codes = locate(df, plan.keys)
        return cls(df, plan, np.where(np.append(plan.usable, False)[codes], codes, -1), plan.size)

    def _variable(self, k: int, q: Any) -> Variable:
        # An error that was declared shared is so even if this partition has one row of it.
        declared = restrict(q.terms, lambda source: source.kind.shared, len(q))
        others = restrict(q.terms, lambda source: not source.kind.shared, len(q))
        own, shared = split_own(others, self.segments.codes)
        variable = Variable(k, q.value, own, [*declared, *shared], np.zeros(1), np.ones(1))
        if self.plan.centre is None:
            return variable
        factor = 1 / self.each(self.plan.scale[k])
        value = (q.value - self.each(self.plan.centre[k])) * factor
        return replace(
            variable, value=value, own=scaled(own, factor), shared=scaled(variable.shared, factor)
        )

    def each(self, by_group: Any) -> Any:
        """From all groups, on the last axis, to these rows."""
        return by_group[..., self.codes]

    @cached_property
    def codes(self) -> Ints:
        return self.members[self.segments.codes]

    def at(self, a: Floats) -> Evaluation:
        return self.plan.model.evaluate(self.segments, self.t, list(a[:, self.members]))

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
        result = np.zeros((self.plan.size, len(columns), len(columns)))
        found = factorise(self.segments, [column * weights for column in columns], 1e-15).r
        for k, column in enumerate(found):
            result[self.members, : k + 1, k] = np.transpose(column)
        return result

    def largest(self, values: Floats) -> Floats:
        result = np.zeros(self.plan.size)
        result[self.members] = self.segments.max(np.abs(values))
        return result


class Survey(NamedTuple):
    """For each group: its number of rows, and the largest of some numbers and flags."""

    keys: pd.DataFrame
    n: Ints
    top: dict[Any, Floats]
    # Of the errors that were not declared shared; and the labels, by origin, of those taken as own.
    ledger: Ledger
    own: dict[str, str | None]


def survey(df: pd.DataFrame, plan: Plan) -> Survey:
    groups = group(df, plan.by)
    rows = Rows(df, plan, groups.codes, groups.size)
    size, y = rows.segments.rows, rows.y
    flags: dict[Any, Any] = {"y_stated": y.u > 0, "no_weight": ~((y.u > 0) & (y.u < np.inf))}
    flags["x_stated"] = np.any([x.u > 0 for x in rows.x], axis=0)
    flags["errors"] = np.full(size, any(v.own or v.shared for v in rows.variables))
    dof = np.full(size, np.inf)
    for k, variable in enumerate(rows.variables):
        flags["high", k], flags["low", k] = variable.value, -variable.value
        if (found := row_dof(variable.own, size)) is not None:
            dof = np.fmin(dof, found)
    flags["noisy"], flags["estimated"] = dof < ENOUGH_DOF, dof < np.inf
    n, top = (
        np.zeros(groups.size, dtype=np.int64),
        {k: np.full(groups.size, -np.inf) for k in flags},
    )
    n[rows.members] = rows.segments.counts
    for name, values in flags.items() if size else ():
        top[name][rows.members] = rows.segments.max(values)
    terms = [term for variable in rows.variables for term in (*variable.own, *variable.shared)]
    ledger = Ledger.of(restrict(terms, lambda source: not source.kind.shared, size), size)
    pool = pool_of(term for variable in rows.variables for term in variable.own)
    return Survey(groups.keys, n, top, ledger, {origin(s): s.kind.label for s in pool.sources})


def join_surveys(surveys: list[Survey], plan: Plan) -> Survey:
    groups, _ = join_keys([part.keys for part in surveys])
    n = np.bincount(groups.codes, np.concatenate([part.n for part in surveys]), groups.size)
    top = {name: np.full(groups.size, -np.inf) for name in surveys[0].top}
    for name, values in top.items():
        np.maximum.at(values, groups.codes, np.concatenate([part.top[name] for part in surveys]))
    own = {key: label for part in surveys for key, label in part.own.items()}
    ledger = Ledger.join(part.ledger for part in surveys)
    return Survey(groups.keys, n.astype(np.int64), top, ledger, own)


class Sums(NamedTuple):
    """By name, and each for all groups. A partition without rows has none."""

    triangles: dict[str, Floats]
    largest: dict[str, Floats]
    errors: dict[str, StandIns]


def _stacked(triangles: list[Floats]) -> Any:
    return np.linalg.qr(np.concatenate(triangles, axis=1), mode="r")


def join_sums(parts: list[Sums], plan: Plan) -> Sums:
    def all_of(found: list[dict[str, Any]]) -> dict[str, list[Any]]:
        names = dict.fromkeys(name for part in found for name in part)
        return {name: [part[name] for part in found if name in part] for name in names}

    triangles, largest, errors = (all_of(list(found)) for found in zip(*parts, strict=True))
    same = np.arange(plan.size)
    return Sums(
        {name: _stacked(r) for name, r in triangles.items()},
        {name: np.max(values, axis=0) for name, values in largest.items()},
        {name: StandIns.join(e, [same] * len(e), plan.name, False) for name, e in errors.items()},
    )


@np.errstate(all="ignore")
def design_sums(df: pd.DataFrame, plan: Plan) -> Sums:
    rows = Rows.usable(df, plan)
    if not rows.segments.rows:
        return Sums({}, {}, {})
    y, weights = rows.y.value, rows.weights(plan.weighted)
    columns = [*plan.model.design(rows.t), y]
    triangles = {"fit": rows.triangle(columns, weights)}
    triangles["line"] = rows.triangle([np.ones(len(y)), rows.t[0], y], weights)
    if (plan.weighable != plan.weighted).any():
        triangles["best"] = rows.triangle(columns, rows.weights(plan.weighable))
    return Sums(triangles, {}, {})


@np.errstate(all="ignore")
def residual_sums(df: pd.DataFrame, plan: Plan) -> Sums:
    rows = Rows.usable(df, plan)
    if not rows.segments.rows:
        return Sums({}, {}, {})
    at, best = rows.at(plan.a), rows.at(plan.best_a)
    residual, weights = rows.y.value - at.value, rows.weights(plan.weighable)
    extra = plan.model.next_order(rows.t, best, best.value / rows.each(length(list(plan.best_a))))
    triangles = {
        "residual": rows.triangle([residual]),
        "bend": rows.triangle([*best.design, *extra, rows.y.value - best.value], weights),
    }
    largest = {"residual": rows.largest(residual), "gap": rows.largest(residual / rows.own_u(at))}
    largest["misfit"] = rows.largest(residual * rows.weights(plan.weighted))
    errors = {"fit": StandIns.of(_through(rows, at, residual), rows.codes, plan.name, False)}
    if any(variable.shared for variable in rows.variables):
        *x, y = (
            at_fitted(variable.shared, rows.segments, variable.value, fitted)
            for variable, fitted in zip(rows.variables, [*rows.t, best.value], strict=True)
        )
        moving = scaled(on_misfit(y, x, best.slopes), weights)
        u = fill(standard_uncertainty(moving, len(residual)), len(residual))
        triangles["shared"] = rows.triangle([np.nan_to_num(u, posinf=0)])
        along = [scaled(moving, q * weights) for q in rows.orthonormal(plan.best_r, best.design)]
        errors["shared"] = StandIns.of(list(along), rows.codes, plan.name, False)
    return Sums(triangles, largest, errors)


def _through(rows: Rows, at: Evaluation, residual: Floats) -> list[Terms]:
    """What each row's errors give to the coefficients of the design's orthonormal columns."""
    plan, size = rows.plan, rows.segments.rows
    weights, kept = rows.weights(plan.weighted), ~rows.each(plan.scatter)
    *of_x, of_y = ([*scaled(v.own, kept), *v.shared] for v in rows.variables)
    by_y = [q * weights * weights for q in rows.orthonormal(plan.r, at.design)]
    result: list[list[Term]] = [scaled(of_y, weight) for weight in by_y]
    for j, moved in enumerate(of_x):
        # Moving x also changes the design, which acts on the residual.
        turns = rows.orthonormal(plan.r, plan.model.design_slopes(rows.t, j)) if moved else []
        for terms, weight, turn in zip(result, by_y, turns, strict=False):
            terms += scaled(moved, turn * weights * residual * weights - weight * at.slopes[j])
    return [merge(terms, size) for terms in result]

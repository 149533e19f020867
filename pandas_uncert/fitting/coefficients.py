"""From the points' errors to the coefficients' errors.

All goes through b = R a, the coefficients of the orthonormal columns of the design. Those are
nearly independent, so that sums of them lose no digits, wherever the origin of x lies.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Index, Ints, Mask, cholesky_rows, fill, pick, spell
from pandas_uncert.core.linear import group_terms
from pandas_uncert.core.ownership import split_echoes
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind, derived_uuid
from pandas_uncert.core.terms import Term, Terms, fresh, merge, scaled, take
from pandas_uncert.core.variance import correlation, standard_uncertainty
from pandas_uncert.fitting.estimators import GLS, ODR, RATIO, Plan, Solution
from pandas_uncert.fitting.models import Linear
from pandas_uncert.fitting.points import Points, Variable
from pandas_uncert.fitting.shared import at_fitted, on_misfit
from pandas_uncert.fitting.solve import combine, forward_substitute


def scatter_errors(
    u: Floats, groups: Index, dof: Ints, label: Hashable, family: str, uuid: str | None
) -> Term:
    """An error for each of `groups`. `dof` has an entry for every group of the fit."""
    kind = Kind(label=f"scatter of {label}", family=family, ordinal=-1)
    each, details = np.maximum(pick(dof, groups), 1.0), {}
    if len(each) and (each == each[0]).all():
        kind = kind._replace(dof=float(each[0]))
    else:
        details["dof"] = each
    if len(dof) > 1:
        details["set"] = spell(groups, len(u)).astype(float)
    return fresh(u, range(len(u)), kind, details, uuid)


class Estimates:
    """The coefficients of the groups that were fitted. Terms are built when first asked for."""

    def __init__(self, points: Points, plan: Plan, solution: Solution, uuid: str) -> None:
        self.points, self.plan, self.solution = points, plan, solution
        self.model, self.segments = solution.problem.model, points.segments
        self.dof = self.segments.counts - len(self.model.names)
        self._family = uuid
        self._found: dict[int, Quantities] = {}
        self._scatter = self._scatter_terms() if plan.scatter.any() else None

    def __getitem__(self, position: int) -> Quantities:
        if position not in self._found:
            with np.errstate(all="ignore"):
                gradient = forward_substitute(self.solution.factors.r, self._conversion[position])
                value = self.converted(self.solution.a, position)
                self._found[position] = Quantities(value, self._terms(gradient))
        return self._found[position]

    @cached_property
    def _conversion(self) -> list[list[Any]]:
        x = self.points.x
        return self.model.conversion([v.centre for v in x], [v.scale for v in x])

    def converted(self, a: Sequence[Floats], position: int) -> Floats:
        """One of the user's coefficients, from local ones that may have an axis of draws."""
        if not self.model.linear:
            return a[position]
        value = combine(self._conversion[position], [entry.T for entry in a])
        return (value + self.points.y.centre if position == 0 else value).T

    @cached_property
    def unit_misfit(self) -> Floats:
        """The standard deviation of the whitened misfits: s itself under equal weights."""
        dof = np.where(self.dof > 0, self.dof, np.nan)
        return self.segments.norm(self.solution.misfit) / np.sqrt(dof)

    def new_errors(self, u: Floats, groups: Index, uuid: str | None = None) -> Term:
        """Independent errors whose size rests on the scatter of these groups' residuals."""
        return scatter_errors(u, groups, self.dof, self.points.y.label, self._family, uuid)

    def _scatter_terms(self) -> list[list[Term]]:
        """The new errors of each b."""
        size, count = self.segments.size, len(self.model.names)
        s = np.where(self.plan.scatter, self.unit_misfit, 0.0)
        units = [
            self.new_errors(s, range(size), derived_uuid(self._family, k)) for k in range(count)
        ]
        gls = self.plan.uses(GLS)
        if not gls and not self._patterned.any():
            return [[unit] for unit in units]
        # The errors that are replaced keep their pattern, and the scatter sets their size.
        replaced = [
            [*scaled(others, self._replaces_shared), *echoes, *v.own]
            for v, (echoes, others) in zip(self._variables, self._shared, strict=True)
        ]
        b = [
            Quantities(s, self._through(replaced, row))
            for row in np.eye(count)[:, :, None] * np.ones(size)
        ]
        rho = np.array([[correlation(i.terms, i.u, j.terms, j.u) for j in b] for i in b])
        u = np.array([q.u for q in b]).T * (1.0 if gls else self._per_misfit(replaced, b))
        factor = cholesky_rows(rho.transpose(2, 0, 1)) * u[:, :, None]
        usable = gls | (self._patterned & np.isfinite(factor).all(axis=(1, 2)))
        factor = np.where(usable[:, None, None], factor, np.eye(count))
        return [[units[j].times(factor[:, k, j]) for j in range(k + 1)] for k in range(count)]

    def _per_misfit(self, errors: Sequence[Terms], b: Sequence[Quantities]) -> Floats:
        """One over the `unit_misfit` that these errors would give on average."""
        solution, rows = self.solution, self.segments.rows
        u = standard_uncertainty(on_misfit(errors[0], errors[1:], solution.at.slopes), rows)
        whole = self.segments.norm(fill(u, rows) / solution.u)
        left = 1 - sum((q.u / whole) ** 2 for q in b)
        return (np.sqrt(self.dof / np.where(left > 1e-12, left, np.nan)) / whole)[:, None]

    @cached_property
    def _shared(self) -> list[tuple[Terms, Terms]]:
        """Each variable's shared errors: those that scatter replaces with the own, and the rest."""
        # Where y has no own errors, its scatter says nothing of the size of those of x.
        replaced = self.plan.scatter & self.plan.y_stated
        if not replaced.any():
            return [([], v.shared) for v in self._variables]
        parts = [split_echoes(v.own, v.shared, self.segments.rows) for v in self._variables]
        rows = self.segments.each(replaced)
        return [(scaled(echoes, rows), others + scaled(echoes, ~rows)) for echoes, others in parts]

    @cached_property
    def _patterned(self) -> Mask:
        """The groups whose own errors are not simply one for each row."""
        echoed = any(echoes for echoes, _ in self._shared)
        return self.plan.y_stated & (self.points.entangled | echoed)

    @property
    def _variables(self) -> list[Variable]:
        return [self.points.y, *self.points.x]

    @property
    def _replaces_shared(self) -> Floats:
        """Rows of a gls fit with no own errors: their scatter rescales the whole covariance."""
        plan = self.plan
        return self.segments.each(plan.scatter & (plan.estimator == GLS) & ~plan.y_stated) * 1.0

    @cached_property
    def stated(self) -> list[Terms]:
        """The errors of y, and then of each predictor, that scatter has not replaced."""
        segments, scatter = self.segments, self.plan.scatter
        result: list[Terms] = []
        fitted = [self.solution.at.value, *self.solution.t]
        for variable, (echoes, shared), adjusted in zip(
            self._variables, self._shared, fitted, strict=True
        ):
            own = [*variable.own, *echoes]
            if scatter.any():
                own = [] if scatter.all() else scaled(own, segments.each(~scatter))
            if shared and self.plan.uses(ODR):
                adjusted = np.where(
                    segments.each(self.plan.estimator == ODR), adjusted, variable.value
                )
                shared = at_fitted(shared, segments, variable.value, adjusted)
            if scatter.any() and self.plan.uses(GLS):
                shared = scaled(shared, 1 - self._replaces_shared)
            result.append(merge([*own, *shared], segments.rows))
        return result

    def _through(self, errors: Sequence[Terms], gradient: Sequence[Floats]) -> list[Term]:
        """The terms that errors of y and of the predictors give to Σ gradient × b."""
        if not any(errors):
            return []
        segments, solution = self.segments, self.solution
        direction = combine([segments.spread(g) for g in gradient], solution.factors.q)
        by_y = solution.whitening.transposed(direction[:, None])[:, 0]
        terms = scaled(errors[0], by_y)
        for k, moved in enumerate(errors[1:]):
            if moved:
                terms += scaled(moved, self._by_x(k, gradient, by_y))
        result: list[Term] = []
        codes = 0 if segments.size == 1 else segments.codes
        for term in merge(terms, segments.rows):
            if isinstance(term.index, int):
                # An offset that cancels in a slope should leave nothing, not rounding.
                weights = fill(term.coefficient, segments.rows)
                total = segments.sum(weights)
                cancels = np.abs(total) < 1e-14 * segments.sum(np.abs(weights))
                result += [] if cancels.all() else [term.sized(np.where(cancels, 0.0, total))]
            else:
                result += group_terms([term], segments.rows, codes, segments.size)
        return result

    def _by_x(self, k: int, gradient: Sequence[Floats], by_y: Floats) -> Floats:
        solution, spread = self.solution, self.segments.spread
        if self.plan.uses(RATIO):
            return -by_y * self.points.y.value / self.points.x[0].value
        result = -by_y * solution.at.slopes[k]
        if isinstance(self.model, Linear) and not self.plan.uses(GLS):
            # Moving x also changes the design, which acts on the residual. odr has no such term:
            # it is linearised at the adjusted points, which lie on the curve.
            r = [[spread(entry) for entry in column] for column in solution.factors.r]
            turn = forward_substitute(r, self.model.design_slopes(solution.t, k))
            lever = combine([spread(g) for g in gradient], turn) * solution.misfit / solution.u
            result = result + np.where(spread(self.plan.estimator == ODR), 0.0, lever)
        return result

    def _terms(self, gradient: Sequence[Floats]) -> list[Term]:
        terms = self._through(self.stated, gradient)
        for weight, new in zip(gradient, self._scatter or (), strict=False):
            terms += scaled(new, weight) if np.any(weight) else []
        return merge(terms, self.segments.size)

    @cached_property
    def _orthonormal(self) -> list[Terms]:
        ones = np.ones(self.segments.size)
        rows = np.eye(len(self.model.names))[:, :, None] * ones
        return [Quantities(ones, self._terms(list(row))).terms for row in rows]

    def curve_terms(
        self, design: Sequence[Floats], groups: Index, scatter_only: bool = False
    ) -> list[Term]:
        """The terms of the curve at points of these groups, where the model has this design."""
        r = [[pick(entry, groups) for entry in column] for column in self.solution.factors.r]
        parts: Sequence[Terms] = (self._scatter or ()) if scatter_only else self._orthonormal
        terms = [
            term
            for weight, part in zip(forward_substitute(r, design), parts, strict=False)
            for term in scaled(take(part, groups), weight)
        ]
        return merge(terms, len(design[0]))

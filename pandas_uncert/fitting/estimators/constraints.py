"""The coefficients' errors in a fit with constants, bounds or common parameters.

The last entries of b = R a are the common parameters and the constants themselves (see `coupled`).
So a constant's errors, or those that all the groups give to a common parameter, are simply the
errors of that entry, and R hands them on to the other coefficients and to the curve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pandas_uncert.core.arrays import Floats, Index, Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.row_sums import group_terms
from pandas_uncert.core.sources import Kind, derived_uuid
from pandas_uncert.core.terms import Term, Terms, fresh, merge, scaled
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.estimators.base import Choice
from pandas_uncert.fitting.estimators.drawing import Drawing
from pandas_uncert.fitting.estimators.propagation import Estimates
from pandas_uncert.fitting.estimators.shared_errors import on_misfit
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.solvers.problem import Problem
from pandas_uncert.fitting.solvers.qr import combine, forward_substitute

# A group's share of the common parameters is given to this many decimals of a degree of freedom.
_DOF_DECIMALS = 2


class ConstrainedEstimates(Estimates):
    """Without constraints it gives what `Estimates` does."""

    def __init__(self, points: Points, choice: Choice, solution: Solution, uuid: str) -> None:
        model = solution.problem.model
        self.constants = points.constraints.constants if points.constraints else []
        self._first_constant = model.own + model.common
        # Which of the fitted parameters ended on a bound, as parameters × groups.
        self.on_bound = np.zeros((self._first_constant, points.segments.size), dtype=bool)
        if solution.held is not None:
            self.on_bound = solution.held[: self._first_constant]
        self.solution, self.segments = solution, points.segments
        super().__init__(points, choice, solution, uuid)

    def __post_init__(self) -> None:
        super().__post_init__()
        own = self.model.own
        self.dof = self.dof + self.on_bound[:own].sum(axis=0)
        self.pooled_dof = int(self.dof.sum() - (~self.on_bound[own:, :1]).sum())
        if self.solution.common is not None:
            # Each group gives up its leverage on the common parameters.
            leverage = sum(self.segments.dot(q, q) for q in self.solution.common.q)
            self.dof = np.round(self.dof - leverage, _DOF_DECIMALS) + 0.0

    def standard_deviation(self, residuals: Floats) -> Floats:
        """With common parameters it is that of all groups together, repeated for each group."""
        if not self.model.pooled:
            return super().standard_deviation(residuals)
        whole = np.hypot.reduce(self.segments.norm(residuals), initial=0.0)
        return np.full(self.size, whole / np.sqrt(self.pooled_dof or np.nan))

    @property
    def misfit_from_x(self) -> Floats:
        each = super().misfit_from_x
        return np.sqrt(np.full(self.size, np.mean(each**2))) if self.model.pooled else each

    def new_errors(
        self, u: Floats, groups: Index, uuid: str | None = None, share: Floats | float = 1.0
    ) -> Term:
        if not self.model.pooled:
            return super().new_errors(u, groups, uuid, share)
        dof = float(max(self.pooled_dof, 1) * np.max(share, initial=0) ** 2) or 1.0
        kind = Kind(label=f"scatter of {self.y_label}", dof=dof, family=self.uuid, ordinal=-1)
        return fresh(u, range(len(u)), kind, uuid=uuid)

    def _scatter_terms(self) -> list[list[Term]]:
        """Only what is fitted and free takes errors from the scatter."""
        of_each, own = super()._scatter_terms(), self.model.own
        terms = [scaled(of_each[k], ~self.on_bound[k]) for k in range(own)]
        if self.solution.common is not None:
            s, free = self.unit_scatter[:1], ~self.on_bound[own:, 0]
            units = [
                self.new_errors(
                    s * is_free, 0, derived_uuid(self.uuid, "common", j), self.scatter_share
                ).take(0)
                for j, is_free in enumerate(free)
            ]
            for gradient in self._common_gradients:
                terms.append(
                    [unit.times(g.item()) for unit, g in zip(units, gradient, strict=True)]
                )
        return terms

    @cached_property
    def _common_gradients(self) -> list[list[Floats]]:
        """Each common parameter's gradient in the orthonormal basis of the outer problem."""
        if self.solution.common is None:
            return []
        r = self.solution.common.r
        return [forward_substitute(r, list(row)) for row in np.eye(len(r))]

    @cached_property
    def _common_terms(self) -> list[Terms]:
        """What the stated errors of all rows, and the constants, do to each common parameter."""
        solution, segments = self.solution, self.segments
        if solution.common is None:
            return [[]] * self.model.common
        y, *x = self.stated
        of_rows = on_misfit(y, x, solution.at.slopes)
        result: list[Terms] = []
        for gradient in self._common_gradients:
            direction = combine(gradient, solution.common.q)
            by_y = solution.whitening.transposed(direction[:, None])[:, 0]
            terms = group_terms(of_rows, segments.rows, 0, 1, by_y)
            columns = solution.at.design[self._first_constant :]
            for constant, column in zip(self.constants, columns, strict=True):
                terms += group_terms(constant.terms, self.size, 0, 1, -segments.dot(by_y, column))
            result.append(Quantities(np.zeros(1), merge(terms, 1)).terms)
        return result

    def terms_of(self, gradient: Sequence[Floats]) -> list[Term]:
        terms = super().terms_of(gradient)
        known = [*self._common_terms, *(constant.terms for constant in self.constants)]
        for weight, errors in zip(gradient[self.model.own :], known, strict=True):
            if np.any(weight):
                terms += scaled(errors, weight)
        return merge(terms, self.size)

    def __getitem__(self, position: int) -> Quantities:
        if position >= self._first_constant:
            return self.constants[position - self._first_constant]
        q, on_bound = super().__getitem__(position), self.on_bound[position]
        if not on_bound.any():
            return q
        kind = Kind(label=f"{self.model.names[position]} on its bound")
        uuid = derived_uuid(self.uuid, "bound", position)
        return q.plus([fresh(np.where(on_bound, np.nan, 0.0), range(self.size), kind, uuid=uuid)])

    def warn_of_bounds(self, data: FitData) -> None:
        for k in np.flatnonzero(self.on_bound.any(axis=1)):
            groups: Mask = self.on_bound[k]
            name, value = self.model.names[k], self.a[k][groups][0]
            where = data.among(self.members[groups]) if k < self.model.own else ""
            warn(
                f"{name!r} ended on its bound, {value:g}{where}. Its u is unknown, and the other "
                "coefficients are those of the fit with it fixed there. If that is its true value, "
                f'say so with constants={{{name!r}: {value:g}}}; coefficients(interval="profile") '
                "shows how far from the bound it may be."
            )


class ConstrainedDrawing(Drawing):
    estimates: ConstrainedEstimates

    def inputs(self) -> list[Quantities]:
        return [*super().inputs(), *self.estimates.constants]

    def problem(self, drawn: list[Floats]) -> Problem:
        """What ended on a bound stays there, and the constants take their drawn values."""
        estimates, held = self.estimates, self.estimates.solution.held
        first = len(drawn) - len(estimates.constants)
        problem = super().problem(drawn[:first])
        if problem.bounds is None or held is None:
            return problem
        measured = [a[:, None] for a in estimates.a[: len(estimates.on_bound)]]
        values = np.array(np.broadcast_arrays(*measured, *drawn[first:]))
        return replace(problem, bounds=problem.bounds.fixing(held[:, :, None], values))

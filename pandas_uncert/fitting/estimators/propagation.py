"""From the errors of points in memory to those of the coefficients, to first order.

With W the whitening and Q R the whitened design, b = Qᵀ W y. So the sensitivity of Σ gradient × b
to the readings is Wᵀ Q gradient, and the estimator derives that to x from it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pandas_uncert.core.arrays import Floats, Index, Ints, Mask, cholesky_rows, fill
from pandas_uncert.core.ownership import split_declared, split_references
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.row_sums import group_terms
from pandas_uncert.core.sources import Kind, derived_uuid
from pandas_uncert.core.terms import Term, Terms, fresh, merge, scaled
from pandas_uncert.core.variance import correlation, standard_uncertainty
from pandas_uncert.evaluation.weighting import gains_at
from pandas_uncert.fitting.estimators.base import Choice
from pandas_uncert.fitting.estimators.coefficients import Coefficients, along_curve
from pandas_uncert.fitting.estimators.errors_in_x import (
    bend_allowance,
    room,
    second_order_share,
    stated_misfit,
)
from pandas_uncert.fitting.estimators.replicates import Replicates
from pandas_uncert.fitting.estimators.shared_errors import on_misfit, overlap
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.points import Points, Variable
from pandas_uncert.fitting.solvers.qr import combine, factorise, least_squares

# A sum below this share of its terms' magnitudes is rounding: some 50 times the machine's epsilon.
_CANCELLED = 1e-14
# Errors that leave less than this share of their variance in the residuals cannot be sized by them.
_LEAST_IN_RESIDUALS = 1e-12
# The u follow a line when it explains this many times what it leaves, which is an r² of 0.9.
_CLEAR_TREND = 3
# Up to this ratio between the points' u, one scatter is within a tenth of each.
_EQUAL = 1.2
# The fitted values vary if more than this share of them is not their mean.
_NEW_DIRECTION = 1e-12


class Estimates(Coefficients):
    """The coefficients of points in memory, correlated with every one of them."""

    def __init__(self, points: Points, choice: Choice, solution: Solution, uuid: str) -> None:
        super().__init__(
            model=solution.problem.model,
            choice=choice,
            members=points.members,
            counts=points.segments.counts,
            a=solution.a,
            r=solution.factors.r,
            x_centre=[x.centre for x in points.x],
            x_scale=[x.scale for x in points.x],
            y_centre=points.y.centre,
            y_label=points.y.label,
            uuid=uuid,
        )
        self.points, self.segments, self.solution = points, points.segments, solution
        self._scatter = self._scatter_terms() if choice.scatter.any() else []

    @property
    def ranges(self) -> list[tuple[Floats, Floats]]:
        return self.points.ranges

    @cached_property
    def unit_misfit(self) -> Floats:
        return self.standard_deviation(self.solution.misfit)

    def standard_deviation(self, residuals: Floats) -> Floats:
        """Of each group's residuals, weighted or not."""
        return self.segments.norm(residuals) / np.sqrt(np.where(self.dof > 0, self.dof, np.nan))

    @property
    def misfit_from_x(self) -> Floats:
        stated = stated_misfit(self.points, self.solution)
        return self.segments.norm(room(self.solution.factors.q) * stated) / np.sqrt(
            np.maximum(self.dof, 1)
        )

    @property
    def weight_spread(self) -> Floats:
        u = fill(self.solution.u, self.segments.rows)
        return np.where(self.choice.pools_weights, 1, self.segments.max(u) / self.segments.min(u))

    def relative_u(self, groups: Ints, y: Floats) -> Floats:
        """It is known where the weights' u lie close to a line in the fitted value."""
        segments, solution = self.segments, self.solution
        u = fill(solution.u, segments.rows)
        design = [np.ones(segments.rows), solution.at.value]
        (level, slope), factors, rest = least_squares(segments, design, u, _NEW_DIRECTION)
        is_clear = _CLEAR_TREND * segments.norm(rest) < np.abs(slope) * factors.r[1][1]
        follows = (
            self.choice.weighted & factors.full_rank & is_clear & (self.weight_spread > _EQUAL)
        )
        on_line = level[groups] + slope[groups] * (y - self.y_centre[groups])
        on_line = np.clip(on_line, segments.min(u)[groups], segments.max(u)[groups])
        typical = segments.norm(u) / np.sqrt(segments.counts)
        return np.where(follows[groups], on_line / typical[groups], 1.0)

    def terms_of(self, gradient: Sequence[Floats]) -> list[Term]:
        terms = self._propagated(self.stated, gradient)
        for weight, errors in zip(gradient, self._scatter, strict=False):
            if np.any(weight):
                terms += scaled(errors, weight)
        for errors in self._second_order:
            terms += [error.times(weight) for weight, error in zip(gradient, errors, strict=False)]
        return merge(terms, self.size)

    @cached_property
    def _second_order(self) -> list[list[Term]]:
        """What large errors of x add to first order: some parts, each with a term for each b."""
        choice, points, solution = self.choice, self.points, self.solution
        if not (choice.adjusts_x & choice.x_stated).any():
            return []
        kind = Kind(label=f"{', '.join(str(x.label) for x in points.x)}, second order", ordinal=-1)

        def error(u: Floats, name: int | str) -> Term:
            return fresh(u, range(self.size), kind, uuid=derived_uuid(self.uuid, "x", name))

        # The whitened misfits have a variance of 1, unless their scatter sets it.
        unit = np.where(choice.scatter & ~choice.keeps_x, self.unit_misfit, 1.0)
        shares = second_order_share(points, choice, solution)
        bend = bend_allowance(points, choice, solution, unit)
        parts = []
        if np.any(shares):
            parts.append([error(unit * np.sqrt(share), k) for k, share in enumerate(shares)])
        if np.any(bend):
            # A bias has one direction, so all b read the same error.
            parts.append([error(size, "bend") for size in bend])
        return parts

    def scatter_along_curve(self, design: Sequence[Floats], groups: Index) -> list[Term]:
        """The part of `curve_terms` that comes from scatter."""
        return along_curve(self.r, self._scatter, design, groups)

    @cached_property
    def stated(self) -> list[Terms]:
        """The errors of y, and then of each predictor, that scatter has not replaced."""
        segments, choice = self.segments, self.choice
        fitted = [self.solution.at.value, *self.solution.t]
        result: list[Terms] = []
        for variable, (handed_on, shared), adjusted in zip(
            self.points.variables, self._shared, fitted, strict=True
        ):
            lasting, own = self._split_lasting(variable)
            own += handed_on
            replaced = choice.scatter & ~choice.keeps_x
            if replaced.any():
                own = [] if replaced.all() else scaled(own, segments.each(~replaced))
            if shared and choice.adjusts_x.any():
                adjusted = np.where(segments.each(choice.adjusts_x), adjusted, variable.value)
                shared = gains_at(shared, segments.codes, variable.value, adjusted)
            if choice.scatter.any() and choice.full_covariance:
                shared = scaled(shared, 1 - self._replaces_shared)
            result.append(merge([*own, *lasting, *shared], segments.rows))
        return result

    @cached_property
    def replicates(self) -> Replicates | None:
        return Replicates.of(self.points)

    def _split_lasting(self, variable: Variable) -> tuple[list[Term], list[Term]]:
        """Own errors as (those that no scatter can show, the others).

        The first were declared shared, or are an instrument's and common to replicates.
        """
        declared, others = split_declared(variable.own, self.segments.rows)
        if self.replicates is None:
            return declared, others
        common, others = self.replicates.split(others, overlap(others, variable.shared))
        return [*declared, *common], others

    def _propagated(self, errors: Sequence[Terms], gradient: Sequence[Floats]) -> list[Term]:
        """The terms that errors of y and of the predictors give to Σ gradient × b."""
        if not any(errors):
            return []
        segments, solution = self.segments, self.solution
        direction = combine([segments.spread(g) for g in gradient], solution.factors.q)
        by_y = solution.whitening.transposed(direction[:, None])[:, 0]
        terms = scaled(errors[0], by_y)
        for predictor, of_x in enumerate(errors[1:]):
            if of_x:
                by_x = self.choice.estimator.x_sensitivity(
                    self.points, self.choice, solution, predictor, gradient, by_y
                )
                terms += scaled(of_x, by_x)
        return [total for term in merge(terms, segments.rows) for total in self._summed(term)]

    def _summed(self, term: Term) -> list[Term]:
        """A term over the rows, added up within each group."""
        segments = self.segments
        if not isinstance(term.index, int):
            codes = 0 if segments.size == 1 else segments.codes
            return group_terms([term], segments.rows, codes, segments.size)
        # An offset that cancels in a slope should leave nothing, not rounding.
        weights = fill(term.coefficient, segments.rows)
        total = segments.sum(weights)
        cancels = np.abs(total) < _CANCELLED * segments.sum(np.abs(weights))
        return [] if cancels.all() else [term.sized(np.where(cancels, 0.0, total))]

    def _scatter_terms(self) -> list[list[Term]]:
        """The new errors of each b: independent and of size s, unless rows are linked."""
        choice, count, units = self.choice, len(self.a), self.scatter_errors()
        if choice.full_covariance or self._linked.any():
            factor = self._replaced_pattern(self.unit_scatter)
        else:
            factor = np.tile(np.eye(count), (self.size, 1, 1))
        uneven = choice.keeps_x & choice.adjusts_x
        if uneven.any():
            factor = np.where(uneven[:, None, None], self._plain_pattern(), factor)
        elif not choice.full_covariance and not self._linked.any():
            return [[unit] for unit in units]
        return [[units[j].times(factor[:, k, j]) for j in range(k + 1)] for k in range(count)]

    def _plain_pattern(self) -> Floats:
        """As `_replaced_pattern`, for a y whose scatter does not follow the rows' weights."""
        segments, solution = self.segments, self.solution
        u = solution.u / self.choice.estimator.scatter_pattern(solution)
        per_misfit = np.sqrt(np.maximum(self.dof, 1)) / segments.norm(room(solution.factors.q) / u)
        columns = [q / u * segments.spread(per_misfit) for q in solution.factors.q]
        factor = np.zeros((self.size, len(columns), len(columns)))
        for k, column in enumerate(factorise(segments, columns, 0.0).r):
            factor[:, k, : k + 1] = np.transpose(column)
        return factor

    def _replaced_pattern(self, s: Floats) -> Floats:
        """The Cholesky factor of the covariance that the replaced errors give b, for s = 1."""
        gls = self.choice.full_covariance
        replaced = [
            [*scaled(others, self._replaces_shared), *handed_on, *variable.own]
            for variable, (handed_on, others) in zip(
                self.points.variables, self._shared, strict=True
            )
        ]
        b = [Quantities(s, self._propagated(replaced, unit)) for unit in self.unit_gradients]
        rho = np.array([[correlation(i.terms, i.u, j.terms, j.u) for j in b] for i in b])
        u = np.array([q.u for q in b]).T * (1.0 if gls else self._per_misfit(replaced, b))
        factor = cholesky_rows(rho.transpose(2, 0, 1)) * u[:, :, None]
        usable = gls | (self._linked & np.isfinite(factor).all(axis=(1, 2)))
        return np.where(usable[:, None, None], factor, np.eye(len(b)))

    def _per_misfit(self, errors: Sequence[Terms], b: Sequence[Quantities]) -> Floats:
        """One over the `unit_misfit` that these errors would give on average.

        The expected sum of squared misfits is the trace of their whitened covariance, less the
        variances of b, which the curve takes up.
        """
        solution, rows = self.solution, self.segments.rows
        u = standard_uncertainty(on_misfit(errors[0], errors[1:], solution.at.slopes), rows)
        whole = self.segments.norm(fill(u, rows) / solution.u)
        left = 1 - sum((q.u / whole) ** 2 for q in b)
        left = np.where(left > _LEAST_IN_RESIDUALS, left, np.nan)
        return (np.sqrt(self.dof / left) / whole)[:, None]

    @cached_property
    def _shared(self) -> list[tuple[Terms, Terms]]:
        """Each variable's shared errors, in two parts.

        The first are rows' own errors handed on to all, as in y/y[0], where scatter replaces them
        along with the own ones. The second are the rest.
        """
        variables = self.points.variables
        # Where y has no own errors, its scatter says nothing of the size of those of x.
        replaced = self.choice.scatter & self.choice.y_stated
        if not replaced.any():
            return [([], variable.shared) for variable in variables]
        rows, result = self.segments.each(replaced), []
        for variable in variables:
            handed_on, others = split_references(variable.own, variable.shared, self.segments.rows)
            result.append((scaled(handed_on, rows), others + scaled(handed_on, ~rows)))
        return result  # type: ignore[return-value]

    @cached_property
    def _linked(self) -> Mask:
        """The groups whose own errors are not simply one for each row."""
        is_handed_on = any(handed_on for handed_on, _ in self._shared)
        return self.choice.y_stated & (self.points.entangled | is_handed_on)

    @property
    def _replaces_shared(self) -> Floats:
        """1 in the rows of a gls fit with no own errors, whose scatter rescales all the others."""
        choice = self.choice
        return self.segments.each(choice.scatter & choice.full_covariance & ~choice.y_stated) * 1.0

"""Whether the model holds: the tests of the best weighted fit, whichever estimator was used."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, fill
from pandas_uncert.core.ownership import split_declared
from pandas_uncert.core.terms import Term, count_links, pool_of, scaled, take
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.evaluation import agreement
from pandas_uncert.evaluation.agreement import NEGLIGIBLE_CHI2, SharedErrorWhitening, WeightDof
from pandas_uncert.fitting.estimators import full_covariance, shared_errors
from pandas_uncert.fitting.estimators.full_covariance import FullWeights
from pandas_uncert.fitting.estimators.solution import Solution, solve
from pandas_uncert.fitting.estimators.weights import own_weights
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.verdict import significance
from pandas_uncert.fitting.verdict.findings import chi2_screen
from pandas_uncert.fitting.verdict.residuals import Residuals
from pandas_uncert.fitting.verdict.significance import Misfit

# Up to this many shared errors a row, a sparse solver beats the dense covariance. A small problem
# may have the spare ones besides.
_FEW_LINKS_A_ROW, _SPARE_LINKS = 16, 10_000
# Where the errors common to replicates add this share to the variance of their means, the scatter
# among replicates is no measure for a bend.
_MOSTLY_COMMON = 0.5


class _FullCovarianceTests(NamedTuple):
    """The tests under the full covariance; NaN where it was not needed, or could not be had."""

    chi2: Floats
    p_value: Floats
    curvature: Floats


class GoodnessOfFit(Residuals):
    """Each public property has one entry for each group that was fitted."""

    @cached_property
    def _best(self) -> Solution:
        """The fit with the best weights that the rows' own errors allow."""
        choice, solution, weighable = self.choice, self.estimates.solution, self.weighable
        if not self.segments.size or choice.estimator.is_best_fit(choice, weighable):
            return solution
        weights = own_weights(self.points, weighable, weighable & choice.x_stated)
        return solve(self.model, self.points, weights, solution.a)

    @property
    def _misfit(self) -> Misfit:
        return Misfit(self.segments, self._best.factors.q, self._best.misfit)

    @cached_property
    def _own_terms(self) -> list[Term]:
        points = self.points
        return shared_errors.on_misfit(
            points.y.own, [x.own for x in points.x], self._best.at.slopes
        )

    @cached_property
    def _weight_dof(self) -> WeightDof | None:
        """How well the u behind the weights is known; None if exactly."""
        segments, terms = self.segments, self._own_terms if self.weighable.any() else []
        if not any(source.has_finite_dof for source in pool_of(terms).sources):
            return None
        terms = scaled(terms, segments.each(self.weighable))
        return agreement.weight_dof(terms, segments.codes, segments.size)

    @cached_property
    def _tested_dof(self) -> Ints:
        """Those of chi². Replicates that are all identical count as one reading each."""
        replicates, y = self.estimates.replicates, self.points.y.value
        if replicates is None:
            return self.dof
        first = np.empty(len(replicates.counts))
        first[replicates.sets] = y
        identical = ~self.segments.any(y != first[replicates.sets])
        return np.where(identical, self._dof_of_sets, self.dof)

    @property
    def _dof_of_sets(self) -> Ints:
        replicates = self.estimates.replicates
        assert replicates is not None
        sets = np.bincount(replicates.groups, minlength=self.segments.size)
        return self.dof - self.segments.counts + sets

    @cached_property
    def _common_to_replicates(self) -> list[Term]:
        """The errors that give each set's mean its variance, beside the rows' own in full."""
        replicates = self.estimates.replicates
        if replicates is None or not self.weighable.any():
            return []
        common, _ = replicates.split(split_declared(self._own_terms, self.segments.rows)[1])
        counted_once = np.sqrt(1 - 1 / replicates.counts[replicates.sets])
        return scaled(common, counted_once * self.segments.each(self.weighable))

    def next_order(self) -> list[Floats]:
        """The columns that the test of curvature adds to the design."""
        segments, t, fitted = self.segments, self._best.t, self._best.at.value

        def standard(v: Floats, centred: bool) -> Floats:
            v = v - segments.spread(segments.sum(v) / segments.counts) if centred else v
            norm = segments.norm(v)
            return v / segments.spread(np.where(norm > 0, norm, 1.0))

        if not self.model.linear:
            t = [standard(v, True) for v in t]
        if not self.model.linear or len(t) > 1:
            fitted = standard(fitted, self.model.has_intercept)
        return self.model.next_order(t, self._best.at, fitted)

    @cached_property
    def _moving(self) -> tuple[Floats, list[Term]]:
        """What shared errors add to chi² where that can sway a test, and the terms that do it."""
        points, segments = self.points, self.segments
        if self.choice.full_covariance:
            return np.zeros(segments.size), []
        # Where rows read one another's own errors, all of the misfit is shared.
        entangled = np.where(points.entangled & (self.dof > 0), np.inf, 0.0)
        if not any(v.shared for v in (points.y, *points.x)):
            return entangled, []
        best = self._best
        u = segments.each(np.where(self.weighable, 1.0, self.s)) * best.u
        terms = shared_errors.shared_terms(points, best)
        added = [
            agreement.added_chi2(term, segments.codes, segments.size, best.factors.q, u)
            for term in terms
        ]
        total = sum(added, np.zeros(segments.size))
        testable = (self.dof > 0) & best.solved & (self.weighable | ~self.exact)
        total = np.where((total > NEGLIGIBLE_CHI2) & testable, total, 0.0) + entangled
        return total, [
            term for term, part in zip(terms, added, strict=True) if part[total > 0].any()
        ]

    @property
    def moved(self) -> Mask:
        """Whether shared errors move the residuals."""
        return self.shared_misfit > 0

    @property
    def shared_misfit(self) -> Floats:
        return self._moving[0]

    @cached_property
    def _is_linked(self) -> Mask:
        """The groups whose tests need more than each row's own u."""
        if not self._common_to_replicates or self.choice.full_covariance:
            return self.moved
        segments, best = self.segments, self._best
        u = fill(best.u, segments.rows)
        added = sum(
            agreement.added_chi2(term, segments.codes, segments.size, best.factors.q, u)
            for term in self._common_to_replicates
        )
        return self.moved | ((added > NEGLIGIBLE_CHI2) & (self.dof > 0) & best.solved)

    @cached_property
    def _full(self) -> _FullCovarianceTests:
        linked, terms = self._is_linked, [*self._moving[1], *self._common_to_replicates]
        found = np.full((3, self.segments.size), np.nan)
        groups = linked & self.weighable & ~self.points.entangled
        segments, rows = self.segments.only(groups)
        chosen = take(terms, rows)
        is_sparse = count_links(chosen, len(rows)) <= _FEW_LINKS_A_ROW * len(rows) + _SPARE_LINKS
        if len(rows) and is_sparse:
            u = fill(self._best.u, self.segments.rows)[rows]
            way = SharedErrorWhitening(chosen, segments.codes, u)
            longer = Segments(np.bincount(way.codes))
            found[:, groups] = self._tests(
                groups, longer, way.whiten, way.pad(self._dof_in(groups))
            )
        # The sparse way takes own and shared errors as independent of each other.
        overlapping = shared_errors.overlap(self._moving[1], self._own_terms)
        groups = linked & (np.isnan(found[0]) | overlapping)
        groups &= self.segments.counts <= full_covariance.MAX_ROWS
        segments, rows = self.segments.only(groups)
        if len(rows) and full_covariance.affordable(segments, 1):
            every = take([*self._own_terms, *terms], rows)
            dense = FullWeights.of(segments, [every], self.model.has_intercept).at([])
            results = self._tests(
                groups, segments, lambda v: dense.apply(v[:, None])[:, 0], self._dof_in(groups)
            )
            found[:, groups] = np.where(np.isfinite(results[0]), results, found[:, groups])
        return _FullCovarianceTests(*np.where(np.isfinite(found[0]), found, np.nan))

    def _dof_in(self, groups: Mask) -> WeightDof | None:
        if self._weight_dof is None:
            return None
        each, common = self._weight_dof
        return WeightDof(each[self.segments.each(groups)], common[groups])

    def _tests(
        self,
        groups: Mask,
        segments: Segments,
        whiten: Callable[[Floats], Floats],
        weights: WeightDof | None,
    ) -> Floats:
        """chi², its p value and that of curvature, for some groups under another whitening."""
        best, rows = self._best, self.segments.each(groups)
        design = [q * best.u for q in best.factors.q]
        fit = Misfit.of(segments, design, best.misfit * best.u, lambda v: whiten(v[rows]))
        extra = [whiten(column[rows]) for column in self.next_order()]
        bend = significance.curvature(fit, extra, self.dof[groups])
        return np.array([fit.chi2, fit.tail(self._tested_dof[groups], weights), bend])

    @cached_property
    def chi2(self) -> Floats:
        known = self.weighable | self.choice.full_covariance
        if not known.any():
            chi2 = np.full(self.segments.size, np.nan)
        else:
            chi2 = np.where(known & self._best.solved, self._misfit.chi2, np.nan)
        return np.where(self._is_linked, self._full.chi2, chi2) if self._is_linked.any() else chi2

    @cached_property
    def p_value(self) -> Floats:
        if np.isnan(self.chi2).all():
            return self.chi2
        tail = self._misfit.tail(self.dof, self._weight_dof)
        if self._is_linked.any():
            tail = np.where(self._is_linked, self._full.p_value, tail)
        return np.where(np.isnan(self.chi2), np.nan, tail)

    @property
    def chi2_screen(self) -> Floats:
        return chi2_screen(self._tested_dof)

    def p_value_of(self, groups: Mask) -> Floats:
        if self._weight_dof is None and not self._is_linked.any():
            return agreement.chi2_tail(self.chi2[groups], self.dof[groups])
        return self.p_value[groups]

    def curvature_p_value(self, groups: Mask | None = None) -> Floats:
        """Of all groups, or of the chosen ones."""
        best, segments, dof = self._best, self.segments, self.dof
        extra = [best.whitening.apply(column[:, None])[:, 0] for column in self.next_order()]
        fit, extra = self._steadied(self._misfit, extra)
        if groups is None:
            tail = significance.curvature(fit, extra, dof)
        else:
            some, rows = segments.only(groups)
            part = Misfit(some, [q[rows] for q in fit.q], fit.residual[rows])
            tail = np.full(segments.size, np.nan)
            tail[groups] = significance.curvature(part, [v[rows] for v in extra], dof[groups])
        if self._is_linked.any():
            # Without the full covariance, what shared errors do would pass for a bend.
            tail = np.where(self._is_linked, self._full.curvature, tail)
        if self._common_to_replicates and not self.choice.full_covariance:
            tail = self._between_sets(fit, extra, tail)
        if not np.isnan(tail).all():
            tail = np.where(best.solved & ~self.exact, tail, np.nan)
        return tail if groups is None else tail[groups]

    def _steadied(self, fit: Misfit, extra: list[Floats]) -> tuple[Misfit, list[Floats]]:
        """Under steadier weights: a u that came out small by chance passes noise off as a bend."""
        choice, segments, best = self.choice, self.segments, self._best
        if self._weight_dof is None or not choice.few_readings.any() or choice.full_covariance:
            return fit, extra
        along = best.t[0] if len(best.t) == 1 else best.at.value
        u = fill(best.u, segments.rows)
        steady = significance.steadied(segments, u, self._weight_dof.each, along)
        factor = np.where(segments.each(choice.few_readings & self.weighable), u / steady, 1.0)
        fit = Misfit.of(segments, fit.q, fit.residual, lambda v: v * factor)
        return fit, [column * factor for column in extra]

    def _between_sets(self, fit: Misfit, extra: list[Floats], tail: Floats) -> Floats:
        """`tail`, but judged on the means of replicates where those share most of their error."""
        replicates, segments = self.estimates.replicates, self.segments
        assert replicates is not None
        common = standard_uncertainty(self._common_to_replicates, segments.rows) / self._best.u
        added = replicates.counts[replicates.sets] * replicates.mean(
            fill(common, segments.rows) ** 2
        )

        def of_sets(values: Floats) -> Floats:
            return replicates.mean(values) / np.sqrt(1 + added)

        means = Misfit.of(segments, fit.q, fit.residual, of_sets)
        between = significance.curvature(means, [of_sets(v) for v in extra], self._dof_of_sets)
        mostly_common = segments.sum(added) > _MOSTLY_COMMON * segments.counts
        return np.where(mostly_common & ~self.moved, between, tail)

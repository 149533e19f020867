"""Whether the model holds: the tests of the best weighted fit, whichever estimator was used."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask, fill
from pandas_uncert.core.terms import Term, count_links, restrict, take
from pandas_uncert.fitting import covariance, diagnose, shared
from pandas_uncert.fitting.covariance import FullWeights
from pandas_uncert.fitting.diagnose import Misfit
from pandas_uncert.fitting.estimators import GLS, ODR, OLS, WLS, Solution, row_dof, solve
from pandas_uncert.fitting.residuals import Residuals
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.weights import own_weights

# Shared errors that add less than this to chi², on average, cannot sway a verdict.
NEGLIGIBLE_CHI2 = 0.1
_FEW_LINKS_A_ROW = 16


class _Full(NamedTuple):
    """The tests under the full covariance; NaN where it was not needed, or could not be had."""

    chi2: Floats
    p_value: Floats
    curvature: Floats


class Checks(Residuals):
    """Each public property has one entry for each group that was fitted."""

    @cached_property
    def _best(self) -> Solution:
        plan, solution, weighted = self.plan, self.estimates.solution, self.weighable
        wanted = np.where(weighted, np.where(plan.x_stated, ODR, WLS), OLS)
        used = np.where((plan.estimator == ODR) & ~plan.x_stated, WLS, plan.estimator)
        if plan.uses(GLS) or (wanted == used).all():
            return solution
        weights = own_weights(self.points, weighted, weighted & plan.x_stated)
        return solve(self.model, self.points, weights, solution.a)

    @property
    def _misfit(self) -> Misfit:
        return Misfit(self.segments, self._best.factors.q, self._best.misfit)

    @cached_property
    def _own_terms(self) -> list[Term]:
        points = self.points
        return shared.on_misfit(points.y.own, [x.own for x in points.x], self._best.at.slopes)

    @cached_property
    def row_dof(self) -> Floats | None:
        """For each row, those of the u that it is weighted by; None if all are infinite."""
        segments, terms = self.segments, self._own_terms if self.weighable.any() else []
        whole = row_dof(terms, segments.rows)
        if whole is None:
            return None
        # Readings that agree by chance leave a row to its type B errors, which would make it look
        # well known. So the share of u that is estimated is taken as the group's average.
        estimated = restrict(terms, lambda source: source.has_finite_dof, segments.rows)
        part = fill(row_dof(estimated, segments.rows), segments.rows)
        counted = (part < np.inf) & segments.each(self.weighable)
        share = segments.sum(np.where(counted, part / whole, 0.0)) / segments.sum(counted * 1.0)
        return np.where(counted, part / segments.spread(share), np.inf)

    def _next_order(self) -> list[Floats]:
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
    def _moving(self) -> tuple[Mask, list[Term]]:
        points, segments = self.points, self.segments
        if self.plan.uses(GLS):
            return np.zeros(segments.size, dtype=bool), []
        entangled = points.entangled & (self.dof > 0)
        if not any(v.shared for v in (points.y, *points.x)):
            return entangled, []
        best = self._best
        u = segments.each(np.where(self.weighable, 1.0, self.s)) * best.u
        terms = shared.shared_terms(points, best)
        added = [shared.added_chi2(term, segments, best.factors.q, u) for term in terms]
        moved = (
            (sum(added, np.zeros(segments.size)) > NEGLIGIBLE_CHI2) & (self.dof > 0) & best.solved
        )
        moved = moved & (self.weighable | ~self.exact) | entangled
        return moved, [term for term, part in zip(terms, added, strict=True) if part[moved].any()]

    @property
    def moved(self) -> Mask:
        """Whether shared errors move the residuals."""
        return self._moving[0]

    @cached_property
    def _full(self) -> _Full:
        (moved, terms), best = self._moving, self._best
        found = np.full((3, self.segments.size), np.nan)
        design, extra = [q * best.u for q in best.factors.q], self._next_order()

        def test(groups: Mask, segments: Segments, whiten: Callable, pad: Callable) -> None:
            rows = self.segments.each(groups)
            fit = Misfit.of(segments, design, best.misfit * best.u, lambda v: whiten(v[rows]))
            dof, each = self.dof[groups], None if self.row_dof is None else pad(self.row_dof[rows])
            bend = diagnose.curvature(fit, [whiten(column[rows]) for column in extra], dof)
            results = np.array([fit.chi2, diagnose.misfit_tail(fit, dof, each), bend])
            found[:, groups] = np.where(np.isfinite(results[0]), results, found[:, groups])

        groups = moved & self.weighable & ~self.points.entangled
        segments, rows = self.segments.only(groups)
        chosen = take(terms, rows)
        if len(rows) and count_links(chosen, len(rows)) <= _FEW_LINKS_A_ROW * len(rows) + 10_000:
            way = shared.Penalised(chosen, segments, fill(best.u, self.segments.rows)[rows])
            test(groups, way.segments, way.whiten, way.pad)
        # That way takes own and shared errors as independent of each other.
        groups = moved & (np.isnan(found[0]) | shared.overlap(terms, self._own_terms))
        groups &= self.segments.counts <= covariance.MAX_ROWS
        segments, rows = self.segments.only(groups)
        if len(rows) and covariance.affordable(segments, 1):
            every = take([*self._own_terms, *terms], rows)
            dense = FullWeights.of(segments, [every], self.model.has_intercept).at([])
            test(groups, segments, lambda v: dense.apply(v[:, None])[:, 0], lambda v: v)
        return _Full(*found)

    @cached_property
    def chi2(self) -> Floats:
        known, chi2 = self.weighable | self.plan.uses(GLS), np.full(self.segments.size, np.nan)
        if known.any():
            chi2 = np.where(known & self._best.solved, self._misfit.chi2, np.nan)
        return np.where(self.moved, self._full.chi2, chi2) if self.moved.any() else chi2

    @cached_property
    def p_value(self) -> Floats:
        if np.isnan(self.chi2).all():
            return self.chi2
        tail = diagnose.misfit_tail(self._misfit, self.dof, self.row_dof)
        tail = np.where(self.moved, self._full.p_value, tail) if self.moved.any() else tail
        return np.where(np.isnan(self.chi2), np.nan, tail)

    def curvature_p_value(self, groups: Mask | None = None) -> Floats:
        """Of all groups, or of the chosen ones."""
        best, segments, dof = self._best, self.segments, self.dof
        fit = self._misfit
        extra = [best.whitening.apply(column[:, None])[:, 0] for column in self._next_order()]
        if self.row_dof is not None and self.plan.noisy.any() and not self.plan.uses(GLS):
            # A point whose u came out small by chance would pass its noise off as a bend.
            along = best.t[0] if len(best.t) == 1 else best.at.value
            u = fill(best.u, segments.rows)
            steady = diagnose.steadied(segments, u, self.row_dof, along)
            factor = np.where(segments.each(self.plan.noisy & self.weighable), u / steady, 1.0)
            fit = Misfit.of(segments, fit.q, fit.residual, lambda v: v * factor)
            extra = [column * factor for column in extra]
        if groups is None:
            tail = diagnose.curvature(fit, extra, dof)
        else:
            some, rows = segments.only(groups)
            fit = Misfit(some, [q[rows] for q in fit.q], fit.residual[rows])
            tail = np.full(segments.size, np.nan)
            tail[groups] = diagnose.curvature(fit, [v[rows] for v in extra], dof[groups])
        if self.moved.any():
            # Without the full covariance, what shared errors do would pass for a bend.
            tail = np.where(self.moved, self._full.curvature, tail)
        if not np.isnan(tail).all():
            tail = np.where(best.solved & ~self.exact, tail, np.nan)
        return tail if groups is None else tail[groups]

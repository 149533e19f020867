"""Whether the model holds: the best weighted fit, its tests, and the warnings that they give."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask, fill
from pandas_uncert.core.terms import Term, count_links, take
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting import covariance, diagnose, shared
from pandas_uncert.fitting.coefficients import Estimates
from pandas_uncert.fitting.covariance import FullWeights
from pandas_uncert.fitting.diagnose import LEVEL, Curvature
from pandas_uncert.fitting.estimators import GLS, ODR, OLS, WLS, Solution, row_dof, solve
from pandas_uncert.fitting.models import Evaluation
from pandas_uncert.fitting.points import Origin
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solve import EPSILON, factorise, project
from pandas_uncert.fitting.weights import own_weights

# Shared errors that add less than this to chi², on average, cannot sway a verdict.
_NEGLIGIBLE = 0.1
_FEW_LINKS_A_ROW = 16


class Checks:
    """Each property has one entry for each group that was fitted, unless it says otherwise."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates, self.points, self.plan = estimates, estimates.points, estimates.plan
        self.model, self.segments, self.dof = estimates.model, estimates.segments, estimates.dof
        self._gls = self.plan.uses(GLS)

    @cached_property
    def at_measured(self) -> Evaluation:
        """The fitted model at each row's measured x."""
        solution = self.estimates.solution
        if not solution.problem.weights.x_u:
            return solution.at
        return self.model.evaluate(self.segments, self.points.t, solution.a)

    @cached_property
    def residual(self) -> Floats:
        """For each row."""
        return self.points.y.value - self.at_measured.value

    @cached_property
    def s(self) -> Floats:
        return self.segments.norm(self.residual) / np.sqrt(np.where(self.dof > 0, self.dof, np.nan))

    @cached_property
    def own_u(self) -> Floats:
        """For each row: the uncertainty of its residual from its own errors."""
        every = np.ones(self.segments.size, dtype=bool)
        slopes = [slope[:, None] for slope in self.at_measured.slopes]
        u = own_weights(self.points, every, every).at(slopes).u
        return np.zeros(0) if u is None else u[:, 0]

    @cached_property
    def has_bars(self) -> Mask:
        """Errors on x alone count only where the fit was told to rely on them."""
        plan = self.plan
        return plan.y_stated | (plan.x_stated & (~plan.scatter | (plan.estimator == ODR)))

    @cached_property
    def weighable(self) -> Mask:
        if not self.has_bars.any():
            return self.has_bars
        return self.has_bars & ~self.segments.any(~((self.own_u > 0) & (self.own_u < np.inf)))

    @cached_property
    def row_u(self) -> Floats:
        """For each row: what its residual is judged against."""
        estimates, spread, scatter = self.estimates, self.segments.spread, self.plan.scatter
        stated = self.own_u
        if not self.has_bars.all():
            lacking = spread(self.s)
            if self._gls:
                lacking = self._whole_u()
            stated = np.where(spread(self.has_bars), stated, lacking)
        if not scatter.any():
            return stated
        pattern = stated if self._gls else estimates.solution.u
        return np.where(spread(scatter), spread(estimates.unit_misfit) * pattern, stated)

    def _whole_u(self) -> Floats:
        from pandas_uncert.core.variance import standard_uncertainty

        y, x, rows = self.points.y, self.points.x, self.segments.rows
        terms = shared.on_misfit(y.terms, [v.terms for v in x], self.at_measured.slopes)
        return fill(standard_uncertainty(terms, rows), rows)

    @cached_property
    def gap(self) -> Floats:
        """For each row. A residual that is only rounding is no gap, even where s is rounding too."""
        exact = self.segments.spread(self._exact) & ~np.isnan(self.row_u)
        return np.where(exact, 0.0, self.residual / self.row_u)

    @cached_property
    def _exact(self) -> Mask:
        """Whether the curve passes through the points to the last digits."""
        points, segments, at = self.points, self.segments, self.at_measured
        size = segments.norm(points.y.value) + np.abs(points.y.centre) * np.sqrt(segments.counts)
        for x, slope in zip(points.x, at.slopes, strict=True):
            size = (
                size
                + segments.norm(np.where(np.isfinite(slope), slope, 0.0))
                * np.abs(x.centre / x.scale)
                / 8
            )
        return segments.norm(self.residual) <= (8 if self.model.linear else 64) * EPSILON * size

    def _fit_with(self, weighted: Mask) -> Solution:
        """The fit that weights these groups by their own errors, and the others equally."""
        plan, solution = self.plan, self.estimates.solution
        wanted = np.where(weighted, np.where(plan.x_stated, ODR, WLS), OLS)
        if (
            self._gls
            or (
                wanted == np.where(plan.x_stated | (plan.estimator != ODR), plan.estimator, WLS)
            ).all()
        ):
            return solution
        weights = own_weights(self.points, weighted, weighted & plan.x_stated)
        return solve(self.model, self.points, weights, solution.a)

    @cached_property
    def _best(self) -> Solution:
        return self._fit_with(self.weighable)

    def _next_order(self, fit: Solution) -> list[Floats]:
        segments, t, unit = self.segments, fit.t, fit.at.value

        def standard(v: Floats) -> Floats:
            v = (
                v - segments.spread(segments.sum(v) / segments.counts)
                if self.model.has_intercept
                else v
            )
            norm = segments.norm(v)
            return v / segments.spread(np.where(norm > 0, norm, 1.0))

        if not self.model.linear:
            t = [standard(v - segments.spread(v[segments.starts])) for v in t]
        if not self.model.linear or len(t) > 1:
            unit = standard(unit)
        return self.model.next_order(t, fit.at, unit)

    def _curvature_of(self, fit: Solution) -> Curvature:
        extra = [fit.whitening.apply(column[:, None])[:, 0] for column in self._next_order(fit)]
        test = diagnose.curvature(self.segments, fit.factors.q, extra, fit.misfit, self.dof)
        return test._replace(f=np.where(fit.solved, test.f, np.nan))

    @cached_property
    def _moving(self) -> tuple[Mask, list[Term]]:
        """The groups whose residuals are moved by shared errors, and the terms that move them."""
        points, segments = self.points, self.segments
        if self._gls or not any(v.shared for v in (points.y, *points.x)):
            return np.zeros(segments.size, dtype=bool), []
        best = self._best
        u = segments.each(np.where(self.weighable, 1.0, self.s)) * best.u
        terms = shared.shared_terms(points, best)
        added = [shared.added_chi2(term, segments, best.factors.q, u) for term in terms]
        moved = (sum(added, np.zeros(segments.size)) > _NEGLIGIBLE) & (self.dof > 0) & best.solved
        moved &= self.weighable | ~self._exact
        return moved, [term for term, part in zip(terms, added, strict=True) if part[moved].any()]

    @cached_property
    def _own_terms(self) -> list[Term]:
        return shared.on_misfit(
            self.points.y.own, [v.own for v in self.points.x], self._best.at.slopes
        )

    @cached_property
    def _with_full_covariance(self) -> tuple[Floats, Curvature]:
        """chi² and curvature of the groups that need it; NaN where that cannot be done."""
        (moved, terms), best, size = self._moving, self._best, self.segments.size
        chi2 = np.full(size, np.nan)
        test = Curvature(
            chi2.copy(), np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
        )
        columns = [
            *(q * best.u for q in best.factors.q),
            best.misfit * best.u,
            *self._next_order(best),
        ]
        count = len(best.a)

        def record(groups: Mask, segments: Segments, whiten: Callable[[Floats], Floats]) -> None:
            whitened = [whiten(column[self.segments.each(groups)]) for column in columns]
            q = factorise(segments, whitened[:count], 0.0).q
            misfit = project(segments, q, whitened[count])[1]
            found = segments.dot(misfit, misfit)
            bend = diagnose.curvature(segments, q, whitened[count + 1 :], misfit, self.dof[groups])
            known = np.isfinite(found)
            for target, values in zip((chi2, *test), (found, *bend), strict=True):
                target[np.flatnonzero(groups)[known]] = values[known]

        groups = moved & self.weighable
        segments, rows = self.segments.only(groups)
        chosen = take(terms, rows)
        if len(rows) and count_links(chosen, len(rows)) <= _FEW_LINKS_A_ROW * len(rows) + 10_000:
            record(
                groups, *shared.penalised(chosen, segments, fill(best.u, self.segments.rows)[rows])
            )
        # That way takes own and shared errors as independent of each other.
        groups = moved & (np.isnan(chi2) | shared.overlap(terms, self._own_terms))
        groups &= self.segments.counts <= covariance.MAX_ROWS
        segments, rows = self.segments.only(groups)
        if len(rows) and covariance.affordable(segments, 1):
            every = take([*self._own_terms, *terms], rows)
            whitening = FullWeights.of(segments, [every], self.model.has_intercept).at([])
            record(groups, segments, lambda column: whitening.apply(column[:, None])[:, 0])
        return chi2, test

    @cached_property
    def chi2(self) -> Floats:
        chi2 = np.full(self.segments.size, np.nan)
        if self._gls or self.weighable.any():
            best = self._best
            known = best.solved & (self._gls | self.weighable)
            chi2 = np.where(known, self.segments.dot(best.misfit, best.misfit), np.nan)
        moved = self._moving[0]
        return np.where(moved, self._with_full_covariance[0], chi2) if moved.any() else chi2

    @cached_property
    def _noise(self) -> Floats:
        dof = row_dof(self._own_terms, self.segments.rows) if self.weighable.any() else None
        if dof is None:
            return np.zeros(self.segments.size)
        return np.where(
            self.weighable, diagnose.weight_noise(self.segments, self._best.factors.q, dof), 0
        )

    def p_value(self, which: Any = slice(None)) -> Floats:
        return diagnose.chi2_tail(self.chi2[which], self.dof[which], self._noise[which])

    @cached_property
    def curvature(self) -> Curvature:
        # Noisy weights would make the scatter look smaller than it is.
        steady = self.weighable & ~self.plan.noisy
        test = self._curvature_of(
            self._best if (steady == self.weighable).all() else self._fit_with(steady)
        )
        if self._moving[0].any():
            chi2, full = self._with_full_covariance
            test = Curvature(
                *(np.where(np.isnan(chi2), a, b) for a, b in zip(test, full, strict=True))
            )  # type: ignore[arg-type]
        return test._replace(f=np.where(self._exact, np.nan, test.f))

    def warn(self, origin: Origin, automatic: bool) -> None:
        """`automatic` says that the user left u_from to the fit."""
        members, plan, label = self.points.members, self.plan, self.points.y.label
        if (lacking := self.has_bars & ~self.weighable & ~plan.scatter & (not self._gls)).any():
            rows = self.segments.each(lacking) & ~((self.own_u > 0) & (self.own_u < np.inf))
            zero = self.own_u[np.argmax(rows)] == 0
            warn(
                f"The uncertainty of row {origin.row_name(self.points, rows)} is "
                f"{'zero' if zero else 'unknown'}, so chi² cannot be computed"
                f"{origin.among(members[lacking])} and the coefficients' u "
                f"{'may be too small' if zero else 'is unknown'}. Give every row an uncertainty, or "
                'use u_from="scatter".'
            )
        moved = self._moving[0]
        if (found := moved & self.has_bars).any():
            checked = "The verdict allows for that, but the weights do not"
            if np.isnan(self.chi2[found]).any():
                checked = "Neither chi² nor the weights can allow for that here"
            warn(
                f"Errors shared between rows move the residuals of {label!r}"
                f"{origin.among(members[found])}. {checked}: "
                'estimator="gls" uses the full covariance, and may give a smaller u.'
            )
        if (found := moved & ~self.has_bars).any():
            twice = ", so the scatter counts them a second time" if plan.scatter.any() else ""
            warn(
                f"Errors shared between rows move the residuals of {label!r}"
                f'{origin.among(members[found])}{twice}. Use estimator="gls", after giving each '
                "row an error of its own if it has none."
            )
        if automatic and not plan.scatter.all():
            self._warn_of_small_bars(origin)

    def _warn_of_small_bars(self, origin: Origin) -> None:
        # Tail probabilities are slow, and no chi² below this bound is in the upper 1 %.
        suspects = np.flatnonzero(
            ~self.plan.scatter & (self.chi2 > self.dof + 3.2 * np.sqrt(self.dof))
        )
        suspects = suspects[self.p_value(suspects) < LEVEL]
        if len(suspects):
            suspects = suspects[~(self.curvature.p_value(suspects) < LEVEL)]
        if len(suspects):
            first = suspects[0]
            chance = " Chance alone does this to 1 % of groups." if origin.groups.size >= 20 else ""
            warn(
                f"The error bars of {self.points.y.label!r} are too small for the scatter about the "
                f"fit{origin.among(self.points.members[suspects])}: chi² is {self.chi2[first]:.3g} on "
                f"{self.dof[first]} degrees of freedom. The coefficients' u are then too small too. "
                f'Look for a missing source of error, or use u_from="scatter".{chance}'
            )

"""Each row's residual from the fitted curve, and the uncertainty that it is judged against."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask, fill
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.fitting.coefficients import Estimates
from pandas_uncert.fitting.estimators import GLS, ODR
from pandas_uncert.fitting.models import Evaluation
from pandas_uncert.fitting.shared import on_misfit
from pandas_uncert.fitting.solve import EPSILON
from pandas_uncert.fitting.weights import own_weights


class Residuals:
    """Properties have an entry for each row that was fitted, or where they say so each group."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates, self.points, self.plan = estimates, estimates.points, estimates.plan
        self.model, self.segments, self.dof = estimates.model, estimates.segments, estimates.dof

    @cached_property
    def at_measured(self) -> Evaluation:
        """The fitted model at each row's measured x."""
        solution = self.estimates.solution
        if not solution.problem.weights.x_u:
            return solution.at
        return self.model.evaluate(self.segments, self.points.t, solution.a)

    @property
    def fitted(self) -> Quantities:
        """The curve at each row's x, with the curve's own errors."""
        segments, at = self.segments, self.at_measured
        groups = 0 if segments.size == 1 else segments.codes
        terms = self.estimates.curve_terms(at.design, groups) if segments.size else []
        return Quantities(at.value + segments.spread(self.points.y.centre), terms)

    @cached_property
    def residual(self) -> Floats:
        return self.points.y.value - self.at_measured.value

    @cached_property
    def s(self) -> Floats:
        """Each group's residual standard deviation, in the unit of y."""
        return self.segments.norm(self.residual) / np.sqrt(np.where(self.dof > 0, self.dof, np.nan))

    @cached_property
    def own_u(self) -> Floats:
        """The uncertainty of each row's residual from its own errors."""
        if not any(variable.own for variable in self.points.x):
            return self.points.y.u
        every = np.ones(self.segments.size, dtype=bool)
        slopes = [slope[:, None] for slope in self.at_measured.slopes]
        u = own_weights(self.points, every, every).at(slopes).u
        return np.zeros(0) if u is None else u[:, 0]

    @cached_property
    def has_bars(self) -> Mask:
        """By group. Errors on x alone count only where the fit was told to rely on them."""
        plan = self.plan
        return plan.y_stated | (plan.x_stated & (~plan.scatter | (plan.estimator == ODR)))

    @property
    def unweighable_rows(self) -> Mask:
        return ~((self.own_u > 0) & (self.own_u < np.inf))

    @cached_property
    def weighable(self) -> Mask:
        """The groups in which every row has an uncertainty of its own."""
        if not self.has_bars.any():
            return self.has_bars
        return self.has_bars & ~self.segments.any(self.unweighable_rows)

    @cached_property
    def row_u(self) -> Floats:
        """What each row's residual is judged against."""
        estimates, spread, scatter = self.estimates, self.segments.spread, self.plan.scatter
        stated, gls = self.own_u, self.plan.uses(GLS)
        if not self.has_bars.all():
            lacking = self._whole_u() if gls else spread(self.s)
            stated = np.where(spread(self.has_bars), stated, lacking)
        if not scatter.any():
            return stated
        pattern = stated if gls else estimates.solution.u
        return np.where(spread(scatter), spread(estimates.unit_misfit) * pattern, stated)

    def _whole_u(self) -> Floats:
        y, x, rows = self.points.y, self.points.x, self.segments.rows
        terms = on_misfit(y.terms, [variable.terms for variable in x], self.at_measured.slopes)
        return fill(standard_uncertainty(terms, rows), rows)

    @cached_property
    def gap(self) -> Floats:
        """A residual that is only rounding is no gap, even where s is rounding too."""
        exact = self.segments.spread(self.exact) & ~np.isnan(self.row_u)
        return np.where(exact, 0.0, self.residual / self.row_u)

    @cached_property
    def exact(self) -> Mask:
        """The groups whose curve passes through the points, but for the rounding of floats."""
        points, segments, at = self.points, self.segments, self.at_measured
        worked = segments.norm(points.y.value)
        if not self.model.linear:
            for a, column in zip(self.estimates.solution.a, at.design, strict=True):
                worked = worked + np.abs(a) * segments.norm(column)
        stored = np.abs(points.y.centre) * np.sqrt(segments.counts)
        for x, slope in zip(points.x, at.slopes, strict=True):
            steepness = segments.norm(np.where(np.isfinite(slope), slope, 0.0))
            stored = stored + steepness * np.abs(x.centre / x.scale)
        # Long sums round more.
        allowed = (8 + np.sqrt(segments.counts)) * worked + stored
        return segments.norm(self.residual) <= EPSILON * allowed

"""Each row's residual from the fitted curve, and the uncertainty that it is judged against."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask, fill
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.fitting.estimators import errors_in_x, weight_bias
from pandas_uncert.fitting.estimators.propagation import Estimates
from pandas_uncert.fitting.estimators.shared_errors import on_misfit, reads_gain
from pandas_uncert.fitting.estimators.weights import own_weights
from pandas_uncert.fitting.models.interface import Evaluation
from pandas_uncert.fitting.points import FitData
from pandas_uncert.fitting.solvers.qr import EPSILON
from pandas_uncert.fitting.verdict import significance


class Residuals:
    """Properties have an entry for each row that was fitted, or where they say so each group."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates, self.points, self.choice = estimates, estimates.points, estimates.choice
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
        return self.estimates.standard_deviation(self.residual)

    @cached_property
    def own_u(self) -> Floats:
        """The uncertainty of each row's residual from its own errors."""
        if not any(variable.own for variable in self.points.x):
            return self.points.y.u
        every = np.ones(self.segments.size, dtype=bool)
        slopes = [slope[:, None] for slope in self.at_measured.slopes]
        u = own_weights(self.points, every, every).at(slopes).u
        return np.zeros(0) if u is None else u[:, 0]

    @property
    def unweighable_rows(self) -> Mask:
        return ~((self.own_u > 0) & (self.own_u < np.inf))

    @cached_property
    def weighable(self) -> Mask:
        """The groups in which every row has an uncertainty of its own."""
        if not self.choice.has_bars.any():
            return self.choice.has_bars
        return self.choice.has_bars & ~self.segments.any(self.unweighable_rows)

    def first_unweighable(self, data: FitData, groups: Mask) -> tuple[str, bool]:
        rows = self.segments.each(groups) & self.unweighable_rows
        return data.row_name(self.points, rows), bool(self.own_u[np.argmax(rows)] == 0)

    @cached_property
    def row_u(self) -> Floats:
        """What each row's residual is judged against."""
        estimates, spread, scatter = self.estimates, self.segments.spread, self.choice.scatter
        stated, gls = self.own_u, self.choice.full_covariance
        if not self.choice.has_bars.all():
            lacking = self._whole_u() if gls else spread(self.s)
            stated = np.where(spread(self.choice.has_bars), stated, lacking)
        if not scatter.any():
            return stated
        pattern = stated if gls else estimates.solution.u
        from_scatter = spread(estimates.unit_misfit) * pattern
        if self.choice.keeps_x.any():
            relative = self.choice.estimator.scatter_pattern(estimates.solution)
            size = estimates.standard_deviation(self.residual / relative)
            share = estimates.unit_scatter / estimates.unit_misfit
            with_x = np.hypot(self.own_u, spread(share * size) * relative)
            with_x = np.where(spread(self.s > 0), with_x, self.own_u)
            from_scatter = np.where(spread(self.choice.keeps_x), with_x, from_scatter)
        return np.where(spread(scatter), from_scatter, stated)

    def _whole_u(self) -> Floats:
        y, x, rows = self.points.y, self.points.x, self.segments.rows
        terms = on_misfit(y.terms, [variable.terms for variable in x], self.at_measured.slopes)
        return fill(standard_uncertainty(terms, rows), rows)

    @cached_property
    def gap(self) -> Floats:
        """A residual that is only rounding is no gap, even where s is rounding too."""
        exact = self.segments.spread(self.exact) & ~np.isnan(self.row_u)
        return np.where(exact, 0.0, self.residual / self.row_u)

    @property
    def max_gap(self) -> Floats:
        return self.segments.max(np.abs(self.gap))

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
        # A few roundings come from evaluating the model, and about √n from a sum of n terms.
        allowed = (8 + np.sqrt(segments.counts)) * worked + stored
        return segments.norm(self.residual) <= EPSILON * allowed

    @property
    def has_gain(self) -> Mask:
        rows = [reads_gain(v.shared, self.segments.codes, v.value) for v in self.points.variables]
        return self.segments.any(np.logical_or.reduce(rows))

    @property
    def flattening(self) -> Floats:
        return errors_in_x.flattening(self.points, self.choice, self.estimates.solution)

    @property
    def weight_bias(self) -> Floats:
        bias = weight_bias.of_points(self.points, self.estimates.solution)
        return bias / np.where(self.choice.scatter, self.estimates.unit_misfit, 1.0)

    @property
    def correlation(self) -> dict[str, Floats]:
        """r, r² and F by group. Without a constant term, r² and F are about 0, not the mean."""
        segments, model, points = self.segments, self.model, self.points
        u = self.estimates.solution.u if self.choice.estimator.weights_r2 else 1.0
        root_weight = np.ones(segments.rows) / u
        level = root_weight / segments.spread(segments.norm(root_weight))

        def centred(values: Floats) -> Floats:
            """Whitened, and less their weighted mean."""
            whitened = values * root_weight
            return whitened - level * segments.spread(segments.dot(level, whitened))

        count = model.own + model.common
        about_mean = model.has_intercept or (not model.linear and count > 1)
        deviation = centred(points.y.value)
        total = segments.norm(deviation if about_mean else points.y.value * root_weight)
        residual = segments.norm(self.residual * root_weight)
        found = significance.explained(residual, total, count - about_mean, self.dof)
        r = np.sqrt(np.maximum(found["r2"], 0))
        if model.straight and len(points.x) == 1 and count > model.has_intercept:
            across = centred(points.x[0].value)
            x, y = (v / segments.spread(segments.norm(v)) for v in (across, deviation))
            r = np.clip(segments.dot(x, y), -1, 1)
        return {"r": r, **found}

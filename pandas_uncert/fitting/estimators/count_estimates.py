"""The coefficients' errors in a Poisson fit, to first order and by Monte Carlo."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Index
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.row_sums import group_terms
from pandas_uncert.core.sources import Kind, derived_uuid
from pandas_uncert.core.terms import Term, fresh, merge, scaled, take
from pandas_uncert.fitting.estimators.base import Choice
from pandas_uncert.fitting.estimators.constraints import ConstrainedDrawing, ConstrainedEstimates
from pandas_uncert.fitting.estimators.counts import at_means, counts_behind
from pandas_uncert.fitting.estimators.observed_information import ObservedInformation
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.solvers.deviance import LEAST_MEAN, CountProblem
from pandas_uncert.fitting.solvers.problem import Problem

# Monte Carlo needs a table for each distinct mean, so the means are rounded to this many bits.
_MEAN_BITS = 10


class CountEstimates(ConstrainedEstimates):
    """Each count's error has the size √μ, and the covariance is that of the observed Hessian."""

    def __init__(self, points: Points, choice: Choice, solution: Solution, uuid: str) -> None:
        assert isinstance(solution.likelihood, CountProblem)
        self.likelihood = solution.likelihood
        self.observed = self.likelihood.counts[:, 0]
        self.per_count = self.likelihood.per_count[:, 0]
        self.means = np.maximum(self.likelihood.means(solution.at.value[:, None])[:, 0], LEAST_MEAN)
        label, of_empty = str(points.y.label), derived_uuid(uuid, "empty bins")
        found = counts_behind(points)
        assert found is not None
        own = at_means(points.y.own, found, self.means, label, of_empty)
        super().__init__(replace(points, y=replace(points.y, own=own)), choice, solution, uuid)

    def new_errors(
        self, u: Floats, groups: Index, uuid: str | None = None, share: Any = 1.0
    ) -> Term:
        """The scatter of new counts is known from their mean, and rests on no residuals."""
        if self.choice.scatter.any():
            return super().new_errors(u, groups, uuid, share)
        return fresh(u, range(len(u)), Kind(label=f"new counts of {self.y_label}"), uuid=uuid)

    def terms_of(self, gradient: Sequence[Floats]) -> list[Term]:
        terms = super().terms_of(gradient)
        if self.choice.scatter.any() or not self.size:
            return terms
        # The counts' errors have gone through the expected information. This adds the difference.
        change = self.information.observed(gradient) - self.information.expected(gradient)
        own, segments, solution = self.model.own, self.segments, self.solution
        of_own = [*change[:own], *np.zeros((len(self.a) - own, self.size))]
        terms += self._propagated([self.points.y.own], of_own)
        for weight, q in zip(
            change[own:], solution.common.q if solution.common else [], strict=True
        ):
            of_all = group_terms(self.points.y.own, segments.rows, 0, 1, q / solution.u)
            terms += scaled(take(of_all, 0), weight)
        return merge(terms, self.size)

    @cached_property
    def information(self) -> ObservedInformation:
        return ObservedInformation(self.solution, self.observed, self.means, self.per_count)


class CountDrawing(ConstrainedDrawing):
    estimates: CountEstimates

    def inputs(self) -> list[Quantities]:
        """The counts are drawn about the fitted curve, or an empty bin would always stay empty."""
        estimates = self.estimates
        y, *others = super().inputs()
        if estimates.choice.scatter.any():
            return [y, *others, Quantities(estimates.observed)]
        mantissa, exponent = np.frexp(estimates.means)
        means = np.ldexp(np.rint(np.ldexp(mantissa, _MEAN_BITS)), exponent - _MEAN_BITS)
        kind, uuid = Kind("poisson", str(estimates.y_label)), derived_uuid(estimates.uuid, "counts")
        error = fresh(np.sqrt(means), range(len(means)), kind, {"parameter": means}, uuid)
        terms = [*estimates.points.y.shared, error.times(estimates.per_count)]
        return [Quantities(estimates.solution.at.value, terms), *others, Quantities(means, [error])]

    def problem(self, drawn: list[Floats]) -> Problem:
        *others, counts = drawn
        per_count = self.estimates.likelihood.per_count
        return CountProblem(**vars(super().problem(others)), counts=counts, per_count=per_count)

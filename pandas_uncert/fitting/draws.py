"""Monte Carlo for fits: the points are drawn, and every draw is fitted again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.coefficients import Estimates
from pandas_uncert.fitting.estimators import RATIO
from pandas_uncert.fitting.models import Linear
from pandas_uncert.fitting.nonlinear import Function
from pandas_uncert.fitting.points import Origin
from pandas_uncert.fitting.search import Problem, minimise
from pandas_uncert.fitting.solve import back_substitute, factorise
from pandas_uncert.fitting.york import york
from pandas_uncert.montecarlo import running
from pandas_uncert.montecarlo.joint import Joint, with_uncertainty
from pandas_uncert.montecarlo.running import Outcome
from pandas_uncert.montecarlo.sampling import Settings

# A refit stops within this share of the misfit, which is far less than u.
_PRECISION, _PATIENCE = 1e-4, 100
# Entries of covariance matrices that gls may hold for a block of draws.
_MOST_ENTRIES = 1 << 22

# From the local coefficients and further inputs, all with an axis of draws, to results × draws.
Result = Callable[[list[Floats], list[Floats]], Floats]


class Draws:
    """`coefficients` are correlated as first order says, and have the u of the draws."""

    def __init__(self, origin: Origin, estimates: Estimates, settings: Settings) -> None:
        self.origin, self.estimates, self.settings = origin, estimates, settings
        names, size = estimates.model.names, estimates.segments.size
        linear = [estimates[k] for k in range(len(names))]
        self._joint = self._joint_for(self._converted, concat(linear), (), True)
        outcome = self._joint.run()
        parts = [
            Outcome._make(v[k * size : (k + 1) * size] for v in outcome) for k in range(len(names))
        ]
        self.count = self._joint.draws
        self.coefficients = [
            self._finish(name, q, part, self.group_name)
            for name, q, part in zip(names, linear, parts, strict=True)
        ]
        allowed = 0.2 + 5 / np.sqrt(self.count)
        if (np.abs(outcome.u - self._joint.linear.u) > allowed * outcome.u)[
            outcome.settled & (self._joint.linear.u > 0)
        ].any():
            warn(
                "The fit is strongly nonlinear within its uncertainties. The coefficients' u hold, "
                "but their correlations are approximate: compute with them in derive()."
            )

    @property
    def group_name(self) -> Callable[[int], str] | None:
        origin, members = self.origin, self.estimates.points.members
        return (
            (lambda k: repr(origin.group_index[[members[k]]].tolist()[0]))
            if origin.grouped
            else None
        )

    @cached_property
    def _points(self) -> list[Quantities]:
        """y and the predictors. Errors from scatter move y along the curve's own directions."""
        estimates = self.estimates
        points, segments = estimates.points, estimates.segments
        y, *x = (
            Quantities(variable.value, terms)
            for variable, terms in zip((points.y, *points.x), estimates.stated, strict=True)
        )
        groups = 0 if segments.size == 1 else segments.codes
        return [y.plus(estimates.curve_terms(estimates.solution.at.design, groups, True)), *x]

    def _converted(self, a: list[Floats], _: list[Floats]) -> Floats:
        return np.concatenate([self.estimates.converted(a, k) for k in range(len(a))])

    def _joint_for(
        self, result: Result, linear: Quantities, others: Sequence[Quantities], threads: bool
    ) -> Joint:
        function = _Refit(self.estimates, result)
        # A user's callable may not be safe in threads.
        threads = threads and not isinstance(self.estimates.model, Function)
        return Joint([*self._points, *others], function, linear, self.settings, threads)

    def propagate(
        self,
        name: Any,
        result: Result,
        linear: Quantities,
        others: Sequence[Quantities] = (),
        row_name: Callable[[int], str] | None = None,
    ) -> Quantities:
        """A function of the coefficients, inside the draws. `linear` is its first order."""
        if not len(linear):
            return linear
        joint = self._joint_for(result, linear, others, False)
        joint.draws = self.count
        return self._finish(name, linear, joint.run(), row_name)

    def _finish(self, name: Any, linear: Quantities, outcome: Outcome, row_name: Any) -> Quantities:
        # Draws of an unknown u are all NaN, which is no fault of the fit.
        invalid = np.where(np.isnan(linear.u), 0, outcome.invalid)
        if invalid.any():
            warn(
                f"Up to {invalid.max()} of {outcome.draws[0]} draws were invalid "
                f"({100 * invalid.max() / outcome.draws[0]:.2g} %): their fit did not converge, or "
                "fell outside a formula's domain. They are left out of u, which may be too small."
            )
        running.report(name, outcome._replace(invalid=0 * invalid), row_name)
        return with_uncertainty(linear, outcome.u, str(name))

    def samples(self, groups: Any) -> Floats:
        """coefficients × groups × draws, for some of the groups that were fitted."""
        count, size = len(self.coefficients), self.estimates.segments.size
        chosen = np.arange(count)[:, None] * size + np.arange(size)[groups]
        return self._joint.samples(chosen.ravel()).reshape(*chosen.shape, -1)


class _Refit:
    """From drawn points, and further inputs, to a result."""

    def __init__(self, estimates: Estimates, result: Result) -> None:
        self.estimates, self.result = estimates, result

    def __call__(self, inputs: list[Floats]) -> Floats:
        problem = self.estimates.solution.problem
        count = 1 + len(problem.t)
        drawn = replace(problem, y=inputs[0], t=inputs[1:count])
        return self.result(self._fit(drawn), inputs[count:])

    def _fit(self, problem: Problem) -> list[Floats]:
        model, segments, weights = problem.model, problem.segments, problem.weights
        if self.estimates.plan.uses(RATIO):
            return [segments.sum(problem.y / problem.t[0]) / segments.counts[:, None]]
        if isinstance(model, Linear) and not weights.x_u:
            whiten = weights.at([]).apply
            factors = factorise(segments, [whiten(v) for v in model.design(problem.t)], 0.0)
            y = whiten(problem.y)
            return np.broadcast_arrays(
                *back_substitute(factors.r, [segments.dot(q, y) for q in factors.q])
            )  # type: ignore[return-value]
        draws = max(v.shape[1] for v in (problem.y, *problem.t))
        start = np.repeat(np.array(self.estimates.solution.a)[:, :, None], draws, axis=2)
        a, settled = york(problem, start, 30 * _PRECISION)
        left, every = np.flatnonzero(~settled.all(axis=0)), np.ones(segments.size, dtype=bool)
        step = max(_MOST_ENTRIES // getattr(weights, "entries", 1), 1) if weights.x_u else draws
        for first in range(0, len(left), step):
            chosen = np.zeros(draws, dtype=bool)
            chosen[left[first : first + step]] = True
            part = problem if chosen.all() else problem.only(every, chosen)
            found, converged = minimise(part, a[:, :, chosen], _PRECISION, _PATIENCE)
            a[:, :, chosen] = np.where(converged, found, np.nan)
        return list(a)

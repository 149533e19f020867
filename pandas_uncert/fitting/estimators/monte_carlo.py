"""Monte Carlo for fits: the points are drawn, and every draw is fitted again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.estimators.drawing import Drawing
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.points import FitData
from pandas_uncert.montecarlo import convergence
from pandas_uncert.montecarlo.convergence import Outcome
from pandas_uncert.montecarlo.joint import Joint, with_uncertainty
from pandas_uncert.montecarlo.sampling import Settings

# First order and the draws may differ by this share of u, plus five times the draws' own noise,
# before the first-order correlations are called approximate.
_NONLINEAR_SHARE, _NOISE_ALLOWED = 0.2, 5

# From the local coefficients and further inputs, all with an axis of draws, to results × draws.
Result = Callable[[list[Floats], list[Floats]], Floats]


class Draws:
    """`coefficients` are correlated as first order says, and have the u of the draws."""

    def __init__(self, data: FitData, drawing: Drawing, settings: Settings) -> None:
        estimates = drawing.estimates
        self.data, self.estimates, self.settings = data, estimates, settings
        model, size = estimates.model, estimates.segments.size
        names = model.names[: model.own + model.common]
        self._drawing, self._points = drawing, drawing.inputs()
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
        allowed = _NONLINEAR_SHARE + _NOISE_ALLOWED / np.sqrt(self.count)
        first_order = self._joint.linear.u
        differs = np.abs(outcome.u - first_order) > allowed * outcome.u
        if (differs & outcome.settled & (first_order > 0)).any():
            warn(
                "The fit is strongly nonlinear within its uncertainties. The coefficients' u hold, "
                "but their correlations are approximate: compute with them in derive()."
            )

    @property
    def group_name(self) -> Callable[[int], str] | None:
        """How a message names a fitted group."""
        data, members = self.data, self.estimates.members
        if not data.grouped:
            return None
        return lambda k: repr(data.group_index[[members[k]]].tolist()[0])

    def _converted(self, a: list[Floats], _: list[Floats]) -> Floats:
        fitted = range(len(a) - self.estimates.model.constants)
        return np.concatenate([self.estimates.converted(a, k) for k in fitted])

    def _joint_for(
        self, result: Result, linear: Quantities, others: Sequence[Quantities], threads: bool
    ) -> Joint:
        function = _Refit(self._drawing, len(self._points), result)
        threads = threads and self.estimates.model.thread_safe
        costly = not isinstance(self.estimates.model, Linear)
        return Joint([*self._points, *others], function, linear, self.settings, threads, costly)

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
        way_out = "write the model in parameters that the data fix better, such as a logarithm"
        convergence.report(name, outcome._replace(invalid=0 * invalid), row_name, way_out)
        u = np.where(np.isnan(linear.u), np.nan, outcome.u)
        return with_uncertainty(linear, u, str(name))

    def samples(self, groups: Any) -> Floats:
        """coefficients × groups × draws, for some of the groups that were fitted."""
        count, size = len(self.coefficients), self.estimates.segments.size
        chosen = np.arange(count)[:, None] * size + np.arange(size)[groups]
        return self._joint.samples(chosen.ravel()).reshape(*chosen.shape, -1)


class _Refit:
    """From the `count` inputs that the fit draws, and further ones, to a result."""

    def __init__(self, drawing: Drawing, count: int, result: Result) -> None:
        self.drawing, self.count, self.result = drawing, count, result

    def __call__(self, inputs: list[Floats]) -> Floats:
        estimates = self.drawing.estimates
        drawn = self.drawing.problem(inputs[: self.count])
        a = estimates.choice.estimator.refit(drawn, estimates.solution)
        return self.result(a, inputs[self.count :])

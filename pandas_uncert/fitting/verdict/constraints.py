"""The tests of a fit whose constants are uncertain."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pandas_uncert.fitting.estimators.constraints import ConstrainedEstimates
from pandas_uncert.fitting.solvers.qr import combine, project
from pandas_uncert.fitting.verdict.goodness_of_fit import GoodnessOfFit
from pandas_uncert.fitting.verdict.significance import Misfit


class ConstrainedGoodnessOfFit(GoodnessOfFit):
    estimates: ConstrainedEstimates

    @cached_property
    def _misfit(self) -> Misfit:
        """A constant that is off by its u leaves residuals, which are no fault of the model.

        With V what one u of each constant leaves in the whitened residuals, their covariance is
        1 + V Vᵀ. So they are whitened once more, by (1 + V Vᵀ)^−½ = 1 − V·g(VᵀV)·Vᵀ, where
        g(λ) = 1/(1 + λ + √(1 + λ)).
        """
        fit, best, segments = super()._misfit, self._best, self.segments
        first = self.model.own + self.model.common
        # Without stated errors, residuals are in the unit of y, and are measured by their scatter.
        unit = np.where(self.weighable, 1.0, self.estimates.unit_misfit)
        effects = []
        for constant, column in zip(self.estimates.constants, best.at.design[first:], strict=True):
            if constant.terms:
                whitened = best.whitening.apply(column[:, None])[:, 0]
                effect = project(segments, fit.q, whitened)[1] * segments.spread(constant.u / unit)
                effects.append(np.nan_to_num(effect, posinf=0, neginf=0))
        if not effects:
            return fit
        products = np.array([[segments.dot(v, w) for w in effects] for v in effects]).T
        values, vectors = np.linalg.eigh(products)
        along = np.array([segments.dot(v, fit.residual) for v in effects])
        g = 1 / (1 + values + np.sqrt(1 + values))
        taken = np.einsum("gik,gk,gjk,jg->ig", vectors, g, vectors, along)
        explained = combine([segments.spread(amount) for amount in taken], effects)
        return fit._replace(residual=fit.residual - explained)

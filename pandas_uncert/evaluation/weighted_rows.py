"""The rows of a weighted mean or a consensus, and the weights that they get."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from pandas_uncert.core.arrays import Floats, Ints, Mask, fill, totals
from pandas_uncert.core.ownership import split_own
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.core.warning import warn
from pandas_uncert.evaluation.scatter import scatter, without_missing
from pandas_uncert.evaluation.stated_errors import RowErrors
from pandas_uncert.evaluation.weighting import (
    MATERIAL_BIAS,
    FittedU,
)
from pandas_uncert.frames.convert import read, row_label
from pandas_uncert.frames.groups import Groups

# Weights from the mean, and the mean from the weights, settle within this many rounds.
_ROUNDS = 4


class WeightedRows:
    """The rows of a column that count in their group's mean, and the `u` that weights each.

    `positions` says where in the column they are. Every other array of rows holds only these.
    """

    def __init__(self, series: pd.Series, groups: Groups) -> None:
        self.series, self.groups, self.size = series, groups, groups.size
        q = read(series)
        codes = without_missing(q.value, groups.codes)
        self.positions = np.flatnonzero(codes >= 0)
        self.q = q if len(self.positions) == len(q) else q.take(self.positions)
        self.codes, self.values = codes[self.positions], self.q.value
        # Deviations from the plain mean keep the digits that the values have in common.
        self.scatter, self.deviations = scatter(self.values, self.codes, self.size)
        self.n = self.scatter.n
        self.own, self.shared = split_own(self.q.terms, self.codes)
        self.u, self.u_follows = self._own_u()
        self.has_own_errors = self.groups_with(self.u != 0)
        self._fall_back_on_whole_u()

    def weights(self, u: Floats) -> Floats:
        """1/u², scaled to add up to 1 in each group. Ratios to the smallest u cannot overflow."""
        smallest = np.full(self.size, np.inf)
        np.minimum.at(smallest, self.codes, u)
        relative = (smallest[self.codes] / u) ** 2
        return relative / self.total(relative)[self.codes]

    def mean(self, u: Floats) -> Quantities:
        """Each group's mean with the weights 1/u², correlated with the rows."""
        weights = self.weights(u)
        return Quantities(self._centre(weights), self.errors.weighted_mean(weights))

    @cached_property
    def fitted(self) -> FittedU:
        return FittedU.of(self.own, self.values, self.codes, self.size)

    def _own_u(self) -> tuple[Floats, Mask]:
        """Each row's u at its group's mean, and the groups in which that is known to differ."""
        rows = len(self.codes)
        stated = fill(standard_uncertainty(self.own, rows), rows)
        fitted = self.fitted
        if not fitted.follows.any():
            return stated, fitted.follows
        with np.errstate(all="ignore"):
            # Stated weights move the mean by 2·(du/dy)·(n − 1)/√n of its u. A percentage keeps
            # them where that is immaterial, as the textbooks' examples do.
            slope = np.nan_to_num(np.abs(fitted.at(self.values + stated) / stated - 1), posinf=1)
            bias = 2 * self.total(slope) / self.n * (self.n - 1) / np.sqrt(self.n)
            refit = (fitted.counts | (fitted.follows & (bias > MATERIAL_BIAS))) & (self.n > 1)
            u, centre = stated, self.scatter.mean
            for _ in range(_ROUNDS if refit.any() else 0):
                u = np.where(refit[self.codes], fitted.at(centre[self.codes]), stated)
                centre = np.where(np.isnan(new := self._centre(self.weights(u))), centre, new)
        return u, fitted.follows

    def _fall_back_on_whole_u(self) -> None:
        lacking = ~self.has_own_errors[self.codes]
        if lacking.any():
            self.u = np.where(lacking, self.q.u, self.u)
        is_counts = self.fitted.of_counts is not None
        refuse_unweighable(self.series, self.positions, self.u, own=True, counts=is_counts)
        if lacking.any():
            warn(
                f"The rows{self.which(self.groups_with(lacking))} have no errors of their own, "
                "so they are weighted by their whole u and chi2 is left missing. For correlated "
                'rows, use consensus(method="gls"); type_a needs no weights.'
            )

    @cached_property
    def errors(self) -> RowErrors:
        return RowErrors.of(self.q, self.codes, self.n)

    def _centre(self, weights: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.scatter.mean + self.total(weights * self.deviations)

    def residuals(self, weights: Floats) -> Floats:
        return self.deviations - self.total(weights * self.deviations)[self.codes]

    def total(self, values: Floats) -> Floats:
        return totals(self.codes, values, self.size, 0)

    def groups_with(self, rows: Mask) -> Mask:
        return np.bincount(self.codes[rows], minlength=self.size) > 0

    def which(self, found: Mask) -> str:
        return f" of {self.series.name!r}{self.groups.name(int(np.argmax(found)))}"


def refuse_unweighable(
    series: pd.Series, positions: Ints, u: Floats, *, own: bool = False, counts: bool = False
) -> None:
    """`u` is that of the rows at `positions`: their whole u, or that of their `own` errors."""
    unusable = ~((u > 0) & np.isfinite(u))
    if not unusable.any():
        return
    row = int(np.argmax(unusable))
    part = ", apart from what it shares with others," if own else ""
    advice = "Give every row one with measure, drop such rows, or use type_a."
    if u[row] == 0 and counts:
        # Dropping the counts of 0 would bias the mean.
        advice = "For rates, divide the sum of all counts by the sum of the times."
    raise ValueError(
        f"Column {series.name!r} cannot be weighted: the uncertainty of row "
        f"{row_label(series, int(positions[row]))}{part} is "
        f"{'zero' if u[row] == 0 else 'unknown'}. {advice}"
    )

"""The record behind a `Fit`, which pandas and Dask both fill."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Ints
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.fitting.estimators.coefficients import Coefficients
from pandas_uncert.fitting.estimators.monte_carlo import Draws
from pandas_uncert.fitting.models.units import FitUnits
from pandas_uncert.fitting.points import FitData
from pandas_uncert.fitting.times import Clock
from pandas_uncert.fitting.verdict.findings import Findings


class FitRecord(NamedTuple):
    data: FitData
    estimates: Coefficients
    findings: Findings
    # The number of complete rows in every group, fitted or not.
    counts: Ints
    # Makes the table of residuals, as a pandas or a Dask frame.
    residuals: Callable[[], Any]
    draws: Draws | None = None
    # How the predictors that are dates or durations became seconds.
    clocks: Sequence[Clock] = ()
    # Each constant's key as it was given, perhaps with a unit.
    constant_labels: Mapping[Hashable, Hashable] | None = None

    @property
    def units(self) -> FitUnits:
        data = self.data
        return FitUnits(
            self.estimates.model, list(data.x), data.y_label, self.constant_labels or {}
        )

    @property
    def names(self) -> list[Hashable]:
        """The coefficients' names, in the order in which they are reported."""
        model = self.estimates.model
        return [model.names[position] for position in model.shown]

    def coefficient(self, name: Hashable) -> Quantities:
        """With an entry for each group that was fitted."""
        position = self.estimates.model.names.index(name)
        if self.draws is None or position >= len(self.draws.coefficients):
            return self.estimates[position]
        return self.draws.coefficients[position]

    def is_for_all_groups(self, name: Hashable) -> bool:
        """Whether it is a common parameter, or a constant that is the same in every group."""
        model, position = self.estimates.model, self.estimates.model.names.index(name)
        if position < model.own or not self.estimates.size:
            return False
        return position < model.own + model.common or is_uniform(self.estimates[position])


def is_uniform(q: Quantities) -> bool:
    """Whether all rows are one and the same quantity."""
    parts = [q.value, *(term.coefficient for term in q.terms), *(term.index for term in q.terms)]
    return all((np.ravel(part) == np.ravel(part)[:1]).all() for part in parts)

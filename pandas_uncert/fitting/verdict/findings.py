"""What the residuals say of a fit. The verdict, the tables and the warnings read only this."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.fitting.points import FitData


def chi2_screen(dof: Ints) -> Floats:
    """The upper 1 % of chi² begins above this: it tends to dof + 3.29·√dof from above."""
    return dof + 3.2 * np.sqrt(dof)


class Findings(Protocol):
    """From points in memory or from Dask's sums. Arrays have an entry for each fitted group."""

    @property
    def s(self) -> Floats:
        """The residual standard deviation, in the unit of y."""

    @property
    def chi2(self) -> Floats: ...

    @property
    def p_value(self) -> Floats: ...

    @property
    def max_gap(self) -> Floats: ...

    @property
    def correlation(self) -> dict[str, Floats]:
        """r, r2, f and f_p_value."""

    @property
    def weighable(self) -> Mask:
        """Whether every row has an uncertainty of its own."""

    @property
    def moved(self) -> Mask:
        """Whether shared errors move the residuals."""

    @property
    def shared_misfit(self) -> Floats:
        """What shared errors add to chi² on average, in units of s² where there are no bars."""

    @property
    def has_gain(self) -> Mask:
        """Whether a shared error grows with the reading."""

    @property
    def exact(self) -> Mask:
        """Whether the curve passes through the points, but for the rounding of floats."""

    @property
    def weight_bias(self) -> Floats:
        """How far weights that follow the readings move the curve, in units of its u.

        It is positive where the low readings weigh more.
        """

    @property
    def flattening(self) -> Floats:
        """How far errors of x would move a curve that holds x fixed, in units of its u."""

    @property
    def chi2_screen(self) -> Floats:
        """A chi² up to which none is in its upper tail. It spares most groups their p value."""

    def p_value_of(self, groups: Mask) -> Floats:
        """Of the chosen groups only, which may be quicker."""

    def curvature_p_value(self, groups: Mask | None = None) -> Floats:
        """Of all groups, or of the chosen ones."""

    def first_unweighable(self, data: FitData, groups: Mask) -> tuple[str, bool]:
        """A row of these groups that has no weight, and whether its u is zero (else unknown)."""

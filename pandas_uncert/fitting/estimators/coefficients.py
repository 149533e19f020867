"""The fitted coefficients as quantities, whether the points were in memory or not.

All goes through b = R a, the coefficients of the orthonormal columns of the whitened design QR.
Those are nearly independent, so that sums of them lose no digits, wherever the origin of x lies.
A function of a with gradient g has the gradient R⁻ᵀ g in b.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pandas_uncert.core.arrays import Floats, Index, Ints, Mask, index_array, pick
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind, derived_uuid
from pandas_uncert.core.terms import Term, Terms, fresh, merge, scaled, take
from pandas_uncert.fitting.estimators.base import Choice
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.solvers.qr import combine, forward_substitute


@dataclass(eq=False)
class Coefficients:
    """Of the groups that were fitted. A subclass gives the errors of b, when first asked for."""

    model: Model
    choice: Choice
    # The groups' numbers among all those of the frame, and their numbers of points.
    members: Ints
    counts: Ints
    # The local coefficients, and the columns of R.
    a: list[Floats]
    r: list[list[Floats]]
    # The local coordinates are (x − x_centre)/x_scale and y − y_centre.
    x_centre: list[Floats]
    x_scale: list[Floats]
    y_centre: Floats
    y_label: Hashable
    # Names the errors that come from scatter.
    uuid: str
    # Whether the points are at hand, and not only Dask's sums of them.
    in_memory: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self.size = len(self.members)
        self.dof = self.counts - self.model.own
        self._found: dict[int, Quantities] = {}

    @property
    def ranges(self) -> list[tuple[Floats, Floats]]:
        """Each predictor's lowest and highest local value."""
        raise NotImplementedError

    @property
    def unit_misfit(self) -> Floats:
        """The standard deviation of the whitened misfits: s itself under equal weights."""
        raise NotImplementedError

    @property
    def misfit_from_x(self) -> Floats:
        """The `unit_misfit` that the stated errors of x would give on average, if y is plain."""
        raise NotImplementedError

    @property
    def weight_spread(self) -> Floats:
        """The largest u that a row is weighted by, over the smallest."""
        raise NotImplementedError

    def relative_u(self, groups: Ints, y: Floats) -> Floats:
        """The u of a point at these y, over the root mean square of the group's. 1 if unknown."""
        return np.ones(len(y))

    def terms_of(self, gradient: Sequence[Floats]) -> list[Term]:
        """The errors of Σ gradient × b."""
        raise NotImplementedError

    def __getitem__(self, position: int) -> Quantities:
        if position not in self._found:
            with np.errstate(all="ignore"):
                gradient = forward_substitute(self.r, self._conversion[position])
                value = self.converted(self.a, position)
                self._found[position] = Quantities(value, self.terms_of(gradient))
        return self._found[position]

    @cached_property
    def _conversion(self) -> list[list[Any]]:
        return self.model.conversion(self.x_centre, self.x_scale)

    def converted(self, a: Sequence[Floats], position: int) -> Floats:
        """One of the user's coefficients, from local ones that may have an axis of draws."""
        if not self.model.linear:
            return a[position]
        value = combine(self._conversion[position], [entry.T for entry in a])
        return (value + self.y_centre if position == 0 else value).T

    def new_errors(
        self, u: Floats, groups: Index, uuid: str | None = None, share: Floats | float = 1.0
    ) -> Term:
        """Independent errors whose size rests on the scatter of these groups' residuals.

        If they are only a `share` of its variance, they have ν·share² degrees of freedom. With the
        rest, Welch–Satterthwaite then gives the ν of the whole scatter.
        """
        kind = Kind(label=f"scatter of {self.y_label}", family=self.uuid, ordinal=-1)
        dof, details = np.maximum(pick(self.dof, groups), 1.0) * share**2, {}
        if len(dof) and (dof == dof[0]).all():
            kind = kind._replace(dof=float(dof[0]))
        else:
            details["dof"] = dof
        if self.size > 1:
            details["set"] = index_array(groups, len(u)).astype(float)
        return fresh(u, range(len(u)), kind, details, uuid)

    @property
    def from_scatter(self) -> Mask:
        """The groups whose u rests on their scatter, in whole or in part."""
        return self.choice.scatter & ~(self.choice.keeps_x & (self.unit_scatter == 0))

    @cached_property
    def unit_scatter(self) -> Floats:
        """The part of `unit_misfit` that new errors stand for: all, unless x keeps its own."""
        s = np.where(self.choice.scatter, self.unit_misfit, 0.0)
        if not self.choice.keeps_x.any():
            return s
        left = np.sqrt(np.maximum(1 - (self.misfit_from_x / s) ** 2, 0))
        return np.where(self.choice.keeps_x & (s > 0), s * left, s)

    @property
    def scatter_share(self) -> Floats:
        """The variance of `unit_scatter` over that of `unit_misfit`, or 1 where it has none."""
        return np.where(self.unit_scatter > 0, self.unit_scatter / self.unit_misfit, 1.0) ** 2

    def scatter_errors(self) -> list[Term]:
        """An independent error of the size of `unit_scatter` for each b."""
        s, groups, share = self.unit_scatter, range(self.size), self.scatter_share
        return [
            self.new_errors(s, groups, derived_uuid(self.uuid, k), share)
            for k in range(len(self.a))
        ]

    @property
    def unit_gradients(self) -> list[list[Floats]]:
        """The gradient of each b."""
        rows = np.eye(len(self.a))[:, :, None] * np.ones(self.size)
        return [list(row) for row in rows]

    @cached_property
    def _b_terms(self) -> list[Terms]:
        ones = np.ones(self.size)
        return [Quantities(ones, self.terms_of(gradient)).terms for gradient in self.unit_gradients]

    def curve_terms(self, design: Sequence[Floats], groups: Index) -> list[Term]:
        """The errors of the curve at points of these groups, where the model has this design."""
        return along_curve(self.r, self._b_terms, design, groups)


def along_curve(
    r: Sequence[Sequence[Floats]], b: Sequence[Terms], design: Sequence[Floats], groups: Index
) -> list[Term]:
    """What errors of b do to the curve: Σ (R⁻ᵀ design) × b, with each point's own group's R."""
    weights = forward_substitute(
        [[pick(entry, groups) for entry in column] for column in r], design
    )
    terms: list[Term] = []
    for weight, errors in zip(weights, b, strict=False):
        terms += scaled(take(errors, groups), weight)
    return merge(terms, len(design[0]))

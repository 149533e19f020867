"""What a fit needs of its model, and the models that are linear in their coefficients.

Those work in local coordinates, t = (x − centre)/scale and y − offset, which keep the digits that
raw powers of x would lose. Local coefficients are called a, and the user's are called c.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solve import EPSILON, combine


class Evaluation(NamedTuple):
    value: Floats
    # The derivatives by each coefficient, and by each predictor.
    design: list[Floats]
    slopes: list[Floats]


class Model:
    """`names` are the coefficients' names, in the order in which they are solved."""

    names: list[Hashable]
    title: str
    # Linear in the coefficients; linear in x too; with a constant term.
    linear = straight = has_intercept = False
    # A callable may read other rows' x, as in x - x[0].
    mixes_rows = False
    # Less than this share of a column of the design is rounding, not information.
    tolerance = 1e-13

    @property
    def shown(self) -> list[int]:
        """The order in which the coefficients are reported."""
        return list(range(len(self.names)))

    def evaluate(self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]) -> Evaluation:
        """At each row's predictors, with each group's coefficients."""
        raise NotImplementedError

    def conversion(self, centre: Sequence[Floats], scale: Sequence[Floats]) -> list[list[Any]]:
        """The rows of the matrix that turns a into c, but for y's offset."""
        return np.eye(len(self.names)).tolist()

    def tolerance_at(self, centre: Sequence[Floats], scale: Sequence[Floats]) -> Floats:
        """The share of a column of the design that the rounding of x may account for."""
        offsets = np.max(np.abs(centre) / scale, axis=0)
        return self.tolerance + np.minimum(4 * EPSILON * offsets, 0.01)

    def next_order(self, t: Sequence[Floats], at: Evaluation, unit: Floats) -> list[Floats]:
        """Columns that a curved truth would need. `unit` is the fitted value, standardised."""
        raise NotImplementedError


class Linear(Model):
    """A sum of powers of single predictors. A term is (predictor, power); power 0 comes first."""

    linear = True

    def __init__(self, title: str, names: list[Hashable], terms: list[tuple[int, int]]) -> None:
        self.title, self.names, self.terms = title, names, terms
        self.has_intercept = terms[0][1] == 0
        self.degree = max(power for _, power in terms)
        self.straight = self.degree <= 1

    @property
    def shown(self) -> list[int]:
        order = super().shown
        return [*order[1:], 0] if self.has_intercept and self.names[0] == "intercept" else order

    def design(self, t: Sequence[Floats]) -> list[Floats]:
        columns: list[Floats] = []
        for predictor, power in self.terms:
            if power == 0:
                columns.append(np.ones((len(t[0]), 1)[: t[0].ndim]))
            else:
                columns.append(t[predictor] if power == 1 else columns[-1] * t[predictor])
        return columns

    def design_slopes(self, t: Sequence[Floats], by: int) -> list[Any]:
        """The derivative of each column of the design by one predictor."""
        return [
            0.0
            if predictor != by or not power
            else 1.0
            if power == 1
            else power * t[by] ** (power - 1)
            for predictor, power in self.terms
        ]

    def evaluate(self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]) -> Evaluation:
        spread, design = [segments.spread(entry) for entry in a], self.design(t)
        value = combine(spread, design)
        slopes = [combine(spread, self.design_slopes(t, by)) for by in range(len(t))]
        return Evaluation(value, design, [np.broadcast_to(s, value.shape) for s in slopes])

    def conversion(self, centre: Sequence[Floats], scale: Sequence[Floats]) -> list[list[Any]]:
        def entry(row: tuple[int, int], column: tuple[int, int]) -> Any:
            (mine, low), (predictor, high) = row, column
            if high < low or (low and mine != predictor):
                return 0.0
            shift = -centre[predictor] / scale[predictor]
            return math.comb(high, low) * shift ** (high - low) / scale[predictor] ** low

        return [[entry(row, column) for column in self.terms] for row in self.terms]

    def next_order(self, t: Sequence[Floats], at: Evaluation, unit: Floats) -> list[Floats]:
        if len(t) == 1:
            return [at.design[-1] * t[0]]
        # The square of the fitted value stands in for the products of pairs of predictors.
        return [unit * unit, *(column * column for column in t)]


def line(labels: list[Hashable] | None, intercept: bool) -> Linear:
    """One slope, or with `labels` one term for each predictor."""
    names: list[Hashable] = ["slope"] if labels is None else list(labels)
    terms = [(predictor, 1) for predictor in range(len(names))]
    if not intercept:
        return Linear("Proportional fit", names, terms)
    if "intercept" in names:
        raise ValueError("A predictor is labelled 'intercept', as the constant term is. Rename it.")
    title = "Line fit" if len(names) == 1 else "Linear fit"
    return Linear(title, ["intercept", *names], [(0, 0), *terms])


def polynomial(degree: int) -> Linear:
    powers = range(degree + 1)
    title = f"Polynomial fit of degree {degree}"
    return Linear(title, [f"c{power}" for power in powers], [(0, power) for power in powers])

"""Models that are linear in their coefficients: lines, planes and polynomials.

They are fitted in local coordinates, t = (x − centre)/scale, which keep the digits that raw powers
of x would lose.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.fitting.models.interface import Evaluation, Model
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import combine


class Monomial(NamedTuple):
    """One predictor, given by its position, raised to a power."""

    predictor: int
    power: int


_CONSTANT = Monomial(predictor=0, power=0)


class Linear(Model):
    """f = Σ a·tᵖ over its terms. A constant term comes first, and powers rise in steps of one."""

    linear = True

    def __init__(self, title: str, names: list[Hashable], terms: list[Monomial]) -> None:
        self.title = title
        self.names = names
        self.terms = terms
        self.has_intercept = terms[0].power == 0
        self.degree = max(term.power for term in terms)
        self.straight = self.degree <= 1

    @property
    def shown(self) -> list[int]:
        order = super().shown
        if self.has_intercept and self.names[0] == "intercept":
            # A line is reported as its slope, and then its intercept.
            return [*order[1:], 0]
        return order

    def design(self, t: Sequence[Floats]) -> list[Floats]:
        """The columns of the design matrix: each term's value in each row."""
        columns: list[Floats] = []
        for predictor, power in self.terms:
            if power == 0:
                # One column of ones serves all draws.
                rows = len(t[0])
                columns.append(np.ones(rows if t[0].ndim == 1 else (rows, 1)))
            elif power == 1:
                columns.append(t[predictor])
            else:
                columns.append(columns[-1] * t[predictor])
        return columns

    def design_slopes(self, t: Sequence[Floats], by: int) -> list[Any]:
        """The derivative of each column of the design by one predictor."""
        slopes: list[Any] = []
        for predictor, power in self.terms:
            if predictor != by or power == 0:
                slopes.append(0.0)
            elif power == 1:
                slopes.append(1.0)
            else:
                slopes.append(power * t[by] ** (power - 1))
        return slopes

    def evaluate(self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]) -> Evaluation:
        by_row = [segments.spread(entry) for entry in a]
        design = self.design(t)
        value = combine(by_row, design)
        slopes = [combine(by_row, self.design_slopes(t, by)) for by in range(len(t))]
        return Evaluation(value, design, [np.broadcast_to(slope, value.shape) for slope in slopes])

    def conversion(self, centre: Sequence[Floats], scale: Sequence[Floats]) -> list[list[Any]]:
        """By the binomial theorem, tⁿ = Σₖ C(n, k)·(−centre/scale)ⁿ⁻ᵏ·xᵏ/scaleᵏ."""

        def entry(of_x: Monomial, of_t: Monomial) -> Any:
            """How much of the term `of_x` there is in the term `of_t`."""
            k, n, predictor = of_x.power, of_t.power, of_t.predictor
            if n < k or (k > 0 and of_x.predictor != predictor):
                return 0.0
            shift = -centre[predictor] / scale[predictor]
            return math.comb(n, k) * shift ** (n - k) / scale[predictor] ** k

        return [[entry(row, column) for column in self.terms] for row in self.terms]

    def next_order(self, t: Sequence[Floats], at: Evaluation, unit: Floats) -> list[Floats]:
        if len(t) == 1:
            return [at.design[-1] * t[0]]
        # The square of the fitted value stands in for the products of pairs of predictors.
        return [unit * unit, *(column * column for column in t)]


def line(labels: list[Hashable] | None, intercept: bool) -> Linear:
    """A line whose coefficient is "slope", or with `labels` one coefficient for each predictor."""
    names: list[Hashable] = ["slope"] if labels is None else list(labels)
    terms = [Monomial(predictor, 1) for predictor in range(len(names))]
    if not intercept:
        return Linear("Proportional fit", names, terms)
    if "intercept" in names:
        raise ValueError("A predictor is labelled 'intercept', as the constant term is. Rename it.")
    title = "Line fit" if len(names) == 1 else "Linear fit"
    return Linear(title, ["intercept", *names], [_CONSTANT, *terms])


def polynomial(degree: int) -> Linear:
    """c0 + c1·x + c2·x² + …"""
    powers = range(degree + 1)
    names: list[Hashable] = [f"c{power}" for power in powers]
    terms = [Monomial(0, power) for power in powers]
    return Linear(f"Polynomial fit of degree {degree}", names, terms)

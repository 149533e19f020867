"""What a fit needs of its model.

A model works in local coordinates: the predictors are t = (x − centre)/scale, and an offset may be
taken from y. Its coefficients there are called a, and those that the user sees are called c. Only
linear models use a centre and a scale; for the others, t is x and a is c.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.fitting.models.guess import Sample, Values
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import EPSILON

# However far x lies from its origin, a column of which this share is new counts as information.
_LARGEST_TOLERANCE = 0.01


class Evaluation(NamedTuple):
    """The curve f(t; a) and its first derivatives, with an entry for each row."""

    value: Floats
    # ∂f/∂a for each coefficient: the columns of the design matrix.
    design: list[Floats]
    # ∂f/∂t for each predictor.
    slopes: list[Floats]


class Model:
    """A family of curves y = f(t; a)."""

    # The coefficients' names, in the order in which they are solved.
    names: list[Hashable]
    # The heading of a printed fit.
    title: str
    # The curve as text, if it was given by a formula or by a name that stands for one.
    formula: str | None = None
    # The names end with this many that all groups share, and then this many that are known.
    common = 0
    constants = 0
    # Whether the groups are one fit with one scatter. They are if a common parameter is known, too.
    pooled = False
    # Whether several threads may evaluate it at once, which a user's callable may not bear.
    thread_safe = True
    # Whether f is linear in the coefficients, so that one QR factorisation solves the fit.
    linear = False
    # Whether it is linear in the predictors too: a line or a plane.
    straight = False
    # Whether the first coefficient is a constant term.
    has_intercept = False
    # Whether a row's value reads the x of other rows, as a callable with x - x[0] does.
    mixes_rows = False
    # Less than this share of a column of the design is rounding, not information. It is some 500
    # roundings, which leaves room for those of a long sum.
    tolerance = 1e-13

    @property
    def own(self) -> int:
        """How many coefficients are fitted to each group alone. They come first."""
        return len(self.names) - self.common - self.constants

    @property
    def shown(self) -> list[int]:
        """The order in which the coefficients are reported."""
        return list(range(len(self.names)))

    def evaluate(self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]) -> Evaluation:
        """The curve at each row's predictors, with the coefficients of the row's group."""
        raise NotImplementedError

    def without_slopes(
        self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]
    ) -> Evaluation:
        """As `evaluate`, but the derivatives by the predictors may be left out to save time."""
        return self.evaluate(segments, t, a)

    def conversion(self, centre: Sequence[Floats], scale: Sequence[Floats]) -> list[list[Any]]:
        """The rows of the matrix M in c = M a. The offset of y is not included."""
        return np.eye(len(self.names)).tolist()

    def tolerance_at(self, centre: Sequence[Floats], scale: Sequence[Floats]) -> Floats:
        """For each group, the share of a column of the design that rounding may account for.

        x is rounded to EPSILON·|centre|, which in local coordinates is EPSILON·|centre|/scale.
        """
        offsets = np.max(np.abs(centre) / scale, axis=0)
        return self.tolerance + np.minimum(4 * EPSILON * offsets, _LARGEST_TOLERANCE)

    def next_order(self, t: Sequence[Floats], at: Evaluation, unit: Floats) -> list[Floats]:
        """Further columns of the design, which would explain the residuals of too stiff a model.

        The test of curvature tries them in this order. `unit` is the fitted value, standardised.
        """
        raise NotImplementedError


class Nonlinear(Model):
    """A model whose coefficients are found by a search from starting values."""

    # The chain rule rounds more often than the powers of a linear model do.
    tolerance = 1e-12
    # Starting values that the model itself suggests.
    defaults: dict[Hashable, float]
    # Those of a named model: see `NamedModel`.
    guess: Callable[[Sample], Values] | None = None
    convention: Callable[[Values], Values] | None = None

    def prepare(self, segments: Segments, x: list[Floats], a: list[Floats]) -> None:
        """See the data and the starting values once, before the search."""

    def next_order(self, t: Sequence[Floats], at: Evaluation, unit: Floats) -> list[Floats]:
        # A coefficient that drifts with x adds x·∂f/∂a, and a response that saturates adds f².
        drifts = [column * predictor for predictor in t for column in at.design]
        saturation = unit * unit
        return [*drifts, saturation] if len(t) == 1 else [saturation, *drifts]

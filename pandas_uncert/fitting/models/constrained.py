"""A model with constants, bounds or common parameters."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.fitting.models.interface import Evaluation, Model, Nonlinear
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.segments import Segments


class Constrained(Nonlinear):
    """The same curves, with the coefficients in the order own, common, constant.

    Constraints are on the user's coefficients, so a linear model has no local coordinates here,
    and is searched like any other. `exact` names the constants that have no uncertainty.
    """

    def __init__(
        self,
        plain: Model,
        common: Collection[Hashable],
        constants: Collection[Hashable],
        exact: Collection[Hashable],
    ) -> None:
        self.plain = plain
        self.names = sorted(
            plain.names, key=lambda name: 2 if name in constants else name in common
        )
        self.common, self.constants = len(set(common) - set(constants)), len(constants)
        self.pooled = len(common) > 0
        self.title, self.formula = plain.title, plain.formula
        self.thread_safe = plain.thread_safe
        self.defaults = dict.fromkeys(plain.names, 0.0)
        if isinstance(plain, Nonlinear):
            self.defaults = plain.defaults
            self.guess, self.convention = plain.guess, plain.convention
        self._exact = set(exact)
        # The position here of each of the plain model's coefficients.
        self._positions = [self.names.index(name) for name in plain.names]

    @property
    def shown(self) -> list[int]:
        positions = (self._positions[k] for k in self.plain.shown)
        return [position for position in positions if position < self.own + self.common]

    def _in_plain_order(self, entries: Sequence[Floats]) -> list[Floats]:
        return [entries[position] for position in self._positions]

    def prepare(self, segments: Segments, x: list[Floats], a: list[Floats]) -> None:
        if isinstance(self.plain, Nonlinear):
            self.plain.prepare(segments, x, self._in_plain_order(a))
            self.mixes_rows, self.tolerance = self.plain.mixes_rows, self.plain.tolerance

    def evaluate(self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]) -> Evaluation:
        return self._in_order(self.plain.evaluate(segments, t, self._in_plain_order(a)))

    def without_slopes(
        self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]
    ) -> Evaluation:
        return self._in_order(self.plain.without_slopes(segments, t, self._in_plain_order(a)))

    def _in_order(self, at: Evaluation) -> Evaluation:
        columns = dict(zip(self.plain.names, at.design, strict=True))
        # Nothing needs the derivative by an exact constant, and x^b has none by b where x < 0.
        columns |= dict.fromkeys(self._exact, np.zeros(at.value.shape))
        return at._replace(design=[np.broadcast_to(columns[n], at.value.shape) for n in self.names])

    def next_order(self, t: Sequence[Floats], at: Evaluation, unit: Floats) -> list[Floats]:
        if isinstance(self.plain, Linear):
            # The next power is that of the whole polynomial, whichever coefficients are known.
            return self.plain.next_order(t, at._replace(design=self.plain.design(t)), unit)
        return super().next_order(t, at._replace(design=at.design[: self.own + self.common]), unit)

"""Bounds on the coefficients, by an active set.

A coefficient that lies on a bound and is pressed against it is *held*: its column of the design is
taken as zero, so that a step moves only the others. It is released when the pressure turns. A
coefficient whose two bounds are equal is always held, which is how a constant is fixed. See Gill,
Murray and Wright, "Practical Optimization" (1981), section 5.5.

Arrays are coefficients × groups × draws.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import Factors, back_substitute, factorise


class Bounds(NamedTuple):
    """A limit that is absent is infinite. The axis of draws may have one entry for all."""

    lower: Floats
    upper: Floats

    @classmethod
    def none(cls, coefficients: int, groups: int) -> Bounds:
        infinite = np.full((coefficients, groups, 1), np.inf)
        return cls(-infinite, infinite)

    def only(self, keep: Mask, draws: Any = slice(None)) -> Bounds:
        kept = (limit[:, keep] for limit in self)
        return Bounds._make(limit[:, :, draws] if limit.shape[2] > 1 else limit for limit in kept)

    def fixing(self, chosen: Mask, values: Floats) -> Bounds:
        """With the chosen coefficients fixed at these values."""
        return Bounds._make(np.where(chosen, values, limit) for limit in self)

    def clip(self, a: Floats) -> Floats:
        return np.clip(a, self.lower, self.upper)

    def step_within(self, a: Floats, step: Floats) -> tuple[Floats, Mask]:
        """Where a step ends if it stops at the first bound in its way, and whether it did so."""
        ahead = np.where(step > 0, self.upper, self.lower)
        step = np.where(a == ahead, 0.0, step)
        shares = np.where(step == 0, np.inf, (ahead - a) / step)
        share = np.minimum(shares.min(axis=0), 1)
        # The coefficient that stops the step is put exactly on its bound.
        return np.where(shares <= share, ahead, self.clip(a + share * step)), share < 1


def active_set(
    segments: Segments,
    design: Sequence[Floats],
    misfit: Floats,
    a: Floats,
    bounds: Bounds,
    tolerance: Any,
) -> tuple[Factors, Mask]:
    """The factors of the whitened design without the held coefficients, and which those are."""
    at_lower, at_upper = a <= bounds.lower, a >= bounds.upper
    held = at_lower & at_upper
    if not (at_lower ^ at_upper).any():
        return factors_without(segments, design, held, tolerance), held
    downhill = np.array([segments.dot(column, misfit) for column in design])
    held = held | (at_lower & ~(downhill > 0)) | (at_upper & ~(downhill < 0))
    factors = factors_without(segments, design, held, tolerance)
    # A coefficient that would go inwards alone may still be taken outwards by the others.
    step = np.array(back_substitute(factors.r, [segments.dot(q, misfit) for q in factors.q]))
    outwards = ~held & factors.full_rank & ((at_lower & (step < 0)) | (at_upper & (step > 0)))
    if outwards.any():
        held = held | outwards
        factors = factors_without(segments, design, held, tolerance)
    return factors, held


def factors_without(
    segments: Segments, design: Sequence[Floats], held: Mask, tolerance: Any
) -> Factors:
    """A held coefficient has zeros in Q, and a 1 alone in its row and its column of R."""
    columns = [
        np.where(segments.spread(is_held), 0.0, column) if is_held.any() else column
        for column, is_held in zip(design, held, strict=True)
    ]
    q, r, independent = factorise(segments, columns, tolerance)
    for k, is_held in enumerate(held):
        r[k][k] = np.where(is_held, 1.0, r[k][k])
        independent[k] = independent[k] | is_held
    return Factors(q, r, independent)

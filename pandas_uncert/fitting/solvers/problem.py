"""A least-squares problem, and its linearisation at given coefficients.

Where x has errors, each point is first moved to its likeliest place on the curve. That leaves a
problem in the coefficients alone, whose minimum is that of orthogonal distance regression:

    chi² = Σ ((y − f(t̂; a))/u(y))² + ((t − t̂)/u(t))²,  least over a and the adjusted t̂.

Arrays are rows × draws, or groups × draws.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.models.interface import Evaluation, Model
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.bounds import Bounds, active_set
from pandas_uncert.fitting.solvers.qr import EPSILON, Factors, combine, factorise, length
from pandas_uncert.fitting.solvers.weights import Weights, Whitening

# A point's place is found in a handful of moves, unless it lies beyond a bend of the curve.
_MOST_ADJUSTMENTS = 100
# A move of less than this many u is not checked, since rounding would hide what it gains.
_SHORT_MOVE = 1e-4
# From one move to the next, the relaxation changes by at most this factor, and stays below the cap.
_RELAXATION_FACTOR, _MOST_RELAXATION = 4, 16.0
# A point that ends this many times the precision away from its place has not found one.
_LOST = 1e3


class Linearised(NamedTuple):
    """The model at the adjusted predictors `t`, and each row's whitened misfit."""

    t: list[Floats]
    at: Evaluation
    whitening: Whitening
    misfit: Floats


class LinearProblem(NamedTuple):
    """The least |misfit − design·step|, all whitened, over the coefficients that are not held."""

    design: list[Floats]
    misfit: Floats
    factors: Factors
    # Coefficients × groups × draws, or None if there are no bounds.
    held: Mask | None


class _Place(NamedTuple):
    """Where the points stand while they are being moved onto the curve."""

    t: list[Floats]
    # From there to the likeliest place on the tangent, in units of each predictor's u.
    moves: list[Floats]
    misfit: Floats
    # The chi² of the way from the measured point to the curve at t.
    distance: Floats

    def where(self, chosen: Mask, other: _Place) -> _Place:
        """This place in the chosen rows, and the other in the rest."""
        return _Place(
            [np.where(chosen, new, old) for new, old in zip(self.t, other.t, strict=True)],
            [np.where(chosen, new, old) for new, old in zip(self.moves, other.moves, strict=True)],
            np.where(chosen, self.misfit, other.misfit),
            np.where(chosen, self.distance, other.distance),
        )


@dataclass(frozen=True)
class Problem:
    model: Model
    segments: Segments
    # The measured predictors and response.
    t: list[Floats]
    y: Floats
    weights: Weights
    # For each group, the share of a column of the design that counts as rounding.
    tolerance: Floats
    bounds: Bounds | None = None

    def only(self, keep: Mask, draws: Mask) -> Problem:
        """The problem of some of the groups and some of the draws."""
        segments, rows = self.segments.only(keep)

        def part(values: Floats) -> Floats:
            is_drawn = values.shape[1] > 1
            return values[rows][:, draws] if is_drawn else values[rows]

        return replace(
            self,
            segments=segments,
            t=[part(predictor) for predictor in self.t],
            y=part(self.y),
            weights=self.weights if keep.all() else self.weights.only(keep, rows),
            tolerance=self.tolerance[keep],
            bounds=None if self.bounds is None else self.bounds.only(keep, draws),
        )

    def whitened(self, a: Floats) -> list[Floats]:
        """The columns of the design and then the misfits, where x is held fixed."""
        here = self._with_x_fixed(a)
        return [*map(here.whitening.apply, here.at.design), here.misfit]

    def _with_x_fixed(self, a: Floats) -> Linearised:
        """As `linearise`, without the slopes, which only errors of x need."""
        return self._about(self.t, list(a), with_slopes=False)

    def linear_problem(self, a: Floats, precision: float) -> LinearProblem:
        """The problem near the coefficients a, which are coefficients × groups × draws."""
        if self.weights.x_u:
            return self.factorised(self.linearise(list(a), precision), a)
        return self.factorised(self._with_x_fixed(a), a)

    def factorised(self, here: Linearised, a: Floats) -> LinearProblem:
        segments, misfit = self.segments, here.misfit
        design = [here.whitening.apply(column) for column in here.at.design]
        if self.bounds is None:
            return LinearProblem(design, misfit, factorise(segments, design, self.tolerance), None)
        factors, held = active_set(segments, design, misfit, a, self.bounds, self.tolerance)
        return LinearProblem(design, misfit, factors, held)

    def linearise(self, a: Sequence[Floats], precision: float = 1e-10) -> Linearised:
        """Each point's place is found to `precision` of its u. Without one, its misfit is NaN."""
        here = self._about(self.t, a)
        if not self.weights.x_u:
            return here
        if self.model.straight:
            return self._onto_line(here)
        return self._onto_curve(here, a, precision)

    def _about(self, t: list[Floats], a: Sequence[Floats], with_slopes: bool = True) -> Linearised:
        """The misfit from the tangent at t: y − f(t) − Σ slope·(measured − t)."""
        evaluate = self.model.evaluate if with_slopes else self.model.without_slopes
        at = evaluate(self.segments, t, a)
        misfit = self.y - at.value
        if t is not self.t:
            for slope, measured, adjusted in zip(at.slopes, self.t, t, strict=True):
                # A point that has not moved stays out of it even where the slope is infinite.
                misfit = misfit - np.where(measured == adjusted, 0.0, slope * (measured - adjusted))
        whitening = self.weights.at(at.slopes)
        return Linearised(t, at, whitening, whitening.apply(misfit))

    def _onto_line(self, here: Linearised) -> Linearised:
        """A line is its own tangent, so one move is exact."""
        assert isinstance(self.model, Linear)
        errors = here.whitening.x_errors(here.misfit)
        t = [measured - error for measured, error in zip(self.t, errors, strict=True)]
        value = here.at.value - combine(here.at.slopes, errors)
        return here._replace(t=t, at=Evaluation(value, self.model.design(t), here.at.slopes))

    def _onto_curve(self, here: Linearised, a: Sequence[Floats], precision: float) -> Linearised:
        """Move each point to its likeliest place on the tangent, again and again.

        Near a peak that overshoots. So the moves are relaxed by Aitken's rule, and a long one is
        taken back if it leaves the point further from the curve.
        """
        x_u = self.weights.x_u
        units = [np.where(u > 0, u, np.inf) for u in x_u]
        rounding = sum(16 * EPSILON * np.abs(t) / u for t, u in zip(self.t, units, strict=True))
        distance = self.weights.distance(here.whitening)

        def place_of(here: Linearised) -> _Place:
            errors = [measured - now for measured, now in zip(self.t, here.t, strict=True)]
            likeliest = here.whitening.x_errors(here.misfit)
            moves = [(e - best) / u for e, best, u in zip(errors, likeliest, units, strict=True)]
            return _Place(here.t, moves, here.misfit, distance([self.y - here.at.value, *errors]))

        place = place_of(here)
        relaxation = np.ones(here.misfit.shape)
        for _ in range(_MOST_ADJUSTMENTS):
            move_length = length(place.moves)
            # The move that is left, in units of the one that is small enough.
            left = move_length / (precision + rounding) / (1 + np.abs(place.misfit))
            if not (left > 1).any():
                break
            t = [
                now + relaxation * move * u
                for now, move, u in zip(place.t, place.moves, x_u, strict=True)
            ]
            trial = place_of(self._about(t, a))
            better = (trial.distance <= place.distance) | (relaxation * move_length < _SHORT_MOVE)
            relaxed = _aitken(relaxation, place.moves, trial.moves)
            relaxation = np.where(better, relaxed, relaxation / _RELAXATION_FACTOR)
            place = trial.where(better, place)
        here = self._about(place.t, a)
        return here._replace(misfit=np.where(left > _LOST, np.nan, here.misfit))


def _aitken(relaxation: Floats, before: list[Floats], after: list[Floats]) -> Floats:
    """The next relaxation of a fixed-point iteration, ω·(m·Δ)/(Δ·Δ).

    m is the move that was due before the last step, and Δ is m less the one due after it. Irons and
    Tuck, Int. J. Numer. Methods Eng. 1, 275 (1969).
    """
    change = [old - new for old, new in zip(before, after, strict=True)]
    proposed = relaxation * combine(before, change) / combine(change, change)
    # Moves that do not shrink give no estimate: the place is further on.
    proposed = np.where(proposed > 0, proposed, 2 * relaxation)
    return np.minimum(np.minimum(proposed, _RELAXATION_FACTOR * relaxation), _MOST_RELAXATION)

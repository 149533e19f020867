"""Iterative least squares for all groups and draws at once: Gauss–Newton in a trust region.

It serves nonlinear models, and errors in x. For those, each point is first moved to its likeliest
place on the curve, which leaves a problem in the coefficients alone. Arrays are rows × draws or
groups × draws.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.models import Evaluation, Linear, Model
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solve import EPSILON, back_substitute, combine, factorise, length
from pandas_uncert.fitting.weights import Weights, Whitening

_MOST_ADJUSTMENTS = 100


class Linearised(NamedTuple):
    """The model at the adjusted predictors `t`, and each row's whitened misfit."""

    t: list[Floats]
    at: Evaluation
    whitening: Whitening
    misfit: Floats


@dataclass(frozen=True)
class Problem:
    model: Model
    segments: Segments
    t: list[Floats]
    y: Floats
    weights: Weights
    # For each group, the share of a column of the design that counts as rounding.
    tolerance: Floats

    def only(self, keep: Mask, draws: Mask) -> Problem:
        segments, rows = self.segments.only(keep)
        y, *t = (v[rows][:, draws] if v.shape[1] > 1 else v[rows] for v in (self.y, *self.t))
        weights = self.weights if keep.all() else self.weights.only(keep, rows)
        return Problem(self.model, segments, t, y, weights, self.tolerance[keep])

    def _about(self, t: list[Floats], a: Sequence[Floats]) -> Linearised:
        at = self.model.evaluate(self.segments, t, a)
        whitening, misfit = self.weights.at(at.slopes), self.y - at.value
        if t is not self.t:
            for slope, measured, adjusted in zip(at.slopes, self.t, t, strict=True):
                misfit = misfit - np.where(measured == adjusted, 0.0, slope * (measured - adjusted))
        return Linearised(t, at, whitening, whitening.apply(misfit))

    def linearise(self, a: Sequence[Floats], precision: float = 1e-10) -> Linearised:
        """Rows whose place on the curve cannot be found get a misfit of NaN."""
        here = self._about(self.t, a)
        if not self.weights.x_u:
            return here
        if self.model.straight:
            errors = here.whitening.x_errors(here.misfit)
            t = [measured - error for measured, error in zip(self.t, errors, strict=True)]
            assert isinstance(self.model, Linear)
            value = here.at.value - combine(here.at.slopes, errors)
            return here._replace(t=t, at=Evaluation(value, self.model.design(t), here.at.slopes))
        return self._adjust(here, a, precision)

    def _adjust(self, here: Linearised, a: Sequence[Floats], precision: float) -> Linearised:
        """A fixed-point iteration, relaxed by Aitken's rule where it overshoots."""
        units = [np.where(u > 0, u, np.inf) for u in self.weights.x_u]
        floor = precision + sum(
            16 * EPSILON * np.abs(t) / u for t, u in zip(self.t, units, strict=True)
        )
        relaxation, before = np.ones(here.misfit.shape), None
        for _ in range(_MOST_ADJUSTMENTS):
            errors = here.whitening.x_errors(here.misfit)
            moves = [t - error - now for t, error, now in zip(self.t, errors, here.t, strict=True)]
            steps = [move / unit for move, unit in zip(moves, units, strict=True)]
            distance = length(steps)
            moving = distance > floor * (1 + np.abs(here.misfit))
            if not moving.any():
                return here
            if before is not None:
                change = [old - new for old, new in zip(before, steps, strict=True)]
                aitken = relaxation * combine(before, change) / combine(change, change)
                relaxation = np.minimum(np.where(aitken > 0, aitken, 2 * relaxation), 2.0)
            before = steps
            t = [now + relaxation * move for now, move in zip(here.t, moves, strict=True)]
            here = self._about(t, a)
        lost = distance > 1e3 * floor * (1 + np.abs(here.misfit))
        return here._replace(misfit=np.where(lost, np.nan, here.misfit))


class _State(NamedTuple):
    """The problem near coefficients a: minimise |b − R step|. The last axes are groups × draws."""

    a: Floats
    # r[k, j] is row j of column k.
    r: Floats
    b: Floats
    misfit: Floats
    full_rank: Mask

    @classmethod
    def at(cls, problem: Problem, a: Floats, precision: float) -> _State:
        segments, here = problem.segments, problem.linearise(list(a), precision)
        design = [here.whitening.apply(column) for column in here.at.design]
        factors = factorise(segments, design, problem.tolerance)
        r, b = np.zeros((len(a), *a.shape)), np.zeros(a.shape)
        for k, column in enumerate(factors.r):
            b[k] = segments.dot(factors.q[k], here.misfit)
            for j, entry in enumerate(column):
                r[k, j] = entry
        misfit = np.where(np.isfinite(r).all(axis=(0, 1)), segments.norm(here.misfit), np.nan)
        return cls(a, r, b, misfit, np.broadcast_to(factors.full_rank, misfit.shape))

    @property
    def column_norms(self) -> Floats:
        return length(list(self.r.swapaxes(0, 1)))


def minimise(
    problem: Problem, start: Floats, precision: float = 1e-11, patience: int = 1000
) -> tuple[Floats, Mask]:
    """The coefficients (p × groups × draws) that were reached, and which of them are a minimum.

    The search ends when the step left is `precision` of the misfit, or is lost in rounding.
    """
    result, converged = start.copy(), np.zeros(start.shape[1:], dtype=bool)
    groups, draws = (np.arange(size) for size in converged.shape)
    state = _State.at(problem, start, precision)
    active = np.isfinite(state.misfit)
    scale, radius = state.column_norms, np.full(active.shape, np.inf)
    previous = np.full(active.shape, np.inf)
    for _ in range(patience):
        left, size = length(list(state.b)), length(list(scale * state.a))
        noise = 4 * EPSILON * length(list(state.column_norms * state.a))
        # Past this point the misfit cannot show progress; only the step left can.
        close = state.full_rank & (left <= 1e-6 * state.misfit + 1e3 * noise)
        done = (left <= precision * state.misfit + noise) | (close & (left >= previous))
        place = np.ix_(groups, draws)
        result[:, *place] = np.where(active, state.a, result[:, *place])
        converged[place] |= active & done
        active &= ~done & (radius > 1e-15 * size)
        if not active.any():
            break
        keep, kept_draws = active.any(axis=1), active.any(axis=0)
        if keep.mean() * kept_draws.mean() <= 0.5:
            problem, groups, draws = problem.only(keep, kept_draws), groups[keep], draws[kept_draws]
            *fields, active, scale, radius, left, size, noise, close = (
                v[..., keep, :][..., kept_draws]
                for v in (*state, active, scale, radius, left, size, noise, close)
            )
            state = _State(*fields)
        cautious = np.where(size > 0, size, state.misfit)
        radius = np.where(np.isinf(radius) & ~state.full_rank, cautious, radius)
        step = np.where(active, _step(state, scale, radius, active), 0.0)
        trial = _State.at(problem, state.a + step, precision)
        gain, hidden = _gain(state, step, trial.misfit, noise)
        accept = active & (gain > np.where(np.isinf(radius), 0.5, 1e-4))
        accept |= (
            active & (close | hidden) & (length(list(trial.b)) < left) & np.isfinite(trial.misfit)
        )
        taken = length(list(scale * step))
        shrunk = np.where(np.isinf(radius), np.minimum(taken / 4, cautious), taken / 4)
        grown = np.where(gain > 0.75, np.maximum(radius, 3 * taken), radius)
        radius = np.where(accept & (hidden | (gain > 0.25)), grown, shrunk)
        previous = left
        state = _State(*(np.where(accept, new, old) for new, old in zip(trial, state, strict=True)))
        scale = np.maximum(scale, state.column_norms)
    return result, converged


def _gain(state: _State, step: Floats, misfit: Floats, noise: Floats) -> tuple[Floats, Mask]:
    """The fall in chi² over the predicted one, and whether rounding would hide the latter."""
    moved = np.einsum("kj...,k...->j...", state.r, step) / state.misfit
    predicted = (moved * (2 * state.b / state.misfit - moved)).sum(axis=0)
    actual = 1 - (misfit / state.misfit) ** 2
    rounding = 1e-13 + 10 * noise / state.misfit
    return actual / predicted, (predicted < rounding) & (actual > -rounding)


def _step(state: _State, scale: Floats, radius: Floats, active: Mask) -> Floats:
    """The Gauss–Newton step, or else Levenberg and Marquardt's of the length that is trusted."""
    step = np.array(back_substitute(list(state.r), list(state.b)))
    damped = active & ~(state.full_rank & (length(list(scale * step)) <= radius))
    if damped.any():
        units = np.where(scale > 0, scale, 1.0)[:, damped].T
        left, values, right = np.linalg.svd(state.r[:, :, damped].T / units[:, None])
        # In units of the radius, so that the step sought has length 1.
        pull = values * np.einsum("nji,jn->ni", left, state.b[:, damped] / radius[damped])
        damping = np.maximum((np.abs(pull) - values**2).max(axis=1, keepdims=True), 1e-26)
        for _ in range(8):
            parts = pull / (values**2 + damping)
            norm = np.linalg.norm(parts, axis=1, keepdims=True)
            slope = ((parts / norm) ** 2 / (values**2 + damping)).sum(axis=1, keepdims=True)
            damping = damping + np.where(norm > 1, (norm - 1) / slope, 0.0)
        step[:, damped] = (np.einsum("nij,ni->nj", right, parts) / units).T * radius[damped]
    return step

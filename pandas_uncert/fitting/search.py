"""Iterative least squares for all groups and draws at once: Gauss–Newton in a trust region.

It serves nonlinear models, and errors in x. For those, each point is first moved to its likeliest
place on the curve, which leaves a problem in the coefficients alone. Arrays are rows × draws or
groups × draws.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.models import Evaluation, Linear, Model
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solve import EPSILON, back_substitute, combine, factorise, length
from pandas_uncert.fitting.weights import Weights, Whitening

_MOST_ADJUSTMENTS = 100
# A search that gains nothing in this many steps is given up.
_STALL = 50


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
        """Move each point to its foot on the tangent, again and again.

        Near a peak that overshoots. So the moves are relaxed by Aitken's rule, and a long one is
        taken back if it leaves the point further from the curve.
        """
        units = [np.where(u > 0, u, np.inf) for u in self.weights.x_u]
        rounding = sum(16 * EPSILON * np.abs(t) / u for t, u in zip(self.t, units, strict=True))
        distance = self.weights.distance(here.whitening)

        def look(here: Linearised) -> list[Floats]:
            """Where each point is, the move that is due, and how far it is from the measurement."""
            errors = [measured - now for measured, now in zip(self.t, here.t, strict=True)]
            due = here.whitening.x_errors(here.misfit)
            moves = [(now - next_) / u for now, next_, u in zip(errors, due, units, strict=True)]
            return [*here.t, *moves, here.misfit, distance([self.y - here.at.value, *errors])]

        count, place, relaxation = len(units), look(here), np.ones(here.misfit.shape)
        for _ in range(_MOST_ADJUSTMENTS):
            t, moves, (misfit, far) = place[:count], place[count:-2], place[-2:]
            left = length(moves) / (precision + rounding) / (1 + np.abs(misfit))
            if not (left > 1).any():
                break
            parts = zip(t, moves, self.weights.x_u, strict=True)
            trial = look(self._about([now + relaxation * move * u for now, move, u in parts], a))
            better = (trial[-1] <= far) | (relaxation * length(moves) < 1e-4)
            change = [old - new for old, new in zip(moves, trial[count:-2], strict=True)]
            aitken = relaxation * combine(moves, change) / combine(change, change)
            aitken = np.minimum(np.where(aitken > 0, aitken, 2 * relaxation), 4 * relaxation)
            relaxation = np.where(better, np.minimum(aitken, 16.0), relaxation / 4)
            place = [np.where(better, new, old) for new, old in zip(trial, place, strict=True)]
        here = self._about(place[:count], a)
        return here._replace(misfit=np.where(left > 1e3, np.nan, here.misfit))


class _State(NamedTuple):
    """The problem near coefficients a: minimise |b − R step|. The last axes are groups × draws."""

    a: Floats
    # r[k, j] is row j of column k.
    r: Floats
    b: Floats
    misfit: Floats
    full_rank: Mask
    column_norms: Floats
    # How far a whole step would move the curve, and how far the rounding of a does.
    left: Floats
    noise: Floats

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
        full_rank, norms = (
            np.broadcast_to(factors.full_rank, misfit.shape),
            length(list(r.swapaxes(0, 1))),
        )
        noise = 4 * EPSILON * length(list(norms * a))
        return cls(a, r, b, misfit, full_rank, norms, length(list(b)), noise)

    @property
    def close(self) -> Mask:
        """From here on the misfit cannot show progress; only the step left can."""
        return self.full_rank & (self.left <= 1e-6 * self.misfit + 1e3 * self.noise)


class _Search(NamedTuple):
    """What a search carries from step to step, beside its state. The last axes are as there."""

    active: Mask
    # A step's length is that of scale × step, and is trusted up to the radius.
    scale: Floats
    radius: Floats
    # The step that was left one iteration ago, and the misfit at the last check for a stall.
    previous: Floats
    milestone: Floats
    # Timid steps take a coefficient as at least this large, so that it can pass through zero.
    least: Floats


def minimise(
    problem: Problem,
    start: Floats,
    precision: float = 1e-11,
    patience: int = 1000,
    timid: bool = False,
) -> tuple[Floats, Mask]:
    """The coefficients (p × groups × draws) that were reached, and which of them are a minimum.

    The search ends when the step left is `precision` of the misfit, or is lost in rounding. A
    `timid` one changes no coefficient by more than half at a time: that is slower, but does not
    leap over a pole such as tau = 0 from a start that is orders of magnitude off.
    """
    result, converged = start.copy(), np.zeros(start.shape[1:], dtype=bool)
    groups, draws = np.arange(start.shape[1]), np.arange(start.shape[2])
    state, far = _State.at(problem, start, precision), np.full(converged.shape, np.inf)
    least = 1e-3 * np.where(start == 0, 1.0, np.abs(start))
    search = _Search(np.isfinite(state.misfit), state.column_norms, far, far, far, least)
    for count in range(patience):
        left, noise = state.left, state.noise
        done = left <= precision * state.misfit + noise
        done |= state.close & (left >= search.previous)
        place: Any = np.ix_(groups, draws)
        result[:, *place] = np.where(search.active, state.a, result[:, *place])
        converged[place] |= search.active & done & state.full_rank
        active = search.active & ~done
        if count % _STALL == 0:
            active &= state.close | (state.misfit < (1 - 1e-7) * search.milestone)
            search = search._replace(milestone=state.misfit)
        if not active.any():
            break
        search = search._replace(active=active)
        keep, kept_draws = np.asarray(active.any(axis=1)), np.asarray(active.any(axis=0))
        if keep.mean() * kept_draws.mean() <= 0.5:
            problem, groups, draws = problem.only(keep, kept_draws), groups[keep], draws[kept_draws]
            state = _State._make(v[..., keep, :][..., kept_draws] for v in state)
            search = _Search._make(v[..., keep, :][..., kept_draws] for v in search)
        state, search = _advance(problem, state, search, precision, timid)
    return result, converged


def _advance(
    problem: Problem, state: _State, search: _Search, precision: float, timid: bool
) -> tuple[_State, _Search]:
    """Try one step, and trust the linear model further or less far according to how it went."""
    active, scale, radius, left = search.active, search.scale, search.radius, state.left
    if timid:
        scale = state.misfit / np.maximum(np.abs(state.a), search.least)
        radius = np.minimum(radius, state.misfit / 2)
    size = length(list(scale * state.a))
    # The first step is a whole one, which solves a linear model, if the outcome bears it out.
    modest = np.where(size > 0, size, state.misfit)
    radius = np.where(np.isinf(radius) & ~state.full_rank, modest, radius)
    step = np.where(active, _step(state, scale, radius, active), 0.0)
    trial = _State.at(problem, state.a + step, precision)
    gain, hidden = _gain(state, step, trial.misfit)
    accept = gain > np.where(np.isinf(radius), 0.5, 1e-4)
    accept |= (state.close | hidden) & (trial.left < left) & np.isfinite(trial.misfit)
    accept &= active
    taken = length(list(scale * step))
    shrunk = np.where(np.isinf(radius), np.minimum(taken / 4, modest), taken / 4)
    grown = np.where(gain > 0.75, np.maximum(radius, 3 * taken), radius)
    radius = np.where(accept & (hidden | (gain > 0.25)), grown, shrunk)
    state = _State(*(np.where(accept, new, old) for new, old in zip(trial, state, strict=True)))
    return state, search._replace(
        active=active & (state.close | (radius > 1e-15 * size)),
        scale=np.maximum(scale, state.column_norms),
        radius=radius,
        previous=left,
    )


def _gain(state: _State, step: Floats, misfit: Floats) -> tuple[Floats, Mask]:
    """The fall in chi² over the predicted one, and whether rounding would hide the latter."""
    moved = np.einsum("kj...,k...->j...", state.r, step) / state.misfit
    predicted = (moved * (2 * state.b / state.misfit - moved)).sum(axis=0)
    actual = 1 - (misfit / state.misfit) ** 2
    rounding = 1e-13 + 10 * state.noise / state.misfit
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

"""Nonlinear least squares for all groups and draws at once: Gauss–Newton in a trust region.

`scipy.optimize.least_squares` solves one problem in a call. A fit by group under Monte Carlo has
groups × draws of them, often millions, and each is tiny, so a Python loop over SciPy would spend
its time on overhead. Here each step of the search is a few array operations over all of them.

With the whitened design J = QR and the whitened misfits r, a step δ solves

    least |b − R δ|,  with b = Qᵀ r and |D δ| ≤ radius,

where D scales each coefficient by the length of its column of J. The method is that of Moré, "The
Levenberg–Marquardt algorithm: implementation and theory" (1978); see also chapters 4 and 10 of
Nocedal and Wright, "Numerical Optimization". The last two axes of arrays are groups × draws.
"""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.bounds import Bounds
from pandas_uncert.fitting.solvers.problem import LinearProblem
from pandas_uncert.fitting.solvers.qr import EPSILON, back_substitute, length

# A search whose misfit falls by less than _LEAST_PROGRESS in _STALL steps is given up.
_STALL, _LEAST_PROGRESS = 50, 1e-7
# A step of this share of the misfit changes chi² by its square, 1e-12, which is near rounding. So
# is one within this many times the rounding of the coefficients.
_CLOSE, _CLOSE_ROUNDINGS = 1e-6, 1e3
# The relative rounding of a chi², a sum of many squares.
_CHI2_ROUNDING = 1e-13
# The gain is the actual fall in chi² over the predicted one. These are MINPACK's thresholds: above
# the first a step is taken, above the second the radius is kept, and above the third it grows.
_ACCEPTED_GAIN, _FAIR_GAIN, _GOOD_GAIN = 1e-4, 0.25, 0.75
# The first step has no radius to hold it, so it must bear out half of what it predicts.
_FIRST_GAIN = 0.5
# The next radius, as a multiple of the step that was tried.
_SHRINK, _GROW = 0.25, 3
# A radius of this share of the coefficients is their rounding: no step is left to try.
_SMALLEST_RADIUS = 1e-15
# Timid steps take a coefficient as at least this share of its start, so that it can pass zero.
_TIMID_FLOOR = 1e-3
# Finished problems are dropped from the arrays once that halves the work, which pays for the copy.
_WORTH_DROPPING = 0.5
# Newton's method for the damping converges quadratically, and the radius need not be met exactly.
_DAMPING_STEPS = 8
# The square of a singular value that is only rounding. It keeps a singular step finite.
_LEAST_DAMPING = 1e-26


class Searchable(Protocol):
    """What the search needs of a problem. `Problem` says what each part means."""

    @property
    def segments(self) -> Segments: ...

    @property
    def bounds(self) -> Bounds | None: ...

    def linear_problem(self, a: Floats, precision: float) -> LinearProblem: ...

    def only(self, keep: Mask, draws: Mask) -> Searchable: ...


class _State(NamedTuple):
    """The problem linearised at the coefficients a."""

    a: Floats
    # r[k, j] is row j of column k of R.
    r: Floats
    b: Floats
    # The root of chi².
    misfit: Floats
    full_rank: Mask
    # The coefficients that a bound holds. Their columns of R count as having no length.
    held: Mask
    column_norms: Floats
    # |b|: how far a whole Gauss–Newton step would move the whitened curve.
    step_left: Floats
    # How far the rounding of a moves it.
    noise: Floats

    @classmethod
    def at(cls, problem: Searchable, a: Floats, precision: float) -> _State:
        segments = problem.segments
        here = problem.linear_problem(a, precision)
        factors = here.factors
        r = np.zeros((len(a), *a.shape))
        b = np.zeros(a.shape)
        for k, column in enumerate(factors.r):
            b[k] = segments.dot(factors.q[k], here.misfit)
            for j, entry in enumerate(column):
                r[k, j] = entry
        misfit = np.where(np.isfinite(r).all(axis=(0, 1)), segments.norm(here.misfit), np.nan)
        full_rank = np.broadcast_to(factors.full_rank, misfit.shape)
        column_norms = length(list(r.swapaxes(0, 1)))
        held = np.zeros(a.shape, dtype=bool)
        if here.held is not None:
            held |= here.held
            column_norms = np.where(held, 0.0, column_norms)
        noise = 4 * EPSILON * length(list(column_norms * a))
        return cls(a, r, b, misfit, full_rank, held, column_norms, length(list(b)), noise)

    @property
    def close(self) -> Mask:
        """From here on the misfit cannot show progress; only the step left can."""
        hidden_by_rounding = _CLOSE * self.misfit + _CLOSE_ROUNDINGS * self.noise
        return self.full_rank & (self.step_left <= hidden_by_rounding)


class _Search(NamedTuple):
    """What a search carries from step to step, beside its state."""

    active: Mask
    # D: a step's length is that of scale × step, and it is trusted up to the radius.
    scale: Floats
    radius: Floats
    # The step that was left one iteration ago.
    previous_step_left: Floats
    # The misfit at the last check for a stall.
    milestone: Floats
    # Timid steps take each coefficient as at least this large.
    floor: Floats

    @classmethod
    def starting(cls, state: _State) -> _Search:
        infinite = np.full(state.misfit.shape, np.inf)
        return cls(
            active=np.isfinite(state.misfit),
            scale=state.column_norms,
            radius=infinite,
            previous_step_left=infinite,
            milestone=infinite,
            floor=_TIMID_FLOOR * np.where(state.a == 0, 1.0, np.abs(state.a)),
        )


def minimise(
    problem: Searchable,
    start: Floats,
    precision: float = 1e-11,
    patience: int = 1000,
    timid: bool = False,
) -> tuple[Floats, Mask]:
    """The coefficients (p × groups × draws) that were reached, and which of them are a minimum.

    The search ends when the step left is `precision` of the misfit or is lost in rounding, and at
    the latest after `patience` steps. A `timid` one changes no coefficient by more than half at a
    time: that is slower, but does not leap over a pole such as tau = 0 from a start that is orders
    of magnitude off.
    """
    if problem.bounds is not None:
        start = problem.bounds.clip(start)
    result = start.copy()
    converged = np.zeros(start.shape[1:], dtype=bool)
    # The groups and draws that the arrays still hold.
    groups, draws = np.arange(start.shape[1]), np.arange(start.shape[2])
    state = _State.at(problem, start, precision)
    search = _Search.starting(state)
    for count in range(patience):
        done = state.step_left <= precision * state.misfit + state.noise
        done |= state.close & (state.step_left >= search.previous_step_left)
        place: Any = np.ix_(groups, draws)
        result[:, *place] = np.where(search.active, state.a, result[:, *place])
        converged[place] |= search.active & done & state.full_rank
        active = search.active & ~done
        if count % _STALL == 0:
            active &= state.close | (state.misfit < (1 - _LEAST_PROGRESS) * search.milestone)
            search = search._replace(milestone=state.misfit)
        if not active.any():
            break
        search = search._replace(active=active)
        busy_groups, busy_draws = np.asarray(active.any(axis=1)), np.asarray(active.any(axis=0))
        if busy_groups.mean() * busy_draws.mean() <= _WORTH_DROPPING:
            problem = problem.only(busy_groups, busy_draws)
            groups, draws = groups[busy_groups], draws[busy_draws]
            state = _State._make(v[..., busy_groups, :][..., busy_draws] for v in state)
            search = _Search._make(v[..., busy_groups, :][..., busy_draws] for v in search)
        state, search = _advance(problem, state, search, precision, timid)
    return result, converged


def _advance(
    problem: Searchable, state: _State, search: _Search, precision: float, timid: bool
) -> tuple[_State, _Search]:
    """Try one step, and trust the linear model further or less far according to how it went."""
    active, scale, radius = search.active, search.scale, search.radius
    if timid:
        # Lengths are relative changes of the coefficients, times the misfit.
        scale = state.misfit / np.maximum(np.abs(state.a), search.floor)
        radius = np.minimum(radius, state.misfit / 2)
    # The first step is a whole one, which solves a linear model. Where there is no such step, or it
    # fails, the radius is a modest one: the size of the coefficients themselves.
    size = length(list(scale * state.a))
    modest = np.where(size > 0, size, state.misfit)
    radius = np.where(np.isinf(radius) & ~state.full_rank, modest, radius)
    is_first = np.isinf(radius)

    step = np.where(active & ~state.held, _step(state, scale, radius, active), 0.0)
    target, stopped = state.a + step, np.zeros(active.shape, dtype=bool)
    if problem.bounds is not None:
        target, stopped = problem.bounds.step_within(state.a, step)
        step = target - state.a
    trial = _State.at(problem, target, precision)
    gain, hidden = _gain(state, step, trial.misfit)
    accept = gain > np.where(is_first, _FIRST_GAIN, _ACCEPTED_GAIN)
    # Where rounding hides the gain, a step is good if it leaves a shorter one to take.
    nearer = (trial.step_left < state.step_left) & np.isfinite(trial.misfit)
    accept |= (state.close | hidden) & nearer
    # So is one that reaches a bound which was no further off than that.
    accept |= stopped & hidden
    accept &= active

    taken = length(list(scale * step))
    shrunk = np.where(is_first, np.minimum(_SHRINK * taken, modest), _SHRINK * taken)
    grown = np.where(gain > _GOOD_GAIN, np.maximum(radius, _GROW * taken), radius)
    radius = np.where(accept & (hidden | stopped | (gain > _FAIR_GAIN)), grown, shrunk)
    reached = _State(*(np.where(accept, new, old) for new, old in zip(trial, state, strict=True)))
    return reached, search._replace(
        active=active & (reached.close | (radius > _SMALLEST_RADIUS * size)),
        scale=np.maximum(scale, reached.column_norms),
        radius=radius,
        previous_step_left=np.where(accept & stopped, np.inf, state.step_left),
    )


def _gain(state: _State, step: Floats, misfit: Floats) -> tuple[Floats, Mask]:
    """The fall in chi² over the predicted one, and whether rounding would hide the latter.

    The linear model predicts a fall of |b|² − |b − R δ|² = R δ·(2b − R δ). Both falls are taken as
    shares of chi², so that no square overflows.
    """
    moved = np.einsum("kj...,k...->j...", state.r, step) / state.misfit
    predicted = (moved * (2 * state.b / state.misfit - moved)).sum(axis=0)
    actual = 1 - (misfit / state.misfit) ** 2
    rounding = _CHI2_ROUNDING + 10 * state.noise / state.misfit
    return actual / predicted, (predicted < rounding) & (actual > -rounding)


def _step(state: _State, scale: Floats, radius: Floats, active: Mask) -> Floats:
    """The Gauss–Newton step R⁻¹ b where that is trusted, and else a damped one."""
    step = np.array(back_substitute(list(state.r), list(state.b)))
    trusted = state.full_rank & (length(list(scale * step)) <= radius)
    damped = active & ~trusted
    if damped.any():
        units = np.where(scale > 0, scale, 1.0)[:, damped].T
        matrices = (state.r[:, :, damped] * ~state.held[:, None, damped]).T / units[:, None]
        scaled_step = _levenberg_marquardt(matrices, state.b[:, damped] / radius[damped])
        step[:, damped] = (scaled_step / units).T * radius[damped]
    return step


def _levenberg_marquardt(matrices: Floats, b: Floats) -> Floats:
    """For each matrix A (n × p × p) and b (p × n), the z of least |b − A z| with |z| ≤ 1.

    With A = U S Vᵀ, it is z = V·S Uᵀ b/(S² + λ). The damping λ makes |z| = 1. It is found by
    Newton's method on 1/|z|, which is nearly linear in λ, from a value that is too small.
    """
    left, singular, right = np.linalg.svd(matrices)
    gradient = singular * np.einsum("nji,jn->ni", left, b)
    squares = singular**2
    damping = np.maximum((np.abs(gradient) - squares).max(axis=1, keepdims=True), _LEAST_DAMPING)
    for _ in range(_DAMPING_STEPS):
        parts = gradient / (squares + damping)
        norm = np.linalg.norm(parts, axis=1, keepdims=True)
        slope = ((parts / norm) ** 2 / (squares + damping)).sum(axis=1, keepdims=True)
        damping = damping + np.where(norm > 1, (norm - 1) / slope, 0.0)
    return np.einsum("nij,ni->nj", right, parts)

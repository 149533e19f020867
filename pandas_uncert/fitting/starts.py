"""Where the search for a nonlinear model's coefficients starts, and which of its ends is kept."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.estimators.base import Choice
from pandas_uncert.fitting.models.guess import Sample
from pandas_uncert.fitting.models.interface import Nonlinear
from pandas_uncert.fitting.parameters import Parameters
from pandas_uncert.fitting.points import Points

# The curves of a parameter and of its negative are the same if they differ by no more than this.
_SAME_CURVE = 1e-13
# A misfit counts as at least this share of the signal, so that a guess through every one of a few
# points does not outvote all the others.
_LEAST_MISFIT = 0.1


def starting_values(
    model: Nonlinear, parameters: Parameters, points: Points, choice: Choice
) -> list[Floats]:
    """Each group's start: what the user gave, else the model's guess or default, else 1."""
    u = choice.estimator.rough_u(points, choice) if model.guess and len(points.members) else None
    members = points.members
    given = {name: values[members] for name, values in parameters.start.items()}
    given |= {name: array.value[members] for name, array in parameters.constants.items()}
    bounds = {n: (low[members], high[members]) for n, (low, high) in parameters.bounds.items()}
    start = _completed(model, points, u, given, bounds)
    if parameters.common and len(members):
        # The groups' own guesses vote on a common parameter, and then follow the outcome.
        votes = np.ones(len(members)) if u is None else _signal(model, points, u, start)
        for name in parameters.common:
            given[name] = np.full(len(members), _weighted_median(start[name], votes))
        start = _completed(model, points, u, given, bounds)
    return [start[name] for name in model.names]


def _signal(model: Nonlinear, points: Points, u: Floats, start: dict[Hashable, Floats]) -> Floats:
    """How far each group's guess stands out of its misfit. One from mere noise has little say."""
    segments = points.segments
    curve = model.evaluate(segments, points.t, [start[name] for name in model.names]).value
    level = segments.sum(curve / u**2) / segments.sum(u**-2.0)
    signal = segments.norm((curve - segments.spread(level)) / u)
    ratio = signal / (segments.norm((points.y.value - curve) / u) + _LEAST_MISFIT * signal)
    return np.nan_to_num(ratio**2)


def _weighted_median(values: Floats, weights: Floats) -> float:
    """It is one group's own value: between phases of −π and π, a mean would be 0."""
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(running, running[-1] / 2)])


def _completed(
    model: Nonlinear,
    points: Points,
    u: Floats | None,
    given: dict[Hashable, Floats],
    bounds: dict[Hashable, tuple[Floats, Floats]],
) -> dict[Hashable, Floats]:
    size = points.segments.size
    complete = {name: values for name, values in given.items() if not np.isnan(values).any()}
    guessed: dict[Any, Floats] = {}
    if model.guess is not None and u is not None and len(complete) < len(model.names):
        guessed = model.guess(_sample(points, u, complete, bounds))
    start = {}
    for name in model.names:
        low, high = bounds.get(name, (-np.inf, np.inf))
        value = _inside(np.full(size, model.defaults.get(name, 1.0)), low, high)
        if name in guessed:
            guess = guessed[name][:, 0]
            value = np.where(np.isnan(guess), value, np.clip(guess, low, high))
        start[name] = (
            np.where(np.isnan(given[name]), value, given[name]) if name in given else value
        )
    return start


def _inside(value: Floats, low: Any, high: Any) -> Floats:
    """A blind start moved clear of the bounds, on which a model is often singular."""
    above = low + np.where(low == 0, 1.0, np.abs(low) / 2)
    below = high - np.where(high == 0, 1.0, np.abs(high) / 2)
    moved = np.where(np.isinf(high), above, np.where(np.isinf(low), below, (low + high) / 2))
    return np.where((value > low) & (value < high), value, moved)


def _sample(
    points: Points,
    u: Floats,
    given: dict[Hashable, Floats],
    bounds: dict[Hashable, tuple[Floats, Floats]],
) -> Sample:
    return Sample(
        points.segments,
        points.t[0][:, None],
        points.y.value[:, None],
        u[:, None],
        {name: values[:, None] for name, values in given.items()},
        {name: (low[:, None], high[:, None]) for name, (low, high) in bounds.items()},
    )


def conventional(
    model: Nonlinear, parameters: Parameters, points: Points, a: list[Floats]
) -> list[Floats] | None:
    """The coefficients that give the same curves in the conventional way; None if these do.

    A named model has its own convention. In any model, a parameter in which the curve is even is
    positive, unless the user started it below zero.
    """
    found = np.array(a)
    if model.convention is not None:
        values: dict[Any, Floats] = dict(zip(model.names, found, strict=True))
        values |= model.convention(values)
        found = _where_allowed(model, points, np.array(list(values.values())), found, True)
    for k, name in enumerate(model.names[: model.own + model.common]):
        negative = found[k] < 0
        if name in parameters.start and model.guess is None:
            negative &= ~(parameters.start[name][points.members] < 0)
        elif model.defaults.get(name, 1.0) < 0:
            continue
        if negative.any():
            turned = found.copy()
            turned[k] = np.abs(found[k])
            is_even = _same_curves(model, points, turned, found)
            found = _where_allowed(model, points, turned, found, negative & is_even)
    return None if (found == a).all() else list(found)


def _same_curves(model: Nonlinear, points: Points, first: Floats, second: Floats) -> Mask:
    segments = points.segments
    try:
        one, other = (model.evaluate(segments, points.t, list(a)).value for a in (first, second))
    except Exception:
        # A callable may refuse the other sign.
        return np.zeros(segments.size, dtype=bool)
    return segments.norm(one - other) <= _SAME_CURVE * segments.norm(other)


def _where_allowed(
    model: Nonlinear, points: Points, new: Floats, old: Floats, wanted: Mask | bool
) -> Floats:
    """The new coefficients, in the groups where they keep to the bounds and the constants."""
    allowed = np.broadcast_to(wanted, old.shape[1])
    if points.constraints is not None:
        lower, upper = (limit[:, :, 0] for limit in points.constraints.bounds)
        allowed = allowed & ((new >= lower) & (new <= upper)).all(axis=0)
    result = np.where(allowed, new, old)
    common = result[model.own : model.own + model.common]
    return result if (common == common[:, :1]).all() else old

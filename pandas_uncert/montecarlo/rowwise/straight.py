"""Rows in which a formula is nearly straight, and which therefore need few draws.

Most draws of an adaptive run wait for a long tail. A row that stays close to a plane out to 5 u of
each input has none. Nearly all its variance is then the plane's, which is known exactly from the
slopes, and a few draws are enough for the rest.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.montecarlo.rowwise.blocks import DRAWS_TO_MATCH_MOMENTS, Block, Evaluator
from pandas_uncert.montecarlo.rowwise.dimensions import Dimension
from pandas_uncert.montecarlo.sampling import Settings, Sobol

# The distances, in u, at which each dimension is probed. The draws themselves cover what is nearer.
_DISTANCES = np.array([2.5, 3.0, 3.5, 4.0, 4.5, 5.0])
# Probes in which all dimensions move at once, to the farthest distance.
_DIAGONALS = 8
# At z, a row may leave the plane by this times |z|²·u. That is a relative u of 4 % for 1/T².
_CURVATURE = 0.08
# What the plane leaves may be this share of the variance, so that an error of a quarter in it moves
# u by about 0.1 %.
MOST_REMAINDER = 0.01
# These keep the remainder to a fifth or better. With more dimensions than the most draws serve, a
# row takes the ordinary rounds.
_FEWEST_DRAWS, _MOST_DRAWS = 256, 1024
# So few draws can tell only this many functions of shared errors apart.
MOST_SHARED_FUNCTIONS = 8


def few_draws(dimensions: Sequence[Dimension], settings: Settings) -> Block | None:
    """Pairs of opposite draws, in which a curvature leaves the slopes as they are."""
    needed = DRAWS_TO_MATCH_MOMENTS * (len(dimensions) + 1)
    draws = max(_FEWEST_DRAWS, 1 << (needed - 1).bit_length())
    if draws > _MOST_DRAWS or not dimensions:
        return None
    points = Sobol(len(dimensions), settings.generator(0)).next(draws // 2)
    return Block(dimensions, [np.concatenate([points, 1 - points], axis=1)])


def probes(count: int) -> Floats:
    """Standardised points, as dimensions × points: both ways along each axis, then across."""
    along = np.concatenate([distance * np.eye(count) for distance in _DISTANCES], axis=1)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, _DIAGONALS // 2))
    # The first diagonal moves all one way, and the second moves neighbours opposite ways.
    signs[:, 0], signs[:, 1] = 1.0, (-1.0) ** np.arange(count)
    across = signs * _DISTANCES[-1] / np.sqrt(count)
    return np.concatenate([along, -along, across, -across], axis=1)


def are_straight(evaluate: Evaluator, values: Floats, wanted: Mask) -> Mask:
    """For each row of an evaluator whose block holds the `probes`. `values` are results × rows.

    With slopes b from central differences, a row is straight if at every probe z

        |f(z) − f(0) − b·z| ≤ _CURVATURE·|z|²·u,    where u = |b|.
    """
    z, every = evaluate.block.z[1:], slice(None)
    opposite = len(z) * len(_DISTANCES)
    # The slopes come from the nearest probes, and then the plane is a matrix product.
    to_slopes = np.zeros(z.shape).T
    to_slopes[: len(z)] = np.eye(len(z)) / (2 * _DISTANCES[0])
    to_slopes[opposite : opposite + len(z)] = -to_slopes[: len(z)]
    to_departures = (np.eye(z.shape[1]) - to_slopes @ z) / (_CURVATURE * np.square(z).sum(axis=0))
    straight = np.ones(values.shape[1], dtype=bool)
    results = evaluate(every, {d: z[d] for d in evaluate.varying})
    for result, value, is_wanted in zip(results, values, wanted, strict=True):
        deviations = np.broadcast_to(result - value[:, None], (len(value), z.shape[1]))
        u = np.hypot.reduce(np.dot(deviations, to_slopes), axis=1, initial=0.0)
        departures = np.abs(np.dot(to_departures.T, deviations.T))
        straight &= (departures.max(axis=0) <= u) | ~is_wanted
    return straight

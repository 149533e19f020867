"""Standardised draws: scrambled Sobol points, turned into each error's own distribution."""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, blocks, number_pairs
from pandas_uncert.core.sources import DISTRIBUTIONS, Errors

NORMAL, RECTANGULAR, TRIANGULAR, ARCSINE, POISSON = range(len(DISTRIBUTIONS))
STUDENT = len(DISTRIBUTIONS)

# Adaptive runs compare this many independent scrambles, and stop when that many standard errors
# of u are within the tolerance.
SCRAMBLES, STANDARD_ERRORS, TOLERANCE = 8, 5.0, 0.005
MAX_DRAWS = 2**30
# Above this mean, a corrected and rounded normal draw matches the Poisson distribution.
_LARGE_COUNT = 200.0
_CELLS, _TAIL = 1 << 14, 2.6


class Settings(NamedTuple):
    draws: int | None
    entropy: tuple[int, ...]
    student: bool
    # For one partition of a larger frame: a name for the whole run, and how many of the first rows
    # are the probes that every partition has.
    run: str | None = None
    probes: int = 0

    def generator(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=stream))


def settings(draws: Any, seed: Any, student: bool = False) -> Settings:
    """Check the user's arguments, and fix the seed so that the same draws can be made again."""
    if draws is not None:
        is_number = isinstance(draws, int | float | np.number) and not isinstance(draws, bool)
        if not is_number or not 2 <= draws <= MAX_DRAWS or draws != int(draws):
            raise ValueError(
                f"draws must be a whole number from 2 to {MAX_DRAWS:,}, or None to adapt; "
                f"got {draws!r}."
            )
    try:
        entropy = tuple(np.random.default_rng(seed).integers(2**32, size=4).tolist())
    except (TypeError, ValueError):
        raise ValueError(
            f"seed must be a non-negative integer or a Generator; got {seed!r}."
        ) from None
    return Settings(None if draws is None else int(draws), entropy, bool(student))


class Sobol:
    """One scramble, read in consecutive pieces of dimensions × draws."""

    def __init__(self, dimensions: int, generator: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._dimensions = dimensions
        self._engine = qmc.Sobol(max(dimensions, 1), seed=generator)

    def next(self, count: int) -> Floats:
        # SciPy warns if the first request is no power of two, which a single point is.
        first = [self._engine.random(1)] if not self._engine.num_generated else []
        rest = [self._engine.random(count - len(first))] if count > len(first) else []
        points = np.concatenate(first + rest).T[: self._dimensions]
        # The middle of each cell, so that no point is 0.
        return np.ascontiguousarray(points) + 2.0**-31


class Laws(NamedTuple):
    """For each error, a distribution and its parameter (a count's mean, or degrees of freedom)."""

    shape: Ints
    parameter: Floats

    @classmethod
    def of(cls, pool: Errors, errors: Ints, student: bool) -> Laws:
        shape = pool.lookup(lambda source: DISTRIBUTIONS.index(source.kind.distribution), errors)
        parameter = np.zeros(len(errors))
        if student or (shape == POISSON).any():
            parameter = pool.detail("parameter", errors)
        if student:
            dof = np.where(parameter > 0, parameter, pool.detail("dof", errors))
            shape = np.where((shape == NORMAL) & np.isfinite(dof), STUDENT, shape)
            # Three digits are plenty, and keep the number of different quantile tables small.
            place = 10 ** np.floor(np.log10(np.minimum(dof, 1e300)) - 2)
            parameter = np.where(shape == STUDENT, np.rint(dof / place) * place, parameter)
        return cls(shape, np.where(shape == NORMAL, 0.0, parameter))

    def select(self, which: Any) -> Laws:
        return Laws(self.shape[which], self.parameter[which])

    @property
    def is_uniform(self) -> bool:
        return bool(
            (self.shape == self.shape[:1]).all() and (self.parameter == self.parameter[:1]).all()
        )

    def classes(self) -> tuple[Ints, Ints]:
        """Each error's number among the distinct laws, and the first error of each law."""
        return number_pairs(self.shape, np.unique(self.parameter, return_inverse=True)[1])


@cache
def _chords() -> tuple[Floats, Floats]:
    """The intercept and slope of the normal quantile function in each cell; NaN in the tails."""
    from scipy import special

    edges = np.linspace(0, 1, _CELLS + 1)
    z = special.ndtri(edges)
    z[np.abs(z) > _TAIL] = np.nan
    slope = np.diff(z) * _CELLS
    return z[:-1] - slope * edges[:-1], slope


def _normal(uniform: Floats) -> Floats:
    """Normal quantiles to 1e-5, in a third of the time that exact ones take."""
    from scipy import special

    intercept, slope = _chords()
    z, uniform = np.empty(uniform.shape), uniform.ravel()
    for block in blocks(len(uniform)):
        points, out = uniform[block], z.reshape(-1)[block]
        cell = (points * _CELLS).astype(np.intp)
        np.multiply(slope.take(cell, mode="clip"), points, out=out)
        out += intercept.take(cell, mode="clip")
        tails = np.flatnonzero(np.isnan(out))
        out[tails] = special.ndtri(points[tails])
    return z


def standardise(uniform: Floats, shape: int, parameter: float) -> Floats:
    """The quantiles of a distribution of mean 0 and, Student's aside, variance 1."""
    from scipy import special

    if shape == RECTANGULAR:
        return (2 * uniform - 1) * math.sqrt(3)
    if shape == TRIANGULAR:
        tail = np.minimum(uniform, 1 - uniform)
        return np.copysign(1 - np.sqrt(2 * tail), uniform - 0.5) * math.sqrt(6)
    if shape == ARCSINE:
        return np.sin(math.pi * (uniform - 0.5)) * math.sqrt(2)
    if shape == STUDENT:
        return special.stdtrit(parameter, uniform)
    if shape != POISSON or parameter == 0:
        return _normal(uniform)
    root = math.sqrt(parameter)
    if parameter > _LARGE_COUNT:
        z = special.ndtri(uniform)
        count = np.rint(parameter + root * z + (z * z - 1) / 6 - z * (z * z + 2) / (72 * root))
    else:
        count = np.searchsorted(
            special.pdtr(np.arange(parameter + 10 * root + 20), parameter), uniform
        )
    # A hair inwards, so that a count of 0 does not come back as -1e-16.
    return (count - parameter) / root * (1 - 1e-15)

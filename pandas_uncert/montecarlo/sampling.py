"""Standardised draws: scrambled Sobol points, turned into each error's own distribution."""

from __future__ import annotations

from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from pandas_uncert.core import distributions
from pandas_uncert.core.arrays import Floats, Ints, number_pairs
from pandas_uncert.core.sources import Errors

# Arrays hold a distribution as its position in this list, which is called its shape.
_SHAPES = [*distributions.DISTRIBUTIONS.values(), distributions.STUDENT]
_SHAPE_OF = {distribution.name: shape for shape, distribution in enumerate(_SHAPES)}
NORMAL, STUDENT = _SHAPE_OF["normal"], _SHAPE_OF["student"]

# SciPy's Sobol points have 30 bits, so a sequence has this many.
MAX_DRAWS = 2**30
# Each distinct number of degrees of freedom needs its own quantiles, so they are rounded.
_DOF_DIGITS = 3


class Settings(NamedTuple):
    """The user's arguments for one Monte Carlo run."""

    # None adapts the number of draws.
    draws: int | None
    entropy: tuple[int, ...]
    student: bool
    # For one partition of a larger frame: a name for the whole run, and how many of the first rows
    # are the probes that every partition has.
    run: str | None = None
    probes: int = 0
    # The same for all stages and partitions of one call by the user.
    call: str = ""

    def generator(self, *stream: int) -> np.random.Generator:
        """The same random numbers for the same `stream`, and independent ones for any other."""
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
    return Settings(None if draws is None else int(draws), entropy, bool(student), call=uuid4().hex)


class Sobol:
    """One scramble of the Sobol sequence, read in consecutive pieces of dimensions × draws."""

    def __init__(self, dimensions: int, generator: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._dimensions = dimensions
        self._engine = qmc.Sobol(max(dimensions, 1), seed=generator)

    def next(self, count: int) -> Floats:
        # SciPy warns if the first request is no power of two, which a single point is.
        first = [self._engine.random(1)] if not self._engine.num_generated else []
        rest = [self._engine.random(count - len(first))] if count > len(first) else []
        points = np.concatenate(first + rest).T[: self._dimensions]
        # Each point moves to the middle of its cell, since 0 has no finite normal quantile.
        return np.ascontiguousarray(points) + 0.5 / MAX_DRAWS


class Laws(NamedTuple):
    """For each error, a distribution and its parameter (a count's mean, or degrees of freedom)."""

    shape: Ints
    parameter: Floats

    @classmethod
    def of(cls, pool: Errors, errors: Ints, student: bool) -> Laws:
        """With `student`, a normal error of finite dof is drawn from t (JCGM 101, 6.4.9)."""
        shape = pool.lookup(lambda source: _SHAPE_OF[source.kind.distribution], errors)
        parameter = np.zeros(len(errors))
        if any("parameter" in source.detailed for source in pool.sources):
            # A negative one is a percentage, which only weights need.
            parameter = np.fmax(pool.detail("parameter", errors), 0.0)
        if student:
            dof = np.where(parameter > 0, parameter, pool.detail("dof", errors))
            shape = np.where((shape == NORMAL) & np.isfinite(dof), STUDENT, shape)
            parameter = np.where(shape == STUDENT, _rounded_dof(dof), parameter)
        return cls(shape, np.where(shape == NORMAL, 0.0, parameter))

    def select(self, which: Any) -> Laws:
        return Laws(self.shape[which], self.parameter[which])

    @property
    def are_alike(self) -> bool:
        same_shape = (self.shape == self.shape[:1]).all()
        return bool(same_shape and (self.parameter == self.parameter[:1]).all())

    def classes(self) -> list[Ints]:
        """The positions of the errors that have each distinct law."""
        _, parameters = np.unique(self.parameter, return_inverse=True)
        numbers, _ = number_pairs(self.shape, parameters)
        return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])


def _rounded_dof(dof: Floats) -> Floats:
    finite = np.minimum(dof, np.finfo(float).max)
    place = 10 ** np.floor(np.log10(finite) - (_DOF_DIGITS - 1))
    return np.rint(dof / place) * place


def standardise(uniform: Floats, shape: int, parameter: float) -> Floats:
    """Uniform points as draws of mean 0 and, Student's t aside, variance 1."""
    if not 0 <= shape < len(_SHAPES):
        raise NotImplementedError(f"Monte Carlo cannot draw from distribution number {shape}.")
    return _SHAPES[shape].quantile(uniform, parameter)

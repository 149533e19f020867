"""The distributions that an error can have: one table of name, divisor and quantile function.

To add one, write its quantile function and give it a line in `DISTRIBUTIONS`. Type B components,
budgets, Monte Carlo and stored files all read that table.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, blocks

# The normal quantile function is read from a table of this many chords, out to this many standard
# deviations. Up to there a chord is within 1e-5 of the curve; beyond, the curve bends too fast.
_CHORDS = 1 << 14
_CHORDS_REACH = 2.6
# Above this mean, a corrected and rounded normal draw matches the Poisson distribution.
_LARGE_COUNT = 200.0
# Standardised counts shrink by a few rounding errors, so that 0 does not come back as -1e-16.
_JUST_INSIDE = 1 - 1e-15


class Distribution(NamedTuple):
    # Budgets show the name and stored files hold it, so a released one never changes.
    name: str
    # u = half-width / divisor (GUM 4.3.7 and 4.3.9). None for a distribution without bounds.
    divisor: float | None
    # quantile(p, parameter), scaled to mean 0 and variance 1, for an array with 0 < p < 1.
    # Most distributions have no parameter, and ignore it.
    quantile: Callable[[Floats, float], Floats]


@cache
def _normal_chords() -> tuple[Floats, Floats]:
    """The intercept and slope of each chord of the normal quantile function; NaN in the tails."""
    from scipy import special

    edges = np.linspace(0, 1, _CHORDS + 1)
    z = special.ndtri(edges)
    z[np.abs(z) > _CHORDS_REACH] = np.nan
    slope = np.diff(z) * _CHORDS
    return z[:-1] - slope * edges[:-1], slope


def _normal(p: Floats, parameter: float = 0.0) -> Floats:
    """z = Φ⁻¹(p), to 1e-5, in a third of the time that exact quantiles take."""
    from scipy import special

    intercept, slope = _normal_chords()
    z = np.empty(p.shape)
    flat_p, flat_z = p.ravel(), z.reshape(-1)
    for block in blocks(len(flat_p)):
        points, out = flat_p[block], flat_z[block]
        chord = (points * _CHORDS).astype(np.intp)
        np.multiply(slope.take(chord, mode="clip"), points, out=out)
        out += intercept.take(chord, mode="clip")
        tails = np.flatnonzero(np.isnan(out))
        out[tails] = special.ndtri(points[tails])
    return z


def _rectangular(p: Floats, parameter: float) -> Floats:
    """z = √3·(2p − 1) (JCGM 101, 6.4.2)."""
    return (2 * p - 1) * math.sqrt(3)


def _triangular(p: Floats, parameter: float) -> Floats:
    """z = ±√6·(1 − √(2t)), where t = min(p, 1 − p) is the probability of the nearer tail."""
    tail = np.minimum(p, 1 - p)
    return np.copysign(1 - np.sqrt(2 * tail), p - 0.5) * math.sqrt(6)


def _arcsine(p: Floats, parameter: float) -> Floats:
    """z = √2·sin(π·(p − ½)) (JCGM 101, 6.4.6)."""
    return np.sin(math.pi * (p - 0.5)) * math.sqrt(2)


def _poisson(p: Floats, mean: float) -> Floats:
    """z = (N − λ)/√λ, where N is the smallest count with P(count ≤ N) ≥ p, and λ is the mean."""
    from scipy import special

    if mean == 0:
        return _normal(p)
    root = math.sqrt(mean)
    if mean > _LARGE_COUNT:
        # Cornish–Fisher: N = λ + √λ·z + (z² − 1)/6 − z·(z² + 2)/(72·√λ), with z = Φ⁻¹(p).
        z = special.ndtri(p)
        count = np.rint(mean + root * z + (z * z - 1) / 6 - z * (z * z + 2) / (72 * root))
    else:
        # No draw reaches ten standard deviations and twenty counts above the mean.
        possible = np.arange(mean + 10 * root + 20)
        count = np.searchsorted(special.pdtr(possible, mean), p)
    return (count - mean) / root * _JUST_INSIDE


def _student(p: Floats, dof: float) -> Floats:
    """Student's t, not scaled: its variance is dof/(dof − 2) (JCGM 101, 6.4.9)."""
    from scipy import special

    return special.stdtrit(dof, p)


DISTRIBUTIONS = {
    distribution.name: distribution
    for distribution in (
        Distribution("normal", None, _normal),
        Distribution("rectangular", math.sqrt(3), _rectangular),
        Distribution("triangular", math.sqrt(6), _triangular),
        Distribution("arcsine", math.sqrt(2), _arcsine),
        Distribution("poisson", None, _poisson),
    )
}

# No error has this distribution. Monte Carlo draws from it, on request, in place of a normal error
# with finite degrees of freedom.
STUDENT = Distribution("student", None, _student)

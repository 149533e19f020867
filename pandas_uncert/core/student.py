"""Student's t distribution, at any degrees of freedom up to infinity."""

from __future__ import annotations

from typing import Any

import numpy as np


def check_probability(p: Any, name: str = "p") -> None:
    if not isinstance(p, int | float | np.number) or not 0 < p < 1:
        raise ValueError(f"{name} is a probability between 0 and 1, such as 0.95; got {p!r}.")


def coverage_factor(p: float, dof: Any) -> Any:
    """k such that ±k·u covers probability p."""
    from scipy import special

    check_probability(p)
    # Inverting is slow, and a column seldom has many different degrees of freedom.
    distinct, inverse = np.unique(dof, return_inverse=True)
    factors = np.full(len(distinct), special.ndtri((1 + p) / 2))
    finite = distinct != np.inf
    factors[finite] = special.stdtrit(distinct[finite], (1 + p) / 2)
    return factors[inverse].reshape(np.shape(dof))


def two_sided_p(z: Any, dof: Any) -> Any:
    """The probability of a normalised gap at least this far from zero."""
    from scipy import special

    normal = np.isinf(dof)
    tail = special.stdtr(np.where(normal, 1.0, dof), -np.abs(z))
    return 2 * np.where(normal, special.ndtr(-np.abs(z)), tail)

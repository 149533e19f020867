"""By how much the u of results that disagree has to grow, for them to agree.

With w = 1/(u² + τ²) and the weighted mean m, let Q(τ) = Σ w·(x − m)², less what errors that only
some rows share are expected to add to it. Results that agree give Q = n − 1 on average.

    Paule–Mandel       τ solves Q(τ) = n − 1                        (J. Res. NBS 87, 377, 1982)
    DerSimonian–Laird  τ² = (Q(0) − (n − 1)) / (Σw − Σw²/Σw)        (Control. Clin. Trials 7, 1986)
    Birge              each u is multiplied by √(Q(0)/(n − 1))      (Phys. Rev. 40, 207, 1932)

None of them changes anything where Q(0) ≤ n − 1.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, norms, totals
from pandas_uncert.evaluation.weighted_residuals import WeightedResiduals
from pandas_uncert.evaluation.weighted_rows import WeightedRows

# Halving the range of τ this often leaves the last digits of a float.
_BISECTIONS = 56


class Excess(NamedTuple):
    # For each group, the standard deviation that is added to all its rows alike.
    tau: Floats
    # For each row, what is added to its u in quadrature.
    u: Floats


def _surplus(residuals: WeightedResiduals, u: Floats) -> Floats:
    """Q − (n − 1) under the weights 1/u², and 0 for a group that has nothing to test."""
    n = residuals.rows.n
    with np.errstate(all="ignore"):
        return np.where(n > 1, residuals.unexplained_chi2(u) - (n - 1), 0.0)


def _paule_mandel(rows: WeightedRows) -> Excess:
    # At τ = s, the standard deviation of the values, Q is below Σ (x − x̄)²/s² = n − 1.
    std, residuals = rows.scatter.std, WeightedResiduals(rows)
    low, high = np.zeros(rows.size), np.where(_surplus(residuals, rows.u) > 0, std, 0.0)
    for _ in range(_BISECTIONS if high.any() else 0):
        middle = (low + high) / 2
        too_small = _surplus(residuals, np.hypot(rows.u, middle[rows.codes])) > 0
        low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
    return Excess(high, high[rows.codes])


def _dersimonian_laird(rows: WeightedRows) -> Excess:
    # With weights p that add up to 1, Σw − Σw²/Σw is Σ p·(1 − p) over the variance of the mean.
    p = rows.weights(rows.u)
    u_of_mean = norms(rows.codes, p * rows.u, rows.size, len(p))
    surplus = _surplus(WeightedResiduals(rows), rows.u)
    with np.errstate(all="ignore"):
        tau = u_of_mean * np.sqrt(surplus / totals(rows.codes, p * (1 - p), rows.size, 0))
    tau = np.where(surplus > 0, tau, 0.0)
    return Excess(tau, tau[rows.codes])


def _birge(rows: WeightedRows) -> Excess:
    surplus = _surplus(WeightedResiduals(rows), rows.u)
    added = np.sqrt(np.maximum(surplus, 0) / np.maximum(rows.n - 1, 1))
    return Excess(np.zeros(rows.size), rows.u * added[rows.codes])


METHODS: dict[str, Callable[[WeightedRows], Excess]] = {
    "paule-mandel": _paule_mandel,
    "dersimonian-laird": _dersimonian_laird,
    "birge": _birge,
}

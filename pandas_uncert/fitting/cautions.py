"""The warnings that a finished fit gives."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.checks import Checks
from pandas_uncert.fitting.diagnose import LEVEL, chi2_tail
from pandas_uncert.fitting.estimators import GLS, ODR, WLS
from pandas_uncert.fitting.points import Origin
from pandas_uncert.fitting.shared import gain_bias
from pandas_uncert.fitting.solve import length
from pandas_uncert.fitting.tables import correlation


def caution(origin: Origin, checks: Checks, automatic: bool) -> None:
    """`automatic` says that the user left u_from to the fit."""
    if checks.plan.uses(GLS):
        _of_gains(origin, checks)
    else:
        _of_rows_without_u(origin, checks)
        _of_shared_errors(origin, checks)
        _of_weights_from_readings(origin, checks)
    if automatic and not checks.plan.scatter.all():
        _of_small_bars(origin, checks)


def _of_rows_without_u(origin: Origin, checks: Checks) -> None:
    found = checks.has_bars & ~checks.weighable & ~checks.plan.scatter
    if found.any():
        rows = checks.segments.each(found) & checks.unweighable_rows
        zero = checks.own_u[np.argmax(rows)] == 0
        warn(
            f"The uncertainty of row {origin.row_name(checks.points, rows)} is "
            f"{'zero' if zero else 'unknown'}, so chi² cannot be computed"
            f"{origin.among(checks.points.members[found])} and the coefficients' u "
            f"{'may be too small' if zero else 'is unknown'}. Give every row an uncertainty, or "
            'use u_from="scatter".'
        )


def _of_shared_errors(origin: Origin, checks: Checks) -> None:
    members = checks.points.members
    fact = f"Errors shared between rows move the residuals of {origin.y_label!r}"
    if (found := checks.moved & checks.has_bars).any():
        checked = "The verdict allows for that, but the weights do not"
        if np.isnan(checks.chi2[found]).any():
            checked = "Neither chi² nor the weights can allow for that here"
        warn(
            f"{fact}{origin.among(members[found])}. {checked}: "
            'estimator="gls" uses the full covariance, and may give a smaller u.'
        )
    if (found := checks.moved & ~checks.has_bars).any():
        twice = ", so the scatter counts them a second time" if checks.plan.scatter.any() else ""
        warn(
            f'{fact}{origin.among(members[found])}{twice}. Use estimator="gls", after stating all '
            "the errors of each row."
        )


def _of_weights_from_readings(origin: Origin, checks: Checks) -> None:
    """Where u is √y or a percentage of y, readings that came out low weigh more."""
    segments, y, solution = checks.segments, checks.points.y, checks.estimates.solution
    weighted = np.isin(checks.plan.estimator, (WLS, ODR)) & (checks.dof > 0)
    if not weighted.any() or not any(np.ndim(term.coefficient) for term in y.own):
        return
    reading = y.value + segments.spread(y.centre)
    for power in (0.5, 1):
        ratio = y.u / np.abs(reading) ** power
        follows = weighted & (segments.max(ratio) < segments.min(ratio) * (1 + 1e-9))
        if follows.any():
            # On average, the weights pull each reading towards 0 by the slope of u².
            pull = 2 * power * (y.u / reading) * (y.u / solution.u)
            bias = length([segments.dot(q, pull) for q in solution.factors.q])
            # Readings that scatter less than stated are pulled less.
            bias = bias * np.minimum(checks.estimates.unit_misfit**2, 1)
            if (found := follows & (bias > 1)).any():
                warn(
                    f"The u of {origin.y_label!r} grows with the reading, so readings that came "
                    f"out low weigh more and bias the curve by about {bias[found][0]:.2g} u"
                    f'{origin.among(checks.points.members[found])}. Use estimator="ols", or take '
                    "each u from the fitted value and fit again."
                )


def _of_gains(origin: Origin, checks: Checks) -> None:
    found = gain_bias(checks.points, checks.estimates.solution) > 0.5
    if found.any():
        warn(
            f"gls is biased by a shared gain{origin.among(checks.points.members[found])}: it finds "
            "that a smaller gain would shrink the scatter too, and moves the curve by more than "
            'half its u (Peelle\'s puzzle). Use estimator="wls" or "odr", which the gain reaches '
            "in full and without bias."
        )


def of_blind_start(origin: Origin, checks: Checks, start: list[Floats]) -> None:
    """From a start that nobody chose, a search may end in a hollow far from the best fit."""
    found = (correlation(checks)["r2"] < 0.5) & (checks.dof > 2)
    if not found.any():
        return
    # A formula that is linear in its parameters has one minimum only.
    first = checks.model.evaluate(checks.segments, checks.points.t, start).design
    same = np.isclose(first, checks.at_measured.design, rtol=1e-6, atol=0).all(axis=0)
    found &= checks.segments.any(np.logical_not(same)) & ~(checks.p_value > LEVEL)
    if found.any():
        warn(
            f"The fitted curve explains less than half the variance of {origin.y_label!r}"
            f"{origin.among(checks.points.members[found])}, so it may be a local minimum. Look at "
            "fit.plot(), and pass start= with values near the answer."
        )


def _of_small_bars(origin: Origin, checks: Checks) -> None:
    chi2, dof = checks.chi2, checks.dof
    # Tail probabilities are slow, and no chi² below this bound is in the upper 1 %.
    found = ~checks.plan.scatter & (chi2 > dof + 3.2 * np.sqrt(dof))
    if found.any():
        plain = checks.row_dof is None
        found[found] = (
            chi2_tail(chi2[found], dof[found]) if plain else checks.p_value[found]
        ) < LEVEL
    if found.any():
        found[found] = ~(checks.curvature_p_value(found) < LEVEL)
    if found.any():
        first = np.argmax(found)
        chance = " Chance alone does this to 1 % of groups." if origin.groups.size >= 20 else ""
        warn(
            f"The error bars of {origin.y_label!r} are too small for the scatter about the fit"
            f"{origin.among(checks.points.members[found])}: chi² is {chi2[first]:.3g} on "
            f"{dof[first]} degrees of freedom. The coefficients' u are then too small too. Look "
            f'for a missing source of error, or use u_from="scatter".{chance}'
        )

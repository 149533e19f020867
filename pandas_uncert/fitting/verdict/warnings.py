"""The warnings that a finished fit gives, on pandas and on Dask."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.core.warning import warn
from pandas_uncert.evaluation.agreement import LEVEL, beyond_chance
from pandas_uncert.fitting.estimators.coefficients import Coefficients
from pandas_uncert.fitting.estimators.full_covariance import MAX_ROWS
from pandas_uncert.fitting.points import FitData
from pandas_uncert.fitting.verdict.findings import Findings
from pandas_uncert.fitting.verdict.goodness_of_fit import GoodnessOfFit
from pandas_uncert.frames.columns import listing

# A bias of half a u takes a 95 % interval down to 92 %.
_MATERIAL_BIAS = 0.5
# A u that is this many times a scatter of mere rounding comes from real errors.
_ABOVE_ROUNDING = 1e3
# Shared errors that add less than this share to the residuals' variance are not worth a word: a
# scatter that counts them again is an eighth too large at most.
_MUCH_SHARED = 0.25
# From this many groups on, a test at 1 % often flags one by chance.
_MANY_GROUPS = 20
# A curve that explains less of the variance than this is hardly the one that was meant.
_POOR_R2 = 0.5
# The best of the hundreds of peaks or frequencies that a guess tries seldom gets this p from noise.
_CLEAR_SIGNAL = 1e-5
# Designs that agree to this share are the same but for numerical differentiation.
_SAME_DESIGN = 1e-6


def warn_of_fit(
    data: FitData, estimates: Coefficients, findings: Findings, estimator: str, u_from: str
) -> None:
    """`estimator` and `u_from` are the user's arguments, with "weights" for `weights=`."""
    if not estimates.choice.full_covariance:
        _warn_of_rows_without_u(data, estimates, findings)
        _warn_of_shared_errors(data, estimates, findings, estimator)
        _warn_of_flattening(data, estimates, findings, estimator)
    _warn_of_weights_from_few_readings(data, estimates)
    _warn_of_weight_bias(data, estimates, findings)
    _warn_of_zero_u(data, estimates, findings)
    if u_from == "auto" and not estimates.choice.scatter.all():
        _warn_of_chi2(data, estimates, findings)


def _warn_of_rows_without_u(data: FitData, estimates: Coefficients, findings: Findings) -> None:
    choice = estimates.choice
    if choice.copies.any():
        warn(
            f"Some rows of {data.y_label!r} are copies of one reading"
            f"{data.among(estimates.members[choice.copies])}, as after ffill(). They count as one "
            "in u, but there is no chi², and a copy at another x bends the curve. Drop the copies."
        )
    found = choice.has_bars & ~findings.weighable & ~choice.scatter & ~choice.copies
    if found.any():
        row, zero = findings.first_unweighable(data, found)
        warn(
            f"The uncertainty of row {row} is {'zero' if zero else 'unknown'}, so chi² cannot be "
            f"computed{data.among(estimates.members[found])} and the coefficients' u "
            f"{'may be too small' if zero else 'is unknown'}. Give every row an uncertainty, or "
            'use u_from="scatter".'
        )


def _warn_of_shared_errors(
    data: FitData, estimates: Coefficients, findings: Findings, estimator: str
) -> None:
    members, choice = estimates.members, estimates.choice
    if not findings.moved.any():
        return
    fact = f"Errors shared between rows move the residuals of {data.y_label!r}"
    # A gain would bias gls, and so would weights from few readings.
    gls_is_sound = ~findings.has_gain & ~choice.noisy_weights & ~choice.copies
    # Shared errors reach the coefficients in full under any weights, so the u are right if the
    # bars are. It takes a word only where no chi² can tell.
    found = findings.moved & np.isnan(findings.chi2) & choice.has_bars & gls_is_sound
    if found.any() and estimator in ("auto", "ols"):
        own = "odr" if choice.x_stated[found].any() else "wls"
        advice = (
            'estimator="gls" uses the full covariance, and may give a smaller u. '
            f'estimator="{own}" accepts the weights of the rows\' own errors.'
        )
        if estimates.counts.max() > MAX_ROWS or not estimates.in_memory:
            advice = (
                f'estimator="{own}" accepts the weights of the rows\' own errors. gls may give a '
                f"smaller u, but takes at most {MAX_ROWS:,} points in pandas, "
                "such as means from type_a."
            )
        warn(
            f"{fact}{data.among(members[found])}. Neither chi² nor the weights can allow for that "
            f"here: {advice}"
        )
    much = findings.moved & (findings.shared_misfit > _MUCH_SHARED * estimates.dof)
    found = much & ~choice.has_bars
    if found.any():
        twice = ", so the scatter counts them a second time" if choice.scatter.any() else ""
        advice = "State each row's own error too, with measure."
        if gls_is_sound[found].all():
            advice = 'Use estimator="gls", after stating all the errors of each row.'
        warn(f"{fact}{data.among(members[found])}{twice}. {advice}")


def _warn_of_flattening(
    data: FitData, estimates: Coefficients, findings: Findings, estimator: str
) -> None:
    choice = estimates.choice
    holds_x = choice.x_stated & ~choice.adjusts_x & (estimates.dof > 0)
    if not holds_x.any():
        return
    bias = findings.flattening
    found = holds_x & (bias > _MATERIAL_BIAS)
    if found.any():
        advice = 'Use estimator="auto", which allows for them.'
        if not estimates.in_memory:
            advice = "Partial sums cannot allow for them: compute() the columns, and fit in pandas."
        elif estimator == "weights" and choice.y_stated.any():
            advice = "Leave out weights=: the stated u of both axes then give the weights."
        elif estimator in ("auto", "weights"):
            advice = "They are too large beside its range to be allowed for: check them."
        warn(
            f"The errors of {listing(data.x)} flatten the curve by about {bias[found][0]:.2g} u"
            f"{data.among(estimates.members[found])}, since this fit holds x fixed. {advice}"
        )


def _warn_of_weights_from_few_readings(data: FitData, estimates: Coefficients) -> None:
    choice = estimates.choice
    found = (choice.weighted | choice.full_covariance) & choice.noisy_weights & (estimates.dof > 0)
    if found.any():
        warn(
            f"The weights rest on few readings{data.among(estimates.members[found])}: points "
            "whose readings agreed by chance weigh too much, so the coefficients' u are too "
            'small. Use estimator="auto", or take one standard deviation from all points with '
            "type_a(pooled=True)."
        )


def _warn_of_weight_bias(data: FitData, estimates: Coefficients, findings: Findings) -> None:
    choice = estimates.choice
    weighted = (choice.weighted | choice.full_covariance) & (estimates.dof > 0)
    if not weighted.any():
        return
    bias = findings.weight_bias
    found = weighted & (np.abs(bias) > _MATERIAL_BIAS)
    if not found.any():
        return
    first = bias[found][0]
    side, advice = "high", "If it is a logarithm, fit the readings themselves, with a formula."
    if first > 0:
        side = "low"
        advice = (
            "Measure counts with pu.counts() and fit them as they are, so that the weights come "
            'from the curve, or use estimator="ols".'
        )
    warn(
        f"The u of {data.y_label!r} changes with the reading, so readings that came out {side} "
        f"weigh more and bias the curve by about {abs(first):.2g} u"
        f"{data.among(estimates.members[found])}. {advice}"
    )


def _warn_of_zero_u(data: FitData, estimates: Coefficients, findings: Findings) -> None:
    found = estimates.choice.scatter & ~estimates.choice.keeps_x
    if found.any():
        # With common parameters the scatter is pooled, so any group's will do.
        found &= findings.exact.all() if estimates.model.pooled else findings.exact
    if not found.any():
        return
    # A gain, or the rounding that replicates share, gives the curve's shape a u all the same.
    shape = estimates.terms_of(estimates.unit_gradients[max(estimates.model.own - 1, 0)])
    found &= ~(
        standard_uncertainty(shape, estimates.size) > _ABOVE_ROUNDING * estimates.unit_misfit
    )
    if found.any():
        way_out = "state it with measure, as in pu.graduation(step)"
        if estimates.choice.y_stated[found].all():
            way_out = 'use u_from="stated"'
        warn(
            f"The points lie exactly on the curve{data.among(estimates.members[found])}, so their "
            f"scatter gives u = 0. The resolution of {data.y_label!r} is hiding it: {way_out}."
        )


def _warn_of_chi2(data: FitData, estimates: Coefficients, findings: Findings) -> None:
    chi2, dof = findings.chi2, estimates.dof
    tested = ~estimates.choice.scatter & ~np.isnan(chi2) & (dof > 0)
    suspect = tested & (chi2 > findings.chi2_screen)
    if not suspect.any():
        return
    p_value = np.where(tested, 1.0, np.nan)
    p_value[suspect] = findings.p_value_of(suspect)
    found = beyond_chance(p_value)
    if not found.any():
        return
    curved: Mask = found.copy()
    curved[found] = findings.curvature_p_value(found) < LEVEL
    many = data.groups.size >= _MANY_GROUPS
    chance = " Chance alone does this to 1 % of groups." if many else ""
    small_bars = (
        f"The error bars of {data.y_label!r} are too small for the scatter about the fit",
        "The coefficients' u are then too small too. Look for a missing source of error",
    )
    wrong_model = (
        f"The error bars of {data.y_label!r} miss the fit, and the residuals follow a curve",
        "The coefficients' u do not cover a wrong model. Try another model",
    )
    for groups, (fact, meaning) in [(found & ~curved, small_bars), (curved, wrong_model)]:
        if groups.any():
            first = np.argmax(groups)
            warn(
                f"{fact}{data.among(estimates.members[groups])}: chi² is {chi2[first]:.3g} on "
                f'{dof[first]:.6g} degrees of freedom. {meaning}, or use u_from="scatter".{chance}'
            )


def warn_of_local_minimum(data: FitData, findings: GoodnessOfFit, start: list[Floats]) -> None:
    """From a start that nobody chose, a search may end in a hollow far from the best fit."""
    correlation = findings.correlation
    found = (correlation["r2"] < _POOR_R2) & (findings.dof > 2)
    if getattr(findings.model, "guess", None):
        # A named model looks everywhere, so it is doubted only if noise could be its signal.
        found &= ~(correlation["f_p_value"] < _CLEAR_SIGNAL)
    if not found.any():
        return
    # A formula that is linear in its parameters has one design everywhere, and one minimum only.
    first = findings.model.evaluate(findings.segments, findings.points.t, start).design
    same = np.isclose(first, findings.at_measured.design, rtol=_SAME_DESIGN, atol=0).all(axis=0)
    found &= findings.segments.any(np.logical_not(same)) & ~(findings.p_value > LEVEL)
    if found.any():
        warn(
            f"The fitted curve explains less than half the variance of {data.y_label!r}"
            f"{data.among(findings.points.members[found])}, so it may be a local minimum. Look at "
            "fit.plot(), and pass start= with values near the answer."
        )

"""Scatter that changes along the curve, where u from scatter takes it as equal in all rows.

Some patterns σ of the scatter are tried, each by a weighted fit to the residuals e. With Q the
orthonormal design and W = 1/σ², the restricted likelihood (Patterson and Thompson, 1971) is

    −2 ln L = (n − p)·ln Σ W·(e − Q b)² − Σ ln W + ln det(Qᵀ W Q).

Unlike a look at e alone, this sees a noisy point that has pulled the curve to itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.estimators.propagation import Estimates
from pandas_uncert.fitting.points import FitData
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import combine, forward_substitute
from pandas_uncert.fitting.verdict.false_bends import Bends
from pandas_uncert.fitting.verdict.goodness_of_fit import GoodnessOfFit

# Fewer residuals than this cannot show a pattern.
_LEAST_DOF = 5
# A u that is too small by this factor takes a 95 % interval down to 84 %.
_MATERIAL_FACTOR = 1.4
# A first, rough estimate of that factor squared must reach this.
_SUSPECT_RATIO = 1.5
# Chance gives the best of the patterns this gain in 2 ln L in under 1 % of simulated fits.
_BEYOND_CHANCE = 11.0
# The simplest pattern is named, unless another gains this much more.
_AS_GOOD = 4.0
# So many rows of a group show a pattern well, and so many in all keep the search quick.
_ROWS_OF_GROUP, _ROWS_IN_ALL = 1000, 10_000
# The warning names one group, so only the most suspect ones are searched for a pattern.
_MOST_SUSPECTS = 30
# σ = hypot(floor, |v|^power), with v as a share of its largest. The simplest come first.
_SHAPES = [(0.0, 1.0), (0.0, 0.5), (0.02, 1.0), (0.15, 1.0), (0.03, 2.0), (0.05, 8.0)]
# A σ below this share of the largest would give its point all the weight.
_LEAST_SIGMA = 1e-6


class _Axis(NamedTuple):
    """What the scatter may grow with: v = values − origin, with an origin for each group."""

    name: str
    values: Floats
    origin: Floats


def warn_of_unequal_scatter(data: FitData, findings: GoodnessOfFit, groups: Mask) -> None:
    """Among these groups, which were fitted with equal weights."""
    estimates = findings.estimates
    tested = groups & (estimates.dof >= _LEAST_DOF)
    if not tested.any():
        return
    suspects = _suspects(estimates, tested)
    if not suspects.any():
        return
    whole, rows = estimates.segments.only(suspects)
    segments, sampled = whole.sample(_ROWS_OF_GROUP)
    rows = rows[sampled]
    axes = _axes(estimates, suspects, segments, rows)
    sigma = np.concatenate([_patterns(segments, axis) for axis in axes], axis=1)
    q = [column[rows, None] for column in estimates.solution.factors.q]
    e = estimates.solution.misfit[rows] / segments.each(estimates.unit_misfit[suspects])
    gain = _gain(segments, q, e[:, None], sigma)
    best = np.argmax(gain >= gain.max(axis=1, keepdims=True) - _AS_GOOD, axis=1)
    variance = sigma[np.arange(segments.rows), segments.each(best)] ** 2
    influences = _influences(estimates, suspects, segments, [column[:, 0] for column in q])
    factor = _u_too_small(segments, q, influences, variance)
    # Chance has a try in every group, and the tail of the gain falls as exp(−gain/2).
    limit = _BEYOND_CHANCE + 2 * np.log(np.count_nonzero(tested))
    found = suspects.copy()
    found[suspects] = (gain.max(axis=1) > limit) & (factor > _MATERIAL_FACTOR)
    if found.any():
        found &= ~findings.exact
    if not found.any():
        return
    bends = Bends.of(findings, suspects, segments, rows, lambda v: v / np.sqrt(variance))
    found[suspects] &= ~bends.wrong_model
    if found.any():
        first = int(np.argmax(found[suspects]))
        axis, shape = divmod(best[first], len(_SHAPES))
        where = data.among(estimates.members[found][:1]) + (", for one" if data.grouped else "")
        warn(
            f"The scatter of {data.y_label!r} changes along the curve{where}, so a coefficient's u "
            f"is about {factor[first]:.2g} times too small{bends.doubt(first)}. Pass "
            f'weights="{_formula(segments, axes[axis], first, *_SHAPES[shape])}", which suits the '
            'residuals, or state each u with measure. estimator="ols" takes the scatter as equal.'
        )


def _influences(
    estimates: Estimates, groups: Mask, segments: Segments, q: list[Floats]
) -> list[Floats]:
    """For each coefficient, the square of its derivative by each y, to within a factor."""
    result = []
    for by_local in estimates.model.conversion(estimates.x_centre, estimates.x_scale):
        gradient = forward_substitute(estimates.r, by_local)
        largest = np.abs(gradient).max(axis=0)
        result.append(combine([segments.spread((g / largest)[groups]) for g in gradient], q) ** 2)
    return result


def _suspects(estimates: Estimates, tested: Mask) -> Mask:
    """Where the residuals, each as if its point were left out, give a materially larger u."""
    segments, q, e = estimates.segments, estimates.solution.factors.q, estimates.solution.misfit
    if segments.counts.max() > _ROWS_OF_GROUP:
        segments, rows = segments.sample(_ROWS_OF_GROUP)
        q, e = [column[rows] for column in q], e[rows]
    influences = _influences(estimates, np.ones_like(tested), segments, q)
    left_out = (e / ((1 - combine(q, q)) * segments.spread(estimates.unit_misfit))) ** 2
    ratio = np.fmax.reduce([segments.dot(c, left_out) / segments.sum(c) for c in influences])
    found = np.flatnonzero(tested & (ratio > _SUSPECT_RATIO))
    worst_first = found[np.argsort(-ratio[found])[:_MOST_SUSPECTS]]
    total = np.cumsum(segments.counts[worst_first])
    suspects = np.zeros(segments.size, dtype=bool)
    suspects[worst_first[total <= _ROWS_IN_ALL]] = True
    return suspects


def _axes(estimates: Estimates, groups: Mask, segments: Segments, rows: Ints) -> list[_Axis]:
    """The curve, and a lone x as measured from 0, from its ends and from its middle."""
    zero, predictors = np.zeros(segments.size), estimates.points.x
    curve = estimates.solution.at.value[rows] + segments.each(estimates.y_centre[groups])
    fitted = _Axis("fitted", curve, zero)
    if len(predictors) > 1:
        return [fitted]
    local = predictors[0]
    x = local.value[rows] * segments.each(local.scale[groups]) + segments.each(local.centre[groups])
    low, high = segments.min(x), segments.max(x)
    others = [_Axis("x", x, origin) for origin in (low, high, (low + high) / 2)]
    return [_Axis("x", x, zero), fitted, *others]


def _patterns(segments: Segments, axis: _Axis) -> Floats:
    """σ as rows × shapes. It is 1 throughout where a shape has no floor and v reaches 0."""
    v = axis.values - segments.each(axis.origin)
    v = v / segments.each(segments.max(np.abs(v)))
    floor, power = np.transpose(_SHAPES)
    is_clear_of_0 = (segments.min(v) > _LEAST_SIGMA) | (segments.max(v) < -_LEAST_SIGMA)
    usable = (segments.each(is_clear_of_0)[:, None] | (floor > 0)) & np.isfinite(v)[:, None]
    return np.where(usable, np.hypot(floor, np.abs(v[:, None]) ** power), 1.0)


def _gain(segments: Segments, q: list[Floats], e: Floats, sigma: Floats) -> Floats:
    """What each pattern gains in 2 ln L over equal scatter, as groups × patterns."""
    sigma = np.concatenate([np.ones_like(e), sigma], axis=1)
    rest, log_det, dof = e / sigma, 0.0, segments.counts[:, None]
    columns = [column / sigma for column in q]
    # Gram–Schmidt, which passes over the empty column of a constant.
    while columns:
        column, *columns = columns
        norm = segments.norm(column)
        unit = column / segments.spread(np.where(norm > 0, norm, 1.0))
        rest, *columns = (
            v - unit * segments.spread(segments.dot(unit, v)) for v in (rest, *columns)
        )
        log_det, dof = log_det + 2 * np.log(np.where(norm > 0, norm, 1.0)), dof - (norm > 0)
    squares = segments.dot(rest, rest)
    deviance = dof * np.log(squares) + 2 * segments.sum(np.log(sigma)) + log_det
    # Outliers mimic a pattern: the gain from chance grows as (kurtosis − 1)/2 (Box, 1953).
    kurtosis = segments.counts[:, None] * segments.dot(rest**2, rest**2) / squares**2
    gain = (deviance[:, :1] - deviance) / np.maximum((kurtosis - 1) / 2, 1)
    return np.nan_to_num(gain[:, 1:], posinf=0)


def _u_too_small(
    segments: Segments, q: list[Floats], influences: list[Floats], variance: Floats
) -> Floats:
    """The largest true u of a coefficient over that from one s, if rows have these variances."""
    room = 1 - combine(q, q)[:, 0]
    s2 = segments.dot(room, variance) / segments.sum(room)
    true = np.fmax.reduce([segments.dot(c, variance) / segments.sum(c) for c in influences])
    return np.sqrt(true / s2)


def _formula(segments: Segments, axis: _Axis, group: int, floor: float, power: float) -> str:
    """A pattern as the argument `weights`."""
    origin = axis.origin[group]
    v = axis.name
    if origin:
        v = f"({v} {'-' if origin > 0 else '+'} {abs(origin):.12g})"
    if not floor:
        return f"1/{v}^2" if power == 1 else f"1/abs({v})"
    largest = np.abs(axis.values[segments.codes == group] - origin).max()
    return f"1/({floor:g}^2 + ({v}/{largest:.4g})^{2 * power:g})"

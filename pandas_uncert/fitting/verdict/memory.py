"""Residuals that remember the ones before them, where u from scatter takes them as independent."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.warning import warn
from pandas_uncert.evaluation import autocorrelation
from pandas_uncert.evaluation.grouped_series import GroupedSeries
from pandas_uncert.evaluation.scatter import scatter_of_series
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.verdict.false_bends import Bends
from pandas_uncert.fitting.verdict.goodness_of_fit import GoodnessOfFit

# Few enough waves to outlast a memory, and enough to show their variance. They are so slow that
# the rows can first be added up in blocks.
_WAVES, _BLOCKS = 10, 48
# A variance that is too small by this factor takes a 95 % interval down to 89 %.
_MATERIAL_RATIO = 1.5
# Rows out of the order of x may not be in that of time either, so their r₁ must be this many
# standard deviations from 0.
_BEYOND_DOUBT = 5.0
# Where rₖ = r₁ᵏ, rows this many times n/n_eff apart have a correlation under 0.01. That leaves
# room for residuals, which show less memory than the errors have.
_MEMORIES_APART = 2.5
# With fewer degrees of freedom left, Student's factor makes thinning of little use.
_LEAST_DOF = 3


def warn_of_memory(data: FitData, findings: GoodnessOfFit, groups: Mask) -> None:
    """Among these groups, whose rows are taken in the order of the frame."""
    segments, misfit = findings.segments, findings.estimates.solution.misfit
    found = groups & (segments.counts >= autocorrelation.LONG_SERIES)
    if not found.any():
        return
    series = GroupedSeries(misfit, segments.counts)
    scatter, steps = scatter_of_series(series), autocorrelation.Steps.of(series)
    found &= steps.stand_out(scatter)
    if not found.any():
        return
    r, q = steps.first_autocorrelation(scatter), findings.estimates.solution.factors.q
    found &= ~findings.exact & _order_counts(findings.points, r * np.sqrt(steps.count))
    found &= _variance_ratio(segments, misfit, q) > _MATERIAL_RATIO
    if not found.any():
        return
    suspects = found.copy()
    some, rows = segments.only(suspects)
    bends = Bends.of(findings, suspects, some, rows, _without_memory(some, r[suspects]))
    found[suspects] = ~bends.wrong_model
    if not found.any():
        return
    effective = autocorrelation.effective_readings(misfit, segments.codes, scatter)
    first = int(np.argmax(found))
    n = segments.counts[first]
    step = int(np.ceil(_MEMORIES_APART * n / effective[first]))
    advice = "measure for longer, or take the scatter of repeated runs"
    if n // step >= findings.model.own + _LEAST_DOF:
        thinned = (
            f"df.groupby(by).nth(slice(0, None, {step}))" if data.grouped else f"df.iloc[::{step}]"
        )
        advice = f"fit rows that are far enough apart, as in {thinned}"
    doubt = bends.doubt(int(np.argmax(found[suspects])))
    warn(
        f"Successive residuals of {data.y_label!r} are correlated (r = {r[first]:.2f})"
        f"{data.among(findings.points.members[found])}: the {n:,} points tell as much as about "
        f"{effective[first]:,.0f} independent ones, so the coefficients' u are too small"
        f"{doubt}. If fit.plot() shows nothing that the model lacks, {advice}. "
        f'estimator="{findings.choice.names[first]}" takes them as independent.'
    )


def _without_memory(segments: Segments, r: Floats) -> Callable[[Floats], Floats]:
    """The whitening vᵢ − r·vᵢ₋₁, with √(1 − r²)·v₁ for a group's first row (Prais and Winsten)."""

    def whiten(values: Floats) -> Floats:
        result = values - segments.each(r) * np.roll(values, 1)
        result[segments.starts] = np.sqrt(1 - r**2) * values[segments.starts]
        return result

    return whiten


def _variance_ratio(segments: Segments, misfit: Floats, q: list[Floats]) -> Floats:
    """The largest variance of a b = Σ q·y as slow cosine waves show it, over that from rows.

    A hum or a sawtooth of rounding correlates neighbours too, but leaves nothing in slow waves.
    """
    position = np.arange(segments.rows) - segments.spread(segments.starts)
    block = _BLOCKS * segments.codes + _BLOCKS * position // segments.spread(segments.counts)
    phase = np.outer(np.arange(_BLOCKS) + 0.5, np.arange(1, _WAVES + 1)) * np.pi / _BLOCKS
    ratios = []
    for column in q:
        pull = column * misfit
        pull = pull / segments.spread(segments.norm(pull))
        sums = np.bincount(block, pull, _BLOCKS * segments.size).reshape(-1, _BLOCKS)
        ratios.append(2 * np.mean((sums @ np.cos(phase)) ** 2, axis=1))
    return np.fmax.reduce(ratios)


def _order_counts(points: Points, z: Floats) -> Mask:
    """Whether the rows may be taken as a series, given r₁ in units of its chance value.

    Sorting by y puts like residuals side by side, among replicates or against the order of x.
    """
    segments = points.segments

    def steps(values: Floats) -> Floats:
        result = np.diff(values, prepend=values[0])
        result[segments.starts] = np.nan
        return result

    def is_sorted(step: Floats) -> Mask:
        return ~(segments.any(step > 0) & segments.any(step < 0))

    in_x, in_y = steps(points.t[0]), steps(points.y.value)
    is_replicate = in_x == 0
    has_sorted_replicates = is_sorted(np.where(is_replicate, in_y, 0)) & (
        2 * segments.sum(1.0 * is_replicate) >= segments.counts
    )
    return ~has_sorted_replicates & (is_sorted(in_x) | ~is_sorted(in_y) & (z > _BEYOND_DOUBT))

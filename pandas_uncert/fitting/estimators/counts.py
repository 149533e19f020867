"""Finding the counts behind a column of raw counts, net counts or rates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask, fill, index_array, is_distinct
from pandas_uncert.core.bases import Links
from pandas_uncert.core.ownership import split_own
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind, Source
from pandas_uncert.core.terms import Term, Terms, expand, fresh, pool_of, scaled
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.segments import Segments

# Values that differ by less than this share differ by rounding only.
_SAME = 1e-9
# A stated u stands for √N if u² is within one count of N, as with √(N + 1), or within this share.
_ROUNDED_ROOT = 0.1


class Counts(NamedTuple):
    """Each row's y is `per_count`·`counts` plus an offset."""

    counts: Floats
    per_count: Floats
    # The rows that read a count's error. A sum of empty bins has none left.
    is_counted: Mask
    # The empty bins whose `per_count` had to be taken from a neighbour.
    borrowed: Mask


def counts_behind(points: Points) -> Counts | None:
    """None unless y's own error is that of a count or a sum of counts, only scaled and shifted.

    The error of k·N + offset is k·√N, and its source knows N. A curved function such as log N has
    a k too, but one that follows the count, and no Poisson likelihood goes with that. It shows in
    that neither k, nor the offset (N/t − b), nor their ratio ((N − B)/t) is the same in all rows.
    """
    segments, y = points.segments, points.y
    read = _read_counts(y.own, segments.rows)
    if read is None:
        return None
    counts, per_count, is_counted = read
    filled = counts > 0
    if not (np.isfinite(per_count) & (per_count != 0))[filled].all():
        return None
    reading = y.value + segments.spread(y.centre)
    offset = reading - per_count * counts
    one_scale, scale = _common_value(segments, per_count, np.abs(per_count))
    one_offset, level = _common_value(segments, offset, np.abs(reading))
    one_shift, shift = _common_value(segments, offset / per_count, np.abs(reading / per_count))
    if not (one_scale | one_offset | one_shift).all():
        return None
    is_at_zero = np.abs(reading - segments.spread(level)) <= _SAME * segments.each(np.abs(scale))
    if not (is_counted | is_at_zero).all():
        return None
    # An empty bin has no error that would show its scale.
    by_shift = segments.each(~one_scale & one_shift & (np.abs(shift) > _SAME))
    of_empty = np.where(by_shift, reading / segments.spread(shift), _nearest(segments, per_count))
    of_empty = np.where(segments.each(np.isnan(scale)), 1.0, of_empty)
    borrowed = ~filled & ~by_shift & segments.each(~one_scale)
    return Counts(counts, np.where(filled, per_count, of_empty), is_counted, borrowed)


def _read_counts(own: Terms, size: int) -> tuple[Floats, Floats, Mask] | None:
    """Each row's count, its k (NaN for an empty bin), and whether the row reads any error."""

    def is_count(source: Source) -> bool:
        return source.kind.distribution == "poisson"

    if not size or not own or not all(any(map(is_count, t.basis.pool.sources)) for t in own):
        return None
    if len(own) == 1 and not own[0].factored:
        # Written out, the term would lose the errors of empty bins, whose weight is 0.
        errors = index_array(own[0].index, size)
        links = Links(np.arange(size), errors, fill(own[0].coefficient, size)).select(errors >= 0)
    else:
        links = expand(own, size)
    pool = pool_of(own)
    if not (pool.lookup(is_count, links.errors).all() and is_distinct(links.errors)):
        return None
    parts = pool.detail("parameter", links.errors)
    counts = np.bincount(links.rows, parts, size).astype(float)
    per_count = np.bincount(links.rows, links.weights * np.sqrt(parts), size) / counts
    # Only a sum with equal weights is a count again. A difference is none.
    unequal = np.abs(links.weights - per_count[links.rows] * np.sqrt(parts))
    if (unequal > _SAME * np.abs(links.weights)).any():
        return None
    return counts, per_count, np.bincount(links.rows, minlength=size) > 0


def at_means(own: Terms, found: Counts, means: Floats, label: str, uuid: str) -> list[Term]:
    """The counts' errors with the size that they have at these means."""
    u, size = found.per_count * np.sqrt(means), len(means)
    if len(own) == 1 and not own[0].factored and found.is_counted.all():
        return [own[0].sized(u)]
    filled = found.counts > 0
    of_empty = fresh(np.where(filled, 0.0, u), range(size), Kind("poisson", label), uuid=uuid)
    return [*scaled(own, np.where(filled, np.sqrt(means / found.counts), 0.0)), of_empty]


def _common_value(segments: Segments, values: Floats, size: Floats) -> tuple[Mask, Floats]:
    """Whether each group's values are the same, NaN aside, and the largest of them."""
    highest, lowest, size = (
        np.fmax.reduceat(column, segments.starts) for column in (values, -values, size)
    )
    return ~(highest + lowest > _SAME * size), highest


def _nearest(segments: Segments, values: Floats) -> Floats:
    """For each row, the last value before it in its group that is not NaN, or else the next."""
    rows, known = np.arange(segments.rows), ~np.isnan(values)
    before = np.maximum.accumulate(np.where(known, rows, -1))
    after = np.minimum.accumulate(np.where(known, rows, rows[-1])[::-1])[::-1]
    return values[np.where(before >= segments.each(segments.starts), before, after)]


def as_counts(data: FitData) -> Quantities:
    """y for estimator="poisson": whole numbers are taken as counts, if nothing says otherwise."""
    y, label = data.y, data.y_label
    sources = (source for term in y.terms for source in term.basis.pool.sources)
    if any(source.kind.distribution == "poisson" for source in sources):
        return y
    present = np.isfinite(y.value) & (data.groups.codes >= 0)
    own, shared = split_own(y.terms, data.groups.codes) if y.terms else ([], [])
    variance = fill(standard_uncertainty(own, len(y)), len(y)) ** 2
    is_root = np.abs(variance - y.value) <= 1 + _SAME + _ROUNDED_ROOT * y.value
    checks = [
        (y.value < 0, "is negative, and a count cannot be"),
        (y.value != np.rint(y.value), "is not a whole number"),
        ((variance != 0) & ~is_root, "has an uncertainty that is not √N"),
    ]
    for wrong, why in checks:
        for row in np.flatnonzero(wrong & present)[:1]:
            raise ValueError(
                f'estimator="poisson" needs counts, but {y.value[row]:g} in row '
                f"{data.index[[row]].tolist()[0]!r} of column {label!r} {why}. For net counts or "
                "rates, measure the raw counts with pu.counts(), and then subtract or divide."
            )
    counts = np.where(present, y.value, 0.0)
    kind = Kind("poisson", str(label))
    return Quantities(
        y.value, [*shared, fresh(np.sqrt(counts), range(len(y)), kind, {"parameter": counts})]
    )

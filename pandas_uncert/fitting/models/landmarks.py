"""Where the data suggest a peak, and at which frequencies they oscillate."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.fitting.models.guess import Sample

# A peak is sought in running means over this many neighbours on each side. The wider ones find a
# peak that the noise of single points hides.
_HALF_WINDOWS = (0, 2, 12)
# So many of the periodogram's peaks are candidates: uneven sampling makes false ones.
_PEAKS = 10
# The periodogram has this many frequencies across a peak's width, and this many cells of x in the
# shortest period.
_OVERSAMPLING = 4
# Points that crowd in bursts could resolve very many cycles. Up to this many a point are sought.
_MOST_CYCLES_A_POINT = 16
# In a smaller transform there would be fewer frequencies than candidates.
_LEAST_TRANSFORM = 64


def extremes(sample: Sample) -> Floats:
    """For each group, the x at which y and its running means are highest and lowest."""
    segments, (x, y) = sample.segments, sample.in_order
    # Each group is scaled to one size, so that a running sum over all of them keeps its digits.
    y = y - segments.spread(y[segments.starts])
    y = np.nan_to_num(y / segments.spread(segments.norm(y)))
    sums, rows = np.concatenate([[0], np.cumsum(y)]), np.arange(segments.rows)
    first = segments.each(segments.starts)
    end = first + segments.each(segments.counts)
    found = []
    for half in _HALF_WINDOWS:
        left, right = np.maximum(rows - half, first), np.minimum(rows + half + 1, end)
        mean = (sums[right] - sums[left]) / (right - left)
        for extreme in (segments.max(mean), segments.min(mean)):
            found.append(segments.max(np.where(mean == segments.spread(extreme), x, -np.inf)))
    return np.stack(found, axis=1)


def strongest_frequencies(sample: Sample) -> Floats:
    """For each group, the highest peaks of the periodogram |Σ (y − ȳ)·exp(−2πi·f·x)|.

    Each point is moved to the nearest cell of an even grid, so that an FFT gives all frequencies
    at once. They reach up to half the typical sampling rate, above which even data only alias.
    """
    segments = sample.segments
    span = sample.span[:, 0]
    most_cycles = np.nan_to_num(span / sample.spacing[:, 0] / 2, nan=1.0)
    most_cycles = np.clip(most_cycles, 1, _MOST_CYCLES_A_POINT * segments.counts)
    weight = (segments.spread(segments.min(sample.u)) / sample.u)[:, 0] ** 2
    y = sample.y[:, 0]
    signal = weight * (y - segments.spread(segments.dot(weight, y) / segments.sum(weight)))
    position = np.nan_to_num(sample.from_low[:, 0] / segments.spread(span))
    needed = np.maximum(_OVERSAMPLING**2 * most_cycles, _LEAST_TRANSFORM)
    sizes = 2 ** np.ceil(np.log2(needed)).astype(np.int64)
    cycles = np.empty((segments.size, _PEAKS))
    # Groups that need a transform of one size are done together.
    for size in np.unique(sizes):
        chosen = sizes == size
        part, rows = segments.only(chosen)
        cells = part.codes * size + np.rint(position[rows] * size / _OVERSAMPLING).astype(np.int64)
        grid = np.bincount(cells, signal[rows], part.size * size).reshape(part.size, size)
        cycles[chosen] = _highest_peaks(np.abs(np.fft.rfft(grid)), most_cycles[chosen])
    return cycles / sample.span


def _highest_peaks(spectrum: Floats, most_cycles: Floats) -> Floats:
    """The cycles over the span at the highest local maxima; one cycle where there are too few."""
    inner = spectrum[:, 1:-1]
    cycles = np.arange(1, inner.shape[1] + 1) / _OVERSAMPLING
    inner = np.where(cycles < most_cycles[:, None], inner, 0.0)
    beside = np.pad(inner, ((0, 0), (1, 1)))
    height = np.where((inner >= beside[:, :-2]) & (inner >= beside[:, 2:]), inner, 0.0)
    highest = np.argpartition(-height, _PEAKS, axis=1)[:, :_PEAKS]
    return np.where(np.take_along_axis(height, highest, axis=1) > 0, cycles[highest], 1.0)

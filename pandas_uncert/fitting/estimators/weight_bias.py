"""The bias from weights that follow their own readings in a way that only the numbers show.

That is so for a column of u that is √N, and for the logarithm or the inverse of a reading. The rows
that came out on one side then weigh more, and no number of points averages that away.

If u is a function of the reading y, log u moves with each residual; if it depends on the true
value alone, it does not. So log u is regressed on a few functions B of the fitted value f, and on
the departures B(y) − B(f). Where an F test finds those, they give each row's fluctuation δ of
log u, and b is off by 2·Σ q·δ·misfit. Only the part of a departure that changes sign with the
residual is tested, since a row with a larger u has a larger residual whatever the cause.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.evaluation.agreement import f_tail
from pandas_uncert.fitting.estimators.solution import Solution
from pandas_uncert.fitting.points import Points
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.qr import back_substitute, factorise, length, project

# B is y, log|y| and y², so that powers and exponentials of y are met exactly.
DEPARTURES = 3
# With fewer points than this, y² is left out, to keep some for the test.
_POINTS_FOR_SQUARE = 14
# A function adds to the others when more than this share of it is new.
_NEW_DIRECTION = 1e-7
# A u that does follow its reading gives a far smaller p value than this, which keeps the many
# groups of a sound analysis silent.
_LEVEL = 1e-5
# The screen takes the average of du/dy for each row's, so it lets through a fifth of what matters.
_SCREEN = 0.1
# A large group is first tried on this many rows, and on a correlation of this many deviations.
_SAMPLE, _CLEAR_CORRELATION = 10_000, 3


def of_points(points: Points, solution: Solution) -> Floats:
    """As `weight_bias`, for points in memory. Two screens spare most fits the regression."""
    segments, y = points.segments, points.y
    bias = np.zeros(segments.size)
    if y.is_on_curve or not any(np.ndim(term.coefficient) for term in y.own):
        return bias
    y_range = segments.max(y.value) - segments.min(y.value)
    suspect = _may_be_biased(segments.counts, segments.min(y.u), segments.max(y.u), y_range)
    if suspect.any() and segments.rows > 2 * _SAMPLE * segments.size:
        # A u that is a function of the reading shows in a sample. One that follows it only in
        # part shows in its correlation with the residuals.
        u = y.u - segments.spread(segments.sum(y.u) / segments.counts)
        along = segments.dot(u, solution.misfit) / segments.norm(u * solution.misfit)
        in_sample = _of_rows(points, solution, *segments.sample(_SAMPLE)) != 0
        suspect &= in_sample | (np.abs(along) > _CLEAR_CORRELATION)
    if suspect.any():
        bias[suspect] = _of_rows(points, solution, *segments.only(suspect))
    return bias


def _of_rows(points: Points, solution: Solution, segments: Segments, rows: Ints) -> Floats:
    y, misfit = points.y, solution.misfit[rows]
    offset = y.centre[points.segments.codes[rows]]
    reading, fitted, u = y.value[rows] + offset, solution.at.value[rows] + offset, y.u[rows]
    low, high = segments.each(segments.min(reading)), segments.each(segments.max(reading))
    columns = regression_columns(
        reading, fitted, u, low, high - low, segments.each(segments.counts)
    )
    if solution.whitening.u is not None:
        # Where x has errors too, only y's share of each weight follows the reading.
        misfit = misfit * (u / solution.whitening.u[rows, 0]) ** 2
    sums = pulls(segments, columns, [q[rows] for q in solution.factors.q], misfit)
    return weight_bias(segments, columns, sums, segments.counts)


def _may_be_biased(counts: Ints, lowest_u: Floats, highest_u: Floats, y_range: Floats) -> Mask:
    """A cheap screen. The bias is about 2·√n·du/dy, in units of the curve's u."""
    return 2 * np.sqrt(counts) * (highest_u - lowest_u) / y_range > _SCREEN


def regression_columns(
    reading: Floats, fitted: Floats, u: Floats, centre: Floats, scale: Floats, counts: Ints
) -> list[Floats]:
    """1, B(f), the even and the odd parts of B(y) − B(f), and log u.

    All arguments are by row. The last three are those of its group.
    """

    def functions(values: Floats) -> Floats:
        local = (values - centre) / scale
        logarithm = np.log(np.abs(np.where(values == 0, scale, values) / scale))
        return np.array([local, logarithm, local * local * (counts >= _POINTS_FOR_SQUARE)])

    at_curve, read, mirrored = map(functions, (fitted, reading, 2 * fitted - reading))
    # y itself has no even part.
    even, odd = ((read + mirrored) / 2 - at_curve)[1:], (read - mirrored) / 2
    return [np.ones(len(u)), *at_curve, *even, *odd, np.log(np.where(u > 0, u, scale) / scale)]


def pulls(
    segments: Segments, columns: Sequence[Floats], q: Sequence[Floats], misfit: Floats
) -> Floats:
    """Σ q·departure·misfit, as columns × departures × groups. A last column of 1 gives the side."""
    departures = columns[-1 - DEPARTURES : -1]
    weighted = [*(column * misfit for column in q), misfit]
    return np.array([[segments.dot(w, each) for each in departures] for w in weighted])


def weight_bias(
    segments: Segments, columns: Sequence[Floats], pulls: Floats, counts: Ints
) -> Floats:
    """In units of the whitened misfit, and positive where the low readings weigh more.

    The rows of the columns' QR triangle serve as well as the points' own.
    """
    factors = factorise(segments, columns[:-1], _NEW_DIRECTION)
    components, rest = project(segments, factors.q, columns[-1])
    tested = np.sum(factors.independent[-DEPARTURES:], axis=0)
    dof = counts - np.sum(factors.independent, axis=0)
    f = (length(components[-DEPARTURES:]) / segments.norm(rest)) ** 2 * dof / tested
    r = [
        [*column[:-1], np.where(is_new, column[-1], 1.0)]
        for column, is_new in zip(factors.r, factors.independent, strict=True)
    ]
    slopes = np.array(back_substitute(r, components)[-DEPARTURES:])
    *moves, side = 2 * (pulls * slopes).sum(axis=1)
    return np.where(f_tail(f, tested, dof) < _LEVEL, np.copysign(length(moves), side), 0.0)

"""Which weights can be trusted. Weighted means and fits both ask here.

A weight is 1/u² of a row's own errors. It misleads in two ways:

- u follows the row's own fluctuation, as √N does. Readings that came out low then weigh more, and
  bias the result. `FittedU` gives the u that each row would have on the fitted curve.
- u was estimated from few readings. A row whose readings agreed by chance then takes over.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, fill, index_array, number_pairs, totals
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Source
from pandas_uncert.core.terms import Term, Terms, expand, pool_of, restrict, scaled
from pandas_uncert.core.variance import standard_uncertainty

# Weights with ν degrees of freedom make the true variance about 1 + 4/ν times the stated one. Below
# this ν, a 95 % interval covers less than 92.5 %.
ENOUGH_DOF = 20
# A bias of this many u costs a 95 % interval one point of its coverage.
MATERIAL_BIAS = 0.3
# A true u this many times the stated one brings a 95 % interval down to 92.5 %.
MATERIAL_FACTOR = 1.1
# Numbers that agree to this share are equal but for rounding.
_EQUAL = 1e-9
# A few round numbers can lie on a straight line by chance; this many do not.
_FEWEST_ON_A_LINE = 8
# Where a curve falls to no counts at all, a row is weighted as if it expected this many.
_LEAST_COUNT = 0.1


class _Counts(NamedTuple):
    """For each row y = Σ aⱼNⱼ + b, what its counts Nⱼ do to its variance V = Σ aⱼ²Nⱼ."""

    terms: Terms
    # The groups whose rows are known to be of that form, with a and b that do not depend on N.
    linear: Mask
    u: Floats
    # What one count is worth, |a|; 0 in the other groups.
    worth: Floats
    # dV/dy = Σ aⱼ³Nⱼ / Σ aⱼ²Nⱼ, which is a for a single count.
    slope: Floats
    # The rows of groups in which counts are subtracted from counts.
    is_difference: Mask

    def shifted(self, shift: Floats) -> list[Term]:
        """The terms, had each reading been larger by `shift`."""
        applies = self.worth > 0
        # In counts: the variance S, the net count y, and the net count f after the shift.
        total, slope, step = (self.u / self.worth) ** 2, self.slope / self.worth, shift / self.worth
        expected = total + slope * step
        if self.is_difference.any():
            # Either count may be the one that was off. Their likeliest means with the difference f
            # add up to (S + √(S² + 4f(f − y)))/2.
            net = slope * total + step
            likeliest = (total + np.sqrt(np.maximum(total**2 + 4 * net * step, 0))) / 2
            expected = np.where(self.is_difference, likeliest, expected)
        u = np.sqrt(np.maximum(expected, _LEAST_COUNT)) * self.worth
        terms = scaled(self.terms, np.where(applies & (self.u > 0), u / self.u, 1.0))
        # A count of 0 has no weight to scale, but its row still points at its error.
        empty = applies & (self.u == 0)
        for position, term in enumerate(terms):
            rows = empty & (index_array(term.index, len(u)) >= 0)
            if rows.any() and not term.factored:
                terms[position] = term.sized(np.where(rows, u, term.coefficient))
                empty = empty & ~rows
        return terms


class FittedU(NamedTuple):
    """The rows' own errors as a function of their values, where they are known to be one.

    That is so for counts, net counts and rates, and for a u that is a percentage of the reading.
    """

    # The groups whose u follows the value, and those of them in which counts are the cause.
    follows: Mask
    counts: Mask
    values: Floats
    of_counts: _Counts | None
    # Every other term, with the slope of its size on the value: 0 where it has none.
    others: list[tuple[Term, Floats]]

    @classmethod
    def of(cls, own: Terms, values: Floats, codes: Ints, size: int) -> FittedU:
        rows = len(codes)
        of_counts = _counts(restrict(own, _is_count, rows), values, codes, size)
        counts = np.zeros(size, dtype=bool) if of_counts is None else of_counts.linear
        follows, others = counts.copy(), []
        for term in restrict(own, lambda source: not _is_count(source), rows):
            slope = np.zeros(rows)
            if isinstance(term.coefficient, np.ndarray):
                slope = _slope_of_percentage(term, values, codes, size)
                follows[codes[slope != 0]] = True
            others.append((term, slope))
        return cls(follows, counts, values, of_counts, others)

    def terms_at(self, fitted: Floats) -> list[Term]:
        """The own terms, each as large as it would be had the reading been the fitted value."""
        with np.errstate(all="ignore"):
            shift = fitted - self.values
            terms = [] if self.of_counts is None else self.of_counts.shifted(shift)
            for term, slope in self.others:
                if slope.any():
                    sizes = np.abs(np.abs(term.coefficient) + np.where(slope, slope * shift, 0.0))
                    term = term.sized(np.copysign(sizes, term.coefficient))
                terms.append(term)
        return terms

    def at(self, fitted: Floats) -> Floats:
        """Each row's own u, had its reading been the fitted value."""
        return fill(standard_uncertainty(self.terms_at(fitted), len(fitted)), len(fitted))


def _slope_of_percentage(term: Term, values: Floats, codes: Ints, size: int) -> Floats:
    """For each row, d(size)/d(value) if the term is a percentage of the reading, and else 0."""
    sizes = np.abs(fill(term.coefficient, len(codes)))
    slope = _slope_on_values(sizes, values, codes, size, _FEWEST_ON_A_LINE, absolute=True)
    pool = term.basis.pool
    if term.factored or (len(pool.sources) == 1 and "parameter" not in pool.ordered[0].detailed):
        return slope
    # The percentage may differ between joined frames, or row by row. Then each error remembers it.
    rows = np.flatnonzero((codes >= 0) & (slope == 0) & (sizes > 0))
    errors = index_array(term.index, len(codes))[rows]
    percent = -pool.detail("parameter", errors)
    percent = np.where(percent > 0, percent, 1.0)
    alike, first = number_pairs(codes[rows], pool.locate(errors))
    slope[rows] = percent * _slope_on_values(
        sizes[rows] / percent, values[rows], alike, len(first), _FEWEST_ON_A_LINE, absolute=True
    )
    return slope


def gains_at(shared: Terms, codes: Ints, values: Floats, fitted: Floats) -> list[Term]:
    """The terms with each gain acting on the fitted values, as it does on the true ones.

    Acting on the measured values, it would seem able to explain their noise.
    """
    result = []
    for term in shared:
        if isinstance(term.coefficient, np.ndarray):
            readers, count = readers_of_each_error(term, codes)
            slope = _slope_on_values(term.coefficient, values, readers, count, fewest=3)
            term = term.sized(term.coefficient + np.where(slope != 0, slope * (fitted - values), 0))
        result.append(term)
    return result


def readers_of_each_error(term: Term, codes: Ints) -> tuple[Ints, int]:
    """Codes that join the rows of a group which read the same error, and how many there are."""
    size = len(codes)
    rows = np.flatnonzero((codes >= 0) & (fill(term.coefficient, size) != 0))
    readers = np.full(size, -1)
    if isinstance(term.index, int):
        readers[rows] = codes[rows]
    else:
        readers[rows], _ = number_pairs(codes[rows], index_array(term.index, size)[rows])
    return readers, int(readers.max(initial=0)) + 1


def _is_count(source: Source) -> bool:
    return source.kind.distribution == "poisson"


def _counts(terms: Terms, values: Floats, codes: Ints, size: int) -> _Counts | None:
    """A count's weight in a row is a·√N, and the error remembers its N.

    After a logarithm or a ratio of counts, a depends on N. That shows: none of a, b and b/a is the
    same throughout the group, as one of them is for rates and for net counts.
    """
    if not terms:
        return None
    rows = len(codes)
    u = fill(standard_uncertainty(terms, rows), rows)
    links = expand(scaled(terms, codes >= 0), rows)
    root = np.sqrt(pool_of(terms).detail("parameter", links.errors))
    with np.errstate(all="ignore"):
        share_of_variance = (links.weights / u[links.rows]) ** 2
        slope = totals(links.rows, share_of_variance * links.weights / root, rows, 0)
        gross = totals(links.rows, np.abs(links.weights) * root, rows, 0)
        worth = u * (u / gross)
        offset = values - totals(links.rows, links.weights * root, rows, 0)
        counted = np.where(u > 0, codes, -1)
        equal_worth = _is_constant(worth, worth, counted, size)
        linear = equal_worth | _is_constant(offset, gross, counted, size)
        linear |= _is_constant(offset / worth, gross / worth, counted, size)
    # A count of 0 has no weight to learn a from, so it takes that of the other rows.
    empty = (codes >= 0) & (u == 0)
    if empty.any():
        linear &= equal_worth | (np.bincount(codes[empty], minlength=size) == 0)
        slope = np.where(empty, _extreme(np.fmax, slope, counted, size)[codes], slope)
        worth = np.where(empty, _extreme(np.fmax, worth, counted, size)[codes], worth)
    adds, subtracts = (
        np.bincount(codes[links.rows[chosen]], minlength=size) > 0
        for chosen in (links.weights > 0, links.weights < 0)
    )
    several = (
        np.bincount(codes[links.rows], minlength=size)
        > np.bincount(counted + 1, minlength=size + 1)[1:]
    )
    worth = np.where((codes >= 0) & linear[codes], worth, 0.0)
    return _Counts(terms, linear, u, worth, slope, (adds & subtracts & several)[codes])


def _slope_on_values(
    sizes: Floats, values: Floats, codes: Ints, size: int, fewest: int, absolute: bool = False
) -> Floats:
    """For each row, d(size)/d(value) where its group's sizes lie on a line, and 0 elsewhere.

    Two rows show a line through the origin; any other takes `fewest`. With `absolute`, sizes
    proportional to |value| count too.
    """
    slopes = np.zeros(len(codes))
    used = slice(None) if codes.min(initial=0) >= 0 else codes >= 0
    sizes, values, codes = sizes[used], values[used], codes[used]
    if (sizes == sizes[:1]).all():
        return slopes
    n = np.bincount(codes, minlength=size)

    def exact_slope(y: Floats, x: Floats) -> Floats:
        """Of y = slope·x in each group, or 0. Both are scaled so that squares stay in range."""
        x_unit, y_unit = (totals(codes, np.abs(v), size, 0) for v in (x, y))
        x, y = x / x_unit[codes], y / y_unit[codes]
        slope = totals(codes, x * y, size, 0) / totals(codes, x * x, size, 0)
        misfit = totals(codes, np.abs(y - slope[codes] * x), size, 0)
        return np.where(misfit < _EQUAL, slope * y_unit / x_unit, 0.0)

    def centred(v: Floats) -> Floats:
        return v - (totals(codes, v, size, 0) / n)[codes]

    with np.errstate(all="ignore"):
        sign = np.where(absolute & (values < 0), -1.0, 1.0)
        proportional = np.where(n > 1, exact_slope(sizes, sign * values), 0.0)
        on_a_line, undecided = np.zeros(size), (proportional == 0) & (n >= fewest)
        if undecided.any():
            on_a_line = np.where(undecided, exact_slope(centred(sizes), centred(values)), 0.0)
    if on_a_line.any():
        # Repeating a point adds no evidence of a line.
        _, distinct = number_pairs(codes, np.unique(values, return_inverse=True)[1])
        on_a_line[np.bincount(codes[distinct], minlength=size) < fewest] = 0.0
    of_row = proportional[codes]
    slopes[used] = np.where(of_row != 0, sign * of_row, on_a_line[codes])
    return slopes


def _extreme(ufunc: np.ufunc, values: Floats, codes: Ints, size: int) -> Floats:
    """`np.fmax` or `np.fmin` over each group; NaN for an empty one."""
    result = np.full(size, np.nan)
    ufunc.at(result, codes[codes >= 0], values[codes >= 0])
    return result


def _is_constant(values: Floats, scale: Floats, codes: Ints, size: int) -> Mask:
    spread = _extreme(np.fmax, values, codes, size) - _extreme(np.fmin, values, codes, size)
    return spread <= _EQUAL * _extreme(np.fmax, scale, codes, size)


def row_dof(terms: Terms, size: int) -> Floats | None:
    """Each row's degrees of freedom, or None if all are infinite."""
    if not any(source.has_finite_dof for source in pool_of(terms).sources):
        return None
    return welch_satterthwaite(Quantities(np.zeros(size), terms))


def rests_on_few_readings(own: Terms, codes: Ints, size: int) -> Mask:
    """The groups with a row whose u has few degrees of freedom, apart from those of the others."""
    dof = row_dof(own, len(codes))
    if dof is None:
        return np.zeros(size, dtype=bool)
    few = np.bincount(codes[(codes >= 0) & (dof < ENOUGH_DOF)], minlength=size) > 0
    return few & estimated_apart(own, codes, size) if few.any() else few


def estimated_apart(own: Terms, codes: Ints, size: int) -> Mask:
    """The groups whose rows have estimates of their own behind their u.

    One estimate that serves every row, as a pooled s or a stated `dof=` does, scales all weights
    alike and so does no harm.
    """
    rows, found = len(codes), np.zeros(size, dtype=bool)
    estimated = scaled(restrict(own, lambda source: source.has_finite_dof, rows), codes >= 0)
    for term in restrict(estimated, lambda source: source.kind.family is None, rows):
        found[codes[fill(term.coefficient, rows) != 0]] = True
    in_families = restrict(estimated, lambda source: source.kind.family is not None, rows)
    if in_families:
        links = expand(in_families, rows)
        estimate = pool_of(in_families).sets(links.errors)
        _, once_a_row = number_pairs(links.rows, estimate)
        group = codes[links.rows[once_a_row]]
        pair, first = number_pairs(group, estimate[once_a_row])
        n = np.bincount(codes[codes >= 0], minlength=size)
        found[group[first][np.bincount(pair) < n[group[first]]]] = True
    return found

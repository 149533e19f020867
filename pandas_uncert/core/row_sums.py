"""Sums down the rows: by group, and over windows.

For s = Σᵢ wᵢ·xᵢ the error is δs = Σᵢ wᵢ·δxᵢ, so each term is summed by itself. The work is to
store the result in space that is linear in the rows: as `Sums` for groups, `Spans` for windows.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_uncert.core import limits
from pandas_uncert.core.arrays import (
    Coefficient,
    Floats,
    Ints,
    changes,
    fill,
    has_missing,
    index_array,
    is_distinct,
    pick,
    range_sums,
    rank_within,
    runs,
    totals,
)
from pandas_uncert.core.bases import Links, Spans
from pandas_uncert.core.lost_rows import refuse_across_rows
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Errors, Kind, refuse_summaries
from pandas_uncert.core.terms import (
    Term,
    Terms,
    count_links,
    count_stored,
    fresh,
    from_links,
    layers,
    merge,
    scaled,
    spans_term,
    sums_term,
)

# A term is split into at most this many when that avoids writing out its basis.
_FEW_TERMS = 16


def group_terms(
    terms: Terms, count: int, codes: int | Ints, size: int, weights: Coefficient = 1.0
) -> list[Term]:
    """The terms of the weighted sum of `count` rows by code. Code -1 leaves a row out."""
    if not terms or not count or not size:
        return []
    refuse_summaries(term.basis.pool for term in terms)
    refuse_across_rows(terms, count)
    if isinstance(codes, np.ndarray) and codes.min() < 0:
        kept = np.flatnonzero(codes >= 0)
        terms = [term.take(kept) for term in terms]
        return group_terms(terms, len(kept), codes[kept], size, pick(weights, kept))
    result = []
    for term in terms:
        if isinstance(weights, np.ndarray) or weights != 1.0:
            term = term.times(weights)
        result += _group_term(term, count, codes, size)
    return merge(result, size)


def _group_term(term: Term, count: int, codes: int | Ints, size: int) -> list[Term]:
    """One term summed by group, in the first form that fits it."""
    basis, index, coefficient = term
    if isinstance(index, int):
        # All rows read the same error, so its coefficients add.
        with np.errstate(invalid="ignore"):
            return [term.sized(totals(codes, coefficient, size, count))]
    plain = isinstance(basis, Errors) and size < count
    if plain and is_distinct(index) and (isinstance(index, range) or index.min() >= 0):
        # Each row has an error of its own: the term's arrays are the entries of the sums.
        return [sums_term(basis.pool, codes, index, coefficient, size)]
    links = Links(index_array(codes, count), index_array(index, count), fill(coefficient, count))
    links = links.nonzero().merged()
    if isinstance(basis, Errors):
        return from_links(basis, links, size)
    # A sum of sums. These links lead to rows of the basis, not to errors. If a group reads few of
    # them it keeps one term for each; otherwise the rows are written out.
    widest = int(rank_within(links.rows).max(initial=-1)) + 1
    inner = Term(basis, links.errors, links.weights)
    cost = count_links([inner], len(links.rows))
    cheap = cost <= limits.LIGHT_GROWTH * (basis.count + count) + limits.FEW_LINKS
    if widest <= (1 if cheap else _FEW_TERMS):
        return layers(basis, links, size)
    if isinstance(basis, Spans) and not cheap:
        return _finite_only(
            inner,
            len(links.rows),
            lambda finite: _group_spans(basis, links._replace(weights=finite), size),
            lambda unknown: totals(links.rows, unknown, size, 0),
        )
    limits.check_links(cost, "Summing these rows")
    written = inner.expand(len(links.rows))
    return from_links(basis.pool, written._replace(rows=links.rows[written.rows]).merged(), size)


def _finite_only(
    term: Term, count: int, add: Callable[[Floats], list[Term]], spread: Callable[[Floats], Floats]
) -> list[Term]:
    """Sum a term whose coefficients may be unknown or infinite.

    One such coefficient would spoil every later running total. So `add` sums the finite ones, and
    `spread` tells which results the others reach, which then get a fresh term of that size.
    """
    coefficient = fill(term.coefficient, count)
    finite = np.isfinite(coefficient)
    if finite.all():
        return add(coefficient)
    unknown = spread(np.where(finite, 0.0, np.abs(coefficient)))
    kind = Kind(label=term.basis.pool.ordered[0].kind.label)
    return [*add(np.where(finite, coefficient, 0.0)), fresh(unknown, range(len(unknown)), kind)]


def _group_spans(basis: Spans, links: Links, size: int) -> list[Term]:
    """Sum overlapping spans by group, as in the mean of a cumulative sum.

    The core, the entries that all spans of a group hold, stays a span. Only the edges on either
    side of it are written out.
    """
    low, high = basis.low[links.errors], basis.high[links.errors]
    factor = links.weights / basis.norm[links.errors]
    new = changes(links.rows)
    starts, group = np.flatnonzero(new), np.cumsum(new) - 1
    left, right = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    core_low = np.maximum.reduceat(low, starts)
    core_high = np.maximum(np.minimum.reduceat(high, starts), core_low)
    gap = core_high - core_low
    widths = right - left - gap
    limits.check_links(widths.sum(), "Summing these running sums")

    # Outside the core, lay the groups end to end and add up the steps at the spans' ends.
    origin = (np.cumsum(widths) - widths - left)[group]
    steps = np.zeros(widths.sum() + 1, dtype=np.longdouble)
    np.add.at(steps, origin + low, factor.astype(np.longdouble))
    np.subtract.at(steps, origin + high - gap[group], factor.astype(np.longdouble))
    owner, entries = runs(left, widths)
    entries += np.where(entries >= core_low[owner], gap[owner], 0)
    weights = np.cumsum(steps)[:-1].astype(float) * basis.weights[entries]
    edges = Links(links.rows[starts][owner], pick(basis.errors, entries), weights)

    ends = np.zeros((2, size), dtype=np.int64)
    ends[:, links.rows[starts]] = core_low, core_high
    core = spans_term(basis.pool, basis.errors, basis.weights, *ends)
    core = core.times(totals(links.rows, factor, size, 0))
    if size == 1:
        return from_links(basis.pool, Links.join([edges, core.expand(1)]).merged(), 1)
    return [core, *from_links(basis.pool, edges.merged(), size)]


def window_sums(q: Quantities, low: Ints, high: Ints) -> Quantities:
    """The sum of rows `low[k]` to `high[k]`, for each k. Missing rows count as zero."""
    with np.errstate(invalid="ignore", over="ignore"):
        value = range_sums(np.where(np.isnan(q.value), 0.0, q.value), low, high)
    return Quantities(value, window_terms(q, low, high))


def window_terms(q: Quantities, low: Ints, high: Ints) -> list[Term]:
    """The terms of `window_sums`."""
    refuse_summaries(term.basis.pool for term in q.terms)
    refuse_across_rows(q.terms, len(q))
    terms = scaled(q.terms, ~np.isnan(q.value)) if has_missing(q.value) else q.terms
    with np.errstate(invalid="ignore", over="ignore"):
        result = [part for term in terms for part in _window_term(term, len(q), low, high)]
    return merge(result, len(low))


def _window_term(term: Term, count: int, low: Ints, high: Ints) -> list[Term]:
    """One term summed over windows, in the first form that fits it."""
    basis, index = term.basis, term.index
    coefficient, size = fill(term.coefficient, count), len(low)
    if isinstance(index, int):
        return [term.sized(range_sums(coefficient, low, high))]
    if isinstance(index, np.ndarray):
        run = np.cumsum(changes(index))
        first = np.minimum(low, count - 1)
        if (run[first] == run[np.maximum(high - 1, first)]).all():
            # Within each window, all rows read the same error.
            return [Term(basis, index[first], range_sums(coefficient, low, high))]
        read = np.unique(index[coefficient != 0])
        if len(read) <= _FEW_TERMS and 2 * len(read) <= count:
            # A few shared errors, such as one for each meter: a term for each.
            return [
                Term(basis, row, range_sums(np.where(index == row, coefficient, 0.0), low, high))
                for row in read.tolist()
            ]
    links = count_links([term], count)
    heavy = links > limits.LIGHT_GROWTH * count_stored([term], count)
    if high.sum() - low.sum() <= limits.FEW_LINKS or (heavy and (high - low).max() <= _FEW_TERMS):
        # Short windows are summed as groups, in which a row may appear several times.
        codes, rows = runs(low, high - low)
        return _group_term(term.take(rows), len(rows), codes, size)
    limits.check_links(links, "A running sum of these rows")

    def add(finite: Floats) -> list[Term]:
        if isinstance(basis, Errors) and isinstance(index, range):
            return [spans_term(basis, index, finite, low, high)]
        links = term.sized(finite).expand(count)
        before = np.concatenate([[0], np.cumsum(np.bincount(links.rows, minlength=count))])
        return [spans_term(basis.pool, links.errors, links.weights, before[low], before[high])]

    return _finite_only(term, count, add, lambda unknown: range_sums(unknown, low, high))

"""Long sums that nearly cancel, where subtracting their variances would lose the digits."""

from __future__ import annotations

from itertools import combinations, pairwise

import numpy as np

from pandas_uncert.core.arrays import (
    BLOCK,
    Coefficient,
    Floats,
    blocks,
    fill,
    hypot,
    number_pairs,
    pick,
    range_sums,
    spell,
    totals,
)
from pandas_uncert.core.bases import Links, Spans
from pandas_uncert.core.sources import Errors
from pandas_uncert.core.terms import Term, Terms, merge, spans_term, take

_OUTSIZED = 8


def without_outsized(terms: Terms, size: int) -> list[Term] | None:
    """The same terms, with each of the few errors that dwarf a long sum in a term of its own.

    Where such an error cancels, it then leaves the digits of the rest. None if there is none.
    """
    result, changed = [], False
    for term in terms:
        if isinstance(term.basis, Errors) or term.basis.count <= 2 * _OUTSIZED:
            result.append(term)
            continue
        sizes = np.abs(fill(term.basis.weights, term.basis.count))
        limit = 100 * np.partition(sizes, -_OUTSIZED - 1)[-_OUTSIZED - 1]
        if not 0 < limit < sizes.max():
            result.append(term)
            continue
        spans, index, changed = term.basis.spans, spell(term.index, size), True
        factor, large = term.coefficient / spans.norm[index], np.abs(spans.weights) > limit
        for entry in np.flatnonzero(large).tolist():
            inside = (spans.low[index] <= entry) & (entry < spans.high[index])
            error = Term(spans.pool, pick(spans.errors, entry), factor * spans.weights[entry])
            result.append(error.times(inside))
        rest = spans_term(spans.pool, spans.errors, spans.weights * ~large, spans.low, spans.high)
        result.append(rest.take(term.index).times(factor))
    return merge(result, size) if changed else None


def piecewise(terms: list[Term], size: int) -> Floats | None:
    """u of spans of one basis, or else None. Between their ends, their sum has one coefficient."""
    basis = terms[0].basis
    if (
        not isinstance(basis, Spans)
        or not basis.distinct
        or any(t.basis is not basis for t in terms)
    ):
        return None
    u = np.empty(size)
    # In blocks while the pieces are short, as those of differences are; long ones share their work.
    for rows in [range(size)[block] for block in blocks(size)]:
        found = _pieces(basis, take(terms, rows), len(rows), 4 * BLOCK)
        if found is None:
            return fill(_pieces(basis, terms, size, basis.count), size)
        u[rows.start : rows.stop] = found
    return u


def _pieces(basis: Spans, terms: list[Term], size: int, reach: int) -> Coefficient | None:
    """None if the pieces that count lie further apart than `reach`."""
    index = [spell(term.index, size) for term in terms]
    factors = [term.coefficient / basis.norm[at] for term, at in zip(terms, index, strict=True)]
    spans = [(basis.low[at], basis.high[at]) for at in index]
    ends = [end for span in spans for end in span]
    # A few long arrays: exchanging them in pairs is faster than sorting each row.
    for i, j in combinations(range(len(ends)), 2):
        ends[i], ends[j] = np.minimum(ends[i], ends[j]), np.maximum(ends[i], ends[j])
    parts: list[Coefficient] = [0.0]
    for start, stop in pairwise(ends):
        inside = [(low <= start) & (stop <= high) for low, high in spans]
        with np.errstate(invalid="ignore"):
            total = sum(map(np.multiply, factors, inside))
        if (counts := (start < stop) & (total != 0)).any():
            first, last = start[counts].min(), stop[counts].max()
            if last - first > reach:
                return None
            low, high = (np.clip(end, first, last) - first for end in (start, stop))
            parts.append(total * np.sqrt(range_sums(basis.weights[first:last] ** 2, low, high)))
    return hypot(parts)


def orthogonalise(units: list[Term], size: int) -> Floats:
    """For each row, R of the QR factorisation of the terms (modified Gram–Schmidt)."""
    parts = [term.expand(size) for term in units]
    joined = Links.join(parts)
    place, first = number_pairs(joined.rows, joined.errors)
    rows = joined.rows[first]
    places = np.split(place, np.cumsum([len(part.rows) for part in parts])[:-1])
    vectors = [totals(at, p.weights, len(first), 0) for at, p in zip(places, parts, strict=True)]
    triangle = np.zeros((len(units), len(units), size))
    for i, vector in enumerate(vectors):
        norm = triangle[i, i] = np.sqrt(totals(rows, vector * vector, size, 0))
        vector /= np.where(norm == 0, 1.0, norm)[rows]
        for j in range(i + 1, len(units)):
            triangle[i, j] = totals(rows, vector * vectors[j], size, 0)
            vectors[j] -= triangle[i, j][rows] * vector
    return triangle

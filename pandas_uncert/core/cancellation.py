"""Long sums that nearly cancel, where subtracting their variances would lose the digits."""

from __future__ import annotations

from itertools import combinations, pairwise

import numpy as np

from pandas_uncert.core.arrays import (
    BLOCK_REACH,
    Coefficient,
    Floats,
    blocks,
    fill,
    hypot,
    index_array,
    number_pairs,
    pick,
    range_sums,
    totals,
)
from pandas_uncert.core.bases import Links, Spans
from pandas_uncert.core.sources import Errors
from pandas_uncert.core.terms import Term, Terms, merge, spans_term, take

# An error is outsized if it is among the few largest of a sum, and this many times the next one.
# Its variance is then 10⁴ times theirs, and takes four digits from them where it cancels.
_MOST_OUTSIZED = 8
_OUTSIZED_RATIO = 100


def without_outsized(terms: Terms, size: int) -> list[Term] | None:
    """The same terms, with each of the few errors that dwarf a long sum in a term of its own.

    Such an error then cancels exactly, and the rest keep their digits. None if there is none.
    """
    result, changed = [], False
    for term in terms:
        if isinstance(term.basis, Errors) or term.basis.count <= 2 * _MOST_OUTSIZED:
            result.append(term)
            continue
        sizes = np.abs(fill(term.basis.weights, term.basis.count))
        limit = _OUTSIZED_RATIO * np.partition(sizes, -_MOST_OUTSIZED - 1)[-_MOST_OUTSIZED - 1]
        if not 0 < limit < sizes.max():
            result.append(term)
            continue
        spans, index, changed = term.basis.spans, index_array(term.index, size), True
        factor, large = term.coefficient / spans.norm[index], np.abs(spans.weights) > limit
        for entry in np.flatnonzero(large).tolist():
            inside = (spans.low[index] <= entry) & (entry < spans.high[index])
            error = Term(spans.pool, pick(spans.errors, entry), factor * spans.weights[entry])
            result.append(error.times(inside))
        rest = spans_term(spans.pool, spans.errors, spans.weights * ~large, spans.low, spans.high)
        result.append(rest.take(term.index).times(factor))
    return merge(result, size) if changed else None


def piecewise(terms: list[Term], size: int) -> Floats | None:
    """u of terms that all read the same `Spans`, as after `cumsum().diff()`. None for any others.

    The ends of a row's spans cut the entries into pieces. Within piece p every entry has the same
    net factor fₚ, so u² = Σₚ fₚ²·Σⱼ wⱼ² over its weights w, and no variance is subtracted.
    """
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
        found = _pieces(basis, take(terms, rows), len(rows), BLOCK_REACH)
        if found is None:
            return fill(_pieces(basis, terms, size, basis.count), size)
        u[rows.start : rows.stop] = found
    return u


def _pieces(basis: Spans, terms: list[Term], size: int, reach: int) -> Coefficient | None:
    """u by `piecewise`'s equation, or None if that reads more than `reach` consecutive entries."""
    index = [index_array(term.index, size) for term in terms]
    factors = [term.coefficient / basis.norm[at] for term, at in zip(terms, index, strict=True)]
    spans = [(basis.low[at], basis.high[at]) for at in index]
    ends = [end for span in spans for end in span]
    # Sort each row's few ends. Exchanging whole arrays in pairs is faster than `np.sort` by row.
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
    """For each row, R of the QR factorisation of the terms (modified Gram–Schmidt).

    With the terms as the columns of A = QR and coefficients c, u = |A·c| = |R·c|. The result has
    the shape terms × terms × rows.
    """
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

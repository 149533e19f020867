"""Standard uncertainties and covariances of terms."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from pandas_uncert.core import limits
from pandas_uncert.core.arrays import (
    Coefficient,
    Floats,
    fill,
    hypot,
    matches,
    number_pairs,
    number_tuples,
    range_sums,
    spell,
    totals,
)
from pandas_uncert.core.bases import Links, Spans, same_basis
from pandas_uncert.core.overlap import row_correlation
from pandas_uncert.core.sources import refuse_summaries
from pandas_uncert.core.terms import (
    Term,
    Terms,
    clusters,
    count_links,
    count_stored,
    expand,
    expand_blocks,
    row_norms,
    take,
)

# Where correlations cancel all but this share of the variance, summing variances loses digits.
_DOUBTFUL = 1e-5
_ROUNDING = 1e-14


def standard_uncertainty(terms: Terms, size: int) -> Coefficient:
    if not terms or not size:
        return 0.0
    return hypot([part for cluster in clusters(terms) for part in _parts(cluster, size)])


def _parts(terms: list[Term], size: int) -> list[Coefficient]:
    """Independent contributions to the uncertainty of terms that share sources."""
    if len(terms) > 1:
        terms = fold_repeats(terms, size)
    if len(terms) == 1 or not any(term.factored for term in terms):
        return [term.coefficient for term in terms]
    if size <= limits.FEW_LINKS and count_links(terms, size) <= limits.FEW_LINKS:
        return [row_norms(expand(terms, size), size)]
    with np.errstate(all="ignore"):
        scale = hypot([term.coefficient for term in terms])
        shares = [term.sized(term.coefficient / scale) for term in terms]
        ratio = 1.0 + 2.0 * sum(
            _product(a, b, size) for a, b in combinations(shares, 2) if a.factored or b.factored
        )
        u = scale * np.sqrt(ratio)
    if np.min(ratio) >= _DOUBTFUL:
        return [u]
    u, ratio, scale = fill(u, size), fill(ratio, size), fill(scale, size)
    u = np.where(np.isnan(ratio), scale, np.where(ratio < _ROUNDING, 0.0, u))
    doubtful = np.flatnonzero(ratio < _DOUBTFUL)
    if len(doubtful):
        careful = _without_cancellation(take(terms, doubtful), len(doubtful))
        if careful is not None:
            u[doubtful] = careful
    return [u]


def _product(a: Term, b: Term, size: int) -> Coefficient:
    if not a.basis.pool.overlaps(b.basis.pool):
        return 0.0
    return row_correlation(a.basis, a.index, b.basis, b.index, size) * a.coefficient * b.coefficient


def fold_repeats(terms: Terms, size: int) -> list[Term]:
    """Where two terms read the same error in a row, move the weight into the first."""
    terms = list(terms)
    for first, second in combinations(range(len(terms)), 2):
        a, b = terms[first], terms[second]
        if same_basis(a.basis, b.basis) and a.basis.pool.overlaps(b.basis.pool):
            equal = matches(a.index, b.index, size)
            if np.any(equal):
                equal = np.broadcast_to(equal, size)
                with np.errstate(invalid="ignore"):
                    terms[first] = a.sized(a.coefficient + np.where(equal, b.coefficient, 0.0))
                terms[second] = b.sized(np.where(equal, 0.0, b.coefficient))
    return terms


def _without_cancellation(terms: list[Term], size: int) -> Coefficient | None:
    """u from differences of weights instead of variances, if that is affordable."""
    budget = limits.BLOCK_LINKS + 4 * count_stored(terms, size)
    if count_links(terms, size) <= budget:
        return np.concatenate(
            [row_norms(links, len(rows)) for rows, links in expand_blocks(terms, size)]
        )
    basis = terms[0].basis
    if isinstance(basis, Spans) and basis.distinct and all(t.basis is basis for t in terms):
        return _piecewise(basis, terms, size)
    pattern, first = number_tuples([term.index for term in terms], size)
    units = [term.take(first).sized(1.0) for term in terms]
    if count_links(units, len(first)) > budget:
        return None
    triangle = _orthogonalise(units, len(first))
    return hypot(
        [
            sum(r[pattern] * t.coefficient for r, t in zip(row, terms, strict=True))
            for row in triangle
        ]  # type: ignore[misc]
    )


def _piecewise(basis: Spans, terms: list[Term], size: int) -> Coefficient:
    """Spans of one basis have a constant total coefficient between their ends."""
    index = np.array([spell(term.index, size) for term in terms])
    factor = np.array([fill(term.coefficient, size) for term in terms]) / basis.norm[index]
    low, high = basis.low[index], basis.high[index]
    ends = np.sort(np.concatenate([low, high]), axis=0)
    return hypot(
        [
            (factor * ((low <= start) & (stop <= high))).sum(axis=0)
            * np.sqrt(range_sums(basis.weights**2, start, stop))
            for start, stop in zip(ends[:-1], ends[1:], strict=True)
        ]
    )


def _orthogonalise(units: list[Term], size: int) -> Floats:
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


def _divided(terms: Terms, u: Coefficient) -> list[Term]:
    with np.errstate(all="ignore"):
        return [term.sized(term.coefficient / np.where(u == 0, np.inf, u)) for term in terms]


def correlation(a: Terms, u_a: Floats, b: Terms, u_b: Floats) -> Floats:
    """Row by row; 0 where either side is exact."""
    refuse_summaries(term.basis.pool for term in (*a, *b))
    size = len(u_a)
    a, b = _divided(a, u_a), _divided(b, u_b)
    if not size:
        return np.zeros(0)
    with np.errstate(all="ignore"):
        if any(np.any(abs(term.coefficient) > _DOUBTFUL**-0.5) for term in (*a, *b)):
            # The terms cancel, which `standard_uncertainty` knows how to handle.
            plus = standard_uncertainty([*a, *b], size)
            minus = standard_uncertainty([*a, *(t.sized(-t.coefficient) for t in b)], size)
            result = (plus**2 - minus**2) / 4
        else:
            result = sum(_product(first, second, size) for first in a for second in b)
        return np.clip(result + 0.0 * (u_a + u_b), -1.0, 1.0)


def correlation_matrix(terms: Terms, u: Floats) -> Floats:
    """Between all rows; 0 for an exact row."""
    from scipy import sparse

    size = len(u)
    if size > limits.MAX_MATRIX_ROWS:
        raise ValueError(
            f"A matrix of {size:,} rows would take {size**2 * 8e-9:.0f} GB, and the limit is "
            f"{limits.MAX_MATRIX_ROWS:,} rows. Select rows, or pass two columns to get one "
            "number for each row."
        )
    refuse_summaries(term.basis.pool for term in terms)
    unknown = ~np.isfinite(u)
    links = expand([term.times(~unknown) for term in terms], size)
    errors, columns = np.unique(links.errors, return_inverse=True)
    weights = links.weights / np.where(u == 0, np.inf, u)[links.rows]
    jacobian = sparse.csr_array((weights, (links.rows, columns)), shape=(size, len(errors)))
    if 20 * jacobian.nnz > size * len(errors):
        dense = jacobian.toarray()
        matrix = dense @ dense.T
    else:
        matrix = (jacobian @ jacobian.T).toarray()
    np.fill_diagonal(matrix, u > 0)
    matrix[unknown] = matrix[:, unknown] = np.nan
    return np.clip(matrix, -1.0, 1.0, out=matrix)

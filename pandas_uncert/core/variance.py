"""Standard uncertainties and covariances of terms."""

from __future__ import annotations

from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from pandas_uncert.core import limits
from pandas_uncert.core.arrays import (
    Coefficient,
    Floats,
    blocks,
    fill,
    hypot,
    matches,
    number_tuples,
    part,
    pick,
)
from pandas_uncert.core.bases import same_basis
from pandas_uncert.core.cancellation import orthogonalise, piecewise, without_outsized
from pandas_uncert.core.overlap import row_products
from pandas_uncert.core.sources import Errors, refuse_summaries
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
    """A constant, or an array that nothing else refers to."""
    if not terms or not size:
        return 0.0
    parts: list[Coefficient] = []
    for cluster in clusters(terms):
        if len(cluster) > 1:
            cluster = fold_repeats(cluster, size)
        if len(cluster) == 1 or not any(term.factored for term in cluster):
            parts += [term.coefficient for term in cluster]
        elif len(cluster) == len(terms):
            return _of_overlapping(cluster, size)
        else:
            parts.append(_of_overlapping(cluster, size))
    return hypot(parts)


def _of_overlapping(terms: list[Term], size: int) -> Coefficient:
    """The uncertainty of terms that may read the same errors in a row."""
    if size <= limits.FEW_LINKS and count_links(terms, size) <= limits.FEW_LINKS:
        return row_norms(expand(terms, size), size)
    if len(terms) == 2 and (exact := piecewise(terms, size)) is not None:
        return exact
    pairs = [
        (i, j, row_products(a.basis, a.index, b.basis, b.index, size))
        for (i, a), (j, b) in combinations(enumerate(terms), 2)
        if (a.factored or b.factored) and a.basis.pool.overlaps(b.basis.pool)
    ]
    with suppress(FloatingPointError), np.errstate(all="raise"):
        if pairs and (plain := _from_variances(terms, pairs, size)) is not None:
            return plain
    with np.errstate(all="ignore"):
        scale = hypot([term.coefficient for term in terms])
        shares = [_per_weight(term.sized(term.coefficient / scale)) for term in terms]
        ratio = 1.0 + 2.0 * sum(products * shares[i] * shares[j] for i, j, products in pairs)
        u = scale * np.sqrt(ratio)
    if np.min(ratio) >= _DOUBTFUL:
        return u
    u, ratio, scale = fill(u, size), fill(ratio, size), fill(scale, size)
    u = np.where(np.isnan(ratio), scale, np.where(ratio < _ROUNDING, 0.0, u))
    doubtful = np.flatnonzero(ratio < _DOUBTFUL)
    if len(doubtful):
        careful = _without_cancellation(take(terms, doubtful), len(doubtful))
        if careful is not None:
            u[doubtful] = careful
    return u


def _from_variances(
    terms: list[Term], pairs: list[tuple[int, int, Coefficient]], size: int
) -> Floats | None:
    """The quick way, which holds unless the terms cancel or a square leaves the range of floats."""
    u = np.empty(size)
    shares = [_per_weight(term) for term in terms]
    # Constants come first, so that they meet before an array does.
    coefficients = sorted((term.coefficient for term in terms), key=np.ndim)
    crosses = [sorted([2.0, shares[i], shares[j], both], key=np.ndim) for i, j, both in pairs]
    for block in blocks(size):
        squares = _fold(np.add, [np.square(part(c, block)) for c in coefficients], None)
        variance = u[block]
        for number, factors in enumerate(crosses):
            out = None if number else variance
            cross = _fold(np.multiply, [part(factor, block) for factor in factors], out)
            np.add(cross, variance if number else squares, out=variance)
        squares *= _DOUBTFUL
        if (variance < squares).any():
            return None
        np.sqrt(variance, out=variance)
    return u


def _fold(operation: np.ufunc, items: list[Any], out: Floats | None) -> Any:
    """`functools.reduce`, with at most one new array."""
    result = items[0]
    for item in items[1:]:
        result = operation(result, item, out=out if isinstance(item, np.ndarray) else None)
        out = result if isinstance(result, np.ndarray) else out
    return result


def _per_weight(term: Term) -> Coefficient:
    """What multiplies the weights in the term's basis."""
    if isinstance(term.basis, Errors):
        return term.coefficient
    return term.coefficient / pick(term.basis.norm, term.index)


def _product(a: Term, b: Term, size: int) -> Coefficient:
    if not a.basis.pool.overlaps(b.basis.pool):
        return 0.0
    return row_products(a.basis, a.index, b.basis, b.index, size) * _per_weight(a) * _per_weight(b)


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
    if (parted := without_outsized(terms, size)) is not None:
        return standard_uncertainty(parted, size)
    if (exact := piecewise(terms, size)) is not None:
        return exact
    pattern, first = number_tuples([term.index for term in terms], size)
    units = [term.take(first).sized(1.0) for term in terms]
    if count_links(units, len(first)) > budget:
        return None
    triangle = orthogonalise(units, len(first))
    return hypot(
        [
            sum(r[pattern] * t.coefficient for r, t in zip(row, terms, strict=True))
            for row in triangle
        ]
    )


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

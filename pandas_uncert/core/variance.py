"""Standard uncertainties and covariances of terms.

With coefficients cᵢ, and rᵢⱼ the correlation between the rows that terms i and j read,

    u² = Σᵢ cᵢ² + 2·Σᵢ<ⱼ cᵢ·cⱼ·rᵢⱼ    (GUM 5.2.2).

Terms with no source in common have r = 0, and for most columns the first sum is all there is.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from pandas_uncert.core import fused, limits
from pandas_uncert.core.arrays import (
    Coefficient,
    Floats,
    fill,
    hypot,
    matches,
    number_tuples,
    pick,
    same,
)
from pandas_uncert.core.bases import Sums, same_basis
from pandas_uncert.core.basis_products import row_products
from pandas_uncert.core.cancellation import orthogonalise, piecewise, without_outsized
from pandas_uncert.core.lost_rows import refuse_across_rows, refuse_within_rows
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
_CANCELLED = 1e-5
# What is left below this share is rounding error, and u is 0.
_ROUNDING = 1e-14
# Taking more care may write out one working block of links, and this many for each that is stored.
_LINKS_PER_STORED = 4
# A Jacobian with more than one entry in this many is multiplied faster as a dense matrix.
_SPARSEST_DENSE = 20


def standard_uncertainty(terms: Terms, size: int) -> Coefficient:
    """u of each row: a constant, or a new array that the caller may change."""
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
    if len(terms) == 2 and (quick := _beside_own_sum(terms, size)) is not None:
        return quick
    if len(terms) == 2 and (exact := piecewise(terms, size)) is not None:
        return exact
    pairs = [
        (i, j, row_products(a.basis, a.index, b.basis, b.index, size))
        for (i, a), (j, b) in combinations(enumerate(terms), 2)
        if (a.factored or b.factored) and a.basis.pool.overlaps(b.basis.pool)
    ]
    if pairs:
        with suppress(FloatingPointError), np.errstate(all="raise"):
            return _from_variances(terms, pairs, size)
    # The same equation divided by Σ cᵢ², so that no square leaves the range of floats.
    with np.errstate(all="ignore"):
        scale = hypot([term.coefficient for term in terms])
        shares = [_per_weight(term.sized(term.coefficient / scale)) for term in terms]
        ratio = 1.0 + 2.0 * sum(products * shares[i] * shares[j] for i, j, products in pairs)
        u = scale * np.sqrt(ratio)
    if np.min(ratio) >= _CANCELLED:
        return u
    # Rows whose terms nearly cancel are worked out again.
    u, ratio, scale = fill(u, size), fill(ratio, size), fill(scale, size)
    u = np.where(np.isnan(ratio), scale, np.where(ratio < _ROUNDING, 0.0, u))
    doubtful = np.flatnonzero(ratio < _CANCELLED)
    if len(doubtful):
        careful = _without_cancellation(take(terms, doubtful), len(doubtful))
        if careful is not None:
            u[doubtful] = careful
    return u


def _beside_own_sum(terms: list[Term], size: int) -> Floats | None:
    """u of a column plus a multiple of its own sum, as in `x - x.mean()`. None for other terms.

    With coefficients c, and s times their sum of standard deviation k, u² = (1 + 2s)·c² + k².
    """
    own, total = sorted(terms, key=lambda term: term.factored)
    basis = total.basis
    if own.factored or not isinstance(basis, Sums) or basis.size > 1:
        return None
    if basis.weights is not own.coefficient or not same(basis.errors, own.index):
        return None
    if np.ndim(total.coefficient) or not np.ndim(own.coefficient):
        return None
    factor, constant = 1 + 2 * _per_weight(total), np.float64(total.coefficient)
    if not factor > 0:  # then the two parts would cancel
        return None
    with suppress(FloatingPointError), np.errstate(all="raise"):
        return fused.evaluate(
            lambda c: [np.sqrt(factor * np.square(c) + constant**2)], [own.coefficient], size
        )[0]
    return None


def _from_variances(
    terms: list[Term], pairs: list[tuple[int, int, Coefficient]], size: int
) -> Coefficient:
    """u by the module's equation as it stands, which is the quickest way.

    A FloatingPointError says that terms cancel, or that a square is out of range.
    """
    count = len(terms)

    def formula(*numbers: Any) -> list[Any]:
        coefficients, shares = numbers[:count], numbers[count : 2 * count]
        squares = variance = _combine(np.add, map(np.square, coefficients))
        for (i, j, _), products in zip(pairs, numbers[2 * count :], strict=True):
            variance = variance + _combine(np.multiply, [2.0, shares[i], shares[j], products])
        fused.insist_at_least(variance, squares * _CANCELLED)
        return [np.sqrt(variance)]

    numbers = [term.coefficient for term in terms] + [_per_weight(term) for term in terms]
    return fused.evaluate(formula, numbers + [products for _, _, products in pairs], size)[0]


def _combine(operation: np.ufunc, items: Iterable[Any]) -> Any:
    """A sum or a product. Constants come first, so that they meet before an array does."""
    return reduce(operation, sorted(items, key=np.ndim))


def _per_weight(term: Term) -> Coefficient:
    """What multiplies the weights in the term's basis."""
    if isinstance(term.basis, Errors):
        return term.coefficient
    return term.coefficient / pick(term.basis.norm, term.index)


def _product(a: Term, b: Term, size: int) -> Coefficient:
    """The covariance of two terms, row by row."""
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
    affordable = limits.BLOCK_LINKS + _LINKS_PER_STORED * count_stored(terms, size)
    if count_links(terms, size) <= affordable:
        return np.concatenate(
            [row_norms(links, len(rows)) for rows, links in expand_blocks(terms, size)]
        )
    if (parted := without_outsized(terms, size)) is not None:
        return standard_uncertainty(parted, size)
    if (exact := piecewise(terms, size)) is not None:
        return exact
    # Rows that read the same rows of the bases differ only in their coefficients.
    pattern, first = number_tuples([term.index for term in terms], size)
    units = [term.take(first).sized(1.0) for term in terms]
    if count_links(units, len(first)) > affordable:
        return None
    triangle = orthogonalise(units, len(first))
    parts = []
    for row in triangle:
        parts.append(sum(r[pattern] * term.coefficient for r, term in zip(row, terms, strict=True)))
    return hypot(parts)


def _divided(terms: Terms, u: Coefficient) -> list[Term]:
    with np.errstate(all="ignore"):
        return [term.sized(term.coefficient / np.where(u == 0, np.inf, u)) for term in terms]


def correlation(a: Terms, u_a: Floats, b: Terms, u_b: Floats) -> Floats:
    """r = cov(a, b)/(u_a·u_b), row by row; 0 where either side is exact."""
    refuse_summaries(term.basis.pool for term in (*a, *b))
    size = len(u_a)
    refuse_within_rows([*a, *b], size)
    a, b = _divided(a, u_a), _divided(b, u_b)
    if not size:
        return np.zeros(0)
    with np.errstate(all="ignore"):
        if any(np.any(abs(term.coefficient) > _CANCELLED**-0.5) for term in (*a, *b)):
            # Terms far larger than u cancel, which `standard_uncertainty` knows how to handle:
            # cov(a, b) = (u²(a + b) − u²(a − b))/4.
            plus = standard_uncertainty([*a, *b], size)
            minus = standard_uncertainty([*a, *(t.sized(-t.coefficient) for t in b)], size)
            result = (plus**2 - minus**2) / 4
        else:
            result = sum(_product(first, second, size) for first in a for second in b)
        # Adding 0·u makes the result NaN where either u is unknown or infinite.
        return np.clip(result + 0.0 * (u_a + u_b), -1.0, 1.0)


def correlation_matrix(terms: Terms, u: Floats) -> Floats:
    """R = J·Jᵀ between all rows, each row of the Jacobian J divided by its u; 0 if exact."""
    from scipy import sparse

    size = len(u)
    if size > limits.MAX_MATRIX_ROWS:
        raise ValueError(
            f"A matrix of {size:,} rows would take {size**2 * 8e-9:.0f} GB, and the limit is "
            f"{limits.MAX_MATRIX_ROWS:,} rows. Select rows, or pass two columns to get one "
            "number for each row."
        )
    refuse_summaries(term.basis.pool for term in terms)
    refuse_across_rows(terms, size)
    unknown = ~np.isfinite(u)
    links = expand([term.times(~unknown) for term in terms], size)
    errors, columns = np.unique(links.errors, return_inverse=True)
    weights = links.weights / np.where(u == 0, np.inf, u)[links.rows]
    jacobian = sparse.csr_array((weights, (links.rows, columns)), shape=(size, len(errors)))
    if _SPARSEST_DENSE * jacobian.nnz > size * len(errors):
        dense = jacobian.toarray()
        matrix = dense @ dense.T
    else:
        matrix = (jacobian @ jacobian.T).toarray()
    np.fill_diagonal(matrix, u > 0)
    matrix[unknown] = matrix[:, unknown] = np.nan
    return np.clip(matrix, -1.0, 1.0, out=matrix)

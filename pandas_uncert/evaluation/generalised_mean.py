"""The best linear unbiased mean of correlated results, for all groups at once.

With the covariance matrix V of a group's rows, and d = x − mean:

    weights = V⁻¹1 / (1ᵀV⁻¹1),    χ² = dᵀV⁻¹d        (Lyons, Gibaut and Clifford, NIM A 270, 1988)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, number_pairs, order_by, rank_within
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import refuse_summaries
from pandas_uncert.core.terms import expand
from pandas_uncert.core.variance import correlation_matrix

# A group's matrix is dense. One of this many rows takes about a second to solve.
MOST_ROWS = 2_000
# Numbers in all the groups' matrices together: 400 MB.
MOST_ENTRIES = 50_000_000
# A correlation matrix is singular if its least eigenvalue is below this share of its largest.
_SINGULAR = 1e-13


class GeneralisedMean(NamedTuple):
    """Both are NaN in a group whose matrix is singular."""

    # For each row; they add up to 1 in each group, and some may be negative.
    weights: Floats
    chi2: Floats


def generalised_mean(q: Quantities, deviations: Floats, codes: Ints, size: int) -> GeneralisedMean:
    """Every row has a positive u. `deviations` are the values less any constant in each group."""
    n = np.bincount(codes, minlength=size)
    order = order_by(codes, size)
    first_row, first_entry = np.cumsum(n) - n, np.cumsum(n * n) - n * n
    correlations = _correlations(q.take(order), codes[order], n, first_entry)
    weights, chi2 = np.empty(len(codes)), np.full(size, np.nan)
    # Groups of one size are solved together.
    for count in np.unique(n[n > 0]):
        members = np.flatnonzero(n == count)
        rows = order[first_row[members, None] + np.arange(count)]
        entries = first_entry[members, None] + np.arange(count * count)
        eigenvalues, vectors = np.linalg.eigh(correlations[entries].reshape(-1, count, count))
        eigenvalues[eigenvalues[:, 0] <= _SINGULAR * eigenvalues[:, -1]] = np.nan
        # W with WᵀW the inverse of the correlation matrix.
        whitening = vectors.swapaxes(1, 2) / np.sqrt(eigenvalues)[:, :, None]
        u = q.u[rows]
        precision = u.min(axis=1, keepdims=True) / u
        ones = np.einsum("gij,gj->gi", whitening, precision)
        unscaled = np.einsum("gij,gi->gj", whitening, ones) * precision
        weights[rows] = unscaled / unscaled.sum(axis=1, keepdims=True)
        mean = (weights[rows] * deviations[rows]).sum(axis=1, keepdims=True)
        gaps = np.einsum("gij,gj->gi", whitening, (deviations[rows] - mean) / u)
        chi2[members] = (gaps**2).sum(axis=1)
    return GeneralisedMean(weights, chi2)


def _correlations(q: Quantities, codes: Ints, n: Ints, first_entry: Ints) -> Floats:
    """The correlation matrix of each group's rows, one after the other. The codes are sorted."""
    from scipy import sparse

    if len(n) == 1:
        return correlation_matrix(q.terms, q.u).ravel()
    refuse_summaries(term.basis.pool for term in q.terms)
    links = expand(q.terms, len(q))
    # An error gets a column for each group that reads it, so J·Jᵀ has no entry between groups.
    columns, distinct = number_pairs(codes[links.rows], links.errors)
    entries = links.weights / q.u[links.rows], (links.rows, columns)
    jacobian = sparse.csr_array(entries, shape=(len(q), len(distinct)))
    product = (jacobian @ jacobian.T).tocoo()
    place, group = rank_within(codes), codes[product.row]
    result = np.zeros((n * n).sum())
    result[first_entry[group] + place[product.row] * n[group] + place[product.col]] = product.data
    return result

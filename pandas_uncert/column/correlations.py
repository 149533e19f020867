"""Covariances in and out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.convert import floats_like, read, read_pair
from pandas_uncert.core import variance
from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.bases import Links
from pandas_uncert.core.sources import Errors, Kind, Source, new_uuid
from pandas_uncert.core.terms import from_links

# Of a correlation: rounding in a matrix typed to eight digits is no reason to refuse it.
_TOLERANCE = 1e-7


def covariance(a: Any, b: Any = None) -> Any:
    """The covariance of a and b, row by row; for one column or list alone, its matrix.

    >>> import pandas_uncert as pu
    >>> x = pu.measured(5, 0.5)
    >>> pu.covariance(x, 2 * x)
    0.5
    >>> pu.covariance([x, -x])
    array([[ 0.25, -0.25],
           [-0.25,  0.25]])
    """
    rho, u_a, u_b, box = _correlate(a, b)
    with np.errstate(all="ignore"):
        return box(rho * u_a * u_b)


def correlation(a: Any, b: Any = None) -> Any:
    """Like `covariance`, for correlation coefficients. NaN where a quantity is exact.

    >>> import pandas_uncert as pu
    >>> x, y = pu.measured(1, 3), pu.measured(2, 4)
    >>> pu.correlation(x, x + y)
    0.6
    """
    rho, u_a, u_b, box = _correlate(a, b)
    return box(np.where((u_a > 0) & (u_b > 0), rho, np.nan))


def _correlate(a: Any, b: Any) -> tuple[Floats, Floats, Floats, Any]:
    if b is not None:
        first, second, template = read_pair(a, b)
        rho = variance.correlation(first.terms, first.u, second.terms, second.u)
        return rho, first.u, second.u, lambda values: floats_like(template, values)
    q = read(a)
    rho = variance.correlation_matrix(q.terms, q.u)
    if isinstance(a, pd.Series):
        return rho, q.u[:, None], q.u, lambda matrix: pd.DataFrame(matrix, a.index, a.index)
    return rho, q.u[:, None], q.u, np.asarray


def correlated(
    values: Any, cov: Any, *, label: str | None = None, dof: float = np.inf
) -> UncertainArray:
    """Quantities with this covariance matrix, which may be singular.

    They count as one term in budgets and degrees of freedom.

    >>> import pandas_uncert as pu
    >>> a, b = pu.correlated([1, 2], [[0.04, 0.03], [0.03, 0.09]])
    >>> a + b
    3.00 ± 0.44
    """
    q = read(values)
    labelled = isinstance(values, pd.Series) and isinstance(cov, pd.DataFrame)
    if labelled and values.index.is_unique and {*cov.index} == {*cov} == {*values.index}:
        cov = cov.loc[values.index, values.index]
    matrix, size = np.array(cov, dtype=float, ndmin=2), len(q)
    if matrix.shape != (size, size):
        raise ValueError(f"{size} values need a {size} × {size} covariance; got {matrix.shape}.")
    if not dof > 0:
        raise ValueError(f"dof must be positive; got {dof!r}.")
    root = _square_root(matrix)
    source = Source.of(Kind(label=label, dof=float(dof), family=new_uuid()))
    rows, columns = np.nonzero(root)
    links = Links(rows, columns + source.start, root[rows, columns])
    return UncertainArray._of(q.plus(from_links(Errors([source]), links, size)))


def _square_root(matrix: Floats) -> Floats:
    """A matrix R with R·Rᵀ equal to the covariance, judged on the scale of correlations."""
    if not np.isfinite(matrix).all():
        raise ValueError("The covariance matrix holds NaN or infinity.")
    variances = np.diag(matrix)
    if (variances < 0).any():
        raise ValueError(
            "The covariance matrix is not positive semi-definite: the variance in row "
            f"{np.argmax(variances < 0)} is negative."
        )
    u = np.sqrt(variances)
    if matrix[u == 0].any() or matrix[:, u == 0].any():
        raise ValueError(
            "The covariance matrix is not positive semi-definite: a quantity with no variance "
            "has a covariance."
        )
    scale = np.where(u == 0, 1.0, u)
    rho = matrix / scale[:, None] / scale
    skew = np.abs(rho - rho.T)
    if skew.max(initial=0) > _TOLERANCE:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise ValueError(
            f"The covariance matrix is not symmetric: [{i}, {j}] is {matrix[i, j]:g} and "
            f"[{j}, {i}] is {matrix[j, i]:g}."
        )
    try:
        root = np.linalg.cholesky(rho + np.diag(u == 0))
        if np.diag(root).min(initial=1) > 1e-6:
            return root * u[:, None]
    except np.linalg.LinAlgError:
        pass
    eigenvalues, vectors = np.linalg.eigh((rho + rho.T) / 2)
    if eigenvalues[0] < -_TOLERANCE * len(u):
        raise ValueError(
            "The covariance matrix is not positive semi-definite: as correlations, its smallest "
            f"eigenvalue is {eigenvalues[0]:.3g}. No quantities can be correlated like this; "
            "check the entries, and give them with more digits if they were rounded."
        )
    kept = eigenvalues > 1e-15 * len(u) * eigenvalues[-1]
    return vectors[:, kept] * np.sqrt(eigenvalues[kept]) * u[:, None]

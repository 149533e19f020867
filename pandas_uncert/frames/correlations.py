"""The covariance of quantities, and quantities that have a given covariance."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, overload

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core import variance
from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.bases import Links
from pandas_uncert.core.sources import Errors, Kind, Source, new_uuid
from pandas_uncert.core.terms import from_links
from pandas_uncert.frames.convert import floats_like, read, read_pair

# How far a correlation may be off. Rounding in a matrix typed to eight digits is no reason to
# refuse it.
_TYPED_ROUNDING = 1e-7
# A pivot of Cholesky's is the fraction of a quantity's u that the earlier ones leave unexplained.
# Its square is a difference of numbers near 1, so below this it has hardly a digit left.
_SMALLEST_PIVOT = 1e-6
# Eigenvalues are good to a few machine epsilons of the largest, for each row of the matrix.
_EIGENVALUE_NOISE = 1e-15


class _Correlation(NamedTuple):
    """Correlation coefficients, and the standard uncertainties that broadcast against them."""

    rho: Floats
    u_a: Floats
    u_b: Floats
    # Gives an array of rho's shape the form of the input: a float, an array, a Series or a frame.
    box: Callable[[Floats], Any]


@overload
def covariance(a: Uncertain, b: Uncertain) -> float: ...
@overload
def covariance(a: Any, b: Any = None) -> float | Floats | pd.Series | pd.DataFrame: ...
def covariance(a: Any, b: Any = None) -> float | Floats | pd.Series | pd.DataFrame:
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


@overload
def correlation(a: Uncertain, b: Uncertain) -> float: ...
@overload
def correlation(a: Any, b: Any = None) -> float | Floats | pd.Series | pd.DataFrame: ...
def correlation(a: Any, b: Any = None) -> float | Floats | pd.Series | pd.DataFrame:
    """Like `covariance`, for correlation coefficients. NaN where a quantity is exact.

    >>> import pandas_uncert as pu
    >>> x, y = pu.measured(1, 3), pu.measured(2, 4)
    >>> pu.correlation(x, x + y)
    0.6
    """
    rho, u_a, u_b, box = _correlate(a, b)
    return box(np.where((u_a > 0) & (u_b > 0), rho, np.nan))


def _correlate(a: Any, b: Any) -> _Correlation:
    if b is not None:
        first, second, template = read_pair(a, b)
        rho = variance.correlation(first.terms, first.u, second.terms, second.u)
        return _Correlation(rho, first.u, second.u, lambda values: floats_like(template, values))
    q = read(a)
    rho = variance.correlation_matrix(q.terms, q.u)
    if isinstance(a, pd.Series):
        return _Correlation(rho, q.u[:, None], q.u, lambda m: pd.DataFrame(m, a.index, a.index))
    return _Correlation(rho, q.u[:, None], q.u, np.asarray)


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
    matrix = np.array(_in_order_of(values, cov), dtype=float, ndmin=2)
    size = len(q)
    if matrix.shape != (size, size):
        raise ValueError(f"{size} values need a {size} × {size} covariance; got {matrix.shape}.")
    if not dof > 0:
        raise ValueError(f"dof must be positive; got {dof!r}.")
    # With independent errors z of unit variance, R·z has the covariance R·Rᵀ.
    root = _square_root(matrix)
    source = Source.of(Kind(label=label, dof=float(dof), family=new_uuid()))
    rows, columns = np.nonzero(root)
    links = Links(rows, columns + source.start, root[rows, columns])
    return UncertainArray._of(q.plus(from_links(Errors([source]), links, size)))


def _in_order_of(values: Any, cov: Any) -> Any:
    """The covariance with its rows and columns in the values' order, if both bear those labels."""
    if not (isinstance(values, pd.Series) and isinstance(cov, pd.DataFrame)):
        return cov
    if values.index.is_unique and set(cov.index) == set(cov.columns) == set(values.index):
        return cov.loc[values.index, values.index]
    return cov


def _square_root(matrix: Floats) -> Floats:
    """A matrix R with R·Rᵀ equal to the covariance V = diag(u)·ρ·diag(u).

    R is diag(u) times a root of the correlation matrix ρ, so the quantities' sizes do not matter.
    That root is Cholesky's triangle, or Q·√Λ from ρ = Q·Λ·Qᵀ where ρ is singular or nearly so.
    """
    u = _standard_uncertainties(matrix)
    rho = _correlation_matrix(matrix, u)
    try:
        # An exact quantity has a row of zeros. A 1 on the diagonal lets the factoring pass it.
        root = np.linalg.cholesky(rho + np.diag(u == 0))
        if np.diag(root).min(initial=1) > _SMALLEST_PIVOT:
            return root * u[:, None]
    except np.linalg.LinAlgError:
        pass
    eigenvalues, vectors = np.linalg.eigh((rho + rho.T) / 2)
    if eigenvalues[0] < -_TYPED_ROUNDING * len(u):
        raise ValueError(
            "The covariance matrix is not positive semi-definite: as correlations, its smallest "
            f"eigenvalue is {eigenvalues[0]:.3g}. No quantities can be correlated like this; "
            "check the entries, and give them with more digits if they were rounded."
        )
    kept = eigenvalues > _EIGENVALUE_NOISE * len(u) * eigenvalues[-1]
    return vectors[:, kept] * np.sqrt(eigenvalues[kept]) * u[:, None]


def _standard_uncertainties(matrix: Floats) -> Floats:
    """The roots of a covariance matrix's diagonal, or an error if it cannot be one."""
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
    return u


def _correlation_matrix(matrix: Floats, u: Floats) -> Floats:
    """ρᵢⱼ = Vᵢⱼ/(uᵢ·uⱼ), with zeros for exact quantities, or an error if it is not symmetric."""
    scale = np.where(u == 0, 1.0, u)
    rho = matrix / scale[:, None] / scale
    asymmetry = np.abs(rho - rho.T)
    if asymmetry.max(initial=0) > _TYPED_ROUNDING:
        i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise ValueError(
            f"The covariance matrix is not symmetric: [{i}, {j}] is {matrix[i, j]:g} and "
            f"[{j}, {i}] is {matrix[j, i]:g}."
        )
    return rho

"""Where the first order of a product is too small in ways that a look at one step does not show."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_uncert.core import bends
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.variance import correlation

# The term δa·δb of fully correlated factors has a spread of √2·u(a)·u(b). That makes u a fifth too
# small when u is below this many times u(a)·u(b).
_SECOND_ORDER = 1.9
# What is left of a product's u below this share of a factor's part in it is rounding.
_ROUNDING = 1e-12
# What is left is the factors' own error if it is correlated with them by more than this.
_SAME_ERROR = 0.5


def peak_rows(a: Quantities, b: Quantities, product: Quantities) -> Ints:
    """The rows in which a·b is at a peak, as p·(1 − p) is at ½: its factors' errors cancel.

    They also cancel in x·(1/x), where nothing bends, and the factors' tangents cannot tell the two
    apart. But near a peak a little of the same error is left. On the peak itself nothing is, and
    it is recognised only if its factors mirror each other.
    """
    with np.errstate(all="ignore"):
        rows = np.flatnonzero(product.u < _SECOND_ORDER * a.u * b.u)
        if not len(rows):
            return rows
        a, b, product = (q.broadcast(len(product)).take(rows) for q in (a, b, product))
        is_left = product.u > _ROUNDING * a.u * np.abs(b.value)
        is_theirs = np.abs(correlation(product.terms, product.u, b.terms, b.u)) > _SAME_ERROR
        # x and 1/x are equal at 1 too.
        mirror = np.isclose(a.value, b.value, atol=0) & ~np.isclose(np.abs(a.value), 1)
    return rows[np.where(is_left, is_theirs, mirror)]


def bent_products(factors: Quantities, u: Floats, total: Callable[[Floats, str], Floats]) -> Ints:
    """Which products of many factors have a first-order `u` that is too small.

    For independent factors, var(Πx) = Πx²·(Π(1 + r²) − 1) with r = u/|x|, of which first order has
    Πx²·Σr². `total` reduces plain values, by group or cumulatively.
    """
    with np.errstate(all="ignore"):
        squares = np.square(factors.u / factors.value)
        is_null = np.isinf(squares)
        squares = np.where(np.isfinite(squares), squares, 0.0)
        whole, nulls = np.expm1(total(np.log1p(squares), "sum")), total(is_null * 1.0, "sum")
        # A factor of 0 ± u takes the place of Πx², and leaves first order the 1 of Π(1 + r²).
        whole, linear = whole + (nulls == 1), np.where(nulls == 1, 1.0, total(squares, "sum"))
        has_exact_zero = total(((factors.value == 0) & (factors.u == 0)) * 1.0, "sum") > 0
        bent = ((whole > bends.TOO_SMALL**2 * linear) & (u > 0)) | ((nulls > 1) & ~has_exact_zero)
    return np.flatnonzero(bent)

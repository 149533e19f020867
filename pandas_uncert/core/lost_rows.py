"""Rows that were read from a file without a long sum that they depend on.

Such a row gets one proxy error of the size of its u. The proxy's `Kind.stands_for` names the
measurements that the row came from. Its correlation with those, and with other such rows, is
unknown, so whatever needs that correlation is refused.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import permutations
from typing import NoReturn

import numpy as np

from pandas_uncert.core.arrays import Coefficient, Index, Mask, index_array, matches
from pandas_uncert.core.bases import same_basis
from pandas_uncert.core.basis_products import Basis
from pandas_uncert.core.sources import Errors, Source, origin

# Every row of a file repeats the list, so a longer one gives way to "any measurement".
_MOST_LISTED = 8
_ANY = "*"

_Term = tuple[Basis, Index, Coefficient]


def _measurements(source: Source) -> set[str]:
    return set((source.kind.stands_for or origin(source)).split(","))


def list_measurements(sources: Iterable[Source]) -> str:
    """The `stands_for` of rows that read these sources."""
    names = set().union(*map(_measurements, sources))
    return _ANY if len(names) > _MOST_LISTED or _ANY in names else ",".join(sorted(names))


def _proxies(pools: Iterable[Errors]) -> set[Source]:
    pools = [pool for pool in pools if pool.has_summary]
    return {source for pool in pools for source in pool.sources if source.kind.stands_for}


def _reads(term: _Term, sources: set[Source], size: int) -> Mask:
    """The rows in which the term reads one of these sources, or a sum that may hold one."""
    basis, index, coefficient = term
    if isinstance(basis, Errors):
        found = basis.lookup(sources.__contains__, index_array(index, size))
    else:
        found = np.full(size, not sources.isdisjoint(basis.pool.sources))
    return found & (coefficient != 0)


def refuse_within_rows(terms: Sequence[_Term], size: int) -> None:
    """Refuse where a row holds a proxy, and another error from the same measurements."""
    pools = [basis.pool for basis, _, _ in terms]
    proxies = _proxies(pools)
    for listed in {source.kind.stands_for for source in proxies}:
        lost = {source for source in proxies if source.kind.stands_for == listed}
        names = _measurements(next(iter(lost))) | {_ANY}
        related = {
            source
            for source in Errors.union(pools).sources
            if listed == _ANY or not names.isdisjoint(_measurements(source))
        }
        for a, b in permutations(terms, 2):
            both = _reads(a, lost, size) & _reads(b, related, size)
            if same_basis(a[0], b[0]):
                both &= np.logical_not(matches(a[1], b[1], size))
            if both.any():
                _refuse()


def refuse_across_rows(terms: Sequence[_Term], size: int) -> None:
    """Refuse to sum or correlate rows, if there is a proxy among them."""
    proxies = _proxies(basis.pool for basis, _, _ in terms)
    if proxies and size > 1 and any(_reads(term, proxies, size).any() for term in terms):
        _refuse()


def _refuse() -> NoReturn:
    raise ValueError(
        "These rows were read without a long sum that they depend on, such as a mean, a running "
        "sum or a fit: it is stored once, in rows that a filter, a batch or a shuffle left behind. "
        "Their values and u are right, but their correlations are unknown. Read the whole file and "
        'select rows afterwards (on Dask, set "dataframe.shuffle.method" to "tasks"), or call '
        "detach() if the correlations are negligible."
    )

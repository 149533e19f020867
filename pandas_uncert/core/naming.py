"""Names for errors without a label, which a formula lends them for the budgets of its results.

A source is the same wherever it is used, and may have another name in the next formula. So the
name goes with the terms' pool, and the quantity that was passed in stays as it was.
"""

from __future__ import annotations

from collections.abc import Iterable

from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Errors, Source
from pandas_uncert.core.terms import Term, pool_of


def named(q: Quantities, name: str, sources: Iterable[Source]) -> Quantities:
    """The same quantities, with this name for those of their sources."""
    names = dict.fromkeys(sources, name)
    if not names:
        return q
    return Quantities(q.value, [_with_names(term, names) for term in q.terms], q._u)


def unnamed_sources(q: Quantities) -> set[Source]:
    pool = pool_of(q.terms)
    return {s for s in pool.sources if s.kind.label is None and s not in pool.names}


def _with_names(term: Term, names: dict[Source, str]) -> Term:
    pool = Errors(term.basis.pool.sources)
    pool.names = {**term.basis.pool.names, **names}
    if not term.factored:
        return term._replace(basis=pool)
    # A shallow copy by hand, since a basis refuses the pickling that `copy` goes through.
    basis = object.__new__(type(term.basis))
    vars(basis).update({key: item for key, item in vars(term.basis).items() if key != "spans"})
    vars(basis)["pool"] = pool
    return term._replace(basis=basis)

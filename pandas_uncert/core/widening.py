"""The mark on results whose u was drawn from Student's t, so that no interval applies t again.

Such a result has to stay correlated with its inputs, so it reads their errors, which have finite
degrees of freedom. But its u has been widened for those already. It therefore also reads a mark:
an error far too small to change any u, whose source names the sources that were widened. The mark
goes wherever the result goes, through arithmetic and files, and degrees of freedom heed it.
"""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind, Source
from pandas_uncert.core.terms import Term, fresh, pool_of, restrict, scaled

# A mark's family is this, and then the UUIDs of the widened sources.
_PREFIX = "student:"
# As a share of u. Its square is lost in the rounding of u².
_WEIGHT = 2.0**-30


def is_mark(source: Source) -> bool:
    return (source.kind.family or "").startswith(_PREFIX)


def marked(q: Quantities) -> Quantities:
    """A result of draws in which every normal error of finite dof followed Student's t."""
    sources = pool_of(q.terms).sources
    widened = [s.uuid for s in sources if s.has_finite_dof and s.kind.distribution == "normal"]
    if not widened:
        return q
    weight = _WEIGHT * np.where(np.isfinite(q.u), q.u, 0.0)
    kind = Kind(label="Student's t", family=_PREFIX + ",".join(sorted(widened)))
    return q.plus([fresh(weight, range(len(q)), kind)])


def terms_with_dof(q: Quantities) -> list[Term]:
    """The terms whose finite degrees of freedom have yet to be allowed for."""
    size = len(q)
    terms = restrict(q.terms, lambda source: source.has_finite_dof, size)
    marks = [s for s in pool_of(q.terms).sources if is_mark(s)] if terms else []
    for family in {str(mark.kind.family) for mark in marks}:
        widened = set(family.removeprefix(_PREFIX).split(","))
        mark = restrict(q.terms, lambda s, family=family: s.kind.family == family, size)  # type: ignore[misc]
        unmarked = Quantities(q.value, mark).u == 0
        theirs = restrict(terms, lambda s, uuids=widened: s.uuid in uuids, size)  # type: ignore[misc]
        others = restrict(terms, lambda s, uuids=widened: s.uuid not in uuids, size)  # type: ignore[misc]
        terms = [*others, *scaled(theirs, unmarked)]
    return terms

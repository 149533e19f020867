"""The warning that nonlinear remainders of separate Monte Carlo calls have met.

What no straight line in a result's inputs explains becomes a new error, its remainder. Two calls
make two independent ones, even where both are functions of the same input errors. A process keeps
a note of each large remainder for as long as that exists, to say so when they are combined.
"""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Source
from pandas_uncert.core.terms import Terms, expand, pool_of, restrict
from pandas_uncert.core.warning import warn

# How the label of a remainder ends.
SUFFIX = " (nonlinear)"


class _Note(NamedTuple):
    call: str
    # The UUIDs of the sources that the remainder is a function of.
    behind: frozenset[str]
    # Which of their errors, if the call had one row.
    errors: frozenset[int] | None


# The note on each large remainder that still exists. While it is empty, nothing needs checking.
LIVE: weakref.WeakKeyDictionary[Source, _Note] = weakref.WeakKeyDictionary()


def is_remainder(source: Source) -> bool:
    return (source.kind.label or "").endswith(SUFFIX)


def share(q: Quantities, chosen: Callable[[Source], bool] = is_remainder) -> Floats:
    """The share of each row's variance that comes from the chosen sources."""
    with np.errstate(all="ignore"):
        return np.square(Quantities(q.value, restrict(q.terms, chosen, len(q))).u / q.u)


def note(remainders: Iterable[Source], call: str, behind: Terms, size: int) -> None:
    """These remainders, of a call with `size` rows, are functions of the errors in `behind`."""
    uuids = frozenset(source.uuid for source in pool_of(behind).sources)
    errors = frozenset(expand(behind, 1).errors.tolist()) if size == 1 else None
    for source in remainders:
        LIVE[source] = _Note(call, uuids, errors)


def check_operands(operands: Sequence[Any]) -> None:
    """Warn if one operand has a remainder that should be correlated with one of another."""
    if LIVE:
        for first, second in combinations(map(_notes, operands), 2):
            if _warn_if_related(first, second):
                return


def check_sum(column: Any) -> None:
    """Warn if rows that are summed have remainders that should be one and the same."""
    if LIVE:
        # The rows' own remainders come from other rows of a source, unless the note says which.
        shared = {s: note for s, note in _notes(column).items() if s.kind.shared or note.errors}
        _warn_if_related(shared, shared)


def _notes(operand: Any) -> dict[Source, _Note]:
    sources = [s for term in getattr(operand, "terms", ()) for s in term.basis.pool.sources]
    return {source: note for source in sources if (note := LIVE.get(source)) is not None}


def _warn_if_related(first: dict[Source, _Note], second: dict[Source, _Note]) -> bool:
    """Warn, and say so, if a remainder on each side has the same cause but another call.

    Two remainders of single rows are compared by their errors, and any others by their sources.
    """
    # Looked up by what is behind them, since a loop over rows may have made thousands.
    by_cause = defaultdict[object, list[Source]](list)
    for source, note in second.items():
        for cause in note.errors or note.behind:
            by_cause[cause].append(source)
        if note.errors:
            for uuid in note.behind:
                by_cause["one row of", uuid].append(source)
    for one, note in first.items():
        finer = note.errors or [("one row of", uuid) for uuid in note.behind]
        for cause in (*note.behind, *finer):
            other = next((s for s in by_cause[cause] if second[s].call != note.call), None)
            if other is not None:
                warn(
                    f"{one.kind.label!r} and {other.kind.label!r} come from the same errors, but "
                    "from separate Monte Carlo calls, so their correlation is lost and u may be "
                    "wrong. Give all rows and formulas to one call."
                )
                return True
    return False

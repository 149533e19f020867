"""Quantities as plain data that means the same in every process.

This is version 1 of what a pickle holds. Errors are numbered as in a process, but a source's slot
is its position in the state's own list, plus one. Only what the rows read is kept.
"""

from __future__ import annotations

import copyreg
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Index, Ints, index_array, pick
from pandas_uncert.core.bases import Spans, Sums
from pandas_uncert.core.basis_products import Basis
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import NUMBER_MASK, SLOT_SHIFT, Errors, Source
from pandas_uncert.core.terms import Term
from pandas_uncert.storage.versions import VERSION, check_version, describe, read_kind


def dump(q: Quantities) -> dict[str, Any]:
    """The quantities as a dict of built-in objects and NumPy arrays."""
    terms = [_dump_term(term, len(q)) for term in q.terms]
    return {"version": VERSION, "value": q.value, "terms": terms}


def load(state: dict[str, Any]) -> Quantities:
    """The inverse of `dump`. Errors that this process already knows are the same errors."""
    check_version(state["version"])
    return Quantities(state["value"], [_load_term(term) for term in state["terms"]])


# Whatever holds quantities, such as a simulation, then pickles them by their sources' UUIDs.
copyreg.pickle(Quantities, lambda q: (load, (dump(q),)))


def _dump_term(term: Term, size: int) -> dict[str, Any]:
    if isinstance(term.basis, Errors):
        return {"coefficient": term.coefficient, **_dump_errors(term.basis, term.index)}
    basis, index = _prune(term.basis, term.index, size)
    state = {"coefficient": term.coefficient, **_dump_errors(basis.pool, basis.errors)}
    state |= {"index": index, "weights": basis.weights, "norm": basis.norm}
    if isinstance(basis, Sums):
        return state | {"rows": basis.rows}
    return state | {"low": basis.low, "high": basis.high}


def _load_term(state: dict[str, Any]) -> Term:
    pool = [
        Source.of(read_kind(kind), details, uuid=uuid, numbers=numbers)
        for uuid, kind, numbers, details in state["sources"]
    ]
    errors = state["errors"]
    errors = _renumber(errors, _slots(errors) - 1, np.array([source.start for source in pool]))
    basis: Basis = Errors(pool)
    if "rows" in state:
        basis = Sums(basis.pool, state["rows"], errors, state["weights"], state["norm"])
    elif "low" in state:
        ends = state["low"], state["high"]
        basis = Spans(basis.pool, errors, state["weights"], *ends, state["norm"])
    return Term(basis, state.get("index", errors), state["coefficient"])


def _prune(basis: Sums | Spans, index: Index, size: int) -> tuple[Sums | Spans, Index]:
    """The basis without the sums that no row reads, and the index into what is left."""
    if basis.size == 1 or (isinstance(index, range) and len(index) == basis.size):
        return basis, index
    if isinstance(index, int):
        used, renumbered = np.array([index]), 0
    else:
        used, renumbered = np.unique(index_array(index, size) % basis.size, return_inverse=True)  # type: ignore[assignment]
    if len(used) == basis.size:
        return basis, index
    if isinstance(basis, Sums):
        links = basis.expand(used, basis.norm[used])
        rows = links.rows if len(used) > 1 else 0
        return Sums(basis.pool, rows, links.errors, links.weights, basis.norm[used]), renumbered
    low, high = basis.low[used], basis.high[used]
    kept = range(low.min(), high.max())
    entries = pick(basis.errors, kept), pick(basis.weights, kept)
    ends = low - kept.start, high - kept.start
    return Spans(basis.pool, *entries, *ends, basis.norm[used]), renumbered


def _representatives(errors: Index) -> Ints:
    """The errors as an array. A constant or a range has one source, so its first error serves."""
    return errors if isinstance(errors, np.ndarray) else np.array([pick(errors, 0)])


def _slots(errors: Index) -> Ints:
    return _representatives(errors) >> SLOT_SHIFT


def _renumber(errors: Index, source: Ints, starts: Ints) -> Index:
    """The errors with each one's slot replaced by `starts[source]`, in the form that they had."""
    sample = _representatives(errors)
    moved = np.where(sample < 0, -1, starts[np.maximum(source, 0)] + (sample & NUMBER_MASK))
    if isinstance(errors, range):
        return range(int(moved[0]), int(moved[0]) + len(errors) * errors.step, errors.step)
    return moved if isinstance(errors, np.ndarray) else int(moved[0])


def _dump_errors(pool: Errors, errors: Index) -> dict[str, Any]:
    """The errors' sources by UUID, and the errors numbered by position in that list."""
    pool = pool.narrowed(_representatives(errors))
    read: dict[Source, Ints] = {}
    if any(source.detailed for source in pool.sources):
        every = index_array(errors, 1)
        for source, part in pool.by_source(every):
            if source.detailed:
                read[source] = np.unique(every[part] & NUMBER_MASK)
    sources = []
    for source in pool.ordered:
        numbers = read.get(source)
        details = {} if numbers is None else {n: source.detail(n, numbers) for n in source.detailed}
        sources.append((source.uuid, describe(source.kind), numbers, details))
    starts = np.arange(1, len(sources) + 1) << SLOT_SHIFT
    return {
        "sources": sources,
        "errors": _renumber(errors, pool.locate(_representatives(errors)), starts),
    }

"""Storing a long sum once, and finding it again among whatever rows were read (format 2).

A basis is stored as a list of entries, each an error with a weight, under a name that follows from
its content. A row refers to a range of that list. Each entry travels with one of the rows that read
it, so files and row groups may be read in any order, and a filter may leave entries behind.
"""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import (
    Floats,
    Index,
    Ints,
    Mask,
    changes,
    fill,
    index_array,
    number_pairs,
    pick,
    runs,
)
from pandas_uncert.core.bases import Links, Spans, Sums
from pandas_uncert.core.sources import NUMBER_MASK, Errors
from pandas_uncert.core.terms import Term


class References(NamedTuple):
    """Row `rows[i]` reads entries `low[i]` to `high[i]`, times `coefficient[i] / norm[i]`."""

    rows: Ints
    low: Ints
    high: Ints
    coefficient: Floats
    norm: Floats

    def select(self, which: Mask | Ints) -> References:
        return References._make(field[which] for field in self)


class StoredSum(NamedTuple):
    uuid: str
    references: References
    # The entries that some row reads, each in the row that carries it, and their positions.
    entries: Links
    positions: Ints


def store(term: Term, size: int) -> StoredSum:
    assert not isinstance(term.basis, Errors)
    spans, coefficient = term.basis.spans, fill(term.coefficient, size)
    rows = np.flatnonzero(term.lengths(size))
    read = index_array(term.index, size)[rows]
    low, high = spans.low[read], spans.high[read]
    # Taken from left to right, each range carries what the ranges before it have not reached.
    order = np.lexsort((high, low))
    reached = np.concatenate([[0], np.maximum.accumulate(high[order])[:-1]])
    first, lengths = np.empty((2, len(rows)), dtype=np.int64)
    first[order] = np.maximum(low[order], reached)
    lengths[:] = np.maximum(high - first, 0)
    carriers, positions = runs(first, lengths)
    return StoredSum(
        _content_uuid(spans),
        References(rows, low, high, coefficient[rows], spans.norm[read]),
        Links(rows[carriers], pick(spans.errors, positions), spans.weights[positions]),
        positions,
    )


def _content_uuid(spans: Spans) -> str:
    """The same in every file and process for the same entries, so that they are read once."""
    errors = index_array(spans.errors, spans.count)
    uuids, rank = np.unique([source.uuid for source in spans.pool.ordered], return_inverse=True)
    digest = hashlib.blake2b(",".join(uuids).encode(), digest_size=16)
    for part in rank[spans.pool.locate(errors)], errors & NUMBER_MASK, spans.weights:
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()


class Entries:
    """The entries that were read, of all lists. A key is a list's slot plus a position in it."""

    def __init__(self, pool: Errors, keys: Ints, errors: Ints, weights: Floats) -> None:
        order = np.argsort(keys, kind="stable")
        order = order[changes(keys[order])]
        self.pool = pool
        self._keys, self._errors, self._weights = keys[order], errors[order], weights[order]

    def are_whole(self, references: References) -> Mask:
        """Which references, given in keys, find every entry of their range."""
        low, high = self._places(references)
        return high - low == references.high - references.low

    def _places(self, references: References) -> tuple[Ints, Ints]:
        keys = self._keys
        return np.searchsorted(keys, references.low), np.searchsorted(keys, references.high)

    def basis(self, references: References, running: bool) -> tuple[Sums | Spans, Ints]:
        """The distinct sums that whole references read, and which of them each one reads."""
        low, high = self._places(references)
        index, first = number_pairs(low, high)
        low, high, norm = low[first], high[first], references.norm[first]
        if running:
            start, stop = low.min(), high.max()
            errors, weights = self._errors[start:stop], self._weights[start:stop]
            pool = self.pool.narrowed(errors)
            return Spans(pool, _as_range(errors), weights, low - start, high - start, norm), index
        rows, places = runs(low, high - low)
        errors, weights = self._errors[places], self._weights[places]
        pool = self.pool.narrowed(errors)
        return Sums(pool, rows if len(first) > 1 else 0, _as_range(errors), weights, norm), index


def _as_range(errors: Ints) -> Index:
    """A range where the errors are consecutive, as they were when they were measured."""
    if (np.diff(errors) == 1).all():
        return range(int(errors[0]), int(errors[-1]) + 1)
    return errors

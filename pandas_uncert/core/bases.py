"""Sparse matrices of errors, stored once and read by factored terms.

A term sees each row divided by its norm. So every basis row has unit variance, as an error has,
and a term's coefficient is its contribution to u.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pandas_uncert.core.arrays import (
    HUGE,
    TINY,
    Coefficient,
    Floats,
    Index,
    Ints,
    changes,
    fill,
    index_array,
    is_distinct,
    matches,
    norms,
    order_by,
    pick,
    range_sums,
    runs,
    same,
    sort_pairs,
)
from pandas_uncert.core.sources import Errors, refuse_pickling


class Links(NamedTuple):
    """A sparse matrix written out: row `rows[i]` reads `weights[i]` times error `errors[i]`."""

    rows: Ints
    errors: Ints
    weights: Floats

    def __reduce__(self) -> NoReturn:
        refuse_pickling(self)

    @staticmethod
    def join(parts: list[Links]) -> Links:
        if not parts:
            return Links(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        if len(parts) == 1:
            return parts[0]
        return Links(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, which: Any) -> Links:
        return Links(self.rows[which], self.errors[which], self.weights[which])

    def nonzero(self) -> Links:
        return self if self.weights.all() else self.select(self.weights != 0)

    def merged(self) -> Links:
        """Links of the same row and error added up, sorted by row and then by error."""
        order, new = sort_pairs(self.rows, self.errors)
        if new.all():
            return self.select(order).nonzero()
        with np.errstate(invalid="ignore"):
            weights = np.add.reduceat(self.weights[order], np.flatnonzero(new))
        first = order[new]
        return Links(self.rows[first], self.errors[first], weights).nonzero()


class Spans:
    """A matrix whose rows may overlap, as those of a cumulative sum or a moving window do.

    Entry j is `weights[j]` times error `errors[j]`. Row k is the sum of entries `low[k]` up to,
    but without, `high[k]`, and `norm[k]` is its standard deviation.
    """

    def __init__(
        self, pool: Errors, errors: Index, weights: Floats, low: Ints, high: Ints, norm: Floats
    ) -> None:
        self.pool, self.errors, self.weights = pool, errors, weights
        self.low, self.high, self.norm = low, high, norm
        self.size, self.count = len(low), len(weights)

    @property
    def spans(self) -> Spans:
        return self

    @cached_property
    def lengths(self) -> Ints:
        return self.high - self.low

    @cached_property
    def distinct(self) -> bool:
        """Whether no error is entered twice."""
        return is_distinct(self.errors)

    @cached_property
    def _by_error(self) -> tuple[Ints, Ints, Floats]:
        """A table for looking entries up: the distinct errors, and each entry's key and weight.

        The key is (the error's rank)·(count + 1) + (the entry's position), and the table is sorted
        by it. So the entries of one error within one span are a range of keys.
        """
        errors = index_array(self.errors, self.count)
        order = np.argsort(errors, kind="stable")
        new = changes(errors[order])
        key = (np.cumsum(new) - 1) * (self.count + 1) + order
        return errors[order][new], key, self.weights[order]

    def expand(self, index: Ints, coefficient: Floats) -> Links:
        """The links of a term with this index and coefficient."""
        lengths = np.where(coefficient != 0, self.lengths[index], 0)
        rows, entries = runs(self.low[index], lengths)
        weights = self.weights[entries]
        with np.errstate(invalid="ignore"):
            weights *= (coefficient / self.norm[index])[rows]
        return Links(rows, pick(self.errors, entries), weights)

    def weight(self, index: Index, errors: Index, size: int) -> Coefficient:
        """For each i, the weight of error `errors[i]` in row `index[i]` of this matrix."""
        if not self.count:
            return 0.0
        index, errors = index_array(index, size), index_array(errors, size)
        known, key, weights = self._by_error
        rank = np.minimum(np.searchsorted(known, errors), len(known) - 1)
        found, base = known[rank] == errors, rank * (self.count + 1)
        low, high = base + self.low[index], base + self.high[index]
        if len(known) == self.count:
            return np.where(found & (low <= key[rank]) & (key[rank] < high), weights[rank], 0.0)
        return range_sums(weights, np.searchsorted(key, low), np.searchsorted(key, high)) * found


class Sums:
    """A matrix in which each entry belongs to one row, as in the means of groups.

    Entry j is `weights[j]` times error `errors[j]`, and is part of row `rows[j]`. No row holds an
    error twice. `norm[k]` is the standard deviation of row k.
    """

    def __init__(
        self, pool: Errors, rows: int | Ints, errors: Index, weights: Coefficient, norm: Floats
    ) -> None:
        self.pool, self.rows, self.errors, self.weights = pool, rows, errors, weights
        self.norm, self.size = norm, len(norm)
        self.count = 1 if isinstance(errors, int) else len(errors)

    @classmethod
    def of(
        cls, pool: Errors, rows: int | Ints, errors: Index, weights: Coefficient, size: int
    ) -> tuple[Sums, Floats]:
        """The basis, and each row's standard deviation: the coefficient of a term that reads it."""
        count = 1 if isinstance(errors, int) else len(errors)
        rows = 0 if size == 1 else rows
        norm = norms(rows, weights, size, count)
        ordinary = (norm == 0) | ((norm > TINY) & (norm < HUGE))
        if ordinary.all():
            return cls(pool, rows, errors, weights, np.where(norm == 0, 1.0, norm)), norm
        # Rows too large or too small to square are scaled by a power of two, which rounds nothing.
        # A row of unknown or infinite size gets weights of 1: it still tells which errors it reads.
        finite = np.isfinite(norm)
        mantissa, exponent = np.frexp(np.where(finite & (norm > 0), norm, 1.0))
        every = index_array(rows, count)
        scaled = np.where(finite[every], np.ldexp(fill(weights, count), -exponent[every]), 1.0)
        mantissa[~finite] = np.sqrt(np.bincount(every, minlength=size))[~finite]
        return cls(pool, rows, errors, scaled, mantissa), norm

    @cached_property
    def lengths(self) -> Ints:
        if isinstance(self.rows, int):
            return np.array([self.count])
        return np.bincount(self.rows, minlength=self.size)

    @cached_property
    def distinct(self) -> bool:
        """Whether no error is entered twice, which makes the rows independent."""
        return self.size == 1 or is_distinct(self.errors)

    @cached_property
    def spans(self) -> Spans:
        """The same matrix with its entries sorted by row."""
        errors, weights = self.errors, fill(self.weights, self.count)
        if isinstance(self.rows, np.ndarray) and (self.rows[1:] < self.rows[:-1]).any():
            order = order_by(self.rows, self.size)
            errors, weights = pick(errors, order), weights[order]
        high = np.cumsum(self.lengths)
        return Spans(self.pool, errors, weights, high - self.lengths, high, self.norm)

    def expand(self, index: Ints, coefficient: Floats) -> Links:
        return self.spans.expand(index, coefficient)

    def weight(self, index: Index, errors: Index, size: int) -> Coefficient:
        """For each i, the weight of error `errors[i]` in row `index[i]` of this matrix."""
        entry: Index
        if same(errors, self.errors) and self.distinct:
            entry, found = range(size), True
        elif isinstance(self.errors, range) and self.errors.step == 1 and self.count:
            entry = index_array(errors, size) - self.errors.start
            found = (entry >= 0) & (entry < self.count)  # type: ignore[assignment]
            entry = np.where(found, entry, 0)
        else:
            return self.spans.weight(index, errors, size)
        found = found & matches(pick(self.rows, entry), index, size)  # type: ignore[assignment]
        weights = pick(self.weights, entry)
        return weights if np.all(found) else weights * found


def same_basis(a: object, b: object) -> bool:
    """Whether equal indices mean equal rows. Error numbers mean the same in every pool."""
    if a is b or (isinstance(a, Errors) and isinstance(b, Errors)):
        return True
    if type(a) is not type(b):
        return False
    layout = ("rows",) if isinstance(a, Sums) else ("low", "high")
    names = ("count", "norm", "errors", "weights", *layout)
    return all(same(getattr(a, name), getattr(b, name)) for name in names)


def select_rows(basis: Sums | Spans, rows: Ints) -> Sums | Spans:
    """A basis of these distinct rows alone, without the entries and sources of the others."""
    spans = basis.spans
    low, high = spans.low[rows], spans.high[rows]
    if isinstance(basis, Sums):
        owner, entries = runs(low, high - low)
    else:
        # An entry is kept if more of the spans start at or before it than end there.
        edges = spans.count + 1
        depth = np.cumsum(np.bincount(low, minlength=edges) - np.bincount(high, minlength=edges))
        entries = np.flatnonzero(depth > 0)
    errors, weights = pick(spans.errors, entries), spans.weights[entries]
    pool, norm = basis.pool.narrowed(errors), basis.norm[rows]
    if isinstance(basis, Sums):
        return Sums(pool, owner if len(rows) > 1 else 0, errors, weights, norm)
    return Spans(pool, errors, weights, entries.searchsorted(low), entries.searchsorted(high), norm)


def stack(bases: list[Any]) -> Sums | Spans:
    """The rows of several bases, one after the other."""
    if len(bases) == 1:
        return bases[0]
    pool = Errors.union(basis.pool for basis in bases)
    plain = all(isinstance(basis, Sums) for basis in bases)
    bases = bases if plain else [basis.spans for basis in bases]
    errors = np.concatenate([index_array(basis.errors, basis.count) for basis in bases])
    weights = np.concatenate([fill(basis.weights, basis.count) for basis in bases])
    norm = np.concatenate([basis.norm for basis in bases])
    sizes, counts = np.array([(basis.size, basis.count) for basis in bases]).T
    if plain:
        rows = np.concatenate([index_array(basis.rows, basis.count) for basis in bases])
        return Sums(pool, rows + np.repeat(np.cumsum(sizes) - sizes, counts), errors, weights, norm)
    offset = np.repeat(np.cumsum(counts) - counts, sizes)
    low = np.concatenate([basis.low for basis in bases]) + offset
    high = np.concatenate([basis.high for basis in bases]) + offset
    return Spans(pool, errors, weights, low, high, norm)

"""Rows sorted by group, and sums over each group.

Arrays have the rows (or the groups) on their first axis, and may have draws on a second.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import HUGE, TINY, Floats, Ints, Mask

# From about this many rows on, BLAS would start threads for a dot product, which costs more.
_SHORT = 4096


class Segments:
    """The groups as consecutive runs of rows, none of them empty.

    `sum`, `dot`, `max`, `min`, `any` and `norm` turn an array over the rows into one over the
    groups. `each` and `spread` go the other way.
    """

    def __init__(self, counts: Ints) -> None:
        # The number of rows in each group, the number of groups, and the number of rows in all.
        self.counts = counts
        self.size = len(counts)
        self.rows = int(counts.sum())
        self._equal_counts = self.size > 0 and bool((counts == counts[0]).all())

    @cached_property
    def starts(self) -> Ints:
        """Each group's first row."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def codes(self) -> Ints:
        """Each row's group."""
        return np.repeat(np.arange(self.size), self.counts)

    def only(self, keep: Mask) -> tuple[Segments, Ints]:
        """The chosen groups, and their rows."""
        return Segments(self.counts[keep]), np.flatnonzero(self.each(keep))

    def sample(self, most: int) -> tuple[Segments, Ints]:
        """At most so many rows of each group, evenly spread, and their positions."""
        sample = Segments(np.minimum(self.counts, most))
        rank = np.arange(sample.rows) - sample.each(sample.starts)
        within = rank * sample.each(self.counts) // sample.each(sample.counts)
        return sample, sample.each(self.starts) + within

    def each(self, by_group: Any) -> Any:
        """For each row, the entry of its group."""
        return np.repeat(by_group, self.counts, axis=0)

    def spread(self, by_group: Any) -> Any:
        """As `each`, but a lone group's entry is left for broadcasting to repeat."""
        return by_group if self.size == 1 else self.each(by_group)

    def _by_group(self, a: Floats) -> Floats:
        """Groups of equal size as an axis of their own, which einsum sums fastest."""
        return a.reshape(self.size, -1, *a.shape[1:])

    def _reduce(self, ufunc: np.ufunc, a: Any) -> Any:
        if self.size == 1:
            return ufunc.reduce(a, axis=0, keepdims=True)
        if a.ndim == 2 and a.shape[1] == 1:
            # reduceat is several times faster on a flat array.
            return ufunc.reduceat(a[:, 0], self.starts)[:, None]
        return ufunc.reduceat(a, self.starts, axis=0)

    def sum(self, a: Floats) -> Floats:
        if self._equal_counts and self.size > 1:
            return np.einsum("gi...->g...", self._by_group(a))
        return self._reduce(np.add, a)

    def dot(self, a: Floats, b: Floats) -> Floats:
        if self.size == 1 and a.size == b.size == self.rows < _SHORT:
            # One short fit is all overhead, of which this call has the least.
            return np.array(np.vdot(a, b), ndmin=a.ndim)
        if self._equal_counts:
            return np.einsum("gi...,gi...->g...", self._by_group(a), self._by_group(b))
        return self.sum(a * b)

    def products(self, columns: Sequence[Floats]) -> Floats:
        """The dot product of every pair of columns, as columns × columns × groups × draws."""
        count, draws = len(columns), max(column.shape[1] for column in columns)
        if self.size == draws == 1:
            matrix = np.concatenate(columns, axis=1)
            return (matrix.T @ matrix)[:, :, None, None]
        result = np.empty((count, count, self.size, draws))
        for i, j in combinations_with_replacement(range(count), 2):
            result[i, j] = result[j, i] = self.dot(columns[i], columns[j])
        return result

    def max(self, a: Floats) -> Floats:
        return self._reduce(np.maximum, a)

    def min(self, a: Floats) -> Floats:
        return self._reduce(np.minimum, a)

    def any(self, flags: Mask) -> Mask:
        if flags.all() or not flags.any():
            return np.full((self.size, *flags.shape[1:]), flags.any())
        return self._reduce(np.logical_or, flags)

    def norm(self, a: Floats) -> Floats:
        """The root sum of squares, at any magnitude."""
        result = np.sqrt(self.dot(a, a))
        if np.count_nonzero((result < TINY) | (result > HUGE)):
            # The squares may have underflowed or overflowed: scale by the largest entry first.
            top = self.max(np.abs(a))
            a = a / self.spread(np.where(top > 0, top, 1.0))
            return top * np.sqrt(self.dot(a, a))
        return result

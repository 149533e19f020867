"""Rows sorted by group, and sums over each group.

Arrays have the rows (or the groups) on their first axis, and may have draws on a second.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import HUGE, TINY, Floats, Ints, Mask


class Segments:
    """Consecutive runs of rows, none of them empty."""

    def __init__(self, counts: Ints) -> None:
        self.counts, self.size = counts, len(counts)
        self.rows = int(counts.sum())
        self._equal = self.size > 0 and bool((counts == counts[0]).all())

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def codes(self) -> Ints:
        """Each row's group."""
        return np.repeat(np.arange(self.size), self.counts)

    def only(self, keep: Mask) -> tuple[Segments, Ints]:
        """The chosen groups, and their rows."""
        return Segments(self.counts[keep]), np.flatnonzero(self.each(keep))

    def each(self, by_group: Any) -> Any:
        """Each row's entry."""
        return np.repeat(by_group, self.counts, axis=0)

    def spread(self, by_group: Any) -> Any:
        """As `each`, but only as long as broadcasting needs."""
        return by_group if self.size == 1 else self.each(by_group)

    def _blocks(self, a: Floats) -> Floats:
        return a.reshape(self.size, -1, *a.shape[1:])

    def _reduce(self, ufunc: np.ufunc, a: Any) -> Any:
        if self.size == 1:
            return ufunc.reduce(a, axis=0, keepdims=True)
        if a.ndim == 2 and a.shape[1] == 1:
            return ufunc.reduceat(a[:, 0], self.starts)[:, None]
        return ufunc.reduceat(a, self.starts, axis=0)

    def sum(self, a: Floats) -> Floats:
        if self._equal and self.size > 1:
            return np.einsum("gi...->g...", self._blocks(a))
        return self._reduce(np.add, a)

    def dot(self, a: Floats, b: Floats) -> Floats:
        if self._equal:
            return np.einsum("gi...,gi...->g...", self._blocks(a), self._blocks(b))
        return self.sum(a * b)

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
        if ((result < TINY) | (result > HUGE)).any():
            top = self.max(np.abs(a))
            a = a / self.spread(np.where(top > 0, top, 1.0))
            return top * np.sqrt(self.dot(a, a))
        return result

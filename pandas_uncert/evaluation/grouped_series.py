"""Readings laid out group after group, where sums need no codes and neighbours are neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import HUGE, TINY, Floats, Ints, norms


class GroupedSeries(NamedTuple):
    # Within a group, in the order of the rows.
    values: Floats
    n: Ints

    @classmethod
    def of(cls, values: Floats, codes: Ints, size: int) -> GroupedSeries:
        """Rows whose code is -1 are left out."""
        if codes.min(initial=0) < 0:
            values, codes = values[codes >= 0], codes[codes >= 0]
        if size == 1:
            return cls(values, np.array([len(values)]))
        if not (codes[1:] < codes[:-1]).any():
            return cls(values, np.diff(np.searchsorted(codes, np.arange(size + 1))))
        from scipy import sparse

        # Turning a sparse matrix round is a counting sort, which beats argsort and take. With all
        # entries in one column, the codes serve as they are, and no array has to number the rows.
        entries = values, codes, np.array([0, len(codes)], dtype=np.int64)
        by_group = sparse.csc_array(entries, shape=(size, 1)).tocsr()
        assert len(by_group.data) == len(values), "SciPy added up the entries of a group"
        return cls(by_group.data, np.diff(by_group.indptr).astype(np.int64))

    def totals(self, values: Floats) -> Floats:
        """Each group's sum of an array that is laid out like `values`."""
        result, filled = np.zeros(len(self.n)), self.n > 0
        if filled.any():
            result[filled] = np.add.reduceat(values, (np.cumsum(self.n) - self.n)[filled])
        return result

    def norms(self, values: Floats) -> Floats:
        """Each group's root sum of squares, at any magnitude."""
        with np.errstate(all="ignore"):
            result = np.sqrt(self.totals(np.square(values)))
        if ((result < TINY) | (result > HUGE))[self.n > 1].any():
            codes = np.repeat(np.arange(len(self.n)), self.n)
            return norms(codes, values, len(self.n), len(values))
        return result

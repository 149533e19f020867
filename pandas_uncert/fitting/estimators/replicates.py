"""Replicates in a fit: the rows of a group that have the same x.

An instrument makes the same error each time that it reads the same value, so among replicates its
errors do not average away. The rule is that of means, in `evaluation.repeated_errors`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.ownership import split_instrument
from pandas_uncert.core.terms import Term, Terms, layers, pool_of, scaled, take
from pandas_uncert.evaluation.repeated_errors import linear_sums, sum_of_repeated
from pandas_uncert.fitting.points import Points


class Replicates(NamedTuple):
    """A *set* is all the rows with one x, even if that is a single row."""

    # Each row's set; each set's number of rows, and its group.
    sets: Ints
    counts: Ints
    groups: Ints

    @classmethod
    def of(cls, points: Points) -> Replicates | None:
        """None if no x comes twice, or no error is an instrument's."""
        codes = points.segments.codes
        if not has_instrument_errors(points) or _is_monotonic(points.t[0], codes):
            return None
        if np.diff(np.sort(points.t[0])).all():
            return None
        keys = np.array([*points.t, codes])
        order = np.lexsort(keys)
        is_first = np.append(True, (np.diff(keys[:, order]) != 0).any(axis=0))
        if is_first.all():
            return None
        sets = np.empty(len(codes), dtype=np.int64)
        sets[order] = np.cumsum(is_first) - 1
        return cls(sets, np.bincount(sets), codes[order[is_first]])

    @property
    def repeated(self) -> Mask:
        """The rows that have a replicate."""
        return self.counts[self.sets] > 1

    def mean(self, values: Floats) -> Floats:
        """For each row, the mean over its set."""
        return (np.bincount(self.sets, values) / self.counts)[self.sets]

    def split(self, own: Terms, referred_to: bool = False) -> tuple[list[Term], list[Term]]:
        """Own errors, none declared shared, as (those that each set has in common, the others).

        A set's error is the one that its type A mean has. But where rows are `referred_to`, as in
        y/y[0], it is that of the set's first reading itself.
        """
        rows, repeated = len(self.sets), self.repeated
        instrument, random = split_instrument(own, rows)
        codes = np.where(repeated, self.sets, -1)
        if referred_to:
            sums = layers(
                pool_of(instrument), linear_sums(instrument, codes).merged(), len(self.counts)
            )
        else:
            sums = sum_of_repeated(instrument, codes, self.counts)
        common = take(scaled(sums, 1 / self.counts), self.sets)
        return common, [*random, *scaled(instrument, ~repeated)]


def has_instrument_errors(points: Points) -> bool:
    own = pool_of(term for variable in points.variables for term in variable.own)
    return any(source.kind.repeats and not source.kind.shared for source in own.sources)


def _is_monotonic(x: Floats, codes: Ints) -> bool:
    """Whether x rises, or falls, throughout every group. That spares most fits a sort."""
    steps = np.diff(x)[codes[1:] == codes[:-1]]
    return bool((steps > 0).all() or (steps < 0).all())

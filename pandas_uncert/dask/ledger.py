"""A record of which errors the partitions have read, kept to catch one that is read twice.

Adding up errors within a partition is right only if no row elsewhere reads the same ones. No
partition can know that alone, so each notes one bit for each error, and joining compares the bits.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Ints, is_distinct, same
from pandas_uncert.core.bases import Links
from pandas_uncert.core.ownership import can_be_a_reading
from pandas_uncert.core.sources import NUMBER_MASK, origin
from pandas_uncert.core.terms import Term, Terms, pool_of, restrict


class _ErrorsRead(NamedTuple):
    origin: str
    # Bit k is set if a row read the source's error number k.
    bits: int


@dataclass
class Ledger:
    # By the UUID of the source.
    read: dict[str, _ErrorsRead] = field(default_factory=dict)
    # The measurements, by origin, that have an error which several rows read.
    repeated: set[str] = field(default_factory=set)
    # The measurements whose errors were added up, each with its label for messages.
    condensed: dict[str, str | None] = field(default_factory=dict)

    @classmethod
    def of(cls, terms: Terms, size: int) -> Ledger:
        """The record of one partition."""
        ledger, pool = cls(), pool_of(terms)
        # Errors that are declared shared, correlated, or inside a sum count as read by several.
        ledger.repeated = {origin(s) for s in pool.sources if not can_be_a_reading(s)}
        ledger.repeated |= {origin(s) for t in terms if t.factored for s in t.basis.pool.sources}
        others = restrict(terms, lambda source: origin(source) not in ledger.repeated, size)
        errors = _once_for_each_reader(others, size)
        for source, positions in pool_of(others).by_source(errors):
            numbers = errors[positions] & NUMBER_MASK
            if is_distinct(numbers):
                ledger.read[source.uuid] = _ErrorsRead(origin(source), _as_bits(numbers))
            else:
                ledger.repeated.add(origin(source))
        return ledger

    @classmethod
    def join(cls, ledgers: Iterable[Ledger]) -> Ledger:
        """The record of several partitions. It refuses if added-up errors were read again."""
        joined = cls()
        for ledger in ledgers:
            joined.repeated |= ledger.repeated
            joined.condensed |= ledger.condensed
            for uuid, (measurement, bits) in ledger.read.items():
                earlier = joined.read[uuid].bits if uuid in joined.read else 0
                if earlier & bits:
                    joined.repeated.add(measurement)
                joined.read[uuid] = _ErrorsRead(measurement, earlier | bits)
        for measurement, label in joined.condensed.items():
            if measurement in joined.repeated:
                raise NotImplementedError(
                    f"Readings of {label!r} are used by several rows, but not within every "
                    "partition, so partial sums would lose their correlation. Shuffle the frame so "
                    "that such rows are in one partition, or use Dask's own sum and mean."
                )
        return joined

    def read_once(self, more_than: int) -> set[str]:
        """The measurements with more than this many errors, each of which only one row read."""
        counts = Counter[str]()
        for measurement, bits in self.read.values():
            counts[measurement] += bits.bit_count()
        return {key for key, count in counts.items() if count > more_than} - self.repeated


def _as_bits(numbers: Ints) -> int:
    """The integer in which these bits are set."""
    lowest = int(numbers.min())
    flags = np.zeros(numbers.max() - lowest + 1, dtype=bool)
    flags[numbers - lowest] = True
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little") << lowest


def _once_for_each_reader(terms: Terms, size: int) -> Ints:
    """Each error, once for every row that reads it, in however many columns it does so."""
    # Columns computed from the same readings have the same index, which is written out only once.
    patterns: list[Term] = []
    for term in terms:
        for position, other in enumerate(patterns):
            if same(other.index, term.index):
                reads = (other.coefficient != 0) | (term.coefficient != 0)
                patterns[position] = other.sized(reads * 1.0)
                break
        else:
            patterns.append(term.sized((term.coefficient != 0) * 1.0))
    links = Links.join([term.expand(size) for term in patterns])
    if not is_distinct(links.errors):
        links = links.merged()
    return links.errors

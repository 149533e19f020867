"""A few rows that stand in for many: by group, their errors add up to the same thing.

Errors that only one row reads are condensed into a few new ones, which keep the variances and the
covariances between columns. All others are kept, so that they still meet the rest of the world.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.arrays import (
    Ints,
    cholesky_rows,
    fill,
    is_distinct,
    norms,
    number_pairs,
    number_tuples,
    pick,
    same,
    spell,
    totals,
)
from pandas_uncert.core.bases import Links
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.sources import NUMBER_MASK, Errors, Kind, Source
from pandas_uncert.core.terms import Term, Terms, layers, merge, pool_of, restrict
from pandas_uncert.evaluation.instruments import added_up
from pandas_uncert.evaluation.scatter import products, shares

# Up to this many errors of one measurement are kept, and with them every correlation.
FEW_ERRORS = 1024

Piece = tuple[list[Quantities], Ints]


def origin(source: Source) -> str:
    return source.kind.origin or source.uuid


@dataclass
class Ledger:
    """Checks across partitions that no condensed error was read by a second row."""

    # For each source, a bit for each error that was read.
    read: dict[str, tuple[str, int]] = field(default_factory=dict)
    # Measurements, by origin: some error of which several rows read; that were condensed.
    repeated: set[str] = field(default_factory=set)
    condensed: dict[str, str | None] = field(default_factory=dict)

    @classmethod
    def of(cls, terms: Terms, size: int) -> Ledger:
        ledger, pool = cls(), pool_of(terms)
        ledger.repeated = {origin(s) for s in pool.sources if s.kind.shared or s.kind.family}
        ledger.repeated |= {origin(s) for t in terms if t.factored for s in t.basis.pool.sources}
        errors = _errors_read(
            restrict(terms, lambda s: origin(s) not in ledger.repeated, size), size
        )
        for source, part in pool.by_source(errors):
            if is_distinct(errors[part]):
                numbers = errors[part] & NUMBER_MASK
                bits = np.zeros(numbers.max() - numbers.min() + 1, dtype=bool)
                bits[numbers - numbers.min()] = True
                packed = int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")
                ledger.read[source.uuid] = origin(source), packed << int(numbers.min())
            else:
                ledger.repeated.add(origin(source))
        return ledger

    @classmethod
    def join(cls, ledgers: Iterable[Ledger]) -> Ledger:
        joined = cls()
        for ledger in ledgers:
            joined.repeated |= ledger.repeated
            joined.condensed |= ledger.condensed
            for uuid, (name, bits) in ledger.read.items():
                before = joined.read.get(uuid, (name, 0))[1]
                if before & bits:
                    joined.repeated.add(name)
                joined.read[uuid] = name, before | bits
        for name in joined.repeated & joined.condensed.keys():
            raise NotImplementedError(
                f"Readings of {joined.condensed[name]!r} are used by several rows, but not within "
                "every partition, so partial sums would lose their correlation. Shuffle the frame "
                "so that such rows are in one partition, or use Dask's own sum and mean."
            )
        return joined


def _errors_read(terms: Terms, size: int) -> Ints:
    """Each error, once for every row that reads it."""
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


@dataclass
class StandIns:
    # Arrays, since those pickle. Their values mean nothing.
    columns: list[UncertainArray]
    codes: Ints
    ledger: Ledger

    @classmethod
    def of(cls, columns: list[Terms], codes: Ints, name: str, instruments: bool) -> StandIns:
        """Rows that are left out have no errors. `name` is the reduction's.

        With `instruments`, their errors add up as type A needs, and not in quadrature.
        """
        ledger = Ledger.of([term for terms in columns for term in terms], len(codes))
        return cls._condensed(columns, codes, ledger, name, instruments)

    @classmethod
    def join(
        cls, parts: list[StandIns], codes: list[Ints], name: str, instruments: bool
    ) -> StandIns:
        """`codes` renumber each part's groups."""
        ledger = Ledger.join(part.ledger for part in parts)
        columns, every = _stack(
            [
                ([column._q for column in part.columns], new[part.codes])
                for part, new in zip(parts, codes, strict=True)
            ]
        )
        return cls._condensed([q.terms for q in columns], every, ledger, name, instruments)

    @classmethod
    def _condensed(
        cls, columns: list[Terms], codes: Ints, ledger: Ledger, name: str, instruments: bool
    ) -> StandIns:
        size, counts = len(codes), Counter[str]()
        for measurement, bits in ledger.read.values():
            counts[measurement] += bits.bit_count()
        many = {key for key, count in counts.items() if count > FEW_ERRORS} - ledger.repeated
        sources = pool_of(term for terms in columns for term in terms).sources
        private = {source for source in sources if origin(source) in many}
        linear = {source for source in private if instruments and source.kind.repeats}
        ledger.condensed |= {origin(source): source.kind.label for source in private}

        def only(chosen: set[Source] | frozenset[Source]) -> list[Terms]:
            return [restrict(terms, chosen.__contains__, size) for terms in columns]

        pieces = [_alike_once(only(sources - private), codes)]
        if linear:
            pieces.append(_instruments(only(linear), codes))
        if private - linear:
            pieces.append(_partial_sums(only(private - linear), codes, name))
        stacked, codes = _stack(pieces)
        return cls([UncertainArray._of(q) for q in stacked], codes, ledger)

    @property
    def quantities(self) -> list[Quantities]:
        return [column._q for column in self.columns]


def _stack(pieces: list[Piece]) -> Piece:
    columns = zip(*(quantities for quantities, _ in pieces), strict=True)
    return [concat(column) for column in columns], np.concatenate([codes for _, codes in pieces])


def _alike_once(columns: list[Terms], codes: Ints) -> Piece:
    """Rows of a group that read the same errors become two, which still shows that they share."""
    size, terms = len(codes), [term for column in columns for term in column]
    reads = [np.broadcast_to(term.coefficient != 0, size) for term in terms]
    rows = np.flatnonzero(np.any(reads, axis=0)) if terms else np.zeros(0, dtype=np.int64)
    patterns = [
        term.index if read.all() else np.where(read, spell(term.index, size), -1)
        for term, read in zip(terms, reads, strict=True)
    ]
    numbers, first = number_tuples([pick(p, rows) for p in (codes, *patterns)], len(rows))
    copies = np.minimum(np.bincount(numbers), 2)
    cells = np.repeat(np.arange(len(first)), copies)
    examples = rows[first][cells]

    def added(term: Term) -> Term:
        with np.errstate(invalid="ignore"):
            total = totals(numbers, fill(term.coefficient, size)[rows], len(first), 0)
        return term.take(examples).sized((total / copies)[cells])

    zeros = np.zeros(len(cells))
    return [Quantities(zeros, list(map(added, column))) for column in columns], codes[examples]


def _instruments(columns: list[Terms], codes: Ints) -> Piece:
    size = int(codes.max()) + 1
    sums = [layers(pool_of(terms), added_up(terms, codes), size) for terms in columns]
    return [Quantities(np.zeros(size), terms) for terms in sums], np.arange(size)


def _partial_sums(columns: list[Terms], codes: Ints, name: str) -> Piece:
    """One row for each group and measurement, with the columns' covariances in Cholesky's form."""
    pool = pool_of(term for terms in columns for term in terms)
    links = [Links.join([term.expand(len(codes)) for term in terms]) for terms in columns]
    every = Links.join(links)
    errors, first, place = np.unique(every.errors, return_index=True, return_inverse=True)
    places = np.split(place, np.cumsum([len(part.rows) for part in links])[:-1])
    weights = [
        totals(at, part.weights, len(errors), 0) for at, part in zip(places, links, strict=True)
    ]

    # A long sum is normal, whatever its parts were.
    kinds = {
        origin(s): Kind(label=s.kind.label, ordinal=s.kind.ordinal, origin=origin(s), summary=name)
        for s in pool.sources
    }
    numbers = {key: number for number, key in enumerate(sorted(kinds))}
    measurement = pool.lookup(lambda source: numbers[origin(source)], errors)
    cell, example = number_pairs(measurement, codes[every.rows[first]])
    groups, measurement, size = (
        codes[every.rows[first[example]]],
        measurement[example],
        len(example),
    )
    with np.errstate(all="ignore"):
        u = [norms(cell, w, size, len(w)) for w in weights]
        units = [
            np.nan_to_num(shares(w, total[cell]), posinf=0)
            for w, total in zip(weights, u, strict=True)
        ]
        factors = cholesky_rows(products(units, cell, size))
        finite = any(source.has_finite_dof for source in pool.sources)
        dof = pool.detail("dof", errors) if finite else None
    result: list[list[Term]] = [[] for _ in columns]
    for j, unit in enumerate(units):
        starts, sources = np.zeros(len(numbers), dtype=np.int64), []
        with np.errstate(all="ignore"):
            effective = None if dof is None else 1 / totals(cell, unit**4 / dof, size, 0)
        for key, number in numbers.items():
            mine = measurement == number
            details = None if effective is None else {"dof": effective[mine]}
            sources.append(Source.of(kinds[key], details, numbers=groups[mine]))
            starts[number] = sources[-1].start
        term = Term(Errors(sources), starts[measurement] + groups, 0.0)
        for i in range(j, len(columns)):
            # An unknown or infinite u has no factor, and stays with its own column.
            factor = np.where(np.isfinite(u[i]), factors[:, i, j], i == j)
            if factor.any():
                result[i].append(term.sized(factor).times(u[i]))
    return [Quantities(np.zeros(size), merge(terms, size)) for terms in result], groups

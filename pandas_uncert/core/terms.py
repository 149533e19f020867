"""Terms: row i of a term is `coefficient[i]` times row `index[i]` of its basis.

On a basis of plain errors a term is aligned (its index is a range) or gathered (a constant or an
array); on a matrix of errors it is factored. A row that reads nothing has coefficient 0, and may
have index -1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core import limits
from pandas_uncert.core.arrays import (
    Coefficient,
    Floats,
    Index,
    Ints,
    fill,
    index_array,
    norms,
    pick,
    range_sums,
    rank_within,
    same,
)
from pandas_uncert.core.bases import Links, Spans, Sums, same_basis
from pandas_uncert.core.basis_products import Basis, sweep
from pandas_uncert.core.lost_rows import refuse_within_rows
from pandas_uncert.core.sources import Errors, Kind, Source

# Weights smaller than this, relative to the largest, would vanish when squared.
_SMALLEST_WEIGHT = 1e-150


class Term(NamedTuple):
    basis: Basis
    index: Index  # type: ignore[assignment]
    coefficient: Coefficient

    @property
    def factored(self) -> bool:
        return not isinstance(self.basis, Errors)

    def take(self, rows: Index) -> Term:
        return Term(self.basis, pick(self.index, rows), pick(self.coefficient, rows))

    def sized(self, coefficient: Coefficient) -> Term:
        """The same errors with another coefficient."""
        return Term(self.basis, self.index, coefficient)

    def times(self, factor: Any) -> Term:
        """Scaled row by row. A factor of zero removes even an unknown uncertainty."""
        with np.errstate(invalid="ignore"):
            product = self.coefficient * factor
            if np.isnan(np.sum(product)):
                product = np.where((self.coefficient == 0) | (factor == 0), 0.0, product)
        return self.sized(product if np.ndim(product) else float(product))

    def lengths(self, size: int) -> Ints:
        """The number of links in each row."""
        if isinstance(self.basis, Errors):
            return np.ones(size, dtype=np.int64)
        return index_array(pick(self.basis.lengths, self.index), size) * (self.coefficient != 0)

    def expand(self, size: int) -> Links:
        """This term's part of the Jacobian, written out."""
        index, coefficient = index_array(self.index, size), fill(self.coefficient, size)
        if isinstance(self.basis, Errors):
            return Links(np.arange(size), index, coefficient).nonzero()
        return self.basis.expand(index, coefficient).nonzero()


Terms = Sequence[Term]


def fresh(
    u: Coefficient,
    index: Index,
    kind: Kind,
    details: dict[str, Floats] | None = None,
    uuid: str | None = None,
) -> Term:
    """A term that reads errors `index` of a new source."""
    source = Source.of(kind, details, uuid=uuid)
    every_error = range(source.start, 2 * source.start)
    return Term(Errors([source]), pick(every_error, index), u)


def keyed(u: Coefficient, index: Ints, kind: Kind, uuids: Sequence[str]) -> Term:
    """A term whose row i reads the one error of the source `uuids[index[i]]`."""
    sources = [Source.of(kind, uuid=uuid) for uuid in uuids]
    starts = np.array([source.start for source in sources])
    return Term(Errors(sources), starts[index] if len(sources) > 1 else sources[0].start, u)


def take(terms: Terms, rows: Index) -> list[Term]:
    return [term.take(rows) for term in terms]


def scaled(terms: Terms, factor: Any) -> list[Term]:
    return [term.times(factor) for term in terms]


def pool_of(terms: Iterable[Term]) -> Errors:
    return Errors.union(term.basis.pool for term in terms)


def count_links(terms: Terms, size: int) -> int:
    """The links that writing these terms out would give."""
    return sum(int(term.lengths(size).sum()) if term.factored else size for term in terms)


def count_stored(terms: Terms, size: int) -> int:
    """The links that these terms hold in memory."""
    return sum(size + getattr(term.basis, "count", 0) for term in terms)


def errors_read(term: Term, size: int) -> Ints:
    """The errors that the term's rows read. An error may be listed more than once.

    For running sums this is every error of their basis, also those that none of these rows reads.
    """
    index = index_array(term.index, size)[fill(term.coefficient, size) != 0]
    if isinstance(term.basis, Errors):
        return index
    if isinstance(term.basis, Spans):
        return index_array(term.basis.errors, term.basis.count)
    used = np.unique(index)
    return term.basis.expand(used, np.ones(len(used))).errors


def expand(terms: Terms, size: int) -> Links:
    """The Jacobian, written out."""
    limits.check_links(count_links(terms, size), "This operation")
    return Links.join([term.expand(size) for term in terms]).merged()


def expand_blocks(terms: Terms, size: int) -> Iterator[tuple[range, Links]]:
    """The Jacobian in blocks of rows, so that memory stays bounded."""
    ends = np.cumsum(sum((term.lengths(size) for term in terms), np.zeros(size, dtype=np.int64)))
    # Blocks bound the memory, so only time sets a limit: ten times what could be held at once.
    limits.check_links(ends[-1] / 10 if size else 0, "A tenth of this operation")
    start = 0
    while start < size:
        before = ends[start - 1] if start else 0
        stop = max(int(np.searchsorted(ends, before + limits.BLOCK_LINKS)), start + 1)
        rows = range(start, min(stop, size))
        yield rows, expand(take(terms, rows), len(rows))
        start = stop


def layers(basis: Basis, links: Links, size: int) -> list[Term]:
    """Links in row order as gathered terms: every row's first link, then its second, …"""
    rank = rank_within(links.rows)
    terms = []
    for layer in range(int(rank.max(initial=-1)) + 1):
        part = links.select(rank == layer)
        index, coefficient = np.full(size, -1, dtype=np.int64), np.zeros(size)
        index[part.rows], coefficient[part.rows] = part.errors, part.weights
        constant = (part.errors == part.errors[0]).all()
        terms.append(Term(basis, int(part.errors[0]) if constant else index, coefficient))
    return terms


def from_links(pool: Errors, links: Links, size: int) -> list[Term]:
    """Terms for merged links: a gathered one if no row has two links, otherwise a sum."""
    if rank_within(links.rows).max(initial=0) == 0:
        return layers(pool, links, size)
    return [sums_term(pool, links.rows, links.errors, links.weights, size)]


def sums_term(pool: Errors, rows: Any, errors: Index, weights: Coefficient, size: int) -> Term:
    """A term whose row k sums the weighted errors for which `rows` is k."""
    basis, norm = Sums.of(pool, rows, errors, weights, size)
    return Term(basis, 0, float(norm[0])) if size == 1 else Term(basis, range(size), norm)


def spans_term(pool: Errors, errors: Index, weights: Floats, low: Ints, high: Ints) -> Term:
    """A term whose rows sum ranges of finite weights."""
    # The weights are scaled by a power of two to below 1, so that their squares cannot overflow.
    magnitude = np.abs(weights)
    exponent = np.frexp(magnitude.max(initial=0.0))[1]
    if np.ldexp(magnitude.min(initial=np.inf, where=magnitude > 0), -exponent) < _SMALLEST_WEIGHT:
        raise ValueError(
            "A running sum cannot hold uncertainties that differ by more than 150 orders of "
            "magnitude. Split the column where the magnitude changes."
        )
    ones = np.broadcast_to(1.0, len(low))
    spans = Spans(pool, errors, np.ldexp(weights, -exponent), low, high, ones)
    if spans.distinct:
        variance = range_sums(np.square(spans.weights, out=magnitude), low, high)
    else:
        every = np.arange(len(low))
        variance = np.maximum(sweep(spans, every, spans, every), 0)
    spans.norm = np.sqrt(variance, out=variance)
    coefficient = np.ldexp(spans.norm, exponent)
    spans.norm[spans.norm == 0] = 1
    return Term(spans, range(len(low)), coefficient)


def merge(terms: Iterable[Term], size: int) -> list[Term]:
    """Add up the terms that read the same rows of the same basis, and keep their number bounded."""
    merged: list[Term] = []
    seen: dict[object, list[int]] = {}
    for term in terms:
        index = term.index
        # An array's last element is a cheap key, which spares most comparisons in full.
        key = index if not isinstance(index, np.ndarray) else (index[-1:].tobytes(),)
        candidates = seen.setdefault(key, [])
        for position in candidates:
            other = merged[position]
            if same_basis(other.basis, term.basis) and same(other.index, index):
                with np.errstate(invalid="ignore"):
                    merged[position] = other.sized(other.coefficient + term.coefficient)
                break
        else:
            candidates.append(len(merged))
            merged.append(term)
    merged = [t for t in merged if isinstance(t.coefficient, np.ndarray) or t.coefficient != 0]
    if len(merged) > 1 and any(term.basis.pool.has_summary for term in merged):
        refuse_within_rows(merged, size)
    return merged if len(merged) <= limits.MAX_TERMS else _pack(merged, size)


def _pack(terms: list[Term], size: int) -> list[Term]:
    """Fewer terms for the same errors, by writing out those that are cheap into one sum.

    Terms that are the same in every row go first, since their sum is stored once for all rows.
    """

    def is_constant(term: Term) -> bool:
        return isinstance(term.index, int) and not isinstance(term.coefficient, np.ndarray)

    constant = [term for term in terms if is_constant(term)]
    terms = [term for term in terms if not is_constant(term)]
    if constant:
        packed = from_links(pool_of(constant), expand(constant, 1), 1)
        terms += take(packed, 0)
    if len(terms) <= limits.PACKED_TERMS:
        return terms
    is_light = [
        count_links([term], size) <= limits.LIGHT_GROWTH * count_stored([term], size)
        for term in terms
    ]
    light = [term for term, yes in zip(terms, is_light, strict=True) if yes]
    if len(light) < 2 or count_links(light, size) > limits.MAX_LINKS:
        return terms
    heavy = [term for term, yes in zip(terms, is_light, strict=True) if not yes]
    return heavy + from_links(pool_of(light), expand(light, size), size)


def restrict(terms: Terms, keep: Callable[[Source], bool], size: int) -> list[Term]:
    """The part of the terms that comes from the chosen sources."""
    result = []
    for term in terms:
        basis, pool = term.basis, term.basis.pool
        kept = Errors(filter(keep, pool.sources))
        if len(kept.sources) == len(pool.sources):
            result.append(term)
        elif not kept.sources:
            continue
        elif isinstance(basis, Errors):
            index = index_array(term.index, size)
            chosen = pool.lookup(keep, index)
            coefficient = np.where(chosen, term.coefficient, 0.0)
            result.append(Term(kept, np.where(chosen, index, -1), coefficient))
        else:
            part = _restrict_basis(basis, kept)
            factor = pick(fill(part.coefficient, basis.size) / basis.norm, term.index)
            result.append(Term(part.basis, term.index, term.times(factor).coefficient))
    return result


def _restrict_basis(basis: Sums | Spans, kept: Errors) -> Term:
    """A term for the rows of the basis, with only the entries from the kept sources."""
    errors = index_array(basis.errors, basis.count)
    chosen = basis.pool.lookup(kept.sources.__contains__, errors)
    weights = fill(basis.weights, basis.count)[chosen]
    if isinstance(basis, Sums):
        rows = index_array(basis.rows, basis.count)[chosen]
        return sums_term(kept, rows, errors[chosen], weights, basis.size)
    before = np.concatenate([[0], np.cumsum(chosen)])
    return spans_term(kept, errors[chosen], weights, before[basis.low], before[basis.high])


def clusters(
    terms: Terms, related: Callable[[Errors, Errors], bool] = Errors.overlaps
) -> list[list[Term]]:
    """Terms in sets that share no source with one another."""
    found: list[list[Term]] = []
    for term in terms:
        joined, apart = [], []
        for cluster in found:
            if any(related(term.basis.pool, other.basis.pool) for other in cluster):
                joined += cluster
            else:
                apart.append(cluster)
        found = [*apart, [*joined, term]]
    return found


def row_norms(links: Links, size: int) -> Floats:
    """u = √(Σ weight²) of each row, for merged links."""
    return norms(links.rows, links.weights, size, len(links.rows))

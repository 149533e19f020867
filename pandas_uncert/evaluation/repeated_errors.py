"""Errors that an instrument repeats: averaging readings does not shrink them (GUM F.2.2.1).

Readings of one value are rounded to the same mark, so their errors add linearly where independent
ones would add in quadrature. In a sum of replicates that gives error k the net weight wₖ,

    u = Σ |wₖ|

So n equal readings have the u of one in their mean, signs cancel nothing, and the errors that
telescope in a sum of differences are gone.
"""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import (
    Ints,
    changes,
    is_distinct,
    number_pairs,
    rank_within,
    sort_pairs,
    totals,
)
from pandas_uncert.core.bases import Links
from pandas_uncert.core.ownership import is_linked
from pandas_uncert.core.row_sums import group_terms
from pandas_uncert.core.sources import NUMBER_MASK, SLOT_SHIFT, Errors, Source, derived_uuid
from pandas_uncert.core.terms import Term, Terms, clusters, expand, layers, pool_of

# A net weight below this share of its parts is what rounding left of parts that cancel.
CANCELLED = 1e-12


def sum_of_repeated(terms: Terms, codes: Ints, n: Ints) -> list[Term]:
    """The instrument errors of the sum of each group's `n` replicates: one for each component.

    It is named after the group's first such error, and has that one's sign, so that every column
    computed from the same readings meets the same error. A lone reading keeps its very own.
    """
    plain, result = [], []
    for cluster in clusters(terms):
        if any(is_linked(term, len(codes)) for term in cluster):
            result += _named(_linear_sums_of_linked(cluster, codes, len(n)), pool_of(cluster), n)
        else:
            plain += cluster
    return [*result, *_named(linear_sums(plain, codes), pool_of(plain), n)]


def _linear_sums_of_linked(terms: Terms, codes: Ints, size: int) -> Links:
    """Running sums are too long to write out row by row, but their sum by group is not."""
    net = expand(group_terms(terms, len(codes), codes, size), size)
    pool = pool_of(terms)
    # Within one source, each error becomes a row of its own.
    sums = []
    for _, positions in pool.by_source(net.errors):
        links = net.select(positions)
        sums.append(linear_sums([Term(pool, links.errors, links.weights)], links.rows))
    return Links.join(sums)


def _named(sums: Links, pool: Errors, n: Ints) -> list[Term]:
    groups, errors, weights = sums
    if not len(groups):
        return []
    sources, renamed = list(pool.sources), errors.copy()
    of_several_readings = np.where(n[groups] > 1, errors, -1)
    for source, positions in pool.by_source(of_several_readings):
        twin = Source.of(source.kind, uuid=derived_uuid(source.uuid, "repeated"))
        sources.append(twin)
        renamed[positions] = twin.start + (errors[positions] & NUMBER_MASK)
    links = Links(groups, renamed, weights).merged()
    return layers(Errors(sources).narrowed(renamed), links, len(n))


def linear_sums(terms: Terms, codes: Ints) -> Links:
    """For each group and component, ±Σ|net weight|, on the first of the errors.

    A row's errors are its components: its first goes with the other rows' first, and so on.
    """
    links = Links.join([term.times(codes >= 0).expand(len(codes)) for term in terms])
    if not len(links.rows):
        return links
    numbering = _PortableNumbering(pool_of(terms))
    links = links._replace(errors=numbering.encode(links.errors))
    if len(terms) > 1 or terms[0].factored:
        links = links.merged()
    links, component = _net_by_component(links, codes)
    if not len(links.rows):
        return links
    groups = codes[links.rows]
    order, is_first = sort_pairs(groups, component)
    errors, weights, starts = links.errors[order], links.weights[order], np.flatnonzero(is_first)
    first_errors = np.minimum.reduceat(errors, starts)
    first_weights = weights[errors == first_errors[np.cumsum(is_first) - 1]]
    sums = np.copysign(np.add.reduceat(np.abs(weights), starts), first_weights)
    return Links(groups[order[starts]], numbering.decode(first_errors), sums)


def _net_by_component(links: Links, codes: Ints) -> tuple[Links, Ints]:
    """One link for each group and error, with its net weight, and a number for its component.

    The component is the rank of the error's source within the row, and then the rank of the error
    among those of that source which did not cancel.
    """
    if changes(links.rows).all():
        source_rank = np.zeros(len(links.rows), dtype=np.int64)
        run = np.arange(len(links.rows))
    else:
        run = np.cumsum(changes(links.rows) | changes(links.errors >> SLOT_SHIFT))
        source_rank = run - run[np.arange(len(run)) - rank_within(links.rows)]
    if not is_distinct(links.errors):
        pair, first = number_pairs(codes[links.rows], links.errors)
        net = totals(pair, links.weights, len(first), 0)
        gross = totals(pair, np.abs(links.weights), len(first), 0)
        cancelled = (np.abs(net) <= CANCELLED * gross) & np.isfinite(gross)
        kept = np.sort(first[~cancelled])
        links = links._replace(weights=net[pair]).select(kept)
        source_rank, run = source_rank[kept], run[kept]
    error_rank = rank_within(run)
    return links, source_rank * (error_rank.max(initial=0) + 1) + error_rank


class _PortableNumbering:
    """Numbers for errors whose order depends neither on the rows' order nor on the process."""

    def __init__(self, pool: Errors) -> None:
        names = [(s.kind.label or "", s.kind.ordinal, s.uuid) for s in pool.ordered]
        self._pool = pool
        self._by_name = np.array(sorted(range(len(names)), key=names.__getitem__))

    def encode(self, errors: Ints) -> Ints:
        rank = np.argsort(self._by_name)[self._pool.locate(errors)]
        return (rank << SLOT_SHIFT) + (errors & NUMBER_MASK)

    def decode(self, numbers: Ints) -> Ints:
        return self._pool.starts[self._by_name[numbers >> SLOT_SHIFT]] + (numbers & NUMBER_MASK)

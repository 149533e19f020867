"""Errors that an instrument repeats: averaging readings does not shrink them (GUM F.2.2.1)."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import Ints, rank_within, sort_pairs
from pandas_uncert.core.bases import Links
from pandas_uncert.core.sources import NUMBER_MASK, SLOT_SHIFT, Errors, Source, derived_uuid
from pandas_uncert.core.terms import Term, Terms, layers, pool_of


def added_up(terms: Terms, codes: Ints) -> Links:
    """For each group and component, the sum of the weights, on the first of the errors.

    Which is first depends neither on the order of the rows nor on the process.
    """
    links = Links.join([term.times(codes >= 0).expand(len(codes)) for term in terms])
    if not len(links.rows):
        return links
    pool = pool_of(terms)
    names = [(s.kind.label or "", s.kind.ordinal, s.uuid) for s in pool.ordered]
    by_name = np.array(sorted(range(len(names)), key=names.__getitem__))
    slots = np.argsort(by_name)[pool.locate(links.errors)]
    links = links._replace(errors=(slots << SLOT_SHIFT) + (links.errors & NUMBER_MASK))
    if len(terms) > 1:
        links = links.merged()
    if not len(links.rows):
        return links
    groups = codes[links.rows]
    order, new = sort_pairs(groups, rank_within(links.rows))
    starts = np.flatnonzero(new)
    first = np.minimum.reduceat(links.errors[order], starts)
    errors = pool.starts[by_name[first >> SLOT_SHIFT]] + (first & NUMBER_MASK)
    return Links(groups[order[starts]], errors, np.add.reduceat(links.weights[order], starts))


def repeated(terms: Terms, codes: Ints, n: Ints) -> list[Term]:
    """One error for each group and component, as large as that of an average reading.

    It is named after the group's first such error, so that every column computed from the same
    readings meets the same one. A lone reading keeps its very own.
    """
    groups, errors, weights = added_up(terms, codes)
    if not len(groups):
        return []
    pool = pool_of(terms)
    sources, renamed = list(pool.sources), errors.copy()
    for source, part in pool.by_source(np.where(n[groups] > 1, errors, -1)):
        sources.append(Source.of(source.kind, uuid=derived_uuid(source.uuid, "repeated")))
        renamed[part] = sources[-1].start + (errors[part] & NUMBER_MASK)
    links = Links(groups, renamed, weights / n[groups]).merged()
    return layers(Errors(sources).narrowed(renamed), links, len(n))

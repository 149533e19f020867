"""Which errors are a row's own, and which it shares with the other rows of its group."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from pandas_uncert.core.arrays import Ints, Mask, fill, is_distinct, number_pairs, pick, same, spell
from pandas_uncert.core.bases import Links, Spans, Sums
from pandas_uncert.core.sources import Errors
from pandas_uncert.core.terms import Term, Terms, count_links, count_stored, errors_read, from_links


def split_own(terms: Terms, codes: Ints) -> tuple[list[Term], list[Term]]:
    """(own, shared), which add up to the terms on every row whose group code is not -1.

    An error is a row's own when, within one term, no other row of the group reads it. It stays so
    when another term hands it to all rows, as in `y - y.mean()`.
    """
    size = len(codes)
    own: list[Term] = []
    shared: list[Term] = []
    for term in terms:
        if isinstance(term.basis, Spans) or _is_broadcast(term, size):
            shared.append(term)
            continue
        repeated = _repeated_rows(term, codes)
        if repeated.any():
            shared.append(term.times(repeated))
            term = term.times(~repeated)
            if not np.any((term.coefficient != 0) & (codes >= 0)):
                continue
        if isinstance(term.basis, Errors) or term.basis.distinct:
            own.append(term)
            continue
        pool, links = term.basis.pool, term.times(codes >= 0).expand(size)
        group = codes[links.rows]
        # Overlapping sums, such as a moving average, leave none of a source's errors to one row.
        common = _any_within(group, pool.locate(links.errors), _repeats(group, links.errors))
        own += from_links(pool, links.select(~common).merged(), size)
        shared += from_links(pool, links.select(common).merged(), size)
    return _recheck(own, shared, codes)


def is_linked(term: Term, size: int) -> bool:
    """Whether the rows' errors overlap, and yet are as many as the rows, as in a running sum.

    Unlike a shared calibration, such errors do make the rows scatter.
    """
    if isinstance(term.basis, Errors) or (isinstance(term.basis, Sums) and term.basis.distinct):
        return False
    rows = np.flatnonzero(fill(term.coefficient, size))
    if len(rows) < 2 or not is_distinct(pick(term.index, rows)):
        return False
    return count_links([term], size) > len(rows) <= len(np.unique(errors_read(term, size)))


def entangled(terms: Terms, codes: Ints, groups: int) -> Mask:
    """The groups in which two rows read one error through different terms, as after diff()."""
    terms = [t for t in terms if not isinstance(t.index, int) and not isinstance(t.basis, Spans)]
    found = np.zeros(groups, dtype=bool)
    for a, b in combinations(terms, 2):
        if a.basis.pool.overlaps(b.basis.pool) and not same(a.index, b.index):
            if count_links([a, b], len(codes)) > 4 * count_stored([a, b], len(codes)):
                continue
            first, second = (term.expand(len(codes)) for term in (a, b))
            links = Links.join([first, second])
            numbers, example = number_pairs(codes[links.rows], links.errors)
            reader = np.full(len(example), -1)
            reader[numbers[: len(first.rows)]] = first.rows
            other = reader[numbers[len(first.rows) :]]
            found[codes[second.rows[(other >= 0) & (other != second.rows)]]] = True
    return found


def split_echoes(own: Terms, shared: Terms, size: int) -> tuple[list[Term], list[Term]]:
    """The shared terms that hand rows' own errors to all, as in y/y[0]; and the others."""
    echoes: list[Term] = []
    others: list[Term] = []
    for term in shared:
        mine = [errors_read(t, size) for t in own if t.basis.pool.overlaps(term.basis.pool)]
        echo = mine and np.isin(errors_read(term, size), np.concatenate(mine)).any()
        (echoes if echo else others).append(term)
    return echoes, others


def _is_broadcast(term: Term, size: int) -> bool:
    if not isinstance(term.index, int):
        return False
    readers = np.count_nonzero(np.broadcast_to(term.coefficient, size))
    pool = term.basis.pool if term.factored else term.basis.pool.narrowed(np.array([term.index]))
    return bool(readers > 1) or all(source.kind.shared for source in pool.sources)


def _repeats(groups: Ints, items: Ints) -> Mask:
    numbers, _ = number_pairs(groups, items)
    return np.bincount(numbers)[numbers] > 1


def _any_within(groups: Ints, items: Ints, flag: Mask) -> Mask:
    numbers, _ = number_pairs(groups, items)
    return np.bincount(numbers, flag)[numbers] > 0


def _repeated_rows(term: Term, codes: Ints) -> Mask:
    repeated = np.zeros(len(codes), dtype=bool)
    if is_distinct(term.index):
        return repeated
    rows = np.flatnonzero((codes >= 0) & (term.coefficient != 0))
    index, group = spell(term.index, len(codes))[rows], codes[rows]
    found = _repeats(group, index)
    if isinstance(term.basis, Errors):
        # A meter that happened to take one reading is no different from the other meters.
        declared = term.basis.lookup(lambda source: source.kind.shared, index)
        found |= declared & (np.bincount(group, found & declared)[group] > 0)
    repeated[rows] = found
    return repeated


def _recheck(own: list[Term], shared: list[Term], codes: Ints) -> tuple[list[Term], list[Term]]:
    """Joined pieces may hold one shared error in different terms, and alone in one of them."""
    size = len(codes)
    plain = [term.times(codes >= 0) for term in shared if not term.factored]
    for position, term in enumerate(own):
        rivals = [other for other in plain if other.basis.pool.overlaps(term.basis.pool)]
        if term.factored or not rivals:
            continue
        mine = term.times(codes >= 0).expand(size)
        both = Links.join([mine, *(other.expand(size) for other in rivals)])
        theirs = np.arange(len(both.rows)) >= len(mine.rows)
        stray = _any_within(codes[both.rows], both.errors, theirs)
        stray &= ~_any_within(both.rows, both.errors, theirs)
        if stray.any():
            moved = np.zeros(size, dtype=bool)
            moved[both.rows[stray]] = True
            own[position] = term.times(~moved)
            shared.append(term.times(moved))
    return own, shared

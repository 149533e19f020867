"""The rules of sharing: which errors are a row's own, and which it has in common with others.

Every estimator asks this of its rows, because the answer decides what averaging can do:

- An *own* error is read by one row of its group. It makes the rows scatter, and it averages away.
- An *instrument* error is an own error that comes back whenever the same value is read again, such
  as the rounding to a scale's marks. Averaging replicates does not shrink it.
- A *shared* error is read by several rows of the group, as a calibration is. Scatter never shows
  it, and it reaches a mean in full.
- A *reference* error is a row's own error that was also handed to the other rows, as that of the
  first row is in `y / y[0]`.
- *Linked* rows overlap only in part, as those of a running sum or of `pu.correlated` do.
- A *declared* error was measured with `shared=`. Where only one row of a group reads it, it sets
  that row's weight as an own error does. In all else it stays shared: scatter never replaces it,
  and it remains the very error that other groups read.
- *Reused* readings are spread over several rows, by `ffill`, `interpolate` or a moving average.
  The rows then hold fewer readings than they seem to.

A group is given by `codes`: each row's group number, or -1 for a row that is left out.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from pandas_uncert.core.arrays import (
    Floats,
    Ints,
    Mask,
    fill,
    index_array,
    is_distinct,
    number_pairs,
    pick,
    same,
)
from pandas_uncert.core.bases import Links, Spans, Sums
from pandas_uncert.core.lost_rows import refuse_across_rows
from pandas_uncert.core.sources import Errors, Source
from pandas_uncert.core.terms import (
    Term,
    Terms,
    count_links,
    count_stored,
    errors_read,
    from_links,
    pool_of,
    restrict,
)

# Two terms are compared link by link only if writing them out takes at most this many times the
# memory that they hold. Longer ones are sums that many rows read, which are shared anyway.
_AFFORDABLE_EXPANSION = 4


def split_own(terms: Terms, codes: Ints) -> tuple[list[Term], list[Term]]:
    """(own, shared), which add up to the terms on every row whose group code is not -1.

    An error is a row's own when, within one term, no other row of the group reads it. It stays so
    when another term hands it to all rows, as in `y - y.mean()`: see `split_references`.
    """
    refuse_across_rows(terms, len(codes))
    own: list[Term] = []
    shared: list[Term] = []
    for term in terms:
        own_parts, shared_parts = _split_term(term, codes)
        own += own_parts
        shared += shared_parts
    return _reunite_shared_errors(own, shared, codes)


def split_declared(terms: Terms, size: int) -> tuple[list[Term], list[Term]]:
    """Terms as (those of errors that were declared shared, the others)."""
    declared = restrict(terms, lambda source: source.kind.shared, size)
    return declared, restrict(terms, lambda source: not source.kind.shared, size)


def split_instrument(own: Terms, size: int) -> tuple[list[Term], list[Term]]:
    """Own terms as (those that an instrument repeats, those that are new at each reading)."""
    instrument = restrict(own, lambda source: source.kind.repeats, size)
    random = restrict(own, lambda source: not source.kind.repeats, size)
    return instrument, random


def split_references(own: Terms, shared: Terms, size: int) -> tuple[list[Term], list[Term]]:
    """Shared terms as (those that hand a row's own error to all, as in `y / y[0]`; the others)."""
    references: list[Term] = []
    others: list[Term] = []
    for term in shared:
        is_reference = any(_a_row_reads_both(mine, term, size) for mine in own)
        (references if is_reference else others).append(term)
    return references, others


def _a_row_reads_both(own: Term, shared: Term, size: int) -> bool:
    """Whether a row's own error comes back to it in the shared term.

    A blank that one group's only row reads is that row's own error too, but never both at once.
    """
    if not own.basis.pool.overlaps(shared.basis.pool):
        return False
    links = own.expand(size)
    links = links.select(fill(shared.coefficient, size)[links.rows] != 0)
    index = index_array(shared.index, size)[links.rows]
    if isinstance(shared.basis, Errors):
        return bool((index == links.errors).any())
    return len(index) > 0 and bool(np.any(shared.basis.weight(index, links.errors, len(index))))


def split_reused(
    own: Terms, shared: Terms, codes: Ints, values: Floats
) -> tuple[list[Term], list[Term]]:
    """Shared terms as (those of readings that several rows reuse, the others).

    Copies of a reading are told from rows that share a blank by their equal `values`.
    """
    size = len(codes)
    others = restrict(shared, lambda source: not can_be_a_reading(source), size)
    candidates = restrict(shared, can_be_a_reading, size)
    reused = []
    for term in candidates:
        rows = _rows_that_reuse(term, [*own, *candidates], codes, values)
        if rows.any():
            reused.append(term.times(rows))
        if not rows.all():
            others.append(term.times(~rows) if rows.any() else term)
    # Beside own errors from elsewhere, these are a correction, such as an interpolated blank.
    if not reused or not pool_of(own).sources <= pool_of(reused).sources:
        return [], list(shared)
    return reused, others


def can_be_a_reading(source: Source) -> bool:
    """Calibrations and the factors of a covariance matrix are not the error of any one reading."""
    kind = source.kind
    return not kind.shared and (kind.family is None or kind.component is not None)


def _rows_that_reuse(term: Term, terms: Terms, codes: Ints, values: Floats) -> Mask:
    """The rows of the groups in which the term holds running sums, blends or copies."""
    size, groups = len(codes), int(codes.max(initial=0)) + 1
    if isinstance(term.index, int):
        return np.zeros(size, dtype=bool)
    if is_linked(term, size):
        return np.ones(size, dtype=bool)
    rows = np.flatnonzero((codes >= 0) & (fill(term.coefficient, size) != 0))
    group = codes[rows]
    pair, first = number_pairs(group, index_array(term.index, size)[rows])
    # What all the rows of a group read alike is a reference or a blank, not their readings.
    read_by_all = np.bincount(pair) == np.bincount(codes[codes >= 0])[group[first]]
    varies = np.bincount(group[first[~read_by_all]], minlength=groups) > 0
    found = np.zeros(groups, dtype=bool)
    if varies.any():
        for other in terms:
            found |= overlapping_groups([term, other], codes, groups)
        differs = values[rows] != values[rows[first]][pair]
        found |= np.bincount(group[differs], minlength=groups) == 0
    return (codes >= 0) & (found & varies)[codes]


def is_linked(term: Term, size: int) -> bool:
    """Whether the rows' errors overlap, and yet are as many as the rows, as in a running sum.

    Unlike a shared calibration, such errors do make the rows scatter.
    """
    basis = term.basis
    if isinstance(basis, Errors) or (isinstance(basis, Sums) and basis.distinct):
        return False
    rows = np.flatnonzero(fill(term.coefficient, size))
    if len(rows) < 2 or not is_distinct(pick(term.index, rows)):
        return False
    if count_links([term], size) <= len(rows):
        return False
    return len(np.unique(errors_read(term, size))) >= len(rows)


def overlapping_groups(terms: Terms, codes: Ints, groups: int) -> Mask:
    """The groups in which two rows read one error through different terms, as after `diff()`."""
    size = len(codes)
    terms = [t for t in terms if not isinstance(t.index, int) and not isinstance(t.basis, Spans)]
    found = np.zeros(groups, dtype=bool)
    for a, b in combinations(terms, 2):
        if not a.basis.pool.overlaps(b.basis.pool) or same(a.index, b.index):
            continue
        if count_links([a, b], size) > _AFFORDABLE_EXPANSION * count_stored([a, b], size):
            continue
        rows = _rows_that_meet_another(a.expand(size), b.expand(size), codes)
        found[codes[rows][codes[rows] >= 0]] = True
    return found


def _rows_that_meet_another(first: Links, second: Links, codes: Ints) -> Ints:
    """The rows of `second` whose error a different row of their group reads in `first`."""
    both = Links.join([first, second])
    # Number the pairs of group and error, and note which row of `first` reads each.
    pair, distinct_pairs = number_pairs(codes[both.rows], both.errors)
    pair_in_first, pair_in_second = pair[: len(first.rows)], pair[len(first.rows) :]
    reader = np.full(len(distinct_pairs), -1)
    reader[pair_in_first] = first.rows
    other_row = reader[pair_in_second]
    return second.rows[(other_row >= 0) & (other_row != second.rows)]


def _split_term(term: Term, codes: Ints) -> tuple[list[Term], list[Term]]:
    """One term as (own, shared)."""
    if isinstance(term.basis, Spans) or _is_common_to_all(term, len(codes)):
        return [], [term]
    shared = []
    sharing = _rows_that_share(term, codes)
    if sharing.any():
        shared.append(term.times(sharing))
        term = term.times(~sharing)
        if not np.any((term.coefficient != 0) & (codes >= 0)):
            return [], shared
    if isinstance(term.basis, Errors) or term.basis.distinct:
        return [term], shared
    own, overlapping = _split_overlapping_sums(term, codes)
    return own, shared + overlapping


def _is_common_to_all(term: Term, size: int) -> bool:
    """Whether the term is one error, or one sum, that several rows read or were declared to."""
    if not isinstance(term.index, int):
        return False
    if np.count_nonzero(np.broadcast_to(term.coefficient, size)) > 1:
        return True
    pool = term.basis.pool if term.factored else term.basis.pool.narrowed(np.array([term.index]))
    return all(source.kind.shared for source in pool.sources)


def _rows_that_share(term: Term, codes: Ints) -> Mask:
    """The rows that read the same error, or the same sum, as another row of their group."""
    sharing = np.zeros(len(codes), dtype=bool)
    if is_distinct(term.index):
        return sharing
    rows = np.flatnonzero((codes >= 0) & (term.coefficient != 0))
    index, group = index_array(term.index, len(codes))[rows], codes[rows]
    found = _occurs_twice(group, index)
    if isinstance(term.basis, Errors):
        # A meter that happened to take one reading is no different from the other meters.
        declared = term.basis.lookup(lambda source: source.kind.shared, index)
        group_shares_a_meter = np.bincount(group, found & declared) > 0
        found |= declared & group_shares_a_meter[group]
    sharing[rows] = found
    return sharing


def _split_overlapping_sums(term: Term, codes: Ints) -> tuple[list[Term], list[Term]]:
    """(own, shared) of a term whose rows are different sums that hold some of the same errors.

    Once two rows of a group meet in an error, its whole source is shared there. So the first and
    last readings of a moving average, which only one window holds, are not taken for own errors.
    """
    size, pool = len(codes), term.basis.pool
    links = term.times(codes >= 0).expand(size)
    group, source = codes[links.rows], pool.locate(links.errors)
    shared = _any_alike(group, source, _occurs_twice(group, links.errors))
    return (
        from_links(pool, links.select(~shared).merged(), size),
        from_links(pool, links.select(shared).merged(), size),
    )


def _reunite_shared_errors(
    own: list[Term], shared: list[Term], codes: Ints
) -> tuple[list[Term], list[Term]]:
    """Move to the shared terms what only looked like an own error when its term was seen alone.

    After `concat`, one calibration can sit in the first term of one piece and in the second term
    of another. If that piece is a single row, no other row of its term reads the error.
    """
    size = len(codes)
    plain_shared = [term.times(codes >= 0) for term in shared if not term.factored]
    for position, term in enumerate(own):
        related = [other for other in plain_shared if other.basis.pool.overlaps(term.basis.pool)]
        if term.factored or not related:
            continue
        own_links = term.times(codes >= 0).expand(size)
        links = Links.join([own_links, *(other.expand(size) for other in related)])
        is_shared = np.arange(len(links.rows)) >= len(own_links.rows)
        shared_in_group = _any_alike(codes[links.rows], links.errors, is_shared)
        # A row that reads its error both ways is a reference row, and the error stays its own.
        shared_in_row = _any_alike(links.rows, links.errors, is_shared)
        misplaced = shared_in_group & ~shared_in_row
        if misplaced.any():
            moved = np.zeros(size, dtype=bool)
            moved[links.rows[misplaced]] = True
            own[position] = term.times(~moved)
            shared.append(term.times(moved))
    return own, shared


def _occurs_twice(groups: Ints, items: Ints) -> Mask:
    """For each entry, whether another has the same group and item."""
    pair, _ = number_pairs(groups, items)
    return np.bincount(pair)[pair] > 1


def _any_alike(groups: Ints, items: Ints, flagged: Mask) -> Mask:
    """For each entry, whether any with the same group and item is flagged."""
    pair, _ = number_pairs(groups, items)
    return np.bincount(pair, flagged)[pair] > 0

"""What an uncertainty is made of: degrees of freedom, the linear sum and the budget."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pandas_uncert.core import limits, widening
from pandas_uncert.core.arrays import (
    Floats,
    Ints,
    fill,
    index_array,
    norms,
    number_pairs,
    pick,
    range_sums,
    totals,
)
from pandas_uncert.core.bases import Links
from pandas_uncert.core.cancellation import without_outsized
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Errors, Kind, Source
from pandas_uncert.core.terms import (
    Term,
    Terms,
    clusters,
    count_links,
    count_stored,
    expand,
    expand_blocks,
    fresh,
    pool_of,
    restrict,
)

# Degrees of freedom within this relative distance of a whole number missed it by rounding alone.
_WHOLE_DOF = 1e-13
# Terms are written out if that gives at most this many links for each that is stored.
_LINKS_PER_STORED = 4


def welch_satterthwaite(q: Quantities) -> Floats:
    """The effective degrees of freedom, ν = u⁴ / Σ (uᵢ⁴/νᵢ) (GUM G.4.1).

    Errors whose sizes rest on one estimate, a correlated set, count as one uᵢ.
    """
    terms = widening.terms_with_dof(q)
    with np.errstate(all="ignore"):
        scale = np.where(q.u == 0, np.inf, q.u)
        shares = [term.sized(term.coefficient / scale) for term in terms]
        dof = 1 / np.maximum(_sum_over_sets(shares, len(q), power=4), 0)
        # A whole number should come back whole: callers truncate it to read a table.
        whole = np.rint(dof)
        dof = np.where(np.abs(dof - whole) < _WHOLE_DOF * whole, whole, dof)
    return np.where(np.isnan(q.u), np.nan, dof)


def linear_sum(q: Quantities) -> Floats:
    """Σ|uᵢ| over the independent errors, with each correlated set as one uᵢ.

    A meter's gain and digits are parts of one uᵢ, so their two sums add in quadrature.
    """
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(q.u), _sum_over_sets(q.terms, len(q), power=1), q.u)


def detach(q: Quantities, label: str | None) -> Quantities:
    """The same value, u and degrees of freedom from new, independent errors."""
    if not q.terms:
        return q
    dof = welch_satterthwaite(q)
    details = {"dof": np.where(dof > 0, dof, np.inf)} if np.isfinite(dof).any() else None
    return Quantities(q.value, [fresh(q.u, range(len(q)), Kind(label=label), details)], q.u)


def _affordable_links(terms: Terms, size: int) -> int:
    return _LINKS_PER_STORED * count_stored(terms, size) + limits.FEW_LINKS


def _families(pool: Errors) -> set[str]:
    return {source.kind.family for source in pool.sources if source.kind.family}


def _related(a: Errors, b: Errors) -> bool:
    return a.overlaps(b) or not _families(a).isdisjoint(_families(b))


def _sum_over_sets(terms: Terms, size: int, power: int) -> Floats:
    """Σ|contribution| for power 1, and Σ contribution⁴/dof for power 4."""
    result = np.zeros(size)
    for cluster in clusters(terms, _related):
        if len(cluster) > 1:
            cluster = without_outsized(cluster, size) or cluster
        components = {source.kind.component for source in pool_of(cluster).sources} - {None}
        if components and count_links(cluster, size) > _affordable_links(cluster, size):
            for component in sorted(components):  # type: ignore[type-var]
                result += _of_component(cluster, component, size, power)
            cluster = restrict(cluster, lambda source: source.kind.component is None, size)
        if cluster:
            result += _sum_over_links(cluster, size, power, bool(_families(pool_of(cluster))))
    return result


def _of_component(terms: Terms, component: str | None, size: int, power: int) -> Floats:
    """One component's part in `_sum_over_sets`, without writing out its links."""
    terms = restrict(terms, lambda source: source.kind.component == component, size)
    if power == 4:
        return Quantities(np.zeros(size), terms).u ** 4 / pool_of(terms).ordered[0].kind.dof
    shared = restrict(terms, lambda source: source.kind.shared, size)
    own = restrict(terms, lambda source: not source.kind.shared, size)
    sums = [_sum_over_links(part, size, 1, False) if part else 0.0 for part in (shared, own)]
    return np.hypot(sums[0], sums[1])


def _sum_over_links(terms: Terms, size: int, power: int, in_sets: bool) -> Floats:
    """`_sum_over_sets` for terms that may read the same errors."""
    pool = pool_of(terms)
    heavy = max(terms, key=lambda term: count_links([term], size))
    others = [term for term in terms if term is not heavy]
    if (
        count_links([heavy], size) > _affordable_links(terms, size) >= count_links(others, size)
        and getattr(heavy.basis, "distinct", False)
        and not in_sets
    ):
        return _around_heavy(heavy, expand(others, size), pool, size, power)
    result = np.zeros(size)
    for rows, links in expand_blocks(terms, size):
        if in_sets:
            where, parts = _quartic_parts(links, pool) if power == 4 else _linear_parts(links, pool)
        else:
            where, parts = links.rows, _powers(links.weights, links.errors, pool, power)
        result[rows.start : rows.stop] = totals(where, parts, len(rows), 0)
    return result


def _quartic_parts(links: Links, pool: Errors) -> tuple[Ints, Floats]:
    """Each set's row, and its uᵢ⁴/νᵢ."""
    sets = _by_set(links, pool)
    return sets.rows, np.square(sets.weights**2) / _dof_of_sets(links, pool)


def _dof_of_sets(links: Links, pool: Errors) -> Floats:
    """The ν of each link that `_by_set` gives: √ν = Σ w² / Σ (w²/√νₖ) where its errors differ."""
    dof = pool.detail("dof", links.errors)
    if not _families(pool):
        return dof
    numbers, first = number_pairs(links.rows, pool.sets(links.errors))
    if (dof == dof[first][numbers]).all():
        return dof[first]
    shares = (links.weights / norms(numbers, links.weights, len(first), len(dof))[numbers]) ** 2
    mixed = np.bincount(numbers, dof != dof[first][numbers]) > 0
    return np.where(mixed, np.bincount(numbers, shares / np.sqrt(dof)) ** -2.0, dof[first])


def _linear_parts(links: Links, pool: Errors) -> tuple[Ints, Floats]:
    """Each set's row, and its part in the linear sum."""
    in_component = pool.lookup(lambda source: source.kind.component is not None, links.errors)
    if in_component.any():
        # First add up a component's own errors, and its shared ones, as independent errors do.
        mine = links.select(in_component)
        is_shared = pool.lookup(lambda source: source.kind.shared, mine.errors)
        numbers, first = number_pairs(mine.rows, 2 * pool.sets(mine.errors) + is_shared)
        sums = totals(numbers, np.abs(mine.weights), len(first), 0)
        links = Links.join([links.select(~in_component), mine.select(first)._replace(weights=sums)])
    sets = _by_set(links, pool)
    return sets.rows, np.abs(sets.weights)


def _powers(weights: Floats, errors: Ints, pool: Errors, power: int) -> Floats:
    """Each link's part in `_sum_over_sets`."""
    return np.abs(weights) if power == 1 else np.square(weights**2) / pool.detail("dof", errors)


def _by_set(links: Links, pool: Errors) -> Links:
    """One link for each row and correlated set."""
    if not _families(pool):
        return links
    numbers, first = number_pairs(links.rows, pool.sets(links.errors))
    weights = norms(numbers, links.weights, len(first), len(numbers))
    return Links(links.rows[first], links.errors[first], weights)


def _around_heavy(heavy: Term, links: Links, pool: Errors, size: int, power: int) -> Floats:
    """`_sum_over_sets` for one term that is too large to write out, plus a few other links.

    As in `x - x.mean()`: sum once over each row of the large basis. Then, for each error that the
    other links read too, exchange its part in that sum for that of its net weight.
    """
    assert not isinstance(heavy.basis, Errors)
    spans, index = heavy.basis.spans, index_array(heavy.index, size)
    top = np.abs(spans.weights).max()
    entries = _powers(spans.weights / top, index_array(spans.errors, spans.count), pool, power)
    factor = fill(heavy.coefficient, size) / spans.norm[index]
    result = range_sums(entries, spans.low, spans.high)[index] * np.abs(factor * top) ** power
    before = heavy.basis.weight(index[links.rows], links.errors, len(links.rows))
    before = before * factor[links.rows]
    change = _powers(before + links.weights, links.errors, pool, power)
    change -= _powers(before, links.errors, pool, power)
    return result + totals(links.rows, change, size, 0)


class Budget(NamedTuple):
    """One line for each row and source, the largest of a row first."""

    row: Ints
    source: np.ndarray
    distribution: np.ndarray
    dof: Floats
    contribution: Floats
    share: Floats


def _line(source: Source) -> Hashable:
    """What sources have in common if they share a line of the budget.

    Frames that were measured alike and then joined do. Sources without a label never do.
    """
    kind = source.kind
    if kind.label is None:
        return kind.family or source.uuid
    ordinal = 0 if kind.is_from_table else kind.ordinal
    # A meter's gain goes with its digits.
    return kind.label, kind.distribution, ordinal, kind.shared and not kind.component


def _told_apart(labels: list[str], kinds: list[Kind], row: Ints, line: Ints) -> list[str]:
    """The lines' labels, with a suffix where several in a row share label, distribution and dof.

    An own and a shared error read "x" and "x (shared)". Any others are numbered as they were given.
    """
    alike: dict[tuple[str, str, float], list[int]] = {}
    for number in np.unique(line).tolist():
        kind = kinds[number]
        alike.setdefault((labels[number], kind.distribution, kind.dof), []).append(number)
    labels = list(labels)
    for (label, *_), members in alike.items():
        if len(members) == 1 or np.bincount(row[np.isin(line, members)]).max() == 1:
            continue
        shared = [n for n in members if kinds[n].shared and not kinds[n].component]
        if len(members) == 2 and len(shared) == 1:
            labels[shared[0]] = f"{label} (shared)"
            continue
        for count, number in enumerate(sorted(members, key=lambda n: kinds[n].ordinal), 1):
            labels[number] = f"{label} #{count}"
    return labels


def budget(q: Quantities) -> Budget:
    """The uncertainty budget of each row. A line's share is uᵢ²/u²."""
    size, terms = len(q), [term.times(~np.isnan(q.value)) for term in q.terms]
    terms = restrict(terms, lambda source: not widening.is_mark(source), size)
    pool = pool_of(terms)
    # Each line is described by its earliest source.
    kinds = {_line(source): source.kind for source in reversed(pool.ordered)}
    numbers = {key: number for number, key in enumerate(reversed(kinds))}
    if not terms or count_links(terms, size) <= _affordable_links(terms, size):
        written = expand(terms, size)
        links = _by_set(written, pool)
        line = pool.lookup(lambda source: numbers[_line(source)], links.errors).astype(np.int64)
        codes, first = number_pairs(links.rows, line)
        row, line = links.rows[first], line[first]
        u = norms(codes, links.weights, len(first), len(codes))
        with np.errstate(all="ignore"):
            parts = np.square((links.weights / u[codes]) ** 2) / _dof_of_sets(written, pool)
            dof = 1 / totals(codes, parts, len(first), 0)
    else:
        # Too many links to write out: make a column of each line, and ask for its u and dof.
        limits.check_links(size * len(numbers), "This budget")
        lines = [
            Quantities(q.value, restrict(terms, lambda s, key=key: _line(s) == key, size))  # type: ignore[misc]
            for key in numbers
        ]
        u = np.concatenate([part.u for part in lines])
        dof = np.concatenate([welch_satterthwaite(part) for part in lines])
        line, row = np.divmod(np.arange(len(u)), size)
    # By row, then the largest first, with an unknown contribution before all others.
    order = np.lexsort((-np.nan_to_num(u, nan=np.inf), row))
    order = order[(u[order] != 0) & ~np.isnan(q.value[row[order]])]
    row, line, u = row[order], line[order], u[order]
    names = {_line(source): name for source, name in pool.names.items()}
    labels = [kinds[key].label or names.get(key, f"unnamed {n + 1}") for key, n in numbers.items()]
    shapes = [kinds[key].distribution for key in numbers]
    labels = _told_apart(labels, [kinds[key] for key in numbers], row, line)
    with np.errstate(all="ignore"):
        share = (u / pick(q.u, row)) ** 2
    return Budget(
        row, np.array(labels, object)[line], np.array(shapes, object)[line], dof[order], u, share
    )

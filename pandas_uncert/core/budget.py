"""What an uncertainty is made of: degrees of freedom, the linear sum and the budget."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pandas_uncert.core import limits
from pandas_uncert.core.arrays import (
    Floats,
    Ints,
    fill,
    norms,
    number_pairs,
    pick,
    range_sums,
    spell,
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


def degrees_of_freedom(q: Quantities) -> Floats:
    """Welch–Satterthwaite, with each correlated set as one term."""
    terms = restrict(q.terms, lambda source: source.has_finite_dof, len(q))
    with np.errstate(all="ignore"):
        scale = np.where(q.u == 0, np.inf, q.u)
        shares = [term.sized(term.coefficient / scale) for term in terms]
        dof = 1 / np.maximum(_sum_over_sets(shares, len(q), power=4), 0)
        # A whole number should come back whole: callers truncate it to read a table.
        whole = np.rint(dof)
        dof = np.where(np.abs(dof - whole) < 1e-13 * whole, whole, dof)
    return np.where(np.isnan(q.u), np.nan, dof)


def linear_sum(q: Quantities) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(q.u), _sum_over_sets(q.terms, len(q), power=1), q.u)


def detach(q: Quantities, label: str | None) -> Quantities:
    """The same value, u and degrees of freedom from new, independent errors."""
    if not q.terms:
        return q
    dof = degrees_of_freedom(q)
    details = (
        None if (np.isinf(dof) | np.isnan(dof)).all() else {"dof": np.where(dof > 0, dof, np.inf)}
    )
    return Quantities(q.value, [fresh(q.u, range(len(q)), Kind(label=label), details)], q.u)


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
        pool = pool_of(cluster)
        heavy = max(cluster, key=lambda term: count_links([term], size))
        others = [term for term in cluster if term is not heavy]
        affordable = 4 * count_stored(cluster, size) + limits.FEW_LINKS
        if (
            count_links([heavy], size) > affordable >= count_links(others, size)
            and getattr(heavy.basis, "distinct", False)
            and not _families(pool)
        ):
            result += _around_heavy(heavy, expand(others, size), pool, size, power)
            continue
        for rows, links in expand_blocks(cluster, size):
            links = _by_set(links, pool)
            parts = _powers(links.weights, links.errors, pool, power)
            result[rows.start : rows.stop] += totals(links.rows, parts, len(rows), 0)
    return result


def _powers(weights: Floats, errors: Ints, pool: Errors, power: int) -> Floats:
    return np.abs(weights) if power == 1 else np.square(weights**2) / pool.detail("dof", errors)


def _by_set(links: Links, pool: Errors) -> Links:
    """One link for each row and correlated set."""
    if not _families(pool):
        return links
    numbers, first = number_pairs(links.rows, pool.sets(links.errors))
    weights = norms(numbers, links.weights, len(first), len(numbers))
    return Links(links.rows[first], links.errors[first], weights)


def _around_heavy(heavy: Term, links: Links, pool: Errors, size: int, power: int) -> Floats:
    """Sum once over each row of the large basis, then correct the errors read beside it."""
    assert not isinstance(heavy.basis, Errors)
    spans, index = heavy.basis.spans, spell(heavy.index, size)
    top = np.abs(spans.weights).max()
    entries = _powers(spans.weights / top, spell(spans.errors, spans.count), pool, power)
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
    # Frames measured alike and then joined share a line; sources without a name never do.
    kind = source.kind
    if kind.label is None:
        return kind.family or source.uuid
    return kind.label, kind.distribution, kind.ordinal, kind.shared


def budget(q: Quantities) -> Budget:
    size, terms = len(q), [term.times(~np.isnan(q.value)) for term in q.terms]
    pool = pool_of(terms)
    kinds = {_line(source): source.kind for source in reversed(pool.ordered)}
    numbers = {key: number for number, key in enumerate(reversed(kinds))}
    if not terms or count_links(terms, size) <= 4 * count_stored(terms, size) + limits.FEW_LINKS:
        links = expand(terms, size)
        links = _by_set(links, pool)
        line = pool.lookup(lambda source: numbers[_line(source)], links.errors).astype(np.int64)
        codes, first = number_pairs(links.rows, line)
        row, line = links.rows[first], line[first]
        u = norms(codes, links.weights, len(first), len(codes))
        with np.errstate(all="ignore"):
            parts = _powers(links.weights / u[codes], links.errors, pool, 4)
            dof = 1 / totals(codes, parts, len(first), 0)
    else:
        limits.check_links(size * len(numbers), "This budget")
        lines = [
            Quantities(q.value, restrict(terms, lambda s, key=key: _line(s) == key, size))  # type: ignore[misc]
            for key in numbers
        ]
        u = np.concatenate([part.u for part in lines])
        dof = np.concatenate([degrees_of_freedom(part) for part in lines])
        line, row = np.divmod(np.arange(len(u)), size)
    order = np.lexsort((-np.nan_to_num(u, nan=np.inf), row))
    order = order[(u[order] != 0) & ~np.isnan(q.value[row[order]])]
    row, line, u = row[order], line[order], u[order]
    labels = [kinds[key].label or f"unnamed {number + 1}" for key, number in numbers.items()]
    shapes = [kinds[key].distribution for key in numbers]
    with np.errstate(all="ignore"):
        share = (u / pick(q.u, row)) ** 2
    return Budget(
        row, np.array(labels, object)[line], np.array(shapes, object)[line], dof[order], u, share
    )

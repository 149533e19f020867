"""Scalar products between rows of two bases, without writing the rows out.

Errors are independent and have unit variance, so the covariance of two rows with weights a and b
is Σⱼ aⱼ·bⱼ over the errors j that both read.
"""

from __future__ import annotations

import numpy as np

from pandas_uncert.core import limits
from pandas_uncert.core.arrays import (
    Coefficient,
    Floats,
    Index,
    Ints,
    changes,
    fill,
    index_array,
    matches,
    number_pairs,
    number_tuples,
    pick,
    range_sums,
    runs,
    same,
    totals,
)
from pandas_uncert.core.bases import Spans, Sums
from pandas_uncert.core.sources import Errors

Basis = Errors | Sums | Spans

# A method may write out this many links for each that is stored, which keeps the cost linear.
_LINKS_PER_STORED = 8


def row_products(a: Basis, in_a: Index, b: Basis, in_b: Index, size: int) -> Coefficient:
    """The scalar product of row `in_a[i]` of a with row `in_b[i]` of b."""
    if isinstance(a, Errors):
        if isinstance(b, Errors):
            return np.float64(1) * matches(in_a, in_b, size)
        return b.weight(in_b, in_a, size)
    if isinstance(b, Errors):
        return a.weight(in_a, in_b, size)
    return _products(a, in_a, b, in_b, size)


def _products(a: Sums | Spans, in_a: Index, b: Sums | Spans, in_b: Index, size: int) -> Coefficient:
    """Between two matrices, by the cheapest method that their layout allows."""
    # With the same errors entry by entry, the products of the weights can be summed directly.
    aligned = same(a.errors, b.errors) and a.distinct and b.distinct
    if isinstance(a, Sums) and isinstance(b, Sums) and aligned and same(a.rows, b.rows):
        by_row = totals(a.rows, a.weights * b.weights, max(a.size, b.size), a.count)
        return pick(by_row, in_a) * matches(in_a, in_b, size)
    rows_a, rows_b = index_array(in_a, size) % a.size, index_array(in_b, size) % b.size
    if isinstance(a, Spans) and isinstance(b, Spans) and aligned:
        low = np.maximum(a.low[rows_a], b.low[rows_b])
        high = np.maximum(np.minimum(a.high[rows_a], b.high[rows_b]), low)
        return range_sums(a.weights * b.weights, low, high)
    # Otherwise each distinct pair of rows is worked out once.
    pair, first = number_tuples([in_a, in_b], size)
    rows_a, rows_b = rows_a[first], rows_b[first]
    affordable = _LINKS_PER_STORED * (a.count + b.count + len(first)) + limits.FEW_LINKS
    if a.lengths[rows_a].sum() > b.lengths[rows_b].sum():
        a, rows_a, b, rows_b = b, rows_b, a, rows_a
    if a.lengths[rows_a].sum() <= affordable:
        # Write out the shorter rows, and look their errors up in the longer ones.
        links = a.expand(rows_a, a.norm[rows_a])
        other = b.weight(rows_b[links.rows], links.errors, len(links.rows))
        return totals(links.rows, links.weights * other, len(first), 0)[pair]
    if isinstance(a, Sums) and isinstance(b, Sums):
        joined = _join(a, rows_a, b, rows_b, affordable)
        if joined is not None:
            return joined[pair]
    return sweep(a.spans, rows_a, b.spans, rows_b)[pair]


def _join(a: Sums, rows_a: Ints, b: Sums, rows_b: Ints, affordable: int) -> Floats | None:
    """Pair up the entries that hold the same error, unless there are too many such pairs."""
    errors_a, errors_b = index_array(a.errors, a.count), index_array(b.errors, b.count)
    order = np.argsort(errors_b, kind="stable")
    low = np.searchsorted(errors_b[order], errors_a)
    lengths = np.searchsorted(errors_b[order], errors_a, side="right") - low
    if lengths.sum() > affordable:
        return None
    of_a, of_b = runs(low, lengths)
    of_b = order[of_b]
    numbers, first = number_pairs(
        np.concatenate([rows_a, index_array(a.rows, a.count)[of_a]]),
        np.concatenate([rows_b, index_array(b.rows, b.count)[of_b]]),
    )
    products = fill(a.weights, a.count)[of_a] * fill(b.weights, b.count)[of_b]
    return totals(numbers[len(rows_a) :], products, len(first), 0)[numbers[: len(rows_a)]]


def sweep(a: Spans, rows_a: Ints, b: Spans, rows_b: Ints) -> Floats:
    """Products of spans, by sliding from each pair to the next.

    An entry that joins or leaves a span changes the product through its own error alone, so the
    cost is the distance that the four ends travel.
    """
    # Each end as (which basis, +1 if moving it up adds entries or -1 if it drops them, positions).
    ends = [(0, -1, a.low[rows_a]), (0, 1, a.high[rows_a])]
    ends += [(1, -1, b.low[rows_b]), (1, 1, b.high[rows_b])]
    route = _shortest_route([end for _, _, end in ends])

    # List every entry that an end passes: at which step, its error, and the change of its weight.
    steps, errors, moves = [], [], []
    for side, sign, end in ends:
        spans, there = (a, b)[side], end[route]
        travel = np.diff(there, prepend=0)
        step, entries = runs(np.minimum(there, there - travel), np.abs(travel))
        move = np.zeros((2, len(step)))
        move[side] = spans.weights[entries] * (sign * np.sign(travel))[step]
        steps.append(step)
        errors.append(pick(spans.errors, entries))
        moves.append(move)
    step, error = np.concatenate(steps), np.concatenate(errors)

    # For each error in turn, follow aⱼ·bⱼ through the steps. The sums run over the whole column,
    # so they are kept in extended precision.
    order = np.lexsort((step, error))
    new = changes(error[order])
    start = np.flatnonzero(new)[np.cumsum(new) - 1]
    held = np.ones(len(order), dtype=np.longdouble)
    for move in np.concatenate(moves, axis=1):
        running = np.concatenate([[0], np.cumsum(move[order], dtype=np.longdouble)])
        held *= running[1:] - running[start]

    # The product at a step is the sum of all changes up to it.
    change = held - np.where(new, 0, np.roll(held, 1))
    by_step = np.zeros(len(route), dtype=np.longdouble)
    np.add.at(by_step, step[order], change)
    result = np.empty(len(route))
    result[route] = np.cumsum(by_step)
    return result


def _shortest_route(ends: list[Ints]) -> Ints:
    """The order to visit the pairs in: by the upper end of a or of b, whichever is shorter."""
    routes = [np.lexsort((ends[3], ends[1])), np.lexsort((ends[1], ends[3]))]
    costs = [sum(np.abs(np.diff(end[route], prepend=0)).sum() for end in ends) for route in routes]
    limits.check_links(min(costs), "Correlating these running sums")
    return routes[int(np.argmin(costs))]

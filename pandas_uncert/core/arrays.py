"""Array helpers. An index or a coefficient stays a constant or a range for as long as it can."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pandas_uncert.core import fused

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
# One integer for each row: the same for all, consecutive, or any.
Index: TypeAlias = int | range | Ints
# One float for each row: the same for all, or any.
Coefficient: TypeAlias = float | Floats

# Squares of magnitudes between these neither overflow nor lose digits.
TINY, HUGE = 1e-140, 1e140
# A variable whose variance the earlier ones explain to this share is their combination: what is
# left is a few hundred rounding errors.
_SINGULAR = 1e-13
# Marking indices in a table is faster than sorting them while it has this many slots for each.
_SPARSEST_TABLE = 16
# Rows that a calculation of several steps takes at once, so that its temporaries stay in the cache.
BLOCK = 1 << 15
# The consecutive values that one block of rows may read, for those to stay in the cache too.
BLOCK_REACH = 4 * BLOCK
# A sort key below this fits into a 64-bit integer, with a bit to spare.
_LARGEST_KEY = 1 << 62


def index_array(index: Index, size: int) -> Ints:
    """The index as an array."""
    if isinstance(index, range):
        return np.arange(index.start, index.stop, index.step, dtype=np.int64)
    return index if isinstance(index, np.ndarray) else np.full(size, index, dtype=np.int64)


def fill(coefficient: Any, size: int) -> Floats:
    """The coefficient as an array."""
    if isinstance(coefficient, np.ndarray) and coefficient.ndim:
        return coefficient
    return np.full(size, coefficient, dtype=np.float64)


def has_missing(values: Floats) -> bool:
    """Whether any value is NaN. The minimum tells that without a temporary array."""
    return math.isnan(np.minimum.reduce(values, initial=0.0))


def blocks(size: int) -> Iterator[slice]:
    """Consecutive slices of `BLOCK` rows."""
    return (slice(start, start + BLOCK) for start in range(0, size, BLOCK))


def part(items: Any, block: slice) -> Any:
    """A block of an array, or a constant."""
    return items[block] if isinstance(items, np.ndarray) else items


def pick(items: Any, rows: Index) -> Any:
    """`items[rows]`, for an array, a range or a constant."""
    if isinstance(items, np.ndarray):
        if isinstance(rows, range):
            return items[_as_slice(rows)]
        return items.take(rows) if isinstance(rows, np.ndarray) else items.item(rows)
    if not isinstance(items, range):
        return items
    if isinstance(rows, np.ndarray):
        return (rows if items.step == 1 else rows * items.step) + items.start
    return items[_as_slice(rows) if isinstance(rows, range) else rows]


def _as_slice(rows: range) -> slice:
    if not rows:
        return slice(0, 0)
    return slice(rows.start, rows.stop if rows.stop >= 0 else None, rows.step)


def same(a: Any, b: Any) -> bool:
    """Whether two indices or coefficients have the same form and content."""
    if a is b:
        return True
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return type(a) is type(b) and np.array_equal(a, b)
    return bool(a == b)


def matches(a: Index, b: Index, size: int) -> bool | Mask:
    """`a == b` row by row."""
    if isinstance(a, range) and isinstance(b, range) and a.step == b.step:
        return a.start == b.start
    return a is b or (
        (index_array(a, size) if isinstance(a, range) else a)
        == (index_array(b, size) if isinstance(b, range) else b)
    )


def is_distinct(index: Index) -> bool:
    """Whether no two rows have the same index."""
    if not isinstance(index, np.ndarray):
        return isinstance(index, range)
    if (index[1:] > index[:-1]).all():
        return True
    low = index.min()
    if (span := index.max() - low + 1) <= _SPARSEST_TABLE * len(index):
        seen = np.zeros(span, dtype=bool)
        seen[index - low] = True
        return np.count_nonzero(seen) == len(index)
    ordered = np.sort(index)
    return bool((ordered[1:] != ordered[:-1]).all())


def runs(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Every position of every run, as (number of the run, position)."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) + (starts - (np.cumsum(lengths) - lengths))[owner]


def order_by(codes: Ints, size: int) -> Ints:
    """A stable argsort of codes below `size`; 16-bit keys get NumPy's radix sort."""
    return np.argsort(codes.astype(np.uint16) if size <= 1 << 16 else codes, kind="stable")


def _pair_keys(major: Ints, minor: Ints) -> tuple[Ints, int] | None:
    """One integer for each pair, in the pairs' order, and a bound on them; None if none fits."""
    if not len(major):
        return None
    low = int(minor.min())
    width = int(minor.max()) - low + 1
    first = int(major.min())
    size = width * (int(major.max()) - first + 1)
    return ((major - first) * width + (minor - low), size) if size < _LARGEST_KEY else None


def sort_pairs(major: Ints, minor: Ints) -> tuple[Ints, Mask]:
    """The stable order of (major, minor), and where in that order a new pair starts."""
    return _sort_pairs(major, minor, _pair_keys(major, minor))


def _sort_pairs(major: Ints, minor: Ints, keys: tuple[Ints, int] | None) -> tuple[Ints, Mask]:
    if keys is None:
        order = np.lexsort((minor, major))
        return order, changes(major[order]) | changes(minor[order])
    # Sorting by one key is faster than by two.
    order = order_by(*keys)
    return order, changes(keys[0][order])


def number_pairs(major: Ints, minor: Ints) -> tuple[Ints, Ints]:
    """Number the distinct pairs in sorted order.

    Returns the number of each row's pair, and for each number the first row that has it.
    """
    keys, count = _pair_keys(major, minor), len(major)
    if keys is not None and keys[1] <= count:
        # A table of all possible pairs is no longer than the rows, and needs no sorting.
        key, size = keys
        first = np.full(size, count, dtype=np.int64)
        np.minimum.at(first, key, np.arange(count, dtype=np.int64))
        occurs = first < count
        return (np.cumsum(occurs, dtype=np.int64) - 1).take(key), first[occurs]
    order, new = _sort_pairs(major, minor, keys)
    numbers = np.empty(count, dtype=np.int64)
    numbers[order] = np.cumsum(new) - 1
    return numbers, order[new]


def number_tuples(indices: Sequence[Index], size: int) -> tuple[Ints, Ints]:
    """`number_pairs` for any count of indices."""
    numbers, first = np.zeros(size, dtype=np.int64), np.zeros(min(size, 1), dtype=np.int64)
    for index in indices:
        if not isinstance(index, int):
            numbers, first = number_pairs(numbers, index_array(index, size))
    return numbers, first


def changes(ordered: NDArray[Any]) -> Mask:
    """Where an element differs from the one before it."""
    new = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=new[1:])
    return new


def rank_within(ordered: Ints) -> Ints:
    """Each element's position within its run of equal elements."""
    position = np.arange(len(ordered))
    return position - np.maximum.accumulate(np.where(changes(ordered), position, 0))


def totals(codes: int | Ints, values: Coefficient, size: int, count: int) -> Floats:
    """The sum of `count` values for each of `size` codes. An int for `codes` means one group."""
    if isinstance(codes, int):
        return np.array([values.sum() if isinstance(values, np.ndarray) else values * count])
    if isinstance(values, np.ndarray):
        return np.bincount(codes, values, size).astype(np.float64, copy=False)
    return np.multiply(np.bincount(codes, minlength=size), values, dtype=np.float64)


def norms(codes: int | Ints, values: Coefficient, size: int, count: int) -> Floats:
    """The root sum of squares of `count` values by code, at any magnitude."""
    if not isinstance(values, np.ndarray):
        return np.sqrt(totals(codes, 1.0, size, count)) * abs(values)
    with np.errstate(all="ignore"):
        if isinstance(codes, int):
            result = np.sqrt([np.einsum("i,i", values, values)])
        else:
            result = np.sqrt(totals(codes, values * values, size, count))
        unsafe = (result < TINY) | (result > HUGE)
        if unsafe.any():
            # The squares left the range of floats. `hypot` is slower, but never squares.
            every = index_array(codes, count)
            redo = np.flatnonzero(unsafe[every] & (values != 0))
            result[unsafe] = 0
            np.hypot.at(result, every[redo], values[redo])
    return result


def hypot(parts: Sequence[Any]) -> Coefficient:
    """The root sum of squares row by row, at any magnitude. NaN wins over infinity."""
    if len(parts) == 1:
        return abs(parts[0])
    arrays = [item for item in parts if isinstance(item, np.ndarray)]
    constants = [item for item in parts if not isinstance(item, np.ndarray)]
    constant = math.nan if any(map(math.isnan, constants)) else math.hypot(*constants)
    if not arrays:
        return constant
    try:
        with np.errstate(over="raise", under="raise"):
            numbers = [*arrays, np.float64(constant)] if constant else arrays
            return fused.evaluate(_root_sum_of_squares, numbers, len(arrays[0]))[0]
    except FloatingPointError:
        # A square left the range of floats. `np.hypot` is slower, but never squares.
        result = np.full(len(arrays[0]), constant)
        with np.errstate(all="ignore"):
            for item in arrays:
                result = np.where(np.isnan(result) | np.isnan(item), np.nan, np.hypot(result, item))
        return result


def _root_sum_of_squares(first: Any, *others: Any) -> list[Any]:
    total = np.square(first)
    for item in others:
        total = total + np.square(item)
    return [np.sqrt(total)]


def range_sums(values: Floats, low: Ints, high: Ints) -> Floats:
    """`values[low:high].sum()` for each range.

    Differences of a running total would let one large or NaN value spoil every later range, so
    each range is added up from aligned blocks of 1, 2, 4, … values.
    """
    if not low.any():
        running = np.zeros(len(values) + 1)
        np.cumsum(values, out=running[1:])
        return running.take(high)
    if (high - low).max() <= 1:
        return np.where(low < high, np.append(values, 0.0).take(low), 0.0)
    if len(low) > BLOCK_REACH:
        # Moving windows read few values for each block of rows, and those stay in the cache.
        reaches = [(block, low[block].min(), high[block].max()) for block in blocks(len(low))]
        if all(last - first <= BLOCK_REACH for _, first, last in reaches):
            sums = [
                range_sums(values[first:last], low[block] - first, high[block] - first)
                for block, first, last in reaches
            ]
            return np.concatenate(sums)
    return _sums_by_halving(values, low, high)


def _sums_by_halving(values: Floats, low: Ints, high: Ints) -> Floats:
    """Range sums as in a segment tree, for all ranges at once.

    Each round takes the odd value off either end of a range, then adds the values in pairs and
    halves the ends. A zero is kept at position -1, for the ranges that have no odd value.
    """
    result = np.zeros(len(low))
    active = np.flatnonzero(low < high)
    low, high, total = low[active], high[active], np.zeros(len(active))
    while len(active):
        values = np.concatenate([values, np.zeros(2 - len(values) % 2)])
        total += values[np.where(low & 1, low, -1)]
        total += values[np.where(high & 1, high - 1, -1)]
        low, high = (low + 1) >> 1, high >> 1
        values = values[0::2] + values[1::2]
        going = low < high
        if not going.all():
            result[active] = total
            active, low, high, total = active[going], low[going], high[going], total[going]
    return result


def cholesky_rows(matrices: Floats, floor: float = _SINGULAR) -> Floats:
    """Lower factors of a stack of covariance matrices, which may be singular.

    Cholesky: Lⱼⱼ = √(Vⱼⱼ − Σₖ Lⱼₖ²) and Lᵢⱼ = (Vᵢⱼ − Σₖ Lᵢₖ·Lⱼₖ)/Lⱼⱼ, summed over k < j.
    A variable whose variance is explained to within `floor` gets no error of its own.
    """
    factor = np.zeros_like(matrices)
    for j in range(matrices.shape[-1]):
        known = np.einsum("nik,nk->ni", factor[:, j:, :j], factor[:, j, :j])
        left = matrices[:, j:, j] - known
        new = left[:, 0] > floor * matrices[:, j, j]
        factor[new, j:, j] = left[new] / np.sqrt(left[new, :1])
    return factor

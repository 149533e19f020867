"""Quantities: an immutable vector of values plus terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import (
    Floats,
    Index,
    Ints,
    Mask,
    fill,
    has_missing,
    index_array,
    pick,
    runs,
)
from pandas_uncert.core.bases import select_rows, stack
from pandas_uncert.core.sources import Errors
from pandas_uncert.core.terms import Term, Terms, merge, take
from pandas_uncert.core.variance import standard_uncertainty

# A selection of up to this many rows takes its u along, which printing a frame then reuses.
_FEW_ROWS = 4096
# A selection keeps the sources and sums of the rows that it left out. Joining drops them once
# there are this many for each row, or a loop of joining and selecting would keep all for ever.
_SPARE = 2


class Profile(NamedTuple):
    """The intervals of a fit's skewed coefficient, for some of the fit's groups."""

    # From a probability to groups × 2 ends, NaN where ± t·u holds.
    of_groups: Callable[[float], Floats]
    # Each row's group, or -1 for a missing row.
    groups: Ints

    def ends(self, p: float) -> Floats:
        return np.where(self.groups[:, None] < 0, np.nan, self.of_groups(p)[self.groups])

    def take(self, rows: range | Ints) -> Profile:
        """Rows by position, with -1 for a missing one."""
        positions = np.asarray(rows, dtype=np.int64)
        return Profile(self.of_groups, np.where(positions < 0, -1, self.groups[positions]))


class Quantities:
    """Nothing writes to `value`, or to a term's arrays, once they are in here.

    The terms of a missing row (NaN value) mean nothing. With one row, every index is an int and
    every coefficient a float, so that the terms broadcast as they are.
    """

    __slots__ = (
        "_u",
        "_was_read",
        "complete",
        "history",
        "profile",
        "relative_bound",
        "terms",
        "value",
    )

    def __init__(self, value: Floats, terms: Terms = (), u: Floats | None = None) -> None:
        self.value = value
        # A number that u/|value| exceeds in no row, once `step_bends` has needed it.
        self.relative_bound: float | None = None
        # The number of steps behind it, and the last one's function and operands: see `history`.
        self.history: tuple[int, Callable[..., Any], Sequence[Any]] | None = None
        self.profile: Profile | None = None
        # Whether no row is missing, once that is known. Asking costs a pass over the rows.
        self.complete: bool | None = None
        if len(value) <= 1:
            terms = take(terms, 0) if len(value) else ()
        self.terms: Terms = terms
        self._u, self._was_read = u, False

    @classmethod
    def one_row(cls, value: float, terms: Terms) -> Quantities:
        """The quick constructor, for terms whose indices are ints and coefficients floats."""
        q = object.__new__(cls)
        q.value, q.terms = np.array((value,)), terms
        q._u = q.complete = q.history = q.profile = q.relative_bound = None
        q._was_read = False
        return q

    def __len__(self) -> int:
        return len(self.value)

    def has_missing(self) -> bool:
        if self.complete is None:
            self.complete = not has_missing(self.value)
        return not self.complete

    @property
    def u(self) -> Floats:
        if self._u is None:
            self._u = self._compute_u()
        return self._u

    def _compute_u(self) -> Floats:
        u = fill(standard_uncertainty(self.terms, len(self)), len(self))
        if self.has_missing():
            u[np.isnan(self.value)] = np.nan
        return u

    def copy_of_u(self) -> Floats:
        """u as an array that the caller may change.

        Most columns are read only once. So the first reader gets a fresh array, which saves the
        copy, and only the second has it cached.
        """
        if self._u is None and not self._was_read:
            self._was_read = True
            return self._compute_u()
        return self.u.copy()

    def take(self, rows: Index) -> Quantities:
        """Rows by position, none negative."""
        rows = range(rows, rows + 1) if isinstance(rows, int) else rows
        u = None if self._u is None or len(rows) > _FEW_ROWS else pick(self._u, rows)
        if len(rows) == 1:
            row = int(rows[0])
            taken = Quantities(np.array([self.value[row]]), take(self.terms, row), u)
        else:
            taken = Quantities(pick(self.value, rows), take(self.terms, rows), u)
        if self.profile:
            taken.profile = self.profile.take(rows)
        return taken

    def take_or_missing(self, rows: Ints) -> Quantities:
        """Rows by position, with -1 for a missing one."""
        absent = rows < 0
        if not absent.any():
            return self.take(rows)
        if not len(self):
            return Quantities(np.full(len(rows), np.nan))
        result = self.take(np.maximum(rows, 0)).missing_where(absent)
        if self.profile:
            result.profile = self.profile.take(rows)
        return result

    def missing_where(self, mask: Mask) -> Quantities:
        return Quantities(np.where(mask, np.nan, self.value), self.terms)

    def with_value(self, value: Floats) -> Quantities:
        return Quantities(value, self.terms)

    def plus(self, terms: Terms) -> Quantities:
        """With further errors."""
        return Quantities(self.value, merge([*self.terms, *terms], len(self)))

    def broadcast(self, size: int) -> Quantities:
        if len(self) == size:
            return self
        return Quantities(np.full(size, self.value[0]), self.terms)

    def put(self, rows: Any, new: Quantities) -> Quantities:
        """A copy with these rows replaced by the new ones, or all by one."""
        positions = np.arange(len(self))
        positions[rows] = len(self) + (np.arange(len(new)) if len(new) != 1 else 0)
        if new.terms:
            return concat([self, new]).take(positions)
        value = np.concatenate([self.value, new.value])[positions]
        return Quantities(value, [term.times(positions < len(self)) for term in self.terms])


def where(condition: Mask, a: Quantities, b: Quantities) -> Quantities:
    """Rows of a where the condition holds, else of b. Either may be a single row."""
    terms = [term.times(condition) for term in a.terms]
    terms += [term.times(~condition) for term in b.terms]
    return Quantities(np.where(condition, a.value, b.value), merge(terms, len(condition)))


def concat(pieces: Sequence[Quantities]) -> Quantities:
    """The pieces' rows, one after the other.

    The pieces' first terms become one term, their second terms another, and so on: joining 10,000
    frames gives no more terms than one has. Plain terms fill slots 1, 2, … and factored ones
    slots -1, -2, …, since the two kinds cannot be joined.
    """
    pieces = [piece for piece in pieces if len(piece.value)]
    if len(pieces) == 1:
        return pieces[0]
    # Flat lists: an object for each of 100,000 pieces would keep the garbage collector busy.
    slots: defaultdict[int, tuple[list[Term], list[int]]] = defaultdict(lambda: ([], []))
    for number, piece in enumerate(pieces):
        plain = factored = 0
        for term in piece.terms:
            if isinstance(term.basis, Errors):
                plain += 1
                terms, numbers = slots[plain]
            else:
                factored -= 1
                terms, numbers = slots[factored]
            terms.append(term)
            numbers.append(number)
    value = np.concatenate([piece.value for piece in pieces]) if pieces else np.zeros(0)
    bounds = np.cumsum([0, *(len(piece.value) for piece in pieces)])
    return Quantities(value, [_join_slot(*slot, bounds) for slot in slots.values()])


def _join_slot(terms: list[Term], numbers: list[int], bounds: Ints) -> Term:
    """One term of several: `numbers` says which piece each is from, `bounds` where pieces start."""
    starts, lengths = bounds[numbers], np.diff(bounds)[numbers]
    index, coefficient = np.full(bounds[-1], -1, dtype=np.int64), np.zeros(bounds[-1])
    if (lengths == 1).all():
        index[starts] = [term.index for term in terms]
        coefficient[starts] = [term.coefficient for term in terms]
    else:
        for start, length, term in zip(starts.tolist(), lengths.tolist(), terms, strict=True):
            index[start : start + length] = index_array(term.index, 1)
            coefficient[start : start + length] = term.coefficient
    if not terms[0].factored:
        pool = Errors.union([term.basis.pool for term in terms])
        if len(pool.sources) > _SPARE * len(index):
            pool = pool.narrowed(index)
        return Term(pool, _simplest(index, coefficient), coefficient)
    # The bases are stacked, so each index moves down by the rows of the bases before its own.
    bases: dict[int, Any] = {id(term.basis): term.basis for term in terms}
    sizes = np.array([basis.size for basis in bases.values()])
    offsets = dict(zip(bases, np.cumsum(sizes) - sizes, strict=True))
    owner, rows = runs(starts, lengths)
    index[rows] += np.array([offsets[id(term.basis)] for term in terms])[owner]
    basis = stack(list(bases.values()))
    if len(bases) > 1 and basis.size > _SPARE * len(index):
        read, index = np.unique(np.where(coefficient != 0, index, index.max()), return_inverse=True)
        basis = select_rows(basis, read)
    return Term(basis, _simplest(index, coefficient), coefficient)


def _simplest(index: Ints, coefficient: Floats) -> Index:
    """The index as a range or a constant, if it can be one."""
    first, last = int(index[0]), int(index[-1])
    if first >= 0 and last - first == len(index) - 1 and (np.diff(index) == 1).all():
        return range(first, last + 1)
    top = int(index.max())
    return top if top >= 0 and ((index == top) | (coefficient == 0)).all() else index

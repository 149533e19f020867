"""Sources: vectors of independent errors of unit variance.

Between processes an error is known by its source's UUID and its number in that source. Within a
process it is one integer, the source's slot in the high bits and the number in the low ones, so
that a single index array can reach any count of sources.
"""

from __future__ import annotations

import hashlib
import itertools
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, changes, number_pairs

SLOT_SHIFT = 32
NUMBER_MASK = (1 << SLOT_SHIFT) - 1
DISTRIBUTIONS = ("normal", "rectangular", "triangular", "arcsine", "poisson")
# What may differ between the errors of one source: degrees of freedom, the number of the
# correlated set within the family, and the distribution's parameter: a count's mean, or the degrees
# of freedom to draw Student's t with where those are not `dof`.
DETAILS = ("dof", "set", "parameter")


class Kind(NamedTuple):
    """What the errors of one source have in common. Stored in files: only ever add fields."""

    distribution: str = "normal"
    label: str | None = None
    dof: float = math.inf
    # Declared common to several rows.
    shared: bool = False
    # An instrument's error, which comes back with each repeated reading.
    repeats: bool = False
    # Tells a quantity's components apart in a budget when their labels are equal.
    ordinal: int = 0
    # Errors with the same family and set number are one term for degrees of freedom and budgets.
    family: str | None = None
    # The measurement that this source is a part or a summary of, if not itself.
    origin: str | None = None
    # The out-of-core reduction that summed errors of `origin` into these.
    summary: str | None = None


_naming: ContextVar[Iterator[str] | None] = ContextVar("naming", default=None)


def new_uuid() -> str:
    names = _naming.get()
    return os.urandom(16).hex() if names is None else next(names)


@contextmanager
def named_after(*parts: object) -> Iterator[None]:
    """Work that may be run again makes the same new errors each time, in any process."""
    token = _naming.set(derived_uuid(*parts, number) for number in itertools.count())
    try:
        yield
    finally:
        _naming.reset(token)


def derived_uuid(*parts: object) -> str:
    """The same UUID in every process for the same parts."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()


class Source:
    """One object per UUID in a process. Make one with `Source.of`."""

    __slots__ = ("__weakref__", "_details", "kind", "start", "uuid")
    _live: ClassVar[weakref.WeakValueDictionary[str, Source]] = weakref.WeakValueDictionary()
    _slots = itertools.count(1)
    _lock = threading.RLock()

    def __init__(self, uuid: str, kind: Kind) -> None:
        self.uuid, self.kind = uuid, kind
        self.start = next(self._slots) << SLOT_SHIFT
        self._details: tuple[Ints | None, dict[str, Floats]] = (None, {})

    @classmethod
    def of(
        cls,
        kind: Kind,
        details: dict[str, Floats] | None = None,
        *,
        uuid: str | None = None,
        numbers: Ints | None = None,
    ) -> Source:
        """A new source, or the one with this UUID. `details` describe errors `numbers`, or all."""
        uuid = uuid or new_uuid()
        with cls._lock:
            source = cls._live.get(uuid)
            if source is None:
                source = cls._live[uuid] = cls(uuid, kind)
            if details:
                source._learn(numbers, details)
        return source

    def _learn(self, numbers: Ints | None, details: dict[str, Floats]) -> None:
        # A file holds only the errors that its rows read, so knowledge arrives in parts.
        known_numbers, known = self._details
        if numbers is not None:
            if known and known_numbers is None:
                known_numbers = np.arange(len(next(iter(known.values()))))
            if known_numbers is not None:
                numbers = np.concatenate([known_numbers, numbers])
                details = {name: np.concatenate([known[name], details[name]]) for name in known}
            numbers, first = np.unique(numbers, return_index=True)
            details = {name: values[first] for name, values in details.items()}
        self._details = (numbers, details)

    @property
    def detailed(self) -> Iterable[str]:
        """The names of the details that differ between its errors."""
        return self._details[1].keys()

    def detail(self, name: str, numbers: Ints) -> Floats:
        known_numbers, known = self._details
        if known_numbers is not None:
            numbers = np.searchsorted(known_numbers, numbers)
        return known[name][numbers]

    @property
    def has_finite_dof(self) -> bool:
        return self.kind.dof != math.inf or "dof" in self.detailed


def _renew_lock() -> None:
    Source._lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


class Errors:
    """The errors of some sources: the simplest basis that a term can read."""

    def __init__(self, sources: Iterable[Source]) -> None:
        self.sources = frozenset(sources)

    @property
    def pool(self) -> Errors:
        return self

    @staticmethod
    def union(pools: Iterable[Errors]) -> Errors:
        distinct = list(dict.fromkeys(pools))
        if len(distinct) == 1:
            return distinct[0]
        joined = Errors(itertools.chain.from_iterable([pool.sources for pool in distinct]))
        return next((pool for pool in distinct if len(pool.sources) == len(joined.sources)), joined)

    def overlaps(self, other: Errors) -> bool:
        return self is other or not self.sources.isdisjoint(other.sources)

    @cached_property
    def ordered(self) -> list[Source]:
        return sorted(self.sources, key=lambda source: source.start)

    @cached_property
    def starts(self) -> Ints:
        return np.array([source.start for source in self.ordered], dtype=np.int64)

    @cached_property
    def has_summary(self) -> bool:
        return any(source.kind.summary for source in self.sources)

    def locate(self, errors: Ints) -> Ints:
        """Each error's source, as a position in `ordered`. No error (-1) gives the first."""
        if len(self.sources) == 1:
            return np.zeros(len(errors), dtype=np.int64)
        return np.maximum(np.searchsorted(self.starts, errors, side="right") - 1, 0)

    def narrowed(self, errors: Ints) -> Errors:
        """Only the sources of these errors."""
        if len(self.sources) == 1 or not len(errors):
            return self
        return Errors(self.ordered[position] for position in np.unique(self.locate(errors)))

    def lookup(self, read: Callable[[Source], Any], errors: Ints) -> np.ndarray:
        """`read(source)` for each error."""
        return np.array([read(source) for source in self.ordered])[self.locate(errors)]

    def by_source(self, errors: Ints) -> Iterator[tuple[Source, Ints]]:
        """Each source among the errors, with the positions that hold its errors."""
        present = np.flatnonzero(errors >= 0)
        where = self.locate(errors[present])
        order = np.argsort(where, kind="stable")
        starts = np.flatnonzero(changes(where[order]))
        for start, part in zip(starts, np.split(present[order], starts[1:]), strict=False):
            yield self.ordered[where[order[start]]], part

    def detail(self, name: str, errors: Ints) -> Floats:
        """One of `DETAILS` for each error."""
        result = self.lookup(lambda s: s.kind.dof if name == "dof" else 0.0, errors).astype(float)
        if any(name in source.detailed for source in self.sources):
            for source, part in self.by_source(errors):
                if name in source.detailed:
                    result[part] = source.detail(name, errors[part] & NUMBER_MASK)
        return result

    def sets(self, errors: Ints) -> Ints:
        """A number for each error that is equal only within a correlated set."""
        numbers: dict[str, int] = {}
        family = self.lookup(
            lambda s: numbers.setdefault(s.kind.family, len(numbers)) if s.kind.family else -1,
            errors,
        )
        if not numbers:
            return errors
        member = np.where(family < 0, errors, self.detail("set", errors).astype(np.int64))
        return number_pairs(family, member)[0]


def refuse_summaries(pools: Iterable[Errors]) -> None:
    """A summary has forgotten its rows, so its correlation with them is unknown."""
    pools = list(pools)
    if not any(pool.has_summary for pool in pools):
        return
    seen: dict[str, str | None] = {}
    for source in Errors.union(pools).sources:
        kind = source.kind
        if seen.setdefault(kind.origin or source.uuid, kind.summary) != kind.summary:
            raise ValueError(
                f"A result of a Dask reduction meets other results from the same readings "
                f"({kind.label!r}). It holds partial sums, not rows, so their correlation is "
                "unknown. Get both from one reduction, or call detach() on one of them if they "
                "come from different rows or the correlation is negligible."
            )

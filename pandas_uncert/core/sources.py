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
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, changes, number_pairs
from pandas_uncert.core.locks import Lock

# An error's integer is (its source's slot << SLOT_SHIFT) + its number in that source.
SLOT_SHIFT = 32
NUMBER_MASK = (1 << SLOT_SHIFT) - 1
# What may differ between the errors of one source: degrees of freedom, the number of the
# correlated set within the family, and the distribution's parameter: a count's mean, or the degrees
# of freedom to draw Student's t with where those are not `dof`. A negative parameter is minus the
# percentage of the reading that gave the error its size, where that differs from row to row.
DETAILS = ("dof", "set", "parameter")


# How the family of a component begins; see `Kind.component`.
COMPONENT = "component:"
# The ordinal of errors that were read from a table file; see `Kind.is_from_table`.
FROM_TABLE = -2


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
    # For rows read without a stored sum: the measurements that they came from (see lost_rows.py).
    stands_for: str | None = None

    @property
    def component(self) -> str | None:
        """The family, if it joins errors only because one statement gave them their size.

        That is a stated `dof=`, a pooled standard deviation, or a meter's gain and digits. Unlike
        the factors of a covariance matrix, each of them is still an error in its own right.
        """
        return self.family if self.family and self.family.startswith(COMPONENT) else None

    @property
    def is_from_table(self) -> bool:
        """Whether a file gave each row's u alone, so that what the rows share is not known."""
        return self.ordinal == FROM_TABLE


_naming: ContextVar[Iterator[str] | None] = ContextVar("naming", default=None)


def new_uuid() -> str:
    names = _naming.get()
    return os.urandom(16).hex() if names is None else next(names)


@contextmanager
def named_after(*parts: object) -> Iterator[None]:
    """Within this block, new sources get UUIDs that follow from `parts` and their order.

    So a task that Dask runs twice makes the same errors both times, in any process.
    """
    token = _naming.set(derived_uuid(*parts, number) for number in itertools.count())
    try:
        yield
    finally:
        _naming.reset(token)


def derived_uuid(*parts: object) -> str:
    """The same UUID in every process for the same parts."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()


def refuse_pickling(self: object) -> NoReturn:
    """The `__reduce__` of whatever holds errors by their numbers in this process."""
    raise TypeError(
        f"{type(self).__name__} cannot be pickled: it numbers errors in a way that holds in this "
        "process only. Pickle the quantities that it belongs to."
    )


class Source:
    """One object per UUID in a process. Make one with `Source.of`."""

    __slots__ = ("__weakref__", "_details", "kind", "start", "uuid")
    _live: ClassVar[weakref.WeakValueDictionary[str, Source]] = weakref.WeakValueDictionary()
    _slots = itertools.count(1)
    _lock = Lock()
    __reduce__ = refuse_pickling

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
        """Add the details of errors `numbers`, or of all errors if that is None.

        A file holds only the errors that its rows read, so details may arrive in several parts.
        """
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


def origin(source: Source) -> str:
    """The measurement that a source belongs to. On Dask, each partition has a source of its own."""
    return source.kind.origin or source.uuid


class Errors:
    """The errors of some sources: the simplest basis that a term can read.

    Every basis has one of these as its `pool`, the sources that it may draw on.
    """

    __reduce__ = refuse_pickling
    # What budgets call sources that have no label (see naming.py).
    names: Mapping[Source, str] = MappingProxyType({})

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
        if any(pool.names for pool in distinct):
            joined.names = {s: name for pool in distinct for s, name in pool.names.items()}
            return joined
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
        """Whether some error stands in for others, with which its correlation is unknown."""
        return any(source.kind.summary or source.kind.stands_for for source in self.sources)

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
        if len(self.sources) == 1 and len(present):
            yield self.ordered[0], present
            return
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
    """Refuse to combine a Dask reduction with other results from the same readings.

    The reduction keeps one summary error in place of those of its rows, so its correlation with
    them is unknown.
    """
    pools = list(pools)
    if not any(pool.has_summary for pool in pools):
        return
    seen: dict[str, str | None] = {}
    for source in Errors.union(pools).sources:
        kind = source.kind
        if seen.setdefault(origin(source), kind.summary) != kind.summary:
            raise ValueError(
                f"A result of a Dask reduction meets other results from the same readings "
                f"({kind.label!r}). It holds partial sums, not rows, so their correlation is "
                "unknown. Get both from one reduction, or call detach() on one of them if they "
                "come from different rows or the correlation is negligible."
            )

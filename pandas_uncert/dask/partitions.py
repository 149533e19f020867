"""Running work on partitions, so that a recomputed one comes out as it did before."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.dataframe.dask_expr._expr import Blockwise

from pandas_uncert.core.arrays import Ints
from pandas_uncert.core.sources import named_after
from pandas_uncert.core.warning import UncertaintyWarning, one_warning

# Partial results that one task joins: as many as in Dask's own reductions.
_BRANCHES = 8
# A prime that mixes the hashes of a row's cells, so that their order counts.
_HASH_MULTIPLIER = np.uint64(1_000_003)


@contextmanager
def reporting() -> Iterator[None]:
    """One warning for a task, sent on to the client if this is a worker."""
    with one_warning() as messages:
        yield
        if messages and "distributed" in sys.modules:
            import distributed

            # Outside a worker, get_worker raises ValueError and the warning is given here.
            with suppress(ValueError):
                distributed.get_worker()
                distributed.warn("\n".join(dict.fromkeys(messages)), UncertaintyWarning)
                messages.clear()


class Task:
    """A function with its options, which Dask neither looks into nor converts.

    A task with a `name` makes the same new errors however often, and wherever, it is run.
    """

    def __init__(self, function: Callable[..., Any], *options: Any, name: Any = None) -> None:
        self.function, self.options, self.name = function, options, name

    def __call__(self, *data: Any) -> Any:
        with reporting():
            if self.name is None:
                return self.function(*data, *self.options)
            with named_after(self.name):
                return self.function(*data, *self.options)

    def later(self, *data: Any) -> Any:
        """The call on these data, as a delayed object."""
        label = self.function.__name__.strip("_")
        return dask.delayed(self, name=label, pure=False)(*data)


class Partitions(NamedTuple):
    """A frame's partitions, fixed: Dask's optimiser would fuse and renumber them."""

    parts: list[Any]
    divisions: tuple[Any, ...] | None
    # Whether a partition's rows come in the same order each time; after a shuffle they do not.
    ordered: bool

    @classmethod
    def of(cls, ddf: dd.DataFrame) -> Partitions:
        fixed = ddf.optimize()
        # Only steps that map one partition to one are known to keep the order of its rows.
        ordered = all(
            isinstance(step, Blockwise) and "Delayed" not in type(step).__name__
            for step in ddf.expr.walk()
        )
        divisions = fixed.divisions if fixed.known_divisions else None
        return cls(fixed.to_delayed(optimize_graph=False), divisions, ordered)


def to_frame(parts: list[Any], meta: pd.DataFrame, divisions: Any = None) -> dd.DataFrame:
    """A Dask frame of delayed partitions."""
    # Dask would turn columns of objects into text.
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(parts, meta.iloc[:0], divisions, verify_meta=False)


def content_order(df: pd.DataFrame) -> Ints:
    """An order of the rows that depends only on what they hold."""
    key = np.zeros(len(df), dtype=np.uint64)
    for _, column in df.items():
        # A column of lists cannot be hashed.
        with suppress(TypeError):
            hashes = pd.util.hash_pandas_object(column, index=False).to_numpy()
            key = key * _HASH_MULTIPLIER + hashes
    return np.lexsort((pd.util.hash_pandas_object(df.index).to_numpy(), key))


def in_fixed_order(
    df: pd.DataFrame, ordered: bool, work: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """New errors are numbered by position, so rows that may arrive in any order are sorted."""
    if ordered:
        return work(df)
    order = content_order(df)
    return work(df.take(order)).take(np.argsort(order))


def reduce(
    parts: list[Any],
    summarise: Callable[..., Any],
    join: Callable[..., Any],
    name: str,
    *options: Any,
) -> Any:
    """`summarise(partition, *options)` for each, then `join(partials, *options)` in a tree."""
    partials = [
        Task(summarise, *options, name=(name, 0, number)).later(part)
        for number, part in enumerate(parts)
    ]
    level = 0
    while len(partials) > 1:
        level += 1
        joined = []
        for start in range(0, len(partials), _BRANCHES):
            task = Task(join, *options, name=(name, level, start))
            joined.append(task.later(partials[start : start + _BRANCHES]))
        partials = joined
    return partials[0]

"""Spreading blocks of draws over the cores, with a progress bar on long runs."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ContextDecorator
from typing import Any, TypeVar

import numpy as np

from pandas_uncert.core.threads import map_in_threads, usable_cores
from pandas_uncert.formulas import progress

T = TypeVar("T")

_SECONDS_BEFORE_PROGRESS = progress.SECONDS_BEFORE_PROGRESS


class _SerialBlas(ContextDecorator):
    """Holds BLAS to one thread: its own make small products 25 times slower on a busy machine.

    The limit is the process's, so the last run to end is the one that lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._runs = threading.Lock(), 0
        self._controller: Any = None

    def __enter__(self) -> None:
        from threadpoolctl import ThreadpoolController

        with self._lock:
            if not self._runs:
                self._controller = self._controller or ThreadpoolController()
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._runs += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._runs -= 1
            if not self._runs:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


def run_tasks(
    work: Callable[[Any], T], tasks: Iterable[Any], count: int, threads: bool = True
) -> Iterator[T]:
    """`work` on each task, in order, without NumPy's warnings of invalid draws."""

    def quietly(task: Any) -> T:
        with np.errstate(all="ignore"):
            return work(task)

    results = map_in_threads(quietly, tasks, min(usable_cores(), count) if threads else 1)
    yield from progress.with_progress(
        results, count, "Monte Carlo", "block", _SECONDS_BEFORE_PROGRESS
    )

"""Spreading blocks of draws over the cores, with a progress bar on long runs."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ContextDecorator
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

_SECONDS_BEFORE_PROGRESS = 3.0


class _SerialBlas(ContextDecorator):
    """BLAS's own threads make many small products 25 times slower on a busy machine.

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


def _workers() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 8)


def run_tasks(
    work: Callable[[Any], T], tasks: Iterable[Any], count: int, threads: bool = True
) -> Iterator[T]:
    """`work` on each task, in order. Few tasks are under way at once, so Ctrl-C stops promptly."""

    def quietly(task: Any) -> T:
        with np.errstate(all="ignore"):
            return work(task)

    started, bar = time.monotonic(), None
    workers = _workers() if threads and count > 1 else 1
    try:
        results = map(quietly, tasks) if workers == 1 else _threaded(quietly, tasks, workers)
        for done, result in enumerate(results, 1):
            yield result
            if bar is not None:
                bar.update()
            elif done < count and time.monotonic() - started > _SECONDS_BEFORE_PROGRESS:
                from tqdm import tqdm

                if threading.current_thread() is threading.main_thread():
                    options = {"unit": "block", "leave": False, "mininterval": 1}
                    bar = tqdm(total=count, initial=done, desc="Monte Carlo", **options)
    finally:
        if bar is not None:
            bar.close()


def _threaded(work: Callable[[Any], T], tasks: Iterable[Any], workers: int) -> Iterator[T]:
    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[T]] = deque()
    try:
        for task in tasks:
            pending.append(pool.submit(work, task))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)

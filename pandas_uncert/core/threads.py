"""How many threads the package uses, and spreading tasks over them."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# More threads than this only wait for the memory.
_MOST_THREADS = 8
# Each thread has one task in hand and one waiting. With so few under way, Ctrl-C stops promptly.
_TASKS_PER_THREAD = 2


def usable_cores() -> int:
    """The cores that this process may run on, up to the number that is of any use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def on_all_cores(work: Callable[[int, int], None], size: int, stretch: int) -> None:
    """`work(start, stop)` on all rows, `stretch` of them at a time."""
    starts, threads = range(0, size, stretch), min(usable_cores(), round(size / stretch))
    for _ in map_in_threads(lambda start: work(start, min(start + stretch, size)), starts, threads):
        pass


def map_in_threads(work: Callable[[Any], T], tasks: Iterable[Any], threads: int) -> Iterator[T]:
    """As `map`, on so many threads, the caller's among them. Its `np.errstate` holds in all."""
    if threads <= 1:
        # `map` would take a task's StopIteration for the end of the tasks.
        yield from (work(task) for task in tasks)
        return
    flags: Any = np.geterr()
    pending: deque[Future[T]] = deque()

    def run(task: Any, future: Future[T]) -> None:
        try:
            with np.errstate(**flags):
                future.set_result(work(task))
        except BaseException as error:
            future.set_exception(error)

    def next_result() -> T:
        """Rather than wait for it, the caller takes on jobs that no thread has begun."""
        with suppress(Empty):
            while not pending[0].done():
                jobs.get_nowait()()
        return pending.popleft().result()

    with _served_queue(threads - 1) as jobs:
        for task in tasks:
            pending.append(Future())
            jobs.put(partial(run, task, pending[-1]))
            if len(pending) > _TASKS_PER_THREAD * threads:
                yield next_result()
        while pending:
            yield next_result()


@contextmanager
def _served_queue(threads: int) -> Iterator[SimpleQueue[Any]]:
    """A queue whose jobs so many new threads run. Those not begun by the end are dropped."""
    jobs: SimpleQueue[Any] = SimpleQueue()

    def serve() -> None:
        for job in iter(jobs.get, None):
            job()

    started = []
    try:
        # Where no threads are to be had, as in a browser, all jobs are left to the caller.
        with suppress(RuntimeError):
            for _ in range(threads):
                thread = threading.Thread(target=serve, daemon=True)
                thread.start()
                started.append(thread)
        yield jobs
    finally:
        with suppress(Empty):
            while True:
                jobs.get_nowait()
        for _ in range(threads):
            jobs.put(None)
        for thread in started:
            thread.join()

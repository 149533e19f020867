"""A progress bar that appears once work has run for a while."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

# About when someone starts to wonder whether a call has hung.
SECONDS_BEFORE_PROGRESS = 3.0


def with_progress(
    items: Iterable[T], count: int, title: str, unit: str, delay: float = SECONDS_BEFORE_PROGRESS
) -> Iterator[T]:
    """The items, which are `count` in all. A bar shows on the main thread's sys.stderr, if any."""
    started, bar = time.monotonic(), None
    can_show = sys.stderr is not None and threading.current_thread() is threading.main_thread()
    try:
        for done, item in enumerate(items, 1):
            yield item
            if bar is not None:
                bar.update()
            elif can_show and done < count and time.monotonic() - started > delay:
                from tqdm import tqdm

                options = {"unit": unit, "leave": False, "mininterval": 1}
                bar = tqdm(total=count, initial=done, desc=title, **options)
    finally:
        if bar is not None:
            bar.close()

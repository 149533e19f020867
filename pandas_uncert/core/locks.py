"""A lock that survives a fork."""

from __future__ import annotations

import os
import threading


class Lock:
    """A re-entrant lock that lasts as long as the process, for use in a `with` statement.

    A forked process may inherit a lock from a thread that it does not have, and would wait for it
    for ever. So the child gets a new one.
    """

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

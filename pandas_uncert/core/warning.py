"""The package's one warning category."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LIBRARIES = {"pandas_uncert", "pandas", "numpy", "contextlib"}
_pending: ContextVar[list[str] | None] = ContextVar("pending_warnings", default=None)


class UncertaintyWarning(UserWarning):
    """A result was computed, but its uncertainty deserves a second look.

    >>> import warnings, pandas_uncert as pu
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", pu.UncertaintyWarning)
    ...     pu.type_a([5.0, 5.0, 5.0]).u
    0.0
    """


def warn(message: str) -> None:
    """Warn at the user's own line, or leave the message with `held_warnings`."""
    pending = _pending.get()
    if pending is not None:
        pending.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        if frame.f_globals["__name__"] == "pandas.io.formats.style":
            # `df.style.bar()` divides quantities only to find a bar's length, and uses no u.
            return
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UncertaintyWarning, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the messages in a list, and give none of them."""
    pending: list[str] = []
    token = _pending.set(pending)
    try:
        yield pending
    finally:
        _pending.reset(token)


@contextmanager
def one_warning() -> Iterator[list[str]]:
    """Join the messages of a public call into one warning. Also a decorator."""
    with held_warnings() as pending:
        yield pending
    if pending:
        warn("\n".join(dict.fromkeys(pending)))

"""The defaults with which quantities are shown."""

from __future__ import annotations

import threading
from contextvars import ContextVar
from numbers import Integral
from typing import Any, NamedTuple

from pandas_uncert.core.locks import Lock

MAX_DIGITS = 15  # all that a float is sure to hold


class Settings(NamedTuple):
    digits: int = 2
    rounding: str = "nearest"
    decimal: str = "."


class _Changes:
    """The calls of `options` that are in force, oldest first.

    Blocks in different threads need not end in the order in which they began. So a block does not
    put back what it found: it withdraws its own change, and the others are applied again.
    """

    # A call is followed at once by its `with`, if it has one. Older calls are for good.
    _RECENT = 100

    def __init__(self) -> None:
        self.current = self._base = Settings()
        self._calls: list[options] = []
        self._lock = Lock()

    def add(self, call: options) -> None:
        with self._lock:
            self._calls.append(call)
            self.current = self.current._replace(**call._given)
            while len(self._calls) > self._RECENT and not self._calls[0]._is_open:
                self._base = self._base._replace(**self._calls.pop(0)._given)

    def withdraw(self, block: options) -> None:
        """Undo a block's change, and those that its thread made for good within it."""
        with self._lock:
            if block in self._calls:
                start = self._calls.index(block)
                later = self._calls[start + 1 :]
                self._calls[start:] = [c for c in later if c._is_open or c._thread != block._thread]
                self.current = self._applied(self._calls)

    def for_good(self) -> Settings:
        with self._lock:
            return self._applied([call for call in self._calls if not call._is_open])

    def _applied(self, calls: list[options]) -> Settings:
        result = self._base
        for call in calls:
            result = result._replace(**call._given)
        return result


_CHANGES = _Changes()
# Within a `with` block, its settings: no other thread's block can change those.
_IN_BLOCK: ContextVar[Settings | None] = ContextVar("options", default=None)


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')


def settings(
    digits: int | None = None, rounding: str | None = None, decimal: str | None = None
) -> Settings:
    """The current defaults, overridden by the arguments that are not None."""
    current = _IN_BLOCK.get() or _CHANGES.current
    if digits is None and rounding is None and decimal is None:
        return current
    if digits is None:
        digits = current.digits
    is_whole = isinstance(digits, Integral) and not isinstance(digits, bool)
    if not is_whole or not 1 <= digits <= MAX_DIGITS:
        raise ValueError(f"digits must be a whole number from 1 to {MAX_DIGITS}, not {digits!r}")
    if rounding not in (None, "nearest", "up"):
        raise ValueError(f'rounding must be "nearest" or "up", not {rounding!r}')
    check_decimal(decimal)
    return Settings(int(digits), rounding or current.rounding, decimal or current.decimal)


class options:
    """Set how quantities are shown: for good, or for the length of a `with` block.

    `digits` is the number of significant digits of u (at first 2), `rounding` is "nearest" or
    "up" and applies to u, and `decimal` is "." or ",". An argument left out keeps its setting.
    The settings are those of the whole process, except that a thread within a block of its own
    keeps that block's. They never change a stored number.

    >>> import pandas_uncert as pu
    >>> x = pu.measured(17.3096, 0.2871)
    >>> with pu.options(digits=1, decimal=","):
    ...     print(x)
    17,3 ± 0,3
    >>> print(x)
    17.31 ± 0.29
    >>> pu.options()
    options(digits=2, rounding='nearest', decimal='.')
    """

    def __init__(
        self, digits: int | None = None, rounding: str | None = None, decimal: str | None = None
    ) -> None:
        self._chosen = settings(digits, rounding, decimal)
        arguments = zip(Settings._fields, (digits, rounding, decimal), self._chosen, strict=True)
        self._given: dict[str, Any] = {
            name: checked for name, given, checked in arguments if given is not None
        }
        self._is_open = False
        self._apply()

    def _apply(self) -> None:
        self._thread, self._around = threading.get_ident(), _IN_BLOCK.get()
        self._was_withdrawn = False
        _CHANGES.add(self)
        if self._around is not None:
            _IN_BLOCK.set(self._around._replace(**self._given))

    def __enter__(self) -> options:
        if self._was_withdrawn:
            self._apply()
        self._is_open = True
        _IN_BLOCK.set((self._around or _CHANGES.for_good())._replace(**self._given))
        return self

    def __exit__(self, *exception: object) -> None:
        _CHANGES.withdraw(self)
        _IN_BLOCK.set(self._around)
        self._is_open, self._was_withdrawn = False, True

    def __repr__(self) -> str:
        digits, rounding, decimal = self._chosen
        return f"options({digits=}, {rounding=}, {decimal=})"

"""The defaults with which quantities are shown."""

from __future__ import annotations

from numbers import Integral
from typing import NamedTuple

MAX_DIGITS = 15


class Settings(NamedTuple):
    digits: int = 2
    rounding: str = "nearest"
    decimal: str = "."


_current = Settings()


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')


def settings(
    digits: int | None = None, rounding: str | None = None, decimal: str | None = None
) -> Settings:
    """The current defaults, overridden by the arguments that are not None."""
    if digits is None and rounding is None and decimal is None:
        return _current
    if digits is None:
        digits = _current.digits
    elif isinstance(digits, bool) or not isinstance(digits, Integral) or digits < 1:
        raise ValueError(f"digits must be a whole number from 1 to {MAX_DIGITS}, not {digits!r}")
    if digits > MAX_DIGITS:
        raise ValueError(f"digits must be a whole number from 1 to {MAX_DIGITS}, not {digits!r}")
    if rounding not in (None, "nearest", "up"):
        raise ValueError(f'rounding must be "nearest" or "up", not {rounding!r}')
    check_decimal(decimal)
    return Settings(int(digits), rounding or _current.rounding, decimal or _current.decimal)


class options:
    """Set how quantities are shown: for good, or for the length of a `with` block.

    `digits` is the number of significant digits of u (at first 2), `rounding` is "nearest" or
    "up" and applies to u, and `decimal` is "." or ",". An argument left out keeps its setting.
    The settings are those of the whole process, and never change a stored number.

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
        global _current
        self._before = _current
        self._chosen = _current = settings(digits, rounding, decimal)

    def __enter__(self) -> options:
        global _current
        _current = self._chosen
        return self

    def __exit__(self, *exception: object) -> None:
        global _current
        _current = self._before

    def __repr__(self) -> str:
        digits, rounding, decimal = self._chosen
        return f"options({digits=}, {rounding=}, {decimal=})"

"""The functions that pickles name. Users' files hold this module's path: never move or rename."""

from __future__ import annotations

from typing import Any

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.dtype import DTYPE, UncertainDtype
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core import state


def load_array(stored: dict[str, Any]) -> UncertainArray:
    return UncertainArray._of(state.load(stored))


def load_scalar(stored: dict[str, Any]) -> Uncertain:
    return Uncertain._of(state.load(stored))


def load_dtype() -> UncertainDtype:
    return DTYPE

"""How arrays, scalars and the dtype are pickled.

Users' files name this module and its three `load_` functions: never move or rename them.
"""

from __future__ import annotations

import copyreg
from typing import Any

from pandas_uncert.column.array import DTYPE, UncertainArray, UncertainDtype
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.storage import pickle_codec


def load_array(stored: dict[str, Any]) -> UncertainArray:
    return UncertainArray._of(pickle_codec.load(stored))


def load_scalar(stored: dict[str, Any]) -> Uncertain:
    return Uncertain._of(pickle_codec.load(stored))


def load_dtype() -> UncertainDtype:
    return DTYPE


def _reduce_array(array: UncertainArray) -> tuple[Any, ...]:
    return load_array, (pickle_codec.dump(array._q),)


def _reduce_scalar(scalar: Uncertain) -> tuple[Any, ...]:
    return load_scalar, (pickle_codec.dump(scalar._q),)


def _reduce_dtype(dtype: UncertainDtype) -> tuple[Any, ...]:
    return load_dtype, ()


copyreg.pickle(UncertainArray, _reduce_array)
copyreg.pickle(Uncertain, _reduce_scalar)
copyreg.pickle(UncertainDtype, _reduce_dtype)

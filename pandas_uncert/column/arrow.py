"""How the Arrow type is pickled, as it is in a frame read with `dtype_backend="pyarrow"`.

Users' files name this module and `_the_type`: never move or rename them.
"""

from __future__ import annotations

import copyreg
from typing import Any

from pandas_uncert.storage.arrow_type import TYPE, UncertainType


def _the_type() -> UncertainType:
    return TYPE


def _reduce_type(arrow_type: UncertainType) -> tuple[Any, ...]:
    # Arrow's own way names a class method, which cloudpickle copies without its module.
    return _the_type, ()


copyreg.pickle(UncertainType, _reduce_type)

"""From the keys that pandas and users index with to checked, non-negative row positions."""

from __future__ import annotations

from collections.abc import Sized
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.indexers import check_array_indexer

from pandas_uncert.core.arrays import Ints

# pandas' conformance tests expect NumPy's own wording.
_BAD_INDEX = (
    "only integers, slices (`:`), ellipsis (`...`), numpy.newaxis (`None`) and integer or boolean "
    "arrays are valid indices"
)


def positions(array: Sized, key: Any) -> int | range | Ints:
    """The rows of `array[key]`: an int for one row, a range for a slice, otherwise an array."""
    size = len(array)
    if isinstance(key, tuple):
        keys = [part for part in key if part is not Ellipsis]
        if len(keys) > 1 or len(key) > 2:
            raise IndexError("too many indices for array.")
        key = keys[0] if keys else Ellipsis
    if isinstance(key, int | np.integer):
        if not -size <= key < size:
            raise IndexError(f"index {key} is out of bounds for axis 0 with size {size}")
        return int(key) % size
    if key is Ellipsis:
        return range(size)
    if isinstance(key, slice):
        return range(size)[key]
    if not pd.api.types.is_list_like(key):
        raise IndexError(_BAD_INDEX)
    key = check_array_indexer(array, key)
    if key.ndim != 1:
        raise IndexError("An uncertain array has one dimension.")
    return np.flatnonzero(key) if key.dtype == bool else within_bounds(key, size)


def within_bounds(rows: Ints, size: int) -> Ints:
    """The same positions, with negative ones counted from the end. Any other is an IndexError."""
    if not len(rows):
        return rows
    low, high = rows.min(), rows.max()
    if high >= size or low < -size:
        bad = high if high >= size else low
        raise IndexError(f"index {bad} is out of bounds for axis 0 with size {size}")
    return rows if low >= 0 else rows % size

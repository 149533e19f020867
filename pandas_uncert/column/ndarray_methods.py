"""Methods of NumPy's arrays that pandas' extension arrays lack.

`np.diff(x)`, `np.where(...)` and their kin give an uncertain array, and a program may go on with it
as with any result of NumPy's. These methods work on an array of scalars: right, but slow.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


def _on_scalars(name: str) -> Callable[..., Any]:
    def method(self: Any, *arguments: Any, **options: Any) -> Any:
        return getattr(np.asarray(self), name)(*arguments, **options)

    method.__name__, method.__doc__ = name, f"As `ndarray.{name}`, on an array of scalars."
    return method


def adds_axis(key: Any) -> bool:
    """Whether this is a key such as `[:, None]`, whose result has more than one dimension."""
    return isinstance(key, tuple) and any(part is None for part in key)


class NdarrayMethods:
    reshape = _on_scalars("reshape")
    flatten = _on_scalars("flatten")
    squeeze = _on_scalars("squeeze")
    clip = _on_scalars("clip")
    nonzero = _on_scalars("nonzero")
    dot = _on_scalars("dot")

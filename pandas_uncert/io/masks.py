"""Runs of marked cells along a row or a column."""

from __future__ import annotations

from typing import Any

import numpy as np


def run_around(mask: np.ndarray, at: int) -> slice:
    """The unbroken run of the mask that has position `at`, which itself counts as marked."""
    before, after = np.flatnonzero(~mask[:at]), np.flatnonzero(~mask[at + 1 :])
    start = int(before[-1]) + 1 if len(before) else 0
    return slice(start, at + 1 + int(after[0]) if len(after) else len(mask))


def runs(mask: np.ndarray) -> list[slice]:
    """Each unbroken run of the mask."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def leading(mask: Any) -> Any:
    """How many entries are marked before the first that is not, along the last axis."""
    if not mask.shape[-1]:
        return np.zeros(mask.shape[:-1], np.intp)
    return np.where(mask.all(axis=-1), mask.shape[-1], mask.argmin(axis=-1))

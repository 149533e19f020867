"""Direct work on Arrow's arrays of text, for the readers and the writers."""

from __future__ import annotations

import numpy as np
import pyarrow as pa


def buffers(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The offsets and the bytes of a large_string array, without a copy.

    Cell `i` is `data[bounds[i] : bounds[i + 1]]`.
    """
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(cells) + 1, cells.offset * 8)
    return bounds, np.frombuffer(data or b"", np.uint8)


def with_gaps(cells: pa.Array, gaps: np.ndarray) -> pa.Array:
    """The cells, with nulls where `gaps` holds."""
    # In pyarrow 17 to 23, if_else with a null scalar corrupts the text of a sliced array.
    return cells.take(pa.array(np.arange(len(cells)), mask=gaps))


def byte_lengths(cells: pa.Array) -> np.ndarray:
    return np.diff(buffers(cells)[0])


def joined_bytes(cells: pa.Array) -> bytes:
    """All the cells end to end: the quickest way to ask whether any of them holds a character."""
    bounds, data = buffers(cells)
    return data[bounds[0] : bounds[-1]].tobytes()

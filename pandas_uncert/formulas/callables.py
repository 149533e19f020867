"""Finding out how a user's callable treats the rows that it is given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.warning import held_warnings

# NumPy's vector and scalar loops may round differently, and a formula may magnify that a little.
_ROUNDING = 1e-12
# The same for a result that cancels to nearly 0, as a share of the largest result.
_ROUNDING_NEAR_ZERO = 1e-14
# Relative steps of the added rows: well above rounding, too small to leave a function's domain,
# and in no order, so that sorting shows.
_NUDGES = np.array([1e-7, 4e-7, 3e-7])


def mixes_rows(
    function: Callable[[list[Floats]], Any], columns: Sequence[Floats], varied: Sequence[bool] = ()
) -> bool:
    """Whether a row's result depends on the rows beside it, as with a mean or a running sum.

    `function` takes a list of equally long columns, and returns one number for each row. Its first,
    middle and last row are each tried alone. A function that fails on other rows than `columns`
    counts as mixing them; a failure on `columns` themselves is the user's to see, and is raised.

    Rows that are all alike would hide a mean. So if any column is `varied`, rows are added in which
    those columns differ a little.
    """
    with held_warnings(), np.errstate(all="ignore"):
        together = function([column.copy() for column in columns])
        try:
            if any(varied):
                columns = _with_nudged_rows(columns, varied)
                together = function([column.copy() for column in columns])
            size = len(columns[0])
            together = np.broadcast_to(together, size)
            rows = sorted({0, size // 2, size - 1})
            # Each row goes in twice, since an array of one element may pass for a scalar.
            alone = [np.ravel(function([c[[row, row]] for c in columns]))[0] for row in rows]
        except Exception:
            return True
        largest = np.abs(together[np.isfinite(together)]).max(initial=0)
        return not np.allclose(
            alone, together[rows], _ROUNDING, _ROUNDING_NEAR_ZERO * largest, equal_nan=True
        )


def _with_nudged_rows(columns: Sequence[Floats], varied: Sequence[bool]) -> list[Floats]:
    """The columns, followed by a few near copies of their first complete row."""
    row = np.argmax(np.isfinite(columns).all(axis=0))
    return [
        np.append(column, column[row] + (abs(column[row]) or 1.0) * _NUDGES * is_varied)
        for column, is_varied in zip(columns, varied, strict=True)
    ]

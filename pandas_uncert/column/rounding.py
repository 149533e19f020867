"""Rounding the values of quantities, for every route that leads to it."""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import warn

# A shift of u/4 takes a 95 % interval's coverage to 94.3 %, and adds 3 % to the true error.
_LARGEST_SILENT_SHIFT = 0.25


def round_values(q: Quantities, decimals: int) -> Quantities:
    """The values rounded, with the errors that they had. An exact value rounds as a float does."""
    rounded = np.round(q.value, decimals)
    if q.terms:
        with np.errstate(invalid="ignore"):
            shift = np.abs(rounded - q.value)
        rows = np.flatnonzero((shift > _LARGEST_SILENT_SHIFT * q.u) & (q.u > 0))
        if len(rows):
            first = rows[0]
            where = f" at position {first} ({len(rows)} of {len(q)} rows)" if len(q) > 1 else ""
            warn(
                f"Rounding to so few decimals moves the value{where} by "
                f"{shift[first] / q.u[first]:.3g} times its uncertainty. That is more than a "
                "quarter, and u does not grow to match. For display use format(), which rounds "
                "value and u together; otherwise keep more decimals, or round .value."
            )
    return q.with_value(rounded)

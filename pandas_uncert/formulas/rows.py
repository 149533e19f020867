"""Calling a function of plain floats on one row after another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.formulas.progress import with_progress

# What the math module and SciPy's solvers raise where NumPy would give NaN.
OUTSIDE_DOMAIN = (ArithmeticError, ValueError, RuntimeError)
# Such a function may be slow, so the look for bends draws only this many suspect rows.
SLOW_ROWS_DRAWN = 2


def call_by_row(
    function: Callable[..., Any], columns: Sequence[Floats], title: str, must_work: bool = False
) -> list[Any]:
    """What the function returns for each row; None for a row that is missing or outside its domain.

    If it `must_work` and fails in every row, the fault is not the rows', and its error is raised.
    """
    rows = np.flatnonzero(~np.isnan(columns).any(axis=0))
    arguments = zip(*(column[rows].tolist() for column in columns), strict=True)
    returned: list[Any] = [None] * len(columns[0])
    failures: list[Exception] = []
    for row in with_progress(rows.tolist(), len(rows), title, "call"):
        try:
            returned[row] = function(*next(arguments))
        except OUTSIDE_DOMAIN as error:
            # Only the first is kept, since each holds on to its call's frames.
            failures.append(failures[0] if failures else error)
    if must_work and failures and len(failures) == len(rows):
        raise failures[0]
    return returned

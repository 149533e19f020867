"""Grubbs' two-sided test for outliers among normal readings."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.student import check_probability
from pandas_uncert.core.warning import one_warning
from pandas_uncert.evaluation.scatter import scatter, without_missing
from pandas_uncert.frames.columns import find_label
from pandas_uncert.frames.convert import read
from pandas_uncert.frames.groups import group

# The test has n − 2 degrees of freedom.
_FEWEST_TO_TEST = 3
# Repeating the test on fewer readings than this tends to flag most of them.
_FEWEST_TO_TEST_AGAIN = 7


@one_warning()
def outliers(df: pd.DataFrame, column: Any, by: Any, alpha: float) -> pd.Series:
    """What `df.unc.outliers` gives. A group that had an outlier is tested again without it."""
    check_probability(alpha, "alpha")
    label, groups = find_label(df, column), group(df, by)
    values = read(df[label]).value
    codes = without_missing(values, groups.codes)
    flagged = np.isinf(values) & (codes >= 0)
    rows = np.flatnonzero((codes >= 0) & ~flagged)
    fewest = _FEWEST_TO_TEST
    while len(rows):
        seen, deviations = scatter(values[rows], codes[rows], groups.size)
        limit = np.where(seen.n >= fewest, _critical_value(seen.n, alpha) * seen.std, np.nan)
        outlying = np.abs(deviations) > limit[codes[rows]]
        flagged[rows[outlying]] = True
        had_outlier = np.bincount(codes[rows[outlying]], minlength=groups.size) > 0
        rows = rows[had_outlier[codes[rows]] & ~outlying]
        fewest = _FEWEST_TO_TEST_AGAIN
    return pd.Series(flagged, df.index, name=label)


def _critical_value(counts: Ints, alpha: float) -> Floats:
    """The largest |x − mean|/s that is no outlier.

    G = (n − 1)/√n · √(t²/(n − 2 + t²)), with Student's t at α/2n and n − 2 degrees of freedom.
    """
    from scipy import special

    # Inverting Student's distribution is slow, and few of the counts differ.
    n, position = np.unique(np.maximum(counts, _FEWEST_TO_TEST), return_inverse=True)
    t = special.stdtrit(n - 2, alpha / (2 * n))
    return ((n - 1) / np.sqrt(n) * np.sqrt(t**2 / (n - 2 + t**2)))[position]

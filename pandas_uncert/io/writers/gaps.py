"""Find the rows whose gaps a writer has to mark."""

from __future__ import annotations

import numpy as np
import pandas as pd


def rows_without_numbers(frame: pd.DataFrame) -> np.ndarray:
    """Rows that would pass for a note or a blank line unless their gaps are marked NA."""
    numeric = frame.loc[:, [dtype.kind in "iuf" for dtype in frame.dtypes]]
    return np.asarray(numeric.isna().all(axis=1))

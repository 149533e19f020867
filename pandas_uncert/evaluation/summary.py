"""Type A results as a table of plain numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.student import coverage_factor
from pandas_uncert.core.warning import one_warning
from pandas_uncert.evaluation.type_a import Options, evaluate, read_columns
from pandas_uncert.frames.groups import group


@one_warning()
def summary(df: pd.DataFrame, columns: Any, by: Any, p: float, options: Options) -> pd.DataFrame:
    """One row for each group and column."""
    groups = group(df, by)
    results = evaluate(read_columns(df, columns, groups), groups, options)
    means = [result.mean for result in results.values()]

    mean = _interleave([q.value for q in means])
    u = _interleave([q.u for q in means])
    dof = _interleave([welch_satterthwaite(q) for q in means])
    half_width = u * coverage_factor(p, dof)
    table = {
        "quantity": list(results) * groups.size,
        "n": _interleave([result.scatter.n for result in results.values()]),
        "mean": mean,
        "std": _interleave([result.std for result in results.values()]),
        "u": u,
        "dof": dof,
        "low": mean - half_width,
        "high": mean + half_width,
    }
    return groups.table(table, repeat=len(results))


def _interleave(columns: list[np.ndarray]) -> np.ndarray:
    """The first group of every column, then the second group of every column, and so on."""
    return np.column_stack(columns).ravel()

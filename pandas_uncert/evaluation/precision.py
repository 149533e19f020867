"""`df.unc.precision`: how much of the scatter is repeatability, and how much is day or site."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.evaluation.scatter import without_missing
from pandas_uncert.evaluation.variance_components import Components, variance_components
from pandas_uncert.frames.columns import find_label, listing
from pandas_uncert.frames.convert import read, refuse_infinite
from pandas_uncert.frames.groups import Groups, group

_LAST_SOURCES = ["repeatability", "total"]


@one_warning()
def precision(df: pd.DataFrame, column: Any, levels: Any, by: Any) -> pd.DataFrame:
    label, groups = find_label(df, column), group(df, by)
    if isinstance(levels, set | frozenset):
        raise TypeError("A set has no order. Give levels as a list, outermost first.")
    keys = list(levels) if isinstance(levels, list | tuple | pd.Index | np.ndarray) else [levels]
    nested = [group(df, [key]) for key in keys if key is not None]
    names = [level.keys.columns[0] for level in nested]
    if not names or len({*names, *_LAST_SOURCES}) < len(names) + len(_LAST_SOURCES):
        raise ValueError(
            'levels lists the columns of the design, outermost first, as in ["day", "run"]: each '
            f"once, and none named {listing(_LAST_SOURCES)}; got {levels!r:.80}."
        )
    refuse_infinite(df[label])
    values = read(df[label]).value
    used = without_missing(values, groups.codes) >= 0
    for level in nested:
        used &= level.codes >= 0
    found = variance_components(
        values[used], groups.codes[used], groups.size, [level.codes[used] for level in nested]
    )
    _check_design(label, names, found, groups)
    std = np.column_stack([found.std, found.total_std]).ravel()
    with np.errstate(over="ignore"):
        table = {
            "source": [*names, *_LAST_SOURCES] * groups.size,
            "variance": std**2,
            "std": std,
            "dof": np.column_stack([found.dof, found.total_dof]).ravel(),
        }
    return groups.table(table, repeat=len(names) + len(_LAST_SOURCES))


def _check_design(
    label: Hashable, names: list[Hashable], found: Components, groups: Groups
) -> None:
    """A level that never varies within its parent is an error, or with `by` a warning."""
    lacking = np.argwhere(found.dof <= 0)
    if len(lacking):
        first, level = lacking[0]
        if level == len(names):
            why = f"no {names[-1]!r} has two readings. Leave that level out"
        elif level == 0:
            why = f"there are fewer than two of {names[0]!r}. Leave that level out"
        else:
            why = (
                f"no {names[level - 1]!r} has two of {names[level]!r}. List the outermost level "
                "first, or leave one of the two out"
            )
        message = f"The variance of {label!r}{groups.name(first)} cannot be divided up: {why}."
        if groups.keys.columns.empty:
            raise ValueError(message)
        warn(f"{message} {len(set(lacking[:, 0]))} of {groups.size} groups have no result.")
    if (identical := found.std[:, -1] == 0).any():
        warn(
            f"The repeated readings of {label!r}{groups.name(int(np.argmax(identical)))} are "
            "identical, so their repeatability comes out as 0. The instrument's resolution is "
            "hiding it: record more digits, or quote step/√12 in its place."
        )

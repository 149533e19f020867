"""Groups across partitions."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from pandas_uncert.core.arrays import Ints
from pandas_uncert.core.warning import held_warnings
from pandas_uncert.frames.columns import find_labels
from pandas_uncert.frames.groups import Groups, group


def with_keys(ddf: dd.DataFrame, by: Any) -> tuple[dd.DataFrame, list[Hashable]]:
    """The frame with every key of `by` as a column, and the labels of those columns."""
    if by is None:
        by = []
    keys = list(by) if isinstance(by, list | tuple) else [by]
    if not all(pd.api.types.is_scalar(key) for key in keys):
        raise NotImplementedError(
            "On a Dask frame, by= takes the labels of columns. Assign the key as a column first, "
            'as in ddf.assign(hour=ddf.time.dt.floor("h")).'
        )
    index = ddf._meta.index.name
    if index is not None and index in keys and index not in ddf.columns:
        ddf = ddf.reset_index()
    return ddf, find_labels(ddf._meta, keys)


def join_keys(tables: list[pd.DataFrame]) -> tuple[Groups, list[Ints]]:
    """The groups of all partitions, and for each partition, the new numbers of its own."""
    keys = concat(tables, uniform=True, ignore_index=True)
    groups = group(keys, list(keys.columns))
    ends = np.cumsum([len(table) for table in tables])
    return groups, np.split(groups.codes, ends[:-1])


def locate(df: pd.DataFrame, keys: pd.DataFrame) -> Ints:
    """Each row's position among the keys of all partitions, or -1."""
    with held_warnings():
        local = group(df, list(keys.columns))
    joined, (of_keys, of_local_groups) = join_keys([keys, local.keys])
    position = np.full(joined.size, -1)
    position[of_keys] = np.arange(len(keys))
    # A row without a key has the code -1, which picks the -1 at the end.
    return np.append(position[of_local_groups], -1)[local.codes]

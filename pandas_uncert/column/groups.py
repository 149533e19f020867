"""The groups that a `by=` argument names, as integer codes and a frame of keys."""

from __future__ import annotations

from collections.abc import Hashable
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.labels import find_label, matching
from pandas_uncert.core.arrays import Ints
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import warn


class Groups(NamedTuple):
    # Each row's group, or -1 where a key is missing.
    codes: Ints
    # One row for each group, in sorted order; without `by`, one row and no columns.
    keys: pd.DataFrame
    # The frame's columns that serve as keys.
    labels: list[Hashable]

    @property
    def size(self) -> int:
        return len(self.keys)

    def name(self, group: int) -> str:
        """How a message names a group, as in " where L = 0.5"; empty without `by`."""
        pairs = [f"{label} = {column.iloc[group]}" for label, column in self.keys.items()]
        return f" where {', '.join(pairs)}" if pairs else ""

    def table(self, columns: dict[Any, Any], repeat: int = 1) -> pd.DataFrame:
        """A tidy result: the keys, each `repeat` times, and then the columns."""
        result = self.keys.take(np.repeat(np.arange(self.size), repeat)).reset_index(drop=True)
        for label, column in columns.items():
            if label in result.columns:
                raise ValueError(
                    f"The result would have two columns named {label!r}, a group key and one of "
                    "its own. Rename the key first."
                )
            result[label] = UncertainArray._of(column) if isinstance(column, Quantities) else column
        return result


def group(df: pd.DataFrame, by: Any) -> Groups:
    """`by` is whatever `groupby` takes, and a label may leave out its unit."""
    if by is None or (isinstance(by, list) and not by):
        return Groups(np.zeros(len(df), dtype=np.int64), pd.DataFrame(index=range(1)), [])
    if isinstance(by, tuple) and not matching(df.columns, by):
        by = list(by)
    one_key_per_row = (
        isinstance(by, list)
        and len(by) == len(df)
        and all(pd.api.types.is_scalar(key) for key in by)
        and not any(matching([*df.columns, *df.index.names], key) for key in set(by))
    )
    given = [np.array(by)] if one_key_per_row else by if isinstance(by, list) else [by]
    resolved = [_resolve(df, key) for key in given]
    by = resolved if len(resolved) > 1 else resolved[0]
    if any(isinstance(key, pd.Grouper) for key in resolved):
        index, codes = _bins(df, by)
    elif _has_dense_integers(df, by):
        index, codes = _count_integers(df[by])
    else:
        grouped = df.groupby(by, observed=True, sort=True)
        index, codes = grouped.size().index, grouped.ngroup().to_numpy()
    if codes.dtype.kind == "f":
        codes = np.nan_to_num(codes, nan=-1)
    if len(codes) and codes.min() < 0:
        warn(
            f"{(codes < 0).sum()} of {len(df)} rows have no group key and are left out. If a key "
            "is written only on the first row of its group, fill it down with ffill()."
        )
    unnamed = ["group"] if index.nlevels == 1 else [f"group_{i}" for i in range(index.nlevels)]
    names = [
        own if own is not None else other for own, other in zip(index.names, unnamed, strict=True)
    ]
    keys = index.set_names(names).to_frame(index=False)
    labels = [
        key.key if isinstance(key, pd.Grouper) else getattr(key, "name", key) for key in resolved
    ]
    labels = [key for key in labels if isinstance(key, Hashable) and key in list(df.columns)]
    return Groups(codes.astype(np.int64, copy=False), keys, labels)


def _has_dense_integers(df: pd.DataFrame, by: Any) -> bool:
    if not isinstance(by, str) or by not in df.columns or by in df.index.names or not len(df):
        return False
    dtype = df[by].dtype
    if not isinstance(dtype, np.dtype) or dtype.kind != "i":
        return False
    keys = df[by].to_numpy()
    return int(keys.max()) - int(keys.min()) < len(keys)


def _count_integers(keys: pd.Series) -> tuple[pd.Index, np.ndarray]:
    """Counting is several times faster than the hashing that `groupby` does."""
    codes = keys.to_numpy(np.int64)
    lowest = codes.min()
    codes = codes - lowest
    occurs = np.bincount(codes) > 0
    index = pd.Index(np.flatnonzero(occurs) + lowest, keys.dtype, name=keys.name)
    return index, codes if occurs.all() else (np.cumsum(occurs) - 1)[codes]


def _bins(df: pd.DataFrame, by: Any) -> tuple[pd.Index, np.ndarray]:
    """A Grouper sorts the rows, so `ngroup` is out of order; follow each row's position instead."""
    position = "\0position"
    marked = df.copy(deep=False)
    marked[position] = np.arange(len(df))
    grouped = marked.groupby(by, observed=True, sort=True)[position]
    first = grouped.min().dropna()
    rows, firsts = grouped.shift(0).to_numpy(float), grouped.transform("min").to_numpy(float)
    codes, keyed = np.full(len(df), -1), ~np.isnan(rows)
    codes[rows[keyed].astype(int)] = pd.Index(first.to_numpy(float)).get_indexer(firsts[keyed])
    return first.index, codes


def _resolve(df: pd.DataFrame, key: Any) -> Any:
    if isinstance(key, pd.Grouper) and key.key is not None:
        key = copy(key)
        key.key = _resolve(df, key.key)
    if not (pd.api.types.is_scalar(key) or isinstance(key, tuple)):
        return key
    if key in df.index.names and not matching(df.columns, key):
        return key
    return find_label(df, key)

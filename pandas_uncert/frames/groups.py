"""The groups that a `by=` argument names, as integer codes and a frame of keys."""

from __future__ import annotations

from collections.abc import Hashable
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.arrays import Ints
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import warn
from pandas_uncert.frames.columns import find_label, matching


class Groups(NamedTuple):
    """The rows of a frame, sorted into groups."""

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
    keys = [_resolve(df, key) for key in _as_list_of_keys(df, by)]
    index, codes = _number_groups(df, keys)
    if len(codes) and codes.min() < 0:
        warn(
            f"{(codes < 0).sum()} of {len(df)} rows have no group key and are left out. If a key "
            "is written only on the first row of its group, fill it down with ffill()."
        )
    table = _with_first_rows(_key_frame(index), df, keys, codes)
    return Groups(codes, table, _key_columns(df, keys))


def _with_first_rows(
    table: pd.DataFrame, df: pd.DataFrame, keys: list[Any], codes: Ints
) -> pd.DataFrame:
    """The keys, with each uncertain one as the quantity in its group's first row.

    pandas keeps one of all the keys that are equal in value and u, whatever their errors: two teams
    that read the same length would both get the first team's ruler.
    """
    for position, key in enumerate(keys):
        column = _key_values(df, key)
        if isinstance(column, UncertainArray):
            rows = np.flatnonzero(codes >= 0)
            first = np.full(len(table), len(df))
            np.minimum.at(first, codes[rows], rows)
            table.isetitem(position, column.take(first))
    return table


def _key_values(df: pd.DataFrame, key: Any) -> Any:
    """The array that a key stands for, in the order of the frame's rows, if it is a plain one."""
    if isinstance(key, pd.Grouper):
        key = key.key
    if isinstance(key, pd.Series):
        return (key if key.index.equals(df.index) else key.reindex(df.index)).array
    if not (pd.api.types.is_scalar(key) or isinstance(key, tuple)) or key is None:
        return key
    return df[key].array if key in df.columns else df.index.get_level_values(key).array


def _as_list_of_keys(df: pd.DataFrame, by: Any) -> list[Any]:
    if isinstance(by, tuple) and not matching(df.columns, by):
        by = list(by)
    if not isinstance(by, list):
        return [by]
    # As in pandas, a list with a value for each row is one key, unless it names columns.
    one_value_per_row = (
        len(by) == len(df)
        and all(pd.api.types.is_scalar(key) for key in by)
        and not any(matching([*df.columns, *df.index.names], key) for key in set(by))
    )
    return [np.array(by)] if one_value_per_row else by


def _number_groups(df: pd.DataFrame, keys: list[Any]) -> tuple[pd.Index, Ints]:
    """The groups that occur, sorted, and each row's place among them; -1 if its key is missing."""
    by = keys if len(keys) > 1 else keys[0]
    if any(isinstance(key, pd.Grouper) for key in keys):
        return _number_bins(df, by)
    if _has_dense_integers(df, by):
        return _number_integers(df[by])
    grouped = df.groupby(by, observed=True, sort=True)
    index, codes = grouped.size().index, grouped.ngroup().to_numpy()
    if codes.dtype.kind == "f":
        codes = np.nan_to_num(codes, nan=-1)
    return index, codes.astype(np.int64, copy=False)


def _key_frame(index: pd.Index) -> pd.DataFrame:
    """The groups' keys as columns. One with no name is "group", or "group_0" among several."""
    names = list(index.names)
    for level, name in enumerate(names):
        if name is None:
            names[level] = "group" if index.nlevels == 1 else f"group_{level}"
    return index.set_names(names).to_frame(index=False)


def _key_columns(df: pd.DataFrame, keys: list[Any]) -> list[Hashable]:
    """The labels of the frame's columns that the keys name, be they labels, Series or Groupers."""
    labels = []
    for key in keys:
        label = key.key if isinstance(key, pd.Grouper) else getattr(key, "name", key)
        if isinstance(label, Hashable) and label in list(df.columns):
            labels.append(label)
    return labels


def _has_dense_integers(df: pd.DataFrame, by: Any) -> bool:
    """Whether `by` is a column of integers whose range is no longer than the column."""
    if not isinstance(by, str) or by not in df.columns or by in df.index.names or not len(df):
        return False
    dtype = df[by].dtype
    if not isinstance(dtype, np.dtype) or dtype.kind != "i":
        return False
    keys = df[by].to_numpy()
    return int(keys.max()) - int(keys.min()) < len(keys)


def _number_integers(keys: pd.Series) -> tuple[pd.Index, Ints]:
    """Counting is several times faster than the hashing that `groupby` does."""
    codes = keys.to_numpy(np.int64)
    lowest = codes.min()
    codes = codes - lowest
    occurs = np.bincount(codes) > 0
    index = pd.Index(np.flatnonzero(occurs) + lowest, keys.dtype, name=keys.name)
    if occurs.all():
        return index, codes
    rank_among_occurring = np.cumsum(occurs, dtype=np.int64) - 1
    return index, rank_among_occurring[codes]


def _number_bins(df: pd.DataFrame, by: Any) -> tuple[pd.Index, Ints]:
    """A Grouper sorts the rows, so `ngroup` is out of order; follow each row's position instead.

    Each group is recognised by the position of its first row.
    """
    position = "\0position"  # a label that no user's column has
    marked = df.copy(deep=False)
    marked[position] = np.arange(len(df))
    grouped = marked.groupby(by, observed=True, sort=True)[position]
    first_of_group = grouped.min().dropna()
    # These two come in the same order, whichever that is, with NaN for a row that has no key.
    rows = grouped.shift(0).to_numpy(float)
    first_of_row = grouped.transform("min").to_numpy(float)
    keyed = ~np.isnan(rows)
    codes = np.full(len(df), -1, dtype=np.int64)
    firsts = pd.Index(first_of_group.to_numpy(float))
    codes[rows[keyed].astype(int)] = firsts.get_indexer(first_of_row[keyed])
    return first_of_group.index, codes


def _resolve(df: pd.DataFrame, key: Any) -> Any:
    """The key, with a column's whole label in place of its name."""
    if isinstance(key, pd.Grouper) and key.key is not None:
        key = copy(key)
        key.key = _resolve(df, key.key)
    if not (pd.api.types.is_scalar(key) or isinstance(key, tuple)):
        return key
    if key in df.index.names and not matching(df.columns, key):
        return key
    return find_label(df, key)

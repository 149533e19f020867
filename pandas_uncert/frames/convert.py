"""Reading users' columns as quantities, and handing results back in the form they came in."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray, UncertainDtype
from pandas_uncert.column.coerce import NotANumber, as_quantities, dtype_kind, is_scalar
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.frames.columns import find_labels
from pandas_uncert.text.parsing import parse_quantity

# Before pandas 3, a shallow copy of a frame lets later writes reach the original.
_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def restore(series: pd.Series) -> pd.Series:
    """An object column of scalars gets the uncertain dtype back; any other is left alone."""
    if series.dtype != object:
        return series
    try:
        array = UncertainArray._from_scalars(series.to_numpy(), dtype=None)
    except (TypeError, ValueError):
        return series
    return pd.Series(array, series.index, name=series.name)


def is_uncertain(series: pd.Series) -> bool:
    """Whether the column holds quantities, under the uncertain dtype or as objects."""
    return isinstance(restore(series).dtype, UncertainDtype)


def holds_times(data: Any) -> bool:
    """Whether the data are dates or durations."""
    return dtype_kind(data) in "mM"


def numeric_labels(df: pd.DataFrame, skip: Sequence[Hashable] = ()) -> list[Hashable]:
    """The labels of the columns of numbers or quantities."""
    labels = [
        label
        for label, series in df.items()
        if label not in skip and (series.dtype.kind in "iuf" or is_uncertain(series))
    ]
    return find_labels(df, labels)


def read(data: Any, what: str = "The data") -> Quantities:
    """`as_quantities`, with errors that name the column and the row."""
    if isinstance(data, pd.Series) and data.name is not None:
        what = f"Column {data.name!r}"
    if holds_times(data):
        raise TypeError(
            f"{what} holds times, not numbers. Convert them first, as in "
            "(t - t.min()).dt.total_seconds()."
        )
    try:
        return as_quantities(data)
    except NotANumber as error:
        row, item = _first_unreadable(data, error)
    place = "" if np.ndim(data) == 0 else f" in row {row_label(data, row)}"
    raise ValueError(
        f"{what} has {item!r:.80}{place}, which is not a number. Correct it, or convert the "
        'column: astype("uncertain") reads text such as "1.2 ± 0.1" or "1,2", and '
        'pd.to_numeric(..., errors="coerce") makes bad cells missing.'
    )


def _first_unreadable(data: Any, error: NotANumber) -> tuple[int, Any]:
    """The row and the item to complain of.

    One typo turns a whole column to text, so this is the typo rather than the first row.
    """
    if isinstance(error.item, str) and np.ndim(data):
        for row, item in enumerate(data):
            try:
                if isinstance(item, str):
                    parse_quantity(item)
            except ValueError:
                return row, item
    return error.row, error.item


def refuse_infinite(series: pd.Series) -> None:
    infinite = np.isinf(read(series).value)
    if infinite.any():
        row = row_label(series, int(np.argmax(infinite)))
        raise ValueError(infinite_in_row(series.name, row))


def infinite_in_row(label: Hashable, row: str) -> str:
    """Why a column is refused, and the way out."""
    return f"Column {label!r} is infinite in row {row}. Drop it, or make it missing."


def row_label(data: Any, position: int) -> str:
    """How a message names a row."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return repr(data.index[[position]].tolist()[0])
    return str(position)


def like(template: Any, q: Quantities) -> Any:
    """The quantities as a scalar, a Series or an array, whichever the template is."""
    if is_scalar(template) or isinstance(template, str):
        return Uncertain._of(q)
    array = UncertainArray._of(q)
    if isinstance(template, pd.Series):
        return pd.Series(array, template.index, name=template.name)
    return array


def floats_like(template: Any, values: Floats) -> Any:
    """As `like`, for plain numbers."""
    if is_scalar(template):
        return values.item()
    return pd.Series(values, template.index) if isinstance(template, pd.Series) else values


def read_pair(a: Any, b: Any) -> tuple[Quantities, Quantities, Any]:
    """Two operands row by row, aligned as arithmetic would, and the template of the result."""
    if isinstance(a, pd.Series) and isinstance(b, pd.Series):
        a, b = a.align(b)
    first, second = read(a), read(b)
    only_b_has_index = isinstance(b, pd.Series) and not isinstance(a, pd.Series)
    if is_scalar(a) or only_b_has_index:
        template, size = b, len(second)
    else:
        template, size = a, len(first)
    for operand, q in ((a, first), (b, second)):
        if not is_scalar(operand) and len(q) != size:
            raise ValueError(f"Lengths must match; got {len(first)} and {len(second)} rows.")
    return first.broadcast(size), second.broadcast(size), template


def with_columns(df: pd.DataFrame, columns: dict[Any, Any]) -> pd.DataFrame:
    """A new frame with these columns replaced or appended."""
    result = df.copy(deep=not _COPIES_ON_WRITE)
    for label, column in columns.items():
        result[label] = UncertainArray._of(column) if isinstance(column, Quantities) else column
    return result


def map_uncertain(df: pd.DataFrame, convert: Callable[[UncertainArray], Any]) -> pd.DataFrame:
    """A new frame with `convert(array)` in place of each uncertain column."""
    result = with_columns(df, {})
    for position, (_, series) in enumerate(df.items()):
        array = restore(series).array
        if isinstance(array, UncertainArray):
            result.isetitem(position, convert(array))
    return result

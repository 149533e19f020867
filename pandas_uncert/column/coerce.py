"""From whatever a user or pandas hands over to core quantities."""

from __future__ import annotations

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from pandas_uncert.column.properties import Properties
from pandas_uncert.column.ufloats import from_ufloats, is_ufloat
from pandas_uncert.core.arrays import Coefficient, Floats, Ints, changes
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.sources import Kind
from pandas_uncert.core.terms import fresh
from pandas_uncert.storage.arrow_reader import (
    from_arrow,
    from_stored_rows,
    is_stored_column,
    is_stored_row,
)
from pandas_uncert.text.parsing import parse_quantities

NUMBERS = (float, int, np.bool_, Real, Decimal)
# NumPy's letters for kinds of dtype.
_REAL_KINDS = "biuf"
_OBJECT_OR_TEXT_KINDS = "OUT"


def is_missing(item: Any) -> bool:
    return item is None or item is pd.NA


def is_scalar(item: Any) -> bool:
    """Whether this is one number, one quantity or one missing value."""
    if isinstance(item, Properties):
        # Only the scalar has a `_row`. Its class imports this module, so it cannot be named here.
        return hasattr(item, "_row")
    if isinstance(item, NUMBERS) or is_missing(item):
        return True
    return getattr(item, "ndim", None) == 0 or is_ufloat(item)


def dtype_kind(data: Any) -> str:
    """NumPy's letter for the kind of `data.dtype`, and "O" for whatever has none."""
    return getattr(getattr(data, "dtype", None), "kind", "O")


def independent(
    value: Floats, u: Coefficient, label: str | None = None, ordinal: int = 0
) -> Quantities:
    """Values with new, independent, normal errors."""
    if np.any(u < 0):
        row = int(np.argmax(u < 0))
        place = f" in row {row}" if np.size(u) > 1 else ""
        raise ValueError(f"An uncertainty cannot be negative; got {np.ravel(u)[row]}{place}.")
    if not np.any(u):
        return Quantities(value)
    return Quantities(value, [fresh(u, range(len(value)), Kind(label=label, ordinal=ordinal))])


def as_quantities(data: Any, *, text: bool = False, label: str | None = None) -> Quantities:
    """A scalar gives one row. Plain numbers are exact; strings are parsed if `text` is set."""
    unpacked = unpack(data, text=text, label=label)
    if isinstance(unpacked, Quantities):
        return unpacked
    return Quantities(np.array(unpacked, dtype=np.float64, ndmin=1))


def unpack(
    data: Any, *, text: bool = False, label: str | None = None
) -> Quantities | Floats | float:
    """Like `as_quantities`, but plain numbers come back as they are, perhaps not copied."""
    if isinstance(data, pd.Series | pd.Index):
        data = data.to_numpy() if isinstance(data.dtype, np.dtype) else data.array
    if isinstance(data, Properties):
        return data._q
    if isinstance(data, NUMBERS):
        return float(data)
    if isinstance(data, ExtensionArray):
        if data.dtype.kind in _REAL_KINDS:
            return data.to_numpy(dtype=np.float64, na_value=np.nan)
        if is_stored_column(getattr(data.dtype, "pyarrow_dtype", None)):
            return from_arrow(data.__arrow_array__())
        data = np.asarray(data, dtype=object)
    if not isinstance(data, np.ndarray):
        if isinstance(data, pd.DataFrame | dict | set):
            raise TypeError(f"Expected one column of numbers, not a {type(data).__name__}.")
        items = list(data) if pd.api.types.is_list_like(data) else [data]
        return _from_objects(items, text, label)
    if data.ndim > 1:
        raise ValueError(f"Expected one column of numbers; got an array of shape {data.shape}.")
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if data.dtype.kind in _REAL_KINDS:
        return data.astype(np.float64, copy=False) if data.ndim else float(data)
    if data.dtype.kind not in _OBJECT_OR_TEXT_KINDS:
        raise TypeError(f"Expected real numbers, not {data.dtype}.")
    return _from_objects(data.reshape(-1).tolist(), text, label)


class NotANumber(TypeError):
    def __init__(self, item: Any, row: int = 0) -> None:
        super().__init__(item, row)
        self.item, self.row = item, row

    def __str__(self) -> str:
        return f"{self.item!r:.80} (position {self.row}) is not a number or a quantity."


def _from_objects(items: list[Any], text: bool, label: str | None) -> Quantities | Floats:
    """A list that may mix numbers, scalars, missing values and, if `text` is set, strings."""
    types = set(map(type, items))
    if all(issubclass(kind, NUMBERS) for kind in types):
        return np.array(items, dtype=np.float64)
    if dict in types and all(is_stored_row(item) or pd.isna(item) is True for item in items):
        return from_stored_rows(items)
    plain = np.full(len(items), np.nan)
    texts: dict[int, str] = {}
    scalars: list[int] = []
    ufloats: list[int] = []
    for position, item in enumerate(items):
        if isinstance(item, Properties) and hasattr(item, "_row"):
            scalars.append(position)
        elif text and isinstance(item, str):
            texts[position] = item
        elif isinstance(item, NUMBERS):
            plain[position] = float(item)
        elif is_ufloat(item):
            ufloats.append(position)
        elif not is_missing(item):
            raise NotANumber(item, position)
    rest = Quantities(plain)
    if texts:
        cells = items if len(texts) == len(items) else [texts.get(i) for i in range(len(items))]
        value, u = parse_quantities(cells)
        parsed = ~np.isnan(value)
        rest = independent(np.where(parsed, value, plain), np.where(parsed, u, 0.0), label)
    if ufloats:
        converted = from_ufloats([items[position] for position in ufloats])
        rest = converted if len(ufloats) == len(items) else rest.put(ufloats, converted)
    if not scalars:
        return rest
    # Join the scalars and the other items, then put all back in the order of the list.
    pieces, order = _by_parent([items[position] for position in scalars])
    others = np.delete(np.arange(len(items)), scalars)
    joined = concat([*pieces, rest.take(others)])
    order = np.concatenate([np.array(scalars)[order], others])
    return joined if (np.diff(order) == 1).all() else joined.take(np.argsort(order))


def _by_parent(scalars: list[Any]) -> tuple[list[Quantities], Ints]:
    """The scalars as one piece for each column that they came out of, and their order in those.

    A single `take` for each column is much faster than joining the scalars one by one.
    """
    codes, _ = pd.factorize(np.array([id(scalar._parent) for scalar in scalars]))
    order = np.argsort(codes, kind="stable")
    rows = np.array([scalar._row for scalar in scalars])[order]
    starts = np.flatnonzero(changes(codes[order]))
    pieces = []
    for first, start, count in zip(
        order[starts].tolist(), starts.tolist(), np.bincount(codes).tolist(), strict=True
    ):
        parent = scalars[first]._parent
        whole = count == len(parent.value) == 1
        pieces.append(parent if whole else parent.take(rows[start : start + count]))
    return pieces, order

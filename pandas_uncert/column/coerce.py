"""From whatever a user or pandas hands over to core quantities."""

from __future__ import annotations

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from pandas_uncert.column.properties import Properties
from pandas_uncert.core.arrays import Coefficient, Floats, Ints, changes
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.sources import Kind
from pandas_uncert.core.terms import fresh
from pandas_uncert.text.parsing import parse_quantities

NUMBERS = (float, int, np.bool_, Real, Decimal)


def is_missing(item: Any) -> bool:
    return item is None or item is pd.NA


def independent(value: Floats, u: Coefficient, label: str | None = None) -> Quantities:
    """Values with new, independent, normal errors."""
    if np.any(u < 0):
        row = int(np.argmax(u < 0))
        place = f" in row {row}" if np.size(u) > 1 else ""
        raise ValueError(f"An uncertainty cannot be negative; got {np.ravel(u)[row]}{place}.")
    if not np.any(u):
        return Quantities(value)
    return Quantities(value, [fresh(u, range(len(value)), Kind(label=label))])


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
        if data.dtype.kind in "biuf":
            return data.to_numpy(dtype=np.float64, na_value=np.nan)
        if isinstance(data.dtype, pd.ArrowDtype):
            from pandas_uncert.column import arrow

            if isinstance(data.dtype.pyarrow_dtype, arrow.UncertainType):
                return arrow.from_arrow(data.__arrow_array__())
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
    if data.dtype.kind in "biuf":
        return data.astype(np.float64, copy=False) if data.ndim else float(data)
    if data.dtype.kind not in "OUT":
        raise TypeError(f"Expected real numbers, not {data.dtype}.")
    return _from_objects(data.reshape(-1).tolist(), text, label)


class NotANumber(TypeError):
    def __init__(self, item: Any, row: int = 0) -> None:
        super().__init__(item, row)
        self.item, self.row = item, row

    def __str__(self) -> str:
        return f"{self.item!r:.80} (position {self.row}) is not a number or a quantity."


def _from_objects(items: list[Any], text: bool, label: str | None) -> Quantities | Floats:
    types = set(map(type, items))
    if all(issubclass(kind, NUMBERS) for kind in types):
        return np.array(items, dtype=np.float64)
    plain = np.full(len(items), np.nan)
    texts: dict[int, str] = {}
    scalars: list[int] = []
    for position, item in enumerate(items):
        if isinstance(item, Properties) and hasattr(item, "_row"):
            scalars.append(position)
        elif text and isinstance(item, str):
            texts[position] = item
        elif isinstance(item, NUMBERS):
            plain[position] = float(item)
        elif not is_missing(item):
            raise NotANumber(item, position)
    rest = Quantities(plain)
    if texts:
        cells = items if len(texts) == len(items) else [texts.get(i) for i in range(len(items))]
        value, u = parse_quantities(cells)
        parsed = ~np.isnan(value)
        rest = independent(np.where(parsed, value, plain), np.where(parsed, u, 0.0), label)
    if not scalars:
        return rest
    pieces, order = _by_parent([items[position] for position in scalars])
    others = np.delete(np.arange(len(items)), scalars)
    joined = concat([*pieces, rest.take(others)])
    order = np.concatenate([np.array(scalars)[order], others])
    return joined if (np.diff(order) == 1).all() else joined.take(np.argsort(order))


def _by_parent(scalars: list[Any]) -> tuple[list[Quantities], Ints]:
    """Scalars that came out of one column go back in with a single `take`. Also their new order."""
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

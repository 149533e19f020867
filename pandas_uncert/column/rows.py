"""The part of the array that holds rows: indexing, assignment, views and conversion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, no_default
from pandas.api.indexers import check_array_indexer

from pandas_uncert.column.coerce import as_quantities, independent
from pandas_uncert.column.converter import register_converter
from pandas_uncert.column.dtype import DTYPE, UncertainDtype
from pandas_uncert.column.operators import NO_FLOAT, Operators, is_scalar
from pandas_uncert.column.scalar import Uncertain, Unrounded
from pandas_uncert.core import state
from pandas_uncert.core.arrays import Floats, Ints, Mask, pick, spell
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.text.formatting import exact_text

_BAD_INDEX = (
    "only integers, slices (`:`), ellipsis (`...`), numpy.newaxis (`None`) and integer or boolean "
    "arrays are valid indices"
)


class Rows(Operators, ExtensionArray):
    """Assignment swaps the immutable quantities in a cell, which the array's views share."""

    _cell: list[Quantities]
    _window: range | None = None
    _seen: tuple[Quantities, Quantities] | None = None
    _readonly = False
    __hash__ = None  # type: ignore[assignment]

    @classmethod
    def _of(cls, q: Quantities) -> Self:
        array = object.__new__(cls)
        array._cell = [q]
        return array

    @classmethod
    def _measured(cls, value: Floats, u: Floats, label: Any = None) -> Self:
        value, u = np.array(value, dtype=float), np.array(u, dtype=float)
        return cls._of(independent(value, u, None if label is None else str(label)))

    @property
    def _q(self) -> Quantities:
        whole = self._cell[0]
        if self._window is None:
            return whole
        if self._seen is None or self._seen[0] is not whole:
            self._seen = whole, whole.take(self._window)
        return self._seen[1]

    def _box_quantities(self, q: Quantities) -> Self:
        return self._of(q)

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> Self:
        if dtype is None and len(scalars) and isinstance(next(iter(scalars)), bool | np.bool_):
            # pandas 2 offers the flags that `combine` returns; they must stay flags.
            raise TypeError("True and False are not quantities.")
        return cls._of(as_quantities(scalars, text=True))

    @classmethod
    def _from_sequence_of_strings(
        cls, strings: Any, *, dtype: Any = None, copy: bool = False
    ) -> Self:
        return cls._from_sequence(strings)

    @classmethod
    def _from_scalars(cls, scalars: Any, *, dtype: Any) -> Self:
        # A count or a flag that `agg` or `map` returns must stay what it is.
        if not any(isinstance(item, Uncertain) for item in scalars):
            raise TypeError("There is no uncertain quantity among these.")
        return cls._of(as_quantities(scalars))

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[Rows]) -> Self:
        return cls._of(concat([array._q for array in to_concat]))

    @property
    def dtype(self) -> UncertainDtype:
        return DTYPE

    @property
    def nbytes(self) -> int:
        q = self._q
        parts = [q.value, *(part for term in q.terms for part in term[1:])]
        parts += [part for t in q.terms if t.factored for part in vars(t.basis).values()]
        return sum({id(p): p.nbytes for p in parts if isinstance(p, np.ndarray)}.values())

    def __len__(self) -> int:
        return len(self._cell[0].value if self._window is None else self._window)

    def isna(self) -> Mask:
        return np.isnan(self._q.value)

    def copy(self) -> Self:
        return self._of(self._q)

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Self:
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        from pandas_uncert.column.pickling import load_array

        return load_array, (state.dump(self._q),)

    def __arrow_array__(self, type: Any = None) -> Any:
        from pandas_uncert.column.arrow import to_arrow

        return to_arrow(self._q, type)

    def _rows(self, key: Any) -> int | range | Ints:
        """Positions, checked and made non-negative."""
        size = len(self)
        if isinstance(key, tuple):
            keys = [part for part in key if part is not Ellipsis]
            if len(keys) > 1 or len(key) > 2:
                raise IndexError("too many indices for array.")
            key = keys[0] if keys else Ellipsis
        if isinstance(key, int | np.integer):
            if not -size <= key < size:
                raise IndexError(f"index {key} is out of bounds for axis 0 with size {size}")
            return int(key) % size
        if isinstance(key, slice) or key is Ellipsis:
            return range(size)[slice(None) if key is Ellipsis else key]
        if not pd.api.types.is_list_like(key):
            raise IndexError(_BAD_INDEX)
        key = check_array_indexer(self, key)
        if key.ndim != 1:
            raise IndexError("An uncertain array has one dimension.")
        return np.flatnonzero(key) if key.dtype == bool else _checked(key, size)

    def __getitem__(self, key: Any) -> Any:
        rows = self._rows(key)
        if isinstance(rows, int):
            return self._scalar(self._q.take(rows))
        if not isinstance(rows, range):
            return self._of(self._q.take(rows))
        view = object.__new__(type(self))
        view._cell, view._readonly = self._cell, self._readonly
        if self._window is not None or rows != range(len(self)):
            view._window = rows if self._window is None else pick(self._window, rows)
        return view

    @staticmethod
    def _scalar(q: Quantities) -> Any:
        return Uncertain._of(q) if q.value[0] == q.value[0] else np.nan

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._readonly:
            raise ValueError("Cannot modify read-only array")
        rows = self._rows(key)
        single = is_scalar(value) or isinstance(value, str)
        if isinstance(rows, int) and not single:
            raise ValueError("setting an array element with a sequence.")
        rows, new = spell(rows, 1), as_quantities(value, text=True)
        if len(new) not in (1, len(rows)):
            raise ValueError(f"Cannot set {len(rows)} rows from {len(new)}: lengths must match.")
        if len(rows):
            rows = rows if self._window is None else pick(self._window, rows)
            self._cell[0] = self._cell[0].put(rows, new)

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Self:
        rows, q = np.asarray(indices, dtype=np.int64), self._q
        if not len(q) and len(rows) and (not allow_fill or rows.max() >= 0):
            raise IndexError("cannot do a non-empty take from an empty axes: out of bounds.")
        lowest = rows.min(initial=0)
        if not allow_fill or lowest >= 0:
            return self._of(q.take(_checked(rows, len(q))))
        if lowest < -1:
            raise ValueError("Invalid value in 'indices'. Must be all >= -1 when allow_fill=True.")
        if len(q):
            _checked(rows, len(q))
        result, filler = q.take_or_missing(rows), as_quantities(fill_value, text=True)
        return self._of(result if np.isnan(filler.value[0]) else result.put(rows < 0, filler))

    def shift(self, periods: int = 1, fill_value: Any = None) -> Self:
        rows = np.arange(len(self)) - periods
        rows[(rows < 0) | (rows >= len(self))] = -1
        return self.take(rows, allow_fill=True, fill_value=fill_value)

    def _scalars(self, kind: type[Uncertain]) -> Iterator[Any]:
        q = self._q
        for row, value in enumerate(q.value.tolist()):
            yield kind._of(q, row) if value == value else np.nan

    def __iter__(self) -> Iterator[Any]:
        return self._scalars(Uncertain)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("Unable to avoid copy while creating an array as requested.")
        kind = "O" if dtype is None else np.dtype(dtype).kind
        if kind in "SUTb":
            return self.astype(dtype)
        if kind != "O":
            raise TypeError(NO_FLOAT)
        register_converter()
        return np.fromiter(self, dtype=object, count=len(self))

    def to_numpy(
        self, dtype: Any = None, copy: bool = False, na_value: Any = no_default
    ) -> np.ndarray:
        # pandas calls this with float in rolling, corr and the like, so it has to refuse too.
        result = self.__array__(dtype)
        if na_value is not no_default:
            result[self.isna()] = na_value
        return result

    def _exact_texts(self) -> np.ndarray:
        q = self._q
        texts = np.array(list(map(exact_text, q.value.tolist(), q.u.tolist())), dtype=object)
        texts[self.isna()] = np.nan
        return texts

    def _values_for_json(self) -> np.ndarray:
        return self._exact_texts()

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        """Numeric dtypes take the values alone; text keeps every digit of value and u."""
        dtype = pd.api.types.pandas_dtype(dtype)
        if isinstance(dtype, UncertainDtype):
            return self.copy() if copy else self
        if dtype == np.dtype(object):
            register_converter()
            return np.fromiter(self._scalars(Unrounded), dtype=object, count=len(self))
        if isinstance(dtype, pd.CategoricalDtype):
            return pd.Categorical(self, dtype=dtype)
        plain = self._exact_texts() if pd.api.types.is_string_dtype(dtype) else self.value
        if isinstance(dtype, np.dtype):
            return (
                plain.astype(dtype)
                if dtype.kind in "SUT"
                else pd.Series(plain).astype(dtype).to_numpy(copy=True)
            )
        return dtype.construct_array_type()._from_sequence(plain, dtype=dtype)


def _checked(rows: Ints, size: int) -> Ints:
    if not len(rows):
        return rows
    low, high = rows.min(), rows.max()
    if high >= size or low < -size:
        bad = high if high >= size else low
        raise IndexError(f"index {bad} is out of bounds for axis 0 with size {size}")
    return rows if low >= 0 else rows % size

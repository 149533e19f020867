"""The "uncertain" dtype and its array: what pandas asks of an extension type.

pandas has each of the two name the other, so they share a file. The arithmetic is in
`operators`, the properties in `properties`, and sums and means in `reductions`.
"""

from __future__ import annotations

import copyreg
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import (
    ExtensionArray,
    ExtensionDtype,
    no_default,
    register_extension_dtype,
)

from pandas_uncert.column import reductions, spread
from pandas_uncert.column.coerce import NUMBERS, as_quantities, independent, is_missing, is_scalar
from pandas_uncert.column.indexing import positions, within_bounds
from pandas_uncert.column.matplotlib_converter import register_converter
from pandas_uncert.column.ndarray_methods import NdarrayMethods, adds_axis
from pandas_uncert.column.object_arrays import check_conversion
from pandas_uncert.column.operators import NO_FLOAT, Operators, comparable_u
from pandas_uncert.column.rounding import round_values
from pandas_uncert.column.scalar import Uncertain, Unrounded
from pandas_uncert.column.ufloats import is_ufloat
from pandas_uncert.core.arrays import Floats, Ints, Mask, has_missing, index_array, pick, runs
from pandas_uncert.core.locks import Lock
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.storage.arrow_reader import from_arrow
from pandas_uncert.storage.arrow_type import UncertainType, to_arrow
from pandas_uncert.text.formatting import align_on_sign, exact_text, format_quantities

# Frames format only the rows they show, unless asked for all; past this, alignment is not worth it.
_MOST_ALIGNED = 100_000
# An assignment reads a column's quantities and replaces them. Two at once would lose one.
_ASSIGNING = Lock()


@register_extension_dtype
class UncertainDtype(ExtensionDtype):
    """The dtype of a column of values with standard uncertainties.

    >>> import pandas as pd, pandas_uncert as pu
    >>> pd.Series(["1.23 ± 0.04"]).astype("uncertain").dtype == pu.UncertainDtype()
    True
    """

    name = "uncertain"
    type = Uncertain
    kind = "O"
    na_value = np.nan
    _is_numeric = True

    def __repr__(self) -> str:
        return self.name

    @classmethod
    def construct_array_type(cls) -> Any:
        return UncertainArray

    def _get_common_dtype(self, dtypes: list[Any]) -> UncertainDtype | None:
        numbers = all(isinstance(dtype, UncertainDtype) or dtype.kind in "iuf" for dtype in dtypes)
        return self if numbers else None

    def __from_arrow__(self, array: Any) -> UncertainArray:
        return UncertainArray._of(from_arrow(array))


DTYPE = UncertainDtype()


def _is_quantity(item: Any) -> bool:
    return isinstance(item, Uncertain) or is_ufloat(item)


def _method(name: str) -> Callable[..., Any]:
    """The method `name`, with the signature that NumPy calls it by."""

    def method(
        self: Any, axis: Any = None, dtype: Any = None, out: Any = None, **options: Any
    ) -> Any:
        if axis not in (None, 0, -1) or dtype is not None or out is not None:
            raise ValueError(f"{name} of an uncertain array takes no axis, dtype or out.")
        if "initial" in options or options.pop("where", True) is not True:
            raise ValueError(
                f"{name} of an uncertain array takes no where or initial. Choose the rows first, "
                "as in x[mask], or add one with np.append."
            )
        hook = self._accumulate if name in reductions.CUMULATIVE else self._reduce
        return hook(name, **options)

    method.__name__, method.__doc__ = name, f"As `Series.{name}`: missing rows are skipped."
    return method


class UncertainArray(Operators[np.ndarray, np.ndarray], NdarrayMethods, ExtensionArray):
    """The array of an "uncertain" column. `UncertainArray(values, u)` has new normal errors.

    It has the properties of `Uncertain`, as arrays. `pu.measured` takes any components.

    >>> import pandas_uncert as pu
    >>> x = pu.UncertainArray([4, 6, 11], [0.1, 0.2, 0.2])
    >>> x.mean(), (x - x).u
    (7.00 ± 0.10, array([0., 0., 0.]))
    """

    # Quantities are immutable, so assignment puts new ones into this list of one item. A view has
    # the same list as its array, which is how each sees the other's assignments.
    _cell: list[Quantities]
    # The rows of the cell that a view shows, or None for all of them.
    _window: range | None = None
    # What the cell held when a view last took its rows, and those rows.
    _seen: tuple[Quantities, Quantities] | None = None
    _readonly = False
    __hash__ = None  # type: ignore[assignment]

    # Construction

    def __init__(self, values: Any, u: Any = 0.0) -> None:
        q, sizes = as_quantities(values, text=True), np.array(u, dtype=float)
        if sizes.ndim and sizes.shape != q.value.shape:
            raise ValueError(f"There are {len(q)} values and {sizes.size} uncertainties.")
        self._cell = [q.plus(independent(q.value, sizes if sizes.ndim else float(sizes)).terms)]

    @classmethod
    def _of(cls, q: Quantities) -> Self:
        array = object.__new__(cls)
        array._cell = [q]
        return array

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
        if not any(_is_quantity(item) for item in scalars):
            raise TypeError("There is no uncertain quantity among these.")
        return cls._of(as_quantities(scalars))

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[UncertainArray]) -> Self:
        return cls._of(concat([array._q for array in to_concat]))

    # Size, missing rows and copies

    @property
    def dtype(self) -> UncertainDtype:
        return DTYPE

    @property
    def nbytes(self) -> int:
        q = self._q
        parts: list[Any] = [q.value]
        for term in q.terms:
            parts += [term.index, term.coefficient]
            if term.factored:
                parts += vars(term.basis).values()
        # Terms may share an array, which then counts once.
        arrays = {id(part): part for part in parts if isinstance(part, np.ndarray)}
        return sum(array.nbytes for array in arrays.values())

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

    def __reduce__(self) -> Any:
        # `pickling` tells copyreg how to store this class. A subclass is stored in the same way.
        return copyreg.dispatch_table[UncertainArray](self)

    def __arrow_array__(self, type: Any = None) -> Any:
        return to_arrow(self._q, type)

    # Selection and assignment

    def __getitem__(self, key: Any) -> Any:
        if adds_axis(key):
            return np.asarray(self)[key]
        rows = positions(self, key)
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
        """One row as users get it: a missing row is NaN."""
        return np.nan if math.isnan(q.value[0]) else Uncertain._of(q)

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._readonly:
            raise ValueError("Cannot modify read-only array")
        rows = positions(self, key)
        if value is self and isinstance(rows, range) and rows == range(len(self)):
            # pandas ends `loc` with `array[:] = array`, which would undo another thread's write.
            return
        single = is_scalar(value) or isinstance(value, str)
        if isinstance(rows, int) and not single:
            raise ValueError("setting an array element with a sequence.")
        rows, new = index_array(rows, 1), as_quantities(value, text=True)
        if len(new) not in (1, len(rows)):
            raise ValueError(f"Cannot set {len(rows)} rows from {len(new)}: lengths must match.")
        if len(rows):
            rows = rows if self._window is None else pick(self._window, rows)
            with _ASSIGNING:
                self._cell[0] = self._cell[0].put(rows, new)

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Self:
        rows, q = np.asarray(indices, dtype=np.int64), self._q
        if not len(q) and len(rows) and (not allow_fill or rows.max() >= 0):
            raise IndexError("cannot do a non-empty take from an empty axes: out of bounds.")
        lowest = rows.min(initial=0)
        if not allow_fill or lowest >= 0:
            return self._of(q.take(within_bounds(rows, len(q))))
        if lowest < -1:
            raise ValueError("Invalid value in 'indices'. Must be all >= -1 when allow_fill=True.")
        if len(q):
            within_bounds(rows, len(q))
        result, filler = q.take_or_missing(rows), as_quantities(fill_value, text=True)
        return self._of(result if np.isnan(filler.value[0]) else result.put(rows < 0, filler))

    def shift(self, periods: int = 1, fill_value: Any = None) -> Self:
        rows = np.arange(len(self)) - periods
        rows[(rows < 0) | (rows >= len(self))] = -1
        return self.take(rows, allow_fill=True, fill_value=fill_value)

    # Conversion to scalars, NumPy and text

    def _scalars(self, kind: type[Uncertain]) -> Iterator[Any]:
        q = self._q
        for row, value in enumerate(q.value.tolist()):
            yield np.nan if math.isnan(value) else kind._of(q, row)

    def __iter__(self) -> Iterator[Any]:
        return self._scalars(Uncertain)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("Unable to avoid copy while creating an array as requested.")
        kind = "O" if dtype is None else np.dtype(dtype).kind
        if kind in "SUTb":  # text or booleans
            return self.astype(dtype)
        if kind != "O":
            raise TypeError(NO_FLOAT)
        register_converter(Uncertain)
        check_conversion(has_missing(self._q.value))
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
            register_converter(Uncertain)
            return np.fromiter(self._scalars(Unrounded), dtype=object, count=len(self))
        if isinstance(dtype, pd.CategoricalDtype):
            return pd.Categorical(self, dtype=dtype)
        if isinstance(getattr(dtype, "pyarrow_dtype", None), UncertainType):
            return pd.arrays.ArrowExtensionArray(to_arrow(self._q))
        if str(getattr(dtype, "subdtype", None)) == self.dtype.name:
            # pint's dtype "pint[m][uncertain]" holds this very array beside its unit.
            return dtype.construct_array_type()(self.copy(), dtype=dtype)
        if type(dtype).__module__.partition(".")[0] not in ("numpy", "pandas"):
            # Whoever asks for another package's dtype, such as pint's, expects u to come along.
            raise TypeError(
                f"The dtype {dtype} would drop the uncertainties. If that is meant, convert "
                ".unc.value. A unit belongs in the column's label, as in 'L (m)'."
            )
        plain = self._exact_texts() if pd.api.types.is_string_dtype(dtype) else self.value
        if not isinstance(dtype, np.dtype):
            return dtype.construct_array_type()._from_sequence(plain, dtype=dtype)
        if dtype.kind in "SUT":  # text
            return plain.astype(dtype)
        # Through pandas, which refuses to make an integer of NaN.
        return pd.Series(plain).astype(dtype).to_numpy(copy=True)

    def _formatter(self, boxed: bool = False) -> Callable[[Any], str]:
        if not boxed or len(self) > _MOST_ALIGNED:
            return repr
        texts = format_quantities(self._q.value, self._q.u).tolist()
        aligned = dict(zip(texts, align_on_sign(texts), strict=True))
        return lambda item: aligned.get(text := repr(item), text)

    # Order goes by value; equality goes by value and u

    def _values_for_argsort(self) -> Floats:
        return self._q.value

    def argsort(self, *, kind: str = "stable", **options: Any) -> Ints:
        """Positions in order of value. Equal values keep their order, whatever their u."""
        return super().argsort(kind="stable", **options)

    def searchsorted(self, value: Any, side: Any = "left", sorter: Any = None) -> Any:
        """As `numpy.searchsorted`, by value."""
        found = self._q.value.searchsorted(as_quantities(value).value, side=side, sorter=sorter)
        return found if pd.api.types.is_list_like(value) else found[0]

    def _values_for_factorize(self) -> tuple[np.ndarray, Any]:
        # pandas hashes complex numbers, so one holds both value and u. Adding 0 makes -0.0 0.0.
        q = self._q
        keys = np.empty(len(q), dtype=np.complex128)
        keys.real, keys.imag = q.value + 0.0, comparable_u(q)
        keys[self.isna()] = np.nan
        return keys, np.nan

    @classmethod
    def _from_factorized(cls, values: np.ndarray, original: UncertainArray) -> Self:
        keys = original._values_for_factorize()[0]
        first = np.flatnonzero(~pd.Index(keys).duplicated())
        rows = first[pd.Index(keys[first]).get_indexer(values)]
        return cls._of(original._q.take_or_missing(rows))

    def duplicated(self, keep: Any = "first") -> Mask:
        """As `Series.duplicated`, by value and u."""
        return pd.Index(self._values_for_factorize()[0]).duplicated(keep)

    def unique(self) -> Self:
        """The first row with each value and u."""
        return self[~self.duplicated()]

    def _hash_pandas_object(self, **options: Any) -> np.ndarray:
        return pd.util.hash_array(self._q.value + 0.0, **options)

    def value_counts(self, dropna: bool = True) -> pd.Series:
        """How often each value and u occurs."""
        codes, uniques = self.factorize(use_na_sentinel=dropna)
        counts = reductions.counts(codes, len(uniques), len(self))
        return pd.Series(counts, pd.Index(uniques), name="count")

    def _mode(self, dropna: bool = True) -> Self:
        counts = self.value_counts(dropna)
        modes = counts.index.array[counts.to_numpy() == counts.max()]
        return modes[modes.argsort()]

    def isin(self, values: Any) -> Mask:
        """Whether each row equals one of the values, as `==` has it."""
        if not isinstance(values, UncertainArray):
            items = list(values)
            plain = [item for item in items if isinstance(item, NUMBERS) or is_missing(item)]
            values = self._from_sequence([item for item in items if _is_quantity(item)])
            return pd.Index(self._q.value).isin(as_quantities(plain).value) | self.isin(values)
        return pd.Index(self._values_for_factorize()[0]).isin(values._values_for_factorize()[0])

    # Row by row

    def round(self, decimals: int = 0, *args: Any, **options: Any) -> Self:
        """Round the values and keep the errors. Warns if a value moves by more than u/4."""
        return self._of(round_values(self._q, decimals))

    def map(self, mapper: Any, na_action: Any = None) -> Any:
        """As `Series.map`. The result is uncertain if the mapper returns quantities."""
        result = pd.Series(np.asarray(self), dtype=object).map(mapper, na_action=na_action)
        if result.dtype == object:
            try:
                return self._from_scalars(result.to_numpy(), dtype=self.dtype)
            except TypeError:
                pass
        return result.to_numpy(copy=True) if isinstance(result.dtype, np.dtype) else result.array

    def interpolate(
        self, *, method: str, axis: int, index: pd.Index, copy: bool, **options: Any
    ) -> Self:
        """As `Series.interpolate`. A filled gap is correlated with its two ends."""
        filled = reductions.interpolate(self._q, method, index, **options)
        if copy:
            return self._of(filled)
        self[:] = self._of(filled)
        return self

    # Down the rows

    def _reduce(
        self, name: str, *, skipna: bool = True, keepdims: bool = False, **options: Any
    ) -> Any:
        if name not in reductions.PROPAGATED:
            # The spread, the count and the like describe the values, and are plain numbers.
            if name != "count":
                options["skipna"] = skipna
            plain = getattr(pd.Series(self._q.value), name)(**options)
            if spread.is_propagated(name) and not keepdims:
                return self._scalar(
                    spread.with_errors(self._q, name, plain, options.get("ddof", 1))
                )
            return np.array([plain]) if keepdims else plain
        result = reductions.reduce(self._q, name, 0, 1, skipna, options.get("min_count", 0))
        return self._of(result) if keepdims else self._scalar(result)

    def _accumulate(self, name: str, *, skipna: bool = True, **options: Any) -> Self:
        return self._of(reductions.accumulate(self._q, name, 0, 1, skipna))

    def _quantile(self, qs: Floats, interpolation: str) -> Self:
        codes = index_array(0, len(self))
        return self._of(reductions.quantiles(self._q, codes, 1, np.asarray(qs), interpolation))

    def _groupby_quantile(
        self, qs: Floats, interpolation: str, starts: Ints, ends: Ints, **_: Any
    ) -> Self:
        # pandas hands over the rows sorted by group, so the groups come from `starts` and `ends`.
        # Its `ids` argument is in the order before sorting.
        codes = index_array(-1, len(self))
        groups, rows = runs(starts, ends - starts)
        codes[rows] = groups
        levels = np.asarray(qs)
        return self._of(reductions.quantiles(self._q, codes, len(starts), levels, interpolation))

    def _groupby_op(
        self, *, how: str, min_count: int, ngroups: int, ids: Ints, **options: Any
    ) -> Any:
        q, skipna = self._q, options.get("skipna", True)
        result: Quantities
        if how in reductions.PROPAGATED:
            result = reductions.reduce(q, how, ids, ngroups, skipna, min_count)
        elif how in reductions.CUMULATIVE:
            result = reductions.accumulate(q, how, ids, ngroups, skipna)
        elif how == "ohlc":
            raise TypeError(
                'ohlc cannot hold uncertainties. Use agg(["first", "max", "min", "last"]).'
            )
        else:
            return reductions.on_floats(q.value, how, ids, ngroups, min_count=min_count, **options)
        return self._of(result)

    sum, mean, prod, median = _method("sum"), _method("mean"), _method("prod"), _method("median")
    min, max, std, var = _method("min"), _method("max"), _method("std"), _method("var")
    cumsum, cumprod = _method("cumsum"), _method("cumprod")

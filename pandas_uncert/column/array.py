"""The array behind an uncertain column: pandas' hooks for sorting, grouping and reducing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd

from pandas_uncert.column import reductions
from pandas_uncert.column.coerce import NUMBERS, as_quantities, independent, is_missing
from pandas_uncert.column.operators import _WRAPPERS, comparable_u
from pandas_uncert.column.rows import Rows
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints, Mask, runs, spell
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.text.formatting import align_on_sign, format_quantities

# Frames format only the rows they show, unless asked for all; past this, alignment is not worth it.
_MOST_ALIGNED = 100_000


def _method(name: str) -> Callable[..., Any]:
    def method(
        self: Any, axis: Any = None, dtype: Any = None, out: Any = None, **options: Any
    ) -> Any:
        if axis not in (None, 0, -1) or dtype is not None or out is not None:
            raise ValueError(f"{name} of an uncertain array takes no axis, dtype or out.")
        hook = self._accumulate if name in reductions.CUMULATIVE else self._reduce
        return hook(name, **options)

    method.__name__, method.__doc__ = name, f"As `Series.{name}`: missing rows are skipped."
    return method


class UncertainArray(Rows):
    """The array of an "uncertain" column. `UncertainArray(values, u)` has new normal errors.

    It has the properties of `Uncertain`, as arrays. `pu.measured` takes any components.

    >>> import pandas_uncert as pu
    >>> x = pu.UncertainArray([4, 6, 11], [0.1, 0.2, 0.2])
    >>> x.mean(), (x - x).u
    (7.00 ± 0.10, array([0., 0., 0.]))
    """

    def __init__(self, values: Any, u: Any = 0.0) -> None:
        q, sizes = as_quantities(values, text=True), np.array(u, dtype=float)
        if sizes.ndim and sizes.shape != q.value.shape:
            raise ValueError(f"There are {len(q)} values and {sizes.size} uncertainties.")
        self._cell = [q.plus(independent(q.value, sizes if sizes.ndim else float(sizes)).terms)]

    def _formatter(self, boxed: bool = False) -> Callable[[Any], str]:
        if not boxed or len(self) > _MOST_ALIGNED:
            return repr
        texts = format_quantities(self._q.value, self._q.u).tolist()
        aligned = dict(zip(texts, align_on_sign(texts), strict=True))
        return lambda item: aligned.get(text := repr(item), text)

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
        q = self._q
        keys = np.empty(len(q), dtype=np.complex128)
        keys.real, keys.imag = q.value + 0.0, comparable_u(q)
        keys[self.isna()] = np.nan
        return keys, np.nan

    @classmethod
    def _from_factorized(cls, values: np.ndarray, original: UncertainArray) -> Self:
        keys = original._values_for_factorize()[0]
        first = np.flatnonzero(~pd.Index(keys).duplicated())
        return cls._of(
            original._q.take_or_missing(first[pd.Index(keys[first]).get_indexer(values)])
        )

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
            values = self._from_sequence([item for item in items if isinstance(item, Uncertain)])
            return pd.Index(self._q.value).isin(as_quantities(plain).value) | self.isin(values)
        return pd.Index(self._values_for_factorize()[0]).isin(values._values_for_factorize()[0])

    def round(self, decimals: int = 0, *args: Any, **options: Any) -> Self:
        """Round the values. The errors stay as they are."""
        return self._of(self._q.with_value(np.round(self._q.value, decimals)))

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

    def _reduce(
        self, name: str, *, skipna: bool = True, keepdims: bool = False, **options: Any
    ) -> Any:
        if name not in reductions.PROPAGATED:
            options |= {} if name == "count" else {"skipna": skipna}
            plain = getattr(pd.Series(self._q.value), name)(**options)
            return np.array([plain]) if keepdims else plain
        result = reductions.reduce(self._q, name, 0, 1, skipna, options.get("min_count", 0))
        return self._of(result) if keepdims else self._scalar(result)

    def _accumulate(self, name: str, *, skipna: bool = True, **options: Any) -> Self:
        return self._of(reductions.accumulate(self._q, name, 0, 1, skipna))

    def _quantile(self, qs: Floats, interpolation: str) -> Self:
        codes = spell(0, len(self))
        return self._of(reductions.quantiles(self._q, codes, 1, np.asarray(qs), interpolation))

    def _groupby_quantile(
        self, qs: Floats, interpolation: str, starts: Ints, ends: Ints, **_: Any
    ) -> Self:
        # The rows arrive sorted by group, while `ids` is in their former order.
        codes = spell(-1, len(self))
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


_WRAPPERS[False] = UncertainArray._of

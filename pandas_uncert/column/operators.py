"""Operators and NumPy ufuncs, for scalars and arrays alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.coerce import NUMBERS, is_missing, unpack
from pandas_uncert.column.properties import Properties
from pandas_uncert.core import chain
from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.quantities import Quantities

_PANDAS = (pd.Series, pd.Index, pd.DataFrame)
_BY_VALUE = frozenset(
    {"less", "less_equal", "greater", "greater_equal", "isnan", "isinf", "isfinite", "signbit"}
    | {"logical_and", "logical_or", "logical_xor", "logical_not"}
)
_REDUCTIONS = {"add": "sum", "multiply": "prod", "maximum": "max", "minimum": "min"}

NO_FLOAT = (
    "An uncertain quantity does not turn into a float by itself: that would drop its uncertainty. "
    "Take .value (series.unc.value, df.unc.values()) for plain numbers, and use NumPy's functions "
    "rather than math's. describe, rolling, expanding, nlargest, nsmallest, corr and cov are on "
    "the accessor, as in df.unc.describe()."
)


def comparable_u(q: Quantities) -> Floats:
    """u to 36 bits, since two routes to one quantity may differ in the last; -1 for unknown."""
    mantissa, exponent = np.frexp(q.u)
    return np.where(np.isnan(q.u), -1.0, np.ldexp(np.rint(mantissa * 2.0**36), exponent - 36))


def _binary(ufunc: np.ufunc, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        if self._defers_to(other):
            return NotImplemented
        return call(ufunc, (other, self) if reflected else (self, other))

    return method


class Operators(Properties):
    __slots__ = ()

    def _defers_to(self, other: Any) -> bool:
        return isinstance(other, _PANDAS)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options:
            return call(ufunc, inputs)
        name, column = _REDUCTIONS.get(ufunc.__name__), inputs[0]
        plain = not any(options.values())
        if name and plain and method in ("reduce", "accumulate") and hasattr(column, "_reduce"):
            if method == "reduce":
                return column._reduce(name, skipna=False)
            return column._accumulate(f"cum{name}", skipna=False)
        form = f"with {', '.join(options)}=" if method == "__call__" else f"as .{method}"
        raise TypeError(
            f"{ufunc.__name__} cannot be used {form} on uncertain quantities. Call it plainly and "
            "assign the result, as in a = a + x."
        )

    def __float__(self) -> float:
        raise TypeError(NO_FLOAT)

    def __int__(self) -> int:
        raise TypeError(NO_FLOAT)

    def __neg__(self) -> Any:
        return call(np.negative, (self,))

    def __pos__(self) -> Any:
        return call(np.positive, (self,))

    def __abs__(self) -> Any:
        return call(np.absolute, (self,))

    __add__, __radd__ = _binary(np.add), _binary(np.add, True)
    __sub__, __rsub__ = _binary(np.subtract), _binary(np.subtract, True)
    __mul__, __rmul__ = _binary(np.multiply), _binary(np.multiply, True)
    __truediv__, __rtruediv__ = _binary(np.divide), _binary(np.divide, True)
    __floordiv__, __rfloordiv__ = _binary(np.floor_divide), _binary(np.floor_divide, True)
    __mod__, __rmod__ = _binary(np.remainder), _binary(np.remainder, True)
    __divmod__, __rdivmod__ = _binary(np.divmod), _binary(np.divmod, True)
    __pow__, __rpow__ = _binary(np.power), _binary(np.power, True)
    __lt__, __le__ = _binary(np.less), _binary(np.less_equal)
    __gt__, __ge__ = _binary(np.greater), _binary(np.greater_equal)
    __eq__, __ne__ = _binary(np.equal), _binary(np.not_equal)


def is_scalar(item: Any) -> bool:
    if isinstance(item, Properties):
        return hasattr(item, "_row")
    return isinstance(item, NUMBERS) or is_missing(item) or getattr(item, "ndim", None) == 0


def wrap(q: Quantities, scalar: bool) -> Any:
    """The scalar or the array for these quantities."""
    return _WRAPPERS[scalar](q)


# Filled by the scalar's and the array's modules, which both build on this one.
_WRAPPERS: dict[bool, Callable[[Quantities], Any]] = {}


def call(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    for item in inputs:
        if not isinstance(item, Properties):
            if isinstance(item, _PANDAS):
                return _call_labelled(ufunc, inputs, item)
            if isinstance(item, np.ndarray) and item.ndim > 1:
                return _call_flat(ufunc, inputs)
    if ufunc is np.divmod:
        return call(np.floor_divide, inputs), call(np.remainder, inputs)
    scalar = all(map(is_scalar, inputs))
    if ufunc is np.equal or ufunc is np.not_equal:
        result = _equal(*inputs) ^ (ufunc is np.not_equal)
        return bool(result[0]) if scalar else result
    operands = [unpack(item) for item in inputs]
    values = [item.value if isinstance(item, Quantities) else item for item in operands]
    if not scalar:
        _check_lengths(values)
    if ufunc.__name__ in _BY_VALUE:
        result = ufunc(*values)
        return bool(result[0]) if scalar else result
    return wrap(chain.apply(ufunc, *operands), scalar)


def _check_lengths(values: list[Any]) -> None:
    lengths = {len(value) for value in values if not isinstance(value, float)} - {1}
    if len(lengths) > 1:
        raise ValueError(f"Lengths must match; got {' and '.join(map(str, sorted(lengths)))} rows.")


def _equal(a: Any, b: Any) -> Mask:
    """By value and u between quantities, by value against a plain number."""
    if not isinstance(a, Properties):
        a, b = b, a
    mine, is_quantity = a._q, isinstance(b, Properties)
    if (
        not is_quantity
        and not isinstance(b, NUMBERS)
        and getattr(b, "dtype", np.dtype("O")).kind not in "biuf"
    ):
        items = list(b) if pd.api.types.is_list_like(b) else [b]
        is_quantity = np.array([isinstance(item, Properties) for item in items], dtype=bool)  # type: ignore[assignment]
        b = [item if is_scalar(item) else np.nan for item in items]
    theirs = unpack(b)
    values = theirs.value if isinstance(theirs, Quantities) else theirs
    _check_lengths([mine.value, values])
    equal = mine.value == values
    if isinstance(theirs, Quantities) and theirs is not mine and equal.any():
        equal &= (comparable_u(mine) == comparable_u(theirs)) | np.logical_not(is_quantity)
    return equal


def _call_labelled(ufunc: np.ufunc, inputs: tuple[Any, ...], labelled: Any) -> Any:
    """pandas declines a ufunc between one of its objects and a scalar that it does not know."""

    def on(column: Any) -> Any:
        return call(ufunc, tuple(column.array if item is labelled else item for item in inputs))

    if isinstance(labelled, pd.Index):
        return pd.Index(on(labelled), name=labelled.name)
    if isinstance(labelled, pd.Series):
        return pd.Series(on(labelled), labelled.index, name=labelled.name)
    columns = {i: on(column) for i, (_, column) in enumerate(labelled.items())}
    return pd.DataFrame(columns, labelled.index).set_axis(labelled.columns, axis=1)


def _call_flat(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> np.ndarray:
    """Several dimensions, as in a frame's block of floats, give an array of scalars."""
    arrays = [item if is_scalar(item) else np.asarray(item) for item in inputs]
    shape = np.broadcast_shapes(*(item.shape for item in arrays if not is_scalar(item)))
    flat = [item if is_scalar(item) else np.broadcast_to(item, shape).ravel() for item in arrays]
    if not any(isinstance(item, Properties) for item in flat):
        return ufunc(*arrays)
    return np.asarray(call(ufunc, tuple(flat))).reshape(shape)

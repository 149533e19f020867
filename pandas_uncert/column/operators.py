"""Operators and NumPy ufuncs, for scalars and arrays alike."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column import numpy_functions
from pandas_uncert.column.coerce import NUMBERS, dtype_kind, is_scalar, unpack
from pandas_uncert.column.object_arrays import check_comparison_with_gap
from pandas_uncert.column.properties import Numbers, Properties, Texts
from pandas_uncert.column.ufloats import is_ufloat
from pandas_uncert.core import chain, step_bends
from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.quantities import Quantities

_PANDAS = (pd.Series, pd.Index, pd.DataFrame)
# These ufuncs answer True or False, from the values alone.
_BY_VALUE = frozenset(
    {"less", "less_equal", "greater", "greater_equal", "isnan", "isinf", "isfinite", "signbit"}
    | {"logical_and", "logical_or", "logical_xor", "logical_not"}
)
# The reduction that `ufunc.reduce` stands for.
_REDUCTIONS = {"add": "sum", "multiply": "prod", "maximum": "max", "minimum": "min"}
# Two routes to one quantity may differ in the last bits of u, so equality compares this many of 53.
_COMPARED_BITS = 36

NO_FLOAT = (
    "An uncertain quantity does not turn into a float by itself: that would drop its uncertainty. "
    "Take .value (series.unc.value, df.unc.values()) for plain numbers. Use NumPy's functions "
    "rather than math's, and give them series.array rather than a Series. "
    "describe, rolling, expanding, nlargest, nsmallest, corr and cov are on "
    "the accessor, as in df.unc.describe(). A column of dtype object needs "
    'astype("uncertain") first.'
)


def comparable_u(q: Quantities) -> Floats:
    """u as equality sees it: rounded to `_COMPARED_BITS`, and -1 where it is unknown."""
    mantissa, exponent = np.frexp(q.u)
    rounded = np.ldexp(np.rint(mantissa * 2.0**_COMPARED_BITS), exponent - _COMPARED_BITS)
    return np.where(np.isnan(q.u), -1.0, rounded)


def _binary(ufunc: np.ufunc, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        if self._defers_to(other):
            return NotImplemented
        return call(ufunc, (other, self) if reflected else (self, other))

    return method


class Operators(Properties[Numbers, Texts]):
    """Python's operators and NumPy's ufuncs, each of which ends in `call`."""

    __slots__ = ()

    def _defers_to(self, other: Any) -> bool:
        """Whether to leave an operation to the other operand, as to a Series with its index."""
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

    def __array_function__(
        self, function: Any, types: Any, arguments: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        if not all(issubclass(kind, Operators | np.ndarray) for kind in types):
            return NotImplemented  # another library's array, which may know what to do
        return numpy_functions.dispatch(function, arguments, options, wrap)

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
    __matmul__, __rmatmul__ = _binary(np.matmul), _binary(np.matmul, True)
    __lt__, __le__ = _binary(np.less), _binary(np.less_equal)
    __gt__, __ge__ = _binary(np.greater), _binary(np.greater_equal)
    __eq__, __ne__ = _binary(np.equal), _binary(np.not_equal)


@cache
def _result_types() -> tuple[Any, Any]:
    """The scalar and the array. Both inherit from `Operators`, so they are imported late."""
    from pandas_uncert.column.array import UncertainArray
    from pandas_uncert.column.scalar import Uncertain

    return Uncertain, UncertainArray


def wrap(q: Quantities, scalar: bool) -> Any:
    """The scalar or the array for these quantities."""
    scalar_type, array_type = _result_types()
    return scalar_type._of(q) if scalar else array_type._of(q)


def call(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    """`ufunc(*inputs)`, where at least one input is uncertain."""
    if ufunc is np.matmul:
        return _matmul(*inputs)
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
        if scalar and any(value != value for value in values if isinstance(value, float)):
            check_comparison_with_gap(inputs[0], ufunc.__name__)
        result = ufunc(*values)
        return bool(result[0]) if scalar else result
    q = chain.apply(ufunc, *operands)
    step_bends.check(ufunc, operands, q)
    return wrap(q, scalar)


def _matmul(a: Any, b: Any) -> Any:
    if is_scalar(a) or is_scalar(b):
        raise ValueError("@ multiplies vectors and matrices. For a scalar, use *.")
    product = numpy_functions.dispatch(np.dot, (a, b), {}, wrap)
    if isinstance(a, pd.DataFrame):
        return pd.Series(product, a.index)
    return pd.Series(product, b.columns) if isinstance(b, pd.DataFrame) else product


def _check_lengths(values: list[Any]) -> None:
    lengths = {len(value) for value in values if not isinstance(value, float)} - {1}
    if len(lengths) > 1:
        raise ValueError(f"Lengths must match; got {' and '.join(map(str, sorted(lengths)))} rows.")


def _is_quantity(item: Any) -> bool:
    return isinstance(item, Properties) or is_ufloat(item)


def _equal(a: Any, b: Any) -> Mask:
    """By value and u between quantities, by value against a plain number."""
    if not isinstance(a, Properties):
        a, b = b, a
    mine = a._q
    is_quantity: bool | Mask = _is_quantity(b)
    is_numeric = isinstance(b, NUMBERS) or dtype_kind(b) in "biuf"
    if not is_quantity and not is_numeric:
        # Any objects: those that are no numbers equal nothing, as NaN does.
        items = list(b) if pd.api.types.is_list_like(b) else [b]
        is_quantity = np.array([_is_quantity(item) for item in items], dtype=bool)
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

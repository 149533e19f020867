"""NumPy's functions on uncertain arrays and scalars: the table behind `__array_function__`.

`FUNCTIONS`, at the end, gives each of NumPy's names a handler that works on whole columns. A
handler takes the arguments that it supports under NumPy's names. Any other call, such as one with
`out=` or two dimensions, is left to NumPy's own code, which sees an array of scalars.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column import calculus, reductions
from pandas_uncert.column.calculus import add, divide, multiply, subtract, total
from pandas_uncert.column.coerce import as_quantities, is_scalar
from pandas_uncert.column.properties import Properties
from pandas_uncert.column.rounding import round_values
from pandas_uncert.core import quantities
from pandas_uncert.core.arrays import has_missing
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.row_sums import group_terms
from pandas_uncert.core.warning import one_warning

_WAY_OUT = (
    "For plain numbers pass .value. To carry the uncertainty through a function of floats, use "
    "pu.wrap, and give it list(x) for a whole column; to fit a curve, use df.unc.fit."
)
# What NumPy's own ValueErrors say when the trouble is an array of objects.
_ABOUT_OBJECTS = ("object", "with a sequence")


class Result(NamedTuple):
    """A handler's uncertain answer. Any other answer is handed on as it is."""

    q: Quantities
    scalar: bool = False


class _LeftToNumpy(Exception):
    """The handler does not cover this form of the call."""


def dispatch(
    function: Any,
    arguments: tuple[Any, ...],
    options: dict[str, Any],
    box: Callable[[Quantities, bool], Any],
) -> Any:
    """`function(*arguments, **options)`. `box` makes the scalar or the array of a `Result`."""
    name = f"{function.__module__}.{function.__name__}".removeprefix("numpy.")
    handler = FUNCTIONS.get(name)
    if handler is not None and _accepts(handler, arguments, options):
        try:
            with one_warning():
                result = handler(*arguments, **options)
            return box(*result) if isinstance(result, Result) else result
        except _LeftToNumpy:
            pass
    if not hasattr(function, "_implementation"):
        return NotImplemented
    try:
        return function._implementation(*arguments, **options)
    except (TypeError, AttributeError, NotImplementedError, ValueError) as error:
        if isinstance(error, ValueError) and not any(w in str(error) for w in _ABOUT_OBJECTS):
            raise
        raise TypeError(
            f"np.{name} does not take uncertain quantities in this form. {_WAY_OUT}"
        ) from error


_signature = cache(inspect.signature)


def _accepts(handler: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> bool:
    try:
        _signature(handler).bind(*arguments, **options)
    except TypeError:
        return False
    return True


def _require(condition: Any) -> None:
    if not condition:
        raise _LeftToNumpy


def _read(data: Any) -> Quantities:
    """One number or one column of them."""
    try:
        return as_quantities(data)
    except (TypeError, ValueError):
        raise _LeftToNumpy from None


def _column(data: Any, axis: Any = None) -> Quantities:
    _require(not is_scalar(data) and axis in (None, 0, -1))
    return _read(data)


def _same_length(*columns: Quantities) -> None:
    if len(lengths := {len(q) for q in columns}) > 1:
        raise ValueError(f"Lengths must match; got {' and '.join(map(str, sorted(lengths)))} rows.")


# Joining and rearranging


def _concatenate(arrays: Any, axis: Any = 0) -> Result:
    return Result(concat([_column(array, axis) for array in arrays]))


def _hstack(tup: Any) -> Result:
    return Result(concat([_read(piece) for piece in tup]))


def _append(arr: Any, values: Any, axis: Any = None) -> Result:
    _require(axis in (None, 0, -1))
    return _hstack([arr, values])


def _rearranged(function: Callable[..., Any]) -> Callable[..., Result]:
    """For a function that only moves rows: it moves their positions, and the rows follow."""

    def handler(array: Any, /, *arguments: Any, **options: Any) -> Result:
        q = _column(array)
        rows = function(np.arange(len(q)), *arguments, **options)
        _require(rows.ndim <= 1 and len(q))
        return Result(q.take(np.atleast_1d(rows)), scalar=not rows.ndim)

    return handler


def _insert(arr: Any, obj: Any, values: Any, axis: Any = None) -> Result:
    q, new = _column(arr, axis), _read(values)
    rows = np.insert(np.arange(len(q)), obj, len(q) + np.arange(len(new)))
    return Result(concat([q, new]).take(rows))


def _where(condition: Any, x: Any, y: Any, /) -> Result:
    columns = [_read(item) for item in (condition, x, y)]
    (size,) = np.broadcast_shapes(*(q.value.shape for q in columns))
    chosen = np.broadcast_to(columns[0].value != 0, size)
    scalar = all(map(is_scalar, (condition, x, y)))
    return Result(quantities.where(chosen, *columns[1:]), scalar)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    _require(len(condlist) == len(choicelist) > 0 and not any(map(is_scalar, condlist)))
    result = _read(default)
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        chosen = _column(condition).value != 0
        result = quantities.where(chosen, _read(choice), result)
    return Result(result)


# Row by row


def _round(a: Any, decimals: int = 0, out: Any = None) -> Result:
    _require(out is None)
    return Result(round_values(_read(a), decimals), is_scalar(a))


def _clip(
    a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Result:
    a_min, a_max = (min if a_min is None else a_min), (max if a_max is None else a_max)
    _require(not isinstance(a, pd.Series))
    q = _read(a)
    for ufunc, bound in ((np.maximum, a_min), (np.minimum, a_max)):
        if bound is not None:
            q = calculus.step(ufunc, q, _read(bound))
    return Result(q, all(map(is_scalar, (a, a_min, a_max))))


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    """What is replaced becomes exact, unless its replacement is a quantity."""
    q, largest = _read(x), np.finfo(np.float64).max
    replacements = [
        (np.isnan(q.value), nan),
        (np.isposinf(q.value), largest if posinf is None else posinf),
        (np.isneginf(q.value), -largest if neginf is None else neginf),
    ]
    in_place = not copy and not is_scalar(x)
    for rows, replacement in replacements:
        if in_place:
            x[rows] = replacement
        elif rows.any():
            q = quantities.where(rows, _read(replacement), q)
    return x if in_place else Result(q, is_scalar(x))


def _polyval(p: Any, x: Any) -> Result:
    """Horner's rule."""
    _require(not isinstance(x, pd.Series | np.poly1d))
    coefficients, at = _column(p), _read(x)
    result = Quantities(np.zeros(len(at)))
    for power in range(len(coefficients)):
        result = add(multiply(result, at), coefficients.take(power))
    return Result(result, is_scalar(x))


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Result:
    at, knots, heights = _read(x), _column(xp), _column(fp)
    if not (np.diff(knots.value) >= 0).all():
        raise ValueError("np.interp needs xp in increasing order, with none missing. Sort by it.")
    result = calculus.interpolate(at, knots, heights)
    for outside, given in ((at.value < knots.value[0], left), (at.value > knots.value[-1], right)):
        if given is not None:
            result = quantities.where(outside, _read(given), result)
    return Result(result, is_scalar(x))


# Order, which goes by value with missing rows last


def _sort(a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Result:
    q = _column(a, axis)
    return Result(q.take(np.argsort(q.value, kind="stable")))


def _partition(a: Any, kth: Any, axis: Any = -1) -> Result:
    """A sorted array is partitioned at every place."""
    return _sort(a, axis)


def _on_values(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that answers with positions or flags, which have no uncertainty."""

    def values(item: Any) -> Any:
        if isinstance(item.array if isinstance(item, pd.Series) else item, Properties):
            value = as_quantities(item).value
            return value[0] if is_scalar(item) else value
        return item

    def handler(*arguments: Any, **options: Any) -> Any:
        return function(*map(values, arguments), **{k: values(v) for k, v in options.items()})

    return handler


def _lexsort(keys: Any, axis: Any = -1) -> Any:
    _require(isinstance(keys, tuple | list))
    return _on_values(lambda *plain: np.lexsort(plain, axis))(*keys)


def _quantiles(scale: float, skipna: bool) -> Callable[..., Result]:
    """`scale` is 1 for quantiles and 100 for percentiles."""

    def handler(a: Any, q: Any, axis: Any = None, *, method: str = "linear") -> Result:
        column, levels = _column(a, axis), _read(q)
        _require(not levels.terms)
        # NumPy's quantile of the ranks 0, 1, 2, … is the rank to read, by any of its methods.
        count = np.count_nonzero(~np.isnan(column.value))
        ranks = np.quantile(np.arange(max(count, 1.0)), levels.value / scale, method=method)  # type: ignore[call-overload]
        if not count or (count < len(column) and not skipna):
            return Result(Quantities(np.full(len(levels), np.nan)), is_scalar(q))
        order = np.argsort(column.value, kind="stable")
        below, above = (order[end(ranks).astype(np.int64)] for end in (np.floor, np.ceil))
        return Result(reductions.between(column, below, above, ranks % 1), is_scalar(q))

    return handler


# Down the rows


def _reduction(how: str, skipna: bool) -> Callable[..., Result]:
    def handler(a: Any, axis: Any = None) -> Result:
        return Result(reductions.reduce(_column(a, axis), how, 0, 1, skipna), scalar=True)

    return handler


def _nan_accumulation(how: str, neutral: float) -> Callable[..., Result]:
    def handler(a: Any, axis: Any = None) -> Result:
        filled = _column(a, axis)
        filled = quantities.where(np.isnan(filled.value), _read(neutral), filled)
        return Result(reductions.accumulate(filled, how, 0, 1))

    return handler


def _nanvar(a: Any, axis: Any = None, *, ddof: float = 0) -> Result:
    """v = Σdᵢ²/(n − ddof) with dᵢ = xᵢ − mean. Since Σdᵢ = 0, δv = Σ 2·dᵢ·δxᵢ/(n − ddof)."""
    q = _column(a, axis)
    q = q.take(np.flatnonzero(~np.isnan(q.value)))
    if len(q) <= ddof or not len(q):
        return Result(_read(np.nan), scalar=True)
    slopes = 2 * (q.value - q.value.mean()) / (len(q) - ddof)
    value = np.array([q.value.var(ddof=ddof)])
    return Result(Quantities(value, group_terms(q.terms, len(q), 0, 1, slopes)), scalar=True)


def _nanstd(a: Any, axis: Any = None, *, ddof: float = 0) -> Result:
    return Result(calculus.step(np.sqrt, _nanvar(a, axis, ddof=ddof).q), scalar=True)


def _average(a: Any, axis: Any = None, weights: Any = None) -> Result:
    if weights is None:
        return _reduction("mean", skipna=False)(a, axis)
    q, w = _column(a, axis), _column(weights)
    _same_length(q, w)
    if not w.value.sum():
        raise ZeroDivisionError("The weights sum to zero, so there is no average.")
    return Result(divide(total(multiply(q, w)), total(w)), scalar=True)


def _diff(a: Any, n: int = 1, axis: Any = -1, prepend: Any = (), append: Any = ()) -> Result:
    _require(n > 0)
    q = concat([_read(prepend), _column(a, axis), _read(append)])
    for _ in range(n):
        q = calculus.differences(q)
    return Result(q)


def _ediff1d(ary: Any, to_end: Any = (), to_begin: Any = ()) -> Result:
    before, after = (_read(() if end is None else end) for end in (to_begin, to_end))
    return Result(concat([before, calculus.differences(_column(ary)), after]))


def _abscissae(spacing: Any, y: Quantities) -> Quantities:
    """x for each y, from those themselves or from one constant step."""
    if is_scalar(spacing):
        return multiply(_read(spacing), np.arange(float(len(y))))
    x = _column(spacing)
    _same_length(x, y)
    return x


def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: Any = -1) -> Result:
    q = _column(y, axis)
    return Result(calculus.trapezoid(q, _abscissae(dx if x is None else x, q)), scalar=True)


def _gradient(f: Any, spacing: Any = 1.0, /, *, axis: Any = None, edge_order: int = 1) -> Result:
    y = _column(f, axis)
    _require(edge_order in (1, 2))
    if len(y) <= edge_order:
        raise ValueError(f"This gradient needs {edge_order + 1} points; there are {len(y)}.")
    x = _abscissae(spacing, y)
    slopes = calculus.gradient(y, x)
    steps = np.diff(x.value)
    if has_missing(y.value) and (is_scalar(spacing) or (steps == steps[0]).all()):
        # With even steps a point's own y drops out, so NumPy gives a slope at a missing one too.
        gaps = 1 + np.flatnonzero(np.isnan(y.value[1:-1]))
        rise, run = (subtract(q.take(gaps + 1), q.take(gaps - 1)) for q in (y, x))
        slopes = slopes.put(gaps, divide(rise, run)) if len(gaps) else slopes
    if edge_order == 2:
        # On a parabola, a chord's slope is the mean of the slopes at its two ends.
        ends, inner = np.array([0, len(y) - 1]), np.array([1, len(y) - 2])
        slopes = slopes.put(ends, subtract(multiply(slopes.take(ends), 2.0), slopes.take(inner)))
    return Result(slopes)


def _dot(a: Any, b: Any) -> Result:
    """Of two vectors, of a plain matrix and a vector, or of a scalar and anything."""
    if is_scalar(a) or is_scalar(b):
        return Result(multiply(_read(a), _read(b)), is_scalar(a) and is_scalar(b))
    if _is_matrix(a):
        return Result(_matrix_times(np.asarray(a), _column(b)))
    if _is_matrix(b):
        return Result(_matrix_times(np.asarray(b).T, _column(a)))
    first, second = _column(a), _column(b)
    _same_length(first, second)
    return Result(total(multiply(first, second)), scalar=True)


def _inner(a: Any, b: Any, /) -> Result:
    _require(not _is_matrix(a) and not _is_matrix(b))
    return _dot(a, b)


def _is_matrix(data: Any) -> bool:
    return not isinstance(data, Properties) and np.ndim(data) == 2


def _matrix_times(matrix: np.ndarray, q: Quantities) -> Quantities:
    _require(matrix.dtype.kind in "biuf")
    if matrix.shape[1] != len(q):
        raise ValueError(f"Lengths must match; got {matrix.shape[1]} and {len(q)} rows.")
    rows, columns = np.nonzero(matrix)
    weights = matrix[rows, columns].astype(np.float64)
    terms = group_terms(q.take(columns).terms, len(rows), rows, len(matrix), weights)
    return Quantities(matrix @ q.value, terms)


def _norm(x: Any) -> Result:
    """r = √Σxᵢ², so δr = Σ xᵢ·δxᵢ/r."""
    q = _column(x)
    length = np.linalg.norm(q.value)
    _require(length != 0)
    terms = group_terms(q.terms, len(q), 0, 1, q.value / length)
    return Result(Quantities(np.array([length]), terms), scalar=True)


# sum, mean, prod, min, max, std, var, cumsum, cumprod, argsort, argmin, argmax and repeat
# need no entry: NumPy calls the array's method of that name.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "concatenate": _concatenate,
    "hstack": _hstack,
    "append": _append,
    "insert": _insert,
    "delete": _rearranged(np.delete),
    "take": _rearranged(np.take),
    "roll": _rearranged(np.roll),
    "tile": _rearranged(np.tile),
    "resize": _rearranged(np.resize),
    "flipud": _rearranged(np.flipud),
    "where": _where,
    "select": _select,
    "round": _round,
    "around": _round,
    "clip": _clip,
    "nan_to_num": _nan_to_num,
    "polyval": _polyval,
    "interp": _interp,
    "sort": _sort,
    "partition": _partition,
    "lexsort": _lexsort,
    "argpartition": _on_values(np.argpartition),
    "nanargmin": _on_values(np.nanargmin),
    "nanargmax": _on_values(np.nanargmax),
    "isclose": _on_values(np.isclose),
    "allclose": _on_values(np.allclose),
    "digitize": _on_values(np.digitize),
    "median": _reduction("median", skipna=False),
    "quantile": _quantiles(1, skipna=False),
    "percentile": _quantiles(100, skipna=False),
    "nanmedian": _reduction("median", skipna=True),
    "nanquantile": _quantiles(1, skipna=True),
    "nanpercentile": _quantiles(100, skipna=True),
    "nansum": _reduction("sum", skipna=True),
    "nanmean": _reduction("mean", skipna=True),
    "nanprod": _reduction("prod", skipna=True),
    "nanmin": _reduction("min", skipna=True),
    "nanmax": _reduction("max", skipna=True),
    "nanvar": _nanvar,
    "nanstd": _nanstd,
    "nancumsum": _nan_accumulation("cumsum", 0.0),
    "nancumprod": _nan_accumulation("cumprod", 1.0),
    "average": _average,
    "diff": _diff,
    "ediff1d": _ediff1d,
    "gradient": _gradient,
    "trapezoid": _trapezoid,
    "trapz": _trapezoid,
    "dot": _dot,
    "inner": _inner,
    "vdot": _inner,
    "linalg.norm": _norm,
}

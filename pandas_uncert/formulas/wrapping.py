"""`wrap`: a function of plain floats, made to take quantities and columns."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.coerce import is_scalar
from pandas_uncert.core import bends, step_bends
from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.formulas import differences
from pandas_uncert.formulas.rows import SLOW_ROWS_DRAWN, call_by_row
from pandas_uncert.frames.convert import floats_like, like, read, row_label

# Makes an argument, or the result, from the next of some numbers.
Builder = Callable[[Iterator[Any]], Any]

_ROW_BY_ROW = (
    "pu.wrap takes a Series or an array row by row, so the function was given single numbers. "
    "If it needs all of them at once, pass list(x)."
)


def wrap(f: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function of floats take quantities and columns, and propagate to first order.

    `f` is called row by row, and differentiated numerically, so it may hold a root finder, an
    integral or complex arithmetic. A Series or an array is a column. Lists, tuples, dicts and
    matrices reach `f` whole, with a float in place of each quantity or column in them.

    The result has the form of what `f` returns: one quantity or column, or a tuple or dict of
    them. An array comes back as a tuple, and a complex number as its real and imaginary parts.

    >>> import numpy as np, pandas_uncert as pu
    >>> from scipy.optimize import brentq
    >>> root = pu.wrap(lambda c: brentq(lambda x: x**3 + x - c, 0, 10))
    >>> root(pu.measured(2, 0.1))
    1.000 ± 0.025
    >>> a = pu.measured(2, 0.02)
    >>> pu.wrap(np.linalg.solve)([[a, 1], [1, a]], [3, 0])
    (2.000 ± 0.033, -1.000 ± 0.027)
    """
    if not callable(f):
        raise TypeError(f"wrap takes a function; got {f!r:.80}.")

    @functools.wraps(f)
    def wrapped(*arguments: Any, **options: Any) -> Any:
        with one_warning():
            return _Call(f, arguments, options).result()

    return wrapped


class _Call:
    """One call of a wrapped function, seen as a function from some floats to some floats."""

    def __init__(self, f: Callable[..., Any], arguments: Any, options: dict[str, Any]) -> None:
        self.f, self.name = f, getattr(f, "__name__", "<lambda>")
        if self.name == "<lambda>":
            self.name = "The wrapped function"
        # Beside a matrix, an array is the vector that goes with it.
        self._arrays_are_columns = not any(map(_is_matrix, [*arguments, *options.values()]))
        self._given: list[Any] = []
        self._build = self._builder((arguments, options), depth=0)

    def result(self) -> Any:
        inputs, template = _aligned(self._given)
        columns = [q.value for q in inputs] or [np.zeros(1)]
        try:
            returned = call_by_row(self._on_row, columns, self.name, must_work=True)
        except (TypeError, ValueError, IndexError) as error:
            if not is_scalar(template):
                error.add_note(_ROW_BY_ROW)
            raise
        example = _example(returned)
        self._count, shape = len(_numbers(example)), _shape(example)
        values = self._as_array(returned)
        if not any(q.terms for q in inputs) and not any(map(_is_uncertain, self._given)):
            return shape(floats_like(template, value) for value in values)
        undefined = np.isnan(values).any(axis=0) & ~np.isnan(columns).any(axis=0)
        if undefined.any():
            place = (
                ""
                if is_scalar(template)
                else f" in row {row_label(template, int(undefined.argmax()))}"
            )
            warn(
                f"{self.name} has no result{place}, which is left missing: the measured values lie "
                "outside its domain. Means and fits skip such rows."
            )
        results = differences.first_order(self.name, self._on_columns, inputs, values)
        self._check_bends(inputs, results)
        return shape(like(template, q) for q in results)

    def _builder(self, item: Any, depth: int) -> Builder:
        """Note the quantities and columns in `item`, and give the way to put floats in their place.

        The arguments themselves are at depth 2, inside the pair of positional and named ones.
        """
        if isinstance(item, pd.DataFrame):
            raise TypeError("A wrapped function takes columns, such as df.x, and no whole frame.")
        is_array = isinstance(item, np.ndarray | ExtensionArray) and item.ndim > 0
        is_column = isinstance(item, pd.Series) or (is_array and self._arrays_are_columns)
        if is_array and depth > 2 and not _is_uncertain(item):
            is_column = False
        if is_column and (as_given := _cells_of_no_floats(item)) is not None:
            # Only floats pass through the differences, so each cell goes as its position.
            positions = np.where(pd.isna(item), np.nan, np.arange(len(item)))
            is_series = isinstance(item, pd.Series)
            self._given.append(pd.Series(positions, item.index) if is_series else positions)
            return lambda numbers: as_given[int(next(numbers))]
        if is_column or (is_scalar(item) and _is_uncertain(item)) or item is pd.NA:
            self._given.append(item)
            return next
        before = len(self._given)
        if isinstance(item, dict):
            named = {key: self._builder(entry, depth + 1) for key, entry in item.items()}
            if len(self._given) > before:
                return lambda numbers: {key: build(numbers) for key, build in named.items()}
        elif isinstance(item, list | tuple) or (is_array and item.dtype.kind == "O"):
            parts = [self._builder(entry, depth + 1) for entry in item]
            if len(self._given) > before:
                whole = np.array if is_array else getattr(type(item), "_make", type(item))
                return lambda numbers: whole([build(numbers) for build in parts])
        return lambda numbers: item

    def _on_row(self, *numbers: float) -> Any:
        arguments, options = self._build(iter(numbers))
        returned = self.f(*arguments, **options)
        if returned is None:
            raise TypeError(f"{self.name} returned None. It has to return one or more numbers.")
        return returned

    def _on_columns(self, columns: list[Floats]) -> Floats:
        return self._as_array(call_by_row(self._on_row, columns, self.name))

    def _as_array(self, returned: list[Any]) -> Floats:
        """Results × rows. A row that gave nothing, or another count of numbers, is NaN."""
        missing = [np.nan] * self._count
        rows = [missing if item is None else _numbers(item) for item in returned]
        rows = [row if len(row) == self._count else missing for row in rows]
        return np.array(rows, dtype=float).reshape(len(rows), self._count).T

    def _check_bends(self, inputs: list[Quantities], results: list[Quantities]) -> None:
        def on_draws(moved: list[Floats]) -> list[Floats]:
            arrays = np.broadcast_arrays(*moved)
            values = self._on_columns([array.ravel() for array in arrays])
            return list(values.reshape(-1, *arrays[0].shape))

        size = len(inputs[0])
        if step_bends.is_checking() and any(q.terms for q in inputs):
            bent = np.concatenate(bends.bent_rows(on_draws, inputs, results, size, SLOW_ROWS_DRAWN))
            if len(bent):
                step_bends.warn_of_step(self.name, bent.min(), size)


def _is_uncertain(item: Any) -> bool:
    """Whether this is a quantity or a column of them: ours, or one of `uncertainties`."""
    item = item.array if isinstance(item, pd.Series) else item
    return isinstance(item, UncertainArray) or (
        is_scalar(item) and (hasattr(item, "u") or hasattr(item, "std_dev"))
    )


def _cells_of_no_floats(column: Any) -> list[Any] | None:
    """The cells of a column of integers, flags, text or dates, which reach `f` as they are."""
    if column.dtype.kind == "f" or _is_uncertain(column):
        return None
    cells = pd.Series(column).tolist()
    is_of_quantities = column.dtype.kind == "O" and any(map(_is_uncertain, cells))
    return None if is_of_quantities else cells


def _is_matrix(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return bool(item) and all(isinstance(row, list | tuple) for row in item)
    return isinstance(item, np.ndarray) and item.ndim > 1


def _aligned(given: list[Any]) -> tuple[list[Quantities], Any]:
    """The inputs with equal rows, aligned as arithmetic would, and the template of the result."""
    series = [item for item in given if isinstance(item, pd.Series)]
    template: Any = next((item for item in given if not is_scalar(item)), 0.0)
    if series:
        index = series[0].index
        for other in series[1:]:
            index = index if other.index.equals(index) else index.union(other.index)
        template = pd.Series(0.0, index)
        given = [
            item.reindex(index)
            if isinstance(item, pd.Series) and not item.index.equals(index)
            else item
            for item in given
        ]
    size = 1 if is_scalar(template) else len(template)
    inputs = [read(item, "An argument") for item in given]
    for item, q in zip(given, inputs, strict=True):
        if not is_scalar(item) and len(q) != size:
            raise ValueError(
                f"Lengths must match; got {size} and {len(q)} rows. An array is a column: pass a "
                "list for numbers that every row takes whole."
            )
    return [q.broadcast(size) for q in inputs], template


def _example(returned: list[Any]) -> Any:
    """The row's result whose form all are to have: the first of real numbers, if there is one.

    Outside its domain a function may give one NaN for several numbers, or complex for real ones.
    """
    given = [item for item in returned if item is not None]
    found = [item for item in given if not all(map(math.isnan, _numbers(item)))] or given or [0.0]
    return next((item for item in found if not _is_complex(item)), found[0])


def _is_complex(returned: Any) -> bool:
    return isinstance(returned, complex | np.ndarray) and np.iscomplexobj(returned)


def _plain(returned: Any) -> Any:
    """NumPy's and pandas' containers as Python's."""
    if isinstance(returned, pd.Series):
        return returned.to_dict()
    return returned.tolist() if isinstance(returned, np.ndarray | np.generic) else returned


def _numbers(returned: Any) -> list[float]:
    """The real numbers in what the function returned, in order."""
    if isinstance(returned, float):
        return [returned]
    returned = _plain(returned)
    if isinstance(returned, complex):
        return [returned.real, returned.imag]
    if isinstance(returned, Mapping | list | tuple):
        entries = returned.values() if isinstance(returned, Mapping) else returned
        return [number for entry in entries for number in _numbers(entry)]
    if _is_uncertain(returned):
        raise TypeError(
            "The wrapped function uses an uncertain quantity that is not one of its arguments. "
            "Pass that as an argument too."
        )
    if not isinstance(returned, Number):
        raise TypeError(
            f"The wrapped function has to return one or more numbers; got {returned!r:.80}."
        )
    return [float(returned)]  # type: ignore[arg-type]


def _shape(returned: Any) -> Builder:
    """The way to put results in the places of `_numbers(returned)`."""
    returned = _plain(returned)
    if isinstance(returned, complex):
        return lambda results: (next(results), next(results))
    if isinstance(returned, Mapping):
        named = {key: _shape(entry) for key, entry in returned.items()}
        return lambda results: {key: build(results) for key, build in named.items()}
    if isinstance(returned, list | tuple):
        parts, whole = list(map(_shape, returned)), getattr(type(returned), "_make", tuple)
        return lambda results: whole([build(results) for build in parts])
    return next

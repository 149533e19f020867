"""One uncertain number."""

from __future__ import annotations

import copyreg
import math
import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pandas_uncert.column.coerce import independent, is_scalar
from pandas_uncert.column.matplotlib_converter import register_converter
from pandas_uncert.column.operators import Operators
from pandas_uncert.column.rounding import round_values
from pandas_uncert.column.ufloats import from_ufloats, is_ufloat
from pandas_uncert.core import scalars
from pandas_uncert.core.derivatives import PARTIALS
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.text.formatting import exact_text, format_quantity, format_with_spec

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _arithmetic(name: str, general: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    """An operator that tries the short path for two scalars before the general one."""

    def method(self: Uncertain, other: Any) -> Any:
        if isinstance(other, Uncertain):
            operand: Quantities | float = other._q
        elif isinstance(other, float | int):
            operand = float(other)
        else:
            return general(self, other)
        if reflected:
            result = scalars.apply(name, operand, self._q)
        else:
            result = scalars.apply(name, self._q, operand)
        return general(self, other) if result is None else Uncertain._of(result)

    return method


class Uncertain(Operators[float, str]):
    """A value with a standard uncertainty, which remembers the errors that it came from.

    `Uncertain(value, u)` has one new normal error; `pu.measured` takes any components.

    >>> import pandas_uncert as pu
    >>> x = pu.Uncertain(5, 0.2)
    >>> x * x, x - x
    (25.0 ± 2.0, 0 ± 0)
    """

    # A scalar is row `_row` of the quantities `_parent`. Iterating over a column thus copies
    # nothing: the row's terms are only taken out when someone computes with it.
    __slots__ = ("_parent", "_row")
    _parent: Quantities
    _row: int

    def __init__(self, value: float, u: float = 0.0) -> None:
        if is_ufloat(value):
            q = from_ufloats([value])
            q = q.plus(independent(q.value, float(u)).terms)
        else:
            q = independent(np.array([float(value)]), float(u))
        self._parent, self._row = q, 0

    @classmethod
    def _of(cls, q: Quantities, row: int = 0) -> Self:
        scalar = object.__new__(cls)
        scalar._parent, scalar._row = q, row
        return scalar

    @property
    def _q(self) -> Quantities:
        return self._parent if len(self._parent.value) == 1 else self._parent.take(self._row)

    @property
    def u(self) -> float:
        q = self._q
        u = scalars.standard_uncertainty(q) if q._u is None else None
        return q.u.item() if u is None else u

    u.__doc__ = Operators.u.__doc__

    __add__ = _arithmetic("add", Operators.__add__)
    __sub__ = _arithmetic("subtract", Operators.__sub__)
    __mul__ = _arithmetic("multiply", Operators.__mul__)
    __truediv__ = _arithmetic("divide", Operators.__truediv__)
    __pow__ = _arithmetic("power", Operators.__pow__)
    __radd__ = _arithmetic("add", Operators.__radd__, reflected=True)
    __rsub__ = _arithmetic("subtract", Operators.__rsub__, reflected=True)
    __rmul__ = _arithmetic("multiply", Operators.__rmul__, reflected=True)
    __rtruediv__ = _arithmetic("divide", Operators.__rtruediv__, reflected=True)

    def _box(self, values: np.ndarray) -> Any:
        return values.item()

    def _box_quantities(self, q: Quantities) -> Uncertain:
        return Uncertain._of(q)

    def _budget_index(self, rows: np.ndarray) -> Any:
        return pd.RangeIndex(len(rows))

    def _defers_to(self, other: Any) -> bool:
        known = (Operators, np.ndarray, list, tuple, range)
        return not (isinstance(other, known) or is_scalar(other))

    def _value_and_u(self) -> tuple[float, float]:
        return self._parent.value.item(self._row), self._parent.u.item(self._row)

    def __repr__(self) -> str:
        return format_quantity(*self._value_and_u()) + self._advice(_caller())

    @staticmethod
    def _advice(caller: str | None) -> str:
        # pandas refuses the mean of an object column with "Could not convert <scalar> to numeric".
        # The scalar's text is our only say in that message.
        if caller == "pandas.core.nanops":
            return ' (in a column of dtype object, which needs astype("uncertain") first)'
        return ""

    def __str__(self) -> str:
        # On an object column, to_csv calls this just as print does, and has no other hook.
        return (
            exact_text(*self._value_and_u())
            if _caller() == "pandas.io.formats.csvs"
            else repr(self)
        )

    def __format__(self, spec: str) -> str:
        if _caller() == "pandas.io.formats.style":
            # `df.style.bar()` is writing a bar's length into CSS. Another module formats cells.
            return format(self.value, spec)
        return format_with_spec(*self._value_and_u(), spec) + self._advice(_caller())

    def __conform__(self, protocol: Any) -> str | None:
        # sqlite3 asks for this. It gets what to_csv writes: text with every digit of value and u.
        return exact_text(*self._value_and_u()) if protocol.__module__ == "sqlite3" else None

    def __hash__(self) -> int:
        value = self._parent.value.item(self._row)
        return 0 if math.isnan(value) else hash(value)

    def __bool__(self) -> bool:
        return bool(self._parent.value.item(self._row))

    def __round__(self, digits: int | None = None) -> Uncertain:
        return Uncertain._of(round_values(self._q, digits or 0))

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> Any:
        # `pickling` tells copyreg how to store this class. A subclass is stored in the same way.
        return copyreg.dispatch_table[Uncertain](self)

    def __getattr__(self, name: str) -> Any:
        if name == "rint" and (_caller() or "").endswith(".fromnumeric"):
            # This is np.round on an array of objects, which scales, calls rint and scales back.
            return self.__round__
        # On an object array, NumPy looks for a method named after the ufunc.
        if name in PARTIALS or name == "rint":
            return partial(getattr(np, name), self)
        if name == "to_numpy":
            # matplotlib asks for this just before it looks for a converter.
            register_converter(Uncertain)
        message = f"'Uncertain' object has no attribute {name!r}"
        if (_caller() or "").startswith("numpy."):
            message += ". Give NumPy's functions series.array rather than a Series, or take .value."
        raise AttributeError(message)

    def plot_budget(self, *, ax: Any = None, labels: Mapping[Any, str] | None = None) -> Axes:
        """Draw the budget as bars, and return the axes.

        `labels` gives text, used as it is, for a source or for the figure's words.

        >>> import pandas_uncert as pu
        >>> x = pu.measured(7, pu.normal(3, label="noise"), pu.rectangular(u=4, label="play"))
        >>> ax = x.plot_budget()
        """
        from pandas_uncert.plotting.budgets import BudgetRecord, plot_budget

        return plot_budget(BudgetRecord(self.value, self.u, self.budget()), ax, labels)


class Unrounded(Uncertain):
    """What `astype(object)` hands out: `to_csv` writes its `str`, which must lose no digit."""

    __slots__ = ()

    def __str__(self) -> str:
        shown = _caller() == "pandas.io.formats.printing"
        return repr(self) if shown else exact_text(*self._value_and_u())


def _caller() -> str | None:
    """The module that called the scalar's method."""
    method = sys._getframe(1)
    return method.f_back.f_globals.get("__name__") if method.f_back else None


register_converter(Uncertain)

"""One uncertain number."""

from __future__ import annotations

import sys
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from pandas_uncert.column.coerce import independent
from pandas_uncert.column.operators import _WRAPPERS, Operators, is_scalar
from pandas_uncert.core import state
from pandas_uncert.core.derivatives import PARTIALS
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.text.formatting import exact_text, format_quantity, format_with_spec


class Uncertain(Operators):
    """A value with a standard uncertainty, which remembers the errors that it came from.

    `Uncertain(value, u)` has one new normal error; `pu.measured` takes any components.

    >>> import pandas_uncert as pu
    >>> x = pu.Uncertain(5, 0.2)
    >>> x * x, x - x
    (25.0 ± 2.0, 0 ± 0)
    """

    # A scalar met while iterating is only a row number until someone computes with it.
    __slots__ = ("_parent", "_row")
    _parent: Quantities
    _row: int

    def __init__(self, value: float, u: float = 0.0) -> None:
        self._parent, self._row = independent(np.array([float(value)]), float(u)), 0

    @classmethod
    def _of(cls, q: Quantities, row: int = 0) -> Self:
        scalar = object.__new__(cls)
        scalar._parent, scalar._row = q, row
        return scalar

    @property
    def _q(self) -> Quantities:
        return self._parent if len(self._parent.value) == 1 else self._parent.take(self._row)

    def _box(self, values: np.ndarray) -> Any:
        return values.item()

    def _box_quantities(self, q: Quantities) -> Uncertain:
        return Uncertain._of(q)

    def _budget_index(self, rows: np.ndarray) -> Any:
        return pd.RangeIndex(len(rows))

    def _defers_to(self, other: Any) -> bool:
        known = (Operators, np.ndarray, list, tuple, range)
        return not (isinstance(other, known) or is_scalar(other))

    def _pair(self) -> tuple[float, float]:
        return self._parent.value.item(self._row), self._parent.u.item(self._row)

    def __repr__(self) -> str:
        return format_quantity(*self._pair())

    def __str__(self) -> str:
        # On an object column, to_csv calls this just as print does, and has no other hook.
        return exact_text(*self._pair()) if _caller() == "pandas.io.formats.csvs" else repr(self)

    def __format__(self, spec: str) -> str:
        return format_with_spec(*self._pair(), spec)

    def __hash__(self) -> int:
        value = self._parent.value.item(self._row)
        return hash(value) if value == value else 0

    def __bool__(self) -> bool:
        return bool(self._parent.value.item(self._row))

    def __round__(self, digits: int | None = None) -> Uncertain:
        q = self._q
        return Uncertain._of(q.with_value(np.round(q.value, digits or 0)))

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        from pandas_uncert.column.pickling import load_scalar

        return load_scalar, (state.dump(self._q),)

    def __getattr__(self, name: str) -> Any:
        # On an object array, NumPy looks for a method named after the ufunc.
        if name in PARTIALS or name == "rint":
            return partial(getattr(np, name), self)
        if name == "to_numpy":
            # matplotlib asks for this just before it looks for a converter.
            from pandas_uncert.column.converter import register_converter

            register_converter()
        raise AttributeError(f"'Uncertain' object has no attribute {name!r}")

    def plot_budget(self, *, ax: Any = None) -> Any:
        """Draw the budget as bars, and return the axes.

        >>> import pandas_uncert as pu
        >>> x = pu.measured(7, pu.normal(3, label="noise"), pu.rectangular(u=4, label="play"))
        >>> ax = x.plot_budget()
        """
        from pandas_uncert.plotting.budgets import plot_budget

        return plot_budget(self, ax=ax)


class Unrounded(Uncertain):
    """What `astype(object)` hands out: `to_csv` writes its `str`, which must lose no digit."""

    __slots__ = ()

    def __str__(self) -> str:
        shown = _caller() == "pandas.io.formats.printing"
        return repr(self) if shown else exact_text(*self._pair())


def _caller() -> str | None:
    """The module that asked for a scalar's `str`."""
    method = sys._getframe(1)
    return method.f_back.f_globals.get("__name__") if method.f_back else None


_WRAPPERS[True] = Uncertain._of

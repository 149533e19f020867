"""`ddf.unc` on Dask frames and series. Arguments are those of the pandas accessor."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import dask.dataframe as dd

from pandas_uncert import accessors
from pandas_uncert.dask import fitting, means, rowwise
from pandas_uncert.dask.partitions import Task
from pandas_uncert.fitting.result import Fit


def _ask(data: Any, name: str, arguments: tuple[Any, ...] | None, options: Any) -> Any:
    found = getattr(data.unc, name)
    return found if arguments is None else found(*arguments, **options)


class _Accessor:
    _in_pandas: type

    def __init__(self, data: Any) -> None:
        self._data = data

    def _each(self, name: str, arguments: tuple[Any, ...] | None = None, **options: Any) -> Any:
        """What needs only one row at a time, and makes no new errors."""
        task = Task(_ask, name, arguments, options)
        meta = task(self._data._meta)
        return self._data.map_partitions(task, meta=meta, enforce_metadata=False, token=name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(self._in_pandas, name):
            raise AttributeError(f"The unc accessor has no attribute {name!r}.")
        raise NotImplementedError(
            f"unc.{name} is not supported on Dask. Reduce or filter the data until it fits in "
            f"memory, and use .compute().unc.{name}."
        )

    def format(self, *arguments: Any, **options: Any) -> Any:
        """Rounded text in place of the quantities."""
        return self._each("format", arguments, **options)


class FrameAccessor(_Accessor):
    """As `df.unc`. Everything is lazy but `fit`.

    >>> import dask.dataframe as dd, pandas as pd, pandas_uncert.dask
    >>> df = pd.DataFrame({"L": [0.5, 1.0, 0.5, 1.0], "T": [1.40, 2.00, 1.44, 2.02]})
    >>> dd.from_pandas(df, npartitions=2).unc.type_a("T", by="L").compute()
         L              T
    0  0.5  1.420 ± 0.020
    1  1.0  2.010 ± 0.010
    """

    _in_pandas = accessors.FrameAccessor

    def measure(self, columns: Mapping[Any, Any] | None = None, /, **named: Any) -> dd.DataFrame:
        """Make columns uncertain. A size is a number or the name of a column."""
        return rowwise.measure(self._data, columns, named)

    def propagate(
        self,
        formulas: str | Mapping[Any, Any],
        *,
        method: str = "first-order",
        constants: Mapping[str, Any] | None = None,
        draws: int | None = None,
        seed: Any = None,
        student: bool = False,
    ) -> dd.DataFrame:
        """The frame with a new column for each formula. Formulas may not mix rows."""
        return rowwise.propagate(self._data, formulas, method, constants, draws, seed, student)

    def type_a(
        self, columns: Any = None, by: Any = None, paired: bool = False, stated: str = "max"
    ) -> dd.DataFrame:
        """Each group's mean ± s/√n, from partial sums. `by` names columns."""
        return means.by_group(self._data, "type_a", columns, by, paired, stated)

    def mean(self, columns: Any = None, by: Any = None) -> dd.DataFrame:
        """The keys and each group's propagated mean, from partial sums."""
        return means.by_group(self._data, "mean", columns, by)

    def sum(self, columns: Any = None, by: Any = None) -> dd.DataFrame:
        """The keys and each group's sum, from partial sums."""
        return means.by_group(self._data, "sum", columns, by)

    def fit(
        self,
        x: Any,
        y: Any,
        model: Any = "line",
        *,
        estimator: str = "auto",
        method: str = "first-order",
        u_from: str = "auto",
        by: Any = None,
    ) -> Fit:
        """A model that is linear in its coefficients, by ols or wls. It computes at once."""
        return fitting.fit(self._data, x, y, model, estimator, method, u_from, by)

    def values(self) -> dd.DataFrame:
        """The frame with plain floats in place of its uncertain columns."""
        return self._each("values", ())

    def split(self) -> dd.DataFrame:
        """Each uncertain column `x` as plain `x` and `u(x)`."""
        return self._each("split", ())


def _property(name: str) -> property:
    return property(lambda self: self._each(name), doc=f"As `series.unc.{name}` in pandas.")


class SeriesAccessor(_Accessor):
    """The properties of `series.unc`, as lazy series.

    >>> import dask.dataframe as dd, pandas as pd, pandas_uncert as pu, pandas_uncert.dask
    >>> x = dd.from_pandas(pu.measured(pd.Series([4.0, 6.0, 11.0]), 0.5), npartitions=2)
    >>> (2 * x).unc.u.compute().tolist(), x.unc.type_a().compute()
    ([1.0, 1.0, 1.0], 7.0 ± 2.1)
    """

    _in_pandas = accessors.SeriesAccessor

    value, u, relative = _property("value"), _property("u"), _property("relative")
    dof, linear_sum = _property("dof"), _property("linear_sum")

    def expanded(self, p: float | None = None, *, k: float | None = None) -> dd.Series:
        """The expanded uncertainty."""
        return self._each("expanded", (p,), k=k)

    def interval(self, p: float | None = None, *, k: float | None = None) -> dd.DataFrame:
        """`low` and `high`: the value ± `expanded`."""
        return self._each("interval", (p,), k=k)

    def type_a(self, stated: str = "max") -> Any:
        """The mean of the readings ± s/√n, as a lazy scalar."""
        label = "series" if self._data.name is None else self._data.name
        return means.by_group(self._data.to_frame(label), "type_a", None, None, False, stated)[
            label
        ].max()

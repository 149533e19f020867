"""`ddf.unc` on Dask frames and series. Arguments are those of the pandas accessor."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import dask.dataframe as dd

from pandas_uncert.accessors import frame, series
from pandas_uncert.dask import fitting, means, rowwise
from pandas_uncert.dask.partitions import Task
from pandas_uncert.evaluation.type_a import Options
from pandas_uncert.fitting.result.fit import Fit
from pandas_uncert.text.options import Settings, settings
from pandas_uncert.text.options import options as text_options


def _call_pandas(data: Any, name: str, arguments: tuple[Any, ...] | None, options: Any) -> Any:
    """`data.unc.name(*arguments, **options)`, or the property `data.unc.name` for no arguments."""
    found = getattr(data.unc, name)
    return found if arguments is None else found(*arguments, **options)


def _format(data: Any, shown: Settings, arguments: tuple[Any, ...], options: Any) -> Any:
    """A worker is another process, and knows nothing of the caller's `pu.options`."""
    with text_options(*shown):
        return data.unc.format(*arguments, **options)


class _Accessor:
    # The pandas accessor, which tells a name that Dask lacks from one that does not exist.
    _in_pandas: type

    def __init__(self, data: Any) -> None:
        self._data = data

    def _each(self, name: str, arguments: tuple[Any, ...] | None = None, **options: Any) -> Any:
        """Run the pandas accessor on each partition. It must not mix rows or make new errors."""
        return self._map(Task(_call_pandas, name, arguments, options), name)

    def _map(self, task: Task, name: str) -> Any:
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
        return self._map(Task(_format, settings(), arguments, options), "format")


class FrameAccessor(_Accessor):
    """As `df.unc`. Everything is lazy but `fit`.

    >>> import dask.dataframe as dd, pandas as pd, pandas_uncert.dask
    >>> df = pd.DataFrame({"L": [0.5, 1.0, 0.5, 1.0], "T": [1.40, 2.00, 1.44, 2.02]})
    >>> dd.from_pandas(df, npartitions=2).unc.type_a("T", by="L").compute()
         L              T
    0  0.5  1.420 ± 0.020
    1  1.0  2.010 ± 0.010
    """

    _in_pandas = frame.FrameAccessor

    def measure(self, columns: Mapping[Any, Any] | None = None, /, **named: Any) -> dd.DataFrame:
        """Make columns uncertain. A size is a number or the name of a column."""
        return rowwise.measure(self._data, columns, named)

    def to(self, columns: Mapping[Any, str] | None = None, /, **named: str) -> dd.DataFrame:
        """Convert columns to these units, and relabel them."""
        given = {**columns, **named} if isinstance(columns, Mapping) else columns
        return self._each("to", (named if columns is None else given,))

    def to_si(self) -> dd.DataFrame:
        """Convert every column of numbers whose label has a known unit to the SI."""
        return self._each("to_si", ())

    def propagate(
        self,
        formulas: str | Mapping[Any, Any],
        *,
        method: str = "first-order",
        constants: Mapping[str, Any] | None = None,
        draws: int | None = None,
        seed: Any = None,
        student: bool = False,
        units: bool | None = None,
    ) -> dd.DataFrame:
        """The frame with a new column for each formula. Formulas may not mix rows."""
        return rowwise.propagate(
            self._data, formulas, method, constants, draws, seed, student, units
        )

    def type_a(
        self,
        columns: Any = None,
        by: Any = None,
        paired: bool = False,
        stated: str = "max",
        *,
        pooled: bool = False,
        autocorrelated: bool | None = None,
    ) -> dd.DataFrame:
        """Each group's mean ± s/√n, from partial sums. `by` names columns."""
        options = Options(paired, stated, pooled, autocorrelated)
        return means.by_group(self._data, "type_a", columns, by, options)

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
        constants: Any = None,
        bounds: Any = None,
        common: Any = None,
        weights: Any = None,
    ) -> Fit:
        """A model that is linear in its coefficients, by ols or wls. It computes at once.

        It refuses `constants`, `bounds`, `common` and `weights`, which need the rows in memory.
        """
        given = {"constants": constants, "bounds": bounds, "common": common, "weights": weights}
        for name, argument in given.items():
            if argument is not None:
                raise NotImplementedError(
                    f"On Dask, fit does not take {name}=. Call compute() on the columns that it "
                    "needs, or on their means from type_a, and fit in pandas."
                )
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

    _in_pandas = series.SeriesAccessor

    value = _property("value")
    u = _property("u")
    relative = _property("relative")
    dof = _property("dof")
    linear_sum = _property("linear_sum")

    def expanded(self, p: float | None = None, *, k: float | None = None) -> dd.Series:
        """The expanded uncertainty."""
        return self._each("expanded", (p,), k=k)

    def interval(self, p: float | None = None, *, k: float | None = None) -> dd.DataFrame:
        """`low` and `high`: the value ± `expanded`."""
        return self._each("interval", (p,), k=k)

    def type_a(
        self, stated: str = "max", *, pooled: bool = False, autocorrelated: bool | None = None
    ) -> Any:
        """The mean of the readings ± s/√n, as a lazy scalar."""
        label = "series" if self._data.name is None else self._data.name
        options = Options(False, stated, pooled, autocorrelated)
        result = means.by_group(self._data.to_frame(label), "type_a", None, None, options)
        # The result has one row, and a reduction is Dask's only way to make a scalar of it.
        return result[label].max()

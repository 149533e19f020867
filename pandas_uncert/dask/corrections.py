"""Two places where Dask mishandles an uncertain column and offers no hook, so they are wrapped.

Frames without such a column get what they got before. tests/dask/test_dask_corrections.py fails if
a release of Dask moves either.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from pandas_uncert.column.array import UncertainDtype


def install() -> None:
    """If Dask has moved one of them, that one is left as it is."""
    with suppress(ImportError, AttributeError):
        from dask.dataframe.dask_expr._cumulative import CumProd, CumSum

        for step in (CumSum, CumProd):
            step.aggregate_operation = staticmethod(partial(_carry, step.aggregate_operation))
    with suppress(ImportError, AttributeError):
        from dask.dataframe.dask_expr.io.parquet import _DNF

        _DNF.extract_pq_filters = classmethod(_without_uncertain(_DNF.extract_pq_filters.__func__))


def _carry(aggregate: Callable[[Any, Any], Any], partition: Any, last_row: Any) -> Any:
    """Carry a running sum or product on into a partition, keeping its plain columns plain.

    Dask hands on the last row as one Series, which is uncertain if any of its cells is.
    """
    is_frame = isinstance(partition, pd.DataFrame) and isinstance(last_row, pd.Series)
    if not is_frame or not isinstance(last_row.dtype, UncertainDtype):
        return aggregate(partition, last_row)
    result = partition.copy(deep=False)
    for position, dtype in enumerate(partition.dtypes):
        column, before = partition.iloc[:, position], last_row.iloc[position]
        if not isinstance(dtype, UncertainDtype) and not pd.isna(before):
            before = int(before.value) if pd.api.types.is_integer_dtype(dtype) else before.value
        result.isetitem(position, aggregate(column, before))
    return result


def _without_uncertain(extract: Callable[..., Any]) -> Callable[..., Any]:
    """Keep a filter on an uncertain column from being handed to Arrow, which cannot compare it."""

    def extract_filters(cls: type, read: Any, predicate: Any) -> Any:
        compared = getattr(getattr(predicate, "left", None), "_meta", None)
        if isinstance(getattr(compared, "dtype", None), UncertainDtype):
            return cls(None)
        return extract(cls, read, predicate)

    return extract_filters

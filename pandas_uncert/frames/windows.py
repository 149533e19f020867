"""Moving and expanding windows, for which pandas offers a dtype no hook."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core import chain
from pandas_uncert.core.arrays import Ints
from pandas_uncert.core.row_sums import window_sums
from pandas_uncert.frames.columns import find_label
from pandas_uncert.frames.convert import is_uncertain, numeric_labels, read, with_columns


class Window:
    """Windows over a Series or a frame. Overlapping windows give correlated rows."""

    def __init__(self, data: Any, roll: Callable[[pd.Series], Any], on: Any = None) -> None:
        """`roll` gives pandas' own window over a Series of floats; `on` names a column."""
        self._data = data
        self._roll = roll
        self._on = None if on is None else find_label(data, on)
        self._index = data.index if on is None else pd.Index(data[self._on])
        # Let pandas refuse bad arguments at once, as it does for its own windows.
        roll(pd.Series(0.0, self._index))

    def sum(self) -> pd.Series | pd.DataFrame:
        """Each window's sum, with its uncertainty.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([1.0, 2.0, 5.0]), [0.9, 1.2, 0.5]).unc.rolling(2).sum().tolist()
        [nan, 3.0 ± 1.5, 7.0 ± 1.3]
        """
        return self._apply("sum")

    def mean(self) -> pd.Series | pd.DataFrame:
        """Each window's mean, with its propagated uncertainty.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([1.0, 2.0, 5.0]), [0.9, 1.2, 0.5]).unc.rolling(2).mean().tolist()
        [nan, 1.50 ± 0.75, 3.50 ± 0.65]
        """
        return self._apply("mean")

    def count(self) -> pd.Series | pd.DataFrame:
        """The number of values in each window.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([1.0, 2.0, 5.0]), [0.9, 1.2, 0.5]).unc.rolling(2).count().tolist()
        [nan, 2.0, 2.0]
        """
        return self._apply("count")

    def std(self, ddof: int = 1) -> pd.Series | pd.DataFrame:
        """The standard deviation of each window's values, as plain floats.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([1.0, 2.0, 5.0]), [0.9, 1.2, 0.5]).unc.rolling(2).std().tolist()
        [nan, 0.707..., 2.121...]
        """
        return self._apply("std", ddof=ddof)

    def var(self, ddof: int = 1) -> pd.Series | pd.DataFrame:
        """The variance of each window's values, as plain floats.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([1.0, 2.0, 5.0]), [0.9, 1.2, 0.5]).unc.rolling(2).var().tolist()
        [nan, 0.5, 4.5]
        """
        return self._apply("var", ddof=ddof)

    def _apply(self, how: str, **options: Any) -> Any:
        data = self._data
        if isinstance(data, pd.Series):
            return pd.Series(self._column(data, how, options), data.index, name=data.name)
        labels = numeric_labels(data, [self._on])
        return with_columns(
            data, {label: self._column(data[label], how, options) for label in labels}
        )

    def _column(self, series: pd.Series, how: str, options: dict[str, Any]) -> Any:
        q = read(series)
        window = self._roll(pd.Series(q.value, self._index))
        plain = getattr(window, how)(**options).to_numpy(copy=True)
        if how not in ("sum", "mean") or not is_uncertain(series):
            return plain
        start, stop = self._ends()
        result = window_sums(q, start, stop)
        if how == "mean":
            values_before = np.concatenate([[0], np.cumsum(~np.isnan(q.value))])
            counts = values_before[stop] - values_before[start]
            result = chain.apply(np.divide, result, np.maximum(counts, 1.0))
        # pandas' NaN marks a window with too few values, but also one with an infinite value.
        missing = np.isnan(plain) & ~np.isinf(result.value)
        return UncertainArray._of(result.missing_where(missing))

    def _ends(self) -> tuple[Ints, Ints]:
        """Each window as the rows start:stop, found by letting pandas roll over the row numbers."""
        positions = self._roll(pd.Series(np.arange(len(self._index), dtype=float), self._index))
        start = positions.min().ffill().fillna(0)
        # A window with too few rows has no ends, and is made empty.
        stop = (positions.max() + 1).fillna(start)
        return start.to_numpy(dtype=np.int64), stop.to_numpy(dtype=np.int64)

"""`series.unc`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.accessors.plots import SeriesPlots
from pandas_uncert.column.properties import Properties
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.evaluation import comparison, type_a, weighted_mean
from pandas_uncert.frames import calculus, describing
from pandas_uncert.frames.convert import like, read
from pandas_uncert.frames.windows import Window
from pandas_uncert.report.tables import TableFormat, labelled_series
from pandas_uncert.text.options import settings


class SeriesAccessor(Properties[pd.Series, pd.Series], SeriesPlots):
    """The properties of `Uncertain`, row by row, and uncertainty methods of one column.

    Plain numbers count as exact.
    """

    def __init__(self, series: pd.Series) -> None:
        self._series = series

    # `Properties` reads the quantities through `_q`, and shapes its results with the boxes.

    @property
    def _q(self) -> Quantities:
        return read(self._series)

    @property
    def _label(self) -> str | None:
        return None if self._series.name is None else str(self._series.name)

    def _box(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values, self._series.index, name=self._series.name, copy=False)

    def _box_quantities(self, q: Quantities) -> pd.Series:
        return like(self._series, q)

    def _box_interval(self, low: np.ndarray, high: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"low": low, "high": high}, self._series.index)

    def _budget_index(self, rows: np.ndarray) -> pd.Index:
        return self._series.index[rows]

    def format(
        self,
        digits: int | None = None,
        rounding: str | None = None,
        style: str = "plain",
        decimal: str | None = None,
        k: float = 1,
        *,
        unit: str | None = None,
    ) -> pd.Series:
        """Rounded text; see `Uncertain.format`. The LaTeX styles also escape the Series' name.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([9.5609]), 0.4719).unc.format(unit="m/s²").tolist()
        ['(9.56 ± 0.47) m/s²']
        """
        texts = super().format(digits, rounding, style, decimal, k, unit=unit)
        return labelled_series(texts, TableFormat(settings(digits, rounding, decimal), style, k))

    def type_a(
        self, stated: str = "max", *, pooled: bool = False, autocorrelated: bool | None = None
    ) -> Uncertain:
        """The mean of the readings ± s/√n; see `df.unc.type_a`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.Series([4, 6, 11]).unc.type_a()
        7.0 ± 2.1
        """
        return type_a.type_a(self._series, stated, pooled=pooled, autocorrelated=autocorrelated)

    def weighted_mean(self) -> Uncertain:
        """The mean weighted by each row's own 1/u²; `df.unc.weighted_mean` also tests it.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([10.0, 10.6]), [0.3, 0.4]).unc.weighted_mean()
        10.22 ± 0.24
        """
        means = weighted_mean.weighted_mean(self._series.to_frame("series"), "series", None)
        return Uncertain._of(read(means["series"]))

    def pairwise(self, limit: float = 2) -> pd.DataFrame:
        """`pu.compare` for every pair of rows, whose index labels are in `a` and `b`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series({"red": 10, "blue": 15}), [3, 4]).unc.pairwise()
             a     b  difference  gap    z   p_value  compatible
        0  red  blue  -5.0 ± 5.0 -1.0  1.0  0.317311        True
        """
        return comparison.pairwise(self._series, limit)

    def describe(self, percentiles: Any = None) -> pd.Series:
        """As `Series.describe`. The mean is propagated; `count` and `std` are exact.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([4, 6, 11]), 0.3).unc.describe()["max"]
        11.00 ± 0.30
        """
        return describing.describe_series(self._series, percentiles)

    def nlargest(self, n: int = 5, keep: str = "first") -> pd.Series:
        """As `Series.nlargest`, by value.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([4, 11, 6]), 0.3).unc.nlargest(2).tolist()
        [11.00 ± 0.30, 6.00 ± 0.30]
        """
        return describing.extreme_rows(self._series, "nlargest", n, None, keep)

    def nsmallest(self, n: int = 5, keep: str = "first") -> pd.Series:
        """As `Series.nsmallest`, by value.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([4, 11, 6]), 0.3).unc.nsmallest(1).tolist()
        [4.00 ± 0.30]
        """
        return describing.extreme_rows(self._series, "nsmallest", n, None, keep)

    def rolling(
        self,
        window: Any,
        min_periods: int | None = None,
        center: bool = False,
        *,
        closed: str | None = None,
    ) -> Window:
        """As `Series.rolling`, with `sum` and `mean`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([1, 2, 5]), 0.3).unc.rolling(2).mean().tolist()
        [nan, 1.50 ± 0.21, 3.50 ± 0.21]
        """
        return Window(self._series, lambda s: s.rolling(window, min_periods, center, closed=closed))

    def expanding(self, min_periods: int = 1) -> Window:
        """As `Series.expanding`, with `sum` and `mean`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([1, 2]), 0.3).unc.expanding().mean().tolist()
        [1.00 ± 0.30, 1.50 ± 0.21]
        """
        return Window(self._series, lambda series: series.expanding(min_periods))

    def trapezoid(self, x: Any = None, *, cumulative: bool = False) -> Uncertain | pd.Series:
        """The integral by the trapezoid rule: a scalar, or with `cumulative` a Series from 0.

        `x` is a column or a constant spacing, uncertain or not, and by default the index. Times
        count in seconds. Rows with a missing x or y are bridged.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([0, 4, 2]), 0.2).unc.trapezoid([0, 1, 2])
        5.00 ± 0.24
        """
        return calculus.trapezoid(self._series, x, cumulative)

    def gradient(self, x: Any = None) -> pd.Series:
        """The derivative by central differences, as `numpy.gradient`. `x` is as in `trapezoid`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([0, 1, 4]), 0.2).unc.gradient().tolist()
        [1.00 ± 0.28, 2.00 ± 0.14, 3.00 ± 0.28]
        """
        return calculus.gradient(self._series, x)

    def corr(self, other: pd.Series, **options: Any) -> float:
        """`Series.corr` of the values. For the correlation of errors, use `pu.correlation`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> round(pu.measured(pd.Series([1, 2, 3]), 0.3).unc.corr(pd.Series([2, 1, 3])), 6)
        0.5
        """
        return float(self.value.corr(SeriesAccessor(other).value, **options))

    def cov(self, other: pd.Series, **options: Any) -> float:
        """`Series.cov` of the values. For the covariance of errors, use `pu.covariance`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pu.measured(pd.Series([1, 2, 3]), 0.3).unc.cov(pd.Series([2, 1, 3]))
        0.5
        """
        return float(self.value.cov(SeriesAccessor(other).value, **options))

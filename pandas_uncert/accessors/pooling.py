"""The methods of `df.unc` that pool results which may disagree, and that decide."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from pandas_uncert.evaluation import conformity, consensus, precision

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Pooling:
    _df: pd.DataFrame

    def consensus(
        self, column: Any, by: Any = None, *, method: str = "paule-mandel"
    ) -> pd.DataFrame:
        """The common value of results that may disagree: keys, column, n, chi2, p_value and tau.

        "paule-mandel" and "dersimonian-laird" add an excess standard deviation `tau` to every row's
        own u, so that the rows agree. "birge" scales their u instead, never down. "gls" takes the
        full covariance of correlated rows as it is. Shared errors reach the consensus in full.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [10.0, 11.0, 12.0]}).unc.measure(x=0.6)
        >>> df.unc.consensus("x")
                      x  n      chi2   p_value  tau
        0  11.00 ± 0.58  3  5.555556  0.062177  0.8
        """
        return consensus.consensus(self._df, column, by, method)

    def equivalence(
        self, column: Any, by: Any = None, *, method: str = "paule-mandel", prefix: str = ""
    ) -> pd.DataFrame:
        """Append each row's `difference` from the `consensus`, its `gap`, and `en` (gap/2).

        The difference's u counts `tau`, and the row's own part in the consensus.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [10.0, 11.0, 12.0]}).unc.measure(x=0.6)
        >>> df.unc.equivalence("x").tail(1)
                      x   difference       gap        en
        2  12.00 ± 0.60  1.00 ± 0.82  1.224745  0.612372
        """
        return consensus.equivalence(self._df, column, by, method, prefix)

    def plot_consensus(
        self,
        column: Any,
        by: Any = None,
        *,
        method: str = "paule-mandel",
        x: Any = None,
        k: float = 1,
        color: Any = None,
        labels: Mapping[Any, str] | None = None,
    ) -> Figure:
        """Draw the results over the band of their `consensus`, and their gaps below.

        Bars and band reach ±k·u, and thin bars show each u with `tau`. `x` names the column that
        tells the results apart, by default the index. Groups stand side by side. Gives the figure.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"lab": list("ABC"), "x": [10.0, 11.0, 12.0]}).unc.measure(x=0.6)
        >>> len(df.unc.plot_consensus("x", x="lab").axes)
        2
        """
        from pandas_uncert.plotting import styles, wording

        with wording.worded(labels):
            look = styles.Look(k, color=color)
            return consensus.plot_consensus(self._df, column, by, method, x, look)

    def precision(self, column: Any, levels: Any, by: Any = None) -> pd.DataFrame:
        """Nested variance components (ISO 5725): the keys, source, variance, std and dof.

        `levels` lists the columns of the design, outermost first. Each gets a row, and then come
        "repeatability" and "total". Groups may be unequal. A negative variance is taken as 0.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"day": [1, 1, 2, 2], "x": [1.0, 3.0, 7.0, 9.0]})
        >>> df.unc.precision("x", ["day"]).round(2)
                  source  variance   std   dof
        0            day      17.0  4.12  1.00
        1  repeatability       2.0  1.41  2.00
        2          total      19.0  4.36  1.11
        """
        return precision.precision(self._df, column, levels, by)

    def conformity(
        self,
        column: Any,
        lower: Any = None,
        upper: Any = None,
        *,
        guard: float = 1,
        prefix: str = "",
    ) -> pd.DataFrame:
        """Append the columns of `pu.conformity`. A limit is a number, a quantity or a column.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"d": [8.9, 10.5]}).unc.measure(d=0.5)
        >>> df.unc.conformity("d", upper=10)
                      d  probability          decision
        0   8.90 ± 0.50     0.986097              pass
        1  10.50 ± 0.50     0.158655  conditional fail
        """
        return conformity.conformity_column(self._df, column, lower, upper, guard, prefix)

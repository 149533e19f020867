"""The methods of `df.unc` that stand in for pandas' own, or convert the frame."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.frames import calculus, describing
from pandas_uncert.frames.columns import find_label
from pandas_uncert.frames.windows import Window
from pandas_uncert.io import writing
from pandas_uncert.report import latex, tables
from pandas_uncert.text.options import settings


class PandasLike:
    """The part of `df.unc` that evaluates no uncertainty of its own."""

    def __init__(self, df: pd.DataFrame) -> None:
        self._df = df

    def values(self) -> pd.DataFrame:
        """The frame with plain floats in place of its uncertain columns.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [1.5]}).unc.measure(x=0.1).unc.values()
             x
        0  1.5
        """
        return describing.values(self._df)

    def split(self) -> pd.DataFrame:
        """Each uncertain column `x` as plain `x` and `u(x)`. Correlations are not kept.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [1.5]}).unc.measure(x=0.1).unc.split()
             x  u(x)
        0  1.5   0.1
        """
        return writing.split(self._df)

    def format(
        self,
        digits: int | None = None,
        rounding: str | None = None,
        style: str = "plain",
        decimal: str | None = None,
        k: float = 1,
        *,
        numbers: bool | None = None,
        labels: Mapping[Any, str] | None = None,
    ) -> pd.DataFrame:
        """The frame with rounded text in place of its uncertain columns; see `Uncertain.format`.

        The "latex" and "siunitx" styles also escape labels and text, for a plain `to_latex()`.
        `labels` gives text that replaces a label or a cell, and is used as it is.

        `numbers=True` also writes plain floats: an interval's ends rounded as its estimate, others
        to sensible digits, and exact quantities with no ± 0. By default only a LaTeX style does so,
        and only where the six decimals of pandas would lose an interval's digits.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"g": [9.5609], "ratio": [2 / 3]}).unc.measure(g=0.4719)
        >>> df.unc.format(style="concise", numbers=True)
                  g   ratio
        0  9.56(47)  0.6667
        """
        chosen = settings(digits, rounding, decimal)
        return tables.format_frame(self._df, chosen, style, k, numbers, labels)

    def to_latex(
        self,
        buf: Any = None,
        *,
        digits: int | None = None,
        rounding: str | None = None,
        style: str = "plain",
        decimal: str | None = None,
        k: float = 1,
        labels: Mapping[Any, str] | None = None,
        index: bool | None = None,
        caption: str | None = None,
        label: str | None = None,
        position: str | None = None,
        unicode: bool = False,
    ) -> str | None:
        r"""A table for pdfLaTeX with booktabs and siunitx, written as by `format(numbers=True)`.

        Returns the text, or writes it to `buf`, a path or an open file. `style="concise"` prints
        9.56(47). The index is shown unless it only counts the rows. `caption`, `label` (a key for
        \ref) or `position` make the table float. `unicode=True` keeps the letters that pdfLaTeX
        cannot set, such as Cyrillic ones, for a document that can.

        >>> import pandas as pd, pandas_uncert as pu
        >>> print(pd.DataFrame({"R (Ω)": [47.093]}).unc.measure(R=0.26).unc.to_latex())
        \begin{tabular}{
          S[table-format=2.2(2), table-align-uncertainty=false, separate-uncertainty=true]
        }
        \toprule
        {R ($\Omega$)} \\
        \midrule
        47.09 \pm 0.26 \\
        \bottomrule
        \end{tabular}
        """
        return latex.to_latex(
            self._df,
            buf,
            settings(digits, rounding, decimal),
            style,
            k,
            labels=labels,
            index=index,
            placement=latex.Placement(caption, label, position),
            unicode=unicode,
        )

    def detach(self) -> pd.DataFrame:
        """The frame with every cell's correlations cut, and its value, u and dof kept.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [5.0]}).unc.measure(x=0.3)
        >>> (df.unc.detach() - df).x[0]
        0.00 ± 0.42
        """
        return describing.detach(self._df)

    def describe(self, percentiles: Any = None) -> pd.DataFrame:
        """As `DataFrame.describe`. The mean is propagated; `count` and `std` are exact.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [4, 6, 11]}).unc.measure(x=0.3).unc.describe().x["mean"]
        7.00 ± 0.17
        """
        return describing.describe(self._df, percentiles)

    def nlargest(self, n: int, columns: Any, keep: str = "first") -> pd.DataFrame:
        """As `DataFrame.nlargest`, by value.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [4, 11, 6]}).unc.measure(x=0.3).unc.nlargest(1, "x")
                      x
        1  11.00 ± 0.30
        """
        return describing.extreme_rows(self._df, "nlargest", n, columns, keep)

    def nsmallest(self, n: int, columns: Any, keep: str = "first") -> pd.DataFrame:
        """As `DataFrame.nsmallest`, by value.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [4, 11, 6]}).unc.measure(x=0.3).unc.nsmallest(1, "x")
                     x
        0  4.00 ± 0.30
        """
        return describing.extreme_rows(self._df, "nsmallest", n, columns, keep)

    def quantile(
        self, q: Any = 0.5, columns: Any = None, by: Any = None, interpolation: str = "linear"
    ) -> pd.DataFrame:
        """Quantiles by group: the keys, `quantile` and the columns.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"k": list("aab"), "x": [4, 6, 11]}).unc.measure(x=0.3)
        >>> df.unc.quantile(0.5, by="k")
           k  quantile             x
        0  a       0.5   5.00 ± 0.21
        1  b       0.5  11.00 ± 0.30
        """
        return describing.quantile(self._df, q, columns, by, interpolation)

    def corr(self, **options: Any) -> pd.DataFrame:
        """`DataFrame.corr` of the values. For the correlation of errors, use `pu.correlation`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [1, 2, 3], "y": [2, 1, 3]}).unc.measure(x=0.3).unc.corr()
             x    y
        x  1.0  0.5
        y  0.5  1.0
        """
        return describing.numeric_values(self._df).corr(**options)

    def cov(self, **options: Any) -> pd.DataFrame:
        """`DataFrame.cov` of the values. For the covariance of errors, use `pu.covariance`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [1, 2, 3]}).unc.measure(x=0.3).unc.cov()
             x
        x  1.0
        """
        return describing.numeric_values(self._df).cov(**options)

    def rolling(
        self,
        window: Any,
        min_periods: int | None = None,
        center: bool = False,
        *,
        on: Any = None,
        closed: str | None = None,
    ) -> Window:
        """As `DataFrame.rolling`, with `sum` and `mean`. Columns of text are kept as they are.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [1, 2, 5]}).unc.measure(x=0.3).unc.rolling(2).mean().x[2]
        3.50 ± 0.21
        """
        return Window(self._df, lambda s: s.rolling(window, min_periods, center, closed=closed), on)

    def expanding(self, min_periods: int = 1) -> Window:
        """As `DataFrame.expanding`, with `sum` and `mean`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [1, 2, 6]}).unc.measure(x=0.3).unc.expanding().mean().x[2]
        3.00 ± 0.17
        """
        return Window(self._df, lambda series: series.expanding(min_periods))

    def trapezoid(
        self, y: Any, x: Any = None, *, cumulative: bool = False
    ) -> Uncertain | pd.Series:
        """The integral of column y over column x; see `series.unc.trapezoid`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"t": [0, 1, 2], "F": [0, 4, 2]}).unc.measure(F=0.2)
        >>> df.unc.trapezoid("F", "t")
        5.00 ± 0.24
        """
        return calculus.trapezoid(self._column(y), self._column(x), cumulative)

    def gradient(self, y: Any, x: Any = None) -> pd.Series:
        """The derivative of column y along column x; see `series.unc.gradient`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"t": [0, 1, 2], "x": [0, 1, 4]}).unc.measure(x=0.2)
        >>> df.unc.gradient("x", "t")[1]
        2.00 ± 0.14
        """
        return calculus.gradient(self._column(y), self._column(x))

    def _column(self, name: Any) -> Any:
        return None if name is None else self._df[find_label(self._df, name)]

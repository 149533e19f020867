"""The plot methods of the accessors. Each loads seaborn only when it is called."""

from __future__ import annotations

from typing import Any

import pandas as pd


class FramePlots:
    _df: pd.DataFrame

    def plot(
        self,
        x: Any = None,
        y: Any = None,
        hue: Any = None,
        col: Any = None,
        kind: str = "errorbar",
        k: float = 1,
        *,
        ax: Any = None,
    ) -> Any:
        """Draw y against x with bars of ±k·u on both axes, or with `kind="band"` a line in a band.

        `x` holds numbers, dates or categories, and is the index by default. `y` is a column or a
        list, by default the uncertain ones. `hue` gives each group a colour, and `col` a panel.
        A point whose u is unknown is hollow. Returns the axes, or with `col` the figure.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"I (A)": [1, 2], "U (V)": [3, 5]}).unc.measure(I=0.1, U=0.2)
        >>> df.unc.plot("I", "U").get_ylabel()
        'U (V)'
        """
        from pandas_uncert.plotting.frames import plot_frame

        return plot_frame(self._df, x, y, hue, col, kind, k, ax)

    def plot_gaps(
        self,
        column: Any,
        reference: Any,
        limit: float = 2,
        *,
        x: Any = None,
        hue: Any = None,
        ax: Any = None,
    ) -> Any:
        """Draw the gaps of `compare` over a band of ±limit, and ring those outside it.

        The reference is a number, a quantity or a column. `x` is the index by default. Returns
        the axes.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"team": ["red", "blue"], "g": [9.71, 10.1]}).unc.measure(g=0.1)
        >>> df.unc.plot_gaps("g", 9.81, x="team").get_title()
        'g against 9.81'
        """
        from pandas_uncert.plotting.comparisons import plot_gaps

        return plot_gaps(self._df, column, reference, x, hue, limit, ax)


class SeriesPlots:
    _series: pd.Series

    def plot(self, kind: str = "errorbar", k: float = 1, *, ax: Any = None) -> Any:
        """Draw the column against its index, as `df.unc.plot` does, and return the axes.

        >>> import pandas as pd, pandas_uncert as pu
        >>> g = pu.measured(pd.Series({"red": 9.71, "blue": 10.1}, name="g"), 0.1)
        >>> g.unc.plot().get_ylabel()
        'g'
        """
        from pandas_uncert.plotting.frames import plot_frame

        df = self._series.to_frame("value" if self._series.name is None else self._series.name)
        return plot_frame(df, None, list(df.columns), None, None, kind, k, ax)

    def hist(self, bins: Any = None, stated: str = "max", *, ax: Any = None) -> Any:
        """Draw a histogram of the readings, with their s and the mean ± u of `type_a`.

        `bins` is as in `numpy.histogram`; by default, they follow the instrument's steps. Returns
        the axes.

        >>> import pandas as pd, pandas_uncert as pu
        >>> ax = pd.Series([4, 6, 11]).unc.hist()
        >>> ax.get_legend().get_texts()[1].get_text()
        'mean ± u: 7.0 ± 2.1'
        """
        from pandas_uncert.plotting.readings import plot_readings

        return plot_readings(self._series, bins, stated, ax)

"""The plot methods of the accessors. Each loads seaborn only when it is called."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from pandas_uncert.evaluation.comparison import plot_column_gaps
from pandas_uncert.evaluation.type_a import type_a

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
        label: Any = None,
        color: Any = None,
        logx: bool = False,
        logy: bool = False,
        labels: Mapping[Any, str] | None = None,
        **marks: Any,
    ) -> Axes | Figure:
        """Draw y against x with bars of ±k·u on both axes, or with `kind="band"` a line in a band.

        `x` holds numbers, dates or categories, and is the index by default. `y` is a column or a
        list, by default the uncertain ones. `hue` gives each group a colour, and `col` a panel.
        A point whose u is unknown is hollow. Returns the axes, or with `col` the figure.

        Calls on one axes add up, and `label` names this one in the legend. `labels` gives text,
        used as it is, for a column's label, a group or the figure's words. Other keywords go to
        the marks: `marker`, `markersize`, `alpha`, `capsize`, `linestyle`…

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"I (A)": [1, 2], "U (V)": [3, 5]}).unc.measure(I=0.1, U=0.2)
        >>> df.unc.plot("I", "U").get_ylabel()
        'U (V)'
        """
        from pandas_uncert.plotting import frames, styles, wording

        look = styles.Look(k, label, color, logx, logy)
        with wording.worded(labels):
            return frames.plot_frame(self._df, x, y, hue, col, kind, look, marks, ax)

    def plot_gaps(
        self,
        column: Any,
        reference: Any,
        limit: float = 2,
        *,
        x: Any = None,
        hue: Any = None,
        ax: Any = None,
        label: Any = None,
        color: Any = None,
        logx: bool = False,
        labels: Mapping[Any, str] | None = None,
    ) -> Axes:
        """Draw the gaps of `compare` over a band of ±limit, and ring those outside it.

        The reference is a number, a quantity or a column. `x` is the index by default. Returns
        the axes. The other arguments are those of `plot`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"team": ["red", "blue"], "g": [9.71, 10.1]}).unc.measure(g=0.1)
        >>> df.unc.plot_gaps("g", 9.81, x="team").get_title()
        'g against 9.81'
        """
        from pandas_uncert.plotting import styles, wording

        look = styles.Look(1, label, color, logx)
        with wording.worded(labels):
            return plot_column_gaps(self._df, column, reference, limit, x, hue, look, ax)


class SeriesPlots:
    _series: pd.Series

    def plot(
        self,
        kind: str = "errorbar",
        k: float = 1,
        *,
        ax: Any = None,
        label: Any = None,
        color: Any = None,
        logx: bool = False,
        logy: bool = False,
        labels: Mapping[Any, str] | None = None,
        **marks: Any,
    ) -> Axes:
        """Draw the column against its index, as `df.unc.plot` does, and return the axes.

        >>> import pandas as pd, pandas_uncert as pu
        >>> g = pu.measured(pd.Series({"red": 9.71, "blue": 10.1}, name="g"), 0.1)
        >>> g.unc.plot().get_ylabel()
        'g'
        """
        from pandas_uncert.plotting import frames, styles, wording

        df = self._series.to_frame("value" if self._series.name is None else self._series.name)
        look = styles.Look(k, label, color, logx, logy)
        with wording.worded(labels):
            return frames.plot_frame(df, None, list(df.columns), None, None, kind, look, marks, ax)

    def hist(
        self,
        bins: Any = None,
        stated: str = "max",
        *,
        autocorrelated: bool | None = None,
        ax: Any = None,
        color: Any = None,
        labels: Mapping[Any, str] | None = None,
    ) -> Axes:
        """Draw a histogram of the readings, with their s and the mean ± u of `type_a`.

        `bins` is as in `numpy.histogram`; by default, they follow the instrument's steps. Returns
        the axes.

        >>> import pandas as pd, pandas_uncert as pu
        >>> ax = pd.Series([4, 6, 11]).unc.hist()
        >>> ax.get_legend().get_texts()[1].get_text()
        'mean ± u: 7.0 ± 2.1'
        """
        from pandas_uncert.plotting import styles, wording
        from pandas_uncert.plotting.readings import ReadingsRecord, drawable_readings, plot_readings

        series = self._series
        drawable = drawable_readings(series)
        values = pd.Series(drawable)
        if autocorrelated is None and values.is_monotonic_increasing:
            # A tally: its order is not that of the readings.
            autocorrelated = False
        mean = type_a(series, stated, autocorrelated=autocorrelated)
        readings = ReadingsRecord(series.name, drawable, mean)
        with wording.worded(labels):
            return plot_readings(readings, bins, styles.Look(color=color), ax)

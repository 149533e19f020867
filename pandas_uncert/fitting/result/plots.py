"""The plot methods of a fit. Each loads seaborn only when it is called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pandas_uncert.fitting.result import figures
from pandas_uncert.fitting.result.record import FitRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class FitPlots:
    _record: FitRecord

    def plot(
        self,
        *,
        k: float = 1,
        panels: str | Sequence[str] | None = None,
        title: str | bool | None = True,
        label: Any = None,
        color: Any = None,
        logx: bool = False,
        logy: bool = False,
        labels: Mapping[Any, str] | None = None,
    ) -> Figure:
        """Draw the data and the curve, the residuals, and the normalised gaps. Returns the figure.

        `panels` chooses among "curve", "residuals" and "gaps", from top to bottom. `title` is text,
        or False for none; by default it has the model, the verdict and the coefficients. `logy` is
        for the curve's panel. The other arguments are those of `plot_curve`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> fit = df.unc.measure(y=0.2).unc.fit("x", "y")
        >>> len(fit.plot().axes), len(fit.plot(panels=["curve", "gaps"], title=False).axes)
        (3, 2)
        """
        from pandas_uncert.plotting import fits, styles, wording

        record, look = self._record, styles.Look(k, label, color, logx, logy)
        points = figures.fit_points(record)
        curve = figures.curve_points(record, points)
        with wording.worded(labels):
            return fits.plot_fit(points, curve, figures.summary(record), look, panels, title)

    def plot_curve(
        self,
        *,
        ax: Any = None,
        label: Any = None,
        color: Any = None,
        k: float = 1,
        span: tuple[Any, Any] | None = None,
        data: bool = True,
        logx: bool = False,
        logy: bool = False,
        labels: Mapping[Any, str] | None = None,
    ) -> Axes:
        """Draw the points, the curve and its band of ±k·u on one axes, and return the axes.

        Calls on one axes add up, and `label` names this one in the legend. `span=(low, high)` sets
        how far the curve reaches, with None for the end of the data. `data=False` leaves out the
        points. `labels` gives text, used as it is, for a column's label or for the figure's words.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> ax = df.unc.fit("x", "y").plot_curve(label="line", labels={"y": "$y$"})
        >>> ax = df.unc.fit("x", "y", 2).plot_curve(ax=ax, label="parabola", data=False)
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['line', 'parabola']
        """
        from pandas_uncert.plotting import fits, styles, wording

        look = styles.Look(k, label, color, logx, logy)
        points = figures.fit_points(self._record)
        curve = figures.curve_points(self._record, points, span)
        with wording.worded(labels):
            return fits.plot_curve(points, curve, look, data, ax)

    def plot_residuals(
        self,
        *,
        k: float = 1,
        ax: Any = None,
        label: Any = None,
        color: Any = None,
        logx: bool = False,
        labels: Mapping[Any, str] | None = None,
    ) -> Axes:
        """Draw the residuals with bars of ±k·u, and return the axes. See `plot_curve`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> ax = df.unc.fit("x", "y").plot_residuals()
        """
        from pandas_uncert.plotting import fits, styles, wording

        with wording.worded(labels):
            points = figures.fit_points(self._record)
            return fits.plot_residuals(points, styles.Look(k, label, color, logx), ax)

    def plot_gaps(
        self,
        *,
        ax: Any = None,
        label: Any = None,
        color: Any = None,
        logx: bool = False,
        labels: Mapping[Any, str] | None = None,
    ) -> Axes:
        """Draw the normalised gaps with the ±2 band, mark those outside it, and return the axes.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> ax = df.unc.fit("x", "y").plot_gaps()
        """
        from pandas_uncert.plotting import fits, styles, wording

        with wording.worded(labels):
            points = figures.fit_points(self._record)
            return fits.plot_gaps(points, styles.Look(1, label, color, logx), ax)

    def plot_draws(self, *, p: float = 0.95, labels: Mapping[Any, str] | None = None) -> Figure:
        """Draw each coefficient's Monte Carlo histogram and interval, and return the figure.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3], "y": [2.1, 3.9, 6.2]}).unc.measure(y=0.2)
        >>> figure = df.unc.fit("x", "y", method="monte-carlo", seed=1).plot_draws()
        """
        from pandas_uncert.plotting import fit_draws, wording

        with wording.worded(labels):
            return fit_draws.plot_draws(figures.fit_draws(self._record), p)

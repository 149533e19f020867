"""What `df.unc.fit` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.labels import UnknownColumn, listing, matching, suggestion
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import one_warning
from pandas_uncert.fitting import report, tables
from pandas_uncert.fitting.checks import Checks
from pandas_uncert.fitting.draws import Draws
from pandas_uncert.fitting.points import Origin
from pandas_uncert.fitting.queries import Queries


class Fit:
    """A fitted model. `fit["slope"]` is a coefficient: a quantity, or with `by` a Series of them.

    The coefficients are correlated with each other and with the data, so compute with them freely.

    >>> import pandas as pd, pandas_uncert as pu
    >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
    >>> fit = df.unc.measure(y=0.2).unc.fit("x", "y")
    >>> list(fit), fit["intercept"] + 3 * fit["slope"]
    (['slope', 'intercept'], 6.020 ± 0.089)
    """

    def __init__(
        self, origin: Origin, checks: Checks, draws: Draws | None, again: Callable[[], Fit]
    ) -> None:
        self._again = again
        self._origin, self._checks, self._draws = origin, checks, draws
        self._model, self._queries = checks.model, Queries(origin, checks, draws)

    def __reduce__(self) -> tuple[Any, ...]:
        # Terms hold numbers that mean something in this process only, so a pickle fits again.
        return self._again, ()

    def __deepcopy__(self, memo: Any) -> Fit:
        return self

    def __iter__(self) -> Iterator[Hashable]:
        return (self._model.names[position] for position in self._model.shown)

    def __len__(self) -> int:
        return len(self._model.names)

    def __contains__(self, name: Any) -> bool:
        return len(matching(self, name)) == 1

    def __getitem__(self, name: Hashable) -> Any:
        found = matching(self, name)
        if len(found) != 1:
            raise UnknownColumn(
                f"The fit has no coefficient {name!r}.{suggestion(name, self)} "
                f"It has {listing(self)}."
            )
        return self._boxed(self._coefficient(found[0]), found[0])

    def _ipython_key_completions_(self) -> list[Hashable]:
        return list(self)

    def _coefficient(self, name: Hashable) -> Quantities:
        source = self._checks.estimates if self._draws is None else self._draws.coefficients
        return source[self._model.names.index(name)]

    def _in_all_groups(self, q: Quantities) -> Quantities:
        return tables.placed(q, self._checks.points.members, self._origin.groups.size)

    def _boxed(self, q: Quantities, name: Hashable) -> Any:
        if not self._origin.grouped:
            return Uncertain._of(q)
        array = UncertainArray._of(self._in_all_groups(q))
        return pd.Series(array, self._origin.group_index, name=name)

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    def coefficients(self, p: float = 0.95) -> pd.DataFrame:
        """The keys, term, estimate, dof, and the ends low and high of Student's interval.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> df.unc.fit("x", "y").coefficients()
                term       estimate  dof       low      high
        0      slope  1.990 ± 0.060  3.0  1.799939  2.180061
        1  intercept   0.05 ± 0.20   3.0 -0.580360  0.680360
        """
        estimates = {name: self._in_all_groups(self._coefficient(name)) for name in self}
        return tables.coefficients(self._origin.groups, estimates, p)

    def quality(self) -> pd.DataFrame:
        """One row for each fit: how it was made, its tests, and the verdict.

        The columns are the keys, estimator, u_from, n, dof, chi2, reduced_chi2, p_value, s, r, r2,
        f, f_p_value, max_gap, curvature_p_value and verdict. The verdict is "curved", "bars too
        small", "bars too large", "consistent" or "unchecked", and never rests on r.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": range(25)}).eval("y = (1 + x)**1.3")
        >>> df.unc.fit("x", "y").quality()[["r", "verdict"]]
                  r verdict
        0  0.996359  curved
        """
        return self._origin.groups.table(self._quality())

    def _quality(self) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            return tables.quality(self._origin, self._checks)

    def residuals(self) -> pd.DataFrame:
        """The keys, x, y, fitted, residual, u, gap and outlier, on the index of the data.

        `u` is the row's own uncertainty along y, or the scatter if the fit took u from it. `gap` is
        residual/u, and an outlier has a gap beyond ±2. Rows that were left out are missing.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3], "y": [2.0, 4.3, 6.0]}).unc.measure(y=0.2)
        >>> df.unc.fit("x", "y").residuals()
             x    y       fitted  residual    u  gap  outlier
        0  1.0  2.0  2.10 ± 0.18      -0.1  0.2 -0.5    False
        1  2.0  4.3  4.10 ± 0.12       0.2  0.2  1.0    False
        2  3.0  6.0  6.10 ± 0.18      -0.1  0.2 -0.5    False
        """
        with np.errstate(all="ignore"):
            return tables.residuals(self._origin, self._checks)

    @one_warning()
    def predict(self, x: Any, repeats: Any = None) -> Any:
        """The curve at x: a number, a quantity, a column, or a frame with the predictors.

        `repeats=n` predicts the mean of n new readings, by adding the fit's scatter. With `by`, a
        frame that has the keys gets each row's own curve; anything else gets every group's.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> fit = df.unc.fit("x", "y")
        >>> fit.predict(3), fit.predict(3, repeats=1)
        (6.020 ± 0.084, 6.02 ± 0.21)
        """
        with np.errstate(all="ignore"):
            return self._queries.predict(x, repeats)

    @one_warning()
    def inverse(self, y: Any, repeats: Any = None) -> Any:
        """The x at which the curve gives y: a calibration read backwards.

        A plain y is exact. Give it an uncertainty, or say with `repeats=n` that it is the mean of
        n new readings that scatter as the fitted ones do.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> df.unc.fit("x", "y").inverse(5.0, repeats=2)
        2.487 ± 0.081
        """
        with np.errstate(all="ignore"):
            return self._queries.inverse(y, repeats)

    @one_warning()
    def derive(self, formula: Any, *, constants: Mapping[str, Any] | None = None) -> Any:
        """A function of the coefficients. Under Monte Carlo it is computed inside the draws.

        Of several lines, the last is returned. `constants` names other numbers or quantities.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4], "y": [-1.1, 1.1, 2.9, 5.1]}).unc.measure(y=0.2)
        >>> df.unc.fit("x", "y").derive("x0 = -intercept/slope")
        1.520 ± 0.065
        """
        name, result, for_all = self._queries.derive(formula, constants)
        return Uncertain._of(result) if for_all else self._boxed(result, name)

    def plot(self, *, k: float = 1) -> Any:
        """Draw the data and the curve, the residuals, and the normalised gaps. Returns the figure.

        Error bars and the curve's band are ±k·u.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> len(df.unc.measure(y=0.2).unc.fit("x", "y").plot().axes)
        3
        """
        from pandas_uncert.plotting import fits

        return fits.plot_fit(self, k)

    def plot_residuals(self, *, k: float = 1, ax: Any = None) -> Any:
        """Draw the residuals with bars of ±k·u, and return the axes.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> ax = df.unc.fit("x", "y").plot_residuals()
        """
        from pandas_uncert.plotting import fits

        return fits.plot_residuals(self, k, ax)

    def plot_gaps(self, *, ax: Any = None) -> Any:
        """Draw the normalised gaps with the ±2 band, mark those outside it, and return the axes.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> ax = df.unc.fit("x", "y").plot_gaps()
        """
        from pandas_uncert.plotting import fits

        return fits.plot_gaps(self, ax)

    def plot_draws(self, *, p: float = 0.95) -> Any:
        """Draw each coefficient's Monte Carlo histogram and interval, and return the figure.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3], "y": [2.1, 3.9, 6.2]}).unc.measure(y=0.2)
        >>> figure = df.unc.fit("x", "y", method="monte-carlo", seed=1).plot_draws()
        """
        if self._draws is None:
            raise ValueError('This fit made no draws. Fit with method="monte-carlo" first.')
        from pandas_uncert.plotting import fit_draws

        return fit_draws.plot_draws(self, p)

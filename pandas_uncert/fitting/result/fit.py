"""What `df.unc.fit` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import one_warning
from pandas_uncert.fitting.result import limits, report, skew, tables
from pandas_uncert.fitting.result.plots import FitPlots
from pandas_uncert.fitting.result.queries import Queries
from pandas_uncert.fitting.result.record import FitRecord
from pandas_uncert.frames.columns import UnknownColumn, listing, matching, suggestion


class Fit(FitPlots):
    """A fitted model. `fit["slope"]` is a coefficient: a quantity, or with `by` a Series of them.

    The coefficients are correlated with each other and with the data, so compute with them freely.

    >>> import pandas as pd, pandas_uncert as pu
    >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
    >>> fit = df.unc.measure(y=0.2).unc.fit("x", "y")
    >>> list(fit), fit["intercept"] + 3 * fit["slope"]
    (['slope', 'intercept'], 6.020 ± 0.089)
    """

    def __init__(self, record: FitRecord, again: Callable[[], Fit]) -> None:
        self._record, self._again, self._queries = record, again, Queries(record)

    def __reduce__(self) -> tuple[Any, ...]:
        # Terms hold numbers that mean something in this process only, so a pickle fits again.
        return self._again, ()

    def __deepcopy__(self, memo: Any) -> Fit:
        return self

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._record.names)

    def __len__(self) -> int:
        return len(self._record.names)

    def __contains__(self, name: Any) -> bool:
        return len(matching(self, name)) == 1

    def __getitem__(self, name: Hashable) -> Uncertain | pd.Series:
        record = self._record
        # A constant is no coefficient, but it may be asked for.
        found = matching(record.estimates.model.names, name)
        if len(found) != 1:
            raise UnknownColumn(
                f"The fit has no coefficient {name!r}.{suggestion(name, self)} "
                f"It has {listing(self)}."
            )
        skew.warn_of_bend(record, found[0])
        q = skew.with_profile(record, found[0])
        return (
            Uncertain._of(q, 0) if record.is_for_all_groups(found[0]) else self._boxed(q, found[0])
        )

    def _ipython_key_completions_(self) -> list[Hashable]:
        return list(self)

    def _boxed(self, q: Quantities, name: Hashable) -> Any:
        if not self._record.data.grouped:
            return Uncertain._of(q)
        array = UncertainArray._of(tables.in_all_groups(self._record, q))
        return pd.Series(array, self._record.data.group_index, name=name)

    def __repr__(self) -> str:
        return report.as_text(self._record)

    def _repr_html_(self) -> str:
        return report.as_html(self._record)

    def coefficients(self, p: float = 0.95, *, interval: str = "auto") -> pd.DataFrame:
        """The keys, term, estimate, dof, the ends low and high of an interval, and unit.

        `unit` follows from the labels of x and y. It is empty where it does not, or is 1.
        With `interval="profile"` the ends are where chi², least over the other coefficients, has
        risen as far as `p` allows. They need not be symmetric, and may be infinite. `"auto"` gives
        those for a skewed coefficient, as from few counts, and else the ± t·u of `"student"`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"t (s)": [1, 2, 3, 4, 5], "x (m)": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> df.unc.fit("t", "x").coefficients()
                term       estimate  dof       low      high unit
        0      slope  1.990 ± 0.060  3.0  1.799939  2.180061  m/s
        1  intercept   0.05 ± 0.20   3.0 -0.580360  0.680360    m
        """
        return tables.coefficients(self._record, p, interval)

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
        return self._record.data.groups.table(tables.quality(self._record))

    def residuals(self) -> pd.DataFrame:
        """The keys, x, y, fitted, residual, u, gap and outlier, on the index of the data.

        `u` is the row's own uncertainty along y, or the scatter if the fit took u from it. `gap` is
        residual/u, and an outlier has a gap beyond ±2. Rows that were left out are missing.
        A fit from partial sums gives a Dask frame.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3], "y": [2.0, 4.3, 6.0]}).unc.measure(y=0.2)
        >>> df.unc.fit("x", "y").residuals()
             x    y       fitted  residual    u  gap  outlier
        0  1.0  2.0  2.10 ± 0.18      -0.1  0.2 -0.5    False
        1  2.0  4.3  4.10 ± 0.12       0.2  0.2  1.0    False
        2  3.0  6.0  6.10 ± 0.18      -0.1  0.2 -0.5    False
        """
        return self._record.residuals()

    @one_warning()
    def predict(self, x: Any, repeats: Any = None) -> Uncertain | UncertainArray | pd.Series:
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
    def inverse(self, y: Any, repeats: Any = None) -> Uncertain | UncertainArray | pd.Series:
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
    def limits(self, alpha: float = 0.05, *, repeats: int = 1) -> pd.DataFrame:
        """Of a calibration line, in x: the keys, critical, detection and quantification.

        A blank reads above `critical` with probability alpha. A sample at `detection` reads below
        it with that probability, and one at `quantification` is known to a third (DIN 32645).
        `repeats` is the number of readings that are averaged for a sample.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> df.unc.fit("x", "y").limits().round(2)
           critical  detection  quantification
        0      0.32       0.62            1.13
        """
        with np.errstate(all="ignore"):
            return limits.limits(self._record, alpha, repeats)

    @one_warning()
    def derive(
        self, formula: Any, *, constants: Mapping[str, Any] | None = None, units: bool | None = None
    ) -> Uncertain | pd.Series:
        """A function of the coefficients. Under Monte Carlo it is computed inside the draws.

        Of several lines, the last is returned. `constants` names other numbers or quantities.
        `units` is as in `propagate`, with the units that `coefficients` shows. Name the result with
        its unit, as in "g (m/s²) = 4*pi^2/slope", since a scalar has no label to show it in.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"x": [1, 2, 3, 4], "y": [-1.1, 1.1, 2.9, 5.1]}).unc.measure(y=0.2)
        >>> df.unc.fit("x", "y").derive("x0 = -intercept/slope")
        1.520 ± 0.065
        """
        name, result, for_all = self._queries.derive(formula, constants, units)
        return Uncertain._of(result) if for_all else self._boxed(result, name)

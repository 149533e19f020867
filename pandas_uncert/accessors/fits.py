"""`df.unc.fit`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from pandas_uncert.fitting.result.fit import Fit


class Fits:
    _df: pd.DataFrame

    def fit(
        self,
        x: Any,
        y: Any,
        model: Any = "line",
        *,
        estimator: str = "auto",
        method: str = "first-order",
        u_from: str = "auto",
        by: Any = None,
        start: Any = None,
        draws: int | None = None,
        seed: Any = None,
        constants: Any = None,
        bounds: Any = None,
        common: Any = None,
        weights: Any = None,
    ) -> Fit:
        """Fit column y against column x, or against a list of columns, and test the model.

        `model` is "line", "proportional", a polynomial's degree, or one of "exponential", "power",
        "gaussian", "lorentzian", "sine", "damped-sine", "saturation" and "logistic", which find
        their own start. It may also be a formula such as "A*exp(-x/tau)", or a callable
        `f(x, A, tau)`. Those start from `start`, a mapping in which a parameter left out is 1.

        `constants={"c": 0}` gives parameters that are known, as numbers or quantities, and
        `bounds={"b": (0, None)}` limits them. With `by`, `common=["K"]` names those that all groups
        share. `weights="1/x^2"` gives relative weights, as a formula or a column.

        `estimator` is "ols", "wls", "odr" (errors on both axes), "gls" (the full covariance),
        "ratio" (the mean of y/x) or "poisson" (the likelihood of counts). "auto" takes poisson for
        `pu.counts()` and gls for `pu.correlated`. Otherwise it weights by the rows' own errors if y
        has some and they rest on at least 20 degrees of freedom. It never lets stated errors of x
        flatten the curve.

        `u_from="stated"` takes the columns' u as they are, and "scatter" replaces the rows' own
        errors with the residuals' scatter. "auto" is "stated" if y has own errors; for a plain y
        it keeps those of x, and takes the rest from scatter. Shared errors always reach the
        coefficients. `method="monte-carlo"` fits every draw of the points again.

        Rows with a missing x or y are left out. Dates and durations in x count in seconds, dates
        from the earliest. With `by`, each group gets its own fit.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"I (A)": [1, 2, 3, 4, 5], "U (V)": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> df.unc.measure(U=0.2).unc.fit("I", "U")
        Line fit: U (V) against I (A)
        5 points, wls, u from stated uncertainties
          slope      1.990 ± 0.063  V/A
          intercept   0.05 ± 0.21   V
        chi² = 2.68 on 3 degrees of freedom (p = 0.44), s = 0.189, largest gap 1.05
        Verdict: consistent. The model and the stated uncertainties agree with the data.
        """
        # Loaded on first use, to keep the package's import quick.
        from pandas_uncert.fitting import fit as regression
        from pandas_uncert.fitting.options import FitOptions

        options = FitOptions(
            model=model,
            estimator=estimator,
            method=method,
            u_from=u_from,
            by=by,
            start=start,
            draws=draws,
            seed=seed,
            constants=constants,
            bounds=bounds,
            common=common,
            weights=weights,
        )
        return regression.fit(self._df, x, y, options)

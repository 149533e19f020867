"""`df.unc.fit`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from pandas_uncert.fitting.result import Fit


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
    ) -> Fit:
        """Fit column y against column x, or against a list of columns, and test the model.

        `model` is "line", "proportional", a polynomial's degree, a formula such as
        "A*exp(-x/tau)", or a callable `f(x, A, tau)`. The last two start from `start`, a mapping
        in which a parameter left out is 1.

        `estimator` is "ols", "wls", "odr" (errors on both axes), "gls" (the full covariance) or
        "ratio" (the mean of y/x). "auto" weights by the rows' own errors if y has some and they
        rest on at least 20 degrees of freedom.

        `u_from="stated"` takes the columns' u as they are, and "scatter" replaces the rows' own
        errors with the residuals' scatter. "auto" is "stated" if y has own errors. Shared errors
        always reach the coefficients. `method="monte-carlo"` fits every draw of the points again.

        Rows with a missing x or y are left out. With `by`, each group gets its own fit.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"I (A)": [1, 2, 3, 4, 5], "U (V)": [2.1, 3.9, 6.2, 7.8, 10.1]})
        >>> df.unc.measure(U=0.2).unc.fit("I", "U")
        Line fit: U (V) against I (A)
        5 points, wls, u from stated uncertainties
          slope      1.990 ± 0.063
          intercept   0.05 ± 0.21
        chi² = 2.68 on 3 degrees of freedom (p = 0.44), s = 0.189, largest gap 1.05
        Verdict: consistent. The model and the stated uncertainties agree with the data.
        """
        # Loaded on first use, to keep the package's import quick.
        from pandas_uncert.fitting import regression

        return regression.fit(
            self._df, x, y, model, estimator, method, u_from, by, start, draws, seed
        )

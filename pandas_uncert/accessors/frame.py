"""`df.unc`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pandas_uncert.accessors.fits import Fits
from pandas_uncert.accessors.pandas_like import PandasLike
from pandas_uncert.accessors.plots import FramePlots
from pandas_uncert.accessors.pooling import Pooling
from pandas_uncert.evaluation import (
    anova,
    comparison,
    outliers,
    summary,
    type_a,
    type_b,
    weighted_mean,
)
from pandas_uncert.frames import rescaling
from pandas_uncert.montecarlo import propagation
from pandas_uncert.montecarlo.simulation import Simulation


class FrameAccessor(PandasLike, Fits, FramePlots, Pooling):
    """Uncertainty methods of a frame. They return new objects and never change the frame.

    A column is named by its label, or by its label without the unit: "T" finds "T (s)".
    """

    def measure(self, columns: Mapping[Any, Any] | None = None, /, **named: Any) -> pd.DataFrame:
        """Make columns uncertain. Each gets a component, or a tuple of them.

        A number or an array is a normal standard uncertainty, and a string names the column that
        holds it. Each call makes new errors. Pass a mapping for labels that are not identifiers.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"L (m)": [0.5], "U": [12.0], "u_U": [0.3]})
        >>> df.unc.measure(L=pu.graduation(0.01), U=("u_U", pu.normal(percent=1, shared=True)))
                     L (m)             U  u_U
        0  0.5000 ± 0.0029  12.00 ± 0.32  0.3
        """
        return type_b.measure(self._df, columns, named)

    def to(self, columns: Mapping[Any, str] | None = None, /, **named: str) -> pd.DataFrame:
        """Convert columns from the units in their labels to these, and relabel them.

        Plain columns stay plain. A temperature takes the offset of its scale, but its u does not,
        nor does a column whose name starts with Δ or delta.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"L (cm)": [35.0], "T (°C)": [20.0]}).unc.measure(T=0.5)
        >>> df.unc.to(L="m", T="K")
           L (m)          T (K)
        0   0.35  293.15 ± 0.50
        """
        return rescaling.to(self._df, columns, named)

    def to_si(self) -> pd.DataFrame:
        """Convert every column of numbers whose label has a known unit to the SI unit of its kind.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"v (km/h)": [90], "p (mbar)": [1013], "I (a.u.)": [7]}).unc.to_si()
           v (m/s)    p (Pa)  I (a.u.)
        0     25.0  101300.0         7
        """
        return rescaling.to_si(self._df)

    def type_a(
        self,
        columns: Any = None,
        by: Any = None,
        paired: bool = False,
        stated: str = "max",
        *,
        pooled: bool = False,
        autocorrelated: bool | None = None,
    ) -> pd.DataFrame:
        """Each group's mean ± s/√n, with n − 1 degrees of freedom: the keys and the columns.

        `paired=True` says that the columns were read together: their means are correlated, and
        only complete rows count. Of uncertain readings, shared errors and instrument errors always
        survive. The scatter already shows their other errors: `stated="max"` keeps those and adds
        the scatter's excess, "add" adds the whole scatter, and "ignore" keeps the scatter alone.

        `pooled=True` takes one standard deviation from all groups. `autocorrelated=True` counts the
        effective number of readings, and `False` takes them as independent; so does the default,
        which warns when a long series plainly is not.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"L": [0.5, 0.5, 1.0, 1.0], "T (s)": [1.40, 1.44, 2.00, 2.02]})
        >>> df.unc.type_a("T", by="L")
             L          T (s)
        0  0.5  1.420 ± 0.020
        1  1.0  2.010 ± 0.010
        """
        options = type_a.Options(paired, stated, pooled, autocorrelated)
        return type_a.type_a_table(self._df, columns, by, options)

    def summary(
        self,
        columns: Any = None,
        by: Any = None,
        p: float = 0.95,
        stated: str = "max",
        *,
        pooled: bool = False,
        autocorrelated: bool | None = None,
    ) -> pd.DataFrame:
        """`type_a` in plain numbers: keys, quantity, n, mean, std, u, dof, low and high.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [4, 6, 11]}).unc.summary().round(2)
          quantity  n  mean   std     u  dof   low   high
        0        x  3   7.0  3.61  2.08  2.0 -1.96  15.96
        """
        options = type_a.Options(False, stated, pooled, autocorrelated)
        return summary.summary(self._df, columns, by, p, options)

    def weighted_mean(self, column: Any, by: Any = None) -> pd.DataFrame:
        """The mean weighted by own 1/u²: the keys, the column, n, chi2, p_value, birge_ratio.

        Shared errors do not change the weights, and reach the mean in full.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": pu.measured([10.0, 10.6], [0.3, 0.4])}).unc.weighted_mean("x")
                      x  n  chi2   p_value  birge_ratio
        0  10.22 ± 0.24  2  1.44  0.230139          1.2
        """
        return weighted_mean.weighted_mean(self._df, column, by)

    def anova(self, column: Any, by: Any) -> pd.DataFrame:
        """One-way analysis of variance: do the groups differ by more than their own scatter?

        One row: f, p_value, s_within, s_between (the standard deviation of the groups' true
        means), and the mean of all readings with the u and dof that allow for both.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"day": [1, 1, 2, 2], "x": [1.0, 3.0, 7.0, 9.0]})
        >>> df.unc.anova("x", by="day").round(2)
              f  p_value  s_within  s_between  mean    u  dof
        0  18.0     0.05      1.41       4.12   5.0  3.0  1.0
        """
        return anova.anova(self._df, column, by)

    def outliers(self, column: Any, by: Any = None, alpha: float = 0.05) -> pd.Series:
        """True for the readings that Grubbs' two-sided test rejects. Nothing is dropped.

        The test is repeated without them while more than six readings are left.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"x": [5.0, 5.1, 4.9, 5.0, 9.0]}).unc.outliers("x").tolist()
        [False, False, False, False, True]
        """
        return outliers.outliers(self._df, column, by, alpha)

    def compare(
        self, column: Any, reference: Any, limit: float = 2, *, prefix: str = ""
    ) -> pd.DataFrame:
        """Append the columns of `pu.compare`. The reference is a number, a quantity or a column.

        >>> import pandas as pd, pandas_uncert as pu
        >>> pd.DataFrame({"g": [9.71]}).unc.measure(g=0.1).unc.compare("g", 9.81)
                     g    difference  gap    z   p_value  compatible
        0  9.71 ± 0.10  -0.10 ± 0.10 -1.0  1.0  0.317311        True
        """
        return comparison.compare_column(self._df, column, reference, limit, prefix)

    def propagate(
        self,
        formulas: str | Mapping[Any, Any],
        *,
        method: str = "first-order",
        constants: Mapping[str, Any] | None = None,
        draws: int | None = None,
        seed: Any = None,
        student: bool = False,
        units: bool | None = None,
    ) -> pd.DataFrame:
        """The frame with a new uncertain column for each formula.

        `formulas` is text, one `name = expression` a line, or a mapping from names to expressions
        or to NumPy callables whose parameters are named after columns. `method` is "first-order"
        or "monte-carlo"; see `simulate` for `draws`, `seed` and `student`.

        `units=True` reads the units in the labels, converts the inputs, checks the dimensions, and
        labels each result. The default computes on the bare numbers, and warns where the labels
        prove a result wrong. `units=False` does not look at them.

        >>> import pandas as pd, pandas_uncert as pu
        >>> df = pd.DataFrame({"L (m)": [0.998], "T (s)": [2.03]}).unc.measure(L=0.003, T=0.05)
        >>> df.unc.propagate("g = 4*pi^2*L/T^2").g[0]
        9.56 ± 0.47
        >>> df.unc.propagate("v (cm/s) = L/T", units=True)["v (cm/s)"][0]
        49.2 ± 1.2
        """
        return propagation.propagate(
            self._df, formulas, method, constants, draws, seed, student, units
        )

    def simulate(
        self,
        formulas: str | Mapping[Any, Any],
        *,
        constants: Mapping[str, Any] | None = None,
        draws: int | None = None,
        seed: Any = None,
        student: bool = False,
        units: bool | None = None,
    ) -> Simulation:
        """Monte Carlo propagation (JCGM 101), with intervals, samples and a check of first order.

        `draws=None` adapts until u is good to 0.5 % and the interval to two digits of u.
        `student=True` draws errors of finite degrees of freedom from Student's t.
        `units` is as in `propagate`.

        >>> import pandas as pd, pandas_uncert as pu
        >>> sim = pd.DataFrame({"x": [0.0]}).unc.measure(x=0.5).unc.simulate("y = x^2", seed=1)
        >>> sim["y"][0], bool(sim.summary().first_order_ok[0])
        (0.00 ± 0.35, False)
        """
        return propagation.simulate_frame(
            self._df, formulas, constants, draws, seed, student, units
        )

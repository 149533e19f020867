"""What a scalar, an array and `series.unc` can all say about their uncertainty."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.core import budget
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.student import coverage_factor
from pandas_uncert.text.formatting import format_quantities


class Interval(NamedTuple):
    low: Any
    high: Any


class Properties:
    """A scalar answers with numbers, an array with arrays, and `series.unc` with Series."""

    __slots__ = ()

    @property
    def _q(self) -> Quantities:
        raise NotImplementedError

    def _box(self, values: np.ndarray) -> Any:
        """Hand out an array that nothing else refers to."""
        return values

    def _box_quantities(self, q: Quantities) -> Any:
        raise NotImplementedError

    def _box_interval(self, low: np.ndarray, high: np.ndarray) -> Any:
        return Interval(self._box(low), self._box(high))

    def _budget_index(self, rows: np.ndarray) -> Any:
        return rows

    @property
    def _label(self) -> str | None:
        return None

    @property
    def value(self) -> Any:
        """The measured value, as plain floats.

        >>> import pandas_uncert as pu
        >>> pu.measured(9.81, 0.02).value
        9.81
        """
        return self._box(self._q.value.copy())

    @property
    def u(self) -> Any:
        """The standard uncertainty: 0 if exact, NaN if unknown or missing.

        >>> import pandas_uncert as pu
        >>> (pu.measured(1, 3) + pu.measured(2, 4)).u
        5.0
        """
        return self._box(self._q.copy_of_u())

    @property
    def relative(self) -> Any:
        """u/|value|.

        >>> import pandas_uncert as pu
        >>> pu.measured(-200, 5).relative
        0.025
        """
        with np.errstate(all="ignore"):
            return self._box(self._q.u / np.abs(self._q.value))

    @property
    def dof(self) -> Any:
        """The effective degrees of freedom (Welch–Satterthwaite), not truncated.

        Errors that share one variance estimate count as one term.

        >>> import pandas_uncert as pu
        >>> pu.type_a([10.1, 10.3, 9.9, 10.2]).dof
        3.0
        """
        return self._box(budget.degrees_of_freedom(self._q))

    @property
    def linear_sum(self) -> Any:
        """The sum of |sensitivity × u| over independent errors: the "maximum uncertainty".

        >>> import pandas_uncert as pu
        >>> (pu.measured(1, 3) - pu.measured(2, 4)).linear_sum
        7.0
        """
        return self._box(budget.linear_sum(self._q))

    def _expanded(self, p: float | None, k: float | None) -> np.ndarray:
        q = self._q
        if k is None:
            return q.u * coverage_factor(0.95 if p is None else p, budget.degrees_of_freedom(q))
        if p is not None:
            raise ValueError("Give a coverage probability p or a coverage factor k, not both.")
        if not 0 < k < np.inf:
            raise ValueError(f"The coverage factor k must be positive; got {k!r}.")
        return q.u * k

    def expanded(self, p: float | None = None, *, k: float | None = None) -> Any:
        """The expanded uncertainty: k·u, or Student's t at `dof` for probability p (0.95).

        >>> import pandas_uncert as pu
        >>> x = pu.measured(10, 0.5)
        >>> x.expanded(k=2), round(x.expanded(p=0.95), 3)
        (1.0, 0.98)
        """
        return self._box(self._expanded(p, k))

    def interval(self, p: float | None = None, *, k: float | None = None) -> Any:
        """`low` and `high`: the value ± `expanded`.

        >>> import pandas_uncert as pu
        >>> pu.measured(10, 0.5).interval(k=2)
        Interval(low=9.0, high=11.0)
        """
        half_width = self._expanded(p, k)
        with np.errstate(invalid="ignore"):
            return self._box_interval(self._q.value - half_width, self._q.value + half_width)

    def budget(self) -> pd.DataFrame:
        """What each source contributes to u, largest first. `share` is of the variance.

        A column gives the lines of every row, under that row's index label.

        >>> import pandas_uncert as pu
        >>> pu.measured(7, pu.normal(3, label="noise"), pu.rectangular(u=4, label="play")).budget()
          source distribution  dof  contribution  share
        0   play  rectangular  inf           4.0   0.64
        1  noise       normal  inf           3.0   0.36
        """
        lines = budget.budget(self._q)._asdict()
        return pd.DataFrame(lines | {"row": None}, self._budget_index(lines["row"])).drop(
            columns="row"
        )

    def format(
        self,
        digits: int | None = None,
        rounding: str | None = None,
        style: str = "plain",
        decimal: str | None = None,
        k: float = 1,
    ) -> Any:
        """Text, with k·u rounded to `digits` significant digits and the value to the same place.

        `rounding` is "nearest" or "up"; `style` is "plain", "concise", "latex" or "siunitx".
        `digits`, `rounding` and `decimal` default to `pu.options`: 2, "nearest" and ".".

        >>> import pandas_uncert as pu
        >>> g = pu.measured(9.560887, 0.471856)
        >>> g.format(style="concise"), g.format(digits=1, rounding="up", decimal=",", k=2)
        ('9.56(47)', '10 ± 1')
        """
        q = self._q
        return self._box(
            format_quantities(
                q.value, q.u, digits=digits, rounding=rounding, style=style, decimal=decimal, k=k
            )
        )

    def detach(self) -> Any:
        """The same value, u and dof as a fresh quantity, correlated with nothing.

        >>> import pandas_uncert as pu
        >>> x = pu.measured(5, 0.3)
        >>> x - x.detach()
        0.00 ± 0.42
        """
        return self._box_quantities(budget.detach(self._q, self._label))

"""What a scalar, an array and `series.unc` can all say about their uncertainty."""

from __future__ import annotations

from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from pandas_uncert.core import budget
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.student import coverage_factor
from pandas_uncert.text.formatting import format_quantities, with_unit

# The form of an answer: a float or a str for a scalar, else an array or a Series of them.
Numbers = TypeVar("Numbers")
Texts = TypeVar("Texts")

_USUAL_P = 0.95


class Interval(NamedTuple):
    low: Any
    high: Any


class Properties(Generic[Numbers, Texts]):
    """A scalar answers with numbers, an array with arrays, and `series.unc` with Series."""

    __slots__ = ()

    @property
    def _q(self) -> Quantities:
        raise NotImplementedError

    def _box(self, values: np.ndarray) -> Any:
        """One number for each row, in the form that this class answers in. It is not copied."""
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
    def value(self) -> Numbers:
        """The measured value, as plain floats.

        >>> import pandas_uncert as pu
        >>> pu.measured(9.81, 0.02).value
        9.81
        """
        return self._box(self._q.value.copy())

    @property
    def u(self) -> Numbers:
        """The standard uncertainty: 0 if exact, NaN if unknown or missing.

        >>> import pandas_uncert as pu
        >>> (pu.measured(1, 3) + pu.measured(2, 4)).u
        5.0
        """
        return self._box(self._q.copy_of_u())

    @property
    def relative(self) -> Numbers:
        """u/|value|.

        >>> import pandas_uncert as pu
        >>> pu.measured(-200, 5).relative
        0.025
        """
        with np.errstate(all="ignore"):
            return self._box(self._q.u / np.abs(self._q.value))

    @property
    def dof(self) -> Numbers:
        """The effective degrees of freedom (Welch–Satterthwaite), not truncated.

        Errors that share one variance estimate count as one term.

        >>> import pandas_uncert as pu
        >>> pu.type_a([10.1, 10.3, 9.9, 10.2]).dof
        3.0
        """
        return self._box(budget.welch_satterthwaite(self._q))

    @property
    def linear_sum(self) -> Numbers:
        """The sum of |sensitivity × u| over independent errors: the "maximum uncertainty".

        >>> import pandas_uncert as pu
        >>> (pu.measured(1, 3) - pu.measured(2, 4)).linear_sum
        7.0
        """
        return self._box(budget.linear_sum(self._q))

    def _expanded(self, p: float | None, k: float | None) -> np.ndarray:
        q = self._q
        if k is None:
            return q.u * coverage_factor(
                _USUAL_P if p is None else p, budget.welch_satterthwaite(q)
            )
        if p is not None:
            raise ValueError("Give a coverage probability p or a coverage factor k, not both.")
        if not 0 < k < np.inf:
            raise ValueError(f"The coverage factor k must be positive; got {k!r}.")
        return q.u * k

    def expanded(self, p: float | None = None, *, k: float | None = None) -> Numbers:
        """The expanded uncertainty: k·u, or Student's t at `dof` for probability p (0.95).

        >>> import pandas_uncert as pu
        >>> x = pu.measured(10, 0.5)
        >>> x.expanded(k=2), round(x.expanded(p=0.95), 3)
        (1.0, 0.98)
        """
        return self._box(self._expanded(p, k))

    def interval(
        self, p: float | None = None, *, k: float | None = None
    ) -> Interval | pd.DataFrame:
        """`low` and `high`: the value ± `expanded`.

        Without `k`, a fit's skewed coefficient has the profile interval of `fit.coefficients(p)`.

        >>> import pandas_uncert as pu
        >>> pu.measured(10, 0.5).interval(k=2)
        Interval(low=9.0, high=11.0)
        """
        q, half_width = self._q, self._expanded(p, k)
        with np.errstate(invalid="ignore"):
            low, high = q.value - half_width, q.value + half_width
        if q.profile and k is None:
            ends = q.profile.ends(_USUAL_P if p is None else p).T
            low, high = np.where(np.isnan(ends), [low, high], ends)
        return self._box_interval(low, high)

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
        rows = lines.pop("row")
        return pd.DataFrame(lines, self._budget_index(rows))

    def format(
        self,
        digits: int | None = None,
        rounding: str | None = None,
        style: str = "plain",
        decimal: str | None = None,
        k: float = 1,
        *,
        unit: str | None = None,
    ) -> Texts:
        """Text, with k·u rounded to `digits` significant digits and the value to the same place.

        `rounding` is "nearest" or "up"; `style` is "plain", "concise", "latex" or "siunitx".
        `digits`, `rounding` and `decimal` default to `pu.options`: 2, "nearest" and ".".
        `unit` is written after the quantity; nothing is converted.

        >>> import pandas_uncert as pu
        >>> g = pu.measured(9.560887, 0.471856)
        >>> g.format(style="concise"), g.format(digits=1, rounding="up", decimal=",", k=2)
        ('9.56(47)', '10 ± 1')
        >>> g.format(unit="m/s²")
        '(9.56 ± 0.47) m/s²'
        """
        if not isinstance(unit, str | None):
            raise TypeError(f'unit is text, such as "m/s²"; got {unit!r}.')
        q = self._q
        texts = format_quantities(
            q.value, q.u, digits=digits, rounding=rounding, style=style, decimal=decimal, k=k
        )
        if unit:
            texts[:] = [with_unit(text, unit, style) for text in texts]
        return self._box(texts)

    def detach(self) -> Self | pd.Series:
        """The same value, u and dof as a fresh quantity, correlated with nothing.

        >>> import pandas_uncert as pu
        >>> x = pu.measured(5, 0.3)
        >>> x - x.detach()
        0.00 ± 0.42
        """
        return self._box_quantities(budget.detach(self._q, self._label))

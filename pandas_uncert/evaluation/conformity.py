"""Whether a result lies within its tolerance limits: the probability, and the decision.

The margin to a limit is limit − y above and y − limit below, and z is the margin over its own u.

    probability = F(z_upper) + F(z_lower) − 1        (JCGM 106, 7.3; F is Student's distribution)

With a guard band w = guard·2u, a margin of at least w passes, one from 0 to w passes conditionally,
one from −w to 0 fails conditionally, and a lesser one fails (ILAC G8:09/2019, 4.2.3).
"""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.coerce import is_scalar
from pandas_uncert.core import chain
from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.student import two_sided_p
from pandas_uncert.core.warning import one_warning
from pandas_uncert.evaluation.comparison import reference_in, with_results
from pandas_uncert.frames.columns import find_label
from pandas_uncert.frames.convert import read, read_pair, row_label
from pandas_uncert.text.numbers import with_mark
from pandas_uncert.units.evidence import warn_if_not_comparable

# From the best to the worst.
DECISIONS = ("pass", "conditional pass", "conditional fail", "fail")
# A result that is on a boundary as typed, such as 0.3 − 0.1 against 0.2, must not miss it by the
# rounding of floats. This is relative to the larger of the result and the limit.
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, repr=False)
class Conformity:
    """What `pu.conformity` gives for a scalar. `decision` is None where u is unknown.

    >>> import pandas_uncert as pu
    >>> result = pu.conformity(pu.measured(9.5, 0.5), upper=10)
    >>> round(result.probability, 3), result.decision
    (0.841, 'conditional pass')
    """

    probability: float
    decision: str | None

    def __repr__(self) -> str:
        if self.decision is None:
            return "no decision without a value, its uncertainty and a limit"
        return f"{self.decision}: probability of conformity {with_mark(f'{self.probability:.4g}')}"

    def __bool__(self) -> bool:
        raise TypeError("Conformity is neither true nor false. Use its .decision.")


def conformity(
    q: Any, lower: Any = None, upper: Any = None, *, guard: float = 1
) -> Conformity | pd.DataFrame:
    """The probability that the true value is within the limits, and the decision.

    `decision` is "pass", "conditional pass", "conditional fail" or "fail", with a guard band of
    `guard`·2u on each side of a limit; `guard=0` is simple acceptance. A limit may be a number, a
    quantity or a column, and a missing one is no limit. Scalars give attributes, columns a frame.

    >>> import pandas_uncert as pu
    >>> pu.conformity(pu.measured(-5.47, 0.05), upper=-5.40)
    conditional pass: probability of conformity 0.9192
    """
    given = [item for item in (q, lower, upper) if not is_scalar(item)]
    if not given:
        columns = _assess(q, lower, upper, guard)
        return Conformity(float(columns["probability"][0]), columns["decision"][0])
    index = next((item.index for item in given if isinstance(item, pd.Series)), None)
    rows = pd.DataFrame(index=pd.RangeIndex(len(given[0])) if index is None else index)
    if is_scalar(q):
        q = pd.Series(q, rows.index, dtype="uncertain")
    limits = [_limit_in(rows, limit) if np.ndim(limit) else limit for limit in (lower, upper)]
    return pd.DataFrame(_assess(q, limits[0], limits[1], guard), rows.index)


@one_warning()
def conformity_column(
    df: pd.DataFrame, column: Any, lower: Any, upper: Any, guard: float, prefix: str
) -> pd.DataFrame:
    series = df[find_label(df, column)]
    for limit in (lower, upper):
        if isinstance(limit, str):
            warn_if_not_comparable(series.name, find_label(df, limit), df.columns)
    columns = _assess(series, _limit_in(df, lower), _limit_in(df, upper), guard)
    return with_results(df, columns, prefix)


def _limit_in(df: pd.DataFrame, limit: Any) -> Any:
    """Aligning a Series must leave no row without its limit, since that row could then pass."""
    if isinstance(limit, pd.Series) and (lacking := ~df.index.isin(limit.index)).any():
        raise ValueError(
            f"A limit has no entry for row {row_label(df, int(np.argmax(lacking)))}. Give it the "
            "index of the results, with NaN where there is no limit."
        )
    return reference_in(df, limit)


class _Side(NamedTuple):
    """How each row stands to one limit."""

    has_limit: Mask
    # The probabilities of being on the right and on the wrong side. Each keeps its small digits.
    inside: Floats
    outside: Floats
    # A position in `DECISIONS`.
    decision: Ints


def _assess(results: Any, lower: Any, upper: Any, guard: float) -> dict[str, Any]:
    if lower is None and upper is None:
        raise ValueError("Conformity needs a limit: give lower=, upper= or both.")
    if isinstance(guard, bool) or not isinstance(guard, Real) or not np.isfinite(guard):
        raise ValueError(f"guard is the guard band in units of 2u, such as 1 or 0; got {guard!r}.")
    read(lower, "lower"), read(upper, "upper")
    y, low, _ = read_pair(results, lower)
    _, high, _ = read_pair(results, upper)
    if (crossed := low.value > high.value).any():
        row = int(np.argmax(crossed))
        place = "" if is_scalar(results) else f" in row {row_label(results, row)}"
        raise ValueError(
            f"The limits are crossed{place}: lower is {low.value[row]:g} and upper is "
            f"{high.value[row]:g}. Exchange them."
        )
    above, below = _side(y, low, low, float(guard)), _side(high, y, high, float(guard))
    probability = np.where(
        above.inside < below.inside, above.inside - below.outside, below.inside - above.outside
    )
    unknown = np.isnan(probability + y.value) | ~(above.has_limit | below.has_limit)
    decision = np.array(DECISIONS, dtype=object)[np.maximum(above.decision, below.decision)]
    decision[unknown] = None
    probability = np.where(unknown, np.nan, np.maximum(probability, 0))
    return {"probability": probability, "decision": decision}


def _side(larger: Quantities, smaller: Quantities, limit: Quantities, guard: float) -> _Side:
    """The requirement that one of the result and the limit is the larger."""
    has_limit = ~np.isnan(limit.value)
    margin = chain.apply(np.subtract, larger, smaller)
    with np.errstate(all="ignore"):
        magnitude = np.maximum(np.abs(larger.value), np.abs(smaller.value))
        lenient = margin.value + np.where(np.isfinite(magnitude), _ROUNDING * magnitude, 0.0)
        # An exact result on the limit conforms.
        z = np.where(margin.u == 0, np.copysign(np.inf, lenient), margin.value / margin.u)
        z = np.where(has_limit, z, np.inf)
        tail = two_sided_p(z, np.where(np.isinf(z), np.inf, welch_satterthwaite(margin))) / 2
        band = 2 * guard * margin.u if guard else 0.0
    zones = [~has_limit | (lenient >= band), lenient >= 0, lenient >= -band]
    decision = np.select(zones, range(len(zones)), len(zones))
    inside, outside = np.where(z > 0, 1 - tail, tail), np.where(z > 0, tail, 1 - tail)
    return _Side(has_limit, inside, outside, decision)

"""Whether two results agree: their difference over its own uncertainty."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.convert import read, read_pair, with_columns
from pandas_uncert.column.labels import find_label, listing
from pandas_uncert.column.operators import is_scalar
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core import chain
from pandas_uncert.core.budget import degrees_of_freedom
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.student import two_sided_p

_MAX_PAIRWISE = 5_000
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `pu.compare` gives for two scalars. `compatible` is None where u is unknown.

    >>> import pandas_uncert as pu
    >>> result = pu.compare(pu.measured(10, 3), pu.measured(20, 4))
    >>> result.gap, result.compatible
    (-2.0, True)
    """

    a: Uncertain
    b: Uncertain
    limit: float
    difference: Uncertain
    gap: float
    z: float
    p_value: float
    compatible: bool | None

    def __repr__(self) -> str:
        if self.compatible is None:
            return f"difference {self.difference}: no verdict without its uncertainty"
        verdict = "compatible (z <=" if self.compatible else "not compatible (z >"
        return (
            f"difference {self.difference}, gap {self.gap:+.2f}, p {self.p_value:.2g}: "
            f"{verdict} {self.limit:g})"
        )

    def __bool__(self) -> bool:
        raise TypeError("A comparison is neither true nor false. Use its .compatible.")

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the two results' distributions side by side, and return the axes.

        >>> import pandas_uncert as pu
        >>> ax = pu.compare(pu.measured(47.09, 0.26), pu.measured(46.88, 0.73)).plot()
        """
        from pandas_uncert.plotting.comparisons import plot_comparison

        return plot_comparison(self, ax=ax)


def compare(a: Any, b: Any, limit: float = 2) -> Any:
    """The normalised gap between two results, with their correlation taken into account.

    Gives `difference` (a − b), `gap` (difference over its u), `z` (|gap|), `p_value` (Student) and
    `compatible` (z ≤ limit): as attributes for scalars, and as a frame for columns.

    >>> import pandas_uncert as pu
    >>> pu.compare(pu.measured(47.09, 0.26), pu.measured(45.32, 0.73))
    difference 1.77 ± 0.77, gap +2.28, p 0.022: not compatible (z > 2)
    """
    first, second, template = read_pair(a, b)
    columns = _gaps(first, second, limit)
    if not is_scalar(template):
        return pd.DataFrame(columns, template.index if isinstance(template, pd.Series) else None)
    gap, z, p_value = (float(columns[name][0]) for name in ("gap", "z", "p_value"))
    quantities = (Uncertain._of(q) for q in (first, second, columns["difference"]._q))
    a, b, difference = quantities
    return Comparison(a, b, limit, difference, gap, z, p_value, None if z != z else z <= limit)


def _gaps(a: Quantities, b: Quantities, limit: float) -> dict[str, Any]:
    if not limit > 0:
        raise ValueError(f"limit is the largest compatible |gap|, such as 2; got {limit!r}.")
    difference = chain.apply(np.subtract, a, b)
    with np.errstate(all="ignore"):
        # Two routes to one quantity differ by rounding, in value and in u.
        identical = np.abs(difference.value) <= _ROUNDING * np.abs(a.value)
        if identical.any():
            identical &= (difference.u <= 64 * _ROUNDING * a.u) & np.isfinite(difference.value)
        gap = np.where(identical, 0.0, difference.value / difference.u)
    z = np.abs(gap)
    unknown = np.isnan(z)
    return {
        "difference": UncertainArray._of(difference),
        "gap": gap,
        "z": z,
        "p_value": two_sided_p(z, degrees_of_freedom(difference)),
        "compatible": pd.arrays.BooleanArray(z <= limit, unknown) if unknown.any() else z <= limit,
    }


def compare_column(
    df: pd.DataFrame, column: Any, reference: Any, limit: float, prefix: str
) -> pd.DataFrame:
    series = df[find_label(df, column)]
    if isinstance(reference, str):
        reference = df[find_label(df, reference)]
    elif isinstance(reference, pd.Series) and not reference.index.equals(df.index):
        reference = reference.reindex(df.index)
    first, second, _ = read_pair(series, reference)
    columns = {prefix + name: values for name, values in _gaps(first, second, limit).items()}
    if taken := [name for name in columns if name in df.columns]:
        raise ValueError(
            f'The frame already has {listing(taken)}. Pass prefix="..." to name the new columns.'
        )
    return with_columns(df, columns)


def pairwise(series: pd.Series, limit: float) -> pd.DataFrame:
    if len(series) > _MAX_PAIRWISE:
        raise ValueError(
            f"{len(series):,} rows make too many pairs; the limit is {_MAX_PAIRWISE:,} rows. "
            "Compare them with their weighted mean instead."
        )
    q, labels = read(series), series.index.to_flat_index()
    a, b = np.triu_indices(len(q), 1)
    return pd.DataFrame({"a": labels[a], "b": labels[b], **_gaps(q.take(a), q.take(b), limit)})

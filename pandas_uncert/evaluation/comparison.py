"""Whether two results agree: their difference over its own uncertainty."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.coerce import is_scalar
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core import chain
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.student import two_sided_p
from pandas_uncert.frames.columns import find_label, listing
from pandas_uncert.frames.convert import read, read_pair, with_columns
from pandas_uncert.frames.correlations import correlation
from pandas_uncert.text.numbers import with_mark
from pandas_uncert.units.evidence import warn_if_not_comparable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These rows make 12 million pairs, which is about what memory holds.
_MAX_PAIRWISE = 5_000
# Two routes to one quantity differ by rounding alone: by a few units in the last place of the
# value, and by more in u, which went through more steps. Both limits are relative.
_ROUNDING_OF_VALUE = 4 * np.finfo(float).eps
_ROUNDING_OF_U = 64 * _ROUNDING_OF_VALUE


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
        figures = with_mark(f"gap {self.gap:+.2f}, p {self.p_value:.2g}: {verdict} {self.limit:g})")
        return f"difference {self.difference}, {figures}"

    def __bool__(self) -> bool:
        raise TypeError("A comparison is neither true nor false. Use its .compatible.")

    def plot(self, *, ax: Any = None, labels: Mapping[Any, str] | None = None) -> Axes:
        """Draw the two results' distributions side by side, and return the axes.

        `labels` gives text, used as it is, for "a", "b", "value" and the figure's other words.

        >>> import pandas_uncert as pu
        >>> ax = pu.compare(pu.measured(47.09, 0.26), pu.measured(46.88, 0.73)).plot()
        """
        from pandas_uncert.plotting.comparisons import ComparisonRecord, plot_comparison
        from pandas_uncert.plotting.wording import worded

        a, b = self.a, self.b
        r = correlation(a, b) if 0 < a.u < np.inf and 0 < b.u < np.inf else 0.0
        record = ComparisonRecord(a, b, r, self.gap, self.limit, self.compatible)
        with worded(labels):
            return plot_comparison(record, ax)


@overload
def compare(a: float | Uncertain, b: float | Uncertain, limit: float = 2) -> Comparison: ...
@overload
def compare(a: Any, b: Any, limit: float = 2) -> Comparison | pd.DataFrame: ...
def compare(a: Any, b: Any, limit: float = 2) -> Comparison | pd.DataFrame:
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
        index = template.index if isinstance(template, pd.Series) else None
        return pd.DataFrame(columns, index)
    z = float(columns["z"][0])
    return Comparison(
        a=Uncertain._of(first),
        b=Uncertain._of(second),
        limit=limit,
        difference=Uncertain._of(columns["difference"]._q),
        gap=float(columns["gap"][0]),
        z=z,
        p_value=float(columns["p_value"][0]),
        compatible=None if np.isnan(z) else z <= limit,
    )


def _gaps(a: Quantities, b: Quantities, limit: float) -> dict[str, Any]:
    """The columns of a comparison.

    gap = (a − b)/u(a − b), where u²(a − b) = u²(a) + u²(b) − 2·u(a, b) (GUM 5.2.2).
    """
    if not limit > 0:
        raise ValueError(f"limit is the largest compatible |gap|, such as 2; got {limit!r}.")
    difference = chain.apply(np.subtract, a, b)
    with np.errstate(all="ignore"):
        identical = np.abs(difference.value) <= _ROUNDING_OF_VALUE * np.abs(a.value)
        if identical.any():
            identical &= (difference.u <= _ROUNDING_OF_U * a.u) & np.isfinite(difference.value)
        gap = np.where(identical, 0.0, difference.value / difference.u)
    z = np.abs(gap)
    unknown = np.isnan(z)
    return {
        "difference": UncertainArray._of(difference),
        "gap": gap,
        "z": z,
        "p_value": two_sided_p(z, welch_satterthwaite(difference)),
        "compatible": pd.arrays.BooleanArray(z <= limit, unknown) if unknown.any() else z <= limit,
    }


def compare_column(
    df: pd.DataFrame, column: Any, reference: Any, limit: float, prefix: str
) -> pd.DataFrame:
    """The frame, with the comparison of a column and its reference added."""
    gaps = _column_gaps(*_column_and_reference(df, column, reference), limit)
    return with_results(df, gaps, prefix)


def with_results(df: pd.DataFrame, results: dict[str, Any], prefix: str) -> pd.DataFrame:
    """The frame with these columns after its own, of which none is overwritten."""
    columns = {prefix + name: values for name, values in results.items()}
    if taken := [name for name in columns if name in df.columns]:
        raise ValueError(
            f'The frame already has {listing(taken)}. Pass prefix="..." to name the new columns.'
        )
    return with_columns(df, columns)


def plot_column_gaps(
    df: pd.DataFrame,
    column: Any,
    reference: Any,
    limit: float,
    x: Any,
    hue: Any,
    look: Any,
    ax: Any,
) -> Any:
    from pandas_uncert.plotting.comparisons import GapsRecord, plot_gaps

    series, reference = _column_and_reference(df, column, reference)
    gaps = _column_gaps(series, reference, limit)
    difference, gap = gaps["difference"]._q, gaps["gap"]
    present = ~np.isnan(difference.value)
    if not difference.u[present].any() and gap[present].any():
        raise ValueError(
            f"Column {series.name!r} less its reference has no uncertainty, so its gaps are "
            "infinite. State one first, with df.unc.measure(...)."
        )
    against: Any
    if is_scalar(reference):
        against = Uncertain._of(read(reference))
    else:
        against = getattr(reference, "name", None)
    unknown = int((present & np.isnan(gap)).sum())
    return plot_gaps(df, GapsRecord(series.name, against, gap, unknown, limit), x, hue, look, ax)


def _column_and_reference(df: pd.DataFrame, column: Any, reference: Any) -> tuple[pd.Series, Any]:
    label = find_label(df, column)
    # A Series keeps its name through arithmetic, so only a column's label vouches for a unit.
    if isinstance(reference, str):
        warn_if_not_comparable(label, find_label(df, reference), df.columns)
    return df[label], reference_in(df, reference)


def reference_in(df: pd.DataFrame, reference: Any) -> Any:
    """Text names a column, and a Series is aligned with the frame's rows."""
    if isinstance(reference, str):
        return df[find_label(df, reference)]
    if isinstance(reference, pd.Series) and not reference.index.equals(df.index):
        return reference.reindex(df.index)
    return reference


def _column_gaps(series: pd.Series, reference: Any, limit: float) -> dict[str, Any]:
    first, second, _ = read_pair(series, reference)
    return _gaps(first, second, limit)


def pairwise(series: pd.Series, limit: float) -> pd.DataFrame:
    """The comparison of each row with each later one."""
    if len(series) > _MAX_PAIRWISE:
        raise ValueError(
            f"{len(series):,} rows make too many pairs; the limit is {_MAX_PAIRWISE:,} rows. "
            "Compare them with their weighted mean instead."
        )
    q, labels = read(series), series.index.to_flat_index()
    a, b = np.triu_indices(len(q), 1)
    return pd.DataFrame({"a": labels[a], "b": labels[b], **_gaps(q.take(a), q.take(b), limit)})

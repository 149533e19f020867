"""The three tidy tables of a fit."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.arrays import Floats, Index
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.student import coverage_factor
from pandas_uncert.fitting.points import FitData
from pandas_uncert.fitting.result import profile, skew
from pandas_uncert.fitting.result.record import FitRecord
from pandas_uncert.fitting.verdict import significance
from pandas_uncert.fitting.verdict.residuals import Residuals

# A point whose gap is beyond this is marked as an outlier, as one good point in twenty is.
GAP_LIMIT = 2


def placed(values: Any, places: Index, size: int, missing: Any = np.nan) -> Any:
    """Quantities or an array at these places among `size`, with the others missing."""
    if not isinstance(places, np.ndarray) or (len(places) == size and (np.diff(places) == 1).all()):
        return values
    positions = np.full(size, -1)
    positions[places] = np.arange(len(values))
    if isinstance(values, Quantities):
        return values.take_or_missing(positions)
    return np.append(values, missing)[positions]


def in_all_groups(record: FitRecord, values: Any) -> Any:
    """From an entry for each group that was fitted to one for every group."""
    return placed(values, record.estimates.members, record.data.groups.size)


def coefficients(record: FitRecord, p: float, interval: str) -> pd.DataFrame:
    if not isinstance(interval, str) or interval not in ("auto", "student", "profile"):
        raise ValueError(f'interval is "auto", "student" or "profile"; got {interval!r:.80}.')
    groups = record.data.groups
    estimates = {name: in_all_groups(record, record.coefficient(name)) for name in record.names}
    # From one coefficient after another to one group after another.
    order = np.arange(len(estimates) * groups.size).reshape(len(estimates), -1).T.ravel()
    # Each coefficient's terms are simpler alone than joined with the others'.
    parts = [(q.u, welch_satterthwaite(q)) for q in estimates.values()]
    u, dof = (np.concatenate(column)[order] for column in zip(*parts, strict=True))
    joined = concat(list(estimates.values())).take(order)
    half_width = u * coverage_factor(p, dof)
    table = {
        "term": list(estimates) * groups.size,
        "estimate": Quantities(joined.value, joined.terms, u),
        "dof": dof,
    }
    table |= {"low": joined.value - half_width, "high": joined.value + half_width}
    if interval != "student" and not profile.is_parabolic(record.estimates):
        _put_profiles(record, p, interval == "profile", table["low"], table["high"])
    units = record.units.texts()
    # Groups may be told apart by a column "unit", such as the serial number of a device.
    heading = "term_unit" if "unit" in groups.keys.columns else "unit"
    table[heading] = [units[name] for name in estimates] * groups.size
    return groups.table(table, repeat=len(estimates))


def _put_profiles(record: FitRecord, p: float, of_all: bool, low: Any, high: Any) -> None:
    """Overwrite the table's ends with profile intervals, of all coefficients or the skewed ones."""
    estimates, names = record.estimates, record.names
    for k, name in enumerate(names):
        chosen = np.ones(estimates.size, dtype=bool) if of_all else skew.is_skewed(record, name)
        if chosen.any():
            rows = estimates.members[chosen] * len(names) + k
            ends = profile.interval(estimates, estimates.model.names.index(name), p, chosen)
            low[rows], high[rows] = ends[chosen].T


@np.errstate(all="ignore")
def quality(record: FitRecord) -> dict[str, Any]:
    """The table's columns, but for the keys."""
    estimates, findings = record.estimates, record.findings
    choice, dof, curvature = estimates.choice, estimates.dof, findings.curvature_p_value()
    verdicts = significance.verdicts(findings.p_value, curvature)
    columns = {
        "estimator": choice.names,
        "u_from": np.array(["stated", "scatter"], dtype=object)[estimates.from_scatter.astype(int)],
        "n": estimates.counts,
        "dof": dof,
        "chi2": findings.chi2,
        "reduced_chi2": findings.chi2 / np.where(dof > 0, dof, np.nan),
        "p_value": findings.p_value,
        "s": findings.s,
        **findings.correlation,
        "max_gap": findings.max_gap,
        "curvature_p_value": curvature,
        "verdict": np.array(significance.VERDICTS, dtype=object)[verdicts],
    }
    table = {name: in_all_groups(record, column) for name, column in columns.items()}
    return table | {"n": record.counts}


@np.errstate(all="ignore")
def residuals(data: FitData, rows: Residuals) -> pd.DataFrame:
    parts = rows.fitted, rows.residual, rows.row_u, rows.gap
    found = (placed(part, rows.points.rows, len(data.index)) for part in parts)
    keys = {
        label: column.array.take(data.groups.codes, allow_fill=True)
        for label, column in data.groups.keys.items()
    }
    x = {label: q.value for label, q in data.x.items()}
    return residual_table(data.index, keys, x, data.y.value, *found)


def residual_table(
    index: pd.Index,
    keys: dict[Hashable, Any],
    x: dict[Hashable, Floats],
    y: Floats,
    fitted: Quantities,
    residual: Floats,
    u: Floats,
    gap: Floats,
) -> pd.DataFrame:
    columns = {"y": y, "fitted": UncertainArray._of(fitted), "residual": residual, "u": u}
    columns |= {"gap": gap, "outlier": np.abs(gap) > GAP_LIMIT}
    # A surface is often z against x and y.
    x = {f"predictor {k}" if k in columns else k: values for k, values in x.items()}
    x = x if len(x) > 1 else {"x": next(iter(x.values()))}
    names = [*keys, *x, *columns]
    if clash := [name for name in names if names.count(name) > 1]:
        raise ValueError(
            f"The residuals would have two columns named {clash[0]!r}. Rename yours before fitting."
        )
    return pd.DataFrame(keys | x | columns, index=index)

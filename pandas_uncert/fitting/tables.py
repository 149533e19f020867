"""The three tidy tables of a fit."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.groups import Groups
from pandas_uncert.core.arrays import Floats, Index, Ints, Mask
from pandas_uncert.core.budget import degrees_of_freedom
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.student import coverage_factor
from pandas_uncert.fitting import diagnose
from pandas_uncert.fitting.checks import Checks
from pandas_uncert.fitting.estimators import ESTIMATORS, RATIO
from pandas_uncert.fitting.points import Origin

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


def coefficients(groups: Groups, estimates: dict[Hashable, Quantities], p: float) -> pd.DataFrame:
    order = np.arange(len(estimates) * groups.size).reshape(len(estimates), -1).T.ravel()
    # Each coefficient's terms are simpler alone than joined with the others'.
    parts = [(q.u, degrees_of_freedom(q)) for q in estimates.values()]
    u, dof = (np.concatenate(column)[order] for column in zip(*parts, strict=True))
    joined = concat(list(estimates.values())).take(order)
    half_width = u * coverage_factor(p, dof)
    table = {
        "term": list(estimates) * groups.size,
        "estimate": Quantities(joined.value, joined.terms, u),
        "dof": dof,
    }
    table |= {"low": joined.value - half_width, "high": joined.value + half_width}
    return groups.table(table, repeat=len(estimates))


def quality_columns(
    *,
    estimator: Ints,
    scatter: Mask,
    n: Ints,
    dof: Ints,
    chi2: Floats,
    p_value: Floats,
    s: Floats,
    correlation: dict[str, Floats],
    max_gap: Floats,
    curvature: Floats,
) -> dict[str, Any]:
    """The quality table's names and order, from one entry for each group."""
    return {
        "estimator": np.array(ESTIMATORS, dtype=object)[estimator],
        "u_from": np.array(["stated", "scatter"], dtype=object)[scatter * 1],
        "n": n,
        "dof": dof,
        "chi2": chi2,
        "reduced_chi2": chi2 / np.where(dof > 0, dof, np.nan),
        "p_value": p_value,
        "s": s,
        **correlation,
        "max_gap": max_gap,
        "curvature_p_value": curvature,
        "verdict": np.array(diagnose.VERDICTS, dtype=object)[diagnose.verdicts(p_value, curvature)],
    }


def quality(origin: Origin, checks: Checks) -> dict[str, Any]:
    """The table's columns, but for the keys."""
    columns = quality_columns(
        estimator=checks.plan.estimator,
        scatter=checks.plan.scatter,
        n=checks.segments.counts,
        dof=checks.dof,
        chi2=checks.chi2,
        p_value=checks.p_value,
        s=checks.s,
        correlation=correlation(checks),
        max_gap=checks.segments.max(np.abs(checks.gap)),
        curvature=checks.curvature_p_value(),
    )
    size, members = origin.groups.size, checks.points.members
    table = {name: placed(column, members, size) for name, column in columns.items()}
    if len(members) < size:
        complete = ~np.isnan([q.value for q in (origin.y, *origin.x.values())]).any(axis=0)
        table["n"] = np.bincount(origin.groups.codes[complete] + 1, minlength=size + 1)[1:]
    return table


def correlation(checks: Checks) -> dict[str, Floats]:
    """r, r² and F, with the estimator's weights. Without a constant term, r² and F are about 0."""
    segments, model, solution = checks.segments, checks.model, checks.estimates.solution
    u = 1.0 if checks.plan.uses(RATIO) else solution.u
    root = np.ones(segments.rows) / u
    level = root / segments.spread(segments.norm(root))

    def centred(v: Floats) -> Floats:
        return v * root - level * segments.spread(segments.dot(level, v * root))

    y, count = checks.points.y.value, len(model.names)
    about_mean = model.has_intercept or (not model.linear and count > 1)
    deviation = centred(y)
    total = segments.norm(deviation if about_mean else y * root)
    found = diagnose.explained(
        segments.norm(checks.residual * root), total, count - about_mean, checks.dof
    )
    r = np.sqrt(np.maximum(found["r2"], 0))
    if model.straight and len(checks.points.x) == 1 and count > model.has_intercept:
        x = centred(checks.points.x[0].value)
        x, y = (v / segments.spread(segments.norm(v)) for v in (x, deviation))
        r = np.clip(segments.dot(x, y), -1, 1)
    return {"r": r, **found}


def residuals(origin: Origin, checks: Checks) -> pd.DataFrame:
    parts = checks.fitted, checks.residual, checks.row_u, checks.gap
    found = (placed(part, checks.points.rows, len(origin.index)) for part in parts)
    keys = {
        label: column.array.take(origin.groups.codes, allow_fill=True)
        for label, column in origin.groups.keys.items()
    }
    x = {label: q.value for label, q in origin.x.items()}
    return residual_table(origin.index, keys, x, origin.y.value, *found)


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

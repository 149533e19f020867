"""More on repeated readings: summaries, weighted means, analysis of variance and outliers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.convert import read, row_label
from pandas_uncert.column.groups import Groups, group
from pandas_uncert.column.labels import find_label
from pandas_uncert.core.arrays import Floats, Ints, fill, norms, totals
from pandas_uncert.core.budget import degrees_of_freedom
from pandas_uncert.core.linear import group_terms
from pandas_uncert.core.ownership import split_own
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind
from pandas_uncert.core.student import check_probability, coverage_factor
from pandas_uncert.core.terms import fresh
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.evaluation.scatter import present, scatter
from pandas_uncert.evaluation.type_a import evaluate, read_columns, stated_errors


@one_warning()
def summary(df: pd.DataFrame, columns: Any, by: Any, p: float, stated: str) -> pd.DataFrame:
    groups = group(df, by)
    results = evaluate(read_columns(df, columns, groups), groups, False, stated)
    rows = [(s.n, q.value, s.std, q.u, degrees_of_freedom(q)) for q, s in results.values()]
    n, mean, std, u, dof = (np.column_stack(column).ravel() for column in zip(*rows, strict=True))
    half_width = u * coverage_factor(p, dof)
    table = {"quantity": list(results) * groups.size, "n": n, "mean": mean, "std": std, "u": u}
    table |= {"dof": dof, "low": mean - half_width, "high": mean + half_width}
    return groups.table(table, repeat=len(results))


@one_warning()
def weighted_mean(df: pd.DataFrame, column: Any, by: Any) -> pd.DataFrame:
    from scipy import special

    label, groups = find_label(df, column), group(df, by)
    q = read(df[label])
    codes, size = present(q.value, groups.codes), groups.size
    u, tested = _weighting_u(df[label], q, codes, groups)
    used = codes >= 0
    kept, values, u = codes[used], q.value[used], u[used]
    n = np.bincount(kept, minlength=size)
    smallest = np.full(size, np.inf)
    np.minimum.at(smallest, kept, u)
    weights = np.zeros(len(q))
    relative = (smallest[kept] / u) ** 2
    weights[used] = relative / totals(kept, relative, size, 0)[kept]
    centre = scatter(q.value, codes, size)[0].mean
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = centre + totals(kept, weights[used] * (values - centre[kept]), size, 0)
        chi2 = np.where(
            tested & (n > 0), totals(kept, ((values - mean[kept]) / u) ** 2, size, 0), np.nan
        )
        dof = np.where(n > 1, n - 1, np.nan)
    result = Quantities(mean, group_terms(q.terms, len(q), codes, size, weights))
    checks = {
        "chi2": chi2,
        "p_value": special.chdtrc(dof, chi2),
        "birge_ratio": np.sqrt(chi2 / dof),
    }
    if label in ("n", *checks):
        raise ValueError(f"The result has a column {label!r} of its own. Rename yours first.")
    return groups.table({label: result, "n": n, **checks})


def _weighting_u(
    series: pd.Series, q: Quantities, codes: Ints, groups: Groups
) -> tuple[Floats, Any]:
    """The rows' own u, and which groups have any."""
    used = codes >= 0
    u = fill(standard_uncertainty(split_own(q.terms, codes)[0], len(q)), len(q))
    has_own = totals(codes[used], (u[used] != 0) * 1.0, groups.size, 0) > 0
    lacking = used & ~np.append(has_own, True)[codes]
    u = np.where(lacking, q.u, u)
    bad = used & ~((u > 0) & np.isfinite(u))
    if bad.any():
        row = int(np.argmax(bad))
        raise ValueError(
            f"Column {series.name!r} cannot be weighted: the uncertainty of row "
            f"{row_label(series, row)}, apart from what it shares with others, is "
            f"{'zero' if u[row] == 0 else 'unknown'}. Give every row one with measure, drop such "
            "rows, or use type_a."
        )
    if lacking.any():
        warn(
            f"The rows of {series.name!r}{groups.name(codes[np.argmax(lacking)])} have no errors "
            "of their own, so they are weighted by their whole u and chi2 is left missing."
        )
    return u, has_own


@one_warning()
def anova(df: pd.DataFrame, column: Any, by: Any) -> pd.DataFrame:
    from scipy import special

    label, groups = find_label(df, column), group(df, by)
    q = read(df[label])
    codes = present(q.value, groups.codes)
    together = np.minimum(codes, 0)
    whole, centred = scatter(q.value, together, 1)
    seen, _ = scatter(centred, codes[codes >= 0], groups.size)
    filled = seen.n > 0
    n, means, total = seen.n[filled], seen.mean[filled], whole.n[0]
    between_dof, within_dof = len(n) - 1, total - len(n)
    if between_dof < 1 or within_dof < 1:
        raise ValueError(
            f"Analysis of variance needs at least two groups, one of them with two readings; "
            f"{label!r} has {total} readings in {len(n)} groups."
        )
    offsets = (means - np.average(means, weights=n)) * np.sqrt(n)
    between = norms(0, offsets, 1, len(n))[0] / np.sqrt(between_dof)
    within = norms(0, seen.root[filled], 1, len(n))[0] / np.sqrt(within_dof)
    with np.errstate(all="ignore"):
        f = (between / within) ** 2
        typical_n = (total - (n**2).sum() / total) / between_dof
        s_between = between * np.sqrt((1 - 1 / f) / typical_n) if f > 1 else 0.0
    u = np.hypot(s_between * np.linalg.norm(n / total), within / np.sqrt(total))
    known, _ = stated_errors(q, together, whole.n)
    # As in type A, stated errors are kept, and the scatter adds what it has in excess.
    with np.errstate(all="ignore"):
        stated = Quantities(whole.mean, known.own).u[0]
        excess = 1.0 if stated == 0 else max(1 - (stated / u) ** 2, 0)
    dof = (between_dof if f > 1 else within_dof) * (excess**2 if excess > 0 else 1)
    new = fresh(u * np.sqrt(excess), 0, Kind(dof=float(dof)))
    mean = Quantities(whole.mean, [new, *known.own, *known.shared, *known.repeated])
    table = {"f": f, "p_value": special.fdtrc(between_dof, within_dof, f), "s_within": within}
    table |= {"s_between": s_between, "mean": mean.value, "u": mean.u}
    return pd.DataFrame(table | {"dof": degrees_of_freedom(mean)})


@one_warning()
def outliers(df: pd.DataFrame, column: Any, by: Any, alpha: float) -> pd.Series:
    check_probability(alpha, "alpha")
    label, groups = find_label(df, column), group(df, by)
    values = read(df[label]).value
    codes = present(values, groups.codes)
    flagged = np.isinf(values) & (codes >= 0)
    rows, fewest = np.flatnonzero((codes >= 0) & ~flagged), 3
    while len(rows):
        seen, deviations = scatter(values[rows], codes[rows], groups.size)
        limit = np.where(seen.n >= fewest, _grubbs_limit(seen.n, alpha) * seen.std, np.nan)
        found = np.abs(deviations) > limit[codes[rows]]
        flagged[rows[found]] = True
        # Test again without them, except in small groups, where most would end up flagged.
        again = np.bincount(codes[rows[found]], minlength=groups.size) > 0
        rows, fewest = rows[again[codes[rows]] & ~found], 7
    return pd.Series(flagged, df.index, name=label)


def _grubbs_limit(counts: Ints, alpha: float) -> Floats:
    from scipy import special

    n, inverse = np.unique(np.maximum(counts, 3), return_inverse=True)
    t = special.stdtrit(n - 2, alpha / (2 * n))
    return ((n - 1) / np.sqrt(n) * np.sqrt(t**2 / (n - 2 + t**2)))[inverse]

"""The mean of results weighted by their uncertainties, and whether they agree.

mean = Σ wᵢxᵢ / Σ wᵢ with wᵢ = 1/uᵢ², and χ² = Σ wᵢ(xᵢ − mean)² with n − 1 degrees of freedom.
uᵢ comes from the row's own errors alone: what the rows share says nothing about which is better.
It is the fit of a constant, and takes its rules from `weighting`, `agreement` and `stated_errors`.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.core.arrays import Floats, Ints, fill
from pandas_uncert.core.terms import Terms
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.evaluation import agreement
from pandas_uncert.evaluation.table_errors import warn_if_rows_agree_too_well
from pandas_uncert.evaluation.weight_bias import warn_of_following_weights
from pandas_uncert.evaluation.weighted_residuals import WeightedResiduals
from pandas_uncert.evaluation.weighted_rows import WeightedRows
from pandas_uncert.evaluation.weighting import (
    ENOUGH_DOF,
    rests_on_few_readings,
    row_dof,
)
from pandas_uncert.frames.columns import find_label
from pandas_uncert.frames.groups import Groups, group

# Rows disagree beyond three standard deviations. Milder doubts show in the result's p value.
_DISAGREEMENT = 0.0027


@one_warning()
def weighted_mean(df: pd.DataFrame, column: Any, by: Any) -> pd.DataFrame:
    """What `df.unc.weighted_mean` gives."""
    label, groups = find_label(df, column), group(df, by)
    if label in ("n", "chi2", "p_value", "birge_ratio"):
        raise ValueError(f"The result has a column {label!r} of its own. Rename yours first.")
    rows = WeightedRows(df[label], groups)
    warn_of_few_readings(label, groups, rows.own, rows.codes)
    warn_of_following_weights(rows, rows.u)
    mean = rows.mean(rows.u)
    warn_if_rows_agree_too_well(label, groups, rows.scatter, rows.errors, mean.u)
    chi2, p_value = WeightedResiduals(rows).test()
    warn_of_disagreement(label, groups, p_value)
    table = {
        label: mean,
        "n": rows.n,
        "chi2": chi2,
        "p_value": p_value,
        "birge_ratio": np.sqrt(chi2 / np.where(rows.n > 1, rows.n - 1, np.nan)),
    }
    return groups.table(table)


def warn_of_disagreement(label: Hashable, groups: Groups, p_value: Floats) -> None:
    found = agreement.beyond_chance(p_value, _DISAGREEMENT)
    if found.any():
        first = int(np.argmax(found))
        warn(
            f"The rows of {label!r}{groups.name(first)} disagree by more than their uncertainties "
            f"allow (p = {p_value[first]:.2g}), so the u of their mean is too small. "
            "df.unc.consensus, with its default method, allows for the disagreement."
        )


def warn_of_few_readings(
    label: Hashable, groups: Groups, own: Terms, codes: Ints, enough: Floats | None = None
) -> None:
    """`enough` lowers, for each group, the degrees of freedom that a row's u needs."""
    found = rests_on_few_readings(own, codes, groups.size)
    found &= np.bincount(codes, minlength=groups.size) > 1
    if found.any() and enough is not None:
        few = fill(row_dof(own, len(codes)), len(codes)) < enough[codes]
        found &= np.bincount(codes[few], minlength=groups.size) > 0
    if found.any():
        warn(
            f"The weights of {label!r}{groups.name(int(np.argmax(found)))} rest on fewer than "
            f"{ENOUGH_DOF} degrees of freedom each, so a row whose readings agreed by chance takes "
            "over, and u is too small. Take the rows' means with type_a(..., pooled=True), or "
            'average the rows with type_a(stated="ignore"), which needs no weights.'
        )

"""One-way analysis of variance with random effects (GUM H.5).

It is the case of one level in `variance_components`. For groups of nⱼ readings, N in all:

    F        = (mean square between the groups) / (mean square within them)
    u²(mean) = s_between² · Σ (nⱼ/N)² + s_within² / N
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind
from pandas_uncert.core.terms import fresh
from pandas_uncert.core.warning import one_warning
from pandas_uncert.evaluation.scatter import Scatter, scatter, without_missing
from pandas_uncert.evaluation.stated_errors import StatedErrors, stated_errors
from pandas_uncert.evaluation.table_errors import warn_if_rows_agree_too_well
from pandas_uncert.evaluation.variance_components import variance_components
from pandas_uncert.frames.columns import find_label
from pandas_uncert.frames.convert import read
from pandas_uncert.frames.groups import group


class _Analysis(NamedTuple):
    f: float
    between_dof: int
    within_dof: int
    s_within: float
    s_between: float
    # What the two effects give to the mean of all readings.
    u: float
    # 1/Σ (nⱼ/N)²: as many equal groups would average the effect between them as well.
    effective_groups: float


@one_warning()
def anova(df: pd.DataFrame, column: Any, by: Any) -> pd.DataFrame:
    """What `df.unc.anova` gives."""
    from scipy import special

    label, groups = find_label(df, column), group(df, by)
    q = read(df[label])
    codes = without_missing(q.value, groups.codes)
    as_one_group = np.minimum(codes, 0)
    whole, _ = scatter(q.value, as_one_group, 1)
    analysis = _analyse(label, q.value[codes >= 0], codes[codes >= 0])
    errors = stated_errors(q, as_one_group, whole.n)
    mean = _grand_mean(errors, whole, analysis)
    if errors.rows is not None:
        warn_if_rows_agree_too_well(label, group(df, None), whole, errors.rows, mean.u)
    table = {
        "f": analysis.f,
        "p_value": special.fdtrc(analysis.between_dof, analysis.within_dof, analysis.f),
        "s_within": analysis.s_within,
        "s_between": analysis.s_between,
        "mean": mean.value,
        "u": mean.u,
        "dof": welch_satterthwaite(mean),
    }
    return pd.DataFrame(table)


def _analyse(label: Hashable, values: Floats, codes: Ints) -> _Analysis:
    n = np.bincount(codes)
    total, count = len(codes), int(np.count_nonzero(n))
    if count < 2 or total == count:
        raise ValueError(
            f"Analysis of variance needs at least two groups, one of them with two readings; "
            f"{label!r} has {total} readings in {count} groups."
        )
    found = variance_components(values, np.zeros(total, dtype=np.int64), 1, [codes])
    (between, within), (s_between, s_within) = found.root_mean_square[0], found.std[0]
    with np.errstate(all="ignore"):
        f = (between / within) ** 2
    effective_groups = total**2 / float(n @ n)
    u = np.hypot(s_between / np.sqrt(effective_groups), s_within / np.sqrt(total))
    return _Analysis(f, count - 1, total - count, s_within, s_between, u, effective_groups)


def _grand_mean(errors: StatedErrors, whole: Scatter, analysis: _Analysis) -> Quantities:
    """As in type A, stated errors are kept, and the scatter adds what it has in excess."""
    shown = [*errors.random, *errors.declared]
    shown_u, u = Quantities(whole.mean, shown).u[0], analysis.u
    if errors.rows is not None and errors.rows.depend_on_one_another:
        # A reference or a reused reading brings its scatter to the mean in a pattern of its own.
        beyond_independent = errors.u_per_std[0] ** 2 - 1 / whole.n[0]
        u = np.sqrt(max(u**2 + whole.std[0] ** 2 * beyond_independent, 0.0))
    with np.errstate(all="ignore"):
        excess_share = 1.0 if shown_u == 0 else max(1 - (shown_u / u) ** 2, 0)
    # Two means that differ widely still agree by chance too often to show that there is no effect:
    # with the dof within the groups, intervals would cover as little as 87 %. The same goes for one
    # large group beside several small ones.
    has_no_effect = not analysis.f > 1 and analysis.effective_groups > 2
    dof = min(analysis.within_dof if has_no_effect else analysis.between_dof, errors.dof[0])
    if excess_share > 0:
        # Welch–Satterthwaite then gives the excess and the random errors this dof together.
        dof *= excess_share**2
    excess = fresh(u * np.sqrt(excess_share), 0, Kind(dof=float(dof)))
    return Quantities(whole.mean, [excess, *shown, *errors.shared, *errors.instrument])

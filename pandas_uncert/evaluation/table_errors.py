"""Errors that were read from a table file, which does not say whether rows share them.

They are taken as each row's own, and so shrink in a mean. A meter's gain or a scale's rounding
would not. Such an error leaves one trace: it does not make the rows scatter. With the standard
deviation σ that the file's errors should cause, and its degrees of freedom ν,

    s²/σ² follows F(n − 1, ν)

and a ratio far down in the lower tail says that most of σ is common to the rows, or overstated.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from pandas_uncert.core.arrays import Floats, fill, totals
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import Terms, restrict
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.core.warning import warn
from pandas_uncert.evaluation.agreement import MANY_DOF, beyond_chance, f_tail
from pandas_uncert.evaluation.scatter import Scatter
from pandas_uncert.evaluation.stated_errors import RowErrors
from pandas_uncert.evaluation.weighting import MATERIAL_FACTOR
from pandas_uncert.frames.groups import Groups

# The chance that a call on honest, independent errors is warned.
_FALSE_ALARM = 0.002
# Errors that are a little generous are common, so the scatter must show under half their variance.
_FAR_BETTER = 0.5
# Values rounded to about their u are often equal by chance. Equal ones are taken to have this
# share of the variance, with which it takes five of them to stand out.
_SHARE_OF_EQUAL_VALUES = 0.02


def warn_if_rows_agree_too_well(
    label: Hashable, groups: Groups, scatter: Scatter, rows: RowErrors, u_of_mean: Floats
) -> None:
    terms = restrict(rows.random, lambda source: source.kind.is_from_table, len(rows.codes))
    if not terms:
        return
    expected = rows.expected_std(terms)
    with np.errstate(all="ignore"):
        ratio = np.where(scatter.std == 0, _SHARE_OF_EQUAL_VALUES, (scatter.std / expected) ** 2)
        # What the mean's variance would gain, if all that the scatter does not show were shared.
        hidden_share = (expected / u_of_mean) ** 2 * (1 - ratio) * (1 - 1 / scatter.n)
        suspect = (ratio < _FAR_BETTER) & (hidden_share > MATERIAL_FACTOR**2 - 1)
        suspect &= u_of_mean > 0
        if not suspect.any():
            return
        dof = welch_satterthwaite(Quantities(scatter.mean, rows.mean(terms)))
        p_value = f_tail(1 / ratio, np.fmin(dof, MANY_DOF), _dof_of_scatter(rows, terms, expected))
    found = suspect & beyond_chance(p_value, _FALSE_ALARM)
    if found.any():
        first = int(np.argmax(found))
        column = "" if label is None else f" of {label!r}"
        warn(
            f"The rows{column}{groups.name(first)} scatter by {scatter.std[first]:.2g}, far less "
            f"than the u of {expected[first]:.2g} that their file states. A table cannot say what "
            "rows share or an instrument repeats, so all of it was averaged down, and the mean's u "
            "may be too small. State the components, as in "
            "df.unc.values().unc.measure(x=pu.digital(...)), with shared=True for a calibration or "
            "a plain u if the rows are independent; or store measured columns as Parquet."
        )


def _dof_of_scatter(rows: RowErrors, terms: Terms, expected: Floats) -> Floats:
    """n − 1, and less where a few large errors make up most of s² (Satterthwaite), or copies do."""
    size, used = len(rows.n), rows.codes >= 0
    if rows.reused:
        dof = (rows.n - 1) / rows.n / rows.u_per_std(terms) ** 2
        # More than independent rows have means differences. A shared error cancels in those, so
        # they get no test.
        return np.where(dof < rows.n, dof, 0.0)
    if rows.stands_for is not None and np.count_nonzero(used) < rows.n.sum():
        # A Dask reduction has kept only the sum of the variances.
        return (rows.n - 1).astype(float)
    codes = rows.codes[used]
    share = (fill(standard_uncertainty(terms, len(used)), len(used))[used] / expected[codes]) ** 2
    return totals(codes, share, size, 0) ** 2 / totals(codes, share**2, size, 0) - 1

"""The consensus of results that may disagree, and each result's degree of equivalence.

Each row gets a new error for what its stated u leaves unexplained (`excess_variance`). The
consensus is the weighted mean of the rows with those errors, and a degree of equivalence is a row
less that mean. Propagation then gives u(m) = (Σw)^−½ and u²(d) = u² + τ² − u²(m).
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core import chain
from pandas_uncert.core.arrays import Floats, Ints, norms, totals
from pandas_uncert.core.ownership import split_own
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.row_sums import group_terms
from pandas_uncert.core.sources import Kind, new_uuid
from pandas_uncert.core.terms import Term, fresh
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.evaluation import agreement
from pandas_uncert.evaluation.comparison import with_results
from pandas_uncert.evaluation.excess_variance import METHODS, Excess
from pandas_uncert.evaluation.generalised_mean import MOST_ENTRIES, MOST_ROWS, generalised_mean
from pandas_uncert.evaluation.scatter import scatter, without_missing
from pandas_uncert.evaluation.scatter_errors import dof_of_excess
from pandas_uncert.evaluation.table_errors import warn_if_rows_agree_too_well
from pandas_uncert.evaluation.weight_bias import warn_of_following_weights
from pandas_uncert.evaluation.weighted_mean import (
    warn_of_disagreement,
    warn_of_few_readings,
)
from pandas_uncert.evaluation.weighted_residuals import WeightedResiduals
from pandas_uncert.evaluation.weighted_rows import WeightedRows, refuse_unweighable
from pandas_uncert.evaluation.weighting import MATERIAL_BIAS, FittedU, gains_at
from pandas_uncert.frames.columns import find_label, listing
from pandas_uncert.frames.convert import read, refuse_infinite
from pandas_uncert.frames.groups import Groups, group

# A gap's coverage factor in the normalised error Eₙ (ISO 13528).
_EN_FACTOR = 2
# A row whose u came out too small by chance raises τ, which takes its weight back. So a consensus
# needs fewer readings than a weighted mean: from five in each row, it covers 91 % or more in
# simulations of 3 to 20 rows.
_ENOUGH_DOF_WITH_TAU = 4


class _Pooled(NamedTuple):
    """A column pooled by group."""

    # The rows that count: their positions in the column, their groups, and themselves with the
    # errors that were added to make them agree.
    positions: Ints
    codes: Ints
    rows: Quantities
    # For each group.
    mean: Quantities
    n: Ints
    chi2: Floats
    p_value: Floats
    tau: Floats

    def differences(self) -> tuple[Quantities, Floats]:
        """Each row less its consensus, and the gap. A lone result has nothing to differ from."""
        difference = chain.apply(np.subtract, self.rows, self.mean.take(self.codes))
        with np.errstate(all="ignore"):
            gap = np.where(self.n[self.codes] > 1, difference.value / difference.u, np.nan)
        return difference, gap


@one_warning()
def consensus(df: pd.DataFrame, column: Any, by: Any, method: str) -> pd.DataFrame:
    label, groups = find_label(df, column), group(df, by)
    if label in ("n", "chi2", "p_value", "tau"):
        raise ValueError(f"The result has a column {label!r} of its own. Rename yours first.")
    pooled = _pool(df[label], groups, method)
    tests = {"n": pooled.n, "chi2": pooled.chi2, "p_value": pooled.p_value, "tau": pooled.tau}
    return groups.table({label: pooled.mean, **tests})


@one_warning()
def equivalence(df: pd.DataFrame, column: Any, by: Any, method: str, prefix: str) -> pd.DataFrame:
    pooled = _pool(df[find_label(df, column)], group(df, by), method)
    difference, gap = pooled.differences()
    place = np.full(len(df), -1)
    place[pooled.positions] = np.arange(len(gap))
    gap = np.append(gap, np.nan)[place]
    difference_column = UncertainArray._of(difference.take_or_missing(place))
    results = {"difference": difference_column, "gap": gap, "en": gap / _EN_FACTOR}
    return with_results(df, results, prefix)


@one_warning()
def plot_consensus(df: pd.DataFrame, column: Any, by: Any, method: str, x: Any, look: Any) -> Any:
    from pandas_uncert.plotting import consensus as figures

    label, groups = find_label(df, column), group(df, by)
    pooled = _pool(df[label], groups, method)
    filled = np.flatnonzero(pooled.n)
    if not 0 < len(filled) <= figures.MOST_GROUPS:
        raise ValueError(
            f"A figure holds from 1 to {figures.MOST_GROUPS} groups of results; {label!r} has "
            f"{len(filled):,}. Select rows first."
        )
    stated, (_, gap) = read(df[label]).take(pooled.positions), pooled.differences()
    records = []
    for number in filled:
        rows = np.flatnonzero(pooled.codes == number)
        records.append(
            figures.ConsensusRecord(
                title=tuple(keys.iloc[number] for _, keys in groups.keys.items()),
                consensus=Uncertain._of(pooled.mean.take(int(number))),
                tau=pooled.tau[number],
                rows=pooled.positions[rows],
                value=stated.value[rows],
                u=stated.u[rows],
                widened_u=pooled.rows.u[rows],
                gap=gap[rows],
            )
        )
    return figures.plot_consensus(df, label, records, x, look)


def _pool(series: pd.Series, groups: Groups, method: str) -> _Pooled:
    if not isinstance(method, str) or method not in (*METHODS, "gls"):
        raise ValueError(f"method is one of {listing([*METHODS, 'gls'])}; got {method!r:.80}.")
    refuse_infinite(series)
    if method == "gls":
        return _with_full_covariance(series, groups)
    rows = WeightedRows(series, groups)
    excess = METHODS[method](rows)
    u = np.hypot(rows.u, excess.u)
    enough = None if method == "birge" else _enough_dof(rows, excess.tau)
    warn_of_few_readings(series.name, groups, rows.own, rows.codes, enough)
    warn_of_following_weights(rows, u)
    weights = rows.weights(u)
    new = _excess_errors(rows, excess, weights, series.name)
    mean = rows.mean(u).plus(group_terms(new, len(u), rows.codes, rows.size, weights))
    warn_if_rows_agree_too_well(series.name, groups, rows.scatter, rows.errors, mean.u)
    chi2, p_value = WeightedResiduals(rows).test()
    tau = np.where(rows.n > 0, excess.tau, np.nan)
    return _Pooled(rows.positions, rows.codes, rows.q.plus(new), mean, rows.n, chi2, p_value, tau)


def _enough_dof(rows: WeightedRows, tau: Floats) -> Floats:
    """The degrees of freedom that a row's u needs, for its weight 1/(u² + τ²) to be trusted.

    By Welch–Satterthwaite, a weight's variance has ν/share² if u² is that share of it.
    """
    with np.errstate(all="ignore"):
        typical_u = norms(rows.codes, rows.u, rows.size, len(rows.u)) / np.sqrt(rows.n)
        return _ENOUGH_DOF_WITH_TAU * (typical_u / np.hypot(typical_u, tau)) ** 4


def _excess_errors(
    rows: WeightedRows, excess: Excess, weights: Floats, label: Hashable
) -> list[Term]:
    """One error for each row. A group's are one estimate, which gives its mean n − 1 dof."""
    if not excess.u.any():
        return []
    count = len(weights)

    def in_mean(terms: list[Term]) -> Quantities:
        return Quantities(
            np.zeros(rows.size), group_terms(terms, count, rows.codes, rows.size, weights)
        )

    wanted = np.maximum(rows.n - 1.0, 1.0)
    sizes = fresh(excess.u, range(count), Kind())
    dof = dof_of_excess(in_mean([sizes]).u, in_mean(rows.own), wanted)
    kind = Kind(label=f"scatter of {label}", family=new_uuid(), ordinal=-1)
    # Such a dof only makes Welch–Satterthwaite come out right. Monte Carlo draws with n − 1.
    details = {"dof": dof[rows.codes], "parameter": wanted[rows.codes], "set": rows.codes * 1.0}
    return [fresh(excess.u, range(count), kind, details)]


def _with_full_covariance(series: pd.Series, groups: Groups) -> _Pooled:
    whole, size, label = read(series), groups.size, series.name
    codes = without_missing(whole.value, groups.codes)
    positions = np.flatnonzero(codes >= 0)
    q, codes = whole.take(positions), codes[positions]
    plain, deviations = scatter(q.value, codes, size)
    refuse_unweighable(series, positions, q.u)
    if plain.n.max(initial=0) > MOST_ROWS or (plain.n**2.0).sum() > MOST_ENTRIES:
        raise ValueError(
            f"gls takes at most {MOST_ROWS:,} rows in a group, and {MOST_ENTRIES:,} covariances in "
            "all. Use the default method: shared errors still reach its consensus in full."
        )
    weights, chi2 = generalised_mean(q, deviations, codes, size)
    if np.isnan(weights).any():
        raise ValueError(
            f"gls cannot be used: the covariance matrix of {label!r}"
            f"{groups.name(codes[np.argmax(np.isnan(weights))])} is singular, as when the rows "
            "have only shared errors. Give every row an error of its own, or use type_a."
        )
    value = plain.mean + totals(codes, weights * deviations, size, 0)
    mean = Quantities(value, group_terms(q.terms, len(q), codes, size, weights))
    p_value = agreement.chi2_tail(chi2, plain.n - 1)
    pooled = _Pooled(positions, codes, q, mean, plain.n, chi2, p_value, 0 * chi2)
    _warn_of_gls(label, groups, pooled, deviations)
    return pooled


def _warn_of_gls(label: Hashable, groups: Groups, pooled: _Pooled, deviations: Floats) -> None:
    q, codes, size = pooled.rows, pooled.codes, groups.size
    own, shared = split_own(q.terms, codes)
    warn_of_few_readings(label, groups, own, codes)
    warn_of_disagreement(label, groups, pooled.p_value)
    # The same mean, with each gain and each count's √N taken at one value for all rows.
    level = q.value - deviations
    at_level = FittedU.of(own, q.value, codes, size).terms_at(level)
    at_level += gains_at(shared, codes, q.value, level)
    unbiased = generalised_mean(Quantities(q.value, at_level), deviations, codes, size).weights
    reference = totals(codes, unbiased * q.value, size, 0)
    bias = np.abs(pooled.mean.value - reference) / pooled.mean.u
    if (biased := bias > MATERIAL_BIAS).any():
        first = int(np.argmax(biased))
        warn(
            f"gls is biased by {bias[first]:.2g} u{groups.name(first)}, because the errors of "
            f"{label!r} grow with the reading, as a shared gain does (Peelle's puzzle). The "
            "default method has no such bias."
        )

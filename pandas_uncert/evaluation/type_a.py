"""Type A evaluation: the mean of repeated readings, with the uncertainty of their scatter.

`scatter` looks at the readings' values and `stated_errors` at the errors that they already have.
This module weighs the one against the other, and `scatter_errors` makes the new errors.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import Term, Terms, merge
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.core.warning import one_warning
from pandas_uncert.evaluation import autocorrelation, table_errors, type_a_warnings
from pandas_uncert.evaluation.autocorrelation import Steps
from pandas_uncert.evaluation.grouped_series import GroupedSeries
from pandas_uncert.evaluation.scatter import (
    Scatter,
    observe,
    pooled_correlations,
    pooled_std,
    scatter,
    scatter_of_series,
    without_missing,
)
from pandas_uncert.evaluation.scatter_errors import Unexplained, independent_errors, paired_errors
from pandas_uncert.evaluation.stated_errors import stated_errors
from pandas_uncert.frames.columns import find_labels
from pandas_uncert.frames.convert import numeric_labels, read
from pandas_uncert.frames.groups import Groups, group

# Stated errors that match the scatter to within rounding leave no excess.
_ALL_EXPLAINED = 1 - 1e-12


@dataclass(frozen=True)
class Options:
    """The arguments of `df.unc.type_a` that say how to evaluate."""

    paired: bool = False
    stated: str = "max"
    pooled: bool = False
    autocorrelated: bool | None = None

    def __post_init__(self) -> None:
        if self.stated not in ("max", "add", "ignore"):
            raise ValueError(f'stated is "max", "add" or "ignore"; got {self.stated!r}.')
        if not isinstance(self.pooled, bool | np.bool_):
            raise TypeError(f"pooled is True or False; got {self.pooled!r:.80}.")
        if not isinstance(self.autocorrelated, bool | np.bool_ | None):
            raise TypeError(
                f"autocorrelated is True, False or None; got {self.autocorrelated!r:.80}."
            )


class Readings(NamedTuple):
    """One column, as pandas and Dask both describe it."""

    label: Hashable
    q: Quantities
    # Each row's group, or -1 where the row does not count.
    codes: Ints
    scatter: Scatter
    # None where they need no look.
    steps: Steps | None
    # On Dask a few rows stand in for the readings, each for this many.
    stands_for: Floats | None = None

    @property
    def series(self) -> Floats | None:
        """The readings' values, if the rows are the readings themselves."""
        return self.q.value if self.stands_for is None else None


class Evaluated(NamedTuple):
    """One column's result, with a row for each group."""

    mean: Quantities
    scatter: Scatter
    # The standard deviation that u rests on: each group's own, or the pooled one.
    std: Floats


@one_warning()
def type_a(
    readings: Any, stated: str = "max", *, pooled: bool = False, autocorrelated: bool | None = None
) -> Uncertain:
    """The mean of repeated readings ± s/√n, with n − 1 degrees of freedom.

    Missing readings are skipped. `df.unc.type_a` explains the arguments.

    >>> import pandas_uncert as pu
    >>> pu.type_a([250, 252, 249, 246, 250, 253, 252, 251, 249, 253])
    250.50 ± 0.69
    """
    options = Options(False, stated, pooled, autocorrelated)
    q, name = read(readings, "The list of readings"), getattr(readings, "name", None)
    one_group = group(pd.DataFrame(index=range(len(q))), None)
    return Uncertain._of(evaluate({name: q}, one_group, options)[name].mean)


@one_warning()
def type_a_table(df: pd.DataFrame, columns: Any, by: Any, options: Options) -> pd.DataFrame:
    """What `df.unc.type_a` gives."""
    groups = group(df, by)
    results = evaluate(read_columns(df, columns, groups), groups, options)
    return groups.table({label: result.mean for label, result in results.items()})


def read_columns(df: pd.DataFrame, columns: Any, groups: Groups) -> dict[Hashable, Quantities]:
    """The named columns, or else every numeric one that is no key."""
    labels = numeric_labels(df, groups.labels) if columns is None else find_labels(df, columns)
    if not labels:
        raise ValueError(
            "There is no column of numbers to evaluate. Name one to learn why it is not numeric."
        )
    return {label: read(df[label]) for label in labels}


def evaluate(
    columns: dict[Hashable, Quantities], groups: Groups, options: Options
) -> dict[Hashable, Evaluated]:
    if not options.paired or len(columns) < 2:
        readings = [_unpaired(label, q, groups, options) for label, q in columns.items()]
        return from_scatter(readings, None, groups, options)
    observed = observe([q.value for q in columns.values()], groups.codes, groups.size, paired=True)
    codes, readings = observed.codes[0], []
    for (label, q), seen in zip(columns.items(), observed.scatters, strict=True):
        readings.append(Readings(label, q, codes, seen, _steps(q, codes, seen, options)))
    return from_scatter(readings, observed.correlations, groups, options)


def _unpaired(label: Hashable, q: Quantities, groups: Groups, options: Options) -> Readings:
    codes = without_missing(q.value, groups.codes)
    if options.autocorrelated is None and len(q) >= autocorrelation.LONG_SERIES * groups.size:
        # Long series will have to be laid out by group, and their scatter is then cheaper too.
        series = GroupedSeries.of(q.value, codes, groups.size)
        return Readings(label, q, codes, scatter_of_series(series), Steps.of(series))
    seen, _ = scatter(q.value, codes, groups.size)
    return Readings(label, q, codes, seen, _steps(q, codes, seen, options))


def _steps(q: Quantities, codes: Ints, seen: Scatter, options: Options) -> Steps | None:
    has_long_series = seen.n.max(initial=0) >= autocorrelation.LONG_SERIES
    if options.autocorrelated or (options.autocorrelated is None and has_long_series):
        return Steps.of(GroupedSeries.of(q.value, codes, len(seen.n)))
    return None


def from_scatter(
    readings: list[Readings], correlations: Floats | None, groups: Groups, options: Options
) -> dict[Hashable, Evaluated]:
    """The means. `correlations` are those between the readings of paired columns."""
    columns = [_Column(column, options) for column in readings]
    unexplained = [column.unexplained() for column in columns]
    if correlations is None:
        new = [independent_errors(part, options.pooled) for part in unexplained]
    else:
        if options.pooled:
            correlations = pooled_correlations([r.scatter for r in readings], correlations)
        new = paired_errors(unexplained, correlations, readings[0].codes, options.pooled)
    results = {}
    for column, terms in zip(columns, new, strict=True):
        mean = column.mean(terms)
        column.warn(mean, groups)
        results[column.readings.label] = Evaluated(mean, column.scatter, column.std)
    return results


class _Column:
    """What one column's scatter and stated errors say, with an entry for each group."""

    def __init__(self, readings: Readings, options: Options) -> None:
        self.readings, self.options, self.scatter = readings, options, readings.scatter
        n = self.scatter.n
        self.errors = stated_errors(readings.q, readings.codes, n, readings.stands_for)
        self.std, self.dof = self.scatter.std, self.errors.dof
        self.explained_std = self.errors.explained_std
        self.u_per_std = self.errors.u_per_std
        if options.autocorrelated:
            self._allow_for_autocorrelation()
        if options.pooled:
            self._pool()

    def _allow_for_autocorrelation(self) -> None:
        values, codes, n = self.readings.series, self.readings.codes, self.scatter.n
        assert values is not None
        self.effective = autocorrelation.effective_readings(values, codes, self.scatter)
        self.u_per_std = np.maximum(autocorrelation.u_per_std(n, self.effective), self.u_per_std)
        self.dof = np.clip(self.effective - 1, 1.0, self.dof)
        # The stated errors average as they are stated to, and so account for less of the mean's u.
        self.explained_std = self.explained_std * self.errors.u_per_std / self.u_per_std

    def _pool(self) -> None:
        """One standard deviation for all groups (GUM 4.2.4), if any has repeated readings."""
        std, dof = pooled_std(self.scatter, self.dof)
        if dof > 0:
            size = len(self.std)
            explained = self.scatter._replace(
                root_sum_squares=self.explained_std * np.sqrt(np.maximum(self.scatter.n - 1, 0))
            )
            self.explained_std = np.full(size, pooled_std(explained, self.dof)[0])
            self.std, self.dof = np.full(size, std), np.full(size, dof)

    def unexplained(self) -> Unexplained:
        """All of the scatter or, under "max", its excess over the stated errors."""
        errors, std = self.errors, self.std
        by_row: Terms = ()
        in_mean: Terms = ()
        if self.options.stated == "max" and errors.rows is not None:
            std = self._excess_std()
            by_row = [*errors.rows.random, *errors.rows.declared]
            in_mean = [*errors.random, *errors.declared]
        label, n = self.readings.label, self.scatter.n
        return Unexplained(label, n, self.std, self.dof, std, std * self.u_per_std, by_row, in_mean)

    def _excess_std(self) -> Floats:
        """√(s² − explained²), or 0. A lone reading with errors of its own needs no s."""
        with np.errstate(all="ignore"):
            explained = np.where(self.explained_std == 0, 0.0, self.explained_std / self.std)
            excess = self.std * np.sqrt(np.where(explained >= _ALL_EXPLAINED, 0, 1 - explained**2))
        lacks_std = (self.scatter.n == 1) & np.isnan(self.std)
        return np.where(lacks_std & self._has_own_errors(), 0.0, excess)

    def _has_own_errors(self) -> Mask:
        instrument_u = standard_uncertainty(self.errors.instrument, len(self.std))
        has_own = np.logical_or(instrument_u != 0, self.errors.explained_std != 0)
        return has_own | self.errors.has_meter

    def mean(self, new: list[Term]) -> Quantities:
        errors = self.errors
        terms = [*new, *errors.instrument, *errors.shared, *errors.declared]
        if self.options.stated != "ignore":
            terms += errors.random
        return Quantities(self.scatter.mean, merge(terms, len(self.std)))

    def warn(self, mean: Quantities, groups: Groups) -> None:
        readings, options = self.readings, self.options
        means = type_a_warnings.Means(readings.label, groups, self.scatter, self.errors, mean.u)
        if (no_scatter := (self.std == 0) & (self.scatter.n > 0)).any():
            type_a_warnings.warn_if_identical(means, no_scatter & ~self._has_own_errors())
        if not options.pooled:
            type_a_warnings.warn_if_lone_looks_better(means)
        elif groups.size > 1:
            type_a_warnings.warn_if_unlike_the_pool(means, self.std[0], self.dof[0])
        if options.stated != "ignore" and self.errors.rows is not None:
            table_errors.warn_if_rows_agree_too_well(
                readings.label, groups, self.scatter, self.errors.rows, means.u
            )
        if readings.steps is None:
            return
        if options.autocorrelated:
            type_a_warnings.warn_if_too_short(means, self.effective, readings.steps)
        else:
            type_a_warnings.warn_if_autocorrelated(
                means, readings.steps, readings.series, readings.codes
            )

"""`type_a`, sums and means by group, from partial sums.

Each partition is summarised, the summaries are joined in a tree, and the last one is handed to the
code that evaluates a pandas frame.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.row_sums import group_terms
from pandas_uncert.core.sources import new_uuid
from pandas_uncert.core.terms import scaled
from pandas_uncert.dask.keys import join_keys, with_keys
from pandas_uncert.dask.partitions import Partitions, Task, reduce, to_frame
from pandas_uncert.dask.standins import StandIns
from pandas_uncert.evaluation import type_a
from pandas_uncert.evaluation.autocorrelation import Steps
from pandas_uncert.evaluation.grouped_series import GroupedSeries
from pandas_uncert.evaluation.scatter import (
    Scatter,
    combine,
    fractions,
    observe,
    scalar_products,
)
from pandas_uncert.frames.convert import read
from pandas_uncert.frames.groups import Groups, group


class Reduction(NamedTuple):
    """What the user asked for."""

    # Unique to the call. The errors that its tasks make are named after it.
    name: str
    labels: list[Hashable]
    keys: list[Hashable]
    # "type_a", "mean" or "sum".
    statistic: str
    options: type_a.Options

    @property
    def is_type_a(self) -> bool:
        return self.statistic == "type_a"


class PartialSums(NamedTuple):
    """All that the result needs to know of some partitions, with a row for each of their groups."""

    keys: pd.DataFrame
    scatters: list[Scatter]
    # For paired columns, each group's matrix of correlations between their readings.
    correlations: Floats | None
    # For type A, unless the readings were declared independent.
    steps: list[Steps] | None
    errors: StandIns


def by_group(
    ddf: dd.DataFrame, statistic: str, columns: Any, by: Any, options: type_a.Options | None = None
) -> dd.DataFrame:
    """A lazy frame of one partition: the keys, and the statistic of each column."""
    ddf, keys = with_keys(ddf, by)
    labels = list(type_a.read_columns(ddf._meta, columns, group(ddf._meta, keys)))
    reduction = Reduction(new_uuid(), labels, keys, statistic, options or type_a.Options())
    ddf = ddf[[*keys, *labels]]
    if reduction.options.autocorrelated:
        # No partial sums give the autocorrelation at every lag, so one task gets these columns.
        (rows,) = Partitions.of(ddf.repartition(npartitions=1)).parts
        task = Task(type_a.type_a_table, labels, keys, reduction.options, name=reduction.name)
        return to_frame([task.later(rows)], task(ddf._meta))
    meta = _finish(_summarise(ddf._meta, reduction), reduction)
    whole = reduce(Partitions.of(ddf).parts, _summarise, _join, reduction.name, reduction)
    return to_frame([Task(_finish, reduction, name=reduction.name).later(whole)], meta)


def _summarise(df: pd.DataFrame, reduction: Reduction) -> PartialSums:
    groups, options = group(df, reduction.keys), reduction.options
    columns = [read(df[label]) for label in reduction.labels]
    observed = observe([q.value for q in columns], groups.codes, groups.size, options.paired)
    pairs = list(zip(columns, observed.codes, strict=True))
    terms_of_used_rows = [
        q.terms if codes.min(initial=0) >= 0 else scaled(q.terms, codes >= 0) for q, codes in pairs
    ]
    values = [q.value for q in columns]
    errors = StandIns.of(
        terms_of_used_rows, groups.codes, reduction.name, reduction.is_type_a, values
    )
    steps = None
    if reduction.is_type_a and options.autocorrelated is None:
        steps = [Steps.of(GroupedSeries.of(q.value, codes, groups.size)) for q, codes in pairs]
    return PartialSums(groups.keys, observed.scatters, observed.correlations, steps, errors)


def _join(partials: list[PartialSums], reduction: Reduction) -> PartialSums:
    """The correlation of paired columns has a part within the partials, and one between them."""
    groups, renumbered = join_keys([partial.keys for partial in partials])
    codes = np.concatenate(renumbered)
    scatters, within, between = [], [], []
    for column in range(len(reduction.labels)):
        fields = zip(*(partial.scatters[column] for partial in partials), strict=True)
        parts = Scatter(*(np.concatenate(field) for field in fields))
        whole, offsets = combine(parts, codes, groups.size)
        scatters.append(whole)
        within.append(fractions(parts.root_sum_squares, whole.root_sum_squares[codes]))
        between.append(fractions(offsets, whole.root_sum_squares[codes]))

    correlations = None
    if partials[0].correlations is not None:
        correlations = scalar_products(between, codes, groups.size)
        of_parts = np.concatenate([partial.correlations for partial in partials])
        scale = np.array(within).T
        np.add.at(correlations, codes, of_parts * scale[:, :, None] * scale[:, None, :])

    steps = None
    if partials[0].steps is not None:
        by_column = zip(*(partial.steps or [] for partial in partials), strict=True)
        steps = [Steps.join(list(parts), codes, groups.size) for parts in by_column]

    stand_ins = [partial.errors for partial in partials]
    errors = StandIns.join(stand_ins, renumbered, reduction.name, reduction.is_type_a)
    return PartialSums(groups.keys, scatters, correlations, steps, errors)


def _finish(whole: PartialSums, reduction: Reduction) -> pd.DataFrame:
    codes = whole.errors.codes
    groups = Groups(codes, whole.keys, reduction.keys)
    columns = dict(zip(reduction.labels, whole.errors.quantities, strict=True))
    if reduction.is_type_a:
        return _type_a(whole, groups, reduction)
    results = {}
    for (label, q), (n, mean, _) in zip(columns.items(), whole.scatters, strict=True):
        sums = group_terms(q.terms, len(q), codes, groups.size)
        if reduction.statistic == "sum":
            results[label] = Quantities(np.where(n > 0, mean * n, 0.0), sums)
        else:
            results[label] = Quantities(mean, scaled(sums, 1 / np.maximum(n, 1)))
    return groups.table(results)


def _type_a(whole: PartialSums, groups: Groups, reduction: Reduction) -> pd.DataFrame:
    readings = []
    for column, label in enumerate(reduction.labels):
        q, scatter = whole.errors.quantities[column], whole.scatters[column]
        steps = None if whole.steps is None else whole.steps[column]
        stands_for = whole.errors.stands_for
        readings.append(type_a.Readings(label, q, groups.codes, scatter, steps, stands_for))
    evaluated = type_a.from_scatter(readings, whole.correlations, groups, reduction.options)
    return groups.table({label: result.mean for label, result in evaluated.items()})

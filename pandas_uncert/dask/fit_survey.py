"""The first pass of a fit over the partitions: what the choice and the refusals need to know."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.sources import origin
from pandas_uncert.core.terms import pool_of, restrict
from pandas_uncert.dask.fit_sums import FitState, Rows
from pandas_uncert.dask.keys import join_keys
from pandas_uncert.dask.ledger import Ledger
from pandas_uncert.fitting.estimators.curve_weights import u_follows_reading
from pandas_uncert.fitting.estimators.replicates import has_instrument_errors
from pandas_uncert.fitting.points import FitData, Points
from pandas_uncert.fitting.survey import SURVEYED_OUT_OF_CORE, RowTest
from pandas_uncert.frames.groups import group

# Enough to find replicates that one setting in a hundred has, 99 times in 100.
_SAMPLED_SETTINGS = 500


class SurveySums(NamedTuple):
    """Of one partition or of several. Arrays have the groups on their last axis."""

    keys: pd.DataFrame
    counts: Ints
    # The extremes of each predictor, and then of y.
    low: Floats
    high: Floats
    # The name of the first row that each test flags, or None. Beside the row tests there is one
    # for infinite values in each column, under that column's position.
    first_rows: dict[RowTest | int, np.ndarray]
    has_errors: bool
    # Of the errors that were not declared shared; and the labels, by origin, of those taken as own.
    ledger: Ledger
    own: dict[str, str | None]
    # Where an instrument's errors are own ones: the number of rows at a sample of the settings,
    # by a hash of the keys and x. Every partition keeps the lowest hashes, so the counts are whole.
    replicates: pd.Series

    @property
    def reread(self) -> list[Hashable]:
        """The labels of errors that a partition took for a row's own, and another row reads too."""
        return [label for key, label in self.own.items() if key in self.ledger.repeated]


def _is_infinite(position: int, points: Points) -> Mask:
    return np.isinf([*points.x, points.y][position].value)


def _first_of_each(codes: Ints, flags: Mask) -> tuple[Ints, Ints]:
    """The groups that have a flagged entry, and the position of the first in each."""
    flagged = np.flatnonzero(flags)
    groups, first = np.unique(codes[flagged], return_index=True)
    return groups, flagged[first]


def _count_replicates(df: pd.DataFrame, rows: Rows) -> pd.Series:
    if not has_instrument_errors(rows.points):
        return pd.Series(np.zeros(0), np.zeros(0, dtype=np.uint64))
    keys = [df[label].array[rows.order] for label in rows.state.by]
    settings = pd.DataFrame(dict(enumerate([*keys, *rows.t])))
    return _sampled(pd.Series(1.0, pd.util.hash_pandas_object(settings, index=False).to_numpy()))


def _sampled(counts: pd.Series) -> pd.Series:
    return counts.groupby(level=0).sum().head(_SAMPLED_SETTINGS)


def survey(df: pd.DataFrame, state: FitState) -> SurveySums:
    groups = group(df, state.by)
    rows = Rows(df, state, groups.codes, groups.size)
    points, size = rows.points, rows.segments.rows
    counts = np.zeros(groups.size, dtype=np.int64)
    counts[rows.members] = rows.segments.counts
    low = np.full((len(state.labels), groups.size), np.inf)
    high = -low
    tests: dict[Any, RowTest] = {test: test for test in [*SURVEYED_OUT_OF_CORE, u_follows_reading]}
    tests |= {k: partial(_is_infinite, k) for k in range(len(state.labels))}
    first_rows = {key: np.full(groups.size, None) for key in tests}
    if size:
        low[:, rows.members] = [rows.segments.min(v.value) for v in rows.variables]
        high[:, rows.members] = [rows.segments.max(v.value) for v in rows.variables]
        for key, test in tests.items():
            found, first = _first_of_each(rows.codes, test(points))
            first_rows[key][found] = list(map(repr, df.index[rows.order[first]].tolist()))
    terms = [term for variable in rows.variables for term in (*variable.own, *variable.shared)]
    ledger = Ledger.of(restrict(terms, lambda source: not source.kind.shared, size), size)
    pool = pool_of(term for variable in rows.variables for term in variable.own)
    own = {origin(source): source.kind.label for source in pool.sources}
    return SurveySums(
        groups.keys,
        counts,
        low,
        high,
        first_rows,
        bool(terms),
        ledger,
        own,
        _count_replicates(df, rows),
    )


def join_surveys(parts: list[SurveySums], state: FitState) -> SurveySums:
    groups, _ = join_keys([part.keys for part in parts])
    counts = np.bincount(groups.codes, np.concatenate([p.counts for p in parts]), groups.size)
    low = np.full((len(state.labels), groups.size), np.inf)
    high = -low
    np.minimum.at(low.T, groups.codes, np.concatenate([part.low.T for part in parts]))
    np.maximum.at(high.T, groups.codes, np.concatenate([part.high.T for part in parts]))
    first_rows = {key: np.full(groups.size, None) for key in parts[0].first_rows}
    for key, joined in first_rows.items():
        names = np.concatenate([part.first_rows[key] for part in parts])
        found, first = _first_of_each(groups.codes, pd.notna(names))
        joined[found] = names[first]
    return SurveySums(
        groups.keys,
        counts.astype(np.int64),
        low,
        high,
        first_rows,
        any(part.has_errors for part in parts),
        Ledger.join(part.ledger for part in parts),
        {key: label for part in parts for key, label in part.own.items()},
        _sampled(pd.concat([part.replicates for part in parts])),
    )


class PartitionSurvey(NamedTuple):
    """The `Survey` of a Dask frame, with all its groups."""

    data: FitData
    sums: SurveySums

    @property
    def members(self) -> Ints:
        return np.arange(len(self.counts))

    @property
    def counts(self) -> Ints:
        return self.sums.counts

    @property
    def has_errors(self) -> bool:
        return self.sums.has_errors

    @property
    def has_covariance_matrix(self) -> bool:
        # Several rows read each error of such a matrix, so its rows are gathered or refused.
        return False

    def any(self, test: RowTest | int) -> Mask:
        return pd.notna(self.sums.first_rows[test])

    def first_row(self, test: RowTest | int, groups: Mask) -> str:
        return self.sums.first_rows[test][np.argmax(groups & self.any(test))]

    def is_constant(self, predictor: int) -> Mask:
        return self.sums.low[predictor] == self.sums.high[predictor]

"""A few rows that stand in for many: by group, their errors add up to the same thing.

Errors that only one row reads are condensed into a few new ones, which keep the variances and the
covariances between columns. All others are kept, so that they still meet the rest of the world.
"""

from __future__ import annotations

from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.arrays import (
    Floats,
    Ints,
    changes,
    cholesky_rows,
    fill,
    index_array,
    norms,
    number_pairs,
    number_tuples,
    pick,
    totals,
)
from pandas_uncert.core.bases import Links
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.sources import Errors, Kind, Source, origin
from pandas_uncert.core.terms import Term, Terms, layers, merge, pool_of, restrict
from pandas_uncert.dask.ledger import Ledger
from pandas_uncert.evaluation.repeated_errors import linear_sums
from pandas_uncert.evaluation.scatter import fractions, scalar_products

# Up to this many errors of one measurement are kept, and with them every correlation.
FEW_ERRORS = 1024


class _Rows(NamedTuple):
    """Some stand-in rows: each column's errors, their groups, and how many rows each stands for."""

    columns: list[Quantities]
    codes: Ints
    stands_for: Floats

    @classmethod
    def of_sums(cls, columns: list[list[Term]], codes: Ints) -> _Rows:
        """Rows whose variances are already the sums of those of their readings."""
        zeros = np.zeros(len(codes))
        return cls([Quantities(zeros, terms) for terms in columns], codes, zeros + 1)

    @classmethod
    def stack(cls, pieces: list[_Rows]) -> _Rows:
        by_column = zip(*(piece.columns for piece in pieces), strict=True)
        codes = np.concatenate([piece.codes for piece in pieces])
        stands_for = np.concatenate([piece.stands_for for piece in pieces])
        return cls([concat(column) for column in by_column], codes, stands_for)


@dataclass
class StandIns:
    # Their values only say whether rows that read the same errors were equal. They are arrays
    # because those can be pickled.
    columns: list[UncertainArray]
    codes: Ints
    stands_for: Floats
    ledger: Ledger

    @classmethod
    def of(
        cls,
        columns: list[Terms],
        codes: Ints,
        name: str,
        instruments: bool,
        values: list[Floats] | None = None,
    ) -> StandIns:
        """Stand-ins for one partition, whose left-out rows must have no errors.

        `name` is the reduction's. With `instruments`, an instrument's errors add up linearly, as
        they do among replicates.
        """
        ledger = Ledger.of([term for terms in columns for term in terms], len(codes))
        values = values or [np.zeros(len(codes))] * len(columns)
        quantities = [Quantities(*column) for column in zip(values, columns, strict=True)]
        rows = _Rows(quantities, codes, np.ones(len(codes)))
        return cls._condensed(rows, ledger, name, instruments)

    @classmethod
    def join(
        cls, parts: list[StandIns], codes: list[Ints], name: str, instruments: bool
    ) -> StandIns:
        """Stand-ins for several parts together. `codes` renumber each part's groups."""
        ledger = Ledger.join(part.ledger for part in parts)
        pieces = [
            _Rows(part.quantities, new[part.codes], part.stands_for)
            for part, new in zip(parts, codes, strict=True)
        ]
        return cls._condensed(_Rows.stack(pieces), ledger, name, instruments)

    @classmethod
    def _condensed(cls, rows: _Rows, ledger: Ledger, name: str, instruments: bool) -> StandIns:
        sources = pool_of(term for q in rows.columns for term in q.terms).sources
        numerous = ledger.read_once(more_than=FEW_ERRORS)
        condensed = {source for source in sources if origin(source) in numerous}
        linear = {source for source in condensed if instruments and source.kind.repeats}
        ledger.condensed |= {origin(source): source.kind.label for source in condensed}

        def only(chosen: AbstractSet[Source]) -> list[Terms]:
            return [restrict(q.terms, chosen.__contains__, len(q)) for q in rows.columns]

        pieces = [_merge_alike_rows(only(sources - condensed), rows)]
        if linear:
            pieces.append(_add_linearly(only(linear), rows.codes))
        if condensed - linear:
            pieces.append(_add_in_quadrature(only(condensed - linear), rows.codes, name))
        few = _Rows.stack(pieces)
        return cls([UncertainArray._of(q) for q in few.columns], few.codes, few.stands_for, ledger)

    @property
    def quantities(self) -> list[Quantities]:
        return [column._q for column in self.columns]


def _merge_alike_rows(columns: list[Terms], whole: _Rows) -> _Rows:
    """Rows of a group that read the same errors become two, which still shows that they share."""
    codes = whole.codes
    size, terms = len(codes), [term for column in columns for term in column]
    reads = [np.broadcast_to(term.coefficient != 0, size) for term in terms]
    rows = np.flatnonzero(np.any(reads, axis=0)) if terms else np.zeros(0, dtype=np.int64)
    indices = [
        term.index if read.all() else np.where(read, index_array(term.index, size), -1)
        for term, read in zip(terms, reads, strict=True)
    ]
    # Rows with the same group and the same index in every term have the same pattern.
    pattern, first = number_tuples([pick(index, rows) for index in (codes, *indices)], len(rows))
    copies = np.minimum(np.bincount(pattern), 2)
    pattern_of_stand_in = np.repeat(np.arange(len(first)), copies)
    examples = rows[first][pattern_of_stand_in]

    def summed(term: Term) -> Term:
        with np.errstate(invalid="ignore"):
            total = totals(pattern, fill(term.coefficient, size)[rows], len(first), 0)
        return term.take(examples).sized((total / copies)[pattern_of_stand_in])

    def two_values(q: Quantities) -> Floats:
        """The first row's value, and for the second stand-in another one if there is any."""
        values = np.nan_to_num(q.value[rows])
        other = values[first]
        differs = values != other[pattern]
        other[pattern[differs]] = values[differs]
        is_first = changes(pattern_of_stand_in)
        return np.where(is_first, values[first][pattern_of_stand_in], other[pattern_of_stand_in])

    merged = [
        Quantities(two_values(q), [summed(term) for term in column])
        for q, column in zip(whole.columns, columns, strict=True)
    ]
    stands_for = totals(pattern, whole.stands_for[rows], len(first), 0) / copies
    return _Rows(merged, codes[examples], stands_for[pattern_of_stand_in])


def _add_linearly(columns: list[Terms], codes: Ints) -> _Rows:
    """One row for each group, with the sum of its instrument's errors."""
    size = int(codes.max()) + 1
    sums = [layers(pool_of(terms), linear_sums(terms, codes), size) for terms in columns]
    return _Rows.of_sums(sums, np.arange(size))


def _add_in_quadrature(columns: list[Terms], codes: Ints, name: str) -> _Rows:
    """One row for each group and measurement, whose errors are new.

    The sums of the columns have a correlation matrix L·Lᵀ in each such row. Column i gets
    uᵢ·Σⱼ Lᵢⱼ·eⱼ from new, independent errors eⱼ, which keeps every variance and covariance.
    """
    pool = pool_of(term for terms in columns for term in terms)
    errors, group_of_error, weights = _weights_by_error(columns, codes)
    kinds = {origin(source): _kind_of_sum(source, name) for source in pool.sources}
    numbers = {key: number for number, key in enumerate(sorted(kinds))}
    measurement_of_error = pool.lookup(lambda source: numbers[origin(source)], errors)
    row, first_error = number_pairs(measurement_of_error, group_of_error)
    groups, measurements = group_of_error[first_error], measurement_of_error[first_error]
    size = len(first_error)

    with np.errstate(all="ignore"):
        u = [norms(row, weight, size, len(weight)) for weight in weights]
        unit_weights = [
            np.nan_to_num(fractions(weight, total[row]), posinf=0)
            for weight, total in zip(weights, u, strict=True)
        ]
        factors = cholesky_rows(scalar_products(unit_weights, row, size))
    has_finite_dof = any(source.has_finite_dof for source in pool.sources)
    error_dof = pool.detail("dof", errors) if has_finite_dof else None

    result: list[list[Term]] = [[] for _ in columns]
    for j, unit_weight in enumerate(unit_weights):
        dof = None
        if error_dof is not None:
            # Welch–Satterthwaite (GUM G.4.1), for weights whose squares add up to 1.
            with np.errstate(all="ignore"):
                dof = 1 / totals(row, unit_weight**4 / error_dof, size, 0)
        new = _new_errors([kinds[key] for key in numbers], measurements, groups, dof)
        for i in range(j, len(columns)):
            # An unknown or infinite u has no factor, and stays with its own column.
            factor = np.where(np.isfinite(u[i]), factors[:, i, j], i == j)
            if factor.any():
                result[i].append(new.sized(factor).times(u[i]))
    return _Rows.of_sums([merge(terms, size) for terms in result], groups)


def _kind_of_sum(source: Source, name: str) -> Kind:
    """A long sum is normal, whatever its parts were. A component stays one estimate."""
    kind = source.kind
    summed = Kind(label=kind.label, ordinal=kind.ordinal, origin=origin(source), summary=name)
    return summed._replace(family=kind.component, dof=kind.dof) if kind.component else summed


def _weights_by_error(columns: list[Terms], codes: Ints) -> tuple[Ints, Ints, list[Floats]]:
    """The errors that are read, the group that reads each, and each column's weights on them."""
    by_column = [Links.join([term.expand(len(codes)) for term in terms]) for terms in columns]
    links = Links.join(by_column)
    if len(columns) == 1 and (links.errors[1:] > links.errors[:-1]).all():
        return links.errors, codes[links.rows], [links.weights]
    errors, first_link, position = np.unique(links.errors, return_index=True, return_inverse=True)
    positions = np.split(position, np.cumsum([len(part.rows) for part in by_column])[:-1])
    weights = [
        totals(where, part.weights, len(errors), 0)
        for where, part in zip(positions, by_column, strict=True)
    ]
    return errors, codes[links.rows[first_link]], weights


def _new_errors(kinds: list[Kind], measurements: Ints, groups: Ints, dof: Floats | None) -> Term:
    """A unit error for each row: a new source for each measurement, numbered by group."""
    sources = []
    for number, kind in enumerate(kinds):
        rows = measurements == number
        details = None
        if dof is not None and not kind.component and np.isfinite(dof[rows]).any():
            details = {"dof": dof[rows]}
        sources.append(Source.of(kind, details, numbers=groups[rows]))
    starts = np.array([source.start for source in sources], dtype=np.int64)
    return Term(Errors(sources), starts[measurements] + groups, 1.0)

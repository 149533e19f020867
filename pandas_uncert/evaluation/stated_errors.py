"""What the errors that readings already have give to their mean, sorted by how they average.

`type_a`, `weighted_mean` and `anova` all take their means' errors from here. `core.ownership` says
what the kinds of error are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, fill, norms
from pandas_uncert.core.ownership import (
    is_linked,
    overlapping_groups,
    split_declared,
    split_instrument,
    split_own,
    split_references,
    split_reused,
)
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.row_sums import group_terms
from pandas_uncert.core.terms import Term, Terms, merge, pool_of, scaled
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.evaluation.repeated_errors import sum_of_repeated
from pandas_uncert.evaluation.weighting import rests_on_few_readings

# A sum's u below this share of its parts' is what rounding leaves of errors that cancel.
_CANCELLED = 1e-7


class RowErrors(NamedTuple):
    """The terms of the rows, by kind. Together they are all of the rows' errors."""

    codes: Ints
    # The number of rows in each group.
    n: Ints
    # How many readings each row stands for, in a Dask reduction. It holds the sum of their errors.
    stands_for: Floats | None
    shared: Terms
    declared: Terms
    # The readings' own errors, be each reading in one row or reused by several.
    instrument: Terms
    random: Terms
    # Those of them that were also handed to all rows.
    instrument_references: Terms
    random_references: Terms
    # Whether any reading is in more than one row, other than as a reference.
    reused: bool

    @classmethod
    def of(cls, q: Quantities, codes: Ints, n: Ints, stands_for: Floats | None = None) -> RowErrors:
        rows = len(codes)
        own, shared = split_own(q.terms, codes)
        declared, own = split_declared(own, rows)
        reused, shared = split_reused(own, shared, codes, q.value)
        is_reused = bool(reused) or bool(overlapping_groups(own, codes, len(n)).any())
        references, shared = split_references([*own, *reused], shared, rows)
        instrument, random = split_instrument([*own, *reused], rows)
        handed_on = split_instrument(references, rows)
        return cls(
            codes, n, stands_for, shared, declared, instrument, random, *handed_on, is_reused
        )

    @property
    def depend_on_one_another(self) -> bool:
        """Whether some row holds the reading of another."""
        return self.reused or bool(self.instrument_references or self.random_references)

    def mean(self, terms: Terms, weights: Floats | None = None) -> list[Term]:
        """The terms of each group's mean, as plain propagation gives them."""
        rows, size = len(self.codes), len(self.n)
        if weights is not None:
            return group_terms(terms, rows, self.codes, size, weights)
        return scaled(group_terms(terms, rows, self.codes, size), 1 / np.maximum(self.n, 1))

    def net_mean(self, terms: Terms) -> list[Term]:
        """`mean`, with exactly 0 where the errors cancel, as they do in that of y − y.mean()."""
        mean = self.mean(terms)
        if not mean or not self.depend_on_one_another:
            return mean
        if_independent = self.root_mean_square_u(terms) / np.sqrt(np.maximum(self.n, 1))
        return scaled(mean, ~(self._u(mean) < _CANCELLED * if_independent))

    def instrument_mean(self, weights: Floats | None = None) -> list[Term]:
        """The instrument's errors in each group's mean, by the linear rule."""
        if weights is None:
            sums = sum_of_repeated(self.instrument, self.codes, self.n)
            terms = scaled(sums, 1 / np.maximum(self.n, 1))
        else:
            terms = sum_of_repeated(scaled(self.instrument, weights), self.codes, self.n)
        if not self.instrument_references:
            return terms
        references = self.mean(self.instrument_references, weights)
        # In the mean of y − y.mean(), every error has the net weight 0.
        net = self._u([*references, *self.mean(self.instrument, weights)])
        return scaled([*terms, *references], ~(net <= _CANCELLED * self._u(references)))

    def weighted_mean(self, weights: Floats) -> list[Term]:
        """All the errors of each group's weighted mean. The weights add up to 1 in each."""
        others = [*self.shared, *self.declared, *self.random, *self.random_references]
        return merge([*self.mean(others, weights), *self.instrument_mean(weights)], len(self.n))

    def root_mean_square_u(self, terms: Terms) -> Floats:
        rows, used = len(self.codes), self.codes >= 0
        u = fill(standard_uncertainty(terms, rows), rows)[used]
        if self.stands_for is not None:
            u = u / np.sqrt(self.stands_for[used])
        return norms(self.codes[used], u, len(self.n), len(u)) / np.sqrt(np.maximum(self.n, 1))

    def expected_std(self, terms: Terms) -> Floats:
        """Rows that are partly correlated scatter by what they do not have in common.

        E[s²] = (mean of uᵢ² − u²(mean)) · n/(n − 1)
        """
        of_mean, of_reading = self._u(self.mean(terms)), self.root_mean_square_u(terms)
        with np.errstate(all="ignore"):
            not_in_common = 1 - (of_mean / of_reading) ** 2
            not_in_common = np.where(not_in_common > _CANCELLED, not_in_common, 0.0)
            std = of_reading * np.sqrt(not_in_common * self.n / (self.n - 1))
        return np.nan_to_num(std, posinf=0)

    def u_per_std(self, terms: Terms) -> Floats:
        """u(mean)/s for errors of this pattern. For independent rows, that is 1/√n."""
        with np.errstate(all="ignore"):
            ratio = self._u(self.mean(terms)) / self.expected_std(terms)
        ratio[ratio * np.sqrt(self.n) < _CANCELLED] = 0.0
        return np.where(np.isfinite(ratio), ratio, 1 / np.sqrt(np.maximum(self.n, 1)))

    def _u(self, terms: Terms) -> Floats:
        return fill(standard_uncertainty(terms, len(self.n)), len(self.n))


class StatedErrors(NamedTuple):
    """The errors of each group's plain mean, and what they say about the readings' scatter."""

    # How the scatter s of the readings gives the u of their mean, and the degrees of freedom of s.
    u_per_std: Floats
    dof: Floats
    shared: Terms = ()
    # The instrument's errors, at the size of one reading.
    instrument: Terms = ()
    # Those that the scatter shows. It may stand in for the random ones, but not for the declared.
    random: Terms = ()
    declared: Terms = ()
    # The standard deviation of readings that these two, and linked errors, account for.
    explained_std: Floats | float = 0.0
    # Before averaging; None for plain numbers.
    rows: RowErrors | None = None

    @property
    def has_meter(self) -> bool:
        """Whether there is a meter's gain, which is all that a meter without digits gives."""
        kinds = [source.kind for source in pool_of(self.shared).sources]
        return any(kind.repeats and kind.component for kind in kinds)


def stated_errors(
    q: Quantities, codes: Ints, n: Ints, stands_for: Floats | None = None
) -> StatedErrors:
    """`n` is the number of readings in each group."""
    u_per_std, dof = 1 / np.sqrt(np.maximum(n, 1)), np.maximum(n - 1.0, 1.0)
    if not q.terms:
        return StatedErrors(u_per_std, dof)
    rows = RowErrors.of(q, codes, n, stands_for)
    readings = [*rows.instrument, *rows.random]
    references = [*rows.instrument_references, *rows.random_references]
    random = [*rows.random, *rows.random_references]
    explained_std = rows.root_mean_square_u(rows.random)

    # Scatter beyond the stated errors is taken to reach the mean in the same pattern as they do.
    if rows.reused:
        # Differences would average better than independent rows, but what is not stated may not.
        u_per_std = np.maximum(rows.u_per_std(readings), u_per_std)
        # With m readings copied into n rows, this is m − 1.
        dof = np.clip((n - 1) / np.maximum(n, 1) / u_per_std**2, 1.0, dof)
    if references:
        u_per_std = rows.u_per_std([*readings, *references])
    if rows.depend_on_one_another:
        expected = rows.expected_std(random)
        explained_std = np.where(expected > 0, expected, explained_std)
    if (estimated := _has_estimated_reference(rows)).any():
        # That row's u may be small by chance, so it is given no less than any row's scatter.
        as_any_row = np.maximum(np.sqrt((n - 1) / np.maximum(n, 1)) * estimated, u_per_std)
        explained_std = explained_std * np.where(estimated, u_per_std / as_any_row, 1.0)
        u_per_std = as_any_row

    if rows.declared:
        explained_std = np.hypot(explained_std, rows.root_mean_square_u(rows.declared))
    if linked := [term for term in rows.shared if is_linked(term, len(codes))]:
        explained_std = np.hypot(explained_std, rows.expected_std(linked))
    return StatedErrors(
        u_per_std,
        dof,
        shared=rows.net_mean(rows.shared),
        instrument=rows.instrument_mean(),
        random=rows.net_mean(random),
        declared=rows.net_mean(rows.declared),
        explained_std=explained_std,
        rows=rows,
    )


def _has_estimated_reference(rows: RowErrors) -> Mask:
    """The groups whose reference is a single row, with a u from a few readings of its own."""
    single = [term for term in rows.random_references if not term.factored]
    return rests_on_few_readings(single, rows.codes, len(rows.n)) & (rows.n > 1)

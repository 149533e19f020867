"""When a type A mean looks better known than it is."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.core.ownership import is_linked
from pandas_uncert.core.warning import warn
from pandas_uncert.evaluation import autocorrelation
from pandas_uncert.evaluation.agreement import LEVEL, chi2_tail, f_tail
from pandas_uncert.evaluation.autocorrelation import Steps
from pandas_uncert.evaluation.scatter import Scatter, pooled_std
from pandas_uncert.evaluation.stated_errors import RowErrors, StatedErrors
from pandas_uncert.evaluation.weighting import MATERIAL_FACTOR
from pandas_uncert.frames.groups import Groups

# The variance between a few meters exceeds its expectation this many times once in fifty runs.
_RUNS_BY_CHANCE = 5
# From fewer effective readings, n_eff comes out too high and intervals cover less than 92 %.
_ENOUGH_EFFECTIVE = 15
# A group does not belong in a pool if it scatters this many times as much as the others.
_UNLIKE = 2
# The chance that like groups are doubted. It is low because rounding makes the F test eager.
_UNLIKE_BY_CHANCE = 0.003


class Means(NamedTuple):
    """One column's means, as the warnings see them."""

    label: Hashable
    groups: Groups
    scatter: Scatter
    errors: StatedErrors
    u: Floats

    def which(self, found: Mask) -> str:
        """How a message names the column and these groups."""
        column = "" if self.label is None else f" of {self.label!r}"
        count = np.count_nonzero(found)
        others = f" (and in {count - 1} more groups)" if count > 1 else ""
        return f"{column}{self.groups.name(int(np.argmax(found)))}{others}"


def warn_if_identical(means: Means, identical: Mask) -> None:
    """`identical` are the groups with neither scatter nor errors of their own."""
    if identical.any():
        warn(
            f"The readings{means.which(identical)} are identical, so their scatter gives u = 0. "
            "The instrument's resolution is hiding it: measure them with pu.graduation(step) first."
        )


def warn_if_lone_looks_better(means: Means) -> None:
    """A lone reading has only its stated errors, and the other groups may show that it has more."""
    n, u = means.scatter.n, means.u
    lone, repeated = (n == 1) & (u > 0), (n > 1) & np.isfinite(u)
    if not lone.any() or not repeated.any():
        return
    std, dof = pooled_std(means.scatter, (n - 1).astype(float))
    with np.errstate(all="ignore"):
        scatter_is_larger = chi2_tail(dof * (std / u) ** 2, np.full(len(u), dof)) < LEVEL
    typical_u = np.hypot.reduce(u[repeated]) / np.sqrt(np.count_nonzero(repeated))
    found = lone & (u < typical_u) & scatter_is_larger
    if found.any():
        warn(
            f"The lone reading{means.which(found)} gets u = {u[found][0]:.2g}, though repeated "
            f"readings scatter by {std:.2g}. Pass pooled=True to give every group the scatter that "
            "all of them show."
        )


def warn_if_unlike_the_pool(means: Means, pooled: float, dof: float) -> None:
    """With pooled=True: an F test of each group's variance against that of all the others."""
    std, errors = means.scatter.std, means.errors
    own_dof = np.where((means.scatter.n > 1) & np.isfinite(std), errors.dof, 0.0)
    with np.errstate(all="ignore"):
        others = np.sqrt((dof - own_dof * (std / pooled) ** 2) / (dof - own_dof)) * pooled
        ratio = std / np.fmax(others, errors.explained_std)
        missing_variance = (std * errors.u_per_std / means.u) ** 2 * (1 - (pooled / std) ** 2)
        found = (ratio > _UNLIKE) & (missing_variance > MATERIAL_FACTOR**2 - 1) & (others > 0)
    if not found.any():
        return
    found &= f_tail(ratio**2, own_dof, dof - own_dof) < _UNLIKE_BY_CHANCE / np.count_nonzero(
        own_dof
    )
    if errors.rows is not None:
        # The scatter from a few meters, or from rounding, varies far more than F allows.
        rounding = errors.rows.root_mean_square_u(errors.rows.instrument)
        found &= _UNLIKE * np.hypot(_std_from_stated_runs(errors.rows), rounding) < others
    if found.any():
        warn(
            f"The readings{means.which(found)} scatter by {std[found][0]:.2g} and the other groups "
            f"by {others[found][0]:.2g}, so one pooled standard deviation makes their u too small. "
            "Leave out pooled=True, or pool only groups that were read alike."
        )


def warn_if_autocorrelated(means: Means, steps: Steps, values: Floats | None, codes: Ints) -> None:
    """Suspects are found by r₁ alone. A Dask reduction has no `values` to look closer at."""
    scatter, errors = means.scatter, means.errors
    found = steps.stand_out(scatter)
    if values is None or (errors.rows is not None and errors.rows.reused):
        # A short list may merely be sorted, which only its values would show. One of reused
        # readings has too few of them to show more than their reuse, which u allows for.
        found &= scatter.n >= autocorrelation.SHOWS_DRIFT
    if not found.any():
        return
    r = steps.first_autocorrelation(scatter)
    with np.errstate(all="ignore"):
        if values is None:
            # What n_eff would be if rₖ were r₁ᵏ.
            effective = np.maximum(scatter.n * (1 - r) / (1 + r), 2)
        else:
            suspects = np.where((codes >= 0) & found[codes], codes, -1)
            effective = autocorrelation.effective_readings(values, suspects, scatter)
            found &= ~autocorrelation.are_sorted_by_value(values, suspects, len(found))
        needed = autocorrelation.u_per_std(scatter.n, effective)
        missing_variance = (scatter.std / means.u) ** 2 * (needed**2 - errors.u_per_std**2)
        found &= missing_variance > MATERIAL_FACTOR**2 - 1
        if errors.rows is not None:
            # Reused readings, and several meters used in turn, correlate the rows as stated.
            stated_r = (_std_from_stated_runs(errors.rows) / scatter.std) ** 2
            found &= _RUNS_BY_CHANCE * stated_r < r
    if found.any():
        first = int(np.argmax(found))
        warn(
            f"Successive readings{means.which(found)} are correlated (r = {r[first]:.2f}): the "
            f"{scatter.n[first]:,} tell as much as about {effective[first]:,.0f} independent ones, "
            "so u is too small. Pass autocorrelated=True, or False if the rows are not in the "
            "order in which they were read. If rows repeat a reading, as after ffill() or a merge, "
            "measure before that step."
        )


def _std_from_stated_runs(rows: RowErrors) -> Floats:
    """The scatter that stated errors cause by being common to some rows and not to others."""
    terms = [
        term
        for term in rows.shared
        if isinstance(term.index, np.ndarray) or is_linked(term, len(rows.codes))
    ]
    return rows.expected_std([*terms, *rows.random] if rows.reused else terms)


def warn_if_too_short(means: Means, effective: Floats, steps: Steps) -> None:
    """With autocorrelated=True: a series cannot show a memory nearly as long as itself."""
    n, r = means.scatter.n, steps.first_autocorrelation(means.scatter)
    # Chance gives independent readings such an r₁ once in a hundred times.
    found = (effective < _ENOUGH_EFFECTIVE) & (r * np.sqrt(n) > 2.33)
    if found.any():
        first = int(np.argmax(found))
        warn(
            f"The {n[first]:,} readings{means.which(found)} tell as much as about "
            f"{effective[first]:.0f} independent ones, too few to measure their correlation by, so "
            "u may still be too small. Record for longer, or fit the drift if there is one."
        )

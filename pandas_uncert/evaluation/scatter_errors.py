"""The new errors that type A gives to means, for the scatter of their readings."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, cholesky_rows, fill, totals
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import COMPONENT, Kind, new_uuid
from pandas_uncert.core.terms import Term, Terms, fresh, restrict
from pandas_uncert.core.variance import correlation, standard_uncertainty

# Rounding leaves a valid correlation matrix with eigenvalues no further below zero than this.
_EIGENVALUE_ROUNDING = 1e-9
# The most of a column's new u that its tracer takes. It has to stand out from the noise of Monte
# Carlo, which finds each error's weight from draws, and to leave room for the rest's correlation.
_TRACER_SHARE = 0.1


class Unexplained(NamedTuple):
    """For each group, the part of one column's scatter that needs a new error."""

    label: Hashable
    n: Ints
    # The standard deviation of the readings, with its degrees of freedom.
    observed_std: Floats
    dof: Floats
    # The part of it that is left to account for, and what that gives to the mean.
    std: Floats
    u: Floats
    # The stated errors that account for the rest: in the readings, and in the means.
    explained_by: Terms = ()
    explained_in_mean: Terms = ()


def independent_errors(column: Unexplained, pooled: bool) -> list[Term]:
    """One new error for each group, with the ν that gives it and the stated ones `dof` together."""
    label, dof = None if column.label is None else str(column.label), column.dof
    with np.errstate(all="ignore"):
        if pooled:
            # One estimate has one ν, so this goes by the pooled variances and not by each mean's.
            share = (column.std / column.observed_std) ** 4
            dof = np.where(share > 0, dof * share, dof)
        elif column.explained_in_mean:
            stated = Quantities(np.zeros(len(dof)), column.explained_in_mean)
            dof = dof_of_excess(column.u, stated, dof)
    family = COMPONENT + new_uuid() if pooled else None
    return [_new_errors(column.u, dof, column.dof, Kind(label=label, family=family), False)]


def dof_of_excess(u: Floats, stated: Quantities, dof: Floats) -> Floats:
    """The ν that gives a new error of size u and the stated ones `dof` together.

    Welch–Satterthwaite (GUM G.4.1), solved for ν:  total⁴/dof = u⁴/ν + stated⁴/ν(stated)
    """
    with np.errstate(all="ignore"):
        total = np.hypot(u, stated.u)
        left = 1 / dof - (stated.u / total) ** 4 / welch_satterthwaite(stated)
        of_excess = np.where(left > 0, (u / total) ** 4 / left, np.inf)
    return np.where(u > 0, of_excess, dof)


def paired_errors(
    columns: list[Unexplained], observed: Floats, codes: Ints, pooled: bool
) -> list[list[Term]]:
    """New errors for columns that were read together, correlated as the readings are (GUM 5.2.3).

    They form one family, so that all that is computed from the means keeps the scatter's degrees
    of freedom. `observed` holds the readings' correlations.
    """
    dof = np.min([column.dof for column in columns], axis=0)
    kind = Kind(label=", ".join(str(column.label) for column in columns), family=new_uuid())
    correlations = _unexplained_correlations(columns, observed, codes, pooled)
    units = [_new_errors(np.ones(len(dof)), dof, dof, kind, not pooled) for _ in columns]
    sizes = np.array([column.u for column in columns])
    if not any(column.explained_in_mean for column in columns):
        return _correlated(sizes, correlations, units)

    # Where the scatter exceeds the stated errors, the whole u is s/√n and has the dof of s. But the
    # stated errors, which tie a mean to its readings, are exactly known. A family counts as
    # (Σ w²/√ν)² in Welch–Satterthwaite, so a copy of them that is ε times as large, with
    # (ε²/(1 + ε²))² times the dof, traces their variance in that sum. The copy is taken out of the
    # new errors, so no u and no covariance changes.
    stated, stated_correlations = _exactly_known(columns)
    with np.errstate(all="ignore"):
        stated = np.where((sizes > 0) & np.isfinite(sizes * stated), stated, 0.0)
        epsilon = _TRACER_SHARE * np.where(stated > 0, sizes / stated, 1.0).min(axis=0, initial=1.0)
        taken = np.where(stated > 0, epsilon * stated / sizes, 0.0).T
    factors, kept = _unit_cholesky(correlations), np.sqrt(1 - taken**2)
    left = factors @ factors.transpose(0, 2, 1) - stated_correlations * _outer(taken)
    tracer_dof = dof * (epsilon**2 / (1 + epsilon**2)) ** 2
    tracer_units = [
        _new_errors(np.ones(len(dof)), tracer_dof, dof, kind, not pooled) for _ in sizes
    ]
    rest = _correlated(sizes * kept.T, left / _outer(kept), units)
    tracers = _correlated(epsilon * stated, stated_correlations, tracer_units)
    return [terms + more for terms, more in zip(rest, tracers, strict=True)]


def _outer(rows: Floats) -> Floats:
    return rows[:, :, None] * rows[:, None, :]


def _correlated(sizes: Floats, correlations: Floats, units: list[Term]) -> list[list[Term]]:
    """With the correlation matrix as L·Lᵀ, column i gets uᵢ·Σⱼ Lᵢⱼ·eⱼ from the unit errors eⱼ."""
    factors = _unit_cholesky(correlations)
    return [
        [units[j].sized(factors[:, i, j]).times(u) for j in range(i + 1)]
        for i, u in enumerate(sizes)
    ]


def _exactly_known(columns: list[Unexplained]) -> tuple[Floats, Floats]:
    """The u that stated errors of infinite dof give each column's means, and their correlations."""
    size, stated = len(columns[0].n), []
    for column in columns:
        exact = restrict(column.explained_in_mean, lambda s: not s.has_finite_dof, size)
        stated.append(Quantities(np.zeros(size), exact))
    correlations = np.zeros((size, len(columns), len(columns))) + np.eye(len(columns))
    for i, j in zip(*np.tril_indices(len(columns), -1), strict=True):
        a, b = stated[i], stated[j]
        rho = np.nan_to_num(correlation(a.terms, a.u, b.terms, b.u))
        correlations[:, i, j] = correlations[:, j, i] = rho
    return np.array([q.u for q in stated]), correlations


def _unexplained_correlations(
    columns: list[Unexplained], observed: Floats, codes: Ints, pooled: bool
) -> Floats:
    """For each group, the correlation matrix of the columns' new errors.

    Their covariance is that of the readings, less the mean covariance of the stated errors.
    """
    used, n = codes >= 0, columns[0].n
    kept, rows = codes[used], len(codes)
    result = np.zeros((len(n), len(columns), len(columns)))
    with np.errstate(all="ignore"):
        stated_u = [fill(standard_uncertainty(c.explained_by, rows), rows) for c in columns]
        for i, j in zip(*np.tril_indices(len(columns), -1), strict=True):
            a, b = columns[i], columns[j]
            rho = observed[:, i, j] * (a.observed_std / a.std) * (b.observed_std / b.std)
            if a.explained_by and b.explained_by:
                stated = correlation(a.explained_by, stated_u[i], b.explained_by, stated_u[j])[used]
                stated *= (stated_u[i][used] / a.std[kept]) * (stated_u[j][used] / b.std[kept])
                in_group = totals(kept, stated, len(n), 0) / n
                if pooled and (n > 1).any():
                    in_group[:] = np.average(in_group[n > 1], weights=n[n > 1] - 1)
                rho -= in_group
            result[:, i, j] = result[:, j, i] = rho
    return np.where(np.isfinite(result), result, 0.0) + np.eye(len(columns))


def _unit_cholesky(correlations: Floats) -> Floats:
    """Lower factors with rows of unit length.

    Subtracting the stated errors may leave a matrix that no errors can have. Its negative
    eigenvalues are then set to zero.
    """
    values, vectors = np.linalg.eigh(correlations)
    repaired = (vectors * np.maximum(values, 0)[:, None, :]) @ vectors.transpose(0, 2, 1)
    invalid = values[:, :1, None] < -_EIGENVALUE_ROUNDING
    factors = cholesky_rows(np.where(invalid, repaired, correlations))
    return factors / np.linalg.norm(factors, axis=2, keepdims=True)


def _new_errors(u: Floats, dof: Floats, scatter_dof: Floats, kind: Kind, sets: bool) -> Term:
    """An error for each group. With `sets`, each group's are a set of their own in the family."""
    # The ordinal -1 keeps the scatter's line in a budget apart from the column's components.
    kind, details = kind._replace(ordinal=-1), {}
    if (dof < scatter_dof).any():
        # Such a dof only makes Welch–Satterthwaite come out right. Monte Carlo draws with this one.
        details["parameter"] = scatter_dof
    if len(dof) and (dof == dof[0]).all():
        kind = kind._replace(dof=float(dof[0]))
    else:
        details["dof"] = dof
    if sets:
        details["set"] = np.arange(len(u), dtype=float)
    return fresh(u, range(len(u)), kind, details)

"""Type A evaluation: the mean of repeated readings, with the uncertainty of their scatter."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.convert import numeric_labels, read
from pandas_uncert.column.groups import Groups, group
from pandas_uncert.column.labels import find_labels
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import (
    Floats,
    Ints,
    cholesky_rows,
    fill,
    norms,
    totals,
)
from pandas_uncert.core.budget import degrees_of_freedom
from pandas_uncert.core.linear import group_terms
from pandas_uncert.core.ownership import is_linked, split_own
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind, new_uuid
from pandas_uncert.core.terms import Term, Terms, fresh, merge, restrict, scaled
from pandas_uncert.core.variance import correlation, standard_uncertainty
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.evaluation.instruments import repeated
from pandas_uncert.evaluation.scatter import Scatter, observe


class Stated(NamedTuple):
    """What the readings' stated errors give to each group's mean."""

    # Common to the group: scatter never shows these.
    shared: Terms = ()
    # The instrument's, at the size of one reading.
    repeated: Terms = ()
    # The rows' other own errors, and the standard deviation of readings that they account for.
    own: Terms = ()
    explained: Floats | float = 0.0


def type_a(readings: Any, stated: str = "max") -> Uncertain:
    """The mean of repeated readings ± s/√n, with n − 1 degrees of freedom.

    Missing readings are skipped. For readings that are already uncertain, see `df.unc.type_a`.

    >>> import pandas_uncert as pu
    >>> pu.type_a([250, 252, 249, 246, 250, 253, 252, 251, 249, 253])
    250.50 ± 0.69
    """
    q, name = read(readings, "The list of readings"), getattr(readings, "name", None)
    groups = group(pd.DataFrame(index=range(len(q))), None)
    return Uncertain._of(evaluate({name: q}, groups, False, stated)[name][0])


def read_columns(df: pd.DataFrame, columns: Any, groups: Groups) -> dict[Hashable, Quantities]:
    labels = numeric_labels(df, groups.labels) if columns is None else find_labels(df, columns)
    if not labels:
        raise ValueError(
            "There is no column of numbers to evaluate. Name one to learn why it is not numeric."
        )
    return {label: read(df[label]) for label in labels}


@one_warning()
def type_a_table(
    df: pd.DataFrame, columns: Any, by: Any, paired: bool, stated: str
) -> pd.DataFrame:
    groups = group(df, by)
    results = evaluate(read_columns(df, columns, groups), groups, paired, stated)
    return groups.table({label: mean for label, (mean, _) in results.items()})


def check_stated(stated: str) -> None:
    if stated not in ("max", "add", "ignore"):
        raise ValueError(f'stated is "max", "add" or "ignore"; got {stated!r}.')


def evaluate(
    columns: dict[Hashable, Quantities], groups: Groups, paired: bool, stated: str
) -> dict[Hashable, tuple[Quantities, Scatter]]:
    check_stated(stated)
    values = [q.value for q in columns.values()]
    codes, seen, together = observe(values, groups.codes, groups.size, paired)
    return from_scatter(columns, codes, seen, together, groups, stated)


def from_scatter(
    columns: dict[Hashable, Quantities],
    codes: list[Ints],
    seen: list[Scatter],
    together: Floats | None,
    groups: Groups,
    stated: str,
) -> dict[Hashable, tuple[Quantities, Scatter]]:
    """The means, from what `observe` found. Only the columns' errors are read, not their values."""
    parts, owns = {}, []
    for (label, q), used, found in zip(columns.items(), codes, seen, strict=True):
        known, own = stated_errors(q, used, found.n)
        parts[label] = found, known
        owns.append(own if stated == "max" else [])
    rho = None
    if together is not None:
        rho = _new_correlations(list(parts.values()), together, owns, codes[0], stated)
    return _finish(parts, groups, stated, rho)


def stated_errors(q: Quantities, codes: Ints, n: Ints) -> tuple[Stated, Terms]:
    """Also the own errors that scatter can show, row by row."""
    if not q.terms:
        return Stated(), ()
    rows, size, per_reading = len(q), len(n), 1 / np.maximum(n, 1)
    own, shared = split_own(q.terms, codes)
    instrument = restrict(own, lambda source: source.kind.repeats, rows)
    own = restrict(own, lambda source: not source.kind.repeats, rows)
    explained = _typical_u(own, codes, n)
    if linked := [term for term in shared if is_linked(term, rows)]:
        # Rows that are only partly correlated scatter by what they do not have in common.
        common = standard_uncertainty(group_terms(linked, rows, codes, size), size) * per_reading
        typical = _typical_u(linked, codes, n)
        with np.errstate(all="ignore"):
            apart = typical * np.sqrt(np.maximum(1 - (common / typical) ** 2, 0) * n / (n - 1))
        explained = np.hypot(explained, np.nan_to_num(apart, posinf=0))
    shared_mean, own_mean = (
        scaled(group_terms(terms, rows, codes, size), per_reading) for terms in (shared, own)
    )
    return Stated(shared_mean, repeated(instrument, codes, n), own_mean, explained), own


def _typical_u(terms: Terms, codes: Ints, n: Ints) -> Floats:
    """The root mean square of each group's rows' u."""
    u = fill(standard_uncertainty(terms, len(codes)), len(codes))[codes >= 0]
    return norms(codes[codes >= 0], u, len(n), len(u)) / np.sqrt(np.maximum(n, 1))


def _new_std(seen: Scatter, known: Stated, stated: str) -> Floats:
    """The standard deviation of readings that a new error has to account for."""
    std = seen.std
    if stated != "max":
        return std
    with np.errstate(all="ignore"):
        ratio = np.where(known.explained == 0, 0.0, known.explained / std)
        std = std * np.sqrt(np.where(ratio >= 1 - 1e-12, 0.0, 1 - ratio**2))
    return np.where((seen.n == 1) & _has_own(known, len(std)), 0.0, std)


def _has_own(known: Stated, size: int) -> Any:
    return (standard_uncertainty(known.repeated, size) != 0) | (known.explained != 0)


def _new_dof(seen: Scatter, known: Stated, u: Floats, stated: str) -> Floats:
    """Under "max", such that the new error and the own ones together have n − 1."""
    dof = np.maximum(seen.n - 1.0, 1.0)
    if stated != "max" or not known.own:
        return dof
    own = Quantities(seen.mean, known.own)
    with np.errstate(all="ignore"):
        total = np.hypot(u, own.u)
        left = 1 / dof - (own.u / total) ** 4 / degrees_of_freedom(own)
        return np.where(u > 0, np.where(left > 0, (u / total) ** 4 / left, np.inf), dof)


def _new_correlations(
    parts: list[tuple[Scatter, Stated]],
    together: Floats,
    owns: list[Terms],
    codes: Ints,
    stated: str,
) -> Floats:
    """For each group, the correlation matrix of the columns' new errors."""
    used, n = codes >= 0, parts[0][0].n
    kept, size = codes[used], len(n)
    rho = np.zeros((size, len(parts), len(parts)))
    with np.errstate(all="ignore"):
        stds = [_new_std(seen, known, stated) for seen, known in parts]
        scatters = [seen.std / std for (seen, _), std in zip(parts, stds, strict=True)]
        own_u = [fill(standard_uncertainty(own, len(codes)), len(codes)) for own in owns]
        for i, j in zip(*np.tril_indices(len(parts), -1), strict=True):
            found = together[:, i, j] * scatters[i] * scatters[j]
            if owns[i] and owns[j]:
                shown = correlation(owns[i], own_u[i], owns[j], own_u[j])[used]
                shown *= (own_u[i][used] / stds[i][kept]) * (own_u[j][used] / stds[j][kept])
                found -= totals(kept, shown, size, 0) / n
            rho[:, i, j] = rho[:, j, i] = found
    return np.where(np.isfinite(rho), rho, 0.0) + np.eye(len(parts))


def _unit_factors(rho: Floats) -> Floats:
    """Rows of unit length, also where subtracting the stated errors left no valid matrix."""
    values, vectors = np.linalg.eigh(rho)
    repaired = (vectors * np.maximum(values, 0)[:, None, :]) @ vectors.transpose(0, 2, 1)
    factors = cholesky_rows(np.where(values[:, :1, None] < -1e-9, repaired, rho))
    return factors / np.linalg.norm(factors, axis=2, keepdims=True)


def _finish(
    parts: dict[Hashable, tuple[Scatter, Stated]], groups: Groups, stated: str, rho: Floats | None
) -> dict[Hashable, tuple[Quantities, Scatter]]:
    """The means, with new errors for their scatter. `rho` correlates those of paired columns."""
    size = groups.size
    sizes = [
        _new_std(s, known, stated) / np.sqrt(np.maximum(s.n, 1)) for s, known in parts.values()
    ]
    dofs = [_new_dof(*part, u, stated) for part, u in zip(parts.values(), sizes, strict=True)]
    new: list[list[Term]] = []
    if rho is None:
        for (label, (seen, _)), u, dof in zip(parts.items(), sizes, dofs, strict=True):
            new.append([_new_errors(u, dof, seen.n, None if label is None else str(label))])
    else:
        dof, family = np.max(dofs, axis=0), new_uuid()
        label = ", ".join(map(str, parts))
        n = next(iter(parts.values()))[0].n
        units = [_new_errors(np.ones(size), dof, n, label, family) for _ in parts]
        factors = _unit_factors(rho)
        for i, u in enumerate(sizes):
            new.append(
                [unit.sized(factors[:, i, j]).times(u) for j, unit in enumerate(units[: i + 1])]
            )
    results = {}
    for (label, (seen, known)), terms in zip(parts.items(), new, strict=True):
        _warn_if_identical(label, seen, known, groups)
        terms = [*terms, *known.repeated, *known.shared, *(() if stated == "ignore" else known.own)]
        results[label] = Quantities(seen.mean, merge(terms, size)), seen
    return results


def _new_errors(
    u: Floats, dof: Floats, n: Ints, label: str | None, family: str | None = None
) -> Term:
    kind, details = Kind(label=label, family=family, ordinal=-1), {}
    if (dof < n - 1).any():
        # Such a dof only makes Welch–Satterthwaite come out right: it is no distribution's.
        details["parameter"] = np.maximum(n - 1.0, 1.0)
    if len(dof) and (dof == dof[0]).all():
        kind = kind._replace(dof=float(dof[0]))
    else:
        details["dof"] = dof
    if family:
        details["set"] = np.arange(len(u), dtype=float)
    return fresh(u, range(len(u)), kind, details)


def _warn_if_identical(label: Hashable, seen: Scatter, known: Stated, groups: Groups) -> None:
    identical = (seen.n > 1) & (seen.root == 0)
    if identical.any():
        found = np.flatnonzero(identical & np.logical_not(_has_own(known, groups.size)))
        if len(found):
            which = "" if label is None else f" of {label!r}"
            others = f" (and in {len(found) - 1} more groups)" if len(found) > 1 else ""
            warn(
                f"The readings{which}{groups.name(found[0])} are identical{others}, so their "
                "scatter gives u = 0. The instrument's resolution is hiding it: measure them with "
                "pu.graduation(step) first."
            )

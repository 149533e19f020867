"""`type_a`, sums and means by group, from partial sums."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd

from pandas_uncert.column.convert import read
from pandas_uncert.column.groups import Groups, group
from pandas_uncert.core.arrays import Floats, Ints, norms, totals
from pandas_uncert.core.linear import group_terms
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import new_uuid
from pandas_uncert.core.terms import scaled
from pandas_uncert.dask.keys import join_keys, with_keys
from pandas_uncert.dask.partitions import Partitions, Task, reduce, to_frame
from pandas_uncert.dask.standins import StandIns
from pandas_uncert.evaluation import type_a
from pandas_uncert.evaluation.scatter import Scatter, observe, products, shares


class Plan(NamedTuple):
    name: str
    labels: list[Hashable]
    keys: list[Hashable]
    # "type_a", "mean" or "sum".
    how: str
    paired: bool
    stated: str


class Partial(NamedTuple):
    keys: pd.DataFrame
    seen: list[Scatter]
    together: Floats | None
    errors: StandIns


def by_group(
    ddf: dd.DataFrame, how: str, columns: Any, by: Any, paired: bool = False, stated: str = "max"
) -> dd.DataFrame:
    type_a.check_stated(stated)
    ddf, keys = with_keys(ddf, by)
    labels = list(type_a.read_columns(ddf._meta, columns, group(ddf._meta, keys)))
    plan = Plan(new_uuid(), labels, keys, how, paired, stated)
    meta = _finish(_summarise(ddf._meta, plan), plan)
    parts = Partitions.of(ddf[[*keys, *labels]]).parts
    whole = reduce(parts, _summarise, _join, plan.name, plan)
    return to_frame([Task(_finish, plan, name=plan.name).later(whole)], meta)


def _summarise(df: pd.DataFrame, plan: Plan) -> Partial:
    groups, columns = group(df, plan.keys), [read(df[label]) for label in plan.labels]
    codes, seen, together = observe(
        [q.value for q in columns], groups.codes, groups.size, plan.paired
    )
    terms = [
        q.terms if used.min(initial=0) >= 0 else scaled(q.terms, used >= 0)
        for q, used in zip(columns, codes, strict=True)
    ]
    errors = StandIns.of(terms, groups.codes, plan.name, plan.how == "type_a")
    return Partial(groups.keys, seen, together, errors)


def _join(partials: list[Partial], plan: Plan) -> Partial:
    groups, codes = join_keys([partial.keys for partial in partials])
    every, size = np.concatenate(codes), groups.size
    seen, within, between = [], [], []
    for column in zip(*(partial.seen for partial in partials), strict=True):
        parts = Scatter(*map(np.concatenate, zip(*column, strict=True)))
        whole, offsets = _pooled(parts, every, size)
        seen.append(whole)
        within.append(shares(parts.root, whole.root[every]))
        between.append(shares(offsets, whole.root[every]))
    together = None
    if partials[0].together is not None:
        together, scale = products(between, every, size), np.array(within).T
        inner = np.concatenate([partial.together for partial in partials])
        np.add.at(together, every, inner * scale[:, :, None] * scale[:, None, :])
    errors = StandIns.join([p.errors for p in partials], codes, plan.name, plan.how == "type_a")
    return Partial(groups.keys, seen, together, errors)


def _pooled(parts: Scatter, codes: Ints, size: int) -> tuple[Scatter, Floats]:
    """The scatter of each group's parts together, and what each part's mean adds to its root."""
    n, filled = totals(codes, parts.n.astype(float), size, 0).astype(np.int64), parts.n > 0
    # Counting from one of the means keeps the digits that they have in common.
    start = np.zeros(size)
    start[codes[filled]] = np.nan_to_num(parts.mean[filled], posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        distance = np.where(filled, parts.mean - start[codes], 0.0)
        shift = totals(codes, distance * parts.n, size, 0) / n
        offsets = np.where(filled, (distance - shift[codes]) * np.sqrt(parts.n), 0.0)
        root = norms(codes, np.hypot(parts.root, offsets), size, len(codes))
    return Scatter(n, start + shift, root), offsets


def _finish(partial: Partial, plan: Plan) -> pd.DataFrame:
    codes = partial.errors.codes
    groups = Groups(codes, partial.keys, plan.keys)
    columns = dict(zip(plan.labels, partial.errors.quantities, strict=True))
    if plan.how == "type_a":
        found = type_a.from_scatter(
            columns, [codes] * len(columns), partial.seen, partial.together, groups, plan.stated
        )
        return groups.table({label: mean for label, (mean, _) in found.items()})
    results = {}
    for (label, q), seen in zip(columns.items(), partial.seen, strict=True):
        terms = group_terms(q.terms, len(q), codes, groups.size)
        if plan.how == "sum":
            results[label] = Quantities(np.where(seen.n > 0, seen.mean * seen.n, 0.0), terms)
        else:
            results[label] = Quantities(seen.mean, scaled(terms, 1 / np.maximum(seen.n, 1)))
    return groups.table(results)

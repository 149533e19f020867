"""`measure` and `propagate`, one partition at a time."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from pandas_uncert.column.operators import is_scalar
from pandas_uncert.core.arrays import Coefficient, Index, spell
from pandas_uncert.core.sources import Kind, derived_uuid, new_uuid
from pandas_uncert.core.terms import Term, fresh, keyed
from pandas_uncert.core.warning import held_warnings
from pandas_uncert.dask.partitions import Partitions, Task, content_order, in_fixed_order, to_frame
from pandas_uncert.evaluation import type_b
from pandas_uncert.evaluation.components import Component
from pandas_uncert.montecarlo import sampling
from pandas_uncert.montecarlo.engine import probe_rows
from pandas_uncert.montecarlo.model import Model, bind
from pandas_uncert.montecarlo.propagation import check_method, with_results
from pandas_uncert.montecarlo.sampling import Settings
from pandas_uncert.text.formulas import Expression

# Partitions that lend rows to all the others. They stay in memory until those are gathered.
_PROBED = 32
# For each such partition, the positions of the rows that it lends, and those rows.
Lent = dict[int, tuple[Any, pd.DataFrame]]
_NUDGES = np.array([1e-7, 4e-7, 3e-7])
_BY_MEAN = "Compute it first, as in ddf.x.mean().compute(), and pass it in constants=."


def measure(ddf: dd.DataFrame, columns: Any, named: Mapping[str, Any]) -> dd.DataFrame:
    for given in [*(columns.values() if isinstance(columns, Mapping) else []), *named.values()]:
        _check_component(given)
    # The graph runs later, when the caller's own may have changed.
    columns = copy(columns)
    meta, fixed = type_b.measure(ddf._meta, columns, named), Partitions.of(ddf)
    name = new_uuid()
    parts = [
        Task(_measure, columns, named, name, number, fixed.ordered).later(part)
        for number, part in enumerate(fixed.parts)
    ]
    return to_frame(parts, meta, fixed.divisions)


def _check_component(given: Any) -> None:
    if isinstance(given, tuple | list) and (
        isinstance(given, tuple) or any(isinstance(item, Component | str) for item in given)
    ):
        for item in given:
            _check_component(item)
        return
    sizes = [given]
    if isinstance(given, Component):
        sizes = [given._shared, *(size for _, size in given._sizes())]
        if given._distribution == "poisson" and given._shared is not False:
            raise NotImplementedError("Shared counts are not supported on a Dask frame.")
    if any(dask.is_dask_collection(size) or pd.api.types.is_list_like(size) for size in sizes):
        raise TypeError(
            "On a Dask frame, a size is one number or the name of a column: an array does not say "
            "which partition its entries belong to. Assign it as a column first."
        )


def _measure(
    df: pd.DataFrame, columns: Any, named: Any, name: str, number: int, ordered: bool
) -> pd.DataFrame:
    def new_errors(column: int, component: int) -> type_b.NewErrors:
        return partial(_new_errors, derived_uuid(name, column, component), number)

    return in_fixed_order(
        df, ordered, lambda rows: type_b.measure(rows, columns, named, new_errors)
    )


def _new_errors(
    origin: str, partition: int, u: Coefficient, index: Index, kind: Kind, details: Any, keys: Any
) -> Term:
    if isinstance(index, range):
        return fresh(
            u, index, kind._replace(origin=origin), details, derived_uuid(origin, partition)
        )
    if keys is None or not len(keys):
        return fresh(u, 0, kind, uuid=origin)
    return keyed(u, spell(index, 0), kind, [derived_uuid(origin, _plain(key)) for key in keys])


def _plain(key: Any) -> Any:
    """A key reads the same in a partition where missing ones have made it a float."""
    key = key.item() if isinstance(key, np.generic) else key
    if isinstance(key, float) and key.is_integer():
        return int(key)
    return (key.value, key.u) if hasattr(key, "u") else key


def propagate(
    ddf: dd.DataFrame,
    formulas: Any,
    method: str,
    constants: Mapping[str, Any] | None,
    draws: Any,
    seed: Any,
    student: bool,
) -> dd.DataFrame:
    check_method(method)
    settings = sampling.settings(draws, seed, student)
    for name, constant in (constants or {}).items():
        if dask.is_dask_collection(constant) or not is_scalar(constant):
            raise TypeError(
                f"On a Dask frame, the constant {name!r} has to be one number or quantity. "
                "Compute it first, or assign it as a column."
            )
    formulas, constants = copy(formulas), copy(constants)
    model = bind(formulas, ddf._meta, constants)
    if model.mixes_rows:
        raise NotImplementedError(
            f"On a Dask frame, a formula cannot take a mean or a sum. {_BY_MEAN}"
        )
    meta = ddf._meta.copy()
    for line in model.lines:
        meta[line.name] = pd.array([], "uncertain")
    if method == "first-order":
        task = Task(_first_order, formulas, constants)
        return ddf.map_partitions(task, meta=meta, enforce_metadata=False, token="propagate")
    fixed, run = Partitions.of(ddf), new_uuid()
    lenders = np.unique(np.linspace(0, len(fixed.parts) - 1, _PROBED).astype(int)).tolist()
    lend = Task(_lend, formulas, constants, settings, fixed.ordered)
    lent = dask.delayed(dict)([(number, lend.later(fixed.parts[number])) for number in lenders])
    probes = Task(_choose_probes, formulas, constants, settings).later(lent)
    options = formulas, constants, settings._replace(run=run), fixed.ordered
    parts = [
        Task(_monte_carlo, number, *options, name=(run, number)).later(part, probes)
        for number, part in enumerate(fixed.parts)
    ]
    return to_frame(parts, meta, fixed.divisions)


def _first_order(df: pd.DataFrame, formulas: Any, constants: Any) -> pd.DataFrame:
    model = bind(formulas, df, constants)
    _refuse_mixing(model)
    return with_results(df, model, None)


def _refuse_mixing(model: Model) -> None:
    """A callable sees one partition, so its result must not depend on which rows are beside it."""
    if all(isinstance(line.body, Expression) for line in model.lines) or not model.size:
        return
    # Rows that are alike would hide a mean, so some are added that differ a little.
    values = []
    for q, scalar in zip(model.inputs, model.scalar, strict=False):
        # Exact whole numbers may be keys that the callable looks up.
        nudges = _NUDGES * bool(q.terms or q.value[0] % 1)
        added = [] if scalar else q.value[0] + (1 + abs(q.value[0])) * nudges
        values.append(np.append(q.value, added)[:, None])
    with held_warnings(), np.errstate(all="ignore"):
        together = model.on_floats(values)
        for rows in (slice(1), slice(-1, None)):
            alone = model.on_floats([value[rows] for value in values])
            for line, a, b in zip(model.lines, alone, together, strict=True):
                if not np.allclose(a, np.atleast_2d(b)[rows], 1e-12, 0, equal_nan=True):
                    raise NotImplementedError(
                        f"The callable for {line.name!r} mixes rows, but sees one partition at a "
                        f"time. Does it take a mean? {_BY_MEAN}"
                    )


def _lend(
    df: pd.DataFrame, formulas: Any, constants: Any, settings: Settings, ordered: bool
) -> tuple[Any, pd.DataFrame]:
    """A partition's probes, and their positions in its fixed order."""
    df = df if ordered else df.take(content_order(df))
    rows = probe_rows(bind(formulas, df, constants), settings)
    return rows, df.take(rows)


def _choose_probes(lent: Lent, formulas: Any, constants: Any, settings: Settings) -> Lent:
    joined = concat([df for _, df in lent.values()], uniform=True)
    kept = np.isin(np.arange(len(joined)), probe_rows(bind(formulas, joined, constants), settings))
    masks = np.split(kept, np.cumsum([len(rows) for rows, _ in lent.values()])[:-1])
    pairs = zip(lent.items(), masks, strict=True)
    return {number: (rows[mask], df[mask]) for (number, (rows, df)), mask in pairs}


def _monte_carlo(
    df: pd.DataFrame,
    probes: Lent,
    number: int,
    formulas: Any,
    constants: Any,
    settings: Settings,
    ordered: bool,
) -> pd.DataFrame:
    """Every partition is drawn behind the same probe rows, which tell it what is shared."""

    def work(df: pd.DataFrame) -> pd.DataFrame:
        _refuse_mixing(bind(formulas, df, constants))
        lent = [rows for _, rows in probes.values()]
        count = sum(map(len, lent))
        places, others = np.empty(len(df), dtype=np.int64), np.ones(len(df), dtype=bool)
        if number in probes:
            mine = probes[number][0]
            before = sum(len(rows) for lender, (_, rows) in probes.items() if lender < number)
            places[mine], others[mine] = before + np.arange(len(mine)), False
        places[others] = count + np.arange(others.sum())
        joined = concat([*lent, df[others]], uniform=True)
        model = bind(formulas, joined, constants)
        drawn = with_results(joined, model, settings._replace(probes=count))
        result = df.copy()
        for line in model.lines:
            result[line.name] = drawn[line.name].array.take(places)
        return result

    return in_fixed_order(df, ordered, work)

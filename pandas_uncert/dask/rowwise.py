"""`measure` and `propagate`, one partition at a time."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from pandas_uncert.column.coerce import is_scalar
from pandas_uncert.core.sources import new_uuid
from pandas_uncert.core.warning import held_warnings, one_warning
from pandas_uncert.dask.partitions import Partitions, Task, content_order, in_fixed_order, to_frame
from pandas_uncert.evaluation import type_b
from pandas_uncert.evaluation.components import Component
from pandas_uncert.formulas.evaluation import Line, Model, bind
from pandas_uncert.formulas.syntax import Expression
from pandas_uncert.formulas.units.converting import with_units
from pandas_uncert.montecarlo import sampling
from pandas_uncert.montecarlo.propagation import check_method, with_results
from pandas_uncert.montecarlo.run import probe_rows
from pandas_uncert.montecarlo.sampling import Settings

# Partitions that lend rows to all the others. They stay in memory until those are gathered.
_PROBED = 32
# For each such partition, the positions of the rows that it lends, and those rows.
Lent = dict[int, tuple[Any, pd.DataFrame]]
_BY_MEAN = "Compute it first, as in ddf.x.mean().compute(), and pass it in constants=."


def measure(ddf: dd.DataFrame, columns: Any, named: Mapping[str, Any]) -> dd.DataFrame:
    for given in [*(columns.values() if isinstance(columns, Mapping) else []), *named.values()]:
        for component in type_b.as_components(given):
            _check_component(component)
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
    return in_fixed_order(
        df, ordered, lambda rows: type_b.measure(rows, columns, named, name, number)
    )


class _Formulas(NamedTuple):
    """What each partition needs to compute the formulas."""

    given: Any
    constants: Mapping[str, Any] | None
    # The lines of text by their number, with their units converted once for all partitions.
    texts: dict[int, Line]

    def on(self, df: pd.DataFrame) -> Model:
        model = bind(self.given, df, self.constants)
        return replace(model, lines=[self.texts.get(k, line) for k, line in enumerate(model.lines)])


def propagate(
    ddf: dd.DataFrame,
    formulas: Any,
    method: str,
    constants: Mapping[str, Any] | None,
    draws: Any,
    seed: Any,
    student: bool,
    units: bool | None,
) -> dd.DataFrame:
    check_method(method)
    settings = sampling.settings(draws, seed, student)
    for name, constant in (constants or {}).items():
        if dask.is_dask_collection(constant) or not is_scalar(constant):
            raise TypeError(
                f"On a Dask frame, the constant {name!r} has to be one number or quantity. "
                "Compute it first, or assign it as a column."
            )
    with one_warning():
        model = with_units(bind(formulas, ddf._meta, constants), units, ddf.columns)
    texts = {k: line for k, line in enumerate(model.lines) if isinstance(line.body, Expression)}
    formulas = _Formulas(copy(formulas), copy(constants), texts)
    if model.mixes_rows:
        raise NotImplementedError(
            f"On a Dask frame, a formula cannot take a mean or a sum. {_BY_MEAN}"
        )
    meta = ddf._meta.copy()
    for line in model.lines:
        meta[line.name] = pd.array([], "uncertain")
    if method == "first-order":
        task = Task(_first_order, formulas)
        return ddf.map_partitions(task, meta=meta, enforce_metadata=False, token="propagate")
    # All partitions must find the same functions of the shared errors, so all are drawn with the
    # same probe rows, which some of them lend.
    fixed, run = Partitions.of(ddf), new_uuid()
    lenders = np.unique(np.linspace(0, len(fixed.parts) - 1, _PROBED).astype(int)).tolist()
    lend = Task(_lend, formulas, settings, fixed.ordered)
    lent = dask.delayed(dict)([(number, lend.later(fixed.parts[number])) for number in lenders])
    probes = Task(_choose_probes, formulas, settings).later(lent)
    options = formulas, settings._replace(run=run), fixed.ordered
    parts = [
        Task(_monte_carlo, number, *options, name=(run, number)).later(part, probes)
        for number, part in enumerate(fixed.parts)
    ]
    return to_frame(parts, meta, fixed.divisions)


def _first_order(df: pd.DataFrame, formulas: _Formulas) -> pd.DataFrame:
    model = formulas.on(df)
    _refuse_mixing(model)
    return with_results(df, model, None)


def _refuse_mixing(model: Model) -> None:
    """A callable sees one partition, so its result must not depend on which rows are beside it."""
    if not model.has_callable or not model.size:
        return
    measured = [q.value[:, None] for q in model.inputs]
    with held_warnings(), np.errstate(all="ignore"):
        values = [np.ravel(value) for value in (*measured, *model.on_floats(measured))]
    if line := model.callable_that_mixes_rows(values, drawn=False):
        raise NotImplementedError(
            f"The callable for {line.name!r} mixes rows, but sees one partition at a time. Does "
            f"it take a mean? {_BY_MEAN}"
        )


def _lend(
    df: pd.DataFrame, formulas: _Formulas, settings: Settings, ordered: bool
) -> tuple[Any, pd.DataFrame]:
    """A partition's probes, and their positions in its fixed order."""
    df = df if ordered else df.take(content_order(df))
    rows = probe_rows(formulas.on(df), settings)
    return rows, df.take(rows)


def _choose_probes(lent: Lent, formulas: _Formulas, settings: Settings) -> Lent:
    """Those of the lent rows that serve as probes for all."""
    joined = concat([df for _, df in lent.values()], uniform=True)
    kept = np.isin(np.arange(len(joined)), probe_rows(formulas.on(joined), settings))
    masks = np.split(kept, np.cumsum([len(rows) for rows, _ in lent.values()])[:-1])
    pairs = zip(lent.items(), masks, strict=True)
    return {number: (rows[mask], df[mask]) for (number, (rows, df)), mask in pairs}


def _monte_carlo(
    df: pd.DataFrame,
    probes: Lent,
    number: int,
    formulas: _Formulas,
    settings: Settings,
    ordered: bool,
) -> pd.DataFrame:
    """Every partition is drawn behind the same probe rows, which tell it what is shared."""

    def work(df: pd.DataFrame) -> pd.DataFrame:
        _refuse_mixing(formulas.on(df))
        lent = [rows for _, rows in probes.values()]
        count = sum(map(len, lent))
        # Where each row is in the joined frame. One that was lent is there already, as a probe.
        places, others = np.empty(len(df), dtype=np.int64), np.ones(len(df), dtype=bool)
        if number in probes:
            mine = probes[number][0]
            before = sum(len(rows) for lender, (_, rows) in probes.items() if lender < number)
            places[mine], others[mine] = before + np.arange(len(mine)), False
        places[others] = count + np.arange(others.sum())
        joined = concat([*lent, df[others]], uniform=True)
        model = formulas.on(joined)
        drawn = with_results(joined, model, settings._replace(probes=count))
        result = df.copy()
        for line in model.lines:
            result[line.name] = drawn[line.name].array.take(places)
        return result

    return in_fixed_order(df, ordered, work)

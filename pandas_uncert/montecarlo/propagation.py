"""`propagate` and `simulate`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pandas_uncert.column.coerce import is_scalar
from pandas_uncert.core.warning import one_warning
from pandas_uncert.formulas.evaluation import Model, bind
from pandas_uncert.formulas.units.converting import with_units
from pandas_uncert.frames.convert import row_label, with_columns
from pandas_uncert.montecarlo import sampling, validation
from pandas_uncert.montecarlo.run import Run
from pandas_uncert.montecarlo.sampling import Settings
from pandas_uncert.montecarlo.simulation import Simulation


def check_method(method: str) -> None:
    if method not in ("first-order", "monte-carlo"):
        raise ValueError(f'method is "first-order" or "monte-carlo"; got {method!r}.')


@one_warning()
def propagate(
    df: pd.DataFrame,
    formulas: Any,
    method: str,
    constants: Any,
    draws: Any,
    seed: Any,
    student: bool,
    units: bool | None = None,
) -> pd.DataFrame:
    check_method(method)
    settings = sampling.settings(draws, seed, student) if method == "monte-carlo" else None
    if settings is None and draws is not None:
        # First order takes no draws, but a bad number of them is still a mistake.
        sampling.settings(draws, seed)
    model = with_units(bind(formulas, df, constants), units, df.columns)
    return with_results(df, model, settings)


def with_results(df: pd.DataFrame, model: Model, settings: Settings | None) -> pd.DataFrame:
    """By Monte Carlo if there are settings for it, and else to first order."""
    if settings is None:
        results = validation.first_order(model, lambda row: row_label(df, row))
        model.report_undefined(results, lambda row: row_label(df, row))
    else:
        run = Run(model, settings)
        run.report(lambda row: row_label(df, row))
        results = run.results
    pairs = zip(model.lines, results, strict=True)
    return with_columns(df, {line.name: q.broadcast(len(df)) for line, q in pairs})


@one_warning()
def simulate_frame(
    df: pd.DataFrame,
    formulas: Any,
    constants: Any,
    draws: Any,
    seed: Any,
    student: bool,
    units: bool | None = None,
) -> Simulation:
    settings = sampling.settings(draws, seed, student)
    model = with_units(bind(formulas, df, constants), units, df.columns)
    run = Run(model, settings, intervals=True)
    run.report(lambda row: row_label(df, row))
    return Simulation(run, df.index)


def simulate(
    formulas: str | Mapping[Any, Any],
    inputs: Mapping[str, Any],
    *,
    draws: int | None = None,
    seed: Any = None,
    student: bool = False,
    units: bool | None = None,
) -> Simulation:
    """`df.unc.simulate` without a frame: `inputs` maps names to quantities, numbers or columns.

    A name may carry a unit, as in "L (cm)".

    >>> import pandas_uncert as pu
    >>> pu.simulate("y = x^2", {"x": pu.measured(0, 0.5)}, seed=1)["y"]
    0.00 ± 0.35
    """
    if isinstance(inputs, pd.DataFrame):
        return simulate_frame(inputs, formulas, None, draws, seed, student, units)
    inputs = dict(inputs)
    return simulate_frame(
        pd.DataFrame(index=_index_of(inputs)), formulas, inputs, draws, seed, student, units
    )


def _index_of(inputs: Mapping[str, Any]) -> pd.Index:
    """The labels of all Series among the inputs, or else the positions of the first column."""
    columns = [data for data in inputs.values() if not (is_scalar(data) or isinstance(data, str))]
    indices = [data.index for data in columns if isinstance(data, pd.Series)]
    if not indices:
        return pd.RangeIndex(len(columns[0]) if columns else 1)
    index = indices[0]
    for other in indices[1:]:
        if not other.equals(index):
            index = index.union(other)
    return index

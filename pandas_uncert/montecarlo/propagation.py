"""`propagate` and `simulate`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pandas_uncert.column.convert import row_label, with_columns
from pandas_uncert.column.operators import is_scalar
from pandas_uncert.core.warning import one_warning
from pandas_uncert.montecarlo import sampling
from pandas_uncert.montecarlo.engine import Run
from pandas_uncert.montecarlo.model import Model, bind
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
) -> pd.DataFrame:
    check_method(method)
    settings = sampling.settings(draws, seed, student) if method == "monte-carlo" else None
    if settings is None and draws is not None:
        sampling.settings(draws, seed)
    return with_results(df, bind(formulas, df, constants), settings)


def with_results(df: pd.DataFrame, model: Model, settings: Settings | None) -> pd.DataFrame:
    """By Monte Carlo if there are settings for it, and else to first order."""
    if settings is None:
        results = model.first_order()
        model.report_undefined(results, lambda row: row_label(df, row))
    else:
        run = Run(model, settings)
        run.report(lambda row: row_label(df, row))
        results = run.results
    pairs = zip(model.lines, results, strict=True)
    return with_columns(df, {line.name: q.broadcast(len(df)) for line, q in pairs})


@one_warning()
def simulate_frame(
    df: pd.DataFrame, formulas: Any, constants: Any, draws: Any, seed: Any, student: bool
) -> Simulation:
    settings = sampling.settings(draws, seed, student)
    run = Run(bind(formulas, df, constants), settings, intervals=True)
    run.report(lambda row: row_label(df, row))
    return Simulation(run, df.index)


def simulate(
    formulas: str | Mapping[Any, Any],
    inputs: Mapping[str, Any],
    *,
    draws: int | None = None,
    seed: Any = None,
    student: bool = False,
) -> Simulation:
    """`df.unc.simulate` without a frame: `inputs` maps names to quantities, numbers or columns.

    >>> import pandas_uncert as pu
    >>> pu.simulate("y = x^2", {"x": pu.measured(0, 0.5)}, seed=1)["y"]
    0.00 ± 0.35
    """
    if isinstance(inputs, pd.DataFrame):
        return simulate_frame(inputs, formulas, None, draws, seed, student)
    inputs = dict(inputs)
    columns = [
        data for data in inputs.values() if not is_scalar(data) and not isinstance(data, str)
    ]
    indices = [data.index for data in columns if isinstance(data, pd.Series)]
    index = indices[0] if indices else pd.RangeIndex(len(columns[0]) if columns else 1)
    for other in indices:
        index = index if other.equals(index) else index.union(other)
    return simulate_frame(pd.DataFrame(index=index), formulas, inputs, draws, seed, student)

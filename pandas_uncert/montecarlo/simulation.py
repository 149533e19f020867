"""The result of `simulate`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.labels import UnknownColumn, listing, matching
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.budget import degrees_of_freedom
from pandas_uncert.core.student import check_probability, coverage_factor
from pandas_uncert.montecarlo import running
from pandas_uncert.montecarlo.engine import Run


class Simulation:
    """Monte Carlo results. It keeps no samples, and makes the same draws again when asked.

    `sim["name"]` is the uncertain result: a scalar if it has no rows, else a Series.

    >>> import pandas_uncert as pu
    >>> inputs = {"tau": pu.measured(71.3, 0.6), "C": pu.measured(1.521, 0.02)}
    >>> pu.simulate("R = tau/C", inputs, seed=1)["R"]
    46.88 ± 0.73
    """

    def __init__(self, run: Run, index: pd.Index) -> None:
        self._run, self._index = run, index
        # A name that is assigned twice means its last line.
        self._lines = {line.name: k for k, line in enumerate(run.model.lines)}

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._lines)

    def _line(self, name: Any) -> int:
        found = matching(self._lines, name)
        if len(found) != 1:
            raise UnknownColumn(f"There is no result {name!r}. There are {listing(self._lines)}.")
        return self._lines[found[0]]

    def _is_scalar(self, k: int) -> bool:
        return self._run.model.scalar[len(self._run.model.inputs) + k]

    def __getitem__(self, name: Any) -> Any:
        k = self._line(name)
        q = self._run.results[k]
        if self._is_scalar(k):
            return Uncertain._of(q)
        return pd.Series(UncertainArray._of(q), self._index, name=self._run.model.lines[k].name)

    def __repr__(self) -> str:
        most = max(int(outcome.draws.max(initial=0)) for outcome in self._run.outcomes)
        scalars = [
            f"{name} = {self[name]}" for name, k in self._lines.items() if self._is_scalar(k)
        ]
        columns = {
            name: self[name].array for name, k in self._lines.items() if not self._is_scalar(k)
        }
        table = [repr(pd.DataFrame(columns, self._index))] if columns else []
        return "\n".join([f"Monte Carlo, up to {most:,} draws", *scalars, *table])

    def _labels(self, k: int, rows: Ints) -> Any:
        return np.full(len(rows), None) if self._is_scalar(k) else self._index.to_flat_index()[rows]

    def summary(self, p: float = 0.95, interval: str = "symmetric") -> pd.DataFrame:
        """One line for each result and row, with a coverage interval of probability p.

        The columns are quantity, row, value, mean, u, low, high, u_first_order, first_order_ok,
        draws and invalid. `interval` is "symmetric" or "shortest". `first_order_ok` says that
        first order gives the same symmetric interval, to one digit of u (JCGM 101, clause 8).

        >>> import pandas_uncert as pu
        >>> sim = pu.simulate("y = x^2", {"x": pu.measured(0, 0.5)}, seed=1)
        >>> sim.summary(interval="shortest")[["mean", "low", "high", "first_order_ok"]].round(2)
           mean  low  high  first_order_ok
        0  0.25  0.0  0.96           False
        """
        check_probability(p)
        if interval not in ("symmetric", "shortest"):
            raise ValueError(f'interval is "symmetric" or "shortest"; got {interval!r}.')
        return _stack([self._summary(name, k, p, interval) for name, k in self._lines.items()])

    def _summary(self, name: Hashable, k: int, p: float, interval: str) -> pd.DataFrame:
        run = self._run
        value, outcome = run.values[k], run.outcomes[k]
        rows = np.arange(len(value))
        symmetric, chosen = np.full((2, 2, len(rows)), np.nan)
        for batch, samples in run.samples(k, rows):
            symmetric[:, batch] = chosen[:, batch] = running.coverage_interval(samples, p)
            if interval == "shortest":
                chosen[:, batch] = running.coverage_interval(samples, p, shortest=True)
        u_linear, half_width = self._first_order(k, p)
        with np.errstate(invalid="ignore"):
            apart = np.abs(symmetric - [value - half_width, value + half_width]).max(axis=0)
        tolerance = np.nan_to_num(running.numerical_tolerance(outcome.u, 1)) + 1e-15 * np.abs(value)
        return pd.DataFrame(
            {
                "quantity": [name] * len(rows),
                "row": self._labels(k, rows),
                "value": value,
                "mean": outcome.mean,
                "u": outcome.u,
                "low": chosen[0],
                "high": chosen[1],
                "u_first_order": u_linear,
                "first_order_ok": (apart <= tolerance) & outcome.settled,
                "draws": outcome.draws,
                "invalid": outcome.invalid,
            }
        )

    def _first_order(self, k: int, p: float) -> tuple[Floats, Floats]:
        """First order's u and expanded uncertainty, under the assumptions of the draws."""
        run = self._run
        if run.first_order is None:
            return np.full((2, len(run.values[k])), np.nan)  # type: ignore[return-value]
        q = run.first_order[k]
        return q.u, q.u * coverage_factor(
            p, degrees_of_freedom(q) if run.settings.student else np.inf
        )

    def samples(self) -> pd.DataFrame:
        """The draws, one to a line: quantity, row, draw and value. An invalid draw is NaN.

        Within a row, equal draw numbers are one trial. Rows reuse the same standardised draws
        unless a formula mixes rows, so samples say nothing of correlations between rows.

        >>> import pandas_uncert as pu
        >>> pu.simulate("y = 2*x", {"x": pu.measured(1, 0.1)}, draws=64, seed=1).samples().shape
        (64, 4)
        """
        run = self._run
        # Each sample has three labels beside it, and joining the pieces copies them.
        running.check_samples(
            sum(int(run.outcomes[k].draws.sum()) for k in self._lines.values()), 5
        )
        names = pd.Index(list(self._lines), tupleize_cols=False)
        tables = []
        for code, k in enumerate(self._lines.values()):
            for rows, samples in run.samples(k, np.arange(len(run.values[k]))):
                draws = samples.shape[1]
                table = {
                    "quantity": pd.Categorical.from_codes(np.full(samples.size, code), names),
                    "row": self._labels(k, rows).repeat(draws),
                    "draw": np.tile(np.arange(draws), len(rows)),
                    "value": np.where(np.isfinite(samples), samples, np.nan).ravel(),
                }
                tables.append(pd.DataFrame(table, copy=False))
        return (
            _stack(tables) if tables else pd.DataFrame(columns=["quantity", "row", "draw", "value"])
        )

    def plot(
        self, quantity: Any = None, row: Any = None, *, p: float = 0.95, ax: Any = None
    ) -> Any:
        """Histograms of the draws, with the interval and first order's curve on top.

        `quantity` and `row` choose among the results. Returns the axes for one, else the figure.

        >>> import pandas_uncert as pu
        >>> ax = pu.simulate("y = x^2", {"x": pu.measured(1, 0.5)}, seed=1).plot()
        """
        from pandas_uncert.plotting.simulations import plot_simulation

        return plot_simulation(self, quantity, row, p=p, ax=ax)


def _stack(tables: list[pd.DataFrame]) -> pd.DataFrame:
    if len({table["row"].dtype for table in tables}) > 1:
        tables = [table.astype({"row": object}) for table in tables]
    return pd.concat(tables, ignore_index=True)

"""The result of `simulate`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.student import check_probability, coverage_factor
from pandas_uncert.frames.columns import UnknownColumn, listing, matching
from pandas_uncert.montecarlo import convergence
from pandas_uncert.montecarlo.run import Run
from pandas_uncert.text.numbers import format_count

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Where u is 0 the tolerance of JCGM 101 is too, so the ends may differ by the value's rounding.
_ROUNDING = 1e-15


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
        """The number of the formula that gives this result. It is called k below."""
        found = matching(self._lines, name)
        if len(found) != 1:
            raise UnknownColumn(f"There is no result {name!r}. There are {listing(self._lines)}.")
        return self._lines[found[0]]

    def _is_scalar(self, k: int) -> bool:
        return self._run.model.scalar[len(self._run.model.inputs) + k]

    def __getitem__(self, name: Any) -> Uncertain | pd.Series:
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
        return "\n".join([f"Monte Carlo, up to {format_count(most)} draws", *scalars, *table])

    def _labels(self, k: int, rows: Ints) -> Any:
        """The index's labels at those positions; None for a scalar result."""
        if self._is_scalar(k):
            return np.full(len(rows), None)
        return self._index.to_flat_index()[rows]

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
            symmetric[:, batch] = chosen[:, batch] = convergence.coverage_interval(samples, p)
            if interval == "shortest":
                chosen[:, batch] = convergence.coverage_interval(samples, p, shortest=True)
        # JCGM 101, 8.2: first order holds if |y ± U − end| ≤ δ at both ends of the interval.
        u_linear, expanded = self._first_order(k, p)
        with np.errstate(invalid="ignore"):
            apart = np.abs(symmetric - [value - expanded, value + expanded]).max(axis=0)
        delta = np.nan_to_num(convergence.numerical_tolerance(outcome.u, 1))
        tolerance = delta + _ROUNDING * np.abs(value)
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
            unknown = np.full(len(run.values[k]), np.nan)
            return unknown, unknown
        q = run.first_order[k]
        dof = welch_satterthwaite(q) if run.settings.student else np.inf
        return q.u, q.u * coverage_factor(p, dof)

    def samples(self) -> pd.DataFrame:
        """The draws, one to a line: quantity, row, draw and value. An invalid draw is NaN.

        Equal draw numbers are one trial, in all rows and results.

        >>> import pandas_uncert as pu
        >>> pu.simulate("y = 2*x", {"x": pu.measured(1, 0.1)}, draws=64, seed=1).samples().shape
        (64, 4)
        """
        run = self._run
        count = sum(int(run.outcomes[k].draws.sum()) for k in self._lines.values())
        # Each sample has three labels beside it, and joining the pieces copies them.
        convergence.check_samples(count, 5)
        names = pd.Index(list(self._lines), tupleize_cols=False)
        tables = []
        for code, k in enumerate(self._lines.values()):
            for rows, samples in run.trials(k):
                draws = samples.shape[1]
                table = {
                    "quantity": pd.Categorical.from_codes(np.full(samples.size, code), names),
                    "row": self._labels(k, rows).repeat(draws),
                    "draw": np.tile(np.arange(draws), len(rows)),
                    "value": np.where(np.isfinite(samples), samples, np.nan).ravel(),
                }
                tables.append(pd.DataFrame(table, copy=False))
        if not tables:
            return pd.DataFrame(columns=["quantity", "row", "draw", "value"])
        return _stack(tables)

    def plot(
        self,
        quantity: Any = None,
        row: Any = None,
        *,
        p: float = 0.95,
        ax: Any = None,
        labels: Mapping[Any, str] | None = None,
    ) -> Axes | Figure:
        """Histograms of the draws, with the interval and first order's curve on top.

        `quantity` and `row` choose among the results. Returns the axes for one, else the figure.
        `labels` gives text, used as it is, for a result's name or for the figure's words.

        >>> import pandas_uncert as pu
        >>> ax = pu.simulate("y = x^2", {"x": pu.measured(1, 0.5)}, seed=1).plot()
        """
        from pandas_uncert.plotting import simulations, wording

        check_probability(p)
        rows_of = self._chosen_rows(quantity, row)
        total = sum(len(rows) for rows in rows_of.values())
        if not total:
            raise ValueError("There is nothing to draw: no quantity or no row was chosen.")
        if total > 1 and ax is not None:
            raise ValueError(
                f"One axes cannot hold {total:,} results. Choose with quantity= and row=."
            )
        shown = _share_out(rows_of, simulations.MOST_PANELS)
        # A generator, so that the draws of only one result are in memory at a time.
        records = (self._draws_record(k, position) for k, position in shown)
        with wording.worded(labels):
            if total == 1:
                return simulations.plot_result(next(records), p, ax)
            return simulations.plot_results(records, len(shown), total, p)

    def _chosen_rows(self, quantity: Any, row: Any) -> dict[int, Ints]:
        """The positions of the rows to draw, for each chosen result."""
        if quantity is None:
            quantity = list(self)
        names = quantity if isinstance(quantity, list) else [quantity]
        lines = [self._line(name) for name in names]
        rows = _positions(self._index, row)
        return {k: np.zeros(1, dtype=np.int64) if self._is_scalar(k) else rows for k in lines}

    def _draws_record(self, k: int, position: int) -> Any:
        from pandas_uncert.plotting.simulations import DrawsRecord

        run, rows = self._run, np.array([position])
        result = Uncertain._of(run.results[k], position)
        settled = run.outcomes[k].settled[position] or np.isnan(result.u)
        row = None if self._is_scalar(k) else (tuple(self._index.names), self._labels(k, rows)[0])
        batches = [samples[0] for _, samples in run.samples(k, rows)]
        samples = np.concatenate(batches) if batches else np.zeros(0)
        first_order = None
        if run.first_order is not None:
            first_order = Uncertain._of(run.first_order[k], position)
        quantity = run.model.lines[k].name
        return DrawsRecord(
            quantity, row, result if settled else None, samples, first_order, run.settings.student
        )


def _positions(index: pd.Index, row: Any) -> Ints:
    """The positions of the rows with that label, or those labels. None means all."""
    everywhere = np.arange(len(index))
    if row is None:
        return everywhere
    is_one_label = isinstance(row, Hashable) and not isinstance(row, range)
    labels, found = index.to_flat_index(), [everywhere[:0]]
    for label in [row] if is_one_label else row:
        if label not in labels:
            raise UnknownColumn(f"There is no row {label!r}. The rows are {listing(labels)}.")
        found.append(np.atleast_1d(everywhere[labels.get_loc(label)]))
    return np.concatenate(found)


def _share_out(rows_of: dict[int, Ints], panels: int) -> list[tuple[int, int]]:
    """The (result, row) of each panel. Where panels are too few, results get equal shares."""
    total = sum(len(rows) for rows in rows_of.values())
    each = total if total <= panels else max(panels // len(rows_of), 1)
    return [(k, int(row)) for k, rows in rows_of.items() for row in rows[:each]][:panels]


def _stack(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join tables, keeping integer row labels whole beside the None of a scalar."""
    if len({table["row"].dtype for table in tables}) > 1:
        tables = [table.astype({"row": object}) for table in tables]
    return pd.concat(tables, ignore_index=True)

"""Monte Carlo draws: their histogram and coverage interval, under first order's curve."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pandas_uncert.column.labels import UnknownColumn, listing
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.student import check_probability
from pandas_uncert.montecarlo.running import coverage_interval
from pandas_uncert.montecarlo.simulation import Simulation
from pandas_uncert.plotting import canvas
from pandas_uncert.plotting.densities import (
    HEADROOM,
    bell,
    bin_edges,
    draw_curve,
    draw_histogram,
    finish_density,
)
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes, name, number
from pandas_uncert.plotting.styles import ink, styles

_MOST_PANELS = 12


def plot_simulation(
    sim: Simulation, quantity: Any = None, row: Any = None, p: float = 0.95, ax: Any = None
) -> Any:
    check_probability(p)
    names = (
        list(sim) if quantity is None else quantity if isinstance(quantity, list) else [quantity]
    )
    lines, rows = [sim._line(label) for label in names], _rows(sim._index, row)
    rows_of = {k: np.zeros(1, dtype=np.int64) if sim._is_scalar(k) else rows for k in lines}
    count = sum(map(len, rows_of.values()))
    if not count:
        raise ValueError("There is nothing to draw: no quantity or no row was chosen.")
    if count == 1:
        ax = canvas.one_axes(ax, 0.9)
        k = next(k for k in lines if len(rows_of[k]))
        add_legend(
            ax, _draw_result(ax, sim, k, int(rows_of[k][0]), p, True), loc="upper right", width=48
        )
        return ax
    if ax is not None:
        raise ValueError(f"One axes cannot hold {count:,} results. Choose with quantity= and row=.")
    # Each quantity gets its turn before any gets another row.
    each = max(_MOST_PANELS // len(rows_of), 1) if count > _MOST_PANELS else count
    chosen = list(islice(((k, r) for k in rows_of for r in rows_of[k][:each]), _MOST_PANELS))
    figure, axes = canvas.panels(len(chosen))
    entries = []
    for panel, (k, position) in zip(axes, chosen, strict=True):
        entries += _draw_result(panel, sim, k, int(position), p, False)
    add_legend(axes[0], entries, figure=True)
    if len(chosen) < count:
        figure.suptitle(f"{len(chosen)} of {count:,} results: choose with quantity= and row=")
    return figure


def _rows(index: pd.Index, row: Any) -> Ints:
    """The positions of the rows with those labels."""
    if row is None:
        return np.arange(len(index))
    labels, found = index.to_flat_index(), [np.zeros(0, dtype=np.int64)]
    for label in [row] if isinstance(row, Hashable) and not isinstance(row, range) else row:
        if label not in labels:
            raise UnknownColumn(f"There is no row {label!r}. The rows are {listing(labels)}.")
        found.append(np.atleast_1d(np.arange(len(labels))[labels.get_loc(label)]))
    return np.concatenate(found)


def _draw_result(
    ax: Axes, sim: Simulation, k: int, position: int, p: float, figures: bool
) -> list[Entry]:
    run, rows = sim._run, np.array([position])
    result, label = Uncertain._of(run.results[k], position), name(run.model.lines[k].name)
    place = ""
    if not sim._is_scalar(k):
        index = name(tuple(sim._index.names))
        place = f"{index + ' =' if index else 'row'} {name(sim._labels(k, rows)[0])}: "
    settled = run.outcomes[k].settled[position] or np.isnan(result.u)
    label_axes(ax, label, title=place + (repr(result) if settled else "u did not settle"))
    samples = np.concatenate([np.zeros(0), *(batch[0] for _, batch in run.samples(k, rows))])
    first_order = None if run.first_order is None else Uncertain._of(run.first_order[k], position)
    return draw_draws(ax, samples, p, first_order, student=run.settings.student, figures=figures)


def draw_draws(
    ax: Axes,
    samples: Floats,
    p: float,
    first_order: Uncertain | None,
    *,
    student: bool = False,
    figures: bool = True,
) -> list[Entry]:
    """One result's draws, and the legend's entries: with `figures`, they quote the numbers."""
    valid = samples[np.isfinite(samples)]
    if not len(valid) or valid.min() == valid.max():
        reason = "exact: all draws are equal" if len(valid) else "missing, or u unknown"
        ax.text(0.5, 0.5, reason, ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return []
    low, high = map(float, coverage_interval(valid, p))
    # The tails of 1/x reach so far that all else would fall in one bin.
    reach = 0.6 * (high - low) * max(1, 0.95 / p) ** 2
    inside = valid[(valid >= low - reach) & (valid <= high + reach)] if reach else valid
    counts, edges = np.histogram(inside, bin_edges(inside))
    density = counts / len(valid) / np.diff(edges)
    bars, curve = styles(2)
    headroom = HEADROOM if figures else 1.04
    line: dict[str, Any] = {"ymax": 1.04 / headroom, "linestyle": "--", "linewidth": 1}
    ends = [ax.axvline(end, color=ink(), **line) for end in (low, high)]
    draws, interval = "Monte Carlo", f"{100 * p:g} % interval"
    if figures:
        invalid = len(samples) - len(valid)
        draws += f": {len(samples):,} draws" + f", {invalid:,} invalid" * bool(invalid)
        interval += f": {number(low, (high - low) / 4)} to {number(high, (high - low) / 4)}"
    entries: list[Entry] = [
        (draw_histogram(ax, edges, density, bars.color), draws),
        (ends[0], interval),
    ]
    top = density.max()
    if first_order is not None and np.isfinite(first_order.value + first_order.u):
        left, right = ax.get_xlim()
        if first_order.u > 0:
            x, heights = bell(
                first_order.value, first_order.u, first_order.dof if student else np.inf
            )
            handle = draw_curve(ax, x, heights, curve)
            # A curve that is far off must not squash the draws.
            top, span = max(top, min(heights.max(), 2.5 * top)), right - left
            ax.set_xlim(
                min(left, max(x[0], left - span / 2)), max(right, min(x[-1], right + span / 2))
            )
        else:
            handle = ax.axvline(first_order.value, ymax=line["ymax"], color=curve.color)
        entries.append((handle, "first order" + f": {first_order!r}" * figures))
    finish_density(ax, headroom, top)
    label_axes(ax, y="probability density" if figures else "density")
    return entries

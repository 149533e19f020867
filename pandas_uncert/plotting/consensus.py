"""Results with their bars over the band of their consensus, and their gaps below."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.plotting import canvas, marks
from pandas_uncert.plotting.gap_panel import draw_gaps, finish_gaps
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes
from pandas_uncert.plotting.positions import column, pad_categories, positions
from pandas_uncert.plotting.styles import Look, Style, ink, styles
from pandas_uncert.plotting.wording import name, number, phrase

# Each group takes two panels, and more than this many side by side fit no page.
MOST_GROUPS = 6
# The bars fill the axes, so this share of their height is added above them for each legend entry.
_LEGEND_ROOM = 0.11
# A line of the legend holds a word and a precise result.
_LEGEND_LETTERS = 40


class ConsensusRecord(NamedTuple):
    """One group's consensus, and the rows that it came from."""

    title: Any
    consensus: Uncertain
    tau: float
    # The rows' positions in the frame, and their results.
    rows: Ints
    value: Floats
    u: Floats
    # Their u with what the consensus added to it, so that they agree.
    widened_u: Floats
    gap: Floats


def plot_consensus(
    df: pd.DataFrame, label: Hashable, groups: list[ConsensusRecord], x: Any, look: Look
) -> Figure:
    across = column(df, x)
    figure, grid = canvas.stacks([2.2, 1], 1.1, len(groups))
    for record, (above, below) in zip(groups, grid, strict=True):
        along = positions(across.iloc[record.rows])
        places = along.place(below.xaxis)
        style = styles(1)[0] if look.color is None else Style(look.color)
        entries = _draw_results(above, places, record, style, look.k)
        draw_gaps(below, places, record.gap, style=style)
        finish_gaps(below, places, record.gap)
        if along.categorical:
            pad_categories(below.xaxis)
        label_axes(above, y=name(label), title=name(record.title) or None)
        label_axes(below, x=along.label)
        if canvas.is_narrow(figure):
            add_legend(below, entries, outside=True, width=_LEGEND_LETTERS)
        else:
            bottom, top = above.get_ylim()
            above.set_ylim(bottom, top + _LEGEND_ROOM * len(entries) * (top - bottom))
            add_legend(above, entries, width=_LEGEND_LETTERS)
    figure.align_ylabels()
    return figure


def _draw_results(
    ax: Axes, places: Floats, record: ConsensusRecord, style: Style, k: float
) -> list[Entry]:
    consensus = record.consensus
    low, high = consensus.interval(k=k)
    band = ax.axhspan(low, high, color=style.color, alpha=0.2, linewidth=0, zorder=0.9)
    line = ax.axhline(consensus.value, color=style.color, linewidth=1, zorder=1)
    entries: list[Entry] = [((band, line), phrase("[consensus] {}", repr(consensus)))]
    if (record.widened_u > record.u).any():
        look: dict[str, Any] = {"color": ink(), "alpha": 0.45}
        ax.errorbar(places, record.value, k * record.widened_u, fmt="none", elinewidth=0.7, **look)
        handle = Line2D([], [], marker="|", markersize=10, linestyle="", **look)
        if record.tau > 0:
            entries.append((handle, phrase("[with] τ = {}", number(record.tau, record.tau))))
        else:
            entries.append((handle, phrase("[with the Birge ratio]")))
    marks.draw_points(ax, places, record.value, u_y=k * record.u, style=style)
    return entries + marks.notes(record.u, k, np.zeros(0, dtype=bool))

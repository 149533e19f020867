"""An uncertainty budget as bars."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.plotting import canvas
from pandas_uncert.plotting.labels import add_legend, as_text, label_axes, number
from pandas_uncert.plotting.styles import ink, styles

_MOST_BARS = 15


def plot_budget(quantity: Uncertain, ax: Any = None) -> Axes:
    if np.isnan(quantity.value):
        raise ValueError("The quantity is missing, so it has no budget.")
    lines = _lines(quantity.budget())
    ax = canvas.one_axes(ax, min(0.32 + 0.07 * max(len(lines), 1), 1.3))
    label_axes(ax, "contribution to u, and share of the variance", title=repr(quantity))
    if lines.empty:
        ax.text(0.5, 0.5, "exact: no uncertainty", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return ax
    known = np.isfinite(lines["contribution"].to_numpy())
    lengths, places = np.where(known, lines["contribution"], 0), np.arange(len(lines))
    color = styles(1)[0].color
    sns.barplot(x=lengths, y=places, orient="y", color=color, saturation=1, errorbar=None, ax=ax)
    ax.set_yticks(places, [as_text(source, 28, 2) for source in lines["source"]])
    shares = [
        as_text(_percent(share)) if is_known else "unknown"
        for share, is_known in zip(lines["share"], known, strict=True)
    ]
    behind = {"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 1}
    ax.bar_label(ax.containers[-1], shares, padding=4, bbox=behind)
    if 0 < quantity.u < np.inf:
        line = ax.axvline(quantity.u, color=ink(), linestyle="--", linewidth=1)
        add_legend(ax, [(line, "combined u")], outside=True)
    ax.set_xlim(0, 1.3 * max(lengths.max(), quantity.u if quantity.u < np.inf else 0) or 1)
    ax.ticklabel_format(axis="x", scilimits=(-3, 4))
    ax.locator_params(axis="x", nbins=6)
    return ax


def _lines(budget: pd.DataFrame) -> pd.DataFrame:
    """One line for each bar: the smallest are summed in quadrature, and equal names told apart."""
    source = budget["source"].astype(object)
    with_shape = source + " (" + budget["distribution"].astype(object).to_numpy() + ")"
    lines = budget.assign(source=source.where(~source.duplicated(keep=False), with_shape).array)
    if len(lines) <= _MOST_BARS:
        return lines
    rest = lines.iloc[_MOST_BARS - 1 :]
    others = {
        "source": f"{len(rest):,} others",
        "contribution": math.hypot(*rest["contribution"]),
        "share": rest["share"].sum(skipna=False),
    }
    return pd.concat([lines.iloc[: _MOST_BARS - 1], pd.DataFrame([others])])


def _percent(share: float) -> str:
    if np.isnan(share):
        return ""
    return (
        f"under {number(0.1, 0.1, 1)} %" if 0 < share < 5e-4 else f"{number(100 * share, 0.1, 1)} %"
    )

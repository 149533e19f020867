"""An uncertainty budget as bars."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from pandas_uncert.plotting import canvas
from pandas_uncert.plotting.labels import add_legend, label_axes
from pandas_uncert.plotting.styles import ink, styles
from pandas_uncert.plotting.wording import as_text, name, number, phrase, worded
from pandas_uncert.text.formatting import format_quantity

_MOST_BARS = 15
# A smaller share would print as 0.0 %.
_LEAST_SHARE = 5e-4


class BudgetRecord(NamedTuple):
    """A quantity's value and u, and the table that its `budget()` gives."""

    value: float
    u: float
    lines: pd.DataFrame


def plot_budget(quantity: BudgetRecord, ax: Any = None, labels: Any = None) -> Axes:
    with worded(labels):
        return _plot_budget(quantity, ax)


def _plot_budget(quantity: BudgetRecord, ax: Any) -> Axes:
    if np.isnan(quantity.value):
        raise ValueError("The quantity is missing, so it has no budget.")
    lines = _lines(quantity.lines)
    # The figure grows with its bars, from the height that the title and the axis need.
    height = 0.32 + 0.07 * max(len(lines), 1)
    ax = canvas.one_axes(ax, min(height, 1.3))
    label_axes(
        ax,
        "contribution to u, and share of the variance",
        title=format_quantity(quantity.value, quantity.u),
    )
    if lines.empty:
        canvas.write_instead(ax, "exact: no uncertainty")
        return ax
    known = np.isfinite(lines["contribution"].to_numpy())
    lengths, places = np.where(known, lines["contribution"], 0), np.arange(len(lines))
    color = styles(1)[0].color
    sns.barplot(x=lengths, y=places, orient="y", color=color, saturation=1, errorbar=None, ax=ax)
    ax.set_yticks(places, [as_text(source, 28, 2) for source in lines["source"]])
    shares = [
        as_text(_percent(share)) if is_known else as_text("unknown")
        for share, is_known in zip(lines["share"], known, strict=True)
    ]
    # A patch of background keeps the line of the combined u from crossing the figures.
    behind = {"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 1}
    ax.bar_label(ax.containers[-1], shares, padding=4, bbox=behind)
    longest = lengths.max()
    if 0 < quantity.u < np.inf:
        line = ax.axvline(quantity.u, color=ink(), linestyle="--", linewidth=1)
        add_legend(ax, [(line, "combined u")], outside=True)
        longest = max(longest, quantity.u)
    ax.set_xlim(0, 1.3 * longest or 1)
    ax.ticklabel_format(axis="x", scilimits=(-3, 4))
    ax.locator_params(axis="x", nbins=6)
    return ax


def _lines(budget: pd.DataFrame) -> pd.DataFrame:
    """One line for each bar: the smallest are summed in quadrature, and equal names told apart."""
    lines = budget.assign(source=pd.Series(_names(budget), budget.index, dtype=object))
    if len(lines) <= _MOST_BARS:
        return lines
    rest = lines.iloc[_MOST_BARS - 1 :]
    others = {
        "source": phrase("{} [others]", len(rest)),
        "contribution": math.hypot(*rest["contribution"]),
        "share": rest["share"].sum(skipna=False),
    }
    return pd.concat(
        [
            lines.iloc[: _MOST_BARS - 1],
            pd.DataFrame([others], dtype=object).astype({"contribution": float, "share": float}),
        ]
    )


def _names(budget: pd.DataFrame) -> list[str]:
    """Each source, with as much of its distribution and dof as tells it from the others."""
    same_source = budget.duplicated("source", keep=False)
    same_shape = budget.duplicated(["source", "distribution"], keep=False)
    names = []
    for line, needs_shape, needs_dof in zip(
        budget.itertuples(), same_source, same_shape, strict=True
    ):
        source, shape = name(line.source), name(line.distribution)
        if needs_dof:
            names.append(phrase("{} ({}, [dof] {})", source, shape, float(f"{line.dof:.3g}")))
        else:
            names.append(phrase("{} ({})", source, shape) if needs_shape else source)
    return names


def _percent(share: float) -> str:
    if np.isnan(share):
        return ""
    if 0 < share < _LEAST_SHARE:
        return phrase("[under] {} %", 0.1)
    return f"{number(100 * share, 0.1, 1)} %"

"""Axis labels, titles and legends in which a user's text stays text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from pandas_uncert.plotting.canvas import make_room
from pandas_uncert.text.formatting import common_exponent
from pandas_uncert.text.options import settings
from pandas_uncert.text.rounding import round_quantity

Entry = tuple[Any, str]

MOST_ENTRIES = 24
_MOST_INSIDE = 6
_TEX = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {sign: f"${sign}$" for sign in "<>|"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}
    | {"±": r"$\pm$", "−": "$-$", "≤": r"$\le$", "χ": r"$\chi$", "²": "$^2$"}
)


def name(label: Any) -> str:
    """A column's label, or a group's key, in words."""
    if isinstance(label, tuple):
        return ", ".join(filter(None, map(name, label)))
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    if isinstance(label, float):
        return f"{label:.12g}"
    return "" if label is None else str(label)


def as_text(label: Any, width: int = 60, lines: int = 3) -> str:
    """The label wrapped, and escaped so that matplotlib shows it letter for letter."""
    wrapped = [
        line
        for part in name(label).splitlines()
        for line in textwrap.wrap(part, width, break_on_hyphens=False)
    ]
    if len(wrapped) > lines:
        # The end holds the unit, and often all that tells two labels apart.
        rest, kept = " ".join(wrapped[lines - 1 :]), width // 2 * (lines == 1)
        wrapped = [*wrapped[: lines - 1], f"{rest[:kept]}…{rest[kept + 1 - width :]}"]
    return "\n".join(map(_escaped, wrapped))


def number(value: float, u: float, digits: int | None = None) -> str:
    """The value alone, to the place at which it would be printed with that u."""
    chosen = settings(digits)
    if math.isfinite(value) and 0 < u < math.inf:
        n, _, place = round_quantity(float(value), float(u), chosen.digits, "nearest")
        rounded = Decimal(n).scaleb(place)
        text = format(rounded, "e" if n and common_exponent(rounded.adjusted(), place) else "f")
    else:
        text = f"{value:.8g}"
    return text.replace("e+", "e").replace(".", chosen.decimal)


def _escaped(line: str) -> str:
    # Turning `parse_math` off would also spoil a formula that the user sets afterwards.
    if mpl.rcParams["text.usetex"]:
        return line.translate(_TEX)
    if mpl.rcParams["text.parse_math"] and (line.count("$") > 1 or r"\$" in line):
        return line.replace("$", r"\$")
    return line


def _letters(ax: Axes, side: int, size: str) -> int:
    """Roughly how many letters fit along the axes' width (side 0) or height (side 1)."""
    points = ax.bbox.size[side] / ax.figure.dpi * 72
    font = mpl.font_manager.FontProperties(size=mpl.rcParams[size])  # type: ignore[index]
    return max(int(points / (0.56 * font.get_size_in_points())), 18)


def label_axes(ax: Axes, x: Any = None, y: Any = None, title: Any = None) -> None:
    """Set the labels that are not None, wrapped to the size of the axes."""
    if x is not None:
        ax.set_xlabel(as_text(x, _letters(ax, 0, "axes.labelsize")), visible=True)
    if y is not None:
        ax.set_ylabel(as_text(y, _letters(ax, 1, "axes.labelsize")), visible=True)
    if title is not None:
        ax.set_title(as_text(title, _letters(ax, 0, "axes.titlesize"), 4))


def add_legend(
    ax: Axes,
    entries: Iterable[Entry],
    title: Any = None,
    *,
    outside: bool | None = None,
    figure: bool = False,
    loc: Any = "best",
    width: int = 32,
) -> Legend | None:
    """Add (artist, raw text) entries to the axes' legend, or give its figure one.

    A long legend goes beside the axes, as does any where `outside` is set.
    """
    shown: dict[str, Any] = {}
    for raw, handle in {text: handle for handle, text in entries}.items():
        # Past the end of a full legend, entries are only counted.
        text = as_text(raw, width) if len(shown) < MOST_ENTRIES else raw
        while not text or text in shown:
            text += " "
        shown[text] = handle
    title = as_text(title, width)
    if not figure and (earlier := ax.get_legend()) is not None:
        texts = [text.get_text() for text in earlier.get_texts()]
        shown = dict(zip(texts, earlier.legend_handles, strict=False)) | shown
        title = title or earlier.get_title().get_text()
    if not shown:
        return None
    if len(shown) > MOST_ENTRIES:
        more = {f"and {len(shown) - MOST_ENTRIES + 1:,} more": Line2D([], [], linestyle="")}
        shown = dict(list(shown.items())[: MOST_ENTRIES - 1]) | more
    size = mpl.font_manager.FontProperties(size=mpl.rcParams["legend.fontsize"])
    height = sum(1.2 * text.count("\n") + 1.55 for text in [*shown, title])
    crowded = (
        height * size.get_size_in_points() / (0.85 * ax.figure.bbox.height / ax.figure.dpi * 72)
    )
    options: dict[str, Any] = {"title": title or None}
    if crowded > 1:
        options |= {"fontsize": size.get_size_in_points() * max(1 / crowded, 0.7)}
        options |= {"ncols": 1 + (crowded > 1 / 0.7)}
    # Some versions of matplotlib drop an entry that starts with an underscore.
    arguments: Any = list(shown.values()), ["-"] * len(shown)
    if outside is None:
        outside = len(shown) > _MOST_INSIDE or crowded > 0.45 or _is_dense(ax)
    if figure:
        legend = ax.figure.legend(*arguments, loc="outside right center", frameon=False, **options)
    elif outside:
        options |= {"bbox_to_anchor": (1.01, 1), "borderaxespad": 0, "frameon": False}
        legend = ax.legend(*arguments, loc="upper left", **options)
    else:
        legend = ax.legend(*arguments, loc=loc, **options)
    for place, text in zip(legend.get_texts(), shown, strict=True):
        place.set_text(text)
    if figure or outside:
        make_room(ax.figure, beside=legend.get_window_extent().width / ax.figure.dpi)
    return legend


def _is_dense(ax: Axes) -> bool:
    """The search for the best place looks at every point, and then covers some all the same."""
    return any(artist.get_rasterized() for artist in (*ax.collections, *ax.lines))

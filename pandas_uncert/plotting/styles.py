"""Colours and markers. The default is safe for colour-blind readers; a user's palette wins."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import matplotlib as mpl
import seaborn as sns

from pandas_uncert.plotting.keywords import MarkOptions

# Eleven is prime, so colour and marker pair up anew each time the palette goes round.
_MARKERS = "osD^vP<X>p*"
_DASHES = ("-", "--", ":", "-.")
# Seaborn's "colorblind", with the two oranges kept apart.
_ORDER = (0, 1, 2, 4, 9, 3, 7, 5, 6, 8)
# The vermilion of that palette, for what lies outside a limit.
ALERT = "#d55e00"


class Style(NamedTuple):
    color: Any
    marker: str = "o"
    linestyle: Any = "-"
    options: MarkOptions = MarkOptions()


@dataclass(frozen=True)
class Look:
    """The choices that most plots take. Bars and bands reach ±k·u."""

    k: float = 1
    label: Any = None
    color: Any = None
    logx: bool = False
    logy: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.k, Real) or not 0 < self.k < math.inf:
            raise ValueError(f"The coverage factor k must be a positive number; got {self.k!r}.")
        if self.color is not None and not mpl.colors.is_color_like(self.color):
            raise ValueError(
                f'color is one colour, such as "black" or "C1"; got {self.color!r:.60}. To colour '
                "rows by a column, use hue= or a fit's by=, and seaborn's set_palette."
            )


def palette() -> list[Any]:
    """The theme's colours or, where it has matplotlib's stock ones, the safe palette."""
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [ink()])
    stock = mpl.rcParamsDefault["axes.prop_cycle"].by_key()["color"]
    if list(map(mpl.colors.to_hex, cycle)) != list(map(mpl.colors.to_hex, stock)):
        return list(cycle)
    safe = sns.color_palette("colorblind")
    return [safe[position] for position in _ORDER]


def styles(count: int, start: int = 0, color: Any = None) -> list[Style]:
    """One style for each group. Markers differ too, so groups stay apart in grey print."""
    colors = palette() if color is None else [color]
    chosen = []
    for i in range(start, start + count):
        # Dashes change each time that the colours go round. A given colour starts solid.
        rounds = (i if color is None else i - start) // len(colors)
        marker, dashes = _MARKERS[i % len(_MARKERS)], _DASHES[rounds % len(_DASHES)]
        chosen.append(Style(colors[i % len(colors)], marker, dashes))
    return chosen


def ink() -> Any:
    """The theme's colour for neutral lines, which shows on its background."""
    return mpl.rcParams["text.color"]

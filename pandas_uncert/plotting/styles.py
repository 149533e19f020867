"""Colours and markers. The default is safe for colour-blind readers; a user's palette wins."""

from __future__ import annotations

from typing import Any, NamedTuple

import matplotlib as mpl
import seaborn as sns

# Eleven is prime, so colour and marker pair up anew each time the palette goes round.
_MARKERS = "osD^vP<X>p*"
_DASHES = ("-", "--", ":", "-.")
# Seaborn's "colorblind", with the two oranges kept apart.
_ORDER = (0, 1, 2, 4, 9, 3, 7, 5, 6, 8)
ALERT = "#d55e00"


class Style(NamedTuple):
    color: Any
    marker: str = "o"
    linestyle: Any = "-"


def palette() -> list[Any]:
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [ink()])
    stock = mpl.rcParamsDefault["axes.prop_cycle"].by_key()["color"]
    if list(map(mpl.colors.to_hex, cycle)) != list(map(mpl.colors.to_hex, stock)):
        return list(cycle)
    safe = sns.color_palette("colorblind")
    return [safe[position] for position in _ORDER]


def styles(count: int, start: int = 0) -> list[Style]:
    """One style for each group. Markers differ too, so groups stay apart in grey print."""
    colors = palette()
    return [
        Style(
            colors[i % len(colors)],
            _MARKERS[i % len(_MARKERS)],
            _DASHES[i // len(colors) % len(_DASHES)],
        )
        for i in range(start, start + count)
    ]


def ink() -> Any:
    """The theme's colour for neutral lines, which shows on its background."""
    return mpl.rcParams["text.color"]

"""Axis labels, titles and legends, fitted to the room that there is."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation, Transform

from pandas_uncert.plotting.canvas import is_narrow, make_room
from pandas_uncert.plotting.scales import use_decimal_mark
from pandas_uncert.plotting.wording import as_text, phrase

# A line of a legend: its handle, and its text before escaping.
Entry = tuple[Any, str]

MOST_ENTRIES = 24
# A legend stays inside the axes up to this many entries, and this share of the figure's height.
_MOST_INSIDE, _TALLEST_INSIDE = 6, 0.45
# A legend that is too tall shrinks its font down to this factor, and then takes two columns.
_SMALLEST_FONT = 0.7
_NARROW_FONT = 0.87  # 7 points beside text of 8
_LETTER_WIDTH = 0.56  # of an average letter, in font sizes
# Labels wrap at no fewer letters than the first, as they may overhang a little. The second is for
# axes so small that even it overhangs, where the labels of stacked panels would meet.
_FEWEST_LETTERS, _FEWEST_WHEN_SMALL = 18, 12
_LEGEND_LETTERS = 32
_MOST_TITLE_LINES = 7  # in a journal's column, a formula takes three and each of four results one


def _letters(ax: Axes, side: int, size: str) -> int:
    """Roughly how many letters fit along the axes' width (side 0) or height (side 1)."""
    points = ax.bbox.size[side] / ax.figure.dpi * 72
    font = mpl.font_manager.FontProperties(size=mpl.rcParams[size])  # type: ignore[index]
    letters = int(points / (_LETTER_WIDTH * font.get_size_in_points()))
    return _FEWEST_WHEN_SMALL if letters < _FEWEST_WHEN_SMALL else max(letters, _FEWEST_LETTERS)


def title_letters(ax: Axes) -> int:
    return _letters(ax, 0, "axes.titlesize")


def label_axes(ax: Axes, x: Any = None, y: Any = None, title: Any = None) -> None:
    """Set the labels that are not None, wrapped to the size of the axes, and the ticks' mark."""
    use_decimal_mark(ax.xaxis)
    use_decimal_mark(ax.yaxis)
    if x is not None:
        ax.set_xlabel(as_text(x, _letters(ax, 0, "axes.labelsize")), visible=True)
    if y is not None:
        ax.set_ylabel(as_text(y, _letters(ax, 1, "axes.labelsize")), visible=True)
    if title is not None:
        ax.set_title(as_text(title, title_letters(ax), _MOST_TITLE_LINES))


def note(text: str) -> Entry:
    """A line of a legend that has no mark."""
    return Line2D([], [], linestyle=""), text


def add_legend(
    ax: Axes,
    entries: Iterable[Entry],
    title: Any = None,
    *,
    outside: bool | None = None,
    figure: bool = False,
    loc: Any = "best",
    width: int = _LEGEND_LETTERS,
    replacing: Collection[str] = (),
) -> list[str]:
    """Add (artist, raw text) entries to the axes' legend, or give its figure one.

    A long legend goes outside the axes, as does any where `outside` is set. Returns the entries'
    texts as shown, which a later call may ask to be `replacing`.
    """
    shown = _handles_by_text(entries, width)
    title = as_text(title, width)
    if not shown:
        return []
    added = list(shown)
    if not figure:
        shown = _with_earlier(ax, shown, replacing)
        if not title and (earlier := ax.get_legend()) is not None:
            title = earlier.get_title().get_text()
    if len(shown) > MOST_ENTRIES:
        handle, text = note(phrase("[and] {} [more]", len(shown) - MOST_ENTRIES + 1))
        shown = dict(list(shown.items())[: MOST_ENTRIES - 1]) | {text: handle}
        added.append(text)
    _place_legend(ax, shown, title, outside, figure, loc)
    return added


def _place_legend(
    ax: Axes, shown: dict[str, Any], title: str, outside: bool | None, figure: bool, loc: Any
) -> None:
    """Outside means beside the axes or, in a narrow figure, below them."""
    narrow = is_narrow(ax.figure)
    font = mpl.font_manager.FontProperties(size=mpl.rcParams["legend.fontsize"])
    points = font.get_size_in_points() * (_NARROW_FONT if narrow else 1)
    height = _share_of_height(ax.figure, [*shown, title], points)
    if outside is None:
        outside = len(shown) > _MOST_INSIDE or height > _TALLEST_INSIDE or _is_dense(ax)
        # With no layout engine, nothing makes room outside, and the page would cut the legend off.
        outside &= ax.figure.figure.get_layout_engine() is not None or height > 1
    options: dict[str, Any] = {"title": title or None, "fontsize": points}
    below = narrow and (figure or outside)
    if below:
        # An entry's mark and spacing take as much room as six letters.
        letters = 6 + max(len(line) for text in shown for line in text.split("\n"))
        across = ax.figure.bbox.width / ax.figure.dpi * 72 / (_LETTER_WIDTH * points)
        options |= {"ncols": max(int(across / letters), 1), "columnspacing": 1}
    elif height > 1:
        options["fontsize"] = points * max(1 / height, _SMALLEST_FONT)
        options["ncols"] = 2 if height * _SMALLEST_FONT > 1 else 1

    if figure:
        options |= {"loc": "outside lower center" if below else "outside right center"}
    elif below:
        options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": _under(ax)}
    elif outside:
        options |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    else:
        options |= {"loc": loc}
    if figure or outside:
        options["frameon"] = False
    # Some versions of matplotlib drop an entry that starts with an underscore, so the texts are
    # set afterwards.
    legend = (ax.figure if figure else ax).legend([*shown.values()], ["-"] * len(shown), **options)
    for place, text in zip(legend.get_texts(), shown, strict=True):
        place.set_text(text)
    if below:
        make_room(ax.figure, below=legend.get_window_extent().height / ax.figure.dpi)
    elif figure or outside:
        make_room(ax.figure, beside=legend.get_window_extent().width / ax.figure.dpi)


def _under(ax: Axes) -> Transform:
    """The axes' coordinates, moved down past the ticks and the label of x."""
    labels = ax.xaxis.get_tightbbox()
    inches = 0 if labels is None else (ax.bbox.y0 - labels.y0) / ax.figure.dpi
    return ax.transAxes + ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)


def name_artist(artist: Any, text: str) -> None:
    """Let a user's own call of `ax.legend()` find the mark under that text."""
    artist.set_label(as_text(text, _LEGEND_LETTERS))


def _with_earlier(ax: Axes, shown: dict[str, Any], replacing: Collection[str]) -> dict[str, Any]:
    """The new entries, after those of the axes' legend and before the user's labelled artists."""
    entries = {}
    if (earlier := ax.get_legend()) is not None:
        for text, handle in zip(earlier.get_texts(), earlier.legend_handles, strict=False):
            if text.get_text() not in replacing:
                entries[text.get_text()] = handle
    entries |= shown
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        entries.setdefault(label, handle)
    return entries


def _handles_by_text(entries: Iterable[Entry], width: int) -> dict[str, Any]:
    """One handle for each different text, escaped and wrapped."""
    handles = {text: handle for handle, text in entries}
    shown: dict[str, Any] = {}
    for raw, handle in handles.items():
        # Past the end of a full legend, entries are only counted.
        text = as_text(raw, width) if len(shown) < MOST_ENTRIES else raw
        # Texts that were shortened may read the same. A space keeps both.
        while not text or text in shown:
            text += " "
        shown[text] = handle
    return shown


def _share_of_height(figure: Any, texts: list[str], font_points: float) -> float:
    """A legend's height, over what the figure has room for."""
    # In font sizes, an entry takes 1.55 with its spacing, and each further line 1.2.
    height = sum(1.55 + 1.2 * text.count("\n") for text in texts) * font_points
    return height / (0.85 * figure.bbox.height / figure.dpi * 72)


def _is_dense(ax: Axes) -> bool:
    """The search for the best place looks at every point, and then covers some all the same."""
    return any(artist.get_rasterized() for artist in (*ax.collections, *ax.lines))

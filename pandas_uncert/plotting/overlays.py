"""What several calls have drawn on one axes, so that they add up: colours, labels and legend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from pandas_uncert.frames.wording import Verbatim, original
from pandas_uncert.plotting.hues import Hues
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes, name_artist
from pandas_uncert.plotting.styles import Look
from pandas_uncert.plotting.wording import joined, name, phrase, with_unit, word
from pandas_uncert.units.labels import split_unit

# An axis names up to this many different columns.
_MOST_NAMES = 3
_ATTRIBUTE = "_uncert_overlay"


@dataclass(eq=False)
class Layer:
    """What one call drew."""

    x_name: str
    y_name: str
    look: Look
    is_fit: bool = False
    # The legend's handles, for a call with no groups, and what its curve is called when alone.
    points: Any = None
    curve: Any = None
    curve_name: str | None = None
    # The legend's entries for a call with groups, and their heading.
    groups: list[Entry] = field(default_factory=list)
    title: str | None = None
    notes: list[Entry] = field(default_factory=list)
    # The stretch of the palette that it took, and the colour that it was given instead.
    styles: range = range(0)
    color: Any = None

    def __post_init__(self) -> None:
        self.label = None if self.look.label is None else name(self.look.label)

    def explain(self, hues: Hues, axes: list[Axes]) -> None:
        """Take the legend's handles, once all is drawn."""
        if hues.grouped:
            self.groups = hues.explain(axes)
            self.title = hues.title
        else:
            self.points = hues.handles.get(0)

    @property
    def handle(self) -> Any:
        return _superposed(self.curve, self.points)


@dataclass
class Overlay:
    layers: list[Layer] = field(default_factory=list)
    # The texts that were set from here. Any others are the user's, and stay.
    axis_labels: dict[str, str | None] = field(default_factory=dict)
    legend_texts: list[str] = field(default_factory=list)
    figure_legend: Any = None  # where the legend is the figure's, and not the axes'

    def hues(self, layer: Layer, groups: pd.Series | None, size: int) -> Hues:
        """The styles of a new layer: the next ones, or those of a layer that it continues."""
        self._share_names(layer)
        start = max((earlier.styles.stop for earlier in self.layers), default=0)
        layer.color = layer.look.color
        for earlier in self.layers:
            same_groups = groups is not None and earlier.title and earlier.y_name == layer.y_name
            if earlier.label == layer.label and (layer.label or same_groups):
                start = earlier.styles.start
                layer.color = earlier.color if layer.color is None else layer.color
        hues = Hues(groups, size, start, layer.color)
        layer.styles = range(start, start + hues.styles_taken)
        return hues

    def add(self, ax: Axes, layer: Layer, artists: Sequence[Any] = (), **legend: Any) -> None:
        """Label the axes, and give them a legend, for this layer and all before it.

        The last of the `artists` takes the layer's label. Other keywords are for `add_legend`.
        """
        self.layers.append(layer)
        self._label(ax)
        if layer.label and layer.handle and len(artists):
            name_artist(artists[-1], layer.label)
        title = next((layer.title for layer in self.layers if layer.title), None)
        if self.figure_legend in ax.figure.legends:
            self.figure_legend.remove()
            legend["figure"] = True
        self.legend_texts = add_legend(
            ax, self.entries(), title, replacing=self.legend_texts, **legend
        )
        if legend.get("figure") and self.legend_texts:
            self.figure_legend = ax.figure.legends[-1]

    def _share_names(self, layer: Layer) -> None:
        """A column that `labels=` has renamed in one call is the same column in the others."""
        for attribute in ("x_name", "y_name"):
            plain = original(getattr(layer, attribute))
            same = [
                one for one in (*self.layers, layer) if original(getattr(one, attribute)) == plain
            ]
            names = [getattr(one, attribute) for one in same]
            latest = next((text for text in names[::-1] if isinstance(text, Verbatim)), plain)
            for one in same:
                setattr(one, attribute, latest)

    def keep_on(self, ax: Axes) -> None:
        vars(ax)[_ATTRIBUTE] = self

    def _label(self, ax: Axes) -> None:
        names = {
            "x": _axis_name([layer.x_name for layer in self.layers]),
            "y": _axis_name([layer.y_name for layer in self.layers]),
        }
        label_axes(ax)
        for side, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
            if side not in self.axis_labels or axis.get_label_text() == self.axis_labels[side]:
                label_axes(ax, **{side: names[side]})
                self.axis_labels[side] = axis.get_label_text()

    def entries(self) -> list[Entry]:
        """Marks of the same name share an entry, and the notes come last."""
        handles: dict[str, Any] = {}
        for layer in self.layers:
            for handle, text in self._entries_of(layer):
                handles[text] = _superposed(handles.get(text), handle)
        notes = [note for layer in self.layers for note in layer.notes]
        return [(handle, text) for text, handle in handles.items()] + notes

    def _entries_of(self, layer: Layer) -> list[Entry]:
        """A call's label names it. Without one, it gets the least that tells it from the rest."""
        columns_differ = len({other.y_name for other in self.layers}) > 1
        if layer.groups:
            prefix = layer.label or (layer.y_name if columns_differ and layer.title else None)
            return [
                (handle, joined([prefix, text], ": ") if prefix else text)
                for handle, text in layer.groups
            ]
        if not layer.handle:
            return []
        if layer.label is not None:
            return [(layer.handle, layer.label)] if layer.label else []
        alike = [other for other in self.layers if other.is_fit == layer.is_fit]
        if layer.is_fit:
            return self._entries_of_fit(layer, alike)
        if len({other.y_name for other in alike}) > 1:
            return [(layer.handle, layer.y_name)]
        is_under_a_fit = len(alike) == 1 and len(self.layers) > 1
        if is_under_a_fit:
            return [(layer.handle, layer.y_name if columns_differ else word("data"))]
        return []

    def _entries_of_fit(self, layer: Layer, fits: list[Layer]) -> list[Entry]:
        if len(fits) > 1:
            if len({fit.y_name for fit in fits}) == len(fits):
                return [(layer.handle, layer.y_name)]
            return [(layer.handle, phrase("[fit] {}", fits.index(layer) + 1))]
        if layer.curve_name is None:
            return []
        if len(self.layers) > 1:
            return [(layer.handle, layer.curve_name)]
        points = [] if layer.points is None else [(layer.points, word("data"))]
        return [*points, (layer.curve, layer.curve_name)]


def _superposed(*handles: Any) -> Any:
    """One legend handle that draws these, one over the other. None if there are none."""
    parts: list[Any] = []
    for handle in handles:
        parts += handle if isinstance(handle, tuple) else [handle]
    parts = [part for part in parts if part is not None]
    return tuple(parts) if len(parts) > 1 else next(iter(parts), None)


def overlay_of(ax: Axes) -> Overlay:
    """The record is kept on the axes, and starts again once they have been cleared."""
    if not ax.has_data() or _ATTRIBUTE not in vars(ax):
        Overlay().keep_on(ax)
    return vars(ax)[_ATTRIBUTE]


def common_name(labels: list[Any]) -> str:
    """The word "value", with the unit if all these columns have the same."""
    units = {split_unit(label)[1] for label in labels}
    unit = units.pop() if len(units) == 1 else None
    is_verbatim = unit and all(isinstance(label, Verbatim) for label in labels)
    return with_unit("value", Verbatim(unit) if is_verbatim else unit)


def _axis_name(names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return joined(distinct, ", ") if len(distinct) <= _MOST_NAMES else common_name(distinct)

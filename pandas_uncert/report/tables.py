"""A frame of text for `to_markdown`, `to_latex` and `to_html`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.frames.convert import restore, with_columns
from pandas_uncert.frames.wording import Wording
from pandas_uncert.report import floats
from pandas_uncert.text.formatting import LATEX_STYLES, check_format
from pandas_uncert.text.latex import escape_latex
from pandas_uncert.text.numbers import in_style, sensible_texts
from pandas_uncert.text.options import Settings


class TableFormat:
    """How the cells and labels of one table are written.

    The LaTeX styles also escape all other text: pandas' `to_latex` escapes every cell or none.
    """

    def __init__(
        self,
        chosen: Settings,
        style: str,
        k: float,
        *,
        numbers: bool = False,
        labels: Mapping[Any, str] | None = None,
        escape: Callable[[str], str] = escape_latex,
    ) -> None:
        check_format(style, k)
        self.chosen, self.style, self.k, self.numbers = chosen, style, k, numbers
        self.wording = Wording(labels)
        self.escape = escape if style in LATEX_STYLES else None

    def frame(self, df: pd.DataFrame) -> pd.DataFrame:
        result = with_columns(df, {})
        numbers = floats.float_texts(df, self.chosen, self.k) if self.numbers else {}
        for position, (_, cells) in enumerate(df.items()):
            if position in numbers:
                result.isetitem(position, self._styled(numbers[position]))
            elif _may_hold_text(cells):
                result.isetitem(position, self._cells(cells, self.wording.exact))
        result = result.set_axis(self.index(df.index), axis=0)
        return result.set_axis(self.index(df.columns), axis=1)

    def index(self, index: pd.Index) -> pd.Index:
        names = [self.label(name) for name in index.names]
        levels = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]
        arrays = [self._level(level) for level in levels]
        if all(array is None for array in arrays):
            return index.set_names(names)
        arrays = [
            level.array if array is None else array
            for level, array in zip(levels, arrays, strict=True)
        ]
        if isinstance(index, pd.MultiIndex):
            return pd.MultiIndex.from_arrays(arrays, names=names)
        return pd.Index(arrays[0], name=names[0], tupleize_cols=False)

    def label(self, label: Any) -> Any:
        if isinstance(label, tuple):
            return tuple(self.label(part) for part in label)
        return self._item(label, self.wording.of_label)

    def _level(self, level: pd.Series) -> Any:
        """The labels of one level of an index, or None if they stay as they are."""
        if _may_hold_text(level):
            return self._cells(level, self.wording.of_label)
        given = [self.wording.exact(label) for label in level] if self.wording else []
        if self.numbers and level.dtype.kind == "f":
            written = self._styled(sensible_texts(floats.floats_of(level).tolist()))
        elif any(text is not None for text in given):
            written = level.to_numpy(dtype=object, copy=True)
        else:
            return None
        for position, text in enumerate(given):
            if text is not None:
                written[position] = str(text)
        return written

    def _cells(self, cells: pd.Series, look_up: Callable[[Any], str | None]) -> Any:
        array = restore(cells).array
        if isinstance(array, UncertainArray):
            return self._quantities(array)
        if not (self.escape or self.numbers or self.wording):
            return array
        return cells.map(lambda item: self._item(item, look_up), na_action="ignore").array

    def _quantities(self, array: UncertainArray) -> np.ndarray:
        digits, rounding, decimal = self.chosen
        texts = array.format(digits, rounding, self.style, decimal, self.k)
        if self.numbers:
            exact = array.u == 0
            texts[exact] = self._styled(sensible_texts(array.value[exact].tolist()))
        return texts

    def _styled(self, numbers: list[str]) -> np.ndarray:
        texts = [in_style(number, self.style, self.chosen.decimal) for number in numbers]
        return np.array(texts, dtype=object)

    def _item(self, item: Any, look_up: Callable[[Any], str | None]) -> Any:
        """One label, or one cell of a column of objects. What needs no change keeps its type."""
        if item is None:
            return None
        if (given := look_up(item)) is not None:
            return str(given)
        if isinstance(item, Uncertain) and (self.numbers or self.escape):
            return self._quantities(UncertainArray._of(item._q))[0]
        if isinstance(item, float | np.floating) and self.numbers:
            return self._styled(sensible_texts([float(str(item))]))[0]
        if isinstance(item, Decimal) and item.is_finite() and self.numbers:
            return self._styled([f"{item:f}"])[0]
        text = str(item)
        if isinstance(item, pd.Interval) and self.numbers and self.chosen.decimal == ",":
            text = text.replace(",", ";").replace(".", ",")
        if self.escape:
            text = self.escape(text)
        return item if text == str(item) else text


def format_frame(
    df: pd.DataFrame,
    chosen: Settings,
    style: str,
    k: float,
    numbers: bool | None,
    labels: Mapping[Any, str] | None,
) -> pd.DataFrame:
    table = TableFormat(chosen, style, k, numbers=bool(numbers), labels=labels)
    if numbers is None and style in LATEX_STYLES:
        table.numbers = floats.pandas_would_lose_an_interval(df, chosen, k)
    return table.frame(df)


def labelled_series(texts: pd.Series, table: TableFormat) -> pd.Series:
    """A Series of text, with its name written as a frame's label is.

    Its index is left alone, so that it still lines up with the frame that it came from.
    """
    texts.name = table.label(texts.name)
    if table.escape or table.wording:
        written = table.index(texts.index)
        if written.names != texts.index.names or not written.equals(texts.index):
            texts = _SeriesForLatex(texts)
            texts._table = table
    return texts


class _SeriesForLatex(pd.Series):
    """A Series whose row labels are escaped only as it is written."""

    _metadata = ["_name", "_table"]  # noqa: RUF012

    def to_latex(self, *arguments: Any, **options: Any) -> Any:
        escaped = pd.Series(self).set_axis(self._table.index(self.index))
        return escaped.to_latex(*arguments, **options)


def _may_hold_text(cells: pd.Series) -> bool:
    """True for text, objects, categories and quantities."""
    return cells.dtype.kind in "OU"

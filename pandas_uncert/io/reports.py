"""A frame of text for `to_markdown`, `to_latex` and `to_html`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.convert import restore, with_columns
from pandas_uncert.text.formatting import escape_latex


def format_frame(
    df: pd.DataFrame,
    digits: int | None,
    rounding: str | None,
    style: str,
    decimal: str | None,
    k: float,
) -> pd.DataFrame:
    """The LaTeX styles also escape all other text: `to_latex` escapes every cell or none."""
    latex = style in ("latex", "siunitx")

    def escaped(item: Any) -> Any:
        if isinstance(item, tuple):
            return tuple(map(escaped, item))
        return escape_latex(item) if latex and isinstance(item, str) else item

    def written(cells: pd.Series) -> Any:
        array = restore(cells).array
        if isinstance(array, UncertainArray):
            return array.format(digits, rounding, style, decimal, k)
        return cells.map(escaped, na_action="ignore").array if latex and _is_text(cells) else array

    def labels(index: pd.Index) -> pd.Index:
        levels = [pd.Series(index.get_level_values(at)) for at in range(index.nlevels)]
        if not any(map(_is_text, levels)):
            return index.set_names([escaped(name) for name in index.names])
        names, arrays = [escaped(name) for name in index.names], [*map(written, levels)]
        if isinstance(index, pd.MultiIndex):
            return pd.MultiIndex.from_arrays(arrays, names=names)
        return pd.Index(arrays[0], name=names[0], tupleize_cols=False)

    result = with_columns(df, {})
    for position, (_, cells) in enumerate(df.items()):
        if _is_text(cells):
            result.isetitem(position, written(cells))
    return result.set_axis(labels(df.index), axis=0).set_axis(labels(df.columns), axis=1)


def _is_text(cells: pd.Series) -> bool:
    """Whether the cells may be text or quantities."""
    return cells.dtype.kind in "OU"

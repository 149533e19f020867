"""The bytes of a CSV or TSV file, for a frame of plain columns."""

from __future__ import annotations

import codecs

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.io.arrow_text import joined_bytes
from pandas_uncert.io.spreadsheet_safety import LIKE_A_NUMBER, NEEDS_GUARD
from pandas_uncert.io.writers.gaps import rows_without_numbers
from pandas_uncert.text.parsing import matches


def as_csv(frame: pd.DataFrame, sep: str, decimal: str) -> bytes:
    """The file is built in Arrow, a column at a time, with every digit of each float."""
    frame = frame.infer_objects()
    bare = pa.array(rows_without_numbers(frame))
    columns = []
    for _, column in frame.items():
        if column.dtype.kind in "iuf":
            cells = _number_cells(column, decimal)
            cells = pc.if_else(pc.and_(bare, cells.is_null()), _large("NA"), cells)
        else:
            cells = _text_cells(column, names=False)
        columns.append(cells.fill_null(""))
    names = _text_cells(pd.Series(frame.columns, dtype=object), names=True)
    lines = pc.binary_join_element_wise(*columns, _large(sep))
    lines = _wrap(lines, np.ones(len(lines), bool), "", "\n")
    data = f"{sep.join(names.to_pylist())}\n".encode() + joined_bytes(lines)
    # Without the mark, Excel takes UTF-8 for the local code page.
    return data if data.isascii() else codecs.BOM_UTF8 + data


def _number_cells(column: pd.Series, decimal: str) -> pa.Array:
    missing = column.isna().to_numpy()
    kind = {"i": np.int64, "u": np.uint64, "f": np.float64}[column.dtype.kind]
    numbers = column.to_numpy(dtype=kind, na_value=0)
    cells = pa.array(numbers, mask=missing).cast(pa.large_string())
    if column.dtype.kind != "f":
        return cells
    # A whole float keeps its ".0", so that the column comes back as floats.
    cells = _wrap(cells, matches(cells, "^-?[0-9]+$"), "", ".0")
    if decimal == ".":
        return cells
    # 1,234 could be read as thousands; 1,2340 cannot.
    cells = _wrap(cells, matches(cells, r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"), "", "0")
    return pc.replace_substring(cells, ".", ",")


def _text_cells(column: pd.Series, names: bool) -> pa.Array:
    texts = column.astype(str).to_numpy(dtype=object)
    cells = pa.array(texts, pa.large_string(), mask=column.isna().to_numpy())
    if column.dtype.kind not in "bMm":  # booleans, dates and durations are safe as they are
        guarded = matches(cells, NEEDS_GUARD) | _mistaken_for_numbers(cells, names)
        cells = _wrap(cells, guarded, "'", "")
    # Any separator is quoted: a spreadsheet set to another one would find a new cell behind it.
    quoted = matches(cells, '[,;\t|"\r\n]')
    return _wrap(pc.replace_substring(cells, '"', '""'), quoted, '"', '"')


def _mistaken_for_numbers(cells: pa.Array, names: bool) -> np.ndarray:
    """The cells of text that `read_table` would take for numbers."""
    numbers = matches(cells, LIKE_A_NUMBER) & ~matches(cells, r"^\d{4}-\d\d-\d\d$")
    if names:
        return numbers
    present = len(cells) - cells.null_count
    # The reader keeps a column as text if under half is numbers, or if it has digits such as 007.
    identifiers = matches(cells, "^[0-9]+$").sum() == present and matches(cells, "^0[0-9]").any()
    return numbers & (numbers.sum() * 2 >= present and not identifiers)


def _wrap(cells: pa.Array, where: np.ndarray, before: str, after: str) -> pa.Array:
    """Put text before and after the cells that `where` marks."""
    if not where.any():
        return cells
    wrapped = pc.binary_join_element_wise(_large(before), cells, _large(after), _large(""))
    return pc.if_else(pa.array(where), wrapped, cells)


def _large(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())

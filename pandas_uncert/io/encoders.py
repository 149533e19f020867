"""The bytes of a CSV file or an xlsx workbook, for a frame of plain columns."""

from __future__ import annotations

import codecs
import datetime
import io
import math
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.io.grid import buffers
from pandas_uncert.io.spreadsheet_safety import LIKE_A_NUMBER, NEEDS_GUARD
from pandas_uncert.text.formatting import common_exponent
from pandas_uncert.text.options import settings
from pandas_uncert.text.parsing import matches
from pandas_uncert.text.rounding import round_quantity

_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_TEXT = 1_048_576, 16_384, 32_767


def _large(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _wrap(cells: pa.Array, where: np.ndarray, before: str, after: str) -> pa.Array:
    if not where.any():
        return cells
    wrapped = pc.binary_join_element_wise(_large(before), cells, _large(after), _large(""))
    return pc.if_else(pa.array(where), wrapped, cells)


def _without_numbers(frame: pd.DataFrame) -> np.ndarray:
    """Rows that would pass for a note or a blank line unless their gaps are marked NA."""
    numeric = frame.loc[:, [dtype.kind in "iuf" for dtype in frame.dtypes]]
    return np.asarray(numeric.isna().all(axis=1))


def as_csv(frame: pd.DataFrame, sep: str, decimal: str) -> bytes:
    frame = frame.infer_objects()
    bare = pa.array(_without_numbers(frame))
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
    bounds, body = buffers(lines)
    data = f"{sep.join(names.to_pylist())}\n".encode() + body[bounds[0] : bounds[-1]].tobytes()
    # Without the mark, Excel takes UTF-8 for the local code page.
    return data if data.isascii() else codecs.BOM_UTF8 + data


def _number_cells(column: pd.Series, decimal: str) -> pa.Array:
    missing = column.isna().to_numpy()
    kind = {"i": np.int64, "u": np.uint64, "f": np.float64}[column.dtype.kind]
    numbers = column.to_numpy(dtype=kind, na_value=0)
    cells = pa.array(numbers, mask=missing).cast(pa.large_string())
    if column.dtype.kind != "f":
        return cells
    cells = _wrap(cells, matches(cells, "^-?[0-9]+$"), "", ".0")
    if decimal == ".":
        return cells
    # 1,234 could be read as thousands; 1,2340 cannot.
    cells = _wrap(cells, matches(cells, r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"), "", "0")
    return pc.replace_substring(cells, ".", ",")


def _text_cells(column: pd.Series, names: bool) -> pa.Array:
    texts = column.astype(str).to_numpy(dtype=object)
    cells = pa.array(texts, pa.large_string(), mask=column.isna().to_numpy())
    if column.dtype.kind not in "bMm":
        numbers = matches(cells, LIKE_A_NUMBER) & ~matches(cells, r"^\d{4}-\d\d-\d\d$")
        mistaken = names or numbers.sum() * 2 >= len(cells) - cells.null_count
        if not names and (matches(cells, "^[0-9]+$").sum() == len(cells) - cells.null_count):
            mistaken = not matches(cells, "^0[0-9]").any()  # 007 is known for an identifier
        cells = _wrap(cells, matches(cells, NEEDS_GUARD) | (numbers & mistaken), "'", "")
    # Any separator is quoted: a spreadsheet set to another one would find a new cell behind it.
    quoted = matches(cells, '[,;\t|"\r\n]')
    return _wrap(pc.replace_substring(cells, '"', '""'), quoted, '"', '"')


def as_xlsx(frame: pd.DataFrame, pairs: list[int]) -> bytes:
    """`pairs` are the positions of the columns that are followed by their u."""
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

    class ExactSheet(Worksheet):
        # XlsxWriter keeps 16 digits, and a float needs up to 17.
        def _xml_number_element(self, number: float, attributes: Any = ()) -> None:
            written = "".join(f' {key}="{value}"' for key, value in attributes)
            self.fh.write(f"<c{written}><v>{number!r}</v></c>")

    if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise ValueError(
            f"a sheet holds {_SHEET_ROWS - 1:,} rows and {_SHEET_COLUMNS:,} columns, and the table "
            f"has {len(frame):,} and {frame.shape[1]:,}; write CSV or Parquet"
        )
    file = io.BytesIO()
    book = Workbook(file, {"in_memory": True})
    sheet = book.add_worksheet(worksheet_class=ExactSheet)
    style = cache(lambda code: book.add_format({"num_format": code}) if code else None)
    codes: dict[int, tuple[str, ...]] = {}
    for at in pairs if len(frame) else ():
        both = map(_number_formats, frame.iloc[:, at].tolist(), frame.iloc[:, at + 1].tolist())
        codes[at], codes[at + 1] = zip(*both, strict=True)

    bold = book.add_format({"bold": True})
    bare = _without_numbers(frame)
    for at, (label, column) in enumerate(frame.items()):
        sheet.write_string(0, at, label, bold)
        sheet.set_column(
            at, at, min(40, max(19 if column.dtype.kind == "M" else 12, len(label) + 2))
        )
        for row, (cell, missing) in enumerate(zip(column.tolist(), column.isna(), strict=True)):
            if missing:
                if bare[row] and column.dtype.kind in "iuf":
                    sheet.write_string(row + 1, at, "NA")
            elif isinstance(cell, bool | np.bool_):
                sheet.write_boolean(row + 1, at, bool(cell))
            elif _fits_a_number_cell(cell):
                sheet.write_number(row + 1, at, float(cell), style(at in codes and codes[at][row]))
            elif code := _date_format(cell):
                sheet.write_datetime(row + 1, at, cell, style(code))
            elif len(str(cell)) > _SHEET_TEXT:
                raise ValueError(
                    f"column {label!r}, row {row}, has more than the {_SHEET_TEXT:,} characters "
                    "that a workbook's cell holds; write CSV or Parquet"
                )
            else:
                sheet.write_string(row + 1, at, str(cell))
    sheet.freeze_panes(1, 0)
    book.close()
    return file.getvalue()


def _fits_a_number_cell(cell: Any) -> bool:
    if isinstance(cell, int | np.integer):
        return abs(int(cell)) <= 2**53
    return isinstance(cell, Real) and math.isfinite(cell)


def _date_format(cell: Any) -> str:
    """Empty for what a sheet cannot hold as a date, which then goes in as text."""
    if getattr(cell, "tzinfo", None) is not None or getattr(cell, "year", 2000) <= 1900:
        return ""
    if isinstance(cell, datetime.datetime) and cell.time() != datetime.time():
        return "yyyy-mm-dd hh:mm:ss"
    if isinstance(cell, datetime.date):
        return "yyyy-mm-dd"
    if isinstance(cell, datetime.timedelta):
        return "[h]:mm:ss"
    return "hh:mm:ss" if isinstance(cell, datetime.time) else ""


def _number_formats(value: float, u: float) -> tuple[str, str]:
    """Format codes that show the value and u to the digits that u warrants."""
    if not (math.isfinite(value) and 0 < u < math.inf):
        return "", ""
    digits, rounding, _ = settings()
    n, m, place = round_quantity(value, u, digits, rounding)
    length = len(str(max(abs(n), m)))

    def decimals(count: int) -> str:
        return f"0.{'0' * min(count, 20)}".rstrip(".")

    if -20 <= place <= 0 and not common_exponent(place + length - 1, place):
        return decimals(-place), decimals(-place)
    return f"{decimals(min(len(str(abs(n))), 15) - 1)}E+00", f"{decimals(digits - 1)}E+00"

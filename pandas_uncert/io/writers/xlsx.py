"""The bytes of an xlsx workbook, for a frame of plain columns."""

from __future__ import annotations

import datetime
import io
import math
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.core.warning import warn
from pandas_uncert.io.writers.gaps import rows_without_numbers
from pandas_uncert.text.formatting import common_exponent
from pandas_uncert.text.options import settings
from pandas_uncert.text.rounding import round_quantity

# What a sheet holds, by Excel's specification: rows, columns, and characters in a cell.
_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_TEXT = 1_048_576, 16_384, 32_767
# Excel shows 15 significant digits, and more than 20 decimals are better read with an exponent.
_SHOWN_DIGITS, _SHOWN_DECIMALS = 15, 20
# Widths of a column, in characters: the least, that of a date with its time, and the most.
_NARROW, _DATE_WIDTH, _WIDE = 12, 19, 40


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
    bare = rows_without_numbers(frame)
    for at, (label, column) in enumerate(frame.items()):
        _write_text(sheet, 0, at, label, f"the label {label[:20]!r}...", bold)
        least = _DATE_WIDTH if column.dtype.kind == "M" else _NARROW
        sheet.set_column(at, at, min(_WIDE, max(least, len(label) + 2)))
        _warn_of_fine_times(label, column)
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
            else:
                _write_text(sheet, row + 1, at, str(cell), f"column {label!r}, row {row},")
    sheet.freeze_panes(1, 0)
    book.close()
    return file.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, place: str, *style: Any) -> None:
    if len(text) > _SHEET_TEXT:
        raise ValueError(
            f"{place} has more than the {_SHEET_TEXT:,} characters that a workbook's cell holds; "
            "write CSV or Parquet"
        )
    if text.startswith("<r>") and text.endswith("</r>"):
        # Older versions of XlsxWriter take this for their own markup, unless it comes in pieces.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)


def _warn_of_fine_times(label: str, column: pd.Series) -> None:
    if column.dtype.kind not in "MmO":
        return
    for row, cell in enumerate(column.tolist()):
        if cell is not pd.NaT and _date_format(cell) and _below_a_millisecond(cell):
            warn(
                f"column {label!r} has times finer than the millisecond that a workbook keeps, "
                f"first in row {row}; write CSV or Parquet, or round them with .dt.round('ms')"
            )
            return


def _below_a_millisecond(time: Any) -> bool:
    plural = "s" if isinstance(time, datetime.timedelta) else ""
    microseconds = getattr(time, f"microsecond{plural}", 0)
    return bool(microseconds % 1000 or getattr(time, f"nanosecond{plural}", 0))


def _fits_a_number_cell(cell: Any) -> bool:
    if isinstance(cell, int | np.integer):
        return abs(int(cell)) <= 2**53  # a cell holds a float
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
    # Rounded, the value is n·10^place and u is m·10^place.
    n, m, place = round_quantity(value, u, digits, rounding)
    length = len(str(max(abs(n), m)))

    def decimals(count: int) -> str:
        return f"0.{'0' * min(count, _SHOWN_DECIMALS)}".rstrip(".")

    if -_SHOWN_DECIMALS <= place <= 0 and not common_exponent(place + length - 1, place):
        return decimals(-place), decimals(-place)
    return (
        f"{decimals(min(len(str(abs(n))), _SHOWN_DIGITS) - 1)}E+00",
        f"{decimals(digits - 1)}E+00",
    )

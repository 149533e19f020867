"""A short cut through long, regular text files.

The first and last lines go through the ordinary reader, which settles the dialect, labels and
types. Arrow then reads the lines between them straight into those types, on every core. At the
first surprise the short cut gives up, and the ordinary reader takes the whole file.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.core.warning import held_warnings
from pandas_uncert.io.arrow_text import buffers, joined_bytes, with_gaps
from pandas_uncert.io.cells import limits
from pandas_uncert.io.cells.decoding import COMBINING, decode
from pandas_uncert.io.cells.delimited import NO_DELIMITER, read_text
from pandas_uncert.io.cells.grid import Grid
from pandas_uncert.io.cells.kinds import MISSING
from pandas_uncert.io.cells.workbooks import is_workbook
from pandas_uncert.io.tables.catalogue import Catalogue
from pandas_uncert.io.tables.columns import Column, as_series
from pandas_uncert.io.tables.extraction import Extract, extract
from pandas_uncert.text import notation
from pandas_uncert.text.parsing import matches

# The excerpt is so many lines from each end, as far as they lie within `_EDGE_BYTES` of it.
_HEAD_LINES, _TAIL_LINES, _EDGE_BYTES = 150, 30, 2**18
# In a smaller file the two ends could overlap, and the ordinary reader is quick enough.
MIN_BYTES = 2 * _EDGE_BYTES
# So many lines on each side of the cut must be data rows of one width.
_SEAM_LINES = 3
# Whole numbers of more digits would not all survive in a column of floats.
_LARGEST_EXACT = 1e15
_MISSING = [*notation.MISSING, *(marker.upper() for marker in notation.MISSING), "NaN"]


class _Irregular(Exception):
    """The file needs the ordinary reader."""


def read_bulk(
    file: pa.NativeFile,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header: int | bool | None,
) -> Extract | None:
    """The table, without its `rows`; None if the file does not lend itself to the short cut."""
    # The warnings' line numbers would be those of the excerpt.
    with held_warnings() as messages:
        try:
            found = _read(file, sep, decimal, encoding, header, messages)
        except (_Irregular, ValueError, pa.ArrowException):
            found = None
    return found


def _require(condition: Any) -> None:
    if not condition:
        raise _Irregular


def _read(
    file: pa.NativeFile,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header: int | bool | None,
    warnings: list[str],
) -> Extract:
    _require(file.size() >= MIN_BYTES)
    start = file.read_at(_EDGE_BYTES, 0)
    _require(not is_workbook(start))
    if b"\0" in start[:100] or b"\n" not in start:  # UTF-16, or the line ends of an old Mac
        file, encoding = pa.BufferReader(decode(file.read_at(file.size(), 0), encoding)[0]), "utf-8"
        _require(file.size() >= MIN_BYTES)
    head, tail = _ends(file)

    text, encoding = decode(head + tail, encoding)
    grid, sep = read_text(text, sep, decimal)
    found = extract(Catalogue(grid), sep, decimal, header)
    _require(not warnings and sep.isascii())
    before, width = _seam(grid, found, head_lines=decode(head, encoding)[0].count(b"\n"))
    types = _arrow_types(found, width)

    offset, length = len(head), file.size() - len(head) - len(tail)
    if sep == " " and re.search(rb"  |\t|\n | \r?\n", tail):
        _require(pa.large_string() not in types)
        file = pa.BufferReader(_single_spaced(file.read_at(length, offset)))
        offset, length = 0, file.size()
    has_marks = bool((grid.kinds[:, found.rows] == MISSING).any())
    for attempt, missing in _attempts(types, has_marks):
        stream = file.get_stream(offset, length)
        if pa.large_string() in types and not encoding.lower().startswith("utf-8"):
            stream = pa.transcoding_input_stream(stream, encoding, "utf-8")
        with suppress(pa.ArrowInvalid):
            table = _parse(stream, attempt, missing, sep or NO_DELIMITER, found.decimal)
            break
    else:
        raise _Irregular

    middles = _data_rows([table.column(at) for at in found.positions], missing == [""])
    found.columns = [
        Column(column.label, _splice(column, middle, before))
        for column, middle in zip(found.columns, middles, strict=True)
    ]
    return found


def _ends(file: pa.NativeFile) -> tuple[bytes, bytes]:
    """The first and the last lines of the file, whole."""
    head = file.read_at(_EDGE_BYTES, 0)
    after_head = head.split(b"\n", _HEAD_LINES)[-1]
    head = head[: len(head) - len(after_head)]
    tail = file.read_at(_EDGE_BYTES, file.size() - _EDGE_BYTES)
    before_tail = tail.rsplit(b"\n", _TAIL_LINES)[0]
    tail = tail[len(before_tail) + 1 :]
    _require(head and tail and b"\0" not in head)
    _require(head.count(b'"') % 2 == tail.count(b'"') % 2 == 0)  # no cut inside a quoted cell
    return head, tail


def _seam(grid: Grid, found: Extract, head_lines: int) -> tuple[int, int]:
    """How many data rows come before the cut in the excerpt, and the width of those around it."""
    before = int(np.searchsorted(grid.lines[found.rows], head_lines, "right"))
    around = found.rows[max(0, before - _SEAM_LINES) : before + _SEAM_LINES]
    expected = np.arange(-_SEAM_LINES, _SEAM_LINES) + head_lines + 1
    _require(np.array_equal(grid.lines[around], expected))
    width = int(grid.fields[around[0]])
    _require((grid.fields[around] == width).all() and max(found.positions) < width)
    return before, width


def _arrow_types(found: Extract, width: int) -> list[pa.DataType]:
    """The type of each field of a line. A field that is in no column must stay empty."""
    types = [pa.null()] * width
    for at, column in zip(found.positions, found.columns, strict=True):
        _require(column.u is None and not column.unit)
        if column.is_numeric:
            types[at] = pa.from_numpy_dtype(column.values.dtype)
        else:
            _require(pd.api.types.infer_dtype(column.values) == "string")
            types[at] = pa.large_string()
    return types


def _attempts(
    types: list[pa.DataType], has_marks: bool
) -> Iterator[tuple[list[pa.DataType], list[str]]]:
    """The types and the marks of a missing cell to try, the strictest first."""
    if not has_marks:
        # Where only empty cells count as missing, a row of nulls is known to be blank.
        yield types, [""]
    yield types, _MISSING
    if types.count(pa.int64()) == 1:  # whole numbers at both ends may have decimals between
        yield [pa.float64() if kind == pa.int64() else kind for kind in types], _MISSING


def _single_spaced(lines: bytes) -> pa.Buffer:
    """Aligned columns with one space between cells, and none at the ends of a line."""
    data = np.frombuffer(lines.replace(b"\t", b" "), np.uint8)
    # Keep a space only if it follows a cell, and then only if a cell follows it.
    keep = data != ord(" ")
    keep[1:] |= data[:-1] > ord(" ")
    data = data[keep]
    trailing = (data[:-1] == ord(" ")) & (data[1:] < ord(" "))
    return pa.py_buffer(data[np.append(~trailing, True)] if trailing.any() else data)


def _parse(
    stream: pa.NativeFile, types: list[pa.DataType], missing: list[str], sep: str, decimal: str
) -> pa.Table:
    from pyarrow import csv

    names = [str(at) for at in range(len(types))]
    return csv.read_csv(
        stream,
        csv.ReadOptions(column_names=names),
        csv.ParseOptions(delimiter=sep),
        csv.ConvertOptions(
            column_types=dict(zip(names, types, strict=True)),
            null_values=missing,
            decimal_point=decimal,
        ),
    )


def _splice(column: Column, middle: pa.ChunkedArray, before: int) -> Any:
    """The excerpt's column, with the middle of the file put in after its first `before` rows."""
    ends = column.values
    if column.is_numeric:
        parts = [chunk.to_numpy(zero_copy_only=False) for chunk in middle.chunks]
        values = np.concatenate([ends[:before], *parts, ends[before:]])
        if ends.dtype.kind == "i" and values.dtype.kind == "f":
            _require(np.nanmax(np.abs(values)) < _LARGEST_EXACT)
        return values
    ends = pa.array(ends, pa.large_string(), from_pandas=True)
    ends = ends.combine_chunks() if isinstance(ends, pa.ChunkedArray) else ends
    return as_series(pa.chunked_array([ends[:before], *middle.chunks, ends[before:]]))


def _clean(cells: pa.Array) -> pa.Array:
    """Text as the ordinary reader would give it."""
    bounds, data = buffers(cells)
    raw, lengths = joined_bytes(cells), np.diff(bounds)
    _require(lengths.max(initial=0) <= limits.MAX_CELL_LENGTH)
    _require(not any(sign in raw for sign in (b"\0", b"\n", b"\r", b'"')))
    _require(b"'" not in raw or not pc.any(pc.starts_with(cells, "'")).as_py())
    _require(raw.isascii() or not matches(cells, COMBINING).any())
    ends = data.take([bounds[:-1], bounds[1:] - 1], mode="clip") if raw else data[:0]
    if ((ends <= ord(" ")) | (ends > 127)).any():
        cells = pc.utf8_trim(cells, notation.SPACES)
        lengths = np.diff(buffers(cells)[0])
    if lengths.all():
        return cells
    return with_gaps(cells, lengths == 0)


def _data_rows(columns: list[pa.ChunkedArray], null_is_empty: bool) -> list[pa.ChunkedArray]:
    """The columns with their text cleaned, and without blank rows."""
    is_text = [column.type == pa.large_string() for column in columns]
    columns = [
        pa.chunked_array([_clean(c) for c in column.chunks], column.type) if text else column
        for column, text in zip(columns, is_text, strict=True)
    ]
    numeric = [column for column, text in zip(columns, is_text, strict=True) if not text]
    if not all(column.null_count for column in numeric):
        return columns
    if is_text[0]:  # a row without numbers may be a comment
        bare = reduce(pc.and_, [c.is_null() for c in numeric], pc.starts_with(columns[0], "#"))
        _require(not pc.any(bare).as_py())
    filled = reduce(pc.or_, [column.is_valid() for column in columns])
    if pc.all(filled).as_py():
        return columns
    _require(null_is_empty)
    return [column.filter(filled) for column in columns]

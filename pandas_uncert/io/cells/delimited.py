"""Split UTF-8 text into a grid: its ragged top and bottom by line, its bulk with Arrow."""

from __future__ import annotations

import csv
import re
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.io.cells import limits
from pandas_uncert.io.cells.aligned import split_aligned
from pandas_uncert.io.cells.grid import Chunk, Grid, assemble, chunk_from_rows
from pandas_uncert.io.cells.separator import (
    SINGLE,
    SPACES,
    find_separator,
    usual_width,
    without_padding_tabs,
)

# Titles and notes lie within this much of each end of a file, which is therefore split by line.
_EDGE_BYTES = 2**13
# An irregular line sends its whole chunk down the slow path, so chunks are kept this small.
_CHUNK_BYTES = 2**22
# A habit of the program that wrote the file shows within this much of its start.
_START_BYTES = 2**16
# A quote that is not closed within so many lines is taken for a stray one.
_MAX_LINES_IN_A_CELL = 1000
# A delimiter that text does not hold, with which a CSV parser gives each line as one cell.
NO_DELIMITER = "\x01"
# Excel's first line "sep=;".
_DECLARED_SEPARATOR = re.compile(rb'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
# The D of 1.5D+03.
_FORTRAN_POWER = re.compile(rb"D(?<=[0-9]D)(?=[-+][0-9]{2,3}(?![^\s,;]))")


def read_text(data: bytes, sep: str | None, decimal: str | None) -> tuple[Grid, str]:
    """The cells of the text, and the separator that was used."""
    if declared := _DECLARED_SEPARATOR.match(data):
        sep = declared[1].decode() if sep is None else sep
        data = data[declared.end() - 1 :]
    if _FORTRAN_POWER.search(data, 0, _START_BYTES):
        data = _FORTRAN_POWER.sub(b"E", data)
    data, width = _with_corner(data), 0
    if sep is None:
        data = without_padding_tabs(data)
        sep, width = find_separator(data, decimal)
    elif sep in (SPACES, r"\s+"):
        sep, width = SPACES, usual_width(data)
    elif not isinstance(sep, str) or len(sep) > 1 or sep in ('"', "\n", "\r"):
        raise ValueError(f'sep must be one character, or " " for aligned columns, not {sep!r}')

    chunks: list[Chunk] = []
    line = 1
    for start, stop in pairwise(_cuts(data)):
        piece = data[start:stop]
        count = piece.count(b"\n") + (not piece.endswith(b"\n"))
        chunk = _split_regular(piece, sep, width, line, count) if chunks else None
        chunks.append(chunk or _split_lines(piece, sep, width, line))
        line += count
    return assemble(chunks, limits.MAX_TEXT_CELLS), sep


def _with_corner(data: bytes) -> bytes:
    """Add the empty first name that R's write.table leaves out above the numbers of the rows."""
    quoted = rb'"[^"\n]*"'
    two_lines = rb"(?P<names>%s(?:[ \t;]%s)*)\n(?P<number>%s)(?P<sep>[ \t;])(?P<rest>.*)"
    found = re.match(two_lines % (quoted, quoted, quoted), data[:_START_BYTES])
    if found is None or found["number"] != b'"1"':
        return data
    names = found["names"].count(b'"') // 2
    cells = re.sub(quoted, b"", found["rest"]).count(found["sep"]) + 1
    return b'""' + found["sep"] + data if names == cells else data


def _cuts(data: bytes) -> list[int]:
    """Line starts that divide the file, so that one odd line slows only its own chunk."""
    cuts = [0]
    if len(data) > 8 * _EDGE_BYTES:
        last = len(data) - _EDGE_BYTES
        quoted = b'"' in data
        for near in (*range(_EDGE_BYTES, last, _CHUNK_BYTES), last):
            cut = data.find(b"\n", max(near, cuts[-1])) + 1
            # After an odd number of quotes, the line end may be inside a cell.
            if 0 < cut < len(data) and not (quoted and data.count(b'"', cuts[-1], cut) % 2):
                cuts.append(cut)
    return [*cuts, len(data)]


def _split_regular(piece: bytes, sep: str, width: int, line: int, count: int) -> Chunk | None:
    """Split lines that all have the same number of cells; None if they do not."""
    from pyarrow import csv as arrow_csv

    quoted = b'"' in piece
    # Arrow takes a quote only where it follows the separator directly.
    loose_quotes = quoted and (sep in (SPACES, SINGLE) or f'{sep} "'.encode() in piece)
    if loose_quotes or not sep.isascii():
        return None
    by_line = sep in (SPACES, SINGLE)  # Arrow then gives whole lines
    first = piece[: piece.find(b"\n")].decode()
    size = 1 if by_line else len(_record([first], 0, sep, line)[0])
    if not 0 < size <= limits.MAX_COLUMNS:
        return None
    names = [str(at) for at in range(size)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(piece),
            arrow_csv.ReadOptions(column_names=names, block_size=len(piece) + 1, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=NO_DELIMITER if by_line else sep, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != count:  # a cell holds a line break
        return None
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    if sep == SPACES:
        tokens = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(columns[0]))
        if b"#" in piece or (pc.list_value_length(tokens).to_numpy() != width).any():
            return None
        cells = tokens.flatten()
        columns = [cells.take(pa.array(np.arange(at, len(cells), width))) for at in range(width)]
    return Chunk(columns, np.arange(line, line + count), np.full(count, len(columns), np.int32))


def _split_lines(piece: bytes, sep: str, width: int, first: int) -> Chunk:
    """Split any lines, one by one. `first` is the number of the first in the file."""
    lines = piece.decode().removesuffix("\n").split("\n")
    rows: list[list[str]] = []
    numbers: list[int] = []
    if sep == SPACES:
        rows, numbers = split_aligned(lines, width, first), list(range(first, first + len(lines)))
    else:
        at = 0
        while at < len(lines):
            cells, used = _record(lines, at, sep, first + at)
            rows.append(cells)
            numbers.append(first + at)
            at += used
    return chunk_from_rows(rows, numbers, limits.MAX_TEXT_CELLS)


def _record(lines: list[str], at: int, sep: str, number: int) -> tuple[list[str], int]:
    """The cells of the record that starts at this line, and how many lines it takes."""
    line, delimiter = lines[at], sep or NO_DELIMITER
    if '"' not in line:
        return line.split(delimiter), 1
    following = (
        lines[later] + "\n" for later in range(at, min(at + _MAX_LINES_IN_A_CELL, len(lines)))
    )
    reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        pass
    # A stray quote must not swallow the cells and lines that follow it.
    if line.count('"') % 2:
        return line.split(delimiter), 1
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)), 1
    except csv.Error:
        raise limits.long_cell(number) from None

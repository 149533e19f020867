"""Split UTF-8 text into a grid: its ragged top and bottom by line, its bulk with Arrow."""

from __future__ import annotations

import csv
import re
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.io import limits
from pandas_uncert.io.grid import Block, Grid, assemble, block_from_rows
from pandas_uncert.io.separator import (
    SINGLE,
    SPACES,
    Span,
    find_separator,
    spans,
    usual_width,
    without_padding_tabs,
)

_EDGE_BYTES = 2**13
_BLOCK_BYTES = 2**22
_FORTRAN_POWER = re.compile(rb"D(?<=[0-9]D)(?=[-+][0-9]{2,3}(?![^\s,;]))")


def read_text(data: bytes, sep: str | None, decimal: str | None) -> tuple[Grid, str]:
    """The cells of the text, and the separator that was used."""
    if declared := re.match(rb'"?sep=(.)"?[,;\t ]*\n', data, re.IGNORECASE):
        sep = declared[1].decode() if sep is None else sep
        data = data[declared.end() - 1 :]
    if _FORTRAN_POWER.search(data, 0, 2**16):
        data = _FORTRAN_POWER.sub(b"E", data)
    data, width = _with_corner(data), 0
    if sep is None:
        data = without_padding_tabs(data)
        sep, width = find_separator(data, decimal)
    elif sep in (SPACES, r"\s+"):
        sep, width = SPACES, usual_width(data)
    elif not isinstance(sep, str) or len(sep) > 1 or sep in ('"', "\n", "\r"):
        raise ValueError(f'sep must be one character, or " " for aligned columns, not {sep!r}')

    blocks: list[Block] = []
    line = 1
    for start, stop in pairwise(_cuts(data)):
        piece = data[start:stop]
        count = piece.count(b"\n") + (not piece.endswith(b"\n"))
        block = _split_regular(piece, sep, width, line, count) if blocks else None
        blocks.append(block or _split_lines(piece, sep, width, line))
        line += count
    return assemble(blocks, limits.MAX_TEXT_CELLS), sep


def _with_corner(data: bytes) -> bytes:
    """R quotes the names of rows and columns, and writes nothing above those of the rows."""
    found = re.match(rb'("[^"\n]*"(?:[ \t;]"[^"\n]*")*)\n"[^"\n]*"([ \t;])(.*)', data[: 2**16])
    if found is None:
        return data
    cells = re.sub(rb'"[^"]*"', b"", found[3]).count(found[2]) + 1
    numbered = found[0].startswith(b'"1"', found.end(1) + 1)
    return b'""' + found[2] + data if numbered and found[1].count(b'"') == 2 * cells else data


def _cuts(data: bytes) -> list[int]:
    """Line starts that divide the file, so that one odd line slows only its own block."""
    cuts = [0]
    if len(data) > 8 * _EDGE_BYTES:
        last = len(data) - _EDGE_BYTES
        quoted = b'"' in data
        for near in (*range(_EDGE_BYTES, last, _BLOCK_BYTES), last):
            cut = data.find(b"\n", max(near, cuts[-1])) + 1
            # After an odd number of quotes, the line end may be inside a cell.
            if 0 < cut < len(data) and not (quoted and data.count(b'"', cuts[-1], cut) % 2):
                cuts.append(cut)
    return [*cuts, len(data)]


def _split_regular(piece: bytes, sep: str, width: int, line: int, count: int) -> Block | None:
    """Split lines that all have the same number of cells; None if they do not."""
    from pyarrow import csv as arrow_csv

    quoted = b'"' in piece
    if not sep.isascii() or (quoted and (sep in (SPACES, SINGLE) or f'{sep} "'.encode() in piece)):
        return None
    by_line = sep in (SPACES, SINGLE)
    first = piece[: piece.find(b"\n")].decode()
    size = 1 if by_line else len(_record([first], 0, sep, line)[0])
    if not 0 < size <= limits.MAX_COLUMNS:
        return None
    names = [str(at) for at in range(size)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(piece),
            arrow_csv.ReadOptions(column_names=names, block_size=len(piece) + 1, use_threads=False),
            arrow_csv.ParseOptions(delimiter="\x01" if by_line else sep, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != count:
        return None
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    if sep == SPACES:
        tokens = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(columns[0]))
        if b"#" in piece or (pc.list_value_length(tokens).to_numpy() != width).any():
            return None
        cells = tokens.flatten()
        columns = [cells.take(pa.array(np.arange(at, len(cells), width))) for at in range(width)]
    return columns, np.arange(line, line + count), np.full(count, len(columns), np.int32)


def _split_lines(piece: bytes, sep: str, width: int, first: int) -> Block:
    lines = piece.decode().removesuffix("\n").split("\n")
    rows: list[list[str]] = []
    numbers: list[int] = []
    if sep == SPACES:
        rows, numbers = _split_aligned(lines, width, first), list(range(first, first + len(lines)))
    else:
        at = 0
        while at < len(lines):
            cells, used = _record(lines, at, sep, first + at)
            rows.append(cells)
            numbers.append(first + at)
            at += used
    return block_from_rows(rows, numbers, limits.MAX_TEXT_CELLS)


def _record(lines: list[str], at: int, sep: str, number: int) -> tuple[list[str], int]:
    """The cells of the record that starts at this line, and how many lines it takes."""
    line, delimiter = lines[at], sep or "\x01"
    if '"' not in line:
        return line.split(delimiter), 1
    following = (lines[later] + "\n" for later in range(at, min(at + 1000, len(lines))))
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


def _split_aligned(lines: list[str], width: int, first: int) -> list[list[str]]:
    found: list[list[Span]] = []
    for line in lines:
        if len(line) > limits.MAX_COLUMNS and (words := len(line.split())) > 5 * limits.MAX_COLUMNS:
            limits.check_size(1, words, limits.MAX_TEXT_CELLS)  # before the slow work
        narrow = spans(line)
        wide = narrow if len(narrow) == width else spans(line, wide=True)
        found.append(wide if len(wide) == width else narrow)
    model = next((cells for cells in found if len(cells) == width), [])
    rows: list[list[str]] = []
    for number, (line, cells) in enumerate(zip(lines, found, strict=True), first):
        texts = [line[start:stop].strip('"') for start, stop in cells]
        numbers = sum(bool(re.fullmatch(r"[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?", t)) for t in texts)
        if line.lstrip().startswith(("# ", "% ")) and texts:
            texts = [f"# {texts[0]}", *texts[1:]] if len(cells) == width else [line]
        elif _is_sentence(line, numbers, len(texts), model):
            texts = [line]
        elif len(cells) == width:
            model = cells
        elif len(cells) < width and "  " in line and (places := _places(cells, model)):
            by_place = dict(zip(places, texts, strict=True))
            texts = [by_place.get(at, "") for at in range(width)]
        elif numbers > len(texts) / 2 and len(texts) < width and _among_data(rows, width):
            raise ValueError(
                f"line {number} has {len(texts)} of the {width} cells, and spaces do not show "
                "which is empty; write NA in its place"
            )
        elif numbers <= len(texts) / 2 and not (numbers and _among_data(rows, width)):
            texts = [line]  # a sentence
        rows.append(texts)
    return rows


def _is_sentence(line: str, numbers: int, count: int, model: list[Span]) -> bool:
    """Whether these are single-spaced words under columns that all stand further apart."""
    spaced = len(model) > 1 and all(b[0] - a[1] > 1 for a, b in pairwise(model))
    return spaced and 0 < numbers < count / 2 and "  " not in line.strip()


def _among_data(rows: list[list[str]], width: int) -> bool:
    return bool(rows) and len(rows[-1]) == width


def _places(cells: list[Span], model: list[Span]) -> list[int]:
    """The columns of the model line under which the cells stand; empty if that is not clear."""
    places = []
    for start, stop in cells:
        under = [at for at, (left, right) in enumerate(model) if start < right and left < stop]
        if len(under) != 1 or under[0] in places:
            return []
        places.append(under[0])
    return places

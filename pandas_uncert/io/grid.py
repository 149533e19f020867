"""Every cell of a file as text, with a first idea of what each one holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.io import limits
from pandas_uncert.text import notation
from pandas_uncert.text.parsing import matches

# NUMBER takes in quantities, dates and times: whatever marks a row as data.
# NUMBERISH starts like a number, as do "1.2x", "<0.5" and "20 V".
EMPTY, MISSING, NUMBER, NUMBERISH, WORD = range(5)

_PLAIN = f"[-+−–]? ?(?:{notation.number('.')}|{notation.number(',')})(?:[eE][-+−]?[0-9]+)?"
_REST = f"(?:[-+−0-9.,'’eE()%×x*·^⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹{notation.SPACES}]|[nN]a[nN]|inf)"
_SIGN = r"(?:±|\+/?[-−])"
QUANTITY = (
    rf"^(?:(?:{_SIGN} ?)?{_PLAIN}|[-+−]?(?:[iI]nf(?:inity)?|INF|∞)(?: ± {_REST}+)?"
    rf"|\(?{_PLAIN}(?:[{notation.SPACES}]*(?:{_SIGN}|[×x*·] ?10[\^⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹])| ?\(){_REST}+)$"
)
_DATE = "[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}"
_TIME = "[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[AP]M|Z|[-+][0-9:]{2,5})?"
VALUE = f"{QUANTITY}|^(?:{_DATE}(?:[T ]{_TIME})?|{_TIME})$"
_NUMBERISH = "^[<>≤≥~≈(]? ?[-+−]?[.,]?[0-9]"

_DIGIT = np.isin(np.arange(256), list(b"0123456789"))
_DIGIT_OR_SIGN = _DIGIT | np.isin(np.arange(256), list(b"+-"))
_MANY_ROWS = 2000


@dataclass
class Grid:
    columns: list[pa.Array]  # trimmed text, never null
    kinds: np.ndarray  # one row per column
    lines: np.ndarray  # where each row starts in the file, from 1
    fields: np.ndarray  # how many cells the file gave each row
    # Workbooks only: the cells as stored, column by column.
    stored: list[np.ndarray] | None = None
    percent_formats: bool = False
    _rows: dict[int, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int) -> list[str]:
        if index not in self._rows:
            self._rows[index] = [column[index].as_py() for column in self.columns]
        return self._rows[index]

    def blank(self, columns: np.ndarray) -> None:
        self.kinds[columns] = EMPTY
        for at in columns:
            self.columns[at] = pa.repeat(pa.scalar("", pa.large_string()), len(self))
        self._rows.clear()

    def text(self, index: int) -> str:
        return " ".join(cell for cell in self.row(index) if cell)


# Consecutive rows of a file: their columns, the line of each row and its number of fields.
Block = tuple[list[pa.Array], np.ndarray, np.ndarray]


def block_from_rows(rows: Sequence[Sequence[str]], lines: Sequence[int], max_cells: int) -> Block:
    fields = np.array([len(row) for row in rows], dtype=np.int32)
    width = int(fields.max(initial=0))
    limits.check_size(len(rows), width, max_cells)
    cells = pa.array([cell for row in rows for cell in row] + [""], pa.large_string())
    starts = np.cumsum(fields) - fields
    columns = [
        cells.take(pa.array(np.where(fields > at, starts + at, len(cells) - 1)))
        for at in range(width)
    ]
    return columns, np.array(lines, dtype=np.int64), fields


def assemble(blocks: Sequence[Block], max_cells: int) -> Grid:
    lines = np.concatenate([block[1] for block in blocks])
    fields = np.concatenate([block[2] for block in blocks])
    width = max(len(block[0]) for block in blocks)
    limits.check_size(len(lines), width, max_cells)
    kinds = np.zeros((width, len(lines)), np.int8)
    blank = pa.scalar("", pa.large_string())
    pieces: list[list[pa.Array]] = [[] for _ in range(width)]
    start = 0
    for columns, block_lines, _ in blocks:
        size = len(block_lines)
        if size and columns:
            columns, kinds[: len(columns), start : start + size] = _classify(columns, block_lines)
        for at, piece in enumerate(pieces):
            piece.append(columns[at] if at < len(columns) else pa.repeat(blank, size))
        start += size
    return Grid([pa.concat_arrays(piece) for piece in pieces], kinds, lines, fields)


def buffers(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The offsets and the bytes of a large_string array."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(cells) + 1, cells.offset * 8)
    return bounds, np.frombuffer(data or b"", np.uint8)


def _classify(columns: list[pa.Array], lines: np.ndarray) -> tuple[list[pa.Array], np.ndarray]:
    """The columns trimmed, and the kinds of their cells."""
    size = len(lines)
    for cells in columns:
        if np.diff(buffers(cells)[0]).max() > limits.MAX_CELL_LENGTH:
            lengths = pc.utf8_length(cells).to_numpy()
            if lengths.max() > limits.MAX_CELL_LENGTH:
                raise limits.long_cell(int(lines[lengths.argmax()]))
    if size >= _MANY_ROWS:
        trimmed, kinds = zip(*map(_classify_long, columns), strict=True)
        return list(trimmed), np.array(kinds)
    # All at once, since Arrow compiles a pattern anew for each call.
    cells = pc.utf8_trim(pa.concat_arrays(columns), notation.SPACES)
    return [cells[at : at + size] for at in range(0, len(cells), size)], _kinds(cells).reshape(
        -1, size
    )


def _classify_long(cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    # Deep in a long file, a digit at each end is proof enough of data. The columns' own
    # conversion looks at every character later.
    usual = _digit_at_each_end(cells)
    if not usual.all():
        cells = pc.utf8_trim(cells, notation.SPACES)
        usual = _digit_at_each_end(cells)
    kinds = np.full(len(cells), NUMBER, np.int8)
    if not usual.all():
        others = pc.dictionary_encode(cells.filter(pa.array(~usual)))
        kinds[~usual] = _kinds(others.dictionary)[others.indices.to_numpy()]
    return cells, kinds


def _digit_at_each_end(cells: pa.Array) -> np.ndarray:
    bounds, data = buffers(cells)
    if not len(data):
        return np.zeros(len(cells), bool)
    first, last = data.take(bounds[:-1], mode="clip"), data.take(bounds[1:] - 1, mode="clip")
    return _DIGIT_OR_SIGN.take(first) & _DIGIT.take(last) & (bounds[1:] > bounds[:-1])


def _kinds(cells: pa.Array) -> np.ndarray:
    kinds = np.full(len(cells), WORD, np.int8)
    kinds[matches(cells, _NUMBERISH)] = NUMBERISH
    kinds[matches(cells, VALUE)] = NUMBER
    missing = pc.is_in(pc.utf8_lower(cells), pa.array(notation.MISSING, pa.large_string()))
    # Na is sodium.
    kinds[pc.and_(missing, pc.not_equal(cells, "Na")).to_numpy(zero_copy_only=False)] = MISSING
    kinds[np.diff(buffers(cells)[0]) == 0] = EMPTY
    return kinds

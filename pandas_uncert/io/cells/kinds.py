"""Tell what kind of thing a cell holds, from its text alone."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.io.arrow_text import buffers, byte_lengths
from pandas_uncert.io.cells import limits
from pandas_uncert.text import notation
from pandas_uncert.text.parsing import matches

# The kinds, whose order matters: `kind > MISSING` asks whether a cell says anything.
#   MISSING    a mark such as NA or #DIV/0!
#   NUMBER     a number, quantity, date or time: whatever shows that a row is data
#   NUMBERISH  text that starts like a number, as do "1.2x", "<0.5" and "20 V"
#   WORD       any other text
EMPTY, MISSING, NUMBER, NUMBERISH, WORD = range(5)

# A number with either decimal mark.
_PLAIN = f"[-+−–]? ?(?:{notation.number('.')}|{notation.number(',')})(?:[eE][-+−]?[0-9]+)?"
# A character of what may follow it: an uncertainty, a power of ten, a bracket.
_REST = f"(?:[-+−0-9.,'’eE()%×x*·^⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹{notation.SPACES}]|[nN]a[nN]|inf)"
_SIGN = r"(?:±|\+/?[-−])"
# This only recognises a quantity. `text.parsing` reads it, and is stricter.
QUANTITY = (
    rf"^(?:(?:{_SIGN} ?)?{_PLAIN}|[-+−]?(?:[iI]nf(?:inity)?|INF|∞)(?: ± {_REST}+)?"
    rf"|\(?{_PLAIN}(?:[{notation.SPACES}]*(?:{_SIGN}|[×x*·] ?10[\^⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹])| ?\(){_REST}+)$"
)
_DATE = "[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}"
_TIME = "[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[AP]M|Z|[-+][0-9:]{2,5})?"
VALUE = f"{QUANTITY}|^(?:{_DATE}(?:[T ]{_TIME})?|{_TIME})$"
_NUMBERISH = "^[<>≤≥~≈(]? ?[-+−]?[.,]?[0-9]"

# Look-up tables, indexed by a byte.
_DIGIT = np.isin(np.arange(256), list(b"0123456789"))
_DIGIT_OR_SIGN = _DIGIT | np.isin(np.arange(256), list(b"+-"))
# From this length on, looking at the ends of each cell is quicker than matching patterns.
_MANY_ROWS = 2000


def classify(columns: list[pa.Array], lines: np.ndarray) -> tuple[list[pa.Array], np.ndarray]:
    """The columns trimmed, and the kinds of their cells, with one row for each column."""
    for cells in columns:
        _refuse_long_cells(cells, lines)
    size = len(lines)
    if size >= _MANY_ROWS:
        trimmed, kinds = zip(*map(_classify_long, columns), strict=True)
        return list(trimmed), np.array(kinds)
    # All columns go at once, since Arrow compiles a pattern anew for each call.
    cells = pc.utf8_trim(pa.concat_arrays(columns), notation.SPACES)
    columns = [cells[start : start + size] for start in range(0, len(cells), size)]
    return columns, _kinds(cells).reshape(-1, size)


def _refuse_long_cells(cells: pa.Array, lines: np.ndarray) -> None:
    # Bytes are quicker to count than characters, and are never fewer.
    if byte_lengths(cells).max() > limits.MAX_CELL_LENGTH:
        lengths = pc.utf8_length(cells).to_numpy()
        if lengths.max() > limits.MAX_CELL_LENGTH:
            raise limits.long_cell(int(lines[lengths.argmax()]))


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
    # "NA" and "na" mark a gap, but "Na" is sodium.
    kinds[pc.and_(missing, pc.not_equal(cells, "Na")).to_numpy(zero_copy_only=False)] = MISSING
    kinds[byte_lengths(cells) == 0] = EMPTY
    return kinds

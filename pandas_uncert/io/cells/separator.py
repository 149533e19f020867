"""Find what separates the cells of a text file.

Each candidate splits a sample of the lines. The right one leaves the digits in well-formed
numbers, in rows of one width, and often under a row of names of that width.
"""

from __future__ import annotations

import csv
import re
from collections import Counter
from functools import cache
from typing import NamedTuple

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells.aligned import spans
from pandas_uncert.io.cells.kinds import VALUE
from pandas_uncert.units.symbols import is_unit, trailing_unit

SPACES = " "  # any run of white space
SINGLE = ""  # one column

_NUMBERS = re.compile(r"[-+0-9., ]*[0-9] *")
# A file up to this size may have been typed by hand.
_TYPED_BYTES = 2**16
# The sample is bounded in every way, so that a long or wide file takes no longer than a short one.
_SHORT_FILE_BYTES = 2**15  # sampled at both ends; a longer one at its start and further in
_SAMPLED_LINES = 60  # from each of those places in a long file
_SAMPLED_LINE = 100_000  # bytes of one line
_SAMPLED_BYTES = 50_000  # in all, once lines are long
_LINES_OF_ONE_SHAPE = 30
# No number is longer, and the pattern is slow on long text.
_LONGEST_VALUE = 100
# A row of names above the numbers, of their width, multiplies a separator's score by this.
_HEADING_WEIGHT = 3


class _Score(NamedTuple):
    digits: float  # those in well-formed numbers, in the rows of this width
    width: int


def find_separator(data: bytes, decimal: str | None) -> tuple[str, int]:
    """The separator that puts most digits in well-formed numbers, and the table's width."""
    lines = _sample(data)
    text = "".join(lines)
    present = [sep for sep in ("\t", ";", "|", ",", SPACES, SINGLE) if sep in text]
    scores = {sep: _score(lines, sep) for sep in present}
    best = max(scores, key=lambda sep: scores[sep].digits)
    if not scores[best].digits:
        return _commonest(lines), 1
    tied = best == "," and scores[best].digits == scores[SINGLE].digits
    if tied and _comma_is_decimal(lines, decimal):
        return SINGLE, 1
    if best == SINGLE and SPACES in scores and _spaces_part_numbers(lines):
        return SPACES, scores[SPACES].width
    return best, scores[best].width


def _spaces_part_numbers(lines: list[str]) -> bool:
    """Whether lines such as "16 104" hold two numbers, and not one with its thousands grouped."""
    rows = [line.split(" ") for line in map(str.strip, lines) if _NUMBERS.fullmatch(line)]
    widths = {len(list(filter(None, row))) for row in rows}
    if len(widths) != 1 or widths == {1}:
        return False
    if not all(_is_value(" ".join(row)) for row in rows):
        return True
    example = " ".join(rows[0])
    problem = f"a line such as {example!r} may be one number or several"
    ways_out = 'pass sep=" " for several columns, or sep="" for one'
    above = lines[max(next(at for at, line in enumerate(lines) if example in line) - 1, 0)]
    if len(spans(above)) > 1:
        raise ValueError(f"{problem}; {ways_out}")
    warn(f"{problem}, and was read as one; {ways_out}")
    return False


def _comma_is_decimal(lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as "1,5" hold one number, and not two."""
    if decimal is not None:
        return decimal == ","
    if any(re.fullmatch(r"[-+]?\d+,0\d+", line) for line in lines):  # nobody writes 5 as 05
        return True
    example = next((line for line in lines if "," in line and _is_value(line.strip())), None)
    if example is None:
        return False
    raise ValueError(
        f"a line such as {example!r} may be one number or two; "
        'pass decimal="," for one column, or sep="," for two'
    )


def without_padding_tabs(data: bytes) -> bytes:
    """In a table typed by hand, a run of tabs lines up the columns and holds no empty cell."""
    if len(data) > _TYPED_BYTES or not re.search(rb"\t *\t", data):
        return data
    rows = [[cell.strip() for cell in line.split("\t")] for line in data.decode().split("\n")]
    filled = [row for row in rows if sum(map(bool, row)) > 1]
    first = next((at for at, row in enumerate(filled) if any(map(_is_value, row))), 0)
    places = {tuple(at for at, cell in enumerate(row) if cell) for row in filled[first - 1 :]}
    # Each row has one cell for each name, but not in the same places.
    if not first or len(places) < 2 or len(set(map(len, places))) > 1:
        return data
    return "\n".join("\t".join(filter(None, row)) for row in rows).encode()


def usual_width(data: bytes) -> int:
    """The number of columns in a file known to be separated by spaces."""
    lines = _sample(data)
    score, width = _score(lines, SPACES, told=True)
    widths = Counter(len(spans(line)) for line in lines)
    return width if score or not widths else widths.most_common(1)[0][0]


def _sample(data: bytes) -> list[str]:
    """Lines that stand for the file."""
    if len(data) < _SHORT_FILE_BYTES:
        lines = data.split(b"\n")
        lines = lines if len(lines) < 300 else lines[:200] + lines[-100:]
    else:
        inside = min(len(data) // 2, 2**19)
        first = data[: 2**18].split(b"\n", _SAMPLED_LINES)
        later = data[inside : inside + 2**14].split(b"\n")[1:-1]  # those at its ends are cut
        lines = first[:_SAMPLED_LINES] + later[:_SAMPLED_LINES]
    # Lines that differ only in their digits soon stop adding evidence.
    seen: Counter[bytes] = Counter()
    sample: list[str] = []
    for line in filter(bytes.strip, lines):
        shape = line[:_SAMPLED_LINE].translate(None, b"0123456789+-")
        seen[shape] += 1
        if seen[shape] <= _LINES_OF_ONE_SHAPE:
            sample.append(line[:_SAMPLED_LINE].decode(errors="ignore"))
            if len(sample) > 3 and len(line) > 1000 and sum(map(len, sample)) > _SAMPLED_BYTES:
                break
    return sample


@cache
def _value_pattern() -> re.Pattern[str]:
    return re.compile(VALUE)


def _is_value(cell: str) -> bool:
    if len(cell) >= _LONGEST_VALUE or cell.endswith(","):
        return False
    return bool(_value_pattern().match(cell))


def _is_reading(cell: str) -> bool:
    """A value, with or without its unit."""
    return _is_value(cell) or _is_value(cell.removesuffix(trailing_unit(cell)).rstrip())


def _splits(line: str, sep: str, told: bool) -> list[list[str]]:
    """The ways in which `sep` may split the line: none if it plainly is not the separator."""
    if sep == SINGLE:
        name, _, unit = line.partition(", ")
        marked = re.search("[,;\t|]", name if is_unit(unit) else line)
        whole = _is_reading(line.strip()) or not marked
        return [[line.strip().strip('"')]] if whole or re.fullmatch('"[^"]*"', line) else []
    if sep != SPACES:
        cells = [
            cell.strip() for cell in next(csv.reader([line], delimiter=sep, skipinitialspace=True))
        ]
        if sep == "," and len(cells) == 2 and ", " in line and is_unit(cells[1]):
            return []  # "Length, cm"
        return [cells]
    narrow, wide = ([line[a:b].strip('"') for a, b in spans(line, w)] for w in (False, True))
    # Words that hold another separator, or end as a setting's name does, speak against spaces.
    signs = r"[:=]$" if "  " in line.strip() else r"[;|]|[:=]$|\d,|,\d"
    foreign = any(re.search(signs, cell) and not _is_value(cell) for cell in narrow)
    if not told and (foreign or (re.search(r"\S\t", line) and " " not in line)):
        return []
    return [narrow] if len(narrow) == len(wide) else [wide, narrow]


def _score(lines: list[str], sep: str, told: bool = False) -> _Score:
    """How well `sep` splits the lines. If the user `told` it, no line speaks against it."""
    digits: Counter[int] = Counter()  # by the width of the row
    headed: set[int] = set()  # widths at which numbers stand directly under words
    wordy_above: set[int] = set()
    for line in lines:
        is_comment = re.match(r"\s*#\D", line)
        wordy = set()
        for cells in _splits(line, sep, told):
            width = len(cells)
            count = 0 if is_comment else _digits_in_readings(cells)
            if not count:
                wordy.add(width)
            elif width > 1 or sep == SINGLE:
                if sep == SPACES and "\t" in line and not told and not _mixes_tabs_and_spaces(line):
                    count = 0  # tabs separate these cells too, and leave "sample 1" in one piece
                digits[width] += count
                if width in wordy_above:
                    headed.add(width)
        wordy_above = wordy
    scores = [
        _Score(count * (_HEADING_WEIGHT if width in headed else 1), width)
        for width, count in digits.items()
    ]
    return max(scores, key=lambda score: score.digits, default=_Score(0, 1))


def _digits_in_readings(cells: list[str]) -> int:
    return sum(sum(map(str.isdigit, cell)) for cell in cells if _is_reading(cell))


def _mixes_tabs_and_spaces(line: str) -> bool:
    """Whether the line is all numbers, some of which only spaces keep apart."""
    between_tabs = filter(None, (cell.strip() for cell in line.split("\t")))
    return all(map(_is_value, line.split())) and not all(map(_is_value, between_tabs))


def _commonest(lines: list[str]) -> str:
    """The separator of a table without numbers."""
    counts = {sep: sum(sep in line for line in lines) for sep in "\t;,|"}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] > len(lines) / 2 else SINGLE

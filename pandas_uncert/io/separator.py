"""Find what separates the cells of a text file."""

from __future__ import annotations

import csv
import re
from collections import Counter
from functools import cache

from pandas_uncert.io import grid
from pandas_uncert.io.units import is_unit, trailing_unit

SPACES = " "  # any run of white space
SINGLE = ""  # one column

_TOKEN = re.compile(r'"[^"]*"|[^ \t]+')
_WIDE_TOKEN = re.compile(r'"[^"]*"|[^ \t]+(?: [^ \t]+)*')
_JOINERS = ("±", "+/-", "+-", "/", "in")
_SAMPLED_LINE, _SAMPLED_BYTES, _TYPED_BYTES = 100_000, 50_000, 2**16

Span = tuple[int, int]


def spans(line: str, wide: bool = False) -> list[Span]:
    """Where the cells of a space-separated line are. Only two spaces end a `wide` cell."""
    found: list[Span] = []
    joining = False
    start = len(line) - len(line.lstrip("#% ")) if re.match(r" *[#%]+ ", line) else 0
    for token in (_WIDE_TOKEN if wide else _TOKEN).finditer(line, start):
        close = bool(found) and token.start() - found[-1][1] == 1
        joiner = (
            bool(found) and token[0] in _JOINERS and (close or line[found[-1][1] - 1].isdigit())
        )
        unit = close and token[0][0] in "([" and line[found[-1][0]] not in "([-"
        if joining or joiner or unit:
            found[-1] = (found[-1][0], token.end())
        else:
            found.append(token.span())
        joining = joiner
    return found


def find_separator(data: bytes, decimal: str | None) -> tuple[str, int]:
    """The separator that puts most digits in well-formed numbers, and the table's width."""
    lines = _sample(data)
    text = "".join(lines)
    present = [sep for sep in ("\t", ";", "|", ",", SPACES, SINGLE) if sep in text]
    scores = {sep: _score(lines, sep) for sep in present}
    best = max(scores, key=lambda sep: scores[sep][0])
    if not scores[best][0]:
        return _commonest(lines), 1
    if best == "," and scores[best][0] == scores[SINGLE][0]:
        if decimal == ".":
            return best, scores[best][1]
        if decimal == "," or any(re.fullmatch(r"[-+]?\d+,0\d+", line) for line in lines):
            return SINGLE, 1
        example = next((line for line in lines if "," in line and _is_value(line.strip())), None)
        if example is None:
            return best, scores[best][1]
        raise ValueError(
            f"a line such as {example!r} may be one number or two; "
            'pass decimal="," for one column, or sep="," for two'
        )
    return best, scores[best][1]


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
    if len(data) < 2**15:
        lines = data.split(b"\n")
        lines = lines if len(lines) < 300 else lines[:200] + lines[-100:]
    else:
        middle = (
            data[len(data) // 2 :][: 2**14] if len(data) < 2**20 else data[2**19 : 2**19 + 2**14]
        )
        lines = data[: 2**18].split(b"\n", 60)[:60] + middle.split(b"\n")[1:-1][:60]
    # Lines that differ only in their digits soon stop adding evidence.
    seen: Counter[bytes] = Counter()
    sample: list[str] = []
    for line in filter(bytes.strip, lines):
        shape = line[:_SAMPLED_LINE].translate(None, b"0123456789+-")
        seen[shape] += 1
        if seen[shape] <= 30:
            sample.append(line[:_SAMPLED_LINE].decode(errors="ignore"))
            if len(sample) > 3 and len(line) > 1000 and sum(map(len, sample)) > _SAMPLED_BYTES:
                break
    return sample


@cache
def _value_pattern() -> re.Pattern[str]:
    return re.compile(grid.VALUE)


def _is_value(cell: str) -> bool:
    return len(cell) < 100 and not cell.endswith(",") and bool(_value_pattern().match(cell))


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
    signs = r"[:=]$" if "  " in line.strip() else r"[;|]|[:=]$|\d,|,\d"
    foreign = any(re.search(signs, cell) and not _is_value(cell) for cell in narrow)
    if not told and (foreign or (re.search(r"\S\t", line) and " " not in line)):
        return []
    return [narrow] if len(narrow) == len(wide) else [wide, narrow]


def _score(lines: list[str], sep: str, told: bool = False) -> tuple[float, int]:
    digits: Counter[int] = Counter()
    headed: set[int] = set()
    above: set[int] = set()
    for line in lines:
        comment = re.match(r"\s*#\D", line)
        labels = set()
        for cells in _splits(line, sep, told):
            width = len(cells)
            count = 0 if comment else sum(sum(map(str.isdigit, c)) for c in cells if _is_reading(c))
            if not count:
                labels.add(width)
            elif width > 1 or sep == SINGLE:
                if sep == SPACES and "\t" in line and not told:
                    # Tabs separate these cells too, and leave "sample 1" in one piece.
                    count = min(count, _digits_between_tabs(line, count))
                digits[width] += count
                if width in above:
                    headed.add(width)
        above = labels
    # A line of names of the same width is strong evidence.
    scores = [(count * (3 if width in headed else 1), width) for width, count in digits.items()]
    return max(scores, key=lambda score: score[0], default=(0, 1))


def _digits_between_tabs(line: str, count: int) -> int:
    cells = [cell.strip() for cell in line.split("\t")]
    only_numbers = all(_is_value(token) for token in line.split())
    return count if only_numbers and not all(map(_is_value, filter(None, cells))) else 0


def _commonest(lines: list[str]) -> str:
    """The separator of a table without numbers."""
    counts = {sep: sum(sep in line for line in lines) for sep in "\t;,|"}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] > len(lines) / 2 else SINGLE

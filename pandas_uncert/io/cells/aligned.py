"""Split lines whose cells are set apart by spaces."""

from __future__ import annotations

import re
from itertools import pairwise

from pandas_uncert.io.cells import limits

_TOKEN = re.compile(r'"[^"]*"|[^ \t]+')
_WIDE_TOKEN = re.compile(r'"[^"]*"|[^ \t]+(?: [^ \t]+)*')
# These tie their neighbours into one cell, as in "1.2 ± 0.1" and "U in V".
_JOINERS = ("±", "+/-", "+-", "/", "in")
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?")
# No cell is made of more words than this, so a line with more is sure to be too wide.
_MAX_WORDS = 5 * limits.MAX_COLUMNS
# A file with more empty lines than this is spaced out, and is no set of tables.
_MOST_PARAGRAPHS = 1000

# Where a cell starts and stops in its line.
Span = tuple[int, int]


def spans(line: str, wide: bool = False) -> list[Span]:
    """Where the cells of a space-separated line are. Only two spaces end a `wide` cell."""
    cells: list[Span] = []
    after_joiner = False
    is_comment = re.match(r" *[#%]+ ", line)
    start = len(line) - len(line.lstrip("#% ")) if is_comment else 0
    for token in (_WIDE_TOKEN if wide else _TOKEN).finditer(line, start):
        if not cells:
            cells.append(token.span())
            continue
        left, right = cells[-1]
        close = token.start() - right == 1
        joiner = token[0] in _JOINERS and (close or line[right - 1].isdigit())
        unit = close and token[0][0] in "([" and line[left] not in "([-"
        if after_joiner or joiner or unit:
            cells[-1] = (left, token.end())
        else:
            cells.append(token.span())
        after_joiner = joiner
    return cells


def split_aligned(lines: list[str], width: int, first: int) -> list[list[str]]:
    """The cells of each line, in a table of `width` columns. A sentence stays one cell."""
    for line in lines:
        if len(line) > _MAX_WORDS and (words := len(line.split())) > _MAX_WORDS:
            limits.check_size(1, words, limits.MAX_TEXT_CELLS)  # before the slow work
    starts = _other_tables(lines, width)
    rows = []
    for (start, own_width), (stop, _) in pairwise([(0, width), *starts, (len(lines), 0)]):
        rows += _split_table(lines[start:stop], own_width, first + start)
    return rows


def _other_tables(lines: list[str], width: int) -> list[tuple[int, int]]:
    """The lines at which the number of columns changes, and that number.

    It changes under an empty line, at a row of names that has two rows of numbers as wide.
    """
    found = []
    after_gap = [0, *(at + 1 for at, line in enumerate(lines) if not line.strip())]
    for start in after_gap[:_MOST_PARAGRAPHS]:
        # A title may come first.
        for at in range(start, min(start + 3, len(lines) - 2)):
            names, *rows = ([line[a:b] for a, b in spans(line)] for line in lines[at : at + 3])
            counts = [sum(bool(_NUMBER.fullmatch(cell)) for cell in row) for row in (names, *rows)]
            size = len(names)
            regular = size > 1 and all(len(row) == size for row in rows)
            if regular and not counts[0] and min(counts[1:]) >= max(size - 1, 2):
                if size != width:
                    found.append((start, width := size))
                break
    return found


def _split_table(lines: list[str], width: int, first: int) -> list[list[str]]:
    found: list[list[Span]] = []
    for line in lines:
        narrow = spans(line)
        wide = narrow if len(narrow) == width else spans(line, wide=True)
        found.append(wide if len(wide) == width else narrow)
    # The model is the latest full line. It shows under which columns a short line's cells stand.
    model = next((cells for cells in found if len(cells) == width), [])
    rows: list[list[str]] = []
    for number, (line, cells) in enumerate(zip(lines, found, strict=True), first):
        texts = [line[start:stop].strip('"') for start, stop in cells]
        numbers = sum(bool(_NUMBER.fullmatch(text)) for text in texts)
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
    """Whether the line above is a full row."""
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

"""Tell apart the rows of names, units and settings above a table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pandas_uncert.io.grid import EMPTY, NUMBER, WORD, Grid
from pandas_uncert.io.labels import NO_UNIT, bracket_units, stem_and_unit, with_unit
from pandas_uncert.io.separator import spans
from pandas_uncert.io.spreadsheet_safety import unguard
from pandas_uncert.io.units import is_unit, unbracket

_SETTING = re.compile(
    "(?:operator|opérateur|author|auteur|user|title|titre|instrument|device|model|file ?name"
    "|software|version|comments?|description|experiment|project|exported|created)",
    re.IGNORECASE,
)
_SYMBOLS = (*"ACFHJKLMNSTVWdghlm", "min", "count", "counts", "day", "in")
_FAILURE = re.compile(
    r"\S{0,3}[.,]\d+|err(?:or|eur)?|ovld|over(?:load|flow|range)|broken|fail(?:ed)?|invalid|lost"
    r"|time ?out|missing|n\.? ?d\.?|fehler|defekt|raté|[?*]+"
    r"|[<>] ?(?:LO[DQ]|[MI]?DL)|b\.?d\.?l\.?|BLQ|trace|saturated",
    re.IGNORECASE,
)
_BRACKETS = str.maketrans("（）［］\u00a0", "()[] ")


@dataclass
class Heading:
    names: list[str]  # per column of the grid; empty where there is none
    row: int | None  # of the names
    unit_row: int | None
    last: int = -1  # its lowest row


def is_setting(cells: Sequence[str]) -> bool:
    """Whether the row is like "Operator, Kim" or "Gain:, 10"."""
    filled = [cell for cell in cells if cell]
    if not filled or "=" in filled:
        return bool(filled)
    if len(filled) > 1 and filled[0].endswith((":", "=")):
        return not all(cell.endswith((":", "=")) for cell in filled)
    return (
        len(filled) == 2 and _SETTING.fullmatch(filled[0]) is not None and filled[1][-1] not in ")]"
    )


def is_failure(cells: Sequence[str]) -> bool:
    """Whether these words stand where readings failed or were mistyped, and so name nothing."""
    alike = len(cells) > 1 and len(set(cells)) == 1 and cells[0].isalpha() and len(cells[0]) > 2
    return (alike and not is_unit(cells[0]) and cells[0].islower()) or all(
        map(_FAILURE.fullmatch, cells)
    )


def is_unit_row(cells: Sequence[str]) -> bool:
    texts = [text for text in _uncomment(cells) if not NO_UNIT.fullmatch(text)]
    known = [unbracket(text) is not None or is_unit(text) for text in texts]
    short = all(len(text) <= 12 for text, unit in zip(texts, known, strict=True) if not unit)
    return short and sum(known) + _has_evident_unit(texts) / 2 > len(texts) / 2


def _has_evident_unit(cells: Sequence[str]) -> bool:
    """Most one-letter units are also the symbols of quantities, and prove nothing."""
    return any(unbracket(c) is not None or (is_unit(c) and c not in _SYMBOLS) for c in cells)


def read_heading(
    grid: Grid, row: int | None, start: int, used: np.ndarray, numeric: np.ndarray, told: bool
) -> Heading:
    """`row` holds the names if the user `told` so; otherwise it is the heading's lowest row."""
    if row is None:
        return _from_comment(grid, start, used)
    unit_row, last = None, row
    if told:
        # "A, NA" is a row of data: units stand over numbers.
        over_numbers = row + 1 < len(grid) and (grid.kinds[numeric, row + 1] > NUMBER).any()
        if over_numbers and _are_units(grid, row + 1, row):
            unit_row = row + 1
    elif row > 0 and _are_units(grid, row, row - 1) and not _units_on_top(grid, row):
        row, unit_row = row - 1, row
    elif row + 1 < len(grid) and _units_beside_settings(grid, row + 1):
        unit_row = row + 1
    if unit_row is None and row > 0 and _are_units(grid, row - 1, row, above=True):
        unit_row = row - 1
        if not told and row > 1 and _describes(grid, row, row - 2, used):
            row -= 2

    names = [_tidy(cell) for cell in _uncomment(grid.row(row))]
    if row > 0 and unit_row != row - 1:
        names = _with_groups(names, [_tidy(cell) for cell in grid.row(row - 1)])
    if unit_row is None:
        return Heading(bracket_units(names), row, None, last)
    last = max(last, unit_row)
    # Under the units, some programs comment on each column but the first.
    below = grid.kinds[:, min(last + 1, len(grid) - 1)]
    if below[np.argmax(used)] == EMPTY and NUMBER not in below and WORD in below[numeric]:
        last += 1
    units = _uncomment(grid.row(unit_row))
    for at in np.flatnonzero(grid.kinds[:, unit_row] != NUMBER):
        names[at] = with_unit(names[at], _tidy(units[at]))
    return Heading(names, row, unit_row, last)


def _tidy(cell: str) -> str:
    return unguard(re.sub(r"\s+", " ", cell.translate(_BRACKETS)).strip())


def _uncomment(cells: Sequence[str]) -> list[str]:
    """Take the comment sign off a heading. A column may also be called "#" or "# of turns"."""
    first = (
        re.sub(
            r"^(?:#+ *(?!of )|% +(?!\w+ |T$|RH|(?i:yield|err|trans|abs|mass|diff))|// *)(?=[^\s#])",
            "",
            cells[0],
        )
        if cells
        else ""
    )
    return [first, *cells[1:]]


def _only_bracketed(grid: Grid, row: int) -> bool:
    return all(unbracket(cell) is not None for cell in _uncomment(grid.row(row)) if cell)


def _units_on_top(grid: Grid, row: int) -> bool:
    """Of two rows that could both be units, whether the upper one is the more evident."""
    upper = _uncomment(grid.row(row - 1))
    evident = all(map(is_unit, filter(None, upper))) and _has_evident_unit(upper)
    return _only_bracketed(grid, row - 1) or (evident and not _has_evident_unit(grid.row(row)))


def _are_units(grid: Grid, row: int, names: int, above: bool = False) -> bool:
    cells, labels = _uncomment(grid.row(row)), grid.row(names)
    if not is_unit_row(cells) or (is_setting(labels) and cells[0]):
        return False
    real = [not NO_UNIT.fullmatch(cell) for cell in cells]
    if any(unit and kind == NUMBER for unit, kind in zip(real, grid.kinds[:, row], strict=True)):
        return False
    if any(unit and not label for unit, label in zip(real, labels, strict=True)):
        return False
    if _only_bracketed(grid, row):
        return True
    numbers = [
        label for label, kind in zip(labels, grid.kinds[:, names], strict=True) if kind == NUMBER
    ]
    if numbers not in ([], ["1"]) and sum(map(bool, labels)) == 2:
        return max(map(len, cells)) > 3  # "Gain, 2" above "m, V" is a setting above the names
    if above:  # a title such as "A" is no unit
        return sum(real) > 1 or not real[0]
    # A lone "V" or "m" under a title is a name.
    return sum(map(bool, labels)) > 1 or (
        " " not in grid.text(names) and len(grid.text(names)) < 12
    )


def _describes(grid: Grid, row: int, names: int, used: np.ndarray) -> bool:
    """Whether `row`, under the units, only describes the columns that the row above them names."""
    upper, lower = ([grid.row(r)[at] for at in np.flatnonzero(used)] for r in (names, row))
    if (grid.kinds[used, names] != WORD).any() or len(set(upper)) < len(upper) or is_setting(upper):
        return False
    symbols = max(map(len, upper)) <= 4 < max(map(len, lower))
    return symbols or not lower[0] or len(set(lower)) < len(lower)


def _units_beside_settings(grid: Grid, row: int) -> bool:
    """Whether the row is like "Sequence, Volt, -0.006, 1e-05", with settings under their names."""
    kinds = grid.kinds[:, row]
    if row + 1 >= len(grid) or not (kinds == NUMBER).any():
        return False
    below = grid.kinds[:, row + 1]
    words = [cell for cell, kind in zip(grid.row(row), kinds, strict=True) if kind == WORD]
    return bool(((kinds == WORD) == (below == NUMBER)).all()) and any(map(is_unit, words))


def _from_comment(grid: Grid, start: int, used: np.ndarray) -> Heading:
    """Names written with spaces behind a #, above data that has another separator."""
    names = [""] * len(used)
    line = grid.text(start - 1) if start else ""
    if line.startswith("#"):
        line = line.lstrip("# ")
        words = [line[left:right] for left, right in spans(line)]
        if len(words) == used.sum() and not re.search("[:=]", line):
            for at, word in zip(np.flatnonzero(used), words, strict=True):
                names[at] = word
            return Heading(bracket_units(names), start - 1, None)
    return Heading(names, None, None)


def _with_groups(names: list[str], groups: list[str]) -> list[str]:
    """Use a row of group names, as in "Run 1, , Run 2, ", where the names alone will not do."""
    if sum(map(bool, groups)) < 2 or is_setting(groups):
        return names
    counts = Counter(filter(None, names))
    if all(groups) and (len(groups) < 3 or max(counts.values(), default=0) < 2):
        return names
    joined, group = [], ""
    for name, above in zip(names, groups, strict=True):
        group = above or group
        if name != "±" and (counts[name] > 1 or name.isdigit() or (above and unbracket(name))):
            stem, unit = stem_and_unit(group)
            name = f"{stem} {name}{unit}".strip()
        joined.append(name or above)
    return joined

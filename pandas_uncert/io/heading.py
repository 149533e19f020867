"""Make column labels from the rows of names and units above a table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pandas_uncert.io.grid import NUMBER, WORD, Grid
from pandas_uncert.io.separator import spans
from pandas_uncert.io.spreadsheet_safety import unguard
from pandas_uncert.io.units import is_unit, unbracket

_NO_UNIT = re.compile(
    r"[-–—/1]?|units?:?|unités?|einheit(?:en)?|unidad(?:es)?|unità", re.IGNORECASE
)
_SETTING = re.compile(
    "(?:operator|opérateur|author|auteur|user|title|titre|instrument|device|model|file ?name"
    "|software|version|comments?|description|experiment|project|exported|created)",
    re.IGNORECASE,
)
_SYMBOLS = (*"ACFHJKLMNSTVWdghlm", "min", "count", "counts", "day", "in")
_BRACKETS = str.maketrans("（）［］\u00a0", "()[] ")


@dataclass
class Heading:
    names: list[str]  # per column of the grid; empty where there is none
    row: int | None  # of the names
    unit_row: int | None


def is_setting(cells: Sequence[str]) -> bool:
    """Whether the row is like "Operator, Kim" or "Gain:, 10"."""
    filled = [cell for cell in cells if cell]
    if not filled:
        return False
    if len(filled) > 1 and filled[0].endswith((":", "=")):
        return not all(cell.endswith((":", "=")) for cell in filled)
    return (
        len(filled) == 2 and _SETTING.fullmatch(filled[0]) is not None and filled[1][-1] not in ")]"
    )


def is_unit_row(cells: Sequence[str]) -> bool:
    texts = [text for text in _uncomment(cells) if not _NO_UNIT.fullmatch(text)]
    known = [unbracket(text) is not None or is_unit(text) for text in texts]
    short = all(len(text) <= 12 for text, unit in zip(texts, known, strict=True) if not unit)
    # Most one-letter units are also the symbols of quantities, so half of them prove nothing.
    telling = any(unit and text not in _SYMBOLS for text, unit in zip(texts, known, strict=True))
    return short and sum(known) + telling / 2 > len(texts) / 2


def read_heading(
    grid: Grid, row: int | None, start: int, used: np.ndarray, numeric: np.ndarray, told: bool
) -> Heading:
    """`row` holds the names if the user `told` so; otherwise it is the heading's lowest row."""
    if row is None:
        return _from_comment(grid, start, used)
    unit_row = None
    if told:
        # "A, NA" is a row of data: units stand over numbers.
        over_numbers = row + 1 < len(grid) and (grid.kinds[numeric, row + 1] > NUMBER).any()
        if over_numbers and _are_units(grid, row + 1, row):
            unit_row = row + 1
    elif row > 0 and _are_units(grid, row, row - 1) and not _only_bracketed(grid, row - 1):
        row, unit_row = row - 1, row
    elif row + 1 < len(grid) and _units_beside_settings(grid, row + 1):
        unit_row = row + 1
    if unit_row is None and row > 0 and _are_units(grid, row - 1, row, above=True):
        unit_row = row - 1

    names = [_tidy(cell) for cell in _uncomment(grid.row(row))]
    if row > 0 and unit_row != row - 1:
        names = _with_groups(names, [_tidy(cell) for cell in grid.row(row - 1)])
    if unit_row is None:
        return Heading([bracket_unit(name, names) for name in names], row, None)
    units = _uncomment(grid.row(unit_row))
    for at in np.flatnonzero(grid.kinds[:, unit_row] != NUMBER):
        names[at] = with_unit(names[at], _tidy(units[at]))
    return Heading(names, row, unit_row)


def with_unit(name: str, unit: str) -> str:
    inner = unbracket(unit)
    unit = unit if inner is None else inner
    if _NO_UNIT.fullmatch(unit) or unit == name or name.endswith((f"({unit})", f"[{unit}]")):
        return name
    return f"{name} ({unit})".strip()


def unique_labels(names: Sequence[str]) -> list[str]:
    """Number the unnamed and the repeated, keeping a unit last: `U (V)`, `U.1 (V)`."""
    taken, labels = set(names), []
    repeats: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        label = name or f"column_{position}"
        if label in repeats or (not name and label in taken):
            found = re.search(r" [(\[][^(\[]*[)\]]$", label)
            stem, unit = (label[: found.start()], found[0]) if found else (label, "")
            count = repeats.get(label, 0) + 1
            while f"{stem}.{count}{unit}" in taken:
                count += 1
            repeats[label] = count
            label = f"{stem}.{count}{unit}"
        repeats.setdefault(label, 0)
        taken.add(label)
        labels.append(label)
    return labels


def _tidy(cell: str) -> str:
    return unguard(re.sub(r"\s+", " ", cell.translate(_BRACKETS)).strip())


def _uncomment(cells: Sequence[str]) -> list[str]:
    """Take the comment sign off a heading. A column may also be called "#" or "# of turns"."""
    first = re.sub(r"^(?:#+ *(?!of )|% +(?!\w+ )|// *)(?=[^\s#])", "", cells[0]) if cells else ""
    return [first, *cells[1:]]


def _only_bracketed(grid: Grid, row: int) -> bool:
    return all(unbracket(cell) is not None for cell in _uncomment(grid.row(row)) if cell)


def _are_units(grid: Grid, row: int, names: int, above: bool = False) -> bool:
    cells, labels = _uncomment(grid.row(row)), grid.row(names)
    if not is_unit_row(cells) or (is_setting(labels) and cells[0]):
        return False
    real = [not _NO_UNIT.fullmatch(cell) for cell in cells]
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
            return Heading([bracket_unit(name, names) for name in names], start - 1, None)
    return Heading(names, None, None)


def _with_groups(names: list[str], groups: list[str]) -> list[str]:
    """Use a row of group names, as in "Run 1, , Run 2, ", where the names alone will not do."""
    if sum(map(bool, groups)) < 2 or all(groups) or is_setting(groups):
        return names
    named = [name for name in names if name]
    repeated = len(set(named)) < len(named)
    joined, group = [], ""
    for name, above in zip(names, groups, strict=True):
        group = above or group
        grouped = repeated and name and named.count(name) > 1
        joined.append(f"{group} {name}".strip() if grouped else name or above)
    return joined


def bracket_unit(name: str, names: list[str]) -> str:
    """Write `U in V` and `f/kHz` as `U (V)` and `f (kHz)`, the form that columns are found by."""
    found = re.fullmatch(r"(.+?)(?: in | en | ?/ ?)(.+)", name) if len(name) < 200 else None
    if found is None:
        return name
    quantity, unit = found[1], unbracket(found[2]) or found[2]
    unclosed = quantity.count("(") != quantity.count(")") or "[" in quantity
    if unclosed or not is_unit(unit):
        return name
    others = {re.split(r" ?[(\[/]", other)[0] for other in names if other != name}
    if "/" not in name:
        return name if unit in names else f"{quantity} ({unit})"
    # Leave ratios alone: U/V beside a column V, 1/T, and units such as km/h.
    ratio = unit in names or {quantity, unit} <= others or quantity.isdigit() or name == "m/s"
    if unit == found[2] and (ratio or (len(quantity) > 1 and is_unit(quantity))):
        return name
    return f"{quantity} ({unit})"

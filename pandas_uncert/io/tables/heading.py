"""Tell apart the rows of names, units and settings above a table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pandas_uncert.io.cells.aligned import spans
from pandas_uncert.io.cells.grid import Grid
from pandas_uncert.io.cells.kinds import EMPTY, NUMBER, WORD
from pandas_uncert.io.masks import leading
from pandas_uncert.io.spreadsheet_safety import unguard
from pandas_uncert.io.tables.foreign_units import usual_spelling
from pandas_uncert.io.tables.vocabulary import has_unit, is_setting
from pandas_uncert.units.labels import NO_UNIT, bracket_units, stem_and_unit, with_unit
from pandas_uncert.units.symbols import is_unit, unbracket

# Units that are just as often the name of a column.
_SYMBOLS = (*"ACFHJKLMNSTVWdghlm", "min", "count", "counts", "day", "in")
# Words in a row of units that say that there is none.
_SPELLED_OUT = ("dimensionless", "unitless", "adimensional", "adimensionale", "sans unité")
# A leading #, % or //, except in names such as "#", "# of turns" and "% yield".
_COMMENT_SIGN = re.compile(
    r"^(?:#+ *(?!of )|% +(?!\w+ |T$|RH|(?i:yield|err|trans|abs|mass|diff))|// *)(?=[^\s#])"
)
# Ratios whose denominator is also a unit, though not one that the numerator is ever measured in.
_RATIO = re.compile(
    r"[qQFkE] ?/ ?m|B ?/ ?H|[FPRCQ] ?/ ?A|[mnNQqIP] ?/ ?V|[VUpPQ] ?/ ?T|[UVF] ?/ ?d|[mxy] ?/ ?L"
    r"|[Δd]([AlLmT]) ?/ ?\1|.+/ ?kT"
)
# Ratios that stay so even among names with their units after a slash: `e/m`, `μ=B/H`, `dA/A %`.
_PLAIN_RATIO = re.compile(r"e ?/ ?m|\w{1,3} ?= ?[^/ ]+ ?/ ?[A-Z]|[Δdδ](\w) ?/ ?\1,? ?\(?%\)?")
# Units so common that "m/s" in "speed m/s" is not a quantity m in seconds.
_QUOTIENT = re.compile(
    r"(?<! in)(?<! en)[ ,](?:(?:[cmk]?m|rad|1)/(?:s|h|min)|k?g/c?m|mol/[lL]|[NVA]/m|J/K)\^?[23²³]?$"
)
# An unknown word longer than this is no unit.
_LONGEST_UNIT = 12
# So many rows under the names may describe the columns.
_DESCRIPTION_ROWS = 2
# The full-width brackets of East Asian keyboards, and the no-break space.
_BRACKETS = str.maketrans("（）［］\u00a0", "()[] ")


@dataclass
class Heading:
    names: list[str]  # per column of the grid; empty where there is none
    row: int | None  # of the names
    unit_row: int | None
    last: int = -1  # its lowest row
    first: int | None = None  # its highest row


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether most cells are units. Half of them will do if one can be nothing else."""
    texts = [text for text in _uncomment(cells) if not NO_UNIT.fullmatch(text)]
    texts = [text for text in texts if text.lower() not in _SPELLED_OUT]
    known = [unbracket(text) is not None or bool(usual_spelling(text)) for text in texts]
    short = all(
        len(text) <= _LONGEST_UNIT for text, unit in zip(texts, known, strict=True) if not unit
    )
    return short and sum(known) + _has_evident_unit(texts) / 2 > len(texts) / 2


def is_setting_apart(grid: Grid, row: int, data: int) -> bool:
    """Whether the row is like "Length, 1.25, m", with an empty one between it and the data."""
    kinds = grid.kinds[:, row]
    filled = kinds[kinds != EMPTY].tolist()
    is_apart = row + 1 < data and not grid.kinds[:, row + 1].any()
    is_pair = filled in ([WORD, NUMBER], [WORD, NUMBER, WORD])
    return is_apart and (is_pair or (len(filled) == 2 and is_setting(grid.row(row))))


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
        if (over_numbers and _are_units(grid, row + 1, row)) or _only_dashes(grid, row + 1):
            unit_row = row + 1
    elif row > 0 and _are_units(grid, row, row - 1) and not _units_on_top(grid, row):
        row, unit_row = row - 1, row
    elif _only_dashes(grid, row + 1) or _units_beside_settings(grid, row + 1):
        unit_row = row + 1
    if unit_row is None and row > 0 and _are_units(grid, row - 1, row, above=True):
        unit_row = row - 1
        if not told and row > 1 and _describes(grid, row, row - 2, used):
            row -= 2
    elif unit_row is None and not told and row > 0:
        row, last = _around_descriptions(grid, row, used)

    names = [_tidy(cell) for cell in _uncomment(grid.row(row))]
    first = row if unit_row is None else min(row, unit_row)
    if row > 0 and unit_row != row - 1:
        groups = [_tidy(cell) for cell in grid.row(row - 1)]
        grouped = _with_groups(names, groups)
        if grouped != names and not _are_settings(grid.kinds[:, row - 1], names):
            names, first = grouped, row - 1
    if unit_row is None and not told and _completes_names(grid, last + 1, names, numeric):
        last += 1
        lower = map(_tidy, grid.row(last))
        names = [" ".join(dict.fromkeys(pair)).strip() for pair in zip(names, lower, strict=True)]
    if unit_row is None:
        return Heading(_with_bracketed_units(names), row, None, last, first)
    last = max(last, unit_row)
    # Under the units, some programs comment on each column but the first.
    below = grid.kinds[:, min(last + 1, len(grid) - 1)]
    if below[np.argmax(used)] == EMPTY and NUMBER not in below and WORD in below[numeric]:
        last += 1
    units = _uncomment(grid.row(unit_row))
    for at in np.flatnonzero(grid.kinds[:, unit_row] != NUMBER):
        names[at] = with_unit(names[at], _tidy(units[at]))
    return Heading(names, row, unit_row, last, first)


def _are_settings(kinds: np.ndarray, names: list[str]) -> bool:
    """Numbers above the names may name groups, but not one alone, or over a column with no name."""
    is_number = kinds == NUMBER
    is_one_value = is_number.sum() == 1 and ((kinds[:-1] == WORD) & is_number[1:]).any()
    return bool(is_one_value) or any(not names[at] for at in np.flatnonzero(is_number))


def _with_bracketed_units(names: list[str]) -> list[str]:
    """`f/kHz` becomes `f (kHz)`, but the ratio `q/m` stays, unless the others have units so too."""
    bracketed = [
        name if _ends_in_a_quotient(name) else label
        for name, label in zip(names, bracket_units(names), strict=True)
    ]
    pairs = list(zip(names, bracketed, strict=True))
    pairs = [(old, old if _PLAIN_RATIO.fullmatch(old) else new) for old, new in pairs]
    has_habit = any(old != new and not _RATIO.fullmatch(old) for old, new in pairs)
    return [old if _RATIO.fullmatch(old) and not has_habit else new for old, new in pairs]


def _ends_in_a_quotient(name: str) -> bool:
    """Whether the slash is part of the unit, as in "N, 1/s" and "speed m/s"."""
    _, comma, unit = name.rpartition(",")
    after_comma = comma and "/" in unit and " /" not in unit and is_unit(unit.strip())
    is_symbol = re.fullmatch(r" ?[A-Za-z]/[A-Za-z]+", unit) and not _QUOTIENT.search(name)
    return bool((after_comma and not is_symbol) or _QUOTIENT.search(name))


def _tidy(cell: str) -> str:
    return unguard(re.sub(r"\s+", " ", cell.translate(_BRACKETS)).strip())


def _uncomment(cells: Sequence[str]) -> list[str]:
    """Take the comment sign off a heading."""
    return [_COMMENT_SIGN.sub("", cells[0]), *cells[1:]] if cells else [""]


def _only_bracketed(grid: Grid, row: int) -> bool:
    return all(unbracket(cell) is not None for cell in _uncomment(grid.row(row)) if cell)


def _only_dashes(grid: Grid, row: int) -> bool:
    """Whether this is a row of units that says of each of several columns that it has none."""
    if row + 1 >= len(grid):
        return False
    cells = [cell for cell, name in zip(grid.row(row), grid.row(row - 1), strict=True) if name]
    cells = list(filter(None, cells))  # a column of labels may have nothing at all
    return len(cells) > 1 and all(cell in ("-", "–", "—", "−") for cell in cells)


def _units_on_top(grid: Grid, row: int) -> bool:
    """Of two rows that could both be units, whether the upper one is the more evident."""
    upper = _uncomment(grid.row(row - 1))
    evident = all(map(is_unit, filter(None, upper))) and _has_evident_unit(upper)
    return _only_bracketed(grid, row - 1) or (evident and not _has_evident_unit(grid.row(row)))


def _are_units(grid: Grid, row: int, names: int, above: bool = False) -> bool:
    """Whether `row` holds the units of the row `names`, under it or else `above` it."""
    cells, labels = _uncomment(grid.row(row)), grid.row(names)
    if not is_unit_row(cells) or (is_setting(labels) and cells[0]):
        return False
    is_given = [not NO_UNIT.fullmatch(cell) for cell in cells]
    if any(
        unit and kind == NUMBER for unit, kind in zip(is_given, grid.kinds[:, row], strict=True)
    ):
        return False
    if any(unit and not label for unit, label in zip(is_given, labels, strict=True)):
        return False
    if _only_bracketed(grid, row):
        return True
    numbers = [
        label for label, kind in zip(labels, grid.kinds[:, names], strict=True) if kind == NUMBER
    ]
    if numbers not in ([], ["1"]) and sum(map(bool, labels)) == 2:
        return max(map(len, cells)) > 3  # "Gain, 2" above "m, V" is a setting above the names
    if above:  # a title such as "A" is no unit
        is_note = any("=" in cell for cell in cells)  # "r=32.5, cm"
        return not is_note and (sum(is_given) > 1 or not is_given[0])
    # A lone "V" or "m" under a title is a name.
    return sum(map(bool, labels)) > 1 or (
        " " not in grid.text(names) and len(grid.text(names)) < 12
    )


def _describes(grid: Grid, row: int, names: int, used: np.ndarray) -> bool:
    """Whether `row`, under the units, only describes the columns that the row above them names."""
    upper, lower = _cells(grid, names, used), _cells(grid, row, used)
    if (grid.kinds[used, names] != WORD).any() or len(set(upper)) < len(upper) or is_setting(upper):
        return False
    symbols = max(map(len, upper)) <= 4 < max(map(len, lower))
    return symbols or not lower[0] or len(set(lower)) < len(lower)


def _cells(grid: Grid, row: int, used: np.ndarray) -> list[str]:
    return [grid.row(row)[at] for at in np.flatnonzero(used)]


def _around_descriptions(grid: Grid, row: int, used: np.ndarray) -> tuple[int, int]:
    """The row of the names and the heading's last row, where `row` may only describe columns."""
    for names in range(row - 1, max(row - _DESCRIPTION_ROWS, 0) - 1, -1):
        if describe_quantities(_cells(grid, names + 1, used), _cells(grid, names, used)):
            below = grid.kinds[used, row + 1 : names + 1 + _DESCRIPTION_ROWS]
            are_words = (below == WORD).any(axis=0) & ~(below == NUMBER).any(axis=0)
            return names, row + int(leading(are_words))
        if NUMBER in grid.kinds[used, names]:
            break
    return row, row


def describe_quantities(lower: list[str], upper: list[str]) -> bool:
    """Whether the lower cells are like "caliper, stopwatch" under "L (m), T (s)"."""
    if len(upper) < 2 or not all(upper) or is_setting(upper):
        return False
    is_wordier = sum(map(len, lower)) > sum(map(len, upper))
    # A formula such as "1 / 2π" may pass for a name with a unit.
    has_units = 2 * sum(map(has_unit, upper)) > len(upper) > 4 * sum(map(has_unit, lower))
    return has_units and is_wordier and (len(set(upper)) > 1 or len(upper) > 2)


def _completes_names(grid: Grid, row: int, names: list[str], numeric: np.ndarray) -> bool:
    """Whether the row under the names has words alone, and names a column that they leave out."""
    if not grid.is_sheet or row + 1 >= len(grid) or NUMBER in grid.kinds[:, row]:
        return False
    if any(cell.endswith(("=", ":")) for cell in grid.row(row)):
        return False
    is_unnamed = np.array([not name for name in names])
    has_name = (grid.kinds[:, row] == WORD) & (grid.kinds[:, row + 1] == NUMBER)
    return bool((numeric & is_unnamed & has_name).any())


def _units_beside_settings(grid: Grid, row: int) -> bool:
    """Whether the row is like "Sequence, Volt, -0.006, 1e-05", with settings under their names."""
    if row + 1 >= len(grid) or NUMBER not in grid.kinds[:, row]:
        return False
    kinds, below = grid.kinds[:, row], grid.kinds[:, row + 1]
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
            return Heading(bracket_units(names), start - 1, None, first=start - 1)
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
        # A name that is merged down stands in both rows.
        if name not in ("±", above) and (
            counts[name] > 1 or name.isdigit() or (above and unbracket(name))
        ):
            stem, unit = stem_and_unit(group)
            name = f"{stem} {name}{unit}".strip()
        joined.append(name or above)
    return joined

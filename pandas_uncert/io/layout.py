"""Find the table among the titles, settings and notes of a grid."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.grid import EMPTY, MISSING, NUMBER, NUMBERISH, WORD, Grid
from pandas_uncert.io.heading import is_failure, is_setting, is_unit_row

# Each of these rows costs a Python step; beyond them, odd rows stay in the table and are reported.
MAX_ODD_ROWS = 300


@dataclass
class Table:
    """Rows `start` to `stop` of the grid, and the lowest row of their heading."""

    header: int | None
    start: int
    stop: int
    numeric: np.ndarray  # per column: mostly numbers
    used: np.ndarray  # per column: not empty
    keyed: bool  # every row starts with a word, as in "Gain, 10"
    size: int  # rows that hold a number


def find_table(grid: Grid, header: int | bool | None) -> Table:
    """The one table of the grid, or the one whose names are in row `header`."""
    _blank_side_settings(grid)
    valued = _valued(grid)
    top = 0
    if header is not None and header is not False:
        top = header + 1
        valued[:top] = False
    if not valued.any():
        return _without_numbers(grid, header)

    tables = _merge(grid, _segments(grid, valued, top))
    if header is not None and header is not False:
        first = tables[0]
        end = tables[1] if len(tables) > 1 else None
        return replace(first, header=header, start=top, stop=first.stop if end else len(grid))

    largest = max(tables, key=lambda table: table.size * table.numeric.sum())
    real = [
        table
        for table in tables
        if not any(
            _is_aside(grid, table, main) for main in (largest, tables[-1]) if main is not table
        )
    ] or [largest]
    if len(real) > 1:
        raise ValueError(_several(grid, real))
    table = real[0]
    for other in tables:
        if other.start > table.start or (
            other is not table and not other.keyed and other.used.sum() > 1
        ):
            warn(f"line {grid.lines[other.start]} holds numbers outside the table and was left out")
    if header is False and table.header is not None:
        whole = (grid.kinds[table.used, table.header] != EMPTY).all()
        return replace(table, header=None, start=table.header if whole else table.start)
    return table


def _valued(grid: Grid) -> np.ndarray:
    """Which rows hold data, as far as their own cells tell."""
    valued = (grid.kinds == NUMBER).any(axis=0)
    if valued.sum() < 2:  # every cell may carry its unit
        numberish = (grid.kinds == NUMBERISH).any(axis=0)
        valued |= numberish & (numberish.sum() > 1)
    # A comment above the data is no data, whatever it holds.
    for row in np.flatnonzero(valued)[:MAX_ODD_ROWS]:
        if grid.kinds[0, row] != WORD or not re.match(r"#\D|% |//", grid.row(row)[0]):
            break
        valued[row] = False
    return valued


def _blank_side_settings(grid: Grid) -> None:
    """Forget name–value pairs that stand beside the data, as an oscilloscope's settings do."""
    used = np.flatnonzero(grid.kinds.any(axis=1))
    blocks = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
    if len(blocks) < 2:
        return
    main = max(blocks, key=lambda block: (grid.kinds[block] == NUMBER).sum())
    valued = (grid.kinds[main] == NUMBER).any(axis=0)
    for block in blocks:
        kinds = grid.kinds[block]
        rows = np.flatnonzero(kinds.any(axis=0))
        if block is main or len(block) not in (2, 3) or len(rows) >= valued.sum():
            continue
        unnamed = valued[rows[0]] or kinds[1, rows[0]] == NUMBER
        if unnamed and (kinds[0, rows] == WORD).all() and (kinds[1, rows] == NUMBER).any():
            grid.blank(block)


def _without_numbers(grid: Grid, header: int | bool | None) -> Table:
    filled = (grid.kinds != EMPTY).sum(axis=0)
    if not filled.any():
        raise ValueError("the file is empty")
    if header is None or header is False:
        first = int(np.argmax(filled >= min(2, filled.max())))
        header, start = (None, first) if header is False else (first, first + 1)
    else:
        start = header + 1
    used = np.asarray(grid.kinds[:, start:].any(axis=1))
    return Table(header, start, len(grid), np.zeros_like(used), used, False, 0)


def _segments(grid: Grid, valued: np.ndarray, top: int) -> list[Table]:
    """Cut the data wherever a row without numbers has words above the next row's numbers."""
    rows = np.flatnonzero(valued)
    wordy = np.flatnonzero(~valued & (grid.kinds >= NUMBERISH).any(axis=0))
    wordy = wordy[(wordy > rows[0]) & (wordy < rows[-1])]
    below = np.searchsorted(rows, wordy)
    heads = (grid.kinds[:, wordy] >= NUMBERISH) & (grid.kinds[:, rows[below]] == NUMBER)
    cuts = np.unique(below[heads.any(axis=0)])[:MAX_ODD_ROWS]
    tables = []
    for first, last in pairwise([0, *cuts, len(rows)]):
        tables.append(_segment(grid, rows[first:last], top))
        top = rows[last - 1] + 1
    for table, following in pairwise(tables):
        table.stop = following.start if following.header is None else following.header
    tables[-1].stop = len(grid)
    return tables


def _segment(grid: Grid, rows: np.ndarray, top: int) -> Table:
    """Describe these data rows, and look for their heading from row `top` on."""
    kinds = grid.kinds[:, rows if len(rows) < 4000 else rows[np.r_[:2000, -2000:0]]]
    numbers, words = (kinds == NUMBER).sum(axis=1), (kinds >= NUMBERISH).sum(axis=1)
    numeric = (numbers > words) | ((numbers == words) & (kinds[:, -1] == NUMBER))
    if not numeric.any():
        numeric = (kinds == NUMBER).any(axis=1) | (kinds == NUMBERISH).any(axis=1)
    # A column that only the first rows fill, with their settings, is not the table's.
    late = np.asarray(kinds[:, kinds.shape[1] // 2 :].any(axis=1))
    numeric = numeric & late if (numeric & late).any() else numeric
    header = _header_above(grid, int(rows[0]), top, numeric, late)
    start = int(rows[0]) if header is None else header + 1

    if header is None or is_setting(grid.row(header)):
        # Names may be numbers, as in "time, 1, 2", and settings may run straight into the data.
        misfit = (kinds[numeric] == WORD).any(axis=0) | (kinds[numeric] == NUMBERISH).all(axis=0)
        count = int(np.argmin(misfit))
        if count:
            last, start = int(rows[count - 1]), int(rows[count])
            alone = count == 1 or grid.fields[rows[count - 2]] != grid.fields[last]
            whole = (grid.kinds[numeric, last] != EMPTY).all()
            named = whole and (alone or late.sum() > 2) and not is_setting(grid.row(last))
            header = last if named and start == last + 1 else None
            kinds = kinds[:, count:]
        elif header is None and _numbered_names(grid, rows, numeric):
            header, start = start, start + 1
    elif len(rows) > 1 and rows[0] == start and _numbers_trials(grid, start):
        header, start = start, start + 1
    used = np.asarray(kinds.any(axis=1))
    keyed = bool((kinds[np.argmax(used)] == WORD).all())
    return Table(header, start, int(rows[-1]) + 1, numeric, used, keyed, len(rows))


def _header_above(
    grid: Grid, first: int, top: int, numeric: np.ndarray, used: np.ndarray
) -> int | None:
    """The nearest row that names the numeric columns; failing that, one that names half of them."""
    above = range(first - 1, max(top, first - MAX_ODD_ROWS) - 1, -1)
    found: list[tuple[int, int]] = []
    for row in above:
        kinds = grid.kinds[:, row]
        named = kinds[numeric] >= NUMBER
        filled = np.flatnonzero(kinds >= NUMBER)
        if not len(filled) or all(re.fullmatch("[-=_: ]*", cell) for cell in grid.row(row)):
            continue
        title = len(filled) == 1 and used.sum() > 1 and filled[0] <= np.argmax(used)
        title = title and not (used.sum() == 3 and "±" in grid.row(first))
        under_names = row > top and (grid.kinds[used, row - 1] == WORD).all()
        if title and under_names and named.any() and is_unit_row(grid.row(row)):
            return row  # only one column has a unit
        failed = under_names and _failed(grid, row, numeric) and not is_setting(grid.row(row - 1))
        if title or failed or not named.any():
            continue
        if ((kinds[numeric] == WORD).any() and named.all()) or is_unit_row(grid.row(row)):
            comment = grid.row(row)[filled[0]].startswith("#")
            if not found or not (comment or is_setting(grid.row(row))):
                # A comment between the names and the data yields to the names.
                if not comment or not _plain_names_above(grid, row, top, numeric):
                    return row
                continue
        if named.mean() >= 0.5 or len(filled) > 1:
            found.append((len(filled), row))
    return max(found)[1] if found else None


def _failed(grid: Grid, row: int, numeric: np.ndarray) -> bool:
    cells = [grid.row(row)[at] for at in np.flatnonzero(numeric & (grid.kinds[:, row] > MISSING))]
    return is_failure(cells)


def _plain_names_above(grid: Grid, row: int, top: int, numeric: np.ndarray) -> bool:
    if row <= top or is_unit_row(grid.row(row)) or is_setting(grid.row(row - 1)):
        return False
    named = (grid.kinds[numeric, row - 1] == WORD).all() and numeric.sum() > 1
    return bool(named) and not grid.text(row - 1).startswith("#")


def _numbers_trials(grid: Grid, row: int) -> bool:
    """Whether the row is like ", 1, 2, 3" under "L, T, , ", where one name spans the trials."""
    places = np.flatnonzero(grid.kinds[:, row] == NUMBER)
    count, first = 0, grid.kinds[places, row - 1] != EMPTY
    for at, restart in zip(places, first, strict=True):
        count = 1 if restart else count + 1
        if grid.row(row)[at] != str(count):
            return False
    return bool(len(places) > 1 and first[0] and not first[1] and places[0] > 0)


def _numbered_names(grid: Grid, rows: np.ndarray, numeric: np.ndarray) -> bool:
    """Whether the first row is like "sample, 1, 2, 3" above decimals, or text above numbers."""
    if grid.stored is not None and len(rows) > 1:
        types = [[type(grid.stored[at][row]) for at in np.flatnonzero(numeric)] for row in rows[:2]]
        if set(types[0]) == {str} and float in types[1]:
            return True
    # A pivot table has nothing above the labels of its rows.
    if numeric[0] and grid.kinds[0, rows[0]] == EMPTY and grid.kinds[0, rows[1:]].all():
        numeric = np.r_[False, numeric[1:]]
    if len(rows) < 3 or numeric.sum() < 2 or numeric[0]:
        return False
    first, *later = ([grid.row(row)[at] for at in np.flatnonzero(numeric)] for row in rows[:3])
    if not all(re.fullmatch("[0-9]{1,4}", cell) for cell in first):
        return False
    whole = [
        cells for cells in (first, *later) if all(re.fullmatch("[0-9]{1,9}", c) for c in cells)
    ]
    rising = all(int(a) < int(b) for a, b in pairwise(first))
    counting = [{int(b) - int(a) for a, b in pairwise(cells)} == {1} for cells in whole]
    trials_or_years = (len(first) > 2 and first[0] == "1") or 1900 < int(first[0]) < 2100
    if trials_or_years and counting[0] and not any(counting[1:]):
        return True
    return rising and not any(cell.isdigit() for cells in later for cell in cells)


def _merge(grid: Grid, segments: list[Table]) -> list[Table]:
    """Rejoin segments that only a remark or a failed reading keeps apart."""
    tables = segments[:1]
    for segment in segments[1:]:
        last = tables[-1]
        if _continues(grid, last, segment):
            last.stop, last.size = segment.stop, last.size + segment.size
            last.used, last.numeric = last.used | segment.used, last.numeric | segment.numeric
        else:
            tables.append(segment)
    return tables


def _continues(grid: Grid, table: Table, segment: Table) -> bool:
    headless = table.header is None or is_setting(grid.row(table.header))
    if headless and (table.keyed or table.size == 1):
        return False
    if table.keyed and table.size > 1 and segment.numeric[np.argmax(table.used)]:
        return False  # settings, and then the data
    known = table.used if table.header is None else table.used | (grid.kinds[:, table.header] > 0)
    if segment.header is None:
        return not (segment.numeric & ~known).any() and (table.keyed or not segment.keyed)
    cells = grid.row(segment.header)
    repeated = table.header is not None and cells == grid.row(table.header)
    apart = not grid.kinds[:, segment.header - 1].any()
    gaps = (grid.kinds[table.numeric, segment.header] <= MISSING).all()
    if gaps and not apart and not is_unit_row(cells):
        return True  # the remark below it happens to be a number or a date
    if repeated or apart or (segment.numeric != table.numeric).any():
        return False
    kinds = grid.kinds[segment.numeric, segment.header]
    words = {cells[at] for at in np.flatnonzero(segment.numeric)}
    if _failed(grid, segment.header, segment.numeric):
        return True
    return len(words) == 1 or bool((kinds != WORD).sum() * 2 >= len(kinds)) or MISSING in kinds


def _is_aside(grid: Grid, table: Table, main: Table) -> bool:
    """Whether `table` is a list of settings or results that goes with `main`."""
    width, main_width = table.used.sum(), main.used.sum()
    if table.header is None or is_setting(grid.row(table.header)):
        return table.keyed or table.size == 1 or (width < main_width and table.size < main.size)
    names = [grid.row(table.header)[at] for at in np.flatnonzero(table.numeric)]
    by_channel = len(names) > 1 and len(set(names)) == 1  # "Unit, V, V" is one more setting
    listed = table.keyed and (
        by_channel or (width <= 3 and not _one_quantity(grid, table, table.header))
    )
    if listed and (not main.keyed or main_width > width):
        return table.start < main.start or table.size < main.size
    differs = main.header is None or grid.row(table.header) != grid.row(main.header)
    return table.size == 1 and main.size > 2 and differs


def _one_quantity(grid: Grid, table: Table, header: int) -> bool:
    """Whether the numbers are readings of one kind, as settings are not."""
    column = int(np.argmax(table.numeric))
    name = grid.row(header)[column]
    cells = [grid.row(row)[column] for row in range(table.start, min(table.stop, table.start + 9))]
    decimals = {len(found[1]) if (found := re.search(r"[.,](\d+)$", c)) else 0 for c in cells if c}
    named = name.endswith((")", "]")) or len(name) == 1 or table.numeric.sum() > 1
    return table.size > 1 and bool(named or (len(decimals) == 1 and 0 not in decimals))


def _several(grid: Grid, tables: list[Table]) -> str:
    lines = []
    for table in tables[:6]:
        row = table.start if table.header is None else table.header
        if row and is_unit_row(grid.row(row)) and grid.kinds[table.numeric, row - 1].all():
            row -= 1
        lines.append(int(grid.lines[row]))
    choices = " or ".join(f"header={line - 1}" for line in lines)
    return (
        f"there are several tables, starting at lines {', '.join(map(str, lines))}; "
        f"choose one with {choices}"
    )

"""Choose the data rows of a table: not its blank rows, comments, totals and closing notes."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells.grid import Grid
from pandas_uncert.io.cells.kinds import EMPTY, MISSING, NUMBER, NUMBERISH, WORD
from pandas_uncert.io.tables.blocks.depth import MAX_ODD_ROWS
from pandas_uncert.io.tables.layout import Table
from pandas_uncert.io.tables.vocabulary import (
    has_unit,
    is_note,
    is_setting,
    is_statistic,
    is_total,
    only_count,
)
from pandas_uncert.io.tables.worked_out.idle import idle_rows
from pandas_uncert.io.tables.worked_out.statistics import row_sums_up

# So many rows show what the cells of a column usually look like.
_USUAL_ROWS = 20
# So many rows of notes are searched for the blank line that parts them from the data.
_NOTE_ROWS = 30


def data_rows(grid: Grid, table: Table, keep_totals: bool) -> np.ndarray:
    """The grid's rows that hold data. Leaving out one that holds a number gives a warning."""
    kinds = grid.kinds[:, table.start : table.stop]
    keep = kinds.any(axis=0)
    rows = np.flatnonzero(keep) + table.start
    if len(rows) and all(re.fullmatch(":?[-=_]{2,}:?|", cell) for cell in grid.row(rows[0])):
        rows = rows[1:]  # a rule under the names
    if not table.size:
        return np.array([row for row in rows if not _is_fence(grid, int(row))], dtype=np.intp)
    rows = _without_comments(grid, table, rows)
    end = _end_of_data(grid, table, rows[rows < table.reach], keep_totals)
    end -= idle_rows(grid, rows[:end])
    hint = ""
    if (
        0 < end < len(rows)
        and rows[end] < table.reach
        and table.header is not None
        and not keep_totals
    ):
        attached = rows[end] == rows[end - 1] + 1 and not table.numeric[np.argmax(table.used)]
        hint = "; to keep such a row, give the line of the names as header=" if attached else ""
    _warn_left_out(grid, table, rows[end:], "under the table", hint)
    rows = rows[:end]

    if table.used.sum() > 1:  # a remark on a line of its own
        wordy = (kinds[table.numeric] == WORD).any(axis=0)
        odd = rows[wordy[rows - table.start]]
        if rules := [row for row in odd[:MAX_ODD_ROWS] if _is_rule(grid, table, row)]:
            rows = np.setdiff1d(rows, rules, assume_unique=True)
        remarks = odd[(grid.kinds[:, odd] != EMPTY).sum(axis=0) == 1]
        if len(remarks):
            warn(f"{_quote_lines(grid, remarks)} inside the table, with no reading, was left out")
            rows = np.setdiff1d(rows, remarks, assume_unique=True)
    return rows


def _is_rule(grid: Grid, table: Table, row: int) -> bool:
    """Whether a line of dashes is drawn across all the columns."""
    return all(re.fullmatch("[-=_]{4,}", grid.row(row)[at]) for at in np.flatnonzero(table.used))


def _is_fence(grid: Grid, row: int) -> bool:
    """Whether this is the ``` that closes a table pasted from Markdown."""
    return row == len(grid) - 1 and grid.text(row) == "```"


def _quote_lines(grid: Grid, rows: np.ndarray) -> str:
    others = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
    return f"{grid.place(rows[0])}{others}, {grid.text(rows[0])[:60]!r},"


def _warn_left_out(grid: Grid, table: Table, rows: np.ndarray, where: str, hint: str = "") -> None:
    kinds = grid.kinds[:, rows]
    valued = (kinds == NUMBER).any(axis=0) | (kinds[table.numeric] == NUMBERISH).any(axis=0)
    valued[:MAX_ODD_ROWS] |= np.array(
        [_is_named(grid, table, r) for r in rows[:MAX_ODD_ROWS]], bool
    )
    if valued.any():
        warn(f"{_quote_lines(grid, rows[valued])} {where} is not a data row and was left out{hint}")


def _without_comments(grid: Grid, table: Table, rows: np.ndarray) -> np.ndarray:
    wordy = rows[grid.kinds[0, rows] == WORD]
    marked = pc.starts_with(grid.columns[0].take(pa.array(wordy)), "#")
    comments = wordy[marked.to_numpy(zero_copy_only=False)]
    if not table.numeric[0]:  # "#3" may name a sample
        kinds = grid.kinds[1:, comments]
        comments = comments[~((kinds == NUMBER) | (kinds == MISSING)).any(axis=0)]
    if not len(comments):
        return rows
    _warn_left_out(grid, table, comments, "behind #")
    return np.setdiff1d(rows, comments, assume_unique=True)


def _end_of_data(grid: Grid, table: Table, rows: np.ndarray, keep_totals: bool) -> int:
    """How many of the rows come before the totals and notes."""
    end = len(rows)
    first = max(1, end - MAX_ODD_ROWS)
    statistics = 0  # rows that count as a summary only beside a total or a mean
    for at in range(end - 1, first - 1, -1):
        row = rows[at]
        kinds = grid.kinds[:, row]
        cells = grid.row(row)
        lead = int(np.argmax(kinds != EMPTY))
        words = kinds[table.numeric] == WORD
        label = cells[lead] if kinds[lead] == WORD else ""
        total = NUMBER in kinds and (is_total(label) or _sums_up(grid, table, int(row), lead))
        if total or (is_statistic(label) and NUMBER in kinds):
            closing = total and not keep_totals and at > 1
            closing = closing and not _lists_statistics(grid, rows[:at], lead)
            if closing or table.numeric[lead] or _is_apart(grid, rows, at):
                end = at
            else:
                statistics += 1
            continue
        valued = (kinds[table.numeric] == NUMBER) | (kinds[table.numeric] == MISSING)
        if valued.any():
            # "Temperature: 21" is a note, but "1.2x, 3" and a last "overload, 3" are typos.
            odd = (label and table.numeric[lead]) or _lacks_key(grid, table, rows[:at], row)
            if not label.endswith((":", "=")) and not (odd and _after_gap(grid, table, rows, at)):
                break
        elif not _after_gap(grid, table, rows, at) and (
            _is_named(grid, table, row) or _is_failed_reading(grid, table, rows[:at], row, words)
        ):
            break
        if statistics:
            break
        end = at
    return end


def _sums_up(grid: Grid, table: Table, row: int, lead: int) -> bool:
    """Whether its formulas show a row with a label of any wording to be a footer."""
    label, above = grid.row(row)[lead], grid.row(row - 1)[lead]
    # Rows without names above them, or with units, may be quantities that follow from one another.
    if grid.kinds[lead, row] != WORD or table.header is None or has_unit(label):
        return False
    is_next_sample = bool(above) and only_count([above, label])
    return not is_next_sample and row_sums_up(grid, slice(0, len(grid.columns)), row)


def _lacks_key(grid: Grid, table: Table, above: np.ndarray, row: int) -> bool:
    """Whether the first column, which rows above all fill, is empty here or holds more words."""
    column, above = int(np.argmax(table.used)), above[:_USUAL_ROWS]
    if len(above) < 3 or not grid.kinds[column, above].all() or (np.diff(above) > 1).any():
        return False
    cell = grid.row(row)[column]
    wordy = " " in cell and not any(" " in grid.row(earlier)[column] for earlier in above)
    return not cell or (wordy and grid.kinds[column, row] == WORD)


def _is_named(grid: Grid, table: Table, row: int) -> bool:
    """Whether the row starts with one word, in a column of names, and says more after it."""
    lead, cells = int(np.argmax(table.used)), grid.row(row)
    word = not table.numeric[lead] and re.fullmatch(r"[^\s:=#]+", cells[lead])
    note = is_setting(cells) or is_note(cells[lead])
    return bool(word) and not note and sum(map(bool, cells)) > 1


def _is_apart(grid: Grid, rows: np.ndarray, at: int) -> bool:
    """Whether a blank line stands just above this row, and not between the rows before it too."""
    return bool(rows[at] - rows[at - 1] > 1 and (at < 2 or rows[at - 1] - rows[at - 2] == 1))


def _after_gap(grid: Grid, table: Table, rows: np.ndarray, at: int) -> bool:
    """Whether a blank line parts this row from the last ordinary data row."""
    for above in range(at - 1, max(-1, at - _NOTE_ROWS), -1):
        if rows[above + 1] - rows[above] > 1:
            return True
        kinds = grid.kinds[table.numeric, rows[above]]
        if NUMBER in kinds and WORD not in kinds:
            break
    return False


def _lists_statistics(grid: Grid, rows: np.ndarray, column: int) -> bool:
    """Whether the column lists statistics, so that one more is no summary of the others."""
    cells = (grid.row(row)[column] for row in rows[-_USUAL_ROWS:])
    return any(is_total(cell) for cell in cells) or is_statistic(grid.row(rows[0])[column])


def _is_failed_reading(
    grid: Grid, table: Table, above: np.ndarray, row: int, words: np.ndarray
) -> bool:
    """Whether a last row without numbers is a failed or missing reading, and not a note."""
    kinds, cells = grid.kinds[:, row], grid.row(row)
    filled = np.flatnonzero(kinds)
    if cells[filled[0]].startswith("```"):
        return False
    if (kinds[table.numeric] == NUMBERISH).any() and WORD not in kinds[table.numeric]:
        usual = max(grid.row(above[-1])[filled[0]].count(" "), 1)
        return len(filled) > 1 or cells[filled[0]].count(" ") <= usual
    if words.any():
        texts = {cells[at] for at in np.flatnonzero(table.numeric)}
        return len(texts) == 1 and len(filled) >= table.used.sum() and texts.pop().count(" ") < 2
    if len(filled) > 1:
        return True
    text = cells[filled[0]]
    longest = max(grid.row(earlier)[filled[0]].count(" ") for earlier in above[-_USUAL_ROWS:])
    if ":" in text or text.count(" ") > longest + 1:
        return False
    return bool(grid.fields[row] > 1 or text.count(" ") <= longest)

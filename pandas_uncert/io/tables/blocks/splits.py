"""Part tables that touch side by side."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.cells.kinds import EMPTY, NUMBER, WORD
from pandas_uncert.io.masks import leading
from pandas_uncert.io.tables.blocks.results import are_worked_out, is_result
from pandas_uncert.io.tables.blocks.sheet import Sheet, is_text
from pandas_uncert.io.tables.heading import describe_quantities, is_unit_row
from pandas_uncert.io.tables.vocabulary import count_from_one, is_counter, is_summary, only_count

# Names of differences, which end a row early, and of columns that describe another.
_DEPENDENT = re.compile(r"(?i)[dΔ∆δ]\w?\b|\W*delta|diff|u\(|dof\(")
# Names that come back after each quantity of one table.
_ERRORS = ("err", "error", "Error", "±")
# Two tables of so many rows hardly differ by just one.
_LONG_SERIES = 15


def split_columns(sheet: Sheet, first_row: Area, names: int | None) -> list[Area]:
    """The first row of each table that these columns hold. A table has two columns or more."""
    columns = first_row.columns
    if names is None or columns.stop - columns.start < 4:
        return [first_row]
    labels = sheet.cells(names, columns)
    upper = sheet.cells(names - 1, columns) if names else [""]
    if all(upper) and (is_unit_row(labels) or describe_quantities(labels, upper)):
        labels = upper
    if NUMBER in sheet.grid.kinds[columns, names] and count_from_one(labels[:2]):
        return [first_row]  # the trials of each quantity are numbered anew
    cuts = set(repeats(labels)) or _row_starts_again(sheet.grid.row(names), columns)
    if not cuts:
        kinds = _rows_above_footer(sheet, first_row)
        all_lengths = _lengths(kinds)
        cuts = {
            at
            for at, lengths in _uneven_ends(kinds, all_lengths).items()
            if labels[at]
            and not _counts_on(labels, at)
            and not _starts_a_group(labels, at, all_lengths)
            and _are_two_tables(sheet, first_row, at, lengths, labels[at])
        }
    has_number = (sheet.kinds[columns, first_row.top : first_row.top + 3] == NUMBER).any(axis=1)
    edges = [0]
    for at in sorted(cuts):
        if has_number[edges[-1] : at].any() and has_number[at:].any():
            edges.append(at)
    return [
        first_row._replace(left=columns.start + left, right=columns.start + right)
        for left, right in pairwise([*edges, len(labels)])
    ]


def _are_two_tables(
    sheet: Sheet, first_row: Area, at: int, lengths: tuple[int, int], label: str
) -> bool:
    """Whether columns differ in length for no other reason."""
    short, long = sorted(lengths)
    edge = first_row.left + at
    longer = first_row._replace(right=edge) if lengths[0] == long else first_row._replace(left=edge)
    above = longer._replace(stop=longer.top + short)
    if is_result(sheet.grid, above, above.stop, set_apart=True):
        return False
    shorter = first_row._replace(left=edge, stop=first_row.top + short)
    if lengths[0] == long < 2 * short and are_worked_out(sheet.grid, shorter):
        return False
    if long - short > 1:
        return True
    # A text file may break off in its last line, and so may a long series.
    is_whole = sheet.grid.fields[first_row.top + short] >= first_row.right
    return bool(is_whole) and short < _LONG_SERIES and not _DEPENDENT.match(label)


def _starts_a_group(labels: list[str], at: int, lengths: np.ndarray) -> bool:
    """Whether the names are like "d, e, U, I, U, I", where the first columns serve all groups."""
    is_repeated = labels.count(labels[at]) > 1 and labels[at] not in labels[:2]
    return is_repeated and lengths[0] == lengths[at:].max(initial=0)


def repeats(labels: Sequence[Hashable]) -> list[int]:
    """Where the names start again, as in "t, x, t, y"."""
    cuts = [0]
    for at in range(2, len(labels) - 1):
        start = cuts[-1]
        # A first column without a name says too little; then the second must come back as well.
        again = labels[at] == labels[start] and (labels[at] or labels[at + 1] == labels[start + 1])
        again = again and labels[at] not in _ERRORS
        if again and at - start > 1 and labels[at] not in (labels[at + 1], labels[at - 1]):
            cuts.append(at)
    return cuts[1:]


def _row_starts_again(names: list[str], columns: slice) -> set[int]:
    """Where, in these columns, the names of a table further left start again.

    In "n, h, , p, q, n, h, , p, q" each table has an empty column inside, and the two touch.
    """
    first = next(at for at, name in enumerate(names) if name)
    if first >= columns.start:
        return set()
    # Two names may come back by chance, unless one numbers the rows or they go on past the gap.
    stop = first + 2 if is_counter(names[first]) else columns.start + 1
    opening = names[first:stop]
    inside = range(columns.start + 2, columns.stop - 1)
    return {at - columns.start for at in inside if names[at : at + len(opening)] == opening}


def _rows_above_footer(sheet: Sheet, first_row: Area) -> np.ndarray:
    """The kinds of the cells down to the first empty row, without last rows such as "mean, 3.2"."""
    kinds = sheet.kinds[first_row.columns, first_row.top :]
    # Looking in steps keeps this cheap for a small block in a long file.
    rows = 64
    while rows < kinds.shape[1] and kinds[:, :rows].any(axis=0).all():
        rows *= 16
    height = int(leading(kinds[:, :rows].any(axis=0)))
    while height > 1:
        lead = int(np.argmax(kinds[:, height - 1] != EMPTY))
        label = sheet.cells(first_row.top + height - 1, first_row.columns)[lead]
        if kinds[lead, height - 1] != WORD or not (kinds[lead, 0] == NUMBER or is_summary(label)):
            break
        height -= 1
    return kinds[:, :height]


def _counts_on(labels: list[str], at: int) -> bool:
    """Whether the names on both sides of a cut only count, as do "trial 2, trial 3"."""
    pair = labels[at - 1 : at + 1]
    return pair[0] != pair[1] and min(map(len, pair)) > 1 and only_count(pair)


def _uneven_ends(kinds: np.ndarray, lengths: np.ndarray) -> dict[int, tuple[int, int]]:
    """Where two or more columns of one length meet two or more of another, and the two lengths."""
    found = {}
    for at in range(2, len(lengths) - 1):
        before, after = int(lengths[at - 1]), int(lengths[at])
        if before == after or lengths[at - 2] != before or lengths[at + 1] != after:
            continue
        short, long = sorted((before, after))
        shorter = slice(at - 2, at) if before < after else slice(at, at + 2)
        below = kinds[shorter, short:long]
        # Numbers that come again under a gap, with no new names, were only missing for a while.
        resumes = leading(~(below == NUMBER).any(axis=0)) < leading(~is_text(below).any(axis=0))
        # One more long column beyond the short ones shows that they only break off.
        beyond = lengths[:at] if before < after else lengths[at:]
        if short > 1 and not resumes and np.count_nonzero(beyond == long) != 1:
            found[at] = before, after
    return found


def _lengths(kinds: np.ndarray) -> np.ndarray:
    """How many rows each column fills, before a gap, a footer or the names of another table."""
    is_numeric = (kinds[:, 0] == NUMBER)[:, None]
    words = is_text(kinds) & is_numeric
    # In "mean, 3.2" the number goes with the word, if nothing more comes under the word.
    is_last = np.ones_like(words)
    is_last[:, :-1] = kinds[:, 1:] != NUMBER
    label = words & is_last
    pair = words[:-1] & words[1:]
    ends = (kinds == EMPTY) | label
    ends[1:] |= label[:-1] | pair
    ends[:-1] |= pair
    return leading(~ends)

"""How far down a block goes: it ends where its pattern ends.

A plain row has numbers, and no word in a column of numbers. Whatever lies between two plain rows
is an interruption: empty rows, a remark, a mistyped reading, or the names of another table. The
block goes on across it unless it brings new names, or the rows under it are of another pattern.
"""

from __future__ import annotations

import re

import numpy as np

from pandas_uncert.io.cells.grid import Area
from pandas_uncert.io.cells.kinds import EMPTY, MISSING, NUMBER, WORD
from pandas_uncert.io.masks import leading, runs
from pandas_uncert.io.tables.blocks.results import (
    is_in_scale,
    is_result,
    is_unlike,
)
from pandas_uncert.io.tables.blocks.sheet import LABEL_COLUMNS, Block, Sheet, is_text
from pandas_uncert.io.tables.vocabulary import (
    count_from_one,
    is_failure,
    is_setting,
    is_summary,
    is_total,
    only_count,
)
from pandas_uncert.io.tables.worked_out.statistics import row_sums_up, starts_results

# Each interruption costs a Python step. A table that has had so many takes the rest as they come.
MAX_ODD_ROWS = 300
# So many rows show which columns hold numbers.
_USUAL_ROWS = 30
# Rows are looked at in a window that starts at this height and grows, so that a small block
# costs little in a long file.
_WINDOW = 128
# So many rows under a gap are data that goes on, and no side calculation.
_SERIES = 4
# On a sheet, more empty rows than this part two blocks, however alike they are.
_WIDEST_GAP = 5
# Names this many columns away may be those of the same table.
_NEAR_COLUMNS = 4
# So many last rows may be unlabelled means, standard deviations and the like.
_SUMMARY_ROWS = 5
# So many may be results, where formulas or a labelled mean prove it.
_RESULT_ROWS = 15


def grow_down(sheet: Sheet, first_row: Area, names: int | None) -> Block:
    """The block that starts with these cells, whose names are in row `names`."""
    height = _WINDOW
    while True:
        window = first_row._replace(stop=min(first_row.top + height, sheet.height))
        block = _Growth(sheet, window, names).block()
        if window.stop == sheet.height:
            return block
        ends_inside = block.reach + _WINDOW // 2 < window.stop
        # In text, the data may go on beyond the window, after a gap of any length.
        rest = sheet.kinds[window.columns, block.reach : window.stop]
        if ends_inside and (sheet.grid.is_sheet or (rest == NUMBER).any()):
            return block
        height *= 32


class _Growth:
    """The rows of one block's columns, counted from its first.

    In the methods, `end` is the row after the last plain one so far, `resumed` is the next stretch
    of plain rows, and `lead` is the first column in use, which a row of data rarely leaves empty.
    """

    def __init__(self, sheet: Sheet, window: Area, names: int | None) -> None:
        self.sheet, self.window, self.names = sheet, window, names
        self.kinds = sheet.kinds[window.columns, window.rows]
        self.has_number = has_number = np.asarray((self.kinds == NUMBER).any(axis=0))
        self.numeric = self._numeric_columns(has_number)
        self.is_plain = has_number & ~is_text(self.kinds[self.numeric]).any(axis=0)
        self.is_plain[0] = True
        self.is_filled = np.asarray(self.kinds.any(axis=0))
        self.lead = int(np.argmax(self.kinds[:, :_USUAL_ROWS].any(axis=1)))

    def _numeric_columns(self, has_number: np.ndarray) -> np.ndarray:
        first = self.kinds[:, : max(int(leading(has_number[:_USUAL_ROWS])), 1)]
        numbers, words = (first == NUMBER).sum(axis=1), is_text(first).sum(axis=1)
        # Several footers may outnumber the rows of a short table.
        starts_so = (first[:, :2] == NUMBER).all(axis=1) & (words <= _SUMMARY_ROWS)
        return (numbers > words) | ((numbers == words) & (numbers > 0)) | starts_so

    def block(self) -> Block:
        top, stretches = self.window.top, runs(self.is_plain)
        end, limit = stretches[0].stop, len(self.is_plain)
        for count, resumed in enumerate(stretches[1:]):
            if count == MAX_ODD_ROWS:
                end = stretches[-1].stop
                break
            heading = self._new_heading(end, resumed.start)
            if heading is not None or not self._keeps_pattern(end, resumed):
                limit = resumed.start if heading is None else heading
                break
            end = resumed.stop
        reach = end + int(leading(self.is_filled[end:limit])) if limit > end else end
        reach = self._new_heading(end, reach) or reach
        stop = next((row for row in range(end, reach) if self._is_footer(row)), reach)
        if stop > end and self._is_preamble(end) and self._widens(end):
            stop = reach = end
        if (summary := self._first_summary(end)) is not None:
            stop = reach = summary
        return Block(self.window._replace(stop=top + stop), self.names, top + reach)

    def _cells(self, row: int) -> list[str]:
        return self.sheet.cells(self.window.top + row, self.window.columns)

    def _new_heading(self, end: int, stop: int) -> int | None:
        """The first of the rows `end:stop` that names the columns of another table."""
        rows = np.flatnonzero(is_text(self.kinds[:, end:stop]).any(axis=0)) + end
        if len(rows) > 2 * _USUAL_ROWS:
            rows = np.concatenate([rows[:_USUAL_ROWS], rows[-_USUAL_ROWS:]])
        for row in rows.tolist():
            later = np.flatnonzero(self.has_number[row + 1 : max(stop + 1, row + _SERIES + 1)])
            if not len(later):
                break
            first = row + 1 + later[0]
            height = leading(self.has_number[first : first + 3])
            below = np.asarray((self.kinds[:, first : first + height] == NUMBER).any(axis=1))
            if (below & is_text(self.kinds[:, row])).any() and self._is_heading(row, end, below):
                return row
        return None

    def _is_heading(self, row: int, end: int, below: np.ndarray) -> bool:
        """Whether the row names the columns that `below` marks, in which numbers come next."""
        kinds, cells = self.kinds[:, row], self._cells(row)
        words = [cells[at] for at in np.flatnonzero(below & is_text(kinds))]
        is_remark = np.count_nonzero(kinds) == 1 and below.sum() > 1
        if self.names is not None and cells == self.sheet.cells(self.names, self.window.columns):
            return not is_remark
        if is_failure(words):
            return False
        if NUMBER not in kinds[below] and (self._is_preamble(end) or self._widens(row)):
            return True
        if end <= 2 and len(kinds) <= 2 and self._is_among_names(row):
            return True
        if is_remark:
            return False
        apart = not self.is_filled[end:row].all()
        if NUMBER not in kinds[below] and (apart or words[0].endswith(":")):
            return True
        if self.sheet.is_comment(self.window.top + row) or MISSING in kinds[below]:
            return False
        if len(words) == below.sum() and (below != self.numeric).any() and NUMBER not in kinds:
            return True
        return len(set(words)) > 1 and 2 * len(words) > below.sum()

    def _is_preamble(self, end: int) -> bool:
        """Whether the rows so far have no names, and are one number or a list of settings."""
        names = self.names
        if is_setting(self._cells(0)) and end == 1:
            return True
        if names is not None and not is_setting(self.sheet.cells(names, self.window.columns)):
            return False
        return end == 1 or bool((self.kinds[self.lead, :end] != NUMBER).all())

    def _widens(self, row: int) -> bool:
        """Whether the row's words go on to the side, over a column that starts under them."""
        line, window = self.window.top + row, self.window
        for side in self._sides():
            edge = window.left if side < window.left else window.right - 1
            kinds = self.sheet.kinds[side]
            is_head = kinds[line] == self.sheet.kinds[edge, line] == WORD
            is_new = NUMBER not in self.sheet.grid.kinds[side, window.top : line]
            if is_head and is_new and kinds[line + 1 : line + 1 + _SERIES].any():
                return True
        return False

    def _is_among_names(self, row: int) -> bool:
        """Whether the sheet's row has more words nearby, and no number."""
        window = self.window
        nearby = slice(max(window.left - _NEAR_COLUMNS, 0), window.right + _NEAR_COLUMNS)
        kinds = self.sheet.grid.kinds[nearby, window.top + row]
        outside = np.count_nonzero(kinds == WORD) - np.count_nonzero(self.kinds[:, row] == WORD)
        return self.sheet.grid.is_sheet and bool(outside > 1) and NUMBER not in kinds

    def _sides(self) -> list[int]:
        return [
            at for at in (self.window.left - 1, self.window.right) if 0 <= at < self.sheet.width
        ]

    def _keeps_pattern(self, end: int, resumed: slice) -> bool:
        """Whether the rows under an interruption without names are more of the same table."""
        first = self.kinds[:, resumed.start]
        above = self.kinds[:, max(end - _USUAL_ROWS, 0) : end]
        above = above[:, above.any(axis=0)]
        is_list = (above[self.lead] == WORD).all() and (
            self.names is None or self.numeric.sum() == 1
        )
        if is_list and first[self.lead] == NUMBER:
            return False  # settings, and then the data
        gap = int((~self.is_filled[end : resumed.start]).sum())
        always = np.asarray(above.all(axis=1))
        has_lead = first[self.lead] != EMPTY or not always[self.lead]
        odd = [row for row in range(end, resumed.start)[:_USUAL_ROWS] if self.is_filled[row]]
        odd = [row for row in odd if not self.sheet.is_comment(self.window.top + row)]
        summed_up = any(is_summary(self._label(row)) for row in odd)
        if (summed_up and (gap or not has_lead)) or (odd and gap > 2):
            return False
        # "Wavelength, 405" between empty rows opens another series, and is no reading.
        apart = [row for row in odd if self.has_number[row] and not self.is_filled[row - 1]]
        if self.sheet.grid.is_sheet and any(map(self._is_footer, apart)):
            return False
        if not gap:
            return has_lead or not any(map(self._is_footer, odd))
        return self._goes_on_after(gap, end, resumed, has_lead, always)

    def _goes_on_after(
        self, gap: int, end: int, resumed: slice, has_lead: bool, always: np.ndarray
    ) -> bool:
        """The wider the gap, the more the rows under it have to be like those above.

        `always` marks the columns that every row above fills.
        """
        if self._is_numbered_heading(resumed.start):
            return False
        if self._is_labelled_row(resumed.start) or (
            self._starts_as_a_list() and self._spills(end, resumed)
        ):
            return False
        if gap == 1 and not self.sheet.grid.is_sheet:
            return True  # programs leave empty lines in their data
        if self._spills(end, resumed):
            return False
        is_sheet = self.sheet.grid.is_sheet
        if is_sheet and self._is_list(end):
            return False  # one list of values under another
        height = int(leading(self.has_number[resumed.start : resumed.start + _USUAL_ROWS]))
        below = self.kinds[:, resumed.start : resumed.start + height]
        # The share of the columns that are never empty above, which are also filled below.
        share = below[always].any(axis=1).mean() if always.any() else 1
        # A side calculation does not fill the table's columns of text, but for a label in front.
        texts = ~self.numeric & always & (np.arange(len(always)) > self.lead)
        has_texts = bool(is_text(below[texts, 0]).any())
        # Series of repeated readings end where they will, so no column need go on.
        if self._are_replicates():
            always = np.zeros_like(always)
        # One empty row in a long series may mark where an instrument was taken away.
        is_pause = gap == 1 and has_lead and height >= _SERIES and share > 1 / 2
        if is_sheet and self._is_derived(end, resumed.start, below, always & ~is_pause):
            return False
        is_as_wide = below[always & self.numeric, 0].all() and gap <= _WIDEST_GAP
        if is_as_wide and self.names is not None and self._is_in_scale(end, resumed):
            return True
        # Nothing is worked out from a single reading, so what follows it is more readings.
        has_just_begun = end == 1 and self.names is not None
        if gap > 2:
            goes_on = has_just_begun and (height > 1 or not is_sheet)
            is_data = height >= _SERIES or goes_on or (has_texts and self.names is not None)
            near = gap <= _WIDEST_GAP and share == 1
            return has_lead and is_data and (near or not is_sheet)
        if share == 1 or has_texts:
            return True
        is_lone = has_just_begun and gap == 2 and height == 1
        if is_lone and is_unlike(self.sheet.grid, self.window, self.window.top + resumed.start):
            return False
        if not is_sheet and height == 1 and below[self.lead, 0] == NUMBER:
            return True  # a last reading that was begun and not finished
        if height >= _SERIES:
            # A first row may also hold what is the same for all.
            return bool(share >= 1 / 2) or end == 1
        is_narrower = gap == 2 and height > 1
        return (has_lead or has_just_begun) and bool(share >= 1 / 2) and not is_narrower

    def _are_replicates(self) -> bool:
        """Whether the columns of numbers have names that only count, as "run 1, run 2" do."""
        if self.names is None or self.numeric.sum() < 2:
            return False
        names = np.array(self.sheet.cells(self.names, self.window.columns))[self.numeric]
        return all(re.search("[0-9]", name) for name in names) and only_count(names.tolist())

    def _is_in_scale(self, end: int, resumed: slice) -> bool:
        top = self.window.top
        above = self.window._replace(stop=top + end)
        below = self.window._replace(top=top + resumed.start, stop=top + resumed.stop)
        return is_in_scale(self.sheet.grid, below, above)

    def _starts_as_a_list(self) -> bool:
        """Whether the block starts under a setting, or with a label and no names."""
        if self.names is None:
            return bool(self.kinds[self.lead, 0] == WORD)
        return is_setting(self.sheet.cells(self.names, self.window.columns))

    def _is_labelled_row(self, row: int) -> bool:
        """Whether the row's numbers come in from the left, where they start behind a label."""
        before = self.sheet.kinds[: self.window.left, self.window.top + row][::-1]
        count = int(leading(before == NUMBER))
        return 0 < count < len(before) and before[count] == WORD and self.kinds[0, row] == NUMBER

    def _is_list(self, end: int) -> bool:
        """Whether the rows so far have no names above, and each a label of its own in front."""
        if self.names is not None or self.numeric[self.lead]:
            return False
        labels = [self._cells(row)[self.lead] for row in range(min(end, _USUAL_ROWS))]
        labels = [label for label in labels if label]
        return len(set(labels)) == len(labels)

    def _is_derived(self, end: int, start: int, below: np.ndarray, always: np.ndarray) -> bool:
        """Whether the rows under a gap were worked out from the table, as people do on a sheet."""
        above = self.window._replace(stop=self.window.top + end)
        # Rows with names of their own may well differ in size.
        is_named = (below[~self.numeric, 0] == WORD).any()
        if not is_named and is_result(self.sheet.grid, above, self.window.top + start, True):
            return True
        if min(end, below.shape[1]) < 3:
            return False
        lost = always & self.numeric & ~below.any(axis=1)
        turned_numeric = always & ~self.numeric & (below == NUMBER).all(axis=1)
        return bool(lost.any() or turned_numeric.any())

    def _spills(self, end: int, resumed: slice) -> bool:
        """Whether the rows under the gap have numbers to the side, where those above have none."""
        top, sides = self.window.top, self._sides()
        before = self.sheet.grid.kinds[sides, top + end - 1] != EMPTY
        # A side with a name is another table, which touches this one and ends at a wide gap too.
        if self.names is not None and resumed.start - end > 1:
            before &= self.sheet.grid.kinds[sides, self.names] != WORD
        after = self.sheet.kinds[sides, top + resumed.start : top + resumed.stop][:, :_SERIES]
        return bool(((after == NUMBER).all(axis=1) & ~before).any())

    def _is_numbered_heading(self, row: int) -> bool:
        """Whether the row is the ", 1, 2, 3" above one more grid of wells."""
        cells = self._cells(row)
        cells = cells[: 1 + sum(map(bool, cells))]
        return len(cells) > 2 and not cells[0] and count_from_one(cells[1:])

    def _label(self, row: int) -> str:
        """The word that the row starts with, in the block's columns or just left of them."""
        line = self.window.top + row
        first = self.window.left + int(np.argmax(self.kinds[:, row] != EMPTY))
        kinds = self.sheet.grid.kinds[:, line]
        if kinds[first] != WORD:
            before = range(first - 1, max(first - LABEL_COLUMNS, 0) - 1, -1)
            first = next((at for at in before if kinds[at] != EMPTY), first)
        return self.sheet.grid.row(line)[first] if self.sheet.kinds[first, line] == WORD else ""

    def _word_behind(self, row: int) -> str:
        """The cell just right of the block, if the row above has none there."""
        line, right = self.window.top + row, self.window.right
        kinds = self.sheet.kinds[right : right + 2, line - 1 : line + 1]
        is_alone = np.count_nonzero(kinds) == 1 and kinds[0, 1] == WORD
        return self.sheet.grid.row(line)[right] if is_alone else ""

    def _is_footer(self, row: int) -> bool:
        """Whether the row has a word where the others have a number, in place of its first cell."""
        kinds = self.kinds[:, row]
        words = np.flatnonzero(self.numeric & (kinds == WORD))
        if not len(words) or is_failure([self._cells(row)[words[0]]]):
            return False
        lacks_lead = kinds[self.lead] == EMPTY and self.kinds[self.lead, row - 1] != EMPTY
        return bool(lacks_lead or not kinds[: words[0]].any())

    def _lists_results(self, row: int, end: int) -> bool:
        """Whether a labelled mean opens last rows that all have labels, as those above do not."""
        has_label = self.kinds[self.lead, :end] == WORD
        if has_label[row - 1] or not (has_label | ~self.is_filled[:end])[row:].all():
            return False
        above = self.window._replace(stop=self.window.top + row)
        return is_total(self._label(row)) and is_result(self.sheet.grid, above, above.stop, True)

    def _opens_many_results(self, row: int, end: int) -> bool:
        """Whether formulas prove more last rows to be results than their values could."""
        rows = self.window._replace(top=self.window.top + row, stop=self.window.top + end)
        return row < end - _SUMMARY_ROWS and starts_results(self.sheet.grid, rows)

    def _has_label_of_a_reading(self, row: int) -> bool:
        """Whether the row has text, unless its formulas show that to be the label of a result."""
        has_text = is_text(self.kinds[:, row])
        if not has_text.any():
            return False
        # Where every row has a label, `body` tells a last one that sums up.
        if (has_text & is_text(self.kinds[:, row - 1])).any():
            return True
        return not row_sums_up(self.sheet.grid, self.window.columns, self.window.top + row)

    def _first_summary(self, end: int) -> int | None:
        """The first of the last plain rows that sums up the others, with no label in the block."""
        for row in range(max(end - _RESULT_ROWS, 2), end - 1):
            if self._opens_many_results(row, end) or self._lists_results(row, end):
                return row
        for row in range(max(end - _SUMMARY_ROWS, 2), end):
            if not self.is_plain[row] or self._has_label_of_a_reading(row):
                continue
            has_lead = self.kinds[self.lead] != EMPTY
            set_apart = not self.is_filled[row - 1] or (has_lead[row - 1] and not has_lead[row])
            # If the first column comes back further down, this was only a gap in it.
            is_last = has_lead[row] or not has_lead[row:end].any()
            above = self.window._replace(stop=self.window.top + row)
            worked_out = is_last and is_result(self.sheet.grid, above, above.stop, set_apart)
            # Means may also stand between groups of readings, and then the table goes on.
            rest = slice(row + 1, end)
            goes_on = end - rest.start >= _SERIES - 1 and self._is_in_scale(row, rest)
            worked_out = worked_out and (set_apart or not goes_on)
            if worked_out or is_summary(self._label(row)) or is_total(self._word_behind(row)):
                return row
        return None

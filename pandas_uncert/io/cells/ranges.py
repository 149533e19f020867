"""Ranges of cells as spreadsheets write them: `B4:K16`, or `Sheet1!B4:K16`."""

from __future__ import annotations

import re
from typing import NamedTuple

_CORNER = r"\$?([A-Z]{1,4})?\$?([0-9]{1,10})?"
_RANGE = re.compile(rf"\s*{_CORNER}\s*:\s*{_CORNER}\s*")


class Range(NamedTuple):
    """Lines and columns count from 1, and both ends are included. An open end is None."""

    top: int
    left: int
    bottom: int | None
    right: int | None

    def __str__(self) -> str:
        right = "" if self.right is None else column_letters(self.right)
        return f"{column_letters(self.left)}{self.top}:{right}{self.bottom or ''}"


def column_letters(number: int) -> str:
    """1 is A, and 27 is AA."""
    letters = ""
    while number:
        number, digit = divmod(number - 1, 26)
        letters = chr(ord("A") + digit) + letters
    return letters


def column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def with_sheet(sheet: str | None, cells: Range) -> str:
    return str(cells) if sheet is None else f"{sheet}!{cells}"


def split_sheet(text: str) -> tuple[str | None, str]:
    """The name of the sheet, if there is one, and the rest."""
    sheet, mark, cells = text.rpartition("!")
    # A spreadsheet quotes a name that has spaces. No name starts with an apostrophe of its own.
    if len(sheet) > 2 and sheet[0] == sheet[-1] == "'":
        sheet = sheet[1:-1].replace("''", "'")
    return sheet if mark else None, cells


def parse_range(text: str) -> Range | None:
    """`B4:K16`, the open-ended `B4:K`, the columns `B:K` or the lines `4:16`; else None."""
    found = _RANGE.fullmatch(text.upper())
    if found is None:
        return None
    left, top, right, bottom = found.groups()
    if not (left or top) or not (right or bottom) or (right and not left):
        return None
    cells = Range(
        int(top or 1),
        column_number(left or "A"),
        int(bottom) if bottom else None,
        column_number(right) if right else None,
    )
    upside_down = cells.bottom is not None and cells.bottom < cells.top
    backwards = cells.right is not None and cells.right < cells.left
    return None if cells.top < 1 or upside_down or backwards else cells

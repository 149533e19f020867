"""Open a file of any kind, and give the grid of each of its sheets."""

from __future__ import annotations

from pandas_uncert.io.cells.decoding import decode
from pandas_uncert.io.cells.delimited import read_text
from pandas_uncert.io.cells.grid import Grid
from pandas_uncert.io.cells.workbooks import Workbook, is_workbook


class TableFile:
    """A workbook, or a text file as a workbook of one sheet, whose name is None."""

    def __init__(
        self, data: bytes, sep: str | None, decimal: str | None, encoding: str | None
    ) -> None:
        self._book = Workbook(data) if is_workbook(data) else None
        self._grids: dict[str | None, Grid] = {}
        self.format = self._book.format if self._book else "text"
        self.sheets: list[str | None] = [*self._book.sheets] if self._book else [None]
        self.encoding = self.sep = None
        if self._book is None:
            data, self.encoding = decode(data, encoding)
            self._grids[None], self.sep = read_text(data, sep, decimal)

    def sheet_name(self, sheet: str | int | None) -> str | None:
        """The sheet that the argument `sheet` means."""
        if self._book:
            return self._book.first_with_numbers() if sheet is None else self._book.name_of(sheet)
        if sheet not in (None, 0):
            raise ValueError(f"the file is text, so it has no sheet={sheet!r}")
        return None

    def grid(self, name: str | None) -> Grid:
        if name not in self._grids:
            assert self._book is not None
            assert name is not None
            self._grids[name] = self._book.grid(name)
        return self._grids[name]

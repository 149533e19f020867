"""Look into the zip archive of an xlsx or ods workbook before calamine opens it.

calamine allocates the whole rectangle around a sheet's cells. Where that is mostly empty, as with
one stray cell far from a table, it is given a copy in which the long gaps are shortened.
"""

from __future__ import annotations

import html
import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells import limits
from pandas_uncert.io.cells.formulas import Formulas, Place, Written, in_ods, in_xlsx
from pandas_uncert.io.cells.ranges import column_letters, column_number

# A gap keeps so many of its empty rows or columns: more than any rule of layout looks across.
KEPT_OF_A_GAP = 16
# A rectangle of up to this many cells costs too little to be worth a copy of the workbook.
_SMALL_SHEET = 200_000
# Formats 9 and 10 are the built-in 0% and 0.00%; "percentage" is the value type of ods.
_PERCENT_FORMAT = rb'<(?:\w+:)?xf [^>]*numFmtId="(?:9|10)"|formatCode="[^"]*%|percentage"'
# A cell with a formula and no value, as libraries that write workbooks leave it.
_UNCOMPUTED = rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
# A sheet is searched in pieces, to bound the list of matches. They overlap by the longest tag.
_PIECE_BYTES, _LONGEST_TAG = 2**22, 200
# The address of an xlsx cell that has content, and that of any cell or row.
_FILLED_CELL = re.compile(rb""" r=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]{0,200}>""")
_ADDRESS = re.compile(rb"""(<(?:\w+:)?(?:c|row)\s[^<>]*?\br=["'])([A-Za-z]{0,7})(\d{1,10})""")
_DIMENSION = re.compile(rb"<(?:\w+:)?dimension [^<>]*/>")
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)[ >/]([^<>]*)")
_ODS_FORMULA = re.compile(rb'table:formula="([^"]*)"')
_ODS_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,18})"')


class Kept(NamedTuple):
    """The numbers that the rows and columns of a shortened sheet have in the file, from 1."""

    lines: np.ndarray
    columns: np.ndarray | None  # None if all of them are kept


def with_short_gaps(filled: np.ndarray) -> np.ndarray:
    """The sorted numbers of the rows or columns that are filled, or just before one that is."""
    filled = np.unique(filled)
    counts = np.minimum(np.diff(filled, prepend=0), KEPT_OF_A_GAP + 1)
    steps_back = np.repeat(np.cumsum(counts), counts) - np.arange(counts.sum()) - 1
    return np.repeat(filled, counts) - steps_back


class Archive:
    """An xlsx or ods file, checked against the limits."""

    def __init__(self, data: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(member.file_size for member in self._zip.infolist())
        if unpacked > limits.MAX_UNPACKED_BYTES:
            raise ValueError(
                f"the workbook unpacks to {unpacked // 2**20:,} MiB, and the limit is "
                f"{limits.MAX_UNPACKED_BYTES // 2**20} MiB; save the sheet as CSV"
            )
        names = self._zip.namelist()
        self.format = "ods" if "content.xml" in names else "xlsx"
        if self.format == "xlsx" and not any("workbook." in name.lower() for name in names):
            raise ValueError("the file is a zip archive but not a workbook; unpack it first")

        self.percent_formats = False
        self.kept: dict[str, Kept] = {}  # by the name of the sheet
        self.formulas: dict[str, Formulas] = {}
        self._extents: dict[str, tuple[int, int]] = {}
        self._uncomputed: dict[str, str] = {}
        sheets, changed = self._sheet_names(), {}
        for name in names:
            if not name.lower().endswith(".xml"):
                continue
            # Reading each part also proves that it is no larger than it declares.
            xml = short = self._zip.read(name)
            if name == "content.xml":
                short = self._shorten_ods(xml)
            elif b"sheetData" in xml:
                short = self._shorten_xlsx(xml, sheet := sheets.get(name.lower()))
                if sheet is not None and re.search(rb"</(?:\w+:)?f>", xml):
                    self.formulas[sheet] = Formulas(partial(self._xlsx_formulas, name))
            if short is not xml:
                changed[name] = short
            if name.endswith(("styles.xml", "content.xml")):
                self.percent_formats |= re.search(_PERCENT_FORMAT, xml) is not None
        self.data = self._copy_with(changed) if changed else data

    def check_sheet(self, sheet: str) -> None:
        """Refuse a sheet that would exhaust memory even with its gaps shortened."""
        limits.check_size(*self._extents.get(sheet, (0, 0)), limits.MAX_SHEET_CELLS)

    def warn_of_formulas(self, sheet: str) -> None:
        if sheet in self._uncomputed:
            warn(
                f"the formula in cell {self._uncomputed[sheet]} has no stored result and reads "
                "as empty; open the workbook in a spreadsheet program and save it"
            )

    def _xlsx_formulas(self, part: str) -> dict[Place, Written]:
        return in_xlsx(self._zip.read(part))

    def _sheet_names(self) -> dict[str, str]:
        """The name of each xlsx sheet, by the path of its part in lower case."""
        paths = {name.lower(): name for name in self._zip.namelist()}
        parts = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        if not all(part in paths for part in parts):
            return {}
        book, relations = (self._zip.read(paths[part]) for part in parts)
        targets = {
            tag.get("Id"): posixpath.normpath(posixpath.join("/xl", tag.get("Target", "")))[1:]
            for tag in _tags(relations, b"Relationship")
        }
        return {
            targets.get(tag.get("id"), "").lower(): tag.get("name", "")
            for tag in _tags(book, b"sheet")
        }

    def _shorten_xlsx(self, xml: bytes, sheet: str | None) -> bytes:
        lines, columns = _xlsx_filled(xml)
        extent = int(lines.max(initial=0)), int(columns.max(initial=0))
        if sheet is None:  # which sheet this is would show only once it is read
            limits.check_size(*extent, limits.MAX_SHEET_CELLS)
            return xml
        if b"</f>" in xml and (cell := re.search(_UNCOMPUTED, xml)):
            self._uncomputed[sheet] = cell[1].decode()
        self._extents[sheet] = extent
        lines, columns = with_short_gaps(lines), with_short_gaps(columns)
        if extent[0] * extent[1] <= max(_SMALL_SHEET, 2 * len(lines) * len(columns)):
            return xml
        self.kept[sheet], self._extents[sheet] = Kept(lines, columns), (len(lines), len(columns))

        def renumber(address: re.Match[bytes]) -> bytes:
            # A cell that is only formatted may fall on another's place; calamine skips it.
            line = np.searchsorted(lines, int(address[3])) + 1
            letters = address[2].decode()
            if letters:
                letters = column_letters(int(np.searchsorted(columns, column_number(letters))) + 1)
            return address[1] + f"{letters}{line}".encode()

        return _ADDRESS.sub(renumber, _DIMENSION.sub(b"", xml))

    def _shorten_ods(self, xml: bytes) -> bytes:
        pieces, copied = [], 0
        for sheet in _ods_sheets(xml):
            self.formulas[sheet.name] = Formulas(partial(in_ods, sheet.formulas))
            gaps = [row for row in sheet.rows if not row.filled and row.count > KEPT_OF_A_GAP]
            height = sum(
                row.count if row.filled else min(row.count, KEPT_OF_A_GAP) for row in sheet.rows
            )
            # calamine reads all the sheets of an ods file at once, so each must pass.
            limits.check_size(height, max(sheet.width, 1), limits.MAX_SHEET_CELLS)
            if not gaps:
                continue
            lines, line = [], 0
            for row in sheet.rows:
                line += row.count
                count = row.count if row.filled else min(row.count, KEPT_OF_A_GAP)
                lines.append(np.arange(line - count, line) + 1)
            self.kept[sheet.name] = Kept(np.concatenate(lines), None)
            for gap in gaps:
                pieces += [xml[copied : gap.digits[0]], b"%d" % KEPT_OF_A_GAP]
                copied = gap.digits[1]
        return b"".join([*pieces, xml[copied:]]) if pieces else xml

    def _copy_with(self, changed: dict[str, bytes]) -> bytes:
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as copy:
            for name in dict.fromkeys(self._zip.namelist()):
                copy.writestr(name, changed.get(name) or self._zip.read(name))
        return file.getvalue()


def _tags(xml: bytes, name: bytes) -> list[dict[str, str]]:
    """The attributes of each tag of this name, without their prefixes."""
    quoted = rb""" "[^"]*"|'[^']*' """.strip()
    found = re.findall(rb"""<(?:\w+:)?%s\s((?:%s|[^<>"'])*)>""" % (name, quoted), xml)
    return [
        {
            key.decode(): html.unescape(value[1:-1].decode(errors="replace"))
            for key, value in re.findall(rb"(\w+)=(%s)" % quoted, attributes)
        }
        for attributes in found
    ]


def _xlsx_filled(xml: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the rows, and of the columns, that hold something."""
    lines: set[bytes] = set()
    letters: set[bytes] = set()
    for start in range(0, len(xml), _PIECE_BYTES):
        cells = _FILLED_CELL.findall(xml[start : start + _PIECE_BYTES + _LONGEST_TAG])
        letters.update(column for column, _ in cells)
        lines.update(line for _, line in cells)
    columns = [column_number(column.decode()) for column in letters]
    return np.array(list(map(int, lines)), np.int64), np.array(columns, np.int64)


@dataclass
class _OdsRow:
    count: int  # one tag stands for so many equal rows
    digits: tuple[int, int]  # where the count is written
    filled: bool = False


@dataclass
class _OdsSheet:
    name: str
    rows: list[_OdsRow] = field(default_factory=list)  # up to the last that is filled
    width: int = 0
    formulas: list[tuple[Place, bytes]] = field(default_factory=list)


def _ods_sheets(xml: bytes) -> list[_OdsSheet]:
    sheets = [_OdsSheet("")]
    line = next_line = column = 0
    for tag in _ODS_TAG.finditer(xml):
        repeats = _ODS_REPEATS.search(xml, *tag.span(2))
        count = int(repeats[1]) if repeats else 1
        sheet = sheets[-1]
        if not tag[1]:
            name = re.search(rb'table:name="([^"]*)"', tag[2])
            sheets.append(
                _OdsSheet(html.unescape(name[1].decode(errors="replace")) if name else "")
            )
            next_line = 1
        elif tag[1] == b"-row":
            sheet.rows.append(_OdsRow(count, repeats.span(1) if repeats else (0, 0)))
            line, next_line, column = next_line, next_line + count, 0
        else:
            if formula := _ODS_FORMULA.search(tag[2]):
                sheet.formulas.append(((line, column + 1), formula[1]))
            column += count
            if sheet.rows and b"value-type" in tag[2]:
                sheet.rows[-1].filled, sheet.width = True, max(sheet.width, column)
    for sheet in sheets:
        while sheet.rows and not sheet.rows[-1].filled:
            sheet.rows.pop()
    return sheets

"""Take tables out of an open file: the one that the arguments select, or all of them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from pandas_uncert.core.warning import held_warnings
from pandas_uncert.io.cells import limits
from pandas_uncert.io.cells.files import TableFile
from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.ranges import parse_range, split_sheet
from pandas_uncert.io.tables.blocks.sheet import Block, has_numbers, number_cells
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.choice import SeveralTables
from pandas_uncert.io.tables.doubts.around import warn_of_neighbours
from pandas_uncert.io.tables.doubts.inside import warn_of_odd_rows
from pandas_uncert.io.tables.doubts.left_out import warn_of_left_out
from pandas_uncert.io.tables.extraction import Extract, extract
from pandas_uncert.io.tables.inventory.tables import inventory, with_numbers


class Selection(NamedTuple):
    """The arguments of `read_table` that say which cells to read, and how."""

    sheet: str | int | None = None
    range: str | None = None
    transpose: bool | None = None
    header: int | bool | None = None
    decimal: str | None = None
    # The table whose key `range` is, where that is already known.
    table: Entry | None = None


def select(file: TableFile, selection: Selection) -> tuple[str | None, Extract]:
    """The name of the sheet, and the table."""
    if selection.range is None:
        sheet = file.sheet_name(selection.sheet)
        grid = file.grid(sheet)
        _refuse_far_cell(grid)
    else:
        sheet, grid = _cells_in_range(file, selection.range, selection.sheet)
    whole = selection.range is not None
    if selection.transpose:
        grid = _turned(grid if whole else _only_table(grid, sheet))
    catalogue = Catalogue(grid, sheet)
    if whole and len(catalogue.entries) > 1:
        catalogue = _as_one_table(catalogue, selection.table or _offered(file, sheet, selection))
    table = extract(
        catalogue,
        file.sep,
        selection.decimal,
        selection.header,
        whole=whole or bool(selection.transpose),
        as_it_stands=selection.transpose is not None,
    )
    return sheet, table


def _share_names(catalogue: Catalogue) -> bool:
    """Whether only the first table has names, and the others lie under it."""
    first, *others = catalogue.tables
    return first.is_named and all(
        not entry.is_named and entry.area.top >= first.area.stop for entry in others
    )


def _offered(file: TableFile, sheet: str | None, selection: Selection) -> Entry | None:
    """The table of the sheet whose key is the selected range, if there is one."""
    whole_sheet = inventory(Catalogue(file.grid(sheet), sheet))
    cells = parse_range(split_sheet(str(selection.range))[1])
    return next((e for e in whole_sheet.tables if whole_sheet.grid.range_of(e.area) == cells), None)


def _as_one_table(catalogue: Catalogue, offered: Entry | None) -> Catalogue:
    """The blocks of a range as one, if they share their names or the range is that of a table.

    Such a table may have been put together from several blocks, and must not fall apart again.
    """
    tall = [entry.data for entry in catalogue.entries if entry.rows > 1]
    are_side_by_side = any(a.shares_rows(b) for a, b in pairwise(tall))
    if offered and are_side_by_side and not (offered.block.is_sideways or catalogue.grid.is_turned):
        top, block = offered.area.top, offered.block
        data = Area(max(block.area.top - top, 0), len(catalogue.grid), 0, offered.width)
        names = block.names - top if block.names is not None and block.names >= top else None
        return Catalogue(catalogue.grid, catalogue.sheet, [Block(data, names, data.stop)])
    if len(catalogue.tables) > 1 and (offered or _share_names(catalogue)):
        del catalogue.tables[1:]
    return catalogue


def catalogues(file: TableFile, sheet: str | int | None) -> list[Catalogue]:
    """Those of all the sheets, or of the one that is asked for."""
    names = file.sheets if sheet is None else [file.sheet_name(sheet)]
    found = [inventory(Catalogue(file.grid(name), name)) for name in names]
    if not any(catalogue.tables for catalogue in found):
        # A list of settings is no table beside others, but it may be all that the file has.
        for catalogue in found:
            lists = catalogue.longest_list() if catalogue.entries else []
            catalogue.tables = with_numbers(catalogue, lists)
    return found


def every_table(
    file: TableFile, sheet: str | int | None, transpose: bool | None
) -> Iterator[tuple[str, Selection]]:
    """The key of each table, and the arguments that read it."""
    for catalogue in catalogues(file, sheet):
        warn_of_left_out(catalogue)
        warn_of_neighbours(catalogue)
        warn_of_odd_rows(catalogue)
        for entry in catalogue.tables:
            key = catalogue.key(entry)
            turn = entry.block.is_sideways if transpose is None else transpose
            yield key, Selection(range=key, transpose=turn, table=entry)


def _refuse_far_cell(grid: Grid) -> None:
    """A cell this far away is a mistake, which may have been meant for the table."""
    if grid.is_sheet and len(grid):
        extent = int(grid.lines[-1]), int(grid.column_numbers[-1])
        if extent[0] * extent[1] > limits.MAX_SHEET_CELLS:
            raise limits.far_cell(*extent, limits.MAX_SHEET_CELLS, ", or pass range=")


def _cells_in_range(file: TableFile, text: str, sheet: str | int | None) -> tuple[str | None, Grid]:
    if not isinstance(text, str):
        _refuse_range(file, None, f'range must be text such as "B4:K16", not {text!r}')
    named, corners = split_sheet(text)
    cells = parse_range(corners)
    if cells is None:
        problem = f'range={text!r} is not of the form "B4:K16", "B4:K" or "Sheet1!B4:K16"'
        _refuse_range(file, sheet, f"{problem}, from top left to bottom right")
    if named is not None and named not in file.sheets:
        has = "is text" if file.format == "text" else f"has {file.sheets}"
        _refuse_range(file, None, f"range={text!r} names a sheet, {named!r}, but the file {has}")
    if named is not None and sheet is not None and file.sheet_name(sheet) != named:
        raise ValueError(f"range={text!r} and sheet={sheet!r} name different sheets; give only one")
    name = file.sheet_name(sheet) if named is None else named
    grid = file.grid(name)
    area = grid.area_of(cells)
    if area.top >= len(grid) or area.left >= len(grid.columns):
        _refuse_range(file, sheet, f"range={text!r} lies outside the cells in use")
    if area.top == area.stop or area.left == area.right or not has_numbers(grid.crop(area)):
        _refuse_range(file, sheet, f"range={text!r} holds no numbers")
    part = grid.crop(area)
    part.first_line = cells.top
    return name, part


def _refuse_range(file: TableFile, sheet: str | int | None, problem: str) -> NoReturn:
    with held_warnings():
        found = [catalogue.listing() for catalogue in catalogues(file, sheet) if catalogue.tables]
    tables = f"The tables are {'; '.join(found)}" if found else "No table was found"
    raise ValueError(f"{problem}. {tables}")


def _only_table(grid: Grid, sheet: str | None) -> Grid:
    """The cells that `transpose=True` means, where no range says which."""
    catalogue = Catalogue(grid, sheet)
    if len(catalogue.tables) > 1:
        raise SeveralTables(catalogue)
    if catalogue.tables and (catalogue.tables[0].is_named or not catalogue.tables[0].keys):
        return grid.crop(catalogue.tables[0].area)
    return grid


def _turned(grid: Grid) -> Grid:
    """The grid with rows for columns. A title above or a note below would become a column."""
    filled = np.count_nonzero(grid.kinds, axis=0)
    if not filled.any():
        raise ValueError("the file is empty")
    rows = np.flatnonzero((filled > 1) | number_cells(grid).any(axis=0) | (filled.max() == 1))
    return grid.crop(Area(int(rows[0]), int(rows[-1]) + 1, 0, len(grid.columns))).turned()

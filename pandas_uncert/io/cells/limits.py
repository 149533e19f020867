"""Sizes far above those of any real table, past which a file is refused before it is read."""

from __future__ import annotations

MAX_CELL_LENGTH = 100_000
MAX_COLUMNS = 20_000
MAX_TEXT_CELLS = 1_000_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 512 * 2**20


def long_cell(line: int) -> ValueError:
    return ValueError(
        f"line {line} has a cell of more than {MAX_CELL_LENGTH:,} characters, the limit; "
        "look for a quote that is never closed, or pass the right sep="
    )


def far_cell(rows: int, columns: int, max_cells: int, way_out: str = "") -> ValueError:
    return ValueError(
        f"the cells in use span {rows:,} rows and {columns:,} columns, and the limit is "
        f"{max_cells:,} cells; look for a stray cell far from the table{way_out}"
    )


def check_size(rows: int, columns: int, max_cells: int) -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(f"the table has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")
    if rows * columns > max_cells:
        raise far_cell(rows, columns, max_cells)

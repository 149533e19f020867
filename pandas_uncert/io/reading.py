"""Read a table as a spreadsheet or an instrument saved it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.coerce import independent
from pandas_uncert.core.sources import FROM_TABLE
from pandas_uncert.core.warning import held_warnings, one_warning, warn
from pandas_uncert.io.dof_columns import with_dof
from pandas_uncert.text.options import check_decimal

# The readers load pyarrow.compute, so they are imported when a file is read.
if TYPE_CHECKING:
    from pandas_uncert.io.cells.files import TableFile
    from pandas_uncert.io.tables.columns import Column
    from pandas_uncert.io.tables.extraction import Extract

Source = str | os.PathLike[str] | IO[bytes] | IO[str]
Uncertainties = Literal["auto"] | bool | Mapping[str, str]


@dataclass(frozen=True, repr=False)
class Findings:
    """How `read_table` reads a file. What does not apply to its format is None."""

    format: str
    sheet: str | None
    encoding: str | None
    sep: str | None
    decimal: str
    header: int | Literal[False]
    units: int | None
    rows: int
    columns: list[str]
    uncertainties: dict[str, str]
    skipped: list[int]
    warnings: list[str]
    tables: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        shown = {each.name: getattr(self, each.name) for each in fields(self)}
        if len(self.tables) < 2:
            del shown["tables"]
        if len(self.skipped) > 12:
            shown["skipped"] = [*self.skipped[:12], ...]
        return "\n".join(
            f"{name:<14}{value!r}".replace("Ellipsis]", "...]")
            for name, value in shown.items()
            if value not in (None, [], {})
        )


@one_warning()
def read_table(
    path: Source,
    sheet: str | int | None = None,
    uncertainties: Uncertainties = "auto",
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | bool | None = None,
    *,
    range: str | None = None,
    transpose: bool | None = None,
) -> pd.DataFrame:
    """Read delimited text or an xlsx, xls or ods workbook, from a path or an open file.

    Whatever is left as None is found from the content: the `sheet` (a name or a position), `sep`
    (" " for aligned columns), `decimal`, `encoding` and `header` (the line of the names, counted
    from 0, or False for none). Titles, comments and notes are skipped, and a row of units goes
    into the labels. An ambiguous file raises a ValueError that names the argument to pass.

    `range` reads some cells as if they were the whole file: "B4:K16", "Sheet1!B4:K16", or
    "B4:K" for all rows from the fourth. `transpose=True` turns a table that has its quantities
    in rows. For a file with several tables, see also `read_tables`.

    Cells such as `1.23 ± 0.04` make an uncertain column, and so does a column beside its `u(x)`.
    `uncertainties={"x": "dx"}` adds pairs that the labels leave in doubt; False pairs nothing.

    >>> import io, pandas_uncert as pu
    >>> file = io.StringIO("Diode\\nU;I;u(I)\\nV;A;mA\\n0,62;0,0105;0,2\\n0,70;0,0480;0,5\\n")
    >>> pu.read_table(file)
       U (V)              I (A)
    0   0.62  0.01050 ± 0.00020
    1   0.70  0.04800 ± 0.00050
    """
    import pyarrow as pa

    from pandas_uncert.io.bulk import read_bulk
    from pandas_uncert.io.selection import Selection, select
    from pandas_uncert.io.tables.choice import SeveralTables

    _check(uncertainties, decimal, transpose)
    source, encoding = _open(path, encoding)
    table = None
    if sheet is None and range is None and not transpose:
        stream = pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source))
        with stream:
            table = read_bulk(stream, sep, decimal, encoding, header)
    if table is None:
        file = _table_file(source, sep, decimal, encoding)
        try:
            _, table = select(file, Selection(sheet, range, transpose, header, decimal))
        except SeveralTables as several:
            raise ValueError(str(several)) from None
    return _frame(table, uncertainties)


@one_warning()
def read_tables(
    path: Source,
    sheet: str | int | None = None,
    uncertainties: Uncertainties = "auto",
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    *,
    transpose: bool | None = None,
) -> dict[str, pd.DataFrame]:
    """Read every table of every sheet, or of a text file, in reading order.

    Each key is the table's range, names included, which `read_table` takes as `range=`. Titles,
    settings, footers and side calculations are left out. A table that plainly has its quantities
    in rows is turned; `transpose=False` turns none, and True turns all. `sheet` keeps to one
    sheet, and pairs in `uncertainties` apply to the tables that have those columns. The other
    arguments are those of `read_table`.

    >>> import io, pandas_uncert as pu
    >>> file = io.StringIO("t,U,,f,I\\n1,2.5,,50,0.1\\n2,3.5,,60,0.2\\n3,4.5\\n")
    >>> tables = pu.read_tables(file)
    >>> list(tables)
    ['A1:B4', 'D1:E3']
    >>> tables["D1:E3"]
        f    I
    0  50  0.1
    1  60  0.2
    """
    from pandas_uncert.io.selection import every_table, select
    from pandas_uncert.io.tables.pairing import pairs_within

    _check(uncertainties, decimal, transpose)
    source, encoding = _open(path, encoding)
    file = _table_file(source, sep, decimal, encoding)
    frames = {}
    unused = dict(uncertainties) if isinstance(uncertainties, Mapping) else {}
    for key, selection in every_table(file, sheet, transpose):
        with _about(key):
            _, table = select(file, selection._replace(decimal=decimal))
            pairs = uncertainties
            if isinstance(pairs, Mapping):
                pairs = pairs_within(table.columns, table.names, pairs)
                unused = {name: u for name, u in unused.items() if name not in pairs}
            frames[key] = _frame(table, pairs)
    if unused:
        raise ValueError(f"no table has both columns of uncertainties={unused}")
    return frames


@contextmanager
def _about(key: str) -> Iterator[None]:
    """Say in each warning and error which table it is about."""
    try:
        with held_warnings() as messages:
            yield
    except ValueError as error:
        raise ValueError(f"in {key}, {error}") from None
    for message in messages:
        warn(f"in {key}, {message}")


def _frame(table: Extract, uncertainties: Uncertainties) -> pd.DataFrame:
    from pandas_uncert.io.tables.pairing import pair_columns

    columns, _ = pair_columns(table.columns, table.names, uncertainties, table.grid.percent_formats)
    return pd.DataFrame({column.label: _array(column) for column in columns}, copy=False)


def _array(column: Column) -> Any:
    if column.u is None:
        return column.values
    if column.dof is None:
        value, u = np.array(column.values, dtype=float), np.array(column.u, dtype=float)
        return UncertainArray._of(independent(value, u, str(column.label), FROM_TABLE))
    return with_dof(column.values, column.u, column.dof, column.label)


def sniff(
    path: Source,
    sheet: str | int | None = None,
    uncertainties: Uncertainties = "auto",
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | bool | None = None,
    *,
    range: str | None = None,
    transpose: bool | None = None,
) -> Findings:
    """Show how `read_table` reads a file, given the same arguments.

    The result has the attributes `format`, `sheet`, `encoding`, `sep`, `decimal`, `header` and
    `units` (lines, counted from 0), `rows`, `columns`, `uncertainties` (the pairs), `skipped`
    (the other lines that are not data), `warnings` and `tables` (the keys of `read_tables`).
    Where `read_table` would ask which table to read, that question is among the warnings, and the
    rest describes the first table. An open file is left where it was.

    >>> import io, pandas_uncert as pu
    >>> found = pu.sniff(io.StringIO("Diode\\nU;I\\nV;A\\n0,62;0,0105\\n0,70;0,0480\\n"))
    >>> found.sep, found.decimal, found.header, found.columns
    (';', ',', 1, ['U (V)', 'I (A)'])
    """
    from pandas_uncert.io.selection import Selection, every_table, select
    from pandas_uncert.io.tables.choice import SeveralTables
    from pandas_uncert.io.tables.pairing import pair_columns

    _check(uncertainties, decimal, transpose)
    stream: Any = path
    position = stream.tell() if hasattr(stream, "seekable") and stream.seekable() else None
    source, encoding = _open(path, encoding)
    if position is not None:
        stream.seek(position)
    with held_warnings() as warnings:
        file = _table_file(source, sep, decimal, encoding)
        try:
            name, table = select(file, Selection(sheet, range, transpose, header, decimal))
        except SeveralTables as several:
            warnings.append(str(several))
            name, table = select(file, Selection(None, *several.first, decimal=decimal))
        grid = table.grid
        columns, pairs = pair_columns(
            table.columns, table.names, uncertainties, grid.percent_formats
        )
    with held_warnings():
        tables = [key for key, _ in every_table(file, sheet, None)]

    names, units = table.heading.row, table.heading.unit_row
    skipped = np.asarray(grid.kinds.any(axis=0))
    skipped[table.rows] = False
    skipped[[row for row in (names, units) if row is not None]] = False
    return Findings(
        format=file.format,
        sheet=name,
        encoding=file.encoding,
        sep=file.sep,
        decimal=table.decimal,
        header=False if names is None else grid.header_of(names),
        units=None if units is None else grid.header_of(units),
        rows=len(table.rows),
        columns=[column.label for column in columns],
        uncertainties=pairs,
        skipped=(grid.lines[skipped] - grid.first_line).tolist(),
        warnings=warnings,
        tables=tables,
    )


def _check(uncertainties: Uncertainties, decimal: str | None, transpose: bool | None) -> None:
    check_decimal(decimal)
    if transpose is not None and not isinstance(transpose, bool | np.bool_):
        raise ValueError(f"transpose must be True, False or None, not {transpose!r}")
    if not isinstance(uncertainties, Mapping | bool) and uncertainties != "auto":
        raise ValueError(
            'uncertainties must be "auto", False or a mapping such as {"x": "dx"}, '
            f"not {uncertainties!r}"
        )


def _open(path: Source, encoding: str | None) -> tuple[Path | bytes, str | None]:
    """An ordinary file's path, or else the content; and the encoding, if that is known."""
    if isinstance(path, str) and "\n" in path:
        raise ValueError("path is the text of a table, not a file's name; wrap it in io.StringIO")
    if isinstance(path, str | os.PathLike):
        path = Path(path).expanduser()
        return path if path.is_file() else path.read_bytes(), encoding
    if not hasattr(path, "read"):
        raise TypeError(f"path must be a path or an open file, not {type(path).__name__}")
    try:
        content = path.read()
    except UnicodeDecodeError as error:
        raise ValueError(
            f'the file is not {error.encoding} text; pass its path, or open it with "rb"'
        ) from None
    if isinstance(content, str):
        return content.encode(errors="replace"), "utf-8"
    return bytes(content), encoding


def _table_file(
    source: Path | bytes, sep: str | None, decimal: str | None, encoding: str | None
) -> TableFile:
    from pandas_uncert.io.cells.files import TableFile

    data = source if isinstance(source, bytes) else source.read_bytes()
    return TableFile(data, sep, decimal, encoding)

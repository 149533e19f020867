"""Read a table as a spreadsheet or an instrument saved it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.warning import held_warnings, one_warning
from pandas_uncert.text.options import check_decimal

# The readers load pyarrow.compute, so they are imported when a file is read.
if TYPE_CHECKING:
    from pandas_uncert.io.grid import Grid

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

    def __repr__(self) -> str:
        shown = {field.name: getattr(self, field.name) for field in fields(self)}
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
) -> pd.DataFrame:
    """Read delimited text or an xlsx, xls or ods workbook, from a path or an open file.

    Whatever is left as None is found from the content: the `sheet` (a name or a position), `sep`
    (" " for aligned columns), `decimal`, `encoding` and `header` (the line of the names, counted
    from 0, or False for none). Titles, comments and notes are skipped, and a row of units goes
    into the labels. An ambiguous file raises a ValueError that names the argument to pass.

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
    from pandas_uncert.io.pairing import pair_columns
    from pandas_uncert.io.tables import extract

    _check(uncertainties, decimal)
    source, encoding = _open(path, encoding)
    table, percent_formats = None, False
    if sheet is None:
        with (
            pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source)) as file
        ):
            table = read_bulk(file, sep, decimal, encoding, header)
    if table is None:
        grid, dialect = _cells(source, sheet, sep, decimal, encoding)
        table, percent_formats = (
            extract(grid, dialect["sep"], decimal, header),
            grid.percent_formats,
        )
    columns, _ = pair_columns(table.columns, table.names, uncertainties, percent_formats)
    data = {
        column.label: column.values
        if column.u is None
        else UncertainArray._measured(column.values.astype(float), column.u, label=column.label)
        for column in columns
    }
    return pd.DataFrame(data, copy=False)


def sniff(
    path: Source,
    sheet: str | int | None = None,
    uncertainties: Uncertainties = "auto",
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | bool | None = None,
) -> Findings:
    """Show how `read_table` reads a file, given the same arguments.

    The result has the attributes `format`, `sheet`, `encoding`, `sep`, `decimal`, `header` and
    `units` (lines, counted from 0), `rows`, `columns`, `uncertainties` (the pairs), `skipped`
    (the other lines that are not data) and `warnings`. An open file is left where it was.

    >>> import io, pandas_uncert as pu
    >>> found = pu.sniff(io.StringIO("Diode\\nU;I\\nV;A\\n0,62;0,0105\\n0,70;0,0480\\n"))
    >>> found.sep, found.decimal, found.header, found.columns
    (';', ',', 1, ['U (V)', 'I (A)'])
    """
    from pandas_uncert.io.pairing import pair_columns
    from pandas_uncert.io.tables import extract

    _check(uncertainties, decimal)
    file: Any = path
    position = file.tell() if hasattr(file, "seekable") and file.seekable() else None
    source, encoding = _open(path, encoding)
    if position is not None:
        file.seek(position)
    with held_warnings() as warnings:
        grid, dialect = _cells(source, sheet, sep, decimal, encoding)
        table = extract(grid, dialect["sep"], decimal, header)
        columns, pairs = pair_columns(
            table.columns, table.names, uncertainties, grid.percent_formats
        )

    names, units = table.heading.row, table.heading.unit_row
    skipped = np.asarray(grid.kinds.any(axis=0))
    skipped[table.rows] = False
    skipped[[row for row in (names, units) if row is not None]] = False
    return Findings(
        **dialect,
        decimal=table.decimal,
        header=False if names is None else int(grid.lines[names]) - 1,
        units=None if units is None else int(grid.lines[units]) - 1,
        rows=len(table.rows),
        columns=[column.label for column in columns],
        uncertainties=pairs,
        skipped=(grid.lines[skipped] - 1).tolist(),
        warnings=warnings,
    )


def _check(uncertainties: Uncertainties, decimal: str | None) -> None:
    check_decimal(decimal)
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


def _cells(
    source: Path | bytes,
    sheet: str | int | None,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
) -> tuple[Grid, dict[str, Any]]:
    from pandas_uncert.io.decoding import decode
    from pandas_uncert.io.delimited import read_text
    from pandas_uncert.io.workbooks import is_workbook, read_workbook

    data = source if isinstance(source, bytes) else source.read_bytes()
    if is_workbook(data):
        grid, kind, sheet = read_workbook(data, sheet)
        return grid, {"format": kind, "sheet": sheet, "encoding": None, "sep": None}
    if sheet not in (None, 0):
        raise ValueError(f"the file is text, so it has no sheet={sheet!r}")
    data, encoding = decode(data, encoding)
    grid, sep = read_text(data, sep, decimal)
    return grid, {"format": "text", "sheet": None, "encoding": encoding, "sep": sep}

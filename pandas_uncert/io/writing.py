"""Write values and uncertainties as plain columns that any program can read."""

from __future__ import annotations

import io
import os
import shutil
import uuid
from collections.abc import Hashable
from pathlib import Path
from typing import IO, Any

import pandas as pd

from pandas_uncert.column.convert import restore
from pandas_uncert.column.dtype import UncertainDtype
from pandas_uncert.column.labels import split_unit
from pandas_uncert.io.units import is_unit
from pandas_uncert.text.options import check_decimal

_NOT_WRITTEN = (".xls", ".xlsm", ".xlsb", ".ods", ".parquet", ".feather", ".pkl", ".gz", ".zip")


def split(df: pd.DataFrame) -> pd.DataFrame:
    """Replace each uncertain column `T (s)` by the float columns `T (s)` and `u(T) (s)`.

    >>> import pandas as pd, pandas_uncert as pu
    >>> split(pd.DataFrame({"T (s)": pu.measured([1.42, 2.01], 0.03)}))
       T (s)  u(T) (s)
    0   1.42      0.03
    1   2.01      0.03
    """
    return _split(df)[0]


def write_table(
    df: pd.DataFrame | pd.Series,
    path: str | os.PathLike[str] | IO[bytes] | IO[str],
    decimal: str = ".",
) -> None:
    """Write a table to xlsx or CSV, with `x` and `u(x)` columns that `read_table` joins again.

    The suffix chooses the format: .xlsx, .tsv, or else CSV, in which `decimal=","` brings
    semicolons. Every digit of value and u is kept, but correlations are not: for those, use
    `df.to_parquet`. The index is written unless it only numbers the rows. Text never runs as a
    formula, and a write that fails leaves an existing file as it was.

    >>> import io, pandas as pd, pandas_uncert as pu
    >>> file = io.StringIO()
    >>> pu.write_table(pd.DataFrame({"T (s)": pu.measured([1.42], 0.03)}), file, decimal=",")
    >>> print(file.getvalue())
    T (s);u(T) (s)
    1,42;0,03
    """
    from pandas_uncert.io.encoders import as_csv, as_xlsx

    check_decimal(decimal)
    if not isinstance(df, pd.DataFrame | pd.Series):
        raise TypeError(f"write_table takes a DataFrame and then a path, not {type(df).__name__}")
    file: Any = path
    is_file = hasattr(file, "write")
    suffix = Path(str(getattr(file, "name", "")) if is_file else file).suffix.lower()
    if suffix in _NOT_WRITTEN:
        raise ValueError(f"write_table writes .csv, .tsv and .xlsx files, not {suffix}")

    plain, pairs = _split(_flatten(df))
    if not len(plain.columns):
        raise ValueError("the table has no columns")
    if suffix == ".xlsx":
        data = as_xlsx(plain, pairs)
    else:
        sep = "\t" if suffix in (".tsv", ".tab") else ";" if decimal == "," else ","
        data = as_csv(plain, sep, decimal or ".")
    if not is_file:
        _replace(Path(file).expanduser(), data)
    elif not isinstance(file, io.TextIOBase):
        file.write(data)
    elif suffix == ".xlsx":
        raise ValueError('a workbook needs a file opened with "wb"')
    else:
        file.write(data.decode("utf-8-sig"))


def _u_label(label: Hashable) -> Hashable:
    if isinstance(label, tuple):
        last = max((at for at, level in enumerate(label) if level != ""), default=0)
        return (*label[:last], _u_label(label[last]), *label[last + 1 :])
    name, unit = split_unit(str(label))
    # In sin(x), the brackets hold no unit.
    if not unit or (str(label)[len(name)] == "(" and not is_unit(unit)):
        return f"u({label})"
    return f"u({name}) [{unit}]" if str(label).endswith("]") else f"u({name}) ({unit})"


def _split(df: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """The plain frame, and the positions in it of the values that are followed by their u."""
    labels: list[Hashable] = []
    columns: list[Any] = []
    pairs = []
    for label, column in df.items():
        column = restore(column)
        labels.append(label)
        if not isinstance(column.dtype, UncertainDtype):
            columns.append(column.reset_index(drop=True))
            continue
        if _u_label(label) in set(df.columns):
            raise ValueError(
                f"the uncertainty of {label!r} would be called {_u_label(label)!r}, "
                "but there is such a column already; rename or drop it"
            )
        pairs.append(len(columns))
        labels.append(_u_label(label))
        columns += [column.array.value, column.array.u]
    plain = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(len(df)), copy=True)
    plain.index = df.index
    plain.columns = pd.Index(labels).set_names(df.columns.names) if pairs else df.columns
    return plain, pairs


def _flatten(df: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """One row of text labels, and the index among the columns."""
    if isinstance(df, pd.Series):
        df = df.to_frame("value" if df.name is None else df.name)
    labels = [
        " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)
        for label in df.columns
    ]
    df = df.set_axis(labels, axis=1)
    levels = [
        at
        for at in range(df.index.nlevels)
        if df.index.names[at] is not None or df.index.get_level_values(at).dtype.kind not in "iu"
    ]
    if levels:
        df = df.reset_index(level=levels, allow_duplicates=True)
    return df.rename(columns=str)


def _replace(path: Path, data: bytes) -> None:
    """Write beside the file and swap, so that it is never half written."""
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        path.write_bytes(data)  # a pipe takes it; anything else raises the usual error
        return
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path.name!r}: there is no folder {path.parent}")
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)

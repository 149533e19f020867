"""Write values and uncertainties as plain columns that any program can read."""

from __future__ import annotations

import os
import shutil
import uuid
from collections import Counter
from collections.abc import Hashable
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainDtype
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.frames.convert import restore
from pandas_uncert.io.dof_columns import dof_label, name_and_unit
from pandas_uncert.text.options import check_decimal

# Suffixes that promise something other than plain text or xlsx.
_NOT_WRITTEN = (
    *(".xls", ".xlsm", ".xlsb", ".ods", ".parquet", ".feather", ".pkl", ".pickle"),
    *(".gz", ".bz2", ".xz", ".lzma", ".zst", ".lz4", ".zip", ".7z", ".tar", ".tgz"),
)


def split(df: pd.DataFrame) -> pd.DataFrame:
    """Replace each uncertain column `T (s)` by the float columns `T (s)` and `u(T) (s)`.

    >>> import pandas as pd, pandas_uncert as pu
    >>> split(pd.DataFrame({"T (s)": pu.measured([1.42, 2.01], 0.03)}))
       T (s)  u(T) (s)
    0   1.42      0.03
    1   2.01      0.03
    """
    return _split(df)[0]


@one_warning()
def write_table(
    df: pd.DataFrame | pd.Series,
    path: str | os.PathLike[str] | IO[bytes] | IO[str],
    decimal: str = ".",
) -> None:
    """Write a table to xlsx or CSV, with `x` and `u(x)` columns that `read_table` joins again.

    The suffix chooses the format: .xlsx, .tsv, or else CSV, in which `decimal=","` brings
    semicolons. Every digit of value and u is kept, and finite degrees of freedom go in columns
    `dof(x)` after the others. Correlations are not kept: for those, use `df.to_parquet`. The index
    is written unless it only numbers the rows. Text never runs as a formula, and a write that
    fails leaves an existing file as it was.

    >>> import io, pandas as pd, pandas_uncert as pu
    >>> file = io.StringIO()
    >>> pu.write_table(pd.DataFrame({"T (s)": pu.measured([1.42], 0.03)}), file, decimal=",")
    >>> print(file.getvalue())
    T (s);u(T) (s)
    1,42;0,03
    """
    from pandas_uncert.io.writers.delimited import as_csv
    from pandas_uncert.io.writers.xlsx import as_xlsx

    check_decimal(decimal)
    if not isinstance(df, pd.DataFrame | pd.Series):
        raise TypeError(f"write_table takes a DataFrame and then a path, not {type(df).__name__}")
    file: Any = path
    is_file = hasattr(file, "write")
    suffix = Path(str(getattr(file, "name", "")) if is_file else file).suffix.lower()
    if suffix in _NOT_WRITTEN:
        raise ValueError(f"write_table writes .csv, .tsv and .xlsx files, not {suffix}")

    flat = _flatten(df)
    plain, pairs = _split(flat)
    plain = _with_dof_columns(plain, flat)
    if not len(plain.columns):
        raise ValueError("the table has no columns")
    if suffix == ".xlsx":
        data = as_xlsx(plain, pairs)
    else:
        sep = "\t" if suffix in (".tsv", ".tab") else ";" if decimal == "," else ","
        data = as_csv(plain, sep, decimal or ".")
    if not is_file:
        _replace(Path(file).expanduser(), data)
    elif not _takes_text(file):
        file.write(data)
    elif suffix == ".xlsx":
        raise ValueError('a workbook needs a file opened with "wb"')
    else:
        file.write(data.decode("utf-8-sig"))


def _takes_text(file: Any) -> bool:
    """Asked by writing nothing, since wrappers such as those of `tempfile` hide the file's type."""
    try:
        file.write(b"")
    except TypeError:
        return True
    return False


def _u_label(label: Hashable) -> Hashable:
    if isinstance(label, tuple):
        last = max((at for at, level in enumerate(label) if level != ""), default=0)
        return (*label[:last], _u_label(label[last]), *label[last + 1 :])
    name, unit = name_and_unit(label)
    return f"u({name}){unit}"


def _with_dof_columns(plain: pd.DataFrame, df: pd.DataFrame) -> pd.DataFrame:
    """`plain`, and after it a column `dof(x)` for each column of `df` that has finite ones."""
    taken = set(plain.columns)
    short_names = Counter(map(dof_label, df.columns))
    labels, columns = [], []
    for label, column in df.items():
        column = restore(column)
        if not isinstance(column.dtype, UncertainDtype):
            continue
        dof = np.where(np.isnan(column.array.value), np.nan, column.array.dof)
        if not np.isfinite(dof).any():
            continue
        name = dof_label(label)
        if name in taken or short_names[name] > 1:  # as for T (s) beside T (K)
            name = f"dof({label})"
        if name not in taken:
            labels.append(name)
            columns.append(dof)
        elif not np.array_equal(plain[name].to_numpy(), dof):
            warn(
                f"the degrees of freedom of {label!r} were not written, because there is a "
                f"column {name!r} already; rename or drop it"
            )
    if not labels:
        return plain
    added = pd.DataFrame(np.transpose(columns), index=plain.index, columns=labels)
    return pd.concat([plain, added], axis=1)


def _split(df: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """The plain frame, and the positions in it of the values that are followed by their u."""
    labels: list[Hashable] = []
    columns: list[Any] = []
    pairs = []
    taken = set(df.columns)
    for label, column in df.items():
        column = restore(column)
        labels.append(label)
        if not isinstance(column.dtype, UncertainDtype):
            columns.append(column.reset_index(drop=True))
            continue
        if _u_label(label) in taken:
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

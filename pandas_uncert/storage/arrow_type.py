"""The Arrow type of an uncertain column, through which Parquet and Feather store it.

The type is one constant and all state is in the rows, because Arrow applies one file's type
metadata to all the files of a data set. docs/storage.md describes the format.
"""

from __future__ import annotations

import contextlib
import json
from typing import Any

import pandas as pd
import pyarrow as pa

from pandas_uncert.core.quantities import Quantities
from pandas_uncert.storage import versions
from pandas_uncert.storage.arrow_layout import EXTENSION_NAME, STORAGE_TYPE
from pandas_uncert.storage.arrow_writer import to_struct


class UncertainType(pa.ExtensionType):
    def __init__(self) -> None:
        super().__init__(STORAGE_TYPE, EXTENSION_NAME)

    def __arrow_ext_serialize__(self) -> bytes:
        return json.dumps({"version": versions.VERSION}).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type: Any, serialized: bytes) -> UncertainType:
        versions.check_version(json.loads(serialized)["version"])
        # A new instance for each call can abort the interpreter at exit.
        return TYPE

    def __hash__(self) -> int:
        return hash(self.extension_name)  # `dtype_backend=` looks the type up in a dict

    def to_pandas_dtype(self) -> Any:
        return pd.api.types.pandas_dtype("uncertain")


TYPE = UncertainType()
with contextlib.suppress(pa.ArrowKeyError):
    pa.register_extension_type(TYPE)


def to_arrow(q: Quantities, wanted: Any = None) -> pa.Array:
    if wanted is not None and wanted not in (TYPE, STORAGE_TYPE):
        raise pa.ArrowTypeError(
            f"An uncertain column cannot become {wanted} without losing its uncertainty. Take "
            "df.unc.values() or df.unc.split() first."
        )
    storage = to_struct(q)
    return storage if wanted == STORAGE_TYPE else pa.ExtensionArray.from_storage(TYPE, storage)

"""The Arrow struct in which every format keeps a row. docs/storage.md describes it.

The formats share one struct, so that their files can be read as one data set.
"""

from __future__ import annotations

import pyarrow as pa

from pandas_uncert.core.sources import DETAILS

EXTENSION_NAME = "pandas_uncert.uncertain"
SCALES = ("coefficient", "norm")
LINK_TYPE = pa.struct(
    [
        ("term", pa.int32()),
        ("source", pa.large_string()),
        ("error", pa.int64()),
        ("weight", pa.float64()),
        *((name, pa.float64()) for name in (*SCALES, *DETAILS)),
    ]
)
STORAGE_TYPE = pa.struct(
    [
        ("value", pa.float64()),
        ("u", pa.float64()),
        ("version", pa.int16()),
        ("links", pa.large_list(LINK_TYPE)),
    ]
)
# Terms from this number downwards read a sum that is stored once (format 2).
FIRST_STORED_TERM = -(2**30)

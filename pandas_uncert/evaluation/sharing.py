"""Naming a component's errors, so that rows, partitions and calls meet in the right ones."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Coefficient, Floats, Index, index_array
from pandas_uncert.core.sources import Kind, derived_uuid
from pandas_uncert.core.terms import Term, fresh, keyed
from pandas_uncert.core.warning import warn


class Readers(NamedTuple):
    """Which of a component's errors each row reads."""

    # A range where each row has its own, and a constant where all share one.
    index: Index  # type: ignore[assignment]
    # Otherwise what tells the errors apart, such as the names of the meters.
    keys: Sequence[Any] = ()

    @property
    def share(self) -> bool:
        return not isinstance(self.index, range)


class Names(NamedTuple):
    """What one component's errors are named after. Errors without a name are new."""

    # For its shared errors: an instrument, or one measurement of a whole Dask frame.
    shared: str | None = None
    # For its own errors: that measurement, and the partition.
    measurement: str | None = None
    partition: int = 0

    def term(
        self, u: Coefficient, readers: Readers, kind: Kind, details: dict[str, Floats] | None
    ) -> Term:
        kind = kind._replace(shared=readers.share)
        if readers.share and self.shared is not None:
            if not len(readers.keys):
                return fresh(u, 0, kind, uuid=self.shared)
            uuids = [derived_uuid(self.shared, _plain_key(key)) for key in readers.keys]
            return keyed(u, index_array(readers.index, 0), kind, uuids)
        if not readers.share and self.measurement is not None:
            uuid = derived_uuid(self.measurement, "partition", self.partition)
            return fresh(u, readers.index, kind._replace(origin=self.measurement), details, uuid)
        return fresh(u, readers.index, kind, details)


def warn_if_in_dask_partition() -> None:
    """`map_partitions` runs its function for each partition, and again for each computation."""
    frame = inspect.currentframe() if "dask.dataframe" in sys.modules else None
    while frame is not None:
        in_dask = frame.f_globals.get("__name__", "").startswith("dask.dataframe")
        if in_dask and frame.f_code.co_name == "apply_and_enforce":
            warn(
                "Measuring inside map_partitions makes other errors for each partition and each "
                "time it is computed, so what rows or results share is lost. Call ddf.unc.measure "
                "on the Dask frame instead."
            )
            return
        frame = frame.f_back


def _plain_key(key: Any) -> Any:
    """A key reads the same in a frame where missing ones have made it a float."""
    if isinstance(key, tuple):
        return tuple(_plain_key(part) for part in key)
    key = key.item() if isinstance(key, np.generic) else key
    if isinstance(key, float) and key.is_integer():
        return int(key)
    return (key.value, key.u) if hasattr(key, "u") else key

"""Lets matplotlib draw the values of uncertain scalars, without importing it."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from pandas_uncert.column.coerce import as_quantities
from pandas_uncert.column.operators import is_scalar
from pandas_uncert.column.scalar import Uncertain


def register_converter() -> None:
    units = sys.modules.get("matplotlib.units")
    if units is None or not hasattr(units, "registry") or Uncertain in units.registry:
        return

    class Converter(units.ConversionInterface):  # type: ignore[name-defined]
        @staticmethod
        def convert(data: Any, unit: Any, axis: Any) -> Any:
            if is_scalar(data):
                return as_quantities(data).value[0]
            objects = np.asarray(data, dtype=object)
            return as_quantities(objects.ravel()).value.reshape(objects.shape).copy()

    units.registry[Uncertain] = Converter()


register_converter()

"""Lets matplotlib draw the values of uncertain scalars, without importing it."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from pandas_uncert.column.coerce import as_quantities, is_scalar


def register_converter(scalar_class: type) -> None:
    """Does nothing until matplotlib is loaded, so it is called whenever a plot may be coming."""
    units = sys.modules.get("matplotlib.units")
    if units is None or not hasattr(units, "registry") or scalar_class in units.registry:
        return

    class Converter(units.ConversionInterface):  # type: ignore[name-defined]
        @staticmethod
        def convert(data: Any, unit: Any, axis: Any) -> Any:
            if is_scalar(data):
                return as_quantities(data).value[0]
            objects = np.asarray(data, dtype=object)
            return as_quantities(objects.ravel()).value.reshape(objects.shape).copy()

    units.registry[scalar_class] = Converter()

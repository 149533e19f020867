"""Carry degrees of freedom through a file of plain numbers, in columns called `dof(x)`."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import COMPONENT, FROM_TABLE, Kind, new_uuid
from pandas_uncert.core.terms import fresh
from pandas_uncert.units.labels import parse_label
from pandas_uncert.units.symbols import is_unit


def name_and_unit(label: Hashable) -> tuple[str, str]:
    """`T (s)` as `T` and ` (s)`, to write `u(T) (s)` and `dof(T)`."""
    name, unit, suffix = parse_label(str(label))
    # In sin(x), the brackets hold no unit.
    if not unit or (suffix[0] == "(" and not is_unit(unit)):
        return str(label), ""
    return name, f" [{unit}]" if str(label).endswith("]") else f" ({unit})"


def dof_label(label: str) -> str:
    return f"dof({name_and_unit(label)[0]})"


def with_dof(value: np.ndarray, u: np.ndarray, dof: np.ndarray, label: str) -> UncertainArray:
    """Independent quantities with these degrees of freedom. A missing one is infinite."""
    dof = np.where(dof > 0, dof, np.inf)
    estimated = np.isfinite(dof) & (u > 0)
    # One u and one dof throughout come from one estimate, such as a pooled standard deviation.
    # Taken for separate estimates, their degrees of freedom would add up in a mean.
    pooled = estimated.sum() > 1 and np.ptp(u[estimated]) == 0 and np.ptp(dof[estimated]) == 0
    details = {"dof": dof}
    if pooled:
        details["set"] = np.where(estimated, 0.0, 1.0)
    kind = Kind(label=label, ordinal=FROM_TABLE, family=COMPONENT + new_uuid() if pooled else None)
    errors = fresh(u.astype(float), range(len(u)), kind, details)
    return UncertainArray._of(Quantities(value.astype(float), [errors]))

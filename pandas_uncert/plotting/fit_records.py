"""What the figures of a fit are drawn from."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.quantities import Quantities


class FitPoints(NamedTuple):
    """The rows that were fitted, sorted by group."""

    x: Quantities
    y: Quantities
    # None where there are several predictors, and the fitted value takes the place of x.
    x_label: Hashable | None
    y_label: Hashable
    # Each point's group, as a row of `keys`. Those are None without `by`.
    groups: Ints
    keys: pd.DataFrame | None
    # The residual, the u that it is judged against, and their ratio.
    residual: Floats
    u: Floats
    gap: Floats
    # Where x holds dates, the one from which its seconds count.
    origin: pd.Timestamp | None = None


class CurvePoints(NamedTuple):
    """Points along the curves, sorted by group and then by x."""

    groups: Ints
    x: Floats
    y: Quantities


class Summary(NamedTuple):
    """What a figure's title says."""

    title: str
    # One for each group.
    verdicts: pd.Series
    # Those that were fitted. With `by`, only the common ones.
    coefficients: dict[Hashable, Uncertain]
    # Each coefficient's unit, or "".
    units: dict[Hashable, str]


class DrawsPanel(NamedTuple):
    """The Monte Carlo draws of one coefficient. `group` has each key's label and value."""

    group: list[tuple[Hashable, Any]]
    name: Hashable
    unit: str
    samples: Floats
    result: Uncertain
    first_order: Uncertain


class FitDraws(NamedTuple):
    panels: list[DrawsPanel]
    groups_shown: int
    groups: int

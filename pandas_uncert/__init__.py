"""Measurements in pandas, with GUM uncertainties and exact correlations.

Importing the package adds the "uncertain" dtype and the `unc` accessor. The names below are the
public interface; the modules behind them are private.
"""

from pandas_uncert import accessors as _accessors  # noqa: F401
from pandas_uncert.column import arrow as _arrow  # noqa: F401
from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.correlations import correlated, correlation, covariance
from pandas_uncert.column.dtype import UncertainDtype
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.warning import UncertaintyWarning
from pandas_uncert.evaluation.comparison import compare
from pandas_uncert.evaluation.components import (
    analog,
    arcsine,
    counts,
    digital,
    graduation,
    normal,
    rectangular,
    triangular,
    vernier,
)
from pandas_uncert.evaluation.type_a import type_a
from pandas_uncert.evaluation.type_b import measured, parse
from pandas_uncert.io.reading import read_table, sniff
from pandas_uncert.io.writing import write_table
from pandas_uncert.montecarlo.propagation import simulate
from pandas_uncert.text.options import options

__all__ = [
    "Uncertain",
    "UncertainArray",
    "UncertainDtype",
    "UncertaintyWarning",
    "analog",
    "arcsine",
    "compare",
    "correlated",
    "correlation",
    "counts",
    "covariance",
    "digital",
    "graduation",
    "measured",
    "normal",
    "options",
    "parse",
    "read_table",
    "rectangular",
    "simulate",
    "sniff",
    "triangular",
    "type_a",
    "vernier",
    "write_table",
]

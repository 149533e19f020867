"""Measurements in pandas, with GUM uncertainties and exact correlations.

Importing the package adds the "uncertain" dtype and the `unc` accessor. The names below are the
public interface; the modules behind them are private.
"""

from pandas_uncert import accessors as _accessors  # noqa: F401
from pandas_uncert.column import arrow as _arrow  # noqa: F401
from pandas_uncert.column.array import UncertainArray, UncertainDtype
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.warning import UncertaintyWarning
from pandas_uncert.evaluation.comparison import compare
from pandas_uncert.evaluation.components import (
    analog,
    arcsine,
    counts,
    digital,
    graduation,
    instrument,
    normal,
    rectangular,
    triangular,
    vernier,
)
from pandas_uncert.evaluation.conformity import conformity
from pandas_uncert.evaluation.type_a import type_a
from pandas_uncert.evaluation.type_b import measured, parse
from pandas_uncert.formulas.wrapping import wrap
from pandas_uncert.frames.correlations import correlated, correlation, covariance
from pandas_uncert.io.examples import example
from pandas_uncert.io.reading import read_table, read_tables, sniff
from pandas_uncert.io.writing import write_table
from pandas_uncert.montecarlo.propagation import simulate
from pandas_uncert.text.options import options

__version__ = "0.2.0"

__all__ = [
    "Uncertain",
    "UncertainArray",
    "UncertainDtype",
    "UncertaintyWarning",
    "analog",
    "arcsine",
    "compare",
    "conformity",
    "correlated",
    "correlation",
    "counts",
    "covariance",
    "digital",
    "example",
    "graduation",
    "instrument",
    "measured",
    "normal",
    "options",
    "parse",
    "read_table",
    "read_tables",
    "rectangular",
    "simulate",
    "sniff",
    "triangular",
    "type_a",
    "vernier",
    "wrap",
    "write_table",
]

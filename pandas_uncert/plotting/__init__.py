"""Figures, drawn with seaborn."""

import matplotlib.units  # noqa: F401

from pandas_uncert.column.matplotlib_converter import register_converter
from pandas_uncert.column.scalar import Uncertain

# So that `ax.axhline(quantity)` works on the axes that a plot returns.
register_converter(Uncertain)

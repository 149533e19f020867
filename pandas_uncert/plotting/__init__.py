"""Figures, drawn with seaborn."""

import matplotlib.units  # noqa: F401

from pandas_uncert.column.converter import register_converter

# So that `ax.axhline(quantity)` works on the axes that a plot returns.
register_converter()

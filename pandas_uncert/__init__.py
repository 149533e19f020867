"""Measurements in pandas, with GUM uncertainties and exact correlations."""

from pandas_uncert.core.warning import UncertaintyWarning

__all__ = ["UncertaintyWarning"]

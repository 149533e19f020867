"""`df.unc` and `series.unc`: signatures, docstrings, and one call each."""

import pandas as pd

from pandas_uncert.accessors.frame import FrameAccessor
from pandas_uncert.accessors.series import SeriesAccessor

pd.api.extensions.register_dataframe_accessor("unc")(FrameAccessor)
pd.api.extensions.register_series_accessor("unc")(SeriesAccessor)

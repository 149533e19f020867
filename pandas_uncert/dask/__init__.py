"""Importing this module adds uncertain columns and the `unc` accessor to Dask frames.

>>> import dask.dataframe as dd, pandas as pd, pandas_uncert.dask
>>> ddf = dd.from_pandas(pd.DataFrame({"x": [1.0, 2.0, 3.0, 6.0]}), npartitions=2)
>>> ddf.unc.measure(x=0.2).x.mean().compute()
3.00 ± 0.10
"""

from typing import Any

try:
    import dask.dataframe as _dd
except ImportError as error:
    raise ImportError(
        'pandas_uncert.dask needs Dask. Install the extra: pip install "pandas-uncert[dask]".'
    ) from error

from dask.tokenize import normalize_token

from pandas_uncert.column.array import UncertainArray, UncertainDtype
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.dask import corrections
from pandas_uncert.dask.accessors import FrameAccessor, SeriesAccessor
from pandas_uncert.storage import pickle_codec

__all__: list[str] = []

_dd.extensions.register_dataframe_accessor("unc")(FrameAccessor)
_dd.extensions.register_series_accessor("unc")(SeriesAccessor)
corrections.install()


# Dask tries each operation on samples. Exact ones never warn, and never leak into a result.
@_dd.extensions.make_array_nonempty.register(UncertainDtype)
def _sample_array(dtype: UncertainDtype) -> UncertainArray:
    return UncertainArray([1.0, 2.0])


@_dd.dispatch.make_meta_dispatch.register(Uncertain)
def _sample_scalar(scalar: Uncertain, index: Any = None) -> Uncertain:
    return Uncertain(1.0)


# Columns with equal values and u but other errors must not be taken for one another.
@normalize_token.register((UncertainArray, Uncertain))
def _token(quantities: Any) -> Any:
    return type(quantities).__name__, normalize_token(pickle_codec.dump(quantities._q))

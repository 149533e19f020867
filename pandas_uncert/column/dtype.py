"""The "uncertain" dtype."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from pandas.api.extensions import ExtensionDtype, register_extension_dtype

from pandas_uncert.column.scalar import Uncertain

if TYPE_CHECKING:
    from pandas_uncert.column.array import UncertainArray


@register_extension_dtype
class UncertainDtype(ExtensionDtype):
    """The dtype of a column of values with standard uncertainties.

    >>> import pandas as pd, pandas_uncert as pu
    >>> pd.Series(["1.23 ± 0.04"]).astype("uncertain").dtype == pu.UncertainDtype()
    True
    """

    name = "uncertain"
    type = Uncertain
    kind = "O"
    na_value = np.nan
    _is_numeric = True

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        from pandas_uncert.column.pickling import load_dtype

        return load_dtype, ()

    @classmethod
    def construct_array_type(cls) -> Any:
        from pandas_uncert.column.array import UncertainArray

        return UncertainArray

    def _get_common_dtype(self, dtypes: list[Any]) -> UncertainDtype | None:
        numbers = all(isinstance(dtype, UncertainDtype) or dtype.kind in "iuf" for dtype in dtypes)
        return self if numbers else None

    def __from_arrow__(self, array: Any) -> UncertainArray:
        from pandas_uncert.column.arrow import from_arrow

        return self.construct_array_type()._of(from_arrow(array))


DTYPE = UncertainDtype()

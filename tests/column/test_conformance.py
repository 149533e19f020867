"""pandas' own suite for extension arrays, whole."""

import operator

import numpy as np
import pandas as pd
import pytest
from pandas.tests.extension import base
from pandas.tests.extension.conftest import *  # noqa: F403

import pandas_uncert as pu

PANDAS_2 = pd.__version__.startswith("2.")
LENGTH = 100 if PANDAS_2 else 10

# The suite divides with //, which is flat between its steps, and rounds by more than u/4.
pytestmark = pytest.mark.filterwarnings("ignore:floor_divide is flat", "ignore:Rounding to")


def column(values):
    return pu.measured(values, np.asarray(values) / 16)


@pytest.fixture
def dtype():
    return pu.UncertainDtype()


@pytest.fixture
def data():
    return column(1 + np.arange(LENGTH) / LENGTH)


@pytest.fixture
def data_for_twos():
    return pu.measured(np.full(LENGTH, 2.0))


@pytest.fixture
def data_missing():
    return column([np.nan, 1.0])


@pytest.fixture
def data_for_sorting():
    return column([2.0, 3.0, 1.0])


@pytest.fixture
def data_missing_for_sorting():
    return column([2.0, np.nan, 1.0])


@pytest.fixture
def data_for_grouping():
    return column([2.0, np.nan, 1.0, 3.0])[[0, 0, 1, 1, 2, 2, 0, 3]]


@pytest.fixture
def na_cmp():
    return lambda a, b: pd.isna(a) and pd.isna(b)


def choices(name, options):
    """A fixture that pandas 2 keeps in its top conftest, which cannot be imported alone."""
    return pytest.fixture(params=options, name=name)(lambda request: request.param)


if PANDAS_2:
    _names = ["add", "sub", "mul", "floordiv", "truediv", "pow", "mod"]
    _a = choices("all_arithmetic_operators", [f"__{r}{n}__" for n in _names for r in ("", "r")])
    _b = choices(
        "comparison_op", [getattr(operator, n) for n in ["eq", "ne", "gt", "ge", "lt", "le"]]
    )
    _c = choices(
        "all_numeric_reductions",
        [
            "count",
            "sum",
            "max",
            "min",
            "mean",
            "prod",
            "std",
            "var",
            "median",
            "kurt",
            "skew",
            "sem",
        ],
    )
    _d = choices("all_boolean_reductions", ["all", "any"])
    _e = choices("all_numeric_accumulations", ["cumsum", "cumprod", "cummin", "cummax"])
    _f = choices("sort_by_key", [None, lambda x: x])


class TestUncertain(base.ExtensionTests):
    series_scalar_exc = frame_scalar_exc = series_array_exc = divmod_exc = None

    @pytest.fixture(autouse=True)
    def _known_differences(self, request):
        name = request.node.originalname
        if name in ("test_astype_str", "test_astype_string"):
            reason = "astype(str) keeps every digit, where str(scalar) is rounded"
        elif name == "test_map" and PANDAS_2:
            reason = "map keeps the dtype, which only pandas 3 expects"
        elif name == "test_reduce_frame" and request.getfixturevalue("all_numeric_reductions") in (
            "std",
            "var",
            "sem",
            "skew",
            "kurt",
        ):
            reason = "scatter is a plain float, where the suite expects an extension array"
        else:
            return
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))

    def _supports_reduction(self, ser, op_name):
        return True

    def _supports_accumulation(self, ser, op_name):
        return True

    def check_reduce(self, ser, op_name, skipna):
        options = {} if op_name == "count" else {"skipna": skipna}
        result = getattr(ser, op_name)(**options)
        expected = getattr(ser.astype(float), op_name)(**options)
        assert getattr(result, "value", result) == pytest.approx(expected, nan_ok=True)

    def check_accumulate(self, ser, op_name, skipna):
        result = getattr(ser, op_name)(skipna=skipna)
        assert result.dtype == ser.dtype
        expected = getattr(ser.astype(float), op_name)(skipna=skipna)
        pd.testing.assert_series_equal(result.astype(float), expected)

"""Release 0.1's pickle of an Arrow-backed frame opens for ever. Figures are worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import pandas_uncert as pu

FIXTURE = Path(__file__).with_name("fixtures") / "arrow-backed-v1.pickle"


@pytest.fixture(params=["astype", "pyarrow"])
def readings(request):
    frame = pd.read_pickle(FIXTURE)
    if request.param == "pyarrow":
        return pa.table({name: frame[name].array.__arrow_array__() for name in frame}).to_pandas()
    if not hasattr(frame.run.dtype, "storage"):
        pytest.skip("this pandas does not restore any ArrowDtype that pandas 2.2 pickled")
    return frame.astype({"U": "uncertain", "twice": "uncertain"})


def test_the_file_names_the_function_that_gives_the_arrow_type():
    assert b"pandas_uncert.column.arrow" in FIXTURE.read_bytes()
    assert b"_the_type" in FIXTURE.read_bytes()
    assert pd.read_pickle(FIXTURE).U.dtype.pyarrow_dtype.extension_name == "pandas_uncert.uncertain"


def test_values_and_uncertainties(readings):
    assert readings.run.tolist() == [1, 1, 2]
    assert_allclose(readings.U.unc.value, [4, 6, 11])
    assert_allclose(readings.U.unc.u, 0.5)
    assert_allclose(readings.twice.unc.value, [8, 12, 22])
    assert_allclose(readings.twice.unc.u, 1)


def test_correlations_between_rows_and_columns(readings):
    assert_allclose(pu.covariance(readings.U), 0.16 + 0.09 * np.eye(3))
    assert_allclose(pu.correlation(readings.U, readings.twice), 1)
    assert_allclose((readings.twice - 2 * readings.U).unc.u, 0, atol=1e-12)

"""Meters, instruments and long series give on Dask what they give in pandas."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal

import pandas_uncert as pu

dd = pytest.importorskip("dask.dataframe")

import pandas_uncert.dask  # noqa: E402

# Enough for each measurement's errors to be added up within the partitions.
ROWS = 3000


def readings():
    rows = np.arange(ROWS)
    x = np.random.default_rng(0).normal(10, 0.01, ROWS)
    return pd.DataFrame({"k": rows % 2, "step": np.where(rows < 1000, 0.001, 0.01), "x": x})


@pytest.mark.parametrize(
    "component", [pu.digital(0.1, 2, "step"), pu.normal(0.1, dof=4), pu.normal(percent="step")]
)
def test_type_a_as_in_pandas(component):
    def means(df):
        return df.unc.measure(x=component).unc.type_a("x", by="k")

    actual, expected = means(dd.from_pandas(readings(), 4)).compute().x, means(readings()).x
    np.testing.assert_allclose(pu.covariance(actual), pu.covariance(expected), atol=1e-20)
    np.testing.assert_allclose(actual.unc.dof, expected.unc.dof)


def test_an_instrument_is_the_same_on_dask_and_in_pandas():
    meter = pu.instrument(pu.digital(1, 2, 0.01))
    mean = dd.from_pandas(readings(), 4).unc.measure(x=meter).unc.mean("x").compute().x[0]
    assert pu.covariance(mean, pu.measured(5, meter)) == approx(0.01 * mean.value * 0.05 / 3)


def test_a_long_autocorrelated_series():
    x = pd.Series(signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=ROWS)))
    lazy = dd.from_pandas(x, 4).unc
    with pytest.warns(pu.UncertaintyWarning, match="autocorrelated=True"):
        lazy.type_a().compute(scheduler="synchronous")
    for choice in (True, False):
        actual = lazy.type_a(autocorrelated=choice).compute()
        assert actual.u == approx(x.unc.type_a(autocorrelated=choice).u)

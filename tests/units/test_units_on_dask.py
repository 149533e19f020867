"""Units on Dask frames."""

import math

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

dd = pytest.importorskip("dask.dataframe")
pytest.importorskip("pandas_uncert.dask")

DF = pd.DataFrame({"L (cm)": np.linspace(50, 100, 6), "T (ms)": np.linspace(1400, 2000, 6)})


@pytest.fixture
def ddf():
    ddf = dd.from_pandas(DF, npartitions=3)
    return ddf.unc.measure(L=pu.normal(1, unit="mm"), T=pu.normal(0.01, unit="s"))


@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_propagate(ddf, method):
    formulas = {"T2": "T^2", "half (cm)": lambda L: L / 2, "g (m/s²)": "8*pi^2*half/T2"}
    lazy = ddf.unc.propagate(formulas, units=True, method=method, seed=1)
    result = lazy.compute()
    assert list(lazy.columns) == list(result) == [*DF, "T2 (ms²)", "half (cm)", "g (m/s²)"]
    L, T = DF["L (cm)"] / 100, DF["T (ms)"] / 1000
    g = 4 * math.pi**2 * L / T**2
    np.testing.assert_allclose(result["g (m/s²)"].unc.value, g)
    np.testing.assert_allclose(result["g (m/s²)"].unc.u, g * np.hypot(0.001 / L, 0.02 / T), 0.01)


def test_units_are_judged_once_and_before_computing(ddf):
    with pytest.raises(ValueError, match="L is in cm and T is in ms"):
        ddf.unc.propagate("y = L + T", units=True)
    with pytest.warns(pu.UncertaintyWarning, match="not in m/s") as caught:
        lazy = ddf.unc.propagate("v (m/s) = L/T")
    assert len(caught) == 1
    lazy.compute()


def test_to(ddf):
    for lazy in (ddf.unc.to({"L": "m"}, T="s"), ddf.unc.to(L="m", T="s"), ddf.unc.to_si()):
        result = lazy.compute()
        assert list(lazy.columns) == list(result) == ["L (m)", "T (s)"]
        np.testing.assert_allclose(result.unc.values(), DF / [100, 1000])
        np.testing.assert_allclose(result["L (m)"].unc.u, 0.001)

"""Fits from partial sums, against the same fit in pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

dd = pytest.importorskip("dask.dataframe")

import dask  # noqa: E402

from pandas_uncert.dask import fitting, standins  # noqa: E402

GAIN = pu.normal(percent=1, shared=True)


@pytest.fixture(autouse=True)
def _partial_sums_on_few_rows(monkeypatch):
    monkeypatch.setattr(fitting, "FEW_ROWS", 0)
    monkeypatch.setattr(fitting, "MANY_ROWS", 0)
    monkeypatch.setattr(standins, "FEW_ERRORS", 8)
    with dask.config.set({"scheduler": "synchronous", "dataframe.convert-string": False}):
        yield


def readings(rows=200):
    rng = np.random.default_rng(1)
    df = pd.DataFrame({"x": rng.uniform(1, 9, rows), "w": rng.normal(size=rows)})
    df["u"], df["k"] = rng.uniform(0.1, 0.3, rows), np.sort(rng.choice(list("abc"), rows))
    df["y"], df["t"] = 2 * df.x + rng.normal(0, df.u), 1e9 + df.x
    df.loc[[4, 90], "y"] = df.loc[7, "x"] = np.nan
    return df


def assert_same(actual, expected, rtol=1e-7):
    actual, expected = (pd.Series(q, dtype="uncertain") for q in (actual, expected))
    np.testing.assert_allclose(actual.unc.value, expected.unc.value, rtol=rtol)
    np.testing.assert_allclose(pu.covariance(actual), pu.covariance(expected), rtol, 1e-15)
    np.testing.assert_allclose(1 / actual.unc.dof, 1 / expected.unc.dof, rtol, 1e-12)


@pytest.mark.parametrize("partitions", [1, 11])
@pytest.mark.parametrize(
    ("components", "options"),
    [
        ({}, {}),
        ({"y": "u"}, {}),
        ({"y": ("u", GAIN)}, {"by": "k"}),
        ({"y": ("u", GAIN)}, {"estimator": "ols", "model": 2}),
        ({"y": "u"}, {"u_from": "scatter", "model": "proportional", "by": "k"}),
        ({"y": "u"}, {"x": ["x", "w"]}),
        ({"y": "u"}, {"x": "t"}),
        ({"y": pu.normal(0.5, shared=True), "x": GAIN}, {"by": "k"}),
    ],
    ids=str,
)
def test_equals_pandas(partitions, components, options):
    df, options = readings().unc.measure(components), {"x": "x", "y": "y"} | options
    actual, expected = dd.from_pandas(df, partitions).unc.fit(**options), df.unc.fit(**options)
    assert_same(actual.coefficients().estimate, expected.coefficients().estimate)
    pd.testing.assert_frame_equal(actual.quality(), expected.quality(), rtol=1e-6)
    assert repr(actual) == repr(expected) == repr(pickle.loads(pickle.dumps(actual)))
    tables = actual.residuals().compute(), expected.residuals()
    assert_same(*(table.fitted for table in tables))
    pd.testing.assert_frame_equal(*(t.unc.values() for t in tables), check_dtype=False, atol=1e-9)
    new = readings()[::50].unc.measure(x=0.1)
    assert_same(actual.predict(new), expected.predict(new))
    formula = f"z = 2*{next(iter(expected))}"
    assert_same(actual.derive(formula), expected.derive(formula))


def test_errors_on_x_propagate_but_are_not_tested():
    df = readings().unc.measure(x=0.02, y="u")
    ddf = dd.from_pandas(df, 5)
    actual, expected = (d.unc.fit("x", "y", estimator="wls") for d in (ddf, df))
    assert_same(actual.coefficients().estimate, expected.coefficients().estimate)
    assert actual.quality().verdict[0] == "unchecked"
    with pytest.raises(NotImplementedError, match='estimator="wls"'):
        ddf.unc.fit("x", "y")


def test_verdicts_and_their_warnings():
    ddf = dd.from_pandas(readings(), 5)
    assert ddf.assign(y=ddf.y**2).unc.fit("x", "y").quality().verdict[0] == "curved"
    with pytest.warns(pu.UncertaintyWarning, match='u_from="scatter"'):
        assert ddf.unc.measure(y=0.01).unc.fit("x", "y").quality().verdict[0] == "bars too small"
    components = {"y": ("u", pu.normal(1, shared="k"))}
    with pytest.warns(pu.UncertaintyWarning, match="gls"):
        fits = [d.unc.measure(components).unc.fit("x", "y") for d in (ddf, readings())]
    assert_same(*(fit.coefficients().estimate for fit in fits))


def test_groups_that_cannot_be_fitted():
    df = readings()
    df.loc[df.k == "a", "x"], df.loc[199, "k"] = 3.0, "d"
    with pytest.warns(pu.UncertaintyWarning, match="constant") as caught:
        slopes = dd.from_pandas(df, 5).unc.fit("x", "y", by="k")["slope"]
    assert (len(caught), slopes.isna().tolist()) == (1, [True, False, False, True])
    with pytest.raises(ValueError, match="constant"):
        dd.from_pandas(df[df.k == "a"], 5).unc.fit("x", "y")


def test_few_rows_get_the_whole_fit(monkeypatch):
    monkeypatch.setattr(fitting, "MANY_ROWS", 200)
    df = readings().unc.measure(x=0.02, y="u")
    assert (dd.from_pandas(df, 5).unc.fit("x", "y")["slope"] - df.unc.fit("x", "y")["slope"]).u == 0


@pytest.mark.parametrize(
    "options", [{"model": "A*exp(x/tau)"}, {"estimator": "odr"}, {"method": "monte-carlo"}]
)
def test_other_fits_are_refused(options):
    with pytest.raises(NotImplementedError, match="On Dask, fit takes"):
        dd.from_pandas(readings(), 2).unc.fit("x", "y", **options)


def test_a_calibration_that_each_partition_reads_once(monkeypatch):
    df = pd.DataFrame({"k": np.tile(np.arange(4), 5), "x": np.repeat(np.arange(5.0), 4)})
    gains = pd.DataFrame({"k": range(4), "gain": 1.0}).unc.measure(gain=0.05)
    df = df.merge(gains, how="left")
    df["y"] = df.gain * np.random.default_rng(0).normal(2 * df.x, 0.01)
    with pytest.raises(NotImplementedError, match="shared="):
        dd.from_pandas(df, 5).unc.fit("x", "y", by="k", u_from="scatter")
    monkeypatch.setattr(fitting, "MANY_ROWS", 20)
    slopes = dd.from_pandas(df, 5).unc.fit("x", "y", by="k")["slope"]
    np.testing.assert_allclose(slopes.unc.relative, 0.05, rtol=0.01)


def test_tiny_values():
    df = readings().eval("y = 1e-200*y\nu = 1e-200*u").unc.measure(y="u")
    actual, expected = (d.unc.fit("x", "y")["slope"].u for d in (dd.from_pandas(df, 3), df))
    assert actual / expected == pytest.approx(1)

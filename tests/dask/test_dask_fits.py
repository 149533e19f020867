"""Fits from partial sums, against the same fit in pandas."""

import pickle
import warnings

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


def messages(frame, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame.unc.fit("x", "y", **options)
        except ValueError as error:
            return [str(error)]
    return [str(warning.message) for warning in caught]


def with_root_n(df):
    counts = np.random.default_rng(2).poisson(20, len(df))
    return df.assign(y=counts, u=np.sqrt(counts))


def with_odd_groups(df):
    df.loc[df.k == "a", "x"], df.loc[199, "k"], df.loc[100, "y"] = 3.0, "d", np.inf
    return df


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (with_root_n, {}, "came out low"),
        (with_root_n, {"by": "k"}, "came out low"),
        (lambda df: df.assign(u=0.01), {"by": "k"}, "too small for the scatter"),
        (lambda df: df.assign(u=df.u.mask(df.index == 60, 0)), {"estimator": "ols"}, "row 60 is"),
        (lambda df: df.assign(u=df.u.mask(df.index == 60, 0)), {}, "in row 60"),
        (with_odd_groups, {"by": "k"}, "is infinite in row 100"),
        (lambda df: df.assign(x=df.x > 5).astype({"x": float}), {"model": 2}, "too few distinct"),
    ],
)
def test_warnings_and_refusals_are_those_of_pandas(change, options, words):
    df = change(readings()).unc.measure(y="u")
    expected = messages(df, **options)
    assert words in expected[0]
    assert messages(dd.from_pandas(df, 5), **options) == expected


def test_inverse_and_new_readings_equal_pandas():
    df = readings().unc.measure(y=0.2)
    fits = [frame.unc.fit("x", "y", 2, by="k") for frame in (dd.from_pandas(df, 5), df)]
    assert_same(*(fit.inverse(7.0, repeats=2) for fit in fits))
    with pytest.raises(NotImplementedError, match="no points to draw"):
        fits[0].plot()


@pytest.mark.parametrize("mean", [2, 200])
@pytest.mark.parametrize("by", [None, "k"])
def test_counts_are_weighted_by_the_curve(mean, by):
    df = readings().dropna()
    counts = pu.measured(np.random.default_rng(2).poisson(mean + df.x), pu.counts())
    df = df.assign(y=counts - 1)
    actual = dd.from_pandas(df, 5).unc.fit("x", "y", by=by)
    expected = df.unc.fit("x", "y", by=by, estimator="wls")
    assert_same(actual.coefficients().estimate, expected.coefficients().estimate, 1e-3)
    np.testing.assert_allclose(actual.quality().chi2, expected.quality().chi2, rtol=1e-3)


def test_twelve_thousand_counts_equal_pandas(monkeypatch):
    monkeypatch.undo()
    counts = np.random.default_rng(1).poisson(200, 12_000)
    df = pd.DataFrame({"x": np.linspace(-1, 1, 12_000), "y": counts}).unc.measure(y=pu.counts())
    fit = dd.from_pandas(df, 4).unc.fit("x", "y")
    assert fit["intercept"].value == pytest.approx(counts.mean())
    assert repr(fit) == repr(df.unc.fit("x", "y")) == repr(pickle.loads(pickle.dumps(fit)))
    assert len(fit.residuals().compute()) == 12_000


@pytest.mark.parametrize("noise", [0.001, 0.05])
def test_errors_of_x_under_a_plain_y_are_kept(noise):
    df = readings().eval("y = 2*x + @noise*w").unc.measure(x=0.02)
    actual, expected = (d.unc.fit("x", "y", by="k") for d in (dd.from_pandas(df, 5), df))
    assert_same(actual.coefficients().estimate, expected.coefficients().estimate)
    assert actual.quality().u_from.tolist() == expected.quality().u_from.tolist()


def test_what_partial_sums_cannot_allow_for_is_warned_of():
    df = readings()
    blurred = df.assign(x=df.x + df.w).unc.measure(x=1)
    on_dask, in_memory = (
        messages(d, estimator="ols")[0] for d in (dd.from_pandas(blurred, 5), blurred)
    )
    assert "flatten" in on_dask and "compute()" in on_dask
    assert on_dask.partition("since")[0] == in_memory.partition("since")[0]
    # Each partition has every x once.
    sweeps = pd.DataFrame({"x": np.tile(np.arange(8.0), 5)}).eval("y = 2*x")
    assert "type_a" in messages(dd.from_pandas(sweeps.unc.measure(y=pu.graduation(1)), 5))[0]
    assert not messages(dd.from_pandas(sweeps.head(8).unc.measure(y=pu.graduation(1)), 2))
    estimated = dd.from_pandas(df.unc.measure(y=pu.normal("u", dof=4)), 5)
    assert "cannot test" in messages(estimated)[0]
    assert not messages(estimated, u_from="scatter")


def test_replicates_are_gathered(monkeypatch):
    monkeypatch.setattr(fitting, "MANY_ROWS", 100)
    df = pd.DataFrame({"x": np.tile([1.0, 2, 3, 4], 25)}).eval("y = 2*x")
    fit = dd.from_pandas(df.unc.measure(y=pu.graduation(1)), 25).unc.fit("x", "y")
    assert fit["slope"].u == pytest.approx(np.sqrt(1 / 12 / 5))


def test_a_zero_u_and_a_wrong_model_are_warned_of_as_in_pandas():
    df = pd.DataFrame({"x": np.arange(40.0)})
    for frame in df.eval("y = 2*x"), df.eval("y = x + 0.05*x**2").unc.measure(y=0.01):
        assert messages(dd.from_pandas(frame, 3)) == messages(frame) != []


@pytest.mark.parametrize(
    "arguments",
    [
        {"constants": {"intercept": 0}},
        {"bounds": {"slope": (0, None)}},
        {"common": ["slope"]},
        {"weights": "1/x^2"},
        {"estimator": "poisson"},
        {"model": "exponential"},
    ],
)
def test_what_needs_the_rows_in_memory_says_so(arguments):
    ddf = dd.from_pandas(pd.DataFrame({"x": [1, 2, 3, 4], "y": [2, 4, 5, 9]}), npartitions=2)
    with pytest.raises(NotImplementedError, match="On Dask"):
        ddf.unc.fit("x", "y", **arguments)

"""Dask frames give what pandas gives, whatever the partitioning."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu

dd = pytest.importorskip("dask.dataframe")

import dask  # noqa: E402

import pandas_uncert.dask  # noqa: E402
from pandas_uncert.dask import standins  # noqa: E402

COMPONENTS = {
    "x": ("u_x", pu.normal(percent=1, shared=True), pu.graduation(0.1)),
    "y": (pu.normal(0.2, dof=5), pu.rectangular(0.1, shared="meter")),
    "n": pu.counts(),
}


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(params=["exact", "condensed"])
def regime(request, monkeypatch):
    if request.param == "condensed":
        monkeypatch.setattr(standins, "FEW_ERRORS", 8)


def readings(rows=60):
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"x": rng.normal(5, 1, rows), "u_x": rng.uniform(0.1, 0.3, rows)})
    df["y"], df["n"] = df.x + rng.normal(0, 1, rows), rng.poisson(20, rows)
    df["meter"], df["k"], df["id"] = (
        rng.choice(list("abc"), rows),
        rng.integers(4, size=rows),
        range(rows),
    )
    df.loc[[3, 17], "x"] = df.loc[[3], "y"] = np.nan
    df.loc[rows - 1, "k"] = 9
    return df


def assert_same(actual, expected, columns, atol=1e-9, dof=1e-9):
    """In value, u, degrees of freedom, and every correlation between rows and columns."""
    a, b = (
        pd.concat([df[name] for name in columns], ignore_index=True) for df in (actual, expected)
    )
    assert a.dtype == "uncertain"
    np.testing.assert_allclose(a.unc.value, b.unc.value, rtol=1e-11)
    np.testing.assert_allclose(a.unc.u, b.unc.u, rtol=atol)
    np.testing.assert_allclose(1 / a.unc.dof, 1 / b.unc.dof, atol=dof)
    np.testing.assert_allclose(pu.correlation(a), pu.correlation(b), atol=atol)


@pytest.mark.parametrize("partitions", [1, 7, 60])
def test_measure_and_propagate(partitions):
    def work(df):
        df = df.unc.measure(COMPONENTS).unc.propagate("z = x*y/c", constants={"c": c})
        return df.assign(w=np.sqrt(df.n) - c * df.x, d=df.y - df.y.mean())

    c = pu.measured(2, 0.1)
    result = work(dd.from_pandas(readings(), partitions))
    assert result.z.dtype == result.d.dtype == "uncertain"
    assert_same(result.compute(), work(readings()), "xynzwd")


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_recomputed_partition_has_the_same_errors(tmp_path, shuffled):
    dd.from_pandas(readings(), 6).to_parquet(tmp_path)
    ddf = dd.read_parquet(tmp_path)
    if shuffled:
        ddf = ddf.shuffle("k").map_partitions(lambda df: df.sample(frac=1), meta=ddf._meta)
        ddf = ddf.clear_divisions()
    ddf = ddf.unc.measure(COMPONENTS).unc.propagate("z = y^2", method="monte-carlo", draws=256)
    whole = ddf.compute().set_index("id")
    for again in (
        ddf,
        ddf[["id", "z"]],
        ddf.partitions[1:],
        ddf[ddf.k == 2],
        ddf.repartition(npartitions=1),
    ):
        z = again.compute().set_index("id").z
        assert (z - whole.z[z.index]).unc.u.max() < 1e-12


def test_each_measure_makes_new_errors():
    ddf = dd.from_pandas(pd.DataFrame({"x": [1.0, 2.0]}), 2)
    assert (ddf.unc.measure(x=3).x - ddf.unc.measure(x=3).x).unc.u.compute()[0] == approx(18**0.5)
    a, b = (dd.from_pandas(pu.measured(pd.Series([1.0, 2.0]), 3), 2) for _ in range(2))
    assert (a - b).unc.u.compute()[0] == approx(18**0.5)


def test_shuffles_merges_and_parquet(tmp_path):
    table = pd.DataFrame({"meter": list("abc"), "gain": pu.measured([1.0, 2, 3], 0.1)})
    expected = readings().unc.measure(COMPONENTS).merge(table).sort_values("id")
    ddf = dd.from_pandas(readings(), 5).unc.measure(COMPONENTS)
    other = dd.from_pandas(table, 2)
    ddf.shuffle("k").merge(other, on="meter", broadcast=False).set_index("id").to_parquet(tmp_path)
    stored = dd.read_parquet(tmp_path).compute().sort_index()
    assert_same(stored, expected, ["x", "y", "n", "gain"])
    assert (stored.x - ddf.x.compute()).unc.u.max() == 0


def test_dasks_own_reductions():
    df = readings().unc.measure(COMPONENTS)
    ddf = dd.from_pandas(df, 7)
    for work in (
        lambda d: d.x.sum(),
        lambda d: d.y.mean(),
        lambda d: d.y.max(),
        lambda d: d[["x", "y"]].mean(),
        lambda d: d.groupby("k").x.mean(),
        lambda d: d.groupby(["k", "meter"]).y.sum(),
        lambda d: d.y.cumsum(),
    ):
        difference = pd.Series(work(ddf).compute() - work(df), dtype="uncertain")
        assert max(difference.unc.u.max(), difference.unc.value.abs().max()) < 1e-12


@pytest.mark.parametrize("partitions", [1, 5, 23])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"by": "k"},
        {"by": ["meter", "k"], "stated": "add"},
        {"by": "k", "paired": True},
        {"by": "k", "pooled": True},
        {"by": "k", "pooled": True, "paired": True},
        {"by": "meter", "autocorrelated": True},
        {"by": "meter", "paired": True, "stated": "ignore"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The lone reading")
def test_type_a(regime, partitions, options):
    def work(df):
        df = df.unc.measure(COMPONENTS).unc.propagate("z = x*y + c", constants={"c": c})
        return df.unc.type_a(["x", "y", "z", "n", "u_x"], **options)

    c = pu.measured(2, 0.5)
    actual, expected = work(dd.from_pandas(readings(), partitions)).compute(), work(readings())
    pd.testing.assert_frame_equal(actual.unc.values(), expected.unc.values(), check_dtype=False)
    assert_same(actual, expected, ["x", "y", "z", "n", "u_x"], dof=2e-3)


@pytest.mark.parametrize("how", ["sum", "mean"])
def test_sums_and_means_from_partial_sums(regime, how):
    df = readings().unc.measure(COMPONENTS).unc.propagate("z = x*y")
    lazy = getattr(dd.from_pandas(df, 4).shuffle("id").unc, how)(list("xyz"), by="k")
    assert_same(lazy.compute(), getattr(df.groupby("k")[list("xyz")], how)(), "xyz", dof=2e-3)


@pytest.mark.filterwarnings("ignore:The lone reading")
def test_reductions_send_partial_sums():
    def means(rows):
        ddf = dd.from_pandas(readings(rows), 4).unc.measure(COMPONENTS)
        return ddf, ddf.unc.type_a(["x", "y"], by="k")

    ddf, lazy = means(40_000)
    result = lazy.compute()
    assert len(pickle.dumps(result)) < 1.2 * len(pickle.dumps(means(8_000)[1].compute()))
    assert (result.x - lazy.compute().x).unc.u.max() == 0
    rows = ddf.head(1)
    with pytest.raises(ValueError, match="partial sums"):
        rows.x - result.x[0]
    assert (rows.x - result.x[0].detach()).unc.u[0] > 0


def test_readings_used_in_two_partitions_are_exact_or_refused(monkeypatch):
    df = readings()[["x"]].unc.measure(x=5)
    twice = dd.concat([dd.from_pandas(df, 2)] * 2)
    assert_same(twice.unc.type_a().compute(), pd.concat([df] * 2).unc.type_a(), "x")
    monkeypatch.setattr(standins, "FEW_ERRORS", 8)
    with pytest.raises(NotImplementedError, match="several rows"):
        twice.unc.type_a().compute()


def test_digits_survive_the_partitions():
    values = 1e7 + np.r_[0.2, np.tile([0.1, 0.3], 500)]
    mean = dd.from_pandas(pd.Series(values), 13).unc.type_a().compute()
    assert (mean.value, mean.u * 1001**0.5) == approx((1e7 + 0.2, 0.1), rel=1e-8)


@pytest.mark.parametrize("partitions", [1, 5, 20])
def test_monte_carlo_shares_remainders_across_partitions(partitions):
    def work(df):
        df = df.unc.measure(a=pu.normal(0.5, shared=True), b=pu.normal(0.5, shared="meter"), x=0.3)
        return df.unc.propagate("z = x*cos(a) + b^2; w = x^2", method="monte-carlo", seed=1)

    df = readings().assign(a=0.0, b=0.0).sort_values("meter", ignore_index=True)
    assert_same(work(dd.from_pandas(df, partitions)).compute(), work(df), "zwx", atol=0.02)


def test_empty_partitions():
    ddf = dd.from_pandas(readings(), 6)
    ddf = ddf[ddf.id > 35].unc.measure(COMPONENTS).unc.propagate("z = 2*y", method="monte-carlo")
    expected = ddf.compute().unc.type_a(["x", "z"], by="meter")
    assert_same(ddf.unc.type_a(["x", "z"], by="meter").compute(), expected, "xz")


def test_properties_and_conversions():
    df = readings().unc.measure(COMPONENTS)
    ddf = dd.from_pandas(df, 3)
    for name in ("value", "u", "relative", "dof", "linear_sum"):
        pd.testing.assert_series_equal(getattr(ddf.y.unc, name).compute(), getattr(df.y.unc, name))
    pd.testing.assert_frame_equal(ddf.y.unc.interval().compute(), df.y.unc.interval())
    assert ddf.unc.split()["u(y)"].compute().equals(df.y.unc.u)
    assert ddf.unc.format(digits=1).y.compute()[0] == df.y[0].format(digits=1)
    assert ddf.y.std().compute() == approx(df.y.std())


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda d: d.unc.anova("x", by="k"), r"compute\(\).unc.anova"),
        (lambda d: d.x.unc.budget(), "not supported on Dask"),
        (lambda d: d.unc.measure(x=np.ones(60)), "name of a column"),
        (lambda d: d.unc.measure(x=pu.normal(d.u_x)), "name of a column"),
        (lambda d: d.unc.propagate("z = x - mean(x)"), "constants="),
        (lambda d: d.unc.propagate({"z": lambda x: x - x.mean()}).compute(), "mixes rows"),
        (lambda d: d.unc.type_a("x", by=d.k % 2), "Assign the key"),
    ],
)
def test_what_is_not_supported_says_so(work, message):
    with pytest.raises((NotImplementedError, TypeError), match=message):
        work(dd.from_pandas(readings().fillna(1).unc.measure(x=0.1), 3))


def test_arguments_count_as_they_were_when_passed():
    sizes, constants = {"x": 0.1}, {"k": 2}
    ddf = dd.from_pandas(pd.DataFrame({"x": [1.0, 2]}), 2).unc.measure(sizes)
    lazy = ddf.unc.propagate("z = k*x", constants=constants)
    sizes["x"], constants["k"] = 5, 3
    assert lazy.compute().z.unc.u.tolist() == approx([0.2, 0.2])


@pytest.mark.parametrize("partitions", [2, 4])
def test_a_mean_in_a_callable_shows_in_constant_partitions(partitions):
    ddf = dd.from_pandas(pd.DataFrame({"x": [1.0, 1, 2, 2]}), partitions).unc.measure(x=0.1)
    with pytest.raises(NotImplementedError, match="mixes rows"):
        ddf.unc.propagate({"z": lambda x: x / x.mean()}).compute()

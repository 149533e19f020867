"""On a real cluster of two processes, on loopback."""

import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

distributed = pytest.importorskip("distributed")

import dask.dataframe as dd  # noqa: E402

import pandas_uncert.dask  # noqa: E402

ROWS = 12_000
COMPONENTS = {"y": ("u", pu.normal(percent=1, shared=True), pu.rectangular(0.1, shared="meter"))}


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "silence_logs": 50}
    options |= {"host": "127.0.0.1", "dashboard_address": None}
    # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def df():
    rng = np.random.default_rng(0)
    x, u = rng.uniform(0, 10, ROWS), rng.uniform(0.1, 0.3, ROWS)
    keys = {"id": range(ROWS), "k": rng.integers(5, size=ROWS), "meter": rng.integers(3, size=ROWS)}
    return pd.DataFrame({"x": x, "y": 2 * x + 1 + rng.normal(0, u), "u": u, **keys})


def assert_same(actual, expected):
    np.testing.assert_allclose(actual.unc.value, expected.unc.value, rtol=1e-10)
    np.testing.assert_allclose(pu.covariance(actual), pu.covariance(expected), rtol=1e-8)


def test_shuffle_merge_and_parquet(client, df, tmp_path):
    table = pd.DataFrame({"k": range(5), "gain": pu.measured(np.arange(1.0, 6), 0.1)})
    ddf = dd.from_pandas(df, 4).unc.measure(COMPONENTS).shuffle("id")
    ddf = ddf.merge(dd.from_pandas(table, 2), on="k", broadcast=False)
    ddf.unc.propagate("z = gain*y").to_parquet(tmp_path)
    stored = dd.read_parquet(tmp_path)
    expected = df.unc.measure(COMPONENTS).merge(table).unc.propagate("z = gain*y")
    assert_same(stored.unc.type_a("z", by="meter").compute().z, expected.unc.type_a("z", "meter").z)
    assert_same(stored.groupby("k").z.mean().compute().sort_index(), expected.groupby("k").z.mean())
    assert stored.z.mean().compute().u == pytest.approx(expected.z.mean().u)


def test_a_fit_from_partial_sums(client, df):
    ddf, df = (data.unc.measure(y=COMPONENTS["y"][:2]) for data in (dd.from_pandas(df, 4), df))
    actual, expected = (data.unc.fit("x", "y", by="k") for data in (ddf, df))
    assert_same(actual.coefficients().estimate, expected.coefficients().estimate)
    np.testing.assert_allclose(actual.quality().chi2, expected.quality().chi2)
    assert actual.residuals().outlier.sum().compute() == expected.residuals().outlier.sum()


def test_a_workers_warning_reaches_the_client(client):
    ddf = dd.from_pandas(pd.DataFrame({"x": [0.5, 9.0]}), 2).unc.measure(x=1)
    with pytest.warns(pu.UncertaintyWarning, match="invalid"):
        ddf.unc.propagate("y = sqrt(x)", method="monte-carlo", draws=512, seed=1).compute()


def test_a_lost_worker_changes_nothing(client, df, tmp_path):
    armed = tmp_path / "armed"

    def lose_the_worker(part):
        try:
            Path(armed).unlink()
        except FileNotFoundError:
            return part
        os._exit(1)

    ddf = dd.from_pandas(df, 6).shuffle("id").unc.measure(COMPONENTS)
    ddf = ddf.unc.propagate("z = y^2", method="monte-carlo", draws=128, seed=1)
    ddf = ddf.map_partitions(lose_the_worker, meta=ddf._meta)
    means = ddf.unc.type_a(["y", "z"], by="k")
    for lazy, key in [(ddf, "id"), (means, "k")]:
        before, workers = lazy.compute().set_index(key), set(client.nthreads())
        armed.touch()
        after = lazy.compute().set_index(key)
        client.wait_for_workers(2)
        assert not armed.exists() and set(client.nthreads()) != workers
        assert ((after.z - before.z).unc.u < 1e-9 * before.z.unc.u.max()).all()
    assert_same(after.y, df.unc.measure(COMPONENTS).unc.type_a("y", by="k").y)
    assert len(pickle.dumps(after)) < 20_000


def test_workers_format_and_accumulate_as_pandas_does(client):
    small = pd.DataFrame({"x": pu.measured([1.0, 2, 3, 4], 0.25), "i": range(4)})
    ddf = dd.from_pandas(small, 2)
    with pu.options(digits=1, decimal=","):
        assert ddf.unc.format().compute().x.tolist() == small.unc.format().x.tolist()
    pd.testing.assert_series_equal(ddf.cumsum().compute().i, small.cumsum().i)

"""Columns whose rows read one another's errors, and weights that follow the readings."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu

GROUPS, POINTS, NOISE = 1500, 16, 0.2
pytestmark = pytest.mark.filterwarnings(r"ignore:(?s)(Errors shared between|The error bars)")
LINKS = {
    "reference row": lambda by: by.obj / by.transform("first"),
    "difference": lambda by: by.diff(),
    "smoothed": lambda by: by.shift(1) + by.obj + by.shift(-1),
}


def trials(link, u):
    """Simulated lines, one in each group."""
    x = np.tile(np.arange(float(POINTS)), GROUPS)
    df = pd.DataFrame({"k": np.repeat(np.arange(GROUPS), POINTS), "x": x})
    df["y"] = pu.measured(np.random.default_rng(0).normal(10 + 2 * x, NOISE), u)
    return df.assign(y=LINKS[link](df.groupby("k").y))


@pytest.mark.parametrize("u", [NOISE / 100, NOISE * 10])
@pytest.mark.parametrize("link", LINKS)
def test_scatter_sets_the_size_of_linked_errors(link, u):
    fit = trials(link, u).unc.fit("x", "y", by="k", u_from="scatter")
    for name in fit:
        assert np.sqrt((fit[name].unc.u ** 2).mean()) == approx(fit[name].std(), rel=0.06)


@pytest.mark.parametrize("link", ["difference", "smoothed"])
def test_the_verdict_allows_for_linked_errors(link):
    verdicts = trials(link, NOISE).unc.fit("x", "y", by="k").quality().verdict
    assert 0.955 < (verdicts == "consistent").mean() < 0.985


def test_scatter_of_a_plain_y_leaves_the_origin_of_x_as_stated():
    x = np.arange(10.0)
    df = pd.DataFrame({"x": x, "y": 2 * x + np.resize([1, -1], 10)})
    plain, t = df.unc.fit("x", "y"), pu.measured(df.x, 0.01)
    expected = np.hypot(plain["intercept"].u, 0.01 * plain["slope"].value)
    assert df.assign(x=t - t[0]).unc.fit("x", "y")["intercept"].u == approx(expected)


def test_a_covariance_matrix_is_shared_and_calls_for_gls():
    x = np.arange(10.0)
    y = pu.correlated(2 * x + np.resize([0.2, -0.2], 10), 0.04 * np.eye(10) + 0.01)
    df = pd.DataFrame({"x": x, "y": y})
    with pytest.warns(pu.UncertaintyWarning, match="a second time.*gls"):
        df.unc.fit("x", "y", estimator="ols")
    for estimator in ("auto", "gls"):
        assert df.unc.fit("x", "y", estimator=estimator)["slope"].u == approx(0.2 / np.sqrt(82.5))


def test_weights_from_small_counts_are_warned_of():
    def counted(mean):
        counts = np.random.default_rng(1).poisson(mean, 200)
        return pd.DataFrame({"t": range(200), "N": counts}).unc.measure(N=pu.counts())

    # Such weights lower the mean by one count, and its u is √(30/200).
    counts = counted(30).N.unc.value
    with pytest.warns(pu.UncertaintyWarning, match=r"about 2\.\d u"):
        counted(30).assign(N=pu.measured(counts, np.sqrt(counts))).unc.fit("t", "N", 0)
    assert counted(30).unc.fit("t", "N", 0)["c0"].value == approx(counted(30).N.unc.value.mean())
    assert counted(3000).unc.fit("t", "N", 0)["c0"].value == approx(3000, abs=10)


def test_new_readings_among_unequal_weights_are_warned_of():
    df = pd.DataFrame({"x": [1, 10, 100, 200], "y": [1.01, 9.9, 101, 197]})
    with pytest.warns(pu.UncertaintyWarning, match="its own u"):
        df.unc.measure(y=pu.normal(percent=2)).unc.fit("x", "y").inverse(1.5, repeats=1)

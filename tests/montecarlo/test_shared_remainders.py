"""What a bend makes of a shared error does not average away, in whichever rows it is."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_uncert as pu

ANGLE = pu.normal(0.1, shared=True)
FOLDED = 0.1 * math.sqrt(1 - 2 / math.pi)
RARE = math.sqrt(stats.norm.cdf(-2.5) * stats.norm.cdf(2.5))


def drawn(df, formulas, **options):
    return df.unc.propagate(formulas, method="monte-carlo", seed=0, **options).y


@pytest.mark.parametrize(
    ("formula", "x", "u"),
    [
        ("y = abs(x)", 0, FOLDED),
        ("y = where(x < 0, 1, 0)", 0.25, RARE),
        ("y = (w < 1)*cos(x)", 0, (1 - math.exp(-0.01)) / math.sqrt(2)),
    ],
)
def test_in_a_few_rows_among_many(formula, x, u):
    df = pd.DataFrame({"x": np.full(3000, 3.0)})
    df.loc[51:56, "x"] = x
    y = drawn(df.assign(w=df.x).unc.measure(x=ANGLE), formula, draws=8192)
    assert y[51:57].mean().u == approx(u, rel=0.02)


@pytest.mark.filterwarnings("ignore:The u of")
@pytest.mark.parametrize("formula", ["y = x*a^4", "y = x*exp(a)", "y = x*maximum(a - 2.5, 0)"])
def test_with_a_heavy_tail(formula):
    df, options = pd.DataFrame({"x": [10.0] * 9}), {"constants": {"a": pu.measured(0, 1)}}
    for seed in range(16):
        y = df.unc.propagate(formula, method="monte-carlo", draws=2**15, seed=seed, **options).y
        assert y.mean().u == approx(y[0].u, rel=0.01)


def test_many_shared_errors_and_unrelated_links_are_no_cause_for_a_warning():
    df = pd.DataFrame({"x": np.linspace(1, 5, 60), "a": 0.0}).unc.measure(x=pu.graduation(1), a=1)
    df = df.assign(v=df.x - df.x.mean(), total=df.x.cumsum())
    drawn(df, "y = (10 + v)^2", draws=4096)
    assert drawn(df, "z = 2*total; y = a^2").mean().u == approx(math.sqrt(2 / 60), rel=0.01)


def test_in_another_way_in_each_row():
    t = np.linspace(0, 10, 200)
    y = drawn(pd.DataFrame({"t": t}), "y = cos(t*w)", constants={"w": pu.measured(0, 1)})
    plus, minus, each = (np.exp(-(v**2) / 2) for v in (t + t[:, None], t - t[:, None], t))
    expected = (plus + minus) / 2 - np.outer(each, each)
    assert pu.covariance(y).to_numpy() == approx(expected, abs=0.01)


def test_a_peaks_area_does_not_depend_on_its_centre():
    df, centre = pd.DataFrame({"t": np.arange(1000.0)}), {"c": pu.measured(510, 1)}
    y = drawn(df, "y = 1/(1 + ((t - c)/3)^2)", constants=centre)
    assert y.sum().u < 0.01 * y[508].u


def test_correlations_that_cannot_be_kept_are_warned_of():
    df = pd.DataFrame({"t": np.linspace(0, 200, 300), "x": 0.0}).unc.measure(x=1)
    with pytest.warns(pu.UncertaintyWarning, match="too many different ways"):
        drawn(df, "y = cos(t*w)", constants={"w": pu.measured(0, 1)}, draws=1024)
    for linked in (df.x.cumsum(), df.x + df.x.shift()):
        with pytest.warns(pu.UncertaintyWarning, match="link its rows"):
            drawn(df.assign(x=linked), "y = x^2", draws=1024)
        y = drawn(df.assign(x=linked), "y = (1000 + x)^2", draws=1024)
        assert y.mean().u == approx(2000 * linked.mean().u, rel=0.01)


@pytest.mark.parametrize("partitions", [20, 50])
def test_in_one_partition_among_many(partitions):
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("pandas_uncert.dask")
    df = pd.DataFrame({"x": np.full(1000, 3.0)})
    df.loc[40:45, "x"] = 0
    y = drawn(dd.from_pandas(df, partitions).unc.measure(x=ANGLE), "y = abs(x)", draws=1024)
    if partitions < 32:
        assert y.compute(scheduler="sync")[40:46].mean().u == approx(FOLDED, rel=0.02)
    else:
        with pytest.warns(pu.UncertaintyWarning, match="sampled partitions"):
            y.compute(scheduler="sync")

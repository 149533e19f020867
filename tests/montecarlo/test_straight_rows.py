"""Nearly straight rows take few draws, at the stated accuracy, and no others do."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_uncert as pu
from pandas_uncert.montecarlo import threads


def drawn(df, formulas, seed=0, **options):
    return df.unc.propagate(formulas, method="monte-carlo", seed=seed, **options).y


@pytest.mark.parametrize(
    ("component", "law"),
    [
        (pu.normal(1), stats.norm(0, 1)),
        (pu.rectangular(1), stats.uniform(-1, 2)),
        (pu.arcsine(1), stats.arcsine(-1, 2)),
    ],
)
@pytest.mark.parametrize("text", ["exp(k*x)", "sin(k*x)", "(1 + k*x)^3"])
def test_on_both_sides_of_the_limit(text, component, law):
    k = np.geomspace(1e-3, 0.4, 25)
    df = pd.DataFrame({"k": k, "x": 0.0}).unc.measure(x=component)
    x = law.ppf((np.arange(200_000) + 0.5) / 200_000)
    names = {"exp": np.exp, "sin": np.sin, "k": k[:, None], "x": x}
    exact = eval(text.replace("^", "**"), names).std(axis=1)
    for seed in range(8):
        np.testing.assert_allclose(drawn(df, {"y": text}, seed).unc.u, exact, rtol=0.005)


def test_counts_and_products():
    n = np.array([1.0, 4, 30, 500, 1e5])
    df = pd.DataFrame({"n": n, "w": 2.0}).unc.measure(n=pu.counts(), w=0.02)
    exact = np.sqrt((n**2 + n) * (4 + 0.02**2) - 4 * n**2)
    for seed in range(8):
        np.testing.assert_allclose(drawn(df, "y = n*w", seed).unc.u, exact, rtol=0.005)


def test_a_far_tail_is_waited_for():
    df = pd.DataFrame({"x": pu.measured([0.0], 1)})
    z = stats.norm.ppf((np.arange(2_000_000) + 0.5) / 2_000_000)
    exact = (z + 20 * np.exp(-(((z - 3.4) / 0.3) ** 2))).std()
    assert drawn(df, "y = x + 20*exp(-((x - 3.4)/0.3)^2)")[0].u == approx(exact, rel=0.005)


def test_a_small_shared_bend_keeps_its_accuracy_in_a_mean():
    df = pd.DataFrame({"x": np.ones(500)}).unc.measure(x=1)
    y = drawn(df, "y = x + a^2", constants={"a": pu.measured(0, 0.15)})
    assert y.mean().u == approx(math.sqrt(1 / 500 + 2 * 0.15**4), rel=0.005)


def test_a_slow_callable_is_spared_and_threads_change_nothing(monkeypatch):
    calls = []

    def logarithm(x):
        calls.append(x)
        return math.log(x)

    df = pd.DataFrame({"x": np.linspace(1, 2, 40_000)}).unc.measure(x=0.01)
    assert drawn(df[:1], {"y": logarithm})[0].u == approx(0.01, rel=0.005)
    assert len(calls) < 512
    before = drawn(df, "y = log(x)").unc.u
    monkeypatch.setattr(threads, "usable_cores", lambda: 1)
    assert (drawn(df, "y = log(x)").unc.u == before).all()

"""Limits of a calibration line, on the data of DIN 32645, and standard addition."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import pandas_uncert as pu

DIN = pd.DataFrame(
    {
        "x": np.arange(1, 11) * 0.05,
        "y": [3060, 3522, 3707, 4280, 5058, 5510, 5703, 6205, 7156, 7178],
    }
)
AT_5_PERCENT = [0.0448203, 0.0865629, 0.149344]


@pytest.mark.parametrize(
    ("alpha", "expected"), [(0.01, [0.0698127, 0.132905, 0.211950]), (0.05, AT_5_PERCENT)]
)
@pytest.mark.parametrize("model", ["line", 1])
def test_din_32645(alpha, expected, model):
    limits = DIN.unc.fit("x", "y", model).limits(alpha)
    assert list(limits) == ["critical", "detection", "quantification"]
    assert limits.iloc[0].tolist() == approx(expected, rel=5e-6)


def test_a_reading_on_that_line():
    x = DIN.unc.fit("x", "y").inverse(3500, repeats=1)
    assert (x.value, x.u, x.expanded(0.99)) == approx((0.105479, 0.0221562, 0.0743426), rel=5e-6)


def test_repeated_readings_of_the_sample():
    def u(x):
        return 192.294 / 9661.94 * np.sqrt(1 / 3 + 1 / 10 + (x - 0.275) ** 2 / 0.20625)

    t = stats.t(8).ppf(0.95)
    detection = optimize.brentq(lambda x: x - t * u(x) - t * u(0), 0, 1)
    limits = DIN.unc.fit("x", "y").limits(repeats=3)
    assert (limits.critical[0], limits.detection[0]) == approx((t * u(0), detection), rel=1e-5)


def test_groups_at_any_scale_falling_or_flat():
    flat = DIN.assign(y=np.resize([1.0, 2, 2, 1], 10))
    parts = {"a": DIN * [1e-9, -1], "b": flat, "c": DIN * [1e9, 1e-6]}
    fit = pd.concat(parts, names=["k"]).reset_index("k").unc.fit("x", "y", by="k")
    with pytest.warns(pu.UncertaintyWarning, match="where k = b: the slope cannot be told from 0"):
        limits = fit.limits().set_index("k")
    assert (limits.loc["a"] * 1e9).tolist() == approx(AT_5_PERCENT, rel=5e-6)
    assert (limits.loc["c"] / 1e9).tolist() == approx(AT_5_PERCENT, rel=5e-6)
    assert limits.loc["b"].isna().all()
    with pytest.raises(ValueError, match="slope cannot be told from 0"):
        flat.unc.fit("x", "y").limits()


def test_a_poor_line_has_no_limit_of_quantification():
    fit = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [1.0, 3.2, 2.4, 4.6, 4.9]}).unc.fit("x", "y")
    with pytest.warns(pu.UncertaintyWarning, match="no limit of quantification"):
        limits = fit.limits()
    assert limits.isna().iloc[0].tolist() == [False, False, True]


def test_the_risks_are_what_alpha_says():
    rng, runs = np.random.default_rng(0), 4000
    df = pd.DataFrame({"run": np.repeat(np.arange(runs), 10), "x": np.tile(DIN.x, runs)})
    fit = df.assign(y=rng.normal(2 + 100 * df.x, 1)).unc.fit("x", "y", by="run")
    limits = fit.limits()
    threshold = fit["intercept"].unc.value + fit["slope"].unc.value * limits.critical
    assert (rng.normal(2, 1, runs) > threshold).mean() == approx(0.05, abs=0.012)
    missed = rng.normal(2 + 100 * limits.detection, 1) < threshold
    assert missed.mean() == approx(0.05, abs=0.015)


def test_bad_arguments():
    fit = DIN.unc.fit("x", "y")
    for arguments, message in [({"alpha": 0.95}, "alpha is a risk"), ({"repeats": 0}, "repeats")]:
        with pytest.raises(ValueError, match=message):
            fit.limits(**arguments)
    with pytest.raises(ValueError, match="straight calibration line"):
        DIN.unc.fit("x", "y", 2).limits()


@pytest.mark.parametrize(
    ("added", "signal", "expected"),
    [
        ([0, 60, 120, 180], [0.5950, 1.1781, 1.7628, 2.3426], (61.3127, 0.197495, 0.849752)),
        ([0, 0.1, 0.2, 0.3], [0.214, 0.386, 0.554, 0.728], (0.125146, 0.00134532, 0.00578847)),
    ],
)
def test_standard_addition(added, signal, expected):
    x = -pd.DataFrame({"x": added, "y": signal}).unc.fit("x", "y").inverse(0)
    assert (x.value, x.u, x.expanded()) == approx(expected, rel=5e-6)


@pytest.mark.parametrize("model", ["a + b*x", "k*(x - x0)", lambda x, a, b: a * x + b])
def test_a_line_in_any_spelling(model):
    assert DIN.unc.fit("x", "y", model).limits().iloc[0].tolist() == approx(AT_5_PERCENT, rel=5e-6)


def test_a_fit_to_means_does_not_show_the_scatter_of_a_reading():
    x = np.repeat(np.arange(1.0, 9), 10)
    readings = pd.DataFrame({"x": x, "y": np.random.default_rng(0).normal(50 * x, 1)})
    fit = readings.unc.type_a("y", by="x").unc.fit("x", "y")
    for call in (fit.limits, lambda: fit.inverse(100, repeats=10)):
        with pytest.warns(pu.UncertaintyWarning, match="means already"):
            call()
    blank = readings[:10].unc.type_a("y")["y"][0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.inverse(100, repeats=1)
        readings.assign(y=readings.y - blank).unc.fit("x", "y").limits(repeats=3)


def test_one_standard_and_the_origin():
    y = np.array([9.8, 10.1, 10.3, 9.9, 9.9])
    limits = pd.DataFrame({"x": 2.0, "y": y}).unc.fit("x", "y", "proportional").limits()
    assert limits.critical[0] == approx(stats.t.ppf(0.95, 4) * y.std(ddof=1) / (y.mean() / 2))

"""Fits to an instrument's readings."""

import numpy as np
import pandas as pd
import pytest
from experiment import COVERS, SILENT, experiment, labs
from pytest import approx

import pandas_uncert as pu


def resistor(rng, currents, count=1000):
    """1000 Ω at exact currents. Each lab's meter has one gain, and the noise of a digit."""
    df = labs(count, currents, I=np.linspace(1e-3, 4e-3, currents))
    gain = 1 + rng.uniform(-0.005, 0.005, count)[df.lab]
    df["U"] = np.round(1000 * df.I * gain + rng.uniform(-1e-3, 1e-3, len(df)), 3)
    return df.unc.measure(U=pu.digital(0.5, 2, 0.001))


@experiment("A resistor from 30 readings of one meter", COVERS)
def test_one_meter(rng):
    return resistor(rng, 30).unc.fit("I", "U", "proportional", by="lab")["slope"], 1000


@experiment("The same from 10 readings, with u from scatter", COVERS)
def test_one_meter_with_scatter(rng):
    fit = resistor(rng, 10).unc.fit("I", "U", "proportional", by="lab", u_from="scatter")
    return fit["slope"], 1000


def rounded_line(rng, noise, count=500):
    """25 readings at each of 4 settings, rounded to whole numbers."""
    df = labs(count, 100, x=np.repeat([1.0, 2, 3, 4], 25))
    slope, intercept = rng.uniform(2, 12, count), rng.uniform(0, 1, count)
    df["y"] = np.round(rng.normal(intercept[df.lab] + slope[df.lab] * df.x, noise))
    return df.unc.measure(y=pu.graduation(1)), slope


@experiment("Replicates that round to the same mark", COVERS)
def test_identical_replicates(rng):
    df, slope = rounded_line(rng, 0)
    return df.unc.fit("x", "y", by="lab")["slope"], slope


@experiment("The same with a little noise, and u from scatter", COVERS)
def test_replicates_with_scatter(rng):
    df, slope = rounded_line(rng, 0.05)
    return df.unc.fit("x", "y", by="lab", u_from="scatter")["slope"], slope


@pytest.mark.filterwarnings("ignore:The error bars")
@pytest.mark.parametrize("noise", [0, 0.05])
def test_rounding_among_replicates_is_not_taken_for_a_curve(noise):
    df, _ = rounded_line(np.random.default_rng(1), noise)
    verdicts = df.unc.fit("x", "y", by="lab").quality().verdict
    assert verdicts.isin(["curved", "bars too small"]).mean() < 0.04


@pytest.mark.parametrize("estimator", ["auto", "ols", "gls"])
@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_identical_replicates_count_as_one_reading(estimator, method):
    x = np.tile([1.0, 2, 3, 4], 25)
    df = pd.DataFrame({"x": x, "y": 2 * x}).unc.measure(y=pu.graduation(1))
    slope = df.unc.fit("x", "y", estimator=estimator, method=method, seed=1)["slope"]
    assert slope.u == approx(np.sqrt(1 / 12 / 5), rel=0.02 if method == "monte-carlo" else 1e-6)


def test_replicates_give_what_their_means_give():
    x = np.repeat([1.0, 2, 3, 4], 5)
    df = pd.DataFrame({"x": x, "y": 2 * x + np.resize([0.1, -0.1, 0, 0.2, -0.2], 20)})
    df = df.unc.measure(x=pu.graduation(0.1), y=(pu.graduation(0.1), 0.2))
    # 0.2 averages over five readings; the two graduations do not, and x's counts twice.
    expected = np.sqrt((0.2**2 / 5 + (0.1**2 + 0.2**2) / 12) / 5)
    assert df.unc.fit("x", "y")["slope"].u == approx(expected, rel=0.01)


@experiment("Standards with an error each, merged into their triplicates", COVERS, calls=100)
def test_merged_standards(rng):
    true = np.arange(1.0, 7)
    standards = pd.DataFrame({"k": range(6), "c": pu.measured(rng.normal(true, 0.01), 0.01)})
    df = pd.DataFrame({"k": np.repeat(range(6), 3), "A": rng.normal(2 * np.repeat(true, 3), 0.1)})
    return df.merge(standards).unc.fit("c", "A")["slope"], 2


def two_meters(rng, count):
    df = labs(count, 12, x=np.linspace(1, 4, 12))
    df["meter"] = 2 * df.lab + (df.x > 2.5)
    df["y"] = rng.normal(2 * df.x, 0.1) + rng.normal(0, 0.3, 2 * count)[df.meter]
    return df.unc.measure(y=(0.1, pu.normal(0.3, shared="meter")))


@experiment("Two meters with an offset each, by wls", COVERS)
def test_two_meters_by_wls(rng):
    return two_meters(rng, 1000).unc.fit("x", "y", estimator="wls", by="lab")["slope"], 2


@experiment("The same by gls", COVERS)
def test_two_meters_by_gls(rng):
    return two_meters(rng, 1000).unc.fit("x", "y", estimator="gls", by="lab")["slope"], 2


@experiment("The same by default", COVERS, at_most=0.97)
def test_two_meters_by_default(rng):
    return two_meters(rng, 1000).unc.fit("x", "y", by="lab")["slope"], 2


@experiment("An acceleration from positions, after `diff()`", COVERS, at_most=0.97)
def test_differences_by_default(rng):
    df = labs(1000, 20, t=np.arange(20.0))
    df = df.assign(s=rng.normal(df.t**2, 0.3)).unc.measure(s=0.3)
    return df.assign(v=df.groupby("lab").s.diff()).unc.fit("t", "v", by="lab")["slope"], 2


@experiment("A diode's curve from one meter, whose gain the model cannot take up", SILENT, calls=60)
def test_a_gain_under_a_curve(rng):
    x = np.arange(1.0, 9)
    df = pd.DataFrame({"x": x, "y": rng.normal(np.hypot(3, 2 * x) * rng.normal(1, 0.02), 0.05)})
    df.unc.measure(y=(0.05, pu.normal(percent=2, shared=True))).unc.fit(
        "x", "y", "sqrt(9 + (a*x)^2)"
    )


@experiment("Points with a covariance matrix, from pu.correlated", COVERS, calls=200, at_most=0.985)
def test_correlated_points(rng):
    x = np.arange(10.0)
    covariance = 0.01 * 0.5 ** np.abs(np.subtract.outer(x, x))
    y = pu.correlated(rng.multivariate_normal(2 * x, covariance), covariance)
    return pd.DataFrame({"x": x, "y": y}).unc.fit("x", "y")["slope"], 2


def test_a_nearly_diagonal_covariance_gives_the_weighted_fit():
    x = np.arange(10.0)
    y = pu.correlated(2 * x + np.resize([0.1, -0.1], 10), 0.01 * np.eye(10) + 1e-6)
    fit = pd.DataFrame({"x": x, "y": y}).unc.fit("x", "y")
    assert (fit["slope"].u, fit.quality().estimator[0]) == (approx(0.1 / np.sqrt(82.5)), "gls")


def test_correlated_points_are_not_biased_by_a_gain():
    x = np.linspace(1, 5, 100)
    y = pu.correlated(np.random.default_rng(1).normal(2 * x, 0.1), 0.01 * np.eye(100) + 1e-3)
    df = pd.DataFrame({"x": x, "y": y}).unc.measure(y=pu.normal(percent=5, shared=True))
    slope = df.unc.fit("x", "y")["slope"]
    assert (slope.value, slope.u) == approx((2, 0.1), abs=0.02)


def test_a_correlated_calibration_is_no_covariance_of_the_points():
    x = np.arange(10.0)
    gain, offset = pu.correlated([1, 0], [[1e-4, 5e-5], [5e-5, 1e-4]])
    y = pd.Series(2 * x + np.resize([0.1, -0.1], 10)) * gain + offset
    assert pd.DataFrame({"x": x, "y": y}).unc.fit("x", "y").quality().estimator[0] == "ols"

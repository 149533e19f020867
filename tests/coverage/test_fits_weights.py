"""The weights of a fit."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from experiment import COVERS, COVERS_OR_WARNS, SILENT, WARNS, experiment, labs
from pytest import approx
from scipy import optimize

import pandas_uncert as pu

TIMES = np.arange(30.0, 1321, 30)
DECAY = "A*2^(-x/T) + c"
START = {"A": 200, "T": 200, "c": 10}


def counted(rng, count, rows, mean):
    df = labs(count, rows, t=np.linspace(-1, 1, rows))
    return df.assign(N=rng.poisson(mean, len(df))).unc.measure(N=pu.counts())


def decays(rng, count):
    df = labs(count, len(TIMES), t=TIMES)
    return df.assign(N=rng.poisson(205 * 2 ** (-df.t / 210) + 14)).unc.measure(N=pu.counts())


@experiment("A line through 1,000 counts of 50, less a background of 10", COVERS, at_most=0.98)
def test_net_counts(rng):
    df = counted(rng, 400, 1000, 50)
    return df.assign(N=df.N - 10).unc.fit("t", "N", by="lab")["intercept"], 40


@experiment("The same by wls, with a background counted for each row", COVERS, at_most=0.98)
def test_counted_backgrounds(rng):
    df = counted(rng, 600, 100, 12)
    net = df.N - counted(rng, 600, 100, 7).N
    return df.assign(N=net).unc.fit("t", "N", by="lab", estimator="wls")["intercept"], 5


@experiment("Rates from counts of 15 to 60 in unequal times, by wls", COVERS, at_most=0.98)
def test_rates(rng):
    df = labs(500, 100, t=np.linspace(-1, 1, 100), live=np.resize([15, 30, 60], 100))
    rate = pu.measured(rng.poisson(df.live), pu.counts()) / df.live.to_numpy()
    return df.assign(rate=rate).unc.fit("t", "rate", by="lab", estimator="wls")["intercept"], 1


@experiment("A half-life from counts over a background", COVERS, at_most=0.97)
def test_half_life(rng):
    return decays(rng, 600).unc.fit("t", "N", DECAY, start=START, by="lab")["T"], 210


@experiment("The same with an uncertainty on the times", COVERS, at_most=0.97)
def test_half_life_by_odr(rng):
    df = decays(rng, 400)
    df = df.assign(t=rng.normal(df.t, 2)).unc.measure(t=2)
    return df.unc.fit("t", "N", DECAY, start=START, by="lab")["T"], 210


@experiment("The same from a line through log(N − 14)", COVERS_OR_WARNS, calls=100, warning="weigh")
def test_logarithm_of_counts(rng):
    df = decays(rng, 1).query("t > 0")
    df = df[df.N.unc.value > 14]
    return -np.log(2) / df.assign(y=np.log(df.N - 14)).unc.fit("t", "y")["slope"], 210


@experiment("A line through the logarithm of a noisy decay", COVERS_OR_WARNS, calls=150)
def test_logarithm_of_readings(rng):
    t = np.linspace(0, 2.5, 100)
    y = np.log(pu.measured(rng.normal(np.exp(-t), 0.015), 0.015))
    return pd.DataFrame({"t": t, "y": y}).unc.fit("t", "y")["slope"], -1


@experiment("300 counts of 30 with a column of u = √N, rounded", WARNS, calls=30, warning="weigh")
def test_a_column_of_root_n(rng):
    counts = rng.poisson(np.linspace(40, 20, 300))
    df = pd.DataFrame({"t": range(300), "N": counts, "u": np.sqrt(counts).round(1)})
    df.unc.measure(N="u").unc.fit("t", "N")


@experiment("A column of u that grows with the true value alone", SILENT, calls=100)
def test_an_honest_column_of_u(rng):
    x = np.linspace(1, 10, 40)
    u = 0.4 * x * rng.choice([1, 1, 2], 40)
    pd.DataFrame({"x": x, "y": pu.measured(rng.normal(2 * x, u), u)}).unc.fit("x", "y")


def ten_percent(rng, count=600):
    df = labs(count, 60, x=np.geomspace(1, 100, 60))
    return df.assign(y=rng.normal(3 + 2 * df.x, 0.1 * (3 + 2 * df.x)))


@experiment("60 readings good to 10 %, over two decades", COVERS, at_most=0.97)
def test_percent(rng):
    df = ten_percent(rng).unc.measure(y=pu.normal(percent=10))
    return df.unc.fit("x", "y", by="lab")["slope"], 2


@experiment("The same less a blank", COVERS, at_most=0.97)
def test_percent_less_a_blank(rng):
    df = ten_percent(rng).unc.measure(y=pu.normal(percent=10))
    return df.assign(y=df.y - 3).unc.fit("x", "y", by="lab")["slope"], 2


def test_weights_from_the_curve_give_the_poisson_estimate():
    df = decays(np.random.default_rng(1), 1)
    counts = df.N.unc.value.to_numpy()

    def score(a):
        curve = a[0] * 2 ** (-TIMES / a[1])
        slopes = [curve / a[0], curve * TIMES / a[1] ** 2, np.ones(len(TIMES))]
        return np.array(slopes) @ (counts / (curve + a[2]) - 1)

    fit = df.unc.fit("t", "N", DECAY, start=START, estimator="wls")
    assert [fit[name].value for name in fit] == approx(optimize.fsolve(score, [200, 200, 10]), 1e-5)


@pytest.mark.parametrize("estimator", ["wls", "gls"])
def test_a_constant_through_counts_is_their_mean(estimator):
    df = counted(np.random.default_rng(1), 1, 200, 3)
    mean = df.N.unc.value.mean()
    level = df.unc.fit("t", "N", 0, estimator=estimator)["c0"]
    assert (level.value, level.u) == approx((mean, np.sqrt(mean / 200)))


def means(rng, count, points, readings):
    df = labs(count, points * readings, x=np.repeat(np.linspace(1, 4, points), readings))
    return df.assign(y=rng.normal(2 * df.x, 0.1 * df.x))


@experiment("A line through 8 means of 3 readings", COVERS, at_most=0.975)
def test_means_of_three(rng):
    df = means(rng, 1500, 8, 3).unc.type_a("y", by=["lab", "x"])
    return df.unc.fit("x", "y", by="lab")["slope"], 2


@experiment("The same through write_table and read_table", COVERS, calls=100)
def test_means_from_a_file(rng):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "means.csv"
        pu.write_table(means(rng, 1, 8, 3).unc.type_a("y", by="x"), path)
        return pu.read_table(path).unc.fit("x", "y")["slope"], 2


@experiment("The same with weights asked for", WARNS, calls=10, warning="few readings")
def test_weights_from_three_readings(rng):
    means(rng, 1, 8, 3).unc.type_a("y", by="x").unc.fit("x", "y", estimator="wls")


@experiment("A line through 8 means of 21 readings, which are weighted", COVERS, at_most=0.97)
def test_means_of_twenty_one(rng):
    df = means(rng, 2000, 8, 21).unc.type_a("y", by=["lab", "x"])
    return df.unc.fit("x", "y", by="lab")["slope"], 2


@experiment("30 points whose common u rests on 4 degrees of freedom", COVERS, calls=200)
def test_one_estimate_for_all_points(rng):
    x, u = np.linspace(1, 4, 30), rng.normal(0, 0.1, 5).std(ddof=1)
    df = pd.DataFrame({"x": x, "y": rng.normal(2 * x, 0.1)}).unc.measure(y=pu.normal(u, dof=4))
    return df.unc.fit("x", "y")["slope"], 2


@experiment("A new reading at the end of a calibration where u is largest", COVERS, at_most=0.97)
def test_a_new_reading_among_unequal_u(rng):
    df = labs(2000, 20, x=np.linspace(1, 2.9, 20))
    df["y"] = pu.measured(rng.normal(2 * df.x, 0.02 * df.x), 0.02 * df.x)
    new = pd.Series(rng.normal(2 * 2.9, 0.02 * 2.9, 2000)).rename_axis("lab")
    return df.unc.fit("x", "y", by="lab").inverse(new, repeats=1), 2.9


def test_many_points_are_screened_without_loss():
    rng, x = np.random.default_rng(1), np.linspace(1, 10, 100_000)
    percent = pu.measured(rng.normal(2 * x, 0.2 * x), pu.normal(percent=10))
    slope = pd.DataFrame({"x": x, "y": percent}).unc.fit("x", "y")["slope"]
    assert slope.value == approx(2, abs=3 * slope.u)
    for live in 1, rng.uniform(1, 10, len(x)):
        counts = rng.poisson(20 * x * live)
        rates = pu.measured(counts / live, np.sqrt(counts) / live)
        with pytest.warns(pu.UncertaintyWarning, match="came out low"):
            pd.DataFrame({"x": x, "y": rates}).unc.fit("x", "y")

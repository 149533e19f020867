"""Weighted means."""

import warnings

import numpy as np
import pandas as pd
import pytest
from experiment import COVERS, SILENT, WARNS, experiment, labs

import pandas_uncert as pu

LABS = 2000
# Some of a thousand sound groups are bound to fail the test of agreement.
DISAGREE = "agree|Birge|chi"


def daily_means(rng, count, **options):
    df = labs(count, 24, day=np.arange(24) // 3).assign(x=rng.normal(10, 1, 24 * count))
    return df.unc.type_a("x", by=["lab", "day"], **options)


@experiment("8 daily means of 3 readings", WARNS, calls=20, warning="pooled=True")
def test_daily_means(rng):
    return daily_means(rng, 1).unc.weighted_mean("x").x, 10


@experiment("The same after `type_a(pooled=True)`", COVERS, calls=400, at_most=0.98)
def test_pooled_daily_means(rng):
    return daily_means(rng, 1, pooled=True).unc.weighted_mean("x").x, 10


@experiment('The same averaged by `type_a(stated="ignore")`', COVERS, at_most=0.97)
def test_daily_means_without_weights(rng):
    return daily_means(rng, LABS).unc.type_a("x", by="lab", stated="ignore").x, 10


def counted(rng, count, rows, mean, **columns):
    df = labs(count, rows, **columns)
    return df.assign(N=rng.poisson(np.tile(np.broadcast_to(mean, rows), count)))


@experiment("1,000 counts of mean 25", COVERS, at_most=0.98)
def test_counts(rng):
    df = counted(rng, 400, 1000, 25).unc.measure(N=pu.counts())
    return df.unc.weighted_mean("N", by="lab").N, 25


@experiment("50 counts of mean 1.5, many of them 0", COVERS, at_most=0.97, by_chance=DISAGREE)
def test_low_counts(rng):
    df = counted(rng, LABS, 50, 1.5).unc.measure(N=pu.counts())
    return df.unc.weighted_mean("N", by="lab").N, 1.5


@experiment("100 rates from unequal times, less one background", COVERS, at_most=0.97)
def test_net_rates(rng):
    times = np.linspace(5, 50, 100)
    df = counted(rng, 1000, 100, 5 * times, t=times).unc.measure(N=pu.counts())
    background = pu.measured(rng.poisson(20_000, 1000), pu.counts()).take(df.lab) / 10_000
    return df.assign(r=df.N / df.t - background).unc.weighted_mean("r", by="lab").r, 3


@experiment("100 net counts, each with its own background", COVERS, at_most=0.97)
def test_net_counts(rng):
    df = counted(rng, 1000, 100, 50).assign(B=rng.poisson(10, 100_000))
    df = df.unc.measure(N=pu.counts(), B=pu.counts())
    return df.assign(net=df.N - df.B).unc.weighted_mean("net", by="lab").net, 40


@experiment("200 readings with `percent=10`, less a blank", COVERS, at_most=0.97)
def test_percentages(rng):
    df = labs(500, 200).assign(x=rng.normal(50, 5, 100_000)).unc.measure(x=pu.normal(percent=10))
    return df.assign(x=df.x - 20).unc.weighted_mean("x", by="lab").x, 30


@experiment("200 readings, each with its own `percent=` from 3 to 15", COVERS, by_chance=DISAGREE)
def test_a_column_of_percentages(rng):
    df = labs(500, 200).assign(p=rng.uniform(3, 15, 100_000))
    df = df.assign(x=rng.normal(10, df.p / 10)).unc.measure(x=pu.normal(percent="p"))
    return df.unc.weighted_mean("x", by="lab").x, 10


@experiment("Two joined frames with `percent=5` and `percent=15`", COVERS, by_chance=DISAGREE)
def test_joined_percentages(rng):
    frames = [
        labs(500, 100).assign(x=rng.normal(10, p / 10, 50_000)).unc.measure(x=pu.normal(percent=p))
        for p in (5, 15)
    ]
    return pd.concat(frames).unc.weighted_mean("x", by="lab").x, 10


@experiment("30 counts whose u is a column of √N", WARNS, calls=20, warning="pu.counts")
def test_a_column_of_roots(rng):
    N = rng.poisson(25, 30)
    return pd.Series(pu.measured(N, np.sqrt(N))).unc.weighted_mean(), 25


@experiment("100 rates from unequal times, whose u is a column of √N/t", WARNS, calls=20)
def test_a_column_of_rates(rng):
    t = rng.uniform(2, 20, 100)
    N = rng.poisson(3 * t) + 0.0
    return pd.Series(pu.measured(N / t, np.sqrt(N) / t))[N > 0].unc.weighted_mean(), 3


@experiment("The logarithms of 100 counts", WARNS, calls=20, warning="logarithm")
def test_logarithms_of_counts(rng):
    N = pd.Series(pu.measured(rng.poisson(100, 100), pu.counts()))
    return np.log(N).unc.weighted_mean(), np.log(100)


@experiment("12 results whose u range over a factor of 10", SILENT, calls=300)
def test_sound_results_are_silent(rng):
    u = 10 ** rng.uniform(-1, 0, 12)
    return pd.Series(pu.measured(rng.normal(5, u), u)).unc.weighted_mean(), 5


def three_meters(rng, count):
    df = labs(count, 12, meter=np.arange(12) // 4)
    df["meter"] += 3 * df.lab
    df["x"] = rng.normal(10, 0.1, len(df)) + rng.normal(0, 0.3, 3 * count)[df.meter]
    return df.unc.measure(x=(0.1, pu.normal(0.3, shared="meter")))


@experiment("3 meters with an offset each, 4 readings on each", COVERS, at_most=0.97)
def test_three_meters(rng):
    return three_meters(rng, LABS).unc.weighted_mean("x", by="lab").x, 10


def one_estimate(rng, count):
    df = labs(count, 8).assign(x=rng.normal(10, 1, 8 * count))
    df["u"] = np.sqrt(rng.chisquare(4, count) / 4)[df.lab]
    return df.unc.measure(x=pu.normal("u", dof=4))


def one_gain(rng, count):
    df = labs(count, 8)
    df["x"] = rng.normal(10, 1, len(df)) + 10 * rng.normal(0, 0.2, count)[df.lab]
    return df.unc.measure(x=(1, pu.normal(percent=20, shared=True)))


SOUND_ROWS = {
    "8 daily means of 3 readings": daily_means,
    "3 meters with an offset each": three_meters,
    "8 rows whose u is one estimate with `dof=4`": one_estimate,
    "8 rows with a common gain of 20 %": one_gain,
    "20 counts of mean 25": lambda rng, count: pd.DataFrame(
        {
            "lab": np.arange(20 * count) // 20,
            "x": pu.measured(rng.poisson(25, 20 * count), pu.counts()),
        }
    ),
}


def rejected(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pu.UncertaintyWarning)
        means = SOUND_ROWS[name](np.random.default_rng(1), 5000).unc.weighted_mean("x", by="lab")
    return (means.p_value < 0.01).mean()


@pytest.mark.parametrize("name", SOUND_ROWS)
def test_one_sound_group_in_a_hundred_is_rejected(name):
    assert 0.004 < rejected(name) < 0.02


def table():
    yield "| Rows that do agree | Runs | p < 0.01 |"
    yield "|---|--:|--:|"
    for name in SOUND_ROWS:
        yield f"| {name} | 5,000 | {100 * rejected(name):.1f} % |"

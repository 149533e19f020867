"""Repeated readings."""

import numpy as np
import pandas as pd
from experiment import COVERS, COVERS_OR_WARNS, SILENT, WARNS, experiment, labs
from scipy import signal, stats

import pandas_uncert as pu

LABS = 2000


def normal_readings(rng, count, rows, std=1.0, **columns):
    return labs(count, rows, **columns).assign(x=rng.normal(10, std, count * rows))


@experiment("`type_a` of 5 readings", COVERS, at_most=0.97)
def test_mean_of_five(rng):
    return normal_readings(rng, LABS, 5).unc.type_a("x", by="lab").x, 10


@experiment("`type_a` of 5 readings whose stated u is half the true one", COVERS)
def test_understated_readings(rng):
    return normal_readings(rng, LABS, 5).unc.measure(x=0.5).unc.type_a("x", by="lab").x, 10


@experiment("`type_a` over three levels: 4 days of 3 runs of 3 readings", COVERS, at_most=0.98)
def test_three_levels(rng):
    df = normal_readings(rng, 1000, 36, day=np.arange(36) // 9, run=np.arange(36) // 3)
    df["x"] += rng.normal(0, 1, 4000).repeat(9) + rng.normal(0, 1, 12_000).repeat(3)
    runs = df.unc.type_a("x", by=["lab", "day", "run"])
    return runs.unc.type_a("x", by=["lab", "day"]).unc.type_a("x", by="lab").x, 10


def with_a_lone_reading(rng, **options):
    df = pd.DataFrame({"k": np.r_[0, np.repeat([1, 2, 3, 4], 4)], "x": rng.normal(5, 0.2, 17)})
    df = df.round(2).unc.measure(x=pu.graduation(0.01))
    return df.unc.type_a("x", by="k", **options).x[0], 5


@experiment("A lone reading beside groups of 4", WARNS, calls=20, warning="pooled=True")
def test_a_lone_reading(rng):
    return with_a_lone_reading(rng)


@experiment("The same with `pooled=True`", COVERS, calls=250, at_most=0.98)
def test_a_lone_reading_pooled(rng):
    return with_a_lone_reading(rng, pooled=True)


@experiment("A lone reading whose stated u matches the others' scatter", SILENT, calls=100)
def test_a_sound_lone_reading(rng):
    df = pd.DataFrame({"k": [0, 1, 1], "x": rng.normal(5, 0.2, 3)})
    df.unc.measure(x=0.2).unc.type_a("x", by="k")


def remembering(rng, count, rows, memory):
    noise = rng.normal(size=(count, rows + 200))
    series = signal.lfilter([1], [1, -memory], noise)[:, 200:]
    return labs(count, rows).assign(x=series.ravel())


@experiment("1,000 readings with xᵢ = 0.8xᵢ₋₁ + noise", WARNS, calls=20, warning="autocorrelated")
def test_autocorrelated_readings(rng):
    return pu.type_a(remembering(rng, 1, 1000, 0.8).x), 0


@experiment("The same with `autocorrelated=True`", COVERS, at_most=0.97)
def test_autocorrelated_readings_allowed_for(rng):
    df = remembering(rng, 1000, 1000, 0.8)
    return df.unc.type_a("x", by="lab", autocorrelated=True).x, 0


@experiment("60 such readings with `autocorrelated=True`", COVERS_OR_WARNS, calls=200)
def test_a_short_autocorrelated_series(rng):
    return pu.type_a(remembering(rng, 1, 60, 0.8).x, autocorrelated=True), 0


@experiment("200 readings with xᵢ = 0.2xᵢ₋₁ + noise", COVERS_OR_WARNS, calls=400)
def test_a_weak_memory(rng):
    return pu.type_a(remembering(rng, 1, 200, 0.2).x), 0


@experiment("5,000 readings over a slow drift of a fifth of their noise", WARNS, calls=20)
def test_a_slow_drift(rng):
    drift = 0.2 * np.sqrt(2) * np.sin(np.linspace(0, 9, 5000) + rng.uniform(0, 7))
    pu.type_a(np.tile(drift, 4) + rng.normal(size=20_000))


@experiment("40 readings with xᵢ = 0.8xᵢ₋₁ + noise", COVERS_OR_WARNS, calls=200)
def test_short_series_with_memory(rng):
    return pu.type_a(signal.lfilter([1], [1, -0.8], rng.normal(size=140))[100:]), 0


@experiment("6 plain readings filled into 24 rows", COVERS_OR_WARNS, calls=200)
def test_plain_copies(rng):
    return pu.type_a(np.repeat(rng.normal(size=6), 4)), 0


@experiment("20 to 49 independent, rounded readings, as read or sorted", SILENT, calls=200)
def test_short_series_are_silent(rng):
    readings = np.round(rng.normal(0, 2, rng.integers(20, 50)))
    return pu.type_a(np.sort(readings) if rng.random() < 0.5 else readings), 0


@experiment("100 independent readings", SILENT, calls=300)
def test_independent_readings_are_silent(rng):
    pu.type_a(rng.normal(size=100))


@experiment("100 readings on 4 meters in turn, whose offsets are stated", SILENT, calls=60)
def test_meters_in_turn_are_silent(rng):
    meter = np.arange(100) // 25
    x = rng.normal(0, 0.1, 100) + rng.normal(0, 0.3, 4)[meter]
    pu.type_a(pu.measured(x, 0.1, pu.normal(0.3, shared=meter)))


@experiment("`paired=True`, with half of U's scatter stated: U/I", COVERS)
def test_paired_readings(rng):
    df = labs(LABS, 4).assign(I=rng.normal(1, 0.01, 4 * LABS))
    df["U"] = 5 * df.I + rng.normal(0, 0.05, len(df))
    means = df.unc.measure(U=0.035).unc.type_a(["U", "I"], by="lab", paired=True)
    return pd.concat([means.U / 5, means.U / means.I / 5]), 1


@experiment("y − y[0] with a stated u that is a tenth of the true one", COVERS)
def test_a_reference_row(rng):
    df = normal_readings(rng, LABS, 10).unc.measure(x=0.1)
    df["x"] -= df.groupby("lab").x.transform("first")
    return df.unc.type_a("x", by="lab").x, 0


def with_gaps(rng, **columns):
    """Every fourth row was read, with a stated u that is too small."""
    df = normal_readings(rng, 1000, 21, row=np.arange(21), **columns).unc.measure(x=0.3)
    return df.assign(x=df.x.where(df.row % 4 == 0))


@experiment("6 readings filled into 21 rows by `ffill`", COVERS, at_most=0.98)
def test_filled_rows(rng):
    df = with_gaps(rng)
    return df.assign(x=df.x.ffill()).unc.type_a("x", by="lab").x, 10


@experiment("The same by `interpolate`", COVERS, at_most=0.98)
def test_interpolated_rows(rng):
    df = with_gaps(rng)
    return df.assign(x=df.x.interpolate()).unc.type_a("x", by="lab").x, 10


@experiment("A moving average of 5 over 40 readings", COVERS, at_most=0.98)
def test_smoothed_rows(rng):
    df = normal_readings(rng, 1000, 40, row=np.arange(40)).unc.measure(x=0.3)
    df["x"] = df.x.unc.rolling(5).mean()
    return df[df.row >= 4].unc.type_a("x", by="lab").x, 10


def days(rng, between):
    df = pd.DataFrame({"day": np.repeat(np.arange(5), 4)})
    df["x"] = rng.normal(0, 1, 20) + rng.normal(0, between, 5)[df.day]
    return df


def anova_interval(df):
    row = df.unc.anova("x", "day").iloc[0]
    half_width = stats.t.ppf(0.975, row.dof) * row.u
    return row["mean"] - half_width, row["mean"] + half_width


@experiment("`anova` of 5 days that differ as much as their 4 readings", COVERS, calls=300)
def test_anova(rng):
    return anova_interval(days(rng, 1.0)), 0


@experiment("`anova` of only 2 such days, of 10 readings", COVERS, calls=300)
def test_anova_of_two_days(rng):
    df = pd.DataFrame({"day": np.arange(20) // 10})
    return anova_interval(df.assign(x=rng.normal(size=20) + rng.normal(size=2)[df.day])), 0


@experiment("`anova` of 5 days, read by one meter", COVERS, calls=40)
def test_anova_with_a_meter(rng):
    df = days(rng, 1.0)
    df["x"] = (10 + df.x / 1000) * (1 + rng.uniform(-0.005, 0.005))
    return anova_interval(df.unc.measure(x=pu.digital(0.5, 2, 0.001))), 10


@experiment("50 to 500 independent readings, rounded or not, sorted by value", SILENT, calls=300)
def test_sorted_readings(rng):
    x = rng.normal(20, 0.3, rng.integers(50, 500)).round(rng.choice([1, 2, 9]))
    return pu.type_a(np.sort(x)[:: rng.choice([1, -1])]), 20


@experiment("A drift that never turns back", WARNS, calls=200, warning="autocorrelated")
def test_a_steady_drift(rng):
    t = np.linspace(0, 1, rng.integers(50, 500))
    drift = [t, np.exp(-4 * t), np.tanh(6 * t - 3)][rng.integers(3)]
    pu.type_a((20 + drift).round(rng.choice([1, 2, 9])))


@experiment("Pooling 5 groups of 6, one of which scatters 6 times as much", WARNS, calls=100)
def test_pooling_unlike_groups(rng):
    df = labs(5, 6)
    df.assign(x=rng.normal(0, np.where(df.lab == 2, 6, 1))).unc.type_a(by="lab", pooled=True)


@experiment("Pooling 2 to 30 like groups of 2 to 6 rounded readings", SILENT, calls=300)
def test_pooling_like_groups(rng):
    df = labs(rng.integers(2, 31), rng.integers(2, 7))
    df.assign(x=rng.normal(0, 0.2, len(df)).round(1)).unc.type_a(by="lab", pooled=True)


@experiment("`anova` of days with 20, 2 and 2 readings", COVERS, calls=400)
def test_anova_of_unequal_days(rng):
    day = np.repeat([0, 1, 2], [20, 2, 2])
    df = pd.DataFrame({"day": day, "x": rng.normal(rng.normal(size=3)[day])})
    result = df.unc.anova("x", by="day").iloc[0]
    return stats.t.interval(0.95, result.dof, result["mean"], result.u), 0

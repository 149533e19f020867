"""Meters and instruments."""

import numpy as np
import pandas as pd
from experiment import COVERS, SILENT, experiment, labs

import pandas_uncert as pu

METER = pu.digital(0.5, 2, 0.001)
LABS = 1000


def read_by_meters(rng, df, true):
    """Each lab's meter has one gain within ±0.5 %, and a digit of noise."""
    gain = 1 + rng.uniform(-0.005, 0.005, df.lab.max() + 1)[df.lab]
    return np.round(true * gain + rng.normal(0, 0.001, len(df)), 3)


def resistances(rng, currents, count=LABS):
    df = labs(count, len(currents), I=currents)
    df["U"] = read_by_meters(rng, df, 1000 * df.I)
    return df.unc.measure(U=METER).unc.propagate("R = U/I")


@experiment("One meter: `type_a` of U/I at ±1…4 mA", COVERS)
def test_currents_of_both_signs(rng):
    currents = np.array([1, 2, 3, 4, -1, -2, -3, -4]) / 1000
    return resistances(rng, currents).unc.type_a("R", by="lab").R, 1000


@experiment("One meter: `weighted_mean` of U/I at 30 currents", COVERS)
def test_weighted_resistance(rng):
    return resistances(rng, np.linspace(1, 10, 30) / 1000).unc.weighted_mean("R", by="lab").R, 1000


@experiment("One meter: `mean()` of 100 readings", COVERS)
def test_propagated_mean(rng):
    return resistances(rng, np.linspace(1, 10, 100) / 1000).groupby("lab").R.mean(), 1000


@experiment("One meter: `type_a`, `weighted_mean` and `anova` of U/I", SILENT, calls=60)
def test_a_meter_is_silent(rng):
    df = resistances(rng, np.linspace(1, 10, 12) / 1000, 1).assign(day=np.arange(12) % 3)
    df.unc.type_a("R"), df.unc.weighted_mean("R"), df.unc.anova("R", "day")


@experiment("One `instrument` for two columns, measured in two calls; their product", COVERS)
def test_one_instrument_for_two_columns(rng):
    meter, df = pu.instrument(METER), labs(4 * LABS, 1)
    gain = 1 + rng.normal(0, 0.005 / np.sqrt(3), len(df))
    df = df.assign(a=np.round(8 * gain, 3), b=np.round(9 * gain, 3))
    df = df.unc.measure(a=meter).unc.measure(b=meter)
    return df.a * df.b, 72


@experiment("Meters 1, 2 against meters 1, 3: the difference of two means", COVERS)
def test_a_meter_in_both_means(rng):
    df = labs(LABS, 4, side=[0, 0, 1, 1], meter=[0, 1, 0, 2])
    df["meter"] += 3 * df.lab
    df["U"] = 10 * (1 + rng.uniform(-0.005, 0.005, 3 * LABS)[df.meter])
    df = df.unc.measure(U=pu.digital(0.5, 0, 0, shared="meter"))
    means = df.unc.type_a("U", by=["side", "lab"]).U.array
    return means[:LABS] - means[LABS:], 0


@experiment("25 readings that all round to one mark", COVERS)
def test_rounding_repeats(rng):
    truth = rng.uniform(0, 100, LABS)
    df = labs(LABS, 25).assign(x=np.round(truth).repeat(25)).unc.measure(x=pu.graduation(1))
    return df.unc.type_a("x", by="lab").x, truth


@experiment("The period from 21 clock readings: `diff()`, then `type_a`", COVERS)
def test_a_period_from_differences(rng):
    df = labs(LABS, 21, lap=np.arange(21))
    df["t"] = np.round(rng.uniform(0, 1, LABS)[df.lab] + 2.0137 * df.lap, 1)
    df["T"] = df.unc.measure(t=pu.graduation(0.1)).t.diff().where(df.lap > 0)
    return df.unc.type_a("T", by="lab")["T"], 2.0137


@experiment("25 rows whose u is one estimate with `dof=4`; `mean()`", COVERS, at_most=0.97)
def test_a_stated_dof(rng):
    df = labs(2 * LABS, 25).assign(x=rng.normal(0, 0.1, 50 * LABS))
    df["u"] = 0.1 * np.sqrt(rng.chisquare(4, 2 * LABS) / 4)[df.lab]
    return df.unc.measure(x=pu.normal("u", dof=4)).groupby("lab").x.mean(), 0


@experiment("Teams read equal lengths on their own rulers; two keys' difference", COVERS)
def test_each_team_keeps_its_ruler(rng):
    df = labs(2 * LABS, 2, L=1.0).assign(T=rng.normal(2, 0.01, 4 * LABS))
    true_length = 1 / (1 + rng.normal(0, 0.01, 2 * LABS))
    df = df.unc.measure(L=pu.normal(percent=1, shared="lab"))
    L = df.unc.type_a("T", by=["lab", "L"]).L.array
    return pd.Series(L[::2] - L[1::2]), true_length[::2] - true_length[1::2]

"""Fits of counts, and with constants, bounds, common parameters and relative weights."""

import numpy as np
import pandas as pd
import pytest
from experiment import COVERS, experiment, labs

import pandas_uncert as pu

# Among a thousand fits, some fail a test at 1 %.
BY_CHANCE = "error bars|chi² is|local minimum|deviance"
TIMES = np.arange(30, 1321, 30.0)
covers = {"wanted": COVERS, "by_chance": BY_CHANCE, "at_most": 0.98}


def counted(rng, mean, x=TIMES, count=1000):
    df = labs(count, len(x), t=x)
    return df.assign(N=rng.poisson(np.tile(mean, count))).unc.measure(N=pu.counts())


def half_life(fit):
    return fit["tau"] * np.log(2)


def profile(fit, term, interval="profile"):
    table = fit.coefficients(interval=interval)
    return tuple(table.loc[table.term == term, end].to_numpy() for end in ("low", "high"))


@experiment("A half-life from counts over a background of 14", **covers)
def test_half_life(rng):
    df = counted(rng, 205 * 2 ** (-TIMES / 210) + 14)
    return half_life(df.unc.fit("t", "N", "exponential", by="lab")), 210


@experiment("The same from rates, less a background that each lab counted once", **covers)
def test_net_rates(rng):
    df = counted(rng, 205 * 2 ** (-TIMES / 210) + 14, count=500)
    background = pu.measured(rng.poisson(14 * 20, 500), pu.counts()) / 600
    df["rate"] = df.N / 30 - background[df.lab.to_numpy()]
    return df.unc.fit("t", "rate", "exponential", by="lab")["c"], 0


@experiment("A half-life from 10 counts a bin and fewer, many bins empty", **covers)
def test_empty_bins(rng):
    df = counted(rng, 10 * 2 ** (-TIMES / 150))
    return half_life(df.unc.fit("t", "N", "exponential", by="lab", constants={"c": 0})), 150


@experiment("The profile interval of a line's intercept, at 2 to 5 counts a bin", **covers)
def test_profile_of_counts(rng):
    x = np.arange(8.0)
    return profile(counted(rng, 2 + x / 2, x, 2000).unc.fit("t", "N", by="lab"), "intercept"), 2


@experiment("The default interval of that intercept", **covers)
def test_default_interval_of_counts(rng):
    x = np.arange(8.0)
    return profile(counted(rng, 2 + x / 2, x).unc.fit("t", "N", by="lab"), "intercept", "auto"), 2


@experiment("The `interval()` of a rate from 8 counts in all", **covers)
def test_own_interval_of_counts(rng):
    df = counted(rng, np.full(4, 2), np.arange(4.0))
    # A lab that counted nothing has no fit.
    df = df[df.N.unc.value.groupby(df.lab).transform("sum") > 0]
    return df.unc.fit("t", "N", 0, by="lab")["c0"], 2


@experiment("The profile interval of a poorly known K, with u from scatter", **covers)
def test_profile_with_scatter(rng):
    df = labs(500, 8, x=np.linspace(0.5, 4, 8))
    df["y"] = rng.normal(10 * df.x / (2 + df.x), 0.4)
    return profile(df.unc.fit("x", "y", "saturation", by="lab"), "K"), 2


def decays(rng, count, tau=2.0, c=1.0):
    df = labs(count, 12, t=np.linspace(0, 6, 12))
    return df.assign(U=rng.normal(5 * np.exp(-df.t / tau) + c, 0.05))


@experiment("The default interval of an amplitude, 30 decay times before the data", **covers)
def test_amplitude_far_from_the_data(rng):
    df = decays(rng, 500).eval("t = t + 60").unc.measure(U=0.05)
    return profile(df.unc.fit("t", "U", "exponential", by="lab"), "A", "auto"), 5 * np.exp(30)


@experiment("A decay time, with a baseline that each lab measured apart", **covers)
def test_uncertain_constant(rng):
    baseline = pd.Series(pu.measured(rng.normal(1, 0.05, 1000), 0.05))
    df = decays(rng, 1000).unc.measure(U=0.05)
    return df.unc.fit("t", "U", "exponential", by="lab", constants={"c": baseline})["tau"], 2


@experiment(
    "The profile interval of an intercept that is 1 u above its bound",
    COVERS,
    by_chance=f"{BY_CHANCE}|on its bound",
)
def test_near_a_bound(rng):
    df = labs(1000, 4, x=[1.0, 2, 3, 4])
    df["y"] = rng.normal(0.25 + 2 * df.x, 0.2)
    fit = df.unc.measure(y=0.2).unc.fit("x", "y", by="lab", bounds={"intercept": (0, None)})
    return profile(fit, "intercept"), 0.25


@experiment("A decay time with bounds that are far off", **covers)
def test_within_bounds(rng):
    fit = decays(rng, 1000).unc.fit("t", "U", "exponential", by="lab", bounds={"tau": (1, 4)})
    return fit["tau"], 2


@experiment("A slope common to three short series, with pooled scatter", calls=150, **covers)
def test_common_parameter(rng):
    df = labs(3, 3, x=[0.0, 1, 2])
    df["y"] = rng.normal(2 * df.x + df.lab, 0.1)
    fit = df.unc.fit("x", "y", by="lab", common=["slope"])
    return pd.Series([fit["slope"], *fit["intercept"]], dtype="uncertain"), [2, 0, 1, 2]


@experiment("A low sample read back from a calibration weighted by 1/x²", **covers)
def test_relative_weights(rng):
    df = labs(1000, 6, c=[1.0, 2, 5, 10, 20, 50])
    df["A"] = rng.normal(df.c, 0.03 * df.c)
    fit = df.unc.fit("c", "A", by="lab", weights="1/x^2")
    sample = pd.Series(rng.normal(1.5, 0.045, 1000)).rename_axis("lab")
    return fit.inverse(sample, repeats=1), 1.5


@experiment("A slope weighted by 1/x², with 10 % errors on x", **covers)
def test_relative_weights_with_errors_in_x(rng):
    df = labs(500, 100, true=np.linspace(5, 10, 100))
    df = df.assign(x=rng.normal(df.true, 0.5), y=rng.normal(2 * df.true, 0.03 * df.true))
    return df.unc.measure(x=0.5).unc.fit("x", "y", by="lab", weights="1/true^2")["slope"], 2


@pytest.mark.parametrize("mean", [np.full(44, 0.5), np.full(44, 2), 20 * 2 ** (-TIMES / 150)])
@pytest.mark.filterwarnings("ignore::pandas_uncert.UncertaintyWarning")
def test_the_verdict_on_counts_is_calibrated(mean):
    model = {"model": "exponential", "constants": {"c": 0}} if np.ptp(mean) else {}
    df = counted(np.random.default_rng(1), mean)
    quality = df.unc.fit("t", "N", by="lab", **model).quality()
    assert 0.03 < (quality.p_value < 0.05).mean() < 0.07
    assert quality.verdict.value_counts(normalize=True).drop("consistent").max() < 0.025

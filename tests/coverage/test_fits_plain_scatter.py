"""Fits of a plain y, whose u from scatter takes the residuals as independent and equal in size."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from experiment import COVERS, COVERS_OR_WARNS, SILENT, experiment, holds_truth, labs
from scipy.signal import lfilter

import pandas_uncert as pu

DECADES = np.geomspace(1, 1000, 30)


def with_memory(rng, n, r):
    return lfilter([1], [1, -r], rng.normal(size=n + 200))[200:]


def line(x, noise):
    return pd.DataFrame({"x": x, "y": 2 * x + noise})


def fit_and_message(df, *model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pu.UncertaintyWarning)
        fit = df.unc.fit("x", "y", *model, **options)
    return fit, "\n".join(str(item.message) for item in caught)


def as_advised(df, *model, **options):
    """The fit that the warning leads to, or None where the verdict rejects the model instead."""
    fit, message = fit_and_message(df, *model, **options)
    if weights := re.search(r'weights="(.*?)"', message):
        return df.unc.fit("x", "y", *model, **options, weights=weights[1])
    if step := re.search(r"iloc\[::(\d+)\]", message):
        return df.iloc[:: int(step[1])].unc.fit("x", "y", *model, **options)
    return None if fit.quality().verdict[0] == "curved" else fit


@experiment("A line through 400 plain readings with r = 0.8, as advised", COVERS, calls=300)
def test_memory_as_advised(rng):
    fit = as_advised(line(np.arange(400.0), with_memory(rng, 400, 0.8)))
    return fit and (fit["slope"], 2)


@experiment("A line over three decades with 5 % scatter, as advised", COVERS, calls=300)
def test_proportional_scatter_as_advised(rng):
    fit = as_advised(line(DECADES, rng.normal(0, 0.05 * DECADES)))
    return fit and (fit["slope"], 2)


@experiment("A decay with 5 % scatter, as advised", COVERS, calls=300)
def test_decay_as_advised(rng):
    x = np.linspace(0, 5, 40)
    df = pd.DataFrame({"x": x, "y": 100 * np.exp(-x) * rng.normal(1, 0.05, 40)})
    fit = as_advised(df, "exponential", constants={"c": 0})
    return fit and (fit["tau"], 1)


@experiment("400 plain readings with r = 0.95, whatever the verdict", COVERS_OR_WARNS, calls=150)
def test_memory_that_looks_curved(rng):
    return line(np.arange(400.0), with_memory(rng, 400, 0.95)).unc.fit("x", "y")["slope"], 2


@experiment("Three decades with 5 % scatter, whatever the verdict", COVERS_OR_WARNS, calls=150)
def test_unequal_scatter_that_looks_curved(rng):
    return line(DECADES, rng.normal(0, 0.05 * DECADES)).unc.fit("x", "y")["slope"], 2


@experiment("Plain readings with equal scatter and long tails", SILENT, calls=300)
def test_long_tails_are_silent(rng):
    x = np.geomspace(1, 1000, rng.choice([8, 15, 60]))
    line(x, rng.standard_t(4, len(x))).unc.fit("x", "y")


@experiment("Plain readings in 500 labs", COVERS, calls=4)
def test_many_groups_are_silent(rng):
    df = labs(500, 60, x=np.geomspace(1, 1000, 60))
    return df.assign(y=rng.normal(2 * df.x)).unc.fit("x", "y", by="lab")["slope"], 2


@pytest.mark.parametrize("keys", [["y"], ["x", "y"]])
def test_sorted_rows_are_no_series(keys):
    rng = np.random.default_rng(1)
    df = line(np.repeat([0.0, 0.1, 0.2], 100), rng.normal(size=300)).sort_values(keys)
    assert fit_and_message(df)[1] == ""


def test_a_hum_is_no_memory():
    x = np.arange(2000.0)
    assert fit_and_message(line(x, np.sin(x / 2)))[1] == ""


def test_groups_are_thinned_each_by_itself():
    rng = np.random.default_rng(2)
    df = labs(200, 400, x=np.arange(400.0))
    df = df.assign(y=2 * df.x + with_memory(rng, len(df), 0.8)).sort_values(["x", "lab"])
    step = re.search(r"None, (\d+)", fit_and_message(df, by="lab")[1])[1]
    thinned = df.groupby("lab").nth(slice(0, None, int(step))).unc.fit("x", "y", by="lab")
    assert holds_truth(thinned["slope"], 2).mean() >= 0.92


def test_groups_with_unequal_scatter_warn():
    df = labs(1000, 30, x=DECADES)
    df["y"] = np.random.default_rng(3).normal(2 * df.x, 0.05 * df.x)
    weights = re.search(r'weights="(.*?)"', fit_and_message(df, by="lab")[1])[1]
    assert holds_truth(df.unc.fit("x", "y", by="lab", weights=weights)["slope"], 2).mean() >= 0.92


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_a_named_estimator_is_taken_at_its_word(scale):
    rng = np.random.default_rng(5)
    series = line(np.arange(400.0), with_memory(rng, 400, 0.8))
    wide = line(DECADES, rng.normal(0, 0.05 * DECADES))
    for df, fact in [(series * scale, "are correlated"), (wide * scale, "changes along the curve")]:
        fit, message = fit_and_message(df)
        assert fact in message
        assert df.unc.fit("x", "y", estimator="ols")["slope"].u == fit["slope"].u


def test_a_long_table_is_judged_by_a_sample():
    rng, x = np.random.default_rng(4), np.geomspace(1, 1000, 50_000)
    for _ in range(10):
        fit, message = fit_and_message(line(x, rng.normal(0, 0.05 * x)))
        assert "changes along the curve" in message
        assert ("in doubt" in message) == (fit.quality().verdict[0] == "curved")


@pytest.mark.parametrize("x", [DECADES, np.arange(100.0)], ids=["decades", "series"])
def test_a_wrong_model_gets_its_verdict_and_no_advice_on_scatter(x):
    noise = np.random.default_rng(6).normal(20 * (x / x.max()) ** 2, 1)
    fit, message = fit_and_message(line(x, noise))
    assert (fit.quality().verdict[0], message) == ("curved", "")

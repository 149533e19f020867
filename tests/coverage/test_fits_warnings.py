"""What a fit warns of."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from experiment import SILENT, WARNS, experiment, labs

import pandas_uncert as pu

X = np.arange(10.0)


@experiment("A line through y = x + 0.05x², each ± 0.01", WARNS, calls=10, warning="chi²")
def test_a_wrong_model(rng):
    y = pu.measured(rng.normal(X + 0.05 * X**2, 0.01), 0.01)
    pd.DataFrame({"x": X, "y": y}).unc.fit("x", "y")


@experiment("Plain points exactly on a line", WARNS, warning="u = 0")
def test_points_on_the_line(rng):
    pd.DataFrame({"I": [10, 20, 30, 40], "U": [1, 2, 3, 4]}).unc.fit("I", "U")


@experiment("A line through 10 points with their u", SILENT, calls=200)
def test_a_sound_line(rng):
    pd.DataFrame({"x": X, "y": pu.measured(rng.normal(X, 0.1), 0.1)}).unc.fit("x", "y")


@experiment("A class of 15 teams, each with such a line", SILENT, calls=400)
def test_a_sound_class(rng):
    df = labs(15, 10, x=X)
    df.assign(y=rng.normal(df.x, 0.1)).unc.measure(y=0.1).unc.fit("x", "y", by="lab")


@experiment("The same where one team's u are a third of the truth", WARNS, calls=30)
def test_one_team_with_small_bars(rng):
    df = labs(15, 20, x=np.arange(20.0))
    df["y"] = rng.normal(df.x, np.where(df.lab == 3, 0.3, 0.1))
    df.unc.measure(y=0.1).unc.fit("x", "y", by="lab")


def advice(df, options):
    """The first estimator= or u_from= that the fit's warning names, or None if it is silent."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        df.unc.fit("x", "y", **options)
    if not caught:
        return None
    return dict([re.search(r'(estimator|u_from)="(\w+)"', str(caught[0].message)).groups()])


def cases():
    rng, x = np.random.default_rng(1), np.arange(1.0, 9)
    gain, offsets = pu.normal(percent=5, shared=True), pu.normal(0.5, shared="meter")
    bent = pd.DataFrame({"x": x, "y": np.hypot(3, 2 * x) + 0.1 * (-1) ** x})
    yield bent.unc.measure(y=(0.05, gain)), "sqrt(9 + (a*x)^2)"
    x = np.linspace(1, 5, 100)
    line = pd.DataFrame({"x": x, "y": rng.normal(2 * x, 0.1), "meter": np.arange(100) % 2})
    yield line.unc.measure(y=(0.1, offsets)), "line"
    yield line.unc.measure(y=(0.1, offsets, gain)), "line"
    yield line.unc.measure(y=(0.03, offsets, gain)), "line"
    yield line.assign(x=rng.normal(x, 0.5)).unc.measure(x=0.5, y=(0.1, gain)), "line"
    yield line.assign(x=np.repeat(x[::4], 4)).unc.type_a("y", by="x"), "line"
    counts = rng.poisson(20, 100)
    yield line.assign(y=pu.measured(counts, np.sqrt(counts))), "line"


@pytest.mark.parametrize("estimator", ["auto", "ols", "wls", "gls"])
@pytest.mark.parametrize(("df", "model"), list(cases()), ids=lambda value: "")
def test_advice_ends(df, model, estimator):
    options, seen = {"model": model, "estimator": estimator}, []
    while change := advice(df, options):
        seen.append(options)
        options = options | change
        assert options not in seen
    assert len(seen) <= 2

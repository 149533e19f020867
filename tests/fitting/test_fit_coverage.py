"""Simulated experiments with a known truth: each group is one experiment."""

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

pytestmark = pytest.mark.filterwarnings("ignore:The error bars")
LABS = 4000


def covers(fit, **truth):
    table = fit.coefficients()
    for term, value in truth.items():
        rows = table[table.term == term]
        share = ((rows.low < value) & (value < rows.high)).mean()
        assert share == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / len(rows))), term


def wrong_verdicts(fit, most=0.017):
    shares = fit.quality().verdict.value_counts(normalize=True)
    for verdict in ("curved", "bars too small", "bars too large"):
        assert 0.004 < shares[verdict] < most, verdict


def labs(curve, u_x=0.0, u_y=lambda x: 0.1 * x, count=LABS, points=8):
    rng, x = np.random.default_rng(1), np.tile(np.linspace(1, 4, points), count)
    columns = {"x": rng.normal(x, u_x), "y": rng.normal(curve(x), u_y(x)), "u": u_y(x)}
    return pd.DataFrame({"lab": np.repeat(np.arange(count), points)} | columns)


@pytest.mark.parametrize("estimator", ["ols", "wls", "odr", "gls"])
def test_stated_errors(estimator):
    u_x = 0.04 * (estimator in ("odr", "gls"))
    df = labs(lambda x: 1 + 2 * x, u_x).unc.measure(x=u_x, y="u")
    fit = df.unc.fit("x", "y", estimator=estimator, by="lab")
    covers(fit, slope=2, intercept=1)
    wrong_verdicts(fit)


def test_scatter():
    covers(
        labs(lambda x: 1 + 2 * x, u_y=np.ones_like).unc.fit("x", "y", by="lab"),
        slope=2,
        intercept=1,
    )
    covers(labs(lambda x: 2 * x).unc.fit("x", "y", estimator="ratio", by="lab"), slope=2)
    relative = labs(lambda x: x**2).eval("u = 7*u").unc.measure(y="u")
    covers(relative.unc.fit("x", "y", 2, u_from="scatter", by="lab"), c0=0, c1=0, c2=1)


def test_a_nonlinear_model():
    df = labs(lambda x: 30 * np.exp(-x / 2), 0.01).unc.measure(x=0.01, y="u")
    fit = df.unc.fit("x", "y", "A*exp(-x/tau)", by="lab")
    covers(fit, A=30, tau=2)
    wrong_verdicts(fit)


def test_monte_carlo():
    df = labs(lambda x: 1 + 2 * x, 0.04, count=1000, points=4).unc.measure(x=0.04, y="u")
    fit = df.unc.fit("x", "y", by="lab", method="monte-carlo", draws=128, seed=1)
    covers(fit, slope=2, intercept=1)


@pytest.mark.filterwarnings("ignore:Errors shared")
@pytest.mark.parametrize("estimator", ["wls", "gls"])
def test_two_meters_with_their_offsets(estimator):
    df = labs(lambda x: 1 + 2 * x)
    df["meter"] = 2 * df.lab + (df.x > 2.5)
    df["y"] += np.random.default_rng(2).normal(0, 0.6, 2 * LABS)[df.meter]
    df = df.unc.measure(y=("u", pu.normal(0.6, shared="meter")))
    fit = df.unc.fit("x", "y", estimator=estimator, by="lab")
    covers(fit, slope=2, intercept=1)
    wrong_verdicts(fit)


def pendulums(lengths, readings, count, method="first-order", drift=0.0):
    rng, marked = np.random.default_rng(1), np.tile(np.linspace(0.2, 1.2, lengths), count)
    period = 2 * np.pi * np.sqrt((marked + rng.uniform(-5e-4, 5e-4, len(marked))) / 9.81)
    timings = rng.normal(np.repeat(rng.normal(period, drift), readings), 0.02)
    lab = np.repeat(np.arange(count), lengths * readings)
    return (
        pd.DataFrame({"lab": lab, "L": np.repeat(marked, readings), "T": timings})
        .unc.type_a("T", by=["lab", "L"])
        .unc.measure(L=pu.graduation(0.001))
        .unc.propagate("T2 = T**2", method=method, draws=512, seed=1)
        .unc.fit("L", "T2", by="lab")
    )


@pytest.mark.parametrize(("lengths", "method"), [(8, "monte-carlo"), (20, "first-order")])
def test_the_pendulum_with_three_readings_a_point(lengths, method):
    fit = pendulums(lengths, 3, LABS, method)
    assert (fit.quality().estimator == "ols").all()
    covers(fit, slope=4 * np.pi**2 / 9.81)
    wrong_verdicts(fit)


def test_many_points_of_few_readings_are_not_rejected():
    assert (pendulums(200, 5, 200).quality().verdict == "consistent").mean() > 0.93


def test_few_readings_still_show_a_missing_error():
    assert (pendulums(20, 3, 300, drift=0.05).quality().verdict == "bars too small").mean() > 0.9


def test_points_near_a_peak_find_their_place():
    rng, t = np.random.default_rng(1), np.tile(np.linspace(-3, 3, 25), 100)
    df = pd.DataFrame({"x": rng.normal(t, 0.15), "y": rng.normal(10 * np.exp(-(t**2) / 2), 0.1)})
    df = df.assign(lab=df.index // 25).unc.measure(x=0.15, y=0.1)
    fit = df.unc.fit("x", "y", "A*exp(-(x - m)^2/w)", by="lab")
    covers(fit, A=10, m=0, w=2)


def test_a_line_finds_the_lowest_minimum_when_x_is_mostly_noise():
    rng, true = np.random.default_rng(1), np.tile(np.arange(12.0), (500, 1))
    u_x, u_y = rng.uniform(1, 5, true.shape), rng.uniform(0.3, 3, true.shape)
    x, y = rng.normal(true, u_x), rng.normal(true, u_y)
    df = pd.DataFrame(
        {"x": pu.measured(x.ravel(), u_x.ravel()), "y": pu.measured(y.ravel(), u_y.ravel())}
    )
    chi2 = df.unc.fit("x", "y", by=df.index // 12).quality().chi2
    for slope in np.tan(np.linspace(-1.57, 1.57, 200)):
        w, rest = 1 / (u_y**2 + (slope * u_x) ** 2), y - slope * x
        rest -= np.average(rest, axis=1, weights=w, keepdims=True)
        assert (chi2 <= (w * rest**2).sum(axis=1) + 0.01).all()

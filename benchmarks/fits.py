"""Fits beside loops of `np.polyfit`, `curve_fit` and lmfit, and one long line."""

import warnings

import lmfit
import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

import pandas_uncert as pu

U_X, U_Y = 0.05, 0.2


def lines(groups, points):
    """Simulated points on lines, in no particular order."""
    rng, rows = np.random.default_rng(1), groups * points
    x = rng.uniform(0, 10, rows)
    key = rng.permutation(rows) // points
    return pd.DataFrame({"key": key, "x": x, "y": rng.normal(1 + 2 * x, U_Y)})


def by_draws(df, estimator, draws):
    fit = df.unc.fit("x", "y", estimator=estimator, method="monte-carlo", draws=draws, seed=1)
    return fit["slope"].u, fit["intercept"].u


def polyfit_by_draws(x, y, u_x, draws):
    rng, shape = np.random.default_rng(1), (draws, len(x))
    xs = rng.normal(x, u_x, shape) if u_x else np.broadcast_to(x, shape)
    pairs = zip(xs, rng.normal(y, U_Y, shape), strict=True)
    return np.std([np.polyfit(*pair, 1) for pair in pairs], axis=0)


def by_group(df):
    with warnings.catch_warnings():
        # Chance makes the bars of 1 % of the groups look too small.
        warnings.simplefilter("ignore", pu.UncertaintyWarning)
        fit = df.unc.fit("x", "y", by="key")
    slope, intercept = fit["slope"].array, fit["intercept"].array
    assert slope.u.all() and intercept.u.all()
    return np.column_stack([slope.value, intercept.value])


def polyfit_by_group(df):
    # The baseline is spared the uncertainties.
    return np.stack(df.groupby("key")[["x", "y"]].apply(lambda d: np.polyfit(d.x, d.y, 1)))


def decay(x, A, tau, c):
    return A * np.exp(-x / tau) + c


def exponential(report):
    """The same model, start and weights for both. Each gives tau and its u."""
    x, start = np.linspace(0, 10, 30), {"A": 8.0, "tau": 2.0, "c": 0.5}
    y = np.random.default_rng(1).normal(decay(x, 10, 3, 1), U_Y)
    df = pd.DataFrame({"x": x, "y": y}).unc.measure(y=U_Y)

    def ours():
        tau = df.unc.fit("x", "y", "A*exp(-x/tau) + c", start=start, u_from="stated")["tau"]
        return tau.value, tau.u

    def with_lmfit():
        fit = lmfit.Model(decay).fit(y, x=x, weights=1 / U_Y, scale_covar=False, **start)
        return fit.params["tau"].value, fit.params["tau"].stderr

    name = "One exponential fit, 30 points, against lmfit"
    report.ratio(name, ours, with_lmfit, must=1.5, aim=0.7, rtol=1e-3)


def decays(groups, points=30):
    """Simulated decays with different amplitudes and times, as the x, each group's y, a frame."""
    rng, x = np.random.default_rng(1), np.linspace(0, 10, points)
    y = rng.normal(decay(x, *rng.uniform([6, 2], [14, 4], (groups, 2)).T[:, :, None], 1), U_Y)
    key = np.repeat(np.arange(groups), points)
    df = pd.DataFrame({"key": key, "x": np.tile(x, groups), "y": y.ravel()})
    return x, y, df.unc.measure(y=U_Y)


def decay_times(df, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pu.UncertaintyWarning)
        fit = df.unc.fit("x", "y", "exponential", by="key", **arguments)
    assert fit["A"].array.u.all()
    return fit["tau"]


def exponentials_by_group(report):
    """Ours finds its own start. The loop is given a good one, and plain arrays."""
    x, y, df = decays(report.size(2_000))
    u = np.full(len(x), U_Y)

    def ours():
        tau = decay_times(df).array
        return np.column_stack([tau.value, tau.u])

    def with_scipy():
        fits = (curve_fit(decay, x, row, [8, 2, 0.5], u, absolute_sigma=True) for row in y)
        return [(best[1], np.sqrt(covariance[1, 1])) for best, covariance in fits]

    name = "Exponential fits, 2,000 groups of 30, against a loop of curve_fit"
    report.ratio(name, ours, with_scipy, must=10, aim=20, faster=True, rtol=1e-3)


def common_decay(groups):
    df = decays(groups)[2]
    return lambda: decay_times(df, common=["tau"]).u


def long_line(rows):
    df = lines(1, rows).unc.measure(y=U_Y)

    def work():
        fit = df.unc.fit("x", "y")
        return fit["slope"].u, fit.quality(), fit.residuals().fitted.unc.u

    return work


def run(report):
    plain, draws = lines(1, 10), report.size(100_000)
    x, y = plain.x.to_numpy(), plain.y.to_numpy()
    for name, estimator, u_x in [("y", "wls", 0), ("x and y", "ols", U_X), ("x and y", "odr", U_X)]:
        df = plain.unc.measure(x=u_x, y=U_Y)
        report.ratio(
            f"Monte Carlo line fit, 10 points × 10⁵ draws, u on {name}, {estimator}",
            lambda df=df, estimator=estimator: by_draws(df, estimator, draws),
            lambda u_x=u_x: polyfit_by_draws(x, y, u_x, draws // 10),
            must=50 if u_x else 100,
            aim=150 if u_x else 300,
            faster=True,
            rtol=5 / np.sqrt(draws // 10),
            scale=10,
        )
    plain = lines(report.size(10_000), 10)
    for name, df in [("scatter", plain), ("stated u", plain.unc.measure(y=U_Y))]:
        report.ratio(
            f"Line fits, 10,000 groups of 10, {name}",
            lambda df=df: by_group(df),
            lambda: polyfit_by_group(plain),
            must=100,
            aim=300,
            faster=True,
        )
    exponential(report)
    exponentials_by_group(report)
    report.growth("Exponential fits with a common tau, by groups of 30", common_decay, 20_000)
    report.growth("One line, with its quality and residuals", long_line, 1_000_000)

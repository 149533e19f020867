"""Fits beside loops of `np.polyfit`, and one long line."""

import warnings

import numpy as np
import pandas as pd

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


def long_line(rows):
    df = lines(1, rows).unc.measure(y=U_Y)

    def work():
        fit = df.unc.fit("x", "y")
        return fit["slope"].u, fit.quality(), fit.residuals().fitted.unc.u

    return work


def run(report):
    plain, draws = lines(1, 10), report.size(100_000)
    for name, estimator, u_x in [("y", "wls", 0), ("x and y", "ols", U_X), ("x and y", "odr", U_X)]:
        df = plain.unc.measure(x=u_x, y=U_Y)
        report.ratio(
            f"Monte Carlo line fit, 10 points × 10⁵ draws, u on {name}, {estimator}",
            lambda df=df, estimator=estimator: by_draws(df, estimator, draws),
            lambda u_x=u_x: polyfit_by_draws(plain.x.to_numpy(), plain.y.to_numpy(), u_x, draws),
            must=50,
            aim=150,
            faster=True,
            rtol=5 / np.sqrt(draws),
        )
    plain = lines(report.size(10_000), 10)
    for name, df in [("scatter", plain), ("stated u", plain.unc.measure(y=U_Y))]:
        report.ratio(
            f"Line fits, 10,000 groups of 10, {name}",
            lambda df=df: by_group(df),
            lambda: polyfit_by_group(plain),
            must=30,
            aim=100,
            faster=True,
        )
    report.growth("One line, with its quality and residuals", long_line, 1_000_000)

"""Monte Carlo beside a hand-written loop and astropy, with the error of u next to each time."""

from functools import partial
from time import perf_counter

import numpy as np
from astropy import uncertainty

from benchmarks.columns import measured, pendulum, readings
from benchmarks.harness import duration, peak_bytes, seconds

ROWS, DRAWS = 2_000, 8_192


def ours(df, draws=DRAWS):
    formula = "g = 4*pi**2*L/T**2"
    return df.unc.propagate(formula, method="monte-carlo", draws=draws, seed=1).g.unc.u


def by_hand(L, u_L, T, u_T):
    rng, shape = np.random.default_rng(1), (DRAWS, len(L))
    return pendulum(rng.normal(L, u_L, shape), rng.normal(T, u_T, shape)).std(axis=0, ddof=1)


def with_astropy(L, u_L, T, u_T):
    np.random.seed(1)
    L, T = (uncertainty.normal(x, std=u, n_samples=DRAWS) for x, u in [(L, u_L), (T, u_T)])
    return pendulum(L, T).pdf_std()


def by_quadrature(L, u_L, T, u_T):
    """Gauss–Hermite in T; the moments of L are known."""
    z, weights = np.polynomial.hermite_e.hermegauss(20)
    factor = pendulum(1.0, T[:, None] + u_T[:, None] * z)
    first, second = (factor**power @ weights / weights.sum() for power in (1, 2))
    return np.sqrt((L**2 + u_L**2) * second - (L * first) ** 2)


def run(report):
    rows = report.size(ROWS)
    df, plain = measured(rows), readings(rows)
    arrays = [plain[name].to_numpy() for name in ("L", "u_L", "T", "u_T")]
    works = {
        "pandas-uncert": lambda: ours(df),
        "pandas-uncert, adaptive": lambda: ours(df, None),
        "`rng.normal` by hand": lambda: by_hand(*arrays),
        "astropy.uncertainty": lambda: with_astropy(*arrays),
    }
    name = "Monte Carlo, 2,000 rows × 8,192 draws"
    pair = works["pandas-uncert"], works["`rng.normal` by hand"]
    report.ratio(name, *pair, must=12, aim=25, faster=True, rtol=0.05)
    long = measured(report.size(100_000))
    report.ratio(
        "Monte Carlo with `draws=None`, 10⁵ rows",
        lambda: ours(long, None),
        works["`rng.normal` by hand"],
        must=60,
        aim=150,
        faster=True,
        rtol=None,
        scale=len(long) / rows,
    )
    # The baseline has other rows, so u is checked against quadrature.
    columns = readings(len(long))[["L", "u_L", "T", "u_T"]].to_numpy().T
    np.testing.assert_allclose(ours(long, None), by_quadrature(*columns), rtol=0.005)

    exact, times = by_quadrature(*arrays), seconds(*works.values(), budget=report.budget)
    for (method, work), time in zip(works.items(), times, strict=True):
        np.testing.assert_allclose(u := work(), exact, rtol=0.05)
        error = 100 * np.sqrt(np.mean((u / exact - 1) ** 2))
        row = {"Method": method, "Time": duration(time), "RMS error of u": f"{error:.2g} %"}
        report.add(name, row | {"Peak memory": f"{peak_bytes(work) / 2**20:.0f} MiB"})

    report.growth("Monte Carlo, adaptive", lambda n: partial(ours, measured(n), None), 50_000)
    rows = report.size(1_000_000)
    work, started = partial(ours, measured(rows), None), perf_counter()
    peak = peak_bytes(work)
    time = perf_counter() - started
    row = {
        "Rows": f"{rows:,}",
        "Time": duration(time),
        "Peak memory": f"{peak / 2**20:.0f} MiB",
    }
    row["< 1 GiB"] = report.require("Monte Carlo's memory", peak < 2**30)
    report.add("Adaptive Monte Carlo on a long frame", row)

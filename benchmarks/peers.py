"""The same work in other packages. Those with one object a number get 20,000 rows, or fewer."""

import auto_uncertainties
import GTC
import gvar
import numpy as np
import scipp
from uncertainties import unumpy

from benchmarks.columns import PENDULUM, ROWS, centred, measured, pendulum, readings

# How each makes an array from values and u, and reads u back.
OBJECTS = {
    "uncertainties": (unumpy.uarray, unumpy.std_devs),
    "GTC": (
        lambda x, u: np.array([GTC.ureal(*pair) for pair in zip(x, u, strict=True)], dtype=object),
        lambda array: [item.u for item in array],
    ),
    "gvar": (gvar.gvar, gvar.sdev),
}
# These two keep no correlations.
ARRAYS = {
    "auto_uncertainties": (auto_uncertainties.Uncertainty, lambda array: array.error),
    "scipp": (
        lambda x, u: scipp.array(dims=["row"], values=x, variances=u**2),
        lambda array: scipp.stddevs(array).values,
    ),
}


def inputs(make, rows):
    plain = readings(rows)
    return [make(plain[name].to_numpy(), plain[f"u_{name}"].to_numpy()) for name in "LT"]


def race_pendulum(report, peer, make, read, rows):
    df, (L, T) = measured(rows), inputs(make, rows)
    pair = lambda: pendulum(df.L, df["T"]).unc.u, lambda: read(pendulum(L, T))
    return report.peer(PENDULUM, peer, rows, *pair)


def race_centred(report, peer, make, read, rows):
    df, (L, _) = measured(rows), inputs(make, rows)
    pair = lambda: centred(df).unc.u, lambda: read(L - L.sum() / rows)
    report.peer("`x - x.mean()`", peer, rows, *pair)


def run(report):
    for peer, (make, read) in ARRAYS.items():
        ratio = race_pendulum(report, peer, make, read, report.size(ROWS))
        if peer == "auto_uncertainties":
            report.require(f"faster than {peer}", ratio > 1)
    for peer, (make, read) in OBJECTS.items():
        race_pendulum(report, peer, make, read, report.size(20_000))
    # Quadratic in these three. The other two have no correlations, so their u is another.
    for peer, (make, read) in OBJECTS.items():
        race_centred(report, peer, make, read, report.size(1_000))

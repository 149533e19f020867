"""Work that is quadratic if each piece, scalar or step keeps a full-length term."""

from functools import partial

import numpy as np
import pandas as pd

import pandas_uncert as pu


def column(rows):
    return pu.measured(pd.Series(np.random.default_rng(1).uniform(1, 2, rows)), 0.1)


def concatenate(count):
    frames = [pd.DataFrame({"x": [1.0, 2.0, 3.0]}).unc.measure(x=0.1) for _ in range(count)]
    return lambda: pd.concat(frames).x.mean().u


def from_scalars(count):
    scalars = [pu.measured(float(number), 0.1) for number in range(count)]
    return lambda: pd.Series(scalars, dtype="uncertain").unc.u


def loop(steps):
    start, c = column(100), pu.measured(0.5, 0.01)

    def work():
        x = start
        for _ in range(steps):
            x = x * 1.001 + c
        return x.unc.u

    return work


def on_column(work):
    return lambda rows: partial(work, column(rows))


def run(report):
    report.growth("`concat` of separately measured frames", concatenate, 10_000)
    report.growth("a column from separate scalars", from_scalars, 100_000)
    report.growth("steps of `x = x * 1.001 + c`", loop, 10_000)
    for name, work in [
        ("`cumsum`", lambda x: x.cumsum().unc.u),
        ("`cumsum().diff()`", lambda x: x.cumsum().diff().unc.u),
        ("`rolling(100).mean()`", lambda x: x.unc.rolling(100).mean().unc.u),
        ("`x - x.rolling(100).mean()`", lambda x: (x - x.unc.rolling(100).mean()).unc.u),
        ("`sort_values().diff()`", lambda x: x.sort_values().diff().unc.u),
        ("the budget of a mean", lambda x: x.mean().budget()),
    ]:
        report.growth(name, on_column(work), 1_000_000)

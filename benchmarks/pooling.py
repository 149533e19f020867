"""Consensus values, variance components and limits, for many groups at once."""

from functools import partial

import numpy as np
import pandas as pd

import pandas_uncert as pu

WORK = {
    "`consensus`": lambda df: df.unc.consensus("x", by="study").x.unc.u,
    '`consensus(method="gls")`': lambda df: df.unc.consensus("x", "study", method="gls").x.unc.u,
    "`equivalence`": lambda df: df.unc.equivalence("x", by="study"),
    "`precision`": lambda df: df.unc.precision("x", ["day"], by="study"),
    "`fit.limits`": lambda df: df.unc.fit("c", "signal", by="study").limits(),
}


def studies(groups):
    row, rng = np.arange(8 * groups), np.random.default_rng(0)
    df = pd.DataFrame({"study": row // 8, "day": row // 2 % 4, "c": row % 8})
    df["signal"] = rng.normal(20 * df.c, 1)
    return df.assign(x=pu.measured(rng.normal(10, 1, len(row)), 1.0))


def run(report):
    for name, work in WORK.items():
        report.growth(f"{name}, by groups of 8", lambda n, w=work: partial(w, studies(n)), 10_000)

"""Arithmetic, means, type A, scalars, small frames and the import, on simulated readings."""

import compileall
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
from uncertainties import ufloat

import pandas_uncert as pu

ROWS, GROUPS = 1_000_000, 10_000
PENDULUM = "`4*pi**2*L/T**2`"


def readings(rows):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "L": rng.uniform(0.5, 1.5, rows),
            "u_L": rng.uniform(0.001, 0.003, rows),
            "T": rng.uniform(1.4, 2.5, rows),
            "u_T": rng.uniform(0.01, 0.05, rows),
            "key": rng.integers(max(rows * GROUPS // ROWS, 1), size=rows),
        }
    )


def measured(rows):
    return readings(rows).unc.measure(L="u_L", T="u_T")


def pendulum(L, T):
    return 4 * np.pi**2 * L / T**2


def pendulum_by_hand(L, u_L, T, u_T):
    return pendulum(L, T) * np.sqrt((u_L / L) ** 2 + (2 * u_T / T) ** 2)


def with_units(df, formula, units):
    return df.unc.propagate(formula, units=units).iloc[:, -1].unc.u


def propagated(df):
    return df.unc.propagate("g = 4*pi**2*L/T**2").g.unc.u


def centred(df):
    return df.L - df.L.mean()


def centred_by_group(df):
    return df.L - df.groupby("key").L.transform("mean")


def type_a(df):
    return df.unc.type_a("T", by="key")["T"].unc.u


def wide(columns):
    """Measure, select, join and split a frame of many columns."""
    plain = pd.DataFrame(np.ones((100, columns))).add_prefix("x")
    return lambda: pd.concat([plain.unc.measure(dict.fromkeys(plain, 0.1))[::2]] * 2).unc.split()


def check_centred(work, plain, df, keys):
    """Floats have no u to agree on, so it is checked against its closed form."""
    variance = plain.u_L**2
    n, total = (variance.groupby(keys).transform(how) for how in ("size", "sum"))
    np.testing.assert_allclose(work(df).unc.u, np.sqrt(variance * (1 - 2 / n) + total / n**2))
    np.testing.assert_allclose(work(df).unc.value, work(plain), atol=1e-12)


def run(report):
    rows = report.size(ROWS)
    plain, df = readings(rows), measured(rows)
    arrays = [plain[name].to_numpy() for name in ("L", "u_L", "T", "u_T")]
    by_hand = partial(pendulum_by_hand, *arrays)
    report.ratio(f"{PENDULUM} in `propagate`", partial(propagated, df), by_hand, must=1.4, aim=0.8)
    report.ratio(
        "the same with operators", lambda: pendulum(df.L, df["T"]).unc.u, by_hand, must=2.5, aim=1.4
    )
    labelled = df.rename(columns={"L": "L (cm)", "T": "T (ms)"})
    report.ratio(
        "`units=True` from cm and ms, against converting by hand",
        partial(with_units, labelled, "g (m/s²) = 4*pi**2*L/T**2", True),
        partial(with_units, labelled, "g (m/s²) = 4e4*pi**2*L/T**2", False),
        must=1.1,
        aim=1.05,
    )
    for name, work, keys, must, aim in [
        ("`x - x.mean()`", centred, 0 * plain.key, 4, 2),
        ('`x - groupby.transform("mean")`', centred_by_group, plain.key, 2.5, 1.5),
    ]:
        check_centred(work, plain, df, keys)
        pair = lambda work=work: work(df).unc.u, lambda work=work: work(plain)
        report.ratio(name, *pair, must=must, aim=aim, rtol=None)
    report.ratio(
        "`type_a`, 10,000 groups",
        lambda: type_a(plain),
        lambda: plain.groupby("key")["T"].agg(["mean", "sem", "count"])["sem"],
        must=0.8,
        aim=0.3,
    )

    (a, b), (their_a, their_b) = ([make(2, 0.1), make(3, 0.2)] for make in (pu.measured, ufloat))
    report.ratio(
        "`(a*b + a).u` on scalars, 1,000 times, against `uncertainties`",
        lambda: [(a * b + a).u for _ in range(1000)],
        lambda: [(their_a * their_b + their_a).std_dev for _ in range(1000)],
        must=2.5,
        aim=1,
    )
    few = readings(20)
    L, T, uncertain_L, uncertain_T = few.L, few["T"], *(pu.measured(few[c], 0.01) for c in "LT")
    report.ratio(
        "one operation on 20 rows, 100 times",
        lambda: [(uncertain_L / uncertain_T).unc.u for _ in range(100)],
        lambda: [L / T for _ in range(100)],
        must=4,
        aim=2,
        rtol=None,
    )
    # As pip does on installing.
    compileall.compile_dir(pu.__path__[0], quiet=1)
    report.ratio(
        "`import pandas_uncert`",
        lambda: subprocess.run([sys.executable, "-c", "import pandas_uncert"], check=True),
        lambda: subprocess.run([sys.executable, "-c", "import pandas"], check=True),
        must=1.6,
        aim=1.2,
        rtol=None,
    )

    for name, make, work in [
        (f"{PENDULUM} in `propagate`", measured, propagated),
        ("the same with operators", measured, lambda df: pendulum(df.L, df["T"]).unc.u),
        ("`x - x.mean()`", measured, lambda df: centred(df).unc.u),
        ('`x - groupby.transform("mean")`', measured, lambda df: centred_by_group(df).unc.u),
        ("`type_a`, 100 rows a group", readings, type_a),
    ]:
        report.growth(name, lambda n, make=make, work=work: partial(work, make(n)), ROWS)
    report.growth("columns of 100 rows: measure, select, join, split", wide, 1_000)

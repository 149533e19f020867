"""NIST's Statistical Reference Datasets, and a real export."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

DATA = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the reference data sets are not here")

LINEAR = {"Norris": 1, "Pontius": 2, "NoInt1": "proportional", "NoInt2": "proportional"}
LINEAR |= {"Filip": 10, "Longley": "line"} | {f"Wampler{k}": 5 for k in range(1, 6)}
RATIONAL = "(b1 + b2*x + b3*x^2 + b4*x^3)/(1 + b5*x + b6*x^2 + b7*x^3)"
NONLINEAR = {
    "BoxBOD": "b1*(1 - exp(-b2*x))",
    "Chwirut2": "exp(-b1*x)/(b2 + b3*x)",
    "DanWood": "b1*x^b2",
    "ENSO": "b1 + b2*cos(2*pi*x/12) + b3*sin(2*pi*x/12) + b5*cos(2*pi*x/b4) + b6*sin(2*pi*x/b4)"
    " + b8*cos(2*pi*x/b7) + b9*sin(2*pi*x/b7)",
    "Gauss1": "b1*exp(-b2*x) + b3*exp(-(x - b4)^2/b5^2) + b6*exp(-(x - b7)^2/b8^2)",
    "Hahn1": RATIONAL,
    "Kirby2": "(b1 + b2*x + b3*x^2)/(1 + b4*x + b5*x^2)",
    "Lanczos3": "b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)",
    "MGH09": "b1*(x^2 + x*b2)/(x^2 + x*b3 + b4)",
    "MGH17": "b1 + b2*exp(-x*b4) + b3*exp(-x*b5)",
    "Misra1a": "b1*(1 - exp(-b2*x))",
    "Misra1b": "b1*(1 - (1 + b2*x/2)^(-2))",
    "Roszman1": "b1 - b2*x - arctan(b3/(x - b4))/pi",
    "Thurber": RATIONAL,
}


def load(folder, name, pattern):
    lines = (DATA / "nist" / folder / f"{name}.dat").read_text().splitlines()
    found = (re.match(pattern, line) for line in lines[:60])
    certified = np.array([match[1].split() for match in found if match], dtype=float)
    data = np.loadtxt(lines[60:])
    names = ["x"] if data.shape[1] == 2 else [f"x{k}" for k in range(1, data.shape[1])]
    return pd.DataFrame(data, columns=["y", *names]), certified, "\n".join(lines[:60])


def digits(found, certified):
    error = np.abs(np.subtract(found, certified)) / np.where(certified == 0, 1, np.abs(certified))
    return -np.log10(max(np.max(error), 1e-15))


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.filterwarnings("ignore:The points lie exactly")
def test_linear(name):
    df, certified, header = load("linear", name, r"\s+B\d+\s+(.*)")
    fit = df.unc.fit("x" if "x" in df else list(df.columns[1:]), "y", LINEAR[name])
    found = [fit[term] for term in sorted(fit, key=lambda term: term != "intercept")]
    assert digits([q.value for q in found], certified[:, 0]) >= 8
    assert digits([q.u for q in found], certified[:, 1]) >= 8
    row = fit.quality().iloc[0]
    for column, label in [("s", r"Residual\s+Standard Deviation"), ("r2", "R-Squared")]:
        assert digits(row[column], float(re.search(rf"{label}\s+(\S+)", header)[1])) >= 7
    f = float(re.search(r"\nRegression.*\s(\S+)\s*\n", header)[1])
    assert row.f > 1e25 if np.isinf(f) else digits(row.f, f) >= 7
    assert row.verdict != "curved" or np.isfinite(f)


@pytest.mark.parametrize("column", [0, 1], ids=["far", "near"])
@pytest.mark.parametrize("name", NONLINEAR)
def test_nonlinear(name, column):
    df, certified, _ = load("nonlinear", name, r"\s+b\d+ =(.*)")
    start = {f"b{k + 1}": value for k, value in enumerate(certified[:, column])}
    fit = df.unc.fit("x", "y", NONLINEAR[name], start=start)
    assert digits([fit[b].value for b in start], certified[:, 2]) >= 8
    assert digits([fit[b].u for b in start], certified[:, 3]) >= 7


def test_a_projectile_is_no_line():
    df = pu.read_table(DATA / "exports" / "avimeca_projectile.txt")
    assert df.unc.fit("t", "y").quality().verdict[0] == "curved"
    parabola = df.unc.fit("t", "y", 2)
    assert parabola.quality().verdict[0] == "unchecked"
    assert parabola["c2"].value == pytest.approx(np.polyfit(df.iloc[:, 0], df.iloc[:, 2], 2)[0])

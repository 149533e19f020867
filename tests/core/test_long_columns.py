"""Long columns go block by block on several threads, and give what short ones give."""

import threading

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu
from pandas_uncert.core import fused, threads
from pandas_uncert.core.derivatives import PARTIALS

ROWS = 4 * fused.LONG + 1234
SAMPLE = np.r_[0:50, fused.LONG - 25 : fused.LONG + 25, ROWS - 50 : ROWS]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    df = pd.DataFrame({"x": rng.uniform(0.3, 0.8, ROWS), "y": rng.uniform(1.5, 2, ROWS), "n": 2})
    df.loc[7, "x"] = np.nan
    gain = pu.normal(percent=0.01, shared=True)
    return df.unc.measure(x=(rng.uniform(1e-4, 2e-4, ROWS), gain), y=1e-4)


def assert_same(long, short):
    np.testing.assert_allclose(long.value[SAMPLE], short.value, rtol=1e-13)
    np.testing.assert_allclose(long.u[SAMPLE], short.u, rtol=1e-12)
    assert np.nanmax((long[SAMPLE] - short).u - 1e-12 * short.u) <= 0


@pytest.mark.parametrize("name", PARTIALS)
def test_every_ufunc(name, frame):
    def result(df):
        ufunc = getattr(np, name)
        return ufunc(*[df.y.array] if name == "arccosh" else [df.x.array, df.y.array][: ufunc.nin])

    assert_same(result(frame), result(frame.iloc[SAMPLE]))


@pytest.mark.parametrize(
    "formula",
    [
        "4*pi**2*x/y**2",
        "x*x + x - sin(x*y)/x",
        "x + c",
        "c*x**0.5 + c/y**-1 + y**1 + x**0",
        "x**n + y**x",
        "where(x > 0.1, x, 2*y)",
        "erf(x)*y",
        "x - x + 0*y",
        "+x",
    ],
)
def test_whole_formulas(formula, frame):
    constants = {"c": pu.measured(3, 1e-3)}
    long, short = (
        df.unc.propagate(f"z = {formula}", constants=constants).z.array
        for df in (frame, frame.iloc[SAMPLE])
    )
    assert_same(long, short)


def test_the_number_of_threads_changes_no_bit(frame, monkeypatch):
    def results(cores):
        monkeypatch.setattr(threads, "usable_cores", lambda: cores)
        df = frame.unc.propagate("z = exp(x)*y**2.5")
        columns = [df.z, df.z - df.z.mean(), np.sin(df.x) / df.y]
        return [[column.unc.value, column.unc.u] for column in columns]

    expected = results(1)
    np.testing.assert_array_equal(results(3), expected)

    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    np.testing.assert_array_equal(results(2), expected)


def test_a_singular_row_in_another_thread_is_noticed(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    values = np.full(ROWS, 9.0)
    values[-1] = 0
    df = pd.DataFrame({"x": pu.measured(values, 0.6)})
    with pytest.warns(
        pu.UncertaintyWarning, match=f"1 of {ROWS} rows, first at position {ROWS - 1}"
    ):
        u = df.unc.propagate("y = 2*sqrt(x)").y.array.u
    assert (u[0], u[-1]) == pytest.approx((0.2, np.inf))


def test_centring_against_its_closed_form():
    u = np.random.default_rng(1).uniform(1, 2, ROWS)
    x = pu.measured(np.zeros(ROWS), u)
    expected = np.sqrt(u**2 * (1 - 2 / ROWS) + np.sum(u**2) / ROWS**2)
    np.testing.assert_allclose((x - x.mean()).u, expected, rtol=1e-12)


def test_rows_that_arithmetic_makes_missing_have_no_u():
    x = pu.measured(np.linspace(1, 2, ROWS), 1e-6)
    assert not np.isnan(x.u).any() and not np.isnan((x + 1).u).any()
    last_missing = np.append(np.ones(ROWS - 1), np.nan)
    for other in np.nan, pu.Uncertain(np.nan), last_missing, pu.measured(last_missing, 0.1):
        assert np.isnan((x + other).u[-1])
    assert np.isnan(np.log(x - 3).u[0]) and np.isnan((x + np.inf - np.inf).u[0])

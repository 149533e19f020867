"""`wrap`, and callables that take only floats, against published and analytic results."""

import cmath
import math
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, interpolate, optimize

import pandas_uncert as pu
from pandas_uncert import measured
from pandas_uncert.formulas import progress
from pandas_uncert.montecarlo import threads

METHODS = ["first-order", "monte-carlo"]


def root(c):
    return optimize.brentq(lambda x: x**3 + x - c, 0, 10)


def test_gum_h2_in_complex_arithmetic():
    readings = {
        "V": [5.007, 4.994, 5.005, 4.990, 4.999],
        "I": np.array([19.663, 19.639, 19.640, 19.685, 19.678]) / 1000,
        "phi": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
    }
    means = pd.DataFrame(readings).unc.type_a(paired=True).iloc[0]
    real, imaginary = pu.wrap(lambda V, I, phi: V / I * cmath.exp(1j * phi))(
        means.V, means.I, phi=means.phi
    )
    modulus, phase = pu.wrap(lambda a, b: cmath.polar(complex(a, b)))(real, imaginary)
    results = [real, imaginary, modulus, phase]
    assert [q.value for q in results] == approx([127.732, 219.847, 254.260, 1.04446], rel=5e-6)
    assert [q.u for q in results] == approx([0.0710714, 0.295582, 0.236336, 0.000752064], rel=2e-6)
    assert [q.dof for q in results] == approx([4] * 4)
    correlations = np.asarray(pu.correlation(results[:3]))[np.triu_indices(3, 1)]
    assert correlations == approx([-0.588430, -0.485259, 0.992512], abs=1e-6)


def test_roots():
    y = pu.wrap(lambda a: optimize.brentq(lambda y: y * y - a, 0, 5))(measured(1, 0.05))
    assert (y.value, y.u) == approx((1, 0.025))
    M, e = measured(1, 0.01), measured(0.3, 0.02)
    E = pu.wrap(lambda M, e: optimize.brentq(lambda E: E - e * math.sin(E) - M, 0, 3))(M, e)
    assert (E.value, E.u) == approx((1.28809, 0.0236311), rel=5e-6)
    assert [pu.covariance(E, q) / q.u**2 for q in (M, e)] == approx([1.09133, 1.04801], rel=5e-6)


@pytest.mark.parametrize("arrays", [False, True])
def test_a_linear_system(arrays):
    R1, R2, R3 = (measured(R, R / 100) for R in (100, 220, 47))
    A, U = [[R1 + R3, -R3], [-R3, R2 + R3]], measured([5, 3], 0.02)
    I1, I2 = pu.wrap(np.linalg.solve)(*((np.array(A), U) if arrays else (A, list(U))))
    assert (I1.value, I2.value) == approx((0.0398488, 0.0182505), rel=5e-6)
    assert (I1.u, I2.u, pu.correlation(I1, I2)) == approx((3.31919e-4, 1.88795e-4, 0.425493), 5e-6)


@pytest.mark.parametrize(("u", "tolerance"), [(0.1, 1e-5), (1e-5, 1e-7), (1e-13, 1e-12)])
def test_a_solvers_noise_does_not_spoil_the_slope(u, tolerance):
    f = pu.wrap(lambda c: optimize.bisect(lambda x: x**3 + x - c, 0, 10, xtol=tolerance))
    assert f(measured(2, u)).u == approx(u / 4, rel=0.01)


def test_a_small_u_on_a_large_value():
    y = pu.wrap(lambda t: math.sin(t - 1.7e9))(measured(1.7e9 + 1, 1e-3))
    assert y.u == approx(1e-3 * math.cos(1), rel=1e-5)


def test_columns_gaps_and_other_arguments():
    x = measured(pd.Series([4, np.nan, 9, 16], list("abcd")), [0.1, 0.1, 0, np.nan])
    k = pd.Series([1.0, 2, 3, 4], list("dcba"))
    f = pu.wrap(lambda x, k, how, n: {how: k * math.sqrt(x) * len(range(n))})
    y = f(x, k, "root", n=2)["root"]
    assert y.index.tolist() == list("abcd")
    np.testing.assert_allclose(y.unc.value, [16, np.nan, 12, 8])
    np.testing.assert_allclose(y.unc.u, [0.2, np.nan, 0, np.nan])
    assert len(pu.wrap(math.sqrt)(x[:0])) == 0
    assert pu.wrap(math.sqrt)(4.0) == 2.0


def test_faults_are_named():
    with pytest.warns(pu.UncertaintyWarning, match="no result in row 1"):
        assert np.isnan(pu.wrap(math.sqrt)(measured([4, -1], 0.1)).value[1])
    with pytest.raises(ValueError, match="domain"):
        pu.wrap(math.sqrt)(measured(-1, 0.1))
    with pytest.warns(pu.UncertaintyWarning, match="both sides"):
        assert math.isnan(pu.wrap(math.sqrt)(measured(0, 0.1)).u)
    with pytest.warns(pu.UncertaintyWarning, match="cos bends"):
        pu.wrap(math.cos)(measured(0, 0.1))
    hidden = measured(1, 0.1)
    with pytest.raises(TypeError, match="not one of its arguments"):
        pu.wrap(lambda x: x * hidden)(hidden)
    with pytest.raises(ValueError, match="pass a list"):
        pu.wrap(np.polyval)(np.ones(3), measured([1, 2], 0.1))
    with pytest.raises(TypeError, match="numbers"):
        pu.wrap(str)(hidden)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("function", "value", "u"),
    [
        (root, [1, 2], [0.025, 0.2 / 13]),
        (pu.wrap(root), [1, 2], [0.025, 0.2 / 13]),
        (lambda c: c if c < 5 else 2 * c, [2, 20], [0.1, 0.4]),
        (lambda c: integrate.quad(lambda t: 2 * t, 0, c)[0], [4, 100], [0.4, 4]),
        (lambda c: np.linalg.solve([[c, 0], [0, 1]], [c * c, 1])[0], [2, 10], [0.1, 0.2]),
        (lambda c: interpolate.CubicSpline([0, 5, 20], [0, 25, 400])(c), [4, 100], [0.4, 4]),
    ],
)
def test_in_propagate(function, value, u, method):
    df = pd.DataFrame({"c": measured([2, 10, np.nan], [0.1, 0.2, 0.1])})
    y = df.unc.propagate({"y": function}, method=method, seed=0).y
    assert y.unc.value[:2].tolist() == approx(value) and y.isna()[2]
    assert y.unc.u[:2].tolist() == approx(u, rel=1e-6 if method == "first-order" else 0.005)
    assert pu.correlation(y[0], df.c[0]) == approx(1, abs=0.005)


@pytest.mark.parametrize("method", METHODS)
def test_on_a_frame_without_rows(method):
    df = pd.DataFrame({"c": measured([2.0], 0.1)})[:0]
    assert df.unc.propagate({"y": root}, method=method).y.dtype == "uncertain"


def test_a_shared_bend_in_a_slow_callable():
    df, tilt = pd.DataFrame({"L": [10.0] * 3}), {"a": measured(0, 0.1)}
    formulas = {"h": lambda L, a: L * math.cos(a)}
    h = df.unc.propagate(formulas, method="monte-carlo", constants=tilt, seed=0).h
    assert h.mean().u == approx(10 * (1 - math.exp(-0.01)) / math.sqrt(2), rel=0.025)


def test_in_simulate():
    row = pu.simulate({"y": root}, {"c": measured(2, 0.1)}, seed=0).summary().iloc[0]
    assert (row.low, row.high) == approx((root(2 - 0.196), root(2 + 0.196)), abs=5e-4)
    assert row.u_first_order == approx(0.025)


@pytest.mark.parametrize("method", METHODS)
def test_the_callables_own_fault_is_raised(method):
    df = pd.DataFrame({"c": measured([2, 10], 0.1)})
    with pytest.raises(KeyError, match="missing"):
        df.unc.propagate({"y": lambda c: math.sqrt(c) + {}["missing"]}, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("function", "ddof"), [(lambda x: x / x.std(), 1), (lambda x: x / np.std(x), 0)]
)
def test_a_standard_deviation_means_the_same_under_both_methods(function, ddof, method):
    values = np.array([1.0, 2, 4])
    df = pd.DataFrame({"x": measured(values, 0.01)})
    y = df.unc.propagate({"y": function}, method=method, draws=1024, seed=0).y
    draws = np.random.default_rng(0).normal(values, 0.01, (100_000, 3))
    assert y.unc.value.tolist() == approx(values / values.std(ddof=ddof))
    expected = (draws / draws.std(axis=1, ddof=ddof, keepdims=True)).std(axis=0)
    assert y.unc.u.tolist() == approx(expected, rel=0.02)


def test_a_slow_callable_shows_progress_where_there_is_a_stream(capsys, monkeypatch):
    df = pd.DataFrame({"c": measured([2, 10, 5], 0.1)})
    monkeypatch.setattr(threads, "_SECONDS_BEFORE_PROGRESS", 0)
    df.unc.propagate({"y": root}, method="monte-carlo", draws=64)
    assert "Monte Carlo" in capsys.readouterr().err
    monkeypatch.setattr(sys, "stderr", None)
    assert df.unc.propagate({"y": root}, method="monte-carlo", draws=64).y[0].value == approx(1)
    assert list(progress.with_progress("abc", 3, "letters", "letter", delay=0)) == list("abc")

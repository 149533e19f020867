"""Coefficients that ± k·u describes badly: their profile intervals, and who is warned."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar

import pandas_uncert as pu

RISE = 3.841458820694124
U = 0.1


def decay(origin, seed=1):
    x = np.linspace(0, 6, 12)
    y = np.random.default_rng(seed).normal(5 * np.exp(-x / 2) + 1, U)
    return pd.DataFrame({"x": x + origin, "y": y})


def ends(table, term):
    return table.loc[table.term == term, ["low", "high"]].to_numpy()


def profile_of_amplitude(df):
    """By SciPy, in the size at the first x and the logarithm of A, which are both well behaved."""
    first = df.x.min()

    def chi2(log_a):
        def given_size(size):
            left = df.y - size * np.exp(-(df.x - first) * (log_a - np.log(size)) / first)
            return ((left - left.mean()) ** 2).sum() / U**2

        return minimize_scalar(given_size, bounds=(3, 8), options={"xatol": 1e-9}).fun

    low, high = 0.3 * first + 1, 0.8 * first + 2
    best = minimize_scalar(chi2, bounds=(low, high))
    return np.exp([brentq(lambda v: chi2(v) - best.fun - RISE, best.x, end) for end in (low, high)])


@pytest.mark.parametrize("origin", [20, 60, 400])
@pytest.mark.parametrize("bounds", [None, {"A": (0, None)}])
def test_an_amplitude_far_from_the_data_gets_its_profile(origin, bounds):
    df = decay(origin)
    fit = df.unc.measure(y=U).unc.fit("x", "y", "exponential", bounds=bounds)
    table, student = fit.coefficients(), fit.coefficients(interval="student")
    np.testing.assert_allclose(ends(table, "A")[0], profile_of_amplitude(df), rtol=1e-4)
    np.testing.assert_array_equal(ends(table, "tau"), ends(student, "tau"))
    assert ends(student, "A")[0, 0] < 0


def test_only_who_takes_a_skewed_coefficient_is_warned():
    df = decay(60).unc.measure(y=U)
    fit = df.unc.fit("x", "y", "exponential")
    assert fit["tau"].value == pytest.approx(2, abs=0.2)
    assert fit.predict(60).value == pytest.approx(6, abs=0.2)
    again = df.unc.fit("x", "y", "A*exp(-x/tau) + c", start=fit)
    for each in (fit, again):
        with pytest.warns(pu.UncertaintyWarning, match="'A' is poorly known and skewed"):
            each["A"]


def test_a_coefficient_near_zero_is_not_skewed():
    df = decay(0).eval("y = y - 1").unc.measure(y=U)
    fit = df.unc.fit("x", "y", "exponential")
    assert fit["c"].u > abs(fit["c"].value)
    pd.testing.assert_frame_equal(fit.coefficients(), fit.coefficients(interval="student"))


@pytest.mark.parametrize("common", [None, ["tau"]])
def test_each_group_is_judged_alone(common):
    parts = {"near": decay(0), "far": decay(60, 2), "lost": decay(0).head(1)}
    df = pd.concat(parts, names=["g", None]).reset_index("g").unc.measure(y=U)
    with pytest.warns(pu.UncertaintyWarning, match="no fit"):
        fit = df.unc.fit("x", "y", "exponential", by="g", common=common)
    with pytest.warns(pu.UncertaintyWarning, match="skewed where g = far"):
        fit["A"]
    auto, student, profile = (
        ends(fit.coefficients(interval=kind), "A") for kind in ("auto", "student", "profile")
    )
    np.testing.assert_allclose(auto, [profile[0], [np.nan] * 2, student[2]], rtol=1e-5)
    assert 0 < auto[0, 0] < 5 * np.exp(30) < auto[0, 1]


@pytest.mark.parametrize(("counts", "is_few"), [([0, 1, 0, 2], True), ([8, 12, 9, 11], False)])
def test_a_rate_from_few_counts_gets_its_profile(counts, is_few):
    df = pd.DataFrame({"t": 2.0, "N": counts})
    fit, n = df.unc.fit("t", "N", "proportional", estimator="poisson"), sum(counts)
    expected = n + np.sqrt(RISE * n) * np.array([-1, 1])
    if is_few:
        expected = [
            brentq(lambda m: 2 * (m - n + n * np.log(n / m)) - RISE, n, end) for end in (0.01, 99)
        ]
    np.testing.assert_allclose(ends(fit.coefficients(), "slope")[0] * 8, expected, rtol=1e-5)
    assert fit["slope"].u == pytest.approx(np.sqrt(n) / 8)


@pytest.mark.parametrize("p", [0.68, 0.95])
def test_a_coefficients_own_interval_is_that_of_the_table(p):
    counts = [0, 1, 0, 2, *[np.nan] * 4, 8, 12, 9, 11]
    df = pd.DataFrame({"g": np.repeat(list("abc"), 4), "t": 2.0, "N": counts})
    with pytest.warns(pu.UncertaintyWarning, match="no fit"):
        fit = df.unc.fit("t", "N", "proportional", estimator="poisson", by="g")
    rate, expected = fit["slope"], ends(fit.coefficients(p), "slope")
    np.testing.assert_allclose(rate.unc.interval(p), expected)
    np.testing.assert_allclose(rate[::-1].unc.interval(p), expected[::-1])
    few = rate["a"]
    assert few.interval(p) == pytest.approx(tuple(expected[0]))
    assert few.interval(k=2) == pytest.approx((few.value - 2 * few.u, few.value + 2 * few.u))


def test_a_profile_outlasts_any_number_of_selections():
    df = pd.DataFrame({"g": list("aabb"), "t": 2.0, "N": [0, 1, 2, 1]})
    rate = df.unc.fit("t", "N", "proportional", estimator="poisson", by="g")["slope"]
    turned = rate.reindex(["a", "absent", "b"])
    for _ in range(2000):
        turned = turned[::-1]
    pd.testing.assert_frame_equal(turned.unc.interval(), rate.unc.interval().reindex(turned.index))

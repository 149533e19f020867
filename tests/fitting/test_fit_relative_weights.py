"""`weights=`, against the textbook formulas of a weighted calibration."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu

C = np.array([1.0, 2, 5, 10, 20, 50])
A = np.array([1.03, 1.94, 5.2, 9.7, 20.9, 48.6])
STANDARDS = pd.DataFrame({"c (mg/L)": C, "A": A, "w": 7 / C**2})


def weighted_line(w):
    best, covariance = np.polyfit(C, A, 1, w=np.sqrt(w), cov=True)
    return best, covariance, np.sqrt(np.sum(w * (A - np.polyval(best, C)) ** 2) / 4)


@pytest.mark.parametrize("weights", ["1/x^2", "c^-2", "w", "2*w", 1 / C**2, STANDARDS.w[::-1]])
@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_a_calibration_read_backwards(weights, method):
    (slope, intercept), covariance, s = weighted_line(C**-2)
    fit = STANDARDS.unc.fit("c", "A", weights=weights, method=method, draws=4096, seed=1)
    rel = 1e-9 if method == "first-order" else 0.01
    assert (fit["slope"].value, fit["intercept"].value) == approx((slope, intercept))
    assert [fit["slope"].u, fit["intercept"].u] == approx(np.sqrt(np.diag(covariance)), rel)
    c = (1.5 - intercept) / slope
    of_curve = np.array([c, 1]) @ covariance @ [c, 1]
    found = fit.inverse(1.5, repeats=1)
    assert (found.value, found.dof) == approx((c, 4))
    assert found.u == approx(np.sqrt((s * c) ** 2 + of_curve) / slope, rel)
    assert fit.predict(c, repeats=2).u == approx(np.sqrt((s * c) ** 2 / 2 + of_curve), rel)
    assert fit.residuals().u.tolist() == approx(s * C)
    assert fit.quality().loc[0, ["estimator", "u_from"]].tolist() == ["wls", "scatter"]


def test_groups_and_a_common_slope():
    df = pd.concat([STANDARDS.assign(day=1), STANDARDS.assign(day=2, A=3 * A)], ignore_index=True)
    one = STANDARDS.unc.fit("c", "A", weights="w")
    fit = pickle.loads(pickle.dumps(df.unc.fit("c", "A", weights="w", by="day")))
    assert fit["slope"].array.u == approx(one["slope"].u * np.array([1, 3]))
    assert fit.inverse(4.5, repeats=1)[2].u == approx(one.inverse(1.5, repeats=1).u)
    joint = df.assign(A=np.tile(A, 2)).unc.fit("c", "A", weights="w", by="day", common="slope")
    assert joint["slope"].u == approx(one["slope"].u * np.sqrt(4 / 9))


def test_weights_from_the_readings_and_from_the_curve():
    assert STANDARDS.unc.fit("c", "A", weights="1/y^2")["slope"].value == approx(
        weighted_line(A**-2)[0][0]
    )
    best = [1, 0]
    for _ in range(30):
        best = weighted_line(np.polyval(best, C) ** -2.0)[0]
    assert STANDARDS.unc.fit("c", "A", weights="1/fitted^2")["slope"].value == approx(best[0])


def test_weights_that_follow_noisy_readings_are_warned_of():
    rng, x = np.random.default_rng(1), np.linspace(1, 10, 400)
    df = pd.DataFrame({"x": x, "y": 2 * x * rng.normal(1, 0.1, 400)})
    with pytest.warns(pu.UncertaintyWarning, match="1/fitted"):
        assert df.unc.fit("x", "y", "proportional", weights="1/y^2")["slope"].value < 1.96
    fit = df.unc.fit("x", "y", "proportional", weights="1/fitted^2")
    assert fit["slope"].value == approx((df.y / x).mean())


def test_a_weight_of_zero_or_a_missing_one_leaves_the_row_out():
    expected = STANDARDS[2:].unc.fit("c", "A", weights="w")
    fit = STANDARDS.assign(w=[0, np.nan, *STANDARDS.w[2:]]).unc.fit("c", "A", weights="w")
    assert (fit["slope"].u, fit.quality().n[0]) == approx((expected["slope"].u, 4))
    with pytest.warns(pu.UncertaintyWarning, match="beyond the fitted"):
        fit.inverse(1.5, repeats=1)


def test_stated_errors_go_through_the_weights():
    df = STANDARDS.unc.measure(A=0.03 * C)
    fit = df.unc.fit("c", "A", weights="1/x^2", u_from="stated")
    assert fit["slope"].u == approx(df.unc.fit("c", "A")["slope"].u)
    gain = STANDARDS.assign(A=A * pu.measured(1, 0.1)).unc.fit("c", "A", weights="w")["slope"]
    plain = STANDARDS.unc.fit("c", "A", weights="w")["slope"]
    assert gain.u == approx(np.hypot(plain.u, 0.1 * plain.value))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": "x - 3"}, "weights is negative in row 0"),
        ({"weights": [1, 1, -1, 1, 1, 1]}, "weights is negative in row 2"),
        ({"weights": "1/(x - 2)^2"}, "weights is infinite in row 1"),
        ({"weights": "sqrt(x - 3)"}, "weights is undefined in row 0"),
        ({"weights": "1/z^2"}, "weights has the unknown name 'z'"),
        ({"weights": [1, 2]}, "2 entries for 6 rows"),
        ({"weights": "w", "estimator": "ols"}, "one or the other"),
    ],
)
def test_errors_name_their_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        STANDARDS.unc.fit("c", "A", **arguments)


def test_a_function_as_weights_is_told_the_forms():
    df = pd.DataFrame({"x": [1, 2, 3], "y": [1.0, 2.1, 2.9]})
    with pytest.raises(TypeError, match="formula as text"):
        df.unc.fit("x", "y", weights=lambda x: 1 / x)

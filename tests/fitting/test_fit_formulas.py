"""What the names in a model's formula mean, and its derivatives."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special

import pandas_uncert as pu

LINE = pd.DataFrame({"x": range(1, 6), "y": [5.1, 6.9, 9.1, 10.9, 13.0]}).unc.measure(y=0.1)


def test_a_parameter_with_a_columns_name_warns():
    df = LINE.assign(**{"R (Ω)": 1.0})
    with pytest.warns(pu.UncertaintyWarning, match=r"'R \(Ω\)' is not read.*constants="):
        assert df.unc.fit("x", "y", "R + k*x")["R"].value == approx(3.06)
    assert df.unc.fit("x", "y", "R + k*x", start={"R": 1})["R"].value == approx(3.06)
    assert list(df.unc.fit("x", "y", "R + k*x", constants={"R": 3})) == ["k"]


def test_e_warns_unless_it_is_the_base_of_a_power():
    with pytest.warns(pu.UncertaintyWarning, match="Euler's number"):
        LINE.unc.fit("x", "y", "h*x/e - W")
    fit = LINE.unc.fit("x", "y", "h*x/e - W", constants={"e": 1.602e-19})
    assert fit["h"].value == approx(1.98 * 1.602e-19, abs=0)
    assert LINE.unc.fit("x", "y", "e^k*x + b")["k"].value == approx(np.log(1.98))


@pytest.mark.parametrize(
    "model",
    ["A*exp(-(x-m)^2/(2*s^2))", lambda x, A, m, s: A * np.exp(-((x - m) ** 2) / (2 * s**2))],
)
def test_an_even_parameter_is_positive_unless_started_below_zero(model):
    x = np.arange(-10, 11)
    df = pd.DataFrame({"x": x, "y": np.round(100 * np.exp(-((x - 3) ** 2) / 18))}).unc.measure(y=1)
    fit, other = (df.unc.fit("x", "y", model, start=s) for s in (None, [100, 3, -3]))
    assert (fit["s"].value, other["s"].value) == approx((3.007, -3.007), abs=1e-3)
    assert (fit["s"] + other["s"]).u == approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("sqrt(a*x) + b", lambda x, a, b: np.sqrt(a * x) + b),
        ("a*x^b", lambda x, a, b: a * x**b),
        (
            "where(x > 2, a*log(x - 2), b*x)",
            lambda x, a, b: np.where(x > 2, a * np.log(x - 2), b * x),
        ),
        ("max(a*x, b) + floor(x)", lambda x, a, b: np.maximum(a * x, b) + np.floor(x)),
        ("a*erf(x/b) + a*b*(x > 3)", lambda x, a, b: a * special.erf(x / b) + a * b * (x > 3)),
    ],
)
@np.errstate(all="ignore")
def test_derivatives_agree_with_scipys_differences(formula, function):
    x = np.arange(0, 6, 0.35)
    y = function(x, 2, 1.5) + 0.02 * (-1) ** np.arange(len(x))
    best, covariance = optimize.curve_fit(function, x, y, [2, 1.5])
    fit = pd.DataFrame({"x": x, "y": y}).unc.fit("x", "y", formula, start={"a": 2, "b": 1.5})
    assert [fit["a"].value, fit["b"].value] == approx(best)
    assert [fit["a"].u, fit["b"].u] == approx(np.sqrt(np.diag(covariance)), rel=1e-5)

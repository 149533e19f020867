"""The units of coefficients, and `derive` with units."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

X = np.linspace(1, 10, 40)
NOISE = np.random.default_rng(0).normal(0, 0.01, len(X))


def points(y, x_label="t (ms)", y_label="U (mV)", x=X):
    return pd.DataFrame({x_label: x, y_label: pu.measured(y + NOISE, 0.01)})


def fitted(y, model="line", x_label="t (ms)", y_label="U (mV)", **options):
    return points(y, x_label, y_label).unc.fit(x_label, y_label, model, **options)


def units(fit):
    return fit.coefficients().set_index("term")["unit"].to_dict()


@pytest.mark.parametrize(
    ("model", "y", "expected"),
    [
        ("line", 2 * X, {"slope": "mV/ms", "intercept": "mV"}),
        ("proportional", 2 * X, {"slope": "mV/ms"}),
        (2, X**2, {"c0": "mV", "c1": "mV/ms", "c2": "mV/ms²"}),
        ("exponential", np.exp(-X / 3), {"A": "mV", "tau": "ms", "c": "mV"}),
        ("power", X**1.5, {"A": "", "b": ""}),
        ("gaussian", np.exp(-((X - 5) ** 2)), {"A": "mV", "mu": "ms", "sigma": "ms", "c": "mV"}),
        ("lorentzian", 1 / (1 + (X - 5) ** 2), {"A": "mV", "mu": "ms", "gamma": "ms", "c": "mV"}),
        ("sine", np.sin(2 * X), {"A": "mV", "f": "1/ms", "phi": "rad", "c": "mV"}),
        (
            "damped-sine",
            np.exp(-X / 5) * np.sin(2 * X),
            {"A": "mV", "tau": "ms", "f": "1/ms", "phi": "rad", "c": "mV"},
        ),
        ("saturation", X / (2 + X), {"A": "mV", "K": "ms"}),
        ("logistic", 1 / (1 + (4 / X) ** 3), {"c": "mV", "A": "mV", "K": "ms", "b": ""}),
        ("0.5*a*t^2 + v*t", X**2, {"a": "mV/ms²", "v": "mV/ms"}),
        ("2*pi*sqrt(x/g)", 6 * X**0.5, {"g": "ms/mV²"}),
        ("a*log(x/x0)", np.log(X), {"a": "mV", "x0": "ms"}),
        ("a*log(x) + b", np.log(X), {"a": "mV", "b": "mV"}),
        ("A*exp(-x/(1000*tau))", np.exp(-X / 1000), {"A": "mV", "tau": ""}),
        ("x + c", X + 1, {"c": ""}),
        (lambda x, a: a * x, X, {"a": ""}),
    ],
)
def test_units_follow_from_the_model(model, y, expected):
    assert units(fitted(y, model)) == expected


def test_a_label_without_a_unit_gives_none():
    assert units(fitted(X, y_label="T2")) == {"slope": "", "intercept": ""}
    assert units(fitted(X, x_label="n")) == {"slope": "", "intercept": "mV"}
    assert units(fitted(np.exp(-X / 3), "exponential", y_label="N"))["tau"] == "ms"


def test_several_predictors_groups_and_dates():
    df = points(2 * X).assign(**{"T (K)": np.sin(X), "unit": ["a", "b"] * 20})
    assert units(df.unc.fit(["t", "T"], "U")) == {
        "t (ms)": "mV/ms",
        "T (K)": "mV/K",
        "intercept": "mV",
    }
    by_device = df.unc.fit("t", "U", by="unit")
    assert by_device.coefficients()["term_unit"].tolist() == ["mV/ms", "mV"] * 2
    assert "slope (mV/ms)" in repr(by_device)
    assert by_device.derive("1/slope", units=True).name == "1/slope (ms/mV)"
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(X, "h")
    drift = points(2 * X, "when", x=dates).unc.fit("when", "U")
    assert units(drift)["slope"] == "mV/s"
    assert drift.derive("d (mV/h) = slope", units=True).value == pytest.approx(2, abs=0.005)


def test_constants():
    y, model = np.exp(-X / 3), "A*exp(-x/(R*C))"
    fit = fitted(y, model, constants={"R (kΩ)": 2})
    assert units(fit) == units(pickle.loads(pickle.dumps(fit))) == {"A": "mV", "C": "ms/kΩ"}
    assert fit.derive("C_ (µF) = C", units=True).value == pytest.approx(1.5, abs=0.02)
    assert units(fitted(y, model, constants={"R": 2})) == {"A": "mV", "C": ""}
    assert units(fitted(y, "exponential", constants={"c": 0})) == {"A": "mV", "tau": "ms"}
    with pytest.warns(pu.UncertaintyWarning, match=r"'tau \(s\)' is in s, .* to be in ms"):
        fitted(y, "exponential", constants={"tau (s)": 3})


def test_a_printed_fit_shows_them():
    fit = fitted(2 * X)
    slope, intercept = repr(fit).splitlines()[2:4]
    assert slope.endswith("  mV/ms") and intercept.endswith("  mV")
    assert "<td>mV/ms</td>" in fit._repr_html_()


@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_derive_gives_g_from_centimetres_and_milliseconds(method):
    L = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
    T = pu.measured(2 * math.pi * np.sqrt(L / 9.81) + [0.002, -0.003, 0, 0.003, -0.002], 0.003)
    in_si = pd.DataFrame({"L": L, "T2": T**2}).unc.fit("L", "T2")
    expected = 4 * math.pi**2 / in_si["slope"]
    df = pd.DataFrame({"L (cm)": 100 * L, "T (ms)": 1000 * T}).unc.propagate("T2 = T^2", units=True)
    fit = df.unc.fit("L", "T2", method=method, seed=1)
    g = fit.derive("g (m/s²) = 4*pi^2/slope", units=True)
    assert (g.value, g.u) == (pytest.approx(expected.value), pytest.approx(expected.u, rel=0.01))
    with pytest.warns(pu.UncertaintyWarning, match="in cm/ms², and not in m/s²"):
        assert fit.derive("g (m/s²) = 4*pi^2/slope").value == pytest.approx(expected.value / 1e4)
    assert fit.derive("g (m/s²) = 4e4*pi^2/slope").value == pytest.approx(expected.value)
    with pytest.raises(ValueError, match="slope is in ms²/cm and intercept is in ms²"):
        fit.derive("slope + intercept", units=True)


def test_a_formula_without_a_name_is_no_label():
    fit = fitted(4 * X)
    for option in (None, True):
        assert fit.derive("sqrt(slope)", units=option).value == pytest.approx(2, abs=0.01)


def test_a_unit_that_does_not_follow_is_refused():
    fit = fitted(X**1.5, "power")
    with pytest.raises(ValueError, match="unit of 'A' does not follow"):
        fit.derive("y = 2*A", units=True)
    assert fit.derive("y = 2*b", units=True).value == pytest.approx(3, abs=0.01)


def test_temperatures():
    warming = fitted(20 + 2 * X, x_label="t (min)", y_label="T (°C)")
    assert warming.derive("T0 (K) = intercept", units=True).value == pytest.approx(293.15, abs=0.02)
    assert warming.derive("r (K/h) = slope", units=True).value == pytest.approx(120, abs=0.2)
    cooling = fitted(20 + 9 * np.exp(-X / 3), "exponential", y_label="T (°C)")
    assert cooling.derive("room (K) = c", units=True).value == pytest.approx(293.15, abs=0.02)
    assert cooling.derive("ΔT (K) = A", units=True).value == pytest.approx(9, abs=0.05)

    gas = fitted(273.15 + X, x_label="T (°C)", y_label="p (kPa)")
    zero = gas.derive("T0 (°C) = -intercept/slope", units=True)
    assert zero.value == pytest.approx(-273.15, abs=0.5)
    for fit, formula in [(gas, "T0 (K) = -intercept/slope"), (cooling, "y (K) = A")]:
        with pytest.raises(ValueError, match="a temperature or a difference"):
            fit.derive(formula, units=True)


@pytest.mark.filterwarnings("error")
def test_a_scalar_in_a_unit_that_nothing_shows_warns():
    fit = fitted(0.004 * X + 1, x_label="f (THz)", y_label="U (V)")
    options = {"constants": {"q (C)": 1.6e-19}, "units": True}
    for formula in ("h = slope*q", "slope*q"):
        with pytest.warns(pu.UncertaintyWarning, match="is in .*THz.*no label"):
            fit.derive(formula, **options)
    h = fit.derive("h (J s) = slope*q", **options)
    assert h.value / fit["slope"].value / 1.6e-31 == pytest.approx(1)
    # In the unit of x, in that of a coefficient, in SI, and a pure number.
    for formula in ("-intercept/slope", "2*slope", "intercept*q", "slope/slope"):
        fit.derive(formula, **options)

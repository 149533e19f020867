"""`units=True`."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

METHODS = ["first-order", "monte-carlo"]


def frame(columns):
    """One row, from each label's value or its value and u."""
    pairs = {label: np.atleast_1d(given) for label, given in columns.items()}
    return pd.DataFrame(
        {k: pu.measured(v[:1], *v[1:]) if len(v) > 1 else v for k, v in pairs.items()}
    )


def last(columns, formulas, **options):
    result = frame(columns).unc.propagate(formulas, units=True, **options)
    return result.columns[-1], result.iloc[0, -1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("columns", "formula", "label", "value", "u"),
    [
        ({"T (°C)": (20, 0.5)}, "y (K) = T", "y (K)", 293.15, 0.5),
        ({"T (°C)": (20, 0.5)}, "y (°F) = T", "y (°F)", 68, 0.9),
        ({"a (°C)": (25, 0.5), "b (°C)": (20, 0.5)}, "y = a - b", "y (K)", 5, 0.707107),
        ({"a (°)": (30, 0.5)}, "y = sin(a)", "y", 0.5, 0.00755750),
        ({"w (%)": (5, 0.2), "m (g)": 200}, "y = w*m", "y (g)", 10, 0.4),
        ({"P (dBm)": (10, 0.2)}, "y (mW) = P", "y (mW)", 10, 0.460517),
        ({"pH": (4.75, 0.02)}, "c (mol/L) = 10^(-pH)", "c (mol/L)", 1.77828e-5, 8.18928e-7),
        ({"U (mV)": (500, 5), "I (A)": 0.1}, "R = U/I", "R (Ω)", 5, 0.05),
        ({"t (ms)": (500, 10), "tau (s)": 2}, "y = exp(-t/tau)", "y", 0.778801, 0.00389400),
        ({"U (V)": (5, 0.1), "U0 (mV)": 1}, "y = ln(U/U0)", "y", 8.51719, 0.02),
        ({"U (V)": (5, 0.1)}, "y = ln(U)", "y", math.log(5), 0.02),
    ],
)
def test_worked_conversions(columns, formula, label, value, u, method):
    found, q = last(columns, formula, method=method, seed=1)
    assert found == label
    assert q.value == pytest.approx(value, rel=5e-6)
    assert q.u == pytest.approx(u, rel=5e-6 if method == "first-order" else 0.01)


@pytest.mark.parametrize(
    ("columns", "formula", "label", "value"),
    [
        ({"a (cm)": 50, "b (m)": 1}, "y = a + b", "y (cm)", 150),
        ({"a (cm)": 50, "b (m)": 1}, "y = a*b", "y (cm²)", 5000),
        ({"a (cm)": 50, "b (m)": 1}, "y = a/b", "y", 0.5),
        ({"a (cm)": 50, "b (m)": 1}, "y (%) = a/b", "y (%)", 50),
        ({"a (cm)": 30, "b (m)": 0.4}, "y (mm) = hypot(a, b)", "y (mm)", 500),
        ({"a (cm)": 100, "b (m)": 1}, "y (°) = atan2(a, b)", "y (°)", 45),
        ({"a (cm)": 50, "b (m)": 1}, "y (m) = where(a > b, a, b)", "y (m)", 1),
        ({"a (cm)": 50, "b (m)": 1}, "y (m) = min(a, b)", "y (m)", 0.5),
        ({"a (cm)": -50}, "y (m) = where(a > 0, a, 0) + max(0, -a)", "y (m)", 0.5),
        ({"a (cm)": 250, "b (m)": 1}, "y = floor(a/b)", "y", 2),
        ({"A (cm2)": 400}, "y (m) = sqrt(A)", "y (m)", 0.2),
        ({"V (L)": 8}, "y (cm) = V^(1/3)", "y (cm)", 20),
        ({"m (g)": 20, "V (cm3)": 8}, "y = m/V", "y (g/cm³)", 2.5),
        ({"c (mol/L)": 0.1, "V (mL)": 20}, "y = c*V", "y (mol)", 0.002),
        ({"R (kΩ)": 2, "C (µF)": 3}, "y = R*C", "y (s)", 0.006),
        ({"w (rad/s)": 2, "r (cm)": 3}, "y = w*r", "y (cm/s)", 6),
        ({"n (rpm)": 60}, "y (rad/s) = 2*pi*n", "y (rad/s)", 2 * math.pi),
        ({"f (kHz)": 1, "t (µs)": 250}, "y = sin(2*pi*f*t)", "y", 1),
        ({"a (°)": 30}, "y = sin(radians(a))", "y", 0.5),
        ({"a (rad)": math.pi / 6}, "y = sin(radians(a))", "y", 0.5),
        ({"a": 30}, "y = sin(radians(a))", "y", 0.5),
        ({"a (°)": 60}, "y = sin(pi/2 - a)", "y", 0.5),
        ({"a (°)": 60}, "y = a/2", "y (°)", 30),
        ({"w (°/s)": 180}, "y = radians(w)", "y (rad/s)", math.pi),
        ({"n (rpm)": 60}, "y = 2*pi*n", "y (1/s)", 2 * math.pi),
        ({"a (cm)": 1, "b (m)": 1}, "y = log10(a) - log10(b)", "y", -2),
        ({"L (cm)": 3}, "k = 2; y = L^k", "y (cm²)", 9),
        ({"U (mV)": 500}, "y (V) = 0.002*U", "y (V)", 0.001),
        ({"t (s)": 120}, "y (min) = t/20", "y (min)", 0.1),
        ({"x": 0.5}, "y (°) = degrees(asin(x))", "y (°)", 30),
        ({"p (%)": 5, "L (m)": 2}, "y = L*(1 + p)", "y (m)", 2.1),
        ({"T (%)": 10}, "y = -log10(T)", "y", 1),
        ({"a (V)": 1, "b (mV)": 10}, "y (dB) = 20*log10(a/b)", "y (dB)", 40),
        ({"G (dB)": 40}, "y = 10^(G/20)", "y", 100),
        ({"a (dBm)": 10, "G (dB)": 3}, "y = a + G", "y (dBm)", 13),
        ({"a (dBm)": 10, "b (dBW)": -23}, "y = a - b", "y (dB)", 3),
        ({"P (dBm)": 30, "t (min)": 1}, "y (J) = P*t", "y (J)", 60),
        ({"N (counts)": 30, "t (min)": 1}, "y (counts/s) = N/t", "y (counts/s)", 0.5),
        ({"a (u.a.)": 3, "b (u.a.)": 6}, "y = a/b", "y", 0.5),
        ({"L (m)": 1}, "d (mm) = 5; y = L - d", "y (m)", 0.995),
        ({"T (ms)": 2000}, "T2 = T^2; y (Hz) = 1/sqrt(T2)", "y (Hz)", 0.5),
        ({"a (°C)": 20, "b (°F)": 86}, "y = (a + b)/2", "y (°C)", 25),
        ({"a (°C)": 20, "b (K)": 303.15}, "y (°C) = (a + b)/2", "y (°C)", 25),
        ({"a (°C)": 25, "b (K)": 293.15}, "y (K) = a - b", "y (K)", 5),
        ({"a (°C)": 25, "b (K)": 5}, "y (°C) = a + b", "y (°C)", 30),
        ({"a (°C)": 25, "ΔT (°F)": 9}, "y = a - ΔT", "y (°C)", 20),
        ({"a (°F)": 77, "b (°F)": 68}, "y (°C) = abs(b - a)", "y (°C)", 5),
        ({"a (K)": 300, "b (K)": 295}, "Δy (°C) = a - b", "Δy (°C)", 5),
        ({"a (°C)": 25, "b (°C)": 20}, "d (°C) = a - b; y (K) = d", "y (K)", 5),
        ({"a (°C)": 25, "b (K)": 300}, "y = a < b", "y", 1),
        ({"T (°C)": 25}, "y (K) = mean(T)", "y (K)", 298.15),
        ({"r (°C/min)": 3, "t (s)": 40}, "y = r*t", "y (K)", 2),
        ({"T (°C)": 20, "r (K/min)": 3, "t (s)": 40}, "y (°C) = T + r*t", "y (°C)", 22),
        ({"C (J/°C)": 4, "a (°C)": 25, "b (°C)": 20}, "y = C*(a - b)", "y (J)", 20),
        ({"C (J/K)": 4, "delta_T (°C)": 5}, "y = C*delta_T", "y (J)", 20),
        ({"k (J/K)": 2, "T (°C)": 26.85}, "T_abs (K) = T; y = k*T_abs", "y (J)", 600),
    ],
)
def test_steps(columns, formula, label, value):
    found, q = last(columns, formula)
    assert (found, q.value) == (label, pytest.approx(value, rel=1e-12))


# For each column, its value in the SI, and how a value in the SI is written in other units.
CHOICES = {
    "L": (0.8, {"m": 1, "cm": 100, "mm": 1000, "in": 1 / 0.0254, "10^-3 km": 1}),
    "d": (0.05, {"m": 1, "µm": 1e6, "ft": 1 / 0.3048}),
    "t": (1.8, {"s": 1, "ms": 1000, "min": 1 / 60}),
    "m": (0.3, {"kg": 1, "g": 1000, "lb": 1 / 0.45359237}),
    "a": (0.4, {"rad": 1, "°": 180 / math.pi, "mrad": 1000}),
    "w": (0.07, {"-": 1, "%": 100, "ppm": 1e6}),
    "p": (9e4, {"Pa": 1, "hPa": 0.01, "bar": 1e-5, "N/cm2": 1e-4}),
    "T1": (300.0, {"K": 1, "°C": (1, -273.15), "°F": (1.8, -459.67)}),
    "T2": (320.0, {"K": 1, "°C": (1, -273.15), "°F": (1.8, -459.67)}),
}
LAWS = """
    g (m/s²) = 4*pi^2*(L + d/2)/t^2
    E (J) = m*g*L*(1 - cos(a))*(1 + w) + p*d^3
    v (m/s) = sqrt(2*E/m)*exp(-d/L) + max(L, 20*d)/t
    slope (K/m) = (T2 - T1)/hypot(L, d)
    T (K) = T1 + slope*d*log(L/d)
    b (rad) = atan2(d, L) + a/2
    spread (m) = L - mean(L) + d
"""


@pytest.mark.parametrize("seed", range(40))
def test_the_result_is_the_same_in_any_units(seed):
    rng = np.random.default_rng(seed)
    values = {name: value * rng.uniform(0.9, 1.1, 3) for name, (value, _) in CHOICES.items()}
    in_si = pd.DataFrame({name: pu.measured(v, 0.002 * v) for name, v in values.items()})
    written = {}
    for name, (_, units) in CHOICES.items():
        unit = list(units)[rng.integers(len(units))]
        factor, offset = np.append(units[unit], 0)[:2]
        written[f"{name} ({unit})"] = in_si[name] * factor + offset
    method = METHODS[seed % 8 == 0]
    expected = in_si.unc.propagate(LAWS, units=False)
    found = pd.DataFrame(written).unc.propagate(LAWS, units=True, method=method, seed=seed)
    for label in expected.columns[len(CHOICES) :]:
        np.testing.assert_allclose(found[label].unc.value, expected[label].unc.value, rtol=1e-10)
        rtol = 1e-10 if method == "first-order" else 0.02
        np.testing.assert_allclose(found[label].unc.u, expected[label].unc.u, rtol=rtol)
        assert (pu.correlation(found[label], expected[label]) > 0.99).all()


@pytest.mark.parametrize(
    ("columns", "formula", "message"),
    [
        ({"L (cm)": 1, "t (s)": 1}, "y = 2*(L + t)", r"step L \+ t, L is in cm and t is in s"),
        ({"L (cm)": 1, "t (s)": 1}, "y (J) = L/t^2", r"L/t\^2 is in cm/s², .* convert to J"),
        ({"t (s)": 1}, "y = exp(-t)", r"step exp\(-t\), -t is in s, where a pure number"),
        ({"L (cm)": 1}, "y = L + 5", "L is in cm and 5 is a pure number.*constants="),
        ({"L (cm)": 1, "x": 1}, "y = L - x", "A name with no unit is a pure number"),
        ({"L (cm)": 1, "n": (2, 0.1)}, "y = L^n", "one exact number"),
        ({"a (u.a.)": 1, "b (counts)": 1}, "y = a + b", "in u.a. and b is in counts"),
        ({"T (°C)": 1, "c (J/K)": 1}, "y = c*T", r"step c\*T, .*to\(T=.K.\).*with Δ or delta"),
        ({"T (°C)": 1}, "y = 2*T", "temperature or as a difference"),
        ({"T (°C)": 1}, "y = 1/T", "temperature or as a difference"),
        ({"T (°C)": 1}, "y = T^4", "temperature or as a difference"),
        ({"T (°C)": 1}, "y = log(T)", "temperature or as a difference"),
        ({"T (°C)": 1}, "y (K) = T + 273.15", "273.15 is a pure number"),
        ({"a (°C)": 1, "b (°C)": 2}, "y = a + b", "temperature or as a difference"),
        ({"a (°C)": 25, "b (K)": 5}, "y (°C) = a - b", "a temperature or a difference"),
        ({"a (°)": 1}, "y = sin(90 - a)", "90 could be in ° too"),
        ({"p (%)": 1}, "y = 100 - p", "100 could be in % too"),
        ({"f (Hz)": 1}, "y (rad/s) = f", r"2\*pi"),
        ({"w (rad/s)": 1}, "y (rpm) = 2*w", r"2\*pi"),
        ({"a (V)": 1, "b (mV)": 1}, "y = 20*log10(a) - 20*log10(b)", "of their ratio"),
        ({"a (dBm)": 1, "b (dBm)": 1}, "y = a + b", "levels do not add"),
        ({"a (dBm)": 1}, "y = a/2", "as a level or as so many mW"),
        ({"a (Gm)": 1}, "y (m^40) = a^40", "beyond floating point"),
    ],
)
def test_a_mismatch_names_the_units_and_the_step(columns, formula, message):
    with pytest.raises(ValueError, match=message):
        last(columns, formula)


@pytest.mark.parametrize(
    "formula",
    [
        "g (m/s²) = 4*pi^2*(L/100)/(T/1000)^2",
        "g (m/s²) = 4*pi^2*(L/100)/T^2",
        "g (m/s²) = 4*pi^2*10^4*L/T^2",
        "y = sin(a*pi/180)",
        "y (°) = asin(L/D)*180/pi",
        "y (%) = 100*D/D",
        "y (m) = L/100 + D",
    ],
)
def test_converting_by_hand_as_well_warns(formula):
    with pytest.warns(pu.UncertaintyWarning, match="converts a second time"):
        last({"L (cm)": 50, "D (m)": 1, "T (ms)": 2000, "a (°)": 30}, formula)


def test_constants_carry_their_units_in_their_keys():
    constants = {"R (kΩ)": pu.measured(2, 0.02), "n": 2}
    label, q = last({"I (mA)": 3}, "P (mW) = R*I^n", constants=constants)
    assert (label, q.value, q.u) == ("P (mW)", pytest.approx(18), pytest.approx(0.18))


def test_a_callable_gets_the_columns_as_they_are():
    formulas = {"half (cm)": lambda L: L / 2, "y (m)": "L + half"}
    assert last({"L (cm)": (50, 1)}, formulas)[1].value == pytest.approx(0.75)


def test_simulate():
    inputs = {"L (cm)": pu.measured(99.8, 0.3), "T (ms)": pu.measured(2030, 5)}
    sim = pu.simulate("g (m/s²) = 4*pi^2*L/T^2; f = 1/T", inputs, units=True, seed=1)
    g = 4 * math.pi**2 * 0.998 / 2.03**2
    assert list(sim) == ["g (m/s²)", "f (1/ms)"]
    assert sim["g"].value == pytest.approx(g)
    assert sim["g"].u == pytest.approx(g * math.hypot(0.3 / 99.8, 10 / 2030), rel=0.01)
    assert sim.summary()["mean"][0] == pytest.approx(g, rel=1e-4)
    by_frame = frame({"a (°)": (30, 0.5)}).unc.simulate("y = sin(a)", units=True, seed=1)
    assert by_frame["y"][0].value == pytest.approx(0.5)


def test_units_is_a_switch():
    with pytest.raises(TypeError, match="True, False or None"):
        frame({"L (m)": 1}).unc.propagate("y = L", units="cm")


def test_pint_loads_only_for_a_unit_outside_the_si():
    code = """if True:
        import sys, pandas as pd, pandas_uncert as pu
        df = pd.DataFrame({"L (cm)": [1, 2, 4], "T (ms)": [1, 2, 3], "p (psi)": [1, 2, 3]})
        df.unc.propagate("v (cm/ms) = L/T; q (psi) = 2*p").unc.fit("T", "L").coefficients()
        df.unc.propagate("v (km/h) = L/T", units=True)
        assert "pint" not in sys.modules
        df.unc.to(p="bar")
        assert "pint" in sys.modules
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

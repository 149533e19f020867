"""Without `units=` the numbers are bare, and only labels that prove them wrong give a warning."""

import math
import random
import warnings

import pandas as pd
import pytest

import pandas_uncert as pu

LABELS = [
    *("L (cm)", "D (m)", "T (ms)", "t (s)", "a (°)", "b (rad)", "m (g)", "U (mV)", "U0 (V)"),
    *("I (A)", "Tc (°C)", "Tk (K)", "ΔT (K)", "Tx (C)", "p (%)", "n (rpm)", "f (Hz)", "V (mL)"),
    *("P (dBm)", "N (counts)", "x(t)", "left (raw)", "right (corrected)", "k", "h (mm)"),
]
DF = pd.DataFrame({label: [0.3 + k / 100] for k, label in enumerate(LABELS)})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("g (m/s²) = 4*pi^2*L/T^2", r"4\*pi\^2\*L/T\^2 is in cm/ms², and not in m/s²"),
        ("y = sin(a)", "a is in °, where sin takes radians"),
        ("y = 9.81*k*cos(2*a + k)", "where cos takes radians"),
        ("y = sin(90 - a)", "where sin takes radians"),
        ("y = sin(radians(b))", "takes degrees"),
        ("y = L + D", r"step L \+ D, L is in cm and D is in m"),
        ("y = L - t", "L is in cm and t is in s"),
        ("y = where(L > D, 1, 0)", "L is in cm and D is in m"),
        ("y = exp(-T/t)", "ms/s"),
        ("y = 20*log10(U/U0)", "mV/V"),
        ("y (Ω) = U/I", "mV/A, and not in Ω"),
        ("y (Hz) = 1/T", "1/ms, and not in Hz"),
        ("y (J) = 0.5*m*(D/t)^2", "not in J"),
        ("y (m/s) = D*t", "not in m/s"),
        ("y (m/s²) = 4*pi^2*D/t", "not in m/s²"),
        ("y (°) = asin(k)", "in rad, and not in °"),
        ("y (%) = U/U", "a pure number, and not in %"),
        ("y (g) = p*m", "not in g"),
        ("y (K) = Tc", "in °C, and not in K"),
        ("y (°C) = Tk", "in K, and not in °C"),
        ("y = Tk - Tc", "Tk is in K and Tc is in °C"),
        ("y (mW) = P", "in dBm, and not in mW"),
        ("y (rad/s) = f", "not in rad/s"),
        ("y (rad/s) = 2*pi*n", "not in rad/s"),
        ("v = L/t; y (m/s) = v", "in cm/s, and not in m/s"),
    ],
)
def test_labels_that_prove_a_result_wrong(formula, message):
    with pytest.warns(pu.UncertaintyWarning, match=message + ".*units=True") as caught:
        result = DF.unc.propagate(formula)
    assert len(caught) == 1
    assert result.unc.values().equals(DF.unc.propagate(formula, units=False).unc.values())


@pytest.mark.parametrize(
    "formula",
    [
        "g (m/s²) = 4*pi^2*(L/100)/(T/1000)^2",
        "g (m/s²) = 4*pi^2*L/T^2*1e4",
        "g (m/s²) = 4*pi^2*L/T^2*10^4",
        "g (m/s²) = 4*pi^2*D/t^2",
        "g (m/s²) = 4*pi^2*L*c/t^2",
        "g = 4*pi^2*L/T^2",
        "y = sin(a*pi/180) + cos(radians(a)) + tan(b) + sin(a/57.3) + sindg(a) + sin(a*c)",
        "y (°) = degrees(asin(k)) + atan(k)*180/pi",
        "y (m) = L/100 + D + h*1e-3",
        "y (cm) = L + h/10",
        "y (cm) = h/20",
        "y (in) = L/2.54",
        "z (ft) = L/30.48; y (in) = 12*z",
        "y (K) = Tc + 273.15",
        "y (°C) = Tk - c",
        "y (°F) = Tc*9/5 + 32",
        "y (K) = Tc - mean(Tc)",
        "y (°C) = Tc + ΔT",
        "y (°C) = Tc - ΔT",
        "y (K) = Tx - Tx",
        "y (%) = 100*U/U",
        "y (%) = 100 - p",
        "y = 2 - log10(p)",
        "y = log10(U/U0) - 3",
        "y (V) = log(U0)",
        "y (Ω) = U0/I",
        "y (A) = U0/2",
        "y (N) = m/1000*9.81",
        "y (mL) = m",
        "y (g) = D/D",
        "z (h) = t/3600; y (d) = z/2/12",
        "y (ppm) = m/V",
        "y (rad/s) = 2*pi*f + 2*pi*n/60",
        "y (mW) = 10^(P/10)",
        "y (dB) = P - P",
        "y (Hz) = N/t",
        "y (m) = x + left - right",
        "y (m) = sin(t)*exp(-t)*D",
        "y (m) = k*L",
        "v = L/t; y (m/s) = v/100",
        "y (m) = 5",
        "y = D^2 + D",
    ],
)
def test_sound_work_is_silent(formula):
    DF.unc.propagate(formula, constants={"c": 0.01})


def test_a_conversion_by_hand_keeps_its_number():
    df = pd.DataFrame({"L (cm)": [99.8], "T (ms)": [2030]})
    g = df.unc.propagate("g (m/s²) = 4*pi^2*(L/100)/(T/1000)^2").iloc[0, -1]
    assert g.value == pytest.approx(4 * math.pi**2 * 0.998 / 2.03**2, rel=1e-14)


def test_monte_carlo_and_constants_warn_too():
    df = DF.unc.measure(a=0.01)
    with pytest.warns(pu.UncertaintyWarning, match="radians"):
        df.unc.propagate("y = sin(a)", method="monte-carlo", seed=1)
    with pytest.warns(pu.UncertaintyWarning, match="radians"):
        df.unc.simulate("y = sin(a)", seed=1)
    with pytest.warns(pu.UncertaintyWarning, match="kΩ·A, and not in V"):
        df.unc.propagate("y (V) = R*I", constants={"R (kΩ)": 2})


def test_no_label_makes_a_default_call_raise():
    pieces = ["m", "km", "°C", "dBm", "pH", "psi", "%", "10^99", "1e-99", "^99", "^(1/3)", "K"]
    pieces += [*"()[]/·^-. 2²{}\0\n√"]
    formulas = ["a + b", "a*b^40/a^(1/7)", "sin(a)*log(b)", "max(a, b)", "a^b", "-a", "a/b - 1"]
    generator = random.Random(1)

    def unit():
        return "".join(generator.choices(pieces, k=generator.randint(0, 4))).replace("(", "[")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pu.UncertaintyWarning)
        for _ in range(300):
            a, b, y = (f"{name} ({unit().replace(')', ']')})" for name in "aby")
            df = pd.DataFrame({a: [1.0, 1.1, 1.3], b: [1.0, 1.2, 1.3], 7: 1, ("c", "d"): 2})
            result = df.unc.propagate({y: generator.choice(formulas)}).unc.measure(a=0.1)
            assert result[y].notna().all()
            df.unc.compare(a, b)
            df.unc.gradient(a, b)
            repr(df.unc.fit(a, b, 1))


def test_comparing_columns_in_different_units():
    df = DF.unc.measure(L=0.1, Tc=0.1, U0=0.1)
    with pytest.warns(pu.UncertaintyWarning, match=r"in cm and .* in m.*df\.unc\.to"):
        df.unc.compare("L", "D")
    with pytest.warns(pu.UncertaintyWarning, match="in °C and .* in K"):
        df.unc.compare("Tc", "Tk")
    with pytest.warns(pu.UncertaintyWarning, match="in cm and .* in m"):
        df.unc.conformity("L", upper="D")
    df.unc.to(L="m").unc.compare("L", "D")
    df.unc.compare("L", "k")
    df.unc.compare("L", "left")
    df.unc.compare("L", df["D (m)"] * 100)

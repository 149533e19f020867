"""`to` and `to_si`."""

import math

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu


def one(label, value, u):
    return pd.DataFrame({label: pu.measured([value], u)})


@pytest.mark.parametrize(
    ("label", "value", "u", "unit", "expected", "expected_u"),
    [
        ("T (°C)", 20, 0.5, "K", 293.15, 0.5),
        ("T (°C)", 20, 0.5, "°F", 68, 0.9),
        ("T (°F)", 212, 0.9, "°C", 100, 0.5),
        ("T (mK)", 300_000, 10, "°C", 26.85, 0.01),
        ("ΔT (°C)", 5, 0.5, "K", 5, 0.5),
        ("delta_T (°F)", 9, 0.9, "°C", 5, 0.5),
        ("rate (°C/min)", 6, 0.6, "K/s", 0.1, 0.01),
        ("P (dBm)", 10, 0.2, "mW", 10, 10 * math.log(10) / 10 * 0.2),
        ("P (W)", 0.1, 0.001, "dBm", 20, 0.1 / math.log(10)),
        ("P (dBm)", 10, 0.2, "dBW", -20, 0.2),
        ("U (dBV)", -20, 0.2, "mV", 100, 100 * math.log(10) / 20 * 0.2),
        ("pH", 4.75, 0.02, "mol/L", 1.77828e-5, 8.18928e-7),
        ("acidity (pH)", 4.75, 0.02, "µmol/L", 17.7828, 0.818928),
        ("n (rpm)", 60, 3, "Hz", 1, 0.05),
        ("a (°)", 180, 1.8, "rad", math.pi, math.pi / 100),
        ("N (cpm)", 120, 6, "counts/s", 2, 0.1),
        ("ratio", 0.25, 0.01, "%", 25, 1),
    ],
)
def test_value_and_u(label, value, u, unit, expected, expected_u):
    result = one(label, value, u).unc.to({label: unit})
    assert list(result) == [f"{label.partition(' (')[0]} ({unit})"]
    q = result.iloc[0, 0]
    assert (q.value, q.u) == pytest.approx((expected, expected_u), rel=5e-6)


def test_correlations_order_and_the_original_are_kept():
    df = pd.DataFrame({"k": ["a", "b"], "L [cm]": [35, 70], "d(mm)": [1.0, 2.0]}, index=[5, 3])
    df = df.unc.measure(d=pu.graduation(0.1))
    result = df.unc.to(L="m", d="µm")
    assert list(result) == ["k", "L [m]", "d(µm)"] and list(df) == ["k", "L [cm]", "d(mm)"]
    assert result["L [m]"].dtype == float and result["L [m]"].tolist() == [0.35, 0.7]
    assert pu.correlation(result["d(µm)"], df["d(mm)"]).tolist() == pytest.approx([1, 1])


def test_missing_values_and_empty_frames():
    df = pd.DataFrame({"L (cm)": pd.array([1, None], "Int64"), "t (ms)": [np.nan, 2.0]})
    result = df.unc.to_si()
    assert result.isna().equals(df.isna().set_axis(result.columns, axis=1))
    assert result["L (m)"].dtype == "Float64"
    assert list(df.iloc[:0].unc.to_si()) == ["L (m)", "t (s)"]


def test_to_si():
    given = {
        "rho (g/cm3)": ("rho (kg/m³)", 2000),
        "T (°C)": ("T (K)", 275.15),
        "u(T) (°C)": ("u(T) (K)", 2),
        "R (kOhm)": ("R (Ω)", 2000),
        "a (°)": ("a (rad)", math.pi / 90),
        "w (%)": ("w", 0.02),
        "f (10^14 Hz)": ("f (Hz)", 2e14),
        "P (dBm)": ("P (W)", 10**0.2 / 1000),
        "N (counts/min)": ("N (counts/s)", 2 / 60),
        "v (m.s-1)": ("v (m.s-1)", 2),
        "I (a.u.)": ("I (a.u.)", 2),
        "pH": ("pH", 2),
        "m (g)": ("m (kg)", 0.002),
        "u(m)": ("u(m) (kg)", 0.002),
        7: (7, 2),
    }
    df = pd.DataFrame({label: [2] for label in given} | {"clock (h)": ["noon"]})
    result = df.unc.to_si()
    assert list(result) == [label for label, _ in given.values()] + ["clock (h)"]
    assert result.iloc[0, :-1].tolist() == pytest.approx([value for _, value in given.values()])
    assert result.unc.to_si().equals(result)


@pytest.mark.parametrize(
    ("label", "unit", "message"),
    [
        ("L (cm)", "s", "in cm, which does not convert to s"),
        ("L", "m", "no unit in its label"),
        ("x (pH)", "H", "does not convert"),
        ("I (u.a.)", "kg s", "'u.a.' is not a known unit"),
        ("T (C)", "K", "write °C"),
        ("G (dB)", "1", "does not convert"),
        ("n (rpm)", "rad/s", r"2\*pi"),
        ("ΔP (dBm)", "mW", "does not convert"),
    ],
)
def test_refusals(label, unit, message):
    with pytest.raises(ValueError, match=message):
        one(label, 1, 0.1).unc.to({label: unit})


def test_no_column_is_overwritten():
    df = pd.DataFrame({"L (cm)": [1.0], "L (m)": [2.0]})
    with pytest.raises(ValueError, match="another column"):
        df.unc.to_si()
    with pytest.raises(TypeError, match="must be text"):
        df.unc.to({"L (m)": 100})


def test_a_power_that_is_not_positive_has_no_level():
    with pytest.warns(pu.UncertaintyWarning, match="not positive in 1 of 2 rows"):
        pd.DataFrame({"P (mW)": [1.0, -1.0]}).unc.to(P="dBm")


def test_integrals_and_gradients_are_labelled_with_their_units():
    df = pd.DataFrame({"t (ms)": [0, 1, 2], "F (N)": [0, 4, 2], "n": [1, 2, 3]}).unc.measure(F=0.2)
    assert df.unc.trapezoid("F", "t", cumulative=True).name == "F (N·ms)"
    assert df.unc.gradient("F", "t").name == "F (N/ms)"
    assert df.set_index("t (ms)")["F (N)"].unc.gradient().name == "F (N/ms)"
    clock = pd.to_datetime(df["t (ms)"], unit="m")
    assert df["F (N)"].unc.gradient(clock).name == "F (N/s)"
    assert df.unc.gradient("n", "t").name == "n"
    impulse = df.unc.trapezoid("F", "t", cumulative=True).to_frame().unc.to(F="kg m/s")
    assert impulse.iloc[-1, 0].value == pytest.approx(0.005)

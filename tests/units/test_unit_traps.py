"""Labels and formulas that a literal reading would turn into a plausible wrong number."""

import warnings

import pandas as pd
import pytest

import pandas_uncert as pu


def frame(columns):
    return pd.DataFrame({label: [float(value)] for label, value in columns.items()})


def last(columns, formula, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = frame(columns).unc.propagate(formula, **options)
    return result.columns[-1], result.iloc[:, -1].unc.value[0]


@pytest.mark.parametrize(
    ("columns", "formula"),
    [
        ({"d (mm)": 20}, "r (cm) = d/20"),
        ({"d (mm)": 20}, "A (m²) = pi*(d/2000)^2"),
        ({"d (mm)": 20}, "A (m²) = pi*d^2/4e6"),
        ({"a (°)": 30}, "s = sin(a/57.3)"),
        ({"a (°)": 30}, "s = sin(a*3.14/180)"),
        ({"E (eV)": 2}, "W (J) = E*1.6e-19"),
    ],
)
def test_a_rounded_or_halved_conversion_by_hand_warns(columns, formula):
    with pytest.warns(pu.UncertaintyWarning, match="second time"):
        frame(columns).unc.propagate(formula, units=True)


@pytest.mark.parametrize(
    ("columns", "formula", "expected"),
    [
        ({"L (cm)": 50}, "tolerance (cm) = L/100", 0.5),
        ({"U (mV)": 500}, "a (mV) = 0.001*U", 0.5),
        ({"t (ms)": 400}, "T (s) = t/20", 0.02),
        ({"d (mm)": 20}, "r (m) = d/2", 0.01),
        ({"c (mmol/L)": 1}, "pH = -log10(c)", 3),
        ({"c (µM)": 100}, "pH = 14 + log10(c)", 10),
        ({"L (cm)": 50}, "x(m) = L", 0.5),
    ],
)
def test_sound_formulas_are_right_and_silent(columns, formula, expected):
    assert last(columns, formula, units=True)[1] == pytest.approx(expected)


@pytest.mark.parametrize("formula", ["x (K) = T + 273.15", "x = 1/(273 + T)", "x (K) = T + T0"])
def test_the_zero_of_celsius_is_not_added_twice(formula):
    with pytest.raises(ValueError, match="second time"):
        frame({"T (°C)": 20}).unc.propagate(formula, constants={"T0 (K)": 273.15}, units=True)


@pytest.mark.parametrize(
    ("columns", "formula"),
    [
        ({"a (mV)": 2, "b (V)": 1}, "G = log(a) - log(b)"),
        ({"c (mmol/L)": 1}, "pH = -log10(c)"),
    ],
)
def test_the_default_warns_of_logarithms_in_the_wrong_unit(columns, formula):
    with pytest.warns(pu.UncertaintyWarning, match="By the labels"):
        frame(columns).unc.propagate(formula)


@pytest.mark.parametrize(
    "formula",
    [
        "G = log10(a) - log10(b) - 3",
        "G = log10(a/1000) - log10(b)",
        "G = log10(a) - log10(c)",
        "pH = 3 - log10(c)",
        "pH = -log10(c/1000)",
    ],
)
def test_the_default_is_silent_on_logarithms_converted_by_hand(formula):
    _, value = last({"a (mV)": 1, "b (V)": 1, "c (mmol/L)": 1}, formula)
    assert value == pytest.approx(round(value))


@pytest.mark.parametrize(("above", "below", "si"), [("kg", "ms", "kg/s"), ("W", "mK", "W/K")])
def test_a_natural_label_reads_back(above, below, si):
    found = last({f"a ({above})": 1, f"b ({below})": 2}, "q = a/b", units=True)
    assert found == (f"q ({si})", 500)


def test_a_function_is_no_name_with_a_unit():
    with pytest.raises(ValueError, match="reads as a function"):
        frame({"x": 1}).unc.propagate("f(x) = x^2")


def test_a_column_of_uncertainties_is_converted_with_its_column():
    converted = frame({"U (mV)": 500, "u(U)": 5, "P (dBm)": 10, "u(P)": 0.2}).unc.to(U="V", P="mW")
    expected = {"U (V)": 0.5, "u(U) (V)": 0.005, "P (mW)": 10, "u(P) (dBm)": 0.2}
    assert converted.iloc[0].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("name", ["u", "uT", "U_T", "s(T)", "±", "stdev", "T_sem", "incertitude"])
def test_an_uncertainty_takes_no_offset(name):
    assert frame({f"{name} (°C)": 0.1}).unc.to_si().iloc[0, 0] == pytest.approx(0.1)


def test_to_si_leaves_what_it_cannot_be_sure_of():
    df = frame({"x(t)": 1, "T (min)": 2, "T (max)": 3, "ΔP (dBm)": 4})
    pd.testing.assert_frame_equal(df.unc.to_si(), df)

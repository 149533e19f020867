"""Spellings of units: each is read rightly, or is kept as a unit of its own."""

import math
import random

import pint
import pytest

from pandas_uncert.units import catalogue, conversion
from pandas_uncert.units.reader import names_a_difference, read_unit, unit_of
from pandas_uncert.units.unit import ONE

# The spelling, a plainly written unit, and how many of that it is.
SPELLINGS = [
    ("min", "s", 60),
    ("ms", "s", 1e-3),
    ("mV", "V", 1e-3),
    ("\u00b5A", "A", 1e-6),
    ("\u03bcA", "A", 1e-6),
    ("uA", "A", 1e-6),
    ("\u2126", "V/A", 1),
    ("\u03a9", "V/A", 1),
    ("°", "rad", math.pi / 180),
    ("%", "1", 0.01),
    ("g", "kg", 1e-3),
    ("M", "mol/L", 1),
    ("mM", "mol/m^3", 1),
    ("10^14 Hz", "Hz", 1e14),
    ("×10^14 Hz", "Hz", 1e14),
    ("x10-3 m", "m", 1e-3),
    ("10⁻³ m", "m", 1e-3),
    ("1e-3 m", "m", 1e-3),
    ("10^3", "1", 1000),
    ("tr/min", "Hz", 1 / 60),
    ("rpm", "Hz", 1 / 60),
    ("U/min", "Hz", 1 / 60),
    ("Nm", "J", 1),
    ("Nm-1", "kg/s^2", 1),
    ("J/kg K", "m^2/s^2/K", 1),
    ("J/(kg·K)", "m^2/s^2/K", 1),
    ("J/g°C", "m^2/s^2/K", 1000),
    ("J.mol-1.K-1", "J/mol/K", 1),
    ("W/mK", "W/m/K", 1),
    ("W/m2K4", "W/m^2/K^4", 1),
    ("m.s-1", "m/s", 1),
    ("mol.L-1", "mol/m^3", 1000),
    ("mol·L⁻¹", "mol/m^3", 1000),
    ("mol dm−3", "mol/m^3", 1000),
    ("cm-1", "1/m", 100),
    ("/s", "Hz", 1),
    ("m/s2", "N/kg", 1),
    ("m/s²", "N/kg", 1),
    ("m s^{-2}", "N/kg", 1),
    ("m/s**2", "N/kg", 1),
    ("m·s⁻¹", "m/s", 1),
    ("(m/s)²", "J/kg", 1),
    ("cm3", "L", 1e-3),
    ("ml", "L", 1e-3),
    ("mg/100 mL", "g/L", 0.01),
    ("nV/√Hz", "V s^0.5", 1e-9),
    ("Ohm", "V/A", 1),
    ("kOhm", "V/A", 1000),
    ("MOhms", "V/A", 1e6),
    ("mohm", "V/A", 1e-3),
    ("KΩ", "V/A", 1000),
    ("-", "1", 1),
    ("KHz", "Hz", 1000),
    ("Kg", "g", 1000),
    ("cpm", "counts/s", 1 / 60),
    ("ppm", "1", 1e-6),
    ("mmHg", "Pa", 133.322387415),
    ("mm Hg", "Pa", 133.322387415),
    ("mAh", "C", 3.6),
    ("kWh", "J", 3.6e6),
    ("keV", "J", 1.602176634e-16),
    ("sec", "s", 1),
    ("Seconds", "s", 1),
    ("millimètres", "m", 1e-3),
    ("meters per second", "m/s", 1),
    ("h", "s", 3600),
    ("in", "m", 0.0254),
    ("in V", "V", 1),
    ("Å", "m", 1e-10),
    ("G", "T", 1e-4),
    ("°C/min", "K/s", 1 / 60),
]


@pytest.mark.parametrize(("text", "plain", "factor"), SPELLINGS)
def test_a_spelling_is_read(text, plain, factor):
    found = conversion.step_factor(read_unit(text), read_unit(plain))
    assert found == pytest.approx(factor, rel=1e-12, abs=0)


@pytest.mark.parametrize("text", ["°C", "℃", "ºC", "degC", "deg. C", "° C", "degrees Celsius"])
def test_celsius(text):
    assert read_unit(text).lone_symbol == "°C"


@pytest.mark.parametrize(
    "text",
    [
        *("u.a.", "a.u.", "pH", "Grad", "grad", "counts", "dB", "dBV", "% RH", "arb. units", "AU"),
        *("ms-1", "ms⁻²", "kg/ms", "dV", "CO2", "V1", "A2", "540 nm", "20 °C", "2", "hh:mm"),
        *("m)", "((m", "m^", "m^99999", "{", "1e999 m", "x" * 500),
    ],
)
def test_what_is_not_sure_is_a_unit_of_its_own(text):
    unit = read_unit(text)
    assert conversion.own_symbols(unit) == [text]
    assert conversion.step_factor(unit, unit) == 1


@pytest.mark.parametrize("text", [text for text, _, _ in SPELLINGS] + ["a.u.", "540 nm", "% RH"])
@pytest.mark.parametrize("other", ["1", "kg", "µs", "10^3 mK"])
def test_what_is_written_is_read_back(text, other):
    for unit in (read_unit(text) / read_unit(other), (read_unit(text) * read_unit(other)) ** 2):
        assert conversion.step_factor(read_unit(str(unit)), unit) == pytest.approx(1), str(unit)


def test_no_text_makes_the_reader_fail():
    pieces = [*"msK°%()/^-.·12²⁻e{}√*µΩ \n٣", "10"]
    generator = random.Random(0)
    for _ in range(5000):
        unit = read_unit("".join(generator.choices(pieces, k=generator.randint(1, 8))))
        assert conversion.step_factor(unit, unit) == 1


def test_the_catalogue_agrees_with_pint():
    registry = pint.UnitRegistry(system="SI")
    names = {"°": "degree", "°C": "delta_degC", "°F": "delta_degF", "‰": "1e-3", "ppb": "1e-9"}
    names |= {"%": "percent", "Ω": "ohm"}
    names |= {symbol: name for symbol, (name, _) in catalogue._PINT_NAMES.items()}
    symbols = [*catalogue._DERIVED, *catalogue._MULTIPLES, *catalogue._PINT_NAMES]
    # Turns and the gauss differ from pint's on purpose.
    for symbol in {*symbols, "mbar", "hPa", "dL", "kcal", "MeV", "nF"} - {"tr", "rpm", "G"}:
        theirs = registry.Quantity(names.get(symbol, symbol))
        base = conversion.dimension(read_unit(symbol))
        expected = theirs.to("*".join(f"{name}**{power}" for name, power in base.powers))
        factor = conversion.step_factor(read_unit(symbol), base)
        assert factor == pytest.approx(expected.magnitude, rel=1e-12, abs=0), symbol


def test_a_bracket_that_holds_a_quantity_is_no_unit():
    assert unit_of("ln(V)") == ONE
    assert str(unit_of("u(m)", ["m (g)", "u(m)"])) == "g"
    assert str(unit_of("u(m/s)", ["m (g)"])) == "m/s"
    assert unit_of("x") is None and unit_of(3) is None


def test_names_of_differences():
    for label in ("ΔT (°C)", "delta_T (°C)", "Delta T (K)", "dT (°C)", "u(T) (°C)", "T_err (°C)"):
        assert names_a_difference(label)
    for label in ("T (°C)", "dew point (°C)", "T_terrace (°C)", "upper (°C)"):
        assert not names_a_difference(label)

import decimal
import math

import numpy as np
import pytest

from pandas_uncert.text.formatting import (
    align_on_sign,
    exact_text,
    format_quantities,
    format_quantity,
    format_with_spec,
)
from pandas_uncert.text.options import options

NAN, INF = math.nan, math.inf
UP = {"digits": 1, "rounding": "up", "k": 2}
SUN = (1.9886512e30, 1.756329e26)

CASES = [
    (17.3096, 0.2871, {}, "17.31 ± 0.29"),
    (1.532678, 0.1134, {"rounding": "up"}, "1.53 ± 0.12"),
    (742, 1.190238, UP, "742 ± 3"),
    (25, 0.05 / math.sqrt(3), UP, "25.00 ± 0.06"),
    (80, 10 / math.sqrt(12), UP, "80 ± 6"),
    (5.21, 0.041627, {**UP, "decimal": ","}, "5,21 ± 0,09"),
    (*SUN, {"digits": 1}, "(1.9887 ± 0.0002)e30"),
    (1, 0.1 * 3, {"digits": 1, "rounding": "up"}, "1.0 ± 0.3"),
    (9.560887, 0.471856, {"style": "concise"}, "9.56(47)"),
    (3.2172, 0.0997, {}, "3.22 ± 0.10"),
    (9.96, 0.96, {"digits": 1}, "10 ± 1"),
    (-2.3, 47.4, {}, "-2 ± 47"),
    (-0.001, 0.5, {}, "0.00 ± 0.50"),
    (2.675, 0.125, {}, "2.68 ± 0.13"),
    (12345, 678, {}, "12350 ± 680"),
    (12345, 678, {"style": "concise"}, "12350(680)"),
    (12.34, 1.23, {"style": "concise"}, "12.3(12)"),
    (299792458, 1.2, {}, "299792458.0 ± 1.2"),
    (-2.008602e-4, 4.102e-6, {}, "(-2.009 ± 0.041)e-4"),
    (9.9996e-8, 2e-10, {}, "(1.0000 ± 0.0020)e-7"),
    (3e-300, 5e-301, {}, "(3.00 ± 0.50)e-300"),
    (0, 1.7e308, {}, "(0.0 ± 1.7)e308"),
    (1, 1e-300, {}, "1.0 ± 1.0e-300"),
    (2.5, 0, {}, "2.5 ± 0"),
    (0.1 + 0.2, 0, {}, "0.3 ± 0"),
    (-0.0, 0, {}, "0 ± 0"),
    (6.62607015e-34, 0, {}, "(6.62607015 ± 0)e-34"),
    (2.5, NAN, {}, "2.5 ± NaN"),
    (2.5, NAN, {"style": "concise"}, "2.5(NaN)"),
    (2.5, INF, {}, "2.5 ± inf"),
    (INF, 0, {}, "inf ± 0"),
    (NAN, NAN, {}, "NaN"),
    (*SUN, {"style": "concise"}, "1.98865(18)e30"),
    (*SUN, {"style": "latex"}, r"$(1.98865 \pm 0.00018) \times 10^{30}$"),
    (*SUN, {"style": "siunitx"}, r"\num{1.98865 \pm 0.00018 e30}"),
    (9.56, 0.47, {"style": "latex", "decimal": ","}, r"$9{,}56 \pm 0{,}47$"),
    (2.5, NAN, {"style": "siunitx"}, r"$2.5 \pm \mathrm{NaN}$"),
]


@pytest.mark.parametrize(("value", "u", "how", "text"), CASES)
def test_one_quantity_and_a_column(value, u, how, text):
    assert format_quantity(value, u, **how) == text
    assert set(format_quantities(np.full(300, value), np.full(300, u), **how)) == {text}


@pytest.mark.parametrize("style", ["plain", "concise", "latex", "siunitx"])
@pytest.mark.parametrize("rounding", ["nearest", "up"])
@pytest.mark.parametrize("digits", [1, 2, 5])
def test_a_column_agrees_with_decimal_arithmetic(style, rounding, digits):
    rng = np.random.default_rng(digits)
    powers = np.concatenate([rng.integers(-300, 300, 200), rng.integers(-8, 8, 1300)])
    # Short decimals land on halves and on whole digits, where float arithmetic slips.
    u = np.array([float(f"{rng.integers(1, 1001)}e{power}") for power in powers])
    value = np.array(
        [float(f"{rng.integers(-9999, 9999) * 5}e{p + rng.integers(-3, 3)}") for p in powers]
    )
    u[::3] *= rng.uniform(1, 2, 500)
    how = {"style": style, "rounding": rounding, "digits": digits, "decimal": ","}
    expected = [format_quantity(*pair, **how) for pair in zip(value, u, strict=True)]
    assert list(format_quantities(value, u, **how)) == expected


@pytest.mark.parametrize(
    ("spec", "text"),
    [
        ("", "9.56 ± 0.47"),
        ("14", "   9.56 ± 0.47"),
        ("*<14", "9.56 ± 0.47***"),
        ("+", "+9.56 ± 0.47"),
        (".3f", "9.561 ± 0.472"),
        (".2e", "9.56e+00 ± 4.72e-01"),
        (".3g", "9.56 ± 0.472"),
        (".1%", "(956.1 ± 47.2) %"),
        (".1u", "9.6 ± 0.5"),
        (".1ue", "(9.6 ± 0.5)e0"),
        ("S", "9.56(47)"),
        (".3fS", "9.561(472)"),
        (".1uL", r"9.6 \pm 0.5"),
    ],
)
def test_format_specs(spec, text):
    assert format_with_spec(9.560887, 0.471856, spec) == text


def test_format_specs_at_the_edges():
    assert format_with_spec(-0.001, 0.5, ".2f") == "0.00 ± 0.50"
    assert format_with_spec(2.5, NAN, ".2f") == "2.50 ± NaN"
    assert format_with_spec(NAN, NAN, "+6.2f") == "   NaN"
    assert format_with_spec(-2e-7, 1e-8, "+") == "(-2.00 ± 0.10)e-7"
    assert format_with_spec(1234567.0, 1200, ",f") == "1,234,600 ± 1,200"
    with pytest.raises(ValueError, match="invalid format 'd'"):
        format_with_spec(1, 0.1, "d")


def test_options_are_restored_after_an_error_and_leave_files_alone():
    with pytest.raises(KeyError), options(digits=1, rounding="up", decimal=","):
        assert format_quantity(1.532678, 0.1134) == "1,5 ± 0,2"
        assert format_quantity(1.532678, 0.1134, digits=2) == "1,53 ± 0,12"
        assert exact_text(1.532678, 0.1134) == "1.532678 ± 0.1134"
        raise KeyError
    assert format_quantity(1.532678, 0.1134) == "1.53 ± 0.11"


def test_a_plain_call_sets_the_options():
    with options():
        options(digits=3)
        assert format_quantity(1.532678, 0.1134) == "1.533 ± 0.113"


def test_the_programs_decimal_context_has_no_effect():
    with decimal.localcontext(prec=2, rounding=decimal.ROUND_DOWN):
        assert format_quantity(17.3096, 0.2871) == "17.31 ± 0.29"


@pytest.mark.parametrize(
    "how",
    [
        {"digits": 0},
        {"digits": 1.5},
        {"digits": 16},
        {"rounding": "down"},
        {"decimal": ";"},
        {"style": "html"},
        {"k": 0},
    ],
)
def test_bad_arguments_are_named(how):
    with pytest.raises(ValueError, match=next(iter(how))):
        format_quantity(1, 0.1, **how)


def test_signs_line_up():
    padded = align_on_sign(["1.00 ± 0.25", "300 ± 12", "(1.0 ± 0.2)e30"])
    assert len({text.rjust(30).index("±") for text in padded}) == 1

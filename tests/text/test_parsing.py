import math
import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pandas_uncert.text.formatting import exact_text, format_quantities
from pandas_uncert.text.options import options
from pandas_uncert.text.parsing import parse_quantities, parse_quantity

NAN, INF = math.nan, math.inf

NOTATIONS = {
    "0.75+-0.03": (0.75, 0.03),
    "0.75+/-0.03": (0.75, 0.03),
    " 0.75\u00a0±\u00a00.03 ": (0.75, 0.03),
    "-2.3 ± 47.4": (-2.3, 47.4),
    "1.234(5)": (1.234, 0.005),
    "1,234(5)": (1.234, 0.005),
    "12.3(1.2)": (12.3, 1.2),
    "12350(680)": (12350, 680),
    "1.234(5)E+03": (1234, 5),
    "(1.2 ± 0.3)e-5": (1.2e-5, 3e-6),
    "(1.20+/-0.30)e+05": (1.2e5, 3e4),
    "1.2 ± 3e-5": (1.2, 3e-5),
    "(−4.20 ± 0.15)e-3": (-0.0042, 0.00015),
    "(1.2 ± 0.3) × 10⁻⁵": (1.2e-5, 3e-6),
    "(1.2 ± 0.3)*10^5": (1.2e5, 3e4),
    "1.2 × 10⁵ ± 3 × 10⁴": (1.2e5, 3e4),
    "6.674 30(15) x 10^-11": (6.6743e-11, 1.5e-15),
    "200 ± 5 %": (200, 10),
    "-200 ± 5%": (-200, 10),
    "(50 ± 2) %": (0.5, 0.02),
    "1,23 ± 0,04": (1.23, 0.04),
    "1 234,5 ± 0,5": (1234.5, 0.5),
    "1,234.5 ± 0.5": (1234.5, 0.5),
    "1.234,5 ± 0,5": (1234.5, 0.5),
    "42": (42, 0),
    "+.5": (0.5, 0),
    "2.5 ± NaN": (2.5, NAN),
    "-inf ± 0": (-INF, 0),
    "NA": (NAN, NAN),
    "": (NAN, NAN),
    "nan ± 0.1": (NAN, NAN),
}


@pytest.mark.parametrize(("text", "expected"), NOTATIONS.items())
def test_notations(text, expected):
    assert_array_equal(parse_quantity(text), expected)
    assert_array_equal(np.ravel(parse_quantities([text])), expected)


def test_a_column_may_mix_notations():
    found = parse_quantities(list(NOTATIONS))
    assert_array_equal(np.transpose(found), list(NOTATIONS.values()))


def test_missing_cells_and_numbers_among_text():
    value, u = parse_quantities(["12.5 ± 1.5", None, NAN, 1.234, 3])
    assert_array_equal(value, [12.5, NAN, NAN, 1.234, 3])
    assert_array_equal(u, [1.5, NAN, NAN, 0, 0])
    assert [len(part) for part in parse_quantities([])] == [0, 0]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("1.2 ± -0.1", "negative"),
        ("1.2 ± 0.1 V", "no unit"),
        ("1.2 ±", "write it as"),
        ("(1.2 ± 0.1", "write it as"),
        ("(5)", "write it as"),
        ("10²", "write it as"),
        ("1#5", "write it as"),
        ("1 2", "write it as"),
        ("5 %", "write it as"),
        ("1.234 ± 0,005", "one kind of decimal mark"),
        ("1,234", "decimal="),
        ("1,234 ± 56", "decimal="),
        ("1.2 ± 0.3 × 10⁻⁵", "brackets"),
        ("1e999 ± 1", "too large"),
        pytest.param("1" * 5000, "longer than", id="long"),
    ],
)
def test_refusals_name_the_row_and_the_cause(text, reason):
    with pytest.raises(ValueError, match=reason):
        parse_quantity(text)
    with pytest.raises(ValueError, match=f"row 1 .*{reason}"):
        parse_quantities(["1", text])


def test_what_settles_a_doubtful_mark():
    assert parse_quantity("1,234", decimal=",") == (1.234, 0)
    assert parse_quantity("1,234", decimal=".") == (1234, 0)
    assert parse_quantities(["1,234", "0,5"])[0][0] == 1.234
    assert parse_quantities(["1,234", "2,345.6"])[0][0] == 1234
    assert parse_quantities(["1.234", "2.345,6"])[0][0] == 1234
    with options(decimal=","):
        assert parse_quantity("1,234") == parse_quantity("1.234") == (1.234, 0)
    for texts in (["1,234", "0.5"], ["1.234", "0,5"]):
        with pytest.raises(ValueError, match=r"row 0 .*decimal="):
            parse_quantities(texts)


def test_exact_text_comes_back_bit_for_bit():
    rng = np.random.default_rng(1)
    value, u = rng.integers(0, 2**63 - 2**52, (2, 2000)).view(float)
    value[::2] *= -1
    value[:6], u[:6] = [-0.0, 1.234, INF, 2.5, 2.5, 5e-324], [0, 5, 0, NAN, INF, 5e-324]
    texts = [exact_text(*pair) for pair in zip(value, u, strict=True)]
    for found in (parse_quantities(texts), np.transpose([parse_quantity(t) for t in texts])):
        assert found[0].tobytes() == value.tobytes()
        assert_array_equal(found[1], u)


@pytest.mark.parametrize("style", ["plain", "concise", "latex", "siunitx"])
@pytest.mark.parametrize("decimal", [".", ","])
def test_parse_inverts_format(style, decimal):
    rng = np.random.default_rng(2)
    u = 10 ** np.concatenate([rng.uniform(-280, 280, 200), rng.uniform(-6, 6, 400)])
    value = u * rng.normal(size=600) * 10 ** rng.uniform(-2, 9, 600)
    value[:7], u[:7] = [2.5, 2.5, 1e-9, -INF, NAN, 1, 3e20], [0, NAN, INF, 0, NAN, 1e-40, 0]
    texts = format_quantities(value, u, style=style, decimal=decimal)
    found_value, found_u = parse_quantities(texts)
    np.testing.assert_allclose(found_u, u, rtol=0.05)
    assert_array_equal(found_value[:7], value[:7])
    assert (abs(found_value[7:] - value[7:]) <= 0.0501 * found_u[7:]).all()
    assert_array_equal(format_quantities(found_value, found_u, style=style, decimal=decimal), texts)


def test_arbitrary_text_is_read_alike_by_both_parsers_or_refused():
    pieces = [*"0123456789" * 2, *".,.,()±±e%-+ −$\\{}⁻⁵#\n\0é", "+/-", "×10", "^", "nan", "inf"]
    rng = random.Random(3)
    read = 0
    for _ in range(700):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 7)))
        try:
            expected = parse_quantity(text)
        except ValueError:
            with pytest.raises(ValueError, match="row 0"):
                parse_quantities([text])
        else:
            read += 1
            assert_array_equal(np.ravel(parse_quantities([text])), expected, err_msg=repr(text))
    assert read > 50

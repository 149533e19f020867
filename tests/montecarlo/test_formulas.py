"""Formulas as text and as callables, by both methods."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

METHODS = ["first-order", "monte-carlo"]


@pytest.fixture(scope="module")
def df():
    plain = pd.DataFrame({"x (m)": [2.0], "odd label!": [3.0], "e": [5.0], "lambda": [7], "s": "a"})
    return plain.unc.measure(x=0.001)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("formulas", "value", "slope"),
    [
        ("y = -x^2 + 1", -3, 4),
        ("y = 2^x^2", 16, 64 * math.log(2)),
        ("y = `odd label!` * `x (m)`", 6, 3),
        ("y = e*x + lambda + c", 28, 5),
        ("a = x*x  # an area\ny = (a +\n x)", 6, 5),
        ("x = x*2; y = x*2", 8, 4),
        ("y = where(1 < x < 3, ln(x), 0)", math.log(2), 0.5),
        ("y = np.sqrt(x) × π", math.sqrt(2) * math.pi, math.pi / math.sqrt(8)),
        ("y = 3", 3, 0),
        ({"y": "x/c"}, 2 / 11, 1 / 11),
        ({"y": lambda x, c, k=2: k * np.sin(x) + c}, 2 * math.sin(2) + 11, -2 * math.cos(2)),
    ],
)
def test_syntax(df, formulas, value, slope, method):
    y = df.unc.propagate(formulas, method=method, constants={"c": 11, "x": 0}, seed=0).y[0]
    assert (y.value, y.u) == (approx(value), approx(slope / 1000, rel=0.005))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("formulas", "error", "message"),
    [
        ('__import__("os")', ValueError, "'__import__' is not an allowed function"),
        ("y = x.real", ValueError, "'.' is not allowed"),
        ("y = x[0]", ValueError, "not allowed"),
        ("y = 2x", ValueError, r"write \* for every product"),
        ("y = 2,5*x", ValueError, "decimals with a point"),
        ("x*2", ValueError, "needs a name"),
        ("y = sin(x, x)", ValueError, "takes 1 argument"),
        ("y = z", KeyError, "unknown name 'z'"),
        ("y = s", ValueError, "not a number"),
        ("y = 9**9**9", ValueError, "overflows"),
        ("y = " + "(" * 500 + "x" + ")" * 500, ValueError, "nested too deeply"),
        ("y = " + "-" * 5000 + "x", ValueError, "nested too deeply"),
        ("y = x" + "+x" * 50_000, ValueError, "too long"),
        ("", ValueError, "no formula"),
        ({"y": lambda x: np.ones(7)}, ValueError, "returned shape"),
        ({"y": np.sqrt}, TypeError, "parameters are named"),
    ],
    ids=lambda item: str(item)[:20],
)
def test_bad_formulas(df, formulas, error, message, method):
    with pytest.raises(error, match=message):
        df.unc.propagate(formulas, method=method)


@pytest.mark.parametrize("options", [{"draws": 0}, {"draws": 2.5}, {"seed": -1}, {"method": "mc"}])
def test_bad_options(df, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        df.unc.propagate("y = x", **{"method": "monte-carlo"} | options)


@pytest.mark.filterwarnings("ignore::pandas_uncert.UncertaintyWarning")
@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"x2.e+-*/^(),<=`' \n", "sin(", "mean(", "where(", " if "])))
def test_any_text_gives_a_column_or_a_clear_error(df, pieces):
    try:
        result = df.unc.propagate("y = " + "".join(pieces))
    except (ValueError, KeyError) as error:
        assert "formula" in str(error) or "needs a name" in str(error)
    else:
        assert result.y.dtype == "uncertain"

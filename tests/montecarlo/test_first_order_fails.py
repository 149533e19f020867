"""First order warns where its u is a fifth too small, and nowhere else."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pandas_uncert as pu
from pandas_uncert import measured


def warned(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pu.UncertaintyWarning)
        result = work()
    return result, [str(item.message) for item in caught]


def propagated(formula, **inputs):
    size = max(np.size(q.value) for q in inputs.values())
    return pd.DataFrame(index=range(size)).unc.propagate({"y": formula}, constants=inputs).y


FUNCTIONS = {
    "sin(x)": np.sin,
    "cos(x)": np.cos,
    "cosh(x)": np.cosh,
    "exp(x)": np.exp,
    "tanh(x)": np.tanh,
    "arctan(x)": np.arctan,
    "erf(x)": special.erf,
    "j0(x)": special.j0,
    "x^2": lambda x: x**2,
    "x^3": lambda x: x**3,
    "x*x": lambda x: x * x,
    "2^x": lambda x: 2**x,
    "hypot(x, 1)": lambda x: np.hypot(x, 1),
    "abs(x)": np.abs,
}


@pytest.mark.parametrize("text", FUNCTIONS)
def test_against_the_spread_of_plain_draws(text):
    function, z = FUNCTIONS[text], np.random.default_rng(0).normal(size=20_000)
    for value in (0, 0.03, 0.4, 1.55, -3):
        for u in (0.01, 0.1, 0.4, 1):
            x = measured([value], u)
            result, by_operators = warned(lambda x=x: function(x))
            _, by_formula = warned(lambda x=x: propagated(text, x=x))
            true = function(value + u * z).std()
            if true > 1.4 * result.u[0]:
                assert by_operators and by_formula, (value, u)
            elif true < 1.15 * result.u[0]:
                assert not by_operators and not by_formula, (value, u)


@pytest.mark.parametrize("u", [0.3, 1, 10, 1000])
def test_a_divisor_near_zero(u):
    x = measured(1, u)
    for work in (lambda: 1 / x, lambda: x**-2, lambda: propagated("1/x", x=x)):
        with pytest.warns(pu.UncertaintyWarning, match="monte-carlo"):
            work()


@pytest.mark.parametrize(
    "formula",
    [
        "x*(2 - x)",
        "(x - 1)*(w - 1)",
        "x - sin(x - 1)",
        "where(x < 1.01, 0, 1)",
        "max(x, 1.01)",
        "mean((x - 1)^2)",
        lambda x: x * (2 - x),
        lambda x: math.cos(x - 1),
        lambda x: np.cos(x - x.value),
        lambda x: (x - x.mean()) ** 2,
    ],
)
def test_a_formula_that_bends(formula):
    with pytest.warns(pu.UncertaintyWarning, match="monte-carlo") as caught:
        propagated(formula, x=measured([1.0] * 3, 0.02), w=measured([1.0] * 3, 0.01))
    assert len(caught) == 1


@pytest.mark.parametrize(
    "formula",
    [
        "x/x",
        "sin(x)^2 + cos(x)^2",
        "exp(x)*exp(-x)",
        "w*cos(x - 1)",
        "x/mean(x)",
        "sum((x - mean(x))^2)",
        "arctan2(x - 1, -w)",
        "(x + 359) % 360",
        lambda x, w: w * np.cos(x - 1),
        lambda x, w: np.degrees(np.arctan2(x - 1, -w)),
    ],
)
def test_a_formula_that_first_order_serves(formula):
    x, w = measured([1.0, 0.5, 1.5], 0.02), measured([1.0] * 3, 0.01)
    assert warned(lambda: propagated(formula, x=x, w=w))[1] == []


def test_errors_that_cancel_are_no_bend():
    x, gain = measured(2, 0.02), measured(1, 0.3)
    assert ((x * gain / gain).u, (gain / gain).u) == pytest.approx((0.02, 0))


@pytest.mark.parametrize("values", [0.5, 0.502, [0.1, 0.499]])
def test_a_product_at_its_peak(values):
    p = measured(values, 0.02)
    for work in (lambda: p * (1 - p), lambda: np.sin(p * np.pi / 2) * np.cos(p * np.pi / 2)):
        with pytest.warns(pu.UncertaintyWarning, match="multiply bends"):
            work()


@pytest.mark.parametrize("values", [1.0, 0.3, [0.7, 1.0, 3.0]])
def test_a_product_whose_factors_cancel_everywhere(values):
    x, nearly_exact = measured(values, 0.02), measured(2, 1e-9)
    for product in (x * (1 / x), np.exp(x) * np.exp(-x), nearly_exact / x * x):
        assert np.max(product.u) < 2e-9


def test_products_of_many_rows():
    for factors in (measured([0, 0, 3], 1), measured(np.ones(2000), 0.03), measured([0, 1], 1)):
        with pytest.warns(pu.UncertaintyWarning, match="prod bends"):
            factors.prod()
    assert measured(np.ones(100), 0.03).cumprod().u[-1] == pytest.approx(0.3)
    assert measured([0.1, 2], [1, 0.01]).prod().u == pytest.approx(2, rel=1e-3)
    assert measured([0, 0, 0], [1, 1, 0]).prod().u == 0


def test_one_row_among_many_is_found_and_named():
    values = np.full(200_000, 1.0)
    values[123_456], values[7] = 0.0, np.nan
    df = pd.DataFrame({"a": measured(values, 0.01)}, index=np.arange(200_000) + 1000)
    with pytest.warns(pu.UncertaintyWarning, match="position 123456"):
        np.cos(df.a)
    with pytest.warns(pu.UncertaintyWarning, match="position 123456"):
        (2 * df.a) ** 2
    with pytest.warns(pu.UncertaintyWarning, match="row 124456"):
        df.unc.propagate("y = cos(a)")


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_at_any_magnitude(scale):
    with pytest.warns(pu.UncertaintyWarning, match="bends"):
        measured(0.1 * scale, scale) ** 2
    assert (measured(3 * scale, scale) ** 2).u == pytest.approx(6 * scale**2)


def test_a_fit_is_silent_and_what_is_derived_is_judged():
    t = np.linspace(0, 6, 13)
    df = pd.DataFrame({"t": t, "y": np.cos(t) + 0.1 * (-1) ** np.arange(13)}).unc.measure(y=0.1)

    def fit(**options):
        model, start = lambda t, A, phi: A * np.cos(t + phi), {"A": 1, "phi": 0.1}
        return df.unc.fit("t", "y", model=model, start=start, **options)

    first_order = fit()
    with pytest.warns(pu.UncertaintyWarning, match='Fit with method="monte-carlo"'):
        first_order.derive("cos(phi)")
    phi = first_order["phi"]
    true = np.cos(np.random.default_rng(0).normal(phi.value, phi.u, 100_000)).std()
    drawn = fit(method="monte-carlo", draws=2048, seed=0).derive("cos(phi)")
    assert drawn.u == pytest.approx(true, rel=0.1)

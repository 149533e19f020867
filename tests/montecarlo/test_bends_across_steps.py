"""A bend that no single operator or call shows, and identities that look just like one."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu
from pandas_uncert import measured

METHODS = ["first-order", "monte-carlo"]


def reader(form, value):
    """A function that reads one quantity anew in each call, as `df.x` and `fit["slope"]` do."""
    scalar, df = measured(value, 0.05), pd.DataFrame({"x": measured([3, value], 0.05)})
    return {"scalar": lambda: scalar, "row": lambda: df.x[1], "column": lambda: df.x}[form]


@pytest.mark.parametrize("form", ["scalar", "row", "column"])
@pytest.mark.parametrize("value", [1, 1.005])
@pytest.mark.parametrize(
    "formula",
    [
        lambda x: x() + 1 / x(),
        lambda x: 9.8 * x() - 4.9 * x() ** 2,
        lambda x: x() / (1 + x() ** 2),
        lambda x: x() * np.exp(-x()),
        lambda x: x() - np.log(x()),
    ],
)
def test_a_peak_that_spans_operators_warns_once(formula, value, form):
    with pytest.warns(pu.UncertaintyWarning, match="bends.*propagate") as caught:
        3 * formula(reader(form, value)) + 1
    assert len(caught) == 1


@pytest.mark.parametrize("form", ["scalar", "row", "column"])
def test_identities_are_silent(form):
    x = reader(form, 0.7)
    for result in (
        np.sin(x()) ** 2 + np.cos(x()) ** 2,
        np.log(np.exp(x())) - x(),
        (x() + 1) ** 2 - x() ** 2 - 2 * x(),
    ):
        assert np.max(pd.Series(result).unc.u) < 1e-12


def test_rounding_about_zero_is_no_bend_but_a_step_there_is():
    df = pd.DataFrame({"x": measured([1.0], 0.05)})
    assert df.unc.propagate("y = log(exp(x)) - x").y[0].u < 1e-12
    with pytest.warns(pu.UncertaintyWarning, match="monte-carlo"):
        df.unc.propagate("y = where(x < 1, 0, 1)")


@pytest.mark.parametrize("percent", [0.1, 5])
@pytest.mark.parametrize("text", ["a*b/b - a", "arcsin(sin(a)) - a", "10**log10(b) - b"])
def test_rounding_that_spares_most_draws_is_no_bend(text, percent):
    values = np.random.default_rng(0).uniform([0.4, 1], [0.6, 5], (200, 2))
    df = pd.DataFrame(values, columns=["a", "b"]).apply(lambda x: measured(x, x * percent / 100))
    assert df.unc.propagate(f"y = {text}").y.unc.u.max() < 1e-12
    assert eval(text, {**vars(np), "a": df.a, "b": df.b}).unc.u.max() < 1e-12


@pytest.mark.parametrize("text", ["sum(a/b - mean(a/b))", "sum(a/sum(a)) - 1"])
def test_rounding_in_a_sum_of_residuals_is_no_bend(text):
    values = np.random.default_rng(0).uniform(1, 5, (20, 2))
    df = pd.DataFrame(values, columns=["a", "b"]).apply(lambda x: measured(x, x / 20))
    assert df.unc.propagate(f"y = {text}").y.unc.u.max() < 1e-6


def test_a_tangent_is_not_held_against_its_curve():
    squares = (measured([1, 2, 3], 1e-5) * measured(1, 0.05)) ** 2
    assert (squares / squares.mean()).u.max() < 1e-4


def test_an_array_that_changes_later_does_not_change_the_history():
    x, factor = measured([1.0, 2.0], 0.05), np.array([2.0, 2.0])
    twice = factor * x**2
    factor[:] = 3
    assert (twice - 2 * x**2).u.max() == 0


@pytest.mark.parametrize(("rows", "steps"), [(10, 100), (10_000, 1)])
def test_old_steps_and_long_columns_are_not_kept(rows, steps):
    x = measured(np.ones(rows), 1e-4) ** 2
    first = weakref.ref(x._q.value)
    for _ in range(steps):
        x = 2 * x
    gc.collect()
    assert first() is None


def in_turn(df, formulas, first, last):
    for formula in formulas[:-1]:
        df = df.unc.propagate(formula, method=first, seed=0)
    return df.unc.propagate(formulas[-1], method=last, seed=0)


@pytest.mark.parametrize("first", METHODS)
@pytest.mark.parametrize("last", METHODS)
def test_a_peak_that_spans_calls(first, last):
    df = pd.DataFrame({"x": measured([np.pi / 4], 0.05)})
    formulas = ["s = sin(x)", "c = cos(x)", "y = s + c"]
    with pytest.warns(pu.UncertaintyWarning, match="whole chain to one call"):
        in_turn(df, formulas, first, last)
    whole = df.unc.propagate("; ".join(formulas), method="monte-carlo", seed=0)
    assert whole.y[0].u == approx(0.05**2, rel=0.02)


@pytest.mark.parametrize("first", METHODS)
@pytest.mark.parametrize("last", METHODS)
def test_an_ordinary_chain_is_silent(first, last):
    df = pd.DataFrame({"U": measured([1.0], 0.02), "I": measured([2.0], 0.06)})
    power = in_turn(df, ["R = U/I", "P = R*I^2"], first, last).P[0]
    assert power.u == approx(np.hypot(0.04, 0.06), rel=0.02)


def test_undoing_a_step_is_right_or_warns():
    df = pd.DataFrame({"U": measured([1.0], 0.001), "I": measured([2.0], 0.1)})
    formulas = ["R = U/I", "V = R*I"]
    assert in_turn(df, formulas, "first-order", "first-order").V[0].u == approx(0.001)
    for last in METHODS:
        with pytest.warns(pu.UncertaintyWarning, match="whole chain to one call"):
            in_turn(df, formulas, "monte-carlo", last)

"""What a Monte Carlo result takes with it into later work: remainders, dof, names and trials."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_uncert as pu
from pandas_uncert import measured


def drawn(df, formulas, seed=0, **options):
    return df.unc.propagate(formulas, method="monte-carlo", seed=seed, **options)


@pytest.fixture
def df():
    return drawn(pd.DataFrame({"x": measured([0.0], 0.2), "z": measured([0.0], 0.2)}), "a = cos(x)")


def test_remainders_of_the_same_error_warn_when_they_meet(df):
    both = drawn(df, "b = x^2")
    for work in (
        lambda: both.a + both.b,
        lambda: both.a[0] - both.b[0],
        lambda: both.unc.propagate("y = a + b"),
        lambda: drawn(both, "y = a + b"),
    ):
        with pytest.warns(pu.UncertaintyWarning, match="one call"):
            work()


def test_straight_steps_and_unrelated_remainders_are_silent(df):
    u = (1 - math.exp(-0.04)) / math.sqrt(2)
    assert drawn(df, "y = 2*a").y[0].u == approx(2 * u, rel=0.01)
    assert (df.a - drawn(df, "b = cos(z)").b)[0].u == approx(math.sqrt(2) * u, rel=0.01)
    with pytest.warns(pu.UncertaintyWarning, match="one call"):
        df.unc.simulate("y = 2*a", seed=0)


@pytest.mark.parametrize("rows", [1, 2])
def test_pieces_of_a_frame(rows):
    def in_pieces(component):
        whole = pd.DataFrame({"a": [0.0] * 4}).unc.measure(a=component)
        return pd.concat([drawn(whole[i : i + rows], "h = a^2") for i in range(0, 4, rows)]).h

    with pytest.warns(pu.UncertaintyWarning, match="one call"):
        in_pieces(pu.normal(1, shared=True)).mean()
    assert in_pieces(pu.normal(1)).mean().u == approx(math.sqrt(2 / 4), rel=0.01)


def test_a_remainder_has_the_dof_of_its_cause():
    few = pu.type_a([-0.1, 0.02, 0.1])
    assert pu.simulate("y = cos(a)", {"a": few}, seed=0)["y"].dof == approx(2, abs=0.2)
    rods = pd.DataFrame({"L": [10.0] * 5})
    assert drawn(rods, "y = L*cos(a)", constants={"a": few}).y.mean().dof == approx(2, abs=0.2)
    inputs = {"L": 10 + few / 1000, "a": measured(0, 0.1)}
    assert pu.simulate("y = L*cos(a)", inputs, seed=0)["y"].dof > 1000


def test_student_is_applied_once():
    a = pu.type_a([9.8, 10.1, 10.3, 9.9, 10.0])
    c = pu.simulate("c = 2*a", {"a": a}, student=True, seed=0)["c"]
    assert c.expanded() == approx(2 * a.u * stats.t.ppf(0.975, 4), rel=0.01)
    assert pu.correlation(c, a) == approx(1)
    assert c.budget().source.tolist() == ["a"]
    other = measured(0, pu.normal(c.u, dof=3))
    assert (c + other).dof == approx(12)
    stored = io.BytesIO(pd.DataFrame({"x": pd.array([c, a], "uncertain")}).to_parquet())
    assert pd.read_parquet(stored).x.unc.dof.tolist() == [math.inf, 4]
    with pytest.warns(pu.UncertaintyWarning, match="twice"):
        pu.simulate("d = c", {"c": c}, student=True, seed=0)


@pytest.mark.parametrize(
    "formula", ["a % 360", "arctan(1/(a - 360))", lambda a: np.angle(np.exp(1j * (a - 356.5)))]
)
def test_draws_across_a_jump_warn(formula):
    with pytest.warns(pu.UncertaintyWarning, match="straddle a jump"):
        pu.simulate({"y": formula}, {"a": measured(359.8, 0.2)}, seed=0)


def test_a_jump_that_is_moved_away_is_silent():
    y = pu.simulate("y = (a + 180) % 360", {"a": measured(359.8, 0.2)}, seed=0)["y"]
    assert y.u == approx(0.2, rel=0.005)


def test_budgets_name_the_inputs():
    U, I = measured(5, 0.1), measured([2, 2.1, 1.9], 0.01).mean()
    R = pu.simulate("R = U/I", {"U": U, "I": I}, seed=0)["R"]
    assert R.budget().source.tolist()[:2] == ["U", "I"]
    df = pd.DataFrame({"x": [1.0, 2.0]})
    assert df.unc.propagate("y = x*k", constants={"k": U}).y.sum().budget().source.tolist() == ["k"]
    labelled = {"k": measured(5, 0.1, label="gain")}
    assert df.unc.propagate("y = x*k", constants=labelled).y[0].budget().source[0] == "gain"
    assert U.budget().source.tolist() == ["unnamed 1"]


@pytest.mark.parametrize("shared", [0, 1])
def test_samples_are_correlated_as_their_rows_are(shared):
    components = (pu.normal(1), pu.normal(1, shared=True))[: 1 + shared]
    df = pd.DataFrame({"x": [1.0, 2.0]}).unc.measure(x=components)
    samples = df.unc.simulate("y = x; z = -x", seed=0).samples()
    table = samples.pivot(index="draw", columns=["quantity", "row"], values="value").corr()
    assert table["y", 0]["y", 1] == approx(shared / 2, abs=0.03)
    assert table["y", 0]["z", 0] == approx(-1)

"""`wrap` on coarse solvers, jumps, and arguments and results that are not floats."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize

import pandas_uncert as pu
from pandas_uncert import measured


def root(c):
    return optimize.brentq(lambda x: x**3 + x - c, 0, 10)


def simplex_root(c):
    quartic = lambda x: x[0] ** 4 / 4 + x[0] ** 2 / 2 - c * x[0]  # noqa: E731
    return optimize.minimize(quartic, [1.0], method="Nelder-Mead").x[0]


def coarse_root(c):
    return optimize.bisect(lambda x: x**3 + x - c, 0, 10, xtol=1e-3)


@pytest.mark.parametrize(
    ("solver", "u", "most_warned"),
    [
        (simplex_root, 0.01, 1),
        (simplex_root, 0.001, 12),
        (coarse_root, 0.1, 1),
        (coarse_root, 0.01, 12),
    ],
)
def test_a_coarse_solver_gives_the_right_u_or_warns(solver, u, most_warned):
    warned = 0
    for c in np.linspace(2, 3, 12):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            y = pu.wrap(solver)(measured(c, u))
        warned += bool(caught)
        assert caught or y.u == approx(u / (3 * root(c) ** 2 + 1), rel=0.1)
    assert warned <= most_warned


@pytest.mark.parametrize("u", [1e-8, 1e-4, 1e-2])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-1])
def test_a_solver_that_is_flat_within_u_warns(tolerance, u):
    def solver(c):
        return optimize.bisect(lambda x: x**3 + x - c, 0, 10, xtol=tolerance)

    for c in np.linspace(2, 3, 5):
        with pytest.warns(pu.UncertaintyWarning, match="tighten|monte-carlo"):
            pu.wrap(solver)(measured(c, u))
    with pytest.warns(pu.UncertaintyWarning, match="tighten"):
        pd.DataFrame({"c": measured([2.0], 1e-4)}).unc.propagate({"y": solver})


@pytest.mark.parametrize(
    "function",
    [
        lambda x: min(x, 9.5),
        lambda x: max(x - 10.3, 0) + min(x - 9.7, 0) + 0.5,
        lambda x: 0.1 if x < 9.5 else 0.2 if x < 10.5 else 0.3,
        lambda x: {10: 0.5}[round(x)],
    ],
    ids=["saturation", "dead zone", "classes", "table"],
)
def test_a_true_plateau_is_silent(function):
    assert pu.wrap(function)(measured(10, 0.01)).u == 0


def test_a_jump_under_the_step_is_named():
    df = pd.DataFrame({"y": measured([1, 0], 0.01), "x": measured([-1, -1], 0.01)})
    with pytest.warns(pu.UncertaintyWarning, match="no steady slope.*position 1"):
        pu.wrap(math.atan2)(df.y, df.x)
    with pytest.warns(pu.UncertaintyWarning, match="no steady slope"):
        df.unc.propagate({"angle": lambda y, x: math.atan2(y, x)})


def test_crests_plateaus_and_by_products_are_not_taken_for_noise():
    crest = pu.wrap(lambda a, phi: a * math.cos(phi))(measured(2, 0.1), measured(0, 0.01))
    assert crest.u == approx(0.1)
    assert pu.wrap(math.floor)(measured(1002.5, 0.01)).u == 0
    top = measured(np.linspace(1, 9, 9), 0.01)
    area, _ = pu.wrap(integrate.quad)(lambda t: math.exp(-t) * math.sqrt(t), 0, top)
    assert area.u == approx(0.01 * np.exp(-top.value) * np.sqrt(top.value), rel=1e-3)


def test_columns_of_integers_and_text_reach_the_function_as_they_are():
    x = measured(pd.Series([2.0, 3, 4]), 0.1)
    terms, metal = pd.Series([3, 2, 1], [2, 1, 0]), pd.Series(["Al", "Cu", None])
    f = pu.wrap(lambda x, n, metal: x * len(range(n)) * {"Al": 2.7, "Cu": 9.0}[metal])
    y = f(x, terms, metal)
    np.testing.assert_allclose(y.unc.value, [5.4, 54, np.nan])
    np.testing.assert_allclose(y.unc.u, [0.27, 1.8, np.nan])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (math.sqrt(x), x) if x > 0 else np.nan,
        lambda x: np.sort(np.roots([1, 0, -x]))[::-1],
        lambda x: pd.Series([math.sqrt(x), x]),
    ],
)
def test_a_first_row_outside_the_domain_does_not_cost_the_others(function):
    with pytest.warns(pu.UncertaintyWarning, match="no result in row 0"):
        y = pu.wrap(function)(measured([-4, 4], 0.1))[0]
    np.testing.assert_allclose([y.value, y.u], [[np.nan, 2], [np.nan, 0.025]], rtol=1e-6)


def test_a_function_of_a_whole_column_is_told_to_take_a_list():
    y = measured([2, 4, 9], 0.1)
    with pytest.raises(TypeError) as caught:
        pu.wrap(np.polyfit)([0, 1, 2], y, 1)
    assert "list(x)" in caught.value.__notes__[0]
    slope, _ = pu.wrap(np.polyfit)([0, 1, 2], list(y), 1)
    assert (slope.value, slope.u) == approx((3.5, 0.1 / math.sqrt(2)))

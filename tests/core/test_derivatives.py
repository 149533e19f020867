"""Every ufunc's slope, and the points where a slope or a square leaves the range of floats."""

import copy
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

import pandas_uncert as pu
from pandas_uncert.core.derivatives import PARTIALS, SPECIAL

# First order itself is under test, also where it is a poor guide.
pytestmark = pytest.mark.filterwarnings("ignore:.* bends within the spread")

TABLE = PARTIALS | SPECIAL


@pytest.mark.parametrize("name", TABLE)
def test_slope_equals_a_central_difference(name):
    function = getattr(special if name in SPECIAL else np, name)
    first = np.array([0.31, 0.78]) + (name == "arccosh")
    arguments = [first, np.array([1.7, 0.45])][: function.nin]
    if TABLE[name][0] is None:
        arguments[0] = np.array([1, 2])
    for position, partial in enumerate(TABLE[name]):
        if partial is None:
            continue

        def at(x, position=position):
            return function(*arguments[:position], x, *arguments[position + 1 :])

        value = arguments[position]
        x = pu.measured(value, 1.0)
        np.testing.assert_allclose(at(x).value, at(value), rtol=1e-14)
        slope = (at(value + 1e-6) - at(value - 1e-6)) / 2e-6
        np.testing.assert_allclose(pu.covariance(at(x), x), slope, rtol=1e-6)


def test_a_quantity_used_twice():
    x = pu.measured(5, 0.2)
    assert [(x - x).u, (x + x).u, (x * x).u] == approx([0, 0.4, 2])
    assert (copy.copy(x) - x).u == (copy.deepcopy(x) - x).u == 0
    assert hash(2 * x / 2) == hash(x) and 2 * x / 2 == x == pu.measured(5, 0.2)


def test_square_root_at_zero():
    with pytest.warns(pu.UncertaintyWarning, match="monte-carlo"):
        root = np.sqrt(pu.measured([0, 0, 9], [0, 0.1, 0.6]))
    assert root.value.tolist() == [0, 0, 3]
    assert root.u.tolist() == approx([0, math.inf, 0.1])


def test_zero_base_and_zero_divisor():
    assert (pu.measured(0, 0) ** pu.measured(2.5, 0.1)).u == 0
    inverse = 1 / pu.measured([0, 4], [0, 0.2])
    assert (inverse.value[0], inverse.u[1]) == (math.inf, 0.0125)


@pytest.mark.parametrize("rows", [2, 6000])
@pytest.mark.parametrize("scale", [1e-300, 1e-170, 1e170, 1e300])
def test_extreme_magnitudes(scale, rows):
    def results(scale):
        x = pu.measured(pd.Series(np.linspace(1, 2, rows) * scale), 0.3 * scale)
        y = pu.measured(x, pu.normal(percent=10, shared=True))
        columns = [x + y[::-1].array, y - y.mean(), y.cumsum(), y.unc.rolling(2).mean()[1:]]
        columns += [y / x * scale, np.log(y) * scale, 1 / (1 / y), np.hypot(x, y)]
        scalars = [y.unc.type_a(autocorrelated=False), y.unc.weighted_mean()]
        return np.concatenate([*(c.unc.u for c in columns), [s.u for s in scalars]])

    np.testing.assert_allclose(results(scale) / scale, results(1.0), rtol=1e-9)


def test_flat_and_unknown_functions_say_so():
    x = pu.measured(1.5, 0.1)
    with pytest.warns(pu.UncertaintyWarning, match="flat"):
        np.floor(x)
    with pytest.raises(TypeError, match="no known derivative"):
        special.wrightomega(x)

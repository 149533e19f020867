"""The examples of JCGM 101:2008 clause 9 and of lab courses, against their exact answers."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu
from pandas_uncert import measured, rectangular

pytestmark = pytest.mark.parametrize("seed", range(4))


def check(sim, mean, u, symmetric, shortest, first_order_ok):
    """Adaptive runs promise u to 0.5 % and the symmetric interval to two digits of u."""
    row, short = sim.summary().iloc[0], sim.summary(interval="shortest").iloc[0]
    half_digit = 0.05 * 10 ** math.floor(math.log10(u))
    assert row["mean"] == approx(mean, abs=0.005 * u)
    assert row.u == approx(u, rel=0.005)
    assert (row.low, row.high) == approx(symmetric, abs=1.5 * half_digit)
    assert (short.low, short.high) == approx(shortest, abs=0.1 * u)
    assert short.high - short.low == approx(shortest[1] - shortest[0], abs=3 * half_digit)
    assert row.first_order_ok == first_order_ok


@pytest.mark.parametrize(
    ("shape", "last", "u", "h"),
    [
        (pu.normal, 1, 2, 3.919928),
        (rectangular, 1, 2, 3.879407),
        (rectangular, 10, 10.14889, 17.01581),
    ],
)
def test_additive_model(seed, shape, last, u, h):
    inputs = {name: measured(0, shape(u=last if name == "d" else 1)) for name in "abcd"}
    sim = pu.simulate("y = a + b + c + d", inputs, seed=seed)
    # To one digit of u = 10, 19.9 and 17.0 differ by less than 5.
    check(sim, 0, u, (-h, h), (-h, h), first_order_ok=True)


def test_mass_calibration(seed):
    inputs = {"m": measured(100_000, 0.05), "dm": measured(1.234, 0.02)}
    for name, value, half_width in [("air", 1.2, 0.1), ("W", 8000, 1000), ("R", 8000, 50)]:
        inputs[name] = measured(value, rectangular(half_width))
    sim = pu.simulate("y = (m + dm)*(1 + (air - 1.2)*(1/W - 1/R)) - 100000", inputs, seed=seed)
    ends = 1.084433, 1.383567
    check(sim, 1.234, 0.07547974, ends, ends, first_order_ok=False)
    assert sim.summary().u_first_order[0] == approx(0.05385165)


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        (0, (50, 50, (1.265890, 184.4440), (0, 149.7866), False)),
        (0.01, (150, 111.8034, (8.546845, 427.1233), (0, 366.0053), False)),
        (0.05, (2550, 502.4938, (1638.477, 3603.358), (1593.570, 3548.570), False)),
    ],
)
def test_comparison_loss(seed, x, expected):
    inputs = {"a": measured(x, 0.005), "b": measured(0, 0.005)}
    check(pu.simulate("y = 1e6*(a^2 + b^2)", inputs, seed=seed), *expected)


def test_rc_circuit(seed):
    inputs = {"tau": measured(71.3, 0.6), "C": measured(1.521, 0.02)}
    row = pu.simulate("R = tau/C", inputs, seed=seed).summary().iloc[0]
    assert (row["mean"], row.u) == approx((46.885, 0.732), abs=0.004)
    assert (row.low, row.high) == approx((45.47, 48.34), abs=0.012)
    assert (row.value, row.first_order_ok) == (approx(46.877055), True)


def test_square_at_zero(seed):
    row = pu.simulate("y = x**2", {"x": measured(0, 0.5)}, seed=seed).summary().iloc[0]
    assert (row["mean"], row.u) == approx((0.25, 0.3535534), rel=0.005)
    assert (row.value, row.u_first_order, row.first_order_ok) == (0, 0, False)


def test_one_parameter_from_every_row(seed):
    n = np.arange(1, 15)
    df = pd.DataFrame({"n": n, "U": 5 * np.exp(-0.2 * n)}).unc.measure(U=pu.normal(percent=0.5))
    formula, constants = "tau = mean(ln(U0/U)^2/(pi*f*n^2))", {"U0": measured(5, 0.03), "f": 100}
    slopes = 2 * 0.2 / (np.pi * 100 * n) / 14
    u = math.hypot(slopes.sum() * 0.03 / 5, np.linalg.norm(slopes) * 0.005)
    assert df.unc.propagate(formula, constants=constants).tau[0].u == approx(u)
    assert df.unc.simulate(formula, constants=constants, seed=seed)["tau"].u == approx(u, rel=0.005)


def test_a_shared_remainder_does_not_average_away(seed):
    df = pd.DataFrame({"L": [10.0] * 400, "a": 0.0}).unc.measure(a=pu.normal(0.1, shared=True))
    y = df.unc.propagate("y = L*cos(a)", method="monte-carlo", seed=seed).y
    assert y.mean().u == approx(0.07036, rel=0.005)
    assert df.unc.simulate("m = mean(L*cos(a))", seed=seed)["m"].u == approx(0.07036, rel=0.005)

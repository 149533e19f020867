"""Formulas that bend"""

import math

import numpy as np
import pandas as pd
from experiment import COVERS, COVERS_OR_WARNS, SILENT, WARNS, experiment, labs
from pytest import approx

import pandas_uncert as pu

BENDS = "monte-carlo"


def drawn(df, formulas, **options):
    return df.unc.propagate(formulas, method="monte-carlo", seed=0, **options)


@experiment("A range at 45° ± 3°, by operators", WARNS, warning=BENDS)
def test_range_by_operators(rng):
    10 * np.sin(2 * np.radians(pu.measured(45, 3)))


@experiment("A range at 45° ± 3°, as sin·cos in `propagate`", WARNS, warning=BENDS)
def test_range_as_a_product(rng):
    df = pd.DataFrame({"a": pu.measured([45], 3)})
    df.unc.propagate("R = 20*sin(radians(a))*cos(radians(a))")


@experiment("A range measured near 45°, to first order", COVERS_OR_WARNS, calls=300)
def test_range_near_its_peak(rng):
    angle = pu.measured(rng.normal(45, 3), 3)
    return 10 * np.sin(2 * np.radians(angle)), 10


@experiment("A range measured near 45°, by Monte Carlo", COVERS)
def test_range_by_monte_carlo(rng):
    df = pd.DataFrame({"a": rng.normal(45, 3, 1000)}).unc.measure(a=3)
    return drawn(df, "R = 10*sin(2*radians(a))").R, 10


@experiment("A range at 30° ± 3°, to first order", COVERS, calls=300)
def test_range_on_its_slope(rng):
    angle = pu.measured(rng.normal(30, 3), 3)
    return 10 * np.sin(2 * np.radians(angle)), 10 * math.sin(math.radians(60))


@experiment("A rod tilted by 0 ± 0.01, whose length is far less certain", COVERS, calls=200)
def test_harmless_step(rng):
    df = pd.DataFrame({"L": [rng.normal(10, 0.1)], "a": rng.normal(0, 0.01)})
    return df.unc.measure(L=0.1, a=0.01).unc.propagate("h = L*cos(a)").h, 10


@experiment("Products, ratios, roots and logarithms of inputs known to 10 %", SILENT, calls=100)
def test_ordinary_operators(rng):
    x, y = (pu.measured(rng.normal(5, 0.5, 10), 0.5) for _ in range(2))
    np.log(np.sqrt(x) * y**2 / 2) + x / y + np.exp(-x / 5)


@experiment("The power in a matched load, by operators", COVERS_OR_WARNS, calls=200)
def test_peak_that_spans_operators(rng):
    load = pu.measured(rng.normal(50, 3), 3)
    return 100 * load / (load + 50) ** 2, 0.5


@experiment("Lenses, resistors and a weighted share, which read an input twice", SILENT, calls=50)
def test_inputs_that_are_read_twice(rng):
    a, b = (pu.measured(rng.normal(value, 1, 5), 1) for value in (30, 15))
    a * b / (a + b), (a**2 - b**2) / (4 * a), a * b / b, a / (a + b) + b / (a + b)


@experiment("cos(0 ± 0.1) to first order, then Monte Carlo", WARNS, warning=BENDS)
def test_first_order_then_monte_carlo(rng):
    c = np.cos(pu.measured(0, 0.1))
    pu.simulate("h = L*c", {"L": pu.measured(10, 0.001), "c": c}, seed=0)


@experiment("a = cos(x), then a − cos(x) in a second Monte Carlo call", WARNS, warning="one call")
def test_two_calls(rng):
    df = pd.DataFrame({"x": pu.measured([0], 0.2)})
    drawn(drawn(df, "a = cos(x)"), "b = a - cos(x)")


@experiment("The same in one call", SILENT)
def test_one_call(rng):
    df = pd.DataFrame({"x": pu.measured([0], 0.2)})
    assert drawn(df, "a = cos(x); b = a - cos(x)").b[0].u == 0


@experiment("An angle near 180° from `arctan2`, by Monte Carlo", COVERS, at_most=0.97)
def test_angle_at_its_jump(rng):
    df = pd.DataFrame({"x": rng.normal(-2, 0.02, 2000), "y": rng.normal(0.01, 0.04, 2000)})
    angle = drawn(df.unc.measure(x=0.02, y=0.04), "a = degrees(arctan2(y, x))").a
    assert angle.unc.u.median() == approx(1.146, rel=0.005)
    return angle + 360 * (angle.unc.value < 0), math.degrees(math.atan2(0.01, -2))


@experiment("The cosine of a mean of three readings, by Monte Carlo", COVERS)
def test_remainder_of_few_readings(rng):
    df = labs(500, 3).assign(a=rng.normal(0.05, 0.1, 1500))
    return drawn(df.unc.type_a("a", by="lab"), "c = cos(a)", draws=1024).c, math.cos(0.05)


@experiment("Twice a mean of eight readings, with `student=True`", COVERS, at_most=0.965)
def test_student_once(rng):
    df = labs(3000, 8).assign(a=rng.normal(10, 0.2, 24_000))
    return drawn(df.unc.type_a("a", by="lab"), "c = 2*a", student=True, draws=4096).c, 20


@experiment("A root from `pu.wrap`", COVERS, at_most=0.97)
def test_wrapped_root(rng):
    from scipy.optimize import brentq

    root = pu.wrap(lambda c: brentq(lambda x: x**3 + x - c, 0, 10))
    return root(pu.measured(rng.normal(2, 0.1, 1000), 0.1)), 1


@experiment("A ratio of inputs known to 2 %, from few draws", COVERS, at_most=0.96)
def test_straight_rows(rng):
    df = pd.DataFrame({"L": rng.normal(1, 0.02, 10_000), "T": rng.normal(2, 0.04, 10_000)})
    return drawn(df.unc.measure(L=0.02, T=0.04), "g = L/T^2").g, 0.25

"""Fits with errors in x."""

import numpy as np
import pandas as pd
import pytest
from experiment import COVERS, WARNS, experiment, labs
from pytest import approx

import pandas_uncert as pu


def blurred(rng, u_x, scatter, points=50, count=1000, curve=lambda x: 2 * x):
    """y is plain. The true x are spread over 0 to 10, and read with a stated error."""
    df = labs(count, points, x=np.linspace(0, 10, points))
    df = df.assign(y=rng.normal(curve(df.x), scatter), x=rng.normal(df.x, u_x))
    return df.unc.measure(x=u_x)


@experiment("50 points with u(x) = 1, and a plain y that scatters by 0.3", COVERS, at_most=0.975)
def test_plain_y(rng):
    return blurred(rng, 1, 0.3).unc.fit("x", "y", by="lab")["slope"], 2


@experiment("The same with a scatter of 3", COVERS, at_most=0.975)
def test_plain_y_that_scatters(rng):
    return blurred(rng, 1, 3).unc.fit("x", "y", by="lab")["slope"], 2


@experiment("200 points with u(x) = 2, and a scatter of 2", COVERS, at_most=0.98)
def test_very_large_errors(rng):
    return blurred(rng, 2, 2, 200, 600).unc.fit("x", "y", by="lab")["intercept"], 0


@experiment("The same with the scatter of y stated", COVERS, at_most=0.975)
def test_very_large_errors_on_both_axes(rng):
    df = blurred(rng, 2, 4, 200, 600).unc.measure(y=4)
    return df.unc.fit("x", "y", by="lab")["slope"], 2


@experiment("5 points with u(x) = 0.2, and a plain y that hardly scatters", COVERS)
def test_few_points(rng):
    return blurred(rng, 0.2, 0.1, 5).unc.fit("x", "y", by="lab")["slope"], 2


@experiment("A parabola with u(x) = 0.4 and a plain y", COVERS, at_most=0.975)
def test_a_parabola(rng):
    df = blurred(rng, 0.4, 1, 100, 600, lambda x: x + 0.2 * x**2)
    return df.unc.fit("x", "y", 2, by="lab")["c2"], 0.2


@experiment("A decay with u(x) = 0.3 and a plain y", COVERS, at_most=0.975)
def test_a_decay(rng):
    df = blurred(rng, 0.3, 0.1, 60, 400, lambda x: 10 * np.exp(-x / 3))
    return df.unc.fit("x", "y", "A*exp(-x/tau)", start={"A": 10, "tau": 3}, by="lab")["tau"], 3


@experiment("A peak with u(x) = 0.2 and a plain y", COVERS)
def test_a_peak(rng):
    df = blurred(rng, 0.2, 0.2, 60, 150, lambda x: 1 + 10 * np.exp(-((x - 5) ** 2) / 2))
    return df.unc.fit("x", "y", "gaussian", by="lab")["sigma"], 1


@experiment("The height of a peak from 150 points, with errors on both axes", COVERS)
def test_the_height_of_a_peak(rng):
    df = blurred(rng, 0.2, 0.5, 150, 100, lambda x: 10 * np.exp(-((x - 5) ** 2) / 2))
    fit = df.unc.measure(y=0.5).unc.fit("x", "y", "gaussian", constants={"c": 0}, by="lab")
    return fit["A"], 10


@experiment("200 points whose x and y are both means of 4 readings", COVERS, at_most=0.975)
def test_means_on_both_axes(rng):
    df = labs(400, 800, point=np.repeat(np.arange(200), 4))
    true = df.point / 20
    df = df.assign(x=rng.normal(true, 2), y=rng.normal(2 * true, 2))
    points = df.unc.type_a(["x", "y"], by=["lab", "point"])
    return points.unc.fit("x", "y", by="lab")["slope"], 2


@experiment("Paired means, whose errors in x and y go together", COVERS, at_most=0.975)
def test_paired_means(rng):
    df = labs(400, 400, point=np.repeat(np.arange(100), 4))
    true, common = df.point / 10, rng.normal(0, 1.5, len(df))
    df = df.assign(x=true + common, y=rng.normal(2 * true - common, 1))
    points = df.unc.type_a(["x", "y"], by=["lab", "point"], paired=True)
    return points.unc.fit("x", "y", by="lab")["slope"], 2


@experiment("Two predictors with errors, and a plain y", COVERS, at_most=0.975)
def test_two_predictors(rng):
    a, b = rng.normal(0, 3, (2, 600 * 80))
    df = labs(600, 80).assign(a=rng.normal(a, 1), b=rng.normal(a + b, 0.5), y=rng.normal(3 * a + b))
    return df.unc.measure(a=1, b=0.5).unc.fit(["a", "b"], "y", by="lab")["a"], 2


@experiment("u(x) = 1 with ols asked for", WARNS, calls=20, warning="flatten")
def test_ols_is_flattened(rng):
    blurred(rng, 1, 0.3, count=1).unc.fit("x", "y", estimator="ols")


def test_the_line_is_the_moment_estimator():
    df = blurred(np.random.default_rng(1), 1, 3, count=1)
    (sxx, sxy), _ = np.cov(df.x.unc.value, df.y)
    fit = df.unc.fit("x", "y")
    # The two differ in counting n − 1 or n − 2 degrees of freedom in the correction.
    assert fit["slope"].value == approx(sxy / (sxx - 48 / 49), rel=1e-5)
    assert fit.quality().estimator[0] == "odr"


def test_each_group_gets_what_it_would_get_alone():
    rng = np.random.default_rng(1)
    parts = [
        blurred(rng, 1, 1, count=1),
        blurred(rng, 0.001, 1, count=1),
        blurred(rng, 0.2, 0.01, 6, count=1),
        blurred(rng, 0.5, 1, count=1).unc.measure(y=1),
    ]
    parts = [part.astype({"y": "uncertain"}).assign(lab=k) for k, part in enumerate(parts)]
    together = pd.concat(parts).unc.fit("x", "y", by="lab")["slope"]
    for found, part in zip(together, parts, strict=True):
        alone = part.unc.fit("x", "y")["slope"]
        assert (found.value, found.u, found.dof) == approx((alone.value, alone.u, alone.dof))


@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_a_meter_on_either_axis_gives_the_same_u(method):
    df = pd.DataFrame({"I": [1, 2, 3, 4, 5], "U": [0.5, 1.001, 1.5, 1.999, 2.501]})
    df = df.unc.measure(I=pu.digital(1, 2, 0.01))
    direct = df.unc.fit("I", "U", method=method, seed=1)["slope"]
    assert direct.u == approx((1 / df.unc.fit("U", "I")["slope"]).u, rel=0.1)


def test_errors_of_x_that_the_scatter_exceeds_are_kept_within_it():
    df = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]}).unc.measure(x=0.05)
    slope = df.unc.fit("x", "y")["slope"]
    assert (slope.value, slope.u, slope.dof) == approx((1.99, 0.0597216, 3), rel=5e-3)
    assert sorted(slope.budget().source) == ["scatter of y", "x"]

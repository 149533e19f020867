"""Fits with published or independently recomputed results."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu

KINETICS = pd.DataFrame(
    {"t": [60, 300, 600, 900, 1200, 1500], "y": [0.375, 0.327, 0.276, 0.205, 0.148, 0.087]}
)
SCATTER = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})


def pair(q):
    return q.value, q.u


def line(fit):
    a, b = fit["intercept"], fit["slope"]
    return a.value, b.value, a.u, b.u, pu.covariance(a, b)


def quality(fit):
    return fit.quality().iloc[0]


def points(x, y, u_x=0.0, u_y=0.0):
    return pd.DataFrame({"x": pu.measured(x, u_x), "y": pu.measured(y, u_y)})


def test_kinetics():
    fit = KINETICS.unc.measure(t=1, y=0.005).unc.fit("t", "y")
    # The quoted slope leaves t where it was measured; adjusting t changes its seventh digit.
    assert fit["slope"].value == approx(-2.008602e-4, rel=3e-6)
    assert fit["slope"].u == approx(4.102e-6, rel=2e-4)
    assert pair(fit["intercept"]) == approx((0.388987, 0.003727), abs=5e-7)
    assert pu.correlation(fit["slope"], fit["intercept"]) == approx(-0.8364, abs=5e-5)
    gaps = [-0.387, -0.346, 1.505, -0.642, 0.009, -0.139]
    assert fit.residuals().gap.tolist() == approx(gaps, abs=5e-4)
    row = quality(fit)
    assert (row.chi2, row.p_value, row.max_gap) == approx((2.9645, 0.564, 1.505), abs=5e-4)
    assert (row.estimator, row.u_from, row.verdict) == ("odr", "stated", "consistent")


def test_kinetics_with_wrong_bars():
    fit = KINETICS.unc.measure(t=1, y=0.05).unc.fit("t", "y")
    assert quality(fit).verdict == "bars too large"
    small = KINETICS.unc.measure(t=1, y=0.0005)
    with pytest.warns(pu.UncertaintyWarning, match='too small.*u_from="scatter"'):
        assert quality(small.unc.fit("t", "y")).verdict == "bars too small"
    for u_from in ("stated", "scatter"):
        assert quality(small.unc.fit("t", "y", u_from=u_from)).verdict == "bars too small"


@pytest.mark.parametrize("estimator", ["auto", "ols", "wls", "gls"])
@pytest.mark.parametrize("reference", [lambda y: y.iloc[0], lambda y: y.mean()])
def test_kinetics_relative_to_a_reference(reference, estimator):
    df = KINETICS.unc.measure(t=1, y=0.005)
    plain = df.unc.fit("t", "y", estimator=estimator)
    moved = df.assign(y=df.y - reference(df.y)).unc.fit("t", "y", estimator=estimator)
    assert pair(moved["slope"]) == approx(pair(plain["slope"]), rel=1e-9)
    assert quality(moved).chi2 == approx(2.9645, abs=5e-5)
    if estimator != "gls":
        difference = moved["intercept"] + reference(df.y) - plain["intercept"]
        assert difference.u == approx(0, abs=1e-10)


def test_photoelectric_effect():
    nu = np.array([11.825, 10.111, 8.210, 7.4129, 6.8838]) * 1e14
    df = pd.DataFrame({"nu": nu, "E": [2.40, 1.69, 0.91, 0.57, 0.35]}).unc.measure(
        nu=pu.rectangular(u=np.array([2.3, 1.7, 1.1, 0.91, 0.79]) * 1e12), E=pu.rectangular(u=0.05)
    )
    fit = df.unc.fit("nu", "E", estimator="ols", method="monte-carlo", seed=1)
    h, threshold = fit["slope"] * 1.602176634e-19, fit.derive("nu0 = -intercept/slope")
    assert (h.value * 1e34, threshold.value) == approx((6.64135, 6.032228e14), rel=1e-6)
    assert (h.u * 1e35, threshold.u) == approx((1.98, 1.006e13), rel=0.01)
    assert pu.correlation(fit["slope"], fit["intercept"]) == approx(-0.9795, abs=2e-4)


def test_scatter_only():
    fit = SCATTER.unc.fit("x", "y")
    assert line(fit)[:4] == approx((0.05, 1.99, 0.198074, 0.0597216), rel=3e-6)
    assert (fit["slope"].dof, fit["intercept"].dof) == (3, 3)
    assert quality(fit).r == approx(0.998652, abs=5e-7)
    assert (quality(fit).estimator, quality(fit).u_from) == ("ols", "scatter")
    slope = SCATTER.unc.fit("x", "y", "proportional")["slope"]
    assert pair(slope) == approx((2.003636, 0.0222866), rel=3e-6)
    for model in ("proportional", "line"):
        ratio = SCATTER.unc.fit("x", "y", model, estimator="ratio")["slope"]
        assert (*pair(ratio), ratio.dof) == approx((2.017333, 0.0302838, 4), rel=3e-6)


def test_scatter_with_a_shared_offset():
    fit = SCATTER.unc.measure(y=pu.normal(0.5, shared=True)).unc.fit("x", "y")
    assert line(fit)[2:4] == approx((0.537804, 0.0597216), rel=1e-6)
    assert fit["slope"].budget().source.tolist() == ["scatter of y"]


def test_scatter_with_errors_on_x_alone():
    fit = SCATTER.unc.measure(x=pu.graduation(0.001)).unc.fit("x", "y")
    assert fit["slope"].u == approx(0.0597216, rel=1e-6)
    assert quality(fit).verdict == "unchecked"


def test_a_high_r_proves_nothing():
    x = np.arange(25.0)
    row = quality(pd.DataFrame({"x": x, "y": (1 + x) ** 1.3}).unc.fit("x", "y"))
    assert row.r == approx(0.996359, abs=5e-7)
    assert row.f > 7.8811 and row.f_p_value < 0.01
    assert (row.verdict, row.curvature_p_value * 1e20) == ("curved", approx(7.6, abs=0.05))
    row = quality(pd.DataFrame({"x": x[:5], "y": np.sqrt(x[:5])}).unc.fit("x", "y"))
    assert (row.r, row.curvature_p_value) == approx((0.957057, 0.0799), abs=5e-5)
    assert row.verdict == "unchecked"


@pytest.mark.parametrize("u", [0.0, 0.2])
def test_a_class_pools_its_slopes(u):
    slopes = np.array([1.9, 2.0, 2.3, 2.1])
    teams = [
        SCATTER.assign(team=k, y=SCATTER.y + (s - 1.99) * SCATTER.x) for k, s in enumerate(slopes)
    ]
    fit = pd.concat(teams).unc.measure(y=u).unc.fit("x", "y", by="team")
    pooled = pu.type_a(fit["slope"], stated="ignore")
    assert (*pair(pooled), pooled.dof) == approx((slopes.mean(), slopes.std(ddof=1) / 2, 3))


def test_stated_uncertainties_are_not_rescaled():
    for k in (1, 10):
        fit = points([1, 2, 3, 4, 5], [3.1, 4.9, 7.2, 8.8, 11.0], u_y=0.5 * k).unc.fit("x", "y")
        assert line(fit) == approx((1.09, 1.97, 0.5244044 * k, 0.1581139 * k, -0.075 * k**2))


def test_errors_on_both_axes_are_rescaled_only_on_request():
    df = points([1, 2, 3, 4, 5], [2.1, 3.9, 6.4, 7.6, 10.3], 0.1, 0.2)
    for u_from, u in [("auto", 0.090), ("scatter", 0.117)]:
        fit = df.unc.fit("x", "y", u_from=u_from)
        assert pair(fit["slope"]) == approx((2.0203, u), abs=5e-4)
        assert pu.covariance([fit["slope"], fit["intercept"]])[0][0] == approx(fit["slope"].u ** 2)
        assert quality(fit).chi2 == approx(5.0987, abs=5e-5)


def test_gum_h3_thermometer():
    t = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
    b = np.array([-171, -169, -166, -159, -164, -165, -156, -157, -159, -161, -160]) / 1000
    fit = pd.DataFrame({"t": np.array(t) - 20, "b": b}).unc.fit("t", "b")
    assert line(fit)[:4] == approx((-0.1712038, 0.002182698, 0.002877598, 0.0006679388))
    assert pu.correlation(fit["slope"], fit["intercept"]) == approx(-0.9304296)
    assert quality(fit).s == approx(0.003497564)
    for at_30 in (fit.predict(10), fit["intercept"] + 10 * fit["slope"]):
        assert (*pair(at_30), at_30.dof) == approx((-0.1493768, 0.004138596, 9))


@pytest.mark.parametrize("estimator", ["odr", "gls"])
@pytest.mark.parametrize("model", ["line", "intercept + slope*x"])
def test_pearson_york(model, estimator):
    df = points(
        [0.0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4],
        [5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5],
        1 / np.sqrt([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1]),
        1 / np.sqrt([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]),
    )
    fit = df.unc.fit("x", "y", model, estimator=estimator)
    assert line(fit)[:2] == approx((5.47991022, -0.480533407), rel=2e-9)
    assert line(fit)[2:] == approx((0.2949707, 0.05798501, -0.01647254))
    assert (quality(fit).chi2, quality(fit).reduced_chi2) == approx((11.86635, 1.483294))


@pytest.mark.parametrize(
    ("df", "expected", "chi2", "u_new", "backwards"),
    [
        (
            points([1, 2, 3, 4, 5, 6], [3.3, 5.6, 7.1, 9.3, 10.7, 12.1], u_y=0.5),
            (1.866667, 1.757143, 0.4654747, 0.1195229, -0.05),
            1.664762,
            0.5,
            (4.913279, 0.3220356),
        ),
        (
            points([1, 2, 3, 4, 5, 6], [3.2, 4.3, 7.6, 8.6, 11.7, 12.8], u_y=[0.5] * 3 + [1] * 3),
            (0.8852321, 2.056962, 0.5297081, 0.1778920, -0.08227848),
            4.130802,
            1.0,
            (4.674256, 0.5331809),
        ),
        (
            points(
                [1.2, 1.9, 2.9, 4.0, 4.7, 5.9],
                [3.4, 4.4, 7.2, 8.5, 10.8, 13.5],
                0.2,
                [0.2] * 3 + [0.4] * 3,
            ),
            (0.5788221, 2.159657, 0.4764206, 0.1355479, -0.05771694),
            2.742677,
            0.4,
            (4.593868, 0.2289249),
        ),
    ],
)
def test_iso_28037(df, expected, chi2, u_new, backwards):
    fit = df.unc.fit("x", "y")
    assert line(fit) == approx(expected)
    assert (quality(fit).chi2, fit["slope"].dof) == approx((chi2, math.inf))
    assert pair(fit.inverse(pu.measured(10.5, u_new))) == approx(backwards)
    if u_new == 0.5:
        assert pair(fit.predict(pu.measured(3.5, 0.2))) == approx((8.016667, 0.4064095))


def test_eurachem_cadmium():
    readings = [28, 29, 29, 84, 83, 81, 135, 131, 133, 180, 181, 183, 215, 230, 216]
    df = pd.DataFrame(
        {"c": np.repeat([0.1, 0.3, 0.5, 0.7, 0.9], 3), "A": np.array(readings) / 1000}
    )
    fit = df.unc.fit("c", "A")
    assert line(fit)[:4] == approx((0.0087, 0.241, 0.002876697, 0.005007686))
    assert pu.correlation(fit["slope"], fit["intercept"]) == approx(-0.8703883)
    assert quality(fit).s == approx(0.005485646)
    c0 = fit.inverse(0.0714, repeats=2)
    assert (*pair(c0), c0.dof) == approx((0.2601660, 0.01784461, 13))

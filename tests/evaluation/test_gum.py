"""The GUM's worked examples (JCGM 100:2008, G.4.1 and annex H), and lab exercises."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu
from pandas_uncert import measured, normal, rectangular


def test_h1_end_gauge():
    l_s = measured(50_000_623, normal(25, dof=18), label="l_s")
    d = measured(215, normal(5.8, dof=24), normal(3.9, dof=5), normal(6.7, dof=8), label="d")
    alpha = measured(11.5e-6, rectangular(2e-6))
    theta = measured(-0.1, 0.2, pu.arcsine(0.5))
    d_alpha = measured(0, rectangular(1e-6, dof=50), label="δα")
    d_theta = measured(0, rectangular(0.05, dof=2), label="δθ")
    l = l_s + d - l_s * (d_alpha * theta + alpha * d_theta)
    assert l.value == approx(50_000_838, abs=1e-6)
    assert (d.u, d.dof, l.u, l.dof) == approx((9.681942, 25.44725, 31.66388, 16.75186))
    assert l.expanded(p=0.99) == approx(91.93758)
    budget = l.budget()
    assert budget.source.tolist() == ["l_s", "δθ", "d", "d", "d", "δα"]
    assert budget.contribution.tolist() == approx([25, 16.59903, 6.7, 5.8, 3.9, 2.886787])
    assert budget.dof.tolist() == approx([18, 2, 8, 24, 5, 50])
    inputs = {"l": l_s, "d": d, "a": alpha, "t": theta, "da": d_alpha, "dt": d_theta}
    second_order = pu.simulate("y = l + d - l*(da*t + a*dt)", inputs, seed=1)["y"]
    assert second_order.u == approx(33.80655, rel=0.005)


def test_h2_resistance_and_reactance():
    df = pd.DataFrame(
        {
            "V": [5.007, 4.994, 5.005, 4.990, 4.999],
            "I": np.array([19.663, 19.639, 19.640, 19.685, 19.678]) / 1000,
            "phi": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
        }
    )
    formulas = "Z = V/I; R = Z*cos(phi); X = Z*sin(phi)"
    row = df.unc.type_a(paired=True).unc.propagate(formulas).iloc[0]
    upper = np.triu_indices(3, 1)
    inputs = np.asarray(pu.correlation([row.V, row.I, row.phi]))[upper]
    assert inputs == approx([-0.3553112, 0.8576242, -0.6451112])
    results = row[["R", "X", "Z"]].astype("uncertain")
    assert results.unc.value.tolist() == approx([127.7322, 219.8465, 254.2597])
    assert results.unc.u.tolist() == approx([0.07107141, 0.2955817, 0.2363361])
    assert np.asarray(pu.correlation(results))[upper] == approx([-0.5884298, -0.4852592, 0.9925116])
    assert results.unc.dof.tolist() == [4, 4, 4]
    assert results.unc.expanded().tolist() == approx([0.1973259, 0.8206663, 0.6561743])
    assert df.unc.type_a().unc.propagate(formulas).R[0].u == approx(0.1945445)
    assert df.unc.propagate(formulas).R.unc.type_a().u == approx(0.07127354)


def test_h4_radon():
    df = pd.DataFrame(
        {
            "t_S": [243.74, 984.53, 1723.87, 2463.17, 3217.56, 3956.83],
            "C_S": [15380, 14978, 14394, 13254, 12516, 11058],
            "C_B": [4054, 3922, 4200, 3830, 3956, 3980],
            "t_x": [367.37, 1107.66, 1846.99, 2586.28, 3340.68, 4079.94],
            "C_x": [41432, 38706, 35860, 32238, 29640, 26356],
        }
    ).unc.propagate(
        "R_x = (C_x - C_B)*exp(λ*t_x)/60; R_S = (C_S - C_B)*exp(λ*t_S)/60",
        constants={"λ": 1.25894e-4},
    )
    factor = measured(0.1368, 0.0018) * measured(5.0192, 0.005) / measured(5.0571, 0.001)
    means = df.unc.type_a(["R_x", "R_S"], paired=True).iloc[0]
    of_means, of_ratios = factor * means.R_x / means.R_S, factor * pu.type_a(df.R_x / df.R_S)
    assert (of_means.value, of_means.u) == approx((0.4299458, 0.008333849))
    assert (of_ratios.value, of_ratios.u) == approx((0.4304312, 0.008405685))


def test_g41_welch_satterthwaite():
    y = math.prod(
        measured(1, normal(percent=p, dof=n)) for p, n in [(0.25, 9), (0.57, 4), (0.82, 14)]
    )
    assert (100 * y.relative, y.dof, 100 * y.expanded()) == approx((1.029466, 18.99874, 2.154707))


@pytest.mark.parametrize(
    ("p", "dof", "k"),
    [(0.95, 1, 12.70620), (0.95, 19, 2.093024), (0.6827, 2, 1.321315), (0.5, math.inf, 0.674490)],
)
def test_coverage_factors(p, dof, k):
    assert measured(10, normal(1, dof=dof)).interval(p) == approx((10 - k, 10 + k), abs=1e-5)


def test_fringes_joule_and_rc():
    i = measured(532e-9, 0.5e-9) * measured(2.150, 0.0025) / measured(100e-6, 0.5e-6)
    P = measured(15.7, 0.05) * measured(0.274, 0.001) ** 2
    R = measured(71.3, 0.6) / measured(1.521, 0.02)
    assert [i.value, P.value, R.value] == approx([0.011438, 1.1786932, 46.877055])
    assert [i.u, P.u, R.u] == approx([5.96921e-5, 0.00938685, 0.731819])


def test_pendulum():
    df = pd.DataFrame({"L (m)": [0.998], "T (s)": [2.03]}).unc.measure(L=0.003, T=0.05)
    g = df.unc.propagate("g = 4*pi^2*L/T^2").g[0]
    assert (g.value, g.u, g.linear_sum) == approx((9.560887, 0.471856, 0.499720))
    assert tuple(g.budget().loc[0, ["source", "share"]]) == ("T (s)", approx(0.99629, abs=1e-5))


def test_sun():
    G = measured(6.67408e-11, rectangular(percent=0.015))
    T, a = measured(31556925, rectangular(1)), measured(1.495982620e11, rectangular(percent=0.001))
    mass = 4 * math.pi**2 * a**3 / (G * T**2)
    assert (mass.value, mass.u) == approx((1.9886512e30, 1.756329e26))


def test_acid_and_titration():
    acid = measured(0.5002, rectangular(1e-4)) / (126.07 * measured(0.1, rectangular(1e-4)))
    end = measured(16, pu.graduation(0.1), rectangular(0.05), rectangular(0.05))
    base = 2 * acid * measured(20, rectangular(0.02)) / (end - measured(0, pu.graduation(0.1)))
    assert (acid.value, acid.u) == approx((0.03967637, 2.336046e-5))
    assert (base.value, base.u) == approx((0.09919093, 3.67151e-4), rel=2e-6)


def test_comparison():
    R, others = measured(47.09, 0.26), measured([46.88, 45.32], 0.73)
    table = pu.compare(R, others)
    assert list(table) == ["difference", "gap", "z", "p_value", "compatible"]
    assert table.z.tolist() == approx([0.270996, 2.284109], rel=2e-6)
    assert table.compatible.tolist() == [True, False]
    assert pu.compare(others[1], R, limit=3).compatible
    assert pu.compare(others[1], R).gap == approx(-2.284109)


def test_comparison_counts_correlations_and_dof():
    x = measured(pd.Series([1.0, 1.5], ["a", "b"]), 0.1, normal(5, shared=True))
    assert x.unc.pairwise().gap.tolist() == approx([-0.5 / math.sqrt(0.02)])
    mean = pu.type_a([9.0, 11.0])
    assert pu.compare(mean, 10 + 12.70620).p_value == approx(0.05)
    assert pu.compare(pu.type_a([9.0]), 9).compatible is None
    df = pd.DataFrame({"g": measured([1.0, 2.0], 0.5), "table (m)": [2.0, 2.0]})
    assert df.unc.compare("g", "table").gap.tolist() == [-2, 0]

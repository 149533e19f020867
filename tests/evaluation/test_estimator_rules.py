"""The rules that all means follow, on cases whose answer is known in closed form."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal, stats

import pandas_uncert as pu

STEP = 1 / math.sqrt(12)


def every_u(x):
    """By type A, the weighted mean and the analysis of variance."""
    df = pd.DataFrame({"x": x, "day": np.arange(len(x)) % 2})
    return df.x.unc.type_a().u, df.x.unc.weighted_mean().u, df.unc.anova("x", "day").u[0]


def test_instrument_errors_add_linearly_whatever_their_signs():
    x = pu.measured([7.0, -7, 7, -7], pu.graduation(1))
    assert every_u(x * np.array([1, -1, 1, -1])) == approx([STEP] * 3)


def test_what_telescopes_is_gone():
    t = pu.measured(pd.Series(2.0 * np.arange(21)), pu.graduation(1))
    assert t.diff().unc.type_a().u == approx(2 * STEP / 20)
    clock = pu.measured(pd.Series(np.round(2.0137 * np.arange(21), 1)), pu.graduation(0.1))
    assert clock.diff().unc.type_a().u < 0.01
    y = pu.measured(pd.Series([1.0, 2, 4]), 0.1, pu.graduation(1))
    assert (y - y.mean()).unc.type_a().u == approx(0, abs=1e-12)


def test_a_reference_row_is_sized_by_the_scatter_as_in_a_fit():
    y = pu.measured(pd.Series(10 + 0.1 * np.sin(np.arange(10.0))), 1)
    df = pd.DataFrame({"x": range(10), "y": y / y[0]})
    fit = df.unc.fit("x", "y", 0, estimator="ols", u_from="scatter")
    assert df.y.unc.type_a(stated="ignore").u == approx(fit["c0"].u, rel=0.01)
    d = (y - y[0]).unc.type_a(stated="ignore")
    assert (d.u, d.dof) == approx((y.unc.value.std() * math.sqrt(0.9), 9))


@pytest.mark.parametrize("component", [0.1, 9, pu.graduation(1)])
def test_copies_count_as_the_readings_that_they_repeat(component):
    x = pu.measured(pd.Series([4.0, 6, 11, 3]), component)
    once, thrice = x.unc.type_a(), x.repeat(3).unc.type_a()
    assert (thrice.value, thrice.u, thrice.dof) == approx((once.value, once.u, once.dof))


def test_pooled():
    df = pd.DataFrame({"k": list("aaabbc"), "x": [1.0, 2, 4, 5, 7, 9]})
    s = math.sqrt((14 / 3 + 2) / 3)
    means = df.unc.type_a("x", by="k", pooled=True).x
    assert means.unc.u.tolist() == approx(s / np.sqrt([3, 2, 1]))
    assert means.unc.dof.tolist() == [3, 3, 3]
    assert pu.compare(means[0], means[1]).p_value == approx(stats.ttest_ind([1, 2, 4], [5, 7])[1])
    assert df.unc.summary("x", by="k", pooled=True)["std"].tolist() == approx([s] * 3)
    stated = df.unc.measure(x=1).unc.type_a("x", by="k", pooled=True).x
    assert (*stated.unc.u, *stated.unc.dof) == approx((*means.unc.u, 3, 3, 3))
    assert df[5:].unc.type_a("x", by="k", pooled=True).x.unc.u.isna().all()


def test_pooled_pairs():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"k": [0, 0, 0, 0, 1, 1, 1, 2], "a": rng.normal(size=8)})
    df["b"] = df.a + rng.normal(size=8)
    deviations = (df - df.groupby("k").transform("mean"))[["a", "b"]].to_numpy()
    means = df.unc.type_a(by="k", paired=True, pooled=True)
    expected = deviations.T @ deviations / 5
    np.testing.assert_allclose(pu.covariance([means.a[1], means.b[1]]), expected / 3)
    assert (means.a[0] - means.b[2]).dof == approx(5)
    assert means.a.unc.weighted_mean().value == approx(df.a.mean())


def test_paired_columns_keep_their_dof_beside_stated_errors():
    df = pd.DataFrame({"U": [4.9, 5.0, 5.2, 5.1], "I": [0.0491, 0.0499, 0.0521, 0.0509]})
    df = df.unc.measure(U=0.125)
    row = df.unc.type_a(paired=True).iloc[0]
    assert (row.U.dof, row.I.dof, (row.U / row.I).dof) == approx((3, 3, 3))
    assert row.U.u == approx(stats.sem([4.9, 5.0, 5.2, 5.1]))
    assert pu.covariance(row.U, df.U[0]) == approx(0.125**2 / 4)
    drawn = pu.simulate("R = U/I", dict(row), seed=1)["R"]
    assert drawn.dof == approx(3, rel=0.1)


def test_paired_means_have_the_covariance_of_their_readings():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.normal(size=(12, 3)), columns=list("abc"))
    expected = df.assign(b=df.a + df.b).cov() / 12
    df = df.unc.measure(a=0.3, b=0.2)
    row = df.assign(b=df.a + df.b).unc.type_a(paired=True).iloc[0]
    np.testing.assert_allclose(pu.covariance(list(row)), expected)
    assert [q.dof for q in (*row, row.b - row.a, row.a + row.c)] == approx([11] * 5)


def test_the_linear_rule_reaches_through_running_sums():
    x = pu.measured(pd.Series(np.full(5000, 7.0)), pu.graduation(1), pu.analog(1, 100))
    smooth = x.unc.rolling(40).mean()
    assert smooth.unc.type_a().u == approx(x[0].u)


def effective_u(x):
    n, d = len(x), x - x.mean()
    total = 1.0
    for lag in range(1, n):
        r = d[:-lag] @ d[lag:] / (d @ d)
        if r <= 0:
            break
        total += 2 * (1 - lag / n) * r
    return math.sqrt(d @ d / (n * (n / total - 1))), n / total - 1


def test_autocorrelated_groups_in_any_arrangement():
    rng = np.random.default_rng(0)
    series = [signal.lfilter([1], [1, -0.6], rng.normal(size=n)) for n in (300, 1000, 256)]
    df = pd.concat(pd.DataFrame({"k": k, "x": x}) for k, x in enumerate(series))
    df = df.sort_index(kind="stable")
    means = df.unc.type_a(by="k", autocorrelated=True).x
    np.testing.assert_allclose(np.c_[means.unc.u, means.unc.dof], list(map(effective_u, series)))
    stated = df.unc.measure(x=0.5).unc.type_a(by="k", autocorrelated=True).x
    np.testing.assert_allclose(
        np.c_[stated.unc.u, stated.unc.dof], np.c_[means.unc.u, means.unc.dof]
    )
    with pytest.warns(pu.UncertaintyWarning, match="autocorrelated=True"):
        default = df.unc.type_a(by="k").x
    assert default.unc.u.tolist() == approx([stats.sem(x) for x in series])
    assert df.unc.type_a(by="k", autocorrelated=False).x.unc.u.tolist() == approx(default.unc.u)


def test_many_series_show_a_weak_memory_together():
    x = signal.lfilter([1], [1, -0.25], np.random.default_rng(0).normal(size=60 * 500))
    with pytest.warns(pu.UncertaintyWarning, match="autocorrelated=True"):
        pd.DataFrame({"k": np.arange(len(x)) // 60, "x": x}).unc.type_a(by="k")


@pytest.mark.parametrize("options", [{"pooled": "day"}, {"autocorrelated": "auto"}])
def test_options_are_checked(options):
    with pytest.raises(TypeError, match="True"):
        pu.type_a([1, 2], **options)


@pytest.mark.filterwarnings("ignore::pandas_uncert.UncertaintyWarning")
@pytest.mark.parametrize("options", [{}, {"pooled": True}, {"autocorrelated": True}])
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("component", [None, 0.1, pu.digital(1, 2, 0.1)])
def test_odd_groups(options, paired, component):
    x = [1, np.nan, np.nan, 2, 2, np.inf, 1, 1e200, 3e200]
    df = pd.DataFrame({"k": list("abbccddee"), "x": x, "y": range(9)})
    df = df if component is None else df.unc.measure(x=component)
    means = df.unc.type_a(by="k", paired=paired, **options).x
    np.testing.assert_allclose(means.unc.value, [1, np.nan, 2, np.inf, 2e200])
    assert np.isfinite(means[4].u)
    assert df[:0].unc.type_a(by="k", paired=paired, **options).empty
    assert df[:0].unc.type_a("x", **options).x.isna().all()


def test_counts_are_weighted_at_their_mean():
    df = pd.DataFrame({"N": [30, 95, 41], "t": [10, 30, 15]}).unc.measure(N=pu.counts())
    (row,) = df.assign(r=df.N / df.t).unc.weighted_mean("r").itertuples()
    assert (row.r.value, row.r.u) == approx((166 / 55, math.sqrt(166) / 55))
    assert row.chi2 == approx(stats.chisquare([30, 95, 41], df.t * 166 / 55)[0])
    assert pu.measured(pd.Series([0, 2, 4]), pu.counts()).unc.weighted_mean().value == approx(2)


def test_the_test_of_agreement_uses_the_full_covariance():
    df = pd.DataFrame({"x": [1.0, 1.1, 1.5, 1.4, 0.8], "meter": [0, 0, 1, 1, 2]})
    x = df.unc.measure(x=(0.1, pu.normal(0.3, shared="meter")))
    inverse = np.linalg.inv(np.asarray(pu.covariance(x.x)))
    residual = df.x - (inverse @ df.x).sum() / inverse.sum()
    assert x.unc.weighted_mean("x").chi2[0] == approx(residual @ inverse @ residual)


def test_pooled_means_agree_by_the_f_test():
    groups = [[1.0, 2, 4], [5.0, 7], [2.0, 3, 3, 9]]
    df = pd.DataFrame({"k": np.repeat([0, 1, 2], [3, 2, 4]), "x": np.concatenate(groups)})
    (row,) = df.unc.type_a(by="k", pooled=True).unc.weighted_mean("x").itertuples()
    assert (row.p_value, row.x.dof) == approx((stats.f_oneway(*groups)[1], 6))

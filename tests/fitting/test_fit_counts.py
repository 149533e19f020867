"""Poisson fits. The worked cases were computed with statsmodels and iminuit."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special

import pandas_uncert as pu

GROWTH = pd.DataFrame(
    {"t": range(1, 14), "N": [12, 14, 33, 50, 67, 74, 123, 141, 165, 204, 253, 246, 240]}
)
HISTOGRAM = pd.DataFrame({"x": np.arange(-4.5, 5), "N": [0, 0, 2, 11, 30, 33, 23, 1, 0, 0]})
NORMAL = "100*(ndtr((x + 0.5 - mean)/sigma) - ndtr((x - 0.5 - mean)/sigma))"
ONE_U = 0.682689492


def ends(fit, p):
    return fit.coefficients(p, interval="profile")[["low", "high"]].to_numpy()


def figures(fit):
    return np.array([[fit[name].value, fit[name].u] for name in fit])


def decay(seed=1):
    t = np.arange(40.0)
    counts = np.random.default_rng(seed).poisson(40 * np.exp(-t / 6) + 1)
    assert (counts == 0).any()
    return pd.DataFrame({"t": t, "N": counts}).unc.measure(N=pu.counts())


def test_counts_that_grow_exponentially():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pu.UncertaintyWarning)
        fit = GROWTH.unc.measure(N=pu.counts()).unc.fit("t", "N", "exp(a + b*t)")
    a, b, quality = fit["a"], fit["b"], fit.quality().iloc[0]
    assert figures(fit).ravel() == approx([3.14059, 0.0782470, 0.202121, 0.00777149], rel=1e-5)
    assert ((a + b).u ** 2 - a.u**2 - b.u**2) / (2 * a.u * b.u) == approx(-0.948316, rel=1e-5)
    assert (quality.estimator, quality.dof, quality.chi2) == ("poisson", 11, approx(80.6865))
    assert quality.p_value < 1e-9
    assert ends(fit, 0.95).ravel() == approx([2.98516, 3.29192, 0.186997, 0.217465], rel=1e-5)
    errors = ends(fit, ONE_U) - figures(fit)[:, :1]
    assert errors.ravel() == approx([-0.0787834, 0.0777163, -0.00774313, 0.00780043], rel=1e-5)


@pytest.mark.parametrize("stated", [None, pu.counts(), np.sqrt(HISTOGRAM.N + 1)])
def test_a_histogram_with_empty_bins(stated):
    df = HISTOGRAM if stated is None else HISTOGRAM.unc.measure(N=stated)
    fit = df.unc.fit("x", "N", NORMAL, estimator="poisson")
    assert figures(fit).ravel() == approx([0.169651, 0.103913, 0.998260, 0.0764889], rel=1e-5)
    assert fit.quality().chi2[0] == approx(5.12170, rel=1e-5)
    assert ends(fit, 0.95).ravel() == approx([-0.0359605, 0.375344, 0.863391, 1.16664], rel=1e-5)
    rows = fit.residuals()
    n, mean = HISTOGRAM.N, rows.fitted.array.value
    deviance = 2 * (mean - n + special.xlogy(n, n / mean))
    assert rows.gap.tolist() == approx(np.sign(n - mean) * np.sqrt(deviance), abs=1e-4)
    assert rows.u.tolist() == approx(np.sqrt(mean))
    assert (pickle.loads(pickle.dumps(fit))["mean"] - fit["mean"]).u == approx(0, abs=1e-12)


def test_a_constant_rate_is_the_mean_and_stays_correlated_with_it():
    df = pd.DataFrame({"t": range(5), "N": [4, 4, 4, 4, 4]}).unc.measure(N=pu.counts())
    assert (df.unc.fit("t", "N", 0)["c0"] - df.N.mean()).u == approx(0, abs=1e-6)
    fit = decay().unc.fit("t", "N", 0, u_from="scatter")
    counts = decay().N.unc.value
    assert (fit["c0"].value, fit["c0"].u) == approx((counts.mean(), counts.sem()))


def test_net_counts_and_rates_are_fitted_as_their_counts():
    df, background = decay(), pu.measured(1.2, 0.3)
    raw = df.unc.fit("t", "N", "exponential")
    fit = df.assign(N=(df.N - background) / 30).unc.fit("t", "N", "exponential")
    assert fit.quality().estimator[0] == "poisson"
    assert fit.quality().chi2[0] == approx(raw.quality().chi2[0])
    expected = [raw["A"] / 30, raw["tau"], (raw["c"] - background) / 30]
    assert figures(fit) == approx(np.array([[q.value, q.u] for q in expected]), rel=1e-5)
    lost = df.assign(N=1 - df.N / 50).unc.fit("t", "N", "exponential")
    assert (lost["tau"].value, lost["tau"].u) == approx((raw["tau"].value, raw["tau"].u))
    assert lost.quality().p_value[0] == approx(raw.quality().p_value[0])


@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_sums_of_counts_are_counts(method):
    t = np.repeat(np.arange(30.0), 2)
    plain = pd.DataFrame({"t": t, "N": np.random.default_rng(1).poisson(30 * np.exp(-t / 4))})
    df = plain.unc.measure(N=pu.counts())
    arguments = {"constants": {"c": 0}, "method": method, "draws": 256, "seed": 1}
    summed = plain.groupby("t", as_index=False).sum().unc.measure(N=pu.counts())
    expected = summed.unc.fit("t", "N", "exponential", **arguments)
    for n in (df.groupby("t").N.sum().array, df.N.array[::2] + df.N.array[1::2]):
        fit = summed.assign(N=n).unc.fit("t", "N", "exponential", **arguments)
        assert figures(fit) == approx(figures(expected))


def test_a_background_counted_in_each_row_is_fitted_by_wls():
    df, background = decay(), pu.measured(np.random.default_rng(2).poisson(1, 40), pu.counts())
    fit = df.assign(N=df.N - background).unc.fit("t", "N", "exponential", estimator="poisson")
    assert fit.quality().estimator[0] == "wls"
    assert fit["tau"].value == approx(6, abs=2 * fit["tau"].u)


def test_rates_from_unequal_times():
    rng, t = np.random.default_rng(1), np.arange(20.0)
    duration = rng.choice([5.0, 20, 60], 20)
    df = pd.DataFrame({"t": t, "T": duration, "N": rng.poisson(duration * 9 * np.exp(-t / 9))})
    df = df.unc.measure(N=pu.counts())
    raw = df.unc.fit(["t", "T"], "N", "T*A*exp(-t/tau)", start={"tau": 5})
    rates = df.assign(N=df.N / duration).unc.fit("t", "N", "exponential", constants={"c": 0})
    assert figures(rates) == approx(figures(raw), rel=1e-6)
    empty = decay().assign(N=decay().N / np.tile([1.0, 2], 20))
    with pytest.warns(pu.UncertaintyWarning, match="counting time as a predictor"):
        empty.unc.fit("t", "N", "exponential")


def test_a_logarithm_is_not_taken_for_a_rate():
    df = GROWTH[2:10].unc.measure(N=pu.counts())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pu.UncertaintyWarning)
        assert df.assign(N=np.log(df.N)).unc.fit("t", "N").quality().estimator[0] == "wls"


def test_a_line_through_empty_bins_is_the_constrained_maximum():
    x, n = np.arange(8.0), np.array([0, 0, 0, 1, 0, 3, 4, 6])
    fit = pd.DataFrame({"x": x, "N": n}).unc.fit("x", "N", estimator="poisson")
    # The mean cannot be negative, so the line starts from 0, and then holds all the counts.
    assert (fit["slope"].value, fit["intercept"].value) == approx((14 / 28, 0), abs=1e-4)


def test_common_bounded_counts_agree_with_scipy():
    df = pd.concat([decay(1).assign(run=0), decay(2).assign(run=1)], ignore_index=True)
    n = df.N.array.value

    def deviance(p):
        mean = p[df.run] * np.exp(-df.t / p[2]) + p[3]
        return 2 * np.sum(mean - n + special.xlogy(n, n / mean))

    limits = [(1, None)] * 3 + [(0.1, 0.6)]
    best = optimize.minimize(deviance, [40, 40, 6, 0.5], bounds=limits, tol=1e-14)
    with pytest.warns(pu.UncertaintyWarning, match="'c' ended on its bound"):
        fit = df.unc.fit(
            "t", "N", "exponential", by="run", common=["tau", "c"], bounds={"c": (0.1, 0.6)}
        )
    assert [q.value for q in (*fit["A"], fit["tau"], fit["c"])] == approx(best.x, rel=1e-4)
    assert fit.quality().chi2.sum() == approx(best.fun)


def test_common_counts_have_the_covariance_of_the_whole_hessian():
    df = pd.concat([decay(1).assign(run=0), decay(2).assign(run=1)], ignore_index=True)
    n, t, run = df.N.array.value, df.t.to_numpy(), df.run.to_numpy()
    fit = df.unc.fit("t", "N", "exponential", by="run", common=["tau", "c"])
    found = [*fit["A"], fit["tau"], fit["c"]]
    best, steps = np.array([q.value for q in found]), 1e-3 * np.eye(4)

    def half_deviance(p):
        mean = p[run] * np.exp(-t / p[2]) + p[3]
        return np.sum(mean - n * np.log(mean))

    def curvature(v, w):
        return sum(i * j * half_deviance(best + i * v + j * w) for i in (1, -1) for j in (1, -1))

    covariance = np.linalg.inv([[curvature(v, w) / 4e-6 for v in steps] for w in steps])
    assert [q.u for q in found] == approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    assert sum(found).u == approx(np.sqrt(covariance.sum()), rel=1e-4)


@pytest.mark.parametrize("arguments", [{}, {"by": "run", "common": ["tau", "c"]}])
def test_a_baseline_under_empty_bins_is_not_known_better_than_they_allow(arguments):
    t = np.tile(np.arange(40.0), 2)
    counts = np.random.default_rng(1).poisson(30 * np.exp(-t / 2))
    df = pd.DataFrame({"run": np.repeat([0, 1], 40), "t": t, "N": counts})
    c = df.unc.fit("t", "N", "exponential", estimator="poisson", **arguments)["c"]
    # Some 60 empty bins exclude a baseline above 3/60, and none below.
    assert c.value == approx(0, abs=1e-3)
    assert 0.03 < 2 * c.u < 0.1


@pytest.mark.parametrize("model", ["exponential", 0])
def test_monte_carlo_draws_empty_bins_too(model):
    df = decay() if model else decay()[25:]
    first = df.unc.fit("t", "N", model)
    drawn = df.unc.fit("t", "N", model, method="monte-carlo", draws=2048, seed=1)
    assert figures(drawn) == approx(figures(first), rel=0.08)
    assert drawn.predict(30).u == approx(first.predict(30).u, rel=0.08)


def test_new_counts_scatter_by_the_root_of_their_mean():
    fit = decay().unc.fit("t", "N", "exponential")
    curve = fit.predict(3)
    assert fit.predict(3, repeats=4).u == approx(np.sqrt(curve.u**2 + curve.value / 4))
    assert fit.predict(3, repeats=4).dof == np.inf


def test_a_missing_peak_is_found_at_a_few_counts_a_bin():
    x = np.arange(100.0)
    counts = np.random.default_rng(1).poisson(0.5 + 5 * np.exp(-((x - 50) ** 2) / 200))
    with pytest.warns(pu.UncertaintyWarning):
        fit = pd.DataFrame({"x": x, "N": counts}).unc.fit("x", "N", estimator="poisson")
    assert fit.quality().verdict[0] == "curved"


def test_errors_in_x_reach_the_coefficients():
    df = decay()
    exact = df.unc.fit("t", "N", "exponential")["tau"]
    stretched = df.assign(t=df.t * pu.measured(1, 0.1)).unc.fit("t", "N", "exponential")["tau"]
    assert stretched.u == approx(np.hypot(exact.u, 0.1 * exact.value))
    with pytest.warns(pu.UncertaintyWarning, match='estimator="odr"'):
        df.unc.measure(t=2).unc.fit("t", "N", "exponential", estimator="poisson")


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([3, -1, 2, 5], "-1 in row 1 of column 'N' is negative"),
        ([3, 1.5, 2, 5], "not a whole number"),
        (pu.measured([30, 10, 20, 50], 0.1), "not √N"),
        ([0, 0, 0, 0], "no counts"),
    ],
)
def test_what_is_no_count_is_refused(counts, message):
    with pytest.raises(ValueError, match=message):
        pd.DataFrame({"x": range(4), "N": counts}).unc.fit("x", "N", estimator="poisson")

"""Constants, bounds and common parameters."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import pandas_uncert as pu

# Bates and Watts (1988), as distributed with R.
C = [0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.10, 1.10]
TREATED = [76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200]
UNTREATED = [67, 51, 84, 86, 98, 115, 131, 124, 144, 158, 160]
PUROMYCIN = pd.DataFrame(
    {"state": ["treated"] * 12 + ["untreated"] * 11, "c": C + C[:11], "v": TREATED + UNTREATED}
)
LINE = pd.DataFrame({"x": [1, 2, 3, 4], "y": [1.8, 3.9, 6.1, 8.0]}).unc.measure(y=0.2)
TIGHT = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}


def puromycin(**arguments):
    return PUROMYCIN.unc.fit("c", "v", "saturation", by="state", **arguments)


def squares(fit):
    return (fit.residuals().residual ** 2).sum()


def covariance(*quantities):
    return np.array(
        [[((a + b).u ** 2 - (a - b).u ** 2) / 4 for a in quantities] for b in quantities]
    )


def test_a_common_parameter():
    fit = puromycin(common=["K"])
    treated, untreated = fit["A"]
    assert (fit["K"].value, fit["K"].u, fit["K"].dof) == approx((0.0579718, 0.00591018, 20), 1e-5)
    assert fit["A"].array.value == approx([208.630, 166.604], rel=1e-5)
    assert fit["A"].array.u == approx([5.80399, 5.80743], rel=1e-5)
    assert squares(fit) == approx(2240.89, rel=1e-5)
    difference = treated - untreated
    assert (difference.value, difference.u, difference.dof) == approx((42.0260, 6.27214, 20), 1e-5)
    assert covariance(treated, untreated)[0, 1] / 5.80399 / 5.80743 == approx(0.416433, rel=1e-5)
    assert fit.quality().s.tolist() == approx([np.sqrt(2240.89 / 20)] * 2, rel=1e-5)
    assert fit.quality().dof.sum() == approx(20)
    assert fit.derive("1/K").u == approx(0.00591018 / 0.0579718**2, rel=1e-5)
    assert (pickle.loads(pickle.dumps(fit))["K"] - fit["K"]).u == approx(0, abs=1e-12)


def test_a_fixed_parameter():
    fit = puromycin(constants={"K": 0.05})
    assert fit["A"].array.value == approx([203.015, 161.746], rel=1e-5)
    assert squares(fit) == approx(2443.48, rel=1e-5)
    assert list(fit) == ["A"] and (fit["K"].value, fit["K"].u) == (0.05, 0)
    pooled = puromycin(constants={"K": 0.05}, common=["K"])
    assert pooled["A"].array.u == approx([4.21577, 4.54533], rel=1e-5)
    assert pooled["A"].unc.dof.tolist() == approx([21, 21])


def test_a_common_parameter_on_its_bound():
    with pytest.warns(pu.UncertaintyWarning, match=r"'K' ended on its bound, 0\.05\."):
        fit = puromycin(bounds={"K": (None, 0.05)}, common="K")
    assert fit["K"].value == 0.05 and np.isnan(fit["K"].u)
    assert fit["A"].array.value == approx([203.015, 161.746], rel=1e-5)
    assert fit["A"].array.u == approx([4.21577, 4.54533], rel=1e-5)


@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_a_line_with_its_intercept_on_a_bound(method):
    with pytest.warns(pu.UncertaintyWarning, match="'intercept' ended on its bound"):
        fit = LINE.unc.fit("x", "y", bounds={"intercept": (0, None)}, method=method, seed=1)
    assert (fit["slope"].value, fit["slope"].u) == approx((1.996667, 0.036515), rel=0.005)
    assert fit["intercept"].value == 0 and np.isnan(fit["intercept"].u)
    assert fit.quality().dof[0] == 3
    assert fit.predict(2).u == approx(2 * 0.036515, rel=0.005)
    assert np.isnan(fit.derive("slope + intercept").u)


@pytest.mark.parametrize("model", ["line", 2, "a*x + b"])
@pytest.mark.parametrize("u_x", [0, 0.05])
def test_a_bound_that_is_not_reached_changes_nothing(model, u_x):
    df = LINE.unc.measure(x=u_x)
    free = df.unc.fit("x", "y", model)
    bounded = df.unc.fit("x", "y", model, bounds={next(iter(free)): (-50, 50)})
    assert list(bounded) == list(free)
    for name in free:
        assert (bounded[name].value, bounded[name].u) == approx((free[name].value, free[name].u))
    pd.testing.assert_frame_equal(bounded.quality(), free.quality())


@pytest.mark.filterwarnings("ignore::pandas_uncert.UncertaintyWarning")
def test_random_bounded_polynomials_agree_with_scipy():
    rng, runs = np.random.default_rng(1), 150
    x, y = rng.uniform(0, 2, (2, runs, 12))
    lower = rng.normal(-0.3, 0.6, (runs, 4))
    upper = lower + rng.exponential(1, (runs, 4))
    df = pd.DataFrame({"run": np.repeat(range(runs), 12), "x": x.ravel(), "y": y.ravel()})
    bounds = {f"c{k}": (pd.Series(lower[:, k]), pd.Series(upper[:, k])) for k in range(4)}
    table = df.unc.measure(y=0.5).unc.fit("x", "y", 3, by="run", bounds=bounds).coefficients()
    values, u = (v.reshape(runs, 4) for v in (table.estimate.array.value, table.estimate.array.u))
    for run in range(runs):
        design = np.vander(x[run], 4, increasing=True)
        best = optimize.lsq_linear(design, y[run], (lower[run], upper[run]), "bvls", max_iter=99)
        free = best.active_mask == 0
        assert values[run] == approx(best.x, abs=1e-7)
        assert np.isnan(u[run, ~free]).all()
        assert u[run, free] == approx(0.5 * np.linalg.norm(np.linalg.pinv(design[:, free]), axis=1))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore::pandas_uncert.UncertaintyWarning")
def test_random_bounded_global_fits_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    group = np.repeat(range(4), rng.integers(4, 12, 4))
    x, u = rng.uniform(0, 6, len(group)), rng.uniform(0.05, 0.2, len(group))

    def curve(p):
        return p[:4][group] * np.exp(-x / p[4]) + p[5]

    truth = np.array([*rng.uniform(2, 6, 4), 2, 1])
    y, top, longest = rng.normal(curve(truth), u), rng.uniform(4.5, 7), rng.uniform(1.7, 2.5)
    limits = [0, 0, 0, 0, 0.1, -np.inf], [top] * 4 + [longest, np.inf]
    start = np.minimum(truth, np.array(limits[1]) - 0.01)
    best = optimize.least_squares(lambda p: (curve(p) - y) / u, start, bounds=limits, **TIGHT)
    df = pd.DataFrame({"g": group, "x": x, "y": pu.measured(y, u)})
    bounds = {"A": (0, top), "tau": (0.1, longest)}
    fit = df.unc.fit("x", "y", "exponential", by="g", common=["tau", "c"], bounds=bounds)
    found = np.array([*fit["A"], fit["tau"], fit["c"]], dtype=object)
    free = np.abs(best.x - limits[1]) > 1e-6
    assert [q.value for q in found] == approx(best.x, rel=1e-6)
    assert [np.isnan(q.u) for q in found] == list(~free)
    expected = np.linalg.inv(best.jac[:, free].T @ best.jac[:, free])
    assert covariance(*found[free]) == approx(expected, rel=1e-4, abs=1e-9)


def decays(seed=2):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"g": np.repeat(["a", "b", "c"], 8), "x": np.tile(np.arange(8.0), 3)})
    df["y"] = rng.normal(np.repeat([5, 7, 4], 8) * np.exp(-df.x / 3) + 1, 0.03)
    return df


def by_differences(results, inputs, u):
    """The covariance that independent errors of the inputs give to the results."""
    steps = 1e-3 * np.diag(u)
    jacobian = np.array([results(inputs + step) - results(inputs - step) for step in steps]) / 2e-3
    return jacobian.T @ jacobian


@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
@pytest.mark.parametrize("u_x", [0, 0.02])
def test_the_errors_of_constants_and_points_reach_every_result(method, u_x):
    """Against SciPy's joint fit, differentiated by every reading and every constant."""
    df, group = decays(), np.repeat(range(3), 8)

    def results(inputs):
        y, x, c = inputs[:24], inputs[24:48], inputs[48:]

        def misfit(p):
            t = p[4:] if u_x else x
            along = (t - x) / u_x if u_x else []
            return np.append((p[group] * np.exp(-t / p[3]) + c[group] - y) / 0.03, along)

        start = np.append([5, 7, 4, 3], x if u_x else [])
        p = optimize.least_squares(misfit, start, "3-point", method="lm", **TIGHT).x
        return np.array(
            [p[0], p[3], p[1] * np.exp(-2 / p[3]) + c[1], p[3] * np.log(p[2] / (2 - c[2]))]
        )

    inputs = np.concatenate([df.y, df.x, [1, 1, 1]])
    u = np.repeat([0.03, u_x, 0.02], [24, 24, 3])
    expected = by_differences(results, inputs, u)
    c = pd.Series(pu.measured([1.0, 1, 1], 0.02), index=["c", "a", "b"])
    fit = df.unc.measure(x=u_x, y=0.03).unc.fit(
        "x", "y", "exponential", by="g", common=["tau"], constants={"c": c}, method=method,
        draws=1024, seed=1,
    )  # fmt: skip
    found = fit["A"]["a"], fit["tau"], fit.predict(2)["b"], fit.inverse(2)["c"]
    assert [q.value for q in found] == approx(results(inputs), rel=1e-6)
    assert covariance(*found) == approx(expected, rel=0.06, abs=2e-6)
    assert fit.derive("A + c")["a"].u == approx((fit["A"]["a"] + c["a"]).u, rel=0.03)


def test_a_constant_stays_correlated_with_the_coefficients():
    resistor = pu.measured(100, 5)
    fit = LINE.unc.fit("x", "y", "k*x/R", constants={"R": resistor})
    slope = LINE.unc.fit("x", "y", "proportional")["slope"]
    assert fit["k"].u == approx((slope * resistor).u)
    assert (fit["k"] / resistor).u == approx(slope.u)
    assert fit.derive("k/R").u == approx(slope.u)
    assert fit.predict(3).u == approx(3 * slope.u)
    assert set(fit["k"].budget().source) == {"R", "y"}


def test_the_verdict_allows_for_a_constant_that_is_off_by_its_u():
    df = decays()[:8].unc.measure(y=0.03)
    fit = df.unc.fit("x", "y", "exponential", constants={"tau": pu.measured(3.3, 0.3), "c": 1})
    assert fit.quality().verdict[0] == "consistent"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = df.unc.fit("x", "y", "exponential", constants={"tau": 3.3, "c": 1})
    assert fit.quality().p_value[0] < 1e-6


def test_constants_in_a_callable_and_in_a_power_of_negative_x():
    df = pd.DataFrame({"x": [-2, -1, 1, 2, 3], "y": [8.1, 1.9, 2.1, 7.9, 18.1]})
    expected = np.sum(df.x**2 * df.y) / np.sum(df.x**4)
    for model in ("power", lambda x, A, b: A * x**b):
        assert df.unc.fit("x", "y", model, constants={"b": 2})["A"].value == approx(expected)


def test_a_common_slope_is_the_analysis_of_covariance():
    df = decays()[:-7]
    design = np.column_stack([df.x, pd.get_dummies(df.g)]).astype(float)
    best, rss = np.linalg.lstsq(design, df.y, rcond=None)[:2]
    u = np.sqrt(rss / 13 * np.diag(np.linalg.inv(design.T @ design)))
    # The last group is a single point, which has no line of its own.
    fit = df.unc.fit("x", "y", by="g", common=["slope"])
    found = [fit["slope"], *fit["intercept"]]
    assert [q.value for q in found] == approx(best)
    assert [q.u for q in found] == approx(u)
    new = fit.predict(1, repeats=1)["c"]
    assert (new.u, new.dof) == approx((np.hypot(fit.predict(1)["c"].u, np.sqrt(rss[0] / 13)), 13))


def test_all_parameters_common_is_one_fit():
    df = decays()
    one, joint = df.unc.fit("x", "y"), df.unc.fit("x", "y", by="g", common=["slope", "intercept"])
    for name in one:
        assert (joint[name].value, joint[name].u) == approx((one[name].value, one[name].u))


def test_a_group_that_fails_is_left_out_of_a_common_fit():
    df = pd.concat([decays(), pd.DataFrame({"g": "d", "x": [1.0] * 3, "y": [2.0, 2.1, 2.2]})])
    with pytest.warns(pu.UncertaintyWarning, match="no fit where g = d"):
        fit = df.unc.fit("x", "y", "exponential", by="g", common="tau")
    expected = decays().unc.fit("x", "y", "exponential", by="g", common="tau")["tau"]
    assert (fit["tau"].value, fit["tau"].u) == approx((expected.value, expected.u))


def test_a_common_parameter_that_the_groups_absorb_is_refused():
    with pytest.warns(pu.UncertaintyWarning, match="do not determine 'k'"):
        fit = decays().unc.fit("x", "y", "a*k*x + b", by="g", common="k")
    assert fit["a"].isna().all()


def test_plots_show_the_constrained_curve():
    fit = puromycin(common=["K"], bounds={"A": (0, None)}, method="monte-carlo", draws=256, seed=1)
    assert len(fit.plot().axes) >= 3 and fit.plot_draws().axes
    line = LINE.unc.fit("x", "y", constants={"intercept": pu.measured(-0.2, 0.1)})
    curve = max(line.plot_curve().lines, key=lambda drawn: len(drawn.get_xdata()))
    assert curve.get_ydata() == approx(line["slope"].value * curve.get_xdata() - 0.2)


def profile_by_scipy(misfit, best, k, rise):
    """The ends of parameter k's interval, where the least sum of squares has risen so far."""
    least = np.sum(misfit(best) ** 2)

    def excess(value):
        fit = optimize.least_squares(lambda p: misfit(np.insert(p, k, value)), np.delete(best, k))
        return 2 * fit.cost - least - rise

    return [optimize.brentq(excess, best[k], best[k] * factor) for factor in (0.4, 1.8)]


def test_profile_intervals_of_a_common_fit():
    group, c, v = (PUROMYCIN.state != "treated").to_numpy() * 1, PUROMYCIN.c, PUROMYCIN.v
    best, rise = np.array([208.630, 166.604, 0.0579718]), stats.f.ppf(0.9, 1, 20) * 2240.89 / 20
    table = puromycin(common="K").coefficients(0.9, interval="profile")
    for row, k in [(0, 0), (1, 2), (2, 1), (3, 2)]:
        expected = profile_by_scipy(lambda p: p[group] * c / (p[2] + c) - v, best, k, rise)
        assert table.loc[row, ["low", "high"]].tolist() == approx(expected, rel=1e-5)


def test_profile_intervals_of_a_line_with_errors_in_x():
    df = LINE.assign(x=LINE.x + 100).unc.measure(x=0.3)
    fit, x, y = df.unc.fit("x", "y"), df.x.array.value, df.y.array.value
    best, table = np.array([fit[name].value for name in fit]), fit.coefficients(interval="profile")
    for k in range(2):
        expected = profile_by_scipy(
            lambda p: (y - p[0] * x - p[1]) / np.hypot(0.2, 0.3 * p[0]), best, k, 3.841459
        )
        assert table.loc[k, ["low", "high"]].tolist() == approx(sorted(expected), rel=1e-5)


@pytest.mark.parametrize("u_from", ["stated", "scatter"])
@pytest.mark.parametrize("estimator", ["ols", "wls", "gls"])
def test_the_profile_of_a_parabola_is_students_interval(estimator, u_from):
    df = LINE.unc.measure(y=pu.normal(0.5, shared=True))
    fit = df.unc.fit("x", "y", "a*x + b", estimator=estimator, u_from=u_from)
    pd.testing.assert_frame_equal(fit.coefficients(interval="profile"), fit.coefficients())


def test_profile_intervals_end_at_a_bound_or_never():
    with pytest.warns(pu.UncertaintyWarning, match="bound"):
        fit = LINE.unc.fit("x", "y", bounds={"intercept": (0, None)})
    # The free intercept is −0.25 ± 0.245, and chi² is counted from its value at 0.
    high = -0.25 + np.sqrt(0.25**2 + 3.841459 * 0.06)
    assert fit.coefficients(interval="profile").loc[1, ["low", "high"]].tolist() == approx(
        [0, high]
    )
    df = pd.DataFrame({"x": [1, 2, 3, 4], "y": [1.0, 1.9, 2.7, 3.4]}).unc.measure(y=0.2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = df.unc.fit("x", "y", "saturation").coefficients(interval="profile")
    assert (table.high == np.inf).all() and (table.low > 0).all()
    with pytest.raises(ValueError, match='"student" or "profile"'):
        fit.coefficients(interval="minos")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": {"K": (2, 1)}}, r"bounds\['K'\].*lower bound, 2, is not below"),
        ({"bounds": {"K": (1, 1)}}, "constants="),
        ({"bounds": {"K": 0}}, "a pair"),
        ({"bounds": {"K": (np.nan, 1)}}, r"bounds\['K'\]"),
        ({"bounds": [(0, 1), (0, 1)]}, "bounds maps parameters by name"),
        ({"bounds": {"K": (0, 1)}, "start": {"K": 2}}, "outside its bounds"),
        ({"bounds": {"K": (0, 1)}, "constants": {"K": 2}}, "outside its bounds"),
        ({"bounds": {"k": (0, 1)}}, "bounds has 'k', which is no parameter.*Did you mean 'K'"),
        ({"constants": {"R": 1}}, "constants has 'R', which is no parameter"),
        ({"common": ["Km"], "by": "state"}, "common has 'Km', which is no parameter"),
        ({"common": ["K"]}, "needs by="),
        (
            {"common": "K", "constants": {"K": {"treated": 1, "untreated": 2}}, "by": "state"},
            "one value",
        ),
        ({"constants": {"K": 1, "A": 2}}, "nothing to fit"),
        ({"constants": {"K": PUROMYCIN.c}}, "list its column in x"),
        ({"constants": {"K": pd.Series({"treated": 1})}, "by": "state"}, "state = untreated"),
    ],
)
def test_errors_name_their_cause(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PUROMYCIN.unc.fit("c", "v", "saturation", **arguments)


def test_a_slope_common_to_very_many_groups_of_unequal_size():
    rng = np.random.default_rng(1)
    df = pd.DataFrame({"g": rng.integers(3000, size=140_000), "x": rng.uniform(0, 10, 140_000)})
    df["y"] = rng.normal(2 * df.x + df.g, 0.5)
    fit = df.unc.measure(y=0.5).unc.fit("x", "y", by="g", common=["slope"])
    x, y = (df[name] - df.groupby("g")[name].transform("mean") for name in "xy")
    slope, means = x @ y / (x @ x), df.groupby("g").mean()
    assert fit["slope"].value == pytest.approx(slope, rel=1e-9)
    assert fit["slope"].u == pytest.approx(0.5 / np.sqrt(x @ x))
    np.testing.assert_allclose(fit["intercept"].array.value, means.y - slope * means.x, atol=1e-7)

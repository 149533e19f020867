"""Coefficients against dense linear algebra, with shared errors and errors common to x and y."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import pandas_uncert as pu

N = 9
X = np.linspace(1, 5, N)
NOISE = np.random.default_rng(3).normal(size=N)
METER = np.arange(N) % 2
U_Y = np.linspace(0.1, 0.2, N)
# Own errors of x and y, one common to both in each row, two meters, a gain and an offset.
SIZES = np.concatenate([np.full(N, 0.03), U_Y, np.full(N, 0.02), [0.1, 0.15, 0.02, 0.05]])
DESIGNS = {
    "line": lambda x: np.column_stack([x, x**0]),
    "proportional": lambda x: x[:, None],
    2: lambda x: np.column_stack([x**0, x, x**2]),
}
moves_residuals = pytest.mark.filterwarnings("ignore:Errors shared between rows")


def experiment(errors, noise=1.0):
    """x and y from floats or from quantities."""
    own_x, own_y, common = (errors[k * N : (k + 1) * N] for k in range(3))
    x = X + own_x + common + errors[-1]
    y = 2 * X + noise * U_Y * NOISE + own_y - 3 * common + errors[3 * N + METER]
    return x, y * (1 + errors[-2])


def jacobian(function):
    steps = np.diag(SIZES) * 1e-4
    return np.column_stack([(function(step) - function(-step)) / 2e-4 for step in steps])


def check(model, estimator, refit, noise=1.0, rel=1e-6):
    """The coefficients' values, and their covariance with each other and with every error."""
    errors = pu.measured(0 * SIZES, SIZES)
    x, y = experiment(errors, noise)
    fit = pd.DataFrame({"x": x, "y": y}).unc.fit("x", "y", model, estimator=estimator)
    found = [fit[name] for name in fit]
    assert [q.value for q in found] == approx(
        refit(*experiment(0 * SIZES, noise)), rel=rel, abs=1e-9
    )
    slopes = jacobian(lambda e: refit(*experiment(e, noise)))
    whole = np.asarray(pu.covariance([*found, *errors]))[: len(found)]
    assert whole[:, : len(found)] == approx(slopes @ slopes.T, rel=rel)
    assert whole[:, len(found) :] / SIZES == approx(slopes, rel=rel, abs=rel / 10)
    return fit


def weighted(design, y, root):
    return np.linalg.lstsq(root @ design, root @ y, rcond=None)[0]


@moves_residuals
@pytest.mark.parametrize("model", DESIGNS)
@pytest.mark.parametrize("estimator", ["ols", "wls"])
def test_linear_estimators(model, estimator):
    root = np.eye(N) if estimator == "ols" else np.diag(1 / np.hypot(U_Y, 0.06))
    check(model, estimator, lambda x, y: weighted(DESIGNS[model](x), y, root))


@moves_residuals
def test_ratio():
    check("proportional", "ratio", lambda x, y: np.array([np.mean(y / x)]))


def adjusted(curve, start, covariance):
    """Least squares in the coefficients and the true x together."""
    root = np.linalg.inv(np.linalg.cholesky(covariance))

    def refit(x, y):
        def misfit(v):
            return root @ np.concatenate([x - v[:N], y - curve(v[:N], *v[N:])])

        v = np.concatenate([x, start])
        for _ in range(12):
            slopes = np.column_stack([misfit(v + 1e-20j * e).imag * 1e20 for e in np.eye(len(v))])
            v = v - np.linalg.lstsq(slopes, misfit(v), rcond=None)[0]
        refit.chi2 = misfit(v) @ misfit(v)
        return v[N:]

    return refit


CURVES = {
    "line": (lambda x, b, a: a + b * x, [2, 0]),
    2: (lambda x, a, b, c: a + b * x + c * x**2, [0, 2, 0]),
    "A*x^n": (lambda x, A, n: A * x**n, [2, 1]),
}


@moves_residuals
@pytest.mark.parametrize("model", CURVES)
@pytest.mark.parametrize("estimator", ["odr", "gls"])
def test_errors_on_both_axes(model, estimator):
    def covariance(noise):
        slopes = jacobian(lambda e: np.concatenate(experiment(e, noise)))
        used = slopes if estimator == "gls" else slopes[:, : 3 * N]
        return used @ used.T

    # On the curve, linearising at the adjusted points is exact.
    check(model, estimator, adjusted(*CURVES[model], covariance(0)), noise=0)
    x, y = experiment(pu.measured(0 * SIZES, SIZES))
    fit = pd.DataFrame({"x": x, "y": y}).unc.fit("x", "y", model, estimator=estimator)
    refit = adjusted(*CURVES[model], covariance(1))
    assert [fit[name].value for name in fit] == approx(refit(x.value, y.value), rel=1e-7)
    assert estimator == "odr" or fit.quality().chi2[0] == approx(refit.chi2)


@pytest.mark.parametrize("estimator", ["ols", "wls", "odr"])
@pytest.mark.parametrize("u_from", ["stated", "scatter"])
@pytest.mark.parametrize("model", ["line", 2, "slope*x^n"])
def test_a_gain_arrives_in_full_and_changes_nothing_else(model, estimator, u_from):
    df = pd.DataFrame({"x": X, "y": 2 * X + U_Y * NOISE}).unc.measure(x=0.03, y=U_Y)
    gain, name = pu.measured(1, 0.3), "c1" if model == 2 else "slope"
    plain, scaled = (
        data.unc.fit("x", "y", model, estimator=estimator, u_from=u_from)
        for data in (df, df.assign(y=df.y * gain))
    )
    assert scaled[name].value == approx(plain[name].value)
    assert (scaled[name] / gain).u == approx(plain[name].u)
    pd.testing.assert_frame_equal(scaled.quality(), plain.quality())


def test_gls_warns_that_a_gain_biases_it():
    x = np.linspace(1, 5, 100)
    df = pd.DataFrame({"x": x, "y": np.random.default_rng(1).normal(2 * x, 0.1)})
    df = df.unc.measure(y=(0.1, pu.normal(percent=5, shared=True)))
    with pytest.warns(pu.UncertaintyWarning, match="biased by a shared gain"):
        assert df.unc.fit("x", "y", estimator="gls")["slope"].value < 1.8
    assert df.unc.fit("x", "y")["slope"].value == approx(2, abs=0.03)


@pytest.mark.parametrize("u_x", [0, 0.03])
def test_gls_through_a_reference_row_is_the_line_through_all(u_x):
    df = pd.DataFrame({"x": X, "y": 2 * X + U_Y * NOISE}).unc.measure(x=u_x, y=U_Y)
    moved = df.assign(x=df.x - df.x[0], y=df.y - df.y[0])
    found, expected = moved.unc.fit("x", "y", "proportional", estimator="gls"), df.unc.fit("x", "y")
    assert found["slope"].value == approx(expected["slope"].value)
    assert (found["slope"] - expected["slope"]).u == approx(0, abs=1e-9)


@moves_residuals
@pytest.mark.parametrize("size", [40, 3000])
def test_a_running_sum_is_not_taken_for_a_curve(size):
    steps = pu.measured(np.random.default_rng(1).normal(1, 0.1, size), 0.1)
    fit = pd.DataFrame({"x": range(size), "y": steps.cumsum()}).unc.fit("x", "y")
    assert fit.quality().verdict[0] == ("consistent" if size == 40 else "unchecked")


def test_linked_rows_that_no_chi2_can_test_are_warned_of():
    readings = pd.Series(pu.measured(np.random.default_rng(1).normal(1, 0.1, 3000), 0.1))
    df = pd.DataFrame({"x": range(3000), "y": readings.diff()})
    with pytest.warns(pu.UncertaintyWarning, match="Neither chi².*wls"):
        default = df.unc.fit("x", "y")
    assert df.unc.fit("x", "y", estimator="wls")["slope"].u == default["slope"].u


def test_gls_on_many_points():
    df = meters(400)
    found, u, _ = dense_fit(df, DESIGNS["line"](df.x.to_numpy()))
    slope = df.unc.fit("x", "y", estimator="gls")["slope"]
    assert (slope.value, slope.u) == approx((found[0], u[0]))


def meters(size, offsets=(0.0, 0.8)):
    x, meter = np.linspace(1, 5, size), np.arange(size) % 2
    y = 2 * x + np.take(offsets, meter) + 0.1 * np.random.default_rng(1).normal(size=size)
    df = pd.DataFrame({"x": x, "y": y, "meter": meter})
    return df.unc.measure(y=(0.1, pu.normal(0.5, shared="meter")))


def dense_fit(df, design):
    root = np.linalg.inv(np.linalg.cholesky(np.asarray(pu.covariance(df.y))))
    y = df.y.unc.value.to_numpy()
    found = weighted(design, y, root)
    u = np.sqrt(np.diag(np.linalg.inv((root @ design).T @ (root @ design))))
    return found, u, np.sum((root @ (y - design @ found)) ** 2)


@pytest.mark.parametrize("estimator", ["auto", "ols", "gls"])
def test_two_meters_are_judged_with_the_full_covariance(estimator):
    df = meters(12)
    found, u, chi2 = dense_fit(df, DESIGNS["line"](df.x.to_numpy()))
    if estimator == "gls":
        fit = df.unc.fit("x", "y", estimator="gls")
        assert [(fit[name].value, fit[name].u) for name in fit] == approx(
            np.column_stack([found, u])
        )
    else:
        fit = df.unc.fit("x", "y", estimator=estimator)
        row = np.linalg.pinv(DESIGNS["line"](df.x.to_numpy()))[0]
        assert fit["slope"].u ** 2 == approx(row @ np.asarray(pu.covariance(df.y)) @ row)
    bent = dense_fit(df, DESIGNS[2](df.x.to_numpy()))[2]
    row = fit.quality().iloc[0]
    assert (row.chi2, row.p_value) == approx((chi2, stats.chi2.sf(chi2, 10)))
    assert row.curvature_p_value == approx(stats.f.sf((chi2 - bent) / (bent / 9), 1, 9))
    assert row.verdict == "consistent"


def test_two_meters_on_more_points_than_gls_takes():
    df = meters(20_000)
    assert df.unc.fit("x", "y").quality().reduced_chi2[0] == approx(1, abs=0.04)
    with pytest.raises(ValueError, match=r"at most 2,000 points.*wls"):
        df.unc.fit("x", "y", estimator="gls")


def test_points_with_a_given_covariance():
    covariance = 0.02 * 0.6 ** np.abs(np.subtract.outer(np.arange(N), np.arange(N)))
    y = 2 * X + np.linalg.cholesky(covariance) @ NOISE
    df = pd.DataFrame({"x": X, "y": pu.correlated(y, covariance)})
    found, u, chi2 = dense_fit(df, DESIGNS["line"](X))
    slope = df.unc.fit("x", "y", estimator="gls")["slope"]
    assert (slope.value, slope.u) == approx((found[0], u[0]))
    slope = df.unc.fit("x", "y", estimator="gls", u_from="scatter")["slope"]
    assert (slope.u, slope.dof) == approx((u[0] * np.sqrt(chi2 / (N - 2)), N - 2))
    assert df.unc.fit("x", "y").quality().chi2[0] == approx(chi2)


def test_gls_on_independent_points_is_wls():
    df = pd.DataFrame({"x": X, "y": pu.measured(2 * X + U_Y * NOISE, U_Y)})
    for u_from in ("stated", "scatter"):
        gls, wls = (df.unc.fit("x", "y", 2, estimator=e, u_from=u_from) for e in ("gls", "wls"))
        assert np.asarray(pu.covariance([gls[c] for c in gls])) == approx(
            np.asarray(pu.covariance([wls[c] for c in wls]))
        )
        assert gls.residuals().gap.tolist() == approx(wls.residuals().gap.tolist())


def test_degrees_of_freedom_follow_the_points():
    y = [
        pu.measured(2 * x + u * z, pu.normal(u, dof=4))
        for x, u, z in zip(X, U_Y, NOISE, strict=True)
    ]
    df = pd.DataFrame({"x": X, "y": y})
    parts = np.linalg.pinv(DESIGNS["line"](X))[0] * U_Y
    fit = df.unc.fit("x", "y")
    assert fit.quality().estimator[0] == "ols"
    assert fit["slope"].dof == approx(np.sum(parts**2) ** 2 / np.sum(parts**4 / 4))
    one_estimate = df.assign(y=pu.measured(2 * X + U_Y * NOISE, pu.normal(U_Y, dof=4)))
    assert one_estimate.unc.fit("x", "y")["slope"].dof == approx(4)


def test_a_constant_through_means_is_welchs_analysis_of_variance():
    n, means, u = (
        np.array([8, 12, 10, 9]),
        np.array([5.0, 5.4, 4.8, 5.1]),
        np.array([0.2, 0.1, 0.3, 0.2]),
    )
    y = [pu.measured(means[k], pu.normal(u[k], dof=n[k] - 1)) for k in range(4)]
    df = pd.DataFrame({"x": range(4), "y": y})
    w = u**-2
    a = np.sum((1 - w / w.sum()) ** 2 / (n - 1))
    f = np.sum(w * (means - np.average(means, weights=w)) ** 2) / 3 / (1 + 4 * a / 15)
    assert df.unc.fit("x", "y", 0).quality().p_value[0] == approx(stats.f.sf(f, 3, 5 / a))


def test_a_peak_with_large_errors_in_x():
    def peak(x, A, m, w):
        return A * np.exp(-((x - m) ** 2) / (2 * w**2))

    rng, true = np.random.default_rng(5), np.linspace(-3, 3, 31)
    x, y = rng.normal(true, 0.15), rng.normal(peak(true, 10, 0, 1), 0.1)
    df = pd.DataFrame({"x": pu.measured(x, 0.15), "y": pu.measured(y, 0.1)})
    fit = df.unc.fit("x", "y", peak, start={"A": 8, "m": 0.3})
    best = optimize.least_squares(
        lambda v: np.concatenate([(x - v[3:]) / 0.15, (y - peak(v[3:], *v[:3])) / 0.1]),
        np.concatenate([[10, 0, 1], x]),
        xtol=1e-14,
        ftol=1e-14,
    )
    u = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))[:3]
    assert [(fit[c].value, fit[c].u) for c in fit] == approx(
        np.column_stack([best.x[:3], u]), abs=1e-6
    )


@pytest.mark.parametrize("model", ["line", "a*x^n"])
@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_a_pickled_fit_keeps_its_errors(model, method):
    df = pd.DataFrame({"x": X, "y": 2 * X + U_Y * NOISE}).unc.measure(
        y=pu.normal(0.01, shared=True)
    )
    fit = df.unc.fit("x", "y", model, method=method, draws=256, seed=1)
    copy, name = pickle.loads(pickle.dumps(fit)), next(iter(fit))
    assert copy[name].u > 0.01
    assert (copy[name] - fit[name]).u == approx(0, abs=1e-12)
    assert (copy.predict(2) - fit.predict(2)).u == approx(0, abs=1e-12)

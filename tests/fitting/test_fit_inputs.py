"""Models in all their spellings, and input that is degenerate or wrong."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize

import pandas_uncert as pu

X, Y = np.arange(1.0, 6), np.array([2.1, 3.9, 6.2, 7.8, 10.1])
LINE = pd.DataFrame({"x": X, "y": Y}, list("abcde"))
T = np.linspace(0, 6, 12)
DECAY = pd.DataFrame(
    {"t (s)": T, "U (V)": np.random.default_rng(1).normal(5 * np.exp(-T / 2), 0.05)}
)


def pairs(fit):
    return np.array([(fit[name].value, fit[name].u) for name in fit])


def with_a_branch(t, A, tau):
    return A * np.exp(-t / tau) if tau > 0 else 0 * t


def in_place(t, A, tau):
    t /= -tau
    return A * np.exp(t)


@pytest.mark.parametrize(
    "model",
    [
        "A*exp(-x/tau)",
        "A*e^(-t/tau)",
        "f(t) = where(t >= 0, A*exp(-t/tau), 0)",
        "where(t == -1, 0, A*exp(-t/tau))",
        "U = A*exp(-`t (s)`/tau)",
        lambda x, A, tau: A * np.exp(-x / tau),
        lambda x, A=4, tau=3, unused=None: A * np.exp(-x / tau),
        lambda x, A, tau: np.array([A * math.exp(-t / tau) for t in x]),
        lambda x, A, tau: A * np.exp(-(x - x.min()) / tau),
        with_a_branch,
        in_place,
    ],
)
def test_spellings_of_a_model(model):
    best, covariance = optimize.curve_fit(with_a_branch, T, DECAY["U (V)"], xtol=1e-14, ftol=1e-14)
    fit = DECAY.unc.fit("t", "U", model)
    assert list(fit) == ["A", "tau"]
    assert pairs(fit) == approx(np.column_stack([best, np.sqrt(np.diag(covariance))]), rel=1e-6)


def test_a_model_that_mixes_rows_is_not_read_at_new_points():
    fit = DECAY.unc.fit("t", "U", lambda x, A, tau: A * np.exp(-(x - x.min()) / tau))
    with pytest.raises(ValueError, match="other rows"):
        fit.predict(2.5)
    with pytest.raises(ValueError, match="other rows"):
        DECAY.unc.measure(t=0.1).unc.fit("t", "U", lambda x, a, b: a + b * (x - x.mean()))


@pytest.mark.parametrize(
    "model",
    [
        "line",
        "p*a + q*b + r",
        lambda x, p, q, r: p * x[0] + q * x[1] + r,
        lambda b, a, p, q, r: p * a + q * b + r,
    ],
)
def test_several_predictors(model):
    rng = np.random.default_rng(1)
    design = np.column_stack([rng.normal(size=(20, 2)), np.ones(20)])
    df = pd.DataFrame(design[:, :2], columns=["a (m)", "b"]).assign(
        y=rng.normal(design @ [1, 2, 3], 0.1)
    )
    fit = df.unc.measure(y=0.1).unc.fit(["a", "b"], "y", model)
    inverse = np.linalg.pinv(design)
    assert pairs(fit) == approx(
        np.column_stack([inverse @ df.y, 0.1 * np.linalg.norm(inverse, axis=1)])
    )
    assert model != "line" or (list(fit) == ["a (m)", "b", "intercept"] and "a" in fit)
    at = np.array([1, 2, 1]) @ inverse
    for found in (
        fit.predict({"a": 1, "b": 2}),
        fit.predict([1, 2]),
        fit.predict(df.assign(**{"a (m)": 1, "b": 2}))[0],
    ):
        assert (found.value, found.u) == approx((at @ df.y, 0.1 * np.linalg.norm(at)))
    assert list(fit.residuals().columns[:3]) == ["a (m)", "b", "y"]
    for bend in (df.b**2, df.b * df["a (m)"]):
        assert (
            df.assign(y=df.y + bend).unc.fit(["a", "b"], "y", model).quality().verdict[0]
            == "curved"
        )


def test_the_wrong_nonlinear_model_is_curved():
    x = np.linspace(-4, 4, 41)
    df = pd.DataFrame({"x": x, "y": np.random.default_rng(1).normal(1 / (1 + x**2), 0.02)})
    assert df.unc.fit("x", "y", "A*exp(-(x - m)^2/w)").quality().verdict[0] == "curved"
    assert df.unc.fit("x", "y", "A/(1 + (x - m)^2/w)").quality().verdict[0] == "unchecked"


@pytest.mark.parametrize(("A", "tau"), [(5000, 20), (1e-3, 1e-3), (300, 0.1), (1e6, 30)])
def test_the_default_start_may_be_far_off(A, tau):
    fit = DECAY.mul([tau / 2, A / 5]).unc.fit("t", "U", "A*exp(-x/tau)")
    assert pairs(fit) / [[A / 5], [tau / 2]] == approx(
        pairs(DECAY.unc.fit("t", "U", "A*exp(-x/tau)"))
    )


@pytest.mark.filterwarnings("ignore:The points lie exactly")
def test_whole_numbers_on_a_line_give_whole_numbers():
    assert pairs(LINE.assign(y=2 * X + 1).unc.fit("x", "y")).tolist() == [[2, 0], [1, 0]]


@pytest.mark.filterwarnings("ignore:The points lie exactly")
def test_a_local_minimum_from_the_default_start_warns():
    df = pd.DataFrame({"x": np.linspace(0, 10, 80)}).eval("y = 3*sin(5*x)")
    with pytest.warns(pu.UncertaintyWarning, match="local minimum.*start="):
        df.unc.fit("x", "y", "A*sin(w*x)")
    assert pairs(df.unc.fit("x", "y", "A*sin(w*x)", start=[1, 4.9]))[:, 0] == approx([3, 5])
    assert pairs(df.unc.fit("x", "y", "a*x + b")) == approx(pairs(df.unc.fit("x", "y")))


def test_labels_that_the_tables_use_too():
    df = LINE.assign(z=X + Y**2, f=50)
    assert list(df.unc.fit(["x", "y"], "z").residuals().columns[:3]) == ["x", "predictor y", "y"]
    fit = df.unc.fit("x", "y", by="f")
    assert "1 unchecked" in repr(fit)
    with pytest.raises(ValueError, match="Rename"):
        fit.quality()


def test_e_after_d_is_a_coefficient():
    assert list(DECAY.unc.fit("t", "U", "a*x^4 + b*x^3 + c*x^2 + d*x + e")) == list("abcde")
    assert list(DECAY.unc.fit("t", "U", "a*x + e", start={"e": 0})) == ["a", "e"]


@pytest.mark.parametrize("model", ["line", 2, "proportional", "a*x + b"])
@pytest.mark.parametrize("estimator", ["ols", "wls", "odr", "gls"])
@pytest.mark.parametrize(("across", "up"), [(1e14, 1), (1e-14, 1), (1, 1e-170), (1e60, 1e170)])
def test_any_magnitude(model, estimator, across, up):
    df = LINE.unc.measure(x=0.05, y=0.2)
    plain = df.unc.fit("x", "y", model, estimator=estimator)
    start = {"a": up / across, "b": up} if abs(math.log10(up)) > 100 else None
    far = df.assign(x=df.x * across, y=df.y * up).unc.fit(
        "x", "y", model, estimator=estimator, start=start
    )
    found, expected = far.predict(2 * across) / up, plain.predict(2)
    assert (found.value, found.u) == approx((expected.value, expected.u))
    columns = ["chi2", "r", "f", "max_gap", "curvature_p_value"]
    assert far.quality()[columns].to_numpy() == approx(plain.quality()[columns].to_numpy())


@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
@pytest.mark.parametrize("errors", [{}, {"y": 0.2}, {"x": 0.05, "y": 0.2}])
def test_a_far_origin(errors, method):
    df = LINE.unc.measure(errors) if errors else LINE
    near, far = (d.unc.fit("x", "y", method=method, seed=1) for d in (df, df.assign(x=df.x + 1e14)))
    for found, expected in [
        (far["slope"], near["slope"]),
        (far.predict(1e14 + 2), near.predict(2)),
    ]:
        assert (found.value, found.u) == approx((expected.value, expected.u))
    assert far.quality().max_gap[0] == approx(near.quality().max_gap[0])


@pytest.mark.parametrize("u_x", [0, 0.1])
def test_two_points_with_stated_u_give_a_line(u_x):
    fit = pd.DataFrame({"x": [1, 3], "y": [2, 8]}).unc.measure(x=u_x, y=0.4).unc.fit("x", "y")
    assert pairs(fit)[0] == approx([3, math.hypot(0.4, 3 * u_x) / math.sqrt(2)])
    assert (fit.quality().dof[0], fit.quality().verdict[0]) == (0, "unchecked")
    assert "every point" in repr(fit)
    with pytest.raises(ValueError, match="scatter"):
        fit.inverse(5, repeats=1)


@pytest.mark.parametrize("model", ["line", 2, "a*x + b"])
@pytest.mark.parametrize("slope", [0, 0.1, 1 / 3, 1e9])
@pytest.mark.parametrize("size", [7, 3000])
@pytest.mark.filterwarnings("ignore:The points lie exactly")
def test_an_exact_line_is_not_curved(model, slope, size):
    x = np.linspace(0.1, 0.7, size)
    fit = pd.DataFrame({"x": x, "y": 100.3 + slope * x}).unc.fit("x", "y", model)
    assert fit.quality().verdict[0] == "unchecked"
    assert not fit.residuals().outlier.any()


def test_missing_rows_are_left_out():
    df = pd.DataFrame({"x": [*X, np.nan, 7], "y": pd.array([*Y, 1, None], dtype="Float64")})
    fit = df.unc.measure(y=0.2).unc.fit("x", "y")
    assert pairs(fit) == approx(pairs(LINE.unc.measure(y=0.2).unc.fit("x", "y")))
    residuals = fit.residuals()
    assert residuals.index.equals(df.index) and residuals.outlier.dtype == bool
    assert (
        residuals.gap.isna().tolist()
        == residuals.fitted.isna().tolist()
        == [False] * 5 + [True] * 2
    )


@pytest.mark.parametrize(("u", "word"), [(0, "zero"), (np.nan, "unknown")])
def test_a_row_without_u(u, word):
    df = LINE.assign(y=pu.UncertainArray(Y, [0.2, 0.2, 0.2, u, 0.2]))
    for estimator in ("auto", "wls", "odr"):
        with pytest.raises(ValueError, match=f"'y'.*row 'd'.*{word}.*ols"):
            df.unc.fit("x", "y", estimator=estimator)
    with pytest.warns(pu.UncertaintyWarning, match=f"row 'd' is {word}"):
        fit = df.unc.fit("x", "y", estimator="ols")
    assert fit["slope"].u == approx(math.hypot(0.04, 0.02, 0.04, u), nan_ok=True)
    assert fit.quality().verdict[0] == "unchecked"
    assert df.unc.fit("x", "y", estimator="ols", u_from="scatter")["slope"].u == approx(0.0597216)


def test_errors_on_x_alone_give_the_inverse_regression():
    fit = LINE.unc.measure(x=0.1).unc.fit("x", "y", estimator="odr", u_from="stated")
    slope = 1 / LINE.unc.measure(x=0.1).unc.fit("y", "x")["slope"]
    assert pairs(fit)[0] == approx([slope.value, slope.u])


def test_errors_on_x_alone_under_a_curve():
    df = LINE.unc.measure(x=0.1)
    fit = df.unc.fit("x", "y", "a*x^n", estimator="odr", u_from="stated")
    assert pairs(fit) == approx(pairs(df.unc.fit("y", "x", "(y/a)^(1/n)", start={"a": 2})))


SHARED = LINE.unc.measure(y=pu.normal(1, shared=True))


@pytest.mark.parametrize(
    ("df", "arguments", "message"),
    [
        (LINE.head(0), {}, "Too few points.*got 0"),
        (LINE.head(1), {}, "Too few points.*got 1"),
        (LINE.head(2), {}, "Too few points.*no scatter"),
        (LINE.assign(x=0.1), {}, "'x' is constant"),
        (LINE.assign(x=[0.3, 0.1 + 0.2, 0.3, 0.3, 0.3]), {}, "'x' is constant"),
        (LINE.assign(x=0.1).unc.measure(x=0.1, y=0.1), {}, "'x' is constant"),
        (LINE.assign(x=0), {"model": "proportional"}, "'x' is constant"),
        (LINE.assign(x=2), {"model": "a*x^n"}, "too few different values"),
        (LINE.assign(x=[1, 1, 1, 2, 2]), {"model": 2}, "too few distinct values"),
        (LINE.assign(z=1e6 - X / 3), {"x": ["x", "z"]}, "collinear: 'z'"),
        (LINE.assign(z=X / 3).unc.measure(x=0.1, y=0.2), {"x": ["x", "z"]}, "collinear: 'z'"),
        (LINE.assign(x=X - 3), {"estimator": "ratio"}, "'x' is 0 in row 'c'"),
        (LINE.assign(y=[1, 2, np.inf, 4, 5]), {}, "'y' is infinite in row 'c'"),
        (LINE.assign(y=[1, 2, "?", 4, 5]), {}, "'y' has '.' in row 'c'"),
        (LINE, {"estimator": "wls"}, "No uncertainty is stated"),
        (LINE, {"u_from": "stated"}, "No uncertainty is stated"),
        (SHARED, {"estimator": "wls"}, "apart from what that row shares"),
        (SHARED, {"estimator": "gls"}, "singular"),
        (
            LINE.assign(y=lambda d: 2 * d.x).unc.measure(x=0.1).assign(y=lambda d: 2 * d.x),
            {},
            "along the curve",
        ),
        (LINE, {"model": 2, "estimator": "ratio"}, "proportional"),
        (LINE, {"model": "linear"}, 'A model is "line"'),
        (LINE, {"model": "2*x"}, "no parameter"),
        (LINE, {"model": "a*(x - mean(x))"}, "no mean or sum"),
        (LINE, {"model": 1.5}, "a degree"),
        (LINE, {"model": -1}, "a degree"),
        (LINE, {"model": "a*b*x"}, "redundant"),
        (LINE, {"model": "a*log(x - b)", "start": {"b": 2}}, "not finite in row 'a'.*start="),
        (LINE, {"model": "a*x", "start": {"A": 2}}, "Did you mean 'a'"),
        (LINE, {"model": "a*x", "start": {"a": np.nan}}, "finite"),
        (LINE.assign(y=2 * X), {"model": "A*(1 - exp(-x/tau))"}, "did not converge.*start="),
        (LINE.assign(x=X * 1e4), {"model": "A*exp(-x/tau)"}, "did not converge.*start="),
        (LINE, {"estimator": "OLS"}, "estimator is one of"),
        (LINE, {"u_from": "residuals"}, "u_from is one of"),
        (LINE, {"method": "mc"}, "monte-carlo"),
        (LINE, {"x": []}, "names the predictors"),
    ],
)
def test_refusals_name_their_cause(df, arguments, message):
    with pytest.raises(ValueError, match=message):
        df.unc.fit(**{"x": "x", "y": "y"} | arguments)


@pytest.mark.parametrize("count", [5, 6, 8, 10])
@pytest.mark.parametrize("slope", [0.7, 2, 3])
def test_a_saturation_that_runs_off_along_an_exact_line_is_refused(count, slope):
    x = np.arange(1.0, count + 1)
    with pytest.raises(ValueError, match="did not converge"):
        pd.DataFrame({"x": x, "y": slope * x}).unc.fit("x", "y", model="A*(1 - exp(-x/tau))")


def test_nearly_dependent_coefficients_that_scale_the_curve_are_not_refused():
    t = np.linspace(0, 10, 60)
    df = pd.DataFrame({"x": 1.7e9 + t, "y": np.sin(2 * t + 1) + 1e-3 * np.cos(47 * t)})
    assert df.unc.fit("x", "y", model="sine")["f"].value == pytest.approx(1 / np.pi, rel=1e-3)


def test_callables_that_cannot_be_fitted():
    gain = pu.measured(2, 0.1)
    with pytest.raises(TypeError, match="not one of its arguments"):
        LINE.unc.fit("x", "y", lambda x, a: gain * a * x)
    with pytest.raises(TypeError, match="each parameter by name"):
        LINE.unc.fit("x", "y", lambda x, *a: a[0] * x)
    with pytest.raises(ValueError, match="shape"):
        LINE.unc.fit("x", "y", lambda x, a: a * x[1:])

"""The tables, the report, new points, and Monte Carlo."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_uncert as pu

X, Y = np.arange(1.0, 6), np.array([2.1, 3.9, 6.2, 7.8, 10.1])
LINE = pd.DataFrame({"x": X, "y": Y}, list("abcde"))
T = np.linspace(0, 6, 8)
DECAY = pd.DataFrame({"x": T, "y": np.random.default_rng(1).normal(5 * np.exp(-T / 2), 0.05)})


def test_the_columns_of_the_tables():
    fit = LINE.unc.fit("x", "y")
    assert " ".join(fit.coefficients()) == "term estimate dof low high unit"
    assert " ".join(fit.quality()) == (
        "estimator u_from n dof chi2 reduced_chi2 p_value s r r2 f f_p_value max_gap "
        "curvature_p_value verdict"
    )
    assert " ".join(fit.residuals()) == "x y fitted residual u gap outlier"
    with pytest.raises(KeyError, match="Did you mean 'slope'"):
        fit["slop"]


def test_the_tables_agree_with_scipy():
    fit, expected = LINE.assign(y=-Y).unc.fit("x", "y"), stats.linregress(X, -Y)
    slope, row = fit.coefficients(p=0.9).iloc[0], fit.quality().iloc[0]
    assert (slope.low, slope.high) == approx(
        stats.t.interval(0.9, 3, expected.slope, expected.stderr)
    )
    assert (slope.estimate - fit["slope"]).u == approx(0, abs=1e-15)
    assert (row.r, row.r2, row.f_p_value) == approx(
        (expected.rvalue, expected.rvalue**2, expected.pvalue)
    )
    residuals = fit.residuals()
    assert residuals.residual.tolist() == approx(-Y - expected.intercept - expected.slope * X)
    assert residuals.u.tolist() == approx([row.s] * 5)
    difference = residuals.fitted - (fit["intercept"] + fit["slope"] * X)
    assert difference.unc.u.tolist() == approx([0] * 5, abs=1e-14)


def test_a_gap_allows_for_both_axes():
    df = LINE.assign(y=Y + np.eye(5)[2]).unc.measure(x=0.1, y=0.3)
    fit = df.unc.fit("x", "y", estimator="ols")
    residuals = fit.residuals()
    assert residuals.u.tolist() == approx([np.hypot(0.3, 0.199)] * 5)
    assert residuals.index[residuals.outlier].tolist() == ["c"]
    assert fit.quality().chi2[0] == approx(df.unc.fit("x", "y", estimator="odr").quality().chi2[0])


def test_the_report_keeps_labels_as_text():
    fit = LINE.rename(columns={"y": "<b>$y$"}).unc.fit("x", "<b>$y$")
    assert "<b>$y$ against x" in repr(fit) and "1.990 ± 0.060" in repr(fit)
    assert "&lt;b&gt;$y$" in fit._repr_html_() and "Verdict: unchecked" in fit._repr_html_()


def test_answers_have_the_shape_of_questions():
    fit = LINE.unc.fit("x", "y")
    assert isinstance(fit.predict(2), pu.Uncertain)
    assert fit.predict([2, np.nan]).isna().tolist() == [False, True]
    assert len(fit.predict([])) == 0
    assert fit.predict(LINE).index.equals(LINE.index) and fit.inverse(LINE.y).name == "x"
    one, four = fit.predict([2, 2], repeats=[1, 4])
    assert (one - four).u == approx(fit.quality().s[0] * np.sqrt(1.25))
    for repeats in (0, 1.5, True, [1, 2]):
        with pytest.raises(ValueError, match="whole number"):
            fit.predict(2, repeats)


def test_a_curve_read_backwards():
    fit = DECAY.unc.fit("x", "y", "A*exp(-x/tau)")
    y = pu.measured([7.0, 3.0, np.nan, 0.01], 0.001)
    found, expected = fit.inverse(y), fit["tau"] * np.log(fit["A"] / y)
    assert found.value == approx(expected.value, nan_ok=True)
    assert (found - expected).u == approx([0, 0, np.nan, 0], abs=1e-9, nan_ok=True)
    with pytest.raises(ValueError, match="y = -1, or never gets there"):
        fit.inverse(-1)


@pytest.mark.filterwarnings("ignore:The points lie exactly")
def test_a_curve_that_cannot_be_read_backwards():
    with pytest.raises(ValueError, match="y = 2 more than once"):
        LINE.assign(y=(X - 3) ** 2).unc.fit("x", "y", 2).inverse(2)
    with pytest.raises(ValueError, match="flat"):
        LINE.assign(y=1).unc.fit("x", "y").inverse(2)


@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_derive(method):
    fit = LINE.unc.measure(y=0.2).unc.fit("x", "y", method=method, seed=1)
    k = pu.measured(3, 0.05)
    expected = fit["intercept"] + k * fit["slope"]
    for formula in (
        "intercept + k*slope",
        "rise = k*slope\nz = intercept + rise",
        lambda slope, intercept, k: intercept + k * slope,
    ):
        found = fit.derive(formula, constants={"k": k})
        assert (found.value, found.u) == approx((expected.value, expected.u), rel=0.01)
        assert pu.correlation(found, expected) == approx(1, abs=1e-4)
    with pytest.raises(KeyError, match="Did you mean 'slope'"):
        fit.derive("z = slop")


@pytest.mark.parametrize(
    ("model", "estimator"),
    [("line", e) for e in ("ols", "wls", "odr", "gls", "ratio")]
    + [(2, "odr"), ("a*x^n", "wls"), ("a*x^n", "gls")],
)
@pytest.mark.parametrize("u_from", ["stated", "scatter"])
def test_monte_carlo_agrees_with_first_order_where_that_holds(model, estimator, u_from):
    df = LINE.unc.measure(
        x=pu.graduation(0.1), y=(pu.triangular(0.4), pu.normal(percent=1, shared=True))
    )
    options = {"estimator": estimator, "u_from": u_from}
    linear = df.unc.fit("x", "y", model, **options)
    drawn = df.unc.fit("x", "y", model, **options, method="monte-carlo", draws=2048, seed=1)
    asks = [
        lambda f: f[next(iter(f))],
        lambda f: f.predict(pu.measured(2, 0.02)),
        lambda f: f.inverse(5, 2),
    ]
    for ask in asks:
        assert ask(drawn).value == ask(linear).value
        assert (ask(drawn).u, ask(drawn).dof) == approx((ask(linear).u, ask(linear).dof), rel=0.02)


def test_monte_carlo_matches_a_loop_where_first_order_fails():
    rng = np.random.default_rng(1)
    x, y = (
        X[:, None] + rng.uniform(-1.2, 1.2, (5, 200_000)),
        Y[:, None] + rng.uniform(-0.1, 0.1, (5, 200_000)),
    )
    slopes = ((x - x.mean(0)) * y).sum(0) / (5 * x.var(0))
    df = LINE.unc.measure(x=pu.rectangular(1.2), y=pu.rectangular(0.1))
    fit = df.unc.fit("x", "y", estimator="ols", method="monte-carlo", seed=1)
    assert fit["slope"].u == approx(slopes.std(), rel=0.01)
    square = fit.derive("z = (slope - 1.99)^2")
    assert (square.value, square.u) == approx((0, np.std((slopes - 1.99) ** 2)), rel=0.1, abs=1e-12)
    assert (
        df.unc.fit("x", "y", estimator="ols", method="monte-carlo", seed=1)["slope"] == fit["slope"]
    )


def test_a_mean_of_slopes_inside_the_draws():
    df = pd.concat([LINE.assign(team=1), LINE.assign(team=2)]).unc.measure(y=0.2)
    mean = df.unc.fit("x", "y", by="team", method="monte-carlo", seed=1).derive("mean(slope)")
    assert (mean.value, mean.u) == approx((1.99, 0.2 / np.sqrt(20)), rel=0.005)


def test_each_point_is_drawn_from_its_own_shape():
    df = pd.DataFrame({"x": [0, 1], "y": [0, 1]}).unc.measure(y=pu.rectangular(0.5))
    fit = df.unc.fit("x", "y", method="monte-carlo", draws=4096, seed=1)
    assert fit.derive("z = abs(intercept)").u == approx(0.5 / np.sqrt(12), rel=0.005)
    with pytest.warns(pu.UncertaintyWarning, match=r"invalid \(25 %\)"):
        fit.derive("z = sqrt(intercept + 0.25)")

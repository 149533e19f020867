"""Named models find their own start, at any scale and offset."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize

import pandas_uncert as pu

CURVES = {
    "exponential": (lambda x, A, tau, c: A * np.exp(-x / tau) + c, [5, 3, 1]),
    "power": (lambda x, A, b: A * x**b, [0.5, 1.3]),
    "gaussian": (
        lambda x, A, mu, sigma, c: A * np.exp(-((x - mu) ** 2) / (2 * sigma**2)) + c,
        [-3, 4, 0.8, 5],
    ),
    "lorentzian": (
        lambda x, A, mu, gamma, c: A / (1 + ((x - mu) / gamma) ** 2) + c,
        [3, 6, 0.7, 1],
    ),
    "sine": (lambda x, A, f, phi, c: A * np.sin(2 * np.pi * f * x + phi) + c, [2, 0.7, -2, 1]),
    "damped-sine": (
        lambda x, A, tau, f, phi, c: A * np.exp(-x / tau) * np.sin(2 * np.pi * f * x + phi) + c,
        [3, 5, 0.6, 1, -1],
    ),
    "saturation": (lambda x, A, K: A * x / (K + x), [6, 1.5]),
    "logistic": (lambda x, c, A, K, b: c + (A - c) / (1 + (K / x) ** b), [5, 1, 4, 3]),
}
WITHOUT_ORIGIN = ("power", "saturation", "logistic")
each_model = pytest.mark.parametrize("name", CURVES)


def points(name, seed=0):
    function, truth = CURVES[name]
    rng = np.random.default_rng(seed)
    x = rng.uniform(0.1, 10, 60)
    return pd.DataFrame({"x": x, "y": rng.normal(function(x, *truth), 0.05)}).unc.measure(y=0.05)


@each_model
def test_agrees_with_scipy_from_the_truth(name):
    (function, truth), df = CURVES[name], points(name)
    best, covariance = optimize.curve_fit(
        function, df.x, df.y.unc.value, truth, np.full(60, 0.05), True, xtol=1e-12, ftol=1e-12
    )
    fit = df.unc.fit("x", "y", name)
    assert list(fit) == list(function.__code__.co_varnames[1:])
    assert [fit[term].value for term in fit] == approx(best, rel=1e-6)
    assert [fit[term].u for term in fit] == approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    assert pickle.loads(pickle.dumps(fit)).predict(2.0).u == approx(fit.predict(2.0).u)


def random_curve(name, rng):
    """Unsorted x, evenly spaced or not, at any scale and offset; a dip or a peak."""
    n = rng.choice([15, 30, 100])
    t = rng.uniform(0, 1, n) if rng.random() < 0.5 else rng.permutation(np.linspace(0, 1, n))
    reach = 10 if name in ("exponential", "damped-sine") else 1000
    offset = 0 if name in WITHOUT_ORIGIN else rng.choice([0, -0.5, rng.uniform(-reach, reach)])
    if name == "power":
        t = t + rng.choice([0.02, 2])
    wave = np.sin(2 * np.pi * rng.uniform(0.7, n / 4) * t + rng.uniform(0, 7))
    z = (t - rng.uniform(0.1, 0.9)) / rng.uniform(1.5 / n, 0.25)
    with np.errstate(all="ignore"):
        shape = {
            "exponential": np.exp(rng.choice([-1, -1, 1]) * rng.uniform(0.7, 12) * t),
            "power": t ** (rng.choice([-1, 1]) * rng.uniform(0.3, 3)),
            "gaussian": np.exp(-z * z / 2),
            "lorentzian": 1 / (1 + z * z),
            "sine": wave,
            "damped-sine": wave * np.exp(-rng.uniform(0.3, 5) * t),
            "saturation": t / (t + 10 ** rng.uniform(-2, 0.3)),
            "logistic": 1 / (1 + (rng.uniform(0.1, 0.6) / t) ** rng.uniform(1, 8)),
        }[name]
    baseline = 0 if name in ("power", "saturation") else rng.choice([0, 1, 1000]) * rng.normal()
    x_scale, y_scale = 10 ** rng.uniform(-6, 6, 2)
    truth = y_scale * (rng.choice([-1, 1]) * shape / np.abs(shape).max() + baseline)
    u = y_scale * 10 ** rng.uniform(-3, -1.2)
    return pd.DataFrame({"x": x_scale * (t + offset), "truth": truth, "u": u})


@each_model
def test_reaches_the_true_curves_chi2_or_says_that_it_failed(name):
    rng = np.random.default_rng(3)
    df = pd.concat([random_curve(name, rng).assign(run=k) for k in range(100)], ignore_index=True)
    df["y"] = rng.normal(df.truth, df.u)
    of_truth = (((df.y - df.truth) / df.u) ** 2).groupby(df.run).sum()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        chi2 = df.unc.measure(y=df.u).unc.fit("x", "y", name, by="run").quality().chi2
    reached = chi2 <= of_truth * (1 + 1e-6)
    assert reached.mean() >= 0.95
    assert (reached | chi2.isna()).all()
    assert reached.all() or "There is no fit" in str(caught[0].message)


@pytest.mark.parametrize("name", ["sine", "damped-sine", "gaussian", "lorentzian", "logistic"])
def test_the_solution_is_conventional_from_any_start(name):
    df = points(name)
    fit = df.unc.fit("x", "y", name)
    start = {term: fit[term].value for term in fit}
    if name == "logistic":
        start |= {"A": start["c"], "c": start["A"], "b": -start["b"]}
    elif "f" in start:
        start |= {"A": -start["A"], "f": -start["f"], "phi": 4 * np.pi - start["phi"]}
    else:
        start |= {term: -start[term] for term in ("sigma", "gamma") if term in start}
    again = df.unc.fit("x", "y", name, start=start)
    assert [again[term].value for term in fit] == approx([fit[term].value for term in fit])
    first, second = list(fit)[:2]
    assert (again[first] * again[second]).u == approx((fit[first] * fit[second]).u)


def test_a_known_phase_keeps_a_negative_amplitude():
    x = np.linspace(0, 3, 40)
    df = pd.DataFrame(
        {"x": x, "y": -2 * np.sin(2 * np.pi * 1.5 * x) + 0.01 * (-1) ** np.arange(40)}
    )
    fit = df.unc.fit("x", "y", "sine", constants={"phi": 0, "c": 0})
    assert (fit["A"].value, fit["f"].value) == approx((-2, 1.5), rel=0.01)


@pytest.mark.parametrize(
    ("hint", "mu"),
    [
        ({}, 2),
        ({"bounds": {"mu": (5, 10)}}, 7),
        ({"start": {"mu": 7.2}}, 7),
        ({"bounds": {"A": (0, None), "sigma": (0, 1)}}, 7),
    ],
)
@pytest.mark.filterwarnings("ignore::pandas_uncert.UncertaintyWarning")
def test_a_start_or_a_bound_chooses_among_features(hint, mu):
    x = np.linspace(0, 10, 200)
    y = -5 * np.exp(-8 * (x - 2) ** 2) + 3 * np.exp(-8 * (x - 7) ** 2)
    fit = pd.DataFrame({"x": x, "y": y}).unc.fit("x", "y", "gaussian", **hint)
    assert fit["mu"].value == approx(mu, abs=0.01)


def test_a_long_record_and_a_narrow_line():
    rng, x = np.random.default_rng(1), np.arange(8192.0)
    y = rng.normal(0.5 * np.sin(2 * np.pi * 0.3137 * x), 1)
    fit = pd.DataFrame({"x": x, "y": y}).unc.measure(y=1).unc.fit("x", "y", "sine")
    assert fit["f"].value == approx(0.3137, abs=1e-5)
    y = rng.normal(2 * np.exp(-((x - 5000) ** 2) / 200), 1)
    fit = pd.DataFrame({"x": x, "y": y}).unc.measure(y=1).unc.fit("x", "y", "gaussian")
    assert fit["mu"].value == approx(5000, abs=5)


def test_a_weak_signal_is_doubted_only_where_noise_could_be_it():
    x, noise = np.arange(200.0), np.random.default_rng(1).normal(size=200)
    fit = pd.DataFrame({"x": x, "y": noise + 0.8 * np.sin(x)}).unc.fit("x", "y", "sine")
    assert fit["f"].value == approx(1 / (2 * np.pi), rel=0.01)
    with pytest.warns(pu.UncertaintyWarning, match="less than half the variance"):
        pd.DataFrame({"x": x, "y": noise}).unc.fit("x", "y", "sine")


@pytest.mark.parametrize("name", ["power", "logistic"])
def test_a_negative_x_is_named_as_the_cause(name):
    df = points(name)
    with pytest.raises(ValueError, match="needs a positive x"):
        df.assign(x=df.x - 5).unc.fit("x", "y", name)


def test_columns_may_have_the_names_of_parameters():
    df = points("logistic")
    fit = df.rename(columns={"x": "c", "y": "A"}).unc.fit("c", "A", "logistic")
    assert fit["c"].value == df.unc.fit("x", "y", "logistic")["c"].value


def test_a_dose_of_zero():
    df = pd.concat([points("logistic"), pd.DataFrame({"x": [0.0], "y": [pu.measured(5, 0.05)]})])
    assert df.unc.fit("x", "y", "logistic")["K"].value == approx(4, abs=0.1)


def test_an_exponential_far_from_its_origin_says_so():
    df = points("exponential")
    with pytest.raises(ValueError, match="Subtract"):
        df.assign(x=df.x + 1e6).unc.fit("x", "y", "exponential")


@pytest.mark.parametrize(
    ("x", "model", "message"),
    [
        ("x", "gauss", "Did you mean 'gaussian'"),
        ("x", "damped sine", "Did you mean 'damped-sine'"),
        (["x", "z"], "power", "one predictor"),
    ],
)
def test_errors(x, model, message):
    with pytest.raises(ValueError, match=message):
        points("power").assign(z=range(60)).unc.fit(x, "y", model)


@each_model
def test_degenerate_data_are_refused(name):
    with pytest.raises(ValueError, match="did not converge"):
        pd.DataFrame({"x": [2.0] * 8, "y": range(8)}).unc.fit("x", "y", name)


@pytest.mark.parametrize("model", ["sine", "damped-sine"])
@pytest.mark.parametrize(
    ("said", "size", "phi"),
    [
        ({"bounds": {"phi": (0, 2 * np.pi)}}, 2, 2 * np.pi - 1),
        ({"bounds": {"phi": (0, None)}}, 2, 2 * np.pi - 1),
        ({"bounds": {"phi": (0, np.pi)}}, -2, np.pi - 1),
        ({"bounds": {"A": (None, 0)}}, -2, np.pi - 1),
        ({"constants": {"A": -2}}, -2, np.pi - 1),
        ({"start": {"A": -2}}, 2, -1),
    ],
)
def test_an_oscillation_takes_the_form_that_the_user_allows(model, said, size, phi):
    x = np.linspace(0, 10, 80)
    envelope = np.exp(-x / 5) if model == "damped-sine" else 1
    df = pd.DataFrame({"x": x, "y": 2 * envelope * np.sin(2 * np.pi * 0.7 * x - 1) + 3})
    fit = df.unc.measure(y=0.1).unc.fit("x", "y", model, **said)
    assert [fit[name].value for name in ("A", "f", "phi")] == pytest.approx([size, 0.7, phi])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:.*local minimum")
def test_groups_with_no_peak_do_not_outvote_the_one_that_has_it(seed):
    df = pd.DataFrame({"g": np.repeat(range(5), 80), "x": np.tile(np.linspace(0, 10, 80), 5)})
    df["y"] = np.random.default_rng(seed).normal(2 * (df.g == 0) * np.exp(-((df.x - 2) ** 2)), 0.1)
    fit = df.unc.measure(y=0.1).unc.fit("x", "y", "gaussian", by="g", common=["mu", "sigma"])
    assert [fit["mu"].value, fit["sigma"].value] == pytest.approx([2, 0.707], abs=0.06)


@pytest.mark.parametrize("constants", [None, {"c": 0}])
@pytest.mark.filterwarnings(r"ignore:(?s).*(strongly nonlinear|did not settle)")
def test_monte_carlo_keeps_the_draws_of_a_growth_by_calendar_years(constants):
    years = np.arange(31.0)
    y = np.random.default_rng(1).normal(100 * np.exp(years / 15), 5)
    df = pd.DataFrame({"years": years, "year": 1990 + years, "y": y}).unc.measure(y=5)
    how = {"model": "exponential", "constants": constants}
    drawn = df.unc.fit("year", "y", method="monte-carlo", draws=1024, seed=1, **how)
    near_zero = df.unc.fit("years", "y", **how)
    assert drawn["tau"].u == pytest.approx(near_zero["tau"].u, rel=0.03)
    assert drawn.predict(2000).u == pytest.approx(near_zero.predict(10).u, rel=0.03)

"""What is drawn, how well, and what the results stay correlated with."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_uncert as pu
from pandas_uncert import measured, normal
from pandas_uncert.montecarlo import sampling, threads
from pandas_uncert.montecarlo.rowwise import path as rowwise


def drawn(df, formulas, seed=0, **options):
    return df.unc.propagate(formulas, method="monte-carlo", seed=seed, **options)


@pytest.mark.parametrize("formula", ["y = x", "y = x + 0*mean(x)"], ids=["row-wise", "joint"])
@pytest.mark.parametrize(
    ("component", "law"),
    [
        (normal(2), stats.norm(9, 2)),
        (pu.rectangular(2), stats.uniform(7, 4)),
        (pu.triangular(2), stats.triang(0.5, 7, 4)),
        (pu.arcsine(2), stats.arcsine(7, 4)),
        (pu.counts(), stats.poisson(9)),
        (normal(2, dof=7), stats.t(7, 9, 2)),
    ],
)
def test_shapes(component, law, formula):
    sim = pu.simulate(formula, {"x": measured([9.0], component)}, draws=2**14, seed=0, student=True)
    points = np.array([6.5, 7.5, 8.5, 9.5, 10.5, 13.5])
    below = (sim.samples().value.to_numpy()[:, None] < points).mean(axis=0)
    assert below == approx(law.cdf(points), abs=0.002)
    assert sim["y"][0].u == approx(law.std(), rel=0.01)


def test_rows_keep_their_own_shapes():
    x = pd.concat(
        [
            measured(pd.Series([3.0, 5000]), pu.counts()),
            measured(pd.Series([0.0]), pu.rectangular(1)),
        ]
    )
    table = pu.simulate("y = x", {"x": x.array}, seed=0).summary()
    expected = [stats.poisson(3).interval(0.95), stats.poisson(5000).interval(0.95), (-0.95, 0.95)]
    assert np.abs(table[["low", "high"]].to_numpy() - expected).max(axis=1) == approx(
        [0, 0, 0], abs=1.01
    )
    assert table.high[[0, 2]].tolist() == approx([7, 0.95], abs=0.005)


def test_two_uniform_components_make_a_triangle():
    x = measured(0, pu.rectangular(1), pu.rectangular(1))
    assert pu.simulate("y = x", {"x": x}, seed=0).summary().high[0] == approx(1.552786, abs=0.01)


def product_u(means, us):
    return math.sqrt(np.prod(np.square(means) + np.square(us)) - np.prod(means) ** 2)


EXACT = {
    "y = exp(x0)": ([0], [0.6], stats.lognorm(0.6).std()),
    "y = sin(x0)": ([0], [1.5], math.sqrt((1 - math.exp(-4.5)) / 2)),
    "y = x0*x1*x2": ([0, 1, 2], [1, 1, 1], product_u([0, 1, 2], [1, 1, 1])),
    "y = " + "*".join(f"x{i}" for i in range(20)): (
        [1] * 20,
        [0.03] * 20,
        product_u([1] * 20, [0.03] * 20),
    ),
}


@pytest.mark.parametrize("formula", EXACT, ids=lambda formula: formula[:14])
def test_stated_accuracy_over_many_seeds(formula):
    means, us, exact = EXACT[formula]
    df = pd.DataFrame(
        {f"x{i}": measured([m], u) for i, (m, u) in enumerate(zip(means, us, strict=True))}
    )
    errors = np.array([drawn(df, formula, seed).y[0].u / exact - 1 for seed in range(30)])
    assert np.abs(errors).max() < 0.005


@pytest.fixture
def df():
    rng = np.random.default_rng(0)
    plain = pd.DataFrame({"x": rng.uniform(1, 2, 30), "w": rng.uniform(1, 2, 30)})
    plain["meter"] = np.arange(30) % 3
    gain = normal(percent=0.1, shared=True)
    return plain.unc.measure(x=(0.002, gain), w=pu.rectangular(0.003, shared="meter"))


@pytest.mark.parametrize(
    "formulas",
    [
        "a = x*w; b = a/x + sin(x)",
        "a = x - mean(x); b = sum(a*w)/x",
        "a = centred*x; b = total/w + smooth",
        {"a": lambda x, w: x / w, "b": lambda a, x: np.exp(a) * x},
        {"a": lambda x: x - x.mean(), "b": "a*w"},
    ],
)
def test_nearly_linear_formulas_give_first_orders_covariance(df, formulas):
    df = df.assign(centred=df.x - df.x.mean(), total=df.x.cumsum())
    df["smooth"] = df.x.unc.rolling(3, min_periods=1).mean()

    def everything(result):
        return pd.concat([result[name] for name in ("a", "b", "x", "w")])

    actual, expected = everything(drawn(df, formulas)), everything(df.unc.propagate(formulas))
    np.testing.assert_allclose(actual.unc.value, expected.unc.value, atol=1e-12)
    np.testing.assert_allclose(actual.unc.u, expected.unc.u, rtol=0.005)
    np.testing.assert_allclose(pu.correlation(actual), pu.correlation(expected), atol=0.01)


def test_results_stay_correlated_with_inputs_and_siblings():
    df = pd.DataFrame({"x": measured([0.0, 1.0], 0.5)})
    result = drawn(df, "y = 2*x; s = x^2; t = 3*x^2 + x")
    assert (result.y - 2 * df.x).unc.u.max() < 0.005
    assert (result.t - 3 * result.s - df.x).unc.u.max() < 0.005
    assert pu.covariance(result.s, df.x).tolist() == approx([0, 0.5], abs=0.005)
    assert pu.covariance(result.s[0], result.s[1]) == 0


def test_remainders_are_shared_as_their_errors_are():
    df = pd.DataFrame({"a": 0.0, "b": 0.0, "meter": np.arange(300) % 3})
    df = df.unc.measure(a=normal(1, shared="meter"), b=1)
    y = drawn(df, "y = a^2 + b^2").y
    assert y.mean().u == approx(math.sqrt(2 / 3 + 2 / 300), rel=0.01)
    assert (y[0] - y[3]).u == approx(2, rel=0.01)


def test_correlated_inputs():
    a, b = pu.correlated([0, 0], [[1, 0.9], [0.9, 1]])
    row = pu.simulate("y = a*b", {"a": a, "b": b}, seed=0).summary().iloc[0]
    assert (row["mean"], row.u) == approx((0.9, math.sqrt(1.81)), rel=0.005)


def test_both_paths_agree(df):
    df = df[:4].unc.measure(x=0.3)
    one, other = (
        df.unc.simulate(f"y = exp(x)*w{tail}", seed=0).summary() for tail in ("", " + 0*sum(w)")
    )
    columns = ["mean", "u", "low", "high"]
    np.testing.assert_allclose(one[columns], other[columns], rtol=0.01)


@pytest.mark.parametrize("formula", ["y = exp(x)/w", "y = x/mean(x)"])
def test_a_seed_gives_one_result_whatever_the_threads_and_blocks(df, formula, monkeypatch):
    df = pd.concat([df] * 10)
    before = drawn(df, formula, seed=5).y.unc.u
    monkeypatch.setattr(threads, "usable_cores", lambda: 1)
    monkeypatch.setattr(rowwise, "_TILE", 1 << 14)
    np.testing.assert_allclose(drawn(df, formula, seed=5).y.unc.u, before, rtol=1e-10)
    assert (drawn(df, formula, seed=6).y.unc.u != before).any()


@pytest.mark.parametrize("tail", ["", " + 0*mean(x)"])
def test_invalid_draws_are_counted(tail):
    with pytest.warns(pu.UncertaintyWarning, match="were invalid"):
        sim = pu.simulate(f"y = sqrt(x){tail}", {"x": measured([1.0], 1)}, seed=0)
    row = sim.summary().iloc[0]
    assert row.invalid / row.draws == approx(stats.norm.cdf(-1), abs=0.002)
    assert sim.samples().value.isna().sum() == row.invalid


@pytest.mark.parametrize("draws", [None, 10_000])
@pytest.mark.parametrize("seed", range(3))
def test_a_u_that_does_not_exist_warns(seed, draws):
    with pytest.warns(pu.UncertaintyWarning, match="did not settle"):
        drawn(pd.DataFrame({"x": measured([0.5], 1)}), "y = 1/x", seed, draws=draws)


def test_missing_exact_and_unknown_rows():
    df = pd.DataFrame({"x": measured([np.nan, 2, 2, 2], [0.1, 0, np.nan, 0.1])})
    y = drawn(df, "y = 3*x").y
    np.testing.assert_allclose(y.unc.value, [np.nan, 6, 6, 6])
    np.testing.assert_allclose(y.unc.u, [np.nan, 0, np.nan, 0.3], rtol=0.005)
    assert drawn(df[:0], "y = 3*x").y.dtype == "uncertain"
    assert drawn(df.drop(2), "y = mean(x)").y[0].u == approx(0.05, rel=0.005)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_magnitudes(scale):
    df = pd.DataFrame({"x": measured([scale], scale / 10)})
    for formula in ("y = 2*x", "y = x + sum(x)"):
        assert drawn(df, formula).y[0].u / scale == approx(0.2, rel=0.005)


def test_too_many_samples_are_refused_before_they_are_made():
    sim = pu.simulate("y = x", {"x": measured(np.ones(3000), 1)}, draws=8192, seed=0)
    with pytest.raises(ValueError, match="smaller draws="):
        sim.samples()


def test_an_interruption_stops_the_remaining_work():
    done = []

    def work(task):
        done.append(task)
        if task == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(threads.run_tasks(work, range(10_000), 10_000))
    assert len(done) < 40


def test_only_long_runs_show_progress(df, capsys, monkeypatch):
    df = pd.concat([df] * 40)
    drawn(df, "y = x", draws=8192)
    assert not capsys.readouterr().err
    monkeypatch.setattr(threads, "_SECONDS_BEFORE_PROGRESS", 0)
    drawn(df, "y = x", draws=8192)
    assert "Monte Carlo" in capsys.readouterr().err


def test_an_excess_of_scatter_is_drawn_with_the_readings_degrees_of_freedom():
    readings, own = [1.0, 2, 3, 4, 6, 5, 3, 4], 1.5
    mean = pu.type_a(measured(readings, own))
    excess = np.var(readings, ddof=1) - own**2
    sim = pu.simulate("y = x", {"x": mean}, student=True, seed=0)
    assert sim["y"].u == approx(math.sqrt((own**2 + excess * 7 / 5) / 8), rel=0.01)


@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_a_reading_outside_the_domain_is_reported(method):
    df = pd.DataFrame({"x": [np.nan, -0.1, 5]}).unc.measure(x=0.3)
    with pytest.warns(pu.UncertaintyWarning, match="'y' is missing in row 1:"):
        y = df.unc.propagate("y = sqrt(x); z = 2*y", method=method).y
    assert y.isna().tolist() == [True, True, False]


def test_a_result_does_not_capture_the_name_of_a_column():
    with pytest.raises(ValueError, match="whole label"):
        pd.DataFrame({"T (s)": [1.0]}).unc.propagate("T (ms) = 1000*T; f = 1/T")


def test_tabulated_normal_quantiles():
    points = np.linspace(1e-9, 1 - 1e-9, 200_001)
    found = sampling.standardise(points, sampling.NORMAL, 0)
    np.testing.assert_allclose(found, stats.norm.ppf(points), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("formulas", "u"),
    [
        ("y = 2*x + 3*x", 0.5),
        ("a = x; y = 2*a + 3*a", 0.5),
        ("a = 2*x; b = -a; y = a + a - b", 0.6),
        ({"a": "2*x", "y": lambda x, a: x + a}, 0.3),
    ],
)
def test_arrays_that_are_read_again_are_not_overwritten(formulas, u):
    df = pd.DataFrame({"x": np.arange(100.0)}).unc.measure(x=0.1)
    assert drawn(df, formulas).y.unc.u.to_numpy() == approx(u)


def test_an_unknown_distribution_is_not_drawn_as_normal():
    with pytest.raises(NotImplementedError, match="cannot draw"):
        sampling.standardise(np.array([0.3]), sampling.STUDENT + 1, 0.0)

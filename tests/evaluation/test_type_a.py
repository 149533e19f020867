"""Repeated readings."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_uncert as pu

NIST = Path(__file__).parents[3] / "shared" / "data" / "nist"
needs_nist = pytest.mark.skipif(not NIST.is_dir(), reason="NIST's data sets are absent")
RESISTANCE = [47.3, 46.5, 45.2, 48.7, 47.6, 46.9, 47.0, 46.9, 47.3, 48.2, 46.4, 47.1]
FOIL = [250, 252, 249, 246, 250, 253, 252, 251, 249, 253]


def test_resistance_and_foil():
    R = pu.type_a(RESISTANCE)
    assert (R.value, R.u, R.dof, R.expanded()) == approx((47.091667, 0.2559765, 11, 0.563401))
    assert str(R) == "47.09 ± 0.26"
    df = pd.DataFrame({"k": ["R"] * 12 + ["foil"] * 10, "x": RESISTANCE + FOIL})
    table = df.unc.summary("x", by="k")
    assert list(table) == ["k", "quantity", "n", "mean", "std", "u", "dof", "low", "high"]
    assert table["std"].tolist() == approx([0.886729, 2.173067])
    assert table.u.tolist() == approx([0.2559765, 0.687184])
    assert (table.high - table["mean"])[0] == approx(0.563401)


def test_mean_propagates_and_type_a_looks_at_scatter():
    x = pu.measured(pd.Series([4, 6, 11]), [0.1, 0.2, 0.2])
    assert x.mean().u == approx(0.1)
    assert (x.unc.type_a().u, x.unc.type_a().dof) == approx((2.081666, 2))


@pytest.mark.parametrize(
    ("readings", "u"), [([7] * 25, 0.288675), ([10, 11, 10, 12, 11], 0.472582)]
)
def test_an_instrument_repeats_its_error(readings, u):
    assert pu.type_a(pu.measured(readings, pu.graduation(1))).u == approx(u, rel=2e-6)


@pytest.mark.parametrize("own", [0.3, 9.0])
def test_stated_errors(own):
    x = pu.measured([4, 6, 11], own, pu.normal(0.5, shared=True))
    scatter, stated = 13 / 3, own**2 / 3
    expected = {"max": max(scatter, stated), "add": scatter + stated, "ignore": scatter}
    for how, variance in expected.items():
        assert pu.type_a(x, stated=how).u == approx(math.sqrt(variance + 0.25))
    assert pu.covariance(pu.type_a(x), x[0]) == approx(stated + 0.25)


def test_few_missing_and_identical_readings():
    df = pd.DataFrame({"k": list("aaabcc"), "x": [1, None, 3, 5, None, None]})
    means = df.unc.type_a(by="k").x
    np.testing.assert_array_equal(means.unc.value, [2, 5, np.nan])
    np.testing.assert_array_equal(means.unc.u, [1, np.nan, np.nan])
    assert df[:0].unc.type_a("x", by="k").empty
    assert df[:0].unc.type_a("x").x.isna().tolist() == [True]
    with pytest.warns(pu.UncertaintyWarning, match="graduation") as caught:
        same = pd.DataFrame({"x": [0.1] * 3, "y": [2] * 3}).unc.type_a()
    assert (len(caught), same.x[0].u) == (1, 0)


@pytest.mark.parametrize(
    "by",
    ["k", ["k", "c"], "c", "level", "f", np.arange(60) % 3, pd.Grouper(key="t", freq="D")],
    ids=lambda by: str(by)[:10],
)
def test_groups_are_those_of_groupby(by):
    rng = np.random.default_rng(0)
    df = pd.DataFrame(
        {
            "x": rng.normal(size=60),
            "k": rng.integers(-2, 2, 60) * 3,
            "f": rng.integers(0, 3, 60) / 4,
            "c": pd.Categorical(rng.choice(["u", "v"], 60), ["w", "v", "u"]),
            "t": pd.Timestamp(0) + pd.to_timedelta(rng.integers(0, 72, 60), "h"),
        },
        pd.Index(rng.choice(["p", "q"], 60), name="level"),
    )
    result = df.unc.type_a("x", by=by)
    expected = df.groupby(by, observed=True).x.agg(["mean", "sem", "count"]).reset_index()
    np.testing.assert_array_equal(result.iloc[:, :-1], expected.iloc[:, :-3])
    assert result.dtypes.iloc[0] == expected.dtypes.iloc[0]
    actual = np.c_[result.x.unc.value, result.x.unc.u, result.x.unc.dof + 1]
    np.testing.assert_allclose(actual, expected.iloc[:, -3:])


def test_rows_without_a_key_are_reported():
    with pytest.warns(pu.UncertaintyWarning, match="1 of 3 rows have no group key"):
        result = pd.DataFrame({"k": [1, 1, None], "x": [1, 3, 9]}).unc.type_a(by="k")
    assert result.x.tolist() == [pu.measured(2, 1)]


def test_type_a_as_an_aggregation():
    df = pd.DataFrame({"k": list("aabb"), "x": [1.0, 3, 2, 8]})
    assert df.groupby("k").x.agg(pu.type_a).unc.u.tolist() == approx([1, 3])


def test_weighted_mean_with_shared_errors():
    x = pu.measured([1.5, 1.0], pu.normal(percent=10), pu.normal(percent=20, shared=True))
    mean = pd.Series(x).unc.weighted_mean()
    assert (mean.value, mean.u) == approx((1.153846, 0.245311), rel=2e-6)
    df = pd.DataFrame({"x": pu.measured([10.0, 10.6], [0.3, 0.4]) + pu.measured(0, 0.5)})
    (row,) = df.unc.weighted_mean("x").itertuples()
    assert (row.x.value, row.x.u, row.chi2) == approx((10.216, 0.554617, 1.44))
    assert row.p_value == approx(stats.chi2.sf(1.44, 1))
    with pytest.raises(ValueError, match=r"row 1.*zero"):
        pu.measured(pd.Series([1, 2]), [0.1, 0]).unc.weighted_mean()


@pytest.mark.parametrize(("n", "limit"), [(5, 1.715037), (10, 2.289954), (20, 2.708246)])
def test_grubbs_critical_values(n, limit):
    from scipy.optimize import brentq

    def readings(last):
        return pd.DataFrame({"x": np.r_[np.linspace(-1, 1, n - 1), last]})

    edge = brentq(lambda last: stats.zscore(readings(last).x, ddof=1)[n - 1] - limit, 1, 100)
    assert not readings(edge * 0.999).unc.outliers("x").any()
    assert readings(edge * 1.001).unc.outliers("x").tolist() == [False] * (n - 1) + [True]


def test_anova_of_unequal_groups():
    groups = [[1.0, 2, 4], [5.0, 7], [2.0, 3, 3, 9]]
    df = pd.DataFrame({"k": np.repeat([0, 1, 2], [3, 2, 4]), "x": np.concatenate(groups)})
    row = df.unc.anova("x", "k").iloc[0]
    assert (row.f, row.p_value) == approx(tuple(stats.f_oneway(*groups)))
    with pytest.raises(ValueError, match="at least two groups"):
        df[:3].unc.anova("x", "k")


def nist(folder, name):
    lines = (NIST / folder / f"{name}.dat").read_text().splitlines()
    return lines[:60], np.loadtxt(lines[60:])


DIGITS = {"NumAcc3": 9, "NumAcc4": 8, "Mavro": 13, "Michelso": 13}
DIGITS |= dict.fromkeys(["Lew", "Lottery", "NumAcc1", "NumAcc2", "PiDigits"], 14)


@needs_nist
def test_nist_univariate_whole_and_in_groups():
    sets = {name: nist("univariate", name) for name in DIGITS}
    frames = [pd.DataFrame({"set": name, "y": y}) for name, (_, y) in sets.items()]
    shuffled = pd.concat(frames).sample(frac=1, random_state=0)
    means = shuffled.unc.type_a("y", by="set").set_index("set").y
    for name, (header, y) in sets.items():
        mean, std = (float(line.split(":")[1].split()[0]) for line in header[40:42])
        for result in (pu.type_a(y, autocorrelated=False), means[name]):
            assert result.value == approx(mean, rel=1e-14)
            assert result.u * math.sqrt(len(y)) == approx(std, rel=10.0 ** -DIGITS[name], abs=0)


@needs_nist
@pytest.mark.parametrize(
    ("name", "digits"),
    [("AtmWtAg", 10), ("SiRstv", 12)]
    + [(f"SmLs0{n}", digits) for n, digits in {1: 14, 2: 14, 4: 10, 5: 10, 7: 4, 8: 4}.items()],
)
def test_nist_anova(name, digits):
    header, data = nist("anova", name)
    f = float(next(line for line in header if line.startswith("Between")).split()[-1])
    s = float(re.search(r"Standard Deviation +(\d\S+)", "\n".join(header))[1])
    row = pd.DataFrame(data, columns=["k", "y"]).unc.anova("y", by="k").iloc[0]
    assert (row.f, row.s_within) == approx((f, s), rel=10.0**-digits, abs=0)


def test_graduated_references_that_rows_share_stay_apart():
    blanks = pu.measured([0, 0], pu.graduation(1)).take([0] * 7 + [1, 0] + [1] * 7)
    df = pd.DataFrame({"s": np.repeat(["A", "B"], 8), "y": np.tile([0, 0.01], 8) - blanks})
    first, second = df.unc.type_a("y", by="s").y
    assert (first - second).u >= 0.75 * math.sqrt(2 / 12)


def test_a_covariance_matrix_counts_as_the_errors_that_it_stands_for():
    mean = pu.type_a(pu.correlated([10, 11, 10, 12, 11], 0.25 * np.eye(5) + 0.01))
    assert mean.u == approx(math.sqrt(0.7 / 5 + 0.01))


def test_anova_keeps_stated_errors_that_exceed_the_scatter():
    df = pd.DataFrame({"day": [1, 1, 1, 2, 2, 2], "x": [10, 10.1, 9.9, 10, 10.1, 10.05]})
    assert df.unc.measure(x=2).unc.anova("x", "day").u[0] == approx(2 / math.sqrt(6))
    assert df.unc.measure(x=0.01).unc.anova("x", "day").u[0] == approx(
        df.unc.anova("x", "day").u[0]
    )


def test_two_routes_to_one_quantity_agree():
    a = pu.measured(3.3, 0.1)
    assert [pu.compare(b, a).gap for b in (a * 3 / 3, a * 0.1 * 10)] == [0, 0]
    assert not pu.compare(a + 1e-9, a).compatible


def test_labels_in_a_grouper_and_in_a_keyword():
    df = pd.DataFrame({"L (m)": [1, 1, 2, 2], "\u00b5 (Pa s)": [1, 2, 4, 6.0]})
    means = df.unc.measure(µ=2).unc.type_a(by=pd.Grouper(key="L"))
    assert means.iloc[:, 1].unc.u.tolist() == approx([math.sqrt(2)] * 2)

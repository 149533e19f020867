"""`by=`: each group gets what it would get alone."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu

pytestmark = pytest.mark.filterwarnings("ignore:The error bars")


@pytest.fixture
def teams():
    """Unequal and shuffled, with a missing row, and with errors on no axis, on y, or on both."""
    rng, team = np.random.default_rng(2), np.repeat(list("abcd"), [5, 9, 6, 7])
    x = rng.uniform(1, 5, len(team))
    df = pd.DataFrame({"team": team, "x": x, "y": rng.normal(2 * x, 0.2)}, np.arange(100, 127))
    df.loc[106, "y"] = np.nan
    df["u_x"], df["u_y"] = 0.05 * (team >= "c"), rng.uniform(0.15, 0.3, len(x)) * (team > "a")
    return df.sample(frac=1, random_state=1).unc.measure(x="u_x", y="u_y")


def plain(df):
    return df.unc.split().drop(columns="team", errors="ignore")


@pytest.mark.parametrize(
    "model", ["line", "proportional", 2, "a*x^n", lambda x, a, n: a * (x / x.size**0) ** n]
)
@pytest.mark.parametrize(
    "options", [{}, {"u_from": "scatter"}, {"estimator": "ols"}, {"estimator": "gls"}]
)
def test_groups_match_separate_fits(teams, model, options):
    if options.get("estimator") == "gls":
        teams = teams.unc.measure(y=(0.1, pu.normal(0.3, shared=True)))
    together = teams.unc.fit("x", "y", model, by="team", **options)
    for team, rows in teams.groupby("team"):
        alone = rows.unc.fit("x", "y", model, **options)
        for table in ("coefficients", "quality", "residuals"):
            mine, expected = (
                getattr(together, table)().query("team == @team"),
                getattr(alone, table)(),
            )
            pd.testing.assert_frame_equal(
                plain(mine).reset_index(drop=True),
                plain(expected).reset_index(drop=True),
                rtol=1e-6,
            )
        for ask in (lambda f: f.predict(2.5, repeats=2), lambda f: f.inverse(6.0, repeats=3)):
            mine, expected = ask(together)[team], ask(alone)
            assert (mine.value, mine.u, mine.dof) == approx(
                (expected.value, expected.u, expected.dof)
            )


def test_each_group_chooses_its_estimator(teams):
    quality = teams.unc.fit("x", "y", by="team").quality()
    assert quality.estimator.tolist() == ["ols", "wls", "odr", "odr"]
    assert quality.u_from.tolist() == ["scatter", "stated", "stated", "stated"]
    assert quality.n.tolist() == [5, 8, 6, 7]


def test_groups_are_independent_but_for_shared_errors(teams):
    slopes = teams.unc.fit("x", "y", by="team")["slope"]
    assert (slopes.index.name, slopes.name, slopes.dtype) == ("team", "slope", "uncertain")
    assert np.asarray(pu.correlation(slopes)) == approx(np.eye(4))
    gained = teams.assign(y=teams.y * pu.measured(1, 0.1)).unc.fit("x", "y", by="team")["slope"]
    assert pu.covariance(gained["a"], gained["b"]) == approx(
        0.01 * slopes["a"].value * slopes["b"].value
    )


@pytest.mark.parametrize("model", ["line", "slope*x^n"])
@pytest.mark.parametrize("method", ["first-order", "monte-carlo"])
def test_groups_that_cannot_be_fitted(teams, model, method):
    bad = pd.DataFrame(
        {"team": list("0AAAzzz"), "x": [1, 2, 2, 2, 1, 2, 3], "y": [1, 2, 3, 4, 1, np.inf, 3]}
    )
    with pytest.warns(pu.UncertaintyWarning, match="team = 0.*Too few") as caught:
        fit = pd.concat([bad, teams]).unc.fit("x", "y", model, by="team", method=method, draws=64)
    assert len(caught) == 1
    assert "team = A" in str(caught[0].message) and "infinite in row 5" in str(caught[0].message)
    missing = [True, True, False, False, False, False, True]
    for column in (fit["slope"], fit.quality().verdict, fit.predict(1), fit.derive("2*slope")):
        assert column.isna().tolist() == missing
    assert fit.quality().n.tolist() == [1, 3, 5, 8, 6, 7, 3]
    assert fit.residuals().gap.head(7).isna().all()
    assert "3 no fit" in repr(fit)


@pytest.mark.parametrize("model", ["line", "slope*x^n", lambda x, slope, b: slope * x + b])
@pytest.mark.parametrize("estimator", ["auto", "gls"])
def test_no_group_can_be_fitted(model, estimator):
    df = pd.DataFrame({"g": [1, 2], "x": [1.0, 2.0], "y": pu.measured([1.0, 2.0], 0.1)})
    with pytest.warns(pu.UncertaintyWarning, match="2 of 2 groups"):
        fit = df.unc.fit("x", "y", model, estimator=estimator, by="g", method="monte-carlo")
    assert fit.coefficients().estimate.isna().all() and fit.residuals().fitted.isna().all()
    assert fit.inverse(1).isna().all() and fit.derive("2*slope").isna().all()
    assert "2 no fit" in repr(fit)
    assert df.head(0).unc.fit("x", "y", model, by="g").quality().empty


def test_several_keys(teams):
    fit = teams.assign(day=1).unc.fit("x", "y", by=["day", "team"])
    assert fit["slope"].index.tolist() == [(1, team) for team in "abcd"]
    for table in (fit.coefficients(), fit.quality(), fit.residuals()):
        assert list(table.columns[:2]) == ["day", "team"]
    assert fit.predict(pd.DataFrame({"team": ["c"], "day": 1, "x": 2}))[0] == fit.predict(2)[1, "c"]


def test_new_points_find_their_group(teams):
    fit = teams.unc.fit("x", "y", by="team")
    samples = pd.DataFrame({"team": list("dad"), "y": [4.0, 5.0, 6.0]}, list("pqr"))
    found = fit.inverse(samples)
    for label, (team, y) in samples.iterrows():
        expected = (y - fit["intercept"][team]) / fit["slope"][team]
        assert (found[label].value, (found[label] - expected).u) == approx((expected.value, 0))
    assert fit.inverse(samples.set_index("team").y).tolist() == found.tolist()
    assert fit.inverse([4.0, 6.0])["d"].tolist() == found[["p", "r"]].tolist()
    with pytest.raises(ValueError, match="no fit for the group 'e'"):
        fit.inverse(samples.assign(team="e"))


@pytest.mark.filterwarnings("ignore:The points lie exactly")
def test_each_group_can_have_its_start():
    x = np.tile(np.linspace(0, 10, 60), 2)
    df = pd.DataFrame({"g": np.repeat([1, 2], 60), "x": x, "y": np.sin(np.repeat([2, 5], 60) * x)})
    fit = df.unc.fit("x", "y", "sin(w*x)", by="g", start={"w": pd.Series({2: 5.1, 1: 1.9})})
    assert fit["w"].unc.value.tolist() == approx([2, 5])


def test_series_and_index_levels_are_matched_by_label(teams):
    fit = teams.unc.fit("x", "y", by="team")
    k = pd.Series([4, 3, 2, 1], pd.Index(list("dcba"), name="team"))
    derived = fit.derive("r = k*slope", constants={"k": k})
    assert derived.unc.value.tolist() == approx(fit["slope"].unc.value.to_numpy() * [1, 2, 3, 4])
    y = pd.Series(5.0, list("abcd")).rename_axis("team")
    assert fit.inverse(y, k).unc.u.tolist() == approx(fit.inverse(y, [1, 2, 3, 4]).unc.u.tolist())
    indexed = fit.predict(teams.set_index("team", append=True))
    assert indexed.unc.value.tolist() == approx(fit.predict(teams).unc.value.tolist())

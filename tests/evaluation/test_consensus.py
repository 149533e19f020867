"""Consensus values and degrees of equivalence, against published results and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import pandas_uncert as pu

METHODS = ["paule-mandel", "dersimonian-laird", "birge", "gls"]
each_method = pytest.mark.parametrize("method", METHODS)
# Kacker, Metrologia 41, 132 (2004); the results are those of R's metafor.
KACKER = (
    [61.00, 61.40, 62.21, 62.30, 62.34, 62.60, 62.70, 62.84, 65.90],
    [0.45, 1.10, 0.30, 0.45, 0.62, 0.75, 0.26, 0.15, 1.35],
)
# PCB 28 in sediment, CCQM-K25.
PCB = [34.30, 32.90, 34.53, 32.42, 35.80, 31.90], [1.03, 0.69, 0.83, 0.29, 0.38, 0.40]
# Lyons, Gibaut and Clifford (1988).
LIFETIMES = [9.5, 11.9, 11.1, 8.9]
COVARIANCE = [
    [2.74, 1.15, 0.86, 1.31],
    [1.15, 1.67, 0.82, 1.32],
    [0.86, 0.82, 2.12, 1.05],
    [1.31, 1.32, 1.05, 2.93],
]


def first(table):
    return next(table.itertuples(index=False))


def results(values, *components):
    return pd.DataFrame({"x": pu.measured(values, *components)})


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("birge", (62.5834, 0.189889, 0)),
        ("dersimonian-laird", (62.3901, 0.245750, 0.536702)),
        ("paule-mandel", (62.4076, 0.338031, 0.839878)),
    ],
)
@pytest.mark.parametrize("scale", [1, 1e-170, 1e170])
def test_nine_results(method, expected, scale):
    table = (results(*KACKER) * scale).unc.consensus("x", method=method)
    assert list(table) == ["x", "n", "chi2", "p_value", "tau"]
    x, n, chi2, p_value, tau = first(table)
    assert (x.value / scale, x.u / scale, tau / scale) == approx(expected, rel=5e-6)
    assert (n, chi2, p_value, x.dof) == approx((9, 24.8019, 0.00167935, 8), rel=5e-6)


def test_the_weighted_mean_of_results_that_disagree_names_consensus():
    with pytest.warns(pu.UncertaintyWarning, match=r"disagree.*p = 0.0017.*consensus"):
        mean = results(*KACKER).unc.weighted_mean("x").x[0]
    assert (mean.value, mean.u) == approx((62.5834, 0.107846), rel=5e-6)
    with pytest.warns(pu.UncertaintyWarning, match="disagree.*default method"):
        results(*KACKER).unc.consensus("x", method="gls")


@pytest.mark.parametrize(
    ("method", "five", "six"),
    [
        ("dersimonian-laird", (33.9744, 0.863918, 1.80954), (33.6004, 0.744998, 1.71142)),
        ("paule-mandel", (33.9631, 0.642799, 1.27816), (33.5853, 0.627564, 1.40518)),
    ],
)
def test_two_groups_at_once(method, five, six):
    df = pd.concat({"six": results(*PCB), "five": results(*PCB)[:5]}, names=["set"])
    table = df.sample(frac=1, random_state=0).unc.consensus("x", by="set", method=method)
    found = np.column_stack([table.x.unc.value, table.x.unc.u, table.tau])
    assert_allclose(found, [five, six], rtol=5e-6)
    assert_allclose(table.x.unc.dof, [4, 5])


def test_degrees_of_equivalence_with_a_laboratory_left_out():
    df = results(*PCB)
    table = df[:5].unc.equivalence("x", method="dersimonian-laird")
    assert list(table) == ["x", "difference", "gap", "en"]
    d = table.difference.unc
    assert_allclose(d.value, [0.325611, -1.07439, 0.555611, -1.55439, 1.82561], 5e-6)
    assert_allclose(d.u, [1.89446, 1.73326, 1.79360, 1.61623, 1.63478], 5e-6)
    assert_allclose(table.en, [0.0859375, -0.309933, 0.154887, -0.480870, 0.558367], 5e-6)
    pooled = df[:5].unc.consensus("x", method="dersimonian-laird")
    left_out = pu.compare(pu.measured(df.x[5], pooled.tau[0]), pooled.x[0])
    assert (left_out.difference.u, left_out.gap / 2) == approx((2.04470, -0.507260), rel=5e-6)


def test_correlated_results():
    def lifetimes():
        return pd.DataFrame({"x": pu.correlated(LIFETIMES, COVARIANCE)})

    several = pd.concat([lifetimes(), lifetimes()[:3], lifetimes()], keys=range(3), names=["k"])
    for table in (
        lifetimes().unc.consensus("x", method="gls"),
        several.sample(frac=1, random_state=0).unc.consensus("x", by="k", method="gls")[::2],
    ):
        for row in table.itertuples():
            found = row.x.value, row.x.u, row.chi2, row.p_value, row.tau
            assert found == approx((11.1598, 1.13404, 6.01249, 0.111004, 0), rel=5e-6)
    table = lifetimes().unc.equivalence("x", method="gls")
    assert_allclose(table.difference.unc.u, [1.20580, 0.619644, 0.913214, 1.28217], 5e-6)
    assert_allclose(table.en, [-0.688268, 0.597253, -0.0327582, -0.881253], 5e-6)
    with pytest.warns(pu.UncertaintyWarning, match='method="gls"'):
        lifetimes().unc.consensus("x")


def test_a_shared_error_passes_through_and_the_rows_stay_correlated():
    df, offset = results(*KACKER), pu.measured(0, 2.0)
    shifted = df + offset
    x, *_, tau = first(shifted.unc.consensus("x"))
    assert (x.u, tau) == approx((np.hypot(0.338031, 2), 0.839878), rel=5e-6)
    u = np.array(KACKER[1])
    assert_allclose(pu.covariance(df.x, x), 0.338031**2 * u**2 / (u**2 + tau**2), 5e-6)
    assert_allclose(shifted.unc.equivalence("x").gap, df.unc.equivalence("x").gap)


def test_meters_that_explain_the_spread_are_not_counted_twice():
    df = pd.DataFrame({"meter": np.repeat([1, 2, 3], 2), "x": [9.7, 9.8, 10, 10.1, 10.2, 10.3]})
    df = df.unc.measure(x=(0.1, pu.normal(0.3, shared="meter")))
    table = df.unc.consensus("x")
    assert (table.tau[0], table.x[0].u) == approx((0, np.sqrt(0.1**2 / 6 + 0.3**2 / 3)))


def test_gls_says_when_a_shared_gain_biases_it():
    df = results([1.5, 1.0], pu.normal(percent=10), pu.normal(percent=20, shared=True))
    with pytest.warns(pu.UncertaintyWarning, match="Peelle"):
        assert df.unc.consensus("x", method="gls").x[0].value == approx(0.882353)


@each_method
def test_one_result_identical_results_and_missing_ones(method):
    df = results([5, 7, 7, np.nan, np.nan], [0.1, 0.3, 0.4, 1, 1]).assign(k=[1, 2, 2, 2, 3])
    table = df.unc.consensus("x", by="k", method=method)
    assert table.n.tolist() == [1, 2, 0]
    assert_allclose(table.x.unc.value, [5, 7, np.nan])
    assert_allclose(table.x.unc.u, [0.1, 0.24, np.nan])
    assert_allclose(table.tau, [0, 0, np.nan])
    assert_allclose(table.p_value, [np.nan, 1, np.nan])
    gap = df.unc.equivalence("x", by="k", method=method).gap
    assert_allclose(gap, [np.nan, 0, 0, np.nan, np.nan])
    assert df[:0].unc.consensus("x", method=method).n.tolist() == [0]


@each_method
@pytest.mark.parametrize(
    ("x", "u", "message"),
    [
        (2, 0, "row 1.* is zero"),
        (2, np.nan, "row 1.* is unknown"),
        (np.inf, 1, "infinite in row 1"),
    ],
)
def test_a_row_that_cannot_be_weighted(method, x, u, message):
    with pytest.raises(ValueError, match=message):
        results([1, x, 3], [1, u, 1]).unc.consensus("x", method=method)


def test_bad_arguments():
    with pytest.raises(ValueError, match="method is one of 'paule-mandel'"):
        results(*PCB).unc.consensus("x", method="median")
    with pytest.raises(ValueError, match="singular"):
        results([1, 2], pu.normal(1, shared=True)).unc.consensus("x", method="gls")
    with pytest.raises(ValueError, match="prefix="):
        results(*PCB).unc.compare("x", 33).unc.equivalence("x")


def test_the_figure_has_the_band_the_bars_and_the_gaps():
    df = results(*KACKER).assign(lab=list("ABCDEFGHI"))
    above, below = df.unc.plot_consensus("x", x="lab", k=2).axes
    band = above.patches[0]
    heights = band.get_patch_transform().transform(band.get_path().vertices)[:, 1]
    assert (heights.min(), heights.max()) == approx((62.4076 - 0.676062, 62.4076 + 0.676062))
    thin, thick = (
        np.ptp(np.array(c[2][0].get_segments())[:, :, 1], axis=1) for c in above.containers
    )
    assert_allclose(thick, 4 * np.array(KACKER[1]))
    assert_allclose(thin, 4 * np.hypot(KACKER[1], 0.839878), 1e-6)
    assert_allclose(below.collections[0].get_offsets()[:, 1], df.unc.equivalence("x").gap)
    assert [tick.get_text() for tick in below.get_xticklabels()] == list("ABCDEFGHI")
    texts = [text.get_text() for text in above.get_legend().get_texts()]
    assert texts[:2] == ["consensus 62.41 ± 0.34", "with τ = 0.84"]
    grouped = df.assign(k=np.arange(9) % 2).unc.plot_consensus("x", by="k")
    assert [ax.get_title() for ax in grouped.axes] == ["0", "1", "", ""]

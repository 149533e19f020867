"""Gaps, readings, comparisons, budgets and Monte Carlo draws."""

import drawn
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pandas_uncert as pu

RESISTANCE = [47.3, 46.5, 45.2, 48.7, 47.6, 46.9, 47.0, 46.9, 47.3, 48.2, 46.4, 47.1]


def test_gaps_band_and_rings():
    df = pd.DataFrame({"g (m/s²)": [9.5, 10.25, 8.0, 11.5], "gap": 0}).unc.measure(g=0.3)
    ax = df.unc.plot_gaps("g", pu.measured(10, 0.4))
    assert_allclose(drawn.points(ax), [[0, -1], [1, 0.5], [2, -4], [3, 3]])
    assert_allclose(drawn.points(ax, "outside"), [[2, -4], [3, 3]])
    assert_allclose(drawn.span(ax, ax.patches[0])[1::2], [-2, 2])
    assert ax.get_ylim()[0] == -ax.get_ylim()[1] < -4
    assert drawn.legend(ax) == ["±2", "outside: 2 of 4"]
    assert ax.get_title() == "g (m/s²) against 10.00 ± 0.40"


def test_gaps_against_a_correlated_column_with_another_limit():
    a = pu.measured(pd.Series([1.0, 2.0], ["p", "q"]), 100)
    df = pd.DataFrame({"a": a, "b": a + pu.measured([1.25, 2.0], 0.5), "n": [5, 6]})
    ax = df.unc.plot_gaps("b", "a", limit=3, x="n", hue="n")
    assert_allclose(drawn.points(ax), [[5, 2.5], [6, 4]])
    assert_allclose(drawn.points(ax, "outside"), [[6, 4]])
    assert drawn.legend(ax) == ["5", "6", "±3", "outside: 1 of 2"]
    assert drawn.ticks(df.unc.plot_gaps("b", "a").xaxis) == ["p", "q"]


def test_gaps_that_cannot_be_drawn_are_owned_up_to():
    df = pd.DataFrame({"x": pu.measured([1, 2, 3, np.nan], [1, 0, np.nan, 1])})
    ax = df.unc.plot_gaps("x", 0)
    assert_allclose(drawn.points(ax), [[0, 1]])
    assert drawn.points(ax, "infinite")[0, 0] == 1
    assert drawn.legend(ax) == ["±2", "outside: 1 of 2", "u unknown: 1 not drawn"]


def test_gaps_need_an_uncertainty():
    with pytest.raises(ValueError, match="measure"):
        pd.DataFrame({"x": [1, 2]}).unc.plot_gaps("x", 0)


def test_histogram_of_readings():
    ax = pd.Series([*RESISTANCE, None], name="R (Ω)").unc.hist()
    edges, heights = drawn.histogram(ax)
    assert_allclose(heights, np.histogram(RESISTANCE, edges)[0])
    assert heights.sum() == 12
    assert_allclose(drawn.verticals(ax), 47.091667 + np.array([-1, 0, 1]) * 0.886729)
    assert_allclose(drawn.span(ax, ax.patches[-1])[::2], 47.091667 + np.array([-1, 1]) * 0.2559765)
    assert drawn.legend(ax) == ["12 readings", "mean ± u: 47.09 ± 0.26", "mean ± s: s = 0.89"]
    assert ax.get_xlabel() == "R (Ω)"


def test_bins_hold_equally_many_marks_of_the_scale():
    readings = pd.Series(np.repeat(np.arange(7), 50) / 10 + 20)
    assert set(drawn.histogram(readings.unc.hist())[1]) == {50}
    assert_allclose(drawn.histogram(readings.unc.hist([19, 20.15, 22]))[1], [100, 250])


def test_a_wild_reading_does_not_multiply_the_bins():
    heights = drawn.histogram(pd.Series([*np.linspace(0, 1, 999), 1e12]).unc.hist())[1]
    assert len(heights) < 100
    assert heights.sum() == 1000


def test_histogram_keeps_the_instrument_error():
    ax = pu.measured(pd.Series([10, 11, 10, 12, 11]), pu.graduation(1)).unc.hist()
    assert drawn.legend(ax)[1] == "mean ± u: 10.80 ± 0.47"


def test_histogram_of_one_reading_or_none():
    assert drawn.legend(pd.Series([4.5]).unc.hist()) == ["1 reading", "mean: 4.5, u unknown"]
    with pytest.raises(ValueError, match="no readings"):
        pd.Series([np.nan]).unc.hist()
    with pytest.raises(ValueError, match="infinite in row 1"):
        pd.Series([1, np.inf]).unc.hist()


def test_numbers_follow_the_options():
    with pu.options(digits=1, decimal=","):
        texts = drawn.legend(pd.Series(RESISTANCE).unc.hist())
    assert texts[1:] == ["mean ± u: 47,1 ± 0,3", "mean ± s: s = 0,9"]


def test_comparison_draws_both_densities():
    ax = pu.compare(pu.type_a(RESISTANCE), pu.measured(45.32, 0.73)).plot()
    (xa, a), (xb, b) = drawn.curves(ax)
    assert_allclose(a, stats.t.pdf(xa, 11, np.mean(RESISTANCE), stats.sem(RESISTANCE)))
    assert_allclose(b, stats.norm.pdf(xb, 45.32, 0.73))
    assert drawn.legend(ax) == ["a = 47.09 ± 0.26", "b = 45.32 ± 0.73"]
    assert ax.get_title() == "normalised gap 2.29: not compatible (limit 2)"


def test_comparison_with_an_exact_or_unknown_u():
    ax = pu.compare(pu.measured(9.7, 0.1), 9.81).plot()
    assert (drawn.verticals(ax), drawn.legend(ax)[1]) == ([9.81], "b = 9.81")
    ax = pu.compare(pu.measured(9.7, np.nan), 9.81).plot()
    assert ax.get_title() == "no verdict: u is unknown"


def test_comparison_says_when_overlap_misleads():
    a = pu.measured(5, 4)
    assert "correlated (r = 0.80)" in pu.compare(a, a + pu.measured(1, 3)).plot().get_title()


def test_a_broad_result_shows_beside_a_sharp_one():
    ax = pu.compare(pu.measured(6.6e-34, 2e-35), pu.measured(6.626e-34, 1e-40)).plot()
    assert [density.max() for _, density in drawn.curves(ax)] == [1, 1]


def test_budget_bars():
    parts = pu.normal(3, label="x"), pu.rectangular(u=12, label="x"), pu.normal(4, label="drift")
    ax = pu.measured(7, *parts).plot_budget()
    assert_allclose([bar.get_width() for bar in ax.containers[0]], [12, 4, 3])
    assert drawn.ticks(ax.yaxis) == ["x (rectangular)", "drift", "x (normal)"]
    assert [text.get_text() for text in ax.texts] == ["85.2 %", "9.5 %", "5.3 %"]
    assert_allclose(drawn.verticals(ax), [13])
    assert ax.yaxis_inverted()


def test_a_long_budget_sums_its_smallest_lines():
    ax = sum(pu.measured(1, pu.normal(1, label=f"s{i}")) for i in range(30)).plot_budget()
    assert_allclose([bar.get_width() for bar in ax.containers[0]], [1] * 14 + [4])
    assert drawn.ticks(ax.yaxis)[-1] == "16 others"


def test_budget_of_exact_and_unknown():
    assert pu.Uncertain(3).plot_budget().texts[0].get_text() == "exact: no uncertainty"
    assert pu.measured(3, np.nan).plot_budget().texts[0].get_text() == "unknown"


def test_draws_interval_and_first_order():
    sim = pu.simulate("y = exp(x)", {"x": pu.measured(0, 0.5)}, seed=1)
    ax, exact = sim.plot(p=0.9), stats.lognorm(0.5)
    edges, heights = drawn.histogram(ax)
    assert_allclose(heights * np.diff(edges), np.diff(exact.cdf(edges)), atol=1e-3)
    assert_allclose(drawn.verticals(ax), exact.interval(0.9), rtol=5e-3)
    ((x, density),) = drawn.curves(ax)
    assert_allclose(density, stats.norm.pdf(x, 1, 0.5))
    assert drawn.legend(ax)[1:] == ["90 % interval: 0.44 to 2.28", "first order: 1.00 ± 0.50"]


def test_student_draws_get_a_student_curve():
    sim = pu.simulate("y = x", {"x": pu.type_a(RESISTANCE)}, seed=1, student=True)
    ((x, density),) = drawn.curves(sim.plot())
    assert_allclose(density, stats.t.pdf(x, 11, np.mean(RESISTANCE), stats.sem(RESISTANCE)))


def test_heavy_tails_do_not_squash_the_histogram():
    with pytest.warns(pu.UncertaintyWarning):
        sim = pu.simulate("y = 1/x", {"x": pu.measured(1, 0.5)}, seed=1)
    ax = sim.plot()
    assert np.ptp(ax.get_xlim()) < 20
    assert ax.get_title() == "u did not settle"


def test_choosing_among_results():
    df = pd.DataFrame({"x": [1, 5, None]}, ["p", "q", "r"]).unc.measure(x=0.1)
    sim = df.unc.simulate("a = 2*x\nb = x + 1", seed=1)
    figure = sim.plot()
    assert [ax.get_xlabel() for ax in figure.axes] == list("aaabbb")
    assert "missing" in figure.axes[2].texts[0].get_text()
    ax = sim.plot("a", "q")
    assert ax.get_title() == "row q: 10.00 ± 0.20"
    assert_allclose(drawn.verticals(ax), stats.norm.interval(0.95, 10, 0.2), atol=0.005)
    with pytest.raises(KeyError, match="no row 'z'"):
        sim.plot("a", "z")
    with pytest.raises(ValueError, match="quantity= and row="):
        sim.plot("a", ax=plt.gca())


def test_many_rows_show_the_first_and_say_so():
    sim = pd.DataFrame({"x": pu.measured(np.arange(40), 1)}).unc.simulate("y = x", draws=64, seed=1)
    figure = sim.plot()
    assert len(figure.axes) == 12
    assert figure.get_suptitle().startswith("12 of 40 results")

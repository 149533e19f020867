"""What every plot owes its caller: the theme, the axes, and text that stays text."""

import subprocess
import sys

import drawn
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pandas_uncert as pu

NASTY = r"_cost $\frac{$ in \$"


def frame(label):
    return pd.DataFrame({label: pu.measured([1.0, 2.0, 4.0], 0.2), "who": [label, "b", "b"]})


PLOTS = {
    "plot": lambda label, ax: frame(label).unc.plot("who", label, hue="who", ax=ax),
    "band": lambda label, ax: frame(label).unc.plot(label, label, kind="band", ax=ax),
    "gaps": lambda label, ax: frame(label).unc.plot_gaps(label, 2, x="who", ax=ax),
    "hist": lambda label, ax: frame(label)[label].unc.hist(ax=ax),
    "compare": lambda label, ax: pu.compare(pu.measured(1, 0.1), 2).plot(ax=ax),
    "budget": lambda label, ax: pu.measured(1, pu.normal(1, label=label)).plot_budget(ax=ax),
    "draws": lambda label, ax: pu.simulate({label: "x"}, {"x": pu.measured(1, 1)}).plot(ax=ax),
}


@pytest.mark.parametrize("plot", PLOTS)
def test_fills_the_given_axes_and_touches_nothing_else(plot, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show was called"))
    before, figure = dict(mpl.rcParams), Figure(figsize=(5, 4))
    ax = figure.subplots()
    assert PLOTS[plot](NASTY, ax) is ax
    figure.draw_without_rendering()
    assert ax.has_data()
    assert not plt.get_fignums()
    assert tuple(figure.get_size_inches()) == (5, 4)
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("plot", PLOTS)
def test_long_labels_stay_inside_a_new_figure(plot):
    current = plt.gca()
    ax = PLOTS[plot]("potential difference across the second resistor " * 3 + "(mV)", None)
    assert not current.has_data()
    ax.figure.canvas.draw()
    inked, page = ax.figure.get_tightbbox(), ax.figure.bbox_inches.padded(0.02)
    assert page.contains(*inked.min)
    assert page.contains(*inked.max)
    assert ax.get_position().width > 0.35


def test_text_is_shown_letter_for_letter():
    ax = PLOTS["plot"](NASTY, None)
    ax.figure.canvas.draw()
    for text in (ax.yaxis.label, ax.get_xticklabels()[0], ax.get_legend().get_texts()[0]):
        assert text._preprocess_math(text.get_text()) == (NASTY, False)
    assert PLOTS["plot"]("price ($)", None).get_ylabel() == "price ($)"


def test_the_user_can_still_set_a_formula():
    label = PLOTS["plot"](NASTY, None).set_ylabel(r"$\lambda$")
    assert label._preprocess_math(label.get_text())[1]


def test_labels_that_are_cut_alike_keep_their_entries():
    names = ["word " * 20 + middle + " word" * 20 for middle in "ab"]
    assert len(drawn.legend(pd.DataFrame({"y": 1, "n": names}).unc.plot(y="y", hue="n"))) == 2


def colours(ax):
    return [mpl.colors.to_hex(marks.get_facecolor()[0]) for marks in drawn.markers(ax)]


def test_twelve_groups_differ_and_are_safe_for_colour_blind_readers():
    ax = pd.DataFrame({"y": range(12), "n": list("abcdefghijkl")}).unc.plot(y="y", hue="n")
    assert set(colours(ax)) == set(sns.color_palette("colorblind").as_hex())
    shapes = [handle.get_marker() for handle in ax.get_legend().legend_handles]
    assert len(set(zip(colours(ax), shapes, strict=True))) == 12


def test_the_users_palette_and_style_win():
    with sns.color_palette(["#112233", "#445566"]), sns.axes_style("darkgrid"):
        ax = PLOTS["plot"]("y", None)
    assert colours(ax) == ["#112233", "#445566"]
    assert mpl.colors.to_hex(ax.get_facecolor()) == "#eaeaf2"


def coordinates(ax):
    ax.figure.canvas.draw()
    heights = [patch.get_height() for patch in ax.patches if hasattr(patch, "get_height")]
    lines = [line.get_xydata().ravel() for line in ax.lines]
    return np.concatenate([drawn.points(ax).ravel(), heights, *lines]).astype(float)


@pytest.mark.parametrize(
    "call",
    [
        lambda df: sns.scatterplot(df, x="x", y="y"),
        lambda df: sns.lineplot(df, x="x", y="y"),
        lambda df: sns.histplot(df, x="y"),
        lambda df: sns.relplot(df, x="x", y="y").ax,
        lambda df: df.plot(x="x", y="y"),
        lambda df: df.plot.scatter("x", "y"),
        lambda df: df.plot.bar(y="y"),
        lambda df: plt.plot(df["x"], df["y"])[0].axes,
    ],
)
def test_plain_calls_draw_the_values(call):
    plain = pd.DataFrame({"x": [1.0, 2, 3, 4], "y": [3.0, 5, np.nan, 4]})
    expected = coordinates(call(plain))
    plt.close("all")
    assert len(expected)
    assert_allclose(coordinates(call(plain.unc.measure(x=0.1, y=0.2))), expected)


@pytest.mark.parametrize(
    "call", [lambda df: sns.scatterplot(df, x="x", y="x", hue="x"), lambda df: sns.heatmap(df)]
)
def test_calls_with_no_hook_point_to_the_values(call):
    with pytest.raises(TypeError, match=r"df\.unc\.values\(\)"):
        call(pd.DataFrame({"x": pu.measured([1, 2], 0.1)}))


def test_the_first_plain_plot_of_a_process_works():
    script = (
        "import pandas as pd, pandas_uncert as pu\n"
        "print(pd.Series(pu.measured([3, 5], 0.1)).plot().lines[0].get_xydata()[:, 1])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[3. 5.]", done.stderr

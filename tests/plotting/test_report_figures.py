"""Figures for a report: overlays, chosen panels, logarithmic axes and the user's own words."""

import pickle
import re
from pathlib import Path

import drawn
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

import pandas_uncert as pu

X, Y = np.arange(1.0, 6), np.array([2.1, 3.9, 6.7, 7.8, 10.1])
LINE = pd.DataFrame({"I (A)": X, "U (V)": Y, "E (V)": 2 * Y}).unc.measure(U=0.25, E=0.5)
TEAMS = pd.concat([LINE.assign(g="p"), (LINE * 1.1).assign(g="q")], ignore_index=True)
COLUMN = {"figure.figsize": (3.4, 2.6), "font.size": 8}


@pytest.fixture(scope="module")
def fit():
    return LINE.unc.fit("I", "U")


def colours(artists):
    return [
        mpl.colors.to_hex(a.get_color() if hasattr(a, "get_xdata") else a.get_facecolor()[0])
        for a in artists
    ]


def texts(figure):
    figure.canvas.draw()
    return [t.get_text() for t in figure.findobj(Text) if t.get_visible() and t.get_text()]


@pytest.mark.parametrize(("span", "ends"), [(None, (1, 5)), ((0, 8), (0, 8)), ((None, 3), (1, 3))])
def test_a_curve_its_points_and_its_band(fit, span, ends):
    ax = fit.plot_curve(k=2, span=span)
    assert ax.figure.axes == [ax] and ax.get_title() == ""
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("I (A)", "U (V)")
    assert_allclose(drawn.bars(ax, "y"), np.column_stack([X, Y - 0.5, Y + 0.5]))
    x, low, high = drawn.bands(ax)[0].T
    assert (x[0], x[-1]) == ends
    line = np.polyval(np.polyfit(X, Y, 1), x)
    half_width = 2 * 0.25 * np.sqrt(1 / 5 + (x - 3) ** 2 / 10)
    assert_allclose([low, high], [line - half_width, line + half_width], atol=1e-12)
    assert drawn.legend(ax) == ["data", "fit ± 2u", "bars: ±2u"]


def test_fits_add_up_with_a_colour_and_an_entry_each(fit):
    ax = fit.plot_curve(label="cold")
    assert (LINE * 2).unc.fit("I", "U").plot_curve(ax=ax, label="hot") is ax
    fit.plot_curve(ax=ax, label="again", color="red", data=False)
    assert drawn.legend(ax) == ["cold", "hot", "again"]
    assert colours(drawn.markers(ax)) == colours(ax.lines)[:2]
    assert len(set(colours(ax.lines))) == 3 and colours(ax.lines)[2] == "#ff0000"
    assert len(drawn.points(ax)) == 10 and ax.get_ylabel() == "U (V)"
    ax.legend(loc="lower right")
    assert drawn.legend(ax) == ["cold", "hot", "again"]


def test_fits_with_no_label_are_told_apart(fit):
    assert drawn.legend(fit.plot_curve(ax=fit.plot_curve())) == ["fit 1", "fit 2"]
    ax = LINE.unc.fit("I", "E").plot_curve(ax=fit.plot_curve())
    assert drawn.legend(ax) == ["U (V)", "E (V)"]
    ax = fit.plot_residuals(ax=fit.plot_residuals(label="a"), label="b")
    assert drawn.legend(ax) == ["a", "b"] and len(set(colours(drawn.markers(ax)))) == 2


def test_a_fit_of_some_rows_over_all_of_them():
    ax = LINE.unc.plot("I", "U")
    LINE.head(3).unc.fit("I", "U").plot_curve(ax=ax, data=False, span=(1, 5))
    assert len(drawn.points(ax)) == 5
    ((x, y),) = drawn.curves(ax)
    assert_allclose(y, np.polyval(np.polyfit(X[:3], Y[:3], 1), x))
    assert x.max() == 5 and drawn.legend(ax) == ["data", "fit ± u"]


def test_points_and_curves_of_one_name_share_colour_and_entry(fit):
    ax = LINE.unc.plot("I", "U", label="run", color="green")
    fit.plot_curve(ax=ax, data=False, label="run")
    assert drawn.legend(ax) == ["run"] and colours(ax.lines) == ["#008000"]
    ax = TEAMS.unc.plot("I", "U", hue="g")
    TEAMS.unc.fit("I", "U", by="g").plot_curve(ax=ax, data=False)
    assert drawn.legend(ax) == ["p", "q"] and colours(ax.lines) == colours(drawn.markers(ax))


def test_a_second_plot_names_both():
    ax = LINE.unc.plot("I", "E", ax=LINE.unc.plot("I", "U"))
    assert (ax.get_ylabel(), drawn.legend(ax)) == ("U (V), E (V)", ["U (V)", "E (V)"])
    ax = TEAMS.unc.plot("I", "E", hue="g", ax=TEAMS.unc.plot("I", "U", hue="g"))
    assert drawn.legend(ax) == ["U (V): p", "U (V): q", "E (V): p", "E (V): q"]
    assert len(set(colours(drawn.markers(ax)))) == 4
    ax.clear()
    assert LINE.unc.plot("I", "U", ax=ax).get_ylabel() == "U (V)"


def test_what_the_user_put_on_the_axes_stays(fit):
    ax = plt.subplots()[1]
    ax.set_xlabel("mine")
    ax.axhline(3, label="theory")
    fit.plot_curve(ax=ax, label="a").set_ylabel("also mine")
    LINE.unc.plot("I", "E", ax=ax, label="b")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mine", "also mine")
    assert sorted(drawn.legend(ax)) == ["a", "b", "theory"]


@pytest.mark.parametrize("style", [{}, COLUMN])
def test_a_curve_adds_to_the_top_panel(fit, style):
    with mpl.rc_context(style):
        figure = fit.plot(label="line")
        LINE.unc.fit("I", "U", 2).plot_curve(ax=figure.axes[0], label="parabola", data=False)
    shown = texts(figure)
    assert [shown.count(text) for text in ("line", "parabola", "I (A)")] == [1, 1, 1]


@pytest.mark.parametrize(
    ("panels", "names"),
    [
        ("curve", ["U (V)"]),
        (["curve", "residuals"], ["U (V)", "residual (V)"]),
        (("gaps", "curve"), ["normalised gap", "U (V)"]),
        ("residuals", ["residual (V)"]),
    ],
)
def test_panels(fit, panels, names):
    axes = fit.plot(panels=panels, title="Ohm's law").axes
    assert [ax.get_ylabel() for ax in axes] == names
    assert [ax.get_xlabel() for ax in axes] == [""] * (len(names) - 1) + ["I (A)"]
    assert [ax.get_title() for ax in axes] == ["Ohm's law"] + [""] * (len(names) - 1)
    assert all(len(drawn.points(ax)) == 5 for ax in axes)


@pytest.mark.parametrize("title", [False, None, ""])
def test_no_title(fit, title):
    assert fit.plot(title=title).axes[0].get_title() == ""


@pytest.mark.parametrize("model", ["line", "a + b*x^c"])
@pytest.mark.parametrize("asked", [True, False])
def test_curves_and_bands_are_smooth_on_logarithmic_axes(model, asked):
    x = np.geomspace(1e-3, 1e3, 5)
    df = pd.DataFrame({"x": x, "y": pu.measured(1 + x, 0.05 * (1 + x))})
    ax = df.unc.fit("x", "y", model).plot_curve(logx=asked, logy=asked)
    if not asked:
        ax.set(xscale="log", yscale="log")
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    for places in (drawn.curves(ax)[0][0], drawn.bands(ax)[0][:, 0]):
        assert np.diff(np.log10(places)).max() < 6 / 200
    assert_allclose(drawn.points(ax), np.column_stack([x, 1 + x]))


def test_a_wide_span_keeps_a_narrow_peak():
    x = np.linspace(99.9, 100.1, 8)
    df = pd.DataFrame({"x": x, "y": 5 * np.exp(-(((x - 100) / 0.04) ** 2))}).unc.measure(y=0.1)
    peak = df.unc.fit("x", "y", "A*exp(-((x - m)/w)^2)", start={"A": 4, "m": 100, "w": 0.05})
    assert drawn.curves(peak.plot_curve(span=(0, 1000)))[0][1].max() == pytest.approx(5, rel=1e-3)


def test_what_a_logarithmic_axis_cannot_show_is_counted():
    df = pd.DataFrame({"x": [0, 1, 2, 3.0], "y": [-1, 1, 3.1, 5]}).unc.measure(y=0.2)
    for ax in (df.unc.plot("x", "y", logy=True), df.unc.fit("x", "y").plot_curve(logy=True)):
        assert_allclose(drawn.points(ax), [[1, 1], [2, 3.1], [3, 5]])
        assert drawn.legend(ax)[-1] == "≤ 0: 1 not drawn"
        assert ax.get_ylim()[0] >= 0.1
    figure = df.unc.fit("x", "y").plot(logx=True)
    assert [(ax.get_xscale(), ax.get_yscale()) for ax in figure.axes] == [("log", "linear")] * 3
    assert figure.axes[0].get_xlim()[0] > 0.1


def test_keywords_go_to_the_marks():
    ax = LINE.unc.plot("I", "U", color="red", marker="x", ms=10, alpha=0.5, capsize=3, ls=":")
    (marks,) = drawn.markers(ax)
    assert (marks.get_sizes()[0], marks.get_alpha(), marks.get_linewidth()[0]) == (100, 0.5, 1)
    assert set(colours([marks, *ax.lines])) == {"#ff0000"}
    assert len(ax.containers[0].lines[1]) == 2 and ax.lines[-1].get_linestyle() == ":"
    assert_allclose(ax.lines[-1].get_ydata(), Y)
    band = LINE["U (V)"].unc.plot(kind="band", linewidth=4, label="b")
    assert band.lines[0].get_linewidth() == 4 and drawn.legend(band) == ["b"]
    (hollow,) = drawn.markers(LINE.unc.plot("I", "U", mfc="none", color="red"))
    assert not len(hollow.get_facecolor()) and hollow.get_edgecolor()[0].tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda fit: fit.plot(panels=["curve", "resid"]), ValueError, "panels is"),
        (lambda fit: fit.plot(panels=[]), ValueError, "panels is"),
        (lambda fit: fit.plot(panels="gaps", logy=True), ValueError, "both signs"),
        (lambda fit: fit.plot_curve(span=(5, 1)), ValueError, "span is"),
        (lambda fit: fit.plot_curve(span=3), ValueError, "span is"),
        (lambda fit: fit.plot_curve(span=(0, np.inf)), ValueError, "span is"),
        (lambda fit: fit.plot_curve(color="g2"), ValueError, "one colour"),
        (lambda fit: fit.plot_curve(labels=["a"]), TypeError, "labels maps"),
        (lambda _: LINE.unc.plot("I", "U", title="a"), TypeError, "no argument 'title'"),
        (lambda _: TEAMS.unc.plot("g", "U", logx=True), ValueError, "needs numbers"),
    ],
)
def test_bad_input_opens_no_figure(fit, call, error, message):
    with pytest.raises(error, match=message):
        call(fit)
    assert not plt.get_fignums()


def is_math(text):
    return text._preprocess_math(text.get_text())[1]


def test_only_labels_are_used_as_they_are():
    df = LINE.rename(columns={"I (A)": "$I$ (A)"})
    figure = df.unc.fit("$I$", "U").plot(title="$5 or $6", label="$a$", labels={"U": "$U$ (V)"})
    top, _, bottom = figure.axes
    assert top.get_ylabel() == "$U$ (V)" and is_math(top.yaxis.label)
    assert not any(map(is_math, (bottom.xaxis.label, top.title, top.get_legend().get_texts()[0])))
    costs = df.assign(**{"in $": df["U (V)"]})
    title = costs.unc.plot_gaps("U", "in $", labels={"U (V)": "$U$"}).get_title()
    assert title == r"$U$ against in \$"
    assert LINE.unc.plot("I", "U").get_ylabel() == "U (V)"


def test_labels_name_groups_categories_and_whole_phrases(fit):
    labels = {"g": "$g$", "p": "$p$"}
    ax = TEAMS.unc.plot("g", "U", hue="g", labels=labels)
    assert drawn.legend(ax) == drawn.ticks(ax.xaxis) == ["$p$", "q"]
    assert ax.get_legend().get_title().get_text() == ax.get_xlabel() == "$g$"
    assert drawn.legend(fit.plot_curve(labels={"fit ± u": "Gerade"})) == ["data", "Gerade"]
    for given, shown in [("Rest", "Rest (V)"), ("Rest (Volt)", "Rest (Volt)")]:
        assert fit.plot_residuals(labels={"residual": given}).get_ylabel() == shown


def simulation():
    return LINE.unc.simulate("R = U/I", draws=256, seed=1)


def budget():
    return pu.measured(1, pu.normal(1, label="n"), pu.normal(1e-3, label="m"))


WITH_UNKNOWN = LINE.assign(**{"U (V)": pu.measured(Y, [0.25, 0.25, 0.25, 0.25, np.nan])})
PLOTS = {
    "fit": lambda **o: LINE.unc.fit("I", "U").plot(k=1.5, **o),
    "groups": lambda **o: TEAMS.unc.fit("I", "U", by="g").plot(**o),
    "predictors": lambda **o: LINE.assign(z=[0, 1, 3, 1, 0]).unc.fit(["I", "z"], "U").plot(**o),
    "draws": lambda **o: LINE.unc.fit("I", "U", method="monte-carlo", seed=1).plot_draws(**o),
    "columns": lambda **o: WITH_UNKNOWN.unc.plot(kind="band", k=2.5, **o),
    "gaps": lambda **o: WITH_UNKNOWN.unc.plot_gaps("U", 4.5, limit=1.5, **o),
    "hist": lambda **o: LINE["I (A)"].unc.hist(**o),
    "compare": lambda **o: pu.compare(x := budget(), 2 * x + budget()).plot(**o),
    "budget": lambda **o: budget().plot_budget(**o),
    "simulation": lambda **o: simulation().plot(row=0, **o),
}


@pytest.mark.parametrize("plot", PLOTS)
def test_a_figure_of_one_column_in_another_language(plot):
    manual = (Path(__file__).parents[2] / "docs" / "plots.md").read_text(encoding="utf-8")
    table = manual.partition("| Figure | Its words |")[2].partition("\n\n")[0]
    labels = dict.fromkeys([*re.findall("`(.+?)`", table), "slope", "intercept"], "ж")
    with mpl.rc_context(COLUMN), pu.options(decimal=","):
        figure = PLOTS[plot](labels=labels).figure
    shown = texts(figure)
    assert not [text for text in shown if re.search(r"[A-Za-z]{2}|\d\.\d", text)]
    assert any(re.search(r"\d,\d", text) for text in shown)
    assert figure.get_figwidth() < 3.8
    inked, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
    assert page.contains(*inked.min) and page.contains(*inked.max)


def test_commas_reach_offsets_logarithmic_ticks_and_colour_bars():
    df = pd.DataFrame({"x": np.linspace(1.2, 1.9, 20), "y": 1234.5 + np.arange(20) * 1e-5})
    with pu.options(decimal=","):
        ax = df.unc.plot("x", "y", hue="x", logx=True)
    shown = texts(pickle.loads(pickle.dumps(ax.figure)))
    assert not [text for text in shown if "." in text]
    assert "+1,2345e3" in shown and any("1{,}4" in text for text in shown)


def test_a_legend_is_not_cut_off_a_figure_with_no_layout(fit):
    figure, ax = plt.subplots(figsize=(3.4, 2.6))
    for number in range(7):
        fit.plot_curve(ax=ax, label=f"run {number}")
    box = ax.get_legend().get_window_extent()
    assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)


def test_coefficients_carry_their_units():
    title = LINE.unc.fit("I", "U").plot().axes[0].get_title().replace("\xa0", " ")
    assert "slope = (1.990 ± 0.079) V/A" in title
    figure = LINE.unc.fit("I", "U", method="monte-carlo", seed=1).plot_draws()
    assert [ax.get_title().rpartition(") ")[2] for ax in figure.axes] == ["V/A", "V"]


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_a_fit_against_dates_lines_up_with_the_frames_plot(zone):
    days = pd.date_range("2024-03-01", periods=5, tz=zone)
    df = LINE.assign(day=days)
    ax = df.unc.plot("day", "U")
    fit = df.unc.fit("day", "U")
    fit.plot_curve(ax=ax, span=(None, days[-1] + pd.Timedelta(days=2)))
    frames, fits = (np.array(marks.get_offsets()) for marks in drawn.markers(ax))
    assert_allclose(fits, frames, rtol=1e-12)
    ((x, y),) = drawn.curves(ax)
    assert x[-1] - x[0] == pytest.approx(6) and ax.get_xlabel() == "day"
    assert_allclose(y, np.polyval(np.polyfit(X, Y, 1), 1 + x - x[0]))
    assert any("Mar" in text for text in texts(fit.plot()))
    with pytest.raises(ValueError, match="holds dates"):
        fit.plot(logx=True)


def test_common_parameters_show_once_and_constants_not_at_all():
    options = {"by": "g", "common": ["a"], "constants": {"c": 1}}
    fit = TEAMS.unc.fit("I", "U", "a*I^c + b", **options)
    ax = fit.plot().axes[0]
    assert re.findall(r"(\w+)\xa0=", ax.get_title()) == ["a"]
    for (x, y), b in zip(drawn.curves(ax), fit["b"], strict=True):
        assert_allclose(y, fit["a"].value * x + b.value)


@pytest.mark.parametrize("first", [True, False])
def test_labels_given_to_one_call_hold_for_the_axes(fit, first):
    labels = {"U": "$U$", "I": "$I$", "residual": "Rest"}
    for draw, y_name in ((fit.plot_curve, "$U$"), (fit.plot_residuals, "Rest (V)")):
        ax = draw(ax=draw(labels=labels if first else None), labels=None if first else labels)
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("$I$", y_name)
        assert drawn.legend(ax) == ["fit 1", "fit 2"]

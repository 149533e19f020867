import datetime
import io

import drawn
import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pandas_uncert as pu


@pytest.fixture
def two():
    df = pd.DataFrame({"I (A)": [1, 2], "U (V)": [3, 5]})
    return df.unc.measure(I=0.1, U=np.array([0.2, 0.4]))


@pytest.fixture
def teams():
    df = pd.DataFrame({"team": list("bbaacc"), "x": [2, 1] * 3, "y": [1, 2, 3, 4, 5, 6]})
    return df.unc.measure(y=0.5)


@pytest.mark.parametrize("k", [1, 2])
def test_bars_on_both_axes(two, k):
    ax = two.unc.plot("I", "U", k=k)
    assert_allclose(drawn.points(ax), [[1, 3], [2, 5]])
    assert_allclose(
        drawn.bars(ax, "y"), [[1, 3 - 0.2 * k, 3 + 0.2 * k], [2, 5 - 0.4 * k, 5 + 0.4 * k]]
    )
    assert_allclose(
        drawn.bars(ax, "x"), [[3, 1 - 0.1 * k, 1 + 0.1 * k], [5, 2 - 0.1 * k, 2 + 0.1 * k]]
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("I (A)", "U (V)")
    assert drawn.legend(ax) == ([] if k == 1 else ["bars: ±2u"])


def test_missing_exact_and_unknown_look_different():
    y = pu.measured([1, np.nan, 3, 4], [0.1, 0.1, 0, np.nan])
    ax = pd.DataFrame({"x": [1, 2, 3, 4], "y": y}).unc.plot("x", "y")
    filled, hollow = drawn.markers(ax)
    assert_allclose(filled.get_offsets(), [[1, 1], [3, 3]])
    assert_allclose(hollow.get_offsets(), [[4, 4]])
    assert not len(hollow.get_facecolor())
    assert_allclose(drawn.bars(ax, "y"), [[1, 0.9, 1.1]])
    assert drawn.legend(ax) == ["u unknown"]


@pytest.mark.parametrize("kind", ["errorbar", "band"])
@pytest.mark.parametrize("rows", [0, 1])
def test_one_point_or_none(two, kind, rows):
    ax = two.head(rows).unc.plot("I", "U", kind=kind)
    assert_allclose(drawn.points(ax), np.array([[1, 3]])[:rows])
    assert_allclose(drawn.bars(ax, "y"), np.array([[1, 2.8, 3.2]])[:rows])


def test_band_is_sorted_and_breaks_at_a_missing_value():
    df = pd.DataFrame({"x": [5, 1, 3, 2, 4], "y": [9, 1, None, 2, 8]}).unc.measure(y=0.5)
    left, right = drawn.bands(df.unc.plot("x", "y", kind="band", k=2))
    assert_allclose(left, [[1, 0, 2], [2, 1, 3]])
    assert_allclose(right, [[4, 7, 9], [5, 8, 10]])


def test_band_keeps_the_u_of_x(two):
    assert_allclose(
        drawn.bars(two.unc.plot("I", "U", kind="band"), "x"), [[3, 0.9, 1.1], [5, 1.9, 2.1]]
    )


def test_hue_matches_the_legend(teams):
    ax = teams.unc.plot("x", "y", hue="team")
    assert drawn.legend(ax) == ["b", "a", "c"]
    assert ax.get_legend().get_title().get_text() == "team"
    handles = ax.get_legend().legend_handles
    for marks, handle, y in zip(drawn.markers(ax), handles, [[1, 2], [3, 4], [5, 6]], strict=True):
        assert_allclose(marks.get_offsets()[:, 1], y)
        assert_allclose(marks.get_facecolor()[0, :3], handle.get_color())


def test_rows_with_no_group_are_drawn(teams):
    ax = teams.assign(team=[2.5, 2.5, None, 1, 1, 1]).unc.plot("x", "y", hue="team")
    assert drawn.legend(ax) == ["1", "2.5", "missing"]
    assert len(drawn.points(ax)) == 6


def test_many_numbers_as_hue_get_a_colour_bar():
    df = pd.DataFrame({"y": range(30), "T (K)": pu.measured(np.linspace(280, 300, 30), 1)})
    ax = df.unc.plot(y="y", hue="T")
    colour_bar = ax.figure.axes[1]
    assert (colour_bar.get_ylabel(), colour_bar.get_ylim()) == ("T (K)", (280, 300))
    assert len(drawn.points(ax)) == 30


def test_groups_that_share_a_style_keep_their_own_bands():
    df = pd.DataFrame({"id": np.repeat(np.arange(50), 2), "x": [0, 1] * 50})
    df = df.assign(y=pu.measured(df["id"], 0.25), id=df["id"].astype(str))
    ax = df.unc.plot("x", "y", hue="id", kind="band")
    assert sorted(band[0, 1] + 0.25 for band in drawn.bands(ax)) == list(range(50))
    assert drawn.legend(ax)[-1] == "and 27 more"


def test_col_gives_a_figure_of_panels(teams):
    figure = teams.unc.plot("x", "y", hue="team", col="team")
    assert isinstance(figure, Figure)
    assert [ax.get_title() for ax in figure.axes] == ["team = b", "team = a", "team = c"]
    assert_allclose(drawn.bars(figure.axes[1], "y"), [[2, 2.5, 3.5], [1, 3.5, 4.5]])
    assert len({ax.get_ylim() for ax in figure.axes}) == 1
    assert len({tuple(drawn.markers(ax)[0].get_facecolor()[0]) for ax in figure.axes}) == 3
    assert drawn.legend(figure) == ["b", "a", "c"]


def test_each_column_of_a_ragged_grid_has_an_x_label():
    figure = pd.DataFrame({"c": range(5), "x": 1, "y": 2}).unc.plot("x", "y", col="c")
    assert [ax.get_xlabel() for ax in figure.axes] == ["", "", "x", "x", "x"]


def test_categories_and_dodging(teams):
    ax = teams.unc.plot("team", "y", hue="x")
    assert drawn.ticks(ax.xaxis) == ["b", "a", "c"]
    x, y = drawn.points(ax).T
    assert_allclose(y, [2, 4, 6, 1, 3, 5])
    assert_allclose(x.round(), [0, 1, 2, 0, 1, 2])
    assert (x[:3] < x[3:]).all()


def test_categories_keep_their_order_and_a_second_plot_lines_up(teams):
    ordered = teams.assign(team=pd.Categorical(teams["team"], ["c", "b", "a"]))
    ax = ordered.unc.plot("team", "y")
    pd.DataFrame({"team": ["new", "b"], "y": [7, 8]}).unc.plot("team", "y", ax=ax)
    assert drawn.ticks(ax.xaxis) == ["c", "b", "a", "new"]
    first, second = drawn.markers(ax)
    assert_allclose(second.get_offsets(), [[3, 7], [1, 8]])
    assert (first.get_facecolor() != second.get_facecolor()).any()


def test_categories_down_the_y_axis(teams):
    ax = teams.iloc[::2].unc.plot("y", "team")
    assert_allclose(drawn.bars(ax, "x"), [[0, 0.5, 1.5], [1, 2.5, 3.5], [2, 4.5, 5.5]])
    assert drawn.ticks(ax.yaxis) == ["b", "a", "c"]
    assert ax.yaxis_inverted()


@pytest.mark.parametrize(
    "when",
    [
        pd.date_range("2024-03-01", periods=2),
        pd.date_range("2024-03-01 01:00", periods=2, tz="Europe/Paris"),
        pd.period_range("2024-03-01", periods=2, freq="D"),
        [datetime.date(2024, 3, 1), datetime.date(2024, 3, 2)],
    ],
)
def test_dates(two, when):
    ax = two.assign(when=when).unc.plot("when", "U")
    first = mdates.date2num(datetime.datetime(2024, 3, 1))
    assert_allclose(drawn.bars(ax, "y"), [[first, 2.8, 3.2], [first + 1, 4.6, 5.4]], rtol=1e-12)
    assert any("Mar" in text for text in drawn.ticks(ax.xaxis))


def test_durations_count_in_seconds(two):
    ax = two.assign(t=pd.to_timedelta([1, 2], "min")).unc.plot("t", "U")
    assert_allclose(drawn.points(ax)[:, 0], [60, 120])
    assert ax.get_xlabel() == "t (s)"


def test_the_index_is_the_default_x(two):
    indexed = two.set_axis(pd.Index([10, 20], name="run"))
    for ax in (indexed.unc.plot(y="U"), indexed.unc.plot("run", "U"), indexed["U (V)"].unc.plot()):
        assert_allclose(drawn.bars(ax, "y"), [[10, 2.8, 3.2], [20, 4.6, 5.4]])
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("run", "U (V)")


def test_several_y_columns(two):
    df = two.assign(**{"E (V)": two["U (V)"] * 2})
    for ax in (df.unc.plot("I", ["U", "E"]), df.unc.plot("I")):
        assert drawn.legend(ax) == ["U (V)", "E (V)"]
        assert_allclose(drawn.bars(ax, "y")[2:], [[1, 5.6, 6.4], [2, 9.2, 10.8]])
        assert ax.get_ylabel() == "value (V)"


def test_an_object_column_of_scalars(two):
    ax = two.astype(object).unc.plot("I", "U")
    assert_allclose(drawn.bars(ax, "x"), [[3, 0.9, 1.1], [5, 1.9, 2.1]])


def test_log_axes_of_the_user(two):
    ax = plt.subplots(subplot_kw={"xscale": "log", "yscale": "log"})[1]
    assert_allclose(drawn.points(two.unc.plot("I", "U", ax=ax)), [[1, 3], [2, 5]])


def test_many_points_keep_every_bar_and_make_a_small_file():
    x = np.arange(100_000.0)
    ax = pd.DataFrame({"x": x, "y": pu.measured(np.sin(x), 0.5)}).unc.plot("x", "y")
    assert_allclose(drawn.bars(ax, "y"), np.column_stack([x, np.sin(x) - 0.5, np.sin(x) + 0.5]))
    assert ax.get_ylim()[1] > 1.5
    ax.figure.savefig(file := io.BytesIO(), format="svg")
    assert file.tell() < 2_000_000


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kind": "line"}, ValueError, "errorbar"),
        ({"k": -1}, ValueError, "coverage factor"),
        ({"y": "z"}, KeyError, "no column 'z'"),
        ({"y": "team"}, ValueError, "'team' has 'b' in row 0"),
        ({"x": "y", "y": "typo"}, ValueError, "'typo' has 'oops' in row 2"),
        ({"y": ["x", "y"], "hue": "team"}, ValueError, "col="),
        ({"col": "team", "ax": object()}, ValueError, "Leave out"),
        ({"ax": [1, 2]}, TypeError, "one matplotlib Axes"),
    ],
)
def test_bad_input_opens_no_figure(teams, options, error, message):
    df = teams.assign(typo=["1.5", "2", "oops", "4", "5", "6"])
    with pytest.raises(error, match=message):
        df.unc.plot(**{"x": "x", "y": "y"} | options)
    assert not plt.get_fignums()


def test_too_many_panels():
    with pytest.raises(ValueError, match="100 panels"):
        pd.DataFrame({"x": range(100)}).unc.plot("x", "x", col="x")


def test_a_band_shows_rows_at_one_x_as_bars():
    df = pd.DataFrame({"x": [1, 2, 2], "y": [1, 2, 4]}).unc.measure(y=0.5)
    assert_allclose(
        drawn.bars(df.unc.plot("x", "y", kind="band"), "y"), [[2, 1.5, 2.5], [2, 3.5, 4.5]]
    )


@pytest.mark.parametrize("dtype", ["float32", "Float64", "float64[pyarrow]", "uncertain"])
def test_numbers_in_a_legend_are_short(dtype):
    df = pd.DataFrame({"y": 1, "c": pd.Series([0.2, 0.1, None]).astype(dtype)})
    assert drawn.legend(df.unc.plot(y="y", hue="c")) == ["0.1", "0.2", "missing"]

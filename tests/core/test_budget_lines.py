"""No two lines of a budget read the same."""

import pandas as pd
import pytest

import pandas_uncert as pu


def lines(quantity):
    budget = quantity.budget()
    return dict(zip(budget["source"], budget["contribution"].round(9), strict=True))


@pytest.mark.parametrize(
    ("components", "expected"),
    [
        ([pu.normal(1), pu.normal(3), pu.normal(2)], {"x #1": 1, "x #2": 3, "x #3": 2}),
        ([pu.normal(1, shared=True), pu.normal(2)], {"x (shared)": 1, "x": 2}),
        ([pu.normal(1, label="a"), pu.normal(2, label="b")], {"a": 1, "b": 2}),
    ],
)
def test_components_of_one_distribution(components, expected):
    x = pd.DataFrame({"x": [5.0, 6.0]}).unc.measure(x=components)["x"]
    assert lines(x[0]) == lines(x[1]) == expected
    assert x.unc.budget().loc[1, "source"].tolist() == list(lines(x[1]))


def test_lines_that_differ_in_distribution_or_row_keep_their_label():
    both = pu.measured(5, pu.normal(1), pu.rectangular(1), label="x")
    assert both.budget()["source"].tolist() == ["x", "x"]
    other = pu.measured(5, pu.rectangular(1), pu.normal(1), label="x")
    assert set(pd.Series([both, other], dtype="uncertain").unc.budget()["source"]) == {"x"}


def test_a_figure_shows_the_dof_that_tells_lines_apart():
    x = pu.measured(5, pu.normal(2, dof=4), pu.normal(1, dof=9), label="x")
    assert x.budget()["source"].tolist() == ["x", "x"]
    ticks = [text.get_text() for text in x.plot_budget().get_yticklabels()]
    assert ticks == ["x (normal, dof 4)", "x (normal, dof 9)"]

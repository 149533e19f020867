"""What the figures of a fit show."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from pytest import approx

import pandas_uncert as pu

X, Y = np.arange(1.0, 6), np.array([2.1, 3.9, 6.7, 7.8, 10.1])
LINE = pd.DataFrame({"I (A)": X, "U (V)": Y}).unc.measure(U=0.25)
RESIDUALS = Y - np.polyval(np.polyfit(X, Y, 1), X)


@pytest.fixture(autouse=True)
def _figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def marks(ax, kind, gid=None):
    return [c for c in ax.collections if isinstance(c, kind) and c.get_gid() == gid]


def dots(ax, gid=None):
    return np.concatenate([np.array(c.get_offsets()) for c in marks(ax, PathCollection, gid)])


def bar_lengths(ax):
    return [
        np.ptp(bar, axis=0).max() for c in marks(ax, LineCollection) for bar in c.get_segments()
    ]


@pytest.mark.parametrize("k", [1, 2])
def test_the_three_panels(k):
    top, middle, bottom = LINE.unc.fit("I", "U").plot(k=k).axes
    for ax, heights in [(top, Y), (middle, RESIDUALS), (bottom, RESIDUALS / 0.25)]:
        assert dots(ax) == approx(np.column_stack([X, heights]))
    assert bar_lengths(top) + bar_lengths(middle) == approx([0.5 * k] * 10)
    x, y = marks(top, PolyCollection)[0].get_paths()[0].vertices.T
    assert (x.min(), x.max()) == (1, 5)
    half_width = k * 0.25 * np.sqrt(1 / 5 + (x - 3) ** 2 / 10)
    assert np.abs(y - np.polyval(np.polyfit(X, Y, 1), x)) == approx(half_width)
    assert dots(bottom, "outside") == approx(np.array([[3, RESIDUALS[2] / 0.25]]))
    labels = top.get_ylabel(), middle.get_ylabel(), bottom.get_ylabel(), bottom.get_xlabel()
    assert labels == ("U (V)", "residual (V)", "normalised gap", "I (A)")
    assert "consistent" in top.get_title() and "1.990" in top.get_title()


def test_single_panels_fill_the_axes_given():
    fit, (_, (left, right)) = LINE.unc.fit("I", "U"), plt.subplots(1, 2)
    assert fit.plot_residuals(ax=left) is left and fit.plot_gaps(ax=right) is right
    assert dots(left)[:, 1] == approx(RESIDUALS) and dots(right)[:, 1] == approx(RESIDUALS / 0.25)
    with pytest.raises(ValueError, match="coverage factor"):
        fit.plot(k=0)


def test_each_group_has_its_curve_and_labels_stay_text():
    x, size = np.tile(X, 2), np.repeat([4, 9], 5)
    df = pd.DataFrame({"g": np.repeat(["$a^$", "b"], 5), "x": x, r"$\y$": size * np.exp(-x / 2)})
    df.loc[2, "x"] = np.nan
    figure = df.unc.measure({r"$\y$": 0.1}).unc.fit("x", r"$\y$", "A*exp(-x/tau)", by="g").plot()
    figure.canvas.draw()
    top = figure.axes[0]
    assert len(dots(top)) == 9
    for line, height in zip(top.lines, (4, 9), strict=True):
        assert line.get_ydata() == approx(height * np.exp(-line.get_xdata() / 2))
    assert [text.get_text() for text in top.get_legend().get_texts()] == [r"\$a^\$", "b"]


def test_several_predictors_are_drawn_against_the_fitted_value():
    fit = LINE.assign(z=[0, 1, 3, 1, 0]).unc.fit(["I", "z"], "U")
    top, _, bottom = fit.plot().axes
    assert dots(top) == approx(np.column_stack([fit.residuals().fitted.unc.value, Y]))
    assert bottom.get_xlabel() == "fitted U (V)"


def test_draws():
    with pytest.raises(ValueError, match="monte-carlo"):
        LINE.unc.fit("I", "U").plot_draws()
    fit = LINE.unc.fit("I", "U", method="monte-carlo", seed=1)
    for ax, name in zip(fit.plot_draws().axes, fit, strict=True):
        assert ax.get_xlabel() == name
        ends = sorted(line.get_xdata()[0] for line in ax.lines if len(line.get_xdata()) == 2)
        assert ends == approx(list(fit[name].interval()), abs=0.05 * fit[name].u)
        assert sum(bar.get_width() * bar.get_height() for bar in ax.containers[0]) == approx(
            1, abs=1e-3
        )


def test_nothing_to_draw():
    with pytest.warns(pu.UncertaintyWarning):
        fit = LINE.unc.fit("I", "U", by="I")
    with pytest.raises(ValueError, match="nothing to draw"):
        fit.plot()

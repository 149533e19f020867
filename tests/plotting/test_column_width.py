"""At the width of a journal's column, figures keep that width and no text covers anything."""

from itertools import pairwise

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

LABS = pd.DataFrame(
    {
        "lab": ["PTB", "NIST", "NPL", "LNE", "NMIJ", "KRISS", "INRiM", "METAS"],
        "R (Ω)": pu.measured(100 + np.array([1, -2, 3, 8, 0, -5, 2, 1]) * 1e-4, 2e-4),
    }
)
GROUPS = pd.concat([LABS.assign(g=key) for key in "ABC"], ignore_index=True)


@pytest.fixture(autouse=True)
def column():
    with mpl.rc_context({"figure.figsize": (3.4, 2.6), "font.size": 8}):
        yield


def boxes_of_ticks(ax):
    """Those of the x axis that are in view, from left to right."""
    ax.figure.canvas.draw()
    low, high = ax.get_xlim()
    labels = [t for t in ax.get_xticklabels(which="both") if low <= t.get_position()[0] <= high]
    return sorted((t.get_window_extent() for t in labels if t.get_text()), key=lambda box: box.x0)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: GROUPS.unc.plot("lab", "R", col="g"),
        lambda: GROUPS.unc.plot_consensus("R", by="g", x="lab"),
        lambda: pu.simulate("a = 2*x; b = 3*x; c = -x", {"x": pu.measured(1, 0.1)}, seed=1).plot(),
    ],
)
def test_panels_stay_within_the_column(draw):
    figure = draw()
    figure.canvas.draw()
    assert figure.get_figwidth() == pytest.approx(3.4)
    assert not any(a.bbox.overlaps(b.bbox) for a, b in pairwise(figure.axes))


def test_the_legend_of_a_consensus_hides_no_result():
    figure = LABS.unc.plot_consensus("R", x="lab", k=2)
    figure.canvas.draw()
    (legend,) = (ax.get_legend() for ax in figure.axes if ax.get_legend())
    box = legend.get_window_extent()
    assert not any(box.overlaps(ax.bbox) for ax in figure.axes)
    assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= figure.bbox.x1


def test_labels_in_capitals_do_not_meet():
    boxes = boxes_of_ticks(LABS.unc.plot_consensus("R", x="lab").axes[1])
    assert len(boxes) == 8
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("ends", [(0.01, 0.055), (300, 900), (0.5, 4), (1.1, 1.9)])
def test_labels_within_a_decade_do_not_meet(ends, decimal):
    df = pd.DataFrame({"f": ends, "U": pu.measured([1, 2], 0.1)})
    with pu.options(decimal=decimal):
        boxes = boxes_of_ticks(df.unc.plot("f", "U", logx=True))
    assert len(boxes) >= 2
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))

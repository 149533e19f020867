"""The Monte Carlo draws of a fit's coefficients."""

from __future__ import annotations

from matplotlib.figure import Figure

from pandas_uncert.core.student import check_probability
from pandas_uncert.plotting import canvas
from pandas_uncert.plotting.fit_records import FitDraws
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes, title_letters
from pandas_uncert.plotting.simulations import draw_draws
from pandas_uncert.plotting.wording import as_text, joined, name, phrase


def plot_draws(draws: FitDraws, p: float) -> Figure:
    """A histogram in each panel, with its interval of probability p."""
    check_probability(p)
    figure, axes = canvas.panels(len(draws.panels))
    entries: list[Entry] = []
    for ax, panel in zip(axes, draws.panels, strict=False):
        title = panel.result.format(unit=panel.unit)
        if panel.group:
            keys = [phrase("{} = {}", name(label), name(key)) for label, key in panel.group]
            group = joined(keys, ", ")
            fits_one_line = len(f"{group}: {title}") <= title_letters(ax)
            title = joined([group, title], ": " if fits_one_line else ":\n")
        label_axes(ax, name(panel.name), title=title)
        entries += draw_draws(ax, panel.samples, p, panel.first_order, figures=False)
    add_legend(axes[0], entries, figure=True)
    if draws.groups_shown < draws.groups:
        count = phrase("[The first] {} [of] {} [groups]", draws.groups_shown, draws.groups)
        figure.suptitle(as_text(count))
    return figure

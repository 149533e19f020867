"""The Monte Carlo draws of a fit's coefficients."""

from __future__ import annotations

from matplotlib.figure import Figure

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.student import check_probability
from pandas_uncert.fitting.result import Fit
from pandas_uncert.plotting import canvas
from pandas_uncert.plotting.labels import Entry, add_legend, label_axes, name
from pandas_uncert.plotting.simulations import draw_draws

_MOST_PANELS = 24


def plot_draws(fit: Fit, p: float) -> Figure:
    """One panel for each coefficient of each group, as far as they fit."""
    check_probability(p)
    draws, origin, model = fit._draws, fit._origin, fit._model
    assert draws is not None
    members = draws.estimates.points.members
    shown = min(max(_MOST_PANELS // len(fit), 1), len(members))
    samples = draws.samples(slice(shown))
    figure, axes = canvas.panels(shown * len(fit))
    panels = iter(axes)
    entries: list[Entry] = []
    for group in range(shown):
        place = origin.groups.name(members[group]).removeprefix(" where ") + ": " * origin.grouped
        for k in model.shown:
            ax, result = next(panels), Uncertain._of(draws.coefficients[k], group)
            label_axes(ax, name(model.names[k]), title=f"{place}{result!r}")
            first_order = Uncertain._of(draws.estimates[k], group)
            entries += draw_draws(ax, samples[k, group], p, first_order, figures=False)
    add_legend(axes[0], entries, figure=True)
    if shown < len(members):
        figure.suptitle(f"The first {shown} of {len(members):,} groups")
    return figure

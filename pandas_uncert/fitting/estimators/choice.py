"""The table of estimators, and the choice that "auto" makes for each group."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_uncert.fitting.estimators.base import Choice, Estimator
from pandas_uncert.fitting.estimators.counts import counts_behind
from pandas_uncert.fitting.estimators.generalised import GeneralisedLeastSquares
from pandas_uncert.fitting.estimators.least_squares import (
    OrdinaryLeastSquares,
    OrthogonalDistance,
    WeightedLeastSquares,
)
from pandas_uncert.fitting.estimators.poisson import Poisson
from pandas_uncert.fitting.estimators.ratio import MeanRatio
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.survey import (
    PointSurvey,
    Survey,
    has_noisy_weight,
    is_copy,
    rests_on_few_readings,
    x_has_own_error,
    y_has_own_error,
)

ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator
    for estimator in [
        OrdinaryLeastSquares(),
        WeightedLeastSquares(),
        OrthogonalDistance(),
        GeneralisedLeastSquares(),
        MeanRatio(),
        Poisson(),
    ]
}


def choose(survey: Survey, estimator: str, u_from: str) -> Choice:
    """The arguments are those of `fit`, and may be "auto"."""
    y_stated, x_stated = survey.any(y_has_own_error), survey.any(x_has_own_error)
    few_readings = survey.any(rests_on_few_readings)
    copies = survey.any(is_copy)
    if estimator == "auto" and survey.has_covariance_matrix:
        estimator = "gls"
    if estimator == "auto":
        names = ["ols", "wls", "odr"]
        weighted = y_stated & ~few_readings & ~copies
        index = np.select([~weighted, ~x_stated], [0, 1], 2)
    else:
        names, index = [estimator], np.zeros(len(y_stated), dtype=np.int64)
    estimators = tuple(ESTIMATORS[name] for name in names)
    if u_from == "auto" and not estimators[0].full_covariance:
        scatter = ~y_stated
    else:
        scatter = np.full(len(y_stated), u_from == "scatter")
    return Choice(
        estimators=estimators,
        index=index,
        scatter=scatter,
        y_stated=y_stated,
        x_stated=x_stated,
        few_readings=few_readings,
        keeps_x=np.zeros_like(scatter),
        noisy_weights=survey.any(has_noisy_weight) if few_readings.any() else few_readings,
        copies=copies,
    )


def choose_in_memory(
    survey: PointSurvey, model: Model, estimator: str, u_from: str, weights: Estimator | None
) -> Choice:
    """As `choose`, with what needs the points themselves: counts, weights and common parameters."""
    is_counts = estimator in ("auto", "poisson") and counts_behind(survey.points) is not None
    if estimator == "poisson" and not is_counts:
        # With a second error in each row, or after a logarithm, there is no Poisson likelihood.
        estimator = "wls"
    choice = choose(survey, estimator, u_from)
    first = np.zeros_like(choice.index)
    if weights is not None:
        scatter = np.full(len(first), u_from != "stated")
        return replace(choice, estimators=(weights,), index=first, scatter=scatter)
    if is_counts and (estimator == "poisson" or not choice.x_stated.any()):
        scatter, stated = np.full(len(first), u_from == "scatter"), np.ones(len(first), dtype=bool)
        poisson = (ESTIMATORS["poisson"],)
        return replace(choice, estimators=poisson, index=first, scatter=scatter, y_stated=stated)
    return _alike(choice, survey) if model.pooled else choice


def _alike(choice: Choice, survey: Survey) -> Choice:
    """Groups that share parameters are one fit, so all have weights or none has."""
    if choice.y_stated.any() and not choice.y_stated.all():
        plain = survey.data.groups.name(survey.members[np.argmin(choice.y_stated)])
        raise ValueError(
            f"With common=, the groups are weighed together, but {survey.data.y_label!r} "
            f"has no uncertainty{plain}. State it for all groups, or for none."
        )
    if choice.weighted.any() and not choice.weighted.all():
        return replace(choice, index=np.full_like(choice.index, choice.index[~choice.weighted][0]))
    return choice

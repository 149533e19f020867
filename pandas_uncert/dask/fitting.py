"""`ddf.unc.fit`: the passes over the partitions. Every decision between them is `fitting`'s."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import dask.dataframe as dd
import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import new_uuid
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.dask import fit_sums, fit_survey
from pandas_uncert.dask.fit_result import SummedFit
from pandas_uncert.dask.fit_sums import FitState
from pandas_uncert.dask.fit_survey import PartitionSurvey
from pandas_uncert.dask.keys import with_keys
from pandas_uncert.dask.partitions import Partitions, reduce
from pandas_uncert.fitting import fit as in_memory
from pandas_uncert.fitting.estimators.choice import ESTIMATORS, choose
from pandas_uncert.fitting.estimators.curve_weights import MOST_ROUNDS, u_follows_reading
from pandas_uncert.fitting.estimators.errors_in_x import keeping_x
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.models.linear import Linear
from pandas_uncert.fitting.options import FitOptions
from pandas_uncert.fitting.points import FitData, refuse_too_few
from pandas_uncert.fitting.result.fit import Fit
from pandas_uncert.fitting.solvers.qr import back_substitute
from pandas_uncert.fitting.survey import has_finite_dof, x_has_own_error, y_is_exact, y_u_is_unknown
from pandas_uncert.fitting.verdict import refusals
from pandas_uncert.fitting.verdict.warnings import warn_of_fit
from pandas_uncert.frames.columns import listing
from pandas_uncert.frames.convert import infinite_in_row
from pandas_uncert.frames.groups import Groups

# Up to this many rows are hardly more than their partial sums, and get the whole pandas fit.
FEW_ROWS = 10_000
# So do up to this many, where partial sums would give less than it does.
MANY_ROWS = 1_000_000
# Each round of weights from the curve is a pass over the data, so they end at this share of a u.
_SETTLED = 1e-3
# Replicates matter once the average row has this many, itself included: u is then a tenth larger.
_MANY_REPLICATES = 1.2


@one_warning()
def fit(
    ddf: dd.DataFrame, x: Any, y: Any, model: Any, estimator: str, method: str, u_from: str, by: Any
) -> Fit:
    ddf, keys = with_keys(ddf, by)
    options = FitOptions(model=model, estimator=estimator, method=method, u_from=u_from, by=keys)
    labels, y_label, described = in_memory.resolve(ddf._meta, x, y, options)
    ddf = ddf[list(dict.fromkeys([*keys, *labels, y_label]))]
    state = FitState(
        new_uuid(), _summable(described, options), [*labels, y_label], keys, estimator != "ols"
    )
    parts = Partitions.of(ddf).parts

    def run(summarise: Any, join: Any) -> Any:
        return reduce(parts, summarise, join, state.name, state).compute()

    surveyed = run(fit_survey.survey, fit_survey.join_surveys)
    no_rows = Quantities(np.zeros(0))
    groups = Groups(np.zeros(0, dtype=np.int64), surveyed.keys, keys)
    data = FitData(ddf._meta.index, groups, dict.fromkeys(labels, no_rows), y_label, no_rows)
    survey = PartitionSurvey(data, surveyed)
    most = MANY_ROWS if _needs_rows(survey) or _is_better_whole(survey) else FEW_ROWS
    if survey.counts.sum() <= most:
        rows = ddf.dropna(subset=state.labels) if len(ddf) > most else ddf
        whole = in_memory.fit(rows.compute(), x, y, options)
        is_small = survey.counts.sum() <= FEW_ROWS
        return whole if is_small or _needs_rows(survey) else _with_lazy_residuals(whole)
    with np.errstate(all="ignore"):
        state = _prepared(state, survey, options)
        for _ in range(MOST_ROUNDS):
            design = run(fit_sums.design_sums, fit_sums.join_sums).triangles
            if design:
                state = _solved(state, design, data)
            if not design or not state.reweights or _has_settled(state):
                break
            state = replace(state, curve=state.a)
        if not state.usable.any():
            raise ValueError(
                f"No group of {y_label!r} can be fitted. Fit one without by= to learn the cause."
            )
        sums = run(fit_sums.residual_sums, fit_sums.join_sums)
        if u_from == "auto" and "stated" in sums.triangles:
            from_x, scatter = (
                np.abs(sums.triangles["stated"][:, 0, 0]),
                np.abs(design["fit"][:, -1, -1]),
            )
            state = replace(state, choice=keeping_x(state.choice, from_x, scatter))
            if state.choice.keeps_x.any():
                sums = run(fit_sums.residual_sums, fit_sums.join_sums)
        sums.triangles.update(design)
        summed = SummedFit(ddf, survey, state, sums)
        record = summed.record()
        warn_of_fit(data, record.estimates, record.findings, estimator, u_from)
        _warn_of_missing_rows(survey, state)
    return Fit(record, summed.result)


def _with_lazy_residuals(whole: Fit) -> Fit:
    """The fit of gathered rows, whose residuals are a Dask frame as those from sums are."""
    record = whole._record
    lazy = record._replace(residuals=lambda: dd.from_pandas(record.residuals(), 1, sort=False))
    return Fit(lazy, partial(_with_lazy_residuals, whole))


def _has_settled(state: FitState) -> bool:
    """Whether the coefficients are those whose curve gave the weights: R·Δa is in units of u."""
    if state.curve is None:
        return False
    change = np.einsum("kjg,kg->jg", state.r, state.a - state.curve)
    return not (np.abs(change[:, state.usable]) > _SETTLED).any()


def _warn_of_missing_rows(survey: PartitionSurvey, state: FitState) -> None:
    """What only the rows themselves could give."""
    data, replicates = survey.data, survey.sums.replicates
    if (replicates**2).sum() > _MANY_REPLICATES * replicates.sum():
        warn(
            f"Rows with the same {listing(data.x)} repeat an instrument's errors, which partial "
            "sums take as independent, so the coefficients' u are too small. Fit the means that "
            "type_a gives for each x, after compute()."
        )
    estimated = state.usable & ~state.choice.scatter & survey.any(has_finite_dof)
    if estimated.any():
        warn(
            f"The u of {data.y_label!r} are estimates{data.among(np.flatnonzero(estimated))}, so "
            "partial sums cannot test chi², and may give the coefficients too many degrees of "
            'freedom. Use u_from="scatter", or compute() the columns and fit in pandas.'
        )


def _summable(model: Model, options: FitOptions) -> Linear:
    """The model, if partial sums can give the fit that the options ask for."""
    summable = options.estimator == "auto" or ESTIMATORS[options.estimator].from_partial_sums
    if isinstance(model, Linear) and summable and options.method == "first-order":
        return model
    raise NotImplementedError(
        'On Dask, fit takes a line, a list of predictors, "proportional" or a degree, by ols '
        "or wls, to first order. Compute other terms as columns and list them as x, or reduce "
        "the data with type_a and fit its compute()."
    )


def _needs_rows(survey: PartitionSurvey) -> bool:
    """Whether partial sums would give less than the rows themselves."""
    flagged = survey.any(has_finite_dof) | survey.any(x_has_own_error)
    return bool(survey.sums.reread or flagged.any())


def _is_better_whole(survey: PartitionSurvey) -> bool:
    """Whether there are counts, percentages, or replicates of an instrument's readings."""
    return bool(survey.any(u_follows_reading).any() or (survey.sums.replicates > 1).any())


def _prepared(state: FitState, survey: PartitionSurvey, options: FitOptions) -> FitState:
    """With the choice made, the groups screened, and the local coordinates set."""
    sums = survey.sums
    if sums.reread:
        raise NotImplementedError(
            f"Errors of {sums.reread[0]!r} are read by several rows, and no partition can tell "
            "whether they are a row's own or shared. Measure a calibration with shared=, or fit "
            "the means that type_a gives, after compute()."
        )
    choice = choose(survey, options.estimator, options.u_from)
    if not all(estimator.from_partial_sums for estimator, _ in choice.in_use()):
        raise NotImplementedError(
            "Both axes have errors of their own, which calls for odr, and Dask has none. "
            'estimator="wls" weights by y alone, and still propagates the errors of x.'
        )
    usable = refusals.screen(survey, state.model, choice, _with_enough_points(state, survey))
    centre = np.nan_to_num(sums.high / 2 + sums.low / 2) * state.model.has_intercept
    # Powers of two divide without rounding. y keeps its unit.
    scale = np.ldexp(1.0, np.frexp(np.maximum(sums.high - centre, centre - sums.low))[1])
    scale[-1] = 1
    weighable = ~survey.any(y_is_exact) & ~survey.any(y_u_is_unknown)
    state = replace(state, keys=sums.keys, usable=usable, centre=centre, scale=scale)
    state = replace(
        state, y_low=sums.low[-1], y_range=sums.high[-1] - sums.low[-1], counts=sums.counts
    )
    reweights = bool((choice.weighted & survey.any(u_follows_reading)).any())
    return replace(state, choice=choice, weighable=weighable, reweights=reweights)


def _with_enough_points(state: FitState, survey: PartitionSurvey) -> Mask:
    """The groups that have enough points, all of them finite. The others are refused."""
    usable = refuse_too_few(survey.data, state.model, survey.counts)
    for position, label in enumerate(state.labels):
        infinite = usable & survey.any(position)
        if infinite.any():
            row = survey.first_row(position, infinite)
            survey.data.refuse(np.flatnonzero(infinite), infinite_in_row(label, row))
            usable &= ~infinite
    return usable


def _solved(state: FitState, triangles: dict[str, Floats], data: FitData) -> FitState:
    model, count = state.model, len(state.model.names)

    def solve(triangle: Floats) -> tuple[Floats, Floats]:
        """The coefficients, and R as its columns. The triangle's last column is Qᵀy."""
        columns = triangle.transpose(2, 1, 0)[:, :count]
        r = columns[:count]
        return np.array(back_substitute(list(r), list(columns[count]))), r

    a, r = solve(triangles["fit"])
    best_a, best_r = solve(triangles.get("best", triangles["fit"]))
    tolerance = model.tolerance_at(state.centre[:-1], state.scale[:-1])
    dependent = np.abs(r[range(count), range(count)]) <= tolerance * np.abs(r).sum(axis=1)
    failed = state.usable & dependent.any(axis=0)
    if failed.any():
        names = [model.names[k] for k in np.flatnonzero(dependent[:, np.argmax(failed)])]
        data.refuse(np.flatnonzero(failed), refusals.undetermined(model, list(data.x), names))
    return replace(state, usable=state.usable & ~failed, a=a, r=r, best_a=best_a, best_r=best_r)

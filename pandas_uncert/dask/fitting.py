"""`ddf.unc.fit`: the decisions between the passes over the partitions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import dask.dataframe as dd
import numpy as np

from pandas_uncert.column.groups import Groups
from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import new_uuid
from pandas_uncert.core.warning import one_warning
from pandas_uncert.dask import fit_sums
from pandas_uncert.dask.fit_result import PartitionedFit
from pandas_uncert.dask.fit_sums import Plan, Survey
from pandas_uncert.dask.keys import with_keys
from pandas_uncert.dask.partitions import Partitions, reduce
from pandas_uncert.fitting import regression
from pandas_uncert.fitting.models import Linear
from pandas_uncert.fitting.points import Origin
from pandas_uncert.fitting.result import Fit
from pandas_uncert.fitting.solve import back_substitute

# Up to this many rows are hardly more than their partial sums, and get the whole pandas fit.
FEW_ROWS = 10_000
# So do up to this many, where partial sums would give less than it does.
MANY_ROWS = 1_000_000


@one_warning()
def fit(
    ddf: dd.DataFrame, x: Any, y: Any, model: Any, estimator: str, method: str, u_from: str, by: Any
) -> Fit:
    ddf, keys = with_keys(ddf, by)
    regression.check_choices(estimator, method, u_from)
    labels, y_label, described = regression.resolve(ddf._meta, x, y, model, estimator, None)
    if (
        not isinstance(described, Linear)
        or estimator not in ("auto", "ols", "wls")
        or method != "first-order"
    ):
        raise NotImplementedError(
            'On Dask, fit takes a line, a list of predictors, "proportional" or a degree, by ols '
            "or wls, to first order. Compute other terms as columns and list them as x, or reduce "
            "the data with type_a and fit its compute()."
        )
    ddf = ddf[list(dict.fromkeys([*keys, *labels, y_label]))]
    parts = Partitions.of(ddf).parts
    plan = Plan(new_uuid(), described, [*labels, y_label], keys)

    def run(summarise: Any, join: Any) -> Any:
        return reduce(parts, summarise, join, plan.name, plan).compute()

    survey = run(fit_sums.survey, fit_sums.join_surveys)
    reread = [label for key, label in survey.own.items() if key in survey.ledger.repeated]
    lesser = reread or any((survey.top[flag] > 0).any() for flag in ("estimated", "x_stated"))
    if survey.n.sum() <= (most := MANY_ROWS if lesser else FEW_ROWS):
        rows = ddf.dropna(subset=plan.labels) if len(ddf) > most else ddf
        return rows.compute().unc.fit(x, y, model, estimator=estimator, u_from=u_from, by=keys)
    if reread:
        raise NotImplementedError(
            f"Errors of {reread[0]!r} are read by several rows, and no partition can tell whether "
            "they are a row's own or shared. Measure a calibration with shared=, or fit the means "
            "that type_a gives, after compute()."
        )
    nothing = Quantities(np.zeros(0))
    groups = Groups(np.zeros(0, dtype=np.int64), survey.keys, keys)
    origin = Origin(ddf._meta.index, groups, dict.fromkeys(labels, nothing), y_label, nothing)
    with np.errstate(all="ignore"):
        plan = _screened(_chosen(plan, survey, estimator, u_from), survey, origin)
        design = run(fit_sums.design_sums, fit_sums.join_sums).triangles
        if design:
            plan = _solved(plan, design, origin)
        if not plan.usable.any():
            raise ValueError(
                f"No group of {y_label!r} can be fitted. Fit one without by= to learn the cause."
            )
        sums = run(fit_sums.residual_sums, fit_sums.join_sums)
        sums.triangles.update(design)
        return PartitionedFit(origin, plan, survey, sums, ddf, automatic=u_from == "auto")


def _chosen(plan: Plan, survey: Survey, estimator: str, u_from: str) -> Plan:
    flag = {name: values > 0 for name, values in survey.top.items()}
    weighted = np.full(len(survey.n), estimator == "wls")
    if estimator == "auto":
        weighted = flag["y_stated"] & ~flag["noisy"]
        if (weighted & flag["x_stated"]).any():
            raise NotImplementedError(
                "Both axes have errors of their own, which calls for odr, and Dask has none. "
                'estimator="wls" weights by y alone, and still propagates the errors of x.'
            )
    scatter = ~flag["y_stated"] if u_from == "auto" else np.full(len(weighted), u_from == "scatter")
    high, low = (
        np.array([sign * survey.top[end, k] for k in range(len(plan.labels))])
        for end, sign in (("high", 1), ("low", -1))
    )
    centre = np.nan_to_num(high / 2 + low / 2) * plan.model.has_intercept
    # Powers of two divide without rounding. y keeps its unit.
    scale = np.ldexp(1.0, np.frexp(np.maximum(high - centre, centre - low))[1])
    scale[-1] = 1
    plan = replace(plan, keys=survey.keys, centre=centre, scale=scale)
    return replace(plan, weighted=weighted, weighable=~flag["no_weight"], scatter=scatter)


def _without(plan: Plan, origin: Origin, failing: Mask, why: str) -> Plan:
    origin.refuse(np.flatnonzero(failing & plan.usable), lambda: why)
    return replace(plan, usable=plan.usable & ~failing)


def _screened(plan: Plan, survey: Survey, origin: Origin) -> Plan:
    count, y = len(plan.model.names), origin.y_label
    plan = replace(plan, usable=np.ones(plan.size, dtype=bool))
    infinite = np.any([values == np.inf for values in survey.top.values()], axis=0)
    for failing, why in [
        (survey.n < count + plan.scatter, f"There are too few points for {count} coefficients."),
        (infinite, "A value is infinite. Drop its row, or make it missing."),
        (
            ~plan.scatter & ~(survey.top["errors"] > 0),
            f'No uncertainty is stated for {y!r}. State it with measure, or use u_from="scatter".',
        ),
        (
            plan.weighted & ~plan.weighable,
            f"Column {y!r} cannot give weights: a row's own uncertainty is zero or unknown. Give "
            'every row one, drop such rows, or use estimator="ols".',
        ),
    ]:
        plan = _without(plan, origin, failing, why)
    return plan


def _solved(plan: Plan, triangles: dict[str, Floats], origin: Origin) -> Plan:
    count = len(plan.model.names)

    def solve(triangle: Floats) -> tuple[Floats, Floats]:
        """The coefficients, and R as its columns."""
        columns = triangle.transpose(2, 1, 0)[:, :count]
        r = columns[:count]
        return np.array(back_substitute(list(r), list(columns[count]))), r

    a, r = solve(triangles["fit"])
    best_a, best_r = solve(triangles.get("best", triangles["fit"]))
    tolerance = plan.model.tolerance_at(plan.centre[:-1], plan.scale[:-1])
    dependent = (np.abs(r[range(count), range(count)]) <= tolerance * np.abs(r).sum(axis=1)).any(0)
    why = "A predictor is constant or collinear with others, or has too few distinct values."
    return _without(replace(plan, a=a, r=r, best_a=best_a, best_r=best_r), origin, dependent, why)

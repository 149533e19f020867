"""`predict`, `inverse` and `derive`: matching the input to groups, and shaping the answer."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.convert import like, read, row_label
from pandas_uncert.column.labels import find_label, listing, matching
from pandas_uncert.column.operators import is_scalar
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.checks import Checks
from pandas_uncert.fitting.curve import Curve
from pandas_uncert.fitting.draws import Draws
from pandas_uncert.fitting.estimators import RATIO
from pandas_uncert.fitting.points import Origin
from pandas_uncert.montecarlo.model import Model, bind
from pandas_uncert.text.formulas import parse_expression

_UNEQUAL = 3


class Request(NamedTuple):
    """New points: their columns, each one's group among all, and what the answer looks like."""

    columns: list[Quantities]
    groups: Ints
    template: Any


def request(origin: Origin, data: Any, labels: list[Hashable]) -> Request:
    if isinstance(data, Mapping):
        scalars = all(not pd.api.types.is_list_like(item) for item in data.values())
        data = pd.DataFrame({k: [v] for k, v in data.items()} if scalars else dict(data))
        if scalars and not origin.grouped:
            return request(origin, data, labels)._replace(template=0.0)
    elif len(labels) > 1 and not isinstance(data, pd.DataFrame):
        if isinstance(data, pd.Series):
            return request(origin, data.to_dict(), labels)
        if np.ndim(data) == 1 and len(data) == len(labels):
            return request(origin, dict(zip(labels, data, strict=True)), labels)
        raise ValueError(
            f"This fit has {len(labels)} predictors: pass a frame or a mapping with "
            f"{listing(labels)}."
        )
    if isinstance(data, pd.DataFrame):
        columns = [read(data[_find(data, label)]) for label in labels]
        template = pd.Series(0.0, data.index)
        keys = origin.groups.keys.columns
        if inside := [key for key in keys if key in data.index.names and key not in data.columns]:
            data = data.reset_index(inside)
        if origin.grouped and any(key in data.columns for key in keys):
            given = data[[find_label(data, key) for key in keys]]
            index = pd.MultiIndex.from_frame(given) if len(keys) > 1 else pd.Index(given.iloc[:, 0])
            return Request(columns, _groups_of(origin, index), template)
    else:
        columns, template = [read(data)], data
    size, count = origin.groups.size, len(columns[0])
    if not origin.grouped:
        return Request(columns, np.zeros(count, dtype=np.int64), template)
    groups = origin.group_index
    if isinstance(template, pd.Series) and template.index.names == groups.names:
        return Request(columns, _groups_of(origin, template.index), template)
    rows, codes = np.tile(np.arange(count), size), np.repeat(np.arange(size), count)
    if not is_scalar(template):
        inner = template.index if isinstance(template, pd.Series) else pd.RangeIndex(count)
        levels = [
            index.get_level_values(k)[at]
            for index, at in ((groups, codes), (inner, rows))
            for k in range(index.nlevels)
        ]
        groups = pd.MultiIndex.from_arrays(levels)
    return Request([q.take(rows) for q in columns], codes, pd.Series(0.0, groups))


def _find(data: pd.DataFrame, label: Hashable) -> Hashable:
    """The new frame may leave out the unit, too."""
    short = [name for name in data.columns if matching([label], name)]
    return short[0] if len(short) == 1 else find_label(data, label)


def _groups_of(origin: Origin, keys: pd.Index) -> Ints:
    codes = origin.group_index.get_indexer(keys)
    unknown = (codes < 0) & keys.to_frame().notna().all(axis=1).to_numpy()
    if unknown.any():
        raise ValueError(
            f"There is no fit for the group {keys[unknown].tolist()[0]!r}. The groups are "
            f"{listing(origin.group_index.tolist())}."
        )
    return codes


def of_coefficients(
    formulas: Any, values: dict[Hashable, Quantities], groups: pd.Index | None, constants: Any
) -> Model:
    """A formula of the coefficients of these groups. It needs no name."""
    if isinstance(formulas, str) and "=" not in formulas.partition("(")[0]:
        formulas = {parse_expression(formulas).text: formulas}
    elif callable(formulas):
        formulas = {getattr(formulas, "__name__", "result"): formulas}
    frame = pd.DataFrame({name: UncertainArray._of(q) for name, q in values.items()}, groups)
    return bind(formulas, frame, constants)


class Queries(NamedTuple):
    origin: Origin
    checks: Checks
    draws: Draws | None

    def _on_curve(
        self, asked: Request, repeats: Any, compute: Callable[..., Quantities], name: Hashable
    ) -> Any:
        """Call `compute` on the points that have a fit, sorted by group."""
        estimates = self.checks.estimates
        place = np.full(self.origin.groups.size + 1, -1)
        place[estimates.points.members] = np.arange(estimates.segments.size)
        groups = place[asked.groups]
        rows = np.flatnonzero(groups >= 0)
        rows = rows[np.argsort(groups[rows], kind="stable")]
        both = isinstance(repeats, pd.Series) and isinstance(asked.template, pd.Series)
        if both and not repeats.index.equals(asked.template.index):
            if not asked.template.index.isin(repeats.index).all():
                raise ValueError("repeats lacks a point's label. Set its index, or pass a list.")
            repeats = repeats.reindex(asked.template.index)
        counts = _repeats(repeats, len(groups))
        result = Quantities(np.zeros(0))
        if len(rows):
            result = compute(
                Curve(estimates, groups[rows]),
                [q.take(rows) for q in asked.columns],
                None if counts is None else counts[rows],
                lambda k: row_label(asked.template, int(rows[k])),
            )
        back = np.full(len(groups), -1)
        back[rows] = np.arange(len(rows))
        answer = like(asked.template, result.take_or_missing(back))
        return answer.rename(name) if isinstance(answer, pd.Series) else answer

    def _new_readings(self, curve: Curve, repeats: Floats | None, y: Floats) -> Quantities:
        """The error of the mean of new readings near y that scatter as the fitted ones do."""
        zeros, estimates, groups = np.zeros(len(y)), self.checks.estimates, curve.groups
        if repeats is None:
            return Quantities(zeros)
        if (estimates.dof[groups] == 0).any():
            raise ValueError(
                "repeats= needs the fit's scatter, and the curve passes through all its points. "
                "Give the new reading its own uncertainty with pu.measured instead."
            )
        s = self.checks.s[groups]
        if estimates.plan.uses(RATIO):
            s = (estimates.unit_misfit / np.abs(estimates.solution.a[0]))[groups] * np.abs(y)
        elif isinstance(u := estimates.solution.u, np.ndarray):
            lowest, highest = estimates.segments.min(u), estimates.segments.max(u)
            if (highest > _UNEQUAL * lowest)[groups].any():
                warn(
                    "repeats= takes the scatter as equal along the curve, but the points' u differ "
                    f"by a factor of over {_UNEQUAL}. Give the new reading its own u instead."
                )
        return Quantities(zeros, [estimates.new_errors(s / np.sqrt(repeats), groups)])

    def predict(self, x: Any, repeats: Any) -> Any:
        def compute(curve: Curve, columns: list[Quantities], counts: Any, row: Any) -> Quantities:
            y = curve.forward(columns)
            new = self._new_readings(curve, counts, y.value)
            y = y.plus(new.terms)
            if self.draws is None:
                return y
            return self.draws.propagate(name, curve.forward_in_draws, y, [*columns, new], row)

        name = self.origin.y_label
        return self._on_curve(request(self.origin, x, list(self.origin.x)), repeats, compute, name)

    def inverse(self, y: Any, repeats: Any) -> Any:
        def compute(curve: Curve, columns: list[Quantities], counts: Any, row: Any) -> Quantities:
            read = columns[0].plus(self._new_readings(curve, counts, columns[0].value).terms)
            members = self.checks.points.members[curve.groups]
            x = curve.backward(
                read, lambda k: f"y = {read.value[k]:.6g}{self.origin.groups.name(members[k])}"
            )
            if self.draws is None:
                return x
            return self.draws.propagate(
                name, partial(curve.backward_in_draws, x.value), x, [read], row
            )

        name, *others = self.origin.x
        if others:
            raise ValueError("inverse needs a fit with one predictor: one y cannot give several.")
        return self._on_curve(
            request(self.origin, y, [self.origin.y_label]), repeats, compute, name
        )

    def derive(self, formulas: Any, constants: Any) -> tuple[Hashable, Quantities, bool]:
        """The last formula's name, its result by fitted group, and whether it is one for all."""
        estimates, draws = self.checks.estimates, self.draws
        names = estimates.model.names
        groups = self.origin.group_index[estimates.points.members] if self.origin.grouped else None
        values = {name: estimates[k] for k, name in enumerate(names)}
        model = of_coefficients(formulas, values, groups, constants)
        name, linear, scalar = model.lines[-1].name, model.first_order()[-1], model.scalar[-1]
        if draws is None:
            return name, linear, scalar
        fitted = {
            position: names.index(matching(names, read)[0])
            for line in model.lines
            for read, position in line.reads.items()
            if position < len(model.inputs) and matching(names, read)
        }
        others = [q for position, q in enumerate(model.inputs) if position not in fitted]

        def result(a: list[Floats], drawn: list[Floats]) -> Floats:
            rest = iter(drawn)
            inputs = [
                estimates.converted(a, fitted[position]) if position in fitted else next(rest)
                for position in range(len(model.inputs))
            ]
            return model.on_floats(
                inputs, lambda how, v: getattr(np, how)(v, axis=0, keepdims=True)
            )[-1]

        return (
            name,
            draws.propagate(name, result, linear, others, None if scalar else draws.group_name),
            scalar,
        )


def _repeats(repeats: Any, size: int) -> Floats | None:
    if repeats is None:
        return None
    counts = np.asarray(repeats)
    whole = counts.dtype.kind in "iuf" and bool(
        ((counts >= 1) & (counts == np.floor(counts))).all()
    )
    if not whole or counts.shape not in ((), (size,)):
        raise ValueError(
            "repeats is the number of new readings that were averaged: a whole number from 1, or "
            f"one for each point; got {repeats!r:.80}."
        )
    return np.broadcast_to(counts.astype(float), size)

"""`predict`, `inverse` and `derive`: matching the input to groups, and shaping the answer."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.coerce import is_scalar
from pandas_uncert.core import step_bends
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.ownership import can_be_a_reading, split_own
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Source
from pandas_uncert.core.terms import restrict
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.points import FitData
from pandas_uncert.fitting.result.curve import Curve
from pandas_uncert.fitting.result.record import FitRecord, is_uniform
from pandas_uncert.fitting.times import in_seconds
from pandas_uncert.formulas.branches import ANGLES, continued
from pandas_uncert.formulas.evaluation import Model, bind
from pandas_uncert.formulas.syntax import parse_expression
from pandas_uncert.formulas.units.converting import with_units
from pandas_uncert.frames.columns import find_label, listing, matching
from pandas_uncert.frames.convert import like, read, row_label
from pandas_uncert.montecarlo import validation
from pandas_uncert.units.labels import parse_label
from pandas_uncert.units.unit import ONE

# Where the points' u differ by more than this factor, no one scatter serves the whole curve.
_UNEQUAL = 3


# An = that is no part of a comparison.
_ASSIGNMENT = re.compile("(?<![<>!=])=(?!=)")


class Request(NamedTuple):
    """New points: their columns, each one's group among all, and what the answer looks like."""

    columns: list[Quantities]
    groups: Ints
    template: Any


def request(data: FitData, given: Any, labels: list[Hashable]) -> Request:
    """`given` is what the user passed for the columns with these labels."""
    if isinstance(given, Mapping):
        scalars = all(not pd.api.types.is_list_like(item) for item in given.values())
        given = pd.DataFrame({k: [v] for k, v in given.items()} if scalars else dict(given))
        if scalars and not data.grouped:
            return request(data, given, labels)._replace(template=0.0)
    elif len(labels) > 1 and not isinstance(given, pd.DataFrame):
        if isinstance(given, pd.Series):
            return request(data, given.to_dict(), labels)
        if np.ndim(given) == 1 and len(given) == len(labels):
            return request(data, dict(zip(labels, given, strict=True)), labels)
        raise ValueError(
            f"This fit has {len(labels)} predictors: pass a frame or a mapping with "
            f"{listing(labels)}."
        )
    if isinstance(given, pd.DataFrame):
        columns = [read(given[_find(given, label)]) for label in labels]
        template = pd.Series(0.0, given.index)
        keys = data.groups.keys.columns
        if inside := [key for key in keys if key in given.index.names and key not in given.columns]:
            given = given.reset_index(inside)
        if data.grouped and any(key in given.columns for key in keys):
            key_columns = given[[find_label(given, key) for key in keys]]
            index = (
                pd.MultiIndex.from_frame(key_columns)
                if len(keys) > 1
                else pd.Index(key_columns.iloc[:, 0])
            )
            return Request(columns, _groups_of(data, index), template)
    else:
        columns, template = [read(given)], given
    return _without_keys(data, columns, template)


def _without_keys(data: FitData, columns: list[Quantities], template: Any) -> Request:
    """Points that name no group get every group's curve, unless their index holds the keys."""
    size, count = data.groups.size, len(columns[0])
    if not data.grouped:
        return Request(columns, np.zeros(count, dtype=np.int64), template)
    groups = data.group_index
    if isinstance(template, pd.Series) and template.index.names == groups.names:
        return Request(columns, _groups_of(data, template.index), template)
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


def _find(given: pd.DataFrame, label: Hashable) -> Hashable:
    """The new frame may leave out the unit, too."""
    short = [name for name in given.columns if matching([label], name)]
    return short[0] if len(short) == 1 else find_label(given, label)


def _groups_of(data: FitData, keys: pd.Index) -> Ints:
    codes = data.group_index.get_indexer(keys)
    unknown = (codes < 0) & keys.to_frame().notna().all(axis=1).to_numpy()
    if unknown.any():
        raise ValueError(
            f"There is no fit for the group {keys[unknown].tolist()[0]!r}. The groups are "
            f"{listing(data.group_index.tolist())}."
        )
    return codes


def of_coefficients(
    formulas: Any, frame: pd.DataFrame, constants: Any, units: bool | None, record: FitRecord
) -> Model:
    """A formula of the coefficients, which are the frame's columns. It needs no name."""
    text, fit_units = None, record.units
    if isinstance(formulas, str) and not _ASSIGNMENT.search(formulas):
        # The text serves as the name only afterwards, or the brackets of sqrt(A) would be a unit.
        text, formulas = parse_expression(formulas).text, {"result": formulas}
    elif callable(formulas):
        formulas = {getattr(formulas, "__name__", "result"): formulas}
    stated = fit_units.operands(unlabelled=ONE if units else None)
    typed = bind(formulas, frame, constants)
    model = with_units(typed, units, [], stated)
    # A result that asked for no unit has gained one in its label, which only a Series shows.
    if not record.data.grouped and model.lines[-1].name != typed.lines[-1].name:
        fit_units.warn_of_unseen_unit(model.lines[-1].name)
    if text is None:
        return model
    (line,) = model.lines
    return replace(model, lines=[replace(line, name=text + parse_label(line.name).suffix)])


class Queries(NamedTuple):
    record: FitRecord

    def _on_curve(
        self, asked: Request, repeats: Any, compute: Callable[..., Quantities], name: Hashable
    ) -> Any:
        """Call `compute` on the points that have a fit, sorted by group."""
        estimates = self.record.estimates
        place = np.full(self.record.data.groups.size + 1, -1)
        place[estimates.members] = np.arange(estimates.size)
        groups = place[asked.groups]
        rows = np.flatnonzero(groups >= 0)
        rows = rows[np.argsort(groups[rows], kind="stable")]
        both = isinstance(repeats, pd.Series) and isinstance(asked.template, pd.Series)
        if both and not repeats.index.equals(asked.template.index):
            if not asked.template.index.isin(repeats.index).all():
                raise ValueError("repeats lacks a point's label. Set its index, or pass a list.")
            repeats = repeats.reindex(asked.template.index)
        counts = read_repeats(repeats, len(groups))
        if counts is not None and (counts > 1).any():
            warn_if_points_are_means(self.record.data)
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

    def new_readings(
        self, curve: Curve, repeats: Floats | None, y: Floats, x: Callable[[], list[Floats]]
    ) -> Quantities:
        """The error of the mean of new readings near y that scatter as the fitted ones do."""
        zeros, estimates, groups = np.zeros(len(y)), self.record.estimates, curve.groups
        if repeats is None:
            return Quantities(zeros)
        dof = estimates.dof.sum() if estimates.model.pooled else estimates.dof[groups]
        if np.any(dof == 0):
            raise ValueError(
                "repeats= needs the fit's scatter, and the curve passes through all its points. "
                "Give the new reading its own uncertainty with pu.measured instead."
            )
        s = estimates.choice.estimator.scatter_at(estimates, groups, y, x)
        if s is None:
            s = self.record.findings.s[groups] * estimates.relative_u(groups, y)
            if (estimates.weight_spread[groups] > _UNEQUAL).any():
                warn(
                    "repeats= takes its scatter from all of the curve, but the points' u differ "
                    f"by a factor of over {_UNEQUAL}. Give the new reading its own u instead."
                )
        return Quantities(zeros, [estimates.new_errors(s / np.sqrt(repeats), groups)])

    def predict(self, x: Any, repeats: Any) -> Any:
        def compute(curve: Curve, columns: list[Quantities], counts: Any, row: Any) -> Quantities:
            y = curve.forward(columns)
            new = self.new_readings(curve, counts, y.value, lambda: [q.value for q in columns])
            y = y.plus(new.terms)
            if self.record.draws is None:
                return y
            return self.record.draws.propagate(
                name, curve.forward_in_draws, y, [*columns, new], row
            )

        name, x = self.record.data.y_label, in_seconds(self.record.clocks, x)
        return self._on_curve(
            request(self.record.data, x, list(self.record.data.x)), repeats, compute, name
        )

    def inverse(self, y: Any, repeats: Any) -> Any:
        def compute(curve: Curve, columns: list[Quantities], counts: Any, row: Any) -> Quantities:
            (given,), members = columns, self.record.estimates.members[curve.groups]

            def point(k: int) -> str:
                return f"y = {given.value[k]:.6g}{self.record.data.groups.name(members[k])}"

            def place() -> list[Floats]:
                return [curve.backward(given, point).value]

            read = given.plus(self.new_readings(curve, counts, given.value, place).terms)
            x = curve.backward(read, point)
            if self.record.draws is None:
                return x
            return self.record.draws.propagate(
                name, partial(curve.backward_in_draws, x.value), x, [read], row
            )

        name, *others = self.record.data.x
        if others:
            raise ValueError("inverse needs a fit with one predictor: one y cannot give several.")
        return self._on_curve(
            request(self.record.data, y, [self.record.data.y_label]), repeats, compute, name
        )

    def derive(
        self, formulas: Any, constants: Any, units: bool | None
    ) -> tuple[Hashable, Quantities, bool]:
        """The last formula's name, its result by fitted group, and whether it is one for all."""
        estimates, draws = self.record.estimates, self.record.draws
        names = estimates.model.names
        groups = (
            self.record.data.group_index[estimates.members] if self.record.data.grouped else None
        )
        values = {name: UncertainArray._of(estimates[k]) for k, name in enumerate(names)}
        frame = pd.DataFrame(values, groups)
        model = of_coefficients(formulas, frame, constants, units, self.record)
        if draws is None:
            group = None if groups is None else partial(row_label, frame)
            linear = validation.first_order(model, group, 'Fit with method="monte-carlo".')[-1]
        else:
            model = continued(model, ANGLES)
            with step_bends.unchecked():
                linear = model.first_order()[-1]
        name, scalar = model.lines[-1].name, model.scalar[-1]
        fitted = {
            position: names.index(matching(names, read)[0])
            for line in model.lines
            for read, position in line.reads.items()
            if position < len(model.inputs) and matching(names, read)
        }
        # What depends only on parameters that all groups share is itself one for all.
        shared = [self.record.is_for_all_groups(names[k]) for k in fitted.values()]
        for_all = scalar or (bool(shared) and all(shared) and is_uniform(linear))
        if draws is None:
            return name, linear.take(0) if for_all else linear, for_all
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

        drawn = draws.propagate(name, result, linear, others, None if scalar else draws.group_name)
        return name, drawn.take(0) if for_all else drawn, for_all


def warn_if_points_are_means(data: FitData) -> None:
    """The scatter about the curve is then that of a mean, which `repeats` takes for a reading's."""
    scatter = restrict(data.y.terms, _is_scatter_of_readings, len(data.y))
    # The mean of a blank, which all points share, makes none of them a mean.
    if scatter and split_own(scatter, data.groups.codes)[0]:
        warn(
            f"The points of {data.y_label!r} are means already, so repeats= counts such means and "
            "not single readings, which scatter more. Fit the readings themselves, without type_a."
        )


def _is_scatter_of_readings(source: Source) -> bool:
    return source.kind.ordinal < 0 and source.has_finite_dof and can_be_a_reading(source)


def read_repeats(repeats: Any, size: int) -> Floats | None:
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

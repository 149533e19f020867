"""The rows that enter a fit: sorted by group, in local coordinates, own errors told from shared."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.arrays import Floats, Index, Ints, Mask, fill, order_by, pick
from pandas_uncert.core.ownership import overlapping_groups, split_own
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.terms import Terms, merge, scaled, take
from pandas_uncert.core.variance import standard_uncertainty
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.bounds import Bounds
from pandas_uncert.frames.convert import infinite_in_row
from pandas_uncert.frames.groups import Groups


@dataclass(frozen=True)
class Variable:
    """One column as (value − centre)/scale, with a centre and a scale for each group."""

    label: Hashable
    value: Floats
    own: Terms
    shared: Terms
    centre: Floats
    scale: Floats
    # Whether its percentages have been taken of the fitted curve, in place of the readings.
    is_on_curve: bool = False

    @cached_property
    def u(self) -> Floats:
        """From each row's own errors."""
        return fill(standard_uncertainty(self.own, len(self.value)), len(self.value))

    @property
    def terms(self) -> Terms:
        return merge([*self.own, *self.shared], len(self.value))

    def only(self, keep: Mask, rows: Ints) -> Variable:
        own, shared = take(self.own, rows), take(self.shared, rows)
        return Variable(
            self.label, self.value[rows], own, shared, self.centre[keep], self.scale[keep]
        )


class Constraints(NamedTuple):
    """Each group's bounds on the coefficients, and its constants, whose two bounds are equal."""

    bounds: Bounds
    constants: list[Quantities]

    def only(self, keep: Mask) -> Constraints:
        groups = np.flatnonzero(keep)
        return Constraints(self.bounds.only(keep), [q.take(groups) for q in self.constants])


@dataclass(frozen=True)
class Points:
    """Only the groups that can be fitted are here: `members` are their numbers among all."""

    segments: Segments
    members: Ints
    # Each point's position in the frame.
    rows: Index
    x: list[Variable]
    y: Variable
    constraints: Constraints | None = None

    @property
    def t(self) -> list[Floats]:
        return [variable.value for variable in self.x]

    @property
    def variables(self) -> list[Variable]:
        return [self.y, *self.x]

    @cached_property
    def ranges(self) -> list[tuple[Floats, Floats]]:
        """Each predictor's lowest and highest local value in each group."""
        return [(self.segments.min(t), self.segments.max(t)) for t in self.t]

    @cached_property
    def entangled(self) -> Mask:
        """The groups in which rows read one another's own errors."""
        own = [term for variable in self.variables for term in variable.own]
        if len(own) < 2:
            return np.zeros(self.segments.size, dtype=bool)
        return overlapping_groups(own, self.segments.codes, self.segments.size)

    def only(self, keep: Mask) -> Points:
        if keep.all():
            return self
        segments, rows = self.segments.only(keep)
        x = [variable.only(keep, rows) for variable in self.x]
        y = self.y.only(keep, rows)
        constraints = None if self.constraints is None else self.constraints.only(keep)
        return Points(segments, self.members[keep], pick(self.rows, rows), x, y, constraints)

    def tolerance(self, model: Model) -> Floats:
        return model.tolerance_at([v.centre for v in self.x], [v.scale for v in self.x])


@dataclass(frozen=True)
class FitData:
    """The frame that was fitted, for labelling results and for naming the cause of a failure."""

    index: pd.Index
    groups: Groups
    x: dict[Hashable, Quantities]
    y_label: Hashable
    y: Quantities

    def __reduce__(self) -> tuple[Any, ...]:
        x = {label: UncertainArray._of(q) for label, q in self.x.items()}
        return _unpickled_data, (
            self.index,
            self.groups,
            x,
            self.y_label,
            UncertainArray._of(self.y),
        )

    @property
    def grouped(self) -> bool:
        return len(self.groups.keys.columns) > 0

    @cached_property
    def group_index(self) -> pd.Index:
        keys = self.groups.keys
        if len(keys.columns) == 1:
            return pd.Index(keys.iloc[:, 0])
        return pd.MultiIndex.from_frame(keys)

    def complete_counts(self) -> Ints:
        """Each group's number of rows with no missing value."""
        complete = ~np.isnan([q.value for q in (self.y, *self.x.values())]).any(axis=0)
        return np.bincount(self.groups.codes[complete] + 1, minlength=self.groups.size + 1)[1:]

    def row_name(self, points: Points, flags: Mask) -> str:
        """The first flagged point, as a message names it."""
        return repr(self.index[[pick(points.rows, int(np.argmax(flags)))]].tolist()[0])

    def among(self, numbers: Ints) -> str:
        """How a warning names these groups."""
        if not self.grouped:
            return ""
        first = self.groups.name(numbers[0])
        if len(numbers) == 1:
            return first
        return f" in {len(numbers)} of {self.groups.size} groups (the first{first})"

    def refuse(self, numbers: Ints, why: str, error: type = ValueError) -> None:
        """An error, or with `by` a warning. `why` explains the first of these groups."""
        if len(numbers) and not self.grouped:
            raise error(why)
        if len(numbers):
            warn(f"There is no fit{self.among(numbers)}, so its results are missing. {why}")


def _unpickled_data(index: pd.Index, groups: Groups, x: dict, y_label: Hashable, y: Any) -> FitData:
    return FitData(index, groups, {label: array._q for label, array in x.items()}, y_label, y._q)


def gather(data: FitData, model: Model) -> Points:
    """Leave out rows with a missing value, and groups with too few points or an infinite one."""
    columns = [*data.x.items(), (data.y_label, data.y)]
    codes, size = data.groups.codes, data.groups.size
    not_finite = [(label, q.value) for label, q in columns if not np.isfinite(q.value).all()]
    for _, value in not_finite:
        codes = np.where(np.isnan(value), -1, codes)
    counts = np.bincount(codes + 1, minlength=size + 1)[1:]
    usable = refuse_too_few(data, model, counts)
    for label, value in not_finite:
        # The appended False answers for the rows of no group, whose code is -1.
        rows = np.flatnonzero(np.isinf(value) & np.append(usable, False)[codes])
        if len(rows):
            first = rows[np.argmin(codes[rows])]
            row = repr(data.index[[first]].tolist()[0])
            data.refuse(np.unique(codes[rows]), infinite_in_row(label, row))
            usable[codes[rows]] = False
    if not usable.all():
        codes = np.where(np.append(usable, False)[codes], codes, -1)
    segments = Segments(counts[usable])
    order: Index = range(len(codes))
    if segments.rows < len(codes) or (codes[1:] < codes[:-1]).any():
        order = order_by(codes + 1, size + 1)[len(codes) - segments.rows :]
    *x, y = (_variable(label, q, order, segments) for label, q in columns)
    if model.linear:
        x = [_localised(variable, segments, model.has_intercept) for variable in x]
    if model.has_intercept:
        centre = y.value[segments.starts]
        y = replace(y, value=y.value - segments.spread(centre), centre=centre)
    return Points(segments, np.flatnonzero(usable), order, x, y)


def refuse_too_few(data: FitData, model: Model, counts: Ints) -> Mask:
    """Returns the groups that have a point for each coefficient."""
    needed = max(model.own, 1)
    enough = counts >= needed
    if not enough.all():
        data.refuse(
            np.flatnonzero(~enough),
            f"Too few points: {needed} coefficient{'s need' if needed > 1 else ' needs'} at "
            f"least {needed} with both x and y; got {counts[np.argmin(enough)]}.",
        )
    return enough


def _variable(label: Hashable, q: Quantities, order: Index, segments: Segments) -> Variable:
    terms: Any = take(q.terms, order) if segments.rows else []
    own, shared = split_own(terms, segments.codes) if terms else ((), ())
    size = segments.size
    return Variable(label, pick(q.value, order), own, shared, np.zeros(size), np.ones(size))


def _localised(x: Variable, segments: Segments, centred: bool) -> Variable:
    """Within ±1. The scale is a power of two, so that dividing by it rounds nothing."""
    centre = segments.sum(x.value) / segments.counts if centred else x.centre
    value = x.value - segments.spread(centre)
    scale = np.ldexp(1.0, np.frexp(segments.norm(value))[1])
    factor = segments.each(1 / scale) if segments.size != 1 else 1 / float(scale[0])
    own, shared = scaled(x.own, factor), scaled(x.shared, factor)
    return Variable(x.label, value * factor, own, shared, centre, scale)

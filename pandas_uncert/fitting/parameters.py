"""What `start`, `constants`, `bounds` and `common` say of a model's parameters."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core import naming
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import held_warnings
from pandas_uncert.fitting.models.constrained import Constrained
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.options import FitOptions
from pandas_uncert.fitting.points import Constraints, FitData
from pandas_uncert.fitting.result.fit import Fit
from pandas_uncert.fitting.solvers.bounds import Bounds
from pandas_uncert.fitting.times import Clock, parameter_in_seconds
from pandas_uncert.frames.columns import listing, matching, suggestion
from pandas_uncert.frames.convert import read


class Parameters(NamedTuple):
    """By the parameter's name, with an entry for every group of the frame."""

    # NaN in a group that has no starting value.
    start: dict[Hashable, Floats]
    constants: dict[Hashable, UncertainArray]
    bounds: dict[Hashable, tuple[Floats, Floats]]
    common: list[Hashable]
    # Each constant's key as it was given, perhaps with a unit.
    constant_labels: dict[Hashable, Hashable]

    @classmethod
    def of(
        cls, options: FitOptions, model: Model, data: FitData, clocks: Sequence[Clock]
    ) -> Parameters:
        def in_seconds(item: Any) -> Any:
            if type(item) in (tuple, list):
                return type(item)(map(in_seconds, item))
            return parameter_in_seconds(clocks, item)

        constants = {
            name: UncertainArray._of(_constant(name, in_seconds(item), data))
            for name, item in _by_name("constants", options.constants, model).items()
        }
        bounds = {
            name: _limits(name, in_seconds(item), data)
            for name, item in _by_name("bounds", options.bounds, model).items()
        }
        common = list(_by_name("common", dict.fromkeys(_listed(options.common)), model))
        start = {
            name: _start(name, in_seconds(item), data)
            for name, item in _starts(options.start, model, constants).items()
        }
        keys = {key: key for key, _ in options.constants.items()} if constants else None
        parameters = cls(start, constants, bounds, common, _by_name("constants", keys, model))
        parameters._check(model, data)
        return parameters

    def _check(self, model: Model, data: FitData) -> None:
        if self.common and not data.grouped:
            raise ValueError(
                "common names parameters that all groups share, so it needs by=. Give the column "
                "that tells the groups apart, or leave common out."
            )
        if len(self.constants) == len(model.names):
            raise ValueError(
                f"Every parameter is in constants ({listing(self.constants)}), so there is "
                "nothing to fit. Leave out at least one."
            )
        for name in self.common:
            if name in self.constants and np.unique(self.constants[name].value).size > 1:
                raise ValueError(f"{name!r} is common, so constants needs one value for it.")
            if any((limit != limit[:1]).any() for limit in self.bounds.get(name, ())):
                raise ValueError(f"{name!r} is common, so all groups need the same bounds for it.")
        values = {("start", name): value for name, value in self.start.items()}
        values |= {("constants", name): q.value for name, q in self.constants.items()}
        for (argument, name), value in values.items():
            low, high = self.bounds.get(name, (value, value))
            for k in np.flatnonzero((value < low) | (value > high))[:1]:
                raise ValueError(
                    f"{argument}[{name!r}] is {value[k]:g}{data.groups.name(k)}, outside its "
                    f"bounds of {low[k]:g} to {high[k]:g}. Change one or the other."
                )

    def applied_to(self, model: Model) -> Model:
        if not (self.constants or self.bounds or self.common):
            return model
        exact = [name for name, array in self.constants.items() if not array._q.terms]
        return Constrained(model, self.common, self.constants, exact)

    def constraints(self, model: Model, members: Ints) -> Constraints | None:
        """Those of these groups, in the order of the model that `applied_to` gave."""
        if not isinstance(model, Constrained):
            return None
        lower, upper = Bounds.none(len(model.names), len(members))
        constants = []
        for k, name in enumerate(model.names):
            if name in self.constants:
                constants.append(self.constants[name]._q.take(members))
                lower[k, :, 0] = upper[k, :, 0] = constants[-1].value
            elif name in self.bounds:
                lower[k, :, 0], upper[k, :, 0] = (limit[members] for limit in self.bounds[name])
        return Constraints(Bounds(lower, upper), constants)


def names_given(options: FitOptions) -> set[Any]:
    """The names that the user's arguments declare to be parameters."""
    names = set(_listed(options.common))
    for given in (options.start, options.constants, options.bounds):
        if isinstance(given, Mapping | pd.Series):
            names.update(given.keys())
        elif isinstance(given, Fit):
            names.update(given)
    return names


def _listed(common: Any) -> list[Any]:
    if common is None:
        return []
    names = list(common) if pd.api.types.is_list_like(common) else [common]
    if not all(isinstance(name, Hashable) for name in names):
        raise TypeError(f'common lists names of parameters, as in ["K"]; got {common!r:.80}.')
    return names


def _by_name(argument: str, given: Any, model: Model) -> dict[Hashable, Any]:
    """The items under the parameters' own names. Either side may have a unit after the name."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        example = "(0, None)" if argument == "bounds" else "1.5"
        raise TypeError(
            f"{argument} maps parameters by name, as in {{{model.names[0]!r}: {example}}}; got "
            f"{given!r:.80}."
        )
    result = {}
    for key, item in given.items():
        found = matching(model.names, key) or [n for n in model.names if matching([key], n)]
        if len(found) != 1:
            raise ValueError(
                f"{argument} has {key!r}, which is no parameter of the model."
                f"{suggestion(key, model.names)} Its parameters are {listing(model.names)}."
            )
        result[found[0]] = item
    return result


def _starts(start: Any, model: Model, constants: Iterable[Hashable]) -> dict[Hashable, Any]:
    """`start` is a mapping, an earlier fit, or a list in the order of the parameters."""
    if start is None or model.linear:
        return {}
    fitted = [name for name in model.names if name not in constants]
    if isinstance(start, Fit):
        # A poorly known coefficient serves as a start all the same.
        with held_warnings():
            return {name: start[name] for name in start if name in fitted}
    if not isinstance(start, Mapping | pd.Series):
        is_list = pd.api.types.is_list_like(start)
        if not is_list or len(start) not in (len(fitted), len(model.names)):
            raise ValueError(
                f"start maps parameters to values, or lists one for each of {listing(fitted)}; got "
                f"{start!r:.80}."
            )
        start = dict(zip(fitted if len(start) == len(fitted) else model.names, start, strict=True))
    return {name: item for name, item in _by_name("start", start, model).items() if name in fitted}


def _by_group(what: str, item: Any, data: FitData) -> Quantities:
    """One number or quantity for all groups, or a Series indexed by group, which may lack some."""
    if isinstance(item, pd.Series | Mapping) and data.grouped:
        item = pd.Series(item)
        if not item.index.is_unique:
            raise ValueError(f"{what} needs one entry for each group, but its index repeats some.")
        return read(item.reindex(data.group_index).rename(None), what)
    q = read(item, what)
    if len(q) != 1 or np.isnan(q.value[0]):
        raise ValueError(
            f"{what} must be one finite number, or with by= a Series indexed by group; got "
            f"{item!r:.80}. What differs from row to row is a predictor: list its column in x."
        )
    return q.broadcast(data.groups.size)


def _start(name: Hashable, item: Any, data: FitData) -> Floats:
    value = _by_group(f"start[{name!r}]", item, data).value
    if np.isinf(value).any():
        raise ValueError(f"start[{name!r}] must be one finite number; got {item!r:.80}.")
    return value


def _constant(name: Hashable, item: Any, data: FitData) -> Quantities:
    q = _by_group(f"constants[{name!r}]", item, data)
    for k in np.flatnonzero(~np.isfinite(q.value))[:1]:
        hint = " A Series is matched to the groups by its index." if data.grouped else ""
        raise ValueError(f"constants[{name!r}] has no finite value{data.groups.name(k)}.{hint}")
    return naming.named(q, str(name), naming.unnamed_sources(q))


def _limits(name: Hashable, item: Any, data: FitData) -> tuple[Floats, Floats]:
    what = f"bounds[{name!r}]"
    if not isinstance(item, tuple | list | np.ndarray) or len(item) != 2:
        raise ValueError(
            f"{what} is a pair (lower, upper), with None for no limit; got {item!r:.80}."
        )

    def limit(given: Any, absent: float) -> Floats:
        q = _by_group(what, absent if given is None else given, data)
        if q.terms:
            raise TypeError(f"{what} must be plain numbers. Pass a quantity's .value.")
        return np.where(np.isnan(q.value), absent, q.value)

    low, high = limit(item[0], -np.inf), limit(item[1], np.inf)
    for k in np.flatnonzero(low >= high)[:1]:
        advice = "Swap them." if low[k] > high[k] else "To fix a parameter, use constants=."
        raise ValueError(
            f"{what} leaves no room: the lower bound, {low[k]:g}, is not below the upper bound, "
            f"{high[k]:g}{data.groups.name(k)}. {advice}"
        )
    return low, high

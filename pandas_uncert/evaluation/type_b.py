"""Type B evaluation: giving readings the components of uncertainty that are stated for them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.coerce import as_quantities, is_scalar
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Coefficient, Floats, Index, fill, index_array, number_tuples
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import COMPONENT, Kind, derived_uuid, new_uuid
from pandas_uncert.core.terms import Term
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.evaluation import size_units
from pandas_uncert.evaluation.components import Component, Instrument, normal
from pandas_uncert.evaluation.sharing import Names, Readers, warn_if_in_dask_partition
from pandas_uncert.frames.columns import find_label
from pandas_uncert.frames.convert import like, read, row_label, with_columns


@overload
def measured(value: float | Uncertain, *components: Any, label: str | None = None) -> Uncertain: ...
@overload
def measured(
    value: Any, *components: Any, label: str | None = None
) -> Uncertain | UncertainArray | pd.Series: ...
def measured(
    value: Any, *components: Any, label: str | None = None
) -> Uncertain | UncertainArray | pd.Series:
    """Readings with uncertainties: a scalar, an array or a Series, as `value` is.

    A bare number or array as a component is a normal standard uncertainty. Components add in
    quadrature, also to those that the value already has. `label` names them in budgets.

    >>> import pandas_uncert as pu
    >>> pu.measured(742, pu.graduation(1), pu.rectangular(2))
    742.0 ± 1.2
    >>> pu.measured([1.0, 2.0], [0.1, 0.2]).u
    array([0.1, 0.2])
    """
    if label is None and isinstance(value, pd.Series) and value.name is not None:
        label = str(value.name)
    readings = _Readings(value, read(value, "The value"), label)
    return like(value, readings.measure(as_components(components)))


@overload
def parse(text: str) -> Uncertain: ...
@overload
def parse(text: Any) -> Uncertain | UncertainArray | pd.Series: ...
def parse(text: Any) -> Uncertain | UncertainArray | pd.Series:
    """Quantities from text: a scalar, an array or a Series, as `text` is.

    It reads `1.23 ± 0.04`, `+/-`, `+-`, `1.234(5)`, `(1.2 ± 0.3)e-5`, `× 10⁻⁵`, `200 ± 5 %` and
    decimal commas. A bare number is exact.

    >>> import pandas_uncert as pu
    >>> pu.parse("1.234(5)"), pu.parse("200 ± 5 %")
    (1.2340 ± 0.0050, 200 ± 10)
    """
    name = getattr(text, "name", None)
    try:
        return like(text, as_quantities(text, text=True, label=None if name is None else str(name)))
    except ValueError as error:
        if name is None:
            raise
        raise ValueError(f"Column {name!r}: {error}") from None


@one_warning()
def measure(
    df: pd.DataFrame,
    mapping: Mapping[Any, Any] | None,
    named: Mapping[str, Any],
    name: str | None = None,
    partition: int = 0,
) -> pd.DataFrame:
    """With a `name`, the frame is one partition of a measurement, and gets that one's errors."""
    if mapping is not None and not isinstance(mapping, Mapping):
        raise TypeError(
            "measure takes columns as keywords, as in measure(L=0.1), or one mapping, as in "
            'measure({"L (m)": 0.1}).'
        )
    columns = {}
    for number, (column, given) in enumerate([*(mapping or {}).items(), *named.items()]):
        label = find_label(df, column)
        if label in columns:
            raise ValueError(f"Column {label!r} is named twice. Give its components as one tuple.")
        readings = _Readings(df[label], read(df[label]), str(label), df)
        measurement = None if name is None else derived_uuid(name, number)
        columns[label] = readings.measure(as_components(given), measurement, partition)
    return with_columns(df, columns)


def as_components(given: Any) -> list[Any]:
    """What was given for one column, as its components. A list of numbers is one: each row's u."""
    lists_components = isinstance(given, list) and any(
        isinstance(item, Component | Instrument | str) for item in given
    )
    components: list[Any] = []
    for item in given if isinstance(given, tuple) or lists_components else [given]:
        components += item._components if isinstance(item, Instrument) else [item]
    return components


@dataclass
class _Readings:
    """One column of readings, against which the sizes of components are resolved."""

    # As the user gave them, for the labels of their rows.
    data: Any
    q: Quantities
    label: str | None
    # Where sizes and keys that are given by name are looked up.
    frame: pd.DataFrame | None = None

    def measure(
        self, components: list[Any], measurement: str | None = None, partition: int = 0
    ) -> Quantities:
        if measurement is None and len(self.q) > 1:
            warn_if_in_dask_partition()
        terms = []
        for position, given in enumerate(components):
            if given is None or callable(given):
                raise TypeError(
                    f"{self._about}a component is a number, an array or a call such as "
                    f"pu.graduation(0.1) or pu.counts(); got {given!r}."
                )
            component = given if isinstance(given, Component) else normal(self._size("u", given))
            name = None if measurement is None else derived_uuid(measurement, position)
            names = Names(component._identity or name, name, partition)
            terms += self._terms(component, len(self.q.terms) + position, names)
        return self.q.plus(terms)

    @property
    def _about(self) -> str:
        """How messages about this column begin."""
        return "" if self.label is None else f"Measuring {self.label!r}: "

    def _refuse(self, bad: Any, values: Any, problem: str) -> None:
        """Raise for the first bad row, if there is one."""
        if np.any(bad):
            row = int(np.argmax(bad))
            place = f" in row {row_label(self.data, row)}" if np.size(bad) > 1 else ""
            raise ValueError(f"{self._about}{problem}; got {np.ravel(values)[row]}{place}.")

    def _per_row(self, name: str, given: Any) -> Any:
        """A column's name, a Series or a sequence, as one item for each reading."""
        if isinstance(given, str):
            if self.frame is None:
                raise TypeError(
                    f"{name}={given!r} names a column, which only df.unc.measure can look up. "
                    "Pass the numbers themselves."
                )
            return self.frame[find_label(self.frame, given)]
        if isinstance(given, pd.Series) and isinstance(self.data, pd.Series):
            if not given.index.equals(self.data.index):
                absent = ~self.data.index.isin(given.index)
                self._refuse(absent, self.data.index, f"the index of {name} lacks a row's label")
                return given.reindex(self.data.index)
        elif pd.api.types.is_list_like(given) and len(given) != len(self.q):
            raise ValueError(
                f"{self._about}{name} has {len(given)} entries for {len(self.q)} readings."
            )
        return given

    def _size(self, name: str, given: Any, unit: str | None = None) -> Coefficient:
        """An argument of a component, in the unit of the readings."""
        factor = self._unit_factor(name, given, unit)
        size = self._plain_size(name, given)
        return size if factor == 1 else size * factor

    def _plain_size(self, name: str, given: Any) -> Coefficient:
        """An argument of a component, as a number or as one for each reading."""
        what = f"{name} (column {given!r})" if isinstance(given, str) else name
        given = self._per_row(name, given)
        q = read(given, name)
        if q.terms:
            raise TypeError(f"{self._about}{what} must be plain numbers. Pass its .value.")
        self._refuse(q.value < 0, q.value, f"{what} cannot be negative")
        return q.value.item() if is_scalar(given) else q.value

    def _unit_factor(self, name: str, given: Any, unit: str | None) -> float:
        """What takes a size from the component's `unit` to that of the readings."""
        if name not in size_units.ABSOLUTE_SIZES:
            return 1.0
        columns = [] if self.frame is None else self.frame.columns
        if unit is not None:
            return size_units.factor(unit, [getattr(self.data, "name", None), self.label], columns)
        if isinstance(given, str) and self.frame is not None:
            size_units.warn_if_different(find_label(self.frame, given), self.label, columns)
        return 1.0

    def _terms(self, component: Component, ordinal: int, names: Names) -> list[Term]:
        # A lone reading shares with nothing, unless it has a name that others can meet it by.
        has_company = len(self.q) > 1 or names.shared is not None
        with np.errstate(invalid="ignore"):
            if component._shares_gain and has_company:
                parts = self._gain_and_digits(component)
            else:
                parts = [(self._standard_uncertainty(component), self._readers(component._shared))]
        if not len(self.q):
            return []
        # A stated dof is one estimate however many rows it serves, and a meter is one component.
        is_meter = component._shares_gain and parts[0][1].share
        is_one = has_company and (component._dof != math.inf or is_meter)
        kind = Kind(
            component._distribution,
            self.label if component._label is None else str(component._label),
            float(component._dof),
            repeats=component._repeats,
            ordinal=ordinal if component._identity is None else component._position,
            family=COMPONENT + (names.shared or new_uuid()) if is_one else None,
        )
        terms = []
        for u, readers in parts:
            terms.append(names.term(u, readers, kind, self._details(component, readers)))
        return terms

    def _details(self, component: Component, readers: Readers) -> dict[str, Floats] | None:
        """What the errors remember of how their size follows from the reading; see `DETAILS`."""
        if component._distribution == "poisson":
            return {"parameter": self._mean_counts(readers.index)}
        if component._percent is None or component._factors or readers.share:
            return None
        percent = self._plain_size("percent", component._percent)
        return {"parameter": -np.nan_to_num(percent)} if isinstance(percent, np.ndarray) else None

    def _gain_and_digits(self, meter: Component) -> list[tuple[Any, Readers]]:
        """A meter's shared gain g, with the reading's sign, and the rest of its variance.

        With the digits d, that rest is (|g| + d)² − g² = d·(d + 2|g|), so each reading keeps its u.
        """
        percent, *factors = (self._size(name, size, meter._unit) for name, size in meter._sizes())
        digits = math.prod(factors) * meter._scale
        own_rows = Readers(range(len(self.q)))
        if not np.any(percent):
            return [(digits + 0.0 * percent, own_rows)]
        gain = percent / 100 * meter._scale * self.q.value
        parts = [(gain, self._alike_rows(meter))]
        if np.any(digits):
            parts.append((np.sqrt(digits) * np.sqrt(digits + 2 * np.abs(gain)), own_rows))
        return parts

    def _alike_rows(self, meter: Component) -> Readers:
        """Rows share a gain if all their sizes are equal. Each range of a meter has its own."""
        # As they were given, so that a range is the same for columns in different units.
        specification = [self._plain_size(name, size) for name, size in meter._sizes()]
        if not any(isinstance(size, np.ndarray) for size in specification):
            return Readers(0)
        sizes = [fill(size, len(self.q)) for size in specification]
        codes = [pd.factorize(size)[0] for size in sizes]
        index, first = number_tuples(codes, len(self.q))
        return Readers(index, list(zip(*(size[first].tolist() for size in sizes), strict=True)))

    def _standard_uncertainty(self, component: Component) -> Any:
        """The formula of `Component`. A shared gain has the sign of the reading."""
        reading = self.q.value
        if component._distribution == "poisson":
            self._refuse(reading < 0, reading, "a count cannot be negative")
            return np.sqrt(reading)
        u: Any = 1.0 if component._factors else 0.0
        for name, size in component._factors:
            u = u * self._size(name, size, component._unit)
        if component._percent is not None:
            offset, percent = u, self._size("percent", component._percent)
            u = offset + percent / 100 * np.abs(reading)
            if component._shared is not False:
                self._warn_if_gain_and_offset(percent, offset)
                u = np.where((reading < 0) & (percent > 0), -u, u)
        for name, size in component._divisors:
            divisor = self._size(name, size)
            self._refuse(divisor == 0, divisor, f"{name} must be positive")
            u = u / divisor
        return u if component._scale == 1 else u * component._scale

    def _warn_if_gain_and_offset(self, percent: Coefficient, offset: Coefficient) -> None:
        reading = self.q.value
        if np.any(offset) and np.any(percent) and (reading < 0).any() and (reading >= 0).any():
            warn(
                f"{self._about}one shared error cannot be both a gain and an offset for "
                "readings of both signs, so it is taken as a gain and cancels in their "
                "mean. Give pu.rectangular(percent=..., shared=True) and "
                "pu.rectangular(digits*resolution, shared=True) as two components."
            )

    def _readers(self, shared: Any) -> Readers:
        """What the argument `shared` says."""
        if shared is None or isinstance(shared, bool | np.bool_):
            return Readers(0 if shared else range(len(self.q)))
        if not pd.api.types.is_list_like(shared) and self.frame is not None:
            key_of_row = self.frame[find_label(self.frame, shared)]
        else:
            key_of_row = pd.Series(self._per_row("shared", shared))
        codes, keys = pd.factorize(key_of_row)
        lacks_key = (codes < 0) & ~np.isnan(self.q.value)
        self._refuse(lacks_key, key_of_row, "each reading needs a key to share its error by")
        return Readers(np.maximum(codes, 0), keys)

    def _mean_counts(self, index: Index) -> Floats:
        """The mean of each error's Poisson distribution, which is the count that was read."""
        means = np.zeros(len(self.q))
        present = ~np.isnan(self.q.value)
        means[index_array(index, len(self.q))[present]] = self.q.value[present]
        return means

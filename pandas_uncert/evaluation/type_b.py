"""Giving readings their components of uncertainty."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.coerce import as_quantities
from pandas_uncert.column.convert import like, read, row_label, with_columns
from pandas_uncert.column.labels import find_label
from pandas_uncert.column.operators import is_scalar
from pandas_uncert.core.arrays import Coefficient, Index, spell
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind
from pandas_uncert.core.terms import Term, fresh
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.evaluation.components import Component, normal

# Makes a component's term from (u, which error each row reads, kind, details, the sharing keys).
NewErrors = Callable[[Coefficient, Index, Kind, Any, Any], Term]


def measured(value: Any, *components: Any, label: str | None = None) -> Any:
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
    return like(value, _Readings(value, read(value, "The value"), label).measure(components))


def parse(text: Any) -> Any:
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
    new_errors: Callable[[int, int], NewErrors] | None = None,
) -> pd.DataFrame:
    """`new_errors(column's number, component's number)` replaces the making of fresh errors."""
    if mapping is not None and not isinstance(mapping, Mapping):
        raise TypeError(
            "measure takes columns as keywords, as in measure(L=0.1), or one mapping, as in "
            'measure({"L (m)": 0.1}).'
        )
    columns = {}
    for number, (name, given) in enumerate([*(mapping or {}).items(), *named.items()]):
        label = find_label(df, name)
        if label in columns:
            raise ValueError(f"Column {label!r} is named twice. Give its components as one tuple.")
        several = isinstance(given, tuple) or (
            isinstance(given, list) and any(isinstance(item, Component | str) for item in given)
        )
        readings = _Readings(df[label], read(df[label]), str(label), df)
        makers = None if new_errors is None else lambda position, n=number: new_errors(n, position)
        columns[label] = readings.measure(given if several else (given,), makers)
    return with_columns(df, columns)


def _fresh(u: Coefficient, index: Index, kind: Kind, details: Any, keys: Any) -> Term:
    return fresh(u, index, kind, details)


@dataclass
class _Readings:
    data: Any
    q: Quantities
    label: str | None
    frame: pd.DataFrame | None = None

    def measure(
        self, components: Any, makers: Callable[[int], NewErrors] | None = None
    ) -> Quantities:
        terms = []
        for position, given in enumerate(components):
            if given is None or callable(given):
                raise TypeError(
                    f"{self._about}a component is a number, an array or a call such as "
                    f"pu.graduation(0.1) or pu.counts(); got {given!r}."
                )
            component = given if isinstance(given, Component) else self._bare(given)
            maker = _fresh if makers is None else makers(position)
            terms.append(self._term(component, len(self.q.terms) + position, maker))
        return self.q.plus(terms)

    def _bare(self, size: Any) -> Component:
        return normal(self._size("u", size))

    @property
    def _about(self) -> str:
        return "" if self.label is None else f"Measuring {self.label!r}: "

    def _refuse(self, bad: Any, values: Any, problem: str) -> None:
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

    def _size(self, name: str, given: Any) -> Coefficient:
        what = f"{name} (column {given!r})" if isinstance(given, str) else name
        given = self._per_row(name, given)
        q = read(given, name)
        if q.terms:
            raise TypeError(f"{self._about}{what} must be plain numbers. Pass its .value.")
        self._refuse(q.value < 0, q.value, f"{what} cannot be negative")
        return q.value.item() if is_scalar(given) else q.value

    def _standard_uncertainty(self, component: Component) -> Any:
        reading = self.q.value
        if component._distribution == "poisson":
            self._refuse(reading < 0, reading, "a count cannot be negative")
            return np.sqrt(reading)
        u: Any = 1.0 if component._factors else 0.0
        for name, size in component._factors:
            u = u * self._size(name, size)
        if component._percent is not None:
            percent = self._size("percent", component._percent)
            offset, u = np.any(u), u + percent / 100 * np.abs(reading)
            if component._shared is not False:
                if offset and np.any(percent) and (reading < 0).any() and (reading >= 0).any():
                    warn(
                        f"{self._about}one shared error cannot be both a gain and an offset for "
                        "readings of both signs, so it is taken as a gain and cancels in their "
                        "mean. Give pu.rectangular(percent=..., shared=True) and "
                        "pu.rectangular(digits*resolution, shared=True) as two components."
                    )
                # A gain moves negative readings the other way.
                u = np.where((reading < 0) & (percent > 0), -u, u)
        for name, size in component._divisors:
            divisor = self._size(name, size)
            self._refuse(divisor == 0, divisor, f"{name} must be positive")
            u = u / divisor
        return u if component._scale == 1 else u * component._scale

    def _term(self, component: Component, ordinal: int, new_errors: NewErrors) -> Term:
        with np.errstate(invalid="ignore"):
            u = self._standard_uncertainty(component)
        shared, keys, size = component._shared, None, len(self.q)
        index: Index
        if shared is None or isinstance(shared, bool | np.bool_):
            index = 0 if shared else range(size)
        else:
            if not pd.api.types.is_list_like(shared) and self.frame is not None:
                given = self.frame[find_label(self.frame, shared)]
            else:
                given = pd.Series(self._per_row("shared", shared))
            codes, keys = pd.factorize(given)
            absent = (codes < 0) & ~np.isnan(self.q.value)
            self._refuse(absent, given, "each reading needs a key to share its error by")
            index = np.maximum(codes, 0)
        details = None
        if component._distribution == "poisson":
            means = np.zeros(size)
            present = ~np.isnan(self.q.value)
            means[spell(index, size)[present]] = self.q.value[present]
            details = {"parameter": means}
        kind = Kind(
            component._distribution,
            self.label if component._label is None else str(component._label),
            float(component._dof),
            shared=not isinstance(index, range),
            repeats=component._repeats,
            ordinal=ordinal,
        )
        return new_errors(u, index, kind, details, keys) if size else fresh(0.0, range(0), kind)

"""Objects of the `uncertainties` package as quantities. That package is never imported here.

Each of its objects is a value and derivatives with respect to independent variables. A variable
becomes one error, and is the same error however often, and in whatever company, it is converted.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.bases import Links
from pandas_uncert.core.locks import Lock
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Errors, Kind, Source
from pandas_uncert.core.terms import from_links

# Below this many variables, looking for forgotten ones is not worth the time.
_FEW_VARIABLES = 1000


class _Known(NamedTuple):
    # Held so that no other object takes its id. Variables allow no weak references.
    variable: Any
    source: Source
    number: int


class _Register:
    """Which error each variable has become."""

    def __init__(self) -> None:
        self._known: dict[int, _Known] = {}
        self._next_tidying = _FEW_VARIABLES
        self._lock = Lock()

    def look_up(self, variables: Sequence[Any]) -> list[_Known]:
        """Variables that are met for the first time get a new source for each tag."""
        with self._lock:
            if len(self._known) > self._next_tidying:
                self._forget_unused()
            new: defaultdict[str | None, dict[int, Any]] = defaultdict(dict)
            for variable in variables:
                if id(variable) not in self._known:
                    label = None if variable.tag is None else str(variable.tag)
                    new[label][id(variable)] = variable
            for label, tagged in new.items():
                source = Source.of(Kind(label=label))
                for number, (key, variable) in enumerate(tagged.items()):
                    self._known[key] = _Known(variable, source, number)
            return [self._known[id(variable)] for variable in variables]

    def _forget_unused(self) -> None:
        """Drop the variables that only this register still refers to: they cannot come again."""
        sample = next(iter(self._known.values()))
        unused = sample._replace(variable=sys.modules["uncertainties"].ufloat(0, 1))
        fewest = sys.getrefcount(unused.variable)
        self._known = {
            key: known
            for key, known in self._known.items()
            if sys.getrefcount(known.variable) > fewest
        }
        self._next_tidying = 2 * len(self._known) + _FEW_VARIABLES


_REGISTER = _Register()


def is_ufloat(item: Any) -> bool:
    # Whoever has such an object has imported the package.
    return isinstance(item, getattr(sys.modules.get("uncertainties"), "UFloat", ()))


def from_ufloats(items: Sequence[Any]) -> Quantities:
    """One row for each object, with its correlations."""
    value = np.array([item.nominal_value for item in items], dtype=np.float64)
    rows, variables, weights = [], [], []
    for row, item in enumerate(items):
        for variable, derivative in item.derivatives.items():
            if variable.std_dev != 0:
                rows.append(row)
                variables.append(variable)
                weights.append(derivative * variable.std_dev)
    if not rows:
        return Quantities(value)
    found = _REGISTER.look_up(variables)
    errors = np.array([known.source.start + known.number for known in found])
    links = Links(np.array(rows), errors, np.array(weights, dtype=np.float64)).merged()
    return Quantities(value, from_links(Errors(known.source for known in found), links, len(value)))

"""Type B components: what an instrument's data sheet says about a reading."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Protocol

from pandas_uncert.core.distributions import DISTRIBUTIONS
from pandas_uncert.core.sources import derived_uuid, new_uuid

# The longest description of a component that serves as its label in a budget.
_LONGEST_LABEL = 60
# A size and the name of the argument that gave it, for messages.
NamedSize = tuple[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Component:
    """One source of error, before it has met any readings. `type_b` gives it to them.

    u = scale · (percent·|reading|/100 + the product of the factors) / the product of the divisors

    The fields are private because users hold these objects.
    """

    # The function that made it.
    _name: str
    _distribution: str
    _shared: Any
    _label: str | None
    _dof: float
    _factors: tuple[NamedSize, ...] = ()
    _divisors: tuple[NamedSize, ...] = ()
    _percent: Any = None
    _scale: float = 1.0
    # Whether it is an instrument's error, which comes back with each repeated reading.
    _repeats: bool = False
    # Whether the percentage is a meter's gain, which its rows share though the rest is their own.
    _shares_gain: bool = False
    # Set by `instrument`: what its shared errors are named after, and its place in the instrument.
    _identity: str | None = None
    _position: int = 0
    # The unit of its absolute size, if that is not the readings' own.
    _unit: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self._dof, Real):
            raise TypeError(f"{self._name}: dof is one number; got {self._dof!r:.80}.")
        if not self._dof > 0:
            raise ValueError(f"{self._name}: dof must be positive; got {self._dof!r}.")
        if self._unit is not None and not isinstance(self._unit, str):
            raise TypeError(f'{self._name}: unit is text, such as "mm"; got {self._unit!r:.80}.')
        if self._unit is not None and not self._factors:
            raise ValueError(
                f"{self._name}: a percentage of the reading has no unit. Leave it out."
            )
        for name, size in self._sizes():
            if isinstance(size, int | float) and size < 0:
                raise ValueError(f"{self._name}: {name} cannot be negative; got {size!r}.")

    def _sizes(self) -> list[NamedSize]:
        percent = [] if self._percent is None else [("percent", self._percent)]
        return [*percent, *self._factors, *self._divisors]

    def __repr__(self) -> str:
        shown = self._sizes()
        if self._shared is not False or (self._name == "digital" and not self._shares_gain):
            shown.append(("shared", self._shared))
        if self._label is not None:
            shown.append(("label", self._label))
        if self._dof != math.inf:
            shown.append(("dof", self._dof))
        if self._unit is not None:
            shown.append(("unit", self._unit))
        return f"{self._name}({', '.join(f'{name}={size!r}' for name, size in shown)})"


def _one_of(function: str, **sizes: Any) -> tuple[NamedSize, ...]:
    """The factors for the one size that was given: itself, or none if it is the percentage."""
    given = [(name, size) for name, size in sizes.items() if size is not None]
    if len(given) != 1:
        raise ValueError(
            f"{function} takes exactly one of {', '.join(sizes)}. For several sources of error, "
            "give several components."
        )
    return tuple((name, size) for name, size in given if name != "percent")


def _u_per_half_width(distribution: str) -> float:
    divisor = DISTRIBUTIONS[distribution].divisor
    if divisor is None:
        raise ValueError(f"The {distribution} distribution has no bounds, and so no half-width.")
    return 1 / divisor


def normal(
    u: Any = None,
    *,
    percent: Any = None,
    expanded: Any = None,
    k: Any = None,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
    unit: str | None = None,
) -> Component:
    """A normal error: its standard uncertainty, a percentage of the reading, or U and k (2).

    In every component a size is a number, an array or, in `df.unc.measure`, a column's name.
    `shared=True` makes one error common to all rows, and `shared="meter"` one for each value of
    that column. `label` names it in budgets, and `dof` says how well its size is known.
    `unit` is that of the size, which is then converted to the unit in the column's label.

    >>> import pandas_uncert as pu
    >>> pu.measured(200, pu.normal(percent=1)), pu.measured(200, pu.normal(expanded=5, k=2))
    (200.0 ± 2.0, 200.0 ± 2.5)
    """
    factors = _one_of("normal", u=u, percent=percent, expanded=expanded)
    if k is not None and u is not None:
        raise ValueError("normal: u is a standard uncertainty. With k, write expanded= instead.")
    divisors: tuple[NamedSize, ...] = ()
    if k is not None or expanded is not None:
        divisors = (("k", 2 if k is None else k),)
    return Component("normal", "normal", shared, label, dof, factors, divisors, percent, _unit=unit)


class BoundedComponent(Protocol):
    """The signature of `rectangular` and its like."""

    def __call__(
        self,
        half_width: Any = None,
        *,
        percent: Any = None,
        u: Any = None,
        shared: Any = False,
        label: str | None = None,
        dof: float = math.inf,
        unit: str | None = None,
    ) -> Component: ...


def bounded(distribution: str, doc: str) -> BoundedComponent:
    """The public function for one of the table's distributions that has bounds."""
    u_per_half_width = _u_per_half_width(distribution)

    def component(
        half_width: Any = None,
        *,
        percent: Any = None,
        u: Any = None,
        shared: Any = False,
        label: str | None = None,
        dof: float = math.inf,
        unit: str | None = None,
    ) -> Component:
        factors = _one_of(distribution, half_width=half_width, percent=percent, u=u)
        scale = u_per_half_width if u is None else 1.0
        return Component(
            distribution,
            distribution,
            shared,
            label,
            dof,
            factors,
            _percent=percent,
            _scale=scale,
            _unit=unit,
        )

    component.__name__ = component.__qualname__ = distribution
    component.__doc__ = doc
    return component


rectangular = bounded(
    "rectangular",
    """An error anywhere within ± half_width (or ± percent of the reading): u = half_width/√3.

    >>> import pandas_uncert as pu
    >>> pu.measured(25, pu.rectangular(0.05))
    25.000 ± 0.029
    """,
)
triangular = bounded(
    "triangular",
    """An error within ± half_width, most likely near zero: u = half_width/√6.

    >>> import pandas_uncert as pu
    >>> pu.measured(100, pu.triangular(0.1))
    100.000 ± 0.041
    """,
)
arcsine = bounded(
    "arcsine",
    """An error that cycles between ± half_width, as a thermostat's does: u = half_width/√2.

    >>> import pandas_uncert as pu
    >>> pu.measured(20, pu.arcsine(0.5))
    20.00 ± 0.35
    """,
)


def _instrument(
    name: str,
    shared: Any,
    label: str | None,
    dof: float,
    unit: str | None,
    *,
    times: float,
    factors: tuple[NamedSize, ...],
    divisors: tuple[NamedSize, ...] = (),
    percent: Any = None,
) -> Component:
    """A rectangular error that repeats. Its half-width is `times` what the sizes give."""
    scale = times * _u_per_half_width("rectangular")
    return Component(
        name,
        "rectangular",
        shared,
        label,
        dof,
        factors,
        divisors,
        percent,
        scale,
        _repeats=True,
        _unit=unit,
    )


def graduation(
    step: Any,
    *,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
    unit: str | None = None,
) -> Component:
    """Reading to the nearest mark or last digit: u = step/√12.

    Like the other instrument components, it is not divided by √n in `type_a`.

    >>> import pandas_uncert as pu
    >>> pu.measured(742, pu.graduation(1))
    742.00 ± 0.29
    """
    return _instrument("graduation", shared, label, dof, unit, times=0.5, factors=(("step", step),))


def vernier(
    step: Any,
    divisions: Any,
    *,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
    unit: str | None = None,
) -> Component:
    """A vernier that divides the main scale's step: u = step/divisions/√12.

    >>> import pandas_uncert as pu
    >>> pu.measured(12.35, pu.vernier(1, 20))
    12.350 ± 0.014
    """
    factors, divisors = (("step", step),), (("divisions", divisions),)
    return _instrument(
        "vernier", shared, label, dof, unit, times=0.5, factors=factors, divisors=divisors
    )


def digital(
    percent: Any,
    digits: Any,
    resolution: Any,
    *,
    shared: Any = None,
    label: str | None = None,
    dof: float = math.inf,
    unit: str | None = None,
) -> Component:
    """A meter specified as ±(percent of reading + digits): u = that half-width/√3.

    It is one meter: the percentage is a gain that all rows with the same specification share, and
    the rest is each row's own. `shared=False` makes the rows independent. `shared=True` shares all
    of it, for a meter whose digits are a fixed offset.

    >>> import pandas_uncert as pu
    >>> U = pu.measured([280.0, 281.0], pu.digital(0.3, 2, 0.1))
    >>> U[0], U[1] - U[0]
    (280.00 ± 0.60, 1.00 ± 0.50)
    """
    factors = (("digits", digits), ("resolution", resolution))
    meter = _instrument(
        "digital", shared, label, dof, unit, times=1.0, factors=factors, percent=percent
    )
    return replace(meter, _shared=False, _shares_gain=True) if shared is None else meter


def analog(
    accuracy_class: Any,
    full_scale: Any,
    *,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
    unit: str | None = None,
) -> Component:
    """A needle meter, good to its class in percent of full scale: u = that half-width/√3.

    >>> import pandas_uncert as pu
    >>> pu.measured(9.2, pu.analog(1.5, 15))
    9.20 ± 0.13
    """
    factors = (("accuracy_class", accuracy_class), ("full_scale", full_scale))
    return _instrument("analog", shared, label, dof, unit, times=0.01, factors=factors)


def counts(*, shared: Any = False, label: str | None = None, dof: float = math.inf) -> Component:
    """The reading is a count of random events: u = √N, and Monte Carlo draws Poisson.

    >>> import pandas_uncert as pu
    >>> pu.measured(400, pu.counts())
    400 ± 20
    """
    return Component("counts", "poisson", shared, label, dof)


@dataclass(frozen=True, eq=False, repr=False)
class Instrument:
    """What `instrument` gives. It stands wherever a component does."""

    _components: tuple[Component, ...]

    def __repr__(self) -> str:
        return f"instrument({', '.join(map(repr, self._components))})"


def instrument(*components: Any, label: str | None = None) -> Instrument:
    """One physical instrument, whose shared errors are the same errors wherever it is used.

    That holds across columns, calls, frames, Dask partitions and the Parquet files written from
    them. Each reading's own errors are new. `label` names, in budgets, the components that have no
    label. Two calls make two instruments: to use one in another program, pickle it.

    >>> import pandas_uncert as pu
    >>> ruler = pu.instrument(pu.normal(percent=1, shared=True), pu.graduation(0.1), label="ruler")
    >>> width, height = pu.measured(210.0, ruler), pu.measured(297.0, ruler)
    >>> height, height / width
    (297.0 ± 3.0, 1.41429 ± 0.00024)
    """
    if not components:
        raise TypeError("instrument needs a component, as in instrument(pu.digital(0.5, 2, 0.01)).")
    name = new_uuid()
    parts: list[Component] = []
    for position, given in enumerate(components):
        if isinstance(given, Instrument):
            parts += given._components
            continue
        part = _as_component(given)
        is_shared = part._shares_gain or not (part._shared is None or part._shared is False)
        if is_shared and part._distribution == "poisson":
            raise ValueError("instrument: a count belongs to one reading, so it cannot be shared.")
        if part._label is None and label is not None:
            part = replace(part, _label=label)
        elif part._label is None and is_shared:
            # The errors outlive any one column, so they cannot go by a column's name.
            described = repr(part)
            part = replace(
                part, _label=described if len(described) <= _LONGEST_LABEL else part._name
            )
        if is_shared or part._dof != math.inf:
            part = replace(part, _identity=derived_uuid(name, position), _position=position)
        parts.append(part)
    return Instrument(tuple(parts))


def _as_component(given: Any) -> Component:
    if isinstance(given, Component):
        return given
    if isinstance(given, Real | str):
        return normal(given)
    raise TypeError(
        "instrument: a component is a number, a column's name or a call such as "
        f"pu.graduation(0.1); got {given!r:.80}."
    )

"""Type B components: what an instrument's data sheet says about a reading."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

_ROOT_3 = math.sqrt(3)


@dataclass(frozen=True, eq=False, repr=False)
class Component:
    """u = (percent·|reading|/100 + the product of the factors) / the product of the divisors.

    Each size goes with the name of its argument, for messages.
    """

    _name: str
    _distribution: str
    _shared: Any
    _label: str | None
    _dof: float
    _factors: tuple[tuple[str, Any], ...] = ()
    _divisors: tuple[tuple[str, Any], ...] = ()
    _percent: Any = None
    _scale: float = 1.0
    _repeats: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self._dof, Real):
            raise TypeError(f"{self._name}: dof is one number; got {self._dof!r:.80}.")
        if not self._dof > 0:
            raise ValueError(f"{self._name}: dof must be positive; got {self._dof!r}.")
        for name, size in self._sizes():
            if isinstance(size, int | float) and size < 0:
                raise ValueError(f"{self._name}: {name} cannot be negative; got {size!r}.")

    def _sizes(self) -> list[tuple[str, Any]]:
        percent = [] if self._percent is None else [("percent", self._percent)]
        return [*percent, *self._factors, *self._divisors]

    def __repr__(self) -> str:
        shown = self._sizes()
        shown += [("shared", self._shared)] if self._shared is not False else []
        shown += [("label", self._label)] if self._label is not None else []
        shown += [("dof", self._dof)] if self._dof != math.inf else []
        return f"{self._name}({', '.join(f'{name}={size!r}' for name, size in shown)})"


def _one_of(function: str, **sizes: Any) -> dict[str, Any]:
    given = [(name, size) for name, size in sizes.items() if size is not None]
    if len(given) != 1:
        raise ValueError(
            f"{function} takes exactly one of {', '.join(sizes)}. For several sources of error, "
            "give several components."
        )
    return {"_percent": given[0][1]} if given[0][0] == "percent" else {"_factors": tuple(given)}


def normal(
    u: Any = None,
    *,
    percent: Any = None,
    expanded: Any = None,
    k: Any = None,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
) -> Component:
    """A normal error: its standard uncertainty, a percentage of the reading, or U and k (2).

    In every component a size is a number, an array or, in `df.unc.measure`, a column's name.
    `shared=True` makes one error common to all rows, and `shared="meter"` one for each value of
    that column. `label` names it in budgets, and `dof` says how well its size is known.

    >>> import pandas_uncert as pu
    >>> pu.measured(200, pu.normal(percent=1)), pu.measured(200, pu.normal(expanded=5, k=2))
    (200.0 ± 2.0, 200.0 ± 2.5)
    """
    size = _one_of("normal", u=u, percent=percent, expanded=expanded)
    if k is not None and u is not None:
        raise ValueError("normal: u is a standard uncertainty. With k, write expanded= instead.")
    if k is not None or expanded is not None:
        size["_divisors"] = (("k", 2 if k is None else k),)
    return Component("normal", "normal", shared, label, dof, **size)


def _bounded(name: str, divisor: float, sizes: tuple[Any, Any, Any], *common: Any) -> Component:
    half_width, percent, u = sizes
    size = _one_of(name, half_width=half_width, percent=percent, u=u)
    return Component(name, name, *common, **size, _scale=1 / divisor if u is None else 1.0)  # type: ignore[misc]


def rectangular(
    half_width: Any = None,
    *,
    percent: Any = None,
    u: Any = None,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
) -> Component:
    """An error anywhere within ± half_width (or ± percent of the reading): u = half_width/√3.

    >>> import pandas_uncert as pu
    >>> pu.measured(25, pu.rectangular(0.05))
    25.000 ± 0.029
    """
    return _bounded("rectangular", _ROOT_3, (half_width, percent, u), shared, label, dof)


def triangular(
    half_width: Any = None,
    *,
    percent: Any = None,
    u: Any = None,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
) -> Component:
    """An error within ± half_width, most likely near zero: u = half_width/√6.

    >>> import pandas_uncert as pu
    >>> pu.measured(100, pu.triangular(0.1))
    100.000 ± 0.041
    """
    return _bounded("triangular", math.sqrt(6), (half_width, percent, u), shared, label, dof)


def arcsine(
    half_width: Any = None,
    *,
    percent: Any = None,
    u: Any = None,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
) -> Component:
    """An error that cycles between ± half_width, as a thermostat's does: u = half_width/√2.

    >>> import pandas_uncert as pu
    >>> pu.measured(20, pu.arcsine(0.5))
    20.00 ± 0.35
    """
    return _bounded("arcsine", math.sqrt(2), (half_width, percent, u), shared, label, dof)


def _instrument(name: str, scale: float, *common: Any, **sizes: Any) -> Component:
    return Component(name, "rectangular", *common, **sizes, _scale=scale / _ROOT_3, _repeats=True)  # type: ignore[misc]


def graduation(
    step: Any, *, shared: Any = False, label: str | None = None, dof: float = math.inf
) -> Component:
    """Reading to the nearest mark or last digit: u = step/√12.

    Like the other instrument components, it is not divided by √n in `type_a`.

    >>> import pandas_uncert as pu
    >>> pu.measured(742, pu.graduation(1))
    742.00 ± 0.29
    """
    return _instrument("graduation", 0.5, shared, label, dof, _factors=(("step", step),))


def vernier(
    step: Any,
    divisions: Any,
    *,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
) -> Component:
    """A vernier that divides the main scale's step: u = step/divisions/√12.

    >>> import pandas_uncert as pu
    >>> pu.measured(12.35, pu.vernier(1, 20))
    12.350 ± 0.014
    """
    sizes = {"_factors": (("step", step),), "_divisors": (("divisions", divisions),)}
    return _instrument("vernier", 0.5, shared, label, dof, **sizes)


def digital(
    percent: Any,
    digits: Any,
    resolution: Any,
    *,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
) -> Component:
    """A meter specified as ±(percent of reading + digits): u = that half-width/√3.

    >>> import pandas_uncert as pu
    >>> pu.measured(280.0, pu.digital(0.3, 2, 0.1))
    280.00 ± 0.60
    """
    factors = (("digits", digits), ("resolution", resolution))
    return _instrument("digital", 1.0, shared, label, dof, _factors=factors, _percent=percent)


def analog(
    accuracy_class: Any,
    full_scale: Any,
    *,
    shared: Any = False,
    label: str | None = None,
    dof: float = math.inf,
) -> Component:
    """A needle meter, good to its class in percent of full scale: u = that half-width/√3.

    >>> import pandas_uncert as pu
    >>> pu.measured(9.2, pu.analog(1.5, 15))
    9.20 ± 0.13
    """
    factors = (("accuracy_class", accuracy_class), ("full_scale", full_scale))
    return _instrument("analog", 0.01, shared, label, dof, _factors=factors)


def counts(*, shared: Any = False, label: str | None = None, dof: float = math.inf) -> Component:
    """The reading is a count of random events: u = √N, and Monte Carlo draws Poisson.

    >>> import pandas_uncert as pu
    >>> pu.measured(400, pu.counts())
    400 ± 20
    """
    return Component("counts", "poisson", shared, label, dof)

"""A model given as a callable, such as `lambda x, A, tau: A*np.exp(-x/tau)`.

A callable can do anything, so it is tried out first, to learn how it may be called:

- *batched*, on all groups and draws at once, if it treats each element alone. Otherwise it is
  called for one group and draw at a time, with scalar coefficients.
- *exact*, on quantities, which gives exact derivatives. One that only takes floats is
  differentiated numerically.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Sequence
from inspect import Parameter
from itertools import takewhile
from numbers import Real
from typing import Any

import numpy as np

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.coerce import as_quantities
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.fitting.models.derivatives import value_and_derivatives
from pandas_uncert.fitting.models.interface import Evaluation, Nonlinear
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.formulas.callables import mixes_rows
from pandas_uncert.frames.columns import matching

# The relative step of a central difference. The cube root of the machine's epsilon balances
# truncation against rounding.
_STEP = 6e-6
# A step suits a coefficient if it changes the curve by a share in this range. Below it rounding
# takes over, and above it curvature. Each new try makes the step at most _MOST_GROWTH times longer.
_LEAST_CHANGE, _MOST_CHANGE = 1e-8, 1e-3
_STEP_TRIES, _MOST_GROWTH = 3, 1e4
# So little of a column of the design may be the error of a numerical derivative.
_NUMERICAL_TOLERANCE = 1e-7
# Two ways of calling agree if they differ by no more than sums in another order would.
_SAME_RESULT = 1e-10


class Function(Nonlinear):
    """`f(x, A, tau)`. Several predictors come as one x of several rows, or each by its name."""

    thread_safe = False

    def __init__(self, function: Callable[..., Any], predictors: list[Hashable]) -> None:
        parameters = _parameters_of(function)
        positional = [
            p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        ]
        self._order = _predictor_order(positional, predictors)
        taken_by_x = 1 if self._order is None else len(self._order)
        fitted = list(takewhile(_can_be_fitted, positional[taken_by_x:]))
        if not fitted or any(p.kind is p.VAR_POSITIONAL for p in parameters):
            raise TypeError(
                "A callable model takes x and then each parameter by name, as in "
                f"lambda x, A, tau: A*np.exp(-x/tau); got {function!r:.80}."
            )
        self.function = function
        self.names = [p.name for p in fitted]
        self.defaults = {p.name: float(p.default) for p in fitted if p.default is not p.empty}
        name = getattr(function, "__name__", "f")
        if name.startswith("<"):
            name = "f"
        self.title = f"Fit of {name}(x, {', '.join(p.name for p in fitted)})"
        self._exact = False
        self._batched = False

    def prepare(self, segments: Segments, x: list[Floats], a: list[Floats]) -> None:
        """Try the callable on the first group, to learn how it may be called."""
        count = int(segments.counts[0])
        a = [entry[:1] for entry in a]
        x = [column[:count] for column in x]
        self._exact = self._batched = False
        # The user's own exceptions surface here, from the plainest call there is.
        expected = self._on_floats(a + x)
        self.mixes_rows = mixes_rows(lambda columns: self._on_floats(a + columns), x)
        self._batched = not self.mixes_rows and self._takes_columns_of_coefficients(a, x, expected)
        if self._batched:
            a = [np.repeat(entry, count) for entry in a]
        self._exact = _gives(expected, lambda: value_and_derivatives(self._on_quantities, a + x)[0])
        self.tolerance = Nonlinear.tolerance if self._exact else _NUMERICAL_TOLERANCE

    def _takes_columns_of_coefficients(
        self, a: list[Floats], x: list[Floats], expected: Floats
    ) -> bool:
        """Whether two sets of coefficients in one call give what they give apart."""
        other = [entry * 1.01 + 0.01 for entry in a]
        joined = [np.repeat([*v, *w], len(expected)) for v, w in zip(a, other, strict=True)]
        joined += [np.tile(column, 2) for column in x]
        try:
            apart = np.concatenate([expected, self._on_floats(other + x)])
        except Exception:
            return False
        return _gives(apart, lambda: as_quantities(self._call(joined)).value)

    def evaluate(self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]) -> Evaluation:
        if self._batched:
            columns = np.broadcast_arrays(*(segments.spread(entry) for entry in a), *t)
            flat = self._differentiate([column.ravel() for column in columns])
            value, *derivatives = (result.reshape(columns[0].shape) for result in flat)
            return Evaluation(value, design=derivatives[: len(a)], slopes=derivatives[len(a) :])
        # Rows, and draws if the predictors or the coefficients have any.
        shape = np.broadcast_shapes(*(v.shape for v in t), *((1, *v.shape[1:]) for v in a))
        t = [np.broadcast_to(v, shape) for v in t]
        a = [np.broadcast_to(v, (segments.size, *shape[1:])) for v in a]
        results = np.full((1 + len(a) + len(t), *shape), np.nan)
        for group, *draw in np.ndindex(a[0].shape):
            start = segments.starts[group]
            rows = (slice(start, start + segments.counts[group]), *draw)
            arguments = [np.array([v[group, *draw]]) for v in a] + [v[rows] for v in t]
            try:
                results[:, *rows] = self._differentiate(arguments)
            except (ArithmeticError, ValueError):
                # The math module raises where NumPy gives NaN.
                continue
        value, *derivatives = results
        return Evaluation(value, design=derivatives[: len(a)], slopes=derivatives[len(a) :])

    def _differentiate(self, arguments: list[Floats]) -> list[Floats]:
        """The value, and then its derivative by each coefficient and each predictor."""
        if self._exact:
            return value_and_derivatives(self._on_quantities, arguments)
        value = self._on_floats(arguments)
        return [value, *(self._difference(arguments, k, value) for k in range(len(arguments)))]

    def _difference(self, arguments: list[Floats], k: int, value: Floats) -> Floats:
        """The central difference (f(v + h) − f(v − h))/2h by argument k.

        A coefficient's size may say little about its effect, as for an offset near zero. So its
        step is set again from the change that it caused.
        """

        def at(moved: Floats) -> Floats:
            return self._on_floats([*arguments[:k], moved, *arguments[k + 1 :]])

        size = np.abs(arguments[k])
        step = _STEP * np.where(size > 0, size, size.max() or 1.0)
        is_coefficient = k < len(self.names)
        for _ in range(_STEP_TRIES):
            high, low = arguments[k] + step, arguments[k] - step
            rise = at(high) - at(low)
            change = np.abs(rise).max() / np.abs(value).max()
            is_unsuited = change < _LEAST_CHANGE or change > _MOST_CHANGE
            if not (is_coefficient and is_unsuited):
                break
            step = step * min(_STEP / change, _MOST_GROWTH)
        return rise / (high - low)

    def _call(self, arguments: Sequence[Any]) -> Any:
        """Call it in the user's order. `arguments` has the coefficients, then the predictors."""
        a, x = arguments[: len(self.names)], arguments[len(self.names) :]
        if self._order is not None:
            return self.function(*(x[k] for k in self._order), *a)
        return self.function(np.array(x) if isinstance(x[0], np.ndarray) else tuple(x), *a)

    def _on_floats(self, arguments: list[Floats]) -> Floats:
        # Copies, since a callable may write to its arguments.
        given: list[Any] = [argument.copy() for argument in arguments]
        if not self._batched:
            given[: len(self.names)] = [entry[0] for entry in given[: len(self.names)]]
        returned = self._call(given)
        size = len(arguments[-1])
        if np.shape(returned) not in ((), (size,)):
            raise ValueError(
                f"The model returned shape {np.shape(returned)} for {size} points. It has to "
                "return one number for each."
            )
        result = as_quantities(returned)
        if result.terms:
            raise TypeError(
                "The model uses an uncertain quantity that is not one of its arguments. Put it in "
                "a column and list that column in x, so that its error reaches the coefficients."
            )
        return np.broadcast_to(result.value, size)

    def _on_quantities(self, arguments: list[Quantities]) -> Quantities:
        scalars = 0 if self._batched else len(self.names)
        given: list[Any] = [Uncertain._of(q) for q in arguments[:scalars]]
        given += [UncertainArray._of(q) for q in arguments[scalars:]]
        return as_quantities(self._call(given))


def _parameters_of(function: Callable[..., Any]) -> list[Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def _predictor_order(positional: list[Parameter], predictors: list[Hashable]) -> list[int] | None:
    """Which predictor each leading argument takes, or None if the first takes them all."""
    found = [matching(predictors, p.name) for p in positional[: len(predictors)]]
    named = [labels[0] for labels in found if labels]
    if len(set(named)) == len(predictors):
        return [predictors.index(label) for label in named]
    return [0] if len(predictors) == 1 else None


def _can_be_fitted(parameter: Parameter) -> bool:
    """A default that is no number, such as `log=False`, marks an option and not a coefficient."""
    default = parameter.default
    if default is parameter.empty:
        return True
    return isinstance(default, Real) and not isinstance(default, bool)


def _gives(wanted: Floats, compute: Callable[[], Floats]) -> bool:
    """Whether a way of calling works, and gives the values that are wanted."""
    try:
        return np.allclose(compute(), wanted, rtol=_SAME_RESULT, atol=0, equal_nan=True)
    except Exception:
        return False

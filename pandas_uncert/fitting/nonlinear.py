"""Models given as a formula or a callable, with exact derivatives from the chain rule."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.coerce import as_quantities
from pandas_uncert.column.labels import listing, matching
from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.core.arrays import Floats, fill
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Errors, Kind, Source
from pandas_uncert.core.terms import Term
from pandas_uncert.core.warning import held_warnings
from pandas_uncert.fitting.models import Evaluation, Model
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.montecarlo.model import on_quantities
from pandas_uncert.text.formulas import CONSTANTS, parse_expression

# Argument k carries error k of this source with weight 1, so a result's weights are derivatives.
_UNIT = Source.of(Kind(label="derivative"))
_UNITS = Errors([_UNIT])
_STEP = 6e-6
# "y =" or "f(x) =" before a formula.
_RESULT = re.compile(r"\A(?:`[^`]*`|[^`=])*(?<![<>!])=(?!=)")


class Nonlinear(Model):
    tolerance = 1e-12
    # Starting values that the model itself suggests.
    defaults: dict[Hashable, float]

    def prepare(self, segments: Segments, x: list[Floats], a: list[Floats]) -> None:
        """See the data once before fitting."""

    def _differentiate(self, arguments: list[Floats]) -> list[Floats]:
        """The value and its derivative by each argument: the coefficients, then the predictors."""
        raise NotImplementedError

    def evaluate(self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]) -> Evaluation:
        arguments = np.broadcast_arrays(*(segments.spread(entry) for entry in a), *t)
        results = self._differentiate([argument.ravel() for argument in arguments])
        value, *derivatives = (result.reshape(arguments[0].shape) for result in results)
        return Evaluation(value, derivatives[: len(a)], derivatives[len(a) :])

    def next_order(self, t: Sequence[Floats], at: Evaluation, unit: Floats) -> list[Floats]:
        # Each coefficient drifting with x, then a response that saturates.
        drifts = [column * predictor for predictor in t for column in at.design]
        return [*drifts, unit * unit] if len(t) == 1 else [unit * unit, *drifts]


def _through_chain_rule(
    function: Callable[[list[Quantities]], Any], arguments: list[Floats]
) -> list[Floats]:
    size = len(arguments[-1])
    seeded = [Quantities(v, [Term(_UNITS, _UNIT.start + k, 1.0)]) for k, v in enumerate(arguments)]
    # The search passes through places with no finite slope, which are no news to the user.
    with held_warnings():
        result = function(seeded)
    derivatives = [np.zeros(size) for _ in arguments]
    for term in result.terms:
        if term.factored or term.basis.pool.sources != {_UNIT} or not isinstance(term.index, int):
            raise TypeError("The result is not a function of each row's own arguments.")
        derivatives[term.index - _UNIT.start] += term.coefficient
    return [fill(np.broadcast_to(result.value, size), size), *derivatives]


class Formula(Nonlinear):
    def __init__(self, text: str, predictors: list[Hashable], given: Any) -> None:
        self.expression = parse_expression(_RESULT.sub("", text, count=1))
        if self.expression.mixes_rows:
            raise ValueError(
                f"The model {text!r:.100} must be a formula for one row's y, with no mean or sum."
            )
        self.title, self.defaults = f"Fit of {self.expression.text}", {}
        self.names, self._predictors, self._constants = [], {}, {}
        read = self.expression.names
        for name in read:
            found = matching(predictors, name)
            # After a, b, c and d, e is the fifth coefficient and not Euler's number.
            is_fitted = name in given or (name == "e" and set("abcd") <= set(read))
            if len(found) > 1:
                raise ValueError(
                    f"{name!r} could be any of {listing(found)}. Give the whole label."
                )
            if found or (name == "x" and len(predictors) == 1):
                self._predictors[name] = predictors.index(found[0]) if found else 0
            elif name in CONSTANTS and not is_fitted:
                self._constants[name] = CONSTANTS[name]
            else:
                self.names.append(name)
        unused = [p for k, p in enumerate(predictors) if k not in self._predictors.values()]
        if unused:
            raise ValueError(
                f"The model {text!r:.100} does not use the predictor {unused[0]!r}. A model is "
                '"line", "proportional", a degree such as 2, a formula such as "A*exp(-x/tau)" '
                "(in x, or in the predictors' names), or a callable f(x, A, tau)."
            )
        if not self.names:
            raise ValueError(f"The model {text!r:.100} has no parameter to fit.")

    def _differentiate(self, arguments: list[Floats]) -> list[Floats]:
        def function(seeded: list[Quantities]) -> Quantities:
            inputs: dict[Any, Any] = dict(zip(self.names, seeded, strict=False))
            inputs |= {name: seeded[len(self.names) + k] for name, k in self._predictors.items()}
            return self.expression.evaluate(inputs | self._constants, on_quantities)

        return _through_chain_rule(function, arguments)


class Function(Nonlinear):
    """`f(x, A, tau)`. Several predictors come as one x of several rows, or each by its name.

    It is called on all groups at once if it treats each element alone, and else on one group at a
    time with scalar coefficients. One that only takes floats is differentiated numerically.
    """

    def __init__(self, function: Callable[..., Any], predictors: list[Hashable]) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        placed = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        found = [matching(predictors, p.name) for p in placed[: len(predictors)]]
        self._order: list[int] | None = [0] if len(predictors) == 1 else None
        if len({label for labels in found for label in labels[:1]}) == len(predictors):
            self._order = [predictors.index(labels[0]) for labels in found]
        fitted = []
        for parameter in placed[len(self._order or [0]) :]:
            default = parameter.default
            if default is not parameter.empty and (
                isinstance(default, bool) or not isinstance(default, Real)
            ):
                break
            fitted.append(parameter)
        if not fitted or any(p.kind is p.VAR_POSITIONAL for p in parameters):
            raise TypeError(
                "A callable model takes x and then each parameter by name, as in "
                f"lambda x, A, tau: A*np.exp(-x/tau); got {function!r:.80}."
            )
        self.function, self.names = function, [p.name for p in fitted]
        self.defaults = {p.name: float(p.default) for p in fitted if p.default is not p.empty}
        name = getattr(function, "__name__", "<")
        self.title = (
            f"Fit of {'f' if name.startswith('<') else name}(x, {', '.join(map(str, self.names))})"
        )
        self._exact = self._batched = False

    def _call(self, arguments: Sequence[Any]) -> Any:
        a, x = arguments[: len(self.names)], arguments[len(self.names) :]
        if self._order is not None:
            return self.function(*(x[k] for k in self._order), *a)
        return self.function(np.array(x) if isinstance(x[0], np.ndarray) else tuple(x), *a)

    def _on_floats(self, arguments: list[Floats]) -> Floats:
        # Copies, since a callable may write to its arguments.
        given: list[Any] = [argument.copy() for argument in arguments]
        if not self._batched:
            given[: len(self.names)] = [entry[0] for entry in given[: len(self.names)]]
        returned, size = self._call(given), len(arguments[-1])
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

    def _differentiate(self, arguments: list[Floats]) -> list[Floats]:
        if self._exact:
            return _through_chain_rule(self._on_quantities, arguments)
        results = [self._on_floats(arguments)]
        for k, argument in enumerate(arguments):
            results.append(self._difference(arguments, k, np.abs(argument), results[0]))
        return results

    def _difference(self, arguments: list[Floats], k: int, size: Floats, value: Floats) -> Floats:
        """A central difference, taken again with a step that suits the slope that it found."""
        step = _STEP * np.where(size > 0, size, size.max() or 1.0)
        for _ in range(3):
            high, low = arguments[k] + step, arguments[k] - step
            up, down = (
                self._on_floats([*arguments[:k], v, *arguments[k + 1 :]]) for v in (high, low)
            )
            change = np.abs(up - down).max() / np.abs(value).max()
            if k >= len(self.names) or not (change < 1e-8 or change > 1e-3):
                break
            step = step * min(_STEP / change, 1e4)
        return (up - down) / (high - low)

    def _on_quantities(self, seeded: list[Quantities]) -> Quantities:
        scalars = 0 if self._batched else len(self.names)
        given = [
            Uncertain._of(q) if k < scalars else UncertainArray._of(q) for k, q in enumerate(seeded)
        ]
        return as_quantities(self._call(given))

    def evaluate(self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]) -> Evaluation:
        if self._batched:
            return super().evaluate(segments, t, a)
        shape = np.broadcast_shapes(*(v.shape for v in t), *((1, *v.shape[1:]) for v in a))
        results = np.full((1 + len(a) + len(t), *shape), np.nan)
        t = [np.broadcast_to(v, shape) for v in t]
        a = [np.broadcast_to(v, (segments.size, *shape[1:])) for v in a]
        for group, *draw in np.ndindex(a[0].shape):
            start = segments.starts[group]
            rows = (slice(start, start + segments.counts[group]), *draw)
            arguments = [np.array([v[group, *draw]]) for v in a] + [v[rows] for v in t]
            try:
                results[:, *rows] = self._differentiate(arguments)
            except (ArithmeticError, ValueError):
                # The math module raises where NumPy gives NaN.
                continue
        return Evaluation(results[0], list(results[1 : 1 + len(a)]), list(results[1 + len(a) :]))

    def prepare(self, segments: Segments, x: list[Floats], a: list[Floats]) -> None:
        count = int(segments.counts[0])
        coefficients, x = [entry[:1] for entry in a], [column[:count] for column in x]
        self._exact = self._batched = False
        # The user's own exceptions surface here, from the plainest call there is.
        expected = self._on_floats(coefficients + x)

        def gives(wanted: Floats, compute: Callable[[], Floats]) -> bool:
            try:
                return np.allclose(compute(), wanted, rtol=1e-10, atol=0, equal_nan=True)
            except Exception:
                return False

        def alone(row: int) -> float:
            return self._on_floats(coefficients + [column[[row, row]] for column in x])[0]

        rows = [0, count // 2, count - 1]
        self.mixes_rows = not gives(expected[rows], lambda: np.array([alone(row) for row in rows]))
        # Two sets of coefficients in one call must give what they give apart.
        other = [entry * 1.01 + 0.01 for entry in coefficients]
        joined = [np.repeat([*v, *w], count) for v, w in zip(coefficients, other, strict=True)]
        joined += [np.tile(column, 2) for column in x]
        try:
            apart = np.concatenate([expected, self._on_floats(other + x)])
            together = as_quantities(self._call([v.copy() for v in joined])).value
            self._batched = not self.mixes_rows and gives(apart, lambda: together)
        except Exception:
            self._batched = False
        sample = [v[:count] for v in joined] if self._batched else coefficients + x
        self._exact = gives(expected, lambda: _through_chain_rule(self._on_quantities, sample)[0])
        self.tolerance = Nonlinear.tolerance if self._exact else 1e-7

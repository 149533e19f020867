"""A model given as text, such as "A*exp(-x/tau)"."""

from __future__ import annotations

import re
from collections.abc import Container, Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.warning import warn
from pandas_uncert.fitting.models.interface import Evaluation, Nonlinear
from pandas_uncert.fitting.models.reverse_mode import differentiate
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.formulas.syntax import CONSTANTS, Expression, parse_expression
from pandas_uncert.frames.columns import listing, matching

# "y =" or "f(x) =" before a formula: all up to the first "=" that is no part of a comparison or of
# a name in backticks.
_LEFT_SIDE = re.compile(r"\A(?:`[^`]*`|[^`=])*(?<![<>!])=(?!=)")


class Formula(Nonlinear):
    """Each name in the text is a predictor, a constant such as pi, or else a parameter to fit.

    `given` holds the names that the user's other arguments speak of: those are parameters, even
    pi and e.
    """

    def __init__(self, text: str, predictors: list[Hashable], given: Container[Any]) -> None:
        self.expression = _right_side(text)
        if self.expression.mixes_rows:
            raise ValueError(
                f"The model {text!r:.100} must be a formula for one row's y, with no mean or sum."
            )
        self.title = f"Fit of {self.expression.text}"
        self.formula = self.expression.text
        self.defaults = {}
        self.names = []
        # For each name of a predictor, that predictor's position.
        self.predictors: dict[str, int] = {}
        self._constants: dict[str, Any] = {}
        for name in self.expression.names:
            position = _predictor_called(name, predictors)
            if position is not None:
                self.predictors[name] = position
            elif self._is_constant(name, given):
                self._constants[name] = np.float64(CONSTANTS[name])
            else:
                self.names.append(name)
        for position, label in enumerate(predictors):
            if position not in self.predictors.values():
                raise ValueError(
                    f"The model {text!r:.100} does not use the predictor {label!r}. A model is "
                    '"line", a name such as "exponential", a degree such as 2, a formula such as '
                    """"A*exp(-x/tau)" (in x, or in the predictors' names), or a callable """
                    "f(x, A, tau)."
                )
        if not self.names:
            raise ValueError(f"The model {text!r:.100} has no parameter to fit.")

    def _is_constant(self, name: str, given: Container[Any]) -> bool:
        if name == "e" and set("abcd") <= set(self.expression.names):
            # After a, b, c and d, e is the fifth coefficient and not Euler's number.
            return False
        return name in CONSTANTS and name not in given

    def evaluate(self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]) -> Evaluation:
        value, derivatives = self._differentiate(segments, t, a, [*self.names, *self.predictors])
        # One predictor may go by two names, such as x and its label.
        slopes: list[Any] = [None] * len(t)
        for name, position in self.predictors.items():
            earlier = slopes[position]
            slopes[position] = derivatives[name] if earlier is None else earlier + derivatives[name]
        return Evaluation(value, [derivatives[name] for name in self.names], slopes)

    def without_slopes(
        self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats]
    ) -> Evaluation:
        value, derivatives = self._differentiate(segments, t, a, self.names)
        return Evaluation(value, [derivatives[name] for name in self.names], [])

    @np.errstate(all="ignore")
    def _differentiate(
        self, segments: Segments, t: Sequence[Floats], a: Sequence[Floats], by: Container[Any]
    ) -> tuple[Floats, dict[Any, Floats]]:
        inputs: dict[Any, Any] = {n: segments.spread(v) for n, v in zip(self.names, a, strict=True)}
        inputs |= {name: t[position] for name, position in self.predictors.items()}
        value, derivatives = differentiate(self.expression, inputs | self._constants, by)
        for name, derivative in derivatives.items():
            if getattr(derivative, "shape", ()) != value.shape:
                derivatives[name] = np.full(value.shape, derivative)
        return value, derivatives

    def warn_of_names(self, columns: Iterable[Hashable], given: Container[Any]) -> None:
        """Warn of names that may not mean what the user takes them for."""
        for name in self.names:
            found = matching(columns, name)
            if found and name not in given:
                warn(
                    f"The model's {name!r} is fitted as a parameter, and the column {found[0]!r} "
                    f"is not read. If it is known, pass constants={{{name!r}: ...}}, or list the "
                    f"column in x. To fit it, rename it or give start={{{name!r}: ...}}."
                )
        if "e" in self._constants and self._reads_e_as_a_number():
            warn(
                "The model's e is Euler's number, 2.718. For another number, such as the "
                "elementary charge, pass constants={'e': ...}; to fit it, give start={'e': ...}. "
                "If Euler's number is meant, write exp(1)."
            )

    def _reads_e_as_a_number(self) -> bool:
        """Whether e stands anywhere but as the base of a power."""
        others: list[Any] = []

        def visit(function: str, *operands: Any) -> None:
            others.extend(operands[1:] if function == "power" else operands)

        self.expression.evaluate({name: name for name in self.expression.names}, visit)
        return "e" in others


@lru_cache(maxsize=64)
def _right_side(text: str) -> Expression:
    """Parsing takes a tenth of a small fit, and a loop of fits repeats one formula."""
    return parse_expression(_LEFT_SIDE.sub("", text, count=1))


def _predictor_called(name: str, predictors: list[Hashable]) -> int | None:
    """The position of the predictor that a name stands for. A lone predictor may be called x."""
    found = matching(predictors, name)
    if len(found) > 1:
        raise ValueError(f"{name!r} could be any of {listing(found)}. Give the whole label.")
    if found:
        return predictors.index(found[0])
    if name == "x" and len(predictors) == 1:
        return 0
    return None

"""From the user's `model` argument to a model."""

from __future__ import annotations

from collections.abc import Container, Hashable
from numbers import Integral
from typing import Any

from pandas_uncert.fitting.models.formula import Formula
from pandas_uncert.fitting.models.function import Function
from pandas_uncert.fitting.models.interface import Model
from pandas_uncert.fitting.models.linear import polynomial
from pandas_uncert.fitting.models.named import NAMED_MODELS, NamedFormula
from pandas_uncert.frames.columns import matching, suggestion

# Powers beyond this cannot be told apart in floating point, so a larger number is a mistake.
_HIGHEST_DEGREE = 50
_NAMES = ", ".join(f'"{name}"' for name in NAMED_MODELS)


def model_for(
    model: Any, labels: list[Hashable], *, several: bool, given: Container[Any] = ()
) -> Model:
    """The model that a name, a formula, a callable or a degree stands for.

    `labels` are those of the predictors, and `several` says that x was a list. `given` holds the
    parameters' names that the user's other arguments speak of.
    """
    if isinstance(model, str):
        return _from_text(model, labels, several, given)
    if callable(model):
        return Function(model, labels)
    if not _is_degree(model):
        raise ValueError(
            f"model is {_NAMES}, a degree from 0 to {_HIGHEST_DEGREE}, a formula "
            f'such as "A*exp(-x/tau)", or a callable f(x, A, tau); got {model!r:.80}.'
        )
    if len(labels) > 1:
        raise ValueError(
            "A polynomial has one predictor. For several, write the model as a formula."
        )
    return polynomial(int(model))


def _from_text(text: str, labels: list[Hashable], several: bool, given: Container[Any]) -> Model:
    named = NAMED_MODELS.get(text)
    if named is None and _is_one_word(text, labels):
        raise ValueError(
            f"There is no model {text!r:.100}: as a formula, it does not use the predictor "
            f"{labels[0]!r}.{suggestion(text, NAMED_MODELS)} A model is {_NAMES}, a degree, a "
            "formula or a callable."
        )
    if named is None:
        return Formula(text, labels, given)
    if named.linear is not None:
        return named.linear(labels if several else None)
    if len(labels) > 1:
        raise ValueError(
            f"The model {text!r} has one predictor. For several, write the model as a formula."
        )
    return NamedFormula(text, named)


def _is_one_word(text: str, labels: list[Hashable]) -> bool:
    """Whether the text is meant as a name, such as "gauss" or "damped sine", and is no formula."""
    words = text.replace("-", " ").replace("_", " ").split()
    reads_x = any(word == "x" or matching(labels, word) for word in [text, *words])
    return bool(words) and all(word.isalpha() for word in words) and not reads_x


def _is_degree(model: Any) -> bool:
    is_integer = isinstance(model, Integral) and not isinstance(model, bool)
    return is_integer and 0 <= int(model) <= _HIGHEST_DEGREE

"""A formula's value and exact derivatives on plain floats, by reverse accumulation.

The steps are evaluated once, forwards. Then each step's adjoint, ∂f/∂(that step), is handed back
to its operands: an operand's adjoint is the step's, times the step's partial derivative by it. That
is one product for each operand, however many parameters there are (Griewank and Walther,
"Evaluating Derivatives", chapter 3). The partial derivatives are those that propagate uncertainty.
"""

from __future__ import annotations

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.derivatives import CHOICES, PARTIALS, SPECIAL
from pandas_uncert.formulas.syntax import Expression, on_floats


class _Node(NamedTuple):
    """A name that is read, a number, or a function of other nodes."""

    what: str | float
    value: Any
    operands: list[_Node]
    # Whether it depends on a name whose derivative is wanted.
    varies: bool


def differentiate(
    expression: Expression, inputs: Mapping[str, Any], wanted: Container[str]
) -> tuple[Any, dict[str, Any]]:
    """The value, and the derivative by each wanted name that has one. All broadcast together."""
    stack: list[_Node] = []
    for what, count in expression.steps:
        if count:
            operands = stack[-count:]
            value = on_floats(str(what), *[operand.value for operand in operands])
            varies = any(operand.varies for operand in operands)
            stack[-count:] = [_Node(what, value, operands, varies)]
        elif isinstance(what, str):
            stack.append(_Node(what, inputs[what], [], what in wanted))
        else:
            stack.append(_Node(what, np.float64(what), [], False))
    (result,) = stack
    derivatives = _accumulate(result, careful=False)
    # NaN alone differs from itself.
    if any(np.count_nonzero(derivative != derivative) for derivative in derivatives.values()):
        derivatives = _accumulate(result, careful=True)
    return result.value, derivatives


def _accumulate(result: _Node, careful: bool) -> dict[str, Any]:
    """If `careful`, a factor of zero wins over one that is not finite.

    That gives the right derivative by a of sqrt(a*x), and by K of 1/(1 + K/x), at x = 0. It also
    keeps out the branch of a `where` that was not taken.
    """
    derivatives: dict[Any, Any] = {}
    pending: list[tuple[_Node, Any]] = [(result, 1.0)] if result.varies else []
    while pending:
        node, adjoint = pending.pop()
        if not node.operands:
            known = derivatives.get(node.what)
            derivatives[node.what] = adjoint if known is None else known + adjoint
        for position, operand in enumerate(node.operands):
            if not operand.varies:
                continue
            partial = _partial(node, position)
            factor, divisor = partial if isinstance(partial, tuple) else (partial, None)
            product = _times(adjoint if divisor is None else adjoint / divisor, factor)
            if careful:
                product = np.where((adjoint == 0) | (factor == 0), 0.0, product)
            pending.append((operand, product))
    return derivatives


def _times(a: Any, b: Any) -> Any:
    """Sums have partial derivatives of 1, which are not worth a pass over the rows."""
    if isinstance(a, float) and a == 1.0:
        return b
    return a if isinstance(b, float) and b == 1.0 else a * b


def _partial(node: _Node, position: int) -> Any:
    """The derivative of a step by one operand, perhaps as (numerator, denominator)."""
    name, values = str(node.what), [operand.value for operand in node.operands]
    partials = PARTIALS.get(name) or SPECIAL.get(name)
    if partials is not None:
        partial = partials[position]
        if partial is None:
            raise TypeError(f"The first argument of {name} must be a number, and cannot be fitted.")
        return partial(*values, node.value)
    if name == "where" and position > 0:
        return np.where((values[0] != 0) == (position == 1), 1.0, 0.0)
    if name in CHOICES:
        return np.where((node.value == values[0]) == (position == 0), 1.0, 0.0)
    # Conditions, floor and their like are flat between their jumps.
    return 0.0

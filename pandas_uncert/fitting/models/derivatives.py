"""A callable's exact derivatives, from the chain rule that propagates uncertainty.

First-order propagation is forward differentiation: if argument k carries an error of its own with
weight 1, the weight of that error in the result is ∂f/∂(argument k).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_uncert.core import step_bends
from pandas_uncert.core.arrays import Floats, fill
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Errors, Kind, Source
from pandas_uncert.core.terms import Term
from pandas_uncert.core.warning import held_warnings

# Argument k carries error number k of this source.
_SEED = Source.of(Kind(label="derivative"))
_SEEDS = Errors([_SEED])


def value_and_derivatives(
    function: Callable[[list[Quantities]], Quantities], arguments: list[Floats]
) -> list[Floats]:
    """The function's value in each row, and then its derivative by each argument."""
    size = len(arguments[-1])
    seeded = [
        Quantities(values, [Term(_SEEDS, _SEED.start + k, 1.0)])
        for k, values in enumerate(arguments)
    ]
    # The search passes through places with no finite slope, which are no news to the user.
    with held_warnings(), step_bends.unchecked():
        result = function(seeded)
    derivatives = [np.zeros(size) for _ in arguments]
    for term in result.terms:
        if term.factored or term.basis.pool.sources != {_SEED} or not isinstance(term.index, int):
            raise TypeError("The result is not a function of each row's own arguments.")
        derivatives[term.index - _SEED.start] += term.coefficient
    return [fill(np.broadcast_to(result.value, size), size), *derivatives]

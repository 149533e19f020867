"""The new errors that stand for the results' nonlinear remainders.

Each remainder is traced to the dimensions that cause it. It inherits their degrees of freedom, as
its size is a function of their u, and a large one is noted in case it meets that of another call.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pandas_uncert.core import remainders
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import Kind
from pandas_uncert.core.terms import Term, fresh, pool_of, scaled
from pandas_uncert.montecarlo.rowwise.blocks import blocks
from pandas_uncert.montecarlo.rowwise.remainders import SharedRemainders

# The share of a variance from which a remainder's lost correlations are worth a warning.
NOTABLE = 0.1
# From this share, a remainder is traced to its causes. A smaller one has the dof of the rest.
_TRACED = 0.01
# Enough draws to tell a large cause from a small one, which is all that is needed.
_DRAWS = 64
_ROWS_AT_ONCE = 2048


def new_errors(names: Sequence[str], coefficients: Floats, shared: SharedRemainders) -> list[Term]:
    """One error for each function of shared errors, and then one in each row for each result.

    `coefficients` are results × errors × rows, with the dimensions first and then these errors.
    """
    count, size = len(shared.dimensions), shared.size
    squares = np.square(coefficients[:, count:])
    of_shared, of_own = squares[:, : shared.count].sum(1), squares[:, shared.count :].sum(1)
    causes = coefficients[:, :count]
    if len(rows := np.flatnonzero((of_shared + of_own > _TRACED).any(axis=0))):
        causes = causes.copy()
        with np.errstate(all="ignore"):
            causes[:, :, rows] = _total_effects(shared, rows, len(names))
    errors: list[Term] = []
    if shared.count:
        # The functions serve all results and rows, and take the dof where they count most.
        k, row = np.unravel_index(np.argmax(of_shared), of_shared.shape)
        is_shared = np.isin(np.arange(count), shared.shared)
        dof = np.broadcast_to(_inherited_dof(shared, causes[k] * is_shared[:, None]), size)
        label = ", ".join(names) + remainders.SUFFIX
        errors += shared.units(Kind(label=label, dof=float(dof[row]), shared=True))
        # In a mean they may count although they are small in each row.
        of_linear = np.square(coefficients[:, shared.shared]).sum(axis=1)
        if (of_shared > NOTABLE * (of_shared + of_linear)).any():
            _note(errors, shared, shared.shared)
    for name, of_result, share in zip(names, causes, of_own, strict=True):
        dof, kind = _inherited_dof(shared, of_result), Kind(label=name + remainders.SUFFIX)
        if (dof == dof[0]).all():
            errors.append(fresh(1.0, range(size), kind._replace(dof=float(dof[0]))))
        else:
            errors.append(fresh(1.0, range(size), kind, {"dof": dof}))
        if (share > NOTABLE).any():
            largest = np.square(of_result[:, share > NOTABLE]).max(axis=1)
            _note(errors[-1:], shared, np.flatnonzero(largest > NOTABLE).tolist())
    return errors


def _note(errors: list[Term], shared: SharedRemainders, causes: list[int]) -> None:
    behind = [term for d in causes for term in shared.dimensions[d].unit]
    remainders.note(pool_of(errors).sources, shared.settings.call, behind, shared.size)


def _total_effects(shared: SharedRemainders, rows: Ints, results: int) -> Floats:
    """Each dimension's part in each remainder, as results × dimensions × rows, of length 1.

    It is the spread of f(z) − f(z with that dimension at 0), beyond a straight line in it.
    """
    block = next(blocks(shared.dimensions, shared.settings, _DRAWS, 1))
    effects = np.zeros((results, len(shared.dimensions), len(rows)))
    every = slice(None)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        evaluate = shared.evaluator(block, rows[part])
        varying = evaluate.draw_varying(every)
        drawn, shape = evaluate(every, varying), (len(evaluate.rows), block.count)
        for d in range(len(shared.dimensions)):
            without = shared.evaluator(block, rows[part])
            without.hold({d: 0.0})
            z = np.broadcast_to(varying.get(d, block.z[1 + d]), shape)
            z = z - z.mean(axis=1, keepdims=True)
            for k, held in enumerate(without(every, varying)):
                change = np.broadcast_to(drawn[k] - held, shape)
                change = np.where(np.isfinite(change), change, 0.0)
                slope = (change * z).sum(axis=1) / np.square(z).sum(axis=1)
                left = change - change.mean(axis=1, keepdims=True) - slope[:, None] * z
                effects[k, d, part] = np.hypot.reduce(left, axis=1)
    effects = np.nan_to_num(effects)
    return np.nan_to_num(effects / np.hypot.reduce(effects, axis=1, keepdims=True, initial=0.0))


def _inherited_dof(shared: SharedRemainders, causes: Floats) -> Floats:
    """Welch–Satterthwaite over the causes (dimensions × rows): for each row, or one for all."""
    units = [dimension.unit for dimension in shared.dimensions]
    sources = pool_of(term for unit in units for term in unit).sources
    # Draws from Student's t have put the degrees of freedom into u already.
    if shared.settings.student or not any(source.has_finite_dof for source in sources):
        return np.full(1, np.inf)
    terms = [t for unit, weight in zip(units, causes, strict=True) for t in scaled(unit, weight)]
    dof = welch_satterthwaite(Quantities(np.zeros(shared.size), terms))
    return np.where(dof > 0, dof, np.inf)

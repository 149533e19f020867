"""The inputs of a row-wise formula, as a few independent standardised variables for each row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pandas_uncert.core.arrays import Coefficient, Index, Mask, index_array, matches, same
from pandas_uncert.core.bases import same_basis
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import refuse_summaries
from pandas_uncert.core.terms import Term, layers, merge, scaled
from pandas_uncert.core.variance import correlation
from pandas_uncert.montecarlo.sampling import NORMAL, Laws

# A sum of this many errors is always drawn error by error. One of up to `_SEVERAL` is too, if the
# errors are not normal; a longer one is drawn as normal.
_FEW, _SEVERAL = 8, 256
# The links that writing sums out may take, about 100 MB.
_MOST_LINKS = 4_000_000
# A share of a unit variance below this is rounding.
_ROUNDING = 1e-12

# A term, and its coefficient in each input that has it, by the input's position.
Slot = tuple[Term, dict[int, Coefficient]]


@dataclass
class Dimension:
    """One variable of unit variance in each row, independent of the row's other dimensions."""

    # The variable itself, in terms of the inputs' errors.
    unit: list[Term]
    # Rows with the same index read the same variable.
    index: Index
    # Its coefficient in each input that it reaches, by the input's position.
    weights: dict[int, Coefficient]
    # One law, or one for each row.
    laws: Laws

    @property
    def varies(self) -> bool:
        return len(self.laws.shape) > 1


def dimensions(inputs: Sequence[Quantities], size: int, student: bool) -> list[Dimension]:
    """Terms that read the same errors become one dimension, whichever inputs they are in."""
    refuse_summaries(term.basis.pool for q in inputs for term in q.terms)
    slots: list[Slot] = []
    for position, q in enumerate(inputs):
        present = ~np.isnan(q.value)
        for whole in q.terms if present.all() else scaled(q.terms, present):
            for term in _written_out(whole, size, student):
                for first, weights in slots:
                    if same_basis(first.basis, term.basis) and same(first.index, term.index):
                        weights[position] = weights.get(position, 0.0) + term.coefficient
                        break
                else:
                    slots.append((term, {position: term.coefficient}))
    plain = [slot for slot in slots if not slot[0].factored]
    _join_equal_errors(plain, size)
    result = [_plain(*slot, size, student) for slot in plain if np.any(_reached(slot[1]))]
    for term, weights in slots:
        if term.factored:
            _add_factored(result, term, weights, size)
    return result


def _written_out(term: Term, size: int, student: bool) -> list[Term]:
    """A short sum as one term for each of its errors. Any other term stays as it is."""
    if not term.factored:
        return [term]
    pool = term.basis.pool
    widest = int(term.lengths(size).max(initial=0))
    normal = all(
        s.kind.distribution == "normal" and not (student and s.has_finite_dof) for s in pool.sources
    )
    if widest > _FEW and (normal or widest > _SEVERAL or widest * size > _MOST_LINKS):
        return [term]
    return layers(pool, term.expand(size).merged(), size)


def _reached(weights: dict[int, Coefficient]) -> bool | Mask:
    """The rows in which any input has a weight."""
    return sum(weight != 0 for weight in weights.values()) > 0


def _join_equal_errors(slots: list[Slot], size: int) -> None:
    """One error has one draw: where two slots read the same in a row, keep it in the first."""
    for (a, kept), (b, moved) in combinations(slots, 2):
        if a.basis.pool.overlaps(b.basis.pool) and np.any(equal := matches(a.index, b.index, size)):
            equal = np.broadcast_to(equal, size)
            for position, weight in moved.items():
                kept[position] = kept.get(position, 0.0) + np.where(equal, weight, 0.0)
                moved[position] = np.where(equal, 0.0, weight)


def _plain(term: Term, weights: dict[int, Coefficient], size: int, student: bool) -> Dimension:
    pool, reached = term.basis.pool, np.broadcast_to(_reached(weights), size)
    index = index_array(term.index, size)
    first = index[np.argmax(reached)]
    has_one_law = len(pool.sources) == 1 and not pool.ordered[0].detailed
    # A row that reads no error borrows the law of one that does.
    errors = np.array([first]) if has_one_law else np.where(reached, index, first)
    laws = Laws.of(pool, errors, student)
    unit = term.sized(1.0 if reached.all() else reached * 1.0)
    return Dimension([unit], term.index, weights, laws.select([0]) if laws.are_alike else laws)


def _add_factored(
    result: list[Dimension], term: Term, weights: dict[int, Coefficient], size: int
) -> None:
    """Split a long sum into what it has in common with earlier dimensions, and a normal rest.

    Gram–Schmidt: s = Σ ρ·z + √(1 − Σρ²)·rest, where ρ is the correlation of s with dimension z.
    """
    reached = np.broadcast_to(_reached(weights), size) * 1.0
    whole, ones = [term.sized(reached)], np.ones(size)
    unit, left = list(whole), reached.copy()
    for other in result:
        if any(term.basis.pool.overlaps(part.basis.pool) for part in other.unit):
            rho = correlation(whole, ones, other.unit, ones)
            for position, weight in weights.items():
                other.weights[position] = other.weights.get(position, 0.0) + rho * weight
            unit += scaled(other.unit, -rho)
            left -= rho**2
    rest = np.sqrt(np.where(left > _ROUNDING, left, 0.0))
    unit = merge(scaled(unit, 1 / np.where(rest > 0, rest, np.inf)), size)
    weights = {position: weight * rest for position, weight in weights.items()}
    result.append(Dimension(unit, term.index, weights, Laws(np.array([NORMAL]), np.zeros(1))))

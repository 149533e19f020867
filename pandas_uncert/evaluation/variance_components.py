"""The variance that each level of a nested design adds, by the method of moments (ISO 5725).

Level 0 is the whole group, each further level divides the cells of the one before it, and the last
level is the single reading. With n_c readings in cell c:

    SS_l = Σ over the cells of level l of n_c·(mean_c − mean of c's parent)²
    T_lm = Σ over the cells c of level l of (Σ over the cells d of level m within c of n_d²) / n_c
    E[SS_l] = Σ over m ≥ l of (T_lm − T_l−1,m)·σ_m²

Setting each SS to its expectation gives a triangular system for the σ², also for unequal cells
(Henderson's method 1; Searle, Casella and McCulloch, Variance Components, 1992).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, number_pairs, totals
from pandas_uncert.evaluation.scatter import scatter


class Components(NamedTuple):
    """Arrays are groups × levels, outermost first, with the repeatability last."""

    # Each level's degrees of freedom in the analysis of variance.
    dof: Floats
    # The root of each level's mean square, SS/dof.
    root_mean_square: Floats
    # Each level's standard deviation. A variance that comes out negative is taken as 0.
    std: Floats
    # For each group: that of a single reading, and its degrees of freedom.
    total_std: Floats
    total_dof: Floats


class _Cells(NamedTuple):
    """The cells of one level."""

    of_row: Ints
    # For each cell: one of its rows, and how many it has.
    example: Ints
    n: Floats


def variance_components(
    values: Floats, groups: Ints, size: int, levels: Sequence[Ints]
) -> Components:
    """Every reading is present and has a code in every level. Codes may repeat between parents.

    A group in which some level has no degrees of freedom gets NaN, but for its `dof`.
    """
    cells = _nest(groups, levels)

    def by_group(level: _Cells, of_cells: Floats) -> Floats:
        return totals(groups[level.example], of_cells, size, 0)

    counts = np.column_stack([by_group(level, np.ones(len(level.n))) for level in cells])
    dof = np.diff(counts, axis=1)
    whole, deviations = scatter(values, groups, size)
    with np.errstate(all="ignore"):
        # Squares in units of the group's whole scatter cannot overflow. A power of two rounds
        # nothing.
        scale = np.ldexp(1.0, np.frexp(whole.root_sum_squares)[1])
        deviations = deviations / scale[groups]
        sums_of_squares = []
        for level in cells[1:-1]:
            within, deviations = scatter(deviations, level.of_row, len(level.n))
            sums_of_squares.append(by_group(level, level.n * within.mean**2))
        sums_of_squares.append(by_group(cells[-2], within.root_sum_squares**2))
        squares = np.column_stack(sums_of_squares)

        t = np.zeros((size, len(cells), len(cells)))
        for l, outer in enumerate(cells):
            for m, inner in enumerate(cells):
                # A level that does not divide `outer` gives the number of readings.
                parent_n = outer.n[outer.of_row[inner.example]]
                t[:, l, m] = by_group(inner, inner.n**2 / parent_n) if m > l else whole.n
        expectations = np.diff(t, axis=1)[:, :, 1:]
        solvable = (dof > 0).all(axis=1)
        expectations[~solvable] = np.eye(len(cells) - 1)
        # Row l holds the weight of each SS in σ_l².
        weights = np.linalg.inv(expectations)
        variances = np.einsum("glm,gm->gl", weights, squares)
        variances = np.where(np.expand_dims(solvable, 1), np.maximum(variances, 0), np.nan)

        # Satterthwaite: a sum of terms a·SS has (Σ a·SS)² / Σ ((a·SS)²/dof) degrees of freedom.
        parts = np.einsum("gl,glm->gm", variances > 0, weights) * squares
        total = variances.sum(axis=1)
        total_dof = np.where(total == 0, dof[:, -1], total**2 / (parts**2 / dof).sum(axis=1))
        return Components(
            dof,
            np.sqrt(squares / dof) * scale[:, None],
            np.sqrt(variances) * scale[:, None],
            np.sqrt(total) * scale,
            total_dof,
        )


def _nest(groups: Ints, levels: Sequence[Ints]) -> list[_Cells]:
    """The groups, the cells of each level, and the single readings."""
    cells, parent = [], groups
    for codes in [groups, *levels]:
        parent, example = number_pairs(parent, codes)
        cells.append(_Cells(parent, example, np.bincount(parent).astype(float)))
    rows = np.arange(len(groups))
    return [*cells, _Cells(rows, rows, np.ones(len(rows)))]

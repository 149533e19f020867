"""Coefficients that all groups share, found in time linear in the groups.

For given common coefficients K, every group is a small problem of its own. So K is the only
unknown of an outer problem, whose misfits are those that the groups' own best fits leave. Its
design is what those fits cannot take up of the columns of K,

    P = (1 − Q Qᵀ) W ∂f/∂K,

with Q each group's orthonormal design (Kaufman, BIT 15, 49, 1975). PᵀP is the Schur complement of
the whole normal matrix, so its inverse is the covariance of K. The same trust region solves both.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.solvers.bounds import Bounds, active_set
from pandas_uncert.fitting.solvers.gauss_newton import cached_parts, descend
from pandas_uncert.fitting.solvers.problem import LinearProblem, Problem
from pandas_uncert.fitting.solvers.qr import Factors, length, project
from pandas_uncert.fitting.solvers.trust_region import minimise

# The groups are solved this much more precisely than the outer problem, whose gains they decide.
_INNER_PRECISION, _BEST_PRECISION = 1e-3, 1e-11
# They start next to their answer. One that needs more steps than this is left where it is.
_INNER_STEPS = 200


def minimise_jointly(
    problem: Problem, start: Floats, precision: float = 1e-11, patience: int = 1000
) -> tuple[Floats, Mask]:
    """As `minimise`, for a model with common coefficients. Those start from the first group's."""
    outer = _Outer(problem, start.copy())
    found, converged = minimise(outer, start[outer.positions, :1], precision, patience)
    a, groups_converged = descend(
        outer.with_common(problem, found), outer.best, precision, patience
    )
    # A group that fails may be what keeps the others from converging, so it alone takes the blame.
    return a, groups_converged & (converged | ~groups_converged.all(axis=0))


def common_positions(problem: Problem) -> slice:
    model = problem.model
    return slice(model.own, model.own + model.common)


def holding_common(problem: Problem, values: Floats) -> Problem:
    """The groups' problems with the common coefficients fixed at these values."""
    assert problem.bounds is not None
    is_common = np.zeros((len(problem.model.names), 1, 1), dtype=bool)
    is_common[common_positions(problem)] = True
    return replace(problem, bounds=problem.bounds.fixing(is_common, values))


def common_bounds(problem: Problem) -> Bounds:
    assert problem.bounds is not None
    return Bounds._make(limit[common_positions(problem), :1] for limit in problem.bounds)


def outer_problem(problem: Problem, inner: LinearProblem, a: Floats) -> LinearProblem:
    """The linear problem in the common coefficients, with all rows as one group."""
    return _joined(problem, [_left_by_groups(problem, inner)], a)


def _left_by_groups(problem: Problem, inner: LinearProblem) -> tuple[list[Floats], list[Floats]]:
    """What the groups leave of the common columns and of the misfit; and those columns' lengths."""
    segments, columns = problem.segments, inner.design[common_positions(problem)]
    whole = Segments(np.array([segments.rows]))
    left = [project(segments, inner.factors.q, column)[1] for column in (*columns, inner.misfit)]
    return left, [whole.norm(column) for column in columns]


def _joined(
    problem: Problem, parts: Sequence[tuple[list[Floats], list[Floats]]], a: Floats
) -> LinearProblem:
    """The outer problem from `_left_by_groups` of successive runs of groups."""
    whole, tolerance = Segments(np.array([problem.segments.rows])), problem.tolerance.max()
    positions, (left, lengths) = common_positions(problem), zip(*parts, strict=True)
    *design, misfit = (np.concatenate(pieces) for pieces in zip(*left, strict=True))
    for k, pieces in enumerate(zip(*lengths, strict=True)):
        # What the groups take up entirely leaves only rounding, which is no information.
        design[k] = np.where(whole.norm(design[k]) > tolerance * length(pieces), design[k], 0.0)
    factors, held = active_set(
        whole, design, misfit, a[positions, :1], common_bounds(problem), tolerance
    )
    return LinearProblem(design, misfit, factors, held)


class _Outer:
    """The problem in the common coefficients. Each evaluation solves all the groups."""

    def __init__(self, problem: Problem, start: Floats) -> None:
        self.problem, self.positions = problem, common_positions(problem)
        self.segments = Segments(np.array([problem.segments.rows]))
        self.bounds = common_bounds(problem)
        # For each draw, the coefficients of the lowest misfit so far, from which groups start.
        self.best, self._least = start, np.full(start.shape[2], np.inf)
        self._draws = np.arange(start.shape[2])
        self._parts = cached_parts(problem, start.shape[2])

    def only(self, keep: Mask, draws: Mask) -> _Outer:
        """The part writes to the same `best`."""
        every_group = np.ones(self.problem.segments.size, dtype=bool)
        part = _Outer(self.problem.only(every_group, draws), self.best)
        part._least, part._draws = self._least, self._draws[draws]
        return part

    def with_common(self, problem: Problem, common: Floats) -> Problem:
        values = np.zeros((len(self.best), 1, common.shape[2]))
        values[self.positions] = common
        return holding_common(problem, values)

    def linear_problem(self, common: Sequence[Floats] | Floats, precision: float) -> LinearProblem:
        precision = max(_INNER_PRECISION * precision, _BEST_PRECISION)
        a, left = self.best[:, :, self._draws], []
        for run, part in self._parts:
            groups = self.with_common(part, np.array(common))
            a[:, run], _ = descend(groups, a[:, run], precision, _INNER_STEPS)
            left.append(_left_by_groups(part, groups.linear_problem(a[:, run], precision)))
        outer = _joined(self.problem, left, a)
        misfit = self.segments.norm(outer.misfit)[0]
        better = misfit < self._least[self._draws]
        self.best[:, :, self._draws[better]] = a[:, :, better]
        self._least[self._draws[better]] = misfit[better]
        return outer


def coupled(segments: Segments, inner: LinearProblem, first: int) -> Factors:
    """The factors, with each column of R from `first` on saying how the groups take that one up.

    Then b = R a holds throughout: b is Qᵀ W y for a group's own coefficients, and for a common one
    or a constant it is that coefficient itself.
    """
    q, r, independent = inner.factors
    r = [list(column) for column in r]
    for k in range(first, len(r)):
        r[k][:first] = [segments.dot(q[j], inner.design[k]) for j in range(first)]
    return Factors(q, r, independent)

"""Steps along a valley of chi² in which one coefficient changes by powers of ten.

The amplitude of an exponential that is measured far from x = 0 does so. Added steps crawl round the
valley's bend. In log|a| it is nearly straight, so the Gauss–Newton step δ is taken as a·exp(δ/a).
"""

from __future__ import annotations

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.fitting.solvers.problem import Problem
from pandas_uncert.fitting.solvers.qr import back_substitute

# The first step goes along the valley, and the others settle on its floor.
_STEPS = 6


def by_ratios(problem: Problem, start: Floats, precision: float) -> Floats:
    """A better start, if there is one. Each coefficient in turn is the one that moves by ratios."""
    segments = problem.segments
    best, least = start, np.full(start.shape[1:], np.inf)
    for k in range(problem.model.own):
        a = start
        for _ in range(_STEPS):
            _, misfit, factors, held = problem.linear_problem(a, precision)
            size = segments.norm(misfit)
            best, least = np.where(size < least, a, best), np.fmin(size, least)
            components = [segments.dot(q, misfit) for q in factors.q]
            step = np.array(back_substitute(factors.r, components))
            if held is not None:
                step = np.where(held, 0.0, step)
            following = a + step
            following[k] = a[k] * np.exp(step[k] / a[k])
            a = np.where(np.isfinite(following).all(axis=0), following, a)
            a = a if problem.bounds is None else problem.bounds.clip(a)
    return best

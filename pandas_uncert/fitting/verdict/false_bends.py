"""Whether the verdict "curved" of a plain y comes from its model, or from how it scatters.

The test of curvature takes the residuals as independent and equal in size. Where they are not, it
finds a bend in a third or more of the fits whose model is right. A wrong model, in turn, leaves
residuals that look correlated or unequal. So the test is made again, allowing for what was found.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pandas_uncert.core.arrays import Floats, Ints, Mask
from pandas_uncert.evaluation.agreement import LEVEL
from pandas_uncert.fitting.segments import Segments
from pandas_uncert.fitting.verdict.goodness_of_fit import GoodnessOfFit
from pandas_uncert.fitting.verdict.significance import Misfit, curvature

# What is allowed for was found in the same residuals, and takes up a part of a true bend. So the
# second test asks for less than the first.
_SECOND_LEVEL = 2 * LEVEL


class Bends(NamedTuple):
    curved: Mask
    # Curved under both tests. The verdict says so, and no advice on the scatter would mend it.
    wrong_model: Mask

    @classmethod
    def of(
        cls,
        findings: GoodnessOfFit,
        groups: Mask,
        segments: Segments,
        rows: Ints,
        whiten: Callable[[Floats], Floats],
    ) -> Bends:
        """For each chosen group. `whiten` makes the errors of its `rows` independent and equal."""
        curved = findings.curvature_p_value(groups) < LEVEL
        if not curved.any():
            return cls(curved, curved)
        solution = findings.estimates.solution
        design = [column[rows] for column in solution.factors.q]
        fit = Misfit.of(segments, design, solution.misfit[rows], whiten)
        extra = [
            whiten(solution.whitening.apply(column[:, None])[rows, 0])
            for column in findings.next_order()
        ]
        dof = findings.dof[groups] - findings.segments.counts[groups] + segments.counts
        return cls(curved, curved & (curvature(fit, extra, dof) < _SECOND_LEVEL))

    def doubt(self, position: int) -> str:
        """What a warning adds about this group's verdict."""
        return ', and the verdict "curved" is in doubt' if self.curved[position] else ""

"""With no bars there is no chi², so only the residuals can belie what u from scatter assumes."""

from __future__ import annotations

from pandas_uncert.fitting.points import FitData
from pandas_uncert.fitting.verdict.goodness_of_fit import GoodnessOfFit
from pandas_uncert.fitting.verdict.memory import warn_of_memory
from pandas_uncert.fitting.verdict.unequal_scatter import warn_of_unequal_scatter


def warn_of_plain_scatter(data: FitData, findings: GoodnessOfFit, estimator: str) -> None:
    """`estimator` is the user's argument. One that is named is taken at its word."""
    choice = findings.choice
    plain = choice.scatter & ~choice.has_bars & ~choice.keeps_x
    if estimator != "auto" or not plain.any():
        return
    plain &= ~findings.moved
    warn_of_memory(data, findings, plain)
    if choice.estimator.name == "ols" and not findings.model.pooled:
        warn_of_unequal_scatter(data, findings, plain)

"""Whether the rows of a weighted mean agree: the rules of `agreement`, for a constant."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pandas_uncert.core.arrays import Floats, Ints, Mask, totals
from pandas_uncert.core.terms import Term, count_links
from pandas_uncert.evaluation import agreement
from pandas_uncert.evaluation.weighted_rows import WeightedRows
from pandas_uncert.evaluation.weighting import (
    gains_at,
)

# Up to this many shared errors a row, and the spare ones besides, chi² allows for them.
_FEW_LINKS_A_ROW, _SPARE_LINKS = 16, 1_000_000


class WeightedResiduals:
    """The rows' distances from their group's weighted mean."""

    def __init__(self, rows: WeightedRows) -> None:
        self.rows = rows

    def test(self) -> tuple[Floats, Floats]:
        """Each group's chi² and its p value, which allow for shared errors and for few readings."""
        rows = self.rows
        with np.errstate(all="ignore"):
            weights = rows.weights(rows.u)
            residual = rows.residuals(weights)
            codes, design, whitened = rows.codes, np.sqrt(weights), residual / rows.u
            weight_dof = agreement.weight_dof(rows.own, rows.codes, rows.size)
            testable = rows.has_own_errors & (rows.n > 0)

            moved, terms = self._moved_by_shared_errors(design, rows.values - residual)
            if count_links(terms, len(codes)) > _FEW_LINKS_A_ROW * len(codes) + _SPARE_LINKS:
                testable &= ~moved
            elif moved.any():
                full = agreement.SharedErrorWhitening(terms, codes, rows.u)
                codes, weight_dof = full.codes, full.pad(weight_dof)
                design, whitened = full.whiten(design * rows.u), full.whiten(residual)
            residuals = _about_a_constant(codes, rows.size, design, whitened)
            chi2 = totals(codes, residuals.whitened**2, rows.size, 0)
            p_value = agreement.misfit_tail(residuals, rows.n - 1, weight_dof)
        return np.where(testable, chi2, np.nan), np.where(testable, p_value, np.nan)

    def unexplained_chi2(self, u: Floats) -> Floats:
        """Σ (residual/u)² about the mean with these u, less what shared errors add on average."""
        rows = self.rows
        weights = rows.weights(u)
        residual = rows.residuals(weights)
        chi2 = rows.total((residual / u) ** 2)
        for term in self._terms_that_move_residuals:
            chi2 -= agreement.added_chi2(term, rows.codes, rows.size, [np.sqrt(weights)], u)
        return chi2

    @cached_property
    def _terms_that_move_residuals(self) -> list[Term]:
        rows = self.rows
        weights = rows.weights(rows.u)
        fitted = rows.values - rows.residuals(weights)
        return self._moved_by_shared_errors(np.sqrt(weights), fitted)[1]

    def _moved_by_shared_errors(self, design: Floats, fitted: Floats) -> tuple[Mask, list[Term]]:
        """The groups whose residuals shared errors move, as two meters' do, and those terms."""
        rows = self.rows

        def chi2_of(term: Term) -> Floats:
            return agreement.added_chi2(term, rows.codes, rows.size, [design], rows.u)

        terms, added = rows.shared, [chi2_of(term) for term in rows.shared]
        if np.any(sum(added) > agreement.NEGLIGIBLE_CHI2):
            # Some of that may be a gain, which only seems to move residuals.
            terms = gains_at(terms, rows.codes, rows.values, fitted)
            added = [chi2_of(term) for term in terms]
        moved = sum(added, np.zeros(rows.size)) > agreement.NEGLIGIBLE_CHI2
        moved &= rows.has_own_errors
        chosen = [term for term, part in zip(terms, added, strict=True) if part[moved].any()]
        return moved, [term.times(moved[rows.codes]) for term in chosen]


def _about_a_constant(
    codes: Ints, size: int, design: Floats, whitened: Floats
) -> agreement.Residuals:
    """The residuals of a least-squares fit of one whitened column."""

    def refit(root_weight: Floats, values: Floats) -> Floats:
        column, values = design * root_weight, values * root_weight
        along = totals(codes, column * values, size, 0) / totals(codes, column**2, size, 0)
        return values - column * along[codes]

    leverage = design**2 / totals(codes, design**2, size, 0)[codes]
    return agreement.Residuals(codes, refit(np.ones(len(codes)), whitened), leverage, 1, refit)

"""Sums over the draws of some rows, and the projection on the input errors that they give."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.montecarlo import convergence
from pandas_uncert.montecarlo.convergence import Outcome
from pandas_uncert.montecarlo.rowwise import straight
from pandas_uncert.montecarlo.rowwise.blocks import Evaluator

# A fixed number of draws is summed in this many pieces, so that one with a dominant draw shows.
_PIECES = 32
# Draws that are enough to see the order of magnitude of the deviations.
_DRAWS_FOR_SCALE = 64
# Rounding in a variance, and in a coefficient, where the whole is 1.
_VARIANCE_ROUNDING, _COEFFICIENT_ROUNDING = 1e-12, 1e-13
# Few draws stand for a dimension if their variance is within this of its own, which is 1.
_VARIANCE_OF_FEW = 0.3
_SAFE_SQUARE = convergence.SAFE_TO_SQUARE**2


class Moments:
    """Sums of the deviations d of the draws from `values`.

    Axes are rows, then results, then features or scrambles. The features f are what a result is
    projected on: a constant, the dimensions, and the functions of shared errors.
    """

    def __init__(
        self, values: Floats, features: int, scrambles: int, gram_by_row: bool, intervals: bool
    ) -> None:
        self.values = values.T
        rows, results = self.values.shape
        self.scrambles, self.count = scrambles, 0
        self.scale = np.ones((rows, results))
        # The number of invalid draws, Σd and Σd², for each scramble.
        self.invalid, self.totals, self.squares = np.zeros((3, rows, results, scrambles))
        self.peak = np.zeros((rows, results))
        # Σd·d between results, and Σf·f between features.
        self.products = np.zeros((rows, results, results))
        self.gram = np.zeros((rows if gram_by_row else 1, features, features))
        # Σd·f, and the same of the part of d that the shared errors make.
        self.projections, self.shared = np.zeros((2, rows, results, features))
        self.interval_agrees = np.ones((rows, results), dtype=bool)
        self.intervals = intervals

    def add(
        self,
        evaluate: Evaluator,
        own_only: Evaluator | None,
        features: Floats,
        gram: Floats,
        step: int,
    ) -> None:
        """One block of draws, `step` rows at a time. `own_only` holds the shared errors still."""
        rows, results = self.values.shape
        draws = features.shape[1]
        buffer = np.empty((min(step, rows), results, draws))
        count = self.scrambles if self.scrambles > 1 else math.gcd(draws, _PIECES)
        if not evaluate.varying:
            self.gram += gram
        for start in range(0, rows, step):
            part = slice(start, min(start + step, rows))
            d, varying = buffer[: part.stop - start], evaluate.draw_varying(part)
            drawn = evaluate(part, varying)
            if own_only is None and results == 1 and np.shape(drawn[0]) == (len(d), draws):
                # Nothing else reads the draws, so they become the deviations in place.
                d = drawn[0][:, None]
            for k, y in enumerate(drawn):
                np.subtract(y, self.values[part, k, None], out=d[:, k])
            pieces = d.reshape(len(d), results, count, -1)
            squares = np.einsum("...i,...i", pieces, pieces)
            invalid = None
            # An invalid draw makes its sum NaN, so ordinary sums show that nothing needs cleaning.
            if self.count or not 1 / _SAFE_SQUARE < squares.min() <= squares.max() < _SAFE_SQUARE:
                invalid = self._clean(part, d)
                squares = np.einsum("...i,...i", pieces, pieces)
            self.squares[part] += squares.reshape(len(d), results, self.scrambles, -1).sum(axis=3)
            # A fixed number of draws needs the peak only if one may dominate. Its piece would then
            # hold more than this.
            suspect = convergence.DOMINANT_SHARE / 2 * squares.sum(2, keepdims=True)
            if self.scrambles > 1 or (squares > suspect).any():
                peak = np.maximum(d.max(axis=2), -d.min(axis=2))
                np.maximum(self.peak[part], peak, out=self.peak[part])
            own = self._own_features(part, features, varying) if varying else features
            self.projections[part] += _project(d, own)
            if self.scrambles > 1:
                self.totals[part] += np.einsum("...i->...", pieces)
            if results > 1:
                self.products[part] += d @ d.swapaxes(1, 2)
            if self.intervals:
                samples = d if invalid is None else np.where(invalid, np.nan, d)
                samples = samples.reshape(*d.shape[:2], self.scrambles, -1)
                u = np.sqrt(
                    convergence.variance(draws, self.totals[part].sum(2), self.squares[part].sum(2))
                )
                self.interval_agrees[part] = convergence.interval_agrees(samples, u)
            if own_only is not None:
                for k, (y, y_own) in enumerate(zip(drawn, own_only(part, varying), strict=True)):
                    np.subtract(y, y_own, out=d[:, k])
                d /= self.scale[part, :, None]
                d[~np.isfinite(d)] = 0
                self.shared[part] += _project(d, own)
        self.count += draws

    def _clean(self, part: slice, d: Floats) -> Mask:
        """Count and zero the invalid draws, and rescale deviations of extreme size."""
        if not self.count:
            self.scale[part] = convergence.deviation_scale(d[..., :_DRAWS_FOR_SCALE])
        d /= self.scale[part, :, None]
        invalid = ~np.isfinite(d)
        self.invalid[part] += invalid.reshape(*d.shape[:2], self.scrambles, -1).sum(axis=3)
        d[invalid] = 0
        return invalid

    def _own_features(self, part: slice, features: Floats, varying: dict[int, Floats]) -> Floats:
        """The features of each row, where some dimensions have a law for each row."""
        own = np.repeat(features[None], part.stop - part.start, axis=0)
        for d, z in varying.items():
            own[:, 1 + d] = z
        self.gram[part] += own @ own.swapaxes(1, 2)
        return own

    def outcome(self, wanted: Mask, costly: bool) -> tuple[Outcome, Mask]:
        """What the draws say, and which rows need no more of them."""
        draws = self.count
        wanted, valid = wanted.T, draws - self.invalid.sum(axis=2)
        # The first feature is the constant.
        total = self.projections[..., 0]
        variance = convergence.variance(valid, total, self.squares.sum(axis=2))
        by_scramble = None
        if self.scrambles > 1:
            each = draws / self.scrambles - self.invalid
            by_scramble = convergence.variance(each, self.totals, self.squares)
        peak = self.peak - np.abs(total / valid)
        settled, hopeless = convergence.judge(variance, by_scramble, peak, valid, draws, costly)
        known = wanted & (valid > 1)
        done = (settled & self.interval_agrees) | hopeless | ~known
        fields: tuple[Any, ...] = (
            np.where(known, self.values + total / valid * self.scale, np.nan),
            np.where(known, np.sqrt(variance) * self.scale, np.nan),
            np.full(valid.shape, draws),
            np.where(wanted, draws - valid, 0),
            settled | ~known,
        )
        return Outcome(*(field.T for field in fields)), done.all(axis=1)

    def outcome_of_few(self, wanted: Mask, dimensions: int) -> tuple[Outcome, Mask]:
        """The same from the few draws of nearly straight rows, with the plane as a control variate.

        The dimensions' covariance is known to be I. If the draws give C, and the slopes are b,
        then var(d) ← var(d) + bᵀ·(I − C)·b.
        """
        draws, z = self.count, slice(1, 1 + dimensions)
        centres = self.gram[:, 0, z] / draws
        covariance = self.gram[:, z, z] / draws - centres[:, :, None] * centres[:, None, :]
        shift = self.projections[..., 0] / draws
        products = self.projections[..., z] / draws - shift[..., None] * centres[:, None, :]
        slopes = _times(products, np.linalg.pinv(covariance, hermitian=True))
        drawn = self.squares.sum(axis=2) / draws - shift**2
        left = np.maximum(drawn - np.einsum("...i,...i", slopes, products), 0)
        variance = np.einsum("...i,...i", slopes, slopes) + left
        errors = np.abs(np.diagonal(covariance, axis1=1, axis2=2) - 1).max(axis=1, keepdims=True)
        good = (left <= straight.MOST_REMAINDER * variance) & (errors < _VARIANCE_OF_FEW)
        good &= self.invalid.sum(axis=2) == 0
        outcome = Outcome(
            mean=np.where(wanted, (self.values + shift * self.scale).T, np.nan),
            u=np.where(wanted, (np.sqrt(variance) * self.scale).T, np.nan),
            draws=np.full(wanted.shape, draws),
            invalid=np.zeros(wanted.shape, dtype=np.int64),
            settled=np.ones(wanted.shape, dtype=bool),
        )
        return outcome, (good.T | ~wanted).all(axis=0)

    def project(self, on_shared: list[int], wanted: Mask) -> tuple[Floats, Floats]:
        """Each result's least-squares coefficients, and the covariances of what they leave.

        With G = Σf·fᵀ and p = Σd·f, the coefficients are b = G⁻¹·p, and they leave Σd·dᵀ − bᵀ·p.
        Both are in units of the result's own root mean square deviation.
        """
        squares = self.squares.sum(axis=2)
        unit = np.where(wanted.T & (squares > 0), 1 / np.sqrt(squares), 0.0)
        spread = np.sqrt(np.diagonal(self.gram, axis1=1, axis2=2))[:, None, :]
        spread = np.where(spread > 0, spread, 1.0)
        inverse = np.linalg.pinv(
            self.gram / spread / spread.swapaxes(1, 2), _VARIANCE_ROUNDING, hermitian=True
        )
        projections = self.projections / spread * unit[:, :, None]
        linear = _times(projections, inverse)
        products = self.products if squares.shape[1] > 1 else squares[:, :, None]
        explained = linear @ projections.swapaxes(1, 2)
        remainder = products * unit[:, :, None] * unit[:, None, :] - explained
        real = np.diagonal(remainder, axis1=1, axis2=2) > _VARIANCE_ROUNDING
        remainder *= real[:, :, None] & real[:, None, :]
        linear = linear[:, :, 1:]
        if on_shared:
            # Sampling noise from the own errors is the same in every row, so on a shared error it
            # would not average away. The difference that the shared errors make is free of it.
            shared = (self.shared / spread * unit[:, :, None]) @ inverse
            linear[:, :, on_shared] = shared[:, :, 1:][:, :, on_shared]
        return np.where(np.abs(linear) > _COEFFICIENT_ROUNDING, linear, 0.0), remainder


def _times(vectors: Floats, matrices: Any) -> Floats:
    """Each row's vectors times its matrix. One matrix for all rows is a single, faster product."""
    if len(matrices) > 1:
        return vectors @ matrices
    return np.dot(vectors.reshape(-1, vectors.shape[2]), matrices[0]).reshape(vectors.shape)


def _project(d: Floats, features: Floats) -> Floats:
    if features.ndim == 3:
        return d @ features.swapaxes(1, 2)
    # Unlike @, dot and einsum release the GIL even where the result is small.
    return np.dot(d.reshape(-1, d.shape[2]), features.T).reshape(*d.shape[:2], -1)

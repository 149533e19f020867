"""Sums over the draws of some rows, and the projection on the input errors that they give."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.montecarlo import running
from pandas_uncert.montecarlo.blocks import Evaluator
from pandas_uncert.montecarlo.running import Outcome

_PIECES = 32


class Moments:
    """Of deviations from `values`. Axes are rows, then results, then features or scrambles."""

    def __init__(
        self, values: Floats, features: int, scrambles: int, gram_by_row: bool, intervals: bool
    ) -> None:
        self.values = values.T
        rows, results = self.values.shape
        self.scrambles, self.count = scrambles, 0
        self.scale = np.ones((rows, results))
        self.invalid, self.totals, self.squares = np.zeros((3, rows, results, scrambles))
        self.peak = np.zeros((rows, results))
        self.products = np.zeros((rows, results, results))
        self.gram = np.zeros((rows if gram_by_row else 1, features, features))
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
                d = drawn[0][:, None]  # nothing else reads it, and it is in the cache
            for k, y in enumerate(drawn):
                np.subtract(y, self.values[part, k, None], out=d[:, k])
            pieces = d.reshape(len(d), results, count, -1)
            squares = np.einsum("...i,...i", pieces, pieces)
            invalid = None
            if self.count or not 1e-200 < squares.min() <= squares.max() < 1e200:
                invalid = self._clean(part, d)
                squares = np.einsum("...i,...i", pieces, pieces)
            self.squares[part] += squares.reshape(len(d), results, self.scrambles, -1).sum(axis=3)
            # A fixed number of draws needs the peak only if one could dominate, and so its piece.
            if self.scrambles > 1 or (squares > 0.05 * squares.sum(2, keepdims=True)).any():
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
                    running.variance(draws, self.totals[part].sum(2), self.squares[part].sum(2))
                )
                self.interval_agrees[part] = running.interval_agrees(samples, u)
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
            self.scale[part] = running.deviation_scale(d[..., :64])
        d /= self.scale[part, :, None]
        invalid = ~np.isfinite(d)
        self.invalid[part] += invalid.reshape(*d.shape[:2], self.scrambles, -1).sum(axis=3)
        d[invalid] = 0
        return invalid

    def _own_features(self, part: slice, features: Floats, varying: dict[int, Floats]) -> Floats:
        own = np.repeat(features[None], part.stop - part.start, axis=0)
        for d, z in varying.items():
            own[:, 1 + d] = z
        self.gram[part] += own @ own.swapaxes(1, 2)
        return own

    def outcome(self, wanted: Mask, draws: int, patient: bool) -> tuple[Outcome, Mask]:
        """Also which rows need no more draws. While `patient`, a heavy tail is given more."""
        wanted, valid = wanted.T, draws - self.invalid.sum(axis=2)
        total = self.projections[..., 0]
        variance = running.variance(valid, total, self.squares.sum(axis=2))
        peak = self.peak - np.abs(total / valid)
        dominated = running.is_dominated(peak, variance, valid)
        settled = ~dominated
        if self.scrambles > 1:
            each = draws / self.scrambles - self.invalid
            settled &= running.u_agrees(
                running.variance(each, self.totals, self.squares), peak, valid
            )
        known = wanted & (valid > 1)
        done = (settled & self.interval_agrees) | (dominated & (not patient)) | ~known
        fields: tuple[Any, ...] = (
            np.where(known, self.values + total / valid * self.scale, np.nan),
            np.where(known, np.sqrt(variance) * self.scale, np.nan),
            np.full(valid.shape, draws),
            np.where(wanted, draws - valid, 0),
            settled | ~known,
        )
        return Outcome(*(field.T for field in fields)), done.all(axis=1)

    def project(self, on_shared: list[int], wanted: Mask) -> tuple[Floats, Floats]:
        """Each result's least-squares coefficients, and the covariances of what they leave.

        Both are in units of the result's own root mean square deviation.
        """
        squares = self.squares.sum(axis=2)
        unit = np.where(wanted.T & (squares > 0), 1 / np.sqrt(squares), 0.0)
        spread = np.sqrt(np.diagonal(self.gram, axis1=1, axis2=2))[:, None, :]
        spread = np.where(spread > 0, spread, 1.0)
        inverse = np.linalg.pinv(self.gram / spread / spread.swapaxes(1, 2), 1e-12, hermitian=True)
        projections = self.projections / spread * unit[:, :, None]
        linear = projections @ inverse
        products = self.products if squares.shape[1] > 1 else squares[:, :, None]
        remainder = products * unit[:, :, None] * unit[:, None, :] - linear @ projections.swapaxes(
            1, 2
        )
        real = np.diagonal(remainder, axis1=1, axis2=2) > 1e-12
        remainder *= real[:, :, None] & real[:, None, :]
        linear = linear[:, :, 1:]
        if on_shared:
            # Sampling noise from the own errors is the same in every row, so on a shared error it
            # would not average away. The difference that the shared errors make is free of it.
            shared = (self.shared / spread * unit[:, :, None]) @ inverse
            linear[:, :, on_shared] = shared[:, :, 1:][:, :, on_shared]
        return np.where(np.abs(linear) > 1e-13, linear, 0.0), remainder


def _project(d: Floats, features: Floats) -> Floats:
    if features.ndim == 3:
        return d @ features.swapaxes(1, 2)
    # Unlike @, dot and einsum release the GIL even where the result is small.
    return np.dot(d.reshape(-1, d.shape[2]), features.T).reshape(*d.shape[:2], -1)

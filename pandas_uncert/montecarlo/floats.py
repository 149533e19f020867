"""A model on draws of all its rows at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Mask
from pandas_uncert.formulas.evaluation import Model


class OnFloats:
    """`values` holds each line at the measured values, unless the caller has them already."""

    def __init__(self, model: Model, values: Sequence[Floats] | None = None) -> None:
        self.model = model
        self.sizes = [model.rows_of(len(model.inputs) + k) for k in range(len(model.lines))]
        # Which rows each mean and sum takes in: those that are measured, in every draw.
        self._present: list[Mask] = []
        with np.errstate(all="ignore"):
            if values is None or model.mixes_rows:
                measured = [q.value[:, None] for q in model.inputs]
                results = model.on_floats(measured, self._reduce_measured)
                values = [
                    np.broadcast_to(result, (size, 1))[:, 0].copy()
                    for result, size in zip(results, self.sizes, strict=True)
                ]
        self.values = list(values)
        every = [*(q.value for q in model.inputs), *self.values]
        # A callable that mixes rows would mix draws too, so it gets them one at a time.
        self.one_by_one = model.callable_that_mixes_rows(every, drawn=True) is not None
        self.mixes_rows = model.mixes_rows or self.one_by_one

    def stacked(self, inputs: list[Floats]) -> Floats:
        """From inputs of rows × draws to the rows of all lines, one below the other."""
        present = iter(self._present)
        results = self.model.on_floats(
            inputs, lambda name, values: _reduce(name, values, next(present)), self.one_by_one
        )
        draws = max(np.shape(x)[1] for x in inputs)
        pairs = zip(results, self.sizes, strict=True)
        return np.concatenate([np.broadcast_to(result, (size, draws)) for result, size in pairs])

    def _reduce_measured(self, name: str, values: Any) -> Any:
        self._present.append(~np.isnan(np.atleast_2d(values)[:, 0]))
        return _reduce(name, values, self._present[-1])


def _reduce(name: str, values: Any, present: Mask) -> Any:
    values = np.atleast_2d(values)
    if not present.any():
        return np.full((1, values.shape[1]), np.nan)
    return getattr(np, name)(values if present.all() else values[present], axis=0, keepdims=True)

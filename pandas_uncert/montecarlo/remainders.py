"""The nonlinear remainder that shared errors produce, which rows share in turn.

A few probe rows are evaluated with only the shared errors drawn. What their results hold beyond
a straight line is reduced to a few functions of those errors, each of which becomes a new error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import Floats, Index, Ints, is_distinct, number_tuples, pick, spell
from pandas_uncert.core.sources import NUMBER_MASK, Kind, derived_uuid
from pandas_uncert.core.terms import Term, expand, fresh, keyed, pool_of
from pandas_uncert.montecarlo.blocks import Block, Evaluator
from pandas_uncert.montecarlo.dimensions import Dimension
from pandas_uncert.montecarlo.sampling import Settings

PROBES, _MOST_FUNCTIONS = 48, 10


@dataclass
class Level:
    """Shared dimensions whose remainder is common to the rows with the same `index`."""

    drawn: list[int]
    index: Index
    # Functions × probe results; filled in from the first block.
    mix: Floats | None = None


class SharedRemainders:
    def __init__(
        self,
        dimensions: Sequence[Dimension],
        rows: Ints,
        size: int,
        evaluator: Callable[[Block, Ints], Evaluator],
        pilot: Callable[[], Block],
        settings: Settings,
    ) -> None:
        """`rows` are the rows to be drawn, of `size` in all."""
        self.settings, self.size = settings, size
        self.dimensions, self.evaluator = dimensions, evaluator
        self.shared = [d for d, dimension in enumerate(dimensions) if _is_shared(dimension, rows)]
        self.levels = self._levels(size)
        self.probes = rows[rows < settings.probes]
        if self.levels and settings.run is not None and not len(self.probes):
            raise ValueError(
                "The partitions that were sampled have no complete row, so shared errors "
                "cannot be matched between partitions. Drop such rows and repartition."
            )
        if self.levels and settings.run is None:
            self.probes = rows[np.unique(np.linspace(0, len(rows) - 1, PROBES).astype(int))]
        if self.levels:
            self.functions(pilot())
        self.count = sum(len(level.mix) for level in self.levels if level.mix is not None)

    def units(self, kind: Kind) -> list[Term]:
        """A new error for each function, and for each set of rows that shares it."""
        return [
            fresh(1.0, level.index, kind)
            if self.settings.run is None
            else self._named(level, number, kind)
            for level in self.levels
            for number in range(len(level.mix))  # type: ignore[arg-type]
        ]

    def _named(self, level: Level, number: int, kind: Kind) -> Term:
        """Named after the errors that it is a function of, which all partitions know alike."""
        index = spell(level.index, self.size)
        first = np.unique(index, return_index=True)[1]
        terms = [term.take(first) for d in level.drawn for term in self.dimensions[d].unit[:1]]
        links, pool = expand(terms, len(first)), pool_of(terms)
        names = zip(
            pool.lookup(lambda s: s.uuid, links.errors).tolist(),
            (links.errors & NUMBER_MASK).tolist(),
            strict=True,
        )
        behind: list[list[Any]] = [[] for _ in first]
        for row, name in zip(links.rows.tolist(), names, strict=True):
            behind[row].append(name)
        run = self.settings.run
        return keyed(1.0, index, kind, [derived_uuid(run, number, sorted(b)) for b in behind])

    def _levels(self, size: int) -> list[Level]:
        """From the errors common to all rows down to those common to the fewest."""
        if not self.shared:
            return []
        patterns = {d: number_tuples([self.dimensions[d].index], size) for d in self.shared}
        candidates = [
            *patterns.values(),
            number_tuples([self.dimensions[d].index for d in self.shared], size),
        ]
        levels: list[Level] = []
        for numbers, first in sorted(candidates, key=lambda pattern: len(pattern[1])):
            drawn = [d for d, (own, _) in patterns.items() if (own == own[first][numbers]).all()]
            if all(drawn != level.drawn for level in levels):
                levels.append(Level(drawn, numbers if len(first) > 1 else 0))
        return levels

    def _probe(self, block: Block, level: Level, probes: Any) -> Floats:
        """Own errors are held at 0 and then off it, in case they switch the shared ones on."""
        results = []
        for offset in (0.0, 0.7):
            evaluate = self.evaluator(block, self.probes[probes])
            others = [d for d in range(len(self.dimensions)) if d not in level.drawn]
            evaluate.hold({d: 0.0 if d in self.shared else offset for d in others})
            every = slice(None)
            shape = len(evaluate.rows), block.count
            results += [
                np.broadcast_to(y, shape) for y in evaluate(every, evaluate.draw_varying(every))
            ]
        return np.stack(results, axis=1).reshape(-1, block.count)

    def functions(self, block: Block) -> Floats:
        """The functions on this block's draws: of unit variance, and uncorrelated with `z`."""
        straight = [block.z[0]]
        for d in self.shared:
            straight.append(
                block.varying(d, self.probes[:1])[0]
                if self.dimensions[d].varies
                else block.z[1 + d]
            )
        known = _orthonormal(np.array(straight))
        with np.errstate(all="ignore"):
            for level in self.levels:
                if level.mix is None:
                    level.mix = _principal(self._probe(block, level, slice(None)), known)
                if not len(level.mix):
                    continue
                each = level.mix.shape[1] // len(self.probes)
                found = sum(
                    level.mix[:, probe * each : (probe + 1) * each]
                    @ _centred(self._probe(block, level, [probe]))
                    for probe in range(len(self.probes))
                )
                known = _orthonormal(np.concatenate([known, found]))
        return known[len(straight) :]


def _is_shared(dimension: Dimension, rows: Ints) -> bool:
    if isinstance(dimension.index, range) or len(rows) < 2:
        return False
    reached = (
        np.broadcast_to(pick(dimension.unit[0].coefficient, rows) != 0, len(rows))
        if dimension.unit
        else False
    )
    return np.sum(reached) > 1 and not is_distinct(pick(dimension.index, rows[reached]))


def _centred(results: Floats) -> Floats:
    valid = np.isfinite(results)
    results = np.where(valid, results, 0.0)
    return (
        results - results.sum(1, keepdims=True) / np.maximum(valid.sum(1, keepdims=True), 1)
    ) * valid


def _orthonormal(rows: Floats) -> Floats:
    """Gram–Schmidt, to a mean square of 1. With too few draws, the last rows are zero."""
    q, r = np.linalg.qr(rows.T)
    result = np.zeros_like(rows)
    result[: q.shape[1]] = (q * np.where(np.diag(r) < 0, -1, 1)).T * np.sqrt(rows.shape[1])
    return result


def _principal(results: Floats, known: Floats) -> Floats:
    """The combinations of probe results that span what `known` leaves unexplained."""
    rounding = 1e-13 * np.abs(np.where(np.isfinite(results), results, 0)).max(axis=1)
    centred = _centred(results)
    left = centred - (centred @ known.T / known.shape[1]) @ known
    size, whole = np.abs(left).max(axis=1), np.abs(centred).max(axis=1)
    weights = np.where(size > np.maximum(rounding, 1e-4 * whole), 1 / size, 0.0)
    left *= weights[:, None]
    values, vectors = np.linalg.eigh(left @ left.T)
    kept = np.flatnonzero(values > 1e-6 * values[-1])[::-1][:_MOST_FUNCTIONS]
    chosen = vectors[:, kept].T
    # An eigenvector's sign is arbitrary, and partitions have to agree on it.
    return chosen * np.sign(chosen @ np.sqrt(np.arange(2, len(weights) + 2)))[:, None] * weights

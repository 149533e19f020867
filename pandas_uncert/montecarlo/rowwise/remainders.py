"""The nonlinear remainder that shared errors produce, which rows share in turn.

A few probe rows are evaluated with only the shared errors drawn. What their results hold beyond
a straight line is reduced to a few functions of those errors, each of which becomes a new error.
All rows are first tried on a few draws, and those that bend in a new way join the probes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pandas_uncert.core.arrays import (
    Floats,
    Index,
    Ints,
    index_array,
    is_distinct,
    number_tuples,
    pick,
)
from pandas_uncert.core.ownership import is_linked, overlapping_groups
from pandas_uncert.core.sources import NUMBER_MASK, Kind, derived_uuid
from pandas_uncert.core.terms import Term, expand, fresh, keyed, pool_of
from pandas_uncert.core.warning import warn
from pandas_uncert.montecarlo.rowwise.blocks import Block, Evaluator
from pandas_uncert.montecarlo.rowwise.dimensions import Dimension
from pandas_uncert.montecarlo.sampling import Settings

# Probes that are spread evenly, and the most that are added for the way they bend.
_SPREAD, _MOST_FUNCTIONS = 16, 48
# Rows that are tried at once, and floats that the functions' coefficients may take.
_BATCH, _MOST_COEFFICIENTS = 1024, 20_000_000
# Of a row's spread: what is lost to a new error of the row's own, and what that is warned of.
_NEGLIGIBLE, _NOTABLE = 1e-3, 0.1
# The share of a row's spread that earns it a place among the probes, while there are many places
# left and once there are few. Below the first, a remainder counts as none.
_WORTH_A_PROBE, _WORTH_A_LAST_PROBE = 1e-5, 0.02
# However many rows there are, this many functions are kept.
_FEWEST_FUNCTIONS = 10
# Own errors are also held at this many u: a typical size, and no round number that a formula has.
_OFF_CENTRE = 0.7
# A remainder is wild if one draw holds this share of its variance.
_WILD = 0.2
# Rounding relative to a result's size, and the size below which floats lose their digits.
_ROUNDING, _UNDERFLOW = 1e-13, 1e-290
# All rows are screened on this many of the first draws, and about this many from each tail.
_SCREENING_DRAWS, _TAIL_DRAWS = 96, 7


@dataclass
class Level:
    """Shared dimensions whose remainder is common to the rows with the same `index`."""

    drawn: list[int]
    index: Index
    # Functions × probe results; filled in from the first block.
    mix: Floats | None = None


class SharedRemainders:
    """`shared` lists the dimensions that rows share, and `count` is the number of functions."""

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
        # Whether some row has a remainder that the functions do not hold.
        self._incomplete = False
        if settings.run is None:
            self.probes = rows[:: len(rows) // _SPREAD + 1]
        else:
            self.probes = rows[rows < settings.probes]
        if self.levels and not len(self.probes):
            raise ValueError(
                "The partitions that were sampled have no complete row, so shared errors "
                "cannot be matched between partitions. Drop such rows and repartition."
            )
        if self.levels:
            block = pilot()
            with np.errstate(all="ignore"):
                for level in self.levels:
                    self._add_probes(_screening_draws(block, level.drawn), level, rows)
            self.functions(block)
        self.count = sum(len(level.mix) for level in self.levels if level.mix is not None)

    def report(self, bent: Sequence[Sequence[int]]) -> None:
        """`bent` lists the inputs of each result that has a notable remainder of its rows' own."""
        if self._incomplete:
            cause = "shared errors in too many different ways"
            if self.settings.run is not None:
                cause += ", or in ways that the sampled partitions do not show"
        elif self.size > 1 and any(map(self._links_rows, bent)):
            cause = "errors that link its rows, as those of a running sum do"
        else:
            return
        warn(
            f"The formula bends within the spread of {cause}. Each row's u holds, but "
            "correlations between rows are too weak: take a mean or a sum inside the formula, as "
            "in m = mean(...), on a pandas frame."
        )

    def _links_rows(self, inputs: Sequence[int]) -> bool:
        """Whether these correlate rows in a way that no shared dimension stands for."""
        terms = [
            dimension.unit[0]
            for d, dimension in enumerate(self.dimensions)
            if dimension.unit and d not in self.shared and dimension.weights.keys() & inputs
        ]
        linked = any(is_linked(term, self.size) for term in terms)
        return linked or bool(
            overlapping_groups(terms, np.zeros(self.size, dtype=np.int64), 1).any()
        )

    def _add_probes(self, block: Block, level: Level, rows: Ints) -> None:
        """Greedily, the row whose remainder the probes so far explain least."""
        straight = known = self._straight(block)
        added, batches = [], len(rows) // _BATCH + 1
        # The evenly spread probes go first, as batch -1.
        for number in range(-1, batches):
            batch = self.probes if number < 0 else rows[number::batches]
            left, size, whole = _remainders(self._probe(block, level, batch), straight)
            left -= (left @ known.T / block.count) @ known
            while len(left):
                unexplained = np.sqrt(np.einsum("ij,ij->i", left, left) / block.count)
                worst = np.argmax(unexplained * size / whole * (unexplained > _NEGLIGIBLE))
                share = unexplained[worst] * size[worst] / whole[worst]
                count = len(known) - len(straight)
                crowded = count > _MOST_FUNCTIONS // 2
                needed = _WORTH_A_LAST_PROBE if crowded else _WORTH_A_PROBE
                if not (unexplained[worst] > _NEGLIGIBLE and share > needed):
                    break
                # A partition cannot add probes of its own, since the others would not know them.
                if count >= _MOST_FUNCTIONS or (number >= 0 and self.settings.run is not None):
                    self._incomplete |= bool(share > _NOTABLE)
                    break
                new = left[worst] / unexplained[worst]
                left -= np.outer(left @ new / block.count, new)
                known = np.concatenate([known, [new]])
                # Each row of the batch has the same number of lines in `left`.
                added.append(batch[worst * len(batch) // len(left)])
        self.probes = np.union1d(self.probes, np.array(added, dtype=np.int64))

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
        index = index_array(level.index, self.size)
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

    def _probe(self, block: Block, level: Level, rows: Ints) -> Floats:
        """Own errors are held at 0 and then off it, in case they switch the shared ones on."""
        results = []
        for offset in (0.0, _OFF_CENTRE):
            evaluate = self.evaluator(block, rows)
            others = [d for d in range(len(self.dimensions)) if d not in level.drawn]
            evaluate.hold({d: 0.0 if d in self.shared else offset for d in others})
            every = slice(None)
            shape = len(evaluate.rows), block.count
            results += [
                np.broadcast_to(y, shape) for y in evaluate(every, evaluate.draw_varying(every))
            ]
        return np.stack(results, axis=1).reshape(-1, block.count)

    def _straight(self, block: Block) -> Floats:
        """A constant and the shared errors, made orthonormal."""
        rows = [
            block.varying(d, self.probes[:1])[0] if self.dimensions[d].varies else block.z[1 + d]
            for d in self.shared
        ]
        return _orthonormal(np.array([block.z[0], *rows]))

    def functions(self, block: Block) -> Floats:
        """The functions on this block's draws: of unit variance, and uncorrelated with `z`."""
        straight = known = self._straight(block)
        with np.errstate(all="ignore"):
            for level in self.levels:
                if level.mix is None:
                    level.mix = self._principal(self._probe(block, level, self.probes), known)
                if not len(level.mix):
                    continue
                mixes = np.split(level.mix, len(self.probes), axis=1)
                found = sum(
                    mix @ _centred(self._probe(block, level, probe))
                    for mix, probe in zip(mixes, self.probes[:, None], strict=True)
                )
                known = _orthonormal(np.concatenate([known, found]))
        return known[len(straight) :]

    def _principal(self, results: Floats, known: Floats) -> Floats:
        """The combinations of probe results that span what `known` leaves unexplained."""
        left, size, whole = _remainders(results, known)
        # A result that one draw dominates, far out on a peak's wing, would swamp the larger ones.
        wild = np.abs(left).max(axis=1) ** 2 > _WILD * left.shape[1]
        tame = (size * ~wild).reshape(len(self.probes), -1).max(axis=0)
        wild &= size < _NOTABLE * np.tile(tame, len(self.probes))
        left[wild], size[wild] = 0, 0
        values, vectors = np.linalg.eigh(left @ left.T / left.shape[1])
        most = _MOST_FUNCTIONS
        if self.settings.run is None:
            most = min(most, max(_MOST_COEFFICIENTS // self.size, _FEWEST_FUNCTIONS))
        kept = np.flatnonzero(values > _NEGLIGIBLE**2)[::-1][:most]
        lost = (size > 0) - vectors[:, kept] ** 2 @ values[kept]
        self._incomplete |= bool((lost * (size / whole) ** 2 > _NOTABLE**2).any())
        chosen = vectors[:, kept].T
        # An eigenvector's sign is arbitrary, and partitions have to agree on it. Irrational
        # weights keep the sum that decides it away from 0.
        signs = np.sign(chosen @ np.sqrt(np.arange(2, len(size) + 2)))
        return chosen * signs[:, None] / np.where(size > 0, size, np.inf)


def _is_shared(dimension: Dimension, rows: Ints) -> bool:
    """Whether two of these rows read the same variable."""
    if isinstance(dimension.index, range) or len(rows) < 2 or not dimension.unit:
        return False
    reached = np.broadcast_to(pick(dimension.unit[0].coefficient, rows) != 0, len(rows))
    return reached.sum() > 1 and not is_distinct(pick(dimension.index, rows[reached]))


def _centred(results: Floats) -> Floats:
    """Each line less the mean of its valid draws. An invalid draw becomes 0."""
    valid = np.isfinite(results)
    results = np.where(valid, results, 0.0)
    mean = results.sum(1, keepdims=True) / np.maximum(valid.sum(1, keepdims=True), 1)
    return (results - mean) * valid


def _orthonormal(rows: Floats) -> Floats:
    """Gram–Schmidt, to a mean square of 1. With too few draws, the last rows are zero."""
    q, r = np.linalg.qr(rows.T)
    result = np.zeros_like(rows)
    result[: q.shape[1]] = (q * np.where(np.diag(r) < 0, -1, 1)).T * np.sqrt(rows.shape[1])
    return result


def _remainders(results: Floats, known: Floats) -> tuple[Floats, Floats, Floats]:
    """What `known` leaves of each result, over its size; that size; and the result's own.

    Sizes are root mean squares. A remainder that is negligible, or only rounding, is zero.
    """
    top = np.abs(np.where(np.isfinite(results), results, 0)).max(axis=1)
    top[top < _UNDERFLOW] = np.inf
    centred = _centred(results / top[:, None])
    left = centred - (centred @ known.T / known.shape[1]) @ known
    size, whole = (np.sqrt(np.einsum("ij,ij->i", v, v) / v.shape[1]) for v in (left, centred))
    real = size > np.maximum(_ROUNDING, _WORTH_A_PROBE * whole)
    left /= np.where(real, size, np.inf)[:, None]
    return left, np.where(real, size * top, 0.0), np.where(real, whole * top, 1.0)


def _screening_draws(block: Block, drawn: list[int]) -> Block:
    """The first draws, and some from each tail of these dimensions."""
    # The ranks 0, 1, 3, 7, … from each end reach every depth of a tail.
    ranks = (1 << np.arange(max(_TAIL_DRAWS // len(drawn), 1))) - 1
    order = np.argsort(block.z[1 + np.array(drawn)], axis=1)
    tails = order[:, np.concatenate([ranks, -1 - ranks])]
    return block.only(np.union1d(np.arange(_SCREENING_DRAWS + 2 * len(drawn)), tails))

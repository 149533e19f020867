"""Timing, and the tables that it fills. Each benchmark module has a `run(report)`."""

from __future__ import annotations

import gc
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

Work = Callable[[], Any]
# Ten times the rows may cost this many times the time and memory.
MOST_GROWTH = 15
# Slow work is run three times too, unless that takes this many times the budget.
_PATIENCE = 8


def seconds(*works: Work, budget: float = 1.5) -> list[float]:
    """The best time of each, over several runs. They take turns, so that all meet the same load."""
    times: list[list[float]] = [[] for _ in works]
    gc.collect()
    started = time.perf_counter()
    while len(times[0]) < 3 or time.perf_counter() - started < budget:
        for work, found in zip(works, times, strict=True):
            before = time.perf_counter()
            work()
            found.append(time.perf_counter() - before)
        if time.perf_counter() - started > _PATIENCE * budget:
            break
    return [min(found) for found in times]


def peak_bytes(work: Work) -> int:
    """The most that Python and NumPy hold at once, beyond what they held before."""
    gc.collect()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(value: float) -> str:
    unit, scale = ("s", 1) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{value * scale:.3g} {unit}"


class Report:
    """Collects Markdown tables. `quick` only checks that everything runs, on small inputs."""

    def __init__(self, quick: bool = False) -> None:
        self.quick, self.budget = quick, 0.0 if quick else 1.5
        self.tables: dict[str, list[dict[str, str]]] = {}
        self.missed: list[str] = []

    def size(self, full: int) -> int:
        return max(full // 100, min(full, 20)) if self.quick else full

    def add(self, table: str, row: dict[str, str]) -> None:
        self.tables.setdefault(table, []).append(row)

    def require(self, name: str, holds: bool) -> str:
        if not holds:
            self.missed.append(name)
        return "met" if holds else "MISSED"

    def _race(self, ours: Work, theirs: Work, rtol: float | None) -> list[float]:
        mine, other = ours(), theirs()
        if rtol is not None:
            np.testing.assert_allclose(mine, other, rtol=rtol)
        return seconds(ours, theirs, budget=self.budget)

    def ratio(
        self,
        name: str,
        ours: Work,
        baseline: Work,
        *,
        must: float,
        aim: float,
        faster: bool = False,
        rtol: float | None = 1e-9,
        scale: float = 1,
    ) -> None:
        """Both return the numbers that have to agree to `rtol`, unless that is None.

        `must` and `aim` are multiples of the baseline's time or, with `faster`, of its speed.
        A baseline that is too slow to run whole does a part of the work, and its time is
        multiplied by `scale`.
        """
        mine, base = self._race(ours, baseline, rtol)
        base *= scale
        ratio, sign = (base / mine, "≥") if faster else (mine / base, "≤")
        reached = [ratio >= goal if faster else ratio <= goal for goal in (must, aim)]
        row = {"Work": name, "Time": duration(mine), "Baseline": duration(base)}
        row["Ratio"] = f"{ratio:.3g}×" + (" faster" if faster else "")
        row["Must"] = f"{sign} {must:g}× {self.require(name, reached[0])}"
        row["Aim"] = f"{sign} {aim:g}× {'met' if reached[1] else 'missed'}"
        self.add("Against a baseline", row)

    def peer(
        self, name: str, peer: str, rows: int, ours: Work, theirs: Work, rtol: float = 1e-9
    ) -> float:
        """The same work in another package, on the same rows. Returns their time over ours."""
        mine, other = self._race(ours, theirs, rtol)
        row = {"Work": name, "Peer": peer, "Rows": f"{rows:,}", "Ours": duration(mine)}
        self.add(
            "Against peers", row | {"Theirs": duration(other), "Ratio": f"{other / mine:.1f}×"}
        )
        return other / mine

    def growth(self, name: str, prepare: Callable[[int], Work], rows: int) -> None:
        """`prepare(n)` returns the work of size n. It is run on a tenth of `rows`, and on all."""
        rows = self.size(rows)
        small, large = prepare(rows // 10), prepare(rows)
        small()
        times = seconds(small, large, budget=self.budget / 2)
        peaks = peak_bytes(small), peak_bytes(large)
        slower, larger = times[1] / times[0], peaks[1] / peaks[0]
        row = {"Work": name, "Size": f"{rows:,}", "Time": duration(times[1])}
        row |= {"Peak memory": f"{peaks[1] / 2**20:.1f} MiB"}
        row |= {"Time growth": f"{slower:.1f}×", "Memory growth": f"{larger:.1f}×"}
        row[f"≤ {MOST_GROWTH}×"] = self.require(name, max(slower, larger) <= MOST_GROWTH)
        self.add("Growth from a tenth of the size", row)

    def __str__(self) -> str:
        lines = []
        for title, rows in self.tables.items():
            cells = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
            lines += [f"### {title}", "", *(f"| {' | '.join(row)} |" for row in cells), ""]
        return "\n".join(lines)

"""First order for a whole model, with a warning for each result whose u it makes too small.

Only the results count, so a step that bends but matters little is passed in silence.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pandas_uncert.core import bends, remainders, step_bends
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.warning import held_warnings, warn
from pandas_uncert.formulas import chains
from pandas_uncert.formulas.branches import PERIODIC, continued
from pandas_uncert.formulas.evaluation import Model, in_rows
from pandas_uncert.formulas.rows import SLOW_ROWS_DRAWN
from pandas_uncert.formulas.straightness import is_plainly_straight
from pandas_uncert.montecarlo.floats import OnFloats
from pandas_uncert.montecarlo.joint import Joint
from pandas_uncert.montecarlo.sampling import Settings

# A formula that mixes rows is drawn in all of them: this many evaluations, a fraction of a second,
# unless that leaves fewer draws than this.
_JOINT_WORK, _FEWEST_DRAWS = 1 << 23, 32
# The spread of n draws may be off by this many times 1/√n, in the worst of the rows looked at.
_SAMPLING_ERRORS = 2.0

BY_MONTE_CARLO = 'Use method="monte-carlo".'


def first_order(
    model: Model, row_label: Callable[[int], str] | None, way_out: str = BY_MONTE_CARLO
) -> list[Quantities]:
    """The model's results. `way_out` ends the warning, and tells how to get Monte Carlo."""
    with step_bends.unchecked():
        results = model.first_order()
    for behind in model.inputs_behind[len(model.inputs) :]:
        remainders.check_operands([model.inputs[position] for position in behind])
    if not all(map(len, results)):
        return results
    chains.record(model, results)
    of_chains = chains.wrong_rows(model, results)
    bent: list[Ints | None] = [None] * len(results)
    if any(rows is None for rows in of_chains) and not is_plainly_straight(model):
        try:
            with held_warnings(), np.errstate(all="ignore"):
                bent = [*_bent_rows(model, results)]
        except Exception:
            if not model.has_callable:
                raise
            # A callable that only takes uncertain arrays cannot be drawn, so its steps are judged.
            return model.first_order()
    for k, line in enumerate(model.lines):
        # The whole chain knows better than this call's part of it.
        rows = bent[k] if of_chains[k] is None else of_chains[k]
        if rows is None or not len(rows):
            continue
        # Later calls need not say it again.
        results[k].history = None
        label = None if model.scalar[len(model.inputs) + k] else row_label
        if of_chains[k] is not None:
            chains.warn_of_chain(line, rows, label)
        else:
            warn(
                f"First order's u of {line.name!r} is too small{in_rows(rows[:1], label)}: the "
                f"formula bends within the spread of its inputs. {way_out}"
            )
    return results


def _bent_rows(model: Model, results: list[Quantities]) -> list[Ints]:
    # First order is right where an angle or a remainder only wraps round.
    model = continued(model, PERIODIC)
    on_floats = OnFloats(model, [q.value for q in results])
    if on_floats.mixes_rows:
        return _bent_rows_jointly(on_floats, results)
    size = max(map(len, results))
    if model.takes_rows_one_by_one:
        return bends.bent_rows(model.on_floats, model.inputs, results, size, SLOW_ROWS_DRAWN)
    return bends.bent_rows(model.on_floats, model.inputs, results, size)


def _bent_rows_jointly(on_floats: OnFloats, results: list[Quantities]) -> list[Ints]:
    """The two looks of `bends`, for formulas in which a row depends on others."""
    inputs, whole = on_floats.model.inputs, concat(results)
    ends = np.cumsum([len(q) for q in results])
    scores = np.split(_screen_jointly(on_floats, whole), ends[:-1])
    starts = [end - len(q) for q, end in zip(results, ends, strict=True)]
    suspects = [bends.most_suspect(score) for score in scores]
    chosen = np.concatenate([start + rows for start, rows in zip(starts, suspects, strict=True)])
    if not len(chosen):
        return suspects
    draws = int(np.clip(_JOINT_WORK // max(map(len, [whole, *inputs])), _FEWEST_DRAWS, bends.DRAWS))
    settings = Settings(draws, entropy=(0,), student=False)

    def sample(function: Callable[[list[Floats]], Floats]) -> Floats:
        joint = Joint(inputs, function, Quantities(whole.value), settings, threads=False)
        return joint.samples(chosen)

    def nudged(moved: list[Floats]) -> Floats:
        pairs = zip(moved, (q.value[:, None] for q in inputs), strict=True)
        return on_floats.stacked([value + bends.NUDGE * (x - value) for x, value in pairs])

    samples = sample(on_floats.stacked)
    allowance = _SAMPLING_ERRORS / math.sqrt(draws) if draws < bends.DRAWS else 0.0
    bent = bends.understates(whole.u[chosen], whole.value[chosen], samples, allowance)
    if bent.any():
        bent &= ~bends.is_rounding(samples, sample(nudged))
    masks = np.split(bent, np.cumsum([len(rows) for rows in suspects])[:-1])
    return [rows[mask] for rows, mask in zip(suspects, masks, strict=True)]


def _screen_jointly(on_floats: OnFloats, whole: Quantities) -> Floats:
    """All rows move at once: each its own way, as own errors do, and then all the same way."""
    generator = np.random.default_rng(0)
    inputs = on_floats.model.inputs
    own, common = [], []
    for q in inputs:
        u = np.where(np.isfinite(q.u), q.u, 0.0)
        steps = generator.uniform(bends.SHORTEST_STEP, bends.LONGEST_STEP, len(q))
        own.append(u * steps * generator.choice([-1, 1], len(q)))
        common.append(u * steps[0])
    moved = [
        q.value[:, None] + np.stack([a, -a, b, -b], axis=1)
        for q, a, b in zip(inputs, own, common, strict=True)
    ]
    y = on_floats.stacked(moved).T
    # A sum that all its rows move may go √n times farther than its u, straight as it is.
    reach = bends.LONGEST_STEP * math.sqrt(sum(map(len, inputs)))
    return np.maximum(
        bends.suspicion(y[0], y[1], whole.value, whole.u, reach),
        bends.suspicion(y[2], y[3], whole.value, whole.u, reach),
    )

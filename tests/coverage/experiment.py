"""Simulated experiments with a known truth. Each is a test, and a row of docs/validation.md.

An experiment is a function in a file `test_*.py` of this folder. It takes a seeded generator, draws
readings from the physical truth (one gain for a meter, Poisson counts), analyses them through the
public interface, and returns its estimates and the true value:

    @experiment("The mean of five readings", COVERS)
    def test_mean(rng):
        df = labs(2000, 5).assign(x=rng.normal(10, 1, 10_000))
        return df.unc.type_a("x", by="lab").x, 10

The estimates are a quantity or a column of them, or a pair of arrays (low, high). With `by="lab"`,
one call makes thousands of runs. Where that cannot be done, or where the share of runs that warn
matters, `calls=200` calls the function that many times.
"""

import re
import warnings
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import pandas_uncert as pu

# The 95 % intervals hold the truth often enough, and hardly any call warns.
COVERS = "covers"
# Nearly every call warns.
WARNS = "warns"
# Few runs miss the truth in a call that gave no warning.
COVERS_OR_WARNS = "covers or warns"
# Hardly any call warns.
SILENT = "silent"

# 3 points below 95 %: what an u that is a tenth too small gives.
LEAST_COVERAGE = 0.92
MOST_FALSE_ALARMS = 0.03
LEAST_ALARMS = 0.9


class Outcome(NamedTuple):
    runs: int
    # Shares of the runs; NaN for an experiment that returns no estimates.
    coverage: float
    covered_or_warned: float
    # The share of the calls.
    warned: float
    messages: list[str]


class Experiment(NamedTuple):
    simulate: Callable
    description: str
    wanted: str
    calls: int
    warning: str | None
    by_chance: str | None
    at_most: float

    def run(self):
        # The seed depends on the name alone, so no experiment disturbs another.
        rng = np.random.default_rng(zlib.crc32(self.simulate.__name__.encode()))
        covered, excused, messages = [], [], []
        for _ in range(self.calls):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", pu.UncertaintyWarning)
                result = self.simulate(rng)
            lines = self._counted(caught)
            messages += lines[:1]
            if result is not None:
                covered.append(holds_truth(*result))
                excused.append(covered[-1] | bool(lines))
        warned = len(messages) / self.calls
        if not covered:
            return Outcome(self.calls, np.nan, np.nan, warned, messages)
        covered, excused = np.concatenate(covered), np.concatenate(excused)
        return Outcome(len(covered), covered.mean(), excused.mean(), warned, messages)

    def _counted(self, caught):
        """One warning holds a line for each of a call's messages."""
        ours = [item for item in caught if item.category is pu.UncertaintyWarning]
        lines = [line for item in ours for line in str(item.message).splitlines()]
        if self.by_chance:
            lines = [line for line in lines if not re.search(self.by_chance, line)]
        if self.warning:
            lines = [line for line in lines if re.search(self.warning, line)]
        return lines

    def check(self):
        outcome = self.run()
        report = outcome._replace(messages=outcome.messages[:1])
        if self.wanted == COVERS:
            assert LEAST_COVERAGE <= outcome.coverage <= self.at_most, report
        if self.wanted in (COVERS, SILENT):
            assert outcome.warned <= MOST_FALSE_ALARMS, report
        if self.wanted == WARNS:
            assert outcome.warned >= LEAST_ALARMS, report
        if self.wanted == COVERS_OR_WARNS:
            assert outcome.covered_or_warned >= LEAST_COVERAGE, report


def experiment(description, wanted, *, calls=1, warning=None, by_chance=None, at_most=1.0):
    """Make a test of a simulation.

    `warning` is a pattern for the messages that are wanted; others then do not count. `by_chance`
    is one for messages that some of a thousand groups are bound to give, such as a test at 1 %.
    `at_most` limits the coverage, where intervals that are too wide would be a fault too.
    """
    assert wanted in (COVERS, WARNS, COVERS_OR_WARNS, SILENT), wanted

    def as_test(simulate):
        def test():
            test.experiment.check()

        test.experiment = Experiment(
            simulate, description, wanted, calls, warning, by_chance, at_most
        )
        return test

    return as_test


def holds_truth(estimates, truth):
    """For each estimate, whether its 95 % interval holds the truth."""
    if isinstance(estimates, tuple):
        low, high = estimates
    elif isinstance(estimates, pu.Uncertain):
        low, high = estimates.interval(0.95)
    else:
        interval = pd.Series(estimates).unc.interval(0.95)
        low, high = interval.low.to_numpy(), interval.high.to_numpy()
    truth = np.asarray(truth)
    return np.atleast_1d((np.asarray(low) <= truth) & (truth <= np.asarray(high)))


def labs(count, rows, **columns):
    """A frame of `count` labs with `rows` rows each. Every lab has the given columns."""
    tiled = {name: np.tile(np.broadcast_to(v, rows), count) for name, v in columns.items()}
    return pd.DataFrame({"lab": np.repeat(np.arange(count), rows), **tiled})

"""Means: every kind of error, after every step.

Each lab reads one true value 12 times, and then a blank. A cell of the table is one kind of error,
one step and one estimator. It covers, or its call warns or refuses.
"""

import io
import tempfile
import warnings
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from experiment import LEAST_COVERAGE, holds_truth, labs
from scipy import stats

import pandas_uncert as pu

ROWS, TRUE, BLANK = 13, 400.0, 150.0


def plain(rng, df):
    return pd.Series(rng.normal(df.true, 4))


def own(rng, df):
    u = rng.uniform(2, 6, len(df))
    return pu.measured(pd.Series(rng.normal(df.true, u)), u)


def shared(rng, df):
    offset = rng.normal(0, 5, df.lab.max() + 1)[df.lab]
    return pu.measured(own(rng, df) + offset, pu.normal(5, shared=df.lab))


def by_meter(rng, df):
    meter = 3 * df.lab + df.row % 3
    offset = rng.normal(0, 8, meter.max() + 1)[meter]
    return pu.measured(own(rng, df) + offset, pu.normal(8, shared=meter))


def digital_meter(rng, df):
    gain = 1 + rng.uniform(-0.01, 0.01, df.lab.max() + 1)[df.lab]
    reading = np.round(df.true * gain + rng.normal(0, 0.1, len(df)), 1)
    return pu.measured(reading, pu.digital(1, 2, 0.1))


def graduated(rng, df):
    # The marks lie anywhere relative to the true values, and the noise is a tenth of a step.
    marks = rng.uniform(0, 1, 2 * len(df))[2 * df.lab + df.is_blank]
    reading = np.round(df.true + marks + rng.normal(0, 0.1, len(df))) - marks
    return pu.measured(reading, pu.graduation(1))


def counts(rng, df):
    return pu.measured(pd.Series(rng.poisson(df.true)), pu.counts())


def percent(rng, df):
    return pu.measured(df.true * rng.normal(1, 0.05, len(df)), pu.normal(percent=5))


def few_readings(rng, df):
    readings = pd.DataFrame({"k": df.index.repeat(3), "x": rng.normal(df.true.repeat(3), 4)})
    return readings.unc.type_a("x", by="k").x


def correlated(rng, df):
    lag = np.abs(np.subtract.outer(np.arange(ROWS), np.arange(ROWS)))
    covariance, count = 16 * 0.7**lag, df.lab.max() + 1
    noise = rng.multivariate_normal(np.zeros(ROWS), covariance, count).ravel()
    errors = [pd.Series(pu.correlated(np.zeros(ROWS), covariance)) for _ in range(count)]
    return pd.concat(errors, ignore_index=True) + df.true + noise


KINDS = {
    "not stated": plain,
    "own": own,
    "shared": shared,
    "by meter": by_meter,
    "`digital`": digital_meter,
    "`graduation`": graduated,
    "counts": counts,
    "percent": percent,
    "means of 3": few_readings,
    "`correlated`": correlated,
}


@cache
def measurements(kind):
    df = labs(1000, ROWS, row=np.arange(ROWS))
    df["is_blank"] = df.row == ROWS - 1
    df["true"] = np.where(df.is_blank, BLANK, TRUE)
    df["x"] = KINDS[kind](np.random.default_rng(zlib.crc32(kind.encode())), df)
    return df.loc[~df.is_blank, ["lab", "row", "x"]], df.loc[df.is_blank, ["lab", "x"]]


def less_a_blank(df, blanks):
    df = df.merge(blanks.rename(columns={"x": "blank"}))
    return df.assign(x=df.x - df.blank), TRUE - BLANK


def over_the_first_row(df, blanks):
    return df.assign(x=df.x / df.groupby("lab").x.transform("first")), 1


def filled(df, blanks):
    return df.assign(x=df.x.where(df.row % 3 == 0).ffill()), TRUE


def merged(df, blanks):
    return df.merge(pd.DataFrame({"note": list("abc")}), how="cross"), TRUE


def through_parquet(df, blanks):
    file = io.BytesIO()
    df.to_parquet(file)
    return pd.read_parquet(file), TRUE


def through_csv(df, blanks):
    with tempfile.TemporaryDirectory() as folder:
        pu.write_table(df, Path(folder, "readings.csv"))
        return pu.read_table(Path(folder, "readings.csv")), TRUE


STEPS = {
    "none": lambda df, blanks: (df, TRUE),
    "less a blank": less_a_blank,
    "over the first row": over_the_first_row,
    "log": lambda df, blanks: (df.assign(x=np.log(df.x)), np.log(TRUE)),
    "`ffill`": filled,
    "a merge that repeats rows": merged,
    "Parquet": through_parquet,
    "CSV": through_csv,
}
ESTIMATORS = {
    "type_a": lambda df: df.unc.type_a("x", by="lab").x,
    "pooled": lambda df: df.unc.type_a("x", by="lab", pooled=True).x,
    "weighted_mean": lambda df: df.unc.weighted_mean("x", by="lab").x,
}


def outcome(kind, step, estimator):
    """The coverage, or "warns" or "refuses"."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pu.UncertaintyWarning)
        df, truth = STEPS[step](*measurements(kind))
        try:
            means = ESTIMATORS[estimator](df)
        except ValueError as error:
            assert "cannot be weighted" in str(error)
            return "refuses"
    return "warns" if caught else holds_truth(means, truth).mean()


def is_beyond_reach(kind, step):
    """Whether the step leaves no sure trace that an estimator could read."""
    if step == "CSV":
        return kind in ("shared", "by meter", "`graduation`", "`correlated`")
    return kind == "not stated" and step not in ("none", "log", "Parquet")


@pytest.mark.parametrize("kind", KINDS)
def test_every_cell_covers_or_says_so(kind):
    cells = {
        (step, estimator): outcome(kind, step, estimator)
        for step in STEPS
        for estimator in ESTIMATORS
        if not is_beyond_reach(kind, step)
    }
    missed = {cell: o for cell, o in cells.items() if not isinstance(o, str) and o < LEAST_COVERAGE}
    assert missed == {}
    # Type A needs no weights, so only what a file has lost gives it a reason to warn.
    for estimator in ("type_a", "pooled"):
        warned = [step for (step, by), o in cells.items() if isinstance(o, str) and by == estimator]
        assert warned == (["CSV"] if kind == "`digital`" else [])


def covered_or_warned_alone(kind, step, runs=200):
    """With one lab to a call: many labs together show a loss that none of them shows alone."""
    df, truth = STEPS[step](*(df[df.lab < runs] for df in measurements(kind)))
    excused = []
    for _, lab in df.groupby("lab"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pu.UncertaintyWarning)
            excused.append(holds_truth(lab.x.unc.type_a(), truth)[0] or bool(caught))
    return np.mean(excused)


def test_one_lab_is_told_that_a_file_lost_its_meter():
    assert covered_or_warned_alone("`digital`", "CSV") >= LEAST_COVERAGE


def anova_coverage(kind, runs=30):
    """`anova` takes one lab at a time, so the steps have a few runs each and count together."""
    rows, blanks = (df[df.lab < runs * len(STEPS)] for df in measurements(kind))
    covered = []
    for number, step in enumerate(STEPS):
        if step == "CSV" or is_beyond_reach(kind, step):
            continue
        df, truth = STEPS[step](rows[rows.lab // runs == number], blanks)
        for _, lab in df.groupby("lab"):
            result = lab.assign(day=lab.row // 3).unc.anova("x", by="day").iloc[0]
            k = stats.t.ppf(0.975, min(result.dof, 1e9))
            covered.append(abs(result["mean"] - truth) <= k * result.u)
    return np.mean(covered)


@pytest.mark.parametrize("kind", KINDS)
def test_anova_covers_after_every_step(kind):
    assert anova_coverage(kind) >= LEAST_COVERAGE


def cell(kind, step):
    if is_beyond_reach(kind, step):
        return f"✗ {100 * covered_or_warned_alone(kind, step):.0f}"
    outcomes = [outcome(kind, step, estimator) for estimator in ESTIMATORS]
    return " / ".join(o if isinstance(o, str) else f"{100 * o:.0f}" for o in outcomes)


def table():
    yield "Coverage in percent of 1,000 runs: `type_a` / with `pooled=True` / `weighted_mean`."
    yield "The cells marked ✗ under-cover, since the step leaves no sure trace; their figure is the"
    yield "share of 200 single calls of `type_a` that cover or warn. Plain numbers do not remember"
    yield "what ties their rows together: measure them first. A CSV file does not hold what rows"
    yield "share or an instrument repeats, which shows only where it is most of u: use Parquet."
    yield ""
    yield f"| Errors | {' | '.join(STEPS)} | `anova`, 30 runs a step |"
    yield "|---" * (len(STEPS) + 2) + "|"
    for kind in KINDS:
        cells = " | ".join(cell(kind, step) for step in STEPS)
        yield f"| {kind} | {cells} | {100 * anova_coverage(kind):.0f} |"

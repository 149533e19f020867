"""Fits: kinds of error, the steps before, and the estimators.

Each lab reads a curve twice at each of eight settings. In every cell, few labs may miss the truth
without being among those that a warning names.
"""

import io
import re
import warnings
import zlib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from experiment import holds_truth, labs

import pandas_uncert as pu

LABS = 250
X = np.repeat(np.arange(1.0, 9), 2)
# A coverage of 95 % shows less than this once in 5,000 cells of this many labs.
LEAST = 0.895


def per_lab(df, values):
    return values[df.lab]


def own(rng, df):
    return df.assign(y=rng.normal(df.y, 1)).unc.measure(y=1)


def shared(rng, df):
    df = df.assign(y=df.y * per_lab(df, rng.normal(1, 0.03, LABS)))
    return own(rng, df).unc.measure(y=pu.normal(percent=3, shared="lab"))


def by_meter(rng, df):
    df = df.assign(meter=2 * df.lab + (df.x > 4))
    df["y"] += rng.normal(0, 2, 2 * LABS)[df.meter]
    return own(rng, df).unc.measure(y=pu.normal(2, shared="meter"))


def multimeter(rng, df):
    gain = per_lab(df, 1 + rng.uniform(-0.02, 0.02, LABS))
    y = np.round(df.y * gain + rng.uniform(-0.1, 0.1, len(df)), 1)
    return df.assign(y=y).unc.measure(y=pu.digital(2, 2, 0.1))


def graduated(rng, df):
    # Each setting lies anywhere between two marks, and both its readings go to the same one.
    error = np.repeat(rng.uniform(-1, 1, len(df) // 2), 2)
    return df.assign(y=df.y + error).unc.measure(y=pu.graduation(2))


def counts(rng, df):
    return df.assign(y=rng.poisson(df.y)).unc.measure(y=pu.counts())


def percent(rng, df):
    return df.assign(y=rng.normal(df.y, 0.08 * df.y)).unc.measure(y=pu.normal(percent=8))


def few_readings(rng, df):
    readings = df.loc[df.index.repeat(3)].reset_index(names="row")
    return df.assign(y=readings.assign(y=rng.normal(readings.y, 2)).unc.type_a("y", by="row").y)


def correlated(rng, df):
    covariance = 0.6 ** np.abs(np.subtract.outer(np.arange(len(X)), np.arange(len(X))))
    values = df.y.to_numpy().reshape(LABS, -1) + rng.multivariate_normal(0 * X, covariance, LABS)
    parts = [pd.Series(pu.correlated(row, covariance)) for row in values]
    return df.assign(y=pd.concat(parts, ignore_index=True))


def in_x(rng, df):
    return df.assign(x=rng.normal(df.x, 0.5), y=rng.normal(df.y, 2)).unc.measure(x=0.5)


KINDS = [
    own,
    shared,
    by_meter,
    multimeter,
    graduated,
    counts,
    percent,
    few_readings,
    correlated,
    in_x,
]


def line(x):
    return 40 + 10 * x


def as_read(rng, df):
    return df, 10


def less_a_blank(rng, df):
    blank = pu.measured(rng.normal(20, 2, LABS), 2)
    return df.assign(y=df.y - blank[df.lab.to_numpy()]), 10


def differences(rng, df):
    """From one setting to the next. They are all 10, so their slope is 0."""
    df = df.iloc[::2]
    return df.assign(y=df.groupby("lab").y.diff()), 0


def over_a_reference(rng, df):
    return df.assign(y=df.y / df.groupby("lab").y.transform("first")), 10 / line(1)


def logarithm(rng, df):
    return df.assign(y=np.log(df.y)), 0.2


def filled(rng, df):
    """Every second replicate is lost, and filled with the one before."""
    return df.assign(y=df.y.mask(df.index % 4 == 1).ffill()), 10


def merged(rng, df):
    factors = pd.DataFrame({"lab": range(LABS), "k": pu.measured(rng.normal(2, 0.05, LABS), 0.05)})
    df = df.merge(factors)
    return df.assign(y=df.y * df.k), 20


def from_a_file(rng, df):
    return pd.read_parquet(io.BytesIO(df.to_parquet())), 10


STEPS = [
    as_read,
    less_a_blank,
    differences,
    over_a_reference,
    logarithm,
    filled,
    merged,
    from_a_file,
]
LEFT_OUT = {
    (in_x, over_a_reference): "a plain reference hides its error",
}
OPTIONS = {
    "default": {},
    "ols": {"estimator": "ols"},
    "wls": {"estimator": "wls"},
    "gls": {"estimator": "gls"},
    "scatter": {"u_from": "scatter"},
}


def generator(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


@cache
def readings(kind, grows):
    df = labs(LABS, len(X), x=X)
    true = 30 * np.exp(0.2 * df.x) if grows else line(df.x)
    return kind(generator(kind.__name__, grows), df.assign(y=true))


def labs_named(messages):
    """The most that one warning names. One that gives no count is about a single lab."""
    found = [re.search(r"in (\d+) of \d+ groups", line) for line in messages]
    return max((int(match[1]) if match else 1 for match in found), default=0)


def cell(kind, step, options):
    """The shares of labs that cover and that are warned of, or None if the fit is refused."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pu.UncertaintyWarning)
        rng = generator(kind.__name__, step.__name__)
        df, truth = step(rng, readings(kind, step is logarithm))
        caught.clear()
        slopes = df.unc.fit("x", "y", by="lab", **options)["slope"]
    if slopes.isna().all():
        return None
    messages = [line for item in caught for line in str(item.message).splitlines()]
    return holds_truth(slopes, truth).mean(), labs_named(messages) / LABS


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.__name__)
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_every_cell_covers_or_warns(kind, step):
    if (kind, step) in LEFT_OUT:
        pytest.skip(LEFT_OUT[kind, step])
    for name, options in OPTIONS.items():
        outcome = cell(kind, step, options)
        assert outcome or name in ("wls", "gls"), name
        if outcome:
            covered, warned = outcome
            assert covered + (1 - covered) * warned >= LEAST, (name, outcome)


def table():
    """Each cell has the coverage in %, with ! where most labs are warned of."""

    def text(outcome):
        return "refused" if outcome is None else f"{100 * outcome[0]:.0f}{'!' * (outcome[1] > 0.5)}"

    def texts(kind, step):
        return " / ".join(text(cell(kind, step, options)) for options in OPTIONS.values())

    yield f"Coverage in % of {LABS} runs, by {' / '.join(OPTIONS)}. With ! most runs warn."
    yield ""
    yield "| Error | " + " | ".join(step.__name__.replace("_", " ") for step in STEPS) + " |"
    yield "|---" * (len(STEPS) + 1) + "|"
    for kind in KINDS:
        cells = [LEFT_OUT.get((kind, step)) or texts(kind, step) for step in STEPS]
        yield f"| {kind.__name__.replace('_', ' ')} | {' | '.join(cells)} |"

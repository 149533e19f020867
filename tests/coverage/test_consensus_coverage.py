"""Results that disagree"""

import numpy as np
import pytest
from experiment import COVERS, COVERS_OR_WARNS, experiment, labs

import pandas_uncert as pu

U = np.array([0.7, 0.8, 0.9, 1, 1, 1.1, 1.2, 1.4])


def comparisons(rng, spread, count=4000):
    """Eight laboratories, each with a bias of that spread, which its u leaves out."""
    df = labs(count, 8, u=U).rename(columns={"lab": "study"})
    return df.assign(x=rng.normal(10, np.hypot(df.u, spread))).unc.measure(x="u")


@experiment("The consensus of 8 laboratories with a hidden spread of twice their u", COVERS)
def test_hidden_spread(rng):
    return comparisons(rng, 2).unc.consensus("x", by="study").x, 10


@experiment("The same by DerSimonian–Laird", COVERS)
def test_dersimonian_laird(rng):
    return comparisons(rng, 2).unc.consensus("x", by="study", method="dersimonian-laird").x, 10


@experiment("The same by the Birge ratio", COVERS)
def test_birge(rng):
    return comparisons(rng, 2).unc.consensus("x", by="study", method="birge").x, 10


@experiment("The consensus of 8 laboratories that agree", COVERS, at_most=0.98)
def test_no_hidden_spread(rng):
    return comparisons(rng, 0).unc.consensus("x", by="study").x, 10


@experiment("gls of 8 laboratories, of which each pair shares a standard", COVERS, at_most=0.97)
def test_gls(rng):
    df = comparisons(rng, 0, 2000).assign(standard=np.arange(16_000) // 2)
    df["x"] += np.repeat(rng.normal(0, 2, 8000), 2)
    df = df.unc.measure(x=pu.normal(2, shared="standard"))
    return df.unc.consensus("x", by="study", method="gls").x, 10


@experiment(
    "8 laboratories with a hidden spread, and a standard for each pair", COVERS, at_most=0.98
)
def test_hidden_spread_beside_shared_standards(rng):
    df = comparisons(rng, 2, 2000).assign(standard=np.arange(16_000) // 2)
    df["x"] += np.repeat(rng.normal(0, 2, 8000), 2)
    return df.unc.measure(x=pu.normal(2, shared="standard")).unc.consensus("x", by="study").x, 10


def laboratory_means(rng, count, readings, spread):
    df = labs(count * 8, readings).assign(study=lambda df: df.lab // 8)
    df["x"] = rng.normal(rng.normal(10, spread, count * 8)[df.lab], np.sqrt(readings))
    return df.unc.type_a("x", by=["study", "lab"])


@experiment("The consensus of 8 means of 5 readings, with a hidden spread", COVERS)
def test_means_of_five(rng):
    return laboratory_means(rng, 3000, 5, 2).unc.consensus("x", by="study").x, 10


@experiment("The consensus of 8 means of 2 readings", COVERS_OR_WARNS, calls=100)
def test_means_of_two(rng):
    return laboratory_means(rng, 1, 2, 0).unc.consensus("x").x, 10


@pytest.mark.parametrize("spread", [0, 2])
def test_few_normalised_errors_are_beyond_one(spread):
    en = comparisons(np.random.default_rng(0), spread).unc.equivalence("x", by="study").en
    assert 0.01 < (en.abs() > 1).mean() < 0.07

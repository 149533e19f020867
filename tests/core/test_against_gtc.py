"""Random calculations, done again by the GUM Tree Calculator."""

import math
import operator

import GTC
import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

# First order itself is under test, also where it is a poor guide.
pytestmark = pytest.mark.filterwarnings("ignore:.* bends within the spread")


def inputs(rng):
    """Pairs of (ours, GTC's): type B, type A, and means of paired readings."""
    pairs = []
    for dof in (3, 11.5, math.inf):
        x, u = rng.uniform(1, 2), rng.uniform(0.01, 0.2)
        pairs.append((pu.measured(x, pu.normal(u, dof=dof)), GTC.ureal(x, u, dof)))
    df = pd.DataFrame(rng.normal(2, 0.3, (9, 3)) @ rng.uniform(0, 0.6, (3, 3)), columns=list("abc"))
    pairs.append((pu.type_a(df.c), GTC.type_a.estimate(df.c.tolist())))
    df["k"] = [0] * 4 + [1] * 5
    means = df.unc.type_a(by="k", paired=True)
    for k, rows in df.groupby("k"):
        theirs = GTC.type_a.multi_estimate_real([rows[name].tolist() for name in "abc"])
        pairs += zip([means[name][k] for name in "abc"], theirs, strict=True)
    return pairs


@pytest.mark.parametrize("seed", range(40))
def test_u_and_dof(seed):
    rng = np.random.default_rng(seed)
    pairs = inputs(rng)
    for _ in range(15):
        (a, their_a), (b, their_b) = (pairs[i] for i in rng.choice(len(pairs), 2, replace=False))
        step = rng.choice([operator.add, operator.sub, operator.mul, operator.truediv, None])
        if step is None:
            pairs.append((np.sin(a) + np.arctan(b), GTC.sin(their_a) + GTC.atan(their_b)))
        else:
            pairs.append((step(a, b), step(their_a, their_b)))
    pairs = [(ours, theirs) for ours, theirs in pairs if theirs.u > 1e-9]
    column, theirs = pd.Series([a for a, _ in pairs], dtype="uncertain"), [b for _, b in pairs]
    column = pd.concat([column, pd.Series([column.mean()]), column.cumsum()])
    theirs += [sum(theirs) / len(theirs), *np.cumsum(np.array(theirs, dtype=object))]
    np.testing.assert_allclose(column.unc.u, [x.u for x in theirs], rtol=1e-8)
    expected = [1 / x.df for x in theirs]
    np.testing.assert_allclose(1 / column.unc.dof, expected, rtol=1e-7, atol=1e-5 * 1.01)

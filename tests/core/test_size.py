"""What a column holds grows with its rows, also where a dense Jacobian would be square."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu

ROWS = 200_000


@pytest.fixture(scope="module")
def x():
    return pu.measured(pd.Series(np.linspace(1, 2, ROWS)), 0.5)


def bytes_per_row(column):
    return column.array.nbytes / len(column)


def test_centring(x):
    centred = x - x.mean()
    assert x.mean().u == approx(0.5 / math.sqrt(ROWS))
    np.testing.assert_allclose(centred.unc.u, 0.5 * math.sqrt(1 - 1 / ROWS), rtol=1e-12)
    assert centred.sum().u == approx(0, abs=1e-9)
    assert bytes_per_row(centred) < 40
    assert len(x.mean().budget()) == 1


def test_running_sums(x):
    total, smooth = x.cumsum(), x.unc.rolling(1000).mean()
    np.testing.assert_allclose(total.unc.u, 0.5 * np.sqrt(np.arange(1, ROWS + 1)))
    np.testing.assert_allclose(total.diff().unc.u[1:], 0.5)
    np.testing.assert_allclose(smooth.unc.u[999:], 0.5 / math.sqrt(1000))
    assert total.sum().u == approx(0.5 * np.linalg.norm(np.arange(1.0, ROWS + 1)))
    assert max(map(bytes_per_row, [total, smooth])) < 100


def test_a_square_result_is_refused(x):
    with pytest.raises(ValueError, match="detach"):
        x.cumsum().cumsum()


def test_many_pieces_and_scalars():
    pieces = pd.concat([pu.measured(pd.Series([1.0, 2.0]), 0.1) for _ in range(1000)])
    scalars = pd.Series([pu.measured(1.0, 0.1) for _ in range(2000)], dtype="uncertain")
    for column in (pieces, scalars):
        assert column.sum().u == approx(0.1 * math.sqrt(2000))
        assert bytes_per_row(column) <= 24


def test_a_long_loop():
    x, c = pu.measured(pd.Series([1.0] * 50), 0.1), pu.measured(0.5, 0.01)
    for _ in range(1000):
        x = x * 1.001 + c
    growth = 1.001**1000
    assert x[0].u == approx(math.hypot(0.1 * growth, 0.01 * (growth - 1) / 0.001))
    assert bytes_per_row(x) <= 24


@pytest.mark.parametrize(
    "formula",
    [
        "4*pi**2*x/y**2",
        "x + 2*y - c",
        "np.sqrt(x - 1)*y",
        "np.maximum(x, 1.9)*c",
        "x/(y - 2) + x*m",
    ],
)
@pytest.mark.filterwarnings("ignore:sqrt has no finite slope", "ignore:.* bends within")
def test_long_columns_are_worked_in_blocks_to_the_same_result(x, formula):
    df = pd.DataFrame({"x": x, "y": pu.measured(x, 0.1).mask(x > 1.99), "m": x - x.mean()})
    c = pu.measured(3, 0.2)
    rows = np.r_[0:ROWS:9973, ROWS - 1]

    def by_operators(df):
        return eval(formula, {"np": np, "pi": np.pi, "c": c, **df})

    expected = by_operators(df.iloc[rows])
    for result in by_operators(df), df.unc.propagate({"z": formula}, constants={"c": c}).z:
        np.testing.assert_allclose(result.unc.value[rows], expected.unc.value)
        np.testing.assert_allclose(result.unc.u[rows], expected.unc.u)
        np.testing.assert_allclose(pu.covariance(result[rows]), pu.covariance(expected))


@pytest.mark.parametrize("start", [1e4, 1e8])
def test_one_outsized_error_cancels_in_long_sums(start):
    u = np.append(start, np.ones(ROWS - 1))
    x = pu.measured(pd.Series(np.ones(ROWS)), pu.normal(u, dof=3)).unc.detach()
    steps = np.arange(1, ROWS)
    since, left = (x.cumsum() - x[0])[1:], (x.sum() - x.cumsum())[:-1]
    np.testing.assert_allclose(since.unc.u, np.sqrt(steps), rtol=1e-7)
    np.testing.assert_allclose(since.unc.dof, 3 * steps, rtol=1e-6)
    np.testing.assert_allclose(left.unc.u, np.sqrt(steps[::-1]), rtol=1e-7)
    assert (x.sum() - x).unc.dof[0] == approx(3 * (ROWS - 1))

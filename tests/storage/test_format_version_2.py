"""Files of format 2 open in every later release. The fixtures are never rewritten."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pandas_uncert as pu

FIXTURES = Path(__file__).parent / "fixtures"
N, U = 3200, 0.5
READINGS = np.arange(N) % 7


@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_sums_that_are_stored_once(form):
    frame = getattr(pd, f"read_{form}")(FIXTURES / f"sums-v2.{form}")
    centred, running = frame.centred, frame.running
    assert_allclose(centred.unc.value, READINGS - READINGS.mean())
    assert_allclose(running.unc.value, READINGS.cumsum())
    assert_allclose(centred.unc.u, U * np.sqrt(1 - 1 / N))
    assert_allclose(running.unc.u, U * np.sqrt(np.arange(N) + 1))
    assert pu.covariance(centred[0], centred[N - 1]) == pytest.approx(-(U**2) / N)
    assert pu.covariance(running[99], running[2500]) == pytest.approx(100 * U**2)
    assert pu.covariance(centred[5], running[99]) == pytest.approx(U**2 * (1 - 100 / N))
    assert running[99].budget().source.tolist() == ["noise"]


@pytest.mark.parametrize("form", ["parquet", "pickle"])
def test_rows_that_were_stored_again_without_their_sums(form):
    running = getattr(pd, f"read_{form}")(FIXTURES / f"without-sums-v2.{form}").running
    assert_allclose(running.unc.u, U * np.sqrt([11, 12]))
    with pytest.raises(ValueError, match="without a long sum"):
        running.diff()

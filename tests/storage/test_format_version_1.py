"""Files written by the first release open for ever. Expected figures are worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pandas_uncert as pu

FIXTURES = Path(__file__).with_name("fixtures")
NAN = np.nan


@pytest.fixture(params=["parquet", "feather", "pickle"])
def read(request):
    return lambda name: getattr(pd, f"read_{request.param}")(
        FIXTURES / f"{name}-v1.{request.param}"
    )


def test_values_and_uncertainties(read):
    readings = read("readings")
    assert readings.meter.tolist() == list("aaabb")
    expected = {
        "x": ([1, 2, 3, 4, 6], 0.5),
        "y": ([2, 5, 5, 9, 8], np.sqrt(1 + 4)),
        "n": ([4, 9, 16, 25, 36], [2, 3, 4, 5, 6]),
        "odd": ([NAN, 1, 2, 1e-300, 1e300], [NAN, 0, NAN, 3e-301, 4e299]),
        "scaled": ([3.2, 6.4, 9.6, 12.8, 19.2], np.sqrt(0.178) * np.array([1, 2, 3, 4, 6])),
        "running": ([4, 13, 29, 54, 90], np.sqrt([4, 13, 29, 54, 90])),
    }
    for label, (value, u) in expected.items():
        assert_allclose(readings[label].unc.value, value)
        assert_allclose(readings[label].unc.u, u)
        assert_allclose((2 * readings[label]).unc.u, 2 * np.array(u))  # from the links


def test_correlations_between_rows_columns_and_files(read):
    readings, results = read("readings"), read("results")
    assert_allclose(pu.covariance(readings.x), 0.16 + 0.09 * np.eye(5))
    meter = np.array([0, 0, 0, 1, 1])
    assert_allclose(pu.covariance(readings.y), 4 * (meter == meter[:, None]) + np.eye(5))
    assert_allclose(pu.covariance(readings.scaled, readings.x), 0.178 * readings.x.unc.value)
    assert_allclose(pu.covariance(readings.running, readings.n), [4, 9, 16, 25, 36])
    assert_array_equal(pu.covariance(readings.x, readings.y), 0)
    assert_allclose(pu.covariance(results.total, readings.running[3]), [29, 25])
    assert_allclose(pu.covariance(results.pair), [[4, 3], [3, 9]])
    assert_allclose(pu.covariance(results.x, results.y), [0.5, -0.5])


def test_degrees_of_freedom(read):
    readings, results = read("readings"), read("results")
    assert_allclose(readings.x.unc.dof, 4 * (0.5 / 0.3) ** 4)
    assert_allclose((results.y - results.x).unc.dof, [2, 1])
    # The two meters' means are separate terms, with variances 1/3 and 1.
    assert results.x.sum().dof == pytest.approx((4 / 3) ** 2 / (1 / 18 + 1))
    assert results.pair.sum().dof == pytest.approx(8)


def test_labels_and_shapes(read):
    readings, results = read("readings"), read("results")
    total = (
        readings.x[0] + readings.y[0] + readings.n[1] + results.pair[0] * 2 + results.wave[0] / 2
    )
    lines = total.budget()
    assert list(zip(lines.source, lines.distribution, strict=True)) == [
        ("certificate", "normal"),
        ("n", "poisson"),
        ("µ", "triangular"),
        ("y", "rectangular"),
        ("cycle", "arcsine"),
        ("offset", "rectangular"),
        ("x", "normal"),
    ]
    assert_allclose(lines.contribution, [4, 3, 2, 1, 0.5, 0.4, 0.3])

    # A Poisson distribution of mean 4 has 1.8 % at 0, 9.2 % up to 1, 97.9 % up to 8.
    counted = pu.simulate("m = 1*n", {"n": readings.n[0]}, draws=4096, seed=1).summary()
    assert_allclose(counted[["low", "high"]].iloc[0], [1, 8], atol=1e-9)


def test_an_instruments_errors_do_not_average_away(read):
    mean = pu.type_a(read("readings").y[:3], stated="ignore")
    assert mean.u**2 == pytest.approx(3 / 3 + 1 + 4)  # scatter, graduation, meter

"""Components, and giving them to columns."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu

ROOT_3 = math.sqrt(3)


@pytest.mark.parametrize(
    ("value", "components", "u", "shape"),
    [
        (742, [pu.graduation(1), pu.rectangular(2)], 1.190238, "rectangular"),
        (280.0, [pu.digital(0.3, 2, 0.1)], 0.600444, "rectangular"),
        (-5.21, [pu.digital(1, 2, 0.01)], 0.0416270, "rectangular"),
        (9, [pu.analog(1.5, 15)], 0.1299038, "rectangular"),
        (400, [pu.counts()], 20, "poisson"),
        (12, [pu.vernier(1, 20)], 0.05 / math.sqrt(12), "rectangular"),
        (-200, [pu.normal(percent=1)], 2, "normal"),
        (1, [pu.normal(expanded=6, k=3)], 2, "normal"),
        (200, [pu.rectangular(percent=1)], 2 / ROOT_3, "rectangular"),
        (1, [pu.rectangular(u=2)], 2, "rectangular"),
        (1, [pu.triangular(6)], math.sqrt(6), "triangular"),
        (1, [pu.arcsine(2)], math.sqrt(2), "arcsine"),
    ],
)
def test_instruments(value, components, u, shape):
    x = pu.measured(value, *components)
    assert (x.value, x.u) == approx((value, u), rel=2e-6)
    assert set(x.budget().distribution) == {shape}


def test_shared_errors_do_not_average_away_and_cancel_in_differences():
    x = pu.measured(pd.Series([1.0, 2, 3, 4]), 0.2, pu.normal(0.3, shared=True))
    assert x.mean().u == approx(math.hypot(0.1, 0.3))
    assert x.diff()[1].u == approx(0.2 * math.sqrt(2))


def test_shared_percent_is_a_gain():
    x = pu.measured([-2.0, 2.0, 5.0], pu.normal(percent=10, shared=True))
    assert (x[0] + x[1]).u == 0
    assert (x[2] / x[0]).u == approx(0, abs=1e-15)


def test_errors_shared_by_a_column():
    df = pd.DataFrame({"meter": list("aba"), "U (V)": [1.0, 2, 3], "spec": [0.1, 0.2, 0.1]})
    U = df.unc.measure(U=pu.normal("spec", shared="meter"))["U (V)"]
    expected = [[0.01, 0, 0.01], [0, 0.04, 0], [0.01, 0, 0.01]]
    np.testing.assert_allclose(pu.covariance(U), expected)


@pytest.mark.parametrize("dtype", ["int64", "Int64", "Float64", "float32", "int64[pyarrow]", "O"])
def test_any_numeric_column(dtype):
    df = pd.DataFrame({"x": [1, 2], "u": [3, 4]}, [7, 7]).astype(dtype)
    assert df.unc.measure(x="u").x.sum() == pu.measured(3, 5)
    assert df.unc.type_a("x").x[0] == pu.measured(1.5, 0.5)


def test_three_states_stay_distinct():
    x = pu.measured(pd.Series([None, 1, 1], dtype="Float64"), [0.1, 0, np.nan])
    assert x.isna().tolist() == [True, False, False]
    np.testing.assert_array_equal((2 * x).unc.u, [np.nan, 0, np.nan])
    assert math.isnan(x.mean().u)


def test_empty_frames_and_odd_labels():
    assert pd.DataFrame({"x": []}).unc.measure(x=pu.counts()).x.dtype == "uncertain"
    df = pd.DataFrame([[1.0, 2.0]], columns=pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]))
    assert df.unc.measure({("a", 2): 0.5})["a", 2].unc.u[0] == 0.5


@pytest.mark.parametrize(
    ("columns", "error", "message"),
    [
        ({"text": 0.1}, ValueError, "'text' has '1.o' in row 'b'"),
        ({"T": "negative"}, ValueError, "negative.*-0.1 in row 'b'"),
        ({"T": -1}, ValueError, "cannot be negative"),
        ({"t": 0.1}, KeyError, r"no column 't'. Did you mean 'T \(s\)'"),
        ({"L": 0.1}, ValueError, "could be any of"),
        ({"T": [0.1, 0.2, 0.3]}, ValueError, "3 entries for 2"),
        ({"T": pu.counts}, TypeError, r"pu.counts\(\)"),
        ({"negative": pu.counts()}, ValueError, "count cannot be negative"),
        ({"T": pu.normal(1, shared="key")}, ValueError, "needs a key.*row 'b'"),
        ({"when": 0.1}, TypeError, "total_seconds"),
    ],
)
def test_bad_input_names_its_cause(columns, error, message):
    data = {"T (s)": [1.0, 2], "text": ["1.0", "1.o"], "negative": [0.1, -0.1], "key": [1, None]}
    data |= {"L (m)": 1, "L [cm]": 1, "when": pd.Timestamp(0)}
    with pytest.raises(error, match=message):
        pd.DataFrame(data, ["a", "b"]).unc.measure(columns)


def test_correlated_inputs():
    cov = [[0.04, 0, 0.03], [0, 0, 0], [0.03, 0, 0.09]]
    x = pu.correlated([1, 2, 3], cov)
    assert (x[1].u, x.sum().u) == approx((0, 0.4358899))
    np.testing.assert_allclose(pu.covariance(x), cov, atol=1e-17)
    assert x.sum().linear_sum == approx(0.4358899)
    singular = pu.correlated([1, 2], [[1, 2], [2, 4]])
    assert (2 * singular[0] - singular[1]).u == approx(0, abs=1e-12)


def test_impossible_covariances_are_refused():
    with pytest.raises(ValueError, match="positive semi-definite"):
        pu.correlated([1, 2, 3], [[1, 0.8, 0.8], [0.8, 1, -0.8], [0.8, -0.8, 1]])
    with pytest.raises(ValueError, match="symmetric"):
        pu.correlated([1, 2], [[1, 0.5], [0.4, 1]])


def test_one_shared_error_is_no_gain_and_offset_at_once():
    meter = pu.digital(1, 2, 0.1, shared=True)
    assert pu.correlation(*pu.measured([-1, -5], meter)) == approx(1)
    with pytest.warns(pu.UncertaintyWarning, match="two components"):
        pu.measured([-1, 5], meter)

"""The probability of conformity (JCGM 106, 7.3.3) and the decisions of ILAC G8:09/2019."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_uncert as pu


def test_the_examples_of_jcgm_106():
    assert pu.conformity(pu.measured(-5.47, 0.05), upper=-5.40).probability == approx(0.919243)
    assert pu.conformity(pu.measured(509.7, 8.6), 490).probability == approx(0.989010)
    diode = pu.measured(-5.47, pu.normal(0.05, dof=9))
    assert pu.conformity(diode, upper=-5.40).probability == approx(0.902486)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_four_decisions(sign):
    df = pd.DataFrame({"y (mm)": sign * np.array([8.9, 9.5, 10.5, 11.1])}, list("abcd"))
    limit = {"upper": 10} if sign > 0 else {"lower": -10}
    result = df.unc.measure(y=0.5).unc.conformity("y", **limit)
    assert list(result) == ["y (mm)", "probability", "decision"]
    assert result.decision.tolist() == ["pass", "conditional pass", "conditional fail", "fail"]
    assert result.probability.tolist() == approx([0.986097, 0.841345, 0.158655, 0.0139034], 1e-5)
    pd.testing.assert_frame_equal(pu.conformity(result["y (mm)"], **limit), result.iloc[:, 1:])


@pytest.mark.parametrize(
    ("guard", "risk"),
    [
        (3, 9.86588e-10),
        (1.5, 0.0013499),
        (1, 0.0227501),
        (0.83, 0.0484572),
        (0, 0.5),
        (-1, 0.97725),
    ],
)
def test_a_reading_on_the_acceptance_limit_passes_with_its_risk(guard, risk):
    on_limit = pu.measured(0.3 - 2 * guard * 0.01, 0.01)
    result = pu.conformity(on_limit, upper=0.3, guard=guard)
    assert (result.decision, 1 - result.probability) == ("pass", approx(risk, rel=1e-5))
    assert pu.conformity(on_limit + 1e-9, upper=0.3, guard=guard).decision != "pass"


def test_two_limits_and_far_tails():
    y = np.array([-12, 0.2, 0.5, 13])
    result = pu.conformity(pu.measured(y, 1.0), 0, 1)
    tail = stats.norm.sf(12) - stats.norm.sf(13)
    expected = [tail, *(stats.norm.cdf(1 - y) - stats.norm.cdf(-y))[1:3], tail]
    assert result.probability.tolist() == approx(expected, rel=1e-9, abs=0)
    assert result.decision.tolist() == ["fail", "conditional pass", "conditional pass", "fail"]


def test_limits_in_columns_where_a_blank_is_no_limit():
    df = pd.DataFrame(
        {"y": [5, 5, 5, np.nan], "min": [4, np.nan, np.nan, 4], "max": [np.nan, 4, np.nan, 6]}
    )
    result = df.unc.measure(y=0.5).unc.conformity("y", "min", "max")
    assert result.probability.tolist()[:2] == approx([0.97725, 0.02275], abs=1e-5)
    assert result.decision.fillna("").tolist() == ["pass", "conditional fail", "", ""]
    reordered = pu.conformity(result.y, df["min"][::-1], df["max"][::-1])
    assert reordered.probability.equals(result.probability)
    assert pu.conformity(pu.measured(5, 0.1), upper=[4, 6]).decision.tolist() == ["fail", "pass"]


def test_an_uncertain_limit_counts_with_its_correlation():
    offset = pu.measured(0, 10.0)
    result = pu.conformity(pu.measured(5, 0.3) + offset, upper=pu.measured(5.5, 0.4) + offset)
    assert result.probability == approx(stats.norm.cdf(1))


def test_exact_and_unknown_uncertainties():
    exact = pu.conformity([0.1 + 0.2, 0.31, 0.0], 0, 0.3)
    assert exact.probability.tolist() == [1, 0, 1]
    assert exact.decision.tolist() == ["pass", "fail", "pass"]
    unknown = pu.conformity(pu.measured(1, np.nan), upper=10)
    assert np.isnan(unknown.probability) and unknown.decision is None
    assert pu.conformity(pu.measured(1, 0.1), -np.inf, np.inf).probability == 1


def test_bad_arguments():
    df = pd.DataFrame({"y": [5.0, 5.0], "min": [4, 7]}, ["a", "b"]).unc.measure(y=0.1)
    with pytest.raises(ValueError, match="crossed in row 'b': lower is 7 and upper is 6"):
        df.unc.conformity("y", "min", 6)
    with pytest.raises(ValueError, match="needs a limit"):
        df.unc.conformity("y")
    with pytest.raises(ValueError, match="guard is"):
        df.unc.conformity("y", 4, guard="wide")
    with pytest.raises(ValueError, match="lower has 'min'"):
        pu.conformity(df.y, "min")
    with pytest.raises(ValueError, match="prefix="):
        df.unc.conformity("y", 4).unc.conformity("y", 3)
    with pytest.raises(TypeError, match="decision"):
        bool(pu.conformity(df.y["a"], 4))


def test_a_row_that_a_limit_lacks_does_not_pass():
    df = pd.DataFrame({"d": pu.measured([5.0, 50.0], 0.1)}, index=["a", "b"])
    upper = pd.Series({"a": 10.0})
    for call in (lambda: df.unc.conformity("d", 0, upper), lambda: pu.conformity(df.d, 0, upper)):
        with pytest.raises(ValueError, match="no entry for row 'b'"):
            call()

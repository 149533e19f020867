"""What is shared is settled when measuring: meters, instruments and stated degrees of freedom."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu

ROOT_3 = math.sqrt(3)
READINGS = np.array([1.0, -2.0, 0.0, 4.0])
METER = (0.5, 2, 0.001)


def meter_covariance(x, same=True):
    gain, u = 0.005 * x / ROOT_3, (0.005 * abs(x) + 0.002) / ROOT_3
    covariance = np.outer(gain, gain) * same
    np.fill_diagonal(covariance, u**2)
    return covariance


def test_a_meter_has_one_gain_and_each_reading_keeps_its_u():
    x = pu.measured(READINGS, pu.digital(*METER), label="U")
    np.testing.assert_allclose(pu.covariance(x), meter_covariance(READINGS), atol=1e-20)
    np.testing.assert_allclose(x.linear_sum, x.u)
    (line,) = x[3].budget().itertuples()
    assert (line.source, line.distribution, line.share) == ("U", "rectangular", approx(1))
    assert len(x.mean().budget()) == 1


def test_shared_false_and_true():
    u = (0.005 * np.array([1, 2]) + 0.002) / ROOT_3
    apart = pu.measured([1, 2], pu.digital(*METER, shared=False))
    np.testing.assert_allclose(pu.covariance(apart), np.diag(u**2))
    together = pu.measured([1, 2], pu.digital(*METER, shared=True))
    np.testing.assert_allclose(pu.covariance(together), np.outer(u, u))
    assert repr(pu.digital(*METER, shared=False)).endswith("resolution=0.001, shared=False)")


def test_each_range_has_its_own_gain():
    df = pd.DataFrame({"U": [1.0, 2, 30, 40], "step": [0.001, 0.001, 0.01, 0.01]})
    correlation = np.asarray(pu.correlation(df.unc.measure(U=pu.digital(0.5, 2, "step")).U))
    assert (correlation > 0).tolist() == np.equal.outer(*[df.step.to_numpy()] * 2).tolist()


def test_a_meter_in_a_long_column_has_a_linear_sum_and_a_budget():
    x = pu.measured(pd.Series(np.full(20_000, 2.0)), pu.digital(*METER, dof=7))
    own = math.sqrt(0.012**2 - 0.01**2) / ROOT_3
    centred = (x - x.mean()).unc
    assert centred.linear_sum[0] == approx(2 * own, rel=1e-3)
    assert centred.dof[0] == approx(7)
    assert len(centred.budget()) == len(x)


def test_the_gain_sets_the_u_of_a_resistance():
    df = pd.DataFrame({"I": [1, 2, 3, 4, -1, -2, -3, -4]}).eval("U = 1.0*I")
    df = df.unc.measure(U=pu.digital(0.5, 0, 0))
    assert (1000 * df.U / df.I).unc.type_a().u == approx(5 / ROOT_3)


def test_a_declared_error_stays_shared_with_one_row_for_each_meter():
    df = pd.DataFrame({"k": list("aabb"), "meter": [1, 2, 1, 3], "U": [10, 10.001, 10, 10.002]})
    df = df.unc.measure(U=pu.digital(0.5, 0, 0, shared="meter"))
    for stated in ("max", "add", "ignore"):
        a, b = df.unc.type_a("U", by="k", stated=stated).U
        assert (a - b).u == approx(0.0204, abs=1e-4)


def test_a_stated_dof_is_one_estimate():
    x = pu.measured(np.arange(25.0), pu.normal(0.1, dof=4))
    assert (x.mean().dof, (x[1] - x[0]).dof, x.mean().budget().dof[0]) == approx((4, 4, 4))
    assert x.sum().linear_sum == approx(2.5)
    other = pu.measured(np.arange(25.0), pu.normal(0.1, dof=4))
    assert (x + other).mean().dof == approx(8)


def test_an_instrument_is_the_same_in_every_column_and_call():
    meter = pu.instrument(pu.digital(*METER), label="DMM")
    df = pd.DataFrame({"a": READINGS[:2], "b": READINGS[2:]}).unc.measure(a=meter, b=[meter])
    every = [*df.a, *df.b, pu.measured(3.0, meter)]
    expected = meter_covariance(np.append(READINGS, 3))
    np.testing.assert_allclose(pu.covariance(every), expected, atol=1e-20)
    assert (df.a[0] + df.b[1]).budget().source.tolist() == ["DMM"]
    twin = pu.instrument(pu.digital(*METER), label="DMM")
    assert pu.covariance(df.a[0], pu.measured(3.0, twin)) == 0


def test_an_instrument_has_one_gain_for_columns_in_different_units():
    meter = pu.instrument(pu.digital(1, 0, "step", unit="V"))
    df = pd.DataFrame({"a (V)": [1.0], "b (mV)": [2000.0], "step": 0.001})
    df = df.unc.measure(a=meter, b=meter)
    assert pu.correlation(df.iloc[0, 0], df.iloc[0, 1]) == approx(1)


def test_an_instrument_with_keys_own_errors_and_another_instrument():
    probe = pu.instrument(pu.normal(0.3, shared="channel"))
    logger = pu.instrument(probe, 0.1, pu.normal(0.2, shared=True))
    a = pd.DataFrame({"channel": [1, 2], "T": 20.0}).unc.measure(T=logger)["T"]
    b = pd.DataFrame({"channel": [2.0, 3.0], "T": 21.0}).unc.measure(T=probe)["T"]
    assert (a[0].u, pu.covariance(a[0], a[1])) == approx((math.sqrt(0.14), 0.04))
    assert [pu.covariance(x, b[0]) for x in a] == approx([0, 0.09])
    assert len(a[0].budget()) == 3


def test_an_instrument_is_the_same_in_another_program(tmp_path):
    meter = pu.instrument(pu.digital(*METER))
    (tmp_path / "meter.pickle").write_bytes(pickle.dumps(meter))
    program = (
        "import sys, pandas as pd; meter = pd.read_pickle(sys.argv[1] + '/meter.pickle');"
        "pd.DataFrame({'U': [1.0, -2.0]}).unc.measure(U=meter).to_parquet(sys.argv[1] + '/U')"
    )
    subprocess.run([sys.executable, "-c", program, str(tmp_path)], check=True)
    every = [*pd.read_parquet(tmp_path / "U").U, *pu.measured([0.0, 4.0], meter)]
    np.testing.assert_allclose(pu.covariance(every), meter_covariance(READINGS), atol=1e-20)


@pytest.mark.parametrize(
    ("components", "error", "message"),
    [
        ((), TypeError, "needs a component"),
        ((pu.counts,), TypeError, "a call such as"),
        (([0.1, 0.2],), TypeError, "a component is"),
        ((pu.counts(shared=True),), ValueError, "cannot be shared"),
    ],
)
def test_bad_instruments(components, error, message):
    with pytest.raises(error, match=message):
        pu.instrument(*components)


def test_group_keys_are_those_of_the_first_rows():
    df = pd.DataFrame({"team": list("aabb"), "L": 1.0, "T": [2.0, 2.1, 2.0, 2.2]})
    df = df.unc.measure(L=pu.normal(percent=1, shared="team"))
    for frame, by in [
        (df, ["team", "L"]),
        (df, ["team", df.L]),
        (df.set_index("L"), ["team", "L"]),
    ]:
        a, b = frame.unc.type_a("T", by=by).L
        assert ((a - df.L[0]).u, (b - df.L[2]).u, pu.covariance(a, b)) == (0, 0, 0)

"""`unit=` on type B components."""

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

DF = pd.DataFrame({"L (m)": [0.5, 1.0], "T (°F)": [68.0, 70.0], "x": [1.0, 2.0]})


@pytest.mark.parametrize(
    ("in_mm", "in_m"),
    [
        (pu.normal(2, unit="mm"), pu.normal(0.002)),
        (pu.normal(expanded=2, k=2, unit="mm"), pu.normal(0.001)),
        (pu.rectangular([1, 2], unit="mm"), pu.rectangular([0.001, 0.002])),
        (pu.triangular(u=2, unit="mm"), pu.triangular(u=0.002)),
        (pu.arcsine(2, unit="mm", shared=True), pu.arcsine(0.002, shared=True)),
        (pu.graduation(1, unit="mm"), pu.graduation(0.001)),
        (pu.vernier(1, 20, unit="mm"), pu.vernier(0.001, 20)),
        (pu.digital(0.5, 2, 1, unit="mm"), pu.digital(0.5, 2, 0.001)),
        (pu.digital(0.5, 2, 1, shared=False, unit="mm"), pu.digital(0.5, 2, 0.001, shared=False)),
        (pu.analog(1.5, 1000, unit="mm"), pu.analog(1.5, 1)),
        (pu.instrument(pu.graduation(1, unit="mm")), pu.graduation(0.001)),
    ],
    ids=repr,
)
def test_a_size_is_converted(in_mm, in_m):
    found, expected = (pu.covariance(DF.unc.measure(L=c)["L (m)"]) for c in (in_mm, in_m))
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_a_size_takes_no_offset():
    assert DF.unc.measure(T=pu.normal(0.5, unit="°C"))["T (°F)"][0].u == pytest.approx(0.9)
    assert pu.measured(10, pu.normal(0.2, unit="dB"), label="P (dBm)").u == 0.2


def test_one_instrument_serves_columns_in_different_units():
    gauge = pu.instrument(pu.normal(1, unit="mm", shared=True))
    df = pd.DataFrame({"a (m)": [0.5], "b (cm)": [20.0]}).unc.measure(a=gauge, b=gauge)
    difference = df.unc.propagate("d (mm) = a - b", units=True).iloc[0, -1]
    assert (difference.value, difference.u) == pytest.approx((300, 0), abs=1e-9)


def test_the_unit_of_the_readings_comes_from_a_name_or_a_label():
    assert pu.measured(DF["L (m)"], pu.normal(1, unit="cm"), label="ruler")[0].u == 0.01
    assert pu.measured(0.5, pu.normal(1, unit="cm"), label="L (m)").u == 0.01
    assert repr(pu.graduation(1, unit="mm")) == "graduation(step=1, unit='mm')"


def test_refusals():
    with pytest.raises(ValueError, match="'x': unit='mm' needs the unit of the readings"):
        DF.unc.measure(x=pu.graduation(1, unit="mm"))
    with pytest.raises(ValueError, match="in s, which does not convert to m"):
        DF.unc.measure(L=pu.graduation(1, unit="s"))
    with pytest.raises(ValueError, match="use percent="):
        DF.unc.measure(L=pu.normal(1, unit="%"))
    with pytest.raises(ValueError, match="has no unit"):
        pu.normal(percent=1, unit="mm")


def test_a_column_of_sizes_in_another_unit_warns():
    df = DF.assign(**{"a (mm)": 2.0, "b (%)": 2.0, "c (m)": 0.002})
    with pytest.warns(pu.UncertaintyWarning, match="unit='mm'"):
        assert df.unc.measure(L="a")["L (m)"][0].u == 2
    with pytest.warns(pu.UncertaintyWarning, match="percent="):
        df.unc.measure(L=pu.rectangular("b"))
    for sound in (pu.normal("a", unit="mm"), "c"):
        assert df.unc.measure(L=sound)["L (m)"][0].u == 0.002
    df.unc.measure(L=pu.normal(percent="b"))

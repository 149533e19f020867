"""Dask's own operations, where they need help with an uncertain column."""

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

dd = pytest.importorskip("dask.dataframe")

import pandas_uncert.dask  # noqa: E402


def frame():
    plain = [1.0, 2, np.nan, 4, 5, 6]
    return pd.DataFrame({"x": pu.measured(np.arange(1.0, 7), 0.01), "p": plain, "i": range(1, 7)})


@pytest.mark.parametrize("how", ["cumsum", "cumprod"])
def test_running_totals_keep_plain_columns_plain(how):
    df = frame()
    actual, expected = getattr(dd.from_pandas(df, 3), how)().compute(), getattr(df, how)()
    pd.testing.assert_frame_equal(actual[["p", "i"]], expected[["p", "i"]])
    assert (actual.x - expected.x).unc.u.max() < 1e-12
    np.testing.assert_allclose(actual.x.unc.value, expected.x.unc.value)


@pytest.mark.parametrize("filesystem", ["arrow", "fsspec"])
def test_a_filter_on_a_stored_uncertain_column(tmp_path, filesystem):
    dd.from_pandas(frame(), 2).to_parquet(tmp_path)
    ddf = dd.read_parquet(str(tmp_path), filesystem=filesystem)
    assert sorted(ddf[ddf.x > 4].compute().i) == [5, 6]
    assert sorted(ddf[(ddf.i > 1) & (ddf.x < 4)].compute().i) == [2, 3]
    assert sorted(ddf[(ddf.i == 1) | (ddf.x >= 6)].compute().i) == [1, 6]
    assert sorted(ddf[ddf.i > 5].compute().i) == [6]


def test_format_has_the_options_of_its_call():
    x = dd.from_pandas(frame(), 2).x
    with pu.options(digits=1, decimal=","):
        text = x.unc.format()
    assert text.compute()[0] == "1,00 ± 0,01"
    assert x.unc.format().compute()[0] == "1.000 ± 0.010"


def test_measuring_inside_a_task_warns():
    ddf = dd.from_pandas(frame()[["p"]], 2)
    lazy = ddf.map_partitions(lambda df: df.unc.measure(p=pu.normal(1, shared=True)))
    with pytest.warns(pu.UncertaintyWarning, match=r"ddf\.unc\.measure"):
        lazy.compute(scheduler="synchronous")

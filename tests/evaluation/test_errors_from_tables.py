"""Means of rows whose errors came from a table file, which cannot say what they share."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

pytestmark = pytest.mark.filterwarnings("error::pandas_uncert.UncertaintyWarning")

READINGS = pd.DataFrame({"day": [1, 1, 1, 2, 2, 2], "x": [9.98, 9.99, 9.98, 9.97, 9.98, 9.99]})
ESTIMATORS = {
    "type_a": lambda df: df.unc.type_a("x"),
    "pooled": lambda df: df.unc.type_a("x", pooled=True),
    "summary": lambda df: df.unc.summary("x"),
    "weighted_mean": lambda df: df.unc.weighted_mean("x"),
    "consensus": lambda df: df.unc.consensus("x"),
    "anova": lambda df: df.unc.anova("x", by="day"),
    "after a formula": lambda df: np.log(df.x / 3).unc.type_a(),
    "after pickle": lambda df: pickle.loads(pickle.dumps(df)).unc.type_a("x"),
    "after Parquet": lambda df: pd.read_parquet(io.BytesIO(df.to_parquet())).unc.type_a("x"),
}


def through_a_file(df):
    pu.write_table(df, file := io.StringIO())
    return pu.read_table(io.StringIO(file.getvalue()))


@pytest.mark.parametrize("component", [pu.digital(1, 2, 0.01), pu.normal(0.1, dof=9, shared=True)])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_warns(estimator, component):
    with pytest.warns(pu.UncertaintyWarning, match="their file states"):
        ESTIMATORS[estimator](through_a_file(READINGS.unc.measure(x=component)))


def test_identical_readings_from_a_workbook(tmp_path):
    df = pd.DataFrame({"x": [7.0] * 5}).unc.measure(x=pu.graduation(1))
    pu.write_table(df, tmp_path / "x.xlsx")
    again = pu.read_table(tmp_path / "x.xlsx")
    with pytest.warns(pu.UncertaintyWarning, match="their file states"):
        again.unc.type_a()
    # A few rounded results may well be equal by chance.
    assert again.x[:3].unc.type_a().u == pytest.approx(1 / 6)


def test_silent_where_nothing_is_in_doubt():
    df = through_a_file(READINGS.unc.measure(x=0.1))
    assert df.unc.values().unc.measure(x=0.1).x.unc.type_a().u == pytest.approx(0.1 / np.sqrt(6))
    assert df.x.unc.type_a(stated="ignore").u == pytest.approx(READINGS.x.sem())
    assert df.x.diff().unc.type_a().u == pytest.approx(0.1 * np.sqrt(2) / 5)
    assert (df.x - df.x.mean()).unc.type_a().u == 0
    calibrated = df.unc.measure(x=pu.normal(1, shared=True))
    assert calibrated.x.unc.type_a().u == pytest.approx(np.sqrt(1 + 0.01 / 6))


def test_a_budget_joins_rows_that_were_read_and_measured():
    measured = READINGS.unc.measure(x=0.1)
    assert len(pd.concat([measured, through_a_file(measured)]).x.sum().budget()) == 1


@pytest.mark.parametrize("rows", [40, 3000])
@pytest.mark.parametrize("scatter", [0.01, 0.1])
def test_dask_warns_as_pandas_does(rows, scatter):
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("pandas_uncert.dask")
    x = np.random.default_rng(0).normal(5, scatter, rows)
    df = through_a_file(pd.DataFrame({"x": pu.measured(x, 0.1)}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pu.UncertaintyWarning)
        dd.from_pandas(df, npartitions=3).unc.type_a().compute(scheduler="sync")
    assert any("their file states" in str(w.message) for w in caught) == (scatter < 0.1)

"""Columns whose every row reads a long sum: stored once, and right or refused when read in part."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pandas_uncert as pu

SIZE, U = 6_000, 0.5
LEFT_BEHIND = "without a long sum.*Read the whole file"
ROW = np.arange(SIZE)


def line_leverage(i, j):
    centred = ROW - ROW.mean()
    return 1 / SIZE + centred[i] * centred[j] / (centred**2).sum()


def fitted(x):
    return pd.DataFrame({"t": ROW, "x": x}).unc.fit("t", "x").residuals().fitted


# Each column, and the covariance of its rows i and j over u².
CASES = {
    "centred": (lambda x: x - x.mean(), lambda i, j: (i == j) - 1 / SIZE),
    "cumsum": (lambda x: x.cumsum(), lambda i, j: np.minimum(i, j) + 1.0),
    "fitted": (fitted, line_leverage),
    "lagged cumsum": (
        lambda x: (total := x.cumsum()) - total.shift(1, fill_value=0),
        lambda i, j: 1.0 * (i == j),
    ),
}
each_case = pytest.mark.parametrize("name", CASES)


def make(name, dof=np.inf):
    values = ROW + U * np.random.default_rng(0).normal(size=SIZE)
    x = pd.Series(pu.measured(values, pu.normal(U, dof=dof)))
    return pd.DataFrame({"row": ROW, "k": ROW % 3, "c": CASES[name][0](x)}), x


def assert_right(back, frame, name):
    assert_array_equal(back.c.unc.value, frame.c.unc.value[back.row])
    assert_allclose(back.c.unc.u, frame.c.unc.u[back.row], rtol=1e-12)
    i, j = np.random.default_rng(1).integers(len(back), size=(2, 20))
    expected = U**2 * CASES[name][1](back.row.to_numpy()[i], back.row.to_numpy()[j])
    assert_allclose(pu.covariance(back.c.array[i], back.c.array[j]), expected, 1e-6, 1e-9)
    assert (back.c.array - frame.c.array[back.row.to_numpy()]).u.max() < 1e-6


def versions(path):
    return set(pq.read_table(path)["c"].combine_chunks().storage.field("version").to_pylist())


@each_case
def test_a_whole_file(name, tmp_path):
    frame, _ = make(name)
    frame.to_parquet(tmp_path / "f", row_group_size=1000)
    assert versions(tmp_path / "f") == {2}
    assert (tmp_path / "f").stat().st_size < 200 * SIZE
    assert_right(pd.read_parquet(tmp_path / "f"), frame, name)


@each_case
def test_several_files_of_both_formats(name, tmp_path):
    frame, _ = make(name)
    shuffled = frame.sample(frac=1, random_state=0)
    for number, (start, stop) in enumerate([(0, 3), (3, 3000), (3000, SIZE)]):
        shuffled.iloc[start:stop].to_parquet(tmp_path / f"{number}.parquet", index=False)
    assert [versions(tmp_path / f"{number}.parquet") for number in (0, 2)] == [{1}, {2}]
    assert_right(pd.read_parquet(tmp_path), frame, name)
    assert_right(pd.read_parquet(tmp_path / "2.parquet"), frame, name)


@each_case
def test_a_partitioned_folder(name, tmp_path):
    frame, _ = make(name)
    frame.to_parquet(tmp_path, partition_cols=["k"], index=False)
    assert_right(pd.read_parquet(tmp_path), frame, name)


@each_case
def test_a_filter_that_keeps_the_first_rows_keeps_their_sums(name, tmp_path):
    frame, _ = make(name)
    frame.to_parquet(tmp_path / "f")
    assert_right(pd.read_parquet(tmp_path / "f", filters=[("row", "<", 100)]), frame, name)


def test_a_group_keeps_its_own_mean(tmp_path):
    frame, x = make("centred")
    frame["c"] = x - x.groupby(frame.k).transform("mean")
    frame.to_parquet(tmp_path / "f")
    assert versions(tmp_path / "f") == {2}
    assert pd.read_parquet(tmp_path / "f", filters=[("k", "==", 2)]).c.sum().u < 1e-9


@each_case
def test_rows_without_their_sum_keep_value_and_u_and_refuse_correlations(name, tmp_path):
    frame, x = make(name)
    frame.to_parquet(tmp_path / "f")
    lost = pd.read_parquet(tmp_path / "f", filters=[("row", ">", 100)])
    lost.to_parquet(tmp_path / "again")
    for back in lost, pd.read_parquet(tmp_path / "again"), pickle.loads(pickle.dumps(lost)):
        c, u = back.c, frame.c.unc.u[101:].to_numpy()
        assert_array_equal(c.unc.value, frame.c.unc.value[101:])
        assert_allclose((c + 2 * c).unc.u, 3 * u)
        assert_allclose((c + pu.measured(0, 1.0)).unc.u, np.hypot(u, 1))
        assert_allclose(c.unc.detach().sum().u, np.linalg.norm(u))
    for needs_correlation in [
        c.mean,
        c.cumsum,
        c.diff,
        lambda: c.iloc[0] - c.iloc[1],
        lambda: c + x.iloc[0],
        lambda: c.unc.type_a(stated="ignore"),
        lambda: back.unc.fit("row", "c", u_from="scatter"),
        lambda: back.unc.propagate("d = c*a", constants={"a": x[0]}),
        lambda: back[:5].unc.simulate("d = c*a", constants={"a": x[0]}, draws=64),
        lambda: back[:5].unc.simulate("m = mean(c)", draws=64),
        lambda: pu.covariance(c.iloc[:3]),
        lambda: pu.covariance(c.iloc[0], c.iloc[1]),
        lambda: pu.compare(c.iloc[0], frame.c[0]),
    ]:
        with pytest.raises(ValueError, match=LEFT_BEHIND):
            needs_correlation()
    assert pu.correlation(c.iloc[0], 2 * c.iloc[0]) == pytest.approx(1)


def test_rows_without_their_sum_keep_their_degrees_of_freedom(tmp_path):
    frame, _ = make("centred", dof=4)
    frame.to_parquet(tmp_path / "f")
    lost = pd.read_parquet(tmp_path / "f", filters=[("row", ">", 100)])
    assert_allclose(lost.c.unc.dof, 4, rtol=1e-3)


def test_only_the_rows_after_a_hole_in_a_running_sum_are_lost(tmp_path):
    frame, _ = make("cumsum")
    frame.to_parquet(tmp_path / "f")
    back = pd.read_parquet(tmp_path / "f", filters=[("row", "!=", 50)])
    assert_allclose((back.c + back.c).unc.u, 2 * U * np.sqrt(back.row + 1))
    assert_right(back.iloc[:50], frame, "cumsum")
    with pytest.raises(ValueError, match=LEFT_BEHIND):
        back.c.iloc[60] - back.c.iloc[10]


def test_a_short_column_is_written_in_format_1(tmp_path):
    x = pd.Series(pu.measured(np.arange(2000), U))
    (x - x.mean()).to_frame("c").to_parquet(tmp_path / "f")
    assert versions(tmp_path / "f") == {1}


@pytest.mark.parametrize(
    "change",
    [{"parameter": -1.0}, {"parameter": None}, {"parameter": 0.0}, {"norm": 0.0}, {"norm": 9.0}],
)
def test_a_damaged_reference_is_refused(change):
    storage = pa.array(make("lagged cumsum")[0].c).storage
    rows = storage[:5].to_pylist()
    rows[3]["links"][0].update(change)
    with pytest.raises(ValueError, match="damaged"):
        pu.UncertainDtype().__from_arrow__(pa.array(rows, storage.type))


@each_case
@pytest.mark.parametrize("method", ["tasks", "p2p"])
def test_a_dask_shuffle_is_right_or_refuses(name, method, tmp_path):
    distributed, dd = pytest.importorskip("distributed"), pytest.importorskip("dask.dataframe")
    pytest.importorskip("pandas_uncert.dask")
    frame, _ = make(name)
    dd.from_pandas(frame, npartitions=2).to_parquet(tmp_path, write_index=False)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None):
        back = dd.read_parquet(tmp_path).shuffle("row", shuffle_method=method).compute()
    assert_allclose(back.c.unc.u, frame.c.unc.u[back.row], rtol=1e-12)
    try:
        assert_right(back, frame, name)
    except ValueError as error:
        assert method == "p2p" and "without a long sum" in str(error)

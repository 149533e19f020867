"""Parquet, Feather and pickle within one process: what is read is the quantity that was written."""

import json
import pickle
import pickletools

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pandas_uncert as pu
from pandas_uncert.core.sources import DETAILS
from pandas_uncert.storage import arrow_writer

NAN = np.nan
FORMATS = ["parquet", "feather", "pickle"]


@pytest.fixture(params=[1, 2])
def arrow_format(request, monkeypatch):
    """Format 2 is for long columns. Here it gets every sum, however short."""
    if request.param == 2:

        def split(terms, size):
            return [t for t in terms if not t.factored], [t for t in terms if t.factored]

        monkeypatch.setattr(arrow_writer, "_split_long_sums", split)


def stored(frame, form, folder, **options):
    path = folder / f"frame.{form}"
    getattr(frame, f"to_{form}")(path, **options)
    return getattr(pd, f"read_{form}")(path)


def assert_same(back, column):
    assert back.dtype == "uncertain"
    assert_array_equal(back.unc.value, column.unc.value)
    assert_allclose(back.unc.u, column.unc.u, rtol=1e-12)
    assert_allclose(back.unc.dof, column.unc.dof, rtol=1e-9)
    known = np.isfinite(column.unc.u.to_numpy()) & np.isfinite(column.unc.value.to_numpy())
    assert_array_equal((back.array - column.array).u[known], 0)
    budgets = [
        c.array[known].budget().reset_index().sort_values(["index", "source", "distribution"])
        for c in (back, column)
    ]
    pd.testing.assert_frame_equal(*(budget.reset_index(drop=True) for budget in budgets))


def readings(size=12):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"k": np.arange(size) % 3, "x": np.arange(size) + 1.0})
    frame["y"] = 2 * frame.x + rng.normal(size=size)
    frame["n"] = rng.poisson(30, size)
    return frame.unc.measure(
        x=(pu.normal(0.1, dof=7), pu.rectangular(percent=2, shared=True, label="gain")),
        y=(rng.uniform(0.8, 1.2, size), pu.triangular(0.3, shared="k", label="meter")),
        n=pu.counts(),
    )


def paired(d):
    means = d.unc.values().iloc[1:].unc.type_a(["x", "y"], by="k", paired=True)
    return means.x / means.y


COLUMNS = {
    "measured": lambda d: d.x,
    "formula": lambda d: d.y / d.x + d.n,
    "shuffled": lambda d: d.y.sample(20, replace=True, random_state=1),
    "reversed": lambda d: d.x.iloc[::-2],
    "one row": lambda d: d.y.iloc[[5]],
    "gaps": lambda d: d.n.where(d.k > 0),
    "partly exact": lambda d: d.x.where(d.k > 0, 1.0),
    "group means": lambda d: d.groupby("k").x.mean(),
    "some group means": lambda d: d.groupby("k").n.mean().iloc[1:],
    "centred": lambda d: d.x - d.x.mean(),
    "centred in groups": lambda d: d.y - d.groupby("k").y.transform("mean"),
    "cumsum": lambda d: d.y.cumsum(),
    "end of a cumsum": lambda d: d.x.cumsum().iloc[-3:],
    "rolling": lambda d: d.x.unc.rolling(3).mean(),
    "diff": lambda d: d.x.diff(),
    "type A": lambda d: d.iloc[1:].unc.type_a("y", by="k").y,
    "paired type A": paired,
    "detached": lambda d: d.x.unc.detach(),
    "correlated": lambda d: pd.Series(pu.correlated([1, 2], [[4, 1], [1, 9]], label="ab", dof=5)),
    "Monte Carlo": lambda d: d.unc.propagate("z = x*y", method="monte-carlo", draws=512, seed=1).z,
    "coefficients": lambda d: d.unc.fit("x", "y", u_from="stated").coefficients().estimate,
    "slopes from scatter": lambda d: d.unc.fit("x", "y", by="k", u_from="scatter")["slope"],
    "Monte Carlo fit": lambda d: (
        d.unc.fit("x", "y", u_from="stated", method="monte-carlo", draws=256, seed=1)
        .coefficients()
        .estimate
    ),
    "fitted": lambda d: d.unc.values().unc.fit("x", "y").residuals().fitted,
    "joined": lambda d: pd.concat([d.x, d.groupby("k").y.mean(), d.n.cumsum(), readings().x]),
    "scalars": lambda d: pd.Series(
        [pu.measured(i, pu.normal(0.1, label=f"é{i}")) for i in range(5)], dtype="uncertain"
    ),
    "extremes": lambda d: pd.Series(
        pu.measured([1e-300, 1e300, 1, np.inf, 2, NAN], [1e-301, 1e299, NAN, 0, np.inf, 1])
    ),
    "exact": lambda d: d.k.astype("uncertain"),
    "all missing": lambda d: d.x * NAN,
}


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.filterwarnings("ignore:Errors shared between rows")
def test_a_column_comes_back_as_the_same_quantities(name, form, arrow_format, tmp_path):
    column = COLUMNS[name](readings()).reset_index(drop=True)
    pieces = {"parquet": {"row_group_size": 5}, "feather": {"chunksize": 5}}.get(form, {})
    back = stored(column.to_frame("c"), form, tmp_path, **pieces)
    assert_same(back.c, column)
    assert_same(stored(back, form, tmp_path).c, column)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("name", ["measured", "centred", "centred in groups", "cumsum", "joined"])
def test_own_and_shared_errors_stay_apart(name, form, arrow_format, tmp_path):
    frame = COLUMNS[name](readings()).reset_index(drop=True).to_frame("c")
    # The joined column holds runs of unlike quantities, and is no series of readings.
    before, after = (
        f.unc.type_a(stated="ignore", autocorrelated=False).c
        for f in (frame, stored(frame, form, tmp_path))
    )
    assert_allclose(after.unc.u, before.unc.u)


@pytest.mark.parametrize("backend", [{}, {"dtype_backend": "pyarrow"}])
@pytest.mark.parametrize("name", ["measured", "gaps", "centred", "paired type A", "extremes"])
def test_the_bare_struct_that_another_program_writes_is_restored(name, backend, tmp_path):
    """DuckDB, Polars and Spark drop the extension's name and pandas' metadata."""
    column = COLUMNS[name](readings()).reset_index(drop=True)
    pq.write_table(pa.table({"c": pa.array(column).storage}), tmp_path / "c", store_schema=False)
    assert_same(pd.read_parquet(tmp_path / "c", **backend).c.astype("uncertain"), column)


def test_no_rows(tmp_path):
    d = readings()
    for form in FORMATS:
        assert_same(stored(d.iloc[:0], form, tmp_path).x, d.x.iloc[:0])
    d.to_parquet(tmp_path / "d")
    assert_same(pd.read_parquet(tmp_path / "d", filters=[("k", "==", 7)]).x, d.x.iloc[:0])


def test_files_read_as_one_data_set(arrow_format, tmp_path):
    d = readings()
    parts = [d.x.iloc[:0], d.x, d.groupby("k").y.mean(), d.x * NAN, readings().n, d.x.cumsum()]
    for number, part in enumerate(parts):
        part.to_frame("c").to_parquet(tmp_path / f"{number}.parquet", index=False)
    assert_same(pd.read_parquet(tmp_path).c, pd.concat(parts, ignore_index=True))


def test_filtered_partitioned_and_batched_reads(tmp_path):
    d = readings()
    d["c"] = d.y - d.y.mean()
    path = tmp_path / "whole.parquet"
    d.to_parquet(path, row_group_size=5)
    assert_same(pd.read_parquet(path, columns=["c"], filters=[("k", "==", 1)]).c, d.c[d.k == 1])
    batches = [batch.to_pandas() for batch in pq.ParquetFile(path).iter_batches(batch_size=7)]
    assert_same(pd.concat(batches).c, d.c)
    assert_same(pd.read_parquet(path, dtype_backend="numpy_nullable").c, d.c)
    assert_same(pd.read_parquet(path, dtype_backend="pyarrow").c.astype("uncertain"), d.c)
    assert_same(pq.read_table(path).slice(3, 6).to_pandas(ignore_metadata=True).c, d.c.iloc[3:9])

    d.to_parquet(tmp_path / "parts", partition_cols=["k"], index=False)
    assert_same(pd.read_parquet(tmp_path / "parts").c, d.sort_values("k", kind="stable").c)


@pytest.mark.parametrize("form", ["parquet", "pickle"])
def test_an_uncertain_index(form, tmp_path):
    d = readings()
    assert_same(stored(d.set_index("x"), form, tmp_path).reset_index().x, d.x)


@pytest.mark.parametrize("make", [lambda x: x - x.mean(), lambda x: x.cumsum()])
def test_links_that_outgrow_the_rows_are_stored_in_linear_space(make, tmp_path):
    size = 20_000
    frame = make(pd.Series(pu.measured(np.arange(size), 0.5))).to_frame("c")
    for form in ("parquet", "feather"):
        assert (stored(frame, form, tmp_path).c - frame.c).unc.u.max() == 0
        assert (tmp_path / f"frame.{form}").stat().st_size < 150 * size
    assert_array_equal(stored(frame.unc.detach(), "parquet", tmp_path).c.unc.u, frame.c.unc.u)
    assert len(pickle.dumps(frame)) < 100 * size
    assert (stored(frame, "pickle", tmp_path).c - frame.c).unc.u.max() == 0


@pytest.mark.parametrize("form", FORMATS)
def test_stored_data_and_coefficients_give_the_same_fit(form, tmp_path):
    y = pu.measured([3.1, 4.9, 7.2, 8.8, 11.0], 0.5)
    data = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": y, "centred": y - y.mean()})
    intercept_and_slope = (
        data.unc.fit("x", "y").coefficients().sort_values("term", ignore_index=True)
    )
    intercept, slope = stored(intercept_and_slope, form, tmp_path).estimate
    assert pu.covariance(slope, intercept) == pytest.approx(-0.075)
    assert pu.covariance(slope, y[4]) == pytest.approx(0.2 * 0.25)
    again = stored(data, form, tmp_path).unc.fit("x", "centred")["slope"]
    assert (again.u, (again - slope).u) == pytest.approx((0.1581139, 0), abs=1e-7)


@pytest.mark.parametrize("form", FORMATS)
def test_rows_that_shared_a_mean_still_share_it(form, arrow_format, tmp_path):
    angle = pu.measured([0.0] * 4, 0.2).mean()
    frame = pd.DataFrame({"a": np.linspace(0.999, 1.001, 50) * angle})
    result = stored(frame, form, tmp_path).unc.propagate(
        "c = 10*cos(a)", method="monte-carlo", seed=1
    )
    # 10 cos(a) of one normal a = 0 ± 0.1, which no mean over the rows reduces.
    assert result.c.mean().u == pytest.approx(0.07036, rel=0.02)


def test_a_mean_of_many_readings_is_stored(tmp_path):
    x = pd.Series(pu.measured(np.arange(100_000), 0.5))
    back = stored(pd.DataFrame({"m": pd.array([x.mean()], "uncertain")}), "feather", tmp_path).m[0]
    assert pu.covariance(back, x[7]) == pytest.approx(0.25 / 100_000)


def test_a_pickle_of_a_few_rows_leaves_the_others_out():
    d = readings(3000)
    d["k"] = np.arange(3000) // 3
    for few in (d.n.iloc[5], d.n.array[:3], d.groupby("k").n.mean().iloc[4], d.x.cumsum().iloc[2]):
        assert len(pickle.dumps(few)) < 2000


def test_pickles_name_one_module_of_the_package():
    d = readings()
    things = [d, d.x.cumsum(), d.set_index("x"), d.x[0], d.x.astype(object), d.dtypes]
    steps = pickletools.genops(pickle.dumps(things, protocol=2))
    named = {arg.split()[0] for step, arg, _ in steps if step.name == "GLOBAL"}
    assert {name for name in named if "uncert" in name} == {"pandas_uncert.column.pickling"}


def test_the_arrow_type_has_a_field_for_every_detail():
    links = pa.array(readings().x).type.storage_type.field("links").type.value_type
    assert {field.name for field in links} >= set(DETAILS)


def test_conversion_to_another_arrow_type_is_refused():
    with pytest.raises(TypeError, match="losing its uncertainty"):
        pa.array(readings().x, pa.float64())


def edited(change):
    """The bare struct of a column, after `change(first row)`."""
    storage = pa.array(readings().x).storage
    rows = storage.to_pylist()
    change(rows[0])
    return pa.array(rows, storage.type)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda row: row.update(version=3), "format 3.*Upgrade"),
        (lambda row: row.update(u=-row["u"]), "damaged: row 0 states u = -0.1"),
        (lambda row: row.update(u=1.01 * row["u"]), "damaged: row 0 states u"),
        (lambda row: row.update(u=NAN), "damaged: row 0 states u"),
        (lambda row: row.update(links=[]), "damaged: row 0 states u"),
        (lambda row: row["links"][0].update(source='{"id":"a","dof":-1}'), "damaged.*-1 degrees"),
        (lambda row: row["links"][0].update(source='{"id":"a","dof":"3"}'), "damaged.*dof"),
        (lambda row: row["links"][0].update(source='{"id":"a","label":[]}'), "damaged.*label"),
        (lambda row: row["links"][0].update(dof=-1.0), "damaged.*positive"),
        (lambda row: row["links"][0].update(source='{"id":"a","distribution":"new"}'), "Upgrade"),
        (lambda row: row["links"][0].update(source="x"), "damaged"),
        (lambda row: row["links"][0].update(source=None), "damaged"),
        (lambda row: row["links"][0].update(source='{"id":"a","colour":1}'), "damaged"),
        (lambda row: row["links"][0].update(error=-1), "damaged"),
        (lambda row: row["links"][0].update(weight=None), "damaged"),
    ],
)
def test_newer_or_damaged_rows_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        pu.UncertainDtype().__from_arrow__(edited(change))


@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_a_file_of_a_newer_format_is_refused(form, tmp_path):
    marks = {
        "ARROW:extension:name": "pandas_uncert.uncertain",
        "ARROW:extension:metadata": json.dumps({"version": 2}),
    }
    column = pa.array([{"value": 1.0, "u": 0.1, "novelty": 3}])
    table = pa.table([column], pa.schema([pa.field("x", column.type, metadata=marks)]))
    path = tmp_path / "newer"
    if form == "parquet":
        pq.write_table(table, path)
    else:
        with pa.ipc.new_file(path, table.schema) as file:
            file.write_table(table)
    with pytest.raises(ValueError, match=r"format 2.*Upgrade pandas-uncert"):
        getattr(pd, f"read_{form}")(path)


def test_a_pickle_of_a_newer_format_is_refused():
    load, (state,) = readings().x.array.__reduce__()
    with pytest.raises(ValueError, match=r"format 2.*Upgrade pandas-uncert"):
        load(state | {"version": 2})

"""Everyday pandas, against the same operation on floats.

Nudging each input in turn gives the operation's Jacobian, and so the covariance to expect.
"""

import io

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

PANDAS_2 = pd.__version__.startswith("2.")
X = np.array([1.3, 2.9, np.nan, 0.7, 2.2, np.nan, 1.8, 3.4])
Y = np.array([2.0, 1.1, 0.4, 3.1, np.nan, 2.6, 1.5, 0.9])
U = np.linspace(0.01, 0.16, 16)


def frame(x, y):
    return pd.DataFrame(
        {
            "x": x,
            "y": y,
            "f": np.arange(8) / 2,
            "a": list("ppqqprrq"),
            "b": [0, 1, 0, 1, 2, 0, 1, 2],
            "c": pd.Categorical(list("uuvvuvuv"), categories=list("uvw")),
            "k": [1, 1, None, 2, 2, 1, None, 2],
            "t": pd.to_datetime("2026-01-01") + pd.to_timedelta([0, 1, 2, 5, 6, 7, 14, 15], "h"),
        }
    )


def assign(df):
    df = df.copy()
    df.loc[df.a == "q", "x"] = df.y * 2
    df.iloc[0, 0] = df.y.mean()
    df.loc[1, "y"] = 5.0
    df.loc[6:, "y"] = df.x.iloc[1]
    df.at[3, "y"] = np.nan
    df["x"] *= df.y.iloc[0]
    return df[["x", "y"]]


def update(df):
    x = df.x.copy()
    x.update(df.y.iloc[:4])
    return x


def rolling(data, *arguments, **options):
    is_plain = np.all(data.dtypes != "uncertain")
    return (data if is_plain else data.unc).rolling(*arguments, **options)


OPERATIONS = {
    "assign": assign,
    "update": update,
    "where": lambda d: d.x.where(d.f > 1, d.y),
    "mask": lambda d: d[["x", "y"]].mask(d[["x", "y"]] > 2.5, 0.0),
    "fillna": lambda d: d.x.fillna(d.y),
    "fillna mean": lambda d: d.x.fillna(d.x.mean()),
    "combine_first": lambda d: d.x.combine_first(d.f),
    "ffill": lambda d: d[["x", "y"]].ffill(),
    "bfill by group": lambda d: d.groupby("a").x.bfill(),
    "dropna": lambda d: d.dropna()[["x", "y"]],
    "reindex": lambda d: d.x.reindex([7, 9, 0, 0]),
    "align": lambda d: d.x.iloc[:5] + d.y.iloc[3:],
    "add with fill": lambda d: d.x.add(d.y, fill_value=1),
    "sort": lambda d: d.sort_values(["a", "x"], ascending=False)[["x", "y"]],
    "merge": lambda d: d[["a", "x"]].merge(d[["a", "y"]].iloc[:5], on="a", how="left")[["x", "y"]],
    "merge_asof": lambda d: pd.merge_asof(d[["t"]], d[["t", "y"]].iloc[1::3], on="t").y,
    "concat with floats": lambda d: pd.concat([d.x, d.f, d.b]),
    "concat of other columns": lambda d: pd.concat([d[["x"]], d[["y"]]]),
    "pivot": lambda d: d.pivot(index="a", columns="b", values="x"),
    "pivot_table": lambda d: d.pivot_table(index="a", columns="c", values="y", observed=True),
    "melt": lambda d: d.melt("a", ["x", "y", "f"])["value"],
    "stack": lambda d: d[["x", "y"]].stack(future_stack=True),
    "unstack": lambda d: d.set_index(["a", "b"]).x.unstack(),
    "transpose": lambda d: d[["x", "y"]].T,
    "explode": lambda d: d.assign(n=[[1, 2]] * 8).explode("n").x.explode(),
    "shift": lambda d: d.x.shift(-2, fill_value=1.0) * d.groupby("a").y.shift(),
    "diff": lambda d: d[["x", "y"]].diff(2),
    "diff by group": lambda d: d.groupby("a").x.diff(),
    "pct_change": lambda d: d.y.pct_change(fill_method=None),
    "cumsum": lambda d: d[["x", "y"]].cumsum(),
    "cumsum strict": lambda d: d.x.cumsum(skipna=False),
    "cumprod": lambda d: d.x.cumprod(),
    "cumprod through zero": lambda d: (d.x - 0.7).cumprod(),
    "cummax": lambda d: d.x.cummax() + d.y.cummin(),
    "interpolate": lambda d: d[["x", "y"]].interpolate(),
    "interpolate by time": lambda d: d.set_index("t").x.interpolate("time"),
    "interpolate unsorted": lambda d: d.set_index(d.f * 7 % 3.7).x.interpolate("index"),
    "interpolate nearest": lambda d: d.set_index(d.f**2).x.interpolate("nearest"),
    "clip": lambda d: d.x.clip(1, 3),
    "clip by column": lambda d: d.x.clip(upper=d.y),
    "abs": lambda d: (d[["x", "y"]] - 2.1).abs(),
    "apply": lambda d: d.x.apply(lambda v: 3 * v * v),
    "map": lambda d: d.x.map(np.sqrt, na_action="ignore"),
    "maximum": lambda d: np.maximum(d.x, d.y) + np.fmin(d.x, d.y),
    "hypot with scalar": lambda d: np.hypot(d.f, d.x.iloc[0]),
    "floats times scalar": lambda d: d.f * d.x.mean() + d.b.astype("Int64") / d.x.iloc[0],
    "nullable times column": lambda d: d.f.astype("Float64") * d.x,
    "column times arrow": lambda d: d.x * d.f.astype("float64[pyarrow]"),
    "frame minus row": lambda d: d[["x", "y"]] - d[["x", "y"]].mean(),
    "eval": lambda d: d.eval("x * y + f"),
    "query": lambda d: d.query("x > 1.5 and y < 2").x,
    "quantile": lambda d: d[["x", "y"]].quantile([0.1, 0.5, 1.0]),
    "quantile nearest": lambda d: d.x.quantile([0.3], interpolation="nearest"),
    "resample": lambda d: d.set_index("t").x.resample("4h").mean(),
    "resample sum": lambda d: d.resample("4h", on="t").y.sum(),
    "upsample": lambda d: d.set_index("t").y.resample("1h").interpolate(),
    "two keys": lambda d: d.groupby(["a", "c"], observed=False)[["x", "y"]].mean(),
    "missing keys": lambda d: d.groupby("k").x.transform("sum"),
    "missing keys kept": lambda d: d.groupby("k", dropna=False).y.mean(),
    "agg": lambda d: d.groupby("a").agg(m=("x", "mean"), r=("y", lambda s: s.max() - s.min())),
    "transform": lambda d: d.groupby("a").x.transform(lambda s: s / s.sum()),
    "min_count": lambda d: d.groupby("a").x.sum(min_count=2),
    "rolling sum": lambda d: rolling(d[["x", "y"]], 2).sum(),
    "rolling by time": lambda d: rolling(d.set_index("t").x, "3h", closed="left").mean(),
    "rolling on": lambda d: rolling(d[["t", "x"]], "3h", on="t").sum().x,
    "rolling empty windows": lambda d: rolling(d.x, 1, min_periods=0).sum(),
}
for how in ["sum", "mean", "prod", "min", "max", "median"]:
    OPERATIONS[how] = lambda d, how=how: getattr(d[["x", "y"]], how)()
    OPERATIONS[f"{how} by row"] = lambda d, how=how: getattr(d[["x", "y", "f"]], how)(axis=1)
for how in ["prod", "min", "max", "median", "first", "last", "cumsum", "cumprod", "cummin"]:
    OPERATIONS[f"{how} by group"] = lambda d, how=how: getattr(d.groupby("k").x, how)()
if not PANDAS_2:
    OPERATIONS["quantile by group"] = lambda d: d.groupby("a").x.quantile([0.25, 0.5])
    OPERATIONS["strict mean by group"] = lambda d: d.groupby("a").x.mean(skipna=False)


def cells(result):
    if isinstance(result, pd.DataFrame):
        return pd.concat([column for _, column in result.items()], ignore_index=True)
    return result


def floats(result):
    return cells(result).to_numpy(dtype=float, na_value=np.nan)


# pct_change divides by 0.40 ± 0.11.
@pytest.mark.filterwarnings("ignore:divide bends")
@pytest.mark.parametrize("name", OPERATIONS)
def test_operation_propagates(name):
    operation, both = OPERATIONS[name], np.r_[X, Y]
    inputs = pu.measured(both, U)
    result = operation(frame(inputs[:8], inputs[8:]))
    plain = operation(frame(X, Y))
    assert np.all(result.dtypes == "uncertain")
    pd.testing.assert_index_equal(result.index, plain.index)
    np.testing.assert_allclose(cells(result).unc.value, floats(plain), rtol=1e-12)

    def nudged(step):
        return floats(operation(frame(*np.split(both + step, 2))))

    jacobian = np.array([(nudged(h) - nudged(-h)) / 2e-6 for h in 1e-6 * np.eye(16)]).T * U
    jacobian = np.r_[jacobian, np.diag(U)]
    actual = pu.covariance(pd.concat([cells(result), pd.Series(inputs)])).to_numpy()
    known = ~np.isnan(np.r_[floats(plain), both])
    expected = jacobian[known] @ jacobian[known].T
    np.testing.assert_allclose(actual[known][:, known], expected, rtol=1e-6, atol=1e-9)


@pytest.fixture
def df():
    return frame(pu.measured(X, U[:8]), pu.measured(Y, U[8:]))


PLAIN = {
    "std": lambda d: d[["x", "y", "f"]].std(),
    "var": lambda d: d.groupby("a").x.var(ddof=0),
    "sem": lambda d: d.groupby("a")[["x", "y"]].sem(),
    "std by row": lambda d: d[["x", "y"]].std(axis=1),
    "rank": lambda d: d.x.rank(),
    "rank by group": lambda d: d.groupby("k").x.rank(),
    "idxmax": lambda d: d[["x", "y"]].idxmax(),
    "idxmin by group": lambda d: d.groupby("a").x.idxmin(),
    "idxmax by row": lambda d: d[["x", "y"]].idxmax(axis=1),
    "count": lambda d: d.groupby("a").x.agg(["count", "size", "nunique", len]),
    "any": lambda d: d.groupby("a").x.any(),
    "between": lambda d: d.x.between(1, 2.2),
    "flags": lambda d: d.x.map(lambda v: v > 2),
    "isin": lambda d: d.x.isin([1.3, np.nan]),
    "isfinite": lambda d: np.isfinite(d.x),
}


@pytest.mark.parametrize("name", PLAIN)
def test_operation_describes_the_values(df, name):
    result, expected = PLAIN[name](df), PLAIN[name](frame(X, Y))
    pd.testing.assert_frame_equal(pd.DataFrame(result), pd.DataFrame(expected))


REFUSED = {
    "float": lambda d: float(d.x[0]),
    "asarray": lambda d: np.asarray(d.x, dtype=float),
    "frame asarray": lambda d: np.asarray(d[["x", "f"]], dtype=float),
    "to_numpy": lambda d: d.x.to_numpy(float),
    "describe": lambda d: d.describe(),
    "corr": lambda d: d[["x", "y"]].corr(),
    "cov": lambda d: d.x.cov(d.y),
    "cut": lambda d: pd.qcut(d.x, 2),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusal_names_the_way_out(df, name):
    with pytest.raises(TypeError, match=r"\.value"):
        REFUSED[name](df)


@pytest.mark.parametrize("window", ["rolling", "expanding", "ewm"])
def test_pandas_windows_never_return_bare_floats(df, window):
    with pytest.raises((TypeError, pd.errors.DataError)):
        getattr(df.x, window)(2).mean()


def test_spline_interpolation_is_refused(df):
    with pytest.raises(ValueError, match="fit a curve"):
        df.x.interpolate("pchip")


def test_object_columns_lose_nothing(df):
    df["z"] = df.apply(lambda row: row.x * row.y, axis=1)
    df["c"] = df.x[0]
    assert (df.z - df.x * df.y).unc.u.max() < 1e-15
    assert (df.c.astype("uncertain") - df.x[0]).unc.u.max() == 0
    assert df.unc.propagate("d = c * z").d[0].u == pytest.approx((df.x[0] ** 2 * df.y[0]).u)
    assert np.sqrt(df.c)[3].u == pytest.approx(0.01 / 2 / 1.3**0.5)
    assert df.unc.values().c.dtype == float


def test_float_frame_times_scalar(df):
    result = df[["f", "b"]] * df.x[0]
    assert result.b.unc.u.tolist() == pytest.approx((0.01 * df.b).tolist())


def test_round_keeps_the_errors(df):
    with pytest.warns(pu.UncertaintyWarning, match="quarter"):
        rounded = df.round(0).x
    assert rounded.unc.value[:2].tolist() == [1, 3]
    assert (rounded - df.x).unc.u.max() == 0


def test_equality_goes_by_value_and_u():
    x = pu.measured(pd.Series([2.0, 2.0, 2.0, 1.0, 2.0]), [0.5, 0.2, 0.5, 0.1, np.nan])
    assert (x == x[0]).tolist() == [True, False, True, False, False]
    assert (x == 2).tolist() == [True, True, True, False, True]
    assert (x == x).all()
    assert len(x.unique()) == x.nunique() == 4
    assert x.value_counts().iloc[0] == 2
    assert x.mode().tolist() == [x[0]]
    assert x.sort_values().index.tolist() == [3, 0, 1, 2, 4]
    table = x.to_frame("x")
    assert len(table.merge(table, on="x")) == 7
    assert len(table.query("x == 2")) == 4
    assert {2.0: "found"}[x[1]] == "found"


def test_grouping_by_an_uncertain_key_keeps_its_errors():
    length = pu.measured([0.5, 1.0], 0.01)
    df = pd.DataFrame({"L": length[[0, 1, 0]], "T": [1.0, 2.0, 3.0]})
    means = df.groupby("L", as_index=False)["T"].mean()
    assert means["T"].tolist() == [2, 2]
    assert (means.L - length).unc.u.max() == 0


def test_writes_do_not_reach_other_objects(df):
    before = df.unc.split()
    result, values = df.unc.measure(y=1), df.x.unc.value
    result.loc[0, ["x", "f"]] = 9.0
    values.iloc[1] = 9.0
    raw = np.array([1.0, 2.0])
    column = pu.measured(raw, raw)
    raw[:] = 0
    pd.testing.assert_frame_equal(df.unc.split(), before)
    assert column.value.tolist() == column.u.tolist() == [1, 2]


def test_text_keeps_every_digit(df):
    x = (df.x / 3).to_frame()
    for back in (
        pd.read_csv(io.StringIO(x.to_csv()), index_col=0, dtype={"x": "uncertain"}),
        x.astype(str).astype("uncertain"),
    ):
        pd.testing.assert_frame_equal(
            back.unc.split(), x.unc.split(), check_exact=True, check_index_type=False
        )


def test_frames_align_on_the_sign():
    lines = repr(
        pd.DataFrame({"x": pu.measured([1.0, 300.0, 20.0], [0.025, 12, 1.5])})
    ).splitlines()
    assert len({line.index("±") for line in lines[1:]}) == 1


def test_accessor_twins_of_pandas_methods(df):
    plain = frame(X, Y)
    described = df.unc.describe()
    pd.testing.assert_frame_equal(
        described.unc.values(), plain[["x", "y", "f", "b", "k"]].describe()
    )
    assert described.x["mean"] == df.x.mean()
    assert df.unc.nlargest(3, "x").index.tolist() == plain.nlargest(3, "x").index.tolist()
    assert df.x.unc.nsmallest(2).tolist() == [df.x[3], df.x[0]]
    assert df.unc.quantile(0.5, "x", by="b").x.tolist() == df.groupby("b").x.median().tolist()
    pd.testing.assert_frame_equal(df[["x", "y"]].unc.corr(), plain[["x", "y"]].corr())


@pytest.mark.parametrize("how", ["integral", "cumulative", "gradient"])
def test_calculus_with_errors_on_both_axes(how):
    from scipy.integrate import cumulative_trapezoid, trapezoid

    both = np.array([0.0, 0.5, 1.5, 1.8, 3.0, 2.0, 3.0, 1.0, 4.0, 2.5])
    inputs = pu.measured(both, U[:10])
    df = pd.DataFrame({"x": inputs[:5], "y": inputs[5:]})
    result, plain = {
        "integral": ([df.unc.trapezoid("y", "x")], lambda x, y: np.r_[trapezoid(y, x)]),
        "cumulative": (
            df.unc.trapezoid("y", "x", cumulative=True),
            lambda x, y: cumulative_trapezoid(y, x, initial=0),
        ),
        "gradient": (df.unc.gradient("y", "x"), lambda x, y: np.gradient(y, x)),
    }[how]
    steps = 1e-6 * np.eye(10)
    jacobian = (
        np.array([plain(*np.split(both + h, 2)) - plain(*np.split(both - h, 2)) for h in steps]).T
        / 2e-6
        * U[:10]
    )
    np.testing.assert_allclose(pu.measured(list(result)).value, plain(*np.split(both, 2)))
    np.testing.assert_allclose(pu.covariance(list(result)), jacobian @ jacobian.T, 1e-6, 1e-10)


def test_gradient_refuses_repeated_x():
    with pytest.raises(ValueError, match="row 2"):
        pd.Series([1, 2, 3]).unc.gradient([0, 1, 1])


@pytest.mark.parametrize("rows", [0, 1])
@pytest.mark.parametrize(
    "name",
    [
        "cumsum",
        "cumprod",
        "sum",
        "median",
        "two keys",
        "rolling sum",
        "interpolate",
        "diff",
        "quantile",
    ],
)
def test_empty_and_single_rows(df, rows, name):
    result, expected = OPERATIONS[name](df[:rows]), OPERATIONS[name](frame(X, Y)[:rows])
    np.testing.assert_allclose(cells(result).unc.value, floats(expected))


def test_an_object_column_is_written_whole_and_shown_rounded():
    x = pu.measured(9.560887123456789, 0.471856123456789)
    objects = pd.DataFrame({"name": ["a"]}).assign(x=x)
    assert "9.560887123456789 ± 0.471856123456789" in objects.to_csv()
    assert str(x) == "9.56 ± 0.47"
    assert "9.56 ± 0.47" in repr(objects.astype({"x": "uncertain"}).T)

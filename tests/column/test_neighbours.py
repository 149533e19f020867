"""Objects of `uncertainties`, databases, other packages' dtypes, and object columns."""

import gc
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu
from pandas_uncert.column import ufloats


@pytest.fixture
def uncertainties():
    return pytest.importorskip("uncertainties")


def test_a_variable_converted_twice_is_one_error(uncertainties):
    x = uncertainties.ufloat(2, 0.1, "length")
    column = pd.Series([x, 3 * x]).astype("uncertain")
    difference = column[1] - column[0]
    assert (difference.value, difference.u) == approx((4, 0.2))
    assert (pu.measured(x) - column[0]).u == (pu.Uncertain(x) - x).u == 0
    assert (pu.measured(uncertainties.ufloat(2, 0.1)) - x).u == approx(0.1 * np.sqrt(2))
    assert difference.budget().source.tolist() == ["length"]


def test_correlations_equal_those_of_uncertainties(uncertainties):
    a, b, c = uncertainties.correlated_values([1, 2, 3], [[4, 1, 0], [1, 9, -2], [0, -2, 1]])
    items = [a + b, a - 3 * c, b, 0 * a + 5, a + uncertainties.ufloat(1, 0.5)]
    column = pu.measured([*items, 7, None])
    expected = uncertainties.covariance_matrix(items)
    np.testing.assert_allclose(pu.covariance(column[:5]), expected, atol=1e-12)
    assert (column[5].u, column.isna().tolist()[5:]) == (0, [False, True])


def set_cell(column, x):
    column = column.copy()
    column[0] = x
    return column[0]


PLACES = {
    "left of a scalar": lambda s, x: x + s[0] - s[0],
    "right of a Series": lambda s, x: (s + x - s)[0],
    "left of a Series": lambda s, x: (x + s - s)[0],
    "ufunc": lambda s, x: np.add(s.array, x)[0] - s[0],
    "assignment": set_cell,
    "fillna": lambda s, x: s.where(s < 0).fillna(x)[0],
    "where": lambda s, x: np.where([True, False, False], x, s.array)[0],
    "constant": lambda s, x: s.to_frame("s").unc.propagate("y = c", constants={"c": x}).y[0],
    "object column": lambda s, x: pd.DataFrame({"x": [x, x]}).unc.propagate("y = x").y[0],
    "accessor": lambda s, x: pd.Series([x, x]).unc.rolling(2).mean()[1],
    "simulate": lambda s, x: pu.simulate("y = x", {"x": x}, seed=1)["y"],
    "compare": lambda s, x: pu.compare(x, 0).difference,
}


@pytest.mark.parametrize("place", PLACES)
def test_accepted_wherever_a_quantity_is(place, uncertainties):
    x = uncertainties.ufloat(2, 0.1)
    result = PLACES[place](pd.Series(pu.measured([1, 2, 3], 0.3)), x)
    assert (result.value, result.u, pu.correlation(result, x)) == approx((2, 0.1, 1), rel=1e-2)


def test_equality_and_fits_with_their_objects(uncertainties):
    y = [uncertainties.ufloat(value, 0.1) for value in (1.1, 2.9, 5.1, 6.9)]
    column = pd.Series(pu.measured([1.1, 1.1], [0.1, 0.2]))
    assert (column == y[0]).tolist() == column.isin(y).tolist() == [True, False]
    fit = pd.DataFrame({"x": [0, 1, 2, 3], "y": y}).unc.fit("x", "y")
    assert fit["slope"].u == approx(0.1 / np.sqrt(5))


def test_only_unreachable_variables_are_forgotten(uncertainties):
    kept, inside = uncertainties.ufloat(1, 0.1), 2 * uncertainties.ufloat(1, 0.1)
    before = pu.measured([kept, inside])
    for _ in range(10):
        pu.measured([uncertainties.ufloat(1, 0.1) for _ in range(1000)])
        gc.collect(0)
    assert len(ufloats._REGISTER._known) < 4000
    assert (pu.measured([kept, inside]) - before).u.tolist() == [0, 0]


def test_sqlite_stores_every_digit():
    df = pd.DataFrame({"x": pu.measured([1 / 3, np.nan, 2], [1 / 70, 1, 0])})
    with closing(sqlite3.connect(":memory:")) as connection:
        df.to_sql("readings", connection, index=False)
        back = pd.read_sql("select * from readings", connection).x.astype("uncertain")
    np.testing.assert_array_equal(back.unc.value, df.x.unc.value)
    np.testing.assert_array_equal(back.unc.u, df.x.unc.u)


def test_another_packages_dtype_is_refused():
    class Metres(pd.api.extensions.ExtensionDtype):
        name, type = "metres", float

    x = pd.Series(pu.measured([2, 4], 0.3))
    with pytest.raises(TypeError, match=r"drop the uncertainties.*unc\.value"):
        x.astype(Metres())
    assert x.astype("Float64").tolist() == [2, 4]


@pytest.mark.parametrize("how", ["mean", "std"])
def test_an_object_column_names_the_way_out(how):
    df = pd.DataFrame({"n": [1, 2]})
    df["a"] = pu.measured(1, 0.1)
    with pytest.raises(TypeError, match=r'astype\("uncertain"\)'):
        getattr(df["a"], how)()
    assert df["a"].astype("uncertain").mean().u == approx(0.1)


def test_pint_pandas_keeps_the_uncertainty_or_is_refused():
    pytest.importorskip("pint_pandas", minversion="0.7")
    length = pd.Series(pu.measured([2, 4], 0.3))
    with pytest.raises(TypeError, match="would drop"):
        length.astype("pint[m]")
    in_cm = length.astype("pint[m][uncertain]").pint.to("cm").pint.magnitude
    assert in_cm.unc.u.tolist() == pytest.approx([30, 30])
    assert (in_cm - 100 * length).unc.u.tolist() == pytest.approx([0, 0])

"""NumPy's functions against what they give on floats, and against a dense Jacobian of that."""

import operator
import re
import warnings
from pathlib import Path

import numpy as np
import numpy.fft
import pandas as pd
import pytest
from numpy.testing.overrides import get_overridable_numpy_array_functions
from pytest import approx

import pandas_uncert as pu

VALUES = np.array([7.13, 2.21, 5.37, 1.42, 3.59, 4.64])
WITH_GAP = np.where(np.arange(6) == 2, np.nan, VALUES)
U = np.array([1, 2, 3, 4, 5, 6]) * 1e-3
STEP = 1e-6
GRID = np.array([0.0, 1, 2.5, 3, 5, 8])
MATRIX = np.arange(18.0).reshape(3, 6) - 4
trapezoid = getattr(np, "trapezoid", None) or np.trapz

# These use files, change their argument, or answer about memory and types rather than numbers.
NOT_ABOUT_NUMBERS = re.compile(
    "save|load|from(?!$)|gen|put|place|copyto|fill_diagonal|empty|array_repr|array_str|array2string"
    "|.*_memory|.*_type|can_cast|einsum_path"
)
# Rounding keeps the errors, though its slope is 0. It has a test of its own below.
ROUNDING = ("round", "around", "round_")
# The array's methods skip a missing row, as those of a Series do.
SKIPPING = {"sum", "mean", "prod", "min", "max", "amin", "amax", "cumsum", "cumprod"}
SKIPPING |= {"product", "cumproduct"}
# Of objects, NumPy 1 returns one that is true or false. A partition's order is not defined.
NORMALISED = dict.fromkeys(["all", "any", "alltrue", "sometrue"], lambda r: np.array(r, bool))
NORMALISED["partition"] = np.sort
PUBLIC = {
    name: operator.attrgetter(name)(np)
    for function in get_overridable_numpy_array_functions()
    if function.__module__ in ("numpy", "numpy.linalg", "numpy.fft")
    and not NOT_ABOUT_NUMBERS.match(function.__name__)
    and function.__name__ not in ROUNDING
    and (name := f"{function.__module__}.{function.__name__}".removeprefix("numpy."))
}
CALLS = [
    lambda f, x: f(x),
    lambda f, x: f(x, 2),
    lambda f, x: f(x, 0.3),
    lambda f, x: f(x, x[::-1]),
    lambda f, x: f(GRID, x),
    lambda f, x: f(GRID > 2, x, 1.5),
    lambda f, x: f(x, 2, 6),
    lambda f, x: f([x, x]),
]


def plain_floats_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "numpy.md").read_text(encoding="utf-8")
    (line,) = [line for line in manual.splitlines() if line.startswith("| Plain floats")]
    return re.findall(r"`([\w.]+)`", line)


def flat(result):
    if isinstance(result, tuple | list):
        return [item for part in result for item in flat(part)]
    return np.asarray(result, dtype=object).ravel().tolist()


def dense(call, values, box):
    """The result on floats and its Jacobian, by central differences."""

    def at(shift):
        return np.array(flat(call(box(values + shift))), dtype=float)

    columns = [(at(step) - at(-step)) / (2 * STEP) for step in STEP * np.eye(len(values))]
    return at(0), np.column_stack(columns)


def agrees(result, x, reference):
    """Whether the values agree, and each one's u and covariance with every input."""
    value, jacobian = reference
    items = flat(result)
    if len(items) != len(value):
        return False
    column = pu.UncertainArray(items)
    if not np.allclose(column.value, value, rtol=1e-9, atol=1e-12, equal_nan=True):
        return False
    rows, inputs = np.isfinite(value), ~x.isna()
    joined = np.concatenate([column[rows], x[inputs]])
    contributions = np.vstack([jacobian[rows], np.eye(len(x))[inputs]]) * U
    expected = contributions @ contributions.T
    return np.allclose(pu.covariance(joined), expected, rtol=1e-5, atol=1e-12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("box", [lambda x: x, pd.Series], ids=["array", "Series"])
@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_every_public_function_is_right_or_says_so(name, box):
    x = pu.measured(WITH_GAP, U)
    for number, pattern in enumerate(CALLS):

        def call(data, pattern=pattern):
            result = pattern(PUBLIC[name], data)
            return NORMALISED[name](result) if name in NORMALISED else result

        try:
            reference = dense(call, WITH_GAP, box)
        except Exception:
            continue  # NumPy does not take these arguments, or gives no real numbers
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pu.UncertaintyWarning)
                result = call(box(x.copy()))
        except pu.UncertaintyWarning:
            continue
        except Exception as error:
            assert box is pd.Series or number == 7 or ".value" in str(error), (number, error)
            continue
        if name in SKIPPING:
            reference = dense(call, WITH_GAP, pd.Series)
        plain = not any(isinstance(item, pu.Uncertain) for item in flat(result))
        if not (plain and name in plain_floats_in_the_manual()):
            assert agrees(result, x, reference), (number, result, reference[0])


AT_ARRAY_SPEED = [
    "np.concatenate([x, [1.0], x[:2]])",
    "np.hstack([x[0], x, 2.0])",
    "np.append(x, x[1])",
    "np.insert(x, [1, 4], x[:2])",
    "np.insert(GRID, 2, x[0])",
    "np.delete(x, [0, 3])",
    "np.roll(x, 2)",
    "np.take(x, [4, 0, -1])",
    "np.take(x, 4)",
    "np.repeat(x, 2)",
    "np.flip(x)",
    "np.flipud(x)",
    "np.resize(x, 8)",
    "np.average(x)",
    "np.inner(x, GRID)",
    "np.tile(x, 2)",
    "np.where(GRID > 2, x, 2 * x[::-1])",
    "np.where(GRID > 2, 0, x[0])",
    "np.select([GRID > 4, GRID > 2], [x, 2 * x], x[0])",
    "np.clip(x, 2, 6)",
    "np.nan_to_num(x)",
    "np.nan_to_num(x, nan=-1)",
    "np.diff(x)",
    "np.diff(x, 2, prepend=0)",
    "np.ediff1d(x, to_begin=1)",
    "np.sort(x)",
    "np.median(x)",
    "np.quantile(x, [0.1, 0.5])",
    "np.percentile(x, 30, method='hazen')",
    "np.nanpercentile(x, [0, 30, 100], method='lower')",
    "np.nanquantile(x, 0.3)",
    *(f"np.nan{how}(x)" for how in ("sum", "mean", "prod", "min", "max", "median", "var")),
    "np.nanstd(x, ddof=1)",
    "np.nancumsum(x)",
    "np.nancumprod(x)",
    "np.average(x, weights=GRID)",
    "np.average(GRID, weights=x)",
    "np.interp([-1, 0, 0.5, 1, 2.7, 3, 4, 8, 9], GRID, x)",
    "np.interp(x, GRID + 0.3, GRID**2)",
    "np.interp(x[1], x[3:], x[3:] ** 2)",
    "np.interp([0, 3, 9], x[3:], GRID[:3], left=-1, right=20)",
    "np.gradient(x)",
    "np.gradient(x, GRID)",
    "np.gradient(x, x[0])",
    "np.gradient(x, GRID, edge_order=2)",
    "np.gradient(GRID[:3], x[3:])",
    "trapezoid(x)",
    "trapezoid(x, GRID)",
    "trapezoid(GRID, x)",
    "trapezoid(x, dx=x[0])",
    "np.polyval(x[3:], GRID)",
    "np.polyval([1, 2, 3], x)",
    "np.polyval(x[:2], x[5])",
    "np.dot(x, x)",
    "x @ GRID",
    "GRID @ x",
    "MATRIX @ x",
    "x @ MATRIX.T",
    "np.linalg.norm(x)",
]


@pytest.mark.parametrize("values", [VALUES, WITH_GAP], ids=["whole", "gap"])
@pytest.mark.parametrize("code", AT_ARRAY_SPEED)
def test_the_table_keeps_the_dtype_and_makes_no_scalars(code, values, monkeypatch):
    def call(x):
        return eval(code, globals(), {"x": x})

    x = pu.measured(values, U)
    with monkeypatch.context() as patch:
        patch.delattr(pu.UncertainArray, "_scalars")
        result = call(x)
    assert type(result) is (pu.UncertainArray if np.ndim(call(values)) else pu.Uncertain)
    assert agrees(result, x, dense(call, values, np.asarray))


def test_worked_values():
    product = pu.measured([2, 4, 9], [0.3, 0.4, 1.2]) @ [1, 2, 5]
    assert (product.value, product.u) == approx((55, 6.060528))
    between = np.interp(12.5, [0, 10, 20], pu.measured([1, 3, 7], [0.1, 0.2, 0.4]))
    assert (between.value, between.u) == approx((4, 0.180278), rel=1e-5)


@pytest.mark.parametrize("form", [lambda s: s, pd.Series.to_numpy, pd.Series.to_frame])
@pytest.mark.parametrize("function", [np.median, np.sort, lambda x: np.quantile(x, [0.3])])
def test_sorting_objects_around_a_gap_warns_once(function, form):
    series = pd.Series(pu.measured([7, np.nan, 5, 1, 3], 0.3))
    with pytest.warns(pu.UncertaintyWarning, match="dropna") as caught:
        function(np.ravel(form(series)))
    assert len(caught) == 1 and caught[0].filename == __file__
    assert np.median(series.dropna()).value == np.nanmedian(series).value == 4
    assert np.isnan(np.median(series.array).value)
    assert not series[0] < np.nan


@pytest.mark.parametrize("code", ["np.polyfit(GRID, x, 1)", "np.linalg.solve(np.eye(6), x)"])
@pytest.mark.parametrize("box", [lambda x: x, pd.Series])
def test_the_rest_name_the_way_out(code, box):
    with pytest.raises(TypeError, match=r"pu\.wrap"):
        eval(code, globals(), {"x": box(pu.measured(VALUES, U))})


@pytest.mark.parametrize("code", ["np.polyval([1, 0, 0], x)", "x @ x"])
def test_a_product_near_zero_warns_as_with_operators(code):
    with pytest.warns(pu.UncertaintyWarning, match="bends") as caught:
        eval(code, globals(), {"x": pu.measured([0, 0.01], 0.5)})
    assert len(caught) == 1


@pytest.mark.parametrize("size", [0, 1, 2])
@pytest.mark.parametrize(
    "code",
    ["np.diff(x)", "np.diff(x, 3)", "trapezoid(x)", "np.sort(x)", "x @ x", "np.nancumsum(x)"],
)
def test_very_short_arrays(code, size):
    x = pu.measured(VALUES[:size], U[:size])
    result, expected = (eval(code, globals(), {"x": data}) for data in (x, x.value))
    assert np.shape(result.value) == np.shape(expected) and result.value == approx(expected)


ROUNDINGS = [
    lambda x, n: round(x[0], n),
    lambda x, n: np.round(x[0], n),
    lambda x, n: np.around(x.array, n),
    lambda x, n: np.round(x, n),
    lambda x, n: np.round([x[0]], n),
    lambda x, n: np.round(x.to_numpy()[:1], n),
    lambda x, n: round(x, n),
    lambda x, n: x.round(n),
    lambda x, n: x.to_frame("g").round(n),
]


@pytest.mark.parametrize("rounded", ROUNDINGS)
def test_rounding_warns_past_a_quarter_of_u(rounded):
    x = pd.Series(pu.measured([9.8137, np.nan, 9.8137], [0.0005, 1, 0.0005]))
    with pytest.warns(pu.UncertaintyWarning, match=r"by 7.4 times.*format") as caught:
        first = flat(rounded(x, 2))[0]
    assert (len(caught), first.value, first.u) == approx((1, 9.81, 0.0005), rel=1e-14)
    rounded(x, 4)
    # The shift is 0.0037.
    rounded(pd.Series(pu.measured([9.8137] * 3, [0.015, 0, np.nan])), 2)
    with pytest.warns(pu.UncertaintyWarning):
        rounded(pd.Series(pu.measured([9.8137], 0.014)), 2)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (np.sum, {"where": [True, False, True]}),
        (np.mean, {"where": np.array([True, False, True])}),
        (np.prod, {"initial": 2}),
        (np.max, {"initial": 100}),
    ],
)
def test_where_and_initial_are_not_passed_over(function, options):
    with pytest.raises(ValueError, match="no where or initial"):
        function(pu.measured([2, 4, 9], 0.1), **options)


@pytest.mark.parametrize(
    "use",
    [
        lambda d: d.reshape(2, 2).sum(axis=0),
        lambda d: d.flatten()[::2],
        lambda d: d.squeeze(),
        lambda d: d.clip(0, 3),
        lambda d: [d.dot([1, 2, 3, 4])],
        lambda d: (d[:, None] * np.ones(2)).sum(axis=1),
        lambda d: d.nonzero()[0],
    ],
)
def test_a_result_of_numpy_has_the_methods_of_its_arrays(use):
    x = pu.measured([2, 4, 9, 7, 8], 0.1)
    scalars = np.array([x[row + 1] - x[row] for row in range(4)])
    difference = pu.UncertainArray(use(np.diff(x))) - pu.UncertainArray(use(scalars))
    np.testing.assert_allclose([difference.value, difference.u], 0, atol=1e-12)

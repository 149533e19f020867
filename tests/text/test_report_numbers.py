"""`format(numbers=True)`, `labels=`, `unit=` and the decimal mark."""

import pickle
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu


def column(values, **options):
    return pd.DataFrame({"x": values}).unc.format(numbers=True, **options)["x"].tolist()


@pytest.fixture
def capacitance():
    estimate = pu.measured([1.03218e-7], 1.24e-9)
    return pd.DataFrame({"estimate": estimate, "dof": 25.0, "low": 1.00664e-7, "high": 1.05772e-7})


@pytest.mark.parametrize(
    ("options", "row"),
    [
        ({}, ["(1.032 ± 0.012)e-7", "25", "1.007e-7", "1.058e-7"]),
        ({"digits": 1, "decimal": ","}, ["(1,03 ± 0,01)e-7", "25", "1,01e-7", "1,06e-7"]),
        ({"k": 10, "style": "concise"}, ["1.03(12)e-7", "25", "1.01e-7", "1.06e-7"]),
    ],
)
def test_an_intervals_ends_are_rounded_as_its_estimate(capacitance, options, row):
    assert capacitance.unc.format(numbers=True, **options).iloc[0].tolist() == row


def test_latex_never_leaves_an_interval_to_print_as_zero(capacitance):
    assert capacitance.unc.format(style="siunitx")["low"][0] == r"\num{1.007e-7}"
    assert capacitance.unc.format(style="latex")["high"][0] == r"$1.058 \times 10^{-7}$"
    for kept in (
        capacitance.unc.format(),
        capacitance.unc.format(style="siunitx", numbers=False),
        (capacitance * 1e7).unc.format(style="siunitx"),
    ):
        assert kept["low"].dtype == float


def test_the_estimate_is_the_column_that_lies_between_the_ends():
    df = pd.DataFrame({"g": pu.measured([9.8123], 0.021), "L": pu.measured([1.5], 0.0001)})
    df = df.assign(g_low=9.77114, g_high=9.85346).unc.format(numbers=True)
    assert df.iloc[0].tolist()[2:] == ["9.771", "9.853"]
    alone = pu.measured(pd.Series([1234.5678]), 0.021).unc.interval()
    assert alone.unc.format(numbers=True).iloc[0].tolist() == ["1234.527", "1234.609"]


def test_a_value_is_rounded_by_its_column_of_u():
    summary = pd.DataFrame({"T": [1.1, 1.2, 1.24]}).unc.summary().unc.format(numbers=True)
    # s = 0.0721, u = s/√3, and Student's t for 2 dof is 4.303.
    expected = ["1.180", "0.042", "2", "1.001", "1.359"]
    assert summary.loc[0, ["mean", "u", "dof", "low", "high"]].tolist() == expected
    split = pd.DataFrame({"m (g)": pu.measured([12.345678], 0.00123)}).unc.split()
    assert split.unc.format(numbers=True).iloc[0].tolist() == ["12.3457", "0.0012"]


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([0.2, 0.25, 0.1 * 3], ["0.20", "0.25", "0.30"]),
        ([0.001, 1000.0], ["0.001", "1000"]),
        ([299792458.0, 6.62607015e-34], ["299792458", "6.62607015e-34"]),
        ([2 / 3, 1e-9 / 3, 1e6 / 7], ["0.6667", "3.333e-10", "142857"]),
        ([1000 + 1 / 7, 1000 + 2 / 7], ["1000.143", "1000.286"]),
        ([1 - 1e-4 / 3], ["0.99997"]),
        ([-0.0, np.inf, np.nan], ["0", "inf", "NaN"]),
        (np.array([0.1, 0.3], "float32"), ["0.1", "0.3"]),
        (pd.array([0.5, None], "Float64"), ["0.5", "NaN"]),
        (pd.array([0.5, None], "float64[pyarrow]"), ["0.5", "NaN"]),
        (pu.measured([2.5, 1.2345, 3], [0, 0.012, np.nan]), ["2.5", "1.235 ± 0.012", "3 ± NaN"]),
        (["a", 1 / 3, pu.measured(1, 0.5), 7], ["a", "0.3333", "1.00 ± 0.50", 7]),
        ([Decimal("1.50")], ["1.50"]),
        ([], []),
    ],
)
def test_other_numbers_get_sensible_digits(values, texts):
    assert column(values) == texts


def test_a_users_own_columns_of_those_names_keep_their_digits():
    df = pd.DataFrame({"low": [1.25], "high": [101.75], "y": [10.123], "u": [1.234]})
    assert df.unc.format(numbers=True).iloc[0].tolist() == ["1.25", "101.75", "10.123", "1.234"]


def test_one_mark_in_cells_keys_and_bins():
    df = pd.DataFrame({"bin": pd.cut([0.7], [0.5, 1.5]), "x": 0.25}, pd.Index([1.5], name="L"))
    written = df.unc.format(numbers=True, decimal=",")
    assert [*written.index, *written.iloc[0]] == ["1,5", "(0,5; 1,5]", "0,25"]
    assert column([0.25], style="latex", decimal=",") == ["$0{,}25$"]


def test_one_mark_in_a_comparison():
    with pu.options(decimal=","):
        text = repr(pu.compare(pu.measured(1.01, 0.03), 1, limit=1.5))
    assert text == "difference 0,010 ± 0,030, gap +0,33, p 0,74: compatible (z <= 1,5)"


@pytest.mark.parametrize("by", [None, "g"])
def test_one_mark_in_a_printed_fit(by):
    x = np.arange(1200.0)
    df = pd.DataFrame({"g": 0.5, "x": x, "y": x + np.random.default_rng(0).normal(0, 0.1, 1200)})
    fit = df.unc.measure(y=0.1).unc.fit("x", "y", by=by)
    with pu.options(decimal=","):
        texts = repr(fit), fit._repr_html_()
    for text in texts:
        assert "1 200 points" in text and not re.search(r"\d\.\d", text)
    assert "1,200 points" in repr(fit)


def test_labels_are_used_as_they_are_and_nothing_else_is():
    df = pd.DataFrame({"term": ["a_1", "b_1"], "L (m)": 1, "$x$": 2}, pd.Index([1, 2], name="n_1"))
    labels = {"L": r"$\ell$ (m)", "a_1": "$a_1$", "n_1": "$n_1$", "unused": ""}
    written = df.unc.format(style="latex", labels=labels)
    assert list(written) == ["term", r"$\ell$ (m)", r"\$x\$"]
    assert written["term"].tolist() == ["$a_1$", r"b\_1"]
    assert written.index.name == "$n_1$"
    assert list(df.unc.format(labels={"L (m)": "length"})) == ["term", "length", "$x$"]
    for bad in (["a"], {"L": 3}):
        with pytest.raises(TypeError, match="labels"):
            df.unc.format(labels=bad)


def test_a_series_is_escaped_and_still_lines_up_with_its_frame():
    pytest.importorskip("jinja2")
    df = pd.DataFrame({"x_1": pu.measured([1.0], 0.5)}, ["run_1"])
    texts = df["x_1"].unc.format(style="latex")
    assert df.assign(text=texts)["text"].tolist() == [r"$1.00 \pm 0.50$"]
    for written in (texts.to_latex(), pickle.loads(pickle.dumps(texts)).to_latex()):
        assert r"x\_1" in written and r"run\_1" in written
    assert df["x_1"].unc.format().name == "x_1"


@pytest.mark.parametrize(
    ("value", "u", "options", "text"),
    [
        (9.561, 0.472, {"unit": "m/s²"}, "(9.56 ± 0.47) m/s²"),
        (9.561, 0.472, {"unit": "m.s-2", "decimal": ","}, "(9,56 ± 0,47) m.s-2"),
        (9.561, 0.472, {"unit": "m", "style": "concise"}, "9.56(47) m"),
        (1.032e-7, 1.2e-9, {"unit": "F"}, "(1.032 ± 0.012)e-7 F"),
        (30.0, 1.5, {"unit": "°"}, "(30.0 ± 1.5)°"),
        (30.0, 1.5, {"unit": "°C"}, "(30.0 ± 1.5) °C"),
        (47.1, 1.5, {"unit": "kΩ", "style": "latex"}, r"$(47.1 \pm 1.5)$\,k$\Omega$"),
        (9.561, 0.472, {"unit": "m·s⁻²", "style": "siunitx"}, r"\qty{9.56 \pm 0.47}{m.s^{-2}}"),
        (np.nan, 0, {"unit": "m"}, "NaN"),
    ],
)
def test_unit(value, u, options, text):
    assert pu.measured(value, u).format(**options) == text
    assert pu.measured(pd.Series([value]), u).unc.format(**options).tolist() == [text]


@pytest.mark.parametrize("style", ["latex", "siunitx"])
def test_a_typed_power_in_a_unit_is_raised(style):
    q = pu.measured(998.2, 0.3)
    assert q.format(style=style, unit="µg m^-3") == q.format(style=style, unit="µg m⁻³")
    assert "textasciicircum" in q.format(style=style, unit="Hz^0.5")

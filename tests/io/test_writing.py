import csv
import io
import os
import tempfile

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu
from pandas_uncert.io.reading import read_table
from pandas_uncert.io.writing import split, write_table

FORMATS = [("t.csv", "."), ("t.csv", ","), ("t.tsv", ","), ("t.xlsx", ".")]
TEXTS = ["=1+1", "+x", "-x", "@x", "'=x", "it's", 'a "b"', "a,=b;c", "two\nlines", "é", "#1", "NA"]


def uncertain(value, u):
    return pu.measured(np.array(value, float), np.array(u, float))


def round_trip(frame, path, decimal="."):
    write_table(frame, path, decimal=decimal)
    return read_table(path)


def test_split():
    x = uncertain([1, 2], [0.1, 0.2])
    frame = pd.DataFrame({"T (s)": x, "n": [3, 4], "x": x.astype(object)}, index=[7, 7])
    expected = {"T (s)": [1.0, 2], "u(T) (s)": [0.1, 0.2], "n": [3, 4], "x": [1.0, 2]}
    expected = pd.DataFrame({**expected, "u(x)": [0.1, 0.2]}, index=[7, 7])
    pd.testing.assert_frame_equal(split(frame), expected)
    with pytest.raises(ValueError, match=r"'u\(x\)'"):
        split(frame.assign(**{"u(x)": 1}))


@pytest.mark.parametrize(("name", "decimal"), FORMATS)
def test_every_digit_and_every_text_comes_back(name, decimal, tmp_path):
    rng = np.random.default_rng(0)
    size = len(TEXTS)
    value, u = rng.normal(size=(2, size)) * 10.0 ** rng.integers(-250, 250, (2, size))
    value[:4], u[:4] = [np.nan, 1.5, 1.5, np.inf], [np.nan, 0, np.nan, 0]
    frame = pd.DataFrame(
        {
            "=name": TEXTS,
            "U [V]": uncertain(value, abs(u)),
            "m": uncertain(rng.normal(size=size), rng.random(size)),
            "η (%)": uncertain(rng.normal(size=size), rng.random(size)),
            "code": "007",
            "n": np.arange(size),
            "ok": rng.random(size) < 0.5,
        }
    )
    back = round_trip(frame, tmp_path / name, decimal)
    assert list(back) == list(frame)
    pd.testing.assert_frame_equal(split(back), split(frame), check_exact=True)


@pytest.mark.parametrize(("name", "decimal"), FORMATS)
@pytest.mark.parametrize(
    "columns",
    [
        {"x": [1.234, 2.345]},
        {"x": [np.nan, 1.5, np.nan]},
        {"0": [1.5, 2.5], "1": [3.5, 4.5]},
        {"name": ["a", "b", "a longer name"], "x": [1.5, 2.5, np.nan]},
        {"a": ["x", "y"], "b": ["z", "w"]},
    ],
)
def test_tables_that_invite_a_wrong_guess(columns, name, decimal, tmp_path):
    frame = pd.DataFrame(columns)
    pd.testing.assert_frame_equal(round_trip(frame, tmp_path / name, decimal), frame)


@pytest.mark.parametrize(
    "labels",
    [
        ["sin(x)", "x", "ln(U/V)", "Time (s) Auto"],
        ["T (s)", "T (K)", "t", "u", "U", "V"],
        ["x", "x_err", "dx", "sigma", "uncertainty"],
        ["air relative humidity (%)", "Change (Δd, um)", "a, b", "v(m/s)", "c (J/(kg K))"],
        ["f/kHz", "U in V", "1/T", "0", "-x", "#"],
    ],
)
def test_awkward_labels_keep_their_uncertainties(labels, tmp_path):
    frame = pd.DataFrame({label: uncertain([1.5], [at]) for at, label in enumerate(labels)})
    back = round_trip(frame, tmp_path / "t.csv")
    assert [column.array.u[0] for _, column in back.items()] == list(range(len(labels)))


def test_no_csv_cell_starts_a_formula():
    write_table(pd.DataFrame({"=name": TEXTS, "x": -1.5}), file := io.StringIO())
    rows = list(csv.reader(io.StringIO(file.getvalue())))
    assert [row[0][0] in "=+-@" for row in rows] == [False] * (len(TEXTS) + 1)
    assert rows[1] == ["'=1+1", "-1.5"]


def test_a_workbook_shows_the_digits_that_u_warrants(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    x = uncertain([0.1 + 0.2, 1.9886512e30], [0.0123, 1.756329e26])
    write_table(pd.DataFrame({"x": x, "note": "=1+1"}), tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert sheet["A2"].value == 0.1 + 0.2
    shown = [sheet[cell].number_format for cell in ("A2", "B2", "A3", "B3")]
    assert shown == ["0.000", "0.000", "0.00000E+00", "0.0E+00"]
    assert (sheet["C2"].value, sheet["C2"].data_type) == ("=1+1", "s")


def test_an_index_is_written_unless_it_numbers_the_rows(tmp_path):
    frame = pd.DataFrame({"L": [0.5, 0.5, 1.5], "T": [1.25, 1.75, 2.5]})
    assert list(round_trip(frame.iloc[1:], tmp_path / "t.csv")) == ["L", "T"]
    back = round_trip(frame.groupby("L")["T"].mean(), tmp_path / "t.csv")
    assert back.to_dict("list") == {"L": [0.5, 1.5], "T": [1.5, 2.5]}


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "t.xlsx"
    path.write_text("old")
    with pytest.raises(ValueError, match="'note', row 0"):
        write_table(pd.DataFrame({"note": ["a" * 40_000]}), path)

    def disk_full(descriptor):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="no space"):
        write_table(pd.DataFrame({"x": [1]}), path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_format_that_cannot_be_written(tmp_path):
    with pytest.raises(ValueError, match=r"not \.ods"):
        write_table(pd.DataFrame({"x": [1]}), tmp_path / "t.ods")


@pytest.mark.parametrize("suffix", [".xz", ".bz2", ".zst"])
def test_plain_text_is_not_written_under_the_name_of_an_archive(suffix, tmp_path):
    with pytest.raises(ValueError, match=suffix):
        write_table(pd.DataFrame({"x": [1]}), tmp_path / f"t.csv{suffix}")


@pytest.mark.parametrize("mode", ["w+", "w+b"])
def test_a_temporary_file(mode):
    with tempfile.NamedTemporaryFile(mode) as file:
        write_table(pd.DataFrame({"x": [1.5, 2.5]}), file)
        file.seek(0)
        assert read_table(file)["x"].tolist() == [1.5, 2.5]


def test_what_a_workbook_cannot_hold_is_not_cut_in_silence(tmp_path):
    path, steps = tmp_path / "t.xlsx", pd.to_timedelta([0, 100], unit="us")
    for times in (steps, pd.Timestamp("2024-03-01") + steps):
        with pytest.warns(pu.UncertaintyWarning, match="'t' has times finer .* row 1"):
            write_table(pd.DataFrame({"t": times}), path)
    times = pd.Timestamp("2024-03-01") + 10 * steps
    assert round_trip(pd.DataFrame({"t": times}), path)["t"].tolist() == times.tolist()
    with pytest.raises(ValueError, match="the label 'aaa"):
        write_table(pd.DataFrame({"a" * 40_000: [1]}), path)


def means_of_three_and_four():
    readings = pd.DataFrame({"L": [1, 1, 1, 2, 2, 2, 2], "T (s)": [5, 6, 8, 3, 4, 4, 6]})
    return readings.unc.type_a(by="L")


@pytest.mark.parametrize(("name", "decimal"), FORMATS)
def test_degrees_of_freedom_come_back(name, decimal, tmp_path):
    frame = means_of_three_and_four().assign(m=uncertain([1, 2], [0.1, 0.2]))
    frame["T (ms)"] = frame["T (s)"] * 1000
    frame.loc[1, "T (ms)"] = pu.measured(4000, 10)
    back = round_trip(frame, tmp_path / name, decimal)
    assert list(back) == list(frame)
    assert back["T (s)"].unc.dof.tolist() == pytest.approx([2, 3])
    assert back["T (ms)"].unc.dof.tolist() == pytest.approx([2, np.inf])
    assert back["m"].unc.dof.tolist() == [np.inf, np.inf]


def test_degrees_of_freedom_go_after_the_other_columns():
    write_table(means_of_three_and_four().assign(n=1), file := io.StringIO())
    assert file.getvalue().splitlines()[0] == "L,T (s),u(T) (s),n,dof(T)"
    plain = read_table(io.StringIO(file.getvalue()), uncertainties=False)
    assert plain["dof(T)"].tolist() == pytest.approx([2, 3])


def test_one_estimate_of_u_does_not_gain_degrees_of_freedom_in_a_file():
    back = read_table(io.StringIO("x,u(x),dof(x)\n1.5,0.2,4\n2.5,0.2,4\n3.5,0.2,4\n"))
    assert back["x"].sum().dof == pytest.approx(4)
    assert back["x"].sum().u == pytest.approx(0.2 * 3**0.5)


def test_a_column_of_the_same_name_is_not_overwritten(tmp_path):
    frame = means_of_three_and_four().rename(columns={"T (s)": "T"}).assign(**{"dof(T)": 9})
    with pytest.warns(pu.UncertaintyWarning, match="were not written"):
        write_table(frame, tmp_path / "t.csv")


def test_text_that_looks_like_a_workbook_s_own_markup(tmp_path):
    frame = pd.DataFrame({"note": ["<r>a</r>", "<r>&</r>", "_x0041_"], "x": [1, 2, 3]})
    assert round_trip(frame, tmp_path / "t.xlsx").to_dict("list") == frame.to_dict("list")

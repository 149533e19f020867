"""Short series in rows, touching tables and stray rows, on simulated sheets."""

import re

import pytest
from test_several_tables import as_file, workbook

import pandas_uncert as pu

pytestmark = pytest.mark.filterwarnings("error::pandas_uncert.UncertaintyWarning")
either_kind = pytest.mark.parametrize("kind", ["csv", "xlsx"])

TABLE = "t,U\n1,2.5\n2,3.5\n3,4.5"
T_U = {"t": [1, 2, 3], "U": [2.5, 3.5, 4.5]}
D = [1.21, 1.22, 1.19]


def contents(file):
    return [frame.to_dict("list") for frame in pu.read_tables(file).values()]


@either_kind
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("d (mm),1.21,1.22,1.19", {"d (mm)": D}),
        ("Wire\nd,1.21,1.22,1.19", {"d": D}),
        (",Cu,Al,Fe\nd (mm),1.21,1.22,1.19", {"column_1": ["Cu", "Al", "Fe"], "d (mm)": D}),
        ("d,mm,1.21,1.22,1.19", {"d (mm)": D}),
        ("length (mm),1.21,1.22,1.19", {"length (mm)": D}),
        (
            "Dark\nT (s),60,60\nR (Hz),1.4,0.7\nI (A),0,3.5",
            {"T (s)": [60, 60], "R (Hz)": [1.4, 0.7], "I (A)": [0, 3.5]},
        ),
    ],
)
def test_a_short_series_is_turned(rows, expected, kind):
    assert contents(as_file(f"{TABLE}\n\n\n{rows}", kind)) == [T_U, expected]
    assert contents(as_file(f"{rows}\n\n\n{TABLE}", kind)) == [expected, T_U]


@either_kind
def test_a_series_beside_a_table_is_turned_and_read_table_keeps_its_frame(kind):
    text = "t,U\n1,2.5\n2,3.5,,d (mm),1.21,1.22,1.19\n3,4.5"
    assert contents(as_file(text, kind)) == [T_U, {"d (mm)": D}]
    assert pu.read_table(as_file(text, kind)).to_dict("list") == T_U


@either_kind
def test_series_under_titles_of_their_own_are_not_joined(kind):
    text = "Cold\ndown:,90,70,50,30\n,31,51,71,91\n\nWarm\nup:,32,52,72,92\n\nHot\nup:,33,53,73,93"
    assert contents(as_file(text, kind)) == [
        {"down:": [90, 70, 50, 30]},
        {"column_1": [31, 51, 71, 91]},
        {"up:": [32, 52, 72, 92]},
        {"up:": [33, 53, 73, 93]},
    ]


@either_kind
def test_quantities_under_numbered_readings_are_turned(kind):
    (table,) = contents(as_file(",1,2,3,4\na (mm),3.1,3.2,3.3,3.1\nb (mm),5.5,5.4,5.6,5.5", kind))
    assert (table["a (mm)"], table["b (mm)"]) == ([3.1, 3.2, 3.3, 3.1], [5.5, 5.4, 5.6, 5.5])


@either_kind
@pytest.mark.parametrize(
    ("rows", "cells", "total"),
    [
        ("d (mm),1.25,1.5", "A7:C7", 2.75),
        ("oak,3,4\ncork,5,6", "A7:C8", 18),
        ("d (mm),1.25,,1.5,1.75", "A7:E7", 4.5),
        ("R1,50,1\nR2,70,2\nR3,90,2", "A7:C9", 215),
    ],
)
def test_labelled_numbers_that_are_left_out_are_named_by_range(rows, cells, total, kind):
    text = f"{TABLE}\n\n\n{rows}"
    with pytest.warns(pu.UncertaintyWarning, match=f"left out.*{cells}") as caught:
        assert contents(as_file(text, kind)) == [T_U]
    (key,) = re.findall(r'range="(.*?)"', str(caught[0].message))
    frame = pu.read_table(as_file(text, kind), range=key, transpose=True)
    assert frame.sum().sum() == total


@either_kind
@pytest.mark.parametrize(
    "rows",
    [
        "Part 2\ng,9.81",
        "g (m/s²),9.81,0.02\nL (m),1.2,0.01",
        "Gain,10,20,50",
        "Rate (Hz),100,100,100",
        "Range (V),0,10\nOffset (V),1,2",
        "mean,2.1,3.5,4.2",
    ],
)
def test_settings_constants_and_footers_pass_in_silence(rows, kind):
    assert contents(as_file(f"{rows}\n\n\n{TABLE}", kind)) == [T_U]


@either_kind
@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("a,h,,p,q,a,h,,p,q", ["ah", "pq", "ah", "pq"]),
        ("n,h,,p,q,n,h,,r,s", ["nh", "pq", "nh", "rs"]),
        ("x,y,,t,m,x,y,,r,s", ["xy", "tmxy", "rs"]),
    ],
)
def test_touching_tables_are_cut_where_the_names_start_again(names, expected, kind):
    rows = "\n1,2,,3,4,1,5,,6,7\n2,3,,4,5,2,6,,7,8\n3,4,,5,6,3,7,,8,9"
    assert ["".join(table) for table in contents(as_file(names + rows, kind))] == expected


def test_a_stray_row_is_no_part_of_a_table_of_one_row():
    rows = [["a", "b", "c"], [1.5, 1.6, 1.7], ["x", "y", "z"], [2e-6, 3e-6, 4e-6], [], [], [0.5, 7]]
    assert contents(workbook(S=rows)) == [
        {"a": [1.5], "b": [1.6], "c": [1.7]},
        {"x": [2e-6], "y": [3e-6], "z": [4e-6]},
    ]


def test_a_second_row_that_may_be_stray_is_pointed_out():
    with pytest.warns(pu.UncertaintyWarning, match='set apart.*range="S!A1:C2"'):
        (table,) = contents(as_file("x,y,z\n2,3,4\n\n\n5,7", "xlsx"))
    assert table["x"] == [2, 5]


@pytest.mark.parametrize("marks", [["Cu", "Al", "Fe", "Al"], ["011", "052", "007", "093"]])
def test_a_last_row_apart_is_a_reading_if_its_names_or_codes_go_on(marks):
    rows = [list(row) for row in zip(marks, [2.5, 3.5, 1.5, 4.25], strict=True)]
    frame = pu.read_table(workbook(S=[["mark", "U"], *rows[:3], [], rows[3]]))
    assert frame["U"].tolist() == [2.5, 3.5, 1.5, 4.25]

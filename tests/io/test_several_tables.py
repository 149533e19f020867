"""`read_tables`, `range=` and `transpose=`, on simulated files."""

import io
import random
import re

import pandas as pd
import pytest
import xlsxwriter
from scattered import scattered_sheet

import pandas_uncert as pu

SIDE_BY_SIDE = "Diode\nt,U,,f,I\n1,2.5,,50,0.1\n2,3.5,,60,0.2\n3,4.5\n"
STACKED = "t,U\n1,2.5\n2,3.5\n\nf,I\n50,0.1\n60,0.2\n"
SIDEWAYS = "Spring\nF (N),1,2,4\nx (cm),2.1,4.3,8.4\nu(x) (mm),1,1,2\n"
F_I = {"f": [50, 60], "I": [0.1, 0.2]}


def read(text, **arguments):
    return pu.read_table(io.StringIO(text), **arguments)


def tables(text, **arguments):
    return pu.read_tables(io.StringIO(text), **arguments)


def workbook(**sheets):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("seed", range(40))
def test_tables_scattered_among_titles_notes_and_footers_come_back(seed):
    sheet = scattered_sheet(random.Random(seed))
    for file, prefix in ((sheet.xlsx(), "Sheet1!"), (sheet.csv(), "")):
        found, expected = pu.read_tables(file), sheet.expected(prefix)
        assert list(found) == list(expected)
        for key, frame in expected.items():
            pd.testing.assert_frame_equal(found[key], frame, obj=key)


@pytest.mark.parametrize("seed", range(40, 60))
def test_one_table_is_read_rightly_or_every_offer_gives_one(seed):
    sheet = scattered_sheet(random.Random(seed))
    expected = sheet.expected("Sheet1!")
    found = pu.sniff(sheet.xlsx())
    assert found.tables == list(expected)
    message = "\n".join(found.warnings)
    for key, turned in re.findall(r'range="(.*?)"(, transpose=True)?', message):
        frame = pu.read_table(sheet.xlsx(), range=key, transpose=bool(turned) or None)
        pd.testing.assert_frame_equal(frame, expected[key])
    for header in re.findall(r"header=(\d+)", message):
        frame = pu.read_table(sheet.xlsx(), header=int(header))
        assert any(frame.equals(table) for table in expected.values())
    if not message:
        frame = pu.read_table(sheet.xlsx())
        assert frame.count().sum() == sum(table.size for table in expected.values())


@pytest.mark.parametrize("cells", ["D2:E4", "d2:e", "$D$2:$E$4", "D:E", "C1:Z99", " D2 : E4 "])
def test_the_forms_of_a_range(cells):
    assert read(SIDE_BY_SIDE, range=cells).to_dict("list") == F_I


def test_a_range_is_read_as_if_it_were_the_file():
    assert read(STACKED, range="5:7", header=0).to_dict("list") == F_I
    assert read(STACKED, range="A6:B7").shape == (2, 2)
    assert pu.sniff(io.StringIO(STACKED), range="A4:B").header == 1
    with pytest.raises(ValueError, match="several tables"):
        read(STACKED, range="A1:B7")


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        ("A50:B60", "outside"),
        ("H1:K4", "outside"),
        ("A1:E2", "no numbers"),
        ("C1:C5", "no numbers"),
        ("B4", "not of the form"),
        ("B4-K16", "not of the form"),
        ("E4:D2", "not of the form"),
        ("A0:B3", "not of the form"),
        ("", "not of the form"),
        ((1, 2), "must be text"),
        ("Data!A1:B3", "is text"),
    ],
)
def test_a_bad_range_gets_the_list_of_tables(cells, problem):
    listed = r"""range="A2:B5" \('t', 'U'\); range="D2:E4" \('f', 'I'\)"""
    with pytest.raises(ValueError, match=f"{problem}.*{listed}"):
        read(SIDE_BY_SIDE, range=cells)


def test_the_sheets_of_a_workbook():
    first, second = [["t", "U"], [1, 2.5], [2, 3.5]], [[], ["f", "I"], [50, 0.1], [60, 0.2]]
    sheets = {"Notes": [["Gain", 2], ["Rate", 10]], "Run 1": first, "Kim's run!": second}
    keys = ["Run 1!A1:B3", "Kim's run!!A2:B4"]
    assert list(pu.read_tables(workbook(**sheets))) == keys
    assert pu.sniff(workbook(**sheets), range=keys[0]).tables == keys
    assert list(pu.read_tables(workbook(**sheets), sheet=1)) == keys[:1]
    for cells in (keys[1], "'Kim''s run!'!A2:B4"):
        assert pu.read_table(workbook(**sheets), range=cells).to_dict("list") == F_I
    with pytest.raises(ValueError, match="different sheets"):
        pu.read_table(workbook(**sheets), sheet="Notes", range=keys[0])
    with pytest.raises(ValueError, match=r"'Run 2'.*Run 1!A1:B3"):
        pu.read_table(workbook(**sheets), range="Run 2!A1:B3")


def test_quantities_in_rows():
    with pytest.warns(pu.UncertaintyWarning, match="A2:D4.*transpose=True"):
        as_it_stands = read(SIDEWAYS)
    pd.testing.assert_frame_equal(read(SIDEWAYS, transpose=False), as_it_stands)
    assert as_it_stands.shape == tables(SIDEWAYS, transpose=False)["A2:D4"].shape == (3, 4)
    for frame in (
        read(SIDEWAYS, transpose=True),
        read(SIDEWAYS, range="A1:D4", transpose=True),
        tables(SIDEWAYS)["A2:D4"],
    ):
        expected = {"F (N)": [1, 2, 4], "x (cm)": [2.1, 4.3, 8.4], "u(x) (cm)": [0.1, 0.1, 0.2]}
        assert frame.unc.split().to_dict("list") == expected


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("t,s,1,2,3\nU,V,2.5,3.5,4.5\n", ["t (s)", "U (V)"]),
        ("n,1,2,3\nT,1.41,1.43,1.42\n", ["n", "T"]),
        (",run 1,run 2,run 3\nm (g),1.5,2.5,3\nT (s),4,5,6\n", ["column_1", "m (g)", "T (s)"]),
    ],
)
def test_other_tables_that_lie_sideways(text, labels):
    (frame,) = tables(text).values()
    assert (list(frame), len(frame)) == (labels, 3)


@pytest.mark.parametrize(
    "text",
    [
        "sample,400,450,500,550\nA,0.1,0.2,0.3,0.2\nB,0.2,0.3,0.4,0.1\n",
        "run 1,1.5,1.6,1.4,1.5\nrun 2,2.5,2.4,2.6,2.5\n",
        "name,value,low,high\ng (m/s²),9.8,9.7,9.9\nL (m),1.2,1.1,1.3\n",
    ],
)
def test_samples_in_rows_are_not_turned(text):
    (frame,) = tables(text).values()
    pd.testing.assert_frame_equal(read(text), frame)
    assert len(frame) == 2


def test_a_typo_in_a_turned_table_is_found_by_its_column():
    with pytest.warns(pu.UncertaintyWarning, match=r"row 1 \(column C\)"):
        read("t,1,2,3\nU,2.5,3.x,4.5\n", transpose=True)


def test_tables_side_by_side_are_one_frame_with_a_warning():
    with pytest.warns(pu.UncertaintyWarning, match='side by side.*range="D2:E4"'):
        assert list(read(SIDE_BY_SIDE)) == ["t", "U", "f", "I"]


def test_sniff_lists_the_tables_where_read_table_asks():
    found = pu.sniff(io.StringIO(STACKED))
    assert (found.tables, found.columns) == (["A1:B3", "A5:B7"], ["t", "U"])
    assert "several tables" in found.warnings[0]


@pytest.mark.parametrize(
    "beside",
    [
        ["", ",,ruler was bent", ",,so we took another", ""],
        [",,g,9.81", ",,L,1.2", "", ""],
        [",g,9.81", "", "", ""],
        ["", "", ",,,0.37", ""],
    ],
)
def test_cells_beside_a_table_never_cost_it_its_names(beside):
    lines = map(str.__add__, ["t,U", "1,2.5", "2,3.5", "3,4.5"], beside)
    assert read("\n".join(lines)).to_dict("list") == {"t": [1, 2, 3], "U": [2.5, 3.5, 4.5]}


def test_aligned_tables_of_different_widths():
    text = "t U\n1 2.5\n2 3.5\n\nSecond part\nf I n\n50 0.1 7\n60 0.2 8\n70 0.3 9\n"
    assert {key: list(frame) for key, frame in tables(text).items()} == {
        "A1:B3": ["t", "U"],
        "A6:C9": ["f", "I", "n"],
    }


def test_pairs_and_messages_go_to_their_own_table():
    text = "x,dx\n1.5,0.1\n2.5,0.2\n\n" + STACKED
    with pytest.warns(pu.UncertaintyWarning, match="in A1:B3, 'dx' stays a column"):
        tables(text)
    assert tables(text, uncertainties={"x": "dx"})["A1:B3"]["x"].unc.u.tolist() == [0.1, 0.2]
    with pytest.raises(ValueError, match="no table has both"):
        tables(text, uncertainties={"x": "dx", "U": "dU"})


def test_a_file_without_numbers_has_no_tables():
    assert tables("") == tables("a,b\nfoo,bar\n") == {}


def test_a_range_that_was_offered_is_never_refused():
    jumble = ";a b;t;# c\nV;;t;\n4.25;1;NA;4.25\nGain:;NA;# c;3\nU;0.1;s;2\n;2.5;u(x);\n7;;1 V;7\n"
    frame = tables(jumble + "mean;4.25;x;2\n")["A1:D7"]
    assert frame.shape == (6, 4)
    assert frame["a b"].dropna().tolist() == [1, 0.1, 2.5]


def as_file(text, kind):
    if kind == "csv":
        return io.StringIO(text)
    rows = [line.split(",") for line in text.split("\n")]
    return workbook(S=[[float(c) if c[:1].isdigit() else c for c in row] for row in rows])


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("t,U,I\n1,2.5,7\n\n\n\n2,3.5,8\n3,4.5,9", (3, 3)),
        ("t,U,I\n1,2.5,7\n\n,3.5,8\n3,4.5,9", (3, 3)),
        ("t,U,metal\n1,2.5,Cu\n2,3.5,Al\n\n\n\n3,4.5,Fe", (3, 3)),
        ("Cu,1.5,7\nAl,2.5,8\nCu,1.6,7\n\nFe,3.5,9\nAl,2.4,8\nFe,3.6,9\nCu,1.4,7", (7, 3)),
        ("1,2.5,,,7\n2,3.5,Cu,6,8\n3,4.5,,,9\n4,5.5,,,7\n5,6.5,,,8", (5, 5)),
    ],
)
def test_empty_rows_and_sparse_columns_do_not_part_a_table(text, shape, kind):
    assert pu.read_table(as_file(text, kind)).shape == shape


def test_an_unfinished_last_line_after_empty_lines_is_a_reading():
    assert read("t,U,I\n1,2.5,7\n2,3.5,8\n\n\n3,,\n")["t"].tolist() == [1, 2, 3]


def test_a_column_that_stops_at_an_empty_row_keeps_the_frame_and_warns():
    text = "t,U,I\n1,2.5,7\n2,3.5,8\n3,4.5,9\n\n4,5.5\n5,6.5\n6,7.5\n7,8.5"
    with pytest.warns(pu.UncertaintyWarning, match='range="S!A1:C4"'):
        assert pu.read_table(as_file(text, "xlsx"))["t"].tolist() == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "series",
    [
        "a [cm],20.3,d [mm],12.5\n,20.6,,12.6\n,20.1,,12.4",
        "a [cm],20.3\n,20.6\n,20.1\n\nd [mm],12.5\n,12.6\n,12.4",
    ],
)
def test_series_with_a_label_at_their_side_are_offered(series, kind):
    text = "t,U\n1,2.5\n2,3.5\n3,4.5\n\n\n" + series
    with pytest.warns(pu.UncertaintyWarning, match="label at their side") as caught:
        pu.read_tables(as_file(text, kind))
    offers = re.findall(r"range=\"(.*?)\" \('(.*?)'\)", str(caught[0].message))
    assert {
        label: pu.read_table(as_file(text, kind), range=key)["column_1"].tolist()
        for key, label in offers
    } == {"a [cm]": [20.3, 20.6, 20.1], "d [mm]": [12.5, 12.6, 12.4]}


def test_three_symbols_with_three_readings_each_are_turned():
    found = tables("m,10,20,30\nx,1.1,2.3,3.2\nT,0.5,0.7,0.9\n")["A1:D3"]
    assert found.to_dict("list") == {"m": [10, 20, 30], "x": [1.1, 2.3, 3.2], "T": [0.5, 0.7, 0.9]}


def test_a_sheet_of_notes_does_not_stop_the_others():
    notes = [["scale X", "scale Y"], ["R0 = 0.2 Ohm", "K = 1:10"], ["2x = 7cells", "U = 0.027"]]
    notes.append(["I = 2.37 A", "2y = 2cells"])
    found = pu.read_tables(workbook(Notes=notes, Data=[["f", "I"], [50, 0.1], [60, 0.2]]))
    assert {key: frame.to_dict("list") for key, frame in found.items()} == {"Data!A1:B3": F_I}


def test_a_workbook_that_is_one_list_gives_all_its_parts():
    text = "C_in,217,11\nC_out,98,4\n\nR_C,5.1,0.1\nR_E,0.5,0.1\nR_1,70,1"
    found = pu.read_tables(as_file(text, "xlsx"))
    assert pd.concat(found)["column_2"].tolist() == [217, 98, 5.1, 0.5, 70]

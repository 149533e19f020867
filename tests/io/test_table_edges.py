"""Where a table ends and what its names are, on simulated sheets."""

import io
import re

import pytest
import xlsxwriter
from test_series_in_rows import contents, either_kind
from test_several_tables import as_file, workbook

import pandas_uncert as pu

RISING = "1,2.5\n2,3.5\n3,4.5"
AGAIN = "1,7.5\n2,6.5\n3,8.5"


def sheet(text):
    return as_file(text, "xlsx")


def keys(file):
    return [key.removeprefix("S!") for key in pu.read_tables(file)]


def offered(caught):
    return re.findall(r'range="(.*?)"', str(caught[0].message))


def merged(cells):
    """A workbook from the content of cells such as "A1" and of merged ranges such as "A1:A2"."""
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        page = book.add_worksheet("S")
        for place, content in cells.items():
            if ":" in place:
                page.merge_range(place, content)
            else:
                page.write(place, content)
    return io.BytesIO(file.getvalue())


def test_rows_that_are_merged_to_be_taller_are_not_doubled():
    cells = {"A1:A2": "t", "B1:B2": "U", "A3:A4": 1, "B3:B4": 2.5, "A5:A6": 2, "B5:B6": 3.5}
    cells |= {"A7:A8": 3, "B7:B8": 4.75}
    expected = {"t": [1, 2, 3], "U": [2.5, 3.5, 4.75]}
    assert contents(merged(cells)) == [expected]
    assert pu.read_table(merged(cells)).to_dict("list") == expected


def test_a_name_that_is_merged_down_is_not_doubled():
    cells = {"A1:A2": "n", "B1:C1": "cold", "D1:D2": "n", "E1:F1": "warm"}
    cells |= {"B2": "U", "C2": "I", "E2": "V", "F2": "J"}
    cells |= {f"{c}{row}": row + at / 2 for row in (3, 4) for at, c in enumerate("ABCDEF")}
    assert list(pu.read_table(merged(cells))) == ["n", "U", "I", "n.1", "V", "J"]


def test_columns_that_are_merged_to_be_wider_are_one_table():
    rows = [["t", "U", "I", "R"], [1, 2.5, 7, 30], [2, 3.5, 8, 20], [3, 4.5, 6, 50]]
    places = ["A{0}", "B{0}:D{0}", "E{0}:F{0}", "G{0}"]
    cells = {
        place.format(line): cell
        for line, row in enumerate(rows, 1)
        for place, cell in zip(places, row, strict=True)
    }
    assert contents(merged(cells)) == [{name: rest for name, *rest in zip(*rows, strict=True)}]


def test_multiples_and_constants_that_were_worked_out_are_no_sum_or_mean():
    step = 1 / 7
    rows = [[n * step, n * step / 3, n * step / (n * step * 3.3)] for n in range(1, 8)]
    (table,) = contents(workbook(S=[["Q", "err", "ratio"], *rows]))
    assert table["Q"] == pytest.approx([n / 7 for n in range(1, 8)])


@either_kind
def test_descriptions_under_the_names_do_not_replace_them(kind):
    text = "L (cm),u(L) (cm),T (s)\nsteel ruler,half a mark,by stopwatch\n20,0.5,0.9\n40,0.5,1.3"
    (frame,) = pu.read_tables(as_file(text, kind)).values()
    assert list(frame) == ["L (cm)", "T (s)"]
    assert frame["L (cm)"].unc.u.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("r=32.5,cm,\nx,y,z", ["x", "y", "z"]),
        (",,Hertz\n\n,front,back\nangle,,", ["angle", "front", "back"]),
        ("№", ["№", "column_2", "column_3"]),
        ("x,y,z,total time,360\n", ["x", "y", "z"]),
    ],
)
def test_names_among_notes_and_settings(heading, names):
    (table,) = contents(sheet(f"{heading}\n1,2.5,7\n2,3.5,8\n3,4.5,6\n4,1.5,9"))
    assert (list(table), table[names[0]]) == (names, [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        (",25,20,15,10", ["25", "20", "15", "10"]),
        (",,Radius (cm)\n,flat,5,4,3", ["flat", "5", "4", "3"]),
    ],
)
def test_names_that_are_falling_numbers(heading, names):
    rows = "t1,4.5,9.5,15.5,23.5\nt2,4.25,9.75,15.25,23.25\nt3,5.5,10.5,17.5,24.5"
    (table,) = contents(sheet(f"{heading}\n{rows}"))
    assert (list(table)[1:], table[names[0]]) == (names, [4.5, 4.25, 5.5])


def test_columns_that_end_half_way_down_keep_their_names():
    rows = [[0.5, n, n * 1.5] if n < 200 else [0.5] for n in range(500)]
    (frame,) = pu.read_tables(workbook(S=[[None, "t", "U"], *rows])).values()
    assert list(frame) == ["column_1", "t", "U"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"t,U\n{RISING}\n\n\n{AGAIN}", ["A1:B4", "A7:B9"]),
        (f"{RISING}\n\n{AGAIN}", ["A1:B3", "A5:B7"]),
        (f"t,U\n{RISING}\n\nP = 90\n{AGAIN}", ["A1:B4", "A7:B9"]),
        (f"t,U\n{RISING}\n\n\n4,1.5\n5,0.5\n6,2.5", ["A1:B9"]),
        ("L,n,T\n5,1,2.5\n5,2,2.4\n5,3,2.6\n\n\n8,1,3.5\n8,2,3.6\n8,3,3.4", ["A1:C9"]),
        ("T\n2.5\n2.4\n2.6\n\n2.7\n2.3\n2.5", ["A1:A8"]),
    ],
)
def test_a_gap_parts_series_that_start_again(text, expected):
    assert keys(sheet(text)) == expected


@pytest.mark.parametrize(
    "text", [f"t,U\n{RISING}\n\n{AGAIN}", f"t,U\nArgon\n{RISING}\n\nHelium\n{AGAIN}"]
)
def test_series_under_the_same_names_stay_together_and_are_offered(text):
    with pytest.warns(pu.UncertaintyWarning, match="another series") as caught:
        (table,) = contents(sheet(text))
    assert table["t"] == [1, 2, 3, 1, 2, 3]
    second = pu.read_table(sheet(text), range=offered(caught)[1])
    assert second.iloc[:, 1].tolist() == [7.5, 6.5, 8.5]


def test_read_table_keeps_stacked_series_in_one_frame():
    assert len(pu.read_table(sheet(f"t,U\n{RISING}\n\n\n{AGAIN}"))) == 6


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"t,U\n{RISING}\n4,5.5\n7\nf,I\n{AGAIN}", ["A1:B5", "A7:B10"]),
        ("n,a,b\n1,2.5,7\n2,3.5,8\n3,4.5,6\n4,1.5,9\n,,78", ["A1:C5"]),
        ("a,b,mean a\n1,2.5,3.5\n2,3.5\n3,4.5,mean b\n4,1.5,2.25\n5,2.5", ["A1:B6"]),
        (f"t,U\n{RISING}\n4,5.5\n\nMean,,2.5,4\nSpread,,1,2\nError,,0.5,1", ["A1:B5"]),
        ("No.,1,2\nfilter,on,off\na,1,2.5\nb,2,3.5\nc,3,4.5", ["A2:C5"]),
    ],
)
def test_what_clings_to_a_table_is_no_part_of_it(text, expected):
    assert keys(sheet(text)) == expected


def test_a_series_may_have_one_more_reading_than_those_beside_it():
    (table,) = contents(sheet("a,b,c\n3,2.5,7\n2,3.5,8\n4,4.5,6\n1,1.5,9\n,,8"))
    assert table["c"] == [7, 8, 6, 9, 8]


def long_rows(count):
    return [[n, n * 1.5, 2.5 + n % 3, 0.5] for n in range(count)]


@pytest.mark.parametrize(
    ("rows", "key"),
    [
        ([["t", "U", "V", "w"], *long_rows(20), [20, 30.5]], "A1:D22"),
        (
            [["x", "s", "step", "rate"], *([n, n * 2, n / 7, n / 3] for n in (1, 2, 4)), [5, 9]],
            "A1:D5",
        ),
        (
            [["f", "U", None, "A", "B"], *([n, 2.5, "mV" * (n > 1), 3.5, n] for n in range(4))],
            "A1:E5",
        ),
        (
            [
                ["d", "e", "U", "I", "U", "I"],
                *([n, 0.5, *([1.5, 2] if n < 3 else [None] * 2), 3.5, 4] for n in range(6)),
            ],
            "A1:F7",
        ),
        ([[None, "t", "U"], *([n * 2.5 if n > 3 else None, n, 1.5] for n in range(12))], "A1:C13"),
    ],
)
def test_short_late_and_sparse_columns_do_not_part_a_table(rows, key):
    assert keys(workbook(S=rows)) == [key]


def test_a_mean_under_a_short_column_is_pointed_out():
    rows = [["x", "y"], [1, 1.5], [2, 2.5], [3, 2.25], [4], [5, 6.25 / 3]]
    for read in (pu.read_table, pu.read_tables):
        with pytest.warns(pu.UncertaintyWarning, match="B6 holds the mean"):
            read(workbook(S=rows))
    assert len(pu.read_table(workbook(S=rows), range="A1:B5")) == 4


def test_settings_over_columns_without_names_are_pointed_out():
    text = "gap (mm),,2,4\nfilter (nm),,436,436\n,,1.5,2.5\n,,1.75,3.5\n,,2.5,4.25"
    with pytest.warns(pu.UncertaintyWarning, match="first 2 rows") as caught:
        pu.read_tables(sheet(text))
    readings = pu.read_table(sheet(text), range=offered(caught)[0])
    assert readings["column_1"].tolist() == [1.5, 1.75, 2.5]


def test_a_word_with_a_unit_over_the_first_column_is_pointed_out():
    with pytest.warns(pu.UncertaintyWarning, match=r"'time \(s\)', may hold names"):
        pu.read_tables(sheet(f"time (s)\n{RISING}\n4,5.5"))
    assert keys(sheet(f"Second run\n{RISING}\n4,5.5")) == ["A2:B5"]


def test_tables_without_names_that_touch_are_pointed_out():
    rows = [[n, 1.5, *([n, 2.5] if n < 4 else [])] for n in range(9)]
    with pytest.warns(pu.UncertaintyWarning, match="S!A2:B10 and C2:D5"):
        pu.read_tables(workbook(S=[["blue", None, "red"], *rows]))


def test_a_numbered_list_of_repeated_readings_is_a_table():
    table = f"t,U\n{RISING}\n\n\n"
    assert keys(sheet(table + "t1,17.9\nt2,17.8\nt3,17.1")) == ["A1:B4", "A7:B9"]
    assert keys(sheet(table + "R1,100\nR2,4700\nR3,100")) == ["A1:B4"]


def test_a_result_under_long_rows_is_no_quantity():
    text = "t (s),1,2,3,4,5\nU (V),2.5,3.5,4.5,5.5,6.5\nQ,52.5"
    assert [list(table) for table in contents(sheet(text))] == [["t (s)", "U (V)"]]


def test_a_line_of_dashes_across_a_table_is_skipped():
    text = "C,Q\n4.9 V,0.1 V\n0.5 V,4.3 V\n------,------\n1.5 V,4.2 V\n2.5 V,0.2 V"
    assert pu.read_table(io.StringIO(text))["C (V)"].tolist() == [4.9, 0.5, 1.5, 2.5]


def test_an_error_is_not_paired_by_a_word_that_only_describes_another():
    text = "t,err read (tot),V,err tot\n1,0.5,20,2\n2,0.5,30,3"
    assert "uncertain" not in set(map(str, pu.read_table(as_file(text, "csv")).dtypes))


def test_results_and_captions_between_series_are_no_readings():
    first, second = [[8.5, 1.0], [8.25, 1.25], [8.75, 1.75]], [[7.5, 2.5], [7.25, 2.0], [7.0, 2.0]]
    rows = [*first, [None, 4 / 3], ["green lamp", 0.01], *second, [None, 6.5 / 3]]
    assert [table["column_1"] for table in contents(workbook(S=rows))] == [
        [8.5, 8.25, 8.75],
        [7.5, 7.25, 7.0],
    ]


def test_a_footer_with_its_label_in_a_column_of_text():
    text = "id,sample,angle\n1,oak,1.5\n2,ash,2.5\n3,elm,2.25\n4,fir,1.75\n,标准偏差,0.42"
    assert keys(sheet(text)) == ["A1:C5"]


def test_a_number_over_a_table_without_names_is_its_title():
    assert keys(sheet("480.4\n0.8,0.65\n0.4,0.31\n0.2,0.17\n0.1,0.08")) == ["A2:B5"]
    assert keys(sheet("0\n0.1,0.65\n0.2,0.31\n0.4,0.17\n0.8,0.08")) == ["A1:B5"]


def test_numbers_over_the_columns_of_a_grid_are_pointed_out():
    text = ",0.5,0.25\n449,0.13,0.75\n450,0.12,0.5\n451,0.75,0.25\n452,0.5,0.12"
    with pytest.warns(pu.UncertaintyWarning, match="first row") as caught:
        pu.read_tables(sheet(text))
    assert pu.read_table(sheet(text), range=offered(caught)[0])["column_1"].tolist()[0] == 449


def test_a_setting_among_the_numbers_is_pointed_out_with_the_table_above_it():
    text = f"t,U\n{RISING}\nscale,0.02\n9,0.5\n5,0.25"
    with pytest.warns(pu.UncertaintyWarning, match="words among its numbers") as caught:
        pu.read_tables(sheet(text))
    assert offered(caught) == ["S!A1:B4"]


def test_rows_with_fewer_columns_under_a_gap_are_offered_with_their_table():
    rows = [[n, 2.5 + n, 7.5, 1.5, 3.5] for n in (1, 2, 3)]
    rows = [["t", "U", "a", "b", "c"], *rows, [], *([n, 2.5 + n] for n in (4, 5, 6, 7))]
    with pytest.warns(pu.UncertaintyWarning, match="may be more rows") as caught:
        pu.read_tables(workbook(S=rows))
    assert pu.read_table(workbook(S=rows), range=offered(caught)[0])["t"].tolist()[-1] == 7


@pytest.mark.parametrize(
    ("count", "expected"), [(12, ["A1:H13"]), (5, ["A1:B6", "D1:E6", "G1:H6"])]
)
def test_many_long_parts_with_the_same_rows_are_one_table(count, expected):
    rows = [[n, 1.5, None, 2.5, n, None, 3.5, n] for n in range(count)]
    assert keys(workbook(S=[["t", "a", None, "b", "c", None, "e", "f"], *rows])) == expected


def test_a_setting_over_long_rows_and_results_under_them_are_left_out():
    text = "m,0.483\nF (N),1,2,3,4,5,6\nx (cm),2.5,3.5,4.5,5.5,6.5,7.5\nfit,slope,1.1"
    assert [list(table) for table in contents(sheet(text))] == [["F (N)", "x (cm)"]]


def test_a_setting_in_the_row_of_names_or_above_it_names_nothing():
    (table,) = contents(sheet("angle =,30,t,U\nU0,10.6,1,2.5\n,,2,3.5\n,,3,4.5\n,,4,5.5\n,,5,6.5"))
    assert list(table) == ["t", "U"]
    (table,) = contents(sheet("dv,0.042\nf,V,w,w\n1,2,3,4\n2,3,4,5\n3,4,5,6"))
    assert list(table) == ["f", "V", "w", "w.1"]


def test_the_units_of_a_list_do_not_label_the_table_beside_it():
    text = ",,,U,F\nmass,0,,0.5,0\nt1,24.3,s,1.5,9.8\nt2,42.4,s,2.5,19.6\nmin,0.7,V,3.5,29.4"
    assert contents(sheet(text))[-1] == {"U": [0.5, 1.5, 2.5, 3.5], "F": [0, 9.8, 19.6, 29.4]}


def test_a_workbook_that_is_one_list_is_read_whole():
    text = "C_in,217,11\nC_out,98,4\n\nR_C,5.1,0.1\nR_E,0.5,0.1\n\n\nV_1,70,1\nV_2,7,1\nV_3,3,1"
    assert pu.read_table(sheet(text))["column_2"].tolist() == [217, 98, 5.1, 0.5, 70, 7, 3]


def test_two_dots_mark_a_gap_and_an_energy_ratio_has_no_unit():
    frame = pu.read_table(io.StringIO("site,T (K),qV/kT\nx,..,..\ny,290,1.5\nz,300,2.5"))
    assert frame["qV/kT"].dropna().tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (
            "n,a,b\nA,392,394\nB,479,482\nC,294,296\nD,310,311\n,390,380\n,370,390",
            "S!A1:C5",
        ),
        ("a,b,c\n392,394,390\n479,482,480\n294,296,290\n0.5,0.25,0.5\n0.75,0.5,0.25", "S!A1:C4"),
        ("bit,a,b\n0,1.5,2\n1,2.5,3\n0,3.5,4\n1,4.5,5\n16", "S!A1:C5"),
    ],
)
def test_rows_that_change_the_pattern_are_offered_apart(text, first):
    with pytest.warns(pu.UncertaintyWarning, match="changes its pattern") as caught:
        pu.read_tables(sheet(text))
    assert offered(caught)[0] == first


def test_stacked_rows_of_another_length_are_another_table():
    text = "x (mm),1,2,3,4,5,6\nU (mV),0,3,8,16,21,25\np (kPa),4,8,12,16,20\nV (V),1,2,4,5,7"
    assert keys(sheet(text)) == ["A1:G2", "A3:F4"]


def test_names_that_are_numbers_and_words_are_one_table():
    text = ",85,87,E1,E2\nI1,0.5,1.5,4.5,6.5\nI2,0.75,1.25,5.5,8.5\nI3,1.25,1.75,7.5,9.5"
    assert keys(sheet(text)) == ["A1:E4"]


@either_kind
@pytest.mark.parametrize("footer", ["Mean,3,5,6", "Mean,3,5,6\nStd,2.6,1,3.6"])
def test_a_footer_does_not_part_a_wide_table(footer, kind):
    text = f"t,a,b,c\n1,1,4,7\n2,2,6,9\n3,6,5,2\n{footer}"
    assert keys(as_file(text, kind)) == ["A1:D4"]


@either_kind
@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("x,U\n1,5.1\n2,6.3\n3,7.2\n\n\n\n4,8.4\n5,9.9", (5, 2)),
        ("Trial 1,Trial 2\n19,18\n32,37\n\n\n35,41\n6,25\n\n\n,5\n,18", (6, 2)),
        ("T1,T2,T3,T4\n13,15,11,14\n14,16,15,10\n10,13,12,11\n10,11\n14,14", (5, 4)),
        ("F,p,Comment\nN,kPa,\n4,1.1\n4.7,1.2\n5.1,1.1\n4,1\n6.1,1,ok", (5, 3)),
        ("Steel,0,258.1\n,0.5,269.7\n,1,261.5\nBrass,1.5,299\n,2,365.3", (5, 3)),
        ("Gain,10\nLength,1.25,m\n8,732,2,3\n0,867,5,10\n2,744,5,17\n7,399,3,12", (4, 4)),
        ("Length,1.25,m\n\n1\n9\n5\n16\n10\n20", (6, 1)),
    ],
)
def test_both_readers_give_the_one_table_whole(text, shape, kind):
    (frame,) = pu.read_tables(as_file(text, kind)).values()
    assert frame.shape == shape
    assert pu.read_table(as_file(text, kind)).equals(frame)


@either_kind
@pytest.mark.parametrize(
    ("above", "expected"),
    [
        ("Operator,Ann\nGain,10", []),
        ("a,b,c,d\n1,2.1,5,1.1\n2,2.2,6,1.4\n3,2.6,7,1.2\n,,8,1.9\n,,9,1.5", [3, 5]),
    ],
)
def test_nothing_runs_down_into_a_table_that_lies_sideways(above, expected, kind):
    rows = "I (mA),1.3,1.2,1.4,0.8,1.1,1.5\nF (N),2.3,2.2,2.9,2.1,2.7,2.5"
    found = pu.read_tables(as_file(f"{above}\n\n{rows}", kind))
    assert [len(frame) for frame in found.values()] == [*expected, 6]


def test_a_range_takes_in_blocks_without_names_under_its_table():
    rows = [["t", "U"], [1, 2.5], [2, 3.5], *[[]] * 6, *([n, n + 1.5] for n in range(3, 9))]
    assert pu.read_table(workbook(S=rows), range="A1:B15")["t"].tolist() == [*range(1, 9)]


def test_a_merged_key_reaches_rows_that_lack_their_first_reading():
    cells = {"A1": "metal", "B1": "a", "C1": "b", "A2:A3": "steel", "A4:A5": "brass"}
    cells |= {"B2": 1.1, "B3": 1.2, "C2": 2.3, "C3": 2.5, "C4": 2.2, "C5": 2.9}
    assert pu.read_table(merged(cells))["metal"].tolist() == ["steel", "steel", "brass", "brass"]


@either_kind
@pytest.mark.parametrize(
    "text",
    [
        "t,U,\n2.1,5.0,\n2.4,5.5,\n2.2,5.2,\n2.23,5.23,mean",
        "metal,t,U\nCu,2.1,5.0\nAl,2.4,5.5\nFe,2.2,5.2\nMean value,2.23,5.23",
        "t,U\n2.1,5.0\n2.4,5.5\n2.2,5.2\n\n2.23,5.23",
    ],
)
def test_a_row_of_means_is_no_reading_wherever_its_label_stands(text, kind):
    assert [table["U"] for table in contents(as_file(text, kind))] == [[5.0, 5.5, 5.2]]
    with pytest.warns(pu.UncertaintyWarning, match="left out"):
        assert len(pu.read_table(as_file(text, kind))) == 3


def test_header_is_not_offered_where_it_would_keep_a_footer():
    text = f"t,U\n{RISING}\n\nmetal,m\nCu,8.9\nAl,2.7\nFe,7.8\nMean,6.47"
    with pytest.raises(ValueError, match='range="A6:B9"') as refusal:
        pu.read_table(io.StringIO(text))
    assert "header=" not in str(refusal.value)


@either_kind
def test_a_narrower_grid_of_wells_is_a_table_of_its_own(kind):
    text = "t,T,A1,A2,A3\n0,9,1,2,3\n1,9,2,3,4\n2,9,3,4,5\n\n\n,1,2,3\nA,1.5,2.5,3.5\nB,2.5,1.5,4.5"
    assert keys(as_file(text + "\nC,3.5,2.5,1.5", kind)) == ["A1:E4", "A7:D10"]


@either_kind
def test_years_name_columns_and_trials_with_their_mean_are_turned(kind):
    years = "city,2020,2021,2022,2023\nRome,512,340,77,81\nOslo,120,98,45,50\nBern,33,61,80,72"
    assert contents(as_file(years, kind))[0]["2020"] == [512, 120, 33]
    trials = "trial,1,2,3,4,mean\nt (s),2.1,2.4,2.2,2.5,2.3\nh (m),5.0,5.5,5.2,5.9,5.4"
    assert contents(as_file(trials, kind))[0]["t (s)"] == [2.1, 2.4, 2.2, 2.5]


def test_numbered_trials_in_rows_are_pointed_out_by_read_table():
    text = "trial,1,2,3,4,mean\nt (s),2.1,2.4,2.2,2.5,2.3\nh (m),5.0,5.5,5.2,5.9,5.4"
    with pytest.warns(pu.UncertaintyWarning, match='range="A1:E3", transpose=True'):
        assert pu.read_table(io.StringIO(text)).shape == (2, 6)


def test_labelled_results_under_a_table_without_names_are_left_out():
    rows = ",0,0\n,2.3,0.18\n,4.1,0.37\n,7.7,0.69"
    assert keys(sheet(rows + "\n\nfit k,0.9,0.05")) == ["B1:C4"]
    assert keys(sheet(",400\n,500\n,500\n,300\n,200\n,150\nin all,2050")) == ["B1:B6"]


def test_a_row_that_numbers_the_columns_is_pointed_out():
    rows = "".join(f"\n{n}.5,2.5,{n}.25,4.5" for n in range(4))
    with pytest.warns(pu.UncertaintyWarning, match="first row"):
        pu.read_tables(sheet("1,2,3,4" + rows))


def test_rows_of_means_among_the_readings_are_pointed_out():
    first, second = [[5.2, 6.2], [5.1, 6.0], [4.8, 5.9]], [[3.9, 4.5], [3.6, 4.2], [3.8, 4.3]]
    rows = [["a", "b"], *first, [15.1 / 3, 18.1 / 3], *second, *first]
    with pytest.warns(pu.UncertaintyWarning, match="line 5 holds the means"):
        pu.read_table(workbook(S=rows))


def test_stacked_notes_that_look_like_readings_are_refused_with_their_ranges():
    notes = [["a", "b"], ["2x = 7cells", "U = 1"], ["I = 2", "2y = 2cells"]]
    with pytest.raises(
        ValueError, match=r'several tables; choose one with range="S!A1:.*range="S!A7:'
    ):
        pu.read_table(workbook(S=[*notes, [], [], [], *notes]))

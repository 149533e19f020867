"""Tables that lie sideways without a label on every row, and names that are numbers; simulated."""

import random

import pytest
from test_series_in_rows import contents, either_kind
from test_several_tables import as_file, workbook
from test_table_edges import keys, merged, offered

import pandas_uncert as pu

U = [2, 4, 6, 8, 10, 12]
I = [410, 790, 1220, 1580, 2030, 2390]
AGAIN = [405, 802, 1211, 1593, 2018, 2402]


def text(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


@either_kind
def test_rows_without_labels_are_turned_if_their_numbers_show_it(kind):
    rows = text(U, I, AGAIN)
    assert contents(as_file(rows, kind)) == [{"column_1": U, "column_2": I, "column_3": AGAIN}]
    with pytest.warns(pu.UncertaintyWarning, match="quantities in rows") as caught:
        assert pu.read_table(as_file(rows, kind)).shape == (3, 6)
    turned = pu.read_table(as_file(rows, kind), range=offered(caught)[0], transpose=True)
    assert turned["column_2"].tolist() == I


@either_kind
def test_a_label_over_repeated_rows_turns_them_all(kind):
    rows = text(["U (V)", *U], ["I (mA)", *I], ["", *AGAIN])
    assert contents(as_file(rows, kind)) == [{"U (V)": U, "I (mA)": I, "column_3": AGAIN}]


@either_kind
def test_only_the_first_row_has_a_label(kind):
    rows = text(["U (V)", *U], ["", *I], ["", *AGAIN])
    assert contents(as_file(rows, kind)) == [{"U (V)": U, "column_2": I, "column_3": AGAIN}]


def test_a_row_of_settings_over_a_sideways_table_names_no_columns():
    rows = [["R (kΩ)", 430, "f (kHz)", 16, "T (K)", 293], ["U (V)", *U], ["I (mA)", *I]]
    assert contents(workbook(S=rows)) == [{"U (V)": U, "I (mA)": I}]


@either_kind
def test_rows_that_are_in_no_order_warn_and_stay(kind):
    rows = text([2.1, 2.3, 2.2, 2.0, 2.4, 2.2], [410, 390, 405, 399, 402, 395])
    with pytest.warns(pu.UncertaintyWarning, match="may have its quantities in rows"):
        (table,) = pu.read_tables(as_file(rows, kind)).values()
    assert table.shape == (2, 6)


@pytest.mark.parametrize("seed", range(30))
def test_short_wide_tables_with_quantities_in_columns_are_neither_turned_nor_doubted(seed):
    rng = random.Random(seed)
    sizes = [10 ** rng.uniform(-1, 3) for _ in range(rng.randint(5, 9))]
    sizes = sorted(sizes) if seed % 2 else sizes
    rows = [[round(size * rng.uniform(0.9, 1.1), 3) for size in sizes] for _ in range(3)]
    (table,) = pu.read_tables(workbook(S=rows)).values()
    assert table.to_numpy().tolist() == rows


@either_kind
@pytest.mark.parametrize(
    "rows",
    [
        "Sample,1,2,3,4,5\nSteel,7.8,7.9,7.7,7.8,7.9\nOak,0.71,0.72,0.7,0.73,0.71\n"
        "Glass,2.5,2.6,2.5,2.4,2.5",
        ",1,2,3,4,5,6\nA,1.6,1.5,1.6,1.7,1.6,1.5\nB,0.4,0.41,0.39,0.4,0.42,0.4\n"
        "C,0.1,0.11,0.09,0.1,0.12,0.1",
        "100,22.71,22.44,22.43,22.36\n98,60.13,58.82,59.85,59.71\n96,95.38,100.2,96.31,96.6",
        "1.21,1.22,1.19,1.2,1.23\n2.41,2.38,2.4,2.43,2.39\n3.62,3.6,3.58,3.61,3.63",
    ],
    ids=["samples", "wells", "a setting and its repeats", "repeats alone"],
)
def test_repeated_readings_side_by_side_stay_upright_in_silence(kind, rows):
    (table,) = pu.read_tables(as_file(rows, kind)).values()
    assert len(table) == len(pu.read_table(as_file(rows, kind))) == 3


def test_a_column_that_is_a_few_readings_longer_is_no_footer():
    rows = [["Control", "Dose"], *([20.1 + n % 3, 19.2 + n % 2] for n in range(6))]
    assert len(pu.read_table(workbook(S=[*rows, [None, 19.53], [None, 20]]))) == 8


def test_a_last_setting_without_its_readings_warns():
    rows = [["foil", "d", "t", "N"], ["Ag", 60, 809, 4180], ["Ag", 120, 652, 2413]]
    rows += [["Ag", 180, 877, 2485], ["Ag", 240]]
    with pytest.warns(pu.UncertaintyWarning, match="last reading is missing") as caught:
        pu.read_tables(workbook(S=rows))
    assert pu.read_table(workbook(S=rows), range=offered(caught)[0]).shape == (4, 4)


@either_kind
def test_trials_that_are_numbered_between_two_names(kind):
    rows = "d (cm),1,2,3,best\n0,64.3,62.5,65.9,64.3\n1,31.7,32.9,33.1,32.9\n2,16.3,20.1,20.6,20.1"
    (table,) = pu.read_tables(as_file(rows, kind)).values()
    assert list(table) == ["d (cm)", "1", "2", "3", "best"]
    assert table["2"].tolist() == [62.5, 32.9, 20.1]


def test_names_far_above_their_readings():
    rows = [["t (s)", "U (V)"], *[[]] * 23, [1, 2.5], [2, 3.5], [3, 4.5]]
    assert contents(workbook(S=rows)) == [{"t (s)": [1, 2, 3], "U (V)": [2.5, 3.5, 4.5]}]


def test_a_long_name_keeps_its_neighbour_across_the_columns_that_it_spills_over():
    rows = [[value, None, None, u] for value, u in zip(I, U, strict=True)]
    assert keys(workbook(S=[["logarithm of the net count", None, None, "d"], *rows])) == ["A1:D7"]
    assert keys(workbook(S=[["N", None, None, "d"], *rows])) == ["A1:A7", "D1:D7"]


def test_a_merged_name_names_each_of_its_columns():
    cells = {"A1": "U (V)", "B1:C1": "I (mA)"}
    for line, row in enumerate(zip(U, I, AGAIN, strict=True), 2):
        cells |= {f"{letter}{line}": cell for letter, cell in zip("ABC", row, strict=True)}
    assert contents(merged(cells)) == [{"U (V)": U, "I (mA)": I, "I.1 (mA)": AGAIN}]
    assert list(pu.read_table(merged(cells))) == ["U (V)", "I (mA)", "column_3"]


def test_labels_that_are_merged_across_stay_with_their_rows():
    cells = {"A1:B1": "sample", "C1": "m", "D1": "V", "A2:B2": "oak", "A3:B3": "cork"}
    cells |= {"C2": 7.5, "D2": 10.1, "C3": 2.4, "D3": 9.8}
    assert contents(merged(cells)) == [
        {"sample": ["oak", "cork"], "m": [7.5, 2.4], "V": [10.1, 9.8]}
    ]


@pytest.mark.parametrize("ratio", ["μ=B/H", "dA/A %", "e/m"])
def test_a_ratio_stays_among_names_with_their_units_after_a_slash(ratio):
    table = pu.read_table(as_file(f"U/V;{ratio}\n1;2.5\n2;3.5", "csv"), uncertainties=False)
    assert list(table) == ["U (V)", ratio]


@either_kind
def test_a_row_of_units_may_spell_out_that_there_is_none(kind):
    rows = "n,x\ndimensionless,mm\n0,0.25\n1,0.5\n2,0.8"
    assert contents(as_file(rows, kind)) == [
        {"n (dimensionless)": [0, 1, 2], "x (mm)": [0.25, 0.5, 0.8]}
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [["U I I_again"], *zip(U, I, AGAIN, strict=True)],
        [*zip(U, I, AGAIN, strict=True), ["U", "I", "I again"]],
    ],
    ids=["in one cell", "underneath"],
)
def test_names_in_an_odd_place_warn(rows):
    with pytest.warns(pu.UncertaintyWarning, match="may hold names"):
        (table,) = pu.read_tables(workbook(S=rows)).values()
    assert table["column_2"].tolist() == I


def test_long_parts_without_names_are_one_table_unless_they_repeat_one_shape():
    uneven = [[n, 1.5 + n, 0.1, None, 3 * n, 0.2, None, 7 * n, 0.3] for n in range(1, 14)]
    assert keys(workbook(S=uneven)) == ["A1:I13"]
    assert keys(workbook(S=[row[1:] for row in uneven])) == ["A1:B13", "D1:E13", "G1:H13"]


def test_a_column_that_only_numbers_the_rows_is_no_table():
    rows = [[n, None, None, u, i] for n, (u, i) in enumerate(zip(U, I, strict=True), 1)]
    assert keys(workbook(S=[["no", None, None, "U", "I"], *rows])) == ["A1:E7"]


def test_statistics_in_any_words_under_a_labelled_mean_are_left_out():
    readings = [[1.708, 1.761], [1.72, 1.764], [1.72, 1.772], [1.73, 1.777], [1.733, 1.777]]
    rows = [["span", "near", "far"], ["times", *readings[0]], *([None, *r] for r in readings[1:])]
    rows += [[], ["Media (s)", 1.7222, 1.7702]]
    rows += [[f"scarto {letter}", 0.009, 0.007] for letter in "abcdef"] + [
        ["Massimo", 1.733, 1.777]
    ]
    assert keys(workbook(S=rows)) == ["A1:C6"]


def test_rows_that_were_numbered_in_advance_cost_no_names():
    rows = [["Measurements"], [None, "U", "I"], *zip(range(6), U, I, strict=True)]
    (table,) = pu.read_tables(workbook(S=[*rows, *([n] for n in range(6, 16))])).values()
    assert list(table) == ["column_1", "U", "I"]


def test_a_first_row_in_even_steps_may_be_a_heading():
    rows = [[2, 3, 4, 5], *([11.9 - n / 9, 5.8 + n / 9, 3.4 + n / 9, 2.3] for n in range(8))]
    with pytest.warns(pu.UncertaintyWarning, match="if it is a heading"):
        pu.read_tables(workbook(S=rows))


def test_labels_behind_the_rows_stay_with_them():
    rows = [["deg", "min"], [10, 20, "yellow"], [8, 40, "blue"], [9, 55, "green"]]
    assert contents(workbook(S=rows))[0]["column_3"] == ["yellow", "blue", "green"]


def test_labels_at_the_side_of_groups_stay_with_a_table_that_has_names():
    rows = [[None, "U", "I"], ["in", 3.1, 7], [None, 2.2, 5], [None, 4.4, 9], []]
    rows += [["out", 6.1, 2], [None, 1.2, 8], [None, 5.4, 3]]
    assert keys(workbook(S=rows)) == ["A1:C8"]


@either_kind
def test_a_row_of_dashes_for_units_may_skip_the_labels(kind):
    table = pu.read_table(as_file("lab,a,b\n,-,-\nA,41.6,0.5\nB,42.9,0.8", kind))
    assert table.to_dict("list") == {"lab": ["A", "B"], "a": [41.6, 42.9], "b": [0.5, 0.8]}


def test_a_lone_column_that_touches_a_table_warns_with_another_table_below():
    rows = [["h"], [0.5, "AEL", "AET"], [], *zip(U, I, AGAIN, strict=True), *[[]] * 8]
    rows += [["t"], [2.5], [3.5], [4.5]]
    with pytest.warns(pu.UncertaintyWarning, match="names are in different rows"):
        pu.read_tables(workbook(S=rows))

"""What a workbook's formulas show of its tables, on simulated sheets."""

import io
import re
import statistics
import zipfile

import pytest
import xlsxwriter
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

import pandas_uncert as pu

either_format = pytest.mark.parametrize("suffix", ["xlsx", "ods"])

T = [2.01, 1.98, 2.03, 1.97, 2.02]
LOADS = [10, 20, 30, 40, 50]


def book(rows, suffix="xlsx"):
    """A cell that is a pair holds a formula and its stored result."""
    file = io.BytesIO()
    (write_xlsx if suffix == "xlsx" else write_ods)(rows, file)
    return io.BytesIO(file.getvalue())


def write_xlsx(rows, file):
    with xlsxwriter.Workbook(file) as workbook:
        sheet = workbook.add_worksheet("S")
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if isinstance(cell, tuple):
                    sheet.write_formula(row, column, cell[0], None, cell[1])
                else:
                    sheet.write(row, column, cell)


def write_ods(rows, file):
    def ods_cell(cell):
        if cell is None:
            return TableCell()
        if isinstance(cell, str):
            (text := TableCell(valuetype="string")).addElement(P(text=cell))
            return text
        if not isinstance(cell, tuple):
            return TableCell(valuetype="float", value=cell)
        formula = re.sub(r"[$A-Z]+\$?\d+(:[$A-Z]+\$?\d+)?", r"[.\g<0>]", cell[0]).replace(":", ":.")
        return TableCell(valuetype="float", value=cell[1], formula=f"of:{formula}")

    document, table = OpenDocumentSpreadsheet(), Table(name="S")
    for cells in rows:
        table.addElement(row := TableRow())
        for cell in cells or [None]:
            row.addElement(ods_cell(cell))
    document.spreadsheet.addElement(table)
    document.write(file)


def contents(file):
    return {key[2:]: frame.to_dict("list") for key, frame in pu.read_tables(file).items()}


@either_format
@pytest.mark.parametrize(
    "result",
    [
        ("=MEDIAN(A2:A6)", 2.01),
        ("=MAX(A2:A6)", 2.03),
        ("=ROUND(AVERAGE(A2:A6),2)", 2.0),
        ("=ROUND((A2+A3+A4+A5+A6)/5,2)", 2.0),
        ("=STDEV($A$2:$A$6)", statistics.stdev(T)),
    ],
)
def test_a_result_that_looks_like_a_reading_is_left_out(suffix, result):
    rows = [["T (s)"], *([t] for t in T), [result]]
    assert contents(book(rows, suffix)) == {"A1:A6": {"T (s)": T}}
    with pytest.warns(pu.UncertaintyWarning, match="line 7"):
        assert pu.read_table(book(rows, suffix))["T (s)"].tolist() == T


def test_many_rows_of_results_are_left_out():
    results = [[("=MEDIAN(A2:A6)", 2.01)]]
    results += [[(f"=A{7 + at}*1.0{at}", 2.01 + at / 100)] for at in range(7)]
    assert contents(book([["T (s)"], *([t] for t in T), *results])) == {"A1:A6": {"T (s)": T}}


@either_format
@pytest.mark.parametrize(
    "cell",
    [
        lambda line: ("=1.5+0.5", 2.0),
        lambda line: (f"=A{line - 1}+0.5", 2.0),
        lambda line: (f"=AVERAGE(A{line - 2}:A{line - 1})", 2.0),
    ],
    ids=["typed as a sum", "one more step", "a running mean"],
)
def test_readings_that_are_formulas_stay(suffix, cell):
    rows = [["T (s)"], *([t] for t in T), [cell(7)], [cell(8)]]
    assert pu.read_table(book(rows, suffix))["T (s)"].tolist() == [*T, 2.0, 2.0]


def test_a_mean_of_another_sheet_is_a_reading():
    rows = [["T (s)"], *([t] for t in T), [("=AVERAGE('Run 6'!A2:A6)", 2.04)]]
    assert pu.read_table(book(rows))["T (s)"].tolist() == [*T, 2.04]


@either_format
def test_a_result_under_a_short_column_warns(suffix):
    short = [3.5, 3.7, 3.6, 3.9, ("=MAX(C2:C5)", 3.9)]
    rows = [["m", "T", "U"], *map(list, zip(LOADS, T, short, strict=True))]
    with pytest.warns(pu.UncertaintyWarning, match="C6 holds a result from the cells above"):
        pu.read_table(book(rows, suffix))


@either_format
def test_formulas_copied_past_the_last_reading_are_no_zeros(suffix):
    rows = [["T", "T2"]]
    rows += [[t, (f"=A{line}^2", (t or 0) ** 2)] for line, t in enumerate([*T, None, None], 2)]
    expected = {"T": T, "T2": pytest.approx([t**2 for t in T])}
    assert contents(book(rows, suffix)) == {"A1:B6": expected}
    with pytest.warns(pu.UncertaintyWarning, match="line 7"):
        assert len(pu.read_table(book(rows, suffix))) == 5


def test_formulas_that_read_a_table_further_off_are_not_idle():
    rows = [["T", None, None, None, None, "T2", "T3"]]
    for line, t in enumerate(T, 2):
        rows.append([t, *[None] * 4, (f"=A{line}^2", t**2), (f"=A{line}*F{line}", t**3)])
    assert [len(frame) for frame in pu.read_tables(book(rows)).values()] == [5, 5]
    assert len(pu.read_table(book(rows), range="F1:G6")) == 5


@pytest.mark.parametrize(
    "last", [("=100-SUM(B2:B6)", 89.99), ("=100-B2-B3-B4", 93.98), ("=FORECAST(6,B2:B6,C2:C6)", 2)]
)
def test_a_remainder_is_one_more_row(last):
    rows = [["part", "m (g)"], *zip(["salt", "soda", "lime", "urea", "sand"], T, strict=True)]
    assert contents(book([*rows, ["water", last]]))["A1:B7"]["m (g)"] == [*T, last[1]]


def test_a_footer_with_a_label_of_any_wording_is_left_out():
    rows = [["part", "m (g)"], *zip(["salt", "soda", "lime", "urea", "sand"], T, strict=True)]
    assert list(contents(book([*rows, ["yhteensä", ("=SUM(B2:B6)", 10.01)]]))) == ["A1:B6"]


def test_a_reading_less_its_tare_stays_beside_the_mean_of_a_shorter_column():
    rows = [["m", "T"], *([(f"={m}-$F$1", m), t] for m, t in zip(LOADS, T, strict=True))]
    rows.append([("=60-$F$1", 60), ("=MEDIAN(B2:B6)", 2.01)])
    with pytest.warns(pu.UncertaintyWarning, match="B7 holds a result"):
        assert pu.read_table(book(rows))["m"].tolist() == [*LOADS, 60]


def test_the_means_of_groups_under_names_of_their_own_are_a_table():
    rows = [["n", "m"], *([n, 2 + n % 5 / 8] for n in range(12)), [], ["metal", "mean m"]]
    for at, metal in enumerate(["Cu", "Fe", "Al", "Zn"]):
        rows.append([metal, (f"=AVERAGE(B{2 + 3 * at}:B{4 + 3 * at})", 2.1 + at / 8)])
    assert list(contents(book(rows))) == ["A1:B13", "A15:B19"]


def test_a_formula_that_counts_rows_is_not_idle():
    rows = [["T"], *([(f"=INDEX(Raw!B:B,ROW(D{line}))", t)] for line, t in enumerate(T, 2))]
    assert pu.read_table(book(rows))["T"].tolist() == T


def test_a_recurrence_goes_on_without_further_input():
    rows = [["dose", "c"], [5, 5]]
    rows += [[None, (f"=B{line - 1}*0.5+A{line}", 20 / 2**line)] for line in range(3, 9)]
    assert len(pu.read_table(book(rows))) == 7


def beside(cell):
    rows = [["m", "T", None, "F", "T2"]]
    for line, (m, t) in enumerate(zip(LOADS, T, strict=True), 2):
        rows.append([m, t, None, cell(f"=A{line}*2", m * 2), cell(f"=B{line}*3", t * 3)])
    return rows


@either_format
def test_columns_that_are_worked_out_row_by_row_belong_to_the_table(suffix):
    assert list(contents(book(beside(lambda *cell: cell), suffix))) == ["A1:E6"]
    assert list(contents(book(beside(lambda _, value: value), suffix))) == ["A1:B6", "D1:E6"]


def test_shared_formulas_are_copies_of_their_first():
    """Excel stores the text of a copied formula once."""
    source, file = zipfile.ZipFile(book(beside(lambda *cell: cell))), io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in source.namelist():
            xml = source.read(name).decode()
            for index, column in enumerate("AB"):
                shared = f'<f t="shared" si="{index}"'
                xml = xml.replace(f"<f>{column}2*", f"{shared}>{column}2*")
                xml = re.sub(rf"<f>{column}\d\*\d</f>", f"{shared}/>", xml)
            copy.writestr(name, xml)
    assert list(contents(io.BytesIO(file.getvalue()))) == ["A1:E6"]


def test_rows_that_were_prepared_and_not_measured_part_no_table():
    rows = [["m", "F", "U", "I"]]
    rows += [[m, (f"=A{line}*2", m * 2)] for line, m in enumerate(LOADS, 2)]
    for row, readings in zip(rows[1:], [[3.5, 0.2], [3.9, 0.1], [3.1, 0.4]], strict=False):
        row += readings
    assert list(contents(book(rows))) == ["A1:D6"]


def test_a_result_at_the_end_of_a_row_is_no_reading():
    rows = [["m (g)", *LOADS], ["T (s)", *T, ("=MEDIAN(B2:F2)", 2.01)]]
    assert contents(book(rows)) == {"A1:F2": {"m (g)": LOADS, "T (s)": T}}


def test_formulas_copied_across_show_quantities_in_rows():
    squares = [(f"={letter}1^2", t**2) for letter, t in zip("ABCDE", T, strict=True)]
    (table,) = contents(book([T, squares])).values()
    assert table == {"column_1": T, "column_2": pytest.approx([t**2 for t in T])}

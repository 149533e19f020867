import datetime
import io
import tracemalloc
import zipfile

import pandas as pd
import pytest
import xlsxwriter

from pandas_uncert.core.warning import UncertaintyWarning
from pandas_uncert.io.cells import limits
from pandas_uncert.io.reading import read_table, read_tables, sniff

ROWS = [
    ["Diode, second run"],
    [],
    [None, "code", "U", "I", "u(I)", "n"],
    [None, None, "V", "A", "mA"],
    [None, "007", 1.234, 0.25, 2, 1],
    [None, "012", "2,5", 0.5, 4, 2],
    [],
    ["Measured by Kim"],
]


def xlsx(*sheets, edit=None):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd"}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
        if edit:
            edit(book, sheet)
    return io.BytesIO(file.getvalue())


def xls(rows):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Sheet1")
    for at, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def ods(rows):
    pytest.importorskip("odf")
    file = io.BytesIO()
    pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
        file, engine="odf", header=False, index=False
    )
    return io.BytesIO(file.getvalue())


def edited(file, name, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(file) as before, zipfile.ZipFile(result, "w") as after:
        for member in before.namelist():
            data = before.read(member)
            assert member != name or old in data
            after.writestr(member, data.replace(old, new) if member == name else data)
    return io.BytesIO(result.getvalue())


@pytest.mark.parametrize("make", [xlsx, xls, ods])
def test_each_format_is_known_by_its_content(make, tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(make(ROWS).getvalue())
    frame = read_table(path)
    assert list(frame) == ["code", "U (V)", "I (A)", "n"]
    assert frame["code"].tolist() == ["007", "012"]
    assert frame["U (V)"].tolist() == [1.234, 2.5]
    assert frame["I (A)"].array.u.tolist() == [0.002, 0.004]
    assert frame["n"].dtype == "int64"
    assert (sniff(path).format, sniff(path).header) == (make.__name__, 2)


def test_dates_flags_and_errors():
    day = datetime.datetime(2024, 3, 1, 12, 30)
    rows = [["day", "ok", "x"], [day, True, 1.5], [day, False]]
    frame = read_table(xlsx(rows, edit=lambda _, s: s.write_formula("C3", "=1/0", None, "#DIV/0!")))
    assert frame["day"].tolist() == [day, day]
    assert frame["ok"].tolist() == [True, False]
    assert frame["x"].isna().tolist() == [False, True]


def test_a_cell_merged_downwards_belongs_to_each_row():
    def merge(book, sheet):
        sheet.merge_range("A2:A3", 0.5)

    frame = read_table(xlsx([["L", "T"], [None, 1.41], [None, 1.43]], edit=merge))
    assert frame["L"].tolist() == [0.5, 0.5]


def test_choosing_a_sheet():
    notes, first, second = [["Notes"], ["none"]], [["a"], [1], [2]], [["b"], [3], [4]]
    assert list(read_table(xlsx(notes, first, []))) == ["a"]
    with pytest.warns(UncertaintyWarning, match="sheet="):
        assert list(read_table(xlsx(first, second))) == ["a"]
    for sheet in (1, "Sheet2"):
        assert list(read_table(xlsx(first, second), sheet=sheet)) == ["b"]
    with pytest.raises(ValueError, match="Sheet1"):
        read_table(xlsx(first), sheet="Data")


def test_cells_shown_as_percentages_are_not_taken_a_hundred_times_too_small():
    def percent(book, sheet):
        sheet.write("B2", 0.05, book.add_format({"num_format": "0%"}))

    with pytest.warns(UncertaintyWarning, match="shown as 5%"):
        assert read_table(xlsx([["x", "u(x) (%)"], [200]], edit=percent)).shape == (1, 2)
    assert read_table(xlsx([["x", "u(x) (%)"], [200, 0.5]]))["x"].array.u[0] == 1


def test_a_formula_without_a_result_is_reported():
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["x", "y"])
    book.active.append([1, "=A2*2"])
    book.save(file := io.BytesIO())
    with pytest.warns(UncertaintyWarning, match="B2 has no stored result"):
        read_table(io.BytesIO(file.getvalue()))


def test_workbooks_too_large_for_memory_are_refused(monkeypatch):
    far = xlsx([["x"], [1]], edit=lambda _, sheet: sheet.write("XFD1048576", 1))
    row = b"<table:table-row>"
    repeated = row[:-1] + b' table:number-rows-repeated="900000000">'
    for file in (far, edited(ods([["x"], [1]]), "content.xml", row, repeated)):
        with pytest.raises(ValueError, match="stray cell"):
            read_table(file)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**10)
    with pytest.raises(ValueError, match="unpacks to"):
        read_table(xlsx(ROWS))


@pytest.mark.parametrize("make", [xlsx, xls, ods])
def test_a_truncated_workbook(make):
    with pytest.raises(ValueError, match="damaged"):
        read_table(io.BytesIO(make(ROWS).getvalue()[:700]))


def test_an_ods_file_whose_content_breaks_off():
    with zipfile.ZipFile(book := ods(ROWS)) as archive:
        content = archive.read("content.xml")
    with pytest.raises(ValueError, match="damaged"):
        read_table(edited(book, "content.xml", content, content[: content.index(b"007")]))


def test_an_empty_sheet():
    with pytest.raises(ValueError, match="empty"):
        read_table(xlsx([]))


TABLE = [["t", "U"], [1, 2.5], [2, 3.5], [3, 4.5]]


@pytest.mark.parametrize("place", ["J1048576", "XFD2"])
def test_memory_follows_the_cells_that_are_filled(place):
    far = xlsx(TABLE, edit=lambda _, sheet: sheet.write(place, "stray"))
    read_table(xlsx(TABLE))  # the imports are not counted
    tracemalloc.start()
    frame = read_table(far)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frame["U"].tolist() == [2.5, 3.5, 4.5]
    assert peak < 2e6


def test_a_far_table_keeps_its_address_and_its_merged_cells():
    def far(book, sheet):
        sheet.write_row("XFA900000", ["L", "T"])
        sheet.merge_range("XFA900001:XFA900002", 0.5)
        sheet.write_column("XFB900001", [1.41, 1.43])
        sheet.write_blank("B500", None, book.add_format({"bold": True}))

    tables = read_tables(xlsx(TABLE, edit=far))
    assert list(tables) == ["Sheet1!A1:B4", "Sheet1!XFA900000:XFB900002"]
    assert tables["Sheet1!XFA900000:XFB900002"].to_dict("list") == {
        "L": [0.5, 0.5],
        "T": [1.41, 1.43],
    }


def test_a_long_gap_in_other_formats():
    row = b"<table:table-row>"
    gap = row[:-1] + b' table:number-rows-repeated="900000"><table:table-cell/></' + row[1:]
    with zipfile.ZipFile(book := ods(TABLE)) as archive:
        start = archive.read("content.xml").split(row)[0]
    book = edited(book, "content.xml", start, start + gap)
    assert list(read_tables(book)) == ["Sheet1!A900001:B900004"]
    rows = [[]] * 60_000 + [[None, *row] for row in TABLE]
    assert list(read_tables(xls(rows))) == ["Sheet1!B60001:C60004"]


def test_a_far_cell_on_another_sheet_does_not_matter():
    book = xlsx(TABLE, [["x"]], edit=lambda _, sheet: sheet.write("XFD1048576", 1))
    assert read_table(book, sheet="Sheet1").shape == (3, 2)


@pytest.mark.parametrize("header", [None, 0])
def test_a_row_of_units_that_are_all_dashes(header):
    frame = read_table(xlsx([TABLE[0], ["-", "-"], *TABLE[1:]]), header=header)
    assert frame.to_dict("list") == {"t": [1, 2, 3], "U": [2.5, 3.5, 4.5]}


@pytest.mark.parametrize(
    "under",
    [
        [[], [None, 3.5]],
        [[], [6, 10.5]],
        [[None, 0.0123]],
        [[], ["lambda", 405], [], [1, 7.5], [2, 8.5]],
        [[], [0.25], [0.5], [0.75]],
        [[], [], [1 / 7, 1 / 3], [2 / 7, 2 / 3]],
    ],
)
def test_what_was_worked_out_under_a_table_is_no_reading(under):
    assert list(read_tables(xlsx(TABLE + under))) == ["Sheet1!A1:B4"]
    with pytest.warns(UncertaintyWarning, match="left out"):
        assert len(read_table(xlsx(TABLE + under))) == 3


def test_a_last_row_that_may_be_either_is_read_with_a_warning():
    rows = [*TABLE, [4, 5.5], [], [2.5, 4.05]]
    with pytest.warns(UncertaintyWarning, match='line 7 .* range="Sheet1!A1:B5"'):
        assert len(read_table(xlsx(rows))) == 5
    assert [len(read_table(xlsx(rows), range=cells)) for cells in ("A1:B5", "A1:B7")] == [4, 5]


@pytest.mark.parametrize(
    ("rows", "key"),
    [
        ([["i", "a", "u", "rel"], [1, 3.5], [2, 4.5], [None, 4, 0.5, 0.125]], "A1:D3"),
        ([[None, None, "t"], *[[None, None, t] for t in (1, 2, 4)], ["avg:", None, 2.3]], "C1:C4"),
        ([["t", "U", "T =", "5 ms"], [1, 2.5], [2, 3.5]], "A1:B3"),
        ([[*"tUI"], [1, 2, 3], [2, 3, 4], [3, 4, 5], [None, 3.1, "± u"]], "A1:C4"),
        ([[*"abcde"], *[[1, 2, 3, 4, 5]] * 2, *[[1, 2, None, None, 5]] * 3], "A1:E6"),
        ([["U", None, "I"], [1, "V", 2], [2, "V", 3], [3, "V", 4]], "A1:C4"),
        ([[*"nUfuv"], [2, 1, 9, 1, 5], [], *[[None, U, 9] for U in (2, 3, 4, 5)]], "A1:E7"),
        ([["Device", "Q"], ["LTime", 600], ["Zero", 2], ["n", "N"], *[[1, 2]] * 20], "A4:B24"),
    ],
)
def test_the_extent_of_a_table_among_its_results(rows, key):
    assert list(read_tables(xlsx(rows))) == [f"Sheet1!{key}"]


def test_values_with_their_uncertainties_are_not_turned():
    rows = [["d (cm)", 12.8, 0.05, 0.004], ["h (cm)", 6, 0.05, 0.008]]
    assert [frame.shape for frame in read_tables(xlsx(rows)).values()] == [(2, 4)]


def test_numbers_that_are_formatted_as_dates():
    def as_dates(book, sheet):
        sheet.write_column("B2", [2.5, 3.5, 4.5], book.add_format({"num_format": "yyyy-mm-dd"}))

    with pytest.warns(UncertaintyWarning, match="column 'U', row 0 .* formatted as a date"):
        read_table(xlsx(TABLE, edit=as_dates))

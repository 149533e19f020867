import datetime
import io
import zipfile

import pandas as pd
import pytest
import xlsxwriter

from pandas_uncert.core.warning import UncertaintyWarning
from pandas_uncert.io import limits
from pandas_uncert.io.reading import read_table, sniff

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


def test_an_empty_sheet():
    with pytest.raises(ValueError, match="empty"):
        read_table(xlsx([]))

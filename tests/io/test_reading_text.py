import io
import math
import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

from pandas_uncert.core.warning import UncertaintyWarning
from pandas_uncert.io.reading import read_table, sniff

NAN = math.nan
T_U = {"t": [1, 2], "U": [2.5, 3.5]}
WITH_UNITS = {"t (s)": [1, 2], "U (V)": [2.5, 3.5]}


def read(content, **arguments):
    data = content if isinstance(content, bytes) else content.encode()
    return read_table(io.BytesIO(data), **arguments)


def assert_table(frame, expected):
    assert list(frame) == list(expected)
    assert_equal(frame.to_dict("list"), expected)


@pytest.mark.parametrize(
    "text",
    [
        "t,U\n1,2.5\n2,3.5",
        "t;U;\r1;2,5;\r2;3,5;\r;;\r",
        "t, U\r\n1, 2.5\r\n   \r\n2, 3.5\r\n",
        't,U\n1,"2,5"\n2,"3,5"\n',
        "sep=;\nt;U\n1;2,5\n2;3,5\n",
        "  t     U\n  1   2,5\n  2   3,5\n",
        "| t | U |\n|---|---|\n| 1 | 2.5 |\n| 2 | 3.5 |\n",
        ",,,\n,t,,U\n,1,,2.5\n,,,\n,2,,3.5\n",
        "Diode, 3 March 2024\n\nt;U\n1;2,5\n2;3,5\n",
        "Operator,Kim\nRate,1000\nGain,2\nt,U\n1,2.5\n2,3.5\n",
        "Sample,foil\nRate,1000\nGain,2\nOffset,0.5\n\nt,U\n1,2.5\n2,3.5\n",
        "# Run 3 of 5\n# t U\n1 2.5\n2 3.5\n# done\n",
        "# t U\n1,2.5\n2,3.5\n",
        "t,U\n# cold, dry\n1,2.5\n# pause\n2,3.5\n",
        "t,U\n1,2.5\n2,3.5\nMeasured by Kim\nNote: ruler, steel\n",
        "t,U\x00\n1,2.5\x00\x00\n2,3.5\n\x00\x00\x1a",
    ],
)
def test_dialects_and_surroundings(text):
    assert_table(read(text), T_U)


@pytest.mark.parametrize(
    "heading",
    ["t,U\ns,V", "s,V\nt,U", "t,U\n[s],(V)", "#t,U\n#s,V", "t in s,U in V", "t/s,U / V"],
)
def test_units_go_into_the_labels(heading):
    assert_table(read(f"Diode\n{heading}\n1,2.5\n2,3.5\n"), WITH_UNITS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,U\n1 s,2.5 V\n2 s,3.5 V", WITH_UNITS),
        ("x\n1,5\n2,25", {"x": [1.5, 2.25]}),
        ("x,y\n1,5\n2,7", {"x": [1, 2], "y": [5, 7]}),
        ("1 2\n3 4", {"column_1": [1, 3], "column_2": [2, 4]}),
        ("Gain,2\nm,V\n1,2.5", {"m": [1], "V": [2.5]}),
        ("t,1,2\n0,1.5,2.5\n1,2,3", {"t": [0, 1], "1": [1.5, 2], "2": [2.5, 3]}),
        ("x,x,U (V),U (V)\n1,2,3,4", {"x": [1], "x.1": [2], "U (V)": [3], "U.1 (V)": [4]}),
        ("1/T,dx/dt,U/V,V\n1,2,3,4", {"1/T": [1], "dx/dt": [2], "U/V": [3], "V": [4]}),
        ("A,,B,\nt,x,t,x\n1,2,3,4", {"A t": [1], "A x": [2], "B t": [3], "B x": [4]}),
        ('n,x\n"1,200","1,234.5"\n15,2', {"n": [1200, 15], "x": [1234.5, 2]}),
        ("n;x\n1.200;1.234,5\n15;2", {"n": [1200, 15], "x": [1234.5, 2]}),
        ("x\ty\n1\u202f234,5\t−2\n2\u00a0000\t3", {"x": [1234.5, 2000], "y": [-2, 3]}),
        ("x\nNA\n2.0\n-\n#DIV/0!", {"x": [NAN, 2, NAN, NAN]}),
        (
            "name,x\nA,\nNa,1.5\nNone,2\nE,",
            {"name": [*"A", "Na", "None", "E"], "x": [NAN, 1.5, 2, NAN]},
        ),
        ("id,x\n007,1\n12,2", {"id": ["007", "12"], "x": [1, 2]}),
        ("id,x\n#1,1.5\n#2,2.5", {"id": ["#1", "#2"], "x": [1.5, 2.5]}),
        ("id\n98765432109876543210\n1", {"id": ["98765432109876543210", "1"]}),
        ("day;x\n01.03.2024;1,5", {"day": ["01.03.2024"], "x": [1.5]}),
        (
            'name,x\n12" pipe,1\n"open,2\n"a\nb",3',
            {"name": ['12" pipe', '"open', "a\nb"], "x": [1, 2, 3]},
        ),
        ("name\tx\nsample 1\t1.5\nsample 2\t2", {"name": ["sample 1", "sample 2"], "x": [1.5, 2]}),
        ("a,b\nfoo,bar", {"a": ["foo"], "b": ["bar"]}),
        ("a,b\n", {"a": [], "b": []}),
        (
            "Sample name   m (g)   T\nsteel ball      1.5  20\nglass                21\n",
            {"Sample name": ["steel ball", "glass"], "m (g)": [1.5, NAN], "T": [20, 21]},
        ),
    ],
)
def test_cells_and_labels(text, expected):
    assert_table(read(text), expected)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"],
)
def test_encodings(encoding):
    frame = read("Température (°C)\tDurée (µs)\n1,5\t2\n".encode(encoding))
    assert list(frame) == ["Température (°C)", "Durée (µs)"]


def test_an_unusual_code_page_is_announced_as_a_guess():
    data = "Время;Напряжение источника\n1;2,5\n".encode("cp1251")
    with pytest.warns(UncertaintyWarning, match="encoding="):
        read(data)
    assert list(read(data, encoding="cp1251")) == ["Время", "Напряжение источника"]


@pytest.mark.parametrize(
    ("text", "message", "arguments", "expected"),
    [
        ("a;b\n1,234;2\n", "decimal=", {"decimal": ","}, {"a": [1.234], "b": [2]}),
        ('a,b\n"1,234",2\n', "decimal=", {"decimal": "."}, {"a": [1234], "b": [2]}),
        ("1,5\n2,7\n", "decimal=", {"decimal": ","}, {"column_1": [1.5, 2.7]}),
        ("1,5\n2,7\n", "sep=", {"sep": ","}, {"column_1": [1, 2], "column_2": [5, 7]}),
        ("t,U\n1,2.5\n2,3.5\n\nf,I\n5,6\n7,8\n", "header=0 or header=4", {"header": 0}, T_U),
        ("f,I\n5,6\n7,8\nt,U\ns,V\n1,2.5\n2,3.5\n", "header=3", {"header": 3}, WITH_UNITS),
        ("name,x\nA,2.5\nB,3.5\n\nt,U\n1,2.5\n2,3.5\n", "several tables", {"header": 4}, T_U),
    ],
)
def test_an_ambiguous_file_names_the_argument_that_settles_it(text, message, arguments, expected):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert_table(read(text, **arguments), expected)


@pytest.mark.parametrize("row", [0, 1, 3])
@pytest.mark.parametrize("column", ["t", "U"])
@pytest.mark.parametrize("typo", ["1,O", "oops", "2.5", "1.419", "1,5,2"])
def test_a_typo_is_reported_and_keeps_the_column_text(row, column, typo):
    cells = {"t": ["0,5", "1,5", "2,5", "3,5"], "U": ["4,25", "5,25", "6,25", "7,25"]}
    cells[column][row] = typo
    text = "t;U\n" + "\n".join(map(";".join, zip(*cells.values(), strict=True)))
    with pytest.warns(UncertaintyWarning, match=f"column '{column}', row {row} "):
        assert read(text)[column].tolist() == cells[column]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("t,U\n1,2.5\n2,3.5\n\nMean,3.0\nStd,0.7\n", 5),
        ("t,U\n1,2.5\n2,3.5\nTotal,6\n", 4),
        ("t,U\n1,2.5\n#1.5,3\n2,3.5\n", 3),
        ("t,U\n1,2.5\npause\n2,3.5\n", 3),
        ("t,U\n1,2.5\n2,3.5\n\nTemperature,21.5\n", 5),
    ],
)
def test_no_row_with_a_number_is_left_out_in_silence(text, line):
    with pytest.warns(UncertaintyWarning, match=f"line {line}"):
        assert_table(read(text), T_U)


def test_header_keeps_a_row_called_total():
    text = "part,m\nlid,1.5\nbox,2\nTotal,3.5\n"
    with pytest.warns(UncertaintyWarning, match="header="):
        assert len(read(text)) == 2
    assert len(read(text, header=0)) == 3


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", {}, "empty"),
        ("x,y\n1,5,2,5\n", {}, "line 2 has 4 cells"),
        ("t U I\n1 2 3\n4 5\n6 7 8\n", {}, "line 3 has 2 of the 3"),
        (bytes(range(256)) * 4, {}, "neither text nor"),
        ("<html><table>", {}, "HTML"),
        (b"x\n\xe9\n", {"encoding": "utf-8"}, "line 2 is not utf-8"),
        ("x\n1\n", {"encoding": "runes"}, "unknown encoding"),
        ("x\n1\n", {"header": 7}, "header=7"),
        ("x\n1\n", {"sep": "::"}, "sep must"),
        ("x\n1\n", {"sheet": "A"}, "no sheet"),
        ("x\n1\n", {"uncertainties": "dx"}, "uncertainties must"),
        pytest.param("x,y\n1," + "a" * 200_000, {}, "100,000 characters", id="long cell"),
        pytest.param("1.5," * 30_000, {}, "limit is 20,000", id="many columns"),
    ],
)
def test_refusals(content, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(content, **arguments)


def test_sniff_reports_and_leaves_the_file_in_place(tmp_path):
    path = tmp_path / "text.xls"
    path.write_bytes("Mesuré\nt;U;u(U)\ns;V;V\n1;2,5;0,1\n2;3,5;0,1\nMean;3\n".encode("cp1252"))
    with path.open("rb") as file:
        found = sniff(file)
        assert file.tell() == 0
    assert (found.format, found.encoding, found.sep, found.decimal) == ("text", "cp1252", ";", ",")
    assert (found.header, found.units, found.rows, found.skipped) == (1, 2, 2, [0, 5])
    assert found.uncertainties == {"U (V)": "u(U) (V)"}
    assert "line 6" in repr(found)


def written(rng, frame):
    """The frame as text in a random dialect."""
    sep = rng.choice([",", ";", "\t", "   "])
    decimal = rng.choice(".,")
    group = rng.choice(["", "", "\u00a0", "." if decimal == "," else ","])
    missing = rng.choice(["NA", "-", "#DIV/0!"] + [""] * (sep != "   "))

    def cell(value):
        if isinstance(value, float):
            value = (
                missing if math.isnan(value) else f"{value:,}".translate({44: group, 46: decimal})
            )
        return f'"{value}"' if sep in str(value) else str(value)

    names, units = zip(*(label.partition(" ")[::2] for label in frame), strict=True)
    heading = [list(frame)]
    if sep != "   " and rng.random() < 0.5:
        heading = [names, [unit.strip(rng.choice(["()", ""])) for unit in units]]
    end = sep * (rng.random() < 0.2)
    lines = [sep.join(map(cell, row)) + end for row in [*heading, *frame.itertuples(index=False)]]
    if rng.random() < 0.2:
        lines[0] = "# " + lines[0]
    if rng.random() < 0.3:
        lines.insert(rng.randint(len(heading), len(lines)), "")
    top = ["Étalonnage du 3 mars", f"Gain:{sep}10", "# rate = 2.5 kHz, 16 bit", "", "Lab 4"]
    bottom = rng.choice([[], [], ["", "Measured by Kim, room 12"], ["# end"]])
    lines = rng.sample(top, rng.randint(0, 4)) + lines + bottom
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"])
    return rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(encoding)


def random_table(rng):
    rows = rng.randint(2, 12)

    def floats():
        scale, digits = 10.0 ** rng.randint(-7, 7), rng.choice([2, 4, 17])
        cells = [float(f"{rng.gauss(0, scale):.{digits}g}") for _ in range(rows - 1)]
        cells = [NAN if rng.random() < 0.1 else cell for cell in cells]
        cells.insert(rng.randrange(rows), 0.25)  # proof of the decimal mark
        return cells

    columns = {
        "t (s)": floats(),
        "Température (°C)": floats(),
        "I (mA)": floats(),
        "n": [rng.randint(-5, 5000) for _ in range(rows)],
        "sample": [rng.choice(["steel", "bois flotté", "a,b", "B 12", "x;y"]) for _ in range(rows)],
        "code": [f"{rng.randint(0, 99):03}" for _ in range(rows)],
        "day": [f"2024-03-{rng.randint(10, 28)}" for _ in range(rows)],
    }
    labels = ["t (s)", *rng.sample(list(columns)[1:], rng.randint(1, 5))]
    rng.shuffle(labels)
    return pd.DataFrame(columns)[labels]


@pytest.mark.parametrize("seed", range(3))
def test_any_table_in_any_dialect_reads_back(seed):
    rng = random.Random(seed)
    for _ in range(80):
        frame = random_table(rng)
        data = written(rng, frame)
        pd.testing.assert_frame_equal(read(data), frame, check_exact=True, obj=repr(data))


@pytest.mark.filterwarnings("ignore::pandas_uncert.core.warning.UncertaintyWarning")
def test_arbitrary_text_gives_a_table_or_a_value_error():
    pieces = [*"\n\n\n\n,,;\t  .\"#±()-/'", "1", "25", "3.5", "x", "u(x)", "V", "NA", "Total", "é"]
    rng = random.Random(0)
    tables = 0
    for _ in range(400):
        try:
            frame = read("".join(rng.choices(pieces, k=rng.randint(1, 30))))
        except ValueError as error:
            assert type(error) is ValueError
        else:
            tables += 1
            assert frame.columns.is_unique
    assert tables > 200


@pytest.fixture(scope="module")
def long_table():
    rng = np.random.default_rng(0)
    size = 14_000
    frame = pd.DataFrame(
        {
            "name": rng.choice(["ab", "c d", "é"], size),
            "n": np.arange(size),
            "x": rng.normal(size=size) * 10.0 ** rng.integers(-20, 20, size),
            "y": rng.normal(size=size),
        }
    )
    frame.loc[5000:5010, ["name", "y"]] = NAN
    return frame


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}])
@pytest.mark.parametrize("extra", [None, "", "# pause", ";;;"])
def test_a_long_file_keeps_every_digit(long_table, dialect, extra, tmp_path):
    lines = long_table.to_csv(index=False, **dialect).split("\n")
    if extra is not None:
        lines.insert(7000, extra.replace(";", dialect.get("sep", ",")))
    path = tmp_path / "long.csv"
    path.write_bytes("\n".join(["Title", *lines, "End of the run"]).encode())
    pd.testing.assert_frame_equal(read_table(path), long_table, check_exact=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_long_file_of_aligned_columns(long_table, encoding):
    frame = long_table[["n", "x"]]
    lines = [f"{n:>9} {x!s:>26}  " for n, x in [("n", "x"), *frame.itertuples(index=False)]]
    back = read("\r\n".join(lines).encode(encoding))
    pd.testing.assert_frame_equal(back, frame, check_exact=True)


@pytest.mark.parametrize(("encoding", "end"), [("cp1252", "\r\n"), ("mac_roman", "\r")])
def test_a_long_file_in_a_code_page(long_table, encoding, end):
    text = long_table.to_csv(index=False, lineterminator=end).replace("c d", " c d ")
    back = read(text.encode(encoding))
    pd.testing.assert_frame_equal(back, long_table, check_exact=True)


def test_a_wide_file():
    names = [f"channel{at}" for at in range(400)]
    assert list(read(" ".join(names) + "\n" + "1.2345 " * 400)) == names


@pytest.mark.parametrize("typo", ["1.234", "1,2x"])
def test_a_typo_deep_in_a_long_file(long_table, typo):
    lines = long_table.to_csv(index=False, sep=";", decimal=",").split("\n")
    lines[7001] = f"ab;7000;{typo};0,5"
    with pytest.warns(UncertaintyWarning, match=r"row 7000 \(line 7002\)"):
        assert read("\n".join(lines))["x"][7000] == typo


@pytest.mark.parametrize("repeats", [1, 30_000])
def test_text_after_an_empty_cell_is_whole(repeats):
    frame = read("name,x\n" + "copper,1.5\n,2.5\nbrass,3.5\n" * repeats)
    assert frame["name"].fillna("").tolist() == ["copper", "", "brass"] * repeats


def test_spaces_between_numbers_are_not_taken_for_thousands_in_silence():
    rows = "\n12 215\n8 402\n"
    with pytest.raises(ValueError, match='sep=" "'):
        read("#slit b/mm peak f/Hz" + rows)
    with pytest.warns(UncertaintyWarning, match='sep=" "'):
        read("Counts" + rows)
    assert read("Counts" + rows, sep="")["Counts"].tolist() == [12215, 8402]
    assert read("Counts" + rows, sep=" ").to_numpy().tolist() == [[12, 215], [8, 402]]
    assert read("Run" + rows + "5 69\n").shape == (3, 2)
    assert read("Counts" + rows + "987\n")["Counts"].tolist() == [12215, 8402, 987]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Napětí;Délka čas", "cp1250"),
        ("Průměr;Teplota (°C)", "cp1250"),
        ("Napięcie;Długość", "cp1250"),
        ("Feszültség;Idő", "cp1250"),
        ("长度L;周期T", "gbk"),
        ("時間;電圧", "cp932"),
        ("長度;電壓", "big5"),
        ("Velocità;Più caldo", "cp1252"),
        ("Diamètre;Densité", "cp1252"),
        ("Højde;Spænding", "cp1252"),
    ],
)
def test_code_pages_of_other_languages(names, encoding):
    found = sniff(io.BytesIO(f"{names}\n1,5;2\n".encode(encoding)))
    assert found.columns == names.split(";")
    assert encoding != "cp1252" or not found.warnings


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("B,q/m", ["B", "q/m"]),
        ("U/V,e/m", ["U (V)", "e/m"]),
        ("p/m,q/m", ["p (m)", "q (m)"]),
        ("n,L/m", ["n", "L (m)"]),
        ('"N, 1/s",speed m/s', ["N, 1/s", "speed m/s"]),
        ('"Mass, m/g",v in m/s', ["Mass, m (g)", "v (m/s)"]),
        ("Duur,P\nSec,mBar", ["Duur (Sec)", "P (mBar)"]),
        ("U,I\nмВ,мА", ["U (мВ)", "I (мА)"]),
    ],
)
def test_units_and_ratios(heading, labels):
    assert list(read(heading + "\n1,2.5\n2,3.5\n")) == labels


@pytest.mark.parametrize("names", ["Initial,Final\nmass,length", "Bob,Left,Right\nmass,angle,time"])
def test_an_upper_row_of_names_is_not_dropped_in_silence(names):
    text = names + "\n" + ",".join(["1.5"] * (names.count(",") // 2 + 1))
    with pytest.warns(UncertaintyWarning, match="line 1 seems to hold names too.* header=1"):
        read(text)
    assert "mass" in read(text, header=1)


def test_a_count_with_a_percentage_is_not_a_quantity_in_silence():
    with pytest.warns(UncertaintyWarning, match=r"'12 \(40\)' in column 'n'"):
        read("group,n\nA,12 (40)\nB,18 (60)\n")
    assert read("n,x\n1,1.23 (4)\n2,120(4)\n")["x"].unc.u.tolist() == [0.04, 4]


@pytest.mark.parametrize("channels", [1, 2, 4])
def test_the_settings_of_an_oscilloscope_above_its_data(channels):
    def line(name, *values):
        return ",".join([name, *(values * channels)[:channels]])

    lines = ["Model,MSO2024", "Firmware Version,1.56", "", "Waveform Type,ANALOG", "Point Format,Y"]
    lines += ["Horizontal Units,s", "Horizontal Scale,0.001", "Sample Interval,8e-08"]
    lines += ["Record Length,3", "Gating,0.0% to 100.0%", line("Probe Attenuation", "10", "1")]
    lines += [line("Vertical Units", "V", "A"), line("Vertical Offset", "0")]
    lines += [line("Vertical Scale", "0.5", "2"), line("Label", "")]
    lines += [line("TIME", "CH1", "CH2", "CH3", "CH4")]
    lines += [line(f"{at}e-08", "0.04", "-0.2") for at in (0, 8, 16)]
    frame = read("\n".join(lines))
    assert frame.shape == (3, channels + 1)
    assert frame["CH1"].tolist() == [0.04] * 3

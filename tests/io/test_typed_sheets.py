"""Made-up numbers in the layouts of real laboratory files, each of which release 0.1 misread."""

import re
from pathlib import Path

import pytest

import pandas_uncert as pu

SHEETS = Path(__file__).parents[3] / "shared" / "data" / "sheets"
pytestmark = pytest.mark.skipif(not SHEETS.is_dir(), reason="the typed sheets are absent")

# By file and range: the rows, and the first and last cell of some columns.
TABLES = {
    "02": {"A2:F5": (5, {"load": (5, 25), "t1": (5.11, 10.31)})},
    "03": {"A1:C6": (4, {"Duur (Sec)": (0, 2.511), "P1 (mBar)": (998, 431)})},
    "04": {"A1:C4": (3, {"q/m": (1.71e11, 1.74e11)})},
    "10": {"A2:M15": (12, {"path": (12, 12), "down t1": (3, 223), "up t2": (19, 239)})},
    "11": {
        "L1:N7": (6, {"offset": (-300, 200), "signal": (0.11, 0.46)}),
        "E3:E28": (25, {}),
        "H3:H29": (26, {}),
    },
    "12": {"A3:D9": (6, {"H (mT)": (8, 6.5)}), "E3:H9": (6, {"H (mT)": (24, 19.5)})},
    "13": {
        "A2:B8": (6, {"B, mT": (41.5, 249)}),
        "D2:E7": (5, {}),
        "G3:H8": (5, {}),
        "I3:J8": (5, {}),
    },
    "14": {"A1:C9": (8, {"s [cm]": (2.5, 13)}), "D18:F22": (4, {})},
    "15": {"B4:K16": (12, {"A1": (0.1, 0.21)}), "B20:F22": (2, {}), "B26:F28": (2, {})},
    "16": {"A9:A28": (20, {"column_1": (3, 21)})},
    "17": {
        "C1:D5": (4, {"Ua (V)": (0, 4.5)}),
        "F2:G6": (4, {}),
        "C9:D12": (3, {}),
        "F9:G12": (3, {}),
    },
    "18": {
        "B2:F3": (4, {"threshold (V)": (2.61, 1.78)}),
        "B7:G8": (5, {"I (mA)": (0.1, 8.8)}),
        "B9:G10": (5, {"I (mA)": (0.2, 11.4)}),
    },
    "19": {"A1:B4": (3, {"长度L (cm)": (40.2, 80.1), "周期T (s)": (1.27, 1.8)})},
}


def path_of(number):
    return next(SHEETS.glob(f"{number}_*"))


@pytest.mark.parametrize("number", TABLES)
def test_every_table_is_found(number):
    found = pu.read_tables(path_of(number), uncertainties=False)
    assert [key.rpartition("!")[2] for key in found] == list(TABLES[number])
    for frame, (rows, ends) in zip(found.values(), TABLES[number].values(), strict=True):
        assert len(frame) == rows
        assert {label: tuple(frame[label].iloc[[0, -1]]) for label in ends} == ends


@pytest.mark.parametrize("number", TABLES)
def test_one_table_is_read_or_the_ranges_are_listed(number):
    found = pu.sniff(path_of(number), uncertainties=False)
    message = "\n".join(found.warnings)
    if len(TABLES[number]) == 1 and "transpose=True" not in message:
        ((rows, ends),) = TABLES[number].values()
        assert found.rows == rows
        assert set(ends) <= set(found.columns)
    else:
        assert all(cells in message for cells in TABLES[number])
    for header in re.findall(r"header=(\d+)", message):
        frame = pu.read_table(path_of(number), header=int(header))
        assert any(frame.equals(table) for table in pu.read_tables(path_of(number)).values())


def test_two_columns_are_not_fused():
    with pytest.raises(ValueError, match='sep=" "'):
        pu.read_table(path_of("01"))
    frame = pu.read_table(path_of("01"), sep=" ")
    assert frame.iloc[[0, -1]].to_numpy().tolist() == [[12, 215], [5, 690]]


@pytest.mark.parametrize(
    ("number", "pairs"),
    [
        ("05", {"h": "deltah", "P": "deltaP"}),
        ("06", {"R_x [kΩ]": r"\Delta R_x [kΩ]"}),
        ("07", {"A, мВ": "A_err, мВ"}),
        ("08", {"masa (g)": "niepewność (g)", "czas (s)": "niepewność (s)"}),
        ("09", {"Distance": "Dist_Unc", "Amplitude": "Amp_Unc"}),
    ],
)
def test_uncertainties_are_pointed_out(number, pairs):
    warnings = pu.sniff(path_of(number)).warnings
    for message, (label, u_label) in zip(warnings, pairs.items(), strict=True):
        assert message.startswith(f"{u_label!r} stays a column")
        assert f"uncertainty of {label!r}" in message
    frame = pu.read_table(path_of(number), uncertainties=pairs)
    assert all(frame[label].dtype == "uncertain" for label in pairs)

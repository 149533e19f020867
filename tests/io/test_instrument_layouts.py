"""Simulated files, laid out as instruments, programs and students lay theirs out."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import pandas_uncert as pu

T_U = {"t": [1, 2], "U": [2.5, 3.5]}
WITH_UNITS = {"t (s)": [1, 2], "U (V)": [2.5, 3.5]}
DATA = "\n1,2.5\n2,3.5\n"


def read(text, **arguments):
    return pu.read_table(io.StringIO(text), **arguments)


LAYOUTS = {
    "settings for each channel": (
        "Version\t2\n***End***\nChannels\t2\t\nUnit\tVolts\tVolts\nDimension\tTime\tTime\n"
        "X0\t0,00\t0,00\nDelta_X\t0,01\t0,01\n***End***\nt\tU\tV\n1\t2,5\t4\n2\t3,5\t5\n",
        T_U | {"V": [4, 5]},
    ),
    "settings, a marker, no names": (
        "XUNITS,NANOMETERS\nYUNITS,ABSORBANCE\nFIRSTX,1.000\nNPOINTS,2\nXYDATA" + DATA,
        {"column_1": [1, 2], "column_2": [2.5, 3.5]},
    ),
    "settings beside the data": (
        "t;U;;g;9,81\n1;2,5;;u(g);0,02\n2;3,5;;;\n3;4;;;\n",
        {"t": [1, 2, 3], "U": [2.5, 3.5, 4]},
    ),
    "descriptions under the units": ("t,U\ns,V\nTemps,Tension" + DATA, WITH_UNITS),
    "comments under the units": ("t,U\ns,V\n,sample A" + DATA, WITH_UNITS),
    "a gap under the units": ("t,a\ns,\n,x\n2,y\n", {"t (s)": [np.nan, 2], "a": ["x", "y"]}),
    "a date among remarks": (
        "t,a\n1,x\n2,y\nNA,z\n4,2024-03-01\n",
        {"t": [1, 2, np.nan, 4], "a": ["x", "y", "z", "2024-03-01"]},
    ),
    "a setting over the units": ("Sample,foil\ns,V\nt,U" + DATA, WITH_UNITS),
    "units over symbols": ("mL,g\nV,m" + DATA, {"V (mL)": [1, 2], "m (g)": [2.5, 3.5]}),
    "rarer units": ("B,M\nOe,emu" + DATA, {"B (Oe)": [1, 2], "M (emu)": [2.5, 3.5]}),
    "scaled units": ("t,U\n10^-3 s,V" + DATA, {"t (10^-3 s)": [1, 2], "U (V)": [2.5, 3.5]}),
    "names on two lines": (
        "Run,Initial,Final\nname,m (g),m (g)\nA,1.5,2.5\n",
        {"name": ["A"], "Initial m (g)": [1.5], "Final m (g)": [2.5]},
    ),
    "one name over its trials": (
        "L,T (s),\n(m),1,2\n0.5,1.41,1.42\n",
        {"L (m)": [0.5], "T 1 (s)": [1.41], "T 2 (s)": [1.42]},
    ),
    "numbered trials": (
        "team,1,2,3\nA,15,17,14\nB,12,11,15\n",
        {"team": ["A", "B"], "1": [15, 12], "2": [17, 11], "3": [14, 15]},
    ),
    "a name that starts with %": ("% T,c" + DATA, {"% T": [1, 2], "c": [2.5, 3.5]}),
    "a comma in the only name": ("Période, en s\n1,42\n1,43\n", {"Période (s)": [1.42, 1.43]}),
    "tabs for alignment": (
        "name\t\tx\ty\nsteel\t\t1.5\t2\naluminium\t2.5\t3\n",
        {"name": ["steel", "aluminium"], "x": [1.5, 2.5], "y": [2, 3]},
    ),
    "tabs around an empty cell": (
        "x\ty\tz\n1\t\t3\n1\t2\n",
        {"x": [1, 1], "y": [np.nan, 2], "z": [3, np.nan]},
    ),
    "a unit in each cell": ("t,U\n1 s,2.5 V\n2 s,3.5 V\n", WITH_UNITS),
    "a unit in each cell, decimal commas": ("t;U\n1 s;2,5 V\n2 s;3,5 V\n", WITH_UNITS),
    "a unit in each cell of one column": ("U\n2,5 V\n3,5 V\n", {"U (V)": [2.5, 3.5]}),
    "a pivot table": (
        ",400,450\n20,0.1,0.2\n30,0.3,0.4\n",
        {"column_1": [20, 30], "400": [0.1, 0.3], "450": [0.2, 0.4]},
    ),
    "Fortran exponents": ("  t        U\n 1.0D+00  2.5D+00\n 2.0D+00  0.35D+01\n", T_U),
    "R's row names": ('"t" "U"\n"1" 1 2.5\n"2" 2 3.5\n', {"column_1": [1, 2]} | T_U),
}


@pytest.mark.parametrize(("text", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(text, expected):
    frame = read(text)
    assert list(frame) == list(expected)
    assert_equal(frame.to_dict("list"), expected)


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize("failed", ["err,err", "broken,lost", "l.5,O.25", "oops,oops", "<LOD,BDL"])
def test_a_row_of_failed_readings_stays_a_row(row, failed):
    lines = [f"{name},1.5,2.5" for name in "ABCDE"]
    lines[row] = f"X,{failed}"
    with pytest.warns(pu.UncertaintyWarning, match=f"column 'U', row {row} "):
        frame = read("\n".join(["name,U,I", *lines]))
    assert (len(frame), frame["name"][row]) == (5, "X")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("U\noverload\n2.5\n3.5\n", "row 0"),
        ("name,U,I\nA,foo,baz\nB,2.5,1\nC,3.5,2\n", "header=0"),
        ("name,U,note\nB,2.5,\nC,3.5,\n\nD,,spilled\n", "line 5"),
        ("t,U\n1,2.5\n2,3.5\n\n3x,4.5x\n", "line 5"),
        ("name,U,I\nA,XYZ,XYZ\nB,2.5,1\nC,3.5,2\n", "header=0"),
        ("t,U\n1,2.5\n2,3.5\n3,4.5\n\n,3.5\n", "line 6"),
        ("name,U\nA,2.5\nB,3.5\nC,4.5\n\nRoom temperature,21.5\n", "line 6"),
        ("n;x\n950;3\n1.350;4\n", "groups thousands"),
        ("x,y\n(1.5),2\n2.5,3\n3.5-,4\n", "row 0"),
    ],
)
def test_doubts_are_voiced(text, message):
    with pytest.warns(pu.UncertaintyWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("names", "u"),
    [
        ("Masse m (g);u(m) (mg)", 0.002),
        ("Mass, m / g;Uncertainty in m / g", 2),
        ("m (g);Uncertainty in m", 2),
        ("I (en A);u(I) (mA)", 0.002),
        ("x (10⁻³ m);u(x) (µm)", 0.002),
        ("y;±y", 2),
    ],
)
def test_pairs_as_students_label_them(names, u):
    frame = read(f"{names}\n1,5;2\n")
    assert frame.shape == (1, 1)
    assert_allclose(frame.iloc[:, 0].unc.u, u)


def test_a_symbol_that_two_columns_share_pairs_neither():
    assert read("Min T,Max T,u(T)\n1.5,2.5,0.1\n").shape == (1, 3)

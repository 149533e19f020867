import ast
import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pandas_uncert.core.warning import UncertaintyWarning
from pandas_uncert.io.reading import read_table


def read(text, **arguments):
    return read_table(io.StringIO(text), **arguments)


def test_cells_with_uncertainties():
    frame = read("x;n\n1,25 ± 0,05;1\n2,5(3);2\nNA;3\n4;4\n")
    assert_array_equal(frame["x"].array.value, [1.25, 2.5, np.nan, 4])
    assert_array_equal(frame["x"].array.u, [0.05, 0.3, np.nan, 0])


@pytest.mark.parametrize(
    ("label", "u"),
    [
        *[(name, 5) for name in ("u(I)", "u_I", "I_err", "Ierr", "sigma_I", "σ(I)", "±", "+/-")],
        ("Uncertainty in I", 5),
        ("I uncertainty (A)", 5),
        ("Incertitude sur I", 5),
        ("Unsicherheit von I", 5),
        ("Incertidumbre de I", 5),
        ("Incertezza su I", 5),
        ("uncertainty", 5),
        ("u(I) (mA)", 0.005),
        ("u(I) [µA]", 5e-6),
        ("u(I) in kA", 5000),
        ("u(I)/mA", 0.005),
        ("± (mA)", 0.005),
        ("u(I) (%)", 10),
        ("Relative uncertainty of I (%)", 10),
        ("u(I)/I", 1000),
    ],
)
def test_a_column_that_can_only_be_an_uncertainty(label, u):
    frame = read(f"I (A),{label}\n-200,5\n")
    assert list(frame) == ["I (A)"]
    assert_allclose([frame["I (A)"].array.value, frame["I (A)"].array.u], [[-200], [u]])


@pytest.mark.parametrize(
    ("unit", "u_unit", "u"),
    [("m²", "cm²", 5e-4), ("kg/m3", "g/cm3", 5000), ("°C", "mK", 0.005), ("%", "%", 5)],
)
def test_prefixes_in_compound_units(unit, u_unit, u):
    assert_allclose(read(f"x,u(x)\n{unit},{u_unit}\n20,5\n").iloc[:, 0].array.u, [u])


def test_each_sign_goes_with_the_column_before_it():
    frame = read("x,±,y,±,z,,\n1,0.1,2,,3,±,0.3\n")
    assert list(frame) == ["x", "y", "z"]
    assert_array_equal([frame[name].array.u[0] for name in frame], [0.1, np.nan, 0.3])


@pytest.mark.parametrize("names", ["x,y,u(z)", "t1,t2,uncertainty", "m,x,u (m)", "R,I,U_R"])
def test_no_clear_partner_leaves_a_column(names):
    assert list(read(f"{names}\n1,2,3\n")) == names.split(",")


@pytest.mark.parametrize("label", ["dx", "Δx", "U(x)", "x_std"])
def test_a_doubtful_column_waits_to_be_named(label):
    text = f"x,{label},y,u(y)\n1,0.5,2,0.25\n"
    with pytest.warns(UncertaintyWarning) as caught:
        assert list(read(text)) == ["x", label, "y"]
    assert f'uncertainties={{"x": "{label}"}}' in str(caught[0].message)
    frame = read(text, uncertainties={"x": label})
    assert [frame[name].array.u[0] for name in frame] == [0.5, 0.25]
    assert read(text, uncertainties=False).shape == (1, 4)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("t (s),u(t) (V)\n1,2", "does not convert"),
        ("x,x_error\n1,-2", "negative values"),
        ("T,u(t)\n1,2", "differ in case"),
        ("t,u(t),y(t)\n1,21,3", "function"),
        ("x,Uncertainty (k=2)\n1,2", "expanded"),
        ("x,sigma_x,x_err\n1,2,3", "so could"),
        ("x,u(x)\n1 ± 0.5,2", "already has"),
    ],
)
def test_a_misfit_stays_a_column_and_says_why(text, reason):
    with pytest.warns(UncertaintyWarning, match=reason):
        assert list(read(text)) == text.split("\n")[0].split(",")


@pytest.mark.parametrize("names", ["x,x,u(x),u(x)", "x,u(x),x,u(x)", "u(x),x,u(x),x"])
def test_repeated_names_pair_in_order(names):
    cells = {"x": iter("15"), "u(x)": iter("23")}
    frame = read(f"{names}\n{','.join(next(cells[name]) for name in names.split(','))}\n")
    assert frame.unc.split().iloc[0].tolist() == [1, 2, 5, 3]


@pytest.mark.parametrize(
    ("text", "label", "u"),
    [
        ("y\n80 ± 2 %\n50 ± 2 %\n", "y", [1.6, 1]),
        ("y (%)\n80 ± 2 %\n50 ± 2 %\n", "y (%)", [2, 2]),
        ("y\n80% ± 2%\n50% ± 2%\n", "y (%)", [2, 2]),
        ("y\n80 ± 2 V\n50 ± 2 V\n", "y (V)", [2, 2]),
        ("n,y\n1,80 V ± 2 V\n2,50 V ± 2 V\n", "y (V)", [2, 2]),
        ("y,,\n80,±,2\n50,±,2\n", "y", [2, 2]),
    ],
)
def test_units_and_signs_in_cells(text, label, u):
    assert_allclose(read(text)[label].unc.u, u)


def test_one_column_may_serve_two_with_independent_errors():
    frame = read("a,b,step\n5,1,0.5\n", uncertainties={"a": "step", "b": "step"})
    assert_allclose((frame["a"] - frame["b"]).array.u, [0.5 * 2**0.5])


@pytest.mark.parametrize(
    ("text", "pairs", "message"),
    [
        ("x,u(x)\n1,2\n1,-2", "auto", r"'u\(x\)'.*negative.*row 1"),
        ("x\n1 ± 2\n1 ± -2", "auto", "row 1.*negative"),
        ("x,dx\n1,2", {"x": "dy"}, "'dy', which is not one of the columns"),
        ("x (m),dx (s)\n1,2", {"x": "dx"}, "does not convert"),
        ("x,dx\n1,a", {"x": "dx"}, "not numeric"),
    ],
)
def test_refusals(text, pairs, message):
    with pytest.raises(ValueError, match=message):
        read(text, uncertainties=pairs)


@pytest.mark.parametrize(
    "names",
    [
        "h;deltah",
        "H (mT);Delta H",
        r"R_x [kΩ];\Delta R_x [kΩ]",
        r"$\theta$, rad;$\sigma_{\theta}$, rad",
        "A, мВ;A_err, мВ",
        "x, mV;x_err, mV",
        "U, V;dU, V",
        "masa (g);niepewność (g)",
        "Длина, см;Погрешность длины, см",
        "massa;erro da massa",
        "长度;长度误差",
        "Distance;Dist_Unc",
    ],
)
def test_a_label_that_may_be_an_uncertainty_is_offered_but_not_merged(names):
    text = f"{names}\n1,5;0,25\n2,5;0,5\n"
    with pytest.warns(UncertaintyWarning, match="stays a column") as caught:
        assert read_table(io.StringIO(text)).shape == (2, 2)
    offered = ast.literal_eval(re.search(r"uncertainties=(\{.*\})", str(caught[0].message))[1])
    frame = read_table(io.StringIO(text), uncertainties=offered)
    assert frame.iloc[:, 0].unc.u.tolist() == [0.25, 0.5]


@pytest.mark.parametrize("names", ["signal;design", "rate;date", "Distance;Direction", "t;field"])
def test_labels_that_only_share_letters_give_no_warning(names):
    assert read_table(io.StringIO(f"{names}\n1,5;0,25\n")).shape == (1, 2)


@pytest.mark.parametrize(("x", "u"), [("A, V", "A_err, mV"), ("A, В", "A_err, мВ")])
def test_a_unit_after_a_comma_is_converted(x, u):
    frame = read_table(io.StringIO(f"{x};{u}\n1,5;2\n"), uncertainties={x: u})
    assert frame[x].unc.u.tolist() == [0.002]

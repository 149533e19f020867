"""Each row of the tables in docs/migrating.md: both sides run, and give the same."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

PAGE = (Path(__file__).parents[1] / "docs" / "migrating.md").read_text(encoding="utf-8")


def recipes(section):
    for row in re.findall(r"^\| (`.*`) \| (`.*`) \|$", section, re.MULTILINE):
        yield from zip(*(re.findall("`([^`]+)`", cell) for cell in row), strict=True)


FROM_UNCERTAINTIES, FROM_A_LOOP = (list(recipes(part)) for part in PAGE.split("\n## ")[1:])


def numbers(result):
    """Value and u of either package's quantities, one after the other."""
    found = []
    for item in np.asarray(result, dtype=object).ravel():
        if isinstance(item, pu.Uncertain):
            found += [item.value, item.u]
        else:
            found += [item.nominal_value, item.std_dev] if hasattr(item, "std_dev") else [item]
    return found


def test_no_row_is_passed_over():
    rows = re.findall(r"^\| `.*\| `", PAGE, re.MULTILINE)
    assert len(rows) == PAGE.count("\n| ") - 2 <= len(FROM_UNCERTAINTIES + FROM_A_LOOP)


@pytest.mark.parametrize(("theirs", "ours"), FROM_UNCERTAINTIES)
def test_from_uncertainties(theirs, ours):
    uncertainties = pytest.importorskip("uncertainties")
    from uncertainties import umath, unumpy

    def names(make, dtype):
        x = make(1.234, 0.05)
        y = 3 * x + make(2, 0.4)
        return {"math": math, "np": np, "x": x, "y": y, "s": pd.Series([x, y], dtype=dtype)}

    package = vars(uncertainties) | {"umath": umath, "unumpy": unumpy}
    expected = eval(theirs, package | names(uncertainties.ufloat, object))
    result = eval(ours, {"pu": pu} | names(pu.measured, "uncertain"))
    if isinstance(expected, str):
        assert result == expected
    else:
        assert numbers(result) == pytest.approx(numbers(expected), rel=1e-3)


@pytest.mark.parametrize(("by_hand", "ours"), FROM_A_LOOP)
def test_from_a_loop(by_hand, ours):
    names = {"np": np, "pd": pd, "pu": pu, "rng": np.random.default_rng(1)}
    names |= {"t": np.arange(5.0), "x": np.array([1.0, 2.1, 2.9, 4.1, 5.0])}
    assert numbers(eval(ours, names)) == pytest.approx(numbers(eval(by_hand, names)), rel=0.02)

"""What importing the package loads, and its public names."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import pandas_uncert as pu

ROOT = Path(__file__).parents[1]


def test_importing_loads_no_heavy_library():
    code = "import sys, pandas_uncert; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "pandas_uncert" in loaded.stdout.split()
    assert not {"seaborn", "matplotlib.pyplot", "scipy.stats", "dask"} & set(loaded.stdout.split())


def public_members():
    df = pd.DataFrame({"x": [1.0, 2, 3], "y": [2.0, 4.1, 5.9]}).unc.measure(y=0.1)
    owners = [df.unc, df.y.unc, df.y[0], df.unc.fit("x", "y"), df.unc.simulate("z = y", draws=64)]
    owners += [pu.compare(df.y[0], 2), df.unc.rolling(2)]
    for owner in map(type, owners):
        yield from ((n, m) for n, m in inspect.getmembers(owner) if not n.startswith("_"))
    yield from ((name, getattr(pu, name)) for name in pu.__all__)


def test_public_names_have_an_example_and_a_line_in_the_manual():
    listed = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    members = list(public_members())
    assert [name for name, member in members if ">>>" not in (member.__doc__ or "")] == []
    assert [name for name, _ in members if name not in listed] == []


def test_nothing_else_is_exported():
    names = {n for n, item in vars(pu).items() if n[0] != "_" and not inspect.ismodule(item)}
    assert names <= set(pu.__all__)


def test_the_version_is_a_release_number():
    assert re.fullmatch(r"\d+\.\d+\.\d+", pu.__version__)


def test_an_unknown_example_lists_those_there_are():
    with pytest.raises(ValueError, match=r"no example '\.\./pendulum'.*'pendulum'"):
        pu.example("../pendulum")
